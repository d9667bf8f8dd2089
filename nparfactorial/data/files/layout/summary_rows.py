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
from ....quiet import ignoring
from .lines import is_amount

_MAX_ROWS = 12  # of summaries
_MAX_COLUMNS = 12  # of numbers, that are looked at
_LABEL_COLUMNS = 3
_MAX_TEXT_ROWS = 2_000  # in which text such as "80%" is turned into numbers for this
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
    found = [Summaries(n, _chance_of_rows(numbers, labels, names[-n:])) for n in range(most, 0, -1)]
    possible = [rows for rows in found if rows.chance < thresholds.CHANCE_OF_DOUBTFUL_SUMMARY]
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
            return cell if (column == cell).sum() == 1 else ""
    return ""


def _number_columns(data: pd.DataFrame) -> Iterator[Floats]:
    """The first of them, with NaN for any text."""
    count = 0
    for place in range(min(data.shape[1], 10 * _MAX_COLUMNS)):
        column = data.iloc[:, place]
        if column.dtype.kind in "iuf":
            numbers = column.to_numpy(float, na_value=np.nan)
        elif column.dtype.kind in "OUT" and len(column) <= _MAX_TEXT_ROWS:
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
    """A quick look, which a long table of data passes in its first column."""
    for numbers in _number_columns(data):
        head, tail = np.split(numbers, [len(numbers) - most])
        if np.isnan(tail[-1]):
            continue
        total = head.sum()
        count = len(head)
        if np.isnan(total):
            total = np.nansum(head)
            count -= np.isnan(head).sum()
        totals = total + np.nancumsum(np.append(0, tail[:-1]))
        means = totals / np.maximum(count + np.cumsum(np.append(0, ~np.isnan(tail[:-1]))), 1)
        agree = _agrees(tail, np.append(totals, means)[:, None])
        return bool(agree.any() or np.isnan(tail).any())
    return True


def _last_digit(values: Floats) -> Floats:
    """The worth of the last digit that each number shows, such as 0.1 for 13.5."""
    units = 10.0 ** -np.arange(10)
    with np.errstate(invalid="ignore", over="ignore"):
        scaled = values[..., None] / units
        is_whole = abs(scaled - scaled.round()) < 1e-4
    return np.where(is_whole.any(axis=-1), units[is_whole.argmax(axis=-1)], units[-1])


def _agrees(shown: Floats, exact: Floats) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return abs(shown - exact) <= 0.5001 * _last_digit(shown) + 1e-9 * abs(exact)


def _statistics(above: Floats) -> dict[str, Floats]:
    with ignoring(RuntimeWarning):  # of columns without values
        n = np.sum(~np.isnan(above), axis=0)
        mean = np.nanmean(above, axis=0)
        statistics = {"mean": mean, "sum": np.nansum(above, axis=0)}
        for kind, lost in (("", 1), (" of the population", 0)):
            sd = np.nanstd(above, axis=0, ddof=lost)
            spreads = {"sd": sd, "se": sd / np.sqrt(n), "variance": sd**2}
            spreads |= {"cv": sd / mean, "percent cv": 100 * sd / mean}
            statistics |= {name + kind: value for name, value in spreads.items()}
        quantiles = np.nanquantile(above, [0, 0.25, 0.5, 0.75, 1], axis=0)
    statistics |= dict(zip(["min", "q1", "median", "q3", "max"], quantiles, strict=True))
    statistics |= {"iqr": quantiles[3] - quantiles[1], "range": quantiles[4] - quantiles[0]}
    return statistics | {"n": n}


def _statistic_of(row: Floats, statistics: dict[str, Floats]) -> str:
    given = ~np.isnan(row) & (statistics["n"] > 0)
    agreeing = (name for name, exact in statistics.items() if _agrees(row, exact)[given].all())
    return next(agreeing, "") if given.any() else ""


