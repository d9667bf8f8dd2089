"""Read a sheet of an xls workbook, the format of Excel until 2003 and of many instruments."""

import datetime as dt
import io
import re
from functools import partial
from typing import Any

import pandas as pd

from ....errors import DataError
from ..libraries import library
from ..remarks import Remarks
from ..settings import ReadOptions
from ..source import Source
from .sheet import Merged, Sheet, chosen, shows_date

_ENCRYPTED_XLSX = "EncryptedPackage".encode("utf-16-le")  # a stream's name (MS-OFFCRYPTO)
_PROTECTED = "the workbook has a password. Save it without one, or as CSV."
_UNICODE_VERSION = 80  # of Excel 97; for it xlrd would ignore an encoding
_ELAPSED = re.compile(r"(?i)\[(h+|m+|s+)\]")


def read_xls(source: Source, options: ReadOptions, remarks: Remarks) -> pd.DataFrame:
    xlrd = library("xlrd")
    book = _open(source.content, options.encoding)
    if options.encoding and book.biff_version >= _UNICODE_VERSION:
        raise DataError("encoding= does not apply, since this workbook has Unicode. Leave it out.")
    names = {name: name for name in book.sheet_names()}
    page = book.sheet_by_name(chosen(names, options.sheet, partial(_holds_data, book)))
    sheet = Sheet(options, remarks)
    for row, cells in enumerate(page.get_rows()):
        errors = [
            f"{xlrd.cellname(row, column)} ({xlrd.error_text_from_code.get(cell.value)})"
            for column, cell in enumerate(cells)
            if cell.ctype == xlrd.XL_CELL_ERROR
        ]
        sheet.add(row + 1, [_value(cell, book, xlrd) for cell in cells], errors)
    # xlrd's ranges count from 0, and leave out their ends.
    merged = [
        Merged(
            f"{xlrd.cellname(top, left)}:{xlrd.cellname(bottom - 1, right - 1)}",
            left + 1,
            top + 1,
            right,
            bottom,
        )
        for top, bottom, left, right in page.merged_cells
    ]
    return sheet.table(merged, sum(bool(row.hidden) for row in page.rowinfo_map.values()))


def _open(content: bytes, encoding: str | None) -> Any:
    xlrd = library("xlrd")
    try:
        return xlrd.open_workbook(
            file_contents=content,
            encoding_override=encoding,
            formatting_info=True,  # for merged cells, hidden rows and the formats of times
            on_demand=True,  # so that one sheet at a time takes memory
            ragged_rows=True,
            logfile=io.StringIO(),  # it would print its remarks
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error) or _ENCRYPTED_XLSX in content:
            raise DataError(_PROTECTED) from None
        raise


def _holds_data(book: Any, name: str) -> bool:
    page = book.sheet_by_name(name)
    book.unload_sheet(name)
    return any(value != "" for row in range(page.nrows) for value in page.row_values(row))


def _value(cell: Any, book: Any, xlrd: Any) -> Any:
    value = cell.value
    if cell.ctype == xlrd.XL_CELL_NUMBER:  # the file has one type for all numbers
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(value)
    if cell.ctype == xlrd.XL_CELL_DATE:
        number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or "d"
        moment = xlrd.xldate_as_datetime(value, book.datemode)
        if shows_date(number_format) or (
            moment.year >= 1905 and not _ELAPSED.search(number_format)
        ):
            return moment
        if 0 <= value < 1 and not _ELAPSED.search(number_format):
            return moment.time()
        return dt.timedelta(milliseconds=round(value * 86_400_000))
    return None if cell.ctype == xlrd.XL_CELL_ERROR else value.strip()
