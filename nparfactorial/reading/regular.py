"""Parse regular delimited text with pandas. It gives the same table as reading row by row does.

pandas' numbers are kept where the spelling of a column leaves no room for another reading. Any
other column goes to `TextColumns`, which has the last word.
"""

import io
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Bools
from ..design.text import is_number
from .grid import SAMPLE_COLUMNS, Header
from .spelling import Fields, locate
from .text_columns import PEEK, TextColumns

_EXACT_DIGITS = 15
_ROUNDS_CORRECTLY = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2])) >= (3, 1)


class Text(NamedTuple):
    content: bytes  # in UTF-8
    file: Path | None  # that holds just this; pandas parses a file in several threads
    sep: str
    skip: int  # the lines above the data


def regular_body(
    text: Text, header: Header, first_rows: list[list[str]], columns: TextColumns
) -> "RegularBody | None":
    if not text.sep.isascii() or text.sep.isalnum() or len(header.names) < 2:
        return None
    if not text.content.endswith(b"\n"):
        text = text._replace(content=text.content + b"\n")
    start = start_of_line(text.content, text.skip)
    stop = len(text.content)
    while blank := re.search(rb"\n(\r?\n)\Z", text.content[stop - 3 : stop]):
        stop -= len(blank[1])
    width, mark = len(header.names), columns.usual_mark
    if (fields := locate(text.content, range(start, stop), text.sep, width, mark)) is None:
        blank_lines = rb"\n[\r\n " + re.escape(text.sep.encode()) + rb"]*\n"
        shorter, n_removed = re.subn(blank_lines, b"\n", text.content[start - 1 : stop])
        text, start = Text(shorter, None, text.sep, 1), 1
        fields = (
            locate(shorter, range(1, len(shorter)), text.sep, width, mark) if n_removed else None
        )
    if fields is None:
        return None
    parsed = _parse(text, start, fields, _ids_among(header, first_rows, columns), columns)
    body = RegularBody(fields, parsed, columns, first_rows[0], text.content.isascii())
    return body if len(parsed) == fields.n_rows and body.has_only_data(header, text.sep) else None


def start_of_line(content: bytes, skipped: int) -> int:
    start = 0
    for _ in range(skipped):
        start = content.find(b"\n", start) + 1 or len(content)
    return start


def _ids_among(header: Header, rows: list[list[str]], columns: TextColumns) -> list[int]:
    """Text that pandas would take for numbers. In a wide table a dtype costs more than it saves."""
    sample = zip(header.names, zip(*rows, strict=False), strict=False)
    return [
        column
        for column, (name, cells) in enumerate(sample if len(header.names) < SAMPLE_COLUMNS else ())
        if any(map(is_number, cells)) and columns.are_labels(name, cells)
    ]


def _has_arrow_text() -> bool:
    return getattr(pd.Series([""]).dtype, "storage", None) == "pyarrow"


def _parse(
    text: Text, start: int, fields: Fields, as_text: list[int], columns: TextColumns
) -> pd.DataFrame:
    options: dict[str, Any] = {
        "sep": text.sep,
        "header": None,
        "compression": None,
        "decimal": columns.usual_mark,
        "keep_default_na": False,
        "na_values": list(columns.no_number),
        "low_memory": fields.n_rows > len(fields.longest),  # chunks of few rows are slow
    }
    if as_text:
        options["dtype"] = dict.fromkeys(
            as_text, "large_string[pyarrow]" if _has_arrow_text() else str
        )
    if not _ROUNDS_CORRECTLY and fields.longest.max() > _EXACT_DIGITS:
        options["float_precision"] = "round_trip"
    data = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # such columns are read again
        if text.file:
            with suppress(ValueError, OSError):  # pandas counts lines otherwise in odd titles
                data = pd.read_csv(text.file, skiprows=text.skip, **options)
        if data is None or data.shape != (fields.n_rows, len(fields.longest)):
            stream = io.BytesIO(text.content)
            stream.seek(start)
            data = pd.read_csv(stream, **options)
    for column in as_text if _has_arrow_text() else ():
        data.isetitem(column, data[column].astype("str"))
    return data


