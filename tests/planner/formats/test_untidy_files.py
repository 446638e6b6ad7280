"""Files as people keep them, each with its right reading and what must be said of it."""

import io
import json

import pytest
from openpyxl import load_workbook
from openpyxl.comments import Comment

from sparemesh import InputError, read_demands, read_network
from tests.support.files import brief, brief_demands
from tests.support.workbooks import WRITERS, Merged, Shown, xlsx

SQUARE = "from,to\nP,Q\nQ,R\nR,S\nS,P\n"
HOLLOW = "0 8 0 0\n0 0 0 0\n0 0 0 3\n0 0 0 0\n"
FLAT = " ".join(HOLLOW.split()) + "\n"


def node_link(edges, **about):
    nodes = [{"id": name} for name in dict.fromkeys("".join(edges.split()))]
    links = [{"source": a, "target": b} for a, b in edges.split()]
    return json.dumps({"directed": False, "nodes": nodes, "links": links} | about)


def gml(edge, about=""):
    nodes = 'node [ id 1 label "P" ] node [ id 2 label "Q" ]'
    return f"graph [ {about} {nodes} edge [ source 1 target 2 {edge} ] ]"


def cases(**kinds):
    return [pytest.param(*x, id=f"{kind}-{n}") for kind in kinds for n, x in enumerate(kinds[kind])]


