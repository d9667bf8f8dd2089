"""What describes a fit without testing it: the effects with their intervals, and their bias."""

import numpy as np
from scipy import special

from ..arrays import Floats, divide, sums_by
from ..design.contrasts import find_factors, level_means
from ..design.structure import Term, cell_places
from ..errors import DesignError
from ..estimation.effects import ROUNDING
from ..estimation.fit import Fit
from ..estimation.ranking import order_inside
from ..findings import EffectOutOfRange, Finding, NoStandardErrors, ZeroStandardError
from ..options import EffectInterval, Factors, check_alpha, check_choice
from .outcomes import Described, Rows


def effect_table(fit: Fit, factors: Factors, alpha: float, ci: EffectInterval) -> Described:
    term = None if factors is None else find_factors(fit.design, factors)
    check_alpha(alpha)
    check_choice("ci", ci, EffectInterval)
    design, estimator = fit.design, fit.estimator
    minimum = _attainable_minimum(fit, term) if ci == "bounded" else 0.0
    effect, sizes, rank_mean = estimator.effects, estimator.sizes, estimator.rank_means
    means = None if term is None else level_means(design, term)[1]
    if means is not None:
        effect, sizes, rank_mean = effect @ means.T, sizes @ (means.T > 0), rank_mean @ means.T
    findings: list[Finding] = []
    try:
        se = _standard_errors(fit, means)
    except DesignError as refusal:
        se = np.full(effect.shape, np.nan)
        findings.append(NoStandardErrors(refusal))
    if (se == 0).any():
        findings.append(ZeroStandardError())
    margin = -special.ndtri(alpha / 2) * np.array([-se, se])
    lower, upper = effect + margin if ci == "normal" else _logit(effect, margin, minimum, findings)
    columns = {"n": sizes, "rank_mean": rank_mean, "effect": effect, "se": se}
    columns |= {"lower": lower, "upper": upper}
    flat = {name: np.ravel(column) for name, column in columns.items()}
    return Rows(*design.effect_labels(term), flat), findings


def _standard_errors(fit: Fit, means: Floats | None) -> Floats:
    total = fit.estimator.general_covariance.total
    blocks = np.einsum("jajb->jab", total.reshape(fit.estimator.effects.shape * 2))
    variance = np.einsum("jaa->ja", blocks) if means is None else (means @ blocks * means).sum(2)
    return np.sqrt(np.maximum(variance, 0))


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
