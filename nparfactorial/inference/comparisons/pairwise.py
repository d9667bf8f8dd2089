"""Mann-Whitney effects and win statistics of pairs of levels, with intervals and adjustment."""

from itertools import compress

import numpy as np

from ...estimation.pairs.pair_effects import PairEffects, PairsWanted, stratifying
from ...findings import (
    BoundedVariance,
    CovTypeUnused,
    Finding,
    LoneSubjects,
    NotReversed,
    OwnPairs,
    UnsharedStrata,
)
from ...numerics.arrays import Floats, divide
from ...numerics.tails import t_isf, t_on_other_df, t_tail
from ...options import Label, Measure
from ..multiplicity.adjustment import adjusted, adjustment_named, level_of_each
from ..null_distribution import NullDistribution, Statistic
from ..outcomes import Pairwise, Rows
from ..records import Call
from ..small_sample import conditions
from ..small_sample.interval_support import too_short
from .comparing import Compared, ComparisonOptions, untested
from .pair_scale import PairScale, SmallSampleScale
from .simultaneous import maximum_test

MAX_T = "max-t"
# With either, a 95 % interval misses in nearly 8 %.
_NOTABLE_BIAS = 0.5  # standard errors
_NOTABLE_RISE = 1.1  # the true standard error over the one in use


def pairwise_effects(call: Call[ComparisonOptions]) -> Pairwise:
    design = call.fit.design
    options = call.options
    reference = call.choose()
    adjust = adjustment_named(options.adjust, MAX_T)
    compared = Compared(call, adjust == MAX_T)
    labels = compared.labels()
    varying = compared.held + compared.factors
    is_joint = adjust == MAX_T and len(labels) > 1
    wanted = PairsWanted(varying, compared.sides, options.measure == "win-ratio", is_joint)
    scale = PairScale(call.fit.pair_effects(wanted), options.ci)
    violated = conditions.of_pairs(scale.found)
    violation = violated.first
    under_auto = _small_sample_scale(call, wanted, scale.found) if violation else scale
    scale = under_auto if reference.consider(violation) else scale
    statistic = scale.statistic()
    pvalues, critical = _tests(reference, options, adjust, scale, options.evidence(statistic))
    bounds = _bounds(scale, critical, options.sign)
    if scale is not under_auto:
        wide = _bounds(under_auto, critical, options.sign)
        biased = _own_pairs(scale, under_auto.found, labels)
        is_low = under_auto.se > _NOTABLE_RISE * scale.se
        call.findings.extend(biased or too_short(bounds, wide, violated, labels, is_low))
    call.findings.extend(_remarks(call, scale, labels))
    estimate, slope = _on_scale(options.measure, scale.found.estimate)
    lower, upper = _on_scale(options.measure, bounds)[0]
    table = {"estimate": estimate, "se": scale.se * slope, "statistic": statistic}
    table |= {"lower": lower, "upper": upper, **pvalues}
    strata = [design.strata, *(design.factors[i] for i in stratifying(design, varying))]
    return Pairwise(
        call,
        reference,
        Rows(compared.names, labels, table),
        compared.term,
        compared.letters(table["pvalue"]),
        scale.df,
        adjust,
        _counts(call, scale.found, compared.names, labels),
        " and ".join(factor.name for factor in strata if factor),
    )


def _small_sample_scale(
    call: Call[ComparisonOptions], wanted: PairsWanted, found: PairEffects
) -> PairScale:
    is_dependent = call.fit.design.subject is not None or bool(found.thin_shared.any())
    if found.own.any() or found.thin_shared.any():
        found = call.fit.pair_effects(wanted._replace(without_own_pairs=True))
    return SmallSampleScale(found, call.options.ci, wanted.of_decided, is_dependent)