def _chance_of_row(row: Floats, above: Floats, statistics: dict[str, Floats]) -> float:
    """Roughly that of a subject's showing just these values: a last digit over the spread.

    A value with more digits than its column is evidence by itself. Of the others the rarest counts
    in full, and the rest by their roots if they lie far out, since a subject who is ordinary or
    extreme in one column tends to be so in the next.
    """
    sample = above[:_MAX_TEXT_ROWS]
    step = np.where(np.isnan(sample), 1, _last_digit(sample)).min(axis=0)
    own = _last_digit(row)
    sd = statistics["sd"]
    distance = abs(row - statistics["mean"])
    width = np.fmax(np.fmax(np.sqrt(2 * np.pi) * sd, distance), step)
    chances = np.maximum(np.minimum(step, own) / width, (above == row).mean(axis=0))
    given = ~np.isnan(distance)
    is_finer = given & (own < step)
    others = given & ~is_finer
    is_far = others & (distance > np.fmax(4 * sd, 2 * step))
    rarest = chances[others].min(initial=1)
    of_others = min(rarest, np.sqrt(rarest * chances[is_far].prod()))
    has_most_digits = 1 / (len(above) + 1) if is_finer.any() else 1
    return float(has_most_digits * chances[is_finer].prod() * of_others)


def _chance_of_rows(numbers: Floats, labels: list[pd.Series], names: list[str]) -> float:
    """That the last rows are subjects. It is 1 unless all are statistics, one a mean or a total."""
    start = len(numbers) - len(names)
    above, rows = np.split(numbers, [start])
    if not any(names) and not _holds_mean(rows, above):
        return 1
    statistics = _statistics(above)
    kinds = [_statistic_of(row, statistics) for row in rows]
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
            _chance_of_row(row, above, statistics) * len(_USUAL if kind in _USUAL else statistics),
        )
        for row, kind in zip(rows, kinds, strict=True)
        if kind
    )
    return math.prod(chances) * (thresholds.CHANCE_OF_UNLABELLED_SUBJECT if lacks_label else 1)


def _holds_mean(rows: Floats, above: Floats) -> bool:
    total = np.nansum(above, axis=0)
    n = np.sum(~np.isnan(above), axis=0)
    agree = _agrees(rows, np.array([total, total / np.maximum(n, 1)])[:, None])
    return bool((agree | np.isnan(rows) | (n == 0)).all(axis=-1).any())


def _is_as_named(row: Floats, name: str, statistics: dict[str, Floats]) -> bool:
    kinds = [kind for kind, words in _NAMES.items() if re.match(rf"(?i)({words})\b", name)]
    named = {key: value for key, value in statistics.items() if key.split()[0] in ("n", *kinds)}
    return bool(kinds) and _statistic_of(row, named) not in ("", "n")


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
        if (column == cell).sum() > 1:
            return False
        stems = set(above.astype(str).str.replace(r"\d+", "", regex=True).tolist())
        return 2 * len(stems) <= row and re.sub(r"\d+", "", str(cell)) not in stems
    return False


def tell_of_summaries(data: pd.DataFrame, found: Summaries, log: Log) -> None:
    """`data` still has them."""
    has_names = not isinstance(data.index, pd.RangeIndex)
    rows = data.tail(found.n_rows).itertuples(index=has_names)
    shown = "; ".join(listing(filter(pd.notna, row), 3, quote=False) for row in rows)
    last = "row is" if found.n_rows == 1 else f"{found.n_rows} rows are"
    if found.are_evident:
        log.caution(
            f"The last {last} set aside as a summary of the others: {shown}. To keep every row, "
            "pass skipfooter=0."
        )
    else:
        log.caution(
            f"The last {last} read as data, but may be a summary of the others: {shown}. Pass "
            f"skipfooter={found.n_rows} if so, and skipfooter=0 if not."
        )


def caution_on_summary_names(data: pd.DataFrame, log: Log) -> None:
    """Of rows that are only named like summaries, such as a mean below each group."""
    for column in _label_columns(data):
        last = column.array[-_NAMED_ROWS:].tolist()
        named = [c for c in dict.fromkeys(last) if isinstance(c, str) and _NAMED.fullmatch(c)]
        if not named:
            continue
        others = column[~column.isin(named)].dropna()
        are_ids = others.is_unique and len(others) >= max(_LAST_ROWS, len(column) / 2)
        at_end = [c for c in named if c in set(last[-_LAST_ROWS:]) and (column == c).sum() == 1]
        if odd := named if are_ids else at_end:
            log.caution(
                f"The table has rows called {listing(odd)}, which are read as data. If they "
                "summarise others, remove them, or leave them out with skipfooter= or subset=."
            )
