"""pyNTM model files: tables of interfaces, nodes and demands, split by tabs or commas."""

import re
from collections.abc import Iterator

from sparemesh.formats.files.source import Source
from sparemesh.formats.records.quantities import Numbers
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.vocabulary import as_name

SIGNATURE = re.compile(r'^"?INTERFACES_TABLE\b', re.M)
_TITLE = re.compile(r'"?([A-Z_]+)_TABLE"?[,;\s"]*')

# pyNTM goes by position, and its files' headings are often out of step with their rows.
_COLUMNS = {
    "INTERFACES": ("node_object_name", "remote_node_object_name", "name", "cost", "capacity"),
    "NODES": ("name",),
    "DEMANDS": ("source", "dest", "traffic"),
}


def read_pyntm(text: str, source: Source) -> RawNetwork:
    raw = RawNetwork(source)
    numbers = Numbers(source)
    for table, headings, place, cells in _rows(text):
        if table not in _COLUMNS:
            source.note(f"ignored the {table}_TABLE")
            continue
        if len(cells) < len(_COLUMNS[table]):
            raise source.error(place, f"expected: {', '.join(_COLUMNS[table])}")
        if table == "NODES":
            axes = zip(("lon", "lat"), cells[1:], strict=False)
            position = {axis: numbers.read(cell, place, axis) for axis, cell in axes if cell}
            raw.add_node(place, cells[0], **position)
        elif table == "INTERFACES":
            has_circuit = len(cells) > 5 and headings[5:6] != ["rsvp_enabled"]
            raw.add_arc(
                place,
                cells[5] if has_circuit else None,
                id=cells[2],
                source=cells[0],
                target=cells[1],
                cost=numbers.read(cells[3], place, "cost"),
                capacity=numbers.read(cells[4], place, "capacity", "rate"),
            )
        else:
            traffic = numbers.read(cells[2], place, "traffic", "rate")
            name = "".join(cells[3:4]).strip("'")
            raw.add_demand(place, id=name, source=cells[0], target=cells[1], bandwidth=traffic)
    raw.imply_nodes()
    raw.forget_blank_positions()
    return raw


def _rows(text: str) -> Iterator[tuple[str, list[str], str, list[str]]]:
    """Each row with its table's name and headings, and its place."""
    table = ""
    headings: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if title := _TITLE.fullmatch(line.strip()):
            table, headings = title[1], []
        elif table and line.strip(',;" \t') and not line.startswith("#"):
            separator = next((each for each in ";," if each in line and "\t" not in line), None)
            cells = [as_name(cell.strip().strip('"')) for cell in line.split(separator)]
            if headings:
                yield table, headings, f"line {number}", cells
            else:
                headings = cells