class RegularBody:
    def __init__(
        self,
        fields: Fields,
        parsed: pd.DataFrame,
        columns: TextColumns,
        first_row: list[str],
        is_ascii: bool,
    ) -> None:
        self._fields, self._parsed, self._columns = fields, parsed, columns
        self._first_row, self._is_ascii = first_row, is_ascii
        self._kinds = np.array([dtype.kind for dtype in parsed.dtypes])

    def has_only_data(self, header: Header, sep: str) -> bool:
        """Whether no row can be empty or repeat the header, and no spaces can align columns."""
        data = self._parsed
        if sep == " " and data.isna().any(axis=None):
            return False
        rows = np.arange(0 if "i" in self._kinds else len(data))
        for column in np.argsort(self._kinds != "f", kind="stable").tolist():
            if not len(rows):
                break
            cells = data[column].take(rows) if len(rows) < len(data) else data[column]
            rows = rows[(cells.isna() if self._is_ascii else _is_blank(cells)).to_numpy()]
        if len(rows):
            return False
        names = zip(header.names, self._kinds, strict=True)
        if any(
            kind in "if" and name and name not in self._columns.no_number and not is_number(name)
            for name, kind in names
        ):
            return True
        column, name = max(enumerate(header.names), key=lambda item: len(item[1]))
        return name not in self._fields.text(column)

    def is_blank(self, column: int) -> bool:
        return self._kinds[column] != "i" and not any(self._fields.text(column))

    def row_names(self) -> pd.Index | None:
        cells = self._parsed[0]
        if self._kinds[0] == "i" and not self._fields.has_leading_zero[0] and _has_arrow_text():
            # Through Arrow, since making a million Python strings takes longer than all else.
            is_unique = pd.Index(cells).is_monotonic_increasing and (np.diff(cells) > 0).all()
            if is_unique:
                return pd.Index(cells.astype("int64[pyarrow]").astype("str").array)
        is_exact = self._is_text(cells) and not cells.hasnans
        names = pd.Index(cells.array if is_exact else self._fields.text(0))
        return names if names.is_unique else None

    def typed(self, names: dict[int, str]) -> pd.DataFrame:
        data, is_plain = self._parsed, self._plain_numbers()
        changed = {
            column: self._column(column, name)
            for column, name in names.items()
            if not is_plain[column] or name in self._columns.kept_as_text
        }
        if len(changed) > SAMPLE_COLUMNS or len(names) < SAMPLE_COLUMNS:
            return pd.DataFrame(
                {i: changed[i] if i in changed else data[i] for i in names}, copy=False
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.PerformanceWarning)
            for column, values in changed.items():
                data.isetitem(column, values)
        return data if len(names) == data.shape[1] else data.take(list(names), axis=1)

    def _plain_numbers(self) -> Bools:
        fields, columns = self._fields, self._columns
        is_plain = np.isin(self._kinds, ["i", "f"]) & ~fields.has_leading_zero
        is_float = is_plain & (self._kinds == "f")
        may_be_empty = np.array([cell in columns.no_number for cell in self._first_row])
        is_long = fields.longest > _EXACT_DIGITS
        looked_at = np.flatnonzero(is_plain & (is_long | may_be_empty | bool(columns.codes)))
        if len(looked_at):
            values = self._parsed.take(looked_at, axis=1).to_numpy(float)
            # False also for a column without any value, whose words may be labels.
            is_exact = (np.fmax.reduce(values) < 2**53) & (np.fmin.reduce(values) > -(2**53))
            has_code = np.isin(values, columns.codes).any(axis=0) if columns.codes else False
            is_plain[looked_at] = is_exact & np.logical_not(has_code)
        is_mark_unsure = columns.may_mark_thousands(columns.usual_mark)
        unsure = np.flatnonzero(is_float & ~is_long & (fields.may_be_padded | is_mark_unsure))
        if len(unsure):
            is_padded, may_be_thousands = fields.doubts(unsure, columns.usual_mark)
            is_plain[unsure] &= ~is_padded & ~(may_be_thousands & is_mark_unsure)
        return is_plain

    def _is_text(self, cells: pd.Series) -> bool:
        """All of it, and without the spaces outside ASCII, which `locate` does not see."""
        is_text = pd.api.types.infer_dtype(cells) == "string"
        return is_text and (self._is_ascii or cells.str.strip().equals(cells))

    def _column(self, column: int, name: str) -> Any:
        cells, columns = self._parsed[column], self._columns
        if columns.codes or not self._is_text(cells):
            return columns.column(name, self._fields.text(column))
        is_gap = cells.isna().to_numpy()
        gaps = np.flatnonzero(is_gap)
        if not columns.are_labels(name, cells[: PEEK + len(gaps)].dropna()[:PEEK].tolist()):
            return columns.column(name, self._fields.text(column))
        if len(gaps):  # among numbers "null" is missing, but among labels it is a label
            labels = columns.labels(name, self._fields.text(column, is_gap))
            if (are_words := pd.notna(labels)).any():
                cells = cells.copy()
                cells.iloc[gaps[are_words]] = labels[are_words]
        return cells


def _is_blank(cells: pd.Series) -> pd.Series:
    return cells.isna() | (
        cells.astype(str).str.strip() == "" if cells.dtype.kind == "O" else False
    )
