"""The p-values that go with shifts and misalignments."""

from functools import cached_property

import numpy as np

from ..estimation.fit import Fit
from ..findings import Finding, IntervalAgainstTest, LimitAtZero
from ..inference.comparisons.comparing import ComparisonOptions
from ..inference.endpoints.screening import Family
from ..inference.methods import HOMOGENEITY, named_methods
from ..inference.null_distribution import InferenceOptions
from ..inference.outcomes import Outcome
from ..inference.shift.intervals import Intervals, Shifts
from ..numerics.arrays import Floats
from .running import run_checked, run_family


class ShiftTest:
    """The test of no shift, which runs when it is first needed."""

    def __init__(self, shifts: Shifts) -> None:
        call, _, self._intervals = shifts
        self._fit = call.fit  # the whole call cannot be pickled

    @cached_property
    def pvalues_and_findings(self) -> tuple[Floats, list[Finding]]:
        return _test_no_shift(self._fit, self._intervals)

    def contradictions(self, bounds: Floats, alpha: float) -> list[Finding]:
        """Between the default intervals [estimates, 2] and the p-values, about a shift of 0."""
        intervals = self._intervals
        pvalues, _ = self.pvalues_and_findings
        lower, upper = bounds.T
        rounding = intervals.bootstrap.rounding
        holds_zero = (lower < -rounding) & (upper > rounding)
        excludes_zero = (lower > rounding) | (upper < -rounding)
        rejects = pvalues <= alpha
        differs = (rejects & holds_zero) | ((pvalues > alpha) & excludes_zero)
        if differs.any():
            return [IntervalAgainstTest(float(pvalues[differs][0]), alpha, intervals.is_auto)]
        if (rejects & ~excludes_zero).any():
            return [LimitAtZero()]
        return []


def _test_no_shift(fit: Fit, intervals: Intervals) -> tuple[Floats, list[Finding]]:
    if intervals.has_bootstrap_pvalues:
        return intervals.bootstrap_pvalues(), []
    fit = fit.restricted(fit.design.complete_rows)
    inference_options = InferenceOptions("auto" if intervals.is_auto else None)
    if intervals.is_paired:
        options = ComparisonOptions(fit.design.factors[0].name, adjust="none")
        tested: Outcome = run_checked(
            named_methods()["signed-rank"], fit, options, inference_options
        )
    else:
        tested = run_family(
            HOMOGENEITY, fit, "wilcoxon", Family(by_endpoint=True), inference_options
        )
    pvalues = np.ravel(tested.conclusions[1])
    if intervals.is_auto and intervals.inverted:
        # The limits allow for unequal spread, and the test by itself would not.
        pvalues = np.maximum(pvalues, intervals.inverted.level_at_zero())
    return pvalues, tested.call.findings
