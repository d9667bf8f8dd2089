"""Where a test's approximation is in doubt, see whether "auto" would conclude otherwise."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np

from .. import thresholds
from ..errors import DesignError
from ..estimation.assumptions.serial_correlation import serial_likeness
from ..estimation.fit import Fit
from ..findings import (
    ApproximationReplaced,
    CurvedCovariate,
    Finding,
    SerialCorrelation,
    Unreliable,
    Violation,
)
from ..numerics.arrays import Bools, Floats, divide
from ..options import Label
from .null_distribution import NullDistribution
from .options import DEFAULT_RESAMPLES, InferenceOptions
from .outcomes import Outcome
from .records import Call

_Outcome = TypeVar("_Outcome", bound=Outcome)


class Opinion(NamedTuple):
    """The p-values of some tests."""

    shown: Floats  # as a warning quotes them
    concluded: Floats  # as they are held against the level, after any adjustment


class Review(NamedTuple):
    """Tests whose approximation is in doubt, and whose conclusion that could change."""

    labels: Sequence[Label]
    violation_of: Callable[[int], Violation | None]  # the test at this place
    first: Opinion
    seconds: Iterable[Opinion] | None  # under "auto", each surer than the last; None if too slow


def checked(
    test: Callable[[Fit, InferenceOptions], _Outcome],
    fit: Fit,
    inference_options: InferenceOptions,
    alpha: float = 0.05,
) -> _Outcome:
    """Run a test, and add to its findings what its reader must know of the data."""

    def run(options: InferenceOptions) -> _Outcome:
        return test(fit.under(options.is_auto), options)

    outcome = run(inference_options)
    call = outcome.call
    rejects = (outcome.conclusions[1] <= alpha).any()
    call.findings.extend(cautions(call, call.fit if rejects else None))
    call.findings.extend(on_effects(outcome, lambda other: test(other, inference_options), alpha))
    violations = (null.violations.first for null in outcome.nulls)
    if violation := next(filter(None, violations), None):
        replaced = ApproximationReplaced(violation)
        call.findings.extend(
            on_violation(
                outcome.null, replaced, lambda: _review(run, outcome, violation, alpha), alpha
            )
        )
    return outcome


def on_effects(outcome: Outcome, repeat: Callable[[Fit], Outcome], alpha: float) -> list[Finding]:
    """Which model gave them; and whether an unbalanced covariate's shape changes a conclusion."""
    fit = outcome.call.fit
    labels, pvalues = outcome.conclusions
    if not outcome.call.method.uses_effects:
        return []
    findings = fit.on_model(matters=bool((pvalues <= alpha).any()))
    if not could_matter(pvalues, alpha).any() or (curved := fit.adjustment.with_curves) is None:
        return findings
    try:
        other_labels, others = repeat(curved).conclusions
    except DesignError:  # too few rows for a curve, or a contrast of the coefficients
        return findings
    pairs = zip(fit.design.codings, curved.design.codings, strict=True)
    names = list(
        compress(fit.design.covariates.names, (first != second for first, second in pairs))
    )
    if len(other_labels) != len(labels):
        return findings
    gaps = np.nan_to_num(disagreements(pvalues, np.where(np.isnan(others), pvalues, others), alpha))
    for place in np.argsort(-gaps)[: np.count_nonzero(gaps)].tolist():
        # A curve is another hypothesis than a slope.
        if not any(name in str(labels[place][-1]).split(":") for name in names):
            curve = CurvedCovariate(names, labels[place], pvalues[place], others[place])
            return [*findings, curve]
    return findings


def cautions(call: Call, rejected: Fit | None) -> list[Finding]:
    """`rejected` holds endpoints for which the test has found an effect, if there are any."""
    findings = list(call.fit.cautions)
    if rejected and call.fit.design.within and call.method.permutes_rows:
        if not rejected.design.complete_rows.any():
            rejected = rejected.typical
        ratio, pvalue = serial_likeness(rejected.one_way)
        if pvalue <= thresholds.SERIAL_LEVEL:
            remedy = "ats()" if call.method.asks == "whether" else "method='pattern'"
            findings.append(SerialCorrelation(ratio, pvalue, remedy))
    return findings


