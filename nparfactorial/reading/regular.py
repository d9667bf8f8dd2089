"""Parse regular delimited text with pandas. It gives the same table as reading row by row does.

pandas' numbers are kept where the spelling of a column leaves no room for another reading. Any
other column goes to `TextColumns`, which has the last word.
"""

import io
import re
import warnings
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from .grid import SAMPLE_COLUMNS, Header
from .settings import ReadOptions
from .spelling import Fields, locate
from .text_columns import TextColumns

_EXACT_DIGITS = 15
_ROUNDS_CORRECTLY = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2])) >= (3, 1)


def regular_body(
    text: str,
    sep: str,
    header: Header,
    first_rows: list[list[str]],
    columns: TextColumns,
    options: ReadOptions,
) -> "RegularBody | None":
    width = len(header.names)
    if not sep.isascii() or sep.isalnum() or width < 2:
        return None
    content = (text if text.endswith("\n") else text + "\n").encode()
    fields = locate(content, sep, width)
    if fields is None:
        blank_lines = rb"\n[\n " + re.escape(sep.encode()) + rb"]*\n"
        shorter = re.sub(blank_lines, b"\n", b"\n" + content)[1:]
        fields = locate(shorter, sep, width) if 0 < len(shorter) < len(content) else None
    if fields is None or _repeats(header, fields) or (sep == " " and not fields.lengths.all()):
        return None
    return RegularBody(fields, sep, header, first_rows, columns, options)


def _repeats(header: Header, fields: Fields) -> bool:
    """Whether some row may repeat the header, going by the longest name."""
    column, name = max(enumerate(header.names), key=lambda item: len(item[1]))
    content = np.frombuffer(fields.content, np.uint8)
    rows = np.flatnonzero(fields.lengths[:, column] == len(name.encode()))
    for place, byte in enumerate(name.encode()):
        rows = rows[content[fields.starts[rows, column] + place] == byte]
    return len(rows) > 0 or '"' in name


class RegularBody:
    def __init__(
        self,
        fields: Fields,
        sep: str,
        header: Header,
        first_rows: list[list[str]],
        columns: TextColumns,
        options: ReadOptions,
    ) -> None:
        self._fields, self._sep, self._columns, self._options = fields, sep, columns, options
        sample = zip(header.names[:SAMPLE_COLUMNS], zip(*first_rows, strict=False), strict=False)
        self._labels = {i for i, column in enumerate(sample) if columns.are_labels(*column)}
        self._has_row_names = not header.names[0]
        # NumPy is slow to reduce a long and narrow array along its length.
        lengths = fields.lengths
        is_narrow = lengths.shape[1] < 16
        self._longest = np.array([c.max() for c in lengths.T]) if is_narrow else lengths.max(axis=0)

    def is_blank(self, column: int) -> bool:
        return not self._longest[column]

    def as_text(self, column: int) -> pd.Index:
        cells = self._parsed[column]
        is_exact = self._is_stripped(cells) and not cells.hasnans
        return pd.Index(cells.array if is_exact else self._fields.text(column))

    def typed(self, names: dict[int, str]) -> pd.DataFrame:
        data = self._parsed
        is_plain = self._plain_numbers()
        changed = {
            column: self._column(column, name)
            for column, name in names.items()
            if not is_plain[column] or name in self._columns.kept_as_text
        }
        if len(changed) > len(names) / 2:
            return pd.DataFrame({i: changed[i] if i in changed else data[i] for i in names})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.PerformanceWarning)
            for column, values in changed.items():
                data.isetitem(column, values)
        return data if len(names) == data.shape[1] else data.take(list(names), axis=1)

    @cached_property
    def _parsed(self) -> pd.DataFrame:
        as_text = {*self._labels, *[0] * self._has_row_names}
        is_long = np.delete(self._longest, list(as_text)).max(initial=0) > _EXACT_DIGITS
        precision = {"float_precision": "round_trip"} if is_long and not _ROUNDS_CORRECTLY else {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # such columns are read again
            return pd.read_csv(
                io.BytesIO(self._fields.content),
                sep=self._sep,
                header=None,
                dtype=dict.fromkeys(as_text, str),
                decimal=self._columns.usual_mark,
                keep_default_na=False,
                na_values=list(self._columns.no_number),
                low_memory=len(self._longest) < SAMPLE_COLUMNS,
                **precision,
            )

    def _plain_numbers(self) -> Bools:
        kinds = np.array([dtype.kind for dtype in self._parsed.dtypes])
        is_plain = np.isin(kinds, ["i", "f"]) & ~self._fields.has_leading_zero
        columns = np.flatnonzero(is_plain)
        values = self._parsed.take(columns, axis=1).to_numpy(float)
        largest = np.fmax.reduce(np.abs(values), axis=0)
        is_plain[columns] = largest < 2**53  # False also for a column without any value
        if self._options.na_numbers:
            is_plain[columns] &= ~np.isin(values, self._options.na_numbers).any(axis=0)
        short = np.flatnonzero(is_plain & (kinds == "f") & (self._longest <= _EXACT_DIGITS))
        is_plain[short] = ~self._spelt_doubtfully(short)
        return is_plain

    def _spelt_doubtfully(self, columns: Ints) -> Bools:
        """Such as 1.10 beside 1.1, or only marks that may stand for thousands."""
        mark = self._columns.usual_mark
        places, starts_with_zero, ends_with_zero = self._fields.decimals(columns, mark)
        most = np.where(ends_with_zero, places, 0).max(axis=0)
        doubtful = ((places > 0) & (places < most)).any(axis=0)
        if self._columns.may_mark_thousands(mark):
            is_decimal = (places > 0) & ((places != 3) | starts_with_zero)
            doubtful |= (places == 3).any(axis=0) & ~is_decimal.any(axis=0)
        return doubtful

    def _column(self, column: int, name: str) -> Any:
        if column in self._labels and not self._options.na_numbers:
            cells = self._parsed[column]
            if self._is_stripped(cells):
                return self._with_words_restored(cells, column, name)
        return self._columns.column(name, self._fields.text(column))

    def _is_stripped(self, cells: pd.Series) -> bool:
        """Of spaces outside ASCII, which `locate` does not see."""
        return self._is_ascii or cells.str.strip().equals(cells)

    @cached_property
    def _is_ascii(self) -> bool:
        return self._fields.content.isascii()

    def _with_words_restored(self, cells: pd.Series, column: int, name: str) -> pd.Series:
        """Among numbers "null" is missing, but among labels it is a label."""
        gaps = np.flatnonzero(cells.isna().to_numpy())
        gaps = gaps[self._fields.lengths[gaps, column] > 0]
        labels = self._columns.labels(name, self._fields.text(column, gaps))
        if (are_words := pd.notna(labels)).any():
            cells = cells.copy()
            cells.iloc[gaps[are_words]] = labels[are_words]
        return cells
