"""The files of Mininet's, GNPy's and graph tools' users, and those that are only recognised."""

import gzip
import io
import json
import pickle
import zipfile

import networkx as nx
import pytest

from sparemesh import InputError, read_demands, read_network
from tests.support import files
from tests.support.files import brief, brief_demands
from tests.support.workbooks import WRITERS


@pytest.mark.parametrize("name", files.SWITCHED)
def test_the_switches_are_the_nodes(saved, caplog, name):
    capacity = "" if name in ("net", "links") else "=10"
    path = saved(files.SWITCHED[name])
    assert set(brief(read_network(path)).split()) == {f"s1-s2{capacity}", "s1-s2", "s2-s3"}
    assert len(read_network(path).links) == 3
    assert "left out the hosts" in caplog.text
    assert len(read_network(path, hints={"nodes": "all"}).nodes) == 4


@pytest.mark.parametrize("name", ["miniedit", "script"])
def test_mininets_delays_are_kept_and_its_other_options_named(saved, caplog, name):
    assert read_network(saved(files.SWITCHED[name])).links[0].delay_ms == 0.25
    assert "'loss'" in caplog.text


@pytest.mark.parametrize(
    "body",
    [
        "for n in range(3): net.addSwitch(f's{n}')",
        "if big: net.addLink('s1', 's2')",
        "speed = 1\nspeed *= 10\nnet.addLink('s1', 's2', bw=speed)",
        "options = {'bw': 1}\noptions.update(bw=2)\nnet.addLink('s1', 's2', **options)",
        "def one(): net.addLink('s1', 's2')\ndef other(): net.addLink('s2', 's3')",
        "def join(): net.addLink('s1', 's2')\nfor _ in 'ab': join()",
    ],
)
def test_a_script_that_works_out_its_network_is_neither_guessed_at_nor_run(saved, tmp_path, body):
    script = f"import mininet\nopen({str(tmp_path / 'ran')!r}, 'w')\n{body}\n"
    with pytest.raises(InputError, match="has to be run"):
        read_network(saved(script))
    assert not (tmp_path / "ran").exists()


def as_json(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "write",
    [
        nx.write_edgelist,
        nx.write_gexf,
        nx.write_pajek,
        nx.nx_pydot.write_dot,
        as_json(nx.adjacency_data),
        as_json(nx.cytoscape_data),
    ],
)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_more_files_that_networkx_writes(tmp_path, write, kind):
    graph = kind(nx.Graph([("Łódź", "01", {"weight": 2.5}), ("01", "c", {"weight": 4})]))
    write(graph, tmp_path / "graph")
    assert brief(read_network(tmp_path / "graph")) == "Łódź-01$2.5 01-c$4"


def test_an_adjacency_list_that_networkx_writes(tmp_path):
    nx.write_adjlist(nx.cycle_graph(4), tmp_path / "graph")
    assert brief(read_network(tmp_path / "graph")) == "0-1 0-3 1-2 2-3"


@pytest.mark.parametrize(
    ("content", "right"),
    [
        (
            'graph { a -- b; edge [weight=2]; b:east -- {c "d e"} [label="1 Gbps"]; z }',
            "a-b b-c=1000$2 b-d e=1000$2 z",
        ),
        (
            "/* x */\nstrict graph G { subgraph s { edge [cost=3] a -- b } b -- c -- b }",
            "a-b$3 b-c",
        ),
        ('digraph { 1 [label="P"]; 1 -> 2 [dir=both]; 1 -> 2 }', "P-2 P-2"),
        (
            '*Vertices 3\n1 "a b" 0.1 0.2\n*Edges\n1 2 5 c Red\n*Arcs\n2 3\n3 2\n*Edgeslist\n1 3',
            "a b-2$5 a b-3 2-3",
        ),
        ("graph { a -- b [bw=10G; cost=2] }", "a-b=10000$2"),
        ("*vertices 2\n*matrix\n0 3\n3 0\n", "1-2$3"),
        ("c made up\np edge 3 1\ne 1 2\n", "1-2 3"),
        (
            '{"nodes": [{"name": "P"}, {"name": "Q"}],'
            ' "links": [{"source": 0, "target": 1, "value": 2}]}',
            "P-Q",
        ),
        (
            '{"nodes": [{"name": "P"}, {"name": "Q"}], "links": [{"source": "P", "target": "Q"}]}',
            "P-Q",
        ),
    ],
    ids=range(9),
)
def test_graphs_that_people_type(saved, content, right):
    assert brief(read_network(saved(content))) == right