def on_violation(
    null: NullDistribution,
    replaced: ApproximationReplaced,
    review: Callable[[], Review | None],
    alpha: float,
) -> list[Finding]:
    """A note on what "auto" has done, or else a warning if it would conclude otherwise."""
    if null.is_auto:
        return [replaced]
    at_stake = review()
    if at_stake is None or (worst := _worst(at_stake, null.resamples, alpha)) is None:
        return []
    place, under_auto = worst
    violation = at_stake.violation_of(place)
    assert violation is not None
    pvalue = float(at_stake.first.shown[place])
    return [Unreliable(violation, at_stake.labels[place], pvalue, under_auto)]


def _worst(review: Review, has_floor: bool, alpha: float) -> tuple[int, float | None] | None:
    """The test on which the opinions differ most, and its second p-value.

    Resampled p-values have a floor, so if the first are such, they may well be the larger.
    """
    first = review.first
    if review.seconds is None:
        least = int(np.nan_to_num(first.shown, nan=np.inf).argmin())
        return (least, None) if first.concluded[least] <= thresholds.NEAR_LEVEL * alpha else None
    worst = None
    for second in review.seconds:
        gaps = np.nan_to_num(disagreements(first.concluded, second.concluded, alpha))
        if has_floor:
            gaps *= first.shown < second.shown
        if not gaps.any():
            return None
        place = int(gaps.argmax())
        worst = place, float(second.shown[place])
    return worst


def disagreements(first: Floats, second: Floats, alpha: float) -> Floats:
    """The ratio of two p-values that lead to different conclusions, and otherwise 0."""
    second = np.nan_to_num(second, nan=1.0)
    low = np.minimum(first, second)
    high = np.maximum(first, second)
    ratio = divide(high, np.maximum(low, 1e-300), 0.0)

    def straddle(level: float, least_ratio: float) -> Bools:
        return (low <= level) & (level < high) & (ratio >= least_ratio)

    at_level = straddle(alpha, thresholds.DISAGREEING_RATIO)
    far_out = straddle(alpha * thresholds.FAR_SHARE_OF_LEVEL, thresholds.FAR_DISAGREEING_RATIO)
    return ratio * (at_level | far_out)


def could_matter(pvalues: Floats, alpha: float) -> Bools:
    return pvalues <= max(thresholds.HOPELESS_PVALUE, thresholds.NEAR_LEVEL * alpha)


def second_options(n_resamples: int = DEFAULT_RESAMPLES) -> InferenceOptions:
    return InferenceOptions("auto", n_resamples)


def _review(
    test: Callable[[InferenceOptions], Outcome],
    outcome: Outcome,
    violation: Violation,
    alpha: float,
) -> Review | None:
    """Of one call, which is repeated whole."""
    labels, pvalues = outcome.conclusions
    needs_draws = any(null.needs_draws for null in outcome.nulls)
    if needs_draws and not could_matter(pvalues, alpha).any():
        return None
    attempts = [second_options()]
    if needs_draws:
        attempts.insert(0, second_options(thresholds.SCREENING_RESAMPLES))
        if len(outcome.nulls) > thresholds.MOST_REPEATED_TESTS:
            attempts.pop()

    def seconds() -> Iterator[Opinion]:
        with suppress(DesignError):  # too many subsets to permute
            for inference_options in attempts:
                under_auto = test(inference_options).conclusions[1]
                yield Opinion(under_auto, under_auto)

    is_large = outcome.call.fit.codes.size > thresholds.MOST_VALUES_FOR_SECOND_OPINION
    first = Opinion(pvalues, pvalues)
    return Review(
        labels, lambda _: violation, first, None if needs_draws and is_large else seconds()
    )
