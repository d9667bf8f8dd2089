"""What describes a fit without testing it: the effects with their intervals, and their bias."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from scipy import special

from ..design.contrasts import find_factors, level_means
from ..design.structure import Term, cell_places
from ..errors import DesignError
from ..estimation.effects import ROUNDING
from ..estimation.fit import Fit
from ..estimation.ranking import order_inside
from ..findings import (
    ApproximationReplaced,
    EffectOutOfRange,
    Finding,
    LoneSubjects,
    NoStandardErrors,
    ZeroStandardError,
)
from ..numerics.arrays import Floats, Ints, divide, sums_by
from ..numerics.tails import t_isf, t_sf
from ..options import UNSAMPLED, EffectInterval, Factors, Label, check_alpha, check_choice
from .endpoints.in_batches import Columns, described
from .null_distribution import InferenceOptions
from .outcomes import Described, EndpointLabels, Rows
from .small_sample.interval_support import IntervalSupport


def effect_table(
    fit: Fit,
    factors: Factors,
    alpha: float,
    ci: EffectInterval,
    inference_options: InferenceOptions,
    endpoints: Ints | None = None,
) -> Described:
    design = fit.design
    term = None if factors is None else find_factors(fit.design, factors)
    check_alpha(alpha)
    check_choice("ci", ci, EffectInterval)
    describe = partial(
        _effect_columns, term=term, alpha=alpha, ci=ci, inference_options=inference_options
    )
    columns, findings = described(fit, describe, term or design.all_factors, endpoints)
    if endpoints is not None:
        design = replace(design, endpoints=design.endpoints.only(endpoints))
    flat = {name: np.ravel(column) for name, column in columns.items()}
    return Rows(*design.effect_labels(term), flat), [*fit.cautions, *findings]


def estimated(fit: Fit, what: Literal["effects", "ranks"]) -> tuple[Floats, list[Finding]]:
    """[endpoints, cells or rows]"""
    term = fit.design.all_factors if what == "effects" else None
    columns, findings = described(
        fit, lambda part: ({what: getattr(part.estimator, what)}, []), term, None, what == "effects"
    )
    return columns[what], findings


def standard_errors(fit: Fit) -> tuple[Floats, list[Finding]]:
    """[endpoints, cells]"""
    columns, findings = described(fit, _standard_errors, fit.design.all_factors)
    return columns["se"], findings


def against_half(fit: Fit, inference_options: InferenceOptions) -> Columns:
    """`statistic` and `pvalue` of each cell's effect, such that they agree with its interval."""
    describe = partial(
        _effect_columns,
        term=None,
        alpha=0.05,
        ci="logit",
        inference_options=inference_options,
        tests=True,
    )
    columns, findings = described(fit, describe, fit.design.all_factors)
    return columns, [*fit.cautions, *findings]


def _effect_columns(
    fit: Fit,
    term: Term | None,
    alpha: float,
    ci: EffectInterval,
    inference_options: InferenceOptions,
    tests: bool = False,
) -> Columns:
    reference = inference_options.choose(
        "intervals of effects", fit, {"": UNSAMPLED}, draws_anyway=False
    )
    design = fit.design
    estimator = fit.estimator
    minimum = _attainable_minimum(fit, term) if ci == "bounded" else 0.0
    effect = estimator.effects
    sizes = estimator.sizes
    rank_mean = estimator.rank_means
    means = None if term is None else level_means(design, term)[1]
    if means is not None:
        effect = effect @ means.T
        sizes = sizes @ (means.T > 0)
        rank_mean = rank_mean @ means.T
    errors, refusals = _standard_errors(fit, means)
    se = errors["se"]
    lone = (found for found in estimator.findings if isinstance(found, LoneSubjects))
    findings = [*refusals, *(replace(found, matters=True) for found in lone)]

    def limits(df: Floats | float) -> Floats:
        margin = t_isf(alpha / 2, df) * np.array([-se, se])
        return effect + margin if ci == "normal" else _logit(effect, margin, minimum, findings)

    spread = None if refusals else IntervalSupport(fit, means, se)
    bounds = limits(spread.usual_df if spread else np.inf)
    if spread and (violation := spread.violations.first):
        wide = spread.widened(effect, limits(spread.small_df), alpha, _range(fit, term))
        wide = np.where(spread.is_violated, wide, bounds)
        if reference.consider(violation):
            bounds = wide
            findings.append(ApproximationReplaced(violation))
        else:
            findings += spread.too_short(bounds, wide, _labels(fit, term))
    if (se == 0).any() and not reference.is_small_sample:
        findings.append(ZeroStandardError())
    columns = {"n": sizes, "rank_mean": rank_mean, "effect": effect, "se": se}
    columns |= {"lower": bounds[0], "upper": bounds[1]}
    if tests:
        columns |= _tests_of_half(effect, se, spread, reference.is_small_sample)
    return columns, findings


