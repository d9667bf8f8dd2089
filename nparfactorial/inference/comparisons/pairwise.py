"""Mann-Whitney effects and win statistics of pairs of levels, with intervals and adjustment."""

from dataclasses import replace
from itertools import compress

import numpy as np

from ... import thresholds
from ...design.structure import Design
from ...errors import DesignError, in_prose
from ...estimation.pairs.pair_effects import PairEffects, PairsWanted, stratifying
from ...findings import (
    BoundedVariance,
    CovTypeUnused,
    Finding,
    LoneSubjects,
    NotReversed,
    OnlyByModel,
    OwnPairs,
    RankedCovariates,
    ScaleUnused,
    UnbalancedCovariate,
    UnsharedStrata,
)
from ...numerics.arrays import Floats, divide
from ...options import Label, Measure
from ..multiplicity.adjustment import adjustment_named
from ..null_distribution import choose
from ..outcomes import Pairwise, Rows
from ..records import Call
from ..small_sample import conditions
from ..small_sample.interval_support import too_short
from . import pair_family
from .comparing import Compared, ComparisonOptions, untested
from .margins import EQUIVALENCE_ADJUSTMENT, OneTest, too_narrow
from .pair_pivots import AtMargins, PairPivot, PermutedPairPivot
from .permutable_pairs import permutable_pairs

MAX_T = "max-t"
# Each measure's value without a difference, and its range.
_SCALES = {
    "effect": (0.5, (0.0, 1.0)),
    "net-benefit": (0.0, (-1.0, 1.0)),
    "win-odds": (1.0, (0.0, np.inf)),
    "win-ratio": (1.0, (0.0, np.inf)),
}


def pairwise_effects(call: Call[ComparisonOptions]) -> Pairwise:
    design = call.fit.design
    options = call.options
    requested = call.requested_null()
    adjust = adjustment_named(options.adjust, MAX_T)
    if adjust == MAX_T and options.is_equivalence:
        adjust = EQUIVALENCE_ADJUSTMENT
    sides = options.sides(*_SCALES[options.measure])
    compared = Compared(call, is_joint=adjust == MAX_T)
    if changing := design.changing_covariates:
        raise DesignError(
            f"pairwise() adjusts only for baseline values, and {changing[0]!r} changes within "
            f"subjects. Use posthoc({compared.term!r})."
        )
    labels = compared.labels()
    varying = compared.held + compared.factors
    is_joint = adjust == MAX_T and len(labels) > 1
    wanted = PairsWanted(varying, compared.sides, options.measure == "win-ratio", is_joint)

    published = PairPivot(call.fit.pair_effects(wanted), options.ci)
    _check_shared(call, compared, published.pairs)
    call.findings.extend(_unbalanced(call, compared))
    if _has_shapes(call.fit.design):
        call.findings.append(RankedCovariates())
    violations = conditions.of_pairs(published.pairs)
    needs = violations.holds & (published.pairs.thin_shared == 0)
    rows = permutable_pairs(call.fit, wanted, needs) if needs.any() else {}
    null = choose(replace(requested, may_permute=True), violations, exchangeable=bool(rows))
    smalls = [
        pair_family.small_sample_form(call, wanted, published.pairs, rows, side.sign)
        for side in sides
        if violations.first
    ]
    is_replaced = null.kind != "asymptotic"
    pivots = smalls if smalls and is_replaced else [published] * len(sides)
    pivot = pivots[0]
    tests = _tests_of(pivots, options, sides)
    covariance = pair_family.covariance_of(call, wanted, pivot)
    pvalues, critical = pair_family.family_tests(options, adjust, tests, covariance)
    bounds = pair_family.bounds_of(tests, critical, options.sign)
    if smalls and not is_replaced:
        wide = pair_family.bounds_of(_tests_of(smalls, options, sides), critical, options.sign)
        is_low = smalls[0].se > thresholds.NOTABLE_ERROR_RATIO * published.se
        biased = _own_pairs(published, smalls[0].pairs, labels)
        call.findings.extend(biased or too_short(bounds, wide, violations, labels, is_low))
    call.findings.extend(too_narrow(_as_shares(options.measure, sides), bounds, labels))
    call.findings.extend(_remarks(call, pivot, labels))
    nulls = pair_family.nulls_of(null, pivot)

    estimate, derivative = _as_measure(options.measure, pivot.pairs.estimate)
    lower, upper = _as_measure(options.measure, bounds)[0]
    table = {"estimate": estimate, "se": pivot.se * derivative, "statistic": tests.statistic}
    table |= {"lower": lower, "upper": upper, **pvalues}
    strata = [design.strata, *(design.factors[i] for i in stratifying(design, varying))]
    return Pairwise(
        call,
        nulls[0],
        Rows(compared.names, labels, table),
        compared.term,
        compared.letters(table["pvalue"]),
        pivot.df,
        adjust,
        _counts(call, pivot.pairs, compared.names, labels),
        " and ".join(factor.name for factor in strata if factor),
        pair_family.least_pvalues(options, adjust, pivot, covariance, table["pvalue"]),
        of_parts=nulls,
    )


def _tests_of(
    pivots: list[PairPivot], options: ComparisonOptions, sides: list[OneTest]
) -> PairPivot | AtMargins:
    return AtMargins(pivots, _as_shares(options.measure, sides)) if options.margins else pivots[0]


