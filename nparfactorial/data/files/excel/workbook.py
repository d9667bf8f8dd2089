"""Read a sheet of an xlsx workbook as it shows: merged cells, formulas and errors too."""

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
from .. import grid
from ..libraries import library
from ..remarks import Remarks
from ..settings import ReadOptions
from ..source import Source
from .sheet_columns import SheetColumns

# openpyxl's streaming reader, which alone has bounded memory, does not tell of these.
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\s[^>]*?hidden=["'](?:1|true)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
# Not every code, since openpyxl has already unescaped the "_x0041_" that a user typed.
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f]|005[Ff])_")
_BYTES_PER_CELL = 8


def read_excel(source: Source, options: ReadOptions, remarks: Remarks) -> pd.DataFrame:
    library("openpyxl")
    awaits_calculation = _inspect_archive(source.content, options)
    # It warns of styles and extensions that it drops.
    with ignoring(UserWarning, "openpyxl"), closing(_open(source.content, data_only=True)) as book:
        sheet = _Sheet(_chosen(book.worksheets, options.sheet), options, remarks)
        if _FORMULA.search(sheet.xml):
            with closing(_open(source.content, data_only=False)) as formulas:
                sheet.blank_uncalculated(formulas[sheet.title], awaits_calculation)
    merged = sheet.fill_merged()
    rows = sheet.even_rows()
    header = grid.read_header(grid.first_rows(rows), options.skiprows is not None, remarks.log)
    convert = SheetColumns(options, remarks).column
    body = grid.RowsBody(rows[header.position + 1 :], header, convert)
    data = grid.named_table(header, body, remarks.log)
    for column, cells in merged.items():
        if below := [ref for ref, line in cells if line > rows[header.position][0]]:
            _remark_on_merged(header.names[column] or f"unnamed{column + 1}", below, remarks)
    return data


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


def _chosen(sheets: list[Any], wanted: str | int | None) -> Any:
    names = [sheet.title for sheet in sheets]
    if wanted is None:
        filled = [s for s in sheets if any(c.value is not None for _, r in _cells(s) for c in r)]
        if len(filled) > 1:
            titles = listing(sheet.title for sheet in filled)
            raise DataError(f"several sheets hold data: {titles}. Choose one with sheet=.")
        return (filled or sheets)[0]
    if isinstance(wanted, str) and wanted in names:
        return sheets[names.index(wanted)]
    if str(wanted).isdigit() and int(wanted) < len(names):
        return sheets[int(wanted)]
    raise DataError(f"there is no sheet {wanted!r}. Pass one of {listing(names)} as sheet=.")


class _Sheet:
    """Its rows that hold anything. An empty cell is "", and one without a usable value None."""

    def __init__(self, sheet: Any, options: ReadOptions, remarks: Remarks) -> None:
        self.title = sheet.title
        self._log = remarks.log
        self._options = options
        with sheet._get_source() as source:
            self.xml: bytes = source.read()
        self._rows: dict[int, list[Any]] = {}
        self._empty_results: set[str] = set()
        errors = []
        self._width = 0
        for line, cells in _cells(sheet):
            self._width = max(self._width, len(cells))
            size = _BYTES_PER_CELL * len(self._rows) * self._width
            options.check_size(size, "the sheet's cells, with the empty ones between them, take")
            if line <= (options.skiprows or 0):
                continue
            errors += [f"{c.coordinate} ({c.value})" for c in cells if c.data_type == "e"]
            self._empty_results.update(c.coordinate for c in cells if c.data_type == "str")
            row = list(map(_value, cells))
            if row.count("") < len(row):
                self._rows[line] = row
        if errors:
            self._log.note(f"Cells with errors are read as missing: {listing(errors, 5, False)}.")
        if hidden := len(_HIDDEN_ROW.findall(self.xml)):
            self._log.note(
                f"The sheet hides or filters out {count_of(hidden, 'row')}; all are read."
            )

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
            self._log.caution(
                f"The workbook stores no result for {count_of(len(lacking), 'formula')}, which are "
                f"read as missing: {listing(lacking, 5, False)}. Open and save it in a spreadsheet."
            )

    def fill_merged(self) -> dict[int, list[tuple[str, int]]]:
        """Give each row the value that it shows. Returns the ranges, with their first lines."""
        boundaries = library("openpyxl").utils.range_boundaries
        last_line = max(self._rows, default=0)
        merged: dict[int, list[tuple[str, int]]] = {}
        for ref in map(bytes.decode, _MERGED.findall(self.xml)):
            left, top, _, bottom = boundaries(ref)
            shown = self._rows.get(top, [])[left - 1 : left]
            if shown and shown != [""]:
                merged.setdefault(left - 1, []).append((ref, top))
                for line in range(top + 1, min(bottom, last_line) + 1):
                    if row := self._rows.get(line):
                        row += [""] * (left - len(row))
                        row[left - 1] = shown[0]
        return merged

    def even_rows(self) -> list[grid.Row]:
        return [(line, row + [""] * (self._width - len(row))) for line, row in self._rows.items()]


def _unescaped(text: str) -> str:
    """Excel stores a control character as its code, such as _x000D_ (ECMA-376, ST_Xstring)."""
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None or isinstance(value, str):
        return None if cell.data_type == "e" else _unescaped(value or "").strip()
    is_early = isinstance(value, dt.datetime) and value.year < 1905
    if is_early and not re.search("[dy]", re.sub(r'\[.*?\]|".*?"', "", cell.number_format), re.I):
        # A format such as h:mm shows 25 hours as 1:00, and openpyxl gives a day in 1900.
        days = library("openpyxl").utils.datetime.to_excel(value, cell.parent.parent.epoch)
        return dt.timedelta(milliseconds=round(days * 86_400_000))
    return value


def _remark_on_merged(name: str, ranges: list[str], remarks: Remarks) -> None:
    shown = listing(ranges, 3, quote=False)
    remarks.note(name, f"a merged cell gives its value to each of its rows: {shown}.")
    remarks.caution_as(
        "endpoint",
        name,
        f"{name!r} has merged cells ({shown}), whose value counts once in each of their rows. If "
        "it is one measurement, unmerge them.",
    )
