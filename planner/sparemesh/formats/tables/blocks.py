"""A sheet may hold several tables, one under another. Each is a block, with the text about it."""

import re
from collections import Counter
from dataclasses import dataclass, field

from sparemesh.formats.files.source import Remark, Source
from sparemesh.formats.records.names import fold
from sparemesh.formats.records.quantities import is_figure
from sparemesh.formats.records.vocabulary import DIMENSIONS, Kind
from sparemesh.formats.tables.headings import (
    ENDS,
    fields_of,
    heading_row,
    is_all_headings,
    is_heading,
)
from sparemesh.formats.tables.matrix import has_names
from sparemesh.formats.tables.remarks import sorted_out
from sparemesh.formats.tables.sheet import Cell, Row, Sheet

BLOCK_KINDS: dict[str, Kind | None] = {
    "nodes": "node",
    "links": "link",
    "demands": "demand",
    "skip": None,
}
_KIND_WORDS: dict[Kind, re.Pattern[str]] = {
    "demand": re.compile("demand|traffic|service|request|flows"),
    "link": re.compile("link|edge|topology"),
}
_MOST_BLOCKS = 1000


@dataclass
class Block:
    """`titles` stand above it. It `runs_on` if only repeated headings part it from the last."""

    sheet: Sheet
    head: Row | None = None
    rows: list[Row] = field(default_factory=list)
    titles: list[Row] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    runs_on: bool = False

    @property
    def place(self) -> str:
        return (self.head or self.rows[0]).place

    @property
    def about(self) -> list[Remark]:
        """All the text that could say what its figures are."""
        tab = [Remark(f"sheet {self.sheet.title!r}", self.sheet.title)] if self.sheet.title else []
        return [*(row.as_remark for row in self.titles), *self.remarks, *tab, *self.sheet.comments]


def kinds_named(text: str) -> list[Kind]:
    return [kind for kind, words in _KIND_WORDS.items() if words.search(fold(text))]


def blocks_in(sheet: Sheet, source: Source) -> list[Block]:
    rows = sorted_out(sheet, source)
    plain = [row for row in rows if not row.mark]
    top = heading_row(plain, source, spaced=sheet.spaced)
    first = None if top is None else plain[top]
    uses = Counter(
        cell for cells in {tuple(row.cells) for row in plain if row is not first} for cell in cells
    )
    blocks, last = [Block(sheet)], 0
    for at, row in enumerate(rows):
        block, is_apart = blocks[-1], bool(at) and row.number > last + 1
        last = row.number
        is_led = is_apart or bool(at and (rows[at - 1].mark or _is_title(rows[at - 1], sheet)))
        is_above = first is not None and row.number < first.number
        if row.mark:
            block.rows.append(row)
        elif row is first or (
            not is_above and _is_further_heading(rows, at, block, is_led, uses, source)
        ):
            blocks.append(_split_off(block, row))
            blocks[-1].runs_on = not is_led and _repeats(row, block.head)
        else:
            if is_led and _has_data(block) and has_names(_paragraph(rows, at)):
                blocks.append(_split_off(block, None))
            elif is_led and not is_above and _changes_kind(block):
                blocks.append(_split_off(block, block.head))
            blocks[-1].rows.append(row)
        if len(blocks) > _MOST_BLOCKS and not blocks[-1].runs_on:
            raise source.error(row.place, f"more than the limit of {_MOST_BLOCKS:,} blocks")
    return _finished(blocks, source)


def _is_title(row: Row, sheet: Sheet) -> bool:
    if len(row.cells) == 1 or len(row.filled) == 1:
        return not is_figure(row.filled[0])
    is_text = sheet.spaced and len(row.cells) < 12 and not any(map(is_figure, row.cells))
    return is_text and any(str(cell).isalpha() and kinds_named(str(cell)) for cell in row.cells)


def _has_data(block: Block) -> bool:
    return any(not row.mark and not _is_title(row, block.sheet) for row in block.rows[-8:])


def _paragraph(rows: list[Row], at: int) -> list[Row]:
    """From here to the next blank line, but no more than a matrix with these headings has."""
    end, most = at + 1, min(len(rows), at + len(rows[at].cells) + 2)
    while end < most and rows[end].number == rows[end - 1].number + 1 and not rows[end].mark:
        end += 1
    return rows[at:end]


