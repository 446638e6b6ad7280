import pytest

from sparemesh import InputError, read_network
from sparemesh.formats.reading import read_demands
from tests.support.workbooks import xlsx

ROWS = [["From", "To", "Capacity (Gbps)", "km"], ["NO", "01", 1.25, 2.5], ["01", "1.0", 10, 1200]]


@pytest.mark.parametrize(
    "content",
    [
        "source,target,capacity,length\nNO,01,1250,2.5\n01,1.0,1e4,1200",
        "Core, 2026\n\n SRC , Dst ,BW,Distance\n,,,\nNO, 01, 1.25 Gbps,2500 m\n01,1.0,10G,1200\n",
        "sep=;\nFrom;To;Capacity [Gbit/s];Length\nNO;01;1,25;2,5\n01;1.0;10;1.200\nTotal;;11,25\n",
        "A end\tZ end\tcapacity_kbps\tlengthInKm\nNO\t01\t1 250 000\t2,5\n01\t1.0\t1e7\t1\xa0200\n",
        'length,speed,to,from,owner\nkm,MB/s,-,-\n2.5,156.25,01,NO,us\n"1,200","1,250",1.0,01,\n',
        "# source target capacity length\nNO  01  1250  2.5\n# a remark\n01 1.0 10GE 1200\n",
        "from|to|rate|unit|dist\rNO|01|1.25|Gbps|2.5\r01|1.0|10000|Mbps|1200\r",
        xlsx(Notes=[["Read me"]], Sheet1=[["Backbone"], [], *([None, *row] for row in ROWS)]),
    ],
    ids=range(8),
)
def test_a_link_list_reads_the_same_however_it_was_saved(saved, content):
    links = read_network(saved(content)).links
    assert [(link.source, link.target, link.capacity, link.length) for link in links] == [
        ("NO", "01", 1250, 2.5),
        ("01", "1.0", 10_000, 1200),
    ]


@pytest.mark.parametrize(
    "content",
    [
        "from,to,bw\nA,B,1500\nB,C,2\n",
        "A,B,1500\nB,C,2\n",
        "Gbit/s from row to column\n"
        "from/to;C;B;A;Total\nA;;1,5;;1,5\nB;0,002;;\nC\nTotal;0,002;1,5\n",
        "A b c\nA 0 1500 0\nB 0 0 2\nC 0 0 0\n",
        "source,A,B,C\nA,0,1500,0\nB,0,0,2\nC,0,0,0\n",
        "0 1500 0\n0 0 2\n0 0 0\n",
        xlsx(Matrix=[[None, "A", "B", "C"], ["A", 0, 1500], ["B", 0, 0, 2], ["C"]]),
    ],
    ids=range(7),
)
def test_lists_and_matrices_give_the_same_demands(saved, content):
    network = read_network(saved("A,B\nB,C\n"))
    demands = read_demands(saved(content), network)
    assert [(each.source, each.target, each.bandwidth) for each in demands] == [
        ("A", "B", 1500),
        ("B", "C", 2),
    ]


def test_a_bare_list_of_numbered_nodes_is_not_taken_for_a_matrix(saved):
    demands = read_demands(saved("1,2,3\n1,3,2\n2,3,5\n3,1,4\n"))
    assert [demand.bandwidth for demand in demands] == [3, 2, 5, 4]


def test_a_workbook_may_hold_the_whole_network(saved):
    content = xlsx(
        Sites=[["Name", "Latitude", "Longitude"], [1, 59.9, 10.7], ["spare", 60, 5]],
        Links=[["src", "dst", "SRLG"], [1, 2.5, "duct; bridge"]],
        Traffic=[["src", "dst", "Mbps", "two-way", "protection"], *[[1, 2.5, 3, True, "None"]] * 2],
    )
    network = read_network(saved(content))
    assert [(n.id, n.lat) for n in network.nodes] == [("1", 59.9), ("spare", 60), ("2.5", None)]
    assert network.links[0].srlgs == ("duct", "bridge")
    assert [(d.bidirectional, d.protection.scheme) for d in network.demands] == [(True, "none")] * 2
    assert network.with_demands(read_demands(saved(content), network)) == network


