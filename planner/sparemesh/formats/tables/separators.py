"""Splitting lines into cells, and telling which separator a file was saved with."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from sparemesh.formats.files.csv_text import REMARK, unguarded
from sparemesh.formats.files.limits import MAX_COLUMNS, check_values
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.quantities import is_figure
from sparemesh.formats.records.vocabulary import DIMENSIONS
from sparemesh.formats.tables.headings import ENDS, fields_of, heading_row
from sparemesh.formats.tables.sheet import Cell, Row, trimmed

# In the order in which they are tried. `spaces` are two or more, so names may have single ones.
SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "spaces": "", "space": " "}
_GAP = re.compile(r"\t|  ")
_UNIT = re.compile(r"[kMGT]?(?:bps|bit/s|b/s)|km|ms", re.I)
_ASIDE = re.compile(rf"[(\[](?:{_UNIT.pattern}|m|mi|miles|[kMGT]bit)[)\]]", re.I)
_RULER = re.compile(r"(?=.*[-=_]{3})[-=+:|_* \t]*+")
_SAMPLE_ROWS = 200


def rows_in(text: str, separator: str, source: Source, strict_from: float = 0) -> Iterator[Row]:
    """A remark is one line whatever quotes it holds, and so is a title, above `strict_from`."""
    lines, at, count = text.split("\n"), 0, 0
    keeps_remarks = source.hints.get("remarks") == "read"
    while at < len(lines):
        line, number, at = lines[at], at + 1, at + 1
        if not line.strip() or (len(line) < 1000 and _RULER.fullmatch(line)):
            continue
        mark = None if keeps_remarks else REMARK.match(line)
        try:
            following = map(lines.__getitem__, range(at, at if mark else len(lines)))
            cells, taken = _cells(line[mark.end() :] if mark else line, following, separator)
            at += taken
        except csv.Error as error:
            if not mark and number >= strict_from:
                raise source.error(f"line {number}", f"a quote is out of place ({error})") from None
            cells, _ = _cells(
                line[mark.end() if mark else 0 :].replace('"', ""), iter(()), separator
            )
        count += len(cells) + 1
        check_values(count, source.name, "cells")
        if cells:
            yield Row(f"line {number}", cells, number, mark[0].lstrip() if mark else "")


def _cells(line: str, following: Iterator[str], separator: str) -> tuple[list[Cell], int]:
    """Also how many of the `following` lines a quoted cell ran on to."""

    def tidied(text: str) -> str:
        if separator == "spaces":
            return "\t".join(filter(None, map(str.strip, _GAP.split(text))))
        # A space between a closing quote and the end of the line is common, and harmless.
        return text.strip().replace("\t", " ") if separator == "space" else text.rstrip(" ")

    sign, taken = SEPARATORS.get(separator, separator) or "\t", 0
    if '"' in line:
        lines = (tidied(each) + "\n" for each in chain([line], following))
        reader = csv.reader(lines, delimiter=sign, skipinitialspace=True, strict=True)
        words, taken = next(reader), reader.line_num - 1
    else:
        words = [word for word in tidied(line).split(sign) if word or sign != " "]
    if sign == " ":
        words = _with_units_joined(words)
    return trimmed([unguarded(word.strip()) for word in words]), taken


def _with_units_joined(words: list[str]) -> list[str]:
    """Spaces do not part "10 Gbps", nor "capacity (Gbps)"."""
    joined: list[str] = []
    for word in words:
        last = joined[-1] if joined else ""
        is_aside = word[:1] in "([" and last[-1:].isalpha() and bool(_ASIDE.fullmatch(word))
        if is_aside or (last[-1:].isdigit() and _UNIT.fullmatch(word) and is_figure(last)):
            joined[-1] = f"{last} {word}"
        else:
            joined.append(word)
    return joined


def separators_of(text: str, source: Source) -> tuple[str, Row | None]:
    """That of the rows, and the headings. Those that were added by hand may have another."""
    stated = source.hint("separator")
    start = text[: text.find("\n", 100_000) + 1 or None]
    trials = {
        name: list(islice(rows_in(start, name, source, math.inf), _SAMPLE_ROWS))
        for name in ([stated] if stated else SEPARATORS)
    }
    headed = {name: top for name, rows in trials.items() if (top := _top(rows, name, source))}
    if stated:
        return stated, headed.get(stated)
    if not headed:
        best = max(trials, key=lambda name: _merit(trials[name], name))
        return best if _merit(trials[best], best)[0] else "comma", None
    # Real headings count before a remark that could serve as such.
    name, head = min(headed.items(), key=lambda each: bool(each[1].mark))
    bodies = {
        other: [row for row in rows if row.number > head.number and not row.mark]
        for other, rows in trials.items()
    }
    is_blank = name in ("tab", "spaces") and "space" in headed
    if is_blank and _is_aligned((head, bodies[name]), (headed["space"], bodies["space"]), source):
        return "space", headed["space"]
    is_sound = _is_within(head, bodies[name], source)
    if name == "tab" and not is_sound and "spaces" in headed:
        return (
            ("spaces", headed["spaces"])
            if _fills(headed["spaces"], bodies["spaces"])
            else (name, head)
        )
    if not any(len(row.cells) == len(head.cells) for row in bodies[name]):
        figures = [n for n, x in enumerate(fields_of(head, "link", source)) if x in DIMENSIONS]
        for other, rows in bodies.items():
            gains_figures = figures and all(is_figure(row[n]) for row in rows for n in figures)
            if _fills(head, rows) and (gains_figures or not is_sound):
                source.note(f"the separator is {name} in the headings, but {other} in the rows")
                return other, head
    return name, head


def _top(rows: list[Row], name: str, source: Source) -> Row | None:
    rows = [row for row in rows if len(row.cells) <= MAX_COLUMNS + 1]
    plain = [row for row in rows if not row.mark]
    for candidates in (plain, rows) if any(len(row.cells) > 1 for row in plain) else ():
        if (top := heading_row(candidates, source, spaced=name == "space")) is not None:
            return candidates[top]
    return None


def _fills(head: Row, body: list[Row]) -> bool:
    return bool(body) and all(len(row.cells) == len(head.cells) for row in body)


def _is_within(head: Row, body: list[Row], source: Source) -> bool:
    fields = fields_of(head, "link", source)
    ends = [column for column, field in enumerate(fields) if field in ENDS]
    return all(len(row.cells) <= len(fields) and all(row[n] for n in ends) for row in body)


def _is_aligned(own: tuple[Row, list[Row]], blank: tuple[Row, list[Row]], source: Source) -> bool:
    """Whether tabs and spaces only line the columns up, so that any run of them parts two.

    Each pair has the headings and the rows: as split by tabs or gaps, and by any blanks.
    """
    head, rows = blank
    if _fills(*own) and _is_within(*own, source):
        return False
    if head.filled != own[0].filled:
        return len(head.filled) > len(own[0].filled) and _fills(head, rows)
    fields, before = fields_of(head, "link", source), {row.number: row for row in own[1]}
    figures = [n for n, field in enumerate(fields) if field in DIMENSIONS]
    ends = [n for n, field in enumerate(fields) if field in ENDS]
    uses = Counter(row[n] for row in rows for n in ends)

    def makes_more_sense(row: Row) -> bool:
        old = before.get(row.number, row)
        if row.cells == old.cells:
            return True
        if row.cells == old.filled:
            return len(row.cells) == len(fields) or len(old.cells) > len(fields)
        if len(row.cells) != len(fields) or not all(is_figure(row[n]) for n in figures):
            return False
        if figures:
            return not all(is_figure(old[n]) for n in figures)
        return any(old[n] == "" for n in ends) or all(uses[row[n]] > 1 for n in ends)

    return all(map(makes_more_sense, rows))


def _merit(rows: list[Row], name: str) -> tuple[bool, float, int]:
    """With no headings: it splits the rows, cleanly and evenly, and names recur."""
    data = [row for row in rows if not row.mark]
    split = [row for row in data if len(row.cells) > 1]
    firsts = {row.filled[0] for row in data}
    is_graph = any(cell in firsts for row in split for cell in row.filled[1:2])
    is_graph = is_graph or not firsts.isdisjoint(cell for r in split[:5] for cell in r.filled[1:])
    if not split or not (2 * len(split) > len(data) or len(data[-1].cells) > 1 or is_graph):
        return False, 0, 0
    tail = data[len(data) // 2 :]

    def is_clean(row: Row) -> bool:
        words = [str(cell) for cell in row.cells[:100] if not is_figure(cell)]
        has_figures = any(len(parts := w.split()) > 1 and all(map(is_figure, parts)) for w in words)
        has_sign = any(re.search(r"[\t;|]|,$" if name != "space" else "[;,|]", w) for w in words)
        return len(row.cells) > 1 and not has_figures and not has_sign

    is_even = len({len(row.cells) for row in tail}) == 1
    return (
        True,
        round(sum(map(is_clean, [*tail, tail[-1]])) / (len(tail) + 1), 1),
        is_even + is_graph,
    )
