"""Which sheet and which block holds what: nodes, links or demands."""

from dataclasses import dataclass, replace
from pathlib import PurePath

from sparemesh.errors import InputError
from sparemesh.formats.files.source import Remark, Source, some
from sparemesh.formats.records.names import fold
from sparemesh.formats.records.vocabulary import MODELS, Kind
from sparemesh.formats.tables.bare import Bare
from sparemesh.formats.tables.blocks import BLOCK_KINDS, Block, blocks_in, kinds_named
from sparemesh.formats.tables.matrix import Matrix
from sparemesh.formats.tables.sheet import Sheet
from sparemesh.formats.tables.table import Table

_WORDS = {kind: word for word, kind in BLOCK_KINDS.items()}


@dataclass(eq=False)
class Part:
    """A block, with its `kind` once that is known."""

    block: Block
    content: Table | Matrix | Bare
    kind: Kind | None

    @property
    def sheet(self) -> str:
        return self.block.sheet.title


def asked_sheets(source: Source) -> list[str]:
    names = source.hints.get("sheet", "")
    return [names, *map(str.strip, names.split(","))] if names else []


def parts_of(sheet: Sheet, source: Source) -> list[Part]:
    blocks = blocks_in(sheet, source)
    parts: list[Part] = []
    for block in blocks:
        content: Table | Matrix | Bare
        if block.head:
            columns = source.listed("columns")
            head = replace(block.head, cells=[*columns]) if columns else block.head
            content = Table(block, head, block.rows, source)
        else:
            bare = Bare(block, source)
            content = bare.as_matrix() or bare
        kind = None if isinstance(content, Bare) else content.evident_kind
        # The title of a file's one table may well speak of both links and traffic.
        if len(blocks) > 1 and kind != "node" and (parts or not kind):
            titled = (kinds_named(row.as_remark.text) for row in reversed(block.titles[-3:]))
            named = next(filter(None, titled), [])
            kind = named[0] if len(named) == 1 else kind
        parts.append(Part(block, content, kind))
    return parts


def chosen(parts: list[Part], source: Source, wanted: Kind) -> list[Part]:
    """The parts to read, each with its kind. If links are `wanted`, so is all else."""
    kinds = list(MODELS) if wanted == "link" else [wanted]
    if said := source.listed("blocks"):
        if len(said) != len(parts):
            raise source.error("", f"it has {len(parts)} blocks, but {len(said)} are named")
        for part, word in zip(parts, said, strict=True):
            part.kind = BLOCK_KINDS[word]
        taken = [part for kind in kinds for part in parts if part.kind == kind]
    elif len(parts) == 1:
        parts[0].kind = _kind_of_only(parts[0], source, wanted)
        return parts
    else:
        _settle_blocks(parts, source, wanted)
        _settle_sheets(parts, source, wanted)
        taken = [part for kind in kinds for part in _on_one_sheet(parts, kind, source)]
    if said or len({part.sheet for part in parts}) < len(parts):
        words = dict.fromkeys(parts, "skip") | {part: _WORDS[part.kind] for part in taken}
        source.found("blocks", some(list(words.values())))
    return taken


def _kind_of_only(part: Part, source: Source, wanted: Kind) -> Kind:
    """A file's one table is what the file was given as, unless it plainly is not."""
    table = part.content
    if part.sheet in asked_sheets(source):
        source.hint("sheet")
        return wanted
    if isinstance(table, Matrix):
        if part.kind == "link" and wanted == "demand":
            source.note("its titles speak of links, but it was read as traffic")
        if wanted == "demand" or "values" in source.hints:
            return wanted
        if not part.kind:
            table.about.append(Remark("its name", PurePath(source.name).stem))
        return table.evident_kind or wanted
    if isinstance(table, Table) and (part.kind, wanted) == ("link", "demand"):
        figures = table.figures
        if "bandwidth" in source.hints:
            return wanted
        if len(figures) == 1 and fold(figures[0]).startswith(("weight", "metric")):
            source.note(f"took the column {figures[0]!r} for the bandwidth")
            source.hints["bandwidth"] = figures[0]
            return wanted
        if figures:
            readings = {repr(each): {"bandwidth": each} for each in figures}
            doubt = "it has no demands, but links. If they are demands, the bandwidth could be"
            raise source.doubt(part.block.place, doubt, readings)
    return part.kind or wanted


