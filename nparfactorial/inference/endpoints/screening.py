"""A test's rows as one family: by_endpoint= and adjust=, and what its reader must be told."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import DesignError
from ...estimation.batches import SAME_ROWS, BatchRule, batches
from ...estimation.fit import Fit
from ...findings import ApproximationReplaced, FewResamples, Unreliable
from ...numerics.arrays import Floats, Ints, divide
from ...options import check_alpha, check_flag
from ..multiplicity.adjustment import adjusted, adjustment_named
from ..null_distribution import DEFAULT_RESAMPLES, InferenceOptions
from ..outcomes import EndpointLabels, Outcome
from ..second_opinion import checked, could_matter, disagreements, note_cautions
from .each_endpoint import BatchTest, EachEndpoint

_MAX_PERMUTED_VALUES = 2_000  # of the endpoints whose second opinion needs draws
_HITS = 25
_MAX_DRAWS = 2 * 10**7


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
    name = None if family.adjust is None else adjustment_named(family.adjust)
    if not family.splits(fit):
        outcome = checked(
            lambda own: _with_adjusted(test(fit, own), name, alpha), inference_options, alpha
        )
        if name and len(outcome.rows.labels) == 1 < len(fit.codes):
            raise DesignError(
                "adjust= has nothing to adjust, since the endpoints are tested jointly. Pass "
                "by_endpoint=True as well."
            )
        return outcome
    count = len(fit.codes) if fit.design.endpoints.are_many and name not in (None, "none") else 0

    def each(own: InferenceOptions, endpoints: Ints | None) -> EachEndpoint:
        return EachEndpoint(fit, test, batch_rule, own.screening(count), endpoints)

    run = each(inference_options, None)
    outcome = _with_adjusted(run.outcome(), name, alpha)
    labels, pvalues = outcome.conclusions
    assert isinstance(labels, EndpointLabels)
    call = outcome.call
    rejected = None
    if fit.design.within and call.method.permutes_rows and (pvalues <= alpha).any():
        found = batches(fit, SAME_ROWS, np.unique(labels.endpoint[pvalues <= alpha]))
        rejected = fit.of_endpoints(found[0], "joint")
    note_cautions(call, rejected)
    if inference_options.is_auto and (violation := run.violations.first):
        call.findings.append(ApproximationReplaced(violation, int(run.violations.holds.sum())))
    elif run.violations.first:
        call.findings.extend(_second_opinion(fit, outcome, run, each, alpha))
    call.findings.extend(_few_resamples(outcome, alpha))
    return outcome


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


def _second_opinion(
    fit: Fit,
    outcome: Outcome,
    run: EachEndpoint,
    each: Callable[[InferenceOptions, Ints], EachEndpoint],
    alpha: float,
) -> list[Unreliable]:
    """From "auto", on the endpoints in doubt whose conclusion it could change."""
    labels, pvalues = outcome.conclusions
    assert isinstance(labels, EndpointLabels)
    raw = np.asarray(outcome.rows.columns["pvalue"], float)
    at_stake = could_matter(pvalues, alpha) & run.violations.holds[labels.endpoint]
    if not len(endpoints := np.unique(labels.endpoint[at_stake])):
        return []
    worst = int(np.where(at_stake, raw, np.inf).argmin())
    under_auto = None
    if run.needs_draws and len(endpoints) * fit.design.nobs > _MAX_PERMUTED_VALUES:
        if pvalues[worst] > 2 * alpha:
            return []
    else:
        is_fine = run.needs_draws and outcome.reference.screened
        inference_options = (
            _plan_to_resolve(pvalues, len(endpoints), alpha)
            if is_fine
            else InferenceOptions("auto")
        )
        other = each(inference_options, endpoints).outcome()
        place = {label: row for row, label in enumerate(other.rows.labels)}
        rows = np.flatnonzero(at_stake)
        theirs = [place[labels[row]] for row in rows.tolist()]
        own = raw[rows]
        second = np.asarray(other.rows.columns["pvalue"], float)[theirs]
        noise = 3 * np.asarray(other.rows.columns.get("pvalue_se", 0.0))
        margin = np.broadcast_to(noise, len(place))[theirs]
        # Beyond the noise of its draws, and adjusted by the same factor as the first opinion.
        surely = own.clip(second - margin, second + margin)
        scaled = np.minimum(surely * divide(pvalues[rows], own, 1.0), 1)
        gaps = disagreements(pvalues[rows], np.where(np.isnan(second), np.nan, scaled), alpha)
        if outcome.reference.resamples:  # its p-values have a floor, so they may well be larger
            gaps *= own < second
        if not gaps.any():
            return []
        worst = int(rows[gaps.argmax()])
        under_auto = float(second[gaps.argmax()])
    violation = run.violations[int(labels.endpoint[worst])]
    assert violation is not None
    return [Unreliable(violation, labels[worst], float(raw[worst]), under_auto)]


def _plan_to_resolve(pvalues: Floats, count: int, alpha: float) -> InferenceOptions:
    """With enough draws for the least discovery's level, if `count` endpoints can afford them."""
    found = np.count_nonzero(pvalues <= alpha)
    needed = _HITS * len(pvalues) / (alpha * found) if found else 0
    if needed <= DEFAULT_RESAMPLES:
        return InferenceOptions("auto")
    return InferenceOptions("auto", int(min(needed, _MAX_DRAWS // count)))


def _few_resamples(outcome: Outcome, alpha: float) -> list[FewResamples]:
    """A Monte Carlo p-value has a floor, which adjusting can lift above alpha."""
    columns = outcome.rows.columns
    draws = outcome.reference.sampling.n_resamples
    if "pvalue_se" not in columns or outcome.adjusted_by is None:
        return []
    raw, error, after = (
        np.asarray(columns[k], float) for k in ("pvalue", "pvalue_se", "pvalue_adj")
    )
    is_lost = (error > 0) & (raw * (draws + 1) < 1.5) & (after > alpha)
    if not is_lost.any():
        return []
    needed = 10 ** int(np.ceil(np.log10(np.count_nonzero(~np.isnan(raw)) / alpha))) - 1
    return [FewResamples(draws, int(is_lost.sum()), needed)] * (needed > draws)
