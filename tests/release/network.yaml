# Every key of a network file, every scheme, and a demand for each culprit that a refusal names.
# G hangs on a bridge. No demand ends at H, so it can be drained.
nodes:
  - {id: A, lat: 59.9, lon: 10.7, label: Oslo}
  - {id: B, x: 1, y: 2}
  - {id: C}
  - {id: D}
  - {id: E}
  - {id: G}
  - {id: H}
links:
  - {id: AB, source: A, target: B, capacity: 100, channels: 4, failure_probability: 2, length: 90}
  - {id: BC, source: B, target: C, capacity: 100, channels: 4, failure_probability: 1, cost: 1.5}
  - {id: CD, source: C, target: D, capacity: 100, channels: 4, failure_probability: 1, srlgs: [duct]}
  - {id: DE, source: D, target: E, capacity: 100, channels: 4, failure_probability: 1}
  - {id: EA, source: E, target: A, capacity: 100, channels: 4, failure_probability: 1}
  - {id: AD, source: A, target: D, capacity: 100, channels: 4, failure_probability: 1}
  - {id: BE, source: B, target: E, capacity: 100, channels: 4, failure_probability: 1}
  - {id: CG, source: C, target: G, capacity: 100, channels: 4, failure_probability: 1, srlgs: [pier]}
  - {id: AH, source: A, target: H, capacity: 100, channels: 4, failure_probability: 1}
  - {id: HC, source: H, target: C, capacity: 100, channels: 4, failure_probability: 1, cost: 3}
demands:
  - {id: none, source: A, target: B, protection: {scheme: none}}
  - {id: dedicated, source: A, target: C, protection: {scheme: dedicated, failures: [link, node, srlg]}}
  - id: shared
    source: A
    target: E
    bandwidth: 2.5
    working_path: [AB, BE]
    match: {source_address: 10.0.0.0/30, target_address: 10.0.0.5, protocol: udp, source_port: 5, target_port: 6, dscp: 7, vlan: 8}
  - {id: half, source: D, target: E, bidirectional: false, protection: {fraction: 0.5}}
  - {id: partial, source: B, target: D, bandwidth: 4, protection: {scheme: partial, fraction: 0.7}}
  - {id: dir, source: C, target: E, protection: {scheme: dir, mcfp: 0.1}}
  - {id: best-effort, source: B, target: G, protection: {best_effort: true}}
  - {id: bridge, source: A, target: G}
  - {id: cut-node, source: D, target: G, protection: {failures: [node]}}
  - {id: shared-risk, source: E, target: G, protection: {failures: [srlg]}}
  - {id: too-wide, source: B, target: C, bandwidth: 500}
