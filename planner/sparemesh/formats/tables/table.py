"""Lists of links, demands or nodes: one a row, under a row of headings."""

import difflib
from dataclasses import replace

from sparemesh.formats.files.limits import check_values
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.quantities import Numbers, is_quantity, scale_of
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.vocabulary import (
    BORROWED_WORDS,
    DIMENSIONS,
    MODELS,
    Kind,
    Meaning,
    fold,
    meaning_of,
    read_value,
)
from sparemesh.formats.tables.sheet import Row, Sheet

MOST_TITLE_ROWS = 50
KIND_HEADING = "kind"
_ENDS = {"source", "target"}
_NODE_HEADINGS = ({"id", "lat", "lon"}, {"id", "x", "y"})


def _fields(row: Row, kind: Kind) -> set[str]:
    meanings = (meaning_of(str(cell), kind) for cell in row.cells)
    return {meaning.field for meaning in meanings if meaning}


def heading_row(rows: list[Row]) -> int | None:
    """The row that names both ends, or a node and its position. Titles may stand above it."""
    for number, row in enumerate(rows[:MOST_TITLE_ROWS]):
        if _fields(row, "link") >= _ENDS and not _may_be_nodes(row, rows[number + 1 :]):
            return number
        if any(needed <= _fields(row, "node") for needed in _NODE_HEADINGS):
            return number
    return None


def _may_be_nodes(row: Row, below: list[Row]) -> bool:
    """Whether the row names the ends only by letters, such as A and B, that could be nodes."""
    ends = [word for word in map(str, row.filled) if _is_end(word)]
    if _fields(Row("", [word for word in ends if len(word) > 1]), "link") >= _ENDS:
        return False
    if any(word in each.cells for each in below for word in ends):
        return True
    return _fields(row, "link") == _ENDS and (any(map(is_quantity, row.cells)) or "A" in ends)


