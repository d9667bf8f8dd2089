"""The p-values that go with shifts and misalignments."""

import numpy as np

from ..arrays import Floats
from ..estimation.fit import Fit
from ..findings import Finding
from .comparisons.comparing import Comparing
from .methods import HOMOGENEITY, named_methods
from .outcomes import Outcome
from .references import Plan
from .running import run_checked, run_family
from .screening import Family
from .shift_intervals import Intervals


def pvalues_of_no_shift(fit: Fit, intervals: Intervals) -> tuple[Floats, list[Finding]]:
    if intervals.inverted is None:
        return intervals.bootstrap_pvalues()
    fit, plan = (
        fit.restricted(fit.design.complete_rows),
        Plan("auto" if intervals.is_auto else None),
    )
    if intervals.is_paired:
        options = Comparing(fit.design.factors[0].name, adjust="none")
        tested: Outcome = run_checked(named_methods()["signed-rank"], fit, options, plan)
    else:
        tested = run_family(HOMOGENEITY, fit, "wilcoxon", Family(by_endpoint=True), plan)
    return np.ravel(tested.conclusions[1]), tested.call.findings
