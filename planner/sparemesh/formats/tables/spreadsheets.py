"""Which sheet holds what: lists of nodes, links and demands, and traffic matrices."""

from collections import defaultdict
from typing import Literal

from sparemesh.errors import InputError
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.quantities import is_quantity
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.vocabulary import Kind, fold
from sparemesh.formats.tables.sheet import Row, Sheet
from sparemesh.formats.tables.table import Table, heading_row
from sparemesh.formats.tables.traffic_matrix import Matrix, find_matrix
from sparemesh.model.base import suggest

Wanted = Literal["network", "demands"]
_Found = dict[Kind, dict[str, Table | Matrix]]


def read_sheets(sheets: list[Sheet], source: Source, wanted: Wanted) -> RawNetwork:
    """A list that could be of links or of demands is whichever is wanted."""
    found = _sorted_out(sheets, source, wanted)
    if not found:
        first = next((sheet.rows[0] for sheet in sheets if sheet.rows), Row("", []))
        raise source.error(
            first.place,
            "not a known format. A table needs headings such as source and target, or the same"
            f" node names across its top and down its side (got {str(first.cells)[:80]})",
        )
    raw = RawNetwork(source)
    kinds: tuple[Kind, ...] = ("node", "link", "demand") if wanted == "network" else ("demand",)
    for kind in kinds:
        part = _chosen(found.get(kind, {}), kind, source)
        if isinstance(part, Matrix):
            part.read_into(raw)
        elif part:
            part.read_into(raw, kind)
    raw.imply_nodes()
    if wanted == "network":
        raw.settle_direction()
        _note_lookalikes(raw)
    return raw


def _sorted_out(sheets: list[Sheet], source: Source, wanted: Wanted) -> _Found:
    found: _Found = defaultdict(dict)
    unclear: dict[str, Table | Matrix] = {}
    for sheet in sheets:
        top = heading_row(sheet.rows)
        if top is None and (matrix := find_matrix(sheet)):
            found["demand"][sheet.title] = matrix
            continue
        if top is None and len(sheets) == 1 and (headed := _with_headings(sheet, source, wanted)):
            sheet, top = headed, 0
        if top is not None:
            table = Table(sheet, top, source)
            kind = table.evident_kind
            (found[kind] if kind else unclear)[sheet.title] = table
        elif sheet.rows:
            source.note(f"skipped sheet {sheet.title!r}, which has no known headings")
    default: Kind = "link" if wanted == "network" else "demand"
    if unclear and default not in found:
        found[default] = unclear
    elif unclear and wanted == "network" and "demand" not in found:
        source.note(f"skipped sheets {', '.join(map(repr, unclear))}; name one Demands to use it")
    elif unclear:
        source.note(f"skipped sheets {', '.join(map(repr, unclear))}")
    return found


def _chosen(parts: dict[str, Table | Matrix], kind: Kind, source: Source) -> Table | Matrix | None:
    if len(parts) < 2:
        return next(iter(parts.values()), None)
    title = source.hint("sheet")
    if title in parts:
        return parts[title]
    raise InputError(
        f"{source.name}: sheets {', '.join(map(repr, parts))} could each hold the {kind}s; choose"
        f" one with `sparemesh convert --sheet NAME`{suggest(title or '', parts)}"
    )


def _with_headings(sheet: Sheet, source: Source, wanted: Wanted) -> Sheet | None:
    """A bare list, if its first row is surely data and its columns can mean only one thing."""
    rows = [row for row in sheet.rows if not str(row[0]).startswith("#")]
    widths = {len(row.cells) for row in rows}
    if widths == {3} and all(is_quantity(row[2]) for row in rows):
        if wanted == "network":
            raise source.error(
                rows[0].place,
                "the third column could be a capacity, a cost or a length; add a first row such"
                " as source,target,capacity",
            )
        headings = ["source", "target", "bandwidth"]
    elif widths == {2} and any(end in row.cells for row in rows[1:] for end in rows[0].cells):
        headings = ["source", "target"]
    else:
        return None
    source.note(f"it has no headings, so its columns were read as {', '.join(headings)}")
    return Sheet(sheet.title, [Row("", [*headings]), *rows], sheet.usual_decimal)


def _note_lookalikes(raw: RawNetwork) -> None:
    """In a typed list, a slip in a name makes a new node."""
    spellings: dict[str, str] = {}
    for name, entry in raw.nodes.items():
        first = spellings.setdefault(fold(name), name)
        if first != name and any(map(str.isalpha, name)):
            raw.source.note(f"{first!r} and {name!r} were kept as two nodes", entry.place)
