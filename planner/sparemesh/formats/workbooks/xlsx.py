"""Excel workbooks."""

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from sparemesh.formats.files.source import Remark, Source
from sparemesh.formats.files.xml_text import parse_xml
from sparemesh.formats.tables.sheet import Cell, Sheet
from sparemesh.formats.workbooks.grid import Span, cell_of, opening, rows_of, unpacked

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})")


def parse_xlsx(content: bytes, source: Source) -> list[Sheet]:
    """openpyxl parses with defusedxml, so entities are refused."""
    from openpyxl import load_workbook

    with (
        opening(".xlsx", source),
        unpacked(content, source) as archive,
        warnings.catch_warnings(action="ignore"),  # Of styles and extensions that we never use.
        closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as values,
        closing(load_workbook(io.BytesIO(content), read_only=True)) as formulas,
    ):
        sheets, paths = [], _paths(content)
        for sheet in values.worksheets:
            title, grid = sheet.title, _grid(sheet, formulas[sheet.title])
            rows = rows_of(title, grid, _spans(archive.read(paths[title])), source)
            comments = list(_comments(archive, paths[title], title, source))
            sheets.append(
                Sheet(title, rows, hidden=sheet.sheet_state != "visible", comments=comments)
            )
        return sheets


def _paths(content: bytes) -> dict[str, str]:
    from openpyxl.reader.excel import ExcelReader

    reader: Any = ExcelReader(io.BytesIO(content), read_only=True)
    reader.read_manifest()
    reader.read_workbook()
    return {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}


def _spans(xml: bytes) -> list[Span]:
    """openpyxl tells of merged cells only in a mode that makes an object for each, unbounded."""
    from openpyxl.utils.cell import range_boundaries

    bounds: Iterator[Any] = (range_boundaries(each.decode()) for each in _MERGED.findall(xml))
    return [Span(top - 1, bottom - 1, left - 1) for left, top, _, bottom in bounds]


def _comments(archive: zipfile.ZipFile, path: str, title: str, source: Source) -> Iterator[Remark]:
    from openpyxl.packaging.relationship import get_dependents

    folder, name = posixpath.split(path)
    relations = f"{folder}/_rels/{name}.rels"
    for relation in get_dependents(archive, relations) if relations in archive.namelist() else ():
        if relation.Type.endswith("/comments"):
            root = parse_xml(archive.read(relation.target).decode("utf-8-sig", "replace"), source)
            for comment in root.all("commentList", "comment"):
                place = f"sheet {title!r}, the comment on {comment.attributes.get('ref')}"
                yield Remark(place, " ".join(each.text for each in comment.descendants()))


def _grid(values: Any, formulas: Any) -> Iterator[list[Cell]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # The size that a sheet claims is often wrong.
    for row, typed in zip(values.rows, formulas.rows, strict=True):
        yield list(map(_cell, row, typed))


def _cell(cell: Any, typed: Any) -> Cell:
    if cell.value is None:
        # A formula that was never worked out must not pass for an empty cell.
        return str(typed.value) if typed.data_type == "f" and cell.data_type == "n" else ""
    return cell_of(cell.value, cell.number_format or "")
