"""The tests and limits of a family of pairwise effects, each on a reference of its own."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...estimation.pairs.pair_effects import PairEffects, PairsWanted
from ...numerics.arrays import Floats, divide
from ...numerics.tails import t_isf
from ..multiplicity.adjustment import adjusted, level_of_each
from ..null_distribution import NullDistribution
from ..records import Call
from .comparing import ComparisonOptions
from .pair_pivots import (
    AtMargins,
    PairPivot,
    PermutedPairPivot,
    SmallSamplePairPivot,
    normal_scores_of,
)
from .permutable_pairs import PairRows
from .simultaneous import maximum_test
from .two_levels import guarded_null


def small_sample_form(
    call: Call[ComparisonOptions],
    wanted: PairsWanted,
    pairs: PairEffects,
    rows: dict[int, PairRows],
    sign: int,
) -> PairPivot:
    is_dependent = call.fit.design.subject is not None or bool(pairs.thin_shared.any())
    if pairs.own.any() or pairs.thin_shared.any():
        pairs = call.fit.pair_effects(wanted._replace(without_own_pairs=True))
    form = (pairs, call.options.ci, wanted.of_decided, is_dependent)
    if not rows:
        return SmallSamplePairPivot(*form)
    permuted = {place: each.permuted(call.fit, sign) for place, each in rows.items()}
    # A margin's p-value comes from one interval, which has to hold for the pair by itself too.
    share = 1.0 if call.options.margins else _share_of_a_level(wanted)
    return PermutedPairPivot(*form, permuted, share)


def _share_of_a_level(wanted: PairsWanted) -> float:
    """The largest share of its slice's pairs that one level is in, if their maximum is tested."""
    if not wanted.joint:
        return 1.0
    sides = np.array(wanted.pairs)
    degrees = np.bincount(sides.ravel())
    links = sparse.coo_array((np.ones(len(sides)), tuple(sides.T)), (len(degrees),) * 2)
    part = connected_components(links, directed=False)[1]
    return float(divide(degrees, np.bincount(part, degrees)[part] / 2, 0.0).max())


def nulls_of(null: NullDistribution, pivot: PairPivot) -> list[NullDistribution]:
    if not isinstance(pivot, PermutedPairPivot):
        return [null]
    nulls = [guarded_null(pair, null) for pair in pivot.permuted.values()]
    if len(nulls) < np.count_nonzero(~np.isnan(pivot.statistic)):
        nulls.append(replace(null, kind="small-sample"))
    return nulls


def covariance_of(call: Call, wanted: PairsWanted, pivot: PairPivot) -> Floats:
    """Of the estimates, or empty. Few subjects estimate it badly, and not at all without overlap.

    So permuted pairs of one endpoint take that of equal distributions, times 12: 1 / n for a level
    that two of them share, and 1 / n + 1 / m + 1 / (n m) for a pair itself.
    """
    pairs = pivot.pairs
    if not pairs.covariance.size:
        return pairs.covariance
    design = call.fit.design
    is_plain = len(design.endpoints) == 1 and design.subject is None
    if not (is_plain and isinstance(pivot, PermutedPairPivot)):
        return np.where(np.outer(~pivot.is_flat, ~pivot.is_flat), pairs.covariance, 0)
    roots = np.sqrt(np.nan_to_num(1 / pairs.sizes))
    loadings = np.zeros((len(wanted.pairs), np.max(wanted.pairs) + 1))
    np.put_along_axis(loadings, np.array(wanted.pairs), roots.T * [-1, 1], axis=1)
    return loadings @ loadings.T + np.diag(roots.prod(axis=0) ** 2)


def family_tests(
    options: ComparisonOptions, adjust: str, pivot: PairPivot | AtMargins, covariance: Floats
) -> tuple[dict[str, Floats], float]:
    """The p-values, and the intervals' critical value on the normal scale."""
    sign = options.tail
    alpha = options.alpha
    raw = pivot.pvalues(sign)
    if covariance.size:
        scores = pivot.normal_scores(sign)
        pvalues, critical = maximum_test(scores, covariance, np.inf, sign, alpha)
    else:
        pvalues = adjusted(raw, adjust, alpha)
        level = level_of_each(adjust, alpha, int((~np.isnan(raw)).sum())) or alpha
        critical = float(t_isf(level if sign else level / 2, np.inf))
    return {"pvalue_raw": raw, "pvalue": pvalues}, critical


def least_pvalues(
    options: ComparisonOptions, adjust: str, pivot: PairPivot, covariance: Floats, pvalues: Floats
) -> Floats:
    """Adjusted, if every pair had its most extreme arrangement. It matters only if that fails."""
    is_tested = ~np.isnan(pvalues)
    least = (
        pivot.least_pvalues() if isinstance(pivot, PermutedPairPivot) else np.zeros(len(pvalues))
    )
    if options.margins or least.max() * is_tested.sum() <= options.alpha:
        return np.zeros(len(least))
    least = np.where(is_tested, least, np.nan)
    if not covariance.size:
        return np.minimum(adjusted(least, adjust, options.alpha), pvalues)
    scores = normal_scores_of(least, options.sign)
    return np.minimum(
        maximum_test(scores, covariance, np.inf, options.sign, options.alpha)[0], pvalues
    )


def bounds_of(pivot: PairPivot | AtMargins, critical: float, sign: int) -> Floats:
    """[2, pairs], from a critical value on the normal scale."""
    estimate = pivot.pairs.estimate
    lower, upper = np.where(np.isnan(estimate), np.nan, pivot.bounds(critical, sign))
    if critical < 0:  # a one-sided interval of under 50 % does leave out its estimate
        return np.array([lower, upper])
    # Rounding must not leave a limit short of an estimate of 0 or 1, whose odds are extreme.
    return np.array([np.minimum(lower, estimate), np.maximum(upper, estimate)])