NETWORKS = cases(
    both_directions=[
        (node_link("PQ QP QR", multigraph=False), "P-Q Q-R", "reverse"),
        (node_link("PQ QP QR RQ"), "P-Q Q-R", "reverse"),
        (node_link("PQ QP QR RQ", multigraph=True), "P-Q Q-P Q-R R-Q", "reverse"),
        (node_link("PQ PQ QR", multigraph=False), "P-Q P-Q Q-R", "repeat another"),
        ("from,to,km\nP,Q,5\nQ,R,6\nR,P,7\nQ,P,5\nR,Q,6\n", "P-Q~5 Q-R~6 R-P~7", "no reverse"),
        ("from,to,metric\nP,Q,5\nQ,P,6\nQ,R,7\nR,Q,8\n", "P-Q$6 Q-R$8", "larger cost"),
        ("from,to\nP,Q\nQ,R\nR,P\nQ,P\n", "P-Q Q-R R-P Q-P", "reverse were kept as parallel"),
        ("from,to,srlg\nP,Q,a\nQ,P,b\nQ,R,c\nR,Q,d\n", "P-Q[a] Q-P[b] Q-R[c] R-Q[d]", "reverse"),
        ("id,source,target,cost\nL0,P,Q,1\nL1,Q,P,1\n", "P-Q Q-P", "reverse"),
    ],
    commented_row=[
        (
            "name;from;to\nwest;P;Q\n#east;Q;R\nsouth;R;P\n",
            "P-Q R-P",
            "commented out with # (line 3)",
        ),
        ("from,to\nP,Q\n#Q,R\n  # R,S\n//S,T\n", "P-Q", "commented out"),
        ("src dst bw\nP Q 1\n#Q R 2\n% R P 3\n", "P-Q=1", "commented out"),
        ("id,from,to\n#1,P,Q\n#2,Q,R\n", "P-Q Q-R", ""),
        ("from,to\nP,#2\n#2,R\n", "P-#2 #2-R", ""),
        ("id,from,to\n%1,P,Q\n", "P-Q", ""),
        ('id,from,to\na,P,Q\n"#b",Q,R\n', "P-Q Q-R", "in quotes"),
        ("#,from,to\n1,P,Q\n", "P-Q", "column 1"),
        ("#from,to\nP,Q\n#Q,R\n", "P-Q", "commented out"),
        ("from,to,km\nP,Q,4 # leased\nQ,R,5\n", "P-Q~4 Q-R~5", ""),
        ("from to\nP Q # leased line\nQ R\n", "P-Q Q-R", ""),
        ("from,to,srlg\nP,Q,Duct # 5\n", "P-Q[Duct # 5]", ""),
        (xlsx(A=[["id", "from", "to"], ["#a", "P", "Q"], ["b", "Q", "R"]]), "Q-R", "commented out"),
    ],
    unit_in_title=[
        ("All speeds in Gbps\nfrom,to,speed\nP,Q,2.5\n", "P-Q=2500", "Gbit/s"),
        ("# unit: kbit/s\nfrom to bw\nP Q 64\n", "P-Q=0.064", "kbit/s"),
        ("from,to,bw\nP,Q,1\n\nNote: gigabits per second\n", "P-Q=1000", "below the table"),
        ("from,to,bw\nP,Q,1\n# in Gbit\n", "P-Q=1000", "Gbit/s"),
        ("Unit,Gb/s\nfrom,to,bw\nP,Q,1\n", "P-Q=1000", "Gbit/s"),
        ("Ring 2026 Gbps\nfrom,to,bw\nP,Q,1\n", "P-Q=1000", "Gbit/s"),
        ("from,to,bw,,all in Gbps\nP,Q,1\n", "P-Q=1000", "Gbit/s"),
        ("Distances in miles\nfrom,to,distance\nP,Q,100\n", "P-Q~160.9344", "as mi"),
        ("# capacity in Gbps, traffic in kbps\nfrom,to,bw\nP,Q,1\n", "P-Q=1000", "Gbit/s"),
        ("The 10 Gbps ring\nfrom,to,bw\nP,Q,10000\n", "P-Q=10000", "Gbit/s is mentioned"),
        ("Gigabit Ethernet in M. Hall\nfrom,to,bw,km\nP,Q,1000,2\n", "P-Q=1000~2", ""),
        ("Gbit/s\nfrom,to,bw (Mbps)\nP,Q,10\n", "P-Q=10", ""),
        ("from to capacity (Gbps) length\nP Q 1 5 km\n", "P-Q=1000~5", ""),
        (gml("bw 4", 'capacity_unit "Gbps"'), "P-Q=4000", "Gbit/s"),
        (gml('bw 4 unit "Gbps" dist 500 dist_unit "m"'), "P-Q=4000~0.5", ""),
        (
            "# in Gbps\nnodes: [{id: P}, {id: Q}]\nlinks: [{source: P, target: Q, capacity: 4}]",
            "P-Q=4",
            "Gbit/s",
        ),
    ],
    unit_in_workbook=[
        *(
            (
                w(
                    A=[
                        ["from", "to", "bw", "dist"],
                        ["P", "Q", Shown(2.5, "Gbit/s"), Shown(900, "m")],
                    ]
                ),
                "P-Q=2500~0.9",
                "",
            )
            for w in WRITERS
        ),
        (xlsx(**{"Links (Gbps)": [["from", "to", "bw"], ["P", "Q", 4]]}), "P-Q=4000", "Gbit/s"),
        (xlsx(links_gbps=[["from", "to", "bw"], ["P", "Q", 4]]), "P-Q=4000", "Gbit/s"),
        (
            xlsx(Info=[["Rates are in Gbps"]], A=[["from", "to", "bw"], ["P", "Q", 4]]),
            "P-Q=4000",
            "'Info'",
        ),
    ],
    no_risk_group=[
        (
            "from,to,srlg\nP,Q,N/A\nQ,R,None\nR,S,\u2014\nS,P,a;n.a.\n",
            "P-Q Q-R R-S S-P[a]",
            "no risk group",
        ),
        ("from,to,srlg\nP,Q,0\nQ,R,0\n", "P-Q[0] Q-R[0]", "blanks=0"),
        (gml('srlg "none"'), "P-Q", "no risk group"),
        ('from,to,srlg\nP,Q,"[""none""]"\n', "P-Q[none]", ""),
        ("from,to,km\nP,Q,-\nQ,R,3\n", "P-Q Q-R~3", "empty length"),
    ],
    merged_cells=[
        *(
            (
                w(
                    A=[
                        ["from", "to", "srlg"],
                        [Merged("P", 2), "Q", Merged("x", 3)],
                        [None, "R"],
                        ["R", "S"],
                        ["S", "P"],
                    ]
                ),
                "P-Q[x] P-R[x] R-S[x] S-P",
                "merged",
            )
            for w in WRITERS
        ),
        (
            xlsx(
                A=[[Merged("from", 2), Merged("to", 2), "bw"], [None, None, "Gbps"], ["P", "Q", 1]]
            ),
            "P-Q=1000",
            "",
        ),
        ("from,to,srlg\nP,Q,x\nQ,R,ditto\n", "P-Q[x] Q-R[x]", "ditto"),
    ],
    several_risk_groups=[
        ("from,to,srlg\nP,Q,7 8 9\nQ,R,9 10\n", "P-Q[7;8;9] Q-R[9;10]", "'7 8 9'"),
        ("from,to,srlg\nP,Q,duct1 duct2\n", "P-Q[duct1;duct2]", "several risk groups"),
        (
            "from,to,srlg\nP,Q,red/blue\nQ,R,red\nR,P,blue\n",
            "P-Q[red;blue] Q-R[red] R-P[blue]",
            "several",
        ),
        (
            "from,to,srlg\nP,Q,old bridge\nQ,R,bridge\n",
            "P-Q[old bridge] Q-R[bridge]",
            "one risk group",
        ),
        ("from,to,srlg\nP,Q,North duct\nQ,R,Duct 7\n", "P-Q[North duct] Q-R[Duct 7]", ""),
        ("from,to,SRLG 1,SRLG 2\nP,Q,a,b\nQ,R,,a\n", "P-Q[a;b] Q-R[a]", ""),
        ("from;to;srlg\nP;Q;['a', 'b']\nQ;R;[1 2]\n", "P-Q[a;b] Q-R[1;2]", "several"),
        ("from,to,srlg\nP,Q,Duct\nQ,R,duct\n", "P-Q[Duct] Q-R[duct]", "two risk groups"),
        (gml('srlg "4 5"'), "P-Q[4;5]", "several"),
    ],
    graph_attributes=[
        (gml("MaxCapacity 7 srlg_id 2"), "P-Q=7[2]", "Mbit/s"),
        (gml('datarate "fast"'), "P-Q", "no figure"),
        (gml("capacty 7"), "P-Q", "--read capacity=capacty"),
        (gml("cost 2 weight 3 owner 1", "year 1999"), "P-Q$2", "links: 'weight', 'owner'"),
        (gml("", "year 1999"), "P-Q", "graph: 'year'"),
        (
            node_link("PQ", nodes=[{"id": "P", "vendor": "x"}, {"id": "Q"}]),
            "P-Q",
            "nodes: 'vendor'",
        ),
        (node_link("PQ", paths=[1]), "P-Q", "'paths'"),
    ],
    blocks=[
        (
            "Links\nfrom,to,bw\nP,Q,9\nQ,R,9\n\nDemands\nfrom,to,bw\nP,R,2\n",
            "P-Q=9 Q-R=9 P>R=2",
            "",
        ),
        ("from,to,capacity\nP,Q,9\nQ,R,9\nsrc,dst,demand\nP,R,2\n", "P-Q=9 Q-R=9 P>R=2", ""),
        (
            "from to bw\nP Q 9\nQ R 9\n\nTraffic demands\nfrom to bw\nP R 2\n",
            "P-Q=9 Q-R=9 P>R=2",
            "",
        ),
        (
            "# links\n# from to bw\nP Q 9\nQ R 9\n# demands\n# from to bw\nP R 2\n",
            "P-Q=9 Q-R=9 P>R=2",
            "",
        ),
        ("# links\nfrom,to,bw\nP,Q,9\nQ,R,9\n# demands\nP,R,2\n", "P-Q=9 Q-R=9 P>R=2", ""),
        ("# edges\nP Q\nQ R\n\n# demands\nP R 2\n", "P-Q Q-R P>R=2", "no headings"),
        ("from,to,bw\nP,Q,9\nQ,R,9\n# demands\nP,R,2\n", "P-Q=9 Q-R=9 P-R=2", "speaks of demands"),
        ("id,x,y\nP,0,0\nZ,1,1\n\nfrom,to\nP,Q\n", "P-Q Z", ""),
        ("from,to\nP,Q\nQ,R\n\n,P,Q,R\nP,0,0,2\nQ,0,0,0\nR,0,0,0\n", "P-Q Q-R P>R=2", ""),
        ("from,to,bw\nP,Q,9\nQ,R,9\nFrom,To,BW\nR,P,9\n", "P-Q=9 Q-R=9 R-P=9", "further heading"),
        (
            "North\nfrom,to,bw\nP,Q,9\n\nSouth\nto,from,bw\nQ,R,8\n",
            "P-Q=9 R-Q=8",
            "further heading",
        ),
        ("from,to,type\nedge,site,link\nsite,origin,end\n", "edge-site site-origin", "'type'"),
        ("from,to\nstart,end\n\nend,start2\n", "start-end end-start2", ""),
        (
            xlsx(
                hidden=["Old"], New=[["from", "to"], ["P", "Q"]], Old=[["from", "to"], ["P", "R"]]
            ),
            "P-Q",
            "hidden sheet 'Old'",
        ),
    ],
    ends=[
        (
            "From,To,Site A,Site B\n01.02.2025,01.02.2028,P,Q\n3/4/2025,3/4/2028,Q,R\n",
            "P-Q Q-R",
            "'From', 'To'",
        ),
        ("start,end,node1,node2\n08:00,09:30,P,Q\n", "P-Q", "'start', 'end'"),
        ("source,target\n00:01,00:02\n", "00:01-00:02", ""),
        ("from,to,start,end\nP,Q,0,5\nQ,R,5,9\n", "P-Q Q-R", "'start', 'end'"),
        ("from,to,site a,site b\n1,2,P,Q\n2,3,Q,R\n", "1-2 2-3", "'site a'"),
    ],
    counts=[
        ("3 4\n0 1\n1 2\n2 0\n0 1\n", "0-1 1-2 2-0 0-1", "counts"),
        ("4,4\n1,2\n2,3\n3,4\n4,1\n", "1-2 2-3 3-4 4-1", "counts"),
        ("3 2\nP Q\nQ R\n", "P-Q Q-R", "no headings"),
        ("1 2\n2 3\n3 1\n", "1-2 2-3 3-1", "no headings"),
        ("3\n1 2\n2 3\n", "1-2 2-3", "no headings"),
        ("# made up\n3\n2\n2 3 70\n1 2 50\n", "2-3~70 1-2~50", "for a length"),
        ("4\t2\n0\t1\t5\n1\t2\t6\n", "0-1~5 1-2~6 3", "no link reaches"),
        ("nodes: 3\nlinks: 2\n1 2 5\n2 3 6\n", "1-2~5 2-3~6", "for a length"),
        ("NODES 3\nEDGES 2\n1 2 5\n2 3 6\n", "1-2~5 2-3~6", "for a length"),
        ("3\n4\n1 2 5\n2 1 5\n2 3 6\n3 2 6\n", "1-2~5 2-3~6", "reverse"),
        ("3 3\n0 1 2 5\n1 2 3 6\n2 3 1 7\n", "1-2~5 2-3~6 3-1~7", "id, source"),
        ("3\nP 0 0\nQ 1 0\nR 2 0\n2\nP Q 5\nQ R 6\n", "P-Q~5 Q-R~6", "rows of nodes"),
        ("3 2 320\n1 2 5\n2 3 6\n", "1-2~5 2-3~6", "figure after the counts"),
        ("3\n2\n0 2\n1 0\n", "0-2 1-0", "no headings"),
        ("3\n3\n0 1 5\n2 0 6\n1 2 7\n", "0-1~5 2-0~6 1-2~7", "for a length"),
        ("2 1\n1 3\n", "2-1 1-3", "no headings"),
        ("# capacities\n3 2\n1 2 5\n2 3 6\n", "1-2=5 2-3=6", "capacity"),
        ("3 3\n1 2 3\n2 3 1\n3 1 2\n", "1-2~3 2-3~1 3-1~2", "for a length"),
    ],
    splitting=[
        ("('P', 'Q')\n('Q', 'R')\n", "P-Q Q-R", "no headings"),
        ("edges = [(1, 2), (2, 3),\n  (3, 1)]\n", "1-2 2-3 3-1", "no headings"),
        ("[[1, 2], [2, 3]]", "1-2 2-3", "no headings"),
        ("1-2\n2-3\n", "1-2 2-3", "no headings"),
        ("P -> Q\nQ -> R\n", "P-Q Q-R", "no headings"),
        ("New P - Q, 10 Gbps\nQ - R, 1 Gbps\n", "New P-Q=10000 Q-R=1000", "no headings"),
        ("1 2 1,5km\n2 3 2,5km\n", "1-2~1.5 2-3~2.5", "no headings"),
        ("New P,Q\nQ,Old R\n", "New P-Q Q-Old R", "no headings"),
        ("P: Q, R\nQ: P, R\nR: P, Q\n", "P-Q P-R Q-R", "neighbours"),
        ("1 2 3\n2 3\n3\n4\n", "1-2 1-3 2-3 4", "neighbours"),
        ("My ring\nP,Q\nQ,R\n", "P-Q Q-R", "no headings"),
    ],
    matrix_as_network=[
        ("0,1,1\n1,0,0\n1,0,0\n", "0-1 0-2", ""),
        ("[[0 1 0]\n [1 0 1]\n [0 1 0]]\n", "0-1 1-2", ""),
        ("A = [0 1 0; 1 0 1; 0 1 0];", "0-1 1-2", ""),
        ("P,Q,R\n0,1,1\n1,0,0\n1,0,0\n", "P-Q P-R", ""),
        ("P 0 1 1\nQ 1 0 0\nR 1 0 0\n", "P-Q P-R", ""),
        ("3\n2\n0 40 0\n40 0 70\n0 70 0\n", "0-1~40 1-2~70", "distances"),
        ("0 40 inf\n40 0 70\ninf 70 0\n", "0-1~40 1-2~70", "distances"),
        ("0 40 9999\n40 0 70\n9999 70 0\n", "0-1~40 1-2~70", "9999 to mean no link"),
        ("km;P;Q;R;Z\nP;-;4,5;;\nQ;;-;7;\nR;;;-;\nZ;;;;-\n", "P-Q~4.5 Q-R~7 Z", ""),
        ("Capacity in Gbps\n,P,Q\nP,0,4\nQ,2,0\n", "P-Q=2000", "smaller capacity"),
        (",1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n", "1-2 2-3", ""),
        (
            xlsx(
                Costs=[[None, "P", "Q"], ["P", 0, 3], ["Q", 3, 0]],
                Traffic=[[None, "P", "Q"], ["P", 0, 5], ["Q"]],
            ),
            "P-Q$3 P>Q=5",
            "",
        ),
        (
            xlsx(
                Links=[["from", "to"], ["P", "Q"]], Distances=[[None, "P", "Q"], ["P", 0, 5], ["Q"]]
            ),
            "P-Q",
            "'Distances'",
        ),
    ],
    separators=[
        ("source,target,cost\nP Q 2\nQ R 3\n", "P-Q$2 Q-R$3", "separator"),
        ("source,target,cost\nP;Q;2,5\nQ;R;3\n", "P-Q$2.5 Q-R$3", "separator"),
        ("source target cost\nP,Q,2\nQ,R,3\n", "P-Q$2 Q-R$3", "separator"),
        ("from\tto\tbw\nP Q\t5\nQ  R 6\n", "P-Q=5 Q-R=6", ""),
        ("from\tto\tbw\nP\t\tQ\t\t5\nlong\tR\t6\n", "P-Q=5 long-R=6", ""),
        ("from to\tbw\nP\tQ 5\n", "P-Q=5", ""),
        ("from\tto\tbw\nNew P\tQ\nQ\tR\t6\n", "New P-Q Q-R=6", "unlimited"),
        ("from\tto\tbw\tcost\nP\tQ\t\t3\n", "P-Q$3", ""),
        ("Node A    Node Z   Cost\nNew P     Q        2\n", "New P-Q$2", ""),
        ("| from | to |\n|---|---|\n| P | Q |\n", "P-Q", ""),
    ],
    remarks=[
        ('# The 19" racks\nfrom,to\nP,Q\n# say,"what\nQ,R\n', "P-Q Q-R", "commented out"),
        ('from to\nP Q\n# "east" side\nQ R\n', "P-Q Q-R", ""),
        ("from to bw\nP Q 1\n# Capacity\nQ R 1\n# from to\nR P 1\n", "P-Q=1 Q-R=1 R-P=1", ""),
        ("# Source\n# from to\nsrc dst cost\nP Q 2\n", "P-Q$2", ""),
        ("# Links from north to south\nP Q\nQ R\n", "P-Q Q-R", "no headings"),
        ("Links from north to south\nfrom to\nP Q\n", "P-Q", ""),
        ('The 19" "ring\nfrom to\nP Q\n', "P-Q", "titles"),
    ],
    labels=[
        (gml('LinkLabel "T1"'), "P-Q=1.544", "labels"),
        (gml('LinkLabel "2 x 10GE"'), "P-Q=20000", "labels"),
        (gml('LinkLabel "Leased 2.5 Gbit/s"'), "P-Q=2500", "labels"),
        (gml('LinkLabel "OC-48 / STM-16"'), "P-Q=2488.32", "labels"),
        (gml('LinkLabel "Gigabit Ethernet"'), "P-Q=1000", "labels"),
        (gml('LinkLabel "2-34 Mbps"'), "P-Q", "unlimited"),
        (gml('LinkLabel "&lt;10 Mbps"'), "P-Q", "unlimited"),
        (gml('LinkLabel "OC-3 or DS-3"'), "P-Q", "unlimited"),
        (gml('LinkLabel "Fibre"'), "P-Q", "unlimited"),
        (gml('label "e1"'), "P-Q", "'label'"),
        (gml('LinkLabel "OC-3" LinkSpeedRaw 2000000'), "P-Q=2", "'LinkLabel'"),
    ],
)