class Table:
    """A sheet with headings. A `kind` column lets one table hold nodes, links and demands."""

    def __init__(self, sheet: Sheet, top: int, source: Source) -> None:
        self._sheet = sheet
        self._source = source
        self._head = sheet.rows[top]
        self._headings = [str(cell) for cell in self._head.cells]
        self._body = [row for row in sheet.rows[top + 1 :] if not self._is_remark(row)]
        check_values(len(self._headings) * len(self._body), source.name, "cells")
        self._units = self._body.pop(0) if self._has_units_row() else Row("", [])
        self._kinds = self._kind_column()

    @property
    def evident_kind(self) -> Kind | None:
        """What the headings or the sheet's title show the rows to be, if they do."""
        if not _fields(self._head, "link") >= _ENDS:
            return "node"
        if self._kinds is not None:
            return None
        title = fold(self._sheet.title)
        if any(word in title for word in ("demand", "traffic", "service", "request")):
            return "demand"
        if any(word in title for word in ("link", "edge", "topology")):
            return "link"
        of_links = _fields(self._head, "link") - _ENDS - {"id", "unit"}
        if not of_links and "bandwidth" in _fields(self._head, "demand"):
            return "demand"
        return "link" if of_links - {"capacity"} and not self._may_have_traffic() else None

    def read_into(self, raw: RawNetwork, default: Kind) -> None:
        kinds = [default if self._kinds is None else _kind(row[self._kinds]) for row in self._body]
        columns = {kind: self._columns(kind) for kind in MODELS if kind in kinds}
        if not columns:
            raise self._source.error(self._head.place, "there are headings, but no rows below")
        self._check_unread(columns)
        measured = {n for each in columns.values() for n in each if each[n].field in DIMENSIONS}
        values = (row[column] for row in self._body for column in measured)
        numbers = Numbers.inferred_from(self._source, values, self._sheet.usual_decimal)
        for row, kind in zip(self._body, kinds, strict=True):
            assert kind is not None
            fields = self._read(row, kind, columns[kind], numbers)
            if kind == "node":
                raw.add_node(row.place, str(fields["id"]), **fields)
            else:
                (raw.add_link if kind == "link" else raw.add_demand)(row.place, **fields)

    def _may_have_traffic(self) -> bool:
        meanings = (meaning_of(heading, "demand") for heading in self._headings)
        last_resort = meaning_of("capacity", "demand")
        return any(each and each.field == "bandwidth" and each != last_resort for each in meanings)

    def _is_remark(self, row: Row) -> bool:
        first = str(row.filled[0])
        if first.startswith("# ") or (first.startswith("#") and len(row.filled) == 1):
            return True
        if row.is_total and row is self._sheet.rows[-1]:
            ends = [n for n, word in enumerate(self._headings) if _is_end(word)]
            if any(row[column] == "" for column in ends):
                self._source.note("skipped a row of totals", row.place)
                return True
        return row.cells == self._head.cells

    def _has_units_row(self) -> bool:
        if not self._body or any(map(is_quantity, self._body[0].cells)):
            return False
        return not fold("".join(map(str, self._body[0].cells))) or any(
            scale_of(str(cell).strip("()[]"), DIMENSIONS.get(meaning.field, "plain"))
            for heading, cell in zip(self._headings, self._body[0].cells, strict=False)
            if (meaning := meaning_of(heading, "link") or meaning_of(heading, "demand"))
        )

    def _kind_column(self) -> int | None:
        for column, heading in enumerate(self._headings):
            if fold(heading) == KIND_HEADING and any(_kind(row[column]) for row in self._body):
                for row in self._body:
                    if not _kind(row[column]):
                        complaint = f"kind must be node, link or demand (got {row[column]!r})"
                        raise self._source.error(row.place, complaint)
                return column
        return None

    def _columns(self, kind: Kind) -> dict[int, Meaning]:
        best: dict[str, tuple[int, Meaning]] = {}
        for column, heading in enumerate(self._headings):
            meaning = meaning_of(heading, kind)
            if meaning is None or (self._kinds is not None and meaning.rank):
                continue
            if unit := str(self._units[column]).strip("()[]-"):
                meaning = replace(meaning, unit=unit)
            rival = best.get(meaning.field)
            if rival and rival[1].rank == meaning.rank:
                both = f"{self._headings[rival[0]]!r} and {heading!r}"
                raise self._source.error(self._head.place, f"{both} both give the {meaning.field}")
            if not rival or meaning.rank < rival[1].rank:
                best[meaning.field] = column, meaning
        return dict(best.values())

    def _check_unread(self, columns: dict[Kind, dict[int, Meaning]]) -> None:
        """Skip a column that is none of our business, but never one that may be a misspelling."""
        read = {column for each in columns.values() for column in each} | {self._kinds}
        found = {meaning.field for each in columns.values() for meaning in each.values()}
        missing = {field for kind in columns for field in MODELS[kind].model_fields} - found
        no_bandwidth = "bandwidth" in missing
        unread = []
        for column, heading in enumerate(self._headings):
            cells = [row[column] for row in self._body if row[column] != ""]
            if column in read or not cells:
                continue
            if near := difflib.get_close_matches(
                fold(heading), sorted(missing - BORROWED_WORDS.keys()), 1, 0.85
            ):
                complaint = f"unknown column {heading!r}; did you mean {near[0]!r}?"
                raise self._source.error(self._head.place, complaint)
            if no_bandwidth and heading and all(map(is_quantity, cells)):
                complaint = f"no column is named bandwidth; if {heading!r} is that, rename it"
                raise self._source.error(self._head.place, complaint)
            unread.append(repr(heading) if heading else f"number {column + 1}")
        if unread:
            self._source.note(f"ignored these columns: {', '.join(unread)}")
        if no_bandwidth:
            self._source.note("no column gives a bandwidth, so each demand is 1 Mbit/s")

    def _read(
        self, row: Row, kind: Kind, columns: dict[int, Meaning], numbers: Numbers
    ) -> dict[str, object]:
        if len(row.cells) > len(self._headings):
            complaint = f"{len(row.cells)} cells under {len(self._headings)} headings"
            raise self._source.error(row.place, f"{complaint}; quote any that hold the separator")
        required = {"id"} if kind == "node" else _ENDS | {"bandwidth"}
        unit = next((str(row[n]) for n, each in columns.items() if each.field == "unit"), "")
        fields = {}
        for column, meaning in columns.items():
            cell = row[column]
            if cell == "" and meaning.field in required:
                raise self._source.error(row.place, f"the {meaning.field} is empty")
            if unit and DIMENSIONS.get(meaning.field) == "rate":
                meaning = replace(meaning, unit=unit)
            if cell != "" and meaning.field != "unit":
                fields[meaning.field] = read_value(cell, meaning, row.place, numbers)
        if absent := sorted(required - {"bandwidth"} - set(fields)):
            raise self._source.error(row.place, f"no column gives the {kind}'s {absent[0]}")
        return fields


def _kind(cell: object) -> Kind | None:
    return next((kind for kind in MODELS if kind == str(cell).lower()), None)


def _is_end(heading: str) -> bool:
    meaning = meaning_of(heading, "link")
    return meaning is not None and meaning.field in _ENDS
