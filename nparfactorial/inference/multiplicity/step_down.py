"""The largest of the endpoints' own statistics under shared draws (Westfall and Young 1993).

It needs no covariance between the endpoints, so it serves any number of them.
"""

from collections.abc import Callable

import numpy as np

from ...numerics.arrays import Bools, Floats, Ints
from ...resampling.engine import Resampler, Scheme
from ..null_distribution import NullDistribution
from ..pvalues import Statistic, pvalues_of, reaches
from .endpoint_sets import SetResults, Tested

_WEAKEST = 256


def strongest_first(strengths: Floats) -> Ints:
    return np.argsort(-strengths.round(10), kind="stable")


def _onwards(values: Floats) -> Floats:
    """The largest from each column on."""
    return np.maximum.accumulate(values[:, ::-1], axis=1)[:, ::-1]


def _reach_by_step(drawn: Floats, chain: Ints, thresholds: Floats, out: Bools) -> None:
    """Whether a draw's largest, from each step on, reaches the step's threshold. Spoils `drawn`.

    The last few endpoints alone reach most thresholds, which leaves only the first steps open.
    """
    last = max(len(chain) - _WEAKEST, 0)
    weakest = _onwards(drawn.take(chain[last:], axis=1))
    out[:, last:] = reaches(weakest, thresholds[last:])
    is_open = thresholds[:last] > np.fmin.reduce(weakest[:, 0])
    first = int(np.flatnonzero(is_open).max(initial=-1)) + 1
    strongest = _onwards(drawn.take(chain[:first], axis=1))
    drawn[:, chain[:first]] = -np.inf
    out[:, :first] = reaches(np.maximum(strongest, drawn.max(axis=1)[:, None]), thresholds[:first])
    out[:, first:last] = True


def maximum_tests(
    null: NullDistribution,
    observed: Tested,
    strengths: Floats,
    resampler: Callable[[Scheme], Resampler[Floats]],
    members: Bools | None,
    way_out: str = "",
) -> SetResults:
    """As `SetTests._test`, for all endpoints together or, with None, for the step-down chain.

    A step's p-value is the share of the draws whose largest strength, among its endpoint and all
    weaker ones, reaches its own. `resampler` yields the strengths, [draws, endpoints].
    """
    chain = strongest_first(strengths)
    p = len(strengths)
    steps = chain if members is None else chain[:1]

    def hits(drawn: Floats, thresholds: Floats) -> Bools:
        both = np.empty((len(drawn), len(thresholds)), bool)
        both[:, :p] = reaches(drawn, thresholds[:p])
        if members is None:
            _reach_by_step(drawn, chain, thresholds[p:], both[:, p:])
        else:
            both[:, p] = reaches(drawn.max(axis=1), thresholds[p:])
        return both

    statistics = np.append(strengths, strengths[steps])
    test = Statistic(statistics, np.asarray, resampler, way_out=way_out, hits=hits)
    pvalues, null = pvalues_of(test, null)
    joint = Tested(observed.statistic[steps], observed.candidate[steps], pvalues[p:])
    return SetResults(observed._replace(pvalue=pvalues[:p]), joint, null)