@pytest.mark.parametrize(("content", "right", "warning"), NETWORKS)
def test_a_network_is_read_rightly_and_says_what_it_took(saved, caplog, content, right, warning):
    assert brief(read_network(saved(content))) == right
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(
    ("network", "content", "right"),
    cases(
        position=[
            ("from,to\n3,1\n1,0\n0,2\n", HOLLOW, "0>1=8 2>3=3"),
            ("from,to\n4,2\n2,1\n1,3\n", HOLLOW, "1>2=8 3>4=3"),
            ("from,to\ns4,s2\ns2,s1\ns1,s3\n", HOLLOW, "s1>s2=8 s3>s4=3"),
            ("nodes: [{id: 2}, {id: 0}, {id: 3}, {id: 1}]", HOLLOW, "0>1=8 2>3=3"),
            ("nodes: [{id: S}, {id: R}, {id: Q}, {id: P}]", HOLLOW, "S>R=8 Q>P=3"),
            ("from,to\n2,0\n0,1\n", "DEMANDS 1\nlabel src dest bw\nx 2 1 5000\n", "2>1=5"),
            ("from,to\n3,1\n1,2\n", "DEMANDS 1\nlabel src dest bw\nx 3 1 5000\n", "3>1=5"),
            ("from,to\n3,1\n1,2\n", "DEMANDS 1\nlabel src dest bw\nx 0 1 5000\n", "1>2=5"),
        ],
        unit_in_title=[
            (SQUARE, f"# Gbit/s\n{HOLLOW}", "P>Q=8000 R>S=3000"),
            (
                SQUARE,
                f"Busy hour traffic from row to column in kbps\n{HOLLOW}",
                "P>Q=0.008 R>S=0.003",
            ),
            (SQUARE, "Demands (Gbps)\nfrom,to,demand\nP,R,2\n", "P>R=2000"),
            (SQUARE, "# in Gbps\nP R 2\n", "P>R=2000"),
            (SQUARE, "Capacity wanted, in Gbps\n,P,Q\nP,0,2\nQ,0,0\n", "P>Q=2000"),
        ],
        flat=[
            (SQUARE, FLAT, "P>Q=8 R>S=3"),
            (SQUARE, FLAT.replace(" ", ",") * 16, "P>Q=8 R>S=3"),
            (SQUARE, f"2004-03-01T00:05 {FLAT}", "P>Q=8 R>S=3"),
            (SQUARE, "8 0 0 0 0 0 0 0 3 0 0 0\n", "P>Q=8 R>S=3"),
            (SQUARE, "5 8 0 0\n0 5 0 0\n0 0 5 3\n0 0 0 5\n", "P>Q=8 R>S=3"),
            (SQUARE, f"4\n{HOLLOW}", "P>Q=8 R>S=3"),
            ("from,to\nP,Q\nQ,R\n", "5 8 0\n0 5 0\n1 0 5\n", "P>Q=8 R>P=1"),
        ],
        weight=[
            (SQUARE, "from,to,Metric\nP,R,2\n", "P>R=2"),
            (SQUARE, "u v weight\nP R 2\n", "P>R=2"),
            (SQUARE, "from,to,weight (Gbps)\nP,R,2\n", "P>R=2000"),
        ],
        blocks=[
            (SQUARE, "# links\nfrom,to,bw\nP,Q,9\n\n# demands\nfrom,to,bw\nP,R,2\n", "P>R=2"),
            ("from,to\n0,1\n1,2\n", "320 2\n0 2 5\n1 0 4\n", "0>2=5 1>0=4"),
            ("from,to\n0,1\n1,2\n", "2\n0 2 5\n1 0 4\n", "0>2=5 1>0=4"),
        ],
    ),
)
def test_demands_land_on_the_right_nodes(saved, network, content, right):
    network = read_network(saved(network))
    assert brief_demands(read_demands(saved(content), network)) == right


