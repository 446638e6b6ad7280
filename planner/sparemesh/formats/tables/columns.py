"""Which column of a list gives which field."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import product

from sparemesh.formats.files.source import Source
from sparemesh.formats.records.names import fold
from sparemesh.formats.records.quantities import is_figure
from sparemesh.formats.records.vocabulary import (
    DIMENSIONS,
    MODELS,
    Kind,
    Meaning,
    is_ignored,
    meaning_in,
    misspelt,
)
from sparemesh.formats.tables.headings import ENDS
from sparemesh.formats.tables.sheet import Row

Columns = dict[int, Meaning]
_WHEN = re.compile(
    r"(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d{4}|\d\d?/\d\d?/\d\d|\d{4}-[01]\d"
    r"|(?:\d\d?[- ])?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ]\d{2,4})"
    r"(?:[ T]\d\d?:\d\d.*)?|\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?",
    re.I,
)
# These head dates, time slots and ports as often as they head nodes.
_VAGUE = {"from", "to", "start", "end", "head", "tail", *"abzuvstd"}
_MOST_RIVALS = 6


def columns_of(head: Row, units: Row, body: list[Row], kind: Kind, source: Source) -> Columns:
    """Of several headings for one field, the most usual wins. All give risk groups."""
    rivals: dict[str, Columns] = defaultdict(dict)
    for column, heading in enumerate(head.cells):
        if meaning := meaning_in(source, str(heading), kind):
            unit = str(units[column]).strip("()[]-")
            rivals[meaning.field][column] = replace(meaning, unit=unit) if unit else meaning
    ranked = {field: sorted(each, key=lambda n: each[n].rank) for field, each in rivals.items()}
    best = {field: columns[:1] for field, columns in ranked.items()}
    for field, (first, *others) in ranked.items():
        if field == "srlgs":
            best[field] += [n for n in others if rivals[field][n].rank == rivals[field][first].rank]
        elif others and rivals[field][first].rank == rivals[field][others[0]].rank:
            readings = {
                f"column {n + 1}": {"columns": _keeping(head, n, kind, source)}
                for n in (first, others[0])
            }
            both = f"{str(head[first])!r} and {str(head[others[0]])!r}"
            raise source.doubt(head.place, f"{both} both give the {field}; it could be", readings)
    if ENDS.issubset(ranked):
        start, end = _ends(head, body, ranked["source"], ranked["target"], source)
        best |= {"source": [start], "target": [end]}
    return {column: rivals[field][column] for field in best for column in best[field]}


def _keeping(head: Row, kept: int, kind: Kind, source: Source) -> str:
    """The headings with one for each field: that of the column `kept`, or else the first."""
    meanings = [meaning_in(source, str(heading), kind) for heading in head.cells]
    order = sorted(range(len(meanings)), key=lambda n: (n != kept, getattr(meanings[n], "rank", 0)))
    first = {each.field: n for n in reversed(order) if (each := meanings[n])}
    words = (
        str(x).replace(",", " ") if n in first.values() else "-" for n, x in enumerate(head.cells)
    )
    return ",".join(words)


def _ends(
    head: Row, body: list[Row], starts: list[int], ends: list[int], source: Source
) -> tuple[int, int]:
    """The two columns that hold nodes, whatever else is headed Start and End."""
    said = [field in source.hints_used and field in source.hints for field in ("source", "target")]
    starts, ends = starts[: 1 if said[0] else _MOST_RIVALS], ends[: 1 if said[1] else _MOST_RIVALS]
    if all(said):
        return starts[0], ends[0]
    cells = {n: [str(row[n]) for row in body] for n in starts + ends}
    timeless = [n for n in cells if fold(str(head[n])) not in _VAGUE or not _are_times(cells[n])]
    pairs = [pair for pair in product(starts, ends) if set(pair) <= set(timeless)]
    if not pairs:
        others = [n for n, name in enumerate(head.cells) if n not in cells and name != ""]
        wordy = [n for n in others if not any(is_figure(row[n]) for row in body[:20])] or others
        shared = ((a, b) for a, b in product(wordy[:20], repeat=2) if a < b and _meet(body, a, b))
        pairs = [(starts[0], ends[0]), next(shared, (starts[0], ends[0]))]
        doubt = "the columns of the ends hold dates or times. The nodes could be in"
    else:
        pairs = [pairs[0], *(pair for pair in pairs[1:] if _rivals(head, body, pairs[0], pair))][:2]
        doubt = "the ends could be in"
        if len(pairs) == 1:
            return pairs[0]
    readings = {
        f"{str(head[a])!r} and {str(head[b])!r}": {"source": str(head[a]), "target": str(head[b])}
        for a, b in pairs
    }
    raise source.doubt(head.place, doubt, readings)


def _are_times(cells: list[str]) -> bool:
    sample = [cell for cell in cells[:50] if cell]
    return 2 * sum(bool(_WHEN.fullmatch(cell[:60])) for cell in sample) > len(sample)


def _meet(body: list[Row], one: int, other: int) -> bool:
    return not {row[one] for row in body}.isdisjoint(row[other] for row in body if row[other] != "")


def _rivals(head: Row, body: list[Row], best: tuple[int, int], other: tuple[int, int]) -> bool:
    """Whether a pair with less usual headings has as good a claim, and gives another network."""
    renames = {(row[n], row[m]) for row in body for n, m in zip(best, other, strict=True)}
    if len(renames) == len({old for old, _ in renames}) == len({new for _, new in renames}):
        return False
    if any(row[n] == "" for row in body for n in other):
        return False

    def is_vague(pair: tuple[int, int]) -> bool:
        return any(fold(str(head[n])) in _VAGUE for n in pair)

    def are_numbers(pair: tuple[int, int]) -> list[bool]:
        return [all(is_figure(row[n]) for row in body[:50]) for n in pair]

    if not is_vague(best) or len(set(are_numbers(other))) > 1:
        return False
    if _meet(body, *other) and not _meet(body, *best) and not any(are_numbers(other)):
        return True
    if set(best) & set(other):
        return False
    if all(are_numbers(best)):
        return not is_vague(other) or not any(are_numbers(other))
    return not is_vague(other) and (_meet(body, *other) or not _meet(body, *best))


def account_for(
    head: Row, body: list[Row], columns: dict[Kind, Columns], kinds: int | None, source: Source
) -> None:
    """Say what each column became. One that may be a misspelt field is never just skipped."""
    read = {column: meaning for each in columns.values() for column, meaning in each.items()}
    found = {meaning.field for each in columns.values() for meaning in each.values()}
    missing = {field for kind in columns for field in MODELS[kind].model_fields} - found
    for column, heading in enumerate(map(str, head.cells)):
        if column in read:
            name = heading if head.place else f"column {column + 1}"
            source.found(read[column].field, name)
        cells = [] if column in read or column == kinds else [row[column] for row in body]
        if not (cells := [cell for cell in cells if cell != ""]):
            continue
        is_named = bool(fold(heading))
        field = misspelt(heading, missing)
        doubt = f"unknown column {heading!r}; did you mean {field!r}? It could be"
        if not field and "bandwidth" in missing and is_named and all(map(is_figure, cells)):
            field, doubt = "bandwidth", f"no column is named bandwidth, and {heading!r} could be"
        if field and not is_ignored(heading, source):
            readings = {
                "that": {field: heading},
                "of no use": {"ignore": heading.replace(",", " ")},
            }
            raise source.doubt(head.place, doubt, readings)
        source.unread("columns", [heading if is_named else f"column {column + 1}"])
    if "bandwidth" in missing:
        source.note("no column gives a bandwidth, so each demand is 1 Mbit/s")


def measured(columns: dict[Kind, Columns]) -> set[int]:
    return {n for each in columns.values() for n in each if each[n].field in DIMENSIONS}
