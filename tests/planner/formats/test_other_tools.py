import json
from collections import Counter
from itertools import product

import networkx as nx
import pytest

from sparemesh import InputError, read_network
from sparemesh.formats.files.source import Source
from sparemesh.formats.reading import demands_in, network_in, read_demands
from sparemesh.studies.inspection import inspect_network
from tests.support import files
from tests.support.networks import SHARED, needs_shared


@pytest.mark.parametrize("name", files.NETWORKS)
def test_each_format_is_told_by_content_and_keeps_parallel_links(saved, name):
    network = read_network(saved(files.NETWORKS[name]))
    assert [node.id for node in network.nodes] == files.CITIES
    assert [(link.source, link.target) for link in network.links] in (
        [(files.CITIES[a], files.CITIES[b]) for a, b in files.PAIRS],
        [("Oslo", "Tromsø")] * 2 + [("Oslo", "Bergen"), ("Tromsø", "Bergen")],
    )
    capacities = [None] * 4 if name == "gnpy" else files.CAPACITIES
    assert [link.capacity for link in network.links] == capacities
    if name in ("sndlib", "sndlib_xml", "graphml", "repetita", "pyntm"):
        assert {link.cost for link in network.links} == {2}
    if name in ("sndlib", "sndlib_xml", "gml", "net2plan", "repetita", "pyntm"):
        assert (network.nodes[0].lon, network.nodes[0].lat) == (10.5, 60)
    if name in ("net2plan", "gnpy"):
        assert {link.length for link in network.links} == {80}


@pytest.mark.parametrize("name", files.DEMANDS)
def test_demands_are_one_way_and_in_mbits(saved, name):
    network = read_network(saved(files.GNPY))
    (demand,) = read_demands(saved(files.DEMANDS[name]), network)
    assert (demand.source, demand.target, demand.bandwidth) == ("Oslo", "Bergen", 12.5)
    assert not demand.bidirectional


@pytest.mark.parametrize("name", files.EVERY_NETWORK)
def test_encodings_and_line_ends_change_nothing(saved, name):
    text = files.EVERY_NETWORK[name]
    clean = read_network(saved(text))
    for encoding, end in product(["utf-8-sig", "utf-16", "utf-16-be", "cp1252"], ["\r\n", "\r"]):
        assert read_network(saved(text.replace("\n", end), encoding=encoding)) == clean


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Zürich", "Besançon"]),
        ("cp1250", ["Łódź", "Gdańsk"]),
        ("cp1251", ["Москва", "Казань"]),
        ("cp932", ["東京", "さいたま"]),
        ("cp850", ["Düsseldorf", "Köln"]),
    ],
)
def test_a_code_page_is_worked_out_and_said(saved, caplog, encoding, names):
    network = read_network(saved(f"from,to\n{','.join(names)}\n", encoding=encoding))
    assert [node.id for node in network.nodes] == names
    assert f"read as {encoding}" in caplog.text
    assert "--read encoding=" in caplog.text


def test_what_is_dropped_or_renamed_is_said_once(saved, caplog):
    nodes = "".join(f'node [ id {n} label "{x}" ]\n' for n, x in enumerate(["a", "a", "R&amp;D"]))
    edges = "".join(f'edge [ source {a} target {b} id "e" ]\n' for a, b in ["01", "00", "11", "12"])
    network = read_network(saved(f"graph [\n{nodes}{edges}]"))
    assert [(n.id, n.label) for n in network.nodes] == [("a#0", "a"), ("a#1", "a"), ("R&D", None)]
    assert [link.id for link in network.links] == ["e", "e#2"]
    assert len(caplog.messages) == 3
    assert "dropped links from a node to itself (line 6 and 1 more)" in caplog.text


def test_arcs_pair_by_circuit_and_take_the_careful_figures(saved, caplog):
    rows = ["A,B,p,1,10,x", "A,B,q,1,20,y", "B,A,r,5,10,y", "B,A,s,1,20,x", "B,C,t,1,7,z"]
    text = "\n".join(["INTERFACES_TABLE", "a,b,name,cost,capacity,circuit_id", *rows])
    links = read_network(saved(text)).links
    assert [(x.id, x.capacity, x.cost) for x in links] == [("p", 10, 1), ("q", 10, 5), ("t", 7, 1)]
    assert "smaller capacity" in caplog.text
    assert "no reverse" in caplog.text


def test_net2plan_risk_groups_and_layers(saved):
    path = saved(files.NET2PLAN)
    groups = [link.srlgs for link in read_network(path).links]
    assert groups == [("srg-40",), ("srg-40",), ("srg-41",), ("srg-41",)]
    assert not network_in(Source(str(path), {"layer": "IP"})).links
    with pytest.raises(InputError, match="no layer 'OTN', only IP, WDM"):
        network_in(Source(str(path), {"layer": "OTN"}))


