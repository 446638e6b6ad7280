"""From the sheets of a workbook or a text file to nodes, links and demands."""

from collections import Counter
from dataclasses import dataclass

from sparemesh.formats.files.source import Remark, Source
from sparemesh.formats.records.names import lookalikes
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.vocabulary import Kind
from sparemesh.formats.tables.bare import Bare
from sparemesh.formats.tables.matrix import Matrix
from sparemesh.formats.tables.parts import Part, asked_sheets, chosen, parts_of
from sparemesh.formats.tables.sheet import Sheet

_MOST_NOTES = 100


@dataclass(frozen=True)
class Wanted:
    """A network, which is links, or demands. `nodes` are those that the demands are for."""

    kind: Kind
    nodes: list[str] | None = None


def read_sheets(sheets: list[Sheet], source: Source, wanted: Wanted) -> RawNetwork:
    """A list that could be of links or of demands is whichever is wanted."""
    parts = [part for sheet in _shown(sheets, source) for part in parts_of(sheet, source)]
    if not parts:
        hidden = [sheet.title for sheet in sheets if sheet.hidden and sheet.rows]
        remedy = (
            f" but on hidden sheets; give {source.flag({'sheet': hidden[0]})}" if hidden else ""
        )
        raise source.error("", f"it has no rows to read{remedy}")
    taken = dict.fromkeys(chosen(parts, source, wanted.kind))
    skipped = [part for part in parts if part not in taken]
    # A sheet of notes may give the units for the others.
    texts = [part.block.rows for part in skipped if isinstance(part.content, Bare)]
    notes = [row.as_remark for rows in texts for row in rows[:_MOST_NOTES]]
    raw = RawNetwork(source)
    for part in taken:
        _read(part, raw, wanted, notes)
    blocks = Counter(part.sheet for part in parts)
    for part in skipped:
        why = _why(part, wanted)
        if part.sheet and blocks[part.sheet] == 1:
            source.note(f"skipped sheet {part.sheet!r}{why}")
        else:
            source.note(f"skipped a block{why}", part.block.place)
    raw.imply_nodes()
    for first, name in lookalikes(raw.nodes if wanted.kind == "link" else ()):
        source.note(f"{first!r} and {name!r} were kept as two nodes", raw.nodes[name].place)
    return raw


def _shown(sheets: list[Sheet], source: Source) -> list[Sheet]:
    asked = asked_sheets(source)
    for sheet in sheets:
        if sheet.hidden and sheet.rows and sheet.title not in asked:
            remedy = source.flag({"sheet": sheet.title})
            source.note(f"skipped the hidden sheet {sheet.title!r}; {remedy} reads it")
    return [sheet for sheet in sheets if not sheet.hidden or sheet.title in asked]


def _why(part: Part, wanted: Wanted) -> str:
    if part.kind:
        return f", which holds {part.kind}s"
    if isinstance(part.content, Bare):
        return ", which has no known headings"
    return "; if it holds demands, name it Demands" if wanted.kind == "link" and part.sheet else ""


def _read(part: Part, raw: RawNetwork, wanted: Wanted, notes: list[Remark]) -> None:
    assert part.kind
    source, content = raw.source, part.content
    if part.sheet:
        source.found("sheet", part.sheet)
    if not isinstance(content, Bare):
        source.found("format", "matrix" if isinstance(content, Matrix) else "table")
        content.read_into(raw, part.kind, notes)
        return
    nodes = wanted.nodes or list({end: None for link in raw.links for end in link.ends})
    table = content.laid_out(part.kind, nodes if part.kind == "demand" and nodes else None)
    table.read_into(raw, part.kind, notes)
    if content.counts and part.kind == "link":
        content.counts.add_nodes(raw)
