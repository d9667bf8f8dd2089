"""Read numbers out of text, and put text labels in their natural order."""

import re
import unicodedata
from collections.abc import Collection
from typing import Any

import numpy as np

from ..numerics.arrays import Bools, Floats, Ints

SHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!")
MISSING_WORDS = frozenset(["N/A", "n/a", "NaN", "nan", "NULL", "<NA>", *SHEET_ERRORS])
_SPECIAL_MISSING = [f".{chr(start + i)}" for start in b"Aa" for i in range(26)]  # SAS's and Stata's
MISSING_NUMBERS = MISSING_WORDS | {"", "NA", "null", ".", "._", *_SPECIAL_MISSING}
# A hyphen is a minus only where no word precedes it: "day -1", but "week-1".
NUMBER_IN_LABEL = r"(?:(?<![^\s(=])[-−])?(?:(?<!\w)\.)?[0-9]+(?:[.,][0-9]+)?"
_AROUND_NUMBERS = re.compile(f"({NUMBER_IN_LABEL})")
_GROUPING = "'’ \u00a0\u2009\u202f"


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}{_GROUPING}][0-9]{{3}})+)"
    number = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    return re.compile(rf"\s*[-+−]?(?:{number}|(?i:inf(?:inity)?))\s*")


OTHER_MARK = {".": ",", ",": "."}
NUMBER = {mark: _number_pattern(mark, other) for mark, other in OTHER_MARK.items()}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}−", ".-", other + _GROUPING) for mark, other in OTHER_MARK.items()
}
_INTEGER = re.compile(r"\s*[-+]?[0-9]{1,18}\s*")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")


class AmbiguousNumber(ValueError):
    """Text such as "1,500", which is a number under either decimal mark."""


def decoded(label: object) -> object:
    """Bytes as text, and text with its accents composed."""
    if isinstance(label, bytes):
        try:
            label = label.decode()
        except UnicodeDecodeError as error:
            label = error.object.decode("cp1252", errors="replace")
    return unicodedata.normalize("NFC", label) if isinstance(label, str) else label


def plain_words(label: object) -> str:
    """In lower case, with one space for any spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", " ", str(label)).strip().casefold()


def is_missing_number(text: Collection[str]) -> Bools:
    return np.array([cell.strip() in MISSING_NUMBERS for cell in text], bool)


def is_number_or_limit(text: str) -> bool:
    """A laboratory's "<0.5" or "<LOD" belongs among numbers."""
    return is_number(text) or text.startswith(("<", ">", "≤", "≥"))


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in NUMBER.values())


def without_percent(cell: str) -> str:
    return cell.removesuffix("%").rstrip()


def read_with_decimal(text: Collection[str], decimal: str) -> Floats:
    """Numbers under one decimal mark, the other marking thousands. NaN where that fails."""
    fits = NUMBER[decimal].fullmatch
    table = _TO_PYTHON[decimal]
    return np.array([float(cell.translate(table)) if fits(cell) else np.nan for cell in text])


def read_numbers(text: list[str]) -> Floats:
    """Numbers from text that has no missing values; NaN marks text that is no number."""
    with_point = read_with_decimal(text, ".")
    if not any("," in cell for cell in text):
        return with_point
    with_comma = read_with_decimal(text, ",")
    point_fails = np.isnan(with_point)
    comma_fails = np.isnan(with_comma)
    needs_point = (comma_fails & ~point_fails).any()
    needs_comma = (point_fails & ~comma_fails).any()
    if needs_point != needs_comma:
        return with_point if needs_point else with_comma
    differs = ~point_fails & ~comma_fails & (with_point != with_comma)
    if differs.any():
        raise AmbiguousNumber(text[differs.argmax()])
    return np.where(point_fails, with_comma, with_point)


def point_for_thousands(text: Collection[str]) -> str | None:
    """The cell 1.250, if it stands among whole numbers such as 980 and may so mean 1250.

    That is where every point has three digits after it, and some number without a point is ten
    times one with it.
    """
    pointed = []
    for cell in text:
        if _GROUPED.fullmatch(cell):
            pointed.append(cell)
        elif "." in cell and is_number(cell):
            return None
    whole = [abs(int(cell)) for cell in text if len(cell) < 5 and _INTEGER.fullmatch(cell)]
    if not whole or not pointed:
        return None
    least = min(pointed, key=lambda cell: abs(float(cell)))
    return least if max(whole) >= 10 * abs(float(least)) else None


def exact_integers(text: Collection[str]) -> Ints | None:
    """Whole numbers without the detour through floats, which would tie long ones."""
    if not all(map(_INTEGER.fullmatch, text)):
        return None
    return np.array(list(map(int, text)), np.int64)


def natural_key(label: object) -> tuple[list[Any], str]:
    """Sorts "week 2" before "week 10"."""
    parts: list[Any] = _AROUND_NUMBERS.split(str(label))
    parts[::2] = [part.casefold() for part in parts[::2]]
    parts[1::2] = [float(part.replace(",", ".").replace("−", "-")) for part in parts[1::2]]
    return parts, str(label)
