"""An endpoint that runs against the others, and so hides their effect from a joint test."""

from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ... import thresholds
from ...findings import OpposedEndpoints
from ...numerics.arrays import Bools, Floats
from ...options import Combine
from ..outcomes import Rows
from .interface import TrendCall


def points_away(call: TrendCall, statistic: ArrayLike, pvalue: ArrayLike) -> Bools:
    """Whether a one-sided test has missed what the two-sided one would find."""
    is_defined = ~np.isnan(np.asarray(statistic, float)) & (not call.options.two_sided)
    if call.options.combine in ("sum", "max"):  # whose sign tells a true reversal from ties
        is_defined &= np.multiply(statistic, call.options.direction) < 0
    return is_defined & np.greater(pvalue, 1 - thresholds.OPPOSITION_LEVEL / 2)


def note_opposition(
    call: TrendCall, rows: Rows, joint: Floats | float, over_levels: bool = False
) -> None:
    """It matters if a `joint` p-value misses what the endpoints show by themselves."""
    options = call.options
    endpoints = call.fit.design.endpoints
    statistic, pvalue = (np.asarray(rows.columns[name], float) for name in ("statistic", "pvalue"))
    count = np.count_nonzero(~np.isnan(pvalue))
    if (
        count < 2
        or endpoints.are_many  # of which some always run the other way
        or call.factor.searches_peak
        or (options.two_sided and options.combine != "sum")
    ):
        return
    if options.combine not in get_args(Combine):  # p-values are combined, and there is no z
        z = -special.ndtri(pvalue.clip(1e-6, 1 - 1e-6))
    else:
        z = statistic * options.direction
    if options.two_sided and np.nansum(np.sign(z) * ~endpoints.decreasing) < 0:
        z = -z
    against = np.flatnonzero(z < special.ndtri(thresholds.OPPOSITION_LEVEL / 2 / count))
    if len(against) and np.nanmax(z) > -special.ndtri(thresholds.OPPOSITION_LEVEL / count):
        named = [(endpoints.names[j], bool(endpoints.decreasing[j])) for j in against]
        is_lost = (
            not np.broadcast_to(joint, z.shape)[np.nanargmax(z)] <= thresholds.OPPOSITION_LEVEL
        )
        call.findings.append(OpposedEndpoints(named, float(np.nanmin(z)), is_lost, over_levels))