def test_the_first_net2plan_format_goes_by_position(saved):
    text = """<network><physicalTopology><node name="Node 0"/><node name="Node 1"/><node/>
    <link originNodeId="0" destinationNodeId="1" linkCapacityInErlangs="0"/></physicalTopology>
    <demandSet><demandEntry ingressNodeId="2" egressNodeId="0" offeredTrafficInErlangs="3"/>
    </demandSet><srgInfo><srg><linkEntry id="0"/></srg></srgInfo></network>"""
    (link,) = read_network(saved(text)).links
    assert (link.target, link.capacity, link.srlgs) == ("Node 1", None, ("srg-0",))
    network = read_network(saved(files.CSV))
    (demand,) = demands_in(Source(str(saved(text)), {"unit": "Gbps"}), network)
    assert (demand.source, demand.target, demand.bandwidth) == ("Bergen", "Oslo", 3000)


def test_sndlib_links_with_nothing_installed_are_unlimited_and_cost_as_their_modules(saved):
    text = "NODES (\n a ( 300 20 )\n b\n)\nLINKS (\n L ( a b ) 0 0 0 0 ( 40 20 10 30 )\n)"
    network = read_network(saved(text))
    assert (network.links[0].capacity, network.links[0].cost) == (None, 3)
    assert (network.nodes[0].x, network.nodes[0].lon) == (300, None)


def test_repetita_sections_need_no_counts(saved):
    uncounted = files.REPETITA.replace("NODES 3", "NODES").replace("EDGES 8", "EDGES")
    assert read_network(saved(uncounted)) == read_network(saved(files.REPETITA))


def test_gnpy_may_be_wrapped_and_may_join_bare_transceivers(saved):
    elements = [{"uid": name, "type": "Transceiver"} for name in "AB"]
    elements.append({"uid": "f", "type": "Fiber", "params": {"length": "80.0"}})
    connections = [{"from_node": a, "to_node": b} for a, b in ["Af", "fB"]]
    data = {"gnpy-network-topology:topology": {"elements": elements, "connections": connections}}
    (link,) = read_network(saved(json.dumps(data))).links
    assert (link.source, link.target, link.length) == ("A", "B", 80)


@pytest.mark.parametrize(
    "write",
    [
        nx.write_gml,
        nx.write_graphml,
        lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
    ],
)
def test_files_that_networkx_writes(tmp_path, write):
    graph = nx.MultiGraph([("Łódź", "01", {"weight": 2.5}), ("Łódź", "01"), ("01", 'a "b"')])
    write(graph, tmp_path / "graph")
    links = read_network(tmp_path / "graph").links
    assert [(link.id, link.source, link.target, link.cost) for link in links] == [
        ("L0", "Łódź", "01", 2.5),
        ("L1", "Łódź", "01", 1),
        ("L2", "01", 'a "b"', 1),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (files.SNDLIB.replace("( Bergen Oslo )", "( Bergen Olso )"), "line 16.*mean 'Oslo'"),
        (files.SNDLIB.partition("  L2")[0], "LINKS section is never closed"),
        ("?SNDlib native format; type: model; version: 1.0", "give the network file"),
        (files.GML.replace("id 1", "id 0"), "line 4: node '0' is also at line 3"),
        (files.GML[:-2], "line 2: this . is never closed"),
        (files.GRAPHML[:-12], "line 11: not valid XML"),
        (files.REPETITA.replace("EDGES 8", "EDGES 9"), "promises 9 rows, but 8 follow"),
        (files.REPETITA_DEMANDS, "give it with --demands"),
        (files.PYNTM.replace("2500", "fast"), "line 4: capacity must be a number .got 'fast'"),
        (files.GNPY.replace('"to_node": "a0"', '"to_node": "zz"'), "unknown element 'zz'"),
        ("<html></html>", "a format that is not read: HTML"),
        ("<map/>", "not GraphML, GEXF, SNDlib or Net2Plan"),
        ("Dear all,\nhere is the network.", "not a known format"),
        ("from,to\nŁódź,Łomża\n".encode() + b"Z\xfcrich,Bern", "line 3: byte 0xfc is not UTF-8"),
        (b"\xd0\xcf\x11\xe0", "not a readable .xls"),
        (b"PK\x03\x04", "not a readable .xlsx"),
    ],
    ids=lambda value: "" if len(value) > 50 else None,
)
def test_a_wrong_file_gets_its_place_and_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_network(saved(text))


@needs_shared
def test_real_files_give_the_counts_in_their_manifest():
    samples = SHARED / "samples"
    entries = json.loads((samples / "manifest.json").read_text())["files"]
    assert entries
    for entry in entries:
        path = samples / entry["file"]
        network_file = str(path).replace(".0000.demands", ".graph").replace("_services", "")
        network = read_network(network_file)
        demand_file = str(path).replace(".graph", ".0000.demands")
        if entry["demands"] and demand_file != network_file:
            network = network.with_demands(read_demands(demand_file, network))
        found = inspect_network(network)
        to_mbits = 1e-3 if entry["format"] == "repetita" else 1e-6 if "unit" in entry else 1
        assert found.demands == entry["demands"] - entry["zero_demands"], path
        assert found.demand_total == pytest.approx(entry["demand_total"] * to_mbits), path
        counts = {
            "nodes": found.nodes,
            "links": found.links,
            "distinct_node_pairs": found.links - found.parallel_links,
            "components": found.components,
            "srgs": found.srlgs,
            "duplicate_labels": Counter(node.label for node in network.nodes if node.label),
            "nodes_without_coordinates": sum(node.lat is None for node in network.nodes),
        }
        assert all(entry.get(key, count) == count for key, count in counts.items()), path
