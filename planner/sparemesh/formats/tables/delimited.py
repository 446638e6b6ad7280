"""CSV and its kin, with whatever separator the file was saved."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

from sparemesh.formats.files.csv_text import unguarded
from sparemesh.formats.files.limits import check_values
from sparemesh.formats.files.source import Source
from sparemesh.formats.records.vocabulary import meaning_of
from sparemesh.formats.tables.sheet import Row, Sheet, trimmed
from sparemesh.formats.tables.table import MOST_TITLE_ROWS, heading_row

_SEPARATORS = "\t;,| "
_EXCEL_SEPARATOR = re.compile(r'"?sep=([^\w\n"])"?[;,\t ]*\n')


def parse_delimited(text: str, source: Source) -> Sheet:
    stated = _EXCEL_SEPARATOR.match(text)
    separator = stated[1] if stated else _separator(text, source)
    check_values(text.count(separator) + text.count("\n"), source.name, "cells")
    rows = list(_rows(text, separator, source, strict=True))
    return Sheet("", rows[1:] if stated else rows, "," if separator == ";" else ".")


def _separator(text: str, source: Source) -> str:
    """The one that reveals known headings, or failing that, the first that splits the last row."""
    start = text[:100_000]
    trials = {
        separator: list(islice(_rows(start, separator, source, strict=False), MOST_TITLE_ROWS))
        for separator in _SEPARATORS
    }

    def splits_most(separator: str) -> bool:
        rows = trials[separator]
        return 2 * sum(len(row.cells) > 1 for row in rows) > len(rows) or (
            bool(rows) and len(rows[-1].cells) > 1
        )

    def has_headings(separator: str) -> bool:
        top = heading_row(trials[separator])
        # Split at its spaces, a title such as "Traffic from Oslo to Bergen" is no row of headings.
        return top is not None and (separator != " " or _is_all_headings(trials[separator][top]))

    best = chain(filter(has_headings, _SEPARATORS), filter(splits_most, _SEPARATORS))
    return next(best, ",")


def _is_all_headings(row: Row) -> bool:
    words = map(str, row.cells)
    return all(meaning_of(word, "link") or meaning_of(word, "demand") for word in words)


def _rows(text: str, separator: str, source: Source, *, strict: bool) -> Iterator[Row]:
    # A space between a closing quote and the end of the line is common, and harmless.
    lines = (line.rstrip(" \n") + "\n" for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            row = Row(f"line {line}", trimmed([unguarded(cell.strip()) for cell in cells]))
            line = reader.line_num + 1
            if separator == " " and row[0] == "#":  # A remark, unless it names the columns.
                words = Row(row.place, row.cells[1:])
                row = words if _is_all_headings(words) else Row(row.place, [])
            if row.cells:
                yield row
    except csv.Error as error:
        raise source.error(f"line {line}", f"a quote is out of place ({error})") from None
