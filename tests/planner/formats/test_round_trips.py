import csv

import networkx as nx
import pytest

from sparemesh import Network, Protection, plan, read_network
from sparemesh.formats.networkx_graphs import from_networkx, to_networkx
from sparemesh.formats.writing import FORMATS, write_network
from sparemesh_topologies import load_network
from tests.support import files
from tests.support.commands import sparemesh, sparemesh_json

NAMES = ["=1+1", "NO", "01", "1.0", 'Łódź, "PL"; <&>', "'-x", "# 5", "Total", "graph [", "node"]
AWKWARD = Network.parse(
    {
        "nodes": [
            {"id": "alone", "label": "twin", "x": -300.5, "y": 1e-7},
            {"id": "7", "label": "twin", "lat": -1.234, "lon": 0},
            *({"id": name} for name in NAMES),
        ],
        "links": [
            {"id": "@b", "source": "NO", "target": "=1+1", "capacity": 0, "srlgs": ["a;b", "[c"]},
            {"source": "=1+1", "target": "NO", "cost": 0.1 + 0.2, "length": 1.234, "channels": 8},
            *({"source": name, "target": "7", "srlgs": ["-1", "2"]} for name in NAMES),
        ],
        "demands": [
            {"source": "NO", "target": "=1+1", "working_path": ["@b"], "bandwidth": 1e-6},
            {"source": "01", "target": "1.0", "protection": {"failures": ["node"]}},
            {"source": "01", "target": "1.0", "bidirectional": False, "match": {"dscp": 46}},
        ],
    }
)


@pytest.mark.parametrize("form", FORMATS)
def test_a_round_trip_loses_nothing(tmp_path, saved, caplog, form):
    networks = [AWKWARD, load_network("ring/3"), load_network("sndlib/polska")]
    networks += [read_network(saved(text)) for text in files.NETWORKS.values()]
    caplog.clear()
    for network in networks:
        write_network(network, tmp_path / f"out.{form}")
        assert read_network((tmp_path / f"out.{form}").rename(tmp_path / "unnamed")) == network
    assert "read back" not in caplog.text


@pytest.mark.parametrize("form", FORMATS)
def test_protection_that_was_left_unsaid_stays_open_to_the_default(tmp_path, form):
    write_network(load_network("ring/3").with_full_mesh(), tmp_path / f"out.{form}")
    made = plan(read_network(tmp_path / f"out.{form}"), Protection(scheme="none"))
    assert made.totals.spare == 0


def test_a_name_that_csv_cannot_keep_is_not_lost_in_silence(tmp_path, caplog):
    write_network(Network.parse({"nodes": [{"id": " padded"}]}), tmp_path / "out.csv")
    assert "will not read back the same" in caplog.text


def test_other_programs_can_read_what_is_written(tmp_path):
    write_network(AWKWARD, tmp_path / "out.graphml")
    graph = nx.read_graphml(tmp_path / "out.graphml")
    assert list(graph) == [node.id for node in AWKWARD.nodes]
    assert graph.number_of_edges() == len(AWKWARD.links)
    assert graph["NO"]["=1+1"]["L1"]["channels"] == 8
    write_network(AWKWARD, tmp_path / "out.csv")
    rows = csv.reader((tmp_path / "out.csv").read_text(encoding="utf-8").splitlines())
    risky = {cell for row in rows for cell in row if cell.startswith(("=", "+", "-", "@"))}
    assert risky == {"-300.5", "-1.234"}


def test_networkx_graphs_go_out_and_come_back():
    graph = to_networkx(AWKWARD)
    assert graph["NO"]["=1+1"]["@b"]["capacity"] == 0
    assert from_networkx(graph) == AWKWARD


def test_any_networkx_graph_is_taken():
    grid = nx.grid_2d_graph(2, 2)
    nx.set_node_attributes(grid, nx.circular_layout(grid), "pos")
    nx.set_edge_attributes(grid, "10 Gbps", "capacity")
    network = from_networkx(grid.to_directed())
    assert (network.nodes[0].id, network.nodes[0].x) == ("(0, 0)", pytest.approx(1))
    assert [link.capacity for link in network.links] == [10_000] * 4


@pytest.mark.slow
def test_convert_takes_what_only_the_user_knows(tmp_path, saved):
    links = saved("from;to;bw\nPlzeň;Brno;1.250\nBrno;Plzeň;1.250\n", encoding="cp1250")
    out = tmp_path / "out.yaml"
    assert "--read decimal=" in sparemesh("convert", links, out, status=2).stderr
    hints = ["--encoding", "cp1250", "--decimal", "comma", "--unit", "kbit/s", "--directed"]
    assert sparemesh_json("convert", links, "-o", out, *hints)["links"] == 1
    (link,) = read_network(out).links
    assert (link.source, link.capacity) == ("Plzeň", 1.25)
    assert "does not apply" in sparemesh("convert", out, "--layer", "IP", status=2).stderr
    assert "text encoding" in sparemesh("convert", out, "--encoding", "hex", status=2).stderr
    assert "also the input" in sparemesh("convert", out, out, status=2).stderr
    printed = sparemesh("convert", out, "--full-mesh", "--to", "csv", "--only", "demands").stdout
    assert printed == "id,source,target,bandwidth,bidirectional\nd0,Plzeň,Brno,1,true\n"
