"""What describes a fit without testing it: the effects with their intervals, and their bias."""

from functools import cached_property

import numpy as np
from scipy import special
from scipy.linalg import block_diag

from ..arrays import Floats, divide, sums_by
from ..design.contrasts import find_factors, level_means
from ..design.structure import Term, cell_places
from ..errors import DesignError
from ..estimation.effects import ROUNDING
from ..estimation.fit import Fit
from ..estimation.ranking import order_inside
from ..findings import (
    Doubt,
    EffectOutOfRange,
    Finding,
    Mended,
    NoStandardErrors,
    ShortIntervals,
    ZeroStandardError,
)
from ..options import UNSAMPLED, EffectInterval, Factors, Label, check_alpha, check_choice
from . import doubts
from .distributions import t_isf
from .outcomes import Described, Rows
from .references import Plan
from .score_variance import ScoreVariance
from .small_sample import design_df

_OVERREACH = 0.5  # of an interval's length


def effect_table(
    fit: Fit, factors: Factors, alpha: float, ci: EffectInterval, plan: Plan
) -> Described:
    term = None if factors is None else find_factors(fit.design, factors)
    check_alpha(alpha)
    check_choice("ci", ci, EffectInterval)
    reference = plan.choose("intervals of effects", fit, {"": UNSAMPLED}, draws_anyway=False)
    design, estimator = fit.design, fit.estimator
    minimum = _attainable_minimum(fit, term) if ci == "bounded" else 0.0
    effect, sizes, rank_mean = estimator.effects, estimator.sizes, estimator.rank_means
    means = None if term is None else level_means(design, term)[1]
    if means is not None:
        effect, sizes, rank_mean = effect @ means.T, sizes @ (means.T > 0), rank_mean @ means.T
    names, labels = design.effect_labels(term)
    findings = list(fit.cautions)

    def limits(se: Floats, df: Floats | float) -> Floats:
        margin = t_isf(alpha / 2, df) * np.array([-se, se])
        return effect + margin if ci == "normal" else _logit(effect, margin, minimum, findings)

    try:
        spread = _Spread(fit, means)
    except DesignError as refusal:
        se, bounds = np.full(effect.shape, np.nan), np.full((2, *effect.shape), np.nan)
        findings.append(NoStandardErrors(refusal))
    else:
        se, found = spread.se, spread.doubts
        bounds = limits(se, spread.usual_df)
        if doubt := next(filter(None, found), None):
            is_doubted = np.reshape([entry is not None for entry in found], effect.shape)
            wide = spread.widened(effect, limits(se, spread.small_df), alpha, _range(fit, term))
            wide = np.where(is_doubted, wide, bounds)
            if reference.consider(doubt):
                bounds = wide
                findings.append(Mended(doubt))
            else:
                findings += _too_short(bounds, wide, found, labels)
        if (se == 0).any() and not reference.is_small_sample:
            findings.append(ZeroStandardError())
    columns = {"n": sizes, "rank_mean": rank_mean, "effect": effect, "se": se}
    columns |= {"lower": bounds[0], "upper": bounds[1]}
    flat = {name: np.ravel(column) for name, column in columns.items()}
    return Rows(names, labels, flat), findings


class _Spread:
    """Of the cells' effects, or of some `means` of them: [endpoints, effects]."""

    def __init__(self, fit: Fit, means: Floats | None) -> None:
        self._fit, self._parts = fit, fit.estimator.covariance("general")
        p, k = fit.estimator.effects.shape
        means = np.eye(k) if means is None else means
        blocks = np.einsum("jajb->jab", self._parts.total.reshape(p, k, p, k))
        self.se = np.sqrt((means @ blocks * means).sum(axis=2).clip(0))
        self._columns = np.kron(np.eye(p), means.T)
        # An effect less 1/2 is a contrast: of its cells against the mean distribution.
        shares = fit.estimator.profile.shares
        self._contrasts = self._columns - np.repeat(block_diag(*shares).T, len(means), axis=1)
        self.doubts = doubts.of_contrasts(fit, self._contrasts**2, self.se.ravel() ** 2)

    @cached_property
    def _own_df(self) -> Floats:
        spread = self._parts.contrast_spread(self._columns).reshape(self.se.shape)
        return np.where(self.se > 0, divide(self.se**4, spread, np.inf), np.inf)

    @property
    def usual_df(self) -> Floats | float:
        """The published intervals are normal. None is published where strata can be the units."""
        is_published = self._fit.estimator.covariance_name == self._fit.options.cov_type
        return np.inf if is_published else self._own_df

    @cached_property
    def small_df(self) -> Floats:
        by_design = design_df(self._fit.estimator.profile, self._contrasts**2)
        return np.minimum(self._own_df, by_design.reshape(self.se.shape))

    def widened(
        self, effect: Floats, bounds: Floats, alpha: float, least: Floats | float
    ) -> Floats:
        """To the values that the variance which they would give does not reject either."""
        score, critical = (
            ScoreVariance(self._fit, self._contrasts, True),
            t_isf(alpha / 2, self.small_df),
        )
        down, up = (
            score.margin(
                self.se.ravel() ** 2, critical.ravel(), self.small_df.ravel(), rises
            ).reshape(effect.shape)
            for rises in (False, True)
        )
        wide = np.array([np.minimum(bounds[0], effect - down), np.maximum(bounds[1], effect + up)])
        return wide.clip(np.minimum(least, effect), np.maximum(1 - least, effect))


def _too_short(
    bounds: Floats, wide: Floats, found: list[Doubt | None], labels: list[Label]
) -> list[Finding]:
    """The intervals that the small-sample ones overreach by much, on either side."""
    beyond = np.maximum(bounds[0] - wide[0], wide[1] - bounds[1]).ravel()
    ratio = divide(beyond, (bounds[1] - bounds[0]).ravel(), np.inf)
    short = np.flatnonzero((ratio > _OVERREACH) & (beyond > ROUNDING))
    if not len(short) or (doubt := found[short[ratio[short].argmax()]]) is None:
        return []
    return [ShortIntervals(doubt, [labels[index] for index in short], float(beyond[short].max()))]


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