def _settle_blocks(parts: list[Part], source: Source, wanted: Kind) -> None:
    """A list under another on the same sheet may carry it on, replace it or be its demands."""
    pairs: set[tuple[object, ...]] = set()
    nodes: set[object] = set()
    for number, part in enumerate(parts):
        before, table = parts[number - 1], part.content
        is_first = not number or before.sheet != part.sheet or before.kind == "node"
        if is_first or (part.kind and before.kind and part.kind != before.kind):
            pairs, nodes = set(), set()
        elif part.kind == "demand" and not before.kind:
            before.kind = None if isinstance(before.content, Bare) else "link"
        elif isinstance(table, Table) and isinstance(before.content, Table):
            plausible = _plausible(table, part, before, pairs, nodes)
            if len(plausible) > 1:
                raise _doubt(parts, number, plausible, source, wanted)
            before.kind = part.kind = before.kind or part.kind or wanted
            remark = f"the rows under a further heading were read as more {part.kind}s"
            source.note(remark, part.block.place)
        elif isinstance(table, Matrix) and isinstance(before.content, Matrix):
            raise _doubt(parts, number, ["other", "instead"], source, wanted)
        if isinstance(table, Table):
            pairs.update(table.pairs)
            nodes.update(*table.pairs)


def _plausible(
    table: Table, part: Part, before: Part, pairs: set[tuple[object, ...]], nodes: set[object]
) -> list[str]:
    plausible, own = ["more"], table.pairs
    if part.block.runs_on:
        return plausible
    is_open = not part.kind and before.kind != "demand" and not table.has_capacities
    if is_open and all(map(nodes.issuperset, own)):
        plausible.append("other")
    if 2 * sum(pair in pairs for pair in own) > len(own):
        plausible.append("instead")
    return plausible


def _doubt(
    parts: list[Part], number: int, plausible: list[str], source: Source, wanted: Kind
) -> InputError:
    words = [_WORDS[x.kind or (None if isinstance(x.content, Bare) else wanted)] for x in parts]
    word = words[number - 1]
    ways = {
        "more": (f"more {word}", word, word),
        "other": ("demands for the links above", "links", "demands"),
        "instead": ("a replacement for those above", "skip", word),
    }
    readings = {}
    for meaning, earlier, own in map(ways.__getitem__, plausible):
        above = [earlier if each == word else each for each in words[:number]]
        readings[meaning] = {"blocks": ",".join([*above, own, *words[number + 1 :]])}
    doubt = "the rows under this further heading could be"
    return source.doubt(parts[number].block.place, doubt, readings)


def _settle_sheets(parts: list[Part], source: Source, wanted: Kind) -> None:
    """Those that do not say what they hold are what is wanted, if no other is."""

    def of(kind: Kind | None, form: type = object) -> list[Part]:
        return [part for part in parts if part.kind == kind and isinstance(part.content, form)]

    def make(kind: Kind, unclear: list[Part]) -> None:
        for part in unclear:
            part.kind = kind

    asked = asked_sheets(source)
    if not any(part.sheet in asked for part in of(wanted)):
        make(wanted, [part for part in of(None) if part.sheet in asked])
    for form in (Table, Matrix) if wanted == "link" else (Matrix, Table):
        make(wanted, [] if of(wanted) else of(None, form))
    make("demand", of(None, Matrix))
    if not of(wanted):
        titled = [part for part in of(None) if wanted in kinds_named(part.sheet)]
        make(wanted, titled or [part for part in of(None) if len(part.block.rows[-1].cells) > 1])


def _on_one_sheet(parts: list[Part], kind: Kind, source: Source) -> list[Part]:
    parts = [part for part in parts if part.kind == kind]
    if asked := [part for part in parts if part.sheet in asked_sheets(source)]:
        source.hint("sheet")
        return asked
    if kind == "link":  # Beside a list of links, a matrix of distances is only for looking up.
        parts = [part for part in parts if not isinstance(part.content, Matrix)] or parts
    if len(titles := dict.fromkeys(part.sheet for part in parts)) > 1:
        readings = {repr(title): {"sheet": title} for title in list(titles)[:12]}
        raise source.doubt("", f"the {kind}s could be on sheet", readings)
    return parts
