"""One small network in each format: a triangle, with a second link from Oslo to Tromsø."""

import itertools
import json

CITIES = ["Oslo", "Tromsø", "Bergen"]
PAIRS = [(0, 1), (0, 1), (1, 2), (2, 0)]
CAPACITIES = [10_000, 2_500, 1_000, 1_000]
LINKS = list(zip(PAIRS, CAPACITIES, strict=True))
ARCS = LINKS + [((b, a), capacity) for (a, b), capacity in reversed(LINKS)]


def _each(template, items):
    return "".join(
        template.format(n=n, a=a, b=b, A=CITIES[a], B=CITIES[b], mbits=mbits)
        for n, ((a, b), mbits) in enumerate(items)
    )


def _cities(template):
    return "".join(template.format(n=n, name=name) for n, name in enumerate(CITIES))


SNDLIB = f"""?SNDlib native format; type: network; version: 1.0
META (
  unit = MBITPERSEC
  origin = a survey (invented)
)
NODES (
{_cities("  {name} ( 1{n}.5 6{n}.0 )" + chr(10))})
# A comment
LINKS (
{_each("  L{n} ( {A} {B} ) {mbits}.00 0.00 2.00 0.00 ( 40.00 3.00 )" + chr(10), LINKS)})
DEMANDS (
  D1 ( Oslo Bergen ) 1 12.50 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L3 )
  )
)
"""

_SNDLIB_NODE = '<node id="{name}"><coordinates><x>1{n}.5</x><y>6{n}</y></coordinates></node>\n'
_SNDLIB_LINK = """<link id="L{n}"><source>{A}</source><target>{B}</target>
<preInstalledModule><capacity>{mbits}</capacity><cost>0</cost></preInstalledModule>
<routingCost>2</routingCost></link>
"""
SNDLIB_XML = f"""<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0"><networkStructure>
<nodes coordinatesType="geographical">{_cities(_SNDLIB_NODE)}</nodes>
<links>{_each(_SNDLIB_LINK, LINKS)}</links></networkStructure>
<demands><demand id="D1"><source>Oslo</source><target>Bergen</target>
<demandValue>12.5</demandValue></demand></demands></network>
"""

_GML_NODE = '  node [ id {n} label "{name}" Longitude 1{n}.5 Latitude 6{n} ]\n'
_GML_EDGE = '  edge [ source {a} target {b} LinkSpeed "1" LinkSpeedRaw {mbits}000000.0 ]\n'
GML = f'Creator "me"\ngraph [\n{_cities(_GML_NODE)}{_each(_GML_EDGE, LINKS)}]\n'

_GRAPHML_NODE = '<node id="n{n}"><data key="d0">{name}</data></node>\n'
_GRAPHML_EDGE = '<edge source="n{a}" target="n{b}"><data key="d1">{mbits}</data></edge>\n'
GRAPHML = f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="node" attr.name="label"/><key id="d1" for="edge" attr.name="bandwidth"/>
<key id="d2" for="edge" attr.name="weight"><default>2</default></key>
<graph edgedefault="undirected">{_cities(_GRAPHML_NODE)}{_each(_GRAPHML_EDGE, LINKS)}</graph>
</graphml>
"""

NODE_LINK = json.dumps(
    {
        "directed": True,
        "graph": {"demands": {"0": {"2": 12.5}}},
        "nodes": [{"id": n, "name": name} for n, name in enumerate(CITIES)],
        "edges": [{"source": a, "target": b, "capacity": mbits} for (a, b), mbits in ARCS],
    },
    indent=1,
)

_N2P_NODE = '<node id="1{n}" name="{name}" xCoord="1{n}.5" yCoord="6{n}"/>\n'
_N2P_LINK = """<link id="2{n}" originNodeId="1{a}" destinationNodeId="1{b}" capacity="{mbits}"
 lengthInKm="80"/>
"""
NET2PLAN = f"""<network version="5">{_cities(_N2P_NODE)}
<layer id="1" name="IP" isDefaultLayer="false"/>
<layer id="2" name="WDM" isDefaultLayer="true" linkCapacityUnitsName="Mbps"
 demandTrafficUnitsName="Gbps">{_each(_N2P_LINK, ARCS)}
