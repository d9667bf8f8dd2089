"""Intervals of the linear model's marginal effects and coefficients, each on its own t."""

from dataclasses import replace
from itertools import compress
from typing import Literal

import numpy as np

from ...design.structure import Term
from ...estimation.effects import NO_TENDENCY
from ...estimation.fit import Fit
from ...findings import (
    ApproximationReplaced,
    EffectOutOfRange,
    Finding,
    NotEstimable,
    SmallStrata,
    ZeroStandardError,
)
from ...numerics.arrays import Floats, divide, scattered, sums_by
from ...options import Label
from ..endpoints.in_batches import Columns
from ..null_distribution import NullDistribution, choose
from ..small_sample.interval_support import too_short
from ..small_sample.moderated import Moderation, single_df
from ..small_sample.violations import Violations
from ..wald_step import Link, Wald

_AT_ONCE = 256  # rows whose covariance is formed together


def marginal_columns(
    fit: Fit, term: Term, alpha: float, link: Link, requested: NullDistribution, tests: bool
) -> Columns:
    """Each [endpoints, levels]. `n` and `rank_mean` are those of the level's own rows."""
    labels, means = fit.parameters.level_means(term)
    level = fit.design.level_codes(term)[0]
    sizes = sums_by(fit.estimator.sizes, level, len(labels))
    rank_sums = sums_by(fit.estimator.rank_means * fit.estimator.sizes, level, len(labels))
    columns, findings = linear_columns(fit, labels, means, "effects", alpha, link, requested)
    if not tests:
        del columns["statistic"], columns["pvalue"]
    return {"n": sizes.astype(int), "rank_mean": divide(rank_sums, sizes), **columns}, findings


def linear_columns(
    fit: Fit,
    labels: list[Label],
    rows: Floats,
    what: Literal["effects", "coefficients"],
    alpha: float,
    link: Link,
    requested: NullDistribution,
) -> Columns:
    """Each [endpoints, rows]. Effects are tested against 1/2, and coefficients against 0."""
    is_estimable = fit.parameters.is_estimable(rows)
    findings = list[Finding]()
    if not is_estimable.all():
        findings.append(NotEstimable(what, list(compress(labels, ~is_estimable))))
    figures = _figures(fit, rows[is_estimable], findings)
    value, variance, df, raised, raised_df = (scattered(figure, is_estimable) for figure in figures)
    null_value = NO_TENDENCY if what == "effects" else 0.0
    wald = Wald(value, np.sqrt(variance), df, null_value, link)
    small = Wald(value, np.sqrt(raised), raised_df, null_value, link)
    violations = Violations.of(("few values", raised > variance, 1 - divide(variance, raised)))
    if (violation := violations.first) and choose(requested, violations).is_small_sample:
        findings.append(ApproximationReplaced(violation))
        wald = small
        variance = raised
    elif violation:
        every = [(*name, *label) for name in _endpoint_labels(fit) for label in labels]
        findings += too_short(wald.interval(alpha), small.interval(alpha), violations, every)
    # Without factors the intercept is the mean effect, which is known to be 1/2.
    is_estimated = fit.regression.least_squares.loadings(rows.T).any(axis=0)
    if (variance[:, is_estimated] == 0).any():
        findings.append(ZeroStandardError())
    if (~wald.is_transformed & (variance > 0)).any():
        findings.append(EffectOutOfRange())
    lower, upper = np.where(variance == 0, value, wald.interval(alpha))
    columns = {"effect": value, "se": np.sqrt(variance), "lower": lower, "upper": upper}
    return columns | {"statistic": wald.statistic, "pvalue": wald.pvalues()}, findings


def _endpoint_labels(fit: Fit) -> list[Label]:
    names = fit.design.endpoints.names
    return [(name,) for name in names] if len(names) > 1 or fit.endpointwise else [()]


def _figures(fit: Fit, rows: Floats, findings: list[Finding]) -> Floats:
    """[5, endpoints, rows]: the estimates, and their variances and df without and with "auto"."""
    n_endpoints = len(fit.codes)
    figures = np.empty((5, n_endpoints, len(rows)))
    step = max(_AT_ONCE // fit.batching.joined, 1)
    for part in (slice(at, at + step) for at in range(0, len(rows), step)):
        estimate = fit.estimate(
            np.kron(np.eye(fit.batching.joined), rows[part].T), "general", "each"
        )
        usual = (estimate.values, estimate.variances, single_df(estimate))
        figures[..., part] = np.reshape(
            [*usual, *Moderation().each(estimate)[:2]], (5, n_endpoints, -1)
        )
        findings += [finding for finding in estimate.findings if finding not in findings]
    findings += [
        replace(f, matters=True) for f in fit.estimator.findings if isinstance(f, SmallStrata)
    ]
    return figures
