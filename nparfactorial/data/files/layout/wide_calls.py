"""The stacked() and repeated() calls that fit a header in tiers."""

import re
from collections.abc import Iterable
from itertools import groupby

from ....labels.column_names import ID_NAME, as_typed, names_like
from ....labels.text import is_number
from .tiers import Path, is_numbering

_MAX_LISTED = 96  # the wells of a plate
_UPPER_FACTORS = ("group", "condition", "set")
_REPLICATE = re.compile(r"(?i)(rep\w*|mouse|rat|animal|subject|sample|well|exp\w*|[rny])\W*\d+")


def wide_calls(columns: dict[str, Path], beside: list[str]) -> str:
    """`columns` are the parts of each name under a shared one, and `beside` the other names."""
    depth, *others = set(map(len, columns.values()))
    if others or len(columns) > _MAX_LISTED or depth > len(_UPPER_FACTORS) + 1:
        return ""
    if depth == 1:
        visits = _formula(_left("repeated", columns, ["time"]), ["time"])
        groups = _formula(_left("stacked", columns, ["group"]), ["group"])
        return f"If these are visits of one subject, write {visits}; if they are groups, {groups}."
    blocks = [list(run) for _, run in groupby(columns, lambda name: columns[name][:-1])]
    lower = [tuple(columns[name][-1] for name in block) for block in blocks]
    upper = [_free(name, beside) for name in _UPPER_FACTORS[: depth - 1]]
    if _are_replicates(lower):
        return _of_replicates(columns, upper, beside)
    time = _free("time", beside)
    formula = _formula(_left("repeated", columns, [*upper, time], "value"), [*upper, time])
    advice = (
        f"If they are conditions of each row's subject, write {formula}; if they are groups of "
        f"different subjects, add within={time!r}."
    )
    if len(set(lower)) == 1 and not any(is_number(path[0]) for path in columns.values()):
        endpoints = " + ".join(
            _left("repeated", block, [time], _free(" ".join(columns[block[0]][:-1]), [time]))
            for block in blocks
        )
        advice = f"If they are different endpoints, write {_formula(endpoints, [time])}. {advice}"
    advice = advice.replace("they", "the upper names", 1)
    return f"{advice} Where every value is a subject of its own, write stacked() for repeated()."


def _are_replicates(lower: list[Path]) -> bool:
    """Numbered, or named like animals or runs, or each with a name that no other block has."""
    labels = [label for block in lower for label in block]
    are_own = len(lower) > 1 and len(set(labels)) == len(labels)
    return are_own or all(map(is_numbering, lower)) or all(map(_REPLICATE.fullmatch, labels))


def _of_replicates(columns: dict[str, Path], upper: list[str], beside: list[str]) -> str:
    replicate = _free("replicate", beside)
    levels = zip(upper, zip(*columns.values(), strict=True), strict=False)
    tested = [factor for factor, labels in levels if len(set(labels)) > 1]
    of_rows = beside if len(beside) == 1 and not ID_NAME.search(beside[0]) else []
    if not tested and not of_rows:
        return ""
    left = _left("stacked", columns, [*upper, replicate], _free("value", beside))
    formula = _formula(left, tested + of_rows)
    advice = f"If every value is a subject of its own, write {formula}."
    if of_rows:
        advice += (
            f" If each column is one subject, add subject={replicate!r}, within={of_rows[0]!r}."
        )
    if tested:
        without = f", and leave out {of_rows[0]!r}" if of_rows else ""
        advice += f" If each row is one subject, write repeated() for stacked(){without}."
    return advice


def _free(name: str, taken: list[str]) -> str:
    return _free(f"{name}_", taken) if names_like(name, taken) else name


def _left(marker: str, names: Iterable[str], factors: list[str], value: str = "") -> str:
    """`value` names the endpoint, for which tables would otherwise list all the columns."""
    named = factors[0] if len(factors) == 1 else factors
    last = f", value={value!r}" if value else ""
    return f"{marker}({', '.join(map(as_typed, names))}, name={named!r}{last})"


def _formula(left: str, factors: list[str]) -> str:
    return repr(f"{left} ~ {' * '.join(map(as_typed, factors))}")