<demand id="30" ingressNodeId="10" egressNodeId="12" offeredTraffic="0.0125"/></layer>
<srg id="40" nodes="" links="20 26"/><srg id="41" nodes="12" links=""/></network>
"""

_REPETITA_NODE = "{name} 1{n}.5 6{n}\n"
_REPETITA_EDGE = "edge_{n} {a} {b} 2 {mbits}000 7\n"
REPETITA = f"""NODES 3
label x y
{_cities(_REPETITA_NODE)}
EDGES 8
label src dest weight bw delay
{_each(_REPETITA_EDGE, ARCS)}"""
REPETITA_DEMANDS = "DEMANDS 2\nlabel src dest bw\ndemand_0 0 2 12500\ndemand_1 1 2 0\n"

_PYNTM_INTERFACE = "{A}\t{B}\tport{n}\t2\t{mbits}\n"
PYNTM = f"""INTERFACES_TABLE
node_object_name\tremote_node_object_name\tname\tcost\tcapacity
{_each(_PYNTM_INTERFACE, ARCS)}
NODES_TABLE
name\tlon\tlat
Oslo\t10.5\t60

DEMANDS_TABLE
source\tdest\ttraffic\tname
Oslo\tBergen\t12.5\t''
"""


def _gnpy():
    elements, chains = [], []
    for name, transceiver in zip(CITIES, ["trx Oslo", "trx Tromsø", "west"], strict=True):
        elements += [{"uid": name, "type": "Roadm"}, {"uid": transceiver, "type": "Transceiver"}]
        chains.append([name, transceiver, name])
    for n, ((a, b), _) in enumerate(ARCS):
        elements += [
            {"uid": f"f{n}", "type": "Fiber", "params": {"length": 30, "length_units": "km"}},
            {"uid": f"a{n}", "type": "Edfa"},
            {"uid": f"g{n}", "type": "RamanFiber", "params": {"length": 5e4, "length_units": "m"}},
        ]
        chains.append([CITIES[a], f"f{n}", f"a{n}", f"g{n}", CITIES[b]])
    steps = (step for chain in chains for step in itertools.pairwise(chain))
    return {"elements": elements, "connections": [{"from_node": a, "to_node": b} for a, b in steps]}


GNPY = json.dumps(_gnpy(), indent=1)
_REQUEST = {"source": "trx Oslo", "destination": "west", "request-id": "r"}
GNPY_SERVICES = json.dumps(
    {"path-request": [_REQUEST | {"path-constraints": {"te-bandwidth": {"path_bandwidth": 125e5}}}]}
)

CSV = "source,target,capacity\n" + _each("{A},{B},{mbits}\n", LINKS)
CSV_DEMANDS = "src,dst,demand\nOslo,Bergen,12.5\n"
MATRIX = ",Oslo,Tromsø,Bergen\nOslo,0,0,12.5\nTromsø,0,-,\nBergen,0,0,0\n"

NETWORKS = {
    "sndlib": SNDLIB,
    "sndlib_xml": SNDLIB_XML,
    "gml": GML,
    "graphml": GRAPHML,
    "node_link": NODE_LINK,
    "net2plan": NET2PLAN,
    "repetita": REPETITA,
    "pyntm": PYNTM,
    "gnpy": GNPY,
    "csv": CSV,
}
DEMANDS = {
    "sndlib": SNDLIB,
    "sndlib_xml": SNDLIB_XML,
    "node_link": NODE_LINK,
    "net2plan": NET2PLAN,
    "repetita": REPETITA_DEMANDS,
    "pyntm": PYNTM,
    "gnpy": GNPY_SERVICES,
    "csv": CSV_DEMANDS,
    "matrix": MATRIX,
}

# Forms that hold less than the network above.
GRAPHS = {
    "counted": "# Tromsø\n3\n3\n1 2 80\n2 3 90.5\n3 1 70\n",
    "matrix": "km,Oslo,Tromsø,Bergen\nOslo,0,80,70\nTromsø,80,0,-\nBergen,70,-,0\n",
    "brackets": "[('Oslo', 'Tromsø'), ('Tromsø', 'Bergen')]\n",
    "blocks": f"Links (Gbps)\n{CSV}#Oslo,Bergen,1\n\nDemands\n{CSV_DEMANDS}",
    "pajek": '*Vertices 3\n1 "Oslo" 0.1 0.2\n2 "Tromsø"\n*Edges\n1 2 5\n*Arcs\n2 3\n3 2\n',
    "dimacs": "c Tromsø\np edge 3 2\ne 1 2\ne 2 3\n",
    "edgelist": "Oslo Tromsø {'weight': 2}\nTromsø Bergen {}\n",
    "gexf": """<gexf><graph><attributes class="edge"><attribute id="0" title="km"/></attributes>
