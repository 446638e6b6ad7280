"""Excel's workbooks from before 2007."""

import io
from typing import Any

from sparemesh.formats.files.source import Remark, Source
from sparemesh.formats.tables.sheet import Cell, Sheet
from sparemesh.formats.workbooks.grid import Span, cell_of, opening, rows_of


def parse_xls(content: bytes, source: Source) -> list[Sheet]:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in content:
        raise source.error("", "the workbook is encrypted; save it with no password")
    with opening(".xls", source):
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        return [_sheet(sheet, book, source) for sheet in book.sheets()]


def _sheet(sheet: Any, book: Any, source: Source) -> Sheet:
    grid = ([_cell(cell, book) for cell in row] for row in sheet.get_rows())
    spans = [Span(top, below - 1, left) for top, below, left, _ in sheet.merged_cells]
    comments = [
        Remark(f"sheet {sheet.name!r}, a comment in row {row + 1}", note.text)
        for (row, _), note in sheet.cell_note_map.items()
    ]
    rows = rows_of(sheet.name, grid, spans, source)
    return Sheet(sheet.name, rows, hidden=bool(sheet.visibility), comments=comments)


def _cell(cell: Any, book: Any) -> Cell:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_DATE:
        return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
    if cell.ctype != xlrd.XL_CELL_NUMBER:
        return cell_of(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)
    shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return cell_of(cell.value, (shown and shown.format_str) or "")
