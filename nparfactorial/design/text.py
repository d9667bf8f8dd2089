"""Read numbers out of text, and put text labels in their natural order."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints

# The last alternative is SAS's missing value, with its special forms .A to .Z and ._
MISSING_NUMBER = r"|NA|N/A|n/a|#N/A|NaN|nan|NULL|null|<NA>|\.[A-Z_]?"
# A hyphen is a minus only where no word precedes it: "day -1", but "week-1".
NUMBER_IN_LABEL = r"(?:(?<![^\s(=])[-−])?(?:(?<!\w)\.)?[0-9]+(?:[.,][0-9]+)?"
_AROUND_NUMBERS = re.compile(f"({NUMBER_IN_LABEL})")


class AmbiguousNumber(ValueError):
    """Text such as "1,500", which is a number under either decimal mark."""


def decoded(label: object) -> object:
    if not isinstance(label, bytes):
        return label
    try:
        return label.decode()
    except UnicodeDecodeError:
        return label.decode("cp1252", errors="replace")


def is_missing_number(text: pd.Series) -> Bools:
    return text.str.strip().str.fullmatch(MISSING_NUMBER).to_numpy(bool)


def read_with_decimal(text: pd.Series, decimal: str) -> Floats:
    """Numbers under one decimal mark, the other marking thousands. NaN where that fails."""
    grouping = "," if decimal == "." else "."
    point = re.escape(decimal)
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{re.escape(grouping)}[0-9]{{3}})+)"
    number = rf"(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?"
    text = text.str.strip().str.replace("−", "-")
    valid = text.str.fullmatch(rf"[-+]?(?:{number}|[Ii]nf(?:inity)?)").to_numpy(bool)
    plain = text[valid].str.replace(grouping, "", regex=False).str.replace(",", ".", regex=False)
    values = np.full(len(text), np.nan)
    values[valid] = plain.to_numpy(object).astype(float)
    return values


def read_numbers(text: pd.Series) -> Floats:
    """Numbers from text that has no missing values; NaN marks text that is no number."""
    with_point = read_with_decimal(text, ".")
    if not text.str.contains(",", regex=False).any():
        return with_point
    with_comma = read_with_decimal(text, ",")
    point_fails, comma_fails = np.isnan(with_point), np.isnan(with_comma)
    needs_point = (comma_fails & ~point_fails).any()
    needs_comma = (point_fails & ~comma_fails).any()
    if needs_point != needs_comma:
        return with_point if needs_point else with_comma
    differs = ~point_fails & ~comma_fails & (with_point != with_comma)
    if differs.any():
        raise AmbiguousNumber(text[differs].iloc[0])
    return np.where(point_fails, with_comma, with_point)


def exact_integers(text: pd.Series) -> Ints | None:
    """Whole numbers without the detour through floats, which would tie long ones."""
    text = text.str.strip()
    if not text.str.fullmatch(r"[-+]?[0-9]{1,18}").all():
        return None
    return text.to_numpy(object).astype(np.int64)


def natural_key(label: object) -> tuple[list[Any], str]:
    """Sorts "week 2" before "week 10"."""
    parts: list[Any] = _AROUND_NUMBERS.split(str(label))
    parts[::2] = [part.casefold() for part in parts[::2]]
    parts[1::2] = [float(part.replace(",", ".").replace("−", "-")) for part in parts[1::2]]
    return parts, str(label)
