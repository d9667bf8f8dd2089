"""Simultaneous comparisons in the linear model."""

from dataclasses import replace
from itertools import compress

import numpy as np

from ... import thresholds
from ...estimation.estimate import Estimate
from ...findings import FlatComparisons, NotEstimable, SharedVariance
from ...numerics.arrays import Floats, scattered
from ..null_distribution import NullDistribution, choose
from ..records import Call
from ..small_sample.interval_support import too_short
from ..small_sample.moderated import Moderation, single_df
from ..small_sample.violations import Violations
from .comparing import ComparisonOptions, ContrastFamily
from .shared_variance import Variances, shared_variances, tested_with
from .simultaneous import Simultaneous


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


def _estimable_family(
    call: Call[ComparisonOptions], requested: NullDistribution, family: ContrastFamily
) -> Simultaneous:
    estimate = call.estimate(family.columns, "general", "each")
    usual = Variances(estimate, estimate.variances, single_df(estimate))
    has_few_df = usual.df.min() < thresholds.FEW_DF_FOR_INTERVALS
    violations = Violations.of(("few df", has_few_df, usual.df.min()))
    if not has_few_df:
        violations = Moderation().each(estimate).violations.of_any()
    null = choose(requested, violations)
    small = _small_sample(call, estimate, family) if violations.first else usual
    used = small if null.is_small_sample else usual
    if flat := list(compress(family.labels, used.variances[0] == 0)):
        call.findings.append(FlatComparisons(flat, vary_under_null=False, is_auto=null.is_auto))
    tested = tested_with(call, null, used, family)
    if null.is_small_sample:
        if call.fit.options.hypothesis == "H0F" and len(family.labels) > 1:
            call.findings.append(SharedVariance())
        return tested._replace(hypothesis=call.fit.options.hypothesis)

    # Near the ends of the range the usual variance shrinks, however clear the test is.
    if (small.variances > (1 + thresholds.OVERREACH) ** 2 * usual.variances).any():
        wide = tested_with(call, replace(null, kind="small-sample"), small, family)
        each = violations.where(np.ones(len(family.labels), bool))
        call.findings.extend(too_short(_bounds(tested), _bounds(wide), each, family.labels))
    return tested


def _bounds(tested: Simultaneous) -> Floats:
    return np.array([tested.table["lower"], tested.table["upper"]])


def _small_sample(call: Call, general: Estimate, family: ContrastFamily) -> Variances:
    if call.fit.options.hypothesis == "H0p":
        return Variances(general, *Moderation().each(general)[:2])
    return shared_variances(call, family)
