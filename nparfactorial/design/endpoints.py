"""Turn columns into one array of numbers that rank as their values do."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Bools
from ..errors import DataError, listing
from .factors import code_factor, factorize
from .names import as_typed
from .structure import Endpoints
from .text import AmbiguousNumber, decoded, exact_integers, is_missing_number, read_numbers

_SORTABLE = {"date", "datetime", "datetime64", "time", "timedelta", "timedelta64", "period"}


class Column(NamedTuple):
    values: NDArray[np.number]  # where not `observed` they mean nothing
    observed: Bools
    metric: bool


def stack_columns(columns: dict[str, Column], decreasing: list[bool], n_rows: int) -> Endpoints:
    values, long_integers = np.empty((len(columns), n_rows)), {}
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
    return Endpoints(list(columns), values, metric, np.array(decreasing, bool), places)


def code_endpoint(column: pd.Series, name: str, levels: object = None) -> Column:
    dtype = column.dtype
    if levels is not None:
        codes = code_factor(column, name, levels).codes
        return Column(codes, codes >= 0, metric=False)
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        codes = column.cat.codes.to_numpy(np.intp)
        return Column(codes, codes >= 0, metric=False)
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
            places = np.argsort(distinct.argsort())
        except TypeError as error:
            raise DataError(f"The times in {name!r} cannot be compared: {error}.") from None
        return Column(np.append(places, 0)[codes], codes >= 0, metric=False)
    numbers, present = _numbers_from_objects(distinct.tolist(), name)
    padded = np.append(numbers, np.zeros(1, numbers.dtype))
    return Column(padded[codes], np.append(present, False)[codes], metric=True)


def _numbers_from_objects(objects: list[object], name: str) -> tuple[NDArray[np.number], Bools]:
    """Distinct Python objects as numbers, and which of them are not missing."""
    is_text = np.array([isinstance(item, str | bytes) for item in objects], bool)
    plain = (int(item) if isinstance(item, bool | np.bool_) else decoded(item) for item in objects)
    text = pd.Series(list(map(str, plain)), dtype=object)
    present = ~is_missing_number(text)
    whole = exact_integers(text[present])
    if whole is not None:
        integers = np.zeros(len(text), np.int64)
        integers[present] = whole
        return integers, present
    numbers = np.zeros(len(text))
    try:
        # Real numbers are read apart: their point is a decimal point whatever the text uses.
        for part in (present & is_text, present & ~is_text):
            numbers[part] = read_numbers(text[part])
    except AmbiguousNumber as error:
        raise DataError(
            f"In {name!r}, the comma in {error.args[0]!r} may mark decimals or thousands. Convert "
            "the column to numbers, or read the file with decimal=',' or decimal='.'."
        ) from None
    if np.isnan(numbers).any():
        raise DataError(
            f"{name!r} holds text that is not a number: {listing(text[np.isnan(numbers)], 5)}. "
            "Correct those values or set them to missing. If they are grades, declare their "
            f"order: C({as_typed(name)}, levels=[lowest, ..., highest]) in the formula, or "
            "pd.Categorical(values, categories=[...], ordered=True)."
        )
    return numbers, present
