"""Turn columns into one array of numbers that rank as their values do."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...design.structure import Endpoints, Notation
from ...errors import DataError, Log, listing
from ...labels.column_names import as_typed
from ...labels.scales import ScaleReading, read_scale
from ...labels.text import point_for_thousands
from ...numerics.arrays import Bools, Ints
from .detection_limits import tied_at_limits
from .factors import code_factor, factorize
from .measurements import Reading, not_numbers, read_distinct

_SORTABLE = {"date", "datetime", "datetime64", "time", "timedelta", "timedelta64", "period"}


class Column(NamedTuple):
    values: NDArray[np.number]  # where not `observed` they mean nothing
    observed: Bools
    metric: bool
    notation: Notation | None = None


def stack_columns(columns: dict[str, Column], decreasing: list[bool], n_rows: int) -> Endpoints:
    values = np.empty((len(columns), n_rows))
    long_integers = {}
    for j, column in enumerate(columns.values()):
        values[j] = column.values
        values[j, ~column.observed] = np.nan
        if column.values.dtype.kind != "f" and (abs(values[j]) >= 2.0**53).any():
            long_integers[j] = np.unique(column.values, return_inverse=True)[1]
    places = values.copy() if long_integers else None
    if places is not None:
        places[list(long_integers)] = list(long_integers.values())
        places[np.isnan(values)] = np.nan
    metric = np.array([column.metric for column in columns.values()], bool)
    notations = {name: column.notation for name, column in columns.items() if column.notation}
    return Endpoints(list(columns), values, metric, np.array(decreasing, bool), places, notations)


def code_endpoint(column: pd.Series, name: str, levels: object, used: Bools, log: Log) -> Column:
    """`used` marks the rows that have all their labels."""
    dtype = column.dtype
    if levels is not None:
        grades = code_factor(column, name, levels)
        return Column(grades.codes, grades.codes >= 0, False, Notation(grades.levels))
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        codes = column.cat.codes.to_numpy(np.intp)
        return Column(codes, codes >= 0, False, Notation(dtype.categories))
    if dtype.kind == "f":
        values = column.to_numpy(np.float64, na_value=np.nan)
        return Column(values, ~np.isnan(values), metric=True)
    if dtype.kind in "iub":
        observed = column.notna().to_numpy()
        values = np.zeros(len(column), np.uint64 if dtype.kind == "u" else np.int64)
        values[observed] = column[observed].to_numpy(values.dtype)
        return Column(values, observed, metric=True)
    codes, distinct = factorize(column, name)
    if pd.api.types.infer_dtype(distinct) in _SORTABLE or dtype.kind in "mM":
        try:
            order = distinct.argsort()
        except TypeError as error:
            raise DataError(f"The times in {name!r} cannot be compared: {error}.") from None
        places = np.append(np.argsort(order), 0)[codes]
        return Column(places, codes >= 0, False, Notation(distinct[order]))
    reading = read_distinct(distinct, name)
    if reading.has_only_words and (scale := read_scale(reading.text[reading.present].tolist())):
        return _on_scale(scale, reading, codes, name, log)
    if reading.words.any():
        way_out = (
            f" If they are grades, declare their order: C({as_typed(name)}, levels=[lowest, ..., "
            "highest]) in the formula, or pd.Categorical(values, categories=[...], ordered=True)."
        )
        raise not_numbers(reading.text[reading.words], name, way_out)
    is_text = pd.api.types.infer_dtype(distinct) == "string"
    if is_text and (doubtful := point_for_thousands(reading.text[reading.present])):
        log.caution(
            f"In {name!r}, the point in {doubtful} is read as a decimal point. If it marks "
            "thousands, remove it."
        )
    numbers = reading.numbers
    notation = None
    if reading.times is not None:
        numbers[reading.present], times = pd.factorize(reading.times, sort=True)
        notation = Notation(times)
    elif (reading.signs != "").any():
        counts = np.bincount(codes[used] + 1, minlength=len(distinct) + 1)[1:]
        numbers, of_limits = tied_at_limits(reading, counts, name, log)
        notation = of_limits if of_limits.limits else None
    padded = np.append(numbers, np.zeros(1, numbers.dtype))
    observed = np.append(reading.present, False)[codes]
    return Column(padded[codes], observed, reading.times is None, notation)


def _on_scale(scale: ScaleReading, reading: Reading, codes: Ints, name: str, log: Log) -> Column:
    """Words such as "Agree" as their places among the grades that occur."""
    words = reading.text[reading.present].tolist()
    graded = sorted(
        (grade, word) for grade, word in zip(scale.grades, words, strict=True) if grade is not None
    )
    ordered = list(dict.fromkeys(word for _, word in graded))
    declared = f"C({as_typed(name)}, levels={ordered})"
    if off_scale := sorted(set(words) - set(ordered)):
        raise DataError(
            f"{name!r} has words of {scale.scale}, but {listing(off_scale, 5)} is not on that "
            "scale. If it stands for no answer, make it missing: "
            f"data = data.mask(data.isin({off_scale})). If it is a grade, put it in its place in "
            f"{declared}."
        )
    if scale.clashing:
        raise DataError(
            f"{name!r} has words of {scale.scale}, but scales differ on the order of "
            f"{listing(sorted(map(str, scale.clashing)))}. Declare yours, as in {declared}."
        )
    spelt = dict(graded[::-1])  # one spelling of each grade
    grades = sorted(spelt)
    places = np.zeros(len(reading.present) + 1, np.intp)
    places[np.flatnonzero(reading.present)] = np.searchsorted(grades, np.array(scale.grades))
    levels = [spelt[grade] for grade in grades]
    log.note(f"{name!r} is read as grades of {scale.scale}, from the lowest: {listing(levels, 9)}.")
    return Column(places[codes], np.append(reading.present, False)[codes], False, Notation(levels))
