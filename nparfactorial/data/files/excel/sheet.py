"""A worksheet of any workbook, as it shows: with merged cells, errors and hidden rows."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from ....errors import DataError, count_of, listing
from .. import grid
from ..layout.header import read_header
from ..remarks import Remarks
from ..settings import ReadOptions
from .sheet_columns import SheetColumns

_BYTES_PER_CELL = 8


class Merged(NamedTuple):
    """A range such as "A2:A4", and its first and last columns and lines, counted from 1."""

    reference: str
    left: int
    top: int
    right: int
    bottom: int


def chosen(
    sheets: dict[str, Any], wanted: str | int | None, holds_data: Callable[[Any], bool]
) -> Any:
    names = list(sheets)
    if wanted is None:
        filled = [name for name in names if holds_data(sheets[name])]
        if len(filled) > 1:
            raise DataError(f"several sheets hold data: {listing(filled)}. Choose one with sheet=.")
        return sheets[(filled or names)[0]]
    if isinstance(wanted, str) and wanted in names:
        return sheets[wanted]
    if str(wanted).isdigit() and int(wanted) < len(names):
        return sheets[names[int(wanted)]]
    raise DataError(f"there is no sheet {wanted!r}. Pass one of {listing(names)} as sheet=.")


def shows_date(number_format: str) -> bool:
    return bool(re.search("[dy]", re.sub(r'\[.*?\]|".*?"', "", number_format), re.I))


class Sheet:
    """Its rows that hold anything. An empty cell is "", and one without a usable value None."""

    def __init__(self, options: ReadOptions, remarks: Remarks) -> None:
        self._options = options
        self._remarks = remarks
        self._rows: dict[int, list[Any]] = {}
        self._errors: list[str] = []
        self._width = 0

    def add(self, line: int, row: list[Any], errors: list[str]) -> None:
        self._width = max(self._width, len(row))
        size = _BYTES_PER_CELL * len(self._rows) * self._width
        self._options.check_size(size, "the sheet's cells, with the empty ones between them, take")
        if line > (self._options.skiprows or 0) and row.count("") < len(row):
            self._rows[line] = row
            self._errors += errors

    def table(self, merged: list[Merged], n_hidden: int) -> pd.DataFrame:
        remarks = self._remarks
        log = remarks.log
        if self._errors:
            log.note(f"Cells with errors are read as missing: {listing(self._errors, 5, False)}.")
        if n_hidden:
            log.note(f"The sheet hides or filters out {count_of(n_hidden, 'row')}; all are read.")
        by_column = self._fill_down(merged)
        ends = defaultdict(set)
        for cells in merged:
            ends[cells.top].add(cells.right)
        rows = [(line, row + [""] * (self._width - len(row))) for line, row in self._rows.items()]
        header = read_header(grid.first_rows(rows), self._options, remarks, ends)
        below = grid.above_footer(rows[header.position + 1 :], self._options.skipfooter)
        body = grid.RowsBody(below, header, SheetColumns(self._options, remarks).column)
        data = grid.named_table(header, body, log)
        for column, ranges in by_column.items():
            if in_data := [
                cells.reference for cells in ranges if cells.top > rows[header.position][0]
            ]:
                _remark_on_merged(header.names[column] or f"unnamed{column + 1}", in_data, remarks)
        return data

    def _fill_down(self, merged: list[Merged]) -> dict[int, list[Merged]]:
        """Give each row the value that it shows. Returns the ranges that hold one, by column."""
        last_line = max(self._rows, default=0)
        by_column = defaultdict(list)
        for cells in merged:
            column = cells.left - 1
            shown = self._rows.get(cells.top, [])[column : column + 1]
            if shown and shown != [""]:
                by_column[column].append(cells)
                for line in range(cells.top + 1, min(cells.bottom, last_line) + 1):
                    if row := self._rows.get(line):
                        row += [""] * (cells.left - len(row))
                        row[column] = shown[0]
        return by_column


def _remark_on_merged(name: str, ranges: list[str], remarks: Remarks) -> None:
    shown = listing(ranges, 3, quote=False)
    remarks.note(name, f"a merged cell gives its value to each of its rows: {shown}.")
    remarks.caution_as(
        "endpoint",
        name,
        f"{name!r} has merged cells ({shown}), whose value counts once in each of their rows. If "
        "it is one measurement, unmerge them.",
    )
