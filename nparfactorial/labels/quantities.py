"""The quantities in labels such as "1e-9 M", "1/8 MIC", "1:100", "500 µg" or "Week 4"."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Bools, Floats
from .text import NUMBER_IN_LABEL, AmbiguousNumber, read_numbers, read_with_decimal

_EXPONENT = r"[-+]?[0-9]{1,3}"
_POWER = rf"10\s*(?:\^|\*\*)\s*[({{]?(?P<power>{_EXPONENT})[)}}]?|10(?P<molar>-[0-9]+)(?=\s*M\b)"
_SCALED = rf"(?:(?P<number>{NUMBER_IN_LABEL})(?:[eE](?P<e>{_EXPONENT}))?)"
_NUMBER = rf"(?:(?P<times>{NUMBER_IN_LABEL})\s*[x×*·]\s*)?(?:{_POWER})|{_SCALED}"
_RATIO = r"(?<![0-9.,:/])([0-9]+)\s*([/:])\s*([0-9]{1,3}(?:,[0-9]{3})+|[0-9]+)(?![0-9.,:/])"

_PREFIXES = {"f": -15, "p": -12, "n": -9, "μ": -6, "u": -6, "mc": -6, "m": -3, "c": -2, "d": -1}
_PREFIXES |= {"": 0, "k": 3}
_DAYS = {
    "s sec second": 1 / 86_400,
    "min minute": 1 / 1_440,
    "h hr hour": 1 / 24,
    "d day": 1,
    "w wk week": 7,
    "mo mth month": 365.25 / 12,
    "y yr year": 365.25,
}
_TIMES = {name: days for names, days in _DAYS.items() for name in names.split()}
_UNITS = {  # each with what it measures, and its size
    prefix + base: (base, 10.0**power)
    for base in ("g", "l", "m", "M", "mol", "U", "IU", "Gy", "Hz", "V", "W", "Pa")
    for prefix, power in _PREFIXES.items()
}
_UNITS |= {"ppm": ("ppm", 1), "ppb": ("ppm", 1e-3), "ms": ("time", _TIMES["s"] / 1000)}


class Quantities(NamedTuple):
    values: Floats
    is_time: bool = False
    other_reading: str | None = None  # that the labels allow, and that would order them otherwise


def read_quantities(labels: Sequence[str]) -> Quantities | None:
    """If the labels differ only in one number and its unit, and no two are the same amount."""
    texts = [_plain(label) for label in labels]
    return _read(*_without_ratios(texts)) or _read(texts, None)


def _read(texts: list[str], other_reading: str | None) -> Quantities | None:
    by_text = [list(re.finditer(_NUMBER, text)) for text in texts]
    if len({len(matches) for matches in by_text}) != 1:
        return None
    # Numbers that all labels share, as in "IL6 10 mg", belong to the text.
    columns = list(zip(*by_text, strict=True))
    varying = [c for c in columns if len(columns) == 1 or len({match[0] for match in c}) > 1]
    if len(varying) != 1:
        return None
    (matches,) = varying
    digits = [m["times"] or m["number"] or "1" for m in matches]
    powers = np.array([float(m["power"] or m["molar"] or m["e"] or 0) for m in matches])
    try:
        numbers = read_numbers(digits)
    except AmbiguousNumber:
        return None
    if (units := _unit_sizes(matches, numbers == 0)) is None:
        return None
    scale = 10.0 ** powers.clip(-300, 300) * units[0]
    values = numbers * scale
    # Months and years have no exact length in days.
    tolerance = 0.02 if units[1] and np.ptp(units[0]) else 1e-14
    ascending = np.sort(values)
    if not (np.diff(ascending) > tolerance * abs(ascending[1:])).all() or np.isnan(values).any():
        return None
    grouped = read_with_decimal(digits, ",") * scale
    if not np.isnan(grouped).any() and (np.argsort(grouped) != np.argsort(values)).any():
        other_reading = "the point marks thousands"
    if all(re.match(r"10-[0-9]", text) for text in texts) and not matches[0]["molar"]:
        other_reading = "they are powers of ten"
    return Quantities(values, units[1], other_reading)


def _plain(label: str) -> str:
    raised = re.sub(r"(?<=10)(?=[⁻⁺⁰¹²³⁴-⁹])", "^", label.strip())
    text = unicodedata.normalize("NFKC", raised).replace("⁄", "/")
    # Word processors make a dash of a minus, and some people leave a space after it.
    return re.sub(r"^-\s+", "-", re.sub("[−\u2010-\u2015]", "-", text))


def _without_ratios(texts: list[str]) -> tuple[list[str], str | None]:
    """Write fractions, dilutions and clock times as numbers, where they evidently are such."""
    ratios = [match for text in texts if (match := re.search(_RATIO, text))]
    if not ratios:
        return texts, None
    top, bottom = (np.array([float(m[i].replace(",", "")) for m in ratios]) for i in (1, 3))
    has_colon = ratios[0][2] == ":"
    is_year = (abs(bottom - 2000) <= 100) & ~np.isin(bottom, (2000, 2048))
    is_ratio = ((top == 1) & ~is_year | (top < bottom) & (bottom <= 10) | (bottom == 1)).all()
    is_ratio &= not any(match[3].startswith("0") for match in ratios)
    is_clock = has_colon and all(re.fullmatch("[0-5][0-9]", match[3]) for match in ratios)
    is_date = not has_colon and bottom.max() <= 31 and all(m[0] == m.string for m in ratios)
    steps = np.diff(np.sort(np.log(top.clip(1) / bottom.clip(1))))
    is_series = len(steps) > 1 and np.ptp(steps) < 1e-9
    if is_ratio and (is_series or len(ratios) < len(texts) or not (is_clock or is_date)):
        values = top / bottom
    elif is_clock and not is_ratio and not any(re.search(r"(?i)[ap]\.?m\b", t) for t in texts):
        values = top + bottom / 60
    else:
        return texts, "they are fractions or dilutions" if is_ratio and np.ptp(bottom) else None
    written = {
        m.string: m.string.replace(m[0], f"{v:.15e}", 1)
        for m, v in zip(ratios, values, strict=True)
    }
    return [written.get(text, text) for text in texts], None


def _unit(text: str) -> tuple[str, float] | None:
    """What a unit such as "mg/kg" measures, and its size."""
    kinds = []
    sizes = []
    for name in text.split("/"):
        word = name.casefold().rstrip(".")
        days = _TIMES.get(word) or (_TIMES.get(word.removesuffix("s")) if len(word) > 2 else None)
        folded = _UNITS.get(word) if word.endswith(("g", "l")) else None
        kind, size = ("time", days) if days else _UNITS.get(name) or folded or (word, 1.0)
        kinds.append(kind)
        sizes.append(size)
    return ("/".join(kinds), sizes[0] / np.prod(sizes[1:])) if text else None


def _unit_sizes(matches: Sequence[re.Match[str]], is_zero: Bools) -> tuple[Floats, bool] | None:
    """Relative to the smallest, and whether they are times. A zero needs no unit."""
    kinds = set()
    sizes = np.full(len(matches), np.nan)
    for index, match in enumerate(matches):
        before = match.string[: match.start()]
        after = match.string[match.end() :]
        if is_zero[index] and not before + after:
            continue
        leading = re.search(r"([^\W\d_]*)[\s_.-]*$", before)
        trailing = re.match(r"[\s_-]*([^\W\d_][\w./]*)?", after)
        assert leading and trailing
        unit = _unit("month" if leading[1] == "M" else leading[1])
        if unit and unit[0] == "time":
            before = before[: leading.start()]
        elif unit := _unit(trailing[1] or ""):
            after = after[trailing.end() :]
        kind, sizes[index] = unit or ("", 1.0)
        # Beside "wk0", the hyphen of "wk-1" may be a minus.
        hyphen = "-" if "-" in leading[0] else ""
        kinds.add((before.strip().casefold() + hyphen, kind, after.strip().casefold()))
    if len(kinds) > 1:
        return None
    sizes = np.nan_to_num(sizes / np.nanmin(sizes, initial=np.inf), nan=1.0)
    return sizes, any(kind == "time" for _, kind, _ in kinds)
