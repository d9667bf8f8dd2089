"""The chance that a statistic passes its critical value, from its moments. NaN without variance.

Every argument has the copies of the population on its first axis.
"""

import numpy as np
from scipy import special, stats

from ..numerics.arrays import Floats, add_up, diagonals, divide, squared_norms, traces, transposed
from ..numerics.quadratic_forms import ZERO_EIGENVALUE, box_df
from ..numerics.satterthwaite import matched_df, satterthwaite_df
from ..numerics.tails import f_isf, t_isf
from .subject_moments import Estimates

# Beyond these SciPy is slow, and nothing changes.
_MOST_DF = 1e6
_MOST_NONCENTRAL = 1e4


def _noncentral_f(cut: Floats, df_num: Floats, df_denom: Floats, noncentrality: Floats) -> Floats:
    df_denom = np.where(df_denom > 0, np.minimum(df_denom, _MOST_DF), np.nan)
    return stats.ncf.sf(cut, df_num, df_denom, noncentrality.clip(1e-12, _MOST_NONCENTRAL))


def _matched(mean: Floats, covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """g, f and the noncentrality, such that |N(mean, covariance)|^2 is near g chi2(f, nc)."""
    length = (mean**2).sum(axis=1)
    pull = np.einsum("ba,bac,bc->b", mean, covariance, mean)
    scale = divide(squared_norms(covariance) + 2 * pull, traces(covariance) + 2 * length)
    return scale, divide(traces(covariance), scale), divide(length, scale)


def whitening(covariance: Floats) -> tuple[Floats, Floats]:
    """Columns that turn a vector into uncorrelated parts of variance 1, and their number."""
    values, vectors = np.linalg.eigh(np.nan_to_num(covariance))
    kept = values > ZERO_EIGENVALUE * values[:, -1:].clip(0)
    rank = np.where(kept.any(axis=1), kept.sum(axis=1), np.nan)
    return vectors * np.sqrt(divide(kept, values, 0.0))[:, None], rank


def mapped(mean: Floats, columns: Floats, *covariances: Floats) -> tuple[Floats, ...]:
    """The moments of columns' x."""
    moved = (transposed(columns) @ covariance @ columns for covariance in covariances)
    return (mean[:, None] @ columns)[:, 0], *moved


def anova_type(of: Estimates, alpha: float, is_finite: bool) -> Floats:
    total = of.parts.sum(axis=1)
    f0 = matched_df(traces(total), divide(squared_norms(of.parts), of.df).sum(axis=1), np.nan)
    f1 = box_df(total)
    _, f, noncentrality = _matched(of.mean, total)
    return _noncentral_f(f_isf(alpha, f1, f0 if is_finite else np.inf), f, f0, noncentrality)


def wald_type(of: Estimates, alpha: float) -> Floats:
    """As Hotelling's statistic, against the chi-square's critical value."""
    columns, r = whitening(of.parts.sum(axis=1))
    parts = transposed(columns)[:, None] @ of.parts @ columns[:, None]
    nu = divide(r * (r + 1), divide(squared_norms(parts) + traces(parts) ** 2, of.df).sum(axis=1))
    cut = special.chdtri(r, alpha) * (nu - r + 1) / (nu * r)
    return _noncentral_f(cut, r, nu - r + 1, (mapped(of.mean, columns)[0] ** 2).sum(axis=1))


def studentised(of: Estimates, weights: Floats, alpha: float, sides: int) -> Floats:
    """Of the weighted sum of the contrasts, on the least of their own degrees of freedom."""
    part_df = np.where(of.df > 0, of.df, np.nan)
    df = satterthwaite_df(diagonals(of.parts), part_df[..., None], axis=1, otherwise=np.nan)
    cut = t_isf(alpha / sides, np.fmin.reduce(df, axis=1))
    parts = np.einsum("bj,bijl,bl->bi", weights, of.parts, weights)
    df = satterthwaite_df(parts, part_df, otherwise=np.nan).clip(0, _MOST_DF)
    shift = divide((weights * of.mean).sum(axis=1), np.sqrt(parts.sum(axis=1).clip(0)))
    if sides == 2:
        return _noncentral_f(cut**2, np.ones(1), df, shift**2)
    # Far against the alternative, SciPy's series gives NaN for what is 0.
    chance = stats.nct.sf(cut, df, shift.clip(-5, np.sqrt(_MOST_NONCENTRAL)))
    return np.where(np.isnan(chance + cut), np.where(shift < 0, 0.0, np.nan), chance)


def quadratic(mean: Floats, spread: Floats, cut: Floats) -> Floats:
    """That |N(mean, spread)|^2 exceeds the cut."""
    scale, f, noncentrality = _matched(
        mean, spread + 1e-8 * cut[:, None, None] * np.eye(mean.shape[1])
    )
    # Where the spread all but vanishes, as between separated groups, the form is normal.
    centre = scale * (f + noncentrality)
    deviation = scale * np.sqrt(2 * f + 4 * noncentrality)
    exact = stats.ncx2.sf(cut / scale, f, noncentrality.clip(1e-12, _MOST_NONCENTRAL))
    return np.where(
        noncentrality > _MOST_NONCENTRAL, special.ndtr((centre - cut) / deviation), exact
    )


def chi_square(mean: Floats, null: Floats, spread: Floats, alpha: float) -> Floats:
    columns, rank = whitening(null)
    mean, spread = mapped(mean, columns, spread)
    return quadratic(mean, spread, special.chdtri(rank, alpha))


def normal(mean: Floats, null: Floats, spread: Floats, alpha: float, sides: int) -> Floats:
    """The null variance sets the cut, and the true one the spread."""
    cut = -special.ndtri(alpha / sides) * np.sqrt(np.where(null > 0, null, np.nan))
    deviation = np.sqrt(np.maximum(spread, 1e-12 * abs(null)) + 1e-300)
    return add_up(special.ndtr((sign * mean - cut) / deviation) for sign in (1, -1)[:sides])
