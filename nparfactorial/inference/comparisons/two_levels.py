"""posthoc() of one factor with two levels, where "auto" takes that factor's permutation test."""

from dataclasses import replace

import numpy as np

from ... import thresholds
from ...estimation.effects import NO_TENDENCY
from ...estimation.estimate import Estimate
from ...estimation.estimator import Redrawn
from ...estimation.fit import Fit
from ...estimation.pairs.pair_effects import PairsWanted
from ...numerics.arrays import Floats, divide
from ..null_distribution import NullDistribution
from ..permuted import Distribution
from ..records import Call
from ..small_sample.heavy_ties import covariance_for_heavy_ties
from .comparing import ComparisonOptions
from .pair_permutation import SAMPLING, PermutedPair
from .permutable_pairs import permutable_pairs
from .simultaneous import Simultaneous
from .tied_limits import widened_for_ties

_THE_PAIR = PairsWanted((0,), ((0, 1),), of_decided=False, joint=False)


def has_two_exchangeable_levels(fit: Fit) -> bool:
    """Under H0p only for plain groups, whose difference of effects is their Mann-Whitney effect."""
    design = fit.design
    if len(design.factors) != 1 or design.n_cells != 2 or fit.batching.joined > 1:
        return False
    is_allowed = all("permutation" in left for left in fit.estimator.limits.values())
    if not is_allowed or fit.options.cov_type != "unstructured":
        return False
    if fit.options.hypothesis == "H0p" and (
        design.strata or design.covariates or design.endpoints.are_many
    ):
        return False
    return fit.estimator.traits.is_exact or fit.n_values <= thresholds.MOST_PERMUTED_VALUES


def guarded_pair(fit: Fit, sign: int, endpoint: int = 0) -> PermutedPair:
    """The test of H0p for such levels, as pairwise() has it."""
    (rows,) = permutable_pairs(fit, _THE_PAIR, np.arange(len(fit.codes)) == endpoint).values()
    return rows.permuted(fit, sign)


def guarded_null(pair: PermutedPair, null: NullDistribution) -> NullDistribution:
    return pair.distribution.used(replace(null, sampling=SAMPLING, is_guarded=pair.is_guarded))


def two_levels(
    call: Call[ComparisonOptions], null: NullDistribution, general: Estimate
) -> Simultaneous:
    """`general` estimates one multiple of their difference."""
    columns = general.columns
    is_strict = call.fit.options.hypothesis == "H0p"
    figures, least, null = (_guarded if is_strict else _exact)(call, null, columns)
    sign = call.options.sign
    reach = max(columns.max(), 1)
    value, se, statistic, lower, upper, pvalue, critical = figures
    # Two effects differ by at most 1/2, unless they are adjusted.
    is_plain = not (call.fit.design.covariates or call.fit.options.align)
    most = max(abs(value), columns.max() / 2 if is_plain else reach)
    lower = -reach if sign < 0 else max(lower, -most)
    upper = reach if sign > 0 else min(upper, most)
    names = ("estimate", "se", "statistic", "lower", "upper", "pvalue")
    table = dict(
        zip(names, np.array([[value, se, statistic, lower, upper, pvalue]]).T, strict=True)
    )
    tested = Simultaneous(
        table,
        replace(null, least_pvalue=least),
        np.inf,
        critical,
        False,
        call.fit.options.hypothesis,
    )
    return tested if is_strict else widened_for_ties(general, call.fit, tested, most)


_Tested = tuple[tuple[float, ...], float, NullDistribution]


def _exact(call: Call[ComparisonOptions], null: NullDistribution, columns: Floats) -> _Tested:
    """With the statistic and the draws of ats(), and the limits d -+ c se."""
    options = call.options
    estimate = call.estimate(columns)
    pooled = covariance_for_heavy_ties(estimate)
    least_variance = 0.0 if pooled is None else pooled.item()

    def standard_errors(covariance: Floats) -> Floats:
        return np.sqrt(np.maximum(covariance.ravel(), least_variance))

    def statistics(drawn: Redrawn) -> Floats:
        return divide(drawn[0].ravel(), standard_errors(drawn[1]), 0.0)

    resampler = call.fit.estimator.resampler(columns, "permutation")
    evidence = resampler.then(lambda drawn: options.evidence(statistics(drawn)))
    distribution = Distribution.permuted(evidence, null, options.sign)
    statistic = statistics((estimate.values, estimate.covariance))
    observed = options.evidence(statistic).item()
    floor = 0 if distribution.is_exact else 1 / (null.sampling.n_resamples + 1)

    def pvalue_of(values: Floats) -> Floats:
        return np.maximum(distribution.sf(values), floor)

    critical = distribution.critical(options.alpha, observed, pvalue_of)
    value = estimate.values.item()
    se = standard_errors(estimate.covariance).item()
    limits = (value - critical * se, value + critical * se)
    figures = (value, se, statistic.item(), *limits, pvalue_of(np.array(observed)).item(), critical)
    least = distribution.tails[-1] if distribution.is_exact else 0.0
    return figures, least, distribution.used(null)


def _guarded(call: Call[ComparisonOptions], null: NullDistribution, columns: Floats) -> _Tested:
    options = call.options
    scale = float(columns[1, 0])
    pair = guarded_pair(call.fit, int(options.sign * np.sign(scale)))
    shares = [pair.effect, pair.limit(-1, options.alpha), pair.limit(1, options.alpha)]
    value, *limits = scale * (np.array(shares) - NO_TENDENCY)
    se = abs(scale) * np.sqrt(pair.variance)
    figures = (value, se, value / se, *sorted(limits), pair.pvalue(), pair.critical(options.alpha))
    return figures, pair.least_pvalue(), guarded_null(pair, null)