def _tests_of_half(
    effect: Floats, se: Floats, spread: IntervalSupport | None, is_small_sample: bool
) -> dict[str, Floats]:
    inside = (effect > ROUNDING) & (effect < 1 - ROUNDING)
    share = np.where(inside, effect, 0.5)
    distance = np.where(inside, special.logit(share) * share * (1 - share), effect - 0.5)
    size = divide(abs(distance), se)
    df = spread.usual_df if spread else np.inf
    if spread and is_small_sample:
        size = np.where(spread.is_violated, np.fmin(size, spread.score_statistic(effect)), size)
        df = np.where(spread.is_violated, spread.small_df, df)
    return {"statistic": np.sign(distance) * size, "pvalue": 2 * t_sf(size, df)}


def _labels(fit: Fit, term: Term | None) -> Sequence[Label]:
    if not fit.endpointwise:
        return fit.design.effect_labels(term)[1]
    names = fit.design.endpoints.names
    levels = fit.design.level_labels(term or fit.design.all_factors)
    return EndpointLabels(
        names, levels, *np.divmod(np.arange(len(names) * len(levels)), len(levels))
    )


def _standard_errors(fit: Fit, means: Floats | None = None) -> Columns:
    """Of the cells' effects, or of some `means` of them: [endpoints, effects]."""
    p, k = fit.estimator.effects.shape
    try:
        parts = fit.estimator.covariance("general")
        values = parts.variances if means is None else parts.total
    except DesignError as refusal:
        blank = np.full((p, k if means is None else len(means)), np.nan)
        return {"se": blank}, [NoStandardErrors(refusal)]
    if means is not None:
        blocks = values if fit.endpointwise else np.einsum("jajb->jab", values.reshape(p, k, p, k))
        values = (means @ blocks * means).sum(2)
    return {"se": np.sqrt(np.maximum(values.reshape(p, -1), 0))}, []


def _range(fit: Fit, term: Term | None) -> Floats | float:
    """The least effect that can be, as far as that is known; pairs left out can move it."""
    is_known = fit.estimator.cell_shares is not None and fit.design.n_strata == 1
    return _attainable_minimum(fit, term) if is_known else 0.0


def _logit(effect: Floats, margin: Floats, minimum: Floats | float, found: list[Finding]) -> Floats:
    """Add the margins on the logit scale of the range from `minimum` to 1 - `minimum`."""
    width = 1 - 2 * minimum
    share = divide(effect - minimum, width)
    inside = (share > ROUNDING) & (share < 1 - ROUNDING)
    if (~inside & (margin > 0)).any():
        found.append(EffectOutOfRange())
    share = np.where(inside, share, 0.5)
    moved = special.expit(special.logit(share) + divide(margin, width * share * (1 - share)))
    return np.where(inside, minimum + width * moved, effect + margin)


def _attainable_minimum(fit: Fit, term: Term | None) -> Floats:
    """The effect of a level whose values all lie below the others'."""
    if (shares := fit.estimator.cell_shares) is None:
        raise DesignError(
            "ci='bounded' needs the range that an effect can attain, which is unknown for "
            "conditional and covariate-adjusted effects. Use ci='logit'."
        )
    if term is None:
        return shares / 2
    # The mean of a level's cells is least when the smallest cells come first.
    levels = level_means(fit.design, term)[1] > 0
    ascending = (np.sort(shares[:, cells]) for cells in levels)
    return np.column_stack([(np.cumsum(own, axis=1) - own / 2).mean(axis=1) for own in ascending])


def bias(fit: Fit) -> Floats:
    """Brunner and Puri's (2001, section 2.2) estimate: [endpoints, cells]."""
    fit.check_ranked()
    design = fit.design
    if not design.within or design.subject is None:
        raise DesignError(
            "bias() is for repeated measures; the effects of independent groups are unbiased. "
            "Pass subject= if rows belong to the same subject."
        )
    irregular = design.gaps.any() or design.has_replicates or (design.group_cells < 0).any()
    if irregular or design.strata or design.covariates or fit.options.effect != "weighted":
        raise DesignError(
            "bias() is known only for weighted effects of complete repeated measures, without "
            "strata, covariates or replicates. For incomplete subjects, pass missing='drop'."
        )
    if design.cell_sizes.min() < 2:
        raise DesignError("bias() needs two subjects in every group. Merge or drop small groups.")
    group = cell_places(design.group_cells)[0][design.cell]
    in_subject = order_inside(fit.codes, design.subject, design.n_subjects)
    in_group = order_inside(fit.codes, group, len(design.group_cells))
    inner, outer = (o.weight_below() / o.stratum_sizes[o.stratum] for o in (in_subject, in_group))
    sums = sums_by(inner - outer, design.cell, design.n_cells)
    return sums / (design.n_subjects * (design.cell_sizes - 1))
