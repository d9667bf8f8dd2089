"""The one reading of the order and the control that a factor's labels make evident."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..numerics.arrays import Floats, Ints
from .quantities import Quantities, read_quantities
from .scales import read_scale
from .text import AmbiguousNumber, plain_words, read_numbers
from .times import read_times, read_written_dates

_CONTROL = (
    r"(placebo|pbo|vehicle|sham|saline|dmso|blank|untreated|none|no treatment|negative control|"
    r"control|ctrl)s?( control| group| arm)?( ?\(0 ?[^\d)]*\))?"
)
_BEFORE_BASELINE = r"screening|run ?in"
_BASELINE = r"base ?line|bl|before|pre ?(dose|test|treatment|op)?"
_ISO_DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"


class Order(NamedTuple):
    places: Ints  # of the labels, from the lowest to the highest
    values: Floats | None = None  # by label, if each has a number of its own
    other_reading: str | None = None  # that the labels allow, and that would order them otherwise


def _is(pattern: str, label: Hashable) -> bool:
    return bool(re.fullmatch(pattern, plain_words(label)))


def evident_control(labels: Sequence[Hashable]) -> int | None:
    """The place of the one label that is a word for a control, or else for a baseline."""
    for pattern in (_CONTROL, _BASELINE):
        if controls := [place for place, label in enumerate(labels) if _is(pattern, label)]:
            return controls[0] if len(controls) == 1 else None
    return None


def evident_order(labels: Sequence[Hashable]) -> Order | None:
    """Quantities by their size, after a word for a control or a baseline; or words on a scale."""
    if not any(isinstance(label, str) for label in labels):
        return _of_values(pd.Index(list(labels), tupleize_cols=False))
    if (scale := read_scale(labels)) and scale.is_whole and len(set(scale.grades)) == len(labels):
        return Order(np.argsort(np.array(scale.grades)))
    words = [[_is(p, label) for label in labels] for p in (_CONTROL, _BEFORE_BASELINE, _BASELINE)]
    if np.sum(words, axis=1).max() > 1 or (any(words[0]) and np.sum(words) > 1):
        return None
    is_control, is_screening, is_baseline = np.array(words)
    rest = np.flatnonzero(~np.any(words, axis=0))
    quantities = _quantities([str(labels[place]) for place in rest.tolist()])
    if quantities is None and len(rest) > 1:
        return None
    values = np.zeros(len(labels))
    values[rest] = 1 if quantities is None else quantities.values
    # Negative times precede a baseline, while negative doses are logarithms.
    is_first = (
        is_control | is_screening | (is_baseline & (quantities is None or not quantities.is_time))
    )
    places = np.lexsort([~is_baseline, values, ~is_first, ~is_screening])
    if quantities is None:
        return Order(places)
    return Order(
        places, values if (np.diff(values[places]) > 0).all() else None, quantities.other_reading
    )


def is_mere_numbering(labels: Sequence[Hashable]) -> bool:
    """As in "V1", "V2" or "site 3": a name and a count, which is no time, dose or grade."""
    texts = list(map(str, labels))
    if not all(re.fullmatch(r"[^\W\d]\D*\d+", text) for text in texts):
        return False
    quantities = read_quantities(texts)
    is_amount = re.search(r"(?i)dos|conc|stage|grade", texts[0])
    return not (is_amount or (quantities and quantities.is_time))


def _of_values(labels: pd.Index) -> Order | None:
    try:
        places = labels.argsort()
    except TypeError:
        return None
    if pd.api.types.infer_dtype(labels) in ("date", "datetime", "datetime64"):
        labels = pd.to_datetime(labels) - pd.to_datetime(labels).min()
    if labels.dtype.kind == "m":
        labels = labels / pd.Timedelta(days=1)
    if labels.dtype.kind in "iuf":
        return Order(places, labels.to_numpy(float))
    quantities = None if labels.dtype.kind == "b" else _quantities(list(map(str, labels)))
    return Order(places, quantities and quantities.values)


def _in_days(dates: pd.DatetimeIndex) -> Floats:
    return ((dates - dates.min()) / pd.Timedelta(days=1)).to_numpy()


def _quantities(labels: list[str]) -> Quantities | None:
    if isinstance(dates := read_times(labels), pd.DatetimeIndex) and dates.is_unique:
        return Quantities(_in_days(dates))
    if readings := read_written_dates(labels):
        first, *others = map(_in_days, readings)
        differs = any((np.argsort(other) != np.argsort(first)).any() for other in others)
        return Quantities(first, other_reading="the month comes first" if differs else None)
    if any(re.fullmatch(_ISO_DATE, label) for label in labels):
        return None
    if quantities := read_quantities(labels):
        return quantities
    try:  # numbers with thousands marks, or infinite ones
        numbers = read_numbers(labels)
    except AmbiguousNumber:
        return None
    are_distinct = len(np.unique(numbers)) == len(labels) > 0 and not np.isnan(numbers).any()
    return Quantities(numbers) if are_distinct else None
