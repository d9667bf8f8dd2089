"""What describes a fit without testing it: ranks, intervals for effects, and their bias."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array, divide, sums_by, totals
from ..design.contrasts import level_means, whole
from ..design.structure import Term
from ..errors import DesignError, Log, check_alpha, check_choice
from .effects import ROUNDING
from .fit import Fit
from .ranking import order_inside


def ranks(fit: Fit) -> Array:
    """The ranks behind the effects, NaN where unused: [rows, endpoints]."""
    out = np.full(fit.codes.shape, np.nan)
    if fit.is_conditional:
        out[:, fit.one_way.rows] = fit.one_way.ordering.midranks()
        return out.T
    own = fit.weightings.ranks(fit.endpoints.variables[0].ordering)
    return np.where(fit.weightings.observed, own, np.nan).T


def _cell_rank_means(fit: Fit) -> Array:
    design = fit.design
    if fit.is_conditional:
        return sums_by(np.nan_to_num(ranks(fit).T), design.cell, design.n_cells) / fit.cell_sizes
    weighting = fit.weightings
    by_stratum = weighting.stratum_sizes[..., None] * fit.endpoints.variables[0].effects + 0.5
    return np.average(by_stratum, axis=1, weights=weighting.subjects)


def effect_covariance(fit: Fit, log: Log) -> Array | None:
    """None, with a caution that says why, where the design cannot give standard errors."""
    try:
        return fit.general_covariance.total
    except DesignError as error:
        log.caution(f"No standard errors. {error}")
        return None


@dataclass(frozen=True)
class EffectTable:
    labels: list[tuple[object, ...]]
    columns: dict[str, Array]  # each over (endpoint, label)


def effect_table(fit: Fit, term: Term | None, alpha: float, ci: str, log: Log) -> EffectTable:
    check_alpha(alpha)
    check_choice("ci", ci, ("logit", "normal", "bounded"))
    design, p = fit.design, len(fit.codes)
    bounds = _attainable_minimum(fit, term) if ci == "bounded" else 0.0
    effect, sizes, rank_mean = fit.effects.reshape(p, -1), fit.cell_sizes, _cell_rank_means(fit)
    total = effect_covariance(fit, log)
    blocks = None if total is None else np.einsum("jajb->jab", total.reshape(*effect.shape * 2))
    if term is None:
        labels = design.labels(design.all_factors, design.grid)
        variance = None if blocks is None else np.einsum("jaa->ja", blocks)
    else:
        labels, means = level_means(design, term, whole(design))
        effect, sizes, rank_mean = effect @ means.T, sizes @ (means.T > 0), rank_mean @ means.T
        variance = None if blocks is None else ((means @ blocks) * means).sum(axis=2)
    se = np.full(effect.shape, np.nan) if variance is None else np.sqrt(np.maximum(variance, 0))
    if (se == 0).any():
        log.note(
            "A standard error of 0 comes from a cell that is constant or overlaps no other; it "
            "understates the uncertainty."
        )
    lower, upper = _interval(effect, -special.ndtri(alpha / 2) * se, ci, bounds, log)
    columns = {"n": sizes, "rank_mean": rank_mean, "effect": effect, "se": se}
    columns |= {"lower": lower, "upper": upper}
    return EffectTable(labels, {name: column.ravel() for name, column in columns.items()})


def _interval(
    effect: Array, margin: Array, ci: str, minimum: Array | float, log: Log
) -> tuple[Array, Array]:
    if ci == "normal":
        return effect - margin, effect + margin
    width = 1 - 2 * minimum
    share = divide(effect - minimum, width)
    inside = (share > ROUNDING) & (share < 1 - ROUNDING)
    if (~inside & (margin > 0)).any():
        log.note("An effect at or beyond the end of its range has the normal interval instead.")
    share = np.where(inside, share, 0.5)
    stretched = divide(margin, width * share * (1 - share))
    lower, upper = (
        np.where(
            inside,
            minimum + width * special.expit(special.logit(share) + sign * stretched),
            effect + sign * margin,
        )
        for sign in (-1, 1)
    )
    return lower, upper


def _attainable_minimum(fit: Fit, term: Term | None) -> Array:
    """The effect of a level whose values all lie below the others'."""
    if fit.is_conditional or fit.design.covariates:
        raise DesignError(
            "ci='bounded' needs the range that an effect can attain, which is unknown for "
            "conditional and covariate-adjusted effects. Use ci='logit'."
        )
    weighting = fit.weightings
    mass = totals(weighting.place, weighting.overall(), weighting.subjects.size)
    shares = fit.endpoints.combine(mass.reshape(weighting.subjects.shape))
    if term is None:
        return np.array(shares) / 2
    minima = []
    for row in level_means(fit.design, term, whole(fit.design))[1]:
        # The mean of a level's cells is least when the smallest cells come first.
        ascending = np.sort(np.array(shares)[:, row > 0])
        minima.append((np.cumsum(ascending, axis=1) - ascending / 2).mean(axis=1))
    return np.column_stack(minima)


def bias(fit: Fit) -> Array:
    """Brunner and Puri's (2001, section 2.2) estimate, over (endpoint, cell) pairs."""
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
    sample, weighting = fit.sample, fit.weightings
    sizes = weighting.subjects[0, 0]
    if (sizes < 2).any():
        raise DesignError("bias() needs two subjects in every group. Merge or drop small groups.")
    in_subject = order_inside(fit.codes, design.subject, design.n_subjects)
    in_group = order_inside(fit.codes, sample.subject_group[design.subject], sample.n_groups)
    inner, outer = (
        weighting.cell_means(o.weight_below() / o.stratum_sizes[o.stratum])
        for o in (in_subject, in_group)
    )
    return (sizes / (design.n_subjects * (sizes - 1)) * (inner - outer)).ravel()
