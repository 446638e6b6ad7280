"""Lists of links, demands or nodes: one a row, under a row of headings."""

import re
from dataclasses import replace

from sparemesh.formats.files.limits import MAX_COLUMNS, check_values
from sparemesh.formats.files.source import Remark, Source
from sparemesh.formats.records.names import fold
from sparemesh.formats.records.quantities import Numbers, is_figure
from sparemesh.formats.records.raw_network import RawNetwork
from sparemesh.formats.records.risk_groups import is_blank
from sparemesh.formats.records.units import scale_of
from sparemesh.formats.records.vocabulary import (
    DIMENSIONS,
    MODELS,
    Kind,
    meaning_in,
    meaning_of,
    read_value,
)
from sparemesh.formats.tables.blocks import Block, kinds_named
from sparemesh.formats.tables.columns import Columns, account_for, columns_of, measured
from sparemesh.formats.tables.headings import ENDS, fields_of, names_ends
from sparemesh.formats.tables.sheet import Cell, Row

KIND_HEADING = "kind"
_DITTO = ('"', "''", "\u3003", "\u201d", '-"-', "ditto", "same as above", "as above")
_DASH = re.compile("[-\u2010-\u2015]+|n/a", re.I)


class Table:
    """A block with headings. A `kind` column lets one table hold nodes, links and demands."""

    def __init__(self, block: Block, head: Row, rows: list[Row], source: Source) -> None:
        self.block = block
        self._source = source
        self._head = head
        if len(head.cells) > MAX_COLUMNS:
            raise source.error(head.place, f"more than the limit of {MAX_COLUMNS:,} columns")
        check_values(len(head.cells) * len(rows), source.name, "cells")
        self._link_fields = fields_of(head, "link", source)
        self._ends = [n for n, field in enumerate(self._link_fields) if field in ENDS]
        self._body, self._footnotes = self._without_footer(list(rows))
        self._units = self._body.pop(0) if self._has_units_row() else Row("", [])
        self._kinds = self._kind_column()

    @property
    def evident_kind(self) -> Kind | None:
        """What the headings or the sheet's title show the rows to be, if they do."""
        if not names_ends(self._head, self._source):
            return "node"
        if self._kinds is not None:
            return None
        if named := kinds_named(self.block.sheet.title):
            return named[0]
        of_links = set(self._link_fields) - ENDS - {"id", "unit", ""}
        if not of_links and "bandwidth" in fields_of(self._head, "demand", self._source):
            return "demand"
        return "link" if of_links - {"capacity"} and not self._may_have_traffic() else None

    @property
    def has_capacities(self) -> bool:
        return any(fold(str(heading)).startswith("capacity") for heading in self._head.cells)

    @property
    def pairs(self) -> list[tuple[Cell, ...]]:
        return [tuple(row[column] for column in self._ends[:2]) for row in self._body]

    @property
    def figures(self) -> list[str]:
        """The headings of what it measures, were its rows links."""
        named = zip(self._head.cells, self._link_fields, strict=True)
        return [str(heading) for heading, field in named if field in DIMENSIONS]

    def read_into(self, raw: RawNetwork, default: Kind, notes: list[Remark]) -> None:
        source, body = self._source, self._body
        kinds = [default if self._kinds is None else _kind(row[self._kinds]) for row in body]
        if not kinds:
            raise source.error(self._head.place, "there are headings, but no rows below")
        body = self._completed(body)
        columns = {kind: self._columns(kind, body) for kind in MODELS if kind in kinds}
        account_for(self._head, body, columns, self._kinds, source)
        figures = measured(columns)
        values = (row[column] for row in body for column in figures)
        remarks = [*self.block.about, *self._footnotes, *self._asides(columns), *notes]
        numbers = Numbers.inferred_from(source, values, self.block.sheet.usual_decimal, remarks)
        if self._is_ours():
            raw.multigraph = True
        for row, kind in zip(body, kinds, strict=True):
            assert kind is not None
            fields = self._read(row, kind, columns[kind], numbers)
            if kind == "node":
                raw.add_node(row.place, str(fields["id"]), **fields)
            else:
                (raw.add_link if kind == "link" else raw.add_demand)(row.place, **fields)

    def _is_ours(self) -> bool:
        """In what `convert` wrote, each row is a link of its own."""
        is_plain = self._head.cells[:3] == ["id", "source", "target"] and "cost" in self._head.cells
        numbered = (row[0] == f"L{number}" for number, row in enumerate(self._body))
        return self._kinds is not None or (is_plain and all(numbered))

    def _asides(self, columns: dict[Kind, Columns]) -> list[Remark]:
        """Text beside the headings, over no cells."""
        read = {column for each in columns.values() for column in each}
        return [
            Remark(self._head.place, str(heading))
            for column, heading in enumerate(self._head.cells)
            if column not in read and all(row[column] == "" for row in self._body)
        ]

    def _may_have_traffic(self) -> bool:
        meanings = (meaning_in(self._source, str(each), "demand") for each in self._head.cells)
        last_resort = meaning_of("capacity", "demand")
        return any(each and each.field == "bandwidth" and each != last_resort for each in meanings)

    def _without_footer(self, rows: list[Row]) -> tuple[list[Row], list[Remark]]:
        notes = []
        while rows and len(self._ends) > 1:
            last = rows[-1]
            if last.is_total and (
                any(last[n] == "" for n in self._ends)
                or (self.block.sheet.spaced and len(last.cells) < len(self._head.cells))
            ):
                self._source.note("skipped a row of totals", last.place)
            elif len(rows) > 1 and self._is_footnote(last, rows[-2]):
                self._source.note("skipped text below the table", last.place)
                notes.append(last.as_remark)
            else:
                break
            rows.pop()
        return rows, notes

    def _is_footnote(self, row: Row, above: Row) -> bool:
        is_apart = row.number > above.number + 1
        if self.block.sheet.spaced:
            return is_apart and not any(map(is_figure, row.cells)) and len(row.cells) > 3
        is_sentence = len(words := str(row.filled[0]).split()) > 2 or words[0].endswith(":")
        return (
            len(row.filled) == 1
            and not row.merged
            and (is_sentence or (is_apart and words[1:] != []))
        )

    def _has_units_row(self) -> bool:
        if not self._body or any(map(is_figure, self._body[0].cells)):
            return False
        return not fold("".join(map(str, self._body[0].cells))) or any(
            scale_of(str(cell).strip("()[]"), DIMENSIONS.get(meaning.field, "plain"))
            for heading, cell in zip(map(str, self._head.cells), self._body[0].cells, strict=False)
            if (meaning := meaning_of(heading, "link") or meaning_of(heading, "demand"))
        )

    def _kind_column(self) -> int | None:
        for column, heading in enumerate(map(str, self._head.cells)):
            if fold(heading) == KIND_HEADING and any(_kind(row[column]) for row in self._body):
                for row in self._body:
                    if not _kind(row[column]):
                        complaint = f"kind must be node, link or demand (got {row[column]!r})"
                        raise self._source.error(row.place, complaint)
                return column
        return None

    def _columns(self, kind: Kind, body: list[Row]) -> Columns:
        if self._kinds is None:
            return columns_of(self._head, self._units, body, kind, self._source)
        # Among several kinds, one's synonym is another's own field.
        meanings = (meaning_in(self._source, str(each), kind) for each in self._head.cells)
        own = zip(self._head.cells, meanings, strict=True)
        head = replace(self._head, cells=[x if each and each.rank <= 0 else "" for x, each in own])
        return columns_of(head, self._units, [], kind, self._source)

    def _completed(self, body: list[Row]) -> list[Row]:
        """A merged cell is in each row that it spans, and a ditto mark repeats the cell above."""
        source, rows = self._source, list(body)
        risks = [n for n, field in enumerate(self._link_fields) if field == "srlgs"]
        for at, row in enumerate(body):
            cells = {n: each for n, each in (row.merged or {}).items() if each != self._head[n]}
            remark = "gave the value of a merged cell to each of its rows"
            if cells and source.assume("merged", "all", remark, "first", row.place) == "first":
                cells = {}
            for column in risks if at else ():
                if str(row[column]).casefold() in _DITTO:
                    source.note("took ditto marks for the risk groups above", row.place)
                    cells[column] = rows[at - 1][column]
            if cells:
                width = max(len(row.cells), min(max(cells) + 1, len(self._head.cells)))
                rows[at] = replace(row, cells=[cells.get(n, row[n]) for n in range(width)])
        return rows

    def _read(self, row: Row, kind: Kind, columns: Columns, numbers: Numbers) -> dict[str, object]:
        source = self._source
        if len(row.cells) > len(self._head.cells):
            complaint = f"{len(row.cells)} cells under {len(self._head.cells)} headings"
            raise source.error(row.place, f"{complaint}; quote any that hold the separator")
        required = {"id"} if kind == "node" else ENDS | {"bandwidth"}
        unit = next((str(row[n]) for n, each in columns.items() if each.field == "unit"), "")
        fields: dict[str, object] = {}
        for column, meaning in columns.items():
            cell, field = row[column], meaning.field
            if cell == "" and field in required:
                skipping = source.flag({"skip": str(row.number)})
                remedy = f"fill it in, or leave the row out with {skipping}"
                raise source.error(row.place, f"the {field} is empty; {remedy}")
            if unit and DIMENSIONS.get(field) == "rate":
                meaning = replace(meaning, unit=unit)
            if (
                cell == ""
                or field == "unit"
                or (field not in required and self._is_gap(cell, field, row))
            ):
                continue
            value, earlier = read_value(cell, meaning, row.place, numbers), fields.get(field)
            are_lists = isinstance(earlier, list) and isinstance(value, list)
            fields[field] = [*earlier, *value] if are_lists else value  # type: ignore[misc]
        if absent := sorted(required - {"bandwidth"} - set(fields)):
            raise source.error(row.place, f"no column gives the {kind}'s {absent[0]}")
        return fields

    def _is_gap(self, cell: Cell, field: str, row: Row) -> bool:
        if field not in DIMENSIONS or not isinstance(cell, str):
            return False
        if ("blanks" in self._source.hints or _DASH.fullmatch(cell)) and is_blank(
            cell, self._source
        ):
            self._source.note(f"took {cell!r} for an empty {field}", row.place)
            return True
        return False


def _kind(cell: object) -> Kind | None:
    return next((kind for kind in MODELS if kind == str(cell).lower()), None)
