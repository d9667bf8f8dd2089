"""The limits of differences of effects on heavily tied data, under H0F."""

import numpy as np

from ... import thresholds
from ...estimation.estimate import Estimate
from ...estimation.fit import Fit
from ...numerics.arrays import Floats
from ..small_sample.score_variance import ScoreVariance
from .simultaneous import Simultaneous


def widened_for_ties(
    estimate: Estimate, fit: Fit, tested: Simultaneous, reach: Floats | float
) -> Simultaneous:
    """No limit is nearer than the score variance's, unless it would contradict the test.

    A shared variance suits the test, whose hypothesis makes the levels alike. But a small group
    without an event could well have many, however rare they are in the others.
    """
    diagnostics = estimate.diagnostics
    is_coarse = diagnostics.column(diagnostics.coarseness) >= thresholds.HEAVY_TIES
    is_tied = (is_coarse * abs(estimate.columns)).sum(axis=1)[0] > 0
    if not is_tied.any():
        return tested
    table = dict(tested.table)
    score = ScoreVariance.of(fit, estimate.columns, estimate.sizes)
    critical, df = (np.broadcast_to(x, is_tied.shape) for x in (tested.critical_value, tested.df))
    for name, side in (("lower", -1), ("upper", 1)):
        margin = score.margin(estimate.variances, critical, df, rises=side > 0)[0]
        by_test = side * table[name]
        by_score = np.minimum(side * table["estimate"] + margin, reach)
        agrees = (by_test >= 0) | (by_score < 0)
        may_move = is_tied & agrees & (by_score > by_test)
        table[name] = side * np.where(may_move, by_score, by_test)
    return tested._replace(table=table)
