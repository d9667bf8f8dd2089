"""Rows of means, deviations and totals below the data, known by their arithmetic.

A last row is taken for a summary if each of its numbers is one and the same statistic of the
column above, to the digits shown, and a subject's values would hardly be so by chance.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .... import thresholds
from ....errors import Log, listing
from ....labels.text import is_number, read_with_decimal, without_percent
from ....numerics.arrays import Floats
from .column_statistics import (
    SAMPLE,
    agrees,
    chance_of_row,
    holds_mean,
    statistic_of,
    statistics_of,
)
from .lines import is_amount

_MAX_ROWS = 12  # of summaries
_MAX_COLUMNS = 12  # of numbers, that are looked at
_LABEL_COLUMNS = 3
_NAMED_ROWS = 200  # the last, which are searched for words such as "Mean"
_FEWEST_ABOVE = 2
_USUAL = ("mean", "sum", "sd", "se")
_LAST_ROWS = 6  # in which a single such word is suspect even among the labels of groups
_NAMES = {
    "mean": r"mean|avg|average",
    "sum": r"(grand )?totals?|sum",
    "median": r"median",
    "sd": r"sd|st(an)?d(ard)?\.? ?dev\w*\.?",
    "se": r"sem?",
}
_NAMED = re.compile(rf"(?i)({'|'.join(_NAMES.values())}):?")
_NAMED_LOOSELY = re.compile(
    rf"(?i)\W*({'|'.join(_NAMES.values())}|std\w*|s\.[de]\.(m\.)?|var(iance)?|cv|rsd|iqr|q[13]|range|"
    r"min(imum)?|max(imum)?|n|count|(95 ?% ?)?ci|p|t[- ]?test)(\W.*)?"
)


class Summaries(NamedTuple):
    n_rows: int = 0
    chance: float = 1.0  # that subjects' values would agree with the statistics as closely

    @property
    def are_evident(self) -> bool:
        return self.chance < thresholds.CHANCE_OF_SUMMARY


def find_summaries(data: pd.DataFrame) -> Summaries:
    """The most last rows that evidently are summaries, or else the most that may be."""
    most = min(_MAX_ROWS, len(data) - _FEWEST_ABOVE)
    if most < 1:
        return Summaries()
    labels = _label_columns(data)
    names = [_summary_name(labels, row) for row in range(len(data) - most, len(data))]
    if not any(names) and not _may_hold_mean(data, most):
        return Summaries()
    if not (columns := list(_number_columns(data))):
        return Summaries()
    numbers = np.column_stack(columns)
    candidates = [
        Summaries(n, _chance_of_rows(numbers, labels, names[-n:])) for n in range(most, 0, -1)
    ]
    possible = [rows for rows in candidates if rows.chance < thresholds.CHANCE_OF_DOUBTFUL_SUMMARY]
    return max(possible, key=lambda rows: rows.are_evident, default=Summaries())


def _label_columns(data: pd.DataFrame) -> list[pd.Series]:
    """The row names and the first columns, unless they hold numbers that are no ids."""
    first = [data.iloc[:, place] for place in range(min(_LABEL_COLUMNS, data.shape[1]))]
    index = [] if isinstance(data.index, pd.RangeIndex) else [pd.Series(data.index)]
    return index + [column for column in first if column.dtype.kind not in "iufb"]


def _summary_name(labels: list[pd.Series], row: int) -> str:
    """A word such as "Mean", unless it labels a group, as "SD" does for stable disease."""
    for column in labels:
        cell = column.array[row]
        if isinstance(cell, str) and _NAMED_LOOSELY.fullmatch(cell):
            return cell if _is_single(column, cell) else ""
    return ""


def _is_single(column: pd.Series, cell: str) -> bool:
    """Of a cell among the last. Those are looked at first, since they mostly settle it."""
    return all((part == cell).sum() == 1 for part in (column.iloc[-_NAMED_ROWS:], column))


def _number_columns(data: pd.DataFrame) -> Iterator[Floats]:
    """The first of them, with NaN for any text."""
    count = 0
    for place in range(min(data.shape[1], 10 * _MAX_COLUMNS)):
        column = data.iloc[:, place]
        if column.dtype.kind in "iuf":
            numbers = column.to_numpy(float, na_value=np.nan)
        elif column.dtype.kind in "OUT" and len(column) <= SAMPLE:
            cells = [without_percent(str(cell)) for cell in column.tolist()]
            if 2 * sum(map(is_number, cells)) <= len(cells):
                continue
            point, comma = (read_with_decimal(cells, mark) for mark in ".,")
            numbers = comma if np.isnan(comma).sum() < np.isnan(point).sum() else point
        else:
            continue
        yield numbers
        if (count := count + 1) == _MAX_COLUMNS:
            return


def _may_hold_mean(data: pd.DataFrame, most: int) -> bool:
    """A quick look at the last rows, which the first column of a long table mostly settles."""
    is_possible = np.triu(np.ones((most, most), bool))  # [the first summary, the row of the mean]
    is_supported = np.zeros((most, most), bool)
    for numbers in _number_columns(data):
        head, tail = np.split(numbers, [len(numbers) - most])
        if np.isnan(total := head.sum()):
            head = head.compress(~np.isnan(head))
            total = head.sum()
        totals = total + np.nancumsum(np.append(0, tail[:-1]))
        counts = len(head) + np.cumsum(np.append(0, ~np.isnan(tail[:-1])))
        exact = np.array([totals, totals / np.maximum(counts, 1)])
        is_equal = agrees(tail, exact[..., None]).any(axis=0)
        is_possible &= is_equal | np.isnan(tail) | (counts == 0)[:, None]
        # Among thousands of grades, one that equals their rounded mean says nothing.
        is_common = len(head) > SAMPLE and np.isin(tail, head[:SAMPLE])
        is_supported |= is_equal & np.logical_not(is_common)
        if not is_possible.any():
            return False
    return bool((is_possible & is_supported).any())


def _chance_of_rows(numbers: Floats, labels: list[pd.Series], names: list[str]) -> float:
    """That the last rows are subjects. It is 1 unless all are statistics, one a mean or a total."""
    start = len(numbers) - len(names)
    above, rows = np.split(numbers, [start])
    if not any(names) and not holds_mean(rows, above):
        return 1
    statistics = statistics_of(above)
    kinds = [statistic_of(row, statistics) for row in rows]
    for place, (row, kind, name) in enumerate(zip(rows, kinds, names, strict=True)):
        is_remark = place > 0 and np.isnan(row).all()
        is_again = kind and kind in kinds[:place]
        is_unlike = is_again or not (kind or is_remark)
        if not name and (is_unlike or _is_in_group(labels, start + place, start)):
            return 1
    lacks_label = _lacks_label(labels, numbers, start)
    if any(_is_as_named(row, name, statistics) for row, name in zip(rows, names, strict=True)):
        return 0 if kinds[0] and (names[0] or lacks_label) else 1
    if not {"mean", "sum"} & set(kinds) or start <= _FEWEST_ABOVE:
        return 1
    # A small whole number is likely to be one statistic or another, so each counts with its rivals.
    chances = (
        min(
            1,
            chance_of_row(row, above, statistics) * len(_USUAL if kind in _USUAL else statistics),
        )
        for row, kind in zip(rows, kinds, strict=True)
        if kind
    )
    return math.prod(chances) * (thresholds.CHANCE_OF_UNLABELLED_SUBJECT if lacks_label else 1)


def _is_as_named(row: Floats, name: str, statistics: dict[str, Floats]) -> bool:
    kinds = [kind for kind, words in _NAMES.items() if re.match(rf"(?i)({words})\b", name)]
    named = {key: value for key, value in statistics.items() if key.split()[0] in ("n", *kinds)}
    return bool(kinds) and statistic_of(row, named) not in ("", "n")


def _is_in_group(labels: list[pd.Series], row: int, start: int) -> bool:
    """Whether one of its labels is that of earlier rows."""
    cells = [(column, column.array[row]) for column in labels]
    return any(
        isinstance(cell, str) and cell and not is_amount(cell) and (column[:start] == cell).any()
        for column, cell in cells
    )


def _lacks_label(labels: list[pd.Series], numbers: Floats, row: int) -> bool:
    """Whether it has no id or group, or one of another kind than all the rows above."""
    if np.isnan(numbers[row, 0]) and not np.isnan(numbers[:row, 0]).any():
        return True
    for column in labels[:1]:
        above = column[:row]
        cell = column.array[row]
        if pd.isna(cell) or cell == "":
            return bool(above.notna().all())
        if not _is_single(column, cell):
            return False
        stems = set(above.astype(str).str.replace(r"\d+", "", regex=True).tolist())
        return 2 * len(stems) <= row and re.sub(r"\d+", "", str(cell)) not in stems
    return False


def tell_of_summaries(data: pd.DataFrame, summaries: Summaries, log: Log) -> None:
    """`data` still has them."""
    has_names = not isinstance(data.index, pd.RangeIndex)
    rows = data.tail(summaries.n_rows).itertuples(index=has_names)
    shown = "; ".join(listing(filter(pd.notna, row), 3, quote=False) for row in rows)
    last = "row is" if summaries.n_rows == 1 else f"{summaries.n_rows} rows are"
    if summaries.are_evident:
        log.caution(
            f"The last {last} set aside as a summary of the others ({shown}). To keep every row, "
            "pass skipfooter=0."
        )
    else:
        log.caution(
            f"The last {last} read as data, but may be a summary of the others ({shown}). Pass "
            f"skipfooter={summaries.n_rows} if so, and skipfooter=0 if not."
        )


def caution_on_summary_names(data: pd.DataFrame, log: Log) -> None:
    """Of rows that are only named like summaries, such as a mean below each group."""
    for column in _label_columns(data):
        last = column.array[-_NAMED_ROWS:].tolist()
        named = [c for c in dict.fromkeys(last) if isinstance(c, str) and _NAMED.fullmatch(c)]
        if not named:
            continue
        others = [cell for cell in last if pd.notna(cell) and cell not in named]
        are_ids = len(set(others)) == len(others) >= max(_LAST_ROWS, len(last) / 2)
        at_end = [c for c in named if c in set(last[-_LAST_ROWS:]) and _is_single(column, c)]
        if odd := named if are_ids else at_end:
            log.caution(
                f"The table has rows called {listing(odd)}, which are read as data. If they "
                "summarise others, remove them, or leave them out with skipfooter= or subset=."
            )
