"""One small network in each format: a triangle, with a second link from Oslo to Tromsø."""

import io
import itertools
import json

from openpyxl import Workbook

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


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
