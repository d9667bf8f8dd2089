"""Give a column of text cells its type, judging by those cells alone."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import DataError
from ...labels.column_names import ID_NAME
from ...labels.text import (
    MISSING_NUMBERS,
    OTHER_MARK,
    SHEET_ERRORS,
    exact_integers,
    is_number,
    point_for_thousands,
    read_with_decimal,
)
from ...numerics.arrays import Bools, Floats
from .remarks import Remarks
from .settings import ReadOptions

QUOTED_NA = "\ue000NA"  # R quotes the label NA, and not the missing value
_MISSING_LABELS = ("NA", ".", *SHEET_ERRORS)
_TRUTHS = ({"TRUE", "FALSE"}, {"True", "False"})
_ID = re.compile(r"0[0-9]+|[-+]?[0-9]{19,}")  # numbers would merge these
_NUMBERED_TWICE = re.compile(r"[0-9]+\.[1-9][0-9]*")  # such as litter.pup
PEEK = 50


class TextColumns:
    """`sep` is the file's separator. `usual_mark` is the decimal mark of most of its columns,
    which can raise a caution, but never decides."""

    def __init__(self, options: ReadOptions, sep: str, usual_mark: str, remarks: Remarks) -> None:
        self._options = options
        self._sep = sep
        self._remarks = remarks
        self.usual_mark = usual_mark
        self.codes = options.na_numbers
        self.kept_as_text: set[str] = set()
        tokens = options.na_values
        self.no_number = MISSING_NUMBERS if tokens is None else {"", *tokens}
        self._no_label = {"", *(_MISSING_LABELS if tokens is None else tokens)}
        if "NA" in self.no_number:
            self.no_number = {*self.no_number, QUOTED_NA}
        if "NA" in (tokens or ()):
            self._no_label.add(QUOTED_NA)

    def are_labels(self, name: str, cells: Sequence[str]) -> bool:
        """Whether these few cells settle it, whatever the others hold."""
        return name in self.kept_as_text or any(
            _ID.fullmatch(cell) or not (is_number(cell) or any(cell in t for t in _TRUTHS))
            for cell in cells
            if cell not in self.no_number
        )

    def may_mark_thousands(self, mark: str) -> bool:
        """Whether "1.250" with this mark needs a second look."""
        is_usual_point = mark == self.usual_mark == "." and self._sep != ";"
        return not (self._options.decimal or is_usual_point)

    def column(self, name: str, cells: Sequence[str]) -> Any:
        codes, distinct = pd.factorize(np.array(cells, object))
        missing = self._among(distinct, self.no_number)
        given = distinct[~missing].tolist()
        numbers = None
        if not given and self._among(distinct, self._no_label).all():
            numbers = np.zeros(0)
        elif given and not self.are_labels(name, given[:PEEK]):
            numbers = self._numbers(name, given)
        if numbers is None or name in self.kept_as_text:
            return _truths_or_labels(self.labels(name, distinct), name in self.kept_as_text)[codes]
        values = np.zeros(len(distinct), numbers.dtype)
        values[~missing] = numbers
        missing |= np.isin(values, self.codes)
        return with_gaps(values[codes], missing[codes])

    def labels(self, name: str, cells: Sequence[str] | np.ndarray) -> np.ndarray:
        labels = np.array(cells, object)
        missing = self._among(labels, self._no_label)
        if self._options.na_values is None:
            for word in sorted(set(labels[missing]) - {"", "."}):
                advice = "If it is a label, pass na_values=[]."
                self._remarks.note(name, f"{word} is read as missing. {advice}")
        labels[labels == QUOTED_NA] = "NA"
        labels[missing] = np.nan
        return labels

    def _among(self, cells: np.ndarray, tokens: Any) -> Bools:
        is_token = np.array([cell in tokens for cell in cells], bool)
        if numbers := self.codes:
            point, comma = (read_with_decimal(cells, mark) for mark in ".,")
            is_clear = np.isnan(point) | np.isnan(comma) | (point == comma)
            is_token |= is_clear & np.isin(np.fmax(point, comma), numbers)
        return is_token

    def _numbers(self, name: str, given: list[str]) -> np.ndarray | None:
        if any(map(_ID.fullmatch, given)):
            return None
        if (whole := exact_integers(given)) is not None:
            return whole
        marks = self._options.decimal or (".," if any("," in cell for cell in given) else ".")
        if self.may_mark_thousands("."):
            marks = ".,"
        readings = {mark: read_with_decimal(given, mark) for mark in marks}
        readings = {mark: values for mark, values in readings.items() if not np.isnan(values).any()}
        if len(readings) == 2 and (differs := readings["."] != readings[","]).any():
            mark = self._conventional_mark(name, given[differs.argmax()], differs.all())
            return readings[mark] if mark else None
        if not self._options.decimal and marks == "." and point_for_thousands(given):
            self._tell_of_mark(name, ".", ".")
        numbers = next(iter(readings.values()), None)
        return None if numbers is None or self._are_ids(name, given, numbers) else numbers

    def _conventional_mark(self, name: str, example: str, is_in_all: bool) -> str | None:
        """For a column in which every mark is followed by three digits."""
        mark = "," if "," in example else "."
        way_out = "Pass decimal=',' or decimal='.'."
        if not is_in_all and (mark == "," or self._sep == ";"):
            self._remarks.refuse_use(
                name,
                f"In the column {name!r}, the mark in {example!r} may stand for decimals or for "
                f"thousands. {way_out}",
            )
            return None
        # If every value has the mark, both readings rank alike.
        decimal = OTHER_MARK[mark] if mark == self._sep else mark
        self._tell_of_mark(name, mark, decimal)
        return decimal

    def _tell_of_mark(self, name: str, mark: str, decimal: str) -> None:
        meaning = "decimals" if decimal == mark else "thousands"
        tell = self._remarks.note if (mark, self._sep) == (",", ";") else self._remarks.caution
        tell(
            name,
            f"the mark in numbers like 1{mark}250 is read as one for {meaning}. If that is wrong, "
            f"pass decimal={OTHER_MARK[decimal]!r}.",
        )

    def _are_ids(self, name: str, given: list[str], numbers: Floats) -> bool:
        """1.1 and 1.10 are two ids, but one measurement."""
        if len(np.unique(numbers)) == len(numbers):
            return False
        order = np.argsort(numbers, kind="stable")
        pairs = (
            sorted((given[order[i]], given[order[i + 1]]))
            for i in np.flatnonzero(numbers[order][1:] == numbers[order][:-1])
        )
        padded = (p for p in pairs if _NUMBERED_TWICE.fullmatch(p[0]) and p[0] == p[1][: len(p[0])])
        if (pair := next(padded, None)) is None:
            return False
        both = f"{pair[0]} and {pair[1]}"
        if ID_NAME.search(name) or all(map(_NUMBERED_TWICE.fullmatch, given)):
            self._remarks.note(name, f"{both} may be different ids, so the cells stay text.")
            return True
        self._remarks.caution_as(
            "subject",
            name,
            f"In {name!r}, {both} were read as one number. If they are different ids, read the "
            f"file with text_columns={[name]}.",
        )
        return False

    def check_some_numbers(self, data: pd.DataFrame) -> None:
        """Without any, the ambiguous column is surely the one that is wanted."""
        if self._remarks.refusals and not any(dtype.kind in "iuf" for dtype in data.dtypes):
            message = next(iter(self._remarks.refusals.values()))
            raise DataError(message[0].lower() + message[1:])


def with_gaps(numbers: np.ndarray, missing: Bools) -> Any:
    if not missing.any():
        return numbers
    if numbers.dtype.kind == "b":
        return pd.arrays.BooleanArray(numbers, missing)
    if numbers.dtype.kind == "i" and np.abs(numbers[~missing]).max(initial=0) > 2**53:
        return pd.arrays.IntegerArray(numbers, missing)
    return np.where(missing, np.nan, numbers)


def _truths_or_labels(labels: np.ndarray, is_text: bool) -> Any:
    missing = pd.isna(labels)
    if is_text or len(labels) > PEEK or set(labels[~missing]) not in _TRUTHS:
        return pd.Series(labels).array
    return with_gaps((labels == "TRUE") | (labels == "True"), missing)