SIDE = ["Distance (km)", "Fiber type", "Cable id"]
PLANT = {
    "Nodes": [
        ["City", "Latitude", "Longitude", "Type"],
        *([x, 60, 10, "ROADM"] for x in "PQR"),
        ["hut", 61, 11, "ILA"],
    ],
    "Links": [
        [None, None, "east", None, None, "west"],
        ["Node A", "Node Z", *SIDE, *SIDE],
        ["P", "hut", 40, "SSMF", "c1"],
        ["Q", "hut", 30, "SSMF", "c2", 35],
        ["P", "R", 20, "SSMF", "c1"],
        ["R", "Q"],
    ],
    "Eqpt": [["Node A", "Node Z", "amp type"], ["P", "hut", "booster"]],
    "Service": [
        ["route id", "Source", "Destination", "TRX type", "path bandwidth"],
        [0, "P", "Q", "x", 100],
    ],
}


@pytest.mark.parametrize("write", WRITERS)
def test_gnpys_workbook(saved, caplog, write):
    path = saved(write(**PLANT))
    network = read_network(path)
    assert brief(network) == "P-Q~75[c1] P-R~20[c1] R-Q~80 P>Q=100000"
    assert all(word in caplog.text for word in ("'Eqpt'", "'Fiber type'", "ILA", "80 km", "larger"))
    assert len(read_network(path, hints={"nodes": "all"}).links) == 4
    services = saved(write(Service=PLANT["Service"]))
    assert brief_demands(read_demands(services, network)) == "P>Q=100000"


def zipped(member):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(member, files.CSV)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(b"x"), "gzip; unpack"),
        (zipped("links.csv"), "a ZIP archive; unpack"),
        (zipped("xl/workbook.bin"), "Excel's binary"),
        (pickle.dumps([1]), "Python's pickle"),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n", "Matrix Market"),
        ("1 P\n2 Q\n#\n1 2\n", "Trivial Graph Format"),
        ("Topology: ( 2 Nodes, 1 Edges )\n", "BRITE"),
        ("graph TD\nP --> Q\n", "Mermaid"),
        ("<mxfile/>", "draw.io"),
        ("name: lab\ntopology:\n  nodes:\n    r1: {}\n", "containerlab"),
        ('{"hosts": {}, "switches": {"s1": {}}, "links": []}', "P4"),
        ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_format_that_is_not_read_is_named(saved, content, name):
    with pytest.raises(InputError, match=f"in a format that is not read: {name}"):
        read_network(saved(content))


@pytest.mark.parametrize(
    ("name", "old", "new", "word"),
    [
        ("sndlib", "2.00 0.00 (", "2.00 7.00 (", "'setup cost'"),
        ("sndlib", "  L3 (", "# L3 (", "commented out"),
        ("sndlib", "DEMANDS (", "OWNERS (\n x\n)\nDEMANDS (", "'OWNERS'"),
        ("sndlib_xml", "<routingCost>", "<setupCost>1</setupCost><routingCost>", "'setupCost'"),
        ("graphml", "<edge ", "<desc>x</desc><edge ", "'desc'"),
        ("net2plan", 'lengthInKm="80"', 'lengthInKm="80" owner="x"', "'owner'"),
        ("repetita", " 7\n", " 7 x\n", "'column 7'"),
        ("pyntm", "\t2500\n", "\t2500\t1\tx\n", "'column 7'"),
        ("gnpy", '"length": 30', '"length": 30, "loss_coef": 1', "'loss_coef'"),
    ],
)
def test_nothing_is_dropped_in_silence(saved, caplog, name, old, new, word):
    read_network(saved(files.NETWORKS[name]))
    assert word not in caplog.text
    read_network(saved(files.NETWORKS[name].replace(old, new)))
    assert word in caplog.text


CASE_BLIND = ["sndlib", "gml", "repetita", "pyntm", "csv", "pajek", "dimacs", "counted", "matrix"]


@pytest.mark.parametrize("name", CASE_BLIND)
@pytest.mark.parametrize("change", [str.upper, str.lower])
def test_the_case_of_keywords_changes_nothing(saved, name, change):
    text = files.EVERY_NETWORK[name]
    assert brief(read_network(saved(change(text)))) == change(brief(read_network(saved(text))))


@pytest.mark.parametrize(
    ("name", "old", "separators"),
    [
        ("csv", ",", ";|\t "),
        ("pyntm", "\t", ",;|"),
        ("repetita", " ", "\t,;"),
        ("counted", " ", "\t,;|"),
        ("matrix", ",", "\t;|"),
        *((name, " ", "\t") for name in ("sndlib", "gml", "pajek", "dimacs", "edgelist")),
    ],
)
def test_the_separator_changes_nothing(saved, name, old, separators):
    text = files.EVERY_NETWORK[name]
    clean = read_network(saved(text))
    for new in separators:
        assert read_network(saved(text.replace(old, new))) == clean