def _repeats(row: Row, head: Row | None) -> bool:
    if head is None or str(row[0]).casefold() != str(head[0]).casefold():
        return False
    return [fold(str(cell)) for cell in row.cells] == [fold(str(cell)) for cell in head.cells]


def _is_further_heading(
    rows: list[Row], at: int, block: Block, is_led: bool, uses: Counter[Cell], source: Source
) -> bool:
    row = rows[at]
    if _repeats(row, block.head):
        return True
    if len(row.cells) < 2 or any(
        str(cell)[-1:].isdigit() and is_figure(cell) for cell in row.cells
    ):
        return False
    if not (is_led or len(row.cells) > 2) or sum(len(str(cell)) > 1 for cell in row.cells) < 2:
        return False
    if not is_heading(rows[at : at + 20], 0, source, spaced=block.sheet.spaced):
        return False
    has_figures = not DIMENSIONS.keys().isdisjoint(
        fields_of(row, "link", source) + fields_of(row, "demand", source)
    )
    if not is_led and not (block.rows and has_figures and is_all_headings(row, source)):
        return False
    # Nodes may be named source and end. Then other rows have those names too.
    fields = zip(row.cells, fields_of(row, "link", source), strict=True)
    are_new = [uses[cell] == 1 for cell, field in fields if field in ENDS]
    return (is_led and len(row.cells) > 2) or all(are_new)


def _changes_kind(block: Block) -> bool:
    """Under "# links", a line "# demands" starts other rows, with the same headings or none."""
    if not block.rows or len(title := block.rows[-1].filled) > 2 or not _has_data(block):
        return False
    if not (block.rows[-1].mark or len(title) == 1):
        return False
    leading = block.titles or [row for row in block.rows[:3] if row.mark or len(row.filled) == 1]
    before = {kind for row in leading[-3:] for kind in kinds_named(row.as_remark.text)}
    is_apart = len(block.rows) > 1 and block.rows[-1].number > block.rows[-2].number + 1
    if not before and is_apart and fold(str(title)) == "demands":
        return True
    now = kinds_named(" ".join(map(str, title)))
    return len(before) == len(now) == 1 and not before.issuperset(now)


def _split_off(block: Block, head: Row | None) -> Block:
    """The next block, which takes its titles from the end of this one."""
    cut = len(block.rows)
    while cut and (block.rows[cut - 1].mark or _is_title(block.rows[cut - 1], block.sheet)):
        cut -= 1
    block.rows, titles = block.rows[:cut], block.rows[cut:]
    return Block(block.sheet, head, [], titles)


def _finished(blocks: list[Block], source: Source) -> list[Block]:
    is_named = len(blocks) > 1 and (blocks[1].head or has_names(_paragraph(blocks[1].rows, 0)))
    if is_named and not _is_table(blocks[0].rows):
        above, *blocks = blocks
        blocks[0].titles[:0] = above.rows
    for block in blocks:
        while block.head is None and block.rows and block.rows[0].mark:
            block.titles.append(block.rows.pop(0))
        for row in block.rows:
            if row.mark and len(row.filled) < 3 and kinds_named(row.as_remark.text) == ["demand"]:
                remark = "a remark speaks of demands, but no heading starts a new list there"
                source.note(remark, row.place, quiet=row is block.rows[0])
        block.remarks = [row.as_remark for row in block.rows if row.mark]
        block.rows = [row for row in block.rows if not row.mark]
        note_titles(block.titles, source)
    return [block for block in blocks if block.head or block.rows]


def _is_table(rows: list[Row]) -> bool:
    """Whether what stands above the first headings is more than titles."""
    wide = [row for row in rows if not row.mark and len(row.cells) > 1]
    is_list = len({len(row.cells) for row in wide}) == 1 and len(wide) > 2
    if is_list and not {row[0] for row in wide}.isdisjoint(row[1] for row in wide if row[1] != ""):
        return True
    return has_names(wide) or sum(all(map(is_figure, row.filled)) for row in wide) > 2


def note_titles(titles: list[Row], source: Source) -> None:
    is_short = sum(len(row.filled) > 1 for row in titles if not row.mark) < 2
    for row in titles:
        if not row.mark:
            is_text = len(row.filled) == 1 or (is_short and not any(map(is_figure, row.cells)))
            source.note("skipped titles above the table", row.place, quiet=is_text)
