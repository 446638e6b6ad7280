"""OpenDocument workbooks. calamine gives the values, but not how the cells are shown or merged."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from sparemesh.formats.files.limits import check_values
from sparemesh.formats.files.source import Remark, Source
from sparemesh.formats.files.xml_text import Element, parse_xml
from sparemesh.formats.records.quantities import Shown
from sparemesh.formats.tables.sheet import Cell, Sheet
from sparemesh.formats.workbooks.grid import Span, cell_of, is_unit, opening, rows_of, unpacked

_SHOWN = re.compile(r"(-?\d[\d.,\s]*?)\s*([A-Za-z/]*)")


@dataclass
class _Looks:
    """Of one sheet: the text that each number is shown as, its merged cells and its comments."""

    texts: dict[tuple[int, int], str] = field(default_factory=dict)
    spans: list[Span] = field(default_factory=list)
    comments: list[Remark] = field(default_factory=list)


def parse_ods(content: bytes, source: Source) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with opening(".ods", source), unpacked(content, source) as archive:
        # This goes first, since calamine would make room for any number of repeated cells.
        root = parse_xml(archive.read("content.xml").decode("utf-8-sig"), source)
        tables = [each for each in root.descendants() if each.tag == "table"]
        sizes: list[int] = []
        looks = {_get(each, "name"): _looks(each, sizes, source) for each in tables}
        book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(content)), []
        for about in book.sheets_metadata:
            shown = looks[about.name]
            values = book.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
            grid = (
                [_cell(value, shown.texts.get((row, n), "")) for n, value in enumerate(cells)]
                for row, cells in enumerate(values)
            )
            rows = rows_of(about.name, grid, shown.spans, source)
            hidden = about.visible != SheetVisibleEnum.Visible
            sheets.append(Sheet(about.name, rows, hidden=hidden, comments=shown.comments))
        return sheets


def _get(element: Element, name: str) -> str:
    named = (text for key, text in element.attributes.items() if key.endswith(f":{name}"))
    return next(named, "")


def _count(element: Element, name: str) -> int:
    return max(int(_get(element, f"number-{name}") or 1), 1)


def _cells(table: Element, sizes: list[int], source: Source) -> Iterator[tuple[int, int, Element]]:
    """Those that hold anything, each as often as it is repeated."""
    top = widest = 0
    before = sum(sizes)
    sizes.append(0)
    for row in (each for each in table.descendants() if each.tag == "table-row"):
        height, left = _count(row, "rows-repeated"), 0
        for cell in row.children:
            width = _count(cell, "columns-repeated")
            if cell.children or any("value" in key or "formula" in key for key in cell.attributes):
                widest = max(widest, left + width)
                sizes[-1] = (top + height) * widest
                check_values(before + sizes[-1], source.name, "cells")
                yield from ((top + y, left + x, cell) for y in range(height) for x in range(width))
            left += width
        top += height


def _looks(table: Element, sizes: list[int], source: Source) -> _Looks:
    looks = _Looks()
    for row, column, cell in _cells(table, sizes, source):
        if _get(cell, "value"):
            looks.texts[row, column] = cell.text_at("p") or ""
        if (height := _count(cell, "rows-spanned")) > 1:
            looks.spans.append(Span(row, row + height - 1, column))
        for paragraph in cell.all("annotation", "p"):
            place = f"sheet {_get(table, 'name')!r}, a comment in row {row + 1}"
            looks.comments.append(Remark(place, paragraph.text))
    return looks


def _cell(value: object, text: str) -> Cell:
    shown = _SHOWN.fullmatch(text[:100])
    if not shown or not isinstance(value, int | float):
        return cell_of(value)
    if not is_unit(shown[2]):
        return text if re.fullmatch(r"0\d+", text) else cell_of(value)
    # A format may show the number in thousands, which only its digits tell.
    whole = re.sub(r"\D", "", re.sub(r"[.,]\d{1,2}$|[.,]\d{4,}$", "", shown[1]))
    return Shown(
        value / 1000 ** max((len(str(abs(int(value)))) - len(whole) + 1) // 3, 0), shown[2]
    )