@pytest.mark.parametrize(
    ("choice", "right"),
    [("2", "P>Q=2 Q>P=6"), ("peak", "P>Q=8 Q>P=6 R>S=3"), ("mean", "P>Q=5 Q>P=3 R>S=1.5")],
)
@pytest.mark.parametrize("between", [" ", "\n"], ids=["flattened", "stacked"])
def test_one_of_a_series_of_matrices_or_their_peak(saved, between, choice, right):
    matrices = [HOLLOW.splitlines(), ["0 2 0 0", "6 0 0 0", "0 0 0 0", "0 0 0 0"]]
    network = read_network(saved(SQUARE))
    path = saved("\n".join(map(between.join, matrices)))
    assert brief_demands(read_demands(path, network, hints={"matrix": choice})) == right


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 1 2\n3 0 4\n5 6 0\n", "network's 4 nodes, but this has 3"),
        (
            "\n".join(" ".join("01"[a != b] for b in range(5)) for a in range(5)),
            "4 nodes, but this has 5",
        ),
        ("0 1 2 3 0 4 5 6 0\n", "9 values a line.* 4 nodes .* 16"),
        (
            "DEMANDS 1\nlabel src dest bw\nx 0 4 1\n",
            "unknown node '4'.* 4 nodes are numbered from 0",
        ),
    ],
)
def test_demands_for_another_network_are_refused(saved, content, message):
    network = read_network(saved(SQUARE))
    with pytest.raises(InputError, match=message):
        read_demands(saved(content), network)


@pytest.mark.parametrize(
    "content",
    [
        "connect(P, Q)\nconnect(P, R)\n",
        "x = 1, y = 2\nx = 1, y = 3\n",
        "target,capacity\nP,10\nP,20\n",
        "link P, Q\nlink P, R\nlink Q, R\n",
    ],
)
def test_text_with_one_comma_a_line_is_not_a_network(saved, content):
    with pytest.raises(InputError, match="not a known format"):
        read_network(saved(content))


def test_a_workbook_may_show_thousands_or_give_the_unit_in_a_comment(saved):
    book = load_workbook(
        io.BytesIO(xlsx(A=[["from", "to", "bw"], ["P", "Q", 4000], ["Q", "R", 2]]))
    )
    book["A"]["C2"].number_format = r"#,##0,\ \G\b\p\s"
    book["A"]["C1"].comment = Comment("In Tbit/s", "")
    book.save(path := saved(""))
    assert brief(read_network(path)) == "P-Q=4000 Q-R=2000000"
