"""Tells a file's format from its content, and hands it to that format's reader."""

import re
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

from sparemesh.errors import InputError
from sparemesh.formats import foreign
from sparemesh.formats.files.decoding import decode
from sparemesh.formats.files.json_text import parse_json
from sparemesh.formats.files.source import Remark, Source
from sparemesh.formats.files.xml_text import Element, parse_xml
from sparemesh.formats.files.yaml_text import parse_yaml
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.units import note_other_units
from sparemesh.formats.tables.bare import LAYOUTS
from sparemesh.formats.tables.delimited import is_bracketed, parse_delimited
from sparemesh.formats.tables.spreadsheets import Wanted, read_sheets
from sparemesh.formats.tools import (
    dot,
    edge_lists,
    gml,
    mininet,
    mininet_script,
    node_link,
    pyntm,
    repetita,
    sndlib,
)
from sparemesh.formats.tools.gexf import read_gexf
from sparemesh.formats.tools.gnpy import gnpy_parts, read_gnpy
from sparemesh.formats.tools.graphml import read_graphml
from sparemesh.formats.tools.net2plan import read_net2plan
from sparemesh.formats.workbooks.gnpy import is_gnpy_workbook, read_gnpy_workbook
from sparemesh.formats.workbooks.grid import opening, unpacked
from sparemesh.formats.workbooks.ods import parse_ods
from sparemesh.formats.workbooks.xls import parse_xls
from sparemesh.formats.workbooks.xlsx import parse_xlsx

YAML_SUFFIXES = (".yaml", ".yml")
# A script of this format is run, which only the caller can do.
RUN = "mininet"
_JSON = re.compile(r"\s*(?:\{|\[\s*(?:[\[\]{]|$))")
_XML = re.compile(r"\s*<[?!A-Za-z]")
_YAML = re.compile(
    r"""^(?:["']?(?:nodes|links|demands|format|network|topology|dps)["']? ?:"""
    r"(?:[ ]*$(?!\n+[\w.]+[ \t,;][\w.]+(?:[ \t,;][\w.]+)*$)|[ ]+[\[{&!#]|[ ]+\S+/\d)"
    r"|- +\{?\w+: |%YAML)",
    re.M,
)
_Reader = Callable[[Any, Source], RawNetwork]
_TEXT_FORMATS: dict[str, tuple[re.Pattern[str], _Reader]] = {
    "sndlib": (sndlib.SIGNATURE, sndlib.read_sndlib_native),
    "repetita": (repetita.SIGNATURE, repetita.read_repetita),
    "pyntm": (pyntm.SIGNATURE, pyntm.read_pyntm),
    "dot": (dot.SIGNATURE, dot.read_dot),
    "gml": (gml.SIGNATURE, gml.read_gml),
    "pajek": (edge_lists.PAJEK, edge_lists.read_pajek),
    "dimacs": (edge_lists.DIMACS, edge_lists.read_dimacs),
    "edgelist": (edge_lists.NETWORKX, edge_lists.read_edge_list),
    "mininet-script": (mininet_script.SIGNATURE, mininet_script.read_script),
    "mininet-net": (mininet.PRINTOUT, mininet.read_printout),
}
# Each with its root, and children of which it has one.
_XML_FORMATS: dict[str, tuple[str, set[str], _Reader]] = {
    "graphml": ("graphml", set(), read_graphml),
    "gexf": ("gexf", set(), read_gexf),
    "sndlib-xml": ("network", {"networkStructure", "demands"}, sndlib.read_sndlib_xml),
    "net2plan": ("network", {"layer", "physicalTopology", "demandSet"}, read_net2plan),
}
_DOCUMENT_FORMATS: dict[str, tuple[Callable[[dict[str, Any]], object], _Reader]] = {
    "node-link": (node_link.is_node_link, node_link.read_node_link),
    "gnpy": (gnpy_parts, read_gnpy),
    "cytoscape": (node_link.is_cytoscape, node_link.read_cytoscape),
    "miniedit": (mininet.is_miniedit, mininet.read_miniedit),
}
FORMATS = ("native", *LAYOUTS, *_TEXT_FORMATS, *_XML_FORMATS, *_DOCUMENT_FORMATS, RUN)


