"""Simultaneous comparisons in the linear model.

They stay on their own scale. An additive fit can leave the range of the effects, and near its ends
Fisher's transformation would give the widest pair the largest p-value.
"""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ... import thresholds
from ...estimation.estimate import Estimate
from ...findings import FlatComparisons, NotEstimable
from ...numerics.arrays import Bools, Floats, Ints, divide, scattered, traces
from ...options import Label
from ..null_distribution import NullDistribution, choose
from ..records import Call
from ..small_sample.interval_support import too_short
from ..small_sample.moderated import design_df, moderated, moderated_columns, single_df
from ..small_sample.violations import Violations
from ..wald_step import Wald
from .comparing import ComparisonOptions
from .simultaneous import Simultaneous, adjusted_family


class ContrastFamily(NamedTuple):
    labels: list[Label]
    columns: Floats  # [effects, k]
    reach: Floats  # [k]: how far each can lie from 0
    part: Ints  # [k]: a number for each endpoint and slice

    def only(self, kept: Bools) -> "ContrastFamily":
        labels = list(compress(self.labels, kept))
        return ContrastFamily(labels, self.columns[:, kept], self.reach[kept], self.part[kept])


def linear_family(
    call: Call[ComparisonOptions], requested: NullDistribution, family: ContrastFamily
) -> Simultaneous:
    """A comparison that cannot be estimated is NaN, and no part of the family."""
    is_estimable = call.fit.parameters.is_estimable(family.columns.T)
    if not is_estimable.all():
        call.findings.append(NotEstimable("comparisons", family.only(~is_estimable).labels))
    if not is_estimable.any():
        names = ("estimate", "se", "statistic", "lower", "upper", "pvalue")
        table = {name: np.full(len(family.labels), np.nan) for name in names}
        return Simultaneous(table, requested, np.inf, np.nan, is_transformed=False)
    tested = _estimable_family(call, requested, family.only(is_estimable))
    df, critical_value = (
        figure if isinstance(figure, float) else scattered(figure, is_estimable)
        for figure in (tested.df, tested.critical_value)
    )
    table = {name: scattered(column, is_estimable) for name, column in tested.table.items()}
    return tested._replace(table=table, df=df, critical_value=critical_value)


class _Variances(NamedTuple):
    """Each [1, k], and the estimate whose correlations go with them."""

    estimate: Estimate
    variances: Floats
    df: Floats


def _estimable_family(
    call: Call[ComparisonOptions], requested: NullDistribution, family: ContrastFamily
) -> Simultaneous:
    estimate = call.estimate(family.columns, "general", "each")
    usual = _Variances(estimate, estimate.variances, single_df(estimate))
    has_few_df = usual.df.min() < thresholds.FEW_DF_FOR_INTERVALS
    violations = Violations.of(("few df", has_few_df, usual.df.min()))
    if not has_few_df:
        violations = moderated_columns(estimate).violations.of_any()
    null = choose(requested, violations)
    small = _small_sample(call, estimate, family) if violations.first else usual
    used = small if null.is_small_sample else usual
    if flat := list(compress(family.labels, used.variances[0] == 0)):
        call.findings.append(FlatComparisons(flat, vary_under_null=False))
    tested = _tested(call, null, used, family)
    if null.is_small_sample:
        return tested._replace(hypothesis=call.fit.options.hypothesis)

    # Near the ends of the range the usual variance shrinks, however clear the test is.
    if (small.variances > (1 + 2 * thresholds.OVERREACH) ** 2 * usual.variances).any():
        wide = _tested(call, replace(null, kind="small-sample"), small, family)
        each = violations.where(np.ones(len(family.labels), bool))
        call.findings.extend(too_short(_bounds(tested), _bounds(wide), each, family.labels))
    return tested


def _bounds(tested: Simultaneous) -> Floats:
    return np.array([tested.table["lower"], tested.table["upper"]])


def _small_sample(call: Call, general: Estimate, family: ContrastFamily) -> _Variances:
    if call.fit.options.hypothesis == "H0p":
        return _Variances(general, *moderated_columns(general)[:2])
    estimate = call.estimate(family.columns, "null", "each")
    return _Variances(estimate, *_inside_terms(call, estimate, family.part))


def _tested(
    call: Call[ComparisonOptions], null: NullDistribution, used: _Variances, family: ContrastFamily
) -> Simultaneous:
    """A raised variance keeps the correlations."""
    estimate, variances, df = used
    scale = np.sqrt(divide(variances, estimate.variances, 0.0))[0]
    covariance = estimate.covariance[0] * np.outer(scale, scale)
    np.fill_diagonal(covariance, variances[0])
    wald = Wald(estimate.values, np.sqrt(variances), df[0], 0.0)
    return adjusted_family(call.options, null, wald, estimate.values[0], covariance, family.reach)


def _inside_terms(call: Call, estimate: Estimate, part: Ints) -> tuple[Floats, Floats]:
    """The variances and degrees of freedom under H0F, each [1, k].

    A contrast has few degrees of freedom of its own. If all those of its endpoint and slice have
    more, it takes theirs, with the larger of its own variance and their mean one.
    """
    parameters = call.fit.parameters
    variances, df = (figures.copy() for figures in moderated_columns(estimate)[:2])
    unit_variances = estimate.parts.unit_variances(estimate.loadings)
    for members in (np.flatnonzero(part == number) for number in np.unique(part)):
        if not (units := unit_variances[members]).any():
            continue
        whole = call.estimate(parameters.basis_of(estimate.columns[:, members].T), "null")
        q = whole.n_columns
        mean_variance = traces(moderated(whole, q).covariance).item() / q
        f0 = design_df(whole).per_contrast * q
        gains = df[0, members] < f0 * (1 - 1e-9)
        at = members[gains]
        variances[0, at] = np.maximum(variances[0, at], mean_variance * units[gains])
        df[0, at] = f0
    return variances, df
