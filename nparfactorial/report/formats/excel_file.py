"""Sections as an Excel workbook, a sheet each: all rows, unrounded, and labels as text."""

import io
import math
import re
from datetime import date, time, timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DesignError
from ...extras import require
from ..tables import format_cell
from .office import column_heads, fact_lines, xml_safe
from .render import Section, formatted, records

# Excel's own limits.
_MAX_ROWS = 1_048_576
_MAX_NAME = 31
_EXACT_INTEGERS = 10**15
_PROSE_WIDTH = 90  # characters


def as_xlsx(sections: list[Section]) -> bytes:
    require("openpyxl", "An Excel file")
    from openpyxl import Workbook

    book = Workbook()
    book.properties.creator = None
    book.remove(book.active)
    _add_sheets(book, sections)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def add_to_writer(writer: pd.ExcelWriter, sections: list[Section]) -> None:
    """As further sheets of the workbook that pandas is writing."""
    if writer.engine != "openpyxl":
        raise DesignError(
            f"Sheets cannot be added through the engine {writer.engine!r}. Open the writer with "
            "pd.ExcelWriter(path, engine='openpyxl')."
        )
    _add_sheets(writer.book, sections)


def _add_sheets(book: Any, sections: list[Section]) -> None:
    for section in sections:
        if section.table is not None and len(section.table) > _MAX_ROWS - 1000:
            raise DesignError(
                f"{section.title} has {len(section.table):,} rows, which no worksheet holds. "
                "Use as_csv()."
            )
    for section in sections:
        _fill(book.create_sheet(_sheet_name(section.title, book.sheetnames)), section)


def _sheet_name(title: str, taken: list[str]) -> str:
    name = " ".join(re.sub(r"[][\\/*?:']", " ", xml_safe(title).replace("'s ", " ")).split())
    used = {used_name.casefold() for used_name in taken}
    candidate = name[:_MAX_NAME].strip()
    count = 1
    while candidate.casefold() in used:
        count += 1
        candidate = f"{name[: _MAX_NAME - len(str(count)) - 1].strip()} {count}"
    return candidate


def _stored(value: object) -> object:
    """NaN is an empty cell. Whatever Excel has no type for is text."""
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, int):
        return value if abs(value) < _EXACT_INTEGERS else str(value)
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    is_time = isinstance(value, date | time | timedelta) and not getattr(value, "tzinfo", None)
    return value if is_time and getattr(value, "year", 1900) >= 1900 else xml_safe(str(value))


def _like(text: str) -> str:
    """The number format that shows a number as the printed table does."""
    if "e" in text:
        return "0.0##E+00"
    return "0." + "0" * len(text.partition(".")[2]) if "." in text else "0"


def _put(sheet: Any, row: int, column: int, value: object, **looks: object) -> None:
    cell = sheet.cell(row, column, stored := _stored(value))
    if isinstance(stored, str) and cell.data_type != "s":
        # The prefix keeps it text when the cell is edited, too.
        cell.data_type = "s"
        cell.quotePrefix = True
    for name, look in looks.items():
        setattr(cell, name, look)


def _fill(sheet: Any, section: Section) -> None:
    from openpyxl.styles import Alignment, Font

    sheet.sheet_view.showGridLines = False
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.fitToHeight = 0
    _put(sheet, 1, 1, section.title, font=Font(name="Calibri", size=11, bold=True))
    row = 2
    columns = 1
    width = _PROSE_WIDTH
    if (table := section.table) is None:
        sheet.column_dimensions["A"].width = width
    else:
        widths = _add_table(sheet, section, table)
        row = len(table) + 4
        columns = len(widths)
        width = sum(widths)
    texts = [*section.text, *fact_lines(section.facts), *section.marked_notes]
    for line, text in enumerate(texts, row):
        _put(sheet, line, 1, text, alignment=Alignment(wrap_text=True, vertical="top"))
        if columns > 1:
            sheet.merge_cells(start_row=line, end_row=line, start_column=1, end_column=columns)
        # Excel does not fit a row to a merged cell, and has none above 409 points.
        sheet.row_dimensions[line].height = min(15 * math.ceil(len(text) / width) + 2, 409)


def _add_table(sheet: Any, section: Section, table: pd.DataFrame) -> list[int]:
    """With its head in row 2. Returns the columns' widths."""
    from openpyxl.styles import Alignment, Border, Side
    from openpyxl.utils import get_column_letter

    head, *shown = formatted(table)
    stubs = table.index.nlevels
    rule = Side("thin")
    head[stubs:] = column_heads(section, head[stubs:])
    left = Alignment(horizontal="left")
    right = Alignment(horizontal="right")
    for column, name in enumerate(head, 1):
        side = left if column <= stubs else right
        _put(sheet, 2, column, name, alignment=side, border=Border(top=rule, bottom=rule))
    for row, (label, values) in enumerate(records(table), 3):
        for column, part in enumerate(label, 1):
            _put(sheet, row, column, part, alignment=left)
        for column, (name, value) in enumerate(zip(table.columns, values, strict=True), stubs + 1):
            if isinstance(value, float) and math.isfinite(value):
                _put(sheet, row, column, value, number_format=_like(format_cell(name, value)))
            else:
                _put(sheet, row, column, value, alignment=right)
    widths = [min(max(*map(len, texts), 8) + 3, 50) for texts in zip(head, *shown, strict=True)]
    for column, width in enumerate(widths, 1):
        sheet.cell(len(table) + 2, column).border = Border(bottom=rule)
        sheet.column_dimensions[get_column_letter(column)].width = width
    sheet.freeze_panes = "A3"
    sheet.print_title_rows = "2:2"
    return widths
