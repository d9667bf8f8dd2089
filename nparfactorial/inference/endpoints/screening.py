"""A test's rows as one family: by_endpoint= and adjust=, and what its reader must be told."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import thresholds
from ...errors import DesignError
from ...estimation.batches import SAME_ROWS, BatchRule, batches
from ...estimation.fit import Fit
from ...findings import ApproximationReplaced, FewResamples
from ...numerics.arrays import Floats, Ints, divide
from ...options import check_alpha, check_flag
from ..multiplicity.adjustment import adjusted, adjustment_named
from ..options import DEFAULT_RESAMPLES, InferenceOptions
from ..outcomes import EndpointLabels, Outcome, Rows
from ..second_opinion import (
    Opinion,
    Review,
    cautions,
    checked,
    could_matter,
    on_effects,
    on_violation,
    second_options,
)
from .each_endpoint import BatchTest, EachEndpoint


class Family(NamedTuple):
    by_endpoint: bool = False
    adjust: str | None = None

    def splits(self, fit: Fit) -> bool:
        check_flag("by_endpoint", self.by_endpoint)
        return bool(self.by_endpoint) and len(fit.codes) > 1


DISCOVERIES = Family(by_endpoint=True, adjust="fdr_bh")


def screened(
    fit: Fit,
    test: BatchTest,
    batch_rule: BatchRule,
    family: Family,
    inference_options: InferenceOptions,
    alpha: float = 0.05,
) -> Outcome:
    """`test` takes the fit itself, or with by_endpoint=True a batch of its endpoints."""
    check_alpha(alpha)
    adjust = None if family.adjust is None else adjustment_named(family.adjust)
    if family.splits(fit):
        return _of_each_endpoint(fit, test, batch_rule, adjust, inference_options, alpha)

    def adjusted_test(serving: Fit, options: InferenceOptions) -> Outcome:
        return _with_adjusted(test(serving, options), adjust, alpha)

    outcome = checked(adjusted_test, fit, inference_options, alpha)
    if adjust and len(outcome.rows.labels) == 1 < len(fit.codes):
        raise DesignError(
            "adjust= has nothing to adjust, since the endpoints are tested jointly. Pass "
            "by_endpoint=True as well."
        )
    return outcome


def _of_each_endpoint(
    fit: Fit,
    test: BatchTest,
    batch_rule: BatchRule,
    adjust: str | None,
    inference_options: InferenceOptions,
    alpha: float,
) -> Outcome:
    is_screen = fit.design.endpoints.are_many and adjust not in (None, "none")
    n_screened = len(fit.codes) if is_screen else 0

    def each(options: InferenceOptions, endpoints: Ints | None, whole: Fit = fit) -> EachEndpoint:
        serving = whole.under(options.is_auto)
        return EachEndpoint(serving, test, batch_rule, options.screening(n_screened), endpoints)

    def repeat(other: Fit) -> Outcome:
        return _with_adjusted(each(inference_options, None, other).outcome(), adjust, alpha)

    run = each(inference_options, None)
    outcome = _with_adjusted(run.outcome(), adjust, alpha)
    findings = outcome.call.findings
    findings.extend(cautions(outcome.call, _rejected_in_subjects(fit, outcome, alpha)))
    findings.extend(on_effects(outcome, repeat, alpha))
    if violation := run.violations.first:
        replaced = ApproximationReplaced(violation, int(run.violations.holds.sum()))
        findings.extend(
            on_violation(outcome.null, replaced, lambda: _review(outcome, run, each, alpha), alpha)
        )
    findings.extend(_few_resamples(outcome, alpha))
    return outcome


def _rejected_in_subjects(fit: Fit, outcome: Outcome, alpha: float) -> Fit | None:
    """Some endpoints with an effect, if the test takes the subjects as strata."""
    labels, pvalues = outcome.conclusions
    assert isinstance(labels, EndpointLabels)
    rejected = np.unique(labels.endpoint[pvalues <= alpha])
    if not (fit.design.within and outcome.call.method.permutes_rows and len(rejected)):
        return None
    return fit.of_endpoints(batches(fit, SAME_ROWS, rejected)[0], "joint")


def _with_adjusted(outcome: Outcome, name: str | None, alpha: float) -> Outcome:
    if name is None:
        return outcome
    columns = dict(outcome.rows.columns)
    raw = np.asarray(outcome.rows.columns["pvalue"], float)
    last = {key: columns.pop(key) for key in ("peak", "method") if key in columns}
    rows = replace(
        outcome.rows, columns=columns | {"pvalue_adj": adjusted(raw, name, alpha)} | last
    )
    return replace(outcome, rows=rows, adjusted_by=name)


def _review(
    outcome: Outcome,
    run: EachEndpoint,
    each: Callable[[InferenceOptions, Ints], EachEndpoint],
    alpha: float,
) -> Review | None:
    """Only the endpoints in doubt are tested again, and only if their conclusion could change."""
    labels, pvalues = outcome.conclusions
    assert isinstance(labels, EndpointLabels)
    rows = np.flatnonzero(could_matter(pvalues, alpha) & run.violations.holds[labels.endpoint])
    if not len(rows):
        return None
    at_stake = replace(labels, endpoint=labels.endpoint[rows], rest=labels.rest[rows])
    endpoints = np.unique(at_stake.endpoint)
    first = Opinion(np.asarray(outcome.rows.columns["pvalue"], float)[rows], pvalues[rows])

    def seconds() -> Iterator[Opinion]:
        n_resamples = DEFAULT_RESAMPLES
        if run.needs_draws and outcome.null.screened:
            n_resamples = _draws_to_resolve(pvalues, len(endpoints), alpha)
        repeated = each(second_options(n_resamples), endpoints).outcome()
        yield _beside(first, at_stake, repeated.rows)

    n_values = len(endpoints) * outcome.call.fit.design.nobs
    is_slow = run.needs_draws and n_values > thresholds.MOST_SCREENED_VALUES_FOR_SECOND_OPINION
    violations = run.violations.take(at_stake.endpoint)
    return Review(at_stake, violations.__getitem__, first, None if is_slow else seconds())


def _beside(first: Opinion, labels: EndpointLabels, repeated: Rows) -> Opinion:
    """What lies beyond the noise of its draws, adjusted by the same factor as the first opinion."""
    place = {label: row for row, label in enumerate(repeated.labels)}
    rows = [place[label] for label in labels]
    pvalues = np.asarray(repeated.columns["pvalue"], float)[rows]
    errors = np.asarray(repeated.columns.get("pvalue_se", np.zeros(len(place))), float)[rows]
    margin = thresholds.NOISE_OF_DRAWS * errors
    nearest = first.shown.clip(pvalues - margin, pvalues + margin)
    scaled = np.minimum(nearest * divide(first.concluded, first.shown, 1.0), 1)
    return Opinion(pvalues, np.where(np.isnan(pvalues), np.nan, scaled))


def _draws_to_resolve(pvalues: Floats, n_endpoints: int, alpha: float) -> int:
    """Enough for the least discovery's level, if so many endpoints can afford them."""
    n_discoveries = np.count_nonzero(pvalues <= alpha)
    if not n_discoveries:
        return DEFAULT_RESAMPLES
    needed = thresholds.HITS_AT_LEAST_DISCOVERY * len(pvalues) / (alpha * n_discoveries)
    if needed <= DEFAULT_RESAMPLES:
        return DEFAULT_RESAMPLES
    return int(min(needed, thresholds.MOST_SCREENED_DRAWS // n_endpoints))


def _few_resamples(outcome: Outcome, alpha: float) -> list[FewResamples]:
    """A Monte Carlo p-value has a floor, which adjusting can lift above alpha."""
    columns = outcome.rows.columns
    if "pvalue_se" not in columns or outcome.adjusted_by is None:
        return []
    draws = outcome.null.sampling.n_resamples
    raw = np.asarray(columns["pvalue"], float)
    is_at_floor = (np.asarray(columns["pvalue_se"], float) > 0) & ((raw * (draws + 1)).round() <= 1)
    is_lost = is_at_floor & (outcome.conclusions[1] > alpha)
    if not is_lost.any():
        return []
    needed = 10 ** int(np.ceil(np.log10(np.count_nonzero(~np.isnan(raw)) / alpha))) - 1
    return [FewResamples(draws, int(is_lost.sum()), needed)] if needed > draws else []
