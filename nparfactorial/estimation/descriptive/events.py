"""Binary endpoints, whose higher value is the event."""

import numpy as np

from ...design.structure import Endpoints
from ...numerics.arrays import Floats, Ints
from ..fit import Fit
from .quartiles import has_censoring


def event_values(endpoints: Endpoints, codes: Ints) -> Floats:
    """By endpoint: the higher of its two whole numbers or grades, and otherwise NaN.

    An endpoint that is all 0 or all 1 has the event 1.
    """
    events = np.full(len(codes), np.nan)
    few = np.flatnonzero((codes.max(axis=1) <= 1) & ~has_censoring(endpoints))
    values = endpoints.values[few]
    low = np.fmin.reduce(values, axis=1)
    high = np.fmax.reduce(values, axis=1)
    are_whole = np.isfinite([low, high]).all(axis=0) & (np.floor([low, high]) == [low, high]).all(0)
    events[few] = np.where(are_whole & (low < high), high, np.nan)
    events[few[np.isin(low, (0, 1)) & (low == high) & endpoints.metric[few]]] = 1
    return events


def is_binary(fit: Fit) -> bool:
    """Whether every endpoint is, and the higher value wins a pair."""
    endpoints = fit.design.endpoints
    return not endpoints.is_priority and not np.isnan(event_values(endpoints, fit.codes)).any()
