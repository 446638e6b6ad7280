"""pyNTM model files: tables of interfaces, nodes and demands, split by tabs or commas."""

import re
from collections.abc import Iterator

from sparemesh.formats.files.source import Source
from sparemesh.formats.records.names import as_name
from sparemesh.formats.records.quantities import Numbers
from sparemesh.formats.records.raw_network import RawNetwork

SIGNATURE = re.compile(r'^"?INTERFACES_TABLE\b', re.M | re.I)
_TITLE = re.compile(r'"?([A-Z_]+)_TABLE"?[,;|\s"]*', re.I)

# pyNTM goes by position, and its files' headings are often out of step with their rows.
_COLUMNS = {
    "INTERFACES": ("node_object_name", "remote_node_object_name", "name", "cost", "capacity"),
    "NODES": ("name",),
    "DEMANDS": ("source", "dest", "traffic"),
}


def read_pyntm(text: str, source: Source) -> RawNetwork:
    raw = RawNetwork(source)
    numbers = Numbers(source)
    for table, headings, place, cells in _rows(text, source):
        if table not in _COLUMNS:
            source.note(f"ignored the {table}_TABLE")
            continue
        if len(cells) < len(_COLUMNS[table]):
            raise source.error(place, f"expected: {', '.join(_COLUMNS[table])}")
        has_circuit = len(cells) > 5 and headings[5:6] != ["rsvp_enabled"]
        used = {"NODES": 3, "INTERFACES": 5 + has_circuit, "DEMANDS": 4}[table]
        further = (n for n in range(used, len(cells)) if cells[n])
        source.unread(
            "columns", ("".join(headings[n : n + 1]) or f"column {n + 1}" for n in further)
        )
        if table == "NODES":
            axes = zip(("lon", "lat"), cells[1:], strict=False)
            position = {axis: numbers.read(cell, place, axis) for axis, cell in axes if cell}
            raw.add_node(place, cells[0], **position)
        elif table == "INTERFACES":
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


def _rows(text: str, source: Source) -> Iterator[tuple[str, list[str], str, list[str]]]:
    """Each row with its table's name and headings, and its place."""
    table = ""
    headings: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if title := _TITLE.fullmatch(line.strip()):
            table, headings = title[1].upper(), []
        elif not line.strip(',;|" \t'):
            continue
        elif not table or line.startswith("#"):
            source.note("skipped remarks, and lines outside the tables", f"line {number}")
        else:
            separator = next((each for each in ";,|" if each in line and "\t" not in line), None)
            cells = [as_name(cell.strip().strip('"')) for cell in line.split(separator)]
            if headings:
                yield table, headings, f"line {number}", cells
            else:
                headings = [cell.lower() for cell in cells]
