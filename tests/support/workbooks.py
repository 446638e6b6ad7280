"""The same sheets as .xlsx, .xls and .ods, with units in number formats and with merged cells."""

import io
import zipfile
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

import xlwt
from openpyxl import Workbook


class Shown(NamedTuple):
    value: float
    unit: str


class Merged(NamedTuple):
    value: object
    rows: int


def _cells(rows):
    """Each with its row, column, value, number format and height."""
    for top, row in enumerate(rows):
        for left, cell in enumerate(row):
            value, height = cell if isinstance(cell, Merged) else (cell, 1)
            value, unit = value if isinstance(value, Shown) else (value, "")
            if value is not None:
                yield top, left, value, f'0.0 "{unit}"' if unit else "General", height


def xlsx(hidden=(), **sheets):
    book, content = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for top, left, value, shown, height in _cells(rows):
            sheet.cell(top + 1, left + 1, value).number_format = shown
            if height > 1:
                sheet.merge_cells(None, top + 1, left + 1, top + height, left + 1)
    book.save(content)
    return content.getvalue()


def xls(hidden=(), **sheets):
    book, content = xlwt.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        sheet.visibility = int(title in hidden)
        for top, left, value, shown, height in _cells(rows):
            style = xlwt.easyxf(num_format_str=shown)
            if height > 1:
                sheet.write_merge(top, top + height - 1, left, left, value, style)
            else:
                sheet.write(top, left, value, style)
    book.save(content)
    return content.getvalue()


def _ods_cell(cell):
    value, height = cell if isinstance(cell, Merged) else (cell, 1)
    value, unit = value if isinstance(value, Shown) else (value, "")
    if value is None:
        return "<table:table-cell/>"
    kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    return (
        f'<table:table-cell table:number-rows-spanned="{height}" office:value-type={kind}>'
        f"<text:p>{escape(f'{value} {unit}'.strip())}</text:p></table:table-cell>"
    )


def ods(hidden=(), **sheets):
    tables = "".join(
        f'<table:table table:name={quoteattr(title)} table:style-name="{title in hidden}">'
        + "".join(
            f"<table:table-row>{''.join(map(_ods_cell, r or [None]))}</table:table-row>"
            for r in rows
        )
        + "</table:table>"
        for title, rows in sheets.items()
    )
    prefixes = ("office", "table", "text", "style")
    names = "".join(f' xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"' for x in prefixes)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content{names}><office:automatic-styles>"
            '<style:style style:name="True" style:family="table">'
            '<style:table-properties table:display="false"/></style:style>'
            f"</office:automatic-styles><office:body><office:spreadsheet>{tables}"
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return content.getvalue()


WRITERS = (xlsx, xls, ods)
