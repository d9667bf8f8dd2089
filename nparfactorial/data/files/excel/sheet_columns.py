"""Give a column of a worksheet the type of its cells. Text stays text."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....labels.text import read_with_decimal
from ..remarks import Remarks
from ..settings import ReadOptions
from ..text_columns import TextColumns, with_gaps


class SheetColumns:
    def __init__(self, options: ReadOptions, remarks: Remarks) -> None:
        self._options = options
        self._text = TextColumns(options, "", ".", remarks)

    def column(self, name: str, cells: Sequence[Any]) -> Any:
        values = self._cleaned(name, cells)
        given = [value for value in values if value is not None]
        missing = np.array([value is None for value in values])
        kinds = set(map(type, given))
        if kinds in ({int}, {bool}) and max(map(abs, given)) < 2**63:
            filled = [value or 0 for value in values]
            return with_gaps(np.array(filled, bool if kinds == {bool} else np.int64), missing)
        if kinds <= {int, float}:
            return np.array(values, float)
        if kinds <= {dt.datetime, dt.date}:
            return pd.to_datetime(values)
        if dt.timedelta in kinds and kinds <= {dt.timedelta, dt.time}:
            return pd.to_timedelta([_since_midnight(value) for value in values])
        if kinds == {int, str}:  # labels such as "control", 10, 20
            values = [None if value is None else str(value) for value in values]
        return pd.Series([np.nan if value is None else value for value in values])

    def _cleaned(self, name: str, cells: Sequence[Any]) -> list[Any]:
        """With None for what is missing."""
        words = list(dict.fromkeys(cell for cell in cells if isinstance(cell, str)))
        has_values = any(cell is not None and not isinstance(cell, str) for cell in cells)
        decimal = self._options.decimal
        meaning = dict[str, Any]()
        if (has_values or decimal) and not self._text.are_labels(name, words):
            meaning = dict.fromkeys(self._text.no_number.intersection(words))
            if decimal:
                numbers = zip(words, read_with_decimal(words, decimal).tolist(), strict=True)
                meaning |= {word: number for word, number in numbers if not np.isnan(number)}
        rest = [word for word in words if word not in meaning]
        for word, label in zip(rest, self._text.labels(name, rest), strict=True):
            meaning[word] = None if pd.isna(label) else _as_typed(word) if has_values else word
        values = (meaning[cell] if isinstance(cell, str) else cell for cell in cells)
        codes = self._options.na_numbers
        return [None if type(v) in (int, float) and v in codes else v for v in values]


def _as_typed(word: str) -> Any:
    """Among numbers, the text "12" is the number 12, while "012" and "1.10" say more."""
    if not re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", word):
        return word
    number = float(word) if "." in word else int(word)
    return number if str(number) == word else word


def _since_midnight(value: Any) -> Any:
    if isinstance(value, dt.time):
        return dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    return value
