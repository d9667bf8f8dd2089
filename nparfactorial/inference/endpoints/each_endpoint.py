"""by_endpoint=True: run a test on batches of endpoints tested singly, and join their tables.

A first pass gives every approximation. A second one, over the endpoints that need them, gives the
draws, which endpoints with the same rows share.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import thresholds
from ...design.layout import Layout
from ...estimation.batches import ALONE, BatchRule, batches
from ...estimation.fit import Fit
from ...findings import FewerCells, Finding, OtherMethod, UntestedEndpoints, merged
from ...numerics.arrays import Bools, Ints, sums_by
from ...resampling.permutations import log_arrangements
from ..null_distribution import NullDistribution
from ..options import InferenceOptions
from ..outcomes import COLUMNS, EndpointLabels, Outcome, Rows
from ..small_sample.violations import Violations
from .in_batches import attempts

BatchTest: TypeAlias = Callable[[Fit, InferenceOptions], Outcome]

_DRAWN_TOGETHER = 128  # so few leave room in the cache for a long run of draws
_IF_ABSENT = {"df_denom": np.inf, "pvalue_se": 0.0}  # in rows that "auto" answers in another way


class _Part(NamedTuple):
    endpoints: Ints
    outcome: Outcome
    rows: Ints | slice = slice(None)  # those of its endpoints for which it stands

    @property
    def kept(self) -> Ints:
        return self.endpoints[self.rows]


class EachEndpoint:
    """Endpoints that cannot be tested get NaN, unless the refusal is one of the design."""

    def __init__(
        self,
        fit: Fit,
        test: BatchTest,
        batch_rule: BatchRule,
        inference_options: InferenceOptions,
        endpoints: Ints | None = None,
    ) -> None:
        fit.check_ranked()
        self._fit = fit
        self._test = test
        self._parts = list[_Part]()
        self._refused: list[UntestedEndpoints] = []
        self.endpoints = np.arange(len(fit.codes)) if endpoints is None else endpoints
        pending = self.endpoints
        self.violations = Violations(np.full(len(fit.codes), -1), np.full(len(fit.codes), np.nan))
        self.needs_draws = False  # permuting is the remedy for some of those violations
        if not inference_options.resamples:
            self._run(batches(fit, batch_rule, pending), inference_options.deferring())
            pending = self._deferred()
        if len(pending):
            is_alone = len(pending) <= thresholds.ENDPOINTS_DRAWN_ALONE
            is_alone |= inference_options.is_exact and not _is_enumerated(fit)
            drawn = batch_rule._replace(gaps=False, most=batch_rule.most or _DRAWN_TOGETHER)
            self._run(batches(fit, ALONE if is_alone else drawn, pending), inference_options)
        if not self._parts:
            raise self._refused[0].refusal

    def _run(self, listed: list[Ints], inference_options: InferenceOptions) -> None:
        def test(batch: Fit) -> Outcome:
            return self._test(batch, inference_options)

        for endpoints, outcome in attempts(self._fit, listed, test, self._refused):
            self._parts.append(_Part(endpoints, outcome))
            violations = outcome.null.violations
            if violations.holds.any():
                self.violations.cause[endpoints] = violations.cause
                self.violations.figure[endpoints] = violations.figure
                self.needs_draws |= outcome.null.needs_draws

    def _deferred(self) -> Ints:
        """Take from the parts the endpoints for which "auto" wants draws."""
        is_deferred = np.zeros(len(self._fit.codes), bool)
        parts = []
        for part in self._parts:
            if part.outcome.null.has_deferred:
                is_deferred[part.endpoints] = part.outcome.null.violations.holds
            if not is_deferred[part.endpoints].all():
                parts.append(part._replace(rows=np.flatnonzero(~is_deferred[part.endpoints])))
        self._parts = parts
        return np.flatnonzero(is_deferred)

    def outcome(self) -> Outcome:
        """With the method and the labels of the part that has the most endpoints."""
        design = self._fit.design
        parts = sorted(self._parts, key=lambda part: -len(part.kept))
        main = parts[0].outcome
        findings: list[Finding] = [*self._refused]
        findings += [finding for part in parts for finding in part.outcome.call.findings]
        if not design.complete_rows.all() and not self._fit.completed:
            tested = np.sort(np.concatenate([part.kept for part in parts]))
            lacking = tested[_lacks_a_level(self._fit)[tested]]
            if len(lacking):
                findings.append(FewerCells(design.endpoints.named(lacking)))
        others = [part for part in parts if part.outcome.call.method is not main.call.method]
        for part in others:
            names = design.endpoints.named(part.kept)
            findings.append(OtherMethod(names, part.outcome.call.method.name))

        in_order = sorted(parts, key=lambda part: part.kept[0])
        nulls = [null for part in in_order for null in _nulls_of(part.outcome)]
        drawn = next((null for null in nulls if null.resamples), main.null)
        call = replace(main.call, fit=self._fit.joined("separate"), findings=merged(findings))
        rows = _joined(parts, self.endpoints, design.endpoints.names, bool(others))
        return Outcome(call, drawn, rows, of_parts=nulls)


def _is_enumerated(fit: Fit) -> bool:
    """Otherwise each endpoint's exact distribution is found from its own ties."""
    design = fit.design
    layout = Layout.of(design.blocks, design.cell, design.n_cells)
    return bool(log_arrangements(layout).sum() <= np.log(thresholds.FEW_ARRANGEMENTS))


def _nulls_of(batch: Outcome) -> list[NullDistribution]:
    """Only the endpoints of a batch that violate a condition take the small-sample form."""
    if batch.null.is_small_sample and not batch.null.violations.holds.all():
        return [replace(batch.null, kind="asymptotic"), *batch.nulls]
    return list(batch.nulls)


def _joined(parts: list[_Part], endpoints: Ints, names: list[str], with_method: bool) -> Rows:
    """An endpoint without a test has the main part's rows; one that lacks a level can lack some."""
    rests = list(dict.fromkeys(label for part in parts for label in part.outcome.rows.labels))
    place = {label: at for at, label in enumerate(rests)}
    shape = (len(names), len(rests))
    keys = {key for part in parts for key in part.outcome.rows.columns}
    if with_method:
        keys.add("method")
    columns: dict[str, NDArray] = {
        key: np.full(shape, None if key in ("peak", "method") else np.nan)
        for key in COLUMNS
        if key in keys
    }
    is_listed = np.zeros(shape, bool)
    is_listed[endpoints, : len(parts[0].outcome.rows.labels)] = True
    for part in parts:
        rows = part.outcome.rows
        kept = part.kept
        at = kept[:, None], [place[label] for label in rows.labels]
        is_listed[kept] = False
        is_listed[at] = True
        absent = _IF_ABSENT | {"method": part.outcome.call.method.name}
        for key, column in columns.items():
            if key in rows.columns:
                column[at] = rows.columns[key].reshape(len(part.endpoints), -1)[part.rows]
            elif key in absent:
                column[at] = absent[key]
    labels = EndpointLabels(names, rests, *np.nonzero(is_listed))
    flat = {key: column[is_listed] for key, column in columns.items()}
    return Rows(["endpoint", *parts[0].outcome.rows.names], labels, flat)


def _lacks_a_level(fit: Fit) -> Bools:
    """By endpoint. The linear model needs its terms' levels, and not every cell of the crossing."""
    design = fit.design
    lacks = np.zeros(len(design.endpoints), bool)
    for term in design.terms if fit.choice.is_linear else [design.all_factors]:
        level, levels = design.level_codes(term)
        lacks |= (sums_by(design.cell_sizes, level, len(levels)) == 0).any(axis=1)
    return lacks
