"""What a column of text or mixed objects measures: numbers, times, or values beyond a limit."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import DataError, listing
from ...labels.text import (
    AmbiguousNumber,
    decoded,
    exact_integers,
    is_missing_number,
    is_number,
    read_numbers,
    without_percent,
)
from ...labels.times import read_times
from ...numerics.arrays import Bools
from .factors import as_written, factorize

_SIGN = re.compile(r"(<=|>=|[<>≤≥])\s*(.+)")
_LIMIT_NAME = re.compile(r"(?i)[lu]?lo[dqb]|[lu]?l[dq]|[mi]?dl|[lq]l|rl|(detection )?limit")
_LIMIT_WORDS = {
    "<": r"(?i)bl[oq]?[dq]|bql|bdl|blloq|not detected|undetectable",
    ">": r"(?i)alo?q|aql",
}
_SIGNS = {"≤": "<=", "≥": ">="}


class Reading(NamedTuple):
    """Of a column's distinct values."""

    text: NDArray[np.object_]
    present: Bools
    numbers: NDArray[np.number]  # NaN for a word, and for a limit that has only a name
    signs: NDArray[np.str_]  # "<", "<=", ">" or ">=" before a limit, else ""
    times: pd.Index | None = None  # of those present, in place of numbers

    @property
    def words(self) -> Bools:
        return np.isnan(self.numbers) & (self.signs == "")

    @property
    def has_only_words(self) -> bool:
        return bool(self.present.any() and (self.words | (self.signs != ""))[self.present].all())


def read_distinct(distinct: pd.Index, name: str) -> Reading:
    objects = distinct.tolist()
    plain = (int(item) if isinstance(item, bool | np.bool_) else decoded(item) for item in objects)
    text = np.array([str(item).strip() for item in plain], object)
    present = ~is_missing_number(text)
    signs = np.full(len(text), "", "U2")
    if (whole := exact_integers(text[present])) is not None:
        integers = np.zeros(len(text), np.int64)
        integers[present] = whole
        return Reading(text, present, integers, signs)
    numbers = np.zeros(len(text))
    if (times := read_times(text[present].tolist())) is not None:
        return Reading(text, present, numbers, signs, times)
    digits = text.copy()
    is_named = np.zeros(len(text), bool)
    for place in np.flatnonzero([not cell[:1].isdigit() for cell in text] & present).tolist():
        signs[place], digits[place] = _split_limit(text[place])
        is_named[place] = not digits[place]
    _drop_percent_signs(digits, present)
    is_text = np.array([isinstance(item, str | bytes) for item in objects], bool)
    try:
        # Real numbers are read apart: their point is a decimal point whatever the text uses.
        for part in (present & is_text, present & ~is_text):
            numbers[part] = read_numbers(digits[part].tolist())
    except AmbiguousNumber as error:
        raise DataError(
            f"In {name!r}, the comma in {error.args[0]!r} may mark decimals or thousands. Convert "
            "the column to numbers, or read the file with decimal=',' or decimal='.'."
        ) from None
    signs[np.isnan(numbers) & ~is_named] = ""
    return Reading(text, present, numbers, signs)


def _drop_percent_signs(digits: NDArray[np.object_], present: Bools) -> None:
    """Unless other numbers lack the sign: beside 80%, 0.9 may be 90% or 0.9%."""
    cells = digits[present].tolist()
    if any(cell.endswith("%") for cell in cells) and not any(
        is_number(cell) and cell.strip("0.,") for cell in cells
    ):
        digits[present] = list(map(without_percent, cells))


def _split_limit(cell: str) -> tuple[str, str]:
    """The sign and the number of "<0.5". "<LOD" has no number, and other text no sign."""
    if match := _SIGN.fullmatch(cell):
        return _SIGNS.get(match[1], match[1]), "" if _LIMIT_NAME.fullmatch(match[2]) else match[2]
    signs = [sign for sign, words in _LIMIT_WORDS.items() if re.fullmatch(words, cell)]
    return (signs[0], "") if signs else ("", cell)


def as_numbers(column: pd.Series, name: str) -> pd.Series | None:
    """Numbers, dates or durations that are fit for arithmetic. None for a column of words."""
    if column.dtype.kind == "f":
        return pd.Series(as_written(column), column.index)
    if column.dtype.kind in "iub":
        if column.dtype.kind == "u" and (column.dropna() >= 2.0**63).any():
            return column
        # Short and unsigned integers would wrap around in `post - pre`.
        return _with_gaps(column.astype("Int64").to_numpy(np.int64, na_value=0), column.isna())
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return column
    codes, distinct = factorize(column, name)
    reading = read_distinct(distinct, name)
    place = np.append(np.where(reading.present, np.cumsum(reading.present) - 1, -1), -1)[codes]
    if reading.times is not None:
        return pd.Series(reading.times.array.take(place, allow_fill=True), column.index)
    if reading.has_only_words:
        return None
    if reading.words.any():
        raise not_numbers(reading.text[reading.words], name)
    if (limited := reading.signs != "").any():
        raise DataError(
            f"{name!r} has values beyond a limit, {listing(reading.text[limited], 3)}, which have "
            "an order but no size to calculate with. Rank the column as it is: a transformation "
            "such as a logarithm would not change its ranks."
        )
    numbers = np.append(reading.numbers[reading.present], 0)[place]
    return _with_gaps(numbers, pd.Series(place < 0, column.index))


def _with_gaps(numbers: NDArray[np.number], missing: pd.Series) -> pd.Series:
    column = pd.Series(numbers, missing.index)
    if not missing.any():
        return column
    is_long = numbers.dtype.kind == "i" and np.abs(numbers).max() > 2**53
    return column.astype("Int64" if is_long else float).mask(missing.to_numpy())


def not_numbers(words: NDArray[np.object_], name: str, way_out: str = "") -> DataError:
    advice = (
        "Correct those values, or set them to missing if nothing was measured: a file can be read "
        "with na_values=."
    )
    if any(re.fullmatch(r"(?i)n\.?[dq]\.?|neg(ative)?|trace|[<>≤≥].*", word) for word in words):
        advice = (
            "Write a value beyond a limit of measurement without its unit, as '<LOD', '<0.5' or "
            "'>100', so that it is ranked lowest or highest."
        )
    if all(word.endswith("%") and is_number(without_percent(word)) for word in words):
        return DataError(
            f"{name!r} has percentages, {listing(words, 3)}, beside numbers without the sign, "
            "which may be percentages or shares of 1. Write all in one way."
        )
    return DataError(
        f"{name!r} holds text that is not a number: {listing(words, 5)}. {advice}{way_out}"
    )
