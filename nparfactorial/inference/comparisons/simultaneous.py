"""Adjusted p-values and simultaneous intervals, from the maximum of a family's statistics."""

from typing import NamedTuple

import numpy as np

from ...estimation.estimate import Estimate
from ...findings import Finding, FlatComparisons
from ...numerics.arrays import Bools, Floats
from ...numerics.maximum import Maximum
from ...numerics.quadratic_forms import correlation_of
from ...numerics.tails import t_on_other_df
from ...options import Label, NullHypothesis
from ..null_distribution import NullDistribution
from ..records import Call
from ..small_sample.degrees_of_freedom import contrast_df
from ..small_sample.score_variance import ScoreVariance, WaldAndScore
from ..wald_step import Fisher, Pivot, Wald
from .comparing import ComparisonOptions


class Simultaneous(NamedTuple):
    table: dict[str, Floats]
    null: NullDistribution
    df: float | Floats  # these two of the family, or of each row
    critical_value: float | Floats
    is_transformed: bool
    hypothesis: NullHypothesis = "H0p"


def simultaneous(
    call: Call[ComparisonOptions],
    null: NullDistribution,
    estimate: Estimate,
    labels: list[Label],
) -> Simultaneous:
    """The multiple contrast test of Konietschke et al. (2012), for a batch of one.

    Each contrast has a Wald statistic on Fisher's scale. Their maximum is referred to the
    multivariate t with the contrasts' correlation and their least degrees of freedom. In the
    small-sample form of H0p, each is made normal by its own degrees of freedom.
    """
    fit = call.fit
    options = call.options
    general = estimate.variances[0]
    covariance, df = _with_null_variances(call, estimate)
    se = np.sqrt(covariance.diagonal())
    if null.is_small_sample:
        df = contrast_df(estimate.diagnostics, estimate.columns**2, df, estimate.sizes)[0]
    else:
        call.findings.extend(_flat_comparisons(labels, general == 0, se > 0, null.is_auto))

    # With a null variance, the transformed statistic would fall as the contrast grows.
    has_null_variance = estimate.parts.assumes_null(estimate.loadings) | (general == 0)
    reach = np.maximum(estimate.columns.clip(0).sum(axis=0), 1)
    wald = Wald(estimate.values, se, df, 0.0, Fisher(reach), ~has_null_variance)
    pivot: Pivot = wald
    if null.is_small_sample:
        score = ScoreVariance.of(fit, estimate.columns, estimate.sizes)
        pivot = WaldAndScore(wald, score, estimate.variances)
    tested = adjusted_family(options, null, pivot, estimate.values[0], covariance, reach)
    return tested._replace(is_transformed=bool(wald.is_transformed.any()))


def adjusted_family(
    options: ComparisonOptions,
    null: NullDistribution,
    pivot: Pivot,
    values: Floats,
    covariance: Floats,
    reach: Floats,
) -> Simultaneous:
    """`reach` is how far each contrast of relative effects can lie from 0."""
    statistic = pivot.statistic[0]
    evidence = options.evidence(statistic)
    df = np.ravel(pivot.df)
    family_df: float | Floats
    critical: float | Floats
    if null.is_small_sample:
        normal = t_on_other_df(evidence, df, np.inf)
        pvalues, of_normal = maximum_test(normal, covariance, np.inf, options.sign, options.alpha)
        family_df = df
        critical = t_on_other_df(np.full(len(df), of_normal), np.inf, df)
    else:
        family_df = float(df.min())
        pvalues, critical = maximum_test(
            evidence, covariance, family_df, options.sign, options.alpha
        )

    bounds = pivot.limits(np.asarray(critical), options.sign)[:, 0]
    # Conditional and adjusted effects can leave the range.
    bounds = np.where(abs(values) < reach, bounds.clip(-reach, reach), bounds)
    lower, upper = np.where(np.isnan(statistic), np.nan, bounds)
    table = {"estimate": values, "se": np.sqrt(covariance.diagonal()), "statistic": statistic}
    table |= {"lower": lower, "upper": upper, "pvalue": pvalues}
    return Simultaneous(table, null, family_df, critical, is_transformed=False)


def maximum_test(
    evidence: Floats, covariance: Floats, df: float, sign: int, alpha: float
) -> tuple[Floats, float]:
    """P(max T > t) for each statistic t, and the critical value of max T.

    A row without a variance counts as independent of the others.
    """
    pvalues = np.full(len(evidence), np.nan)
    tested = ~np.isnan(evidence)
    if not tested.any():
        return pvalues, np.nan
    correlation = correlation_of(covariance) + np.diag(covariance.diagonal() == 0)
    maximum = Maximum(correlation[np.ix_(tested, tested)], df, two_sided=sign == 0)
    pvalues[tested] = maximum.sf(evidence[tested])
    # Integration error must not let an interval and its p-value disagree.
    below = evidence[pvalues > alpha].max(initial=-np.inf) + 1e-9
    above = evidence[pvalues <= alpha].min(initial=np.inf) - 1e-9
    return pvalues, float(np.clip(maximum.isf(alpha), below, above))


def _with_null_variances(call: Call, estimate: Estimate) -> tuple[Floats, Floats]:
    """The covariance and each column's df, under H0F for those that have no general variance."""
    covariance = estimate.covariance[0].copy()
    df = estimate.column_df()[0]
    if len(flat := np.flatnonzero(covariance.diagonal() == 0)):
        under_null = call.estimate(estimate.columns[:, flat], "null", "each")
        covariance[np.ix_(flat, flat)] = under_null.covariance[0]
        df[flat] = under_null.column_df()[0]
    return covariance, df


def _flat_comparisons(
    labels: list[Label], is_flat: Bools, varies_under_null: Bools, is_auto: bool
) -> list[Finding]:
    findings: list[Finding] = []
    for varies in (True, False):
        rows = np.flatnonzero(is_flat & (varies_under_null == varies))
        if len(rows):
            findings.append(FlatComparisons([labels[row] for row in rows], varies, is_auto))
    return findings
