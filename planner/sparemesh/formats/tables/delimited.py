"""CSV and its kin, with whatever separator the file was saved, and lists as programs print them."""

import re
from dataclasses import replace

from sparemesh.formats.files.csv_text import REMARK
from sparemesh.formats.files.limits import check_values
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.quantities import is_figure
from sparemesh.formats.tables.separators import SEPARATORS, rows_in, separators_of
from sparemesh.formats.tables.sheet import Cell, Row, Sheet, trimmed

_EXCEL_SEPARATOR = re.compile(r'"?sep=([^\w\n"])"?[;,\t ]*(?=\n)', re.I)
_OPENING = re.compile(r"\s*(?:[\w.]{1,40} ?= ?)?(?:[\w.]{1,20}(?=\(\[))?(?=[(\[])")
_WHOLE_REMARK = re.compile(f"^{REMARK.pattern}.*", re.M)
_GROUP = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_ITEM = re.compile(r""""([^"]*)"|'([^']*)'|([^\s,"']+)""")
_ARROW = re.compile(r" ?(?:<?--?>|--|\u2194|\u2192) ?| [-\u2013] ")
_AFTERTHOUGHT = re.compile(r"(?:^|\s)(?:#|//)")


def parse_delimited(text: str, source: Source) -> Sheet:
    if "separator" not in source.hints and is_bracketed(text):
        source.found("separator", "brackets")
        return Sheet("", _bracketed(text, source))
    if stated := _EXCEL_SEPARATOR.match(text):
        text, head = text[stated.end() :], None
        names = {sign: name for name, sign in SEPARATORS.items()}
        separator = source.hint("separator") or names.get(stated[1], stated[1])
    else:
        separator, head = separators_of(text, source)
    source.found("separator", separator)
    top, spaced = head.number if head else 0, separator == "space"
    rows = list(rows_in(text, separator, source, top + 1))
    rows = [head if head and row.number == top else row for row in rows]
    if "#" in text or "//" in text:
        rows = _without_afterthoughts(rows, spaced)
    return Sheet("", _without_arrows(rows), "," if separator == "semicolon" else ".", spaced)


def is_bracketed(text: str) -> bool:
    """Whether the text is only such as (0, 1), [[0, 1], [1, 0]] or [0 1; 1 0]."""
    code = _WHOLE_REMARK.sub("", text[:100_000])
    if not _OPENING.match(code) or "{" in code:
        return False
    code = _OPENING.sub("", _WHOLE_REMARK.sub("", text), 1)
    return bool(_ITEM.search(code.strip("()[] \n"))) and not _GROUP.sub("", code).strip(
        "()[],; \t\n"
    )


def _bracketed(text: str, source: Source) -> list[Row]:
    lines = text.split("\n")
    remarks = {n: found for n, line in enumerate(lines) if (found := REMARK.match(line))}
    code = _WHOLE_REMARK.sub("", text)
    check_values(code.count(",") + code.count(" "), source.name, "cells")
    groups = list(_GROUP.finditer(code))
    rows = [Row(f"line {n + 1}", [lines[n][x.end() :]], 0, x[0]) for n, x in remarks.items()]
    line, counted_to = 1, 0
    for group in groups:
        line, counted_to = line + code.count("\n", counted_to, group.start()), group.start()
        for part in re.split("[;\n]", group[1]) if len(groups) == 1 else [group[1]]:
            if cells := trimmed(["".join(item).strip() for item in _ITEM.findall(part)]):
                rows.append(Row(f"line {line}", cells, len(rows) + 1))
    return [row for row in rows if row.filled]


def _without_afterthoughts(rows: list[Row], spaced: bool) -> list[Row]:
    """A remark may follow a row. But "Duct # 5" is a name, so what is left must be a known cell."""
    known = {cell for row in rows if not row.mark for cell in row.cells}
    kept = []
    for row in rows:
        cells, remark = row.cells, ""
        for column, cell in enumerate(() if row.mark else map(str, cells)):
            if not column or not (found := _AFTERTHOUGHT.search(cell)):
                continue
            before = cell[: found.start()].strip()
            is_word = bool(re.fullmatch(r"#\w+", cell)) and (cell[1].isdigit() or not spaced)
            if (is_figure(before) or before in known) if before else spaced and not is_word:
                remark = " ".join([cell[found.end() :], *map(str, cells[column + 1 :])]).strip()
                cells = trimmed([*cells[:column], before])
                break
        if cells:
            kept.append(replace(row, cells=cells))
        if remark:
            kept.append(Row(row.place, [remark], row.number, "# "))
    return kept


def _without_arrows(rows: list[Row]) -> list[Row]:
    """A -> B and A - B are two cells, if all rows are so."""

    def parted(row: Row) -> list[Cell] | None:
        if len(row.cells) > 2 and _ARROW.fullmatch(f" {row[1]} "):
            return [row[0], *row.cells[2:]]
        ends = _ARROW.split(str(row[0])[:600])
        if len(ends) == 1 and len(row.cells) == 1:
            ends = ends[0].split("-")
        return [*ends, *row.cells[1:]] if len(ends) == 2 and all(ends) else None

    if any(not row.mark and parted(row) is None for row in rows):
        return rows
    return [row if row.mark else replace(row, cells=parted(row) or []) for row in rows]