<nodes><node id="0" label="Oslo"/><node id="1" label="Tromsø"/></nodes><edges>
<edge source="0" target="1"><attvalues><attvalue for="0" value="80"/></attvalues></edge>
</edges></graph></gexf>""",
    "cytoscape": """{"elements": [{"data": {"id": "Oslo"}, "position": {"x": 1, "y": 2}},
{"data": {"id": "Tromsø"}}, {"data": {"source": "Oslo", "target": "Tromsø"}}]}""",
}
# Three switches, the first with a host and with two links to the second.
_SHAPED = {"bw": 10, "delay": "250us", "loss": 1}
SWITCHED = {
    "miniedit": json.dumps(
        {
            "hosts": [{"number": "1", "opts": {"hostname": "h1"}, "x": "5.0", "y": "5.0"}],
            "switches": [{"opts": {"hostname": f"s{n}"}, "x": "9", "y": "9"} for n in "123"],
            "links": [
                {"src": "s1", "dest": "s2", "opts": _SHAPED},
                *({"src": a, "dest": b} for a, b in [("h1", "s1"), ("s2", "s3"), ("s1", "s2")]),
            ],
        }
    ),
    "script": f"""from mininet.topo import Topo

class Mine(Topo):
    def build(self):
        print "Tromsø"
        shaped = {_SHAPED}
        left, right = self.addSwitch('s1'), self.addSwitch('s2', cls=OVSSwitch)
        self.addSwitch('s3')
        self.addLink(left, right, **shaped)
        self.addLink(self.addHost('h1'), left)
        self.addLink(right, 's3')
        self.addLink(left, right, 7, 7)
""",
    "net": """mininet> net
h1 h1-eth0:s1-eth3
s1 lo:  s1-eth1:s2-eth1 s1-eth2:s2-eth3 s1-eth3:h1-eth0
s2 lo:  s2-eth1:s1-eth1 s2-eth2:s3-eth1 s2-eth3:s1-eth2
s3 lo:  s3-eth1:s2-eth2
c0
""",
    "links": """h1-eth0<->s1-eth3 (OK OK)
s1-eth1<->s2-eth1 (OK OK)
s2-eth2<->s3-eth1 (OK OK)
s1-eth2<->s2-eth3 (OK OK)
""",
    "dot": """graph lab {
  h1 [type=host]; h1 -- s1
  s1 -- s2 [capacity="10Mbps"]; s2 -- s3; s1 -- s2
}
""",
}
EVERY_NETWORK = NETWORKS | GRAPHS | SWITCHED


def brief(network):
    """Links as A-B=capacity$cost~length[groups], lone nodes, and then demands as A>B=bandwidth."""

    def link(each):
        figures = {"=": each.capacity, "$": None if each.cost == 1 else each.cost, "~": each.length}
        shown = "".join(f"{sign}{x:.10g}" for sign, x in figures.items() if x is not None)
        return f"{each.source}-{each.target}{shown}" + f"[{';'.join(each.srlgs)}]" * bool(
            each.srlgs
        )

    ends = {end for each in network.links for end in (each.source, each.target)}
    lone = [node.id for node in network.nodes if node.id not in ends]
    return " ".join([*map(link, network.links), *lone, *brief_demands(network.demands).split()])


def brief_demands(demands):
    return " ".join(f"{each.source}>{each.target}={each.bandwidth:.10g}" for each in demands)
