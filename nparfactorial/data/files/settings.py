"""The options of `read_data`, checked once."""

import codecs
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

from ...errors import DataError
from ...labels.text import read_with_decimal


@dataclass(frozen=True)
class ReadOptions:
    sep: str | None
    decimal: str | None
    encoding: str | None
    skiprows: int | None
    header_rows: int | None
    skipfooter: int | None
    sheet: str | int | None
    na_values: list[str] | None
    text_columns: list[str] | None
    max_bytes: float

    def __post_init__(self) -> None:
        if self.sep is not None and (
            not isinstance(self.sep, str) or len(self.sep) != 1 or self.sep in '"\r\n'
        ):
            raise DataError(f"sep= is one character, such as ';' or a tab, not {self.sep!r}.")
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal= is '.' or ',', not {self.decimal!r}.")
        for name, least, meaning in (
            ("skiprows", 0, "the lines above the header"),
            ("header_rows", 1, "the rows of the header"),
            ("skipfooter", 0, "the rows below the data"),
        ):
            count = getattr(self, name)
            if count is not None and (not isinstance(count, int) or count < least):
                raise DataError(f"{name}= counts {meaning}, not {count!r}.")
        if not isinstance(self.max_bytes, Real) or not float(self.max_bytes) >= 1:
            raise DataError(
                f"max_bytes= is a number of bytes, such as 4e9, not {self.max_bytes!r}."
            )
        try:
            codecs.lookup(self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise DataError(
                f"encoding={self.encoding!r} is unknown. Try 'utf-8' or 'cp1252'."
            ) from None

    @cached_property
    def na_numbers(self) -> list[float]:
        """Those of `na_values` that match by value, so that -99 is also -99.0."""
        marks = (self.decimal or ".", ".", ",")
        readings = zip(*(read_with_decimal(self.na_values or [], m) for m in marks), strict=True)
        first = (next((v for v in values if not math.isnan(v)), None) for values in readings)
        return [float(value) for value in first if value is not None]

    def check_size(self, n_bytes: float, what: str) -> None:
        if n_bytes > self.max_bytes:
            raise DataError(
                f"{what} more than the size limit of {self.max_bytes:,.0f} bytes. If that is "
                "expected, and you have several times as much memory, raise it with max_bytes=."
            )


def as_texts(values: Any) -> list[str] | None:
    """Of an option that takes one value or several."""
    if values is None:
        return None
    is_several = isinstance(values, Iterable) and not isinstance(values, str)
    return [str(value).strip() for value in (values if is_several else [values])]
