"""The effects of the cells or of a term's levels, with their intervals."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...design.contrasts import find_factors, level_means
from ...design.structure import Term
from ...errors import DesignError
from ...estimation.effects import NO_TENDENCY
from ...estimation.fit import Fit
from ...findings import (
    ApproximationReplaced,
    EffectOutOfRange,
    Finding,
    LoneSubjects,
    NoStandardErrors,
    SharedVariance,
    ZeroStandardError,
)
from ...numerics.arrays import Floats, Ints
from ...options import UNSAMPLED, EffectInterval, Factors, Label, check_alpha, check_choice
from ..endpoints.in_batches import Columns, described, levels_of
from ..null_distribution import choose
from ..options import InferenceOptions
from ..outcomes import Described, EndpointLabels, Rows
from ..small_sample.interval_support import IntervalSupport, too_short
from ..wald_step import IDENTITY, Link, Logit, Pivot, Wald
from .linear import marginal_columns


def effect_table(
    fit: Fit,
    factors: Factors,
    alpha: float,
    ci: EffectInterval,
    inference_options: InferenceOptions,
    endpoints: Ints | None = None,
) -> Described:
    fit = fit.under(inference_options.is_auto)
    design = fit.design
    term = None if factors is None and design.factors else find_factors(design, factors)
    check_alpha(alpha)
    check_choice("ci", ci, EffectInterval)
    describe = partial(
        effect_columns, term=term, alpha=alpha, ci=ci, inference_options=inference_options
    )
    columns, findings = described(fit, describe, levels_of(term or design.all_factors), endpoints)
    if endpoints is not None:
        design = replace(design, endpoints=design.endpoints.only(endpoints))
    findings = [*fit.cautions, *fit.on_model(matters=True), *findings]
    return Rows.of_batch(*design.effect_labels(term), columns), findings


def level_effects(fit: Fit, term: Term) -> tuple[Floats, list[Finding]]:
    """[endpoints, levels], without intervals."""

    def describe(part: Fit) -> Columns:
        means = part.parameters.level_means(term)[1]
        effects = part.estimator.effects @ means.T
        return {"effect": np.where(part.parameters.is_estimable(means), effects, np.nan)}, []

    columns, findings = described(fit, describe, levels_of(term), only_effects=True)
    return columns["effect"], findings


def ranks_of(fit: Fit) -> tuple[Floats, list[Finding]]:
    """[endpoints, rows]"""
    columns, findings = described(fit, lambda part: ({"ranks": part.estimator.ranks}, []), None)
    return columns["ranks"], findings


def effect_columns(
    fit: Fit,
    term: Term | None,
    alpha: float,
    ci: EffectInterval,
    inference_options: InferenceOptions,
    tests: bool = False,
) -> Columns:
    """Each [endpoints, levels]. A level's effect is the unweighted mean of its cells'."""
    requested = inference_options.requested("intervals of effects", fit, {"": UNSAMPLED})
    link = _link(fit, term, ci)
    if fit.estimator.traits.has_design_df:
        return marginal_columns(fit, term or fit.design.all_factors, alpha, link, requested, tests)
    effect = fit.estimator.effects
    sizes = fit.estimator.sizes
    rank_mean = fit.estimator.rank_means
    means = None if term is None else level_means(fit.design, term)[1]
    if means is not None:
        effect = effect @ means.T
        sizes = sizes @ (means.T > 0)
        rank_mean = rank_mean @ means.T
    errors, refusals = cell_errors(fit, means)
    columns = {"n": sizes, "rank_mean": rank_mean, "effect": effect, **errors}

    effect = fit.batching.vectors(effect)
    se = fit.batching.vectors(errors["se"])
    support = None if refusals else IntervalSupport(fit, means, se)
    usual = Wald(effect, se, support.usual_df if support else np.inf, NO_TENDENCY, link)
    findings = [*refusals, *_lone_subjects(fit)]
    if (~usual.is_transformed & (se > 0)).any():
        findings.append(EffectOutOfRange())
    bounds = usual.interval(alpha)
    tested = _tests(usual) if tests else {}

    null = requested
    if support and (violation := support.violations.first):
        null = choose(requested, support.violations)
        is_violated = support.violations.holds
        small = support.small_sample_form(effect, link)
        least = _least_possible(fit, term)
        wide = small.interval(alpha).clip(np.minimum(least, effect), np.maximum(1 - least, effect))
        wide = np.where(is_violated, wide, bounds)
        if null.is_small_sample:
            findings.append(ApproximationReplaced(violation))
            if fit.options.hypothesis == "H0F":
                findings.append(SharedVariance())
            bounds = wide
            if tests:
                for name, column in _tests(small).items():
                    tested[name] = np.where(is_violated, column, tested[name])
        else:
            findings += too_short(bounds, wide, support.violations, _labels(fit, term))
    if (se == 0).any():
        findings.append(ZeroStandardError())
    inferred = {"lower": bounds[0], "upper": bounds[1], **tested}
    columns |= {name: column.reshape(sizes.shape) for name, column in inferred.items()}
    return columns, findings


def _tests(pivot: Pivot) -> dict[str, Floats]:
    return {"statistic": pivot.statistic, "pvalue": pivot.pvalues()}


def _link(fit: Fit, term: Term | None, ci: EffectInterval) -> Link:
    if ci == "bounded":
        least = fit.batching.vectors(_attainable_minimum(fit, term))
        return Logit(least, 1 - least)
    return Logit() if ci == "logit" else IDENTITY


def _lone_subjects(fit: Fit) -> list[Finding]:
    """They bias the effects, which matters here more than in a test."""
    findings = fit.estimator.findings
    return [replace(lone, matters=True) for lone in findings if isinstance(lone, LoneSubjects)]


def _labels(fit: Fit, term: Term | None) -> Sequence[Label]:
    if not fit.endpointwise:
        return fit.design.effect_labels(term)[1]
    names = fit.design.endpoints.names
    levels = fit.design.level_labels(term or fit.design.all_factors)
    return EndpointLabels(
        names, levels, *np.divmod(np.arange(len(names) * len(levels)), len(levels))
    )


def cell_errors(fit: Fit, means: Floats | None = None) -> Columns:
    """[endpoints, effects]: of the cells' effects, or of some `means` of them."""
    n_endpoints, n_cells = fit.estimator.effects.shape
    try:
        covariance = fit.estimator.covariance("general")
        if means is None:
            variances = covariance.variances
        else:
            batch, joined = fit.batching
            total = covariance.total.reshape(batch, joined, n_cells, joined, n_cells)
            variances = (means @ np.einsum("bjcjd->bjcd", total) * means).sum(axis=3)
    except DesignError as refusal:
        blank = np.full((n_endpoints, n_cells if means is None else len(means)), np.nan)
        return {"se": blank}, [NoStandardErrors(refusal)]
    return {"se": np.sqrt(np.maximum(variances.reshape(n_endpoints, -1), 0))}, []


def _least_possible(fit: Fit, term: Term | None) -> Floats | float:
    """The least effect that can be, as far as that is known; pairs left out can move it."""
    if fit.estimator.cell_shares is None or fit.design.n_strata > 1:
        return 0.0
    return fit.batching.vectors(_attainable_minimum(fit, term))


def _attainable_minimum(fit: Fit, term: Term | None) -> Floats:
    """The effect of a level whose values all lie below the others'."""
    if (shares := fit.estimator.cell_shares) is None:
        raise DesignError(
            "ci='bounded' needs the range that an effect can attain, which is unknown for "
            "conditional and covariate-adjusted effects and in the linear model. Use ci='logit'."
        )
    if term is None:
        return shares / 2
    # The mean of a level's cells is least when the smallest cells come first.
    levels = level_means(fit.design, term)[1] > 0
    ascending = (np.sort(shares[:, cells]) for cells in levels)
    least = [(np.cumsum(masses, axis=1) - masses / 2).mean(axis=1) for masses in ascending]
    return np.column_stack(least)
