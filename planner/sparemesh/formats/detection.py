"""Tells a file's format from its content, and hands it to that format's reader."""

import re
from pathlib import PurePath

from sparemesh.errors import InputError
from sparemesh.formats.files.decoding import decode
from sparemesh.formats.files.json_text import parse_json
from sparemesh.formats.files.source import Source
from sparemesh.formats.files.xml_text import parse_xml
from sparemesh.formats.files.yaml_text import parse_yaml
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.tables.delimited import parse_delimited
from sparemesh.formats.tables.spreadsheets import Wanted, read_sheets
from sparemesh.formats.tables.xlsx import parse_xlsx
from sparemesh.formats.tools import gml, pyntm, repetita, sndlib
from sparemesh.formats.tools.gnpy import gnpy_parts, read_gnpy
from sparemesh.formats.tools.graphml import read_graphml
from sparemesh.formats.tools.net2plan import read_net2plan
from sparemesh.formats.tools.node_link import is_node_link, read_node_link

YAML_SUFFIXES = (".yaml", ".yml")
_JSON = re.compile(r"\s*(?:\{|\[\s*(?:[\[\]{]|$))")
_XML = re.compile(r"\s*<[?!A-Za-z]")
_YAML = re.compile(
    r"""^(?:["']?(?:nodes|links|demands|format|network)["']? ?:(?:[ ]*$|[ ]+[\[{&!#]|[ ]+\S+/\d)"""
    r"|- +\{?\w+: |%YAML)",
    re.M,
)
_TEXT_FORMATS = (
    (sndlib.SIGNATURE, sndlib.read_sndlib_native),
    (repetita.SIGNATURE, repetita.read_repetita),
    (pyntm.SIGNATURE, pyntm.read_pyntm),
    (gml.SIGNATURE, gml.read_gml),
)
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF document, not a network",
    b"\x89PNG": "a picture, not a network",
}


def parse_any(content: bytes, source: Source, wanted: Wanted) -> object:
    """A `RawNetwork` for another tool's file or a table, and plain data for a file of our own."""
    if content.startswith(b"PK\x03\x04"):
        return read_sheets(parse_xlsx(content, source), source, wanted)
    for start, what in _UNREADABLE.items():
        if content.startswith(start):
            raise InputError(f"{source.name} is {what}")
    text = decode(content, source)
    if _XML.match(text):
        return _read_xml(text, source)
    if not _JSON.match(text) and (raw := _read_lines(text, source, wanted)):
        return raw
    data = parse_document(text, source.name)
    if isinstance(data, dict) and all(isinstance(key, str) for key in data):
        if is_node_link(data):
            return read_node_link(data, source)
        if parts := gnpy_parts(data):
            return read_gnpy(parts, source)
    return data


def parse_document(text: str, origin: str) -> object:
    """JSON or YAML."""
    if not text.strip():
        raise InputError(f"{origin} is empty")
    suffix = PurePath(origin).suffix.lower()
    if suffix == ".json":
        is_json = bool(_JSON.match(text)) or not _YAML.search(text)
    else:
        is_json = bool(_JSON.match(text)) and suffix not in YAML_SUFFIXES
    return parse_json(text, origin) if is_json else parse_yaml(text, origin)


def _read_lines(text: str, source: Source, wanted: Wanted) -> RawNetwork | None:
    """Nothing if the text is better explained as JSON or YAML."""
    for signature, read in _TEXT_FORMATS:
        if signature.search(text, 0, 100_000):
            return read(text, source)
    if not text.strip() or _YAML.search(text, 0, 100_000):
        return None
    try:
        return read_sheets([parse_delimited(text, source)], source, wanted)
    except InputError:
        # The name counts only here, so that a broken document is not explained as a table.
        if PurePath(source.name).suffix.lower() in (".json", *YAML_SUFFIXES):
            return None
        raise


def _read_xml(text: str, source: Source) -> RawNetwork:
    root = parse_xml(text, source)
    tags = {child.tag for child in root.children}
    if root.tag == "graphml":
        return read_graphml(root, source)
    if root.tag == "network" and tags & {"networkStructure", "demands"}:
        return sndlib.read_sndlib_xml(root, source)
    if root.tag == "network" and tags & {"layer", "physicalTopology", "demandSet"}:
        return read_net2plan(root, source)
    complaint = f"XML with the root <{root.tag}> is not a GraphML, SNDlib or Net2Plan network"
    raise source.error(root.place, complaint)
