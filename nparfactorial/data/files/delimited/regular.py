"""The columns of regular delimited text: the same as from reading row by row, but sooner.

pandas' numbers are kept where the spelling of a column leaves no room for another reading. Any
other column goes to `TextColumns`, which has the last word.
"""

from typing import Any

import numpy as np
import pandas as pd

from ....labels.text import is_number
from ....numerics.arrays import Bools
from ....quiet import ignoring
from ..grid import SAMPLE_COLUMNS, Header, as_names
from ..text_columns import PEEK, TextColumns
from .parsing import EXACT_DIGITS, Text, has_arrow_text, parse
from .spelling import Fields


def regular_body(
    text: Text, header: Header, first_rows: list[list[str]], columns: TextColumns
) -> "RegularBody | None":
    width = len(header.names)
    if not text.sep.isascii() or text.sep.isalnum() or width < 2:
        return None
    # Text that pandas would take for numbers. In a wide table a dtype costs more than it saves.
    sample = zip(header.names, zip(*first_rows, strict=False), strict=False)
    as_text = [
        column
        for column, (name, cells) in enumerate(sample if width < SAMPLE_COLUMNS else ())
        if any(map(is_number, cells)) and columns.are_labels(name, cells)
    ]
    if (parsed := parse(text, width, as_text, columns)) is None:
        return None
    may_be_aligned = text.sep == " " and (
        not text.content.isascii() or parsed[1].isna().any(axis=None)
    )
    body = RegularBody(*parsed, columns, first_rows[0])
    return None if may_be_aligned or body.may_have_empty_row() or body.may_repeat(header) else body


class RegularBody:
    def __init__(
        self, fields: Fields, parsed: pd.DataFrame, columns: TextColumns, first_row: list[str]
    ) -> None:
        self._fields = fields
        self._parsed = parsed
        self._columns = columns
        self._first_row = first_row
        self._is_ascii = fields.content.isascii()
        self._kinds = np.array([dtype.kind for dtype in parsed.dtypes])

    def may_have_empty_row(self) -> bool:
        rows = np.arange(0 if "i" in self._kinds else len(self._parsed))
        for column in np.argsort(self._kinds != "f", kind="stable").tolist():
            if not len(rows):
                break
            cells = self._parsed[column].take(rows)
            is_empty = cells.isna()
            if not self._is_ascii and cells.dtype.kind == "O":
                is_empty |= cells.astype(str).str.strip() == ""
            rows = rows[is_empty.to_numpy()]
        return len(rows) > 0

    def may_repeat(self, header: Header) -> bool:
        for name, kind in zip(header.names, self._kinds, strict=True):
            if kind in "if" and name not in self._columns.no_number and not is_number(name):
                return False
        column, name = max(enumerate(header.names), key=lambda item: len(item[1]))
        return name in self._fields.text(column)

    def is_blank(self, column: int) -> bool:
        return self._kinds[column] != "i" and not any(self._fields.text(column))

    def row_names(self) -> pd.Index | None:
        cells = self._parsed[0]
        if has_arrow_text() and self._is_numbering(cells):
            # Through Arrow, since making a million Python strings takes longer than all else.
            return pd.Index(cells.astype("int64[pyarrow]").astype("str").array)
        is_exact = self._is_text(cells) and not cells.hasnans
        names = pd.Index(cells.array if is_exact else as_names(self._fields.text(0)))
        return names if names.is_unique else None

    def _is_numbering(self, cells: pd.Series) -> bool:
        """Rising whole numbers, spelt as Python spells them."""
        content = self._fields.content
        has_plus = b"+" in content and (b"\n+" in content or b'\n"+' in content)
        is_plain = self._first_row[0].isdigit() and not self._fields.has_leading_zero[0]
        return self._kinds[0] == "i" and is_plain and not has_plus and (np.diff(cells) > 0).all()

    def typed(self, names: dict[int, str]) -> pd.DataFrame:
        data = self._parsed
        is_plain = self._plain_numbers()
        changed = {
            column: self._column(column, name)
            for column, name in names.items()
            if not is_plain[column] or name in self._columns.kept_as_text
        }
        if len(changed) > SAMPLE_COLUMNS or len(names) < SAMPLE_COLUMNS:
            return pd.DataFrame(
                {i: changed[i] if i in changed else data[i] for i in names}, copy=False
            )
        with ignoring(pd.errors.PerformanceWarning):
            for column, values in changed.items():
                data.isetitem(column, values)
        return data if len(names) == data.shape[1] else data.take(list(names), axis=1)

    def _plain_numbers(self) -> Bools:
        fields = self._fields
        columns = self._columns
        is_plain = np.isin(self._kinds, ["i", "f"]) & ~fields.has_leading_zero
        is_float = is_plain & (self._kinds == "f")
        may_be_empty = np.array([cell in columns.no_number for cell in self._first_row])
        is_long = fields.longest > EXACT_DIGITS
        looked_at = np.flatnonzero(is_plain & (is_long | may_be_empty | bool(columns.codes)))
        if len(looked_at):
            values = self._parsed.take(looked_at, axis=1).to_numpy(float)
            # False also for a column without any value, whose words may be labels.
            is_exact = (np.fmax.reduce(values) < 2**53) & (np.fmin.reduce(values) > -(2**53))
            has_code = np.isin(values, columns.codes).any(axis=0) if columns.codes else False
            is_plain[looked_at] = is_exact & np.logical_not(has_code)
        is_short = is_float & ~is_long
        is_mark_unsure = np.full(len(is_short), columns.may_mark_thousands(columns.usual_mark))
        if not is_mark_unsure.any():  # even a usual point is, in 1.250 beside 980
            is_mark_unsure[is_short] = fields.have_whole_numbers(np.flatnonzero(is_short))
        unsure = np.flatnonzero(is_short & (fields.may_be_padded | is_mark_unsure))
        if len(unsure):
            is_padded, may_be_thousands = fields.ambiguities(unsure, columns.usual_mark)
            is_plain[unsure] &= ~is_padded & ~(may_be_thousands & is_mark_unsure[unsure])
        return is_plain

    def _is_text(self, cells: pd.Series) -> bool:
        """All of it, and without the spaces outside ASCII, which `locate` does not see."""
        is_text = pd.api.types.infer_dtype(cells) == "string"
        return is_text and (self._is_ascii or cells.str.strip().equals(cells))

    def _column(self, column: int, name: str) -> Any:
        cells = self._parsed[column]
        columns = self._columns
        if columns.codes or not self._is_text(cells):
            return columns.column(name, self._fields.text(column))
        is_gap = cells.isna().to_numpy()
        gaps = np.flatnonzero(is_gap)
        if not columns.are_labels(name, cells[: PEEK + len(gaps)].dropna()[:PEEK].tolist()):
            return columns.column(name, self._fields.text(column))
        if not len(gaps):
            return cells
        # Among numbers "null" is missing, but among labels it is a label.
        common = self._fields.common_text(column, is_gap)
        if common is not None and pd.isna(columns.labels(name, [common])[0]):
            return cells
        labels = columns.labels(name, self._fields.text(column, is_gap))
        if (are_words := pd.notna(labels)).any():
            cells = cells.copy()
            cells.iloc[gaps[are_words]] = labels[are_words]
        return cells