def _check_shared(call: Call[ComparisonOptions], compared: Compared, pairs: PairEffects) -> None:
    """In a Latin square no two treatments share a row and a column."""
    design = call.fit.design
    if pairs.pairs.any() or not call.fit.choice.is_linear or call.fit.choice.may_wait:
        return
    others = design.factor_names(tuple(stratifying(design, compared.held + compared.factors)))
    raise DesignError(
        f"pairwise() compares subjects that have the same {in_prose(others)}, and no two levels of "
        f"{compared.term!r} do. Use posthoc({compared.term!r}), which compares them by the model."
    )


def _has_shapes(design: Design) -> bool:
    """Whether the formula asks more of its covariates than Koch's adjustment has."""
    interacts = any(
        len(term) > 1 and max(term) >= len(design.factors) for term in design.model_terms
    )
    return interacts or any(c.is_amount or c.df > 1 for c in design.codings)


def _unbalanced(call: Call[ComparisonOptions], compared: Compared) -> list[Finding]:
    design = call.fit.design
    if not design.covariates or set(compared.factors) <= set(design.within):
        return []
    remedy = f"Use posthoc({compared.term!r}) of fit(estimator='linear')"
    if design.endpoints.is_priority:
        remedy = "Compare inside strata of it, written after '|'"
    between = tuple(index for index in compared.factors if index not in design.within)
    return [
        UnbalancedCovariate(design.covariates.names[index], compared.term, pvalue, remedy, True)
        for index, _, pvalue in call.fit.adjustment.imbalances_in(between)[:1]
    ]


def _as_measure(measure: Measure, share: Floats) -> tuple[Floats, Floats | float]:
    """The measure, and its derivative. The win odds and the win ratio are both odds of a share."""
    if measure == "effect":
        return share, 1.0
    if measure == "net-benefit":
        return 2 * share - 1, 2.0
    with np.errstate(divide="ignore"):
        return share / (1 - share), 1 / (1 - share) ** 2


def _as_shares(measure: Measure, sides: list[OneTest]) -> list[OneTest]:
    """The way back, for null values."""

    def share(value: float) -> float:
        if measure == "effect":
            return value
        if measure == "net-benefit":
            return (value + 1) / 2
        return value / (1 + value)

    return [OneTest(sign, share(null)) for sign, null in sides]


def _own_pairs(published: PairPivot, unbiased: PairEffects, labels: list[Label]) -> list[Finding]:
    bias = abs(published.pairs.estimate - unbiased.estimate)
    in_errors = np.nan_to_num(divide(bias, published.se, 0.0))
    worst = int(in_errors.argmax())
    if in_errors[worst] > thresholds.NOTABLE_BIAS:
        return [OwnPairs(labels[worst], float(bias[worst]))]
    return []


def _remarks(call: Call[ComparisonOptions], pivot: PairPivot, labels: list[Label]) -> list[Finding]:
    pairs = pivot.pairs
    is_unconnected = pairs.pairs == 0
    is_lost = np.isnan(pairs.estimate)
    remarks = untested(labels, unconnected=is_unconnected, tied=is_lost & ~is_unconnected)
    if is_unconnected.any() and call.fit.choice.is_linear:
        remarks.append(OnlyByModel(str(call.options.term)))
    is_bounded = pivot.is_flat & ~is_lost
    if isinstance(pivot, PermutedPairPivot):
        is_bounded[list(pivot.permuted)] = False
        if call.options.ci != ComparisonOptions.ci:
            remarks.append(ScaleUnused())
    if bounded := list(compress(labels, is_bounded)):
        remarks.append(BoundedVariance(bounded))
    if most := int(pairs.unshared[~is_unconnected].max(initial=0)):
        remarks.append(UnsharedStrata(most))
    alone, strata = pairs.alone[:, pairs.alone[0].argmax()].astype(int).tolist()
    if alone:
        remarks.append(LoneSubjects(alone, strata, matters=True))
    endpoints = call.fit.design.endpoints
    if endpoints.decreasing.any() and not endpoints.is_priority:
        matters = call.options.measure != "effect" or call.options.tail != 0
        remarks.append(NotReversed(endpoints.names[endpoints.decreasing.argmax()], matters))
    if call.fit.options.cov_type != "unstructured":
        remarks.append(CovTypeUnused())
    return remarks


def _counts(
    call: Call[ComparisonOptions], pairs: PairEffects, names: list[str], labels: list[Label]
) -> Rows:
    """A part's ties are the pairs that it leaves to the next."""
    endpoints = call.fit.design.endpoints
    wins, losses = pairs.counts
    counts = np.array([wins, losses, pairs.pairs - np.cumsum(wins + losses, axis=0)]).clip(0)
    if np.allclose(counts, counts.round(), 0):
        counts = counts.round().astype(int)
    columns = (column.T.ravel() for column in (*counts, *pairs.part_shares))
    table = dict(zip(("wins", "losses", "ties", "win_share", "loss_share"), columns, strict=True))
    if not endpoints.is_priority:
        return Rows(names, labels, table)
    by_part = [(*label, part) for label in labels for part in endpoints.names]
    return Rows([*names, "part"], by_part, table)
