"""The p-values that go with shifts and misalignments."""

from functools import cached_property

from ..estimation.fit import Fit
from ..findings import Finding
from ..inference.comparisons.comparing import ComparisonOptions
from ..inference.endpoints.screening import Family
from ..inference.methods import HOMOGENEITY, named_methods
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
        return self._intervals.contradictions(bounds, self.pvalues_and_findings[0], alpha)


def _test_no_shift(fit: Fit, intervals: Intervals) -> tuple[Floats, list[Finding]]:
    if intervals.has_bootstrap_pvalues:
        return intervals.bootstrap_pvalues(), []
    fit = fit.restricted(fit.design.complete_rows)
    inference_options = intervals.options_of_test
    if intervals.is_paired:
        options = ComparisonOptions(fit.design.factors[0].name, adjust="none")
        tested: Outcome = run_checked(
            named_methods()["signed-rank"], fit, options, inference_options
        )
    else:
        tested = run_family(
            HOMOGENEITY, fit, "wilcoxon", Family(by_endpoint=True), inference_options
        )
    return intervals.agreeing(tested.conclusions[1]), tested.call.findings
