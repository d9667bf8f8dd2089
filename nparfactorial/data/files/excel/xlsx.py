"""Read a sheet of an xlsx workbook, with the stored results of its formulas."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import pandas as pd

from ....errors import DataError, count_of, listing
from ....quiet import ignoring
from ..libraries import library
from ..remarks import Remarks
from ..settings import ReadOptions
from ..source import Source
from .sheet import Merged, Sheet, chosen, shows_date

# openpyxl's streaming reader, which alone has bounded memory, does not tell of these.
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\s[^>]*?hidden=["'](?:1|true)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
# Not every code, since openpyxl has already unescaped the "_x0041_" that a user typed.
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f]|005[Ff])_")


def read_xlsx(source: Source, options: ReadOptions, remarks: Remarks) -> pd.DataFrame:
    library("openpyxl")
    awaits_calculation = _inspect_archive(source.content, options)
    # It warns of styles and extensions that it drops.
    with ignoring(UserWarning, "openpyxl"), closing(_open(source.content, data_only=True)) as book:
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        sheet = _XlsxSheet(chosen(sheets, options.sheet, _holds_data), options, remarks)
        if _FORMULA.search(sheet.xml):
            with closing(_open(source.content, data_only=False)) as formulas:
                sheet.blank_uncalculated(formulas[sheet.title], awaits_calculation)
    boundaries = library("openpyxl").utils.range_boundaries
    references = map(bytes.decode, _MERGED.findall(sheet.xml))
    merged = [Merged(reference, *boundaries(reference)) for reference in references]
    return sheet.table(merged, len(_HIDDEN_ROW.findall(sheet.xml)))


def _inspect_archive(content: bytes, options: ReadOptions) -> bool:
    """Whether the program that wrote it left the formulas for a spreadsheet to calculate."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than a member declares.
        options.check_size(sum(part.file_size for part in archive.infolist()), "it unpacks to")
        books = [name for name in archive.namelist() if re.fullmatch(r"xl/workbook\w*\.xml", name)]
        if not books:
            raise DataError(
                "this is a zip archive, but no xlsx workbook. Unpack it, or if it is an ods or "
                "xlsb file, save it as xlsx."
            )
        return bool(_AWAITS_CALCULATION.search(archive.read(books[0])))


def _open(content: bytes, data_only: bool) -> Any:
    load = library("openpyxl").load_workbook
    return load(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)


def _cells(sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    sheet.reset_dimensions()  # some programs declare too few rows
    return enumerate(sheet.iter_rows(), 1)


def _holds_data(sheet: Any) -> bool:
    return any(cell.value is not None for _, cells in _cells(sheet) for cell in cells)


class _XlsxSheet(Sheet):
    def __init__(self, sheet: Any, options: ReadOptions, remarks: Remarks) -> None:
        super().__init__(options, remarks)
        self.title = sheet.title
        with sheet._get_source() as source:
            self.xml: bytes = source.read()
        self._empty_results: set[str] = set()
        for line, cells in _cells(sheet):
            errors = [f"{c.coordinate} ({c.value})" for c in cells if c.data_type == "e"]
            self._empty_results.update(c.coordinate for c in cells if c.data_type == "str")
            self.add(line, list(map(_value, cells)), errors)

    def blank_uncalculated(self, formulas: Any, awaits_calculation: bool) -> None:
        stored = {
            cell.coordinate: (line, cell.column - 1)
            for line, cells in _cells(formulas)
            for cell in cells
            if cell.data_type == "f" and line > (self._options.skiprows or 0)
        }
        values = {
            ref: self._rows[r][c] if r in self._rows else "" for ref, (r, c) in stored.items()
        }
        lacking = [r for r, value in values.items() if value == "" and r not in self._empty_results]
        if awaits_calculation and set(values.values()) == {0}:  # XlsxWriter's placeholder
            lacking = list(stored)
        for line, column in map(stored.__getitem__, lacking):
            if line in self._rows:
                self._rows[line][column] = None
        if lacking:
            self._remarks.log.caution(
                f"The workbook stores no result for {count_of(len(lacking), 'formula')}, which are "
                f"read as missing: {listing(lacking, 5, False)}. Open and save it in a spreadsheet."
            )


def _unescaped(text: str) -> str:
    """Excel stores a control character as its code, such as _x000D_ (ECMA-376, ST_Xstring)."""
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None or isinstance(value, str):
        return None if cell.data_type == "e" else _unescaped(value or "").strip()
    is_early = isinstance(value, dt.datetime) and value.year < 1905
    if is_early and not shows_date(cell.number_format):
        # A format such as h:mm shows 25 hours as 1:00, and openpyxl gives a day in 1900.
        days = library("openpyxl").utils.datetime.to_excel(value, cell.parent.parent.epoch)
        return dt.timedelta(milliseconds=round(days * 86_400_000))
    return value
