"""The p-values that go with shifts and misalignments."""

import numpy as np

from ..arrays import Floats
from ..estimation.fit import Fit
from ..findings import Finding, IntervalAgainstTest, LimitAtZero
from .comparisons.comparing import Comparing
from .methods import HOMOGENEITY, named_methods
from .outcomes import Outcome
from .references import Plan
from .running import run_checked, run_family
from .screening import Family
from .shift_intervals import Intervals


def pvalues_of_no_shift(fit: Fit, intervals: Intervals) -> tuple[Floats, list[Finding]]:
    if intervals.has_bootstrap_pvalues:
        return intervals.bootstrap_pvalues(), []
    fit = fit.restricted(fit.design.complete_rows)
    plan = Plan("auto" if intervals.is_auto else None)
    if intervals.is_paired:
        options = Comparing(fit.design.factors[0].name, adjust="none")
        tested: Outcome = run_checked(named_methods()["signed-rank"], fit, options, plan)
    else:
        tested = run_family(HOMOGENEITY, fit, "wilcoxon", Family(by_endpoint=True), plan)
    pvalues = np.ravel(tested.conclusions[1])
    if intervals.is_auto and intervals.inverted:
        # The limits allow for unequal spread, and the test by itself would not.
        pvalues = np.maximum(pvalues, intervals.inverted.level_at_zero())
    return pvalues, tested.call.findings


def disagreement(
    intervals: Intervals, bounds: Floats, pvalues: Floats, alpha: float
) -> list[Finding]:
    """Between the default intervals [estimates, 2] and the p-values, about a shift of 0."""
    (lower, upper), rounding = bounds.T, intervals.bootstrap.rounding
    holds_zero = (lower < -rounding) & (upper > rounding)
    excludes_zero = (lower > rounding) | (upper < -rounding)
    rejects = pvalues <= alpha
    if (differs := rejects & holds_zero | (pvalues > alpha) & excludes_zero).any():
        return [IntervalAgainstTest(float(pvalues[differs][0]), alpha, intervals.is_auto)]
    return [LimitAtZero()] if (rejects & ~excludes_zero).any() else []