def test_names_match_however_their_accents_are_stored_but_never_across_case(saved, caplog):
    network = read_network(saved("from,to\nZu\u0308rich,Bern\nZürich,bern\n"))
    assert [node.id for node in network.nodes] == ["Zürich", "Bern", "bern"]
    assert "'Bern' and 'bern' were kept as two nodes (line 3)" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('from,to,capacity\nA,B,"1,234"', "line 2: capacity 1,234 may .*--read decimal="),
        ("from;to;capacity\nA;B;1.234", "line 2: capacity 1.234 may .*--read decimal="),
        ("from,to,capacity\nA,B,12,5", "line 2: 4 cells under 3 headings"),
        ("from,to,capacity\nA,B,10 GB", "line 2: .* unknown unit, 'GB'"),
        ("from,to,capacity (Erlang)\nA,B,1", "'Erlang', which is no unit"),
        ("from,to,capacity\n\nA,B,NaN", "line 3: capacity must be a number"),
        ("from,to,capacity\nA,B,-1", "line 2: capacity: must be greater than or equal to 0"),
        ("from,to,capacty\nA,B,1", "did you mean 'capacity'"),
        ("from,to,cost,Cost\nA,B,1,2", "both give the cost"),
        ("from,to\nA,", "line 2: the target is empty"),
        ('from,to\nA,"B\nB,C', "line 2: a quote is out of place"),
        ("from,to", "no rows below"),
        ("A,B,1\nB,C,2", "a capacity .*, a cost .* or a length"),
        ("Traffic,A,B\nA,0,1\nB,1,0", "give it with --demands"),
        (",A,B,C\nA,0,1,1\nB,1,0,1\nD,1,1,0", "'D' has 1 and 0"),
        (xlsx(Old=ROWS, New=ROWS), "--read sheet=Old"),
        (xlsx(Links=[*ROWS, ["A", "B", "=C2*2"]]), "sheet 'Links', row 4: .*'=C2"),
    ],
    ids=lambda value: "workbook" if isinstance(value, bytes) else None,
)
def test_what_is_ambiguous_gets_the_file_the_line_and_the_cause(saved, content, message):
    with pytest.raises(InputError, match=f"input.*{message}"):
        read_network(saved(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to,demand\nOslo,Bergen,1\nOslo,bergen,1", "line 3: .*did you mean 'Bergen'"),
        (",Oslo,Bergen\nOslo,0,n/a\nBergen,1,0", "line 2: traffic to Bergen must be a number"),
        ("from,to,demand\nOslo,Bergen,", "line 2: the bandwidth is empty"),
        ("from,to,Menge\nOslo,Bergen,7", "--read bandwidth=Menge"),
        ("from,to,capacity,cost\nOslo,Bergen,7,1", "has no demands"),
    ],
)
def test_a_wrong_demand_list_is_explained(saved, content, message):
    network = read_network(saved("from,to\nOslo,Bergen"))
    with pytest.raises(InputError, match=message):
        read_demands(saved(content), network)


def test_a_priority_or_delay_of_another_tools_form_is_warned_of_and_not_refused(tmp_path, caplog):
    (tmp_path / "d.csv").write_text(
        "source,target,bandwidth,priority,limit\nA,B,1,gold,x\nB,A,1,2,y\n"
    )
    assert [each.priority for each in read_demands(tmp_path / "d.csv")] == [4, 2]
    (tmp_path / "n.csv").write_text("source,target,Delay (ms)\nA,B,2.5 ms\nB,C,low\n")
    assert [each.delay_ms for each in read_network(tmp_path / "n.csv").links] == [2.5, None]
    assert caplog.text.count("does not have the form of ours") == 2
