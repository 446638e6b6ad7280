"""The state of a lab, and what the demo measured in one."""

import os
from typing import TYPE_CHECKING

from sparemesh_cli.reports import output

if TYPE_CHECKING:
    from sparemesh_cli.runners.demo import DemoResult
    from sparemesh_topologies.lab.handle import Lab


def print_status(lab: "Lab", as_json: bool) -> None:
    record = lab.record
    controller_pid = record.service_pids["controller"]
    cuts = lab.cuts() if os.geteuid() == 0 else None
    if as_json:
        output.print_json(
            {
                "api": lab.spec.api,
                "grpc": lab.spec.grpc,
                "controller_pid": controller_pid,
                "hosts": lab.hosts,
                "switches": {node: lab.switch(node) for node in lab.hosts},
                "cuts": cuts,
                "killed": lab.killed,
                "daemon_per_switch": lab.spec.daemon_per_switch,
                "switch_pids": record.switch_pids,
                "datapath": record.datapath,
                "bfd_ms": lab.spec.bfd_ms,
                "folder": str(lab.folder.path),
            }
        )
        return
    bfd = f"BFD every {lab.spec.bfd_ms} ms" if lab.spec.bfd_ms else "no BFD"
    daemons = "a daemon each" if lab.spec.daemon_per_switch else "one daemon"
    cut_links = [f"{link} ({kind})" for link, kind in (cuts or {}).items()]
    output.print_facts(
        [
            ("API", lab.spec.api),
            ("Controller", f"process {controller_pid}"),
            ("Switches", f"{record.datapath} datapath, {daemons}, {bfd}"),
            ("Cut links", "shown only to root" if cuts is None else output.listed(cut_links)),
            *([("Killed", output.listed(lab.killed))] if lab.killed else []),
            ("Logs", str(lab.folder.path)),
        ]
    )
    print()
    rows = ((node, address, lab.switch(node)) for node, address in lab.hosts.items())
    output.print_table(("Node", "Host", "Switch"), rows)


def print_demo(result: "DemoResult") -> None:
    spare, dedicated = result.totals.spare, result.dedicated.spare
    saved = 1 - spare / dedicated
    recovered = f"{result.recovered} of {result.affected} affected connections"
    output.print_facts(
        [
            (
                "Connections",
                f"{result.connections:,} set up, {result.totals.blocked} refused",
            ),
            ("Cut", f"link {result.cut_link}, with the controller frozen"),
            ("Recovered", f"{recovered}, by the switches alone"),
            ("Outage", f"{result.outage_ms} ms ({result.packets_lost} packets lost)"),
            ("Working", f"{output.number(result.totals.working)} Mbit/s"),
            ("Spare used", f"{output.number(spare)} Mbit/s"),
            (
                "If dedicated",
                f"{output.number(dedicated)} Mbit/s, so sharing saves {saved:.0%}",
            ),
        ]
    )
