"""Where a test's approximation is in doubt, see whether "auto" would conclude otherwise."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .. import thresholds
from ..errors import DesignError
from ..estimation.assumptions.serial_correlation import serial_likeness
from ..estimation.fit import Fit
from ..findings import ApproximationReplaced, SerialCorrelation, Unreliable
from ..numerics.arrays import Bools, Floats, divide
from ..options import Label
from .null_distribution import InferenceOptions
from .outcomes import Outcome
from .records import Call

_Outcome = TypeVar("_Outcome", bound=Outcome)


def checked(
    test: Callable[[InferenceOptions], _Outcome],
    inference_options: InferenceOptions,
    alpha: float = 0.05,
) -> _Outcome:
    """Run a test, and add to its findings what its reader must know of the data."""
    outcome = test(inference_options)
    call = outcome.call
    note_cautions(call, call.fit if (outcome.conclusions[1] <= alpha).any() else None)
    if violated := [reference for reference in call.references if reference.violation]:
        violation = violated[0].violation
        assert violation is not None
        if inference_options.is_auto:
            call.findings.append(ApproximationReplaced(violation))
        elif found := _disagreement(test, outcome, alpha, any(r.needs_draws for r in violated)):
            call.findings.append(Unreliable(violation, *found))
    return outcome


def note_cautions(call: Call, rejected: Fit | None) -> None:
    """`rejected` holds endpoints for which the test has found an effect, if there are any."""
    call.findings.extend(call.fit.cautions)
    if rejected and call.fit.design.within and call.method.permutes_rows:
        rejected = rejected if rejected.design.complete_rows.any() else rejected.typical
        ratio, pvalue = serial_likeness(rejected.one_way)
        remedy = "ats()" if call.method.asks == "whether" else "method='pattern'"
        call.findings.extend(
            [SerialCorrelation(ratio, pvalue, remedy)] * (pvalue <= thresholds.SERIAL_LEVEL)
        )


def could_matter(pvalues: Floats, alpha: float) -> Bools:
    return pvalues <= max(thresholds.HOPELESS_PVALUE, 2 * alpha)


def _disagreement(
    test: Callable[[InferenceOptions], Outcome], outcome: Outcome, alpha: float, needs_draws: bool
) -> tuple[Label, float, float | None] | None:
    """The test on which the two differ most, with both its p-values."""
    labels, pvalues = outcome.conclusions
    least = int(np.nan_to_num(pvalues, nan=np.inf).argmin())
    if needs_draws and not could_matter(pvalues, alpha)[least]:
        return None
    if needs_draws and outcome.call.fit.codes.size > thresholds.MOST_VALUES_FOR_SECOND_OPINION:
        return (labels[least], pvalues[least], None) if pvalues[least] <= 2 * alpha else None
    plans = [InferenceOptions("auto")]
    if needs_draws:  # few draws settle most cases, and must do where there are many tests
        is_single = len(outcome.call.references) <= thresholds.MOST_REPEATED_TESTS
        plans = [InferenceOptions("auto", thresholds.SCREENING_RESAMPLES), *plans * is_single]
    for inference_options in plans:
        try:
            under_auto = test(inference_options).conclusions[1]
        except DesignError:  # too many subsets to permute
            return None
        gaps = np.nan_to_num(disagreements(pvalues, under_auto, alpha))
        if outcome.reference.resamples:  # its p-values have a floor, so they may well be larger
            gaps *= pvalues < under_auto
        if not gaps.any():
            return None
    worst = int(gaps.argmax())
    return labels[worst], pvalues[worst], under_auto[worst]


def disagreements(first: Floats, second: Floats, alpha: float) -> Floats:
    """The ratio of two p-values that lead to different conclusions, and otherwise 0."""
    second = np.nan_to_num(second, nan=1.0)
    low = np.minimum(first, second)
    high = np.maximum(first, second)
    ratio = divide(high, np.maximum(low, 1e-300), 0.0)
    differ = (low <= alpha) & (alpha < high) & (ratio >= thresholds.DISAGREEING_RATIO)
    return ratio * (
        differ
        | (low <= alpha / 5) & (alpha / 5 < high) & (ratio >= thresholds.FAR_DISAGREEING_RATIO)
    )