def parse_any(content: bytes, source: Source, wanted: Wanted) -> object:
    """A `RawNetwork` for another tool's file or a table, and plain data for a file of our own."""
    stated = source.hint("format")
    if stated == RUN:
        raise source.error("", "only the NETWORK of a command can be a script that is run")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _read_workbook(content, source, wanted)
    foreign.refuse_bytes(content, source.name)
    text = decode(content, source)
    if stated in _XML_FORMATS or (not stated and _XML.match(text)):
        return _read_xml(parse_xml(text, source), source)
    if stated in _TEXT_FORMATS:
        return _read_as(stated, _TEXT_FORMATS[stated][1], text, source)
    if stated in LAYOUTS or (not stated and is_bracketed(text)):
        return read_sheets([parse_delimited(text, source)], source, wanted)
    if not stated and not _JSON.match(text) and (raw := _read_lines(text, source, wanted)):
        return raw
    return _read_document(text, source)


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


def _read_as(name: str, read: _Reader, content: object, source: Source) -> RawNetwork:
    source.found("format", name)
    return read(content, source)


def _read_workbook(content: bytes, source: Source, wanted: Wanted) -> RawNetwork:
    name, parse = "xls", parse_xls
    if content.startswith(b"PK"):
        with opening(".xlsx", source), unpacked(content, source) as archive:
            members = archive.namelist()
        foreign.refuse_archive(members, source.name)
        name, parse = ("ods", parse_ods) if "content.xml" in members else ("xlsx", parse_xlsx)
    sheets, stated = parse(content, source), source.hints.get("format")
    source.found("format", name)
    if stated == "gnpy" or (not stated and is_gnpy_workbook(sheets)):
        return _read_as("gnpy", read_gnpy_workbook, sheets, source)
    if stated not in (None, *LAYOUTS):
        raise source.error("", f"a workbook cannot be in the format {stated}")
    return read_sheets(sheets, source, wanted)


def _read_lines(text: str, source: Source, wanted: Wanted) -> RawNetwork | None:
    """Nothing if the text is better explained as JSON or YAML."""
    is_yaml = _YAML.search(text, 0, 100_000)
    for name, (signature, read) in _TEXT_FORMATS.items():
        if signature.search(text, 0, 100_000) and not (is_yaml and name.startswith("mininet")):
            return _read_as(name, read, text, source)
    if not text.strip() or is_yaml:
        return None
    foreign.refuse_text(text, source.name)
    try:
        return read_sheets([parse_delimited(text, source)], source, wanted)
    except InputError as error:
        # The name counts only here, so that a broken document is not explained as a table.
        is_document = PurePath(source.name).suffix.lower() in (".json", *YAML_SUFFIXES)
        if is_document and error.code != "ambiguous_file":
            return None
        raise


def _read_document(text: str, source: Source) -> object:
    data, stated = parse_document(text, source.name), source.hints.get("format")
    if isinstance(data, dict) and all(isinstance(key, str) for key in data):
        for name, (is_one, read) in _DOCUMENT_FORMATS.items():
            if name == stated or (not stated and is_one(data)):
                return _read_as(name, read, data, source)
        if not stated:
            foreign.refuse_document(set(data), source.name)
        if not stated and node_link.is_drawing(data):
            return _read_as("node-link", node_link.read_node_link, data, source)
    if stated not in (None, "native"):
        raise source.error("", f"the format {stated} needs an object")
    source.found("format", "native")
    comments = re.findall(r"^[ \t]{0,80}#(.*)", text[:100_000], re.M)
    note_other_units([Remark("", comment) for comment in comments], source)
    return data


def _read_xml(root: Element, source: Source) -> RawNetwork:
    tags, stated = {child.tag for child in root.children}, source.hints.get("format")
    for name, (tag, children, read) in _XML_FORMATS.items():
        if name == stated or (not stated and root.tag == tag and (tags & children or not children)):
            return _read_as(name, read, root, source)
    foreign.refuse_xml(root.tag, source.name)
    complaint = f"XML with the root <{root.tag}> is a format that is not read"
    raise source.error(root.place, f"{complaint}: it is not GraphML, GEXF, SNDlib or Net2Plan")
