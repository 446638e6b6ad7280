"""Formats that are recognised and not read, so that a refusal can name them."""

import re

from sparemesh.errors import InputError

_EXPORT = "export it as GraphML, or as a CSV list of links"
_UNPACK = "unpack it first"
_BY_START = {
    b"\x1f\x8b": ("gzip", _UNPACK),
    b"BZh91AY": ("bzip2", _UNPACK),
    b"\xfd7zXZ": ("xz", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("Zstandard", _UNPACK),
    b"7z\xbc\xaf": ("7-Zip", _UNPACK),
    b"Rar!\x1a": ("RAR", _UNPACK),
    b"%PDF": ("PDF", _EXPORT),
    b"{\\rtf": ("rich text", "save it as plain text"),
    b"\x89PNG": ("PNG", _EXPORT),
    b"\xff\xd8\xff": ("JPEG", _EXPORT),
    b"\x93NUMPY": ("NumPy's array", "write it with numpy.savetxt"),
    b"MATLAB 5": ("MATLAB's data", "write it with writematrix"),
    b"MATLAB 7": ("MATLAB's data", "write it with writematrix"),
    b"\x89HDF": ("HDF5", _EXPORT),
    b"PAR1\x15": ("Parquet", _EXPORT),
    b"SQLite format": ("SQLite", _EXPORT),
    **{bytes([128, n]): ("Python's pickle", _EXPORT) for n in range(2, 6)},
}
_BY_TEXT = {
    "Matrix Market": r"\A%%MatrixMarket",
    "LEDA": r"^LEDA\.GRAPH$",
    "graph6": r"\A>>(?:graph|sparse|digraph)6<<",
    "BRITE": r"\ATopology: ?\( ?\d+ Nodes",
    "UCINET's DL": r"\A[Dd][Ll][ ,\n]+[Nn] ?= ?\d",
    "Tulip": r'\A\(tlp "',
    "TSPLIB": r"^(?:NODE_COORD|EDGE_WEIGHT)_SECTION",
    "Rocketfuel's map": r"\A\d+ @\S+ .{0,40}\(\d+\).{0,20}->",
    "OMNeT++'s NED": r"^network \w+\s{0,80}\{",
    "an ns-2 script": r"^\$ns_? +(?:du|sim)plex-link ",
    "ndnSIM": r"\A(?>(?s:.*?)^router[ \t]*\n)(?s:.*?)^link[ \t]*$",
    "Mini-NDN": r"\A(?>(?s:.*?)^\[(?:nodes|switches)\])(?s:.*?)^\[links\][ \t]*\n\S+:\S",
    "Mermaid": r"^(?:graph|flowchart) (?:TD|TB|LR|RL|BT);?$",
    "PlantUML": r"^@startuml",
    "Trivial Graph Format": r"\A(?:\d+ [^\d\n][^\n]{0,80}\n){2,2000}#\n\d+ \d+",
}
_BY_ROOT = {
    "mxfile": "draw.io",
    "svg": "SVG",
    "html": "HTML",
    "kml": "KML",
    "Workbook": "Excel 2003 XML",
    "document": "flat OpenDocument",
    "scenario": "CORE",
    "lab": "EVE-NG",
    "rspec": "GENI's RSpec",
    "TrafficMatrixFile": "TOTEM",
    "domain": "TOTEM",
}
_BY_KEYS = {
    "GeoJSON": {"type", "features"},
    "GNS3": {"topology", "project_id"},
    "containerlab": {"topology", "name"},
    "P4's topology": {"hosts", "switches", "links"},
    "ONOS": {"devices", "links"},
    "OpenDaylight": {"network-topology"},
    "the IETF's topology": {"ietf-network:networks"},
    "Faucet": {"dps"},
    "a Jupyter notebook": {"cells", "nbformat"},
}
_BY_MEMBER = {
    "xl/workbook.bin": ("Excel's binary .xlsb", "save it as .xlsx"),
    "word/document.xml": ("Word", _EXPORT),
    "visio/document.xml": ("Visio", _EXPORT),
    "Index/Document.iwa": ("Numbers", "save it as .xlsx"),
}


def _refusal(origin: str, name: str, remedy: str = _EXPORT) -> InputError:
    return InputError(
        f"{origin} is in a format that is not read: {name}; {remedy}", code="unread_format"
    )


def refuse_bytes(content: bytes, origin: str) -> None:
    for start, (name, remedy) in _BY_START.items():
        if content.startswith(start):
            raise _refusal(origin, name, remedy)


def refuse_archive(members: list[str], origin: str) -> None:
    """Any that is no workbook."""
    for member, (name, remedy) in _BY_MEMBER.items():
        if member in members:
            raise _refusal(origin, name, remedy)
    if "[Content_Types].xml" not in members and "content.xml" not in members:
        raise _refusal(origin, "a ZIP archive", _UNPACK)


def refuse_text(text: str, origin: str) -> None:
    for name, pattern in _BY_TEXT.items():
        if re.search(pattern, text[:100_000], re.M):
            raise _refusal(origin, name)


def refuse_xml(root: str, origin: str) -> None:
    if root in _BY_ROOT:
        raise _refusal(origin, _BY_ROOT[root])


def refuse_document(keys: set[str], origin: str) -> None:
    for name, needed in _BY_KEYS.items():
        if needed <= keys and keys.isdisjoint(("nodes", "format", "demands")):
            raise _refusal(origin, name)
