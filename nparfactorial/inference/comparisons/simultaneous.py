"""Adjusted p-values and simultaneous intervals, from the maximum of a family's statistics."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...findings import FlatComparisons
from ...numerics.arrays import Bools, Floats, divide
from ...numerics.maximum import Maximum
from ...numerics.quadratic_forms import correlation_of
from ...numerics.tails import t_on_other_df
from ...options import Label
from ..hypotheses import Projection, Projector
from ..null_distribution import NullDistribution, Statistic
from ..records import Call
from ..small_sample import conditions
from ..small_sample.degrees_of_freedom import contrast_df
from ..small_sample.score_variance import ScoreVariance


class _Scale(NamedTuple):
    """A statistic for each contrast, and the limit of its interval on one side (-1 or 1)."""

    statistic: Floats
    limit: Callable[[int, Floats], Floats]  # given the critical values
    is_transformed: bool


class Simultaneous(NamedTuple):
    table: dict[str, Floats]
    df: float | Floats  # these two of the family, or of each row
    critical_value: float | Floats
    is_transformed: bool


def simultaneous(
    call: Call, reference: NullDistribution, at: Projection, labels: list[Label]
) -> Simultaneous:
    fit = call.fit
    sign = call.options.sign
    alpha = call.options.alpha
    general = at.covariance.diagonal()
    squares = at.columns**2
    is_null = at.parts.assumes_null(at.loadings) | (general == 0)
    covariance, df = _with_null_variances(call, at)
    se = np.sqrt(covariance.diagonal())
    reach = np.maximum(at.columns.clip(0).sum(axis=0), 1)
    scale = _fishers_scale(at.estimate, se, reach, is_null)
    if is_small_sample := reference.consider(conditions.of_family(fit, at)):
        df = contrast_df(fit.estimator.diagnostics, squares, df, at.sizes)
        scale = _with_scores(scale, ScoreVariance.of(fit, at.columns, True, at.sizes), at, df)
    else:
        for varies in (True, False):
            if named := [labels[i] for i in np.flatnonzero((general == 0) & ((se > 0) == varies))]:
                call.findings.append(FlatComparisons(named, varies))
    evidence = call.options.evidence(scale.statistic)
    tested = ~np.isnan(evidence)
    if is_small_sample:  # each statistic is made normal by its own degrees of freedom
        evidence = t_on_other_df(evidence, df, np.inf)
    common_df = np.inf if is_small_sample else df.min()
    pvalue, critical = maximum_test(reference, evidence, covariance, common_df, sign, alpha)
    each = np.full(len(se), critical)
    each = t_on_other_df(each, np.inf, df) if is_small_sample else each
    table = {"estimate": at.estimate, "se": se, "statistic": scale.statistic}
    for name, side in (("lower", -1), ("upper", 1)):
        limit = side * np.full(len(se), np.inf) if side == sign else scale.limit(side, each)
        # Conditional and adjusted effects can leave the range.
        limit = np.where(abs(at.estimate) < reach, limit.clip(-reach, reach), limit)
        table[name] = np.where(tested, limit, np.nan)
    table["pvalue"] = pvalue
    if is_small_sample:
        return Simultaneous(table, df, each, scale.is_transformed)
    return Simultaneous(table, float(df.min()), critical, scale.is_transformed)


def maximum_test(
    reference: NullDistribution,
    evidence: Floats,
    covariance: Floats,
    df: float,
    sign: int,
    alpha: float,
) -> tuple[Floats, float]:
    """Adjusted p-values and the critical value. A row without a variance counts as independent."""
    pvalue = np.full(len(evidence), np.nan)
    tested = ~np.isnan(evidence)
    if not tested.any():
        return pvalue, np.nan
    correlation = correlation_of(covariance) + np.diag(covariance.diagonal() == 0)
    maximum = Maximum(correlation[np.ix_(tested, tested)], df, sign == 0)
    pvalue[tested] = reference.pvalues(Statistic(evidence[tested], maximum.sf))
    # Integration error must not let an interval and its p-value disagree.
    below = evidence[pvalue > alpha].max(initial=-np.inf) + 1e-9
    above = evidence[pvalue <= alpha].min(initial=np.inf) - 1e-9
    return pvalue, float(np.clip(maximum.isf(alpha), below, above))


def _with_null_variances(call: Call, at: Projection) -> tuple[Floats, Floats]:
    """The covariance and each column's df, under H0F for those that have no general variance."""
    covariance = at.covariance.copy()
    df = at.column_df()
    if len(flat := np.flatnonzero(covariance.diagonal() == 0)):
        null = Projector(call, "null")(at.columns[:, flat], "each")
        covariance[np.ix_(flat, flat)] = null.covariance
        df[flat] = null.column_df()
    return covariance, df


def _fishers_scale(estimate: Floats, se: Floats, reach: Floats, is_null: Bools) -> _Scale:
    """It keeps intervals inside [-reach, reach].

    A contrast outside keeps its own scale. So does one with a null variance, whose transformed
    statistic would fall as the contrast grows.
    """
    inside = (abs(estimate) < reach * (1 - 1e-9)) & ~is_null
    share = np.where(inside, estimate / reach, 0)
    centre = np.where(inside, np.arctanh(share), estimate)
    spread = np.where(inside, se / reach / (1 - share**2), se)

    def limit(side: int, critical: Floats) -> Floats:
        moved = centre + side * critical * spread
        return np.where(inside, reach * np.tanh(moved), moved)

    return _Scale(divide(centre, spread), limit, bool(inside.any()))


def _with_scores(own: _Scale, score: ScoreVariance, at: Projection, df: Floats) -> _Scale:
    """A value is rejected only if it also is with the variance that it would itself give."""
    variance = at.covariance.diagonal()
    strength = score.statistic(at.estimate, variance, df)

    def limit(side: int, critical: Floats) -> Floats:
        margin = score.margin(variance, critical, df, rises=side > 0)
        return side * np.maximum(side * own.limit(side, critical), side * at.estimate + margin)

    statistic = np.sign(at.estimate) * np.fmin(abs(own.statistic), strength)
    return _Scale(statistic, limit, own.is_transformed)
