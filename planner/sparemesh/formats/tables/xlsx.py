"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from sparemesh.errors import InputError
from sparemesh.formats.files.limits import check_size, check_values
from sparemesh.formats.files.source import Source
from sparemesh.formats.tables.sheet import Cell, Row, Sheet, trimmed


def parse_xlsx(content: bytes, source: Source) -> list[Sheet]:
    """Every visible sheet. openpyxl parses with defusedxml, so entities are refused."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
        check_size(unpacked, f"{source.name}, once unpacked,")
        with (
            warnings.catch_warnings(action="ignore"),  # Of styles and extensions that we never use.
            closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as values,
            closing(load_workbook(io.BytesIO(content), read_only=True)) as formulas,
        ):
            return [
                Sheet(sheet.title, list(_rows(sheet, formulas[sheet.title], source)))
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part makes it raise.
        cause = str(error).partition("\n")[0]
        raise InputError(f"{source.name} is not a readable .xlsx workbook: {cause}") from None


def _rows(values: Any, formulas: Any, source: Source) -> Iterator[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # The size that a sheet claims is often wrong.
    seen = 0
    for number, (row, typed) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        seen += len(row) + 1
        check_values(seen, source.name, "cells")
        if cells := trimmed(list(map(_cell, row, typed))):
            yield Row(f"sheet {values.title!r}, row {number}", cells)


def _cell(cell: Any, typed: Any) -> Cell:
    value = cell.value
    if value is None:
        # A formula that was never worked out must not pass for an empty cell.
        return str(typed.value) if typed.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    if value != int(value):
        return float(value)
    is_padded = re.fullmatch("00+", cell.number_format or "")
    return str(int(value)).zfill(len(cell.number_format)) if is_padded else int(value)