def _tests(
    reference: NullDistribution,
    options: ComparisonOptions,
    adjust: str,
    scale: PairScale,
    evidence: Floats,
) -> tuple[dict[str, Floats], float]:
    """The p-values, and the intervals' critical value on the normal scale."""
    sign = options.sign
    alpha = options.alpha
    raw = reference.pvalues(Statistic(evidence, lambda observed: t_tail(observed, scale.df, sign)))
    if scale.found.covariance.size:
        varies = ~scale.is_flat
        normal = t_on_other_df(evidence, scale.df, np.inf)
        covariance = np.where(np.outer(varies, varies), scale.found.covariance, 0)
        pvalue, critical = maximum_test(reference, normal, covariance, np.inf, sign, alpha)
    else:
        pvalue = adjusted(raw, adjust, alpha)
        level = level_of_each(adjust, alpha, int((~np.isnan(raw)).sum())) or alpha
        critical = float(t_isf(level if sign else level / 2, np.inf))
    return {"pvalue_raw": raw, "pvalue": pvalue}, critical


def _bounds(scale: PairScale, critical: float, sign: int) -> Floats:
    each = t_on_other_df(np.full(len(scale.df), critical), np.inf, scale.df)
    ends = {side: np.where(np.isnan(scale.found.estimate), np.nan, side > 0) for side in (-1, 1)}
    lower, upper = (ends[side] if side == sign else scale.limit(side, each) for side in ends)
    if critical < 0:  # a one-sided interval of under 50 % does leave out its estimate
        return np.array([lower, upper])
    # Rounding must not leave a limit short of an estimate of 0 or 1, whose odds are extreme.
    estimate = scale.found.estimate
    return np.array([np.minimum(lower, estimate), np.maximum(upper, estimate)])


def _on_scale(measure: Measure, share: Floats) -> tuple[Floats, Floats | float]:
    """The measure, and its derivative."""
    if measure in ("effect", "net-benefit"):
        return (share, 1.0) if measure == "effect" else (2 * share - 1, 2.0)
    with np.errstate(divide="ignore"):
        return share / (1 - share), 1 / (1 - share) ** 2


def _own_pairs(scale: PairScale, unbiased: PairEffects, labels: list[Label]) -> list[Finding]:
    bias = scale.found.estimate - unbiased.estimate
    size = np.nan_to_num(divide(abs(bias), scale.se, 0.0))
    worst = int(size.argmax())
    return [OwnPairs(labels[worst], float(abs(bias[worst])))] * bool(size[worst] > _NOTABLE_BIAS)


def _remarks(call: Call[ComparisonOptions], scale: PairScale, labels: list[Label]) -> list[Finding]:
    found = scale.found
    endpoints = call.fit.design.endpoints
    remarks = list[Finding]()
    is_unconnected = found.pairs == 0
    is_lost = np.isnan(found.estimate)
    remarks += untested(labels, unconnected=is_unconnected, tied=is_lost & ~is_unconnected)
    if bounded := list(compress(labels, scale.is_flat & ~is_lost)):
        remarks.append(BoundedVariance(bounded))
    if most := int(found.unshared[~is_unconnected].max(initial=0)):
        remarks.append(UnsharedStrata(most))
    alone, strata = found.alone[:, found.alone[0].argmax()].astype(int).tolist()
    remarks += [LoneSubjects(alone, strata, matters=True)] * bool(alone)
    if endpoints.decreasing.any() and not endpoints.is_priority:
        name = endpoints.names[endpoints.decreasing.argmax()]
        remarks.append(
            NotReversed(name, call.options.measure != "effect" or call.options.sign != 0)
        )
    return remarks + [CovTypeUnused()] * (call.fit.options.cov_type != "unstructured")


def _counts(
    call: Call[ComparisonOptions], found: PairEffects, names: list[str], labels: list[Label]
) -> Rows:
    """A part's ties are the pairs that it leaves to the next."""
    endpoints = call.fit.design.endpoints
    wins, losses = found.counts
    counts = np.array([wins, losses, found.pairs - np.cumsum(wins + losses, axis=0)]).clip(0)
    counts = counts.round().astype(int) if np.allclose(counts, counts.round(), 0) else counts
    columns = (column.T.ravel() for column in (*counts, *found.part_shares))
    table = dict(zip(("wins", "losses", "ties", "win_share", "loss_share"), columns, strict=True))
    if not endpoints.is_priority:
        return Rows(names, labels, table)
    return Rows(
        [*names, "part"], [(*row, part) for row in labels for part in endpoints.names], table
    )
