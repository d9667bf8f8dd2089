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
    """g, f and lambda, such that Q = |N(mean, V)|^2 is near g chi2(f, lambda).

    With f = tr(V) / g and lambda = |mean|^2 / g the means agree, and the variances with

        g = (tr(V V) + 2 mean' V mean) / (tr(V) + 2 |mean|^2).
    """
    squared_length = (mean**2).sum(axis=1)
    along_mean = np.einsum("ba,bac,bc->b", mean, covariance, mean)
    scale = divide(
        squared_norms(covariance) + 2 * along_mean, traces(covariance) + 2 * squared_length
    )
    return scale, divide(traces(covariance), scale), divide(squared_length, scale)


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


def anova_type(estimates: Estimates, alpha: float, is_finite: bool) -> Floats:
    """P(F(f, f0, lambda) > c), where c is the test's critical value of F(f1, f0) or F(f1, inf).

    f1 = tr(V)^2 / tr(V V) and f0 = tr(V)^2 / sum of tr(V_i V_i) / df_i are those of Brunner, Dette
    and Munk (1997). f and lambda match the numerator under the alternative.
    """
    total = estimates.parts.sum(axis=1)
    spread = divide(squared_norms(estimates.parts), estimates.df).sum(axis=1)
    f0 = matched_df(traces(total), spread, np.nan)
    f1 = box_df(total)
    _, f, noncentrality = _matched(estimates.mean, total)
    return _noncentral_f(f_isf(alpha, f1, f0 if is_finite else np.inf), f, f0, noncentrality)


def wald_type(estimates: Estimates, alpha: float) -> Floats:
    """The Wald statistic W as Hotelling's T^2, against the chi-square's critical value.

    W (nu - r + 1) / (nu r) is F(r, nu - r + 1, mean' V^- mean). With the parts V_i whitened by V,

        nu = r (r + 1) / sum of (tr(V_i V_i) + tr(V_i)^2) / df_i.
    """
    columns, r = whitening(estimates.parts.sum(axis=1))
    parts = transposed(columns)[:, None] @ estimates.parts @ columns[:, None]
    spread = divide(squared_norms(parts) + traces(parts) ** 2, estimates.df).sum(axis=1)
    nu = divide(r * (r + 1), spread)
    cut = special.chdtri(r, alpha) * (nu - r + 1) / (nu * r)
    return _noncentral_f(cut, r, nu - r + 1, (mapped(estimates.mean, columns)[0] ** 2).sum(axis=1))


def studentised(estimates: Estimates, weights: Floats, alpha: float, sides: int) -> Floats:
    """A noncentral t with the shift w' mean / sqrt(w' V w), for the `weights` w: [copies, r].

    Its degrees of freedom are Satterthwaite's for w' V w. The critical value, as in the test, has
    the least of the single contrasts' degrees of freedom.
    """
    part_df = np.where(estimates.df > 0, estimates.df, np.nan)
    df = satterthwaite_df(diagonals(estimates.parts), part_df[..., None], axis=1, otherwise=np.nan)
    cut = t_isf(alpha / sides, np.fmin.reduce(df, axis=1))
    parts = np.einsum("bj,bijl,bl->bi", weights, estimates.parts, weights)
    df = satterthwaite_df(parts, part_df, otherwise=np.nan).clip(0, _MOST_DF)
    shift = divide((weights * estimates.mean).sum(axis=1), np.sqrt(parts.sum(axis=1).clip(0)))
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
    """P(S' null^- S > the chi-square's critical value), where S is N(mean, spread)."""
    columns, rank = whitening(null)
    mean, spread = mapped(mean, columns, spread)
    return quadratic(mean, spread, special.chdtri(rank, alpha))


def normal(mean: Floats, null: Floats, spread: Floats, alpha: float, sides: int) -> Floats:
    """Phi((mean - z sqrt(null)) / sqrt(spread)), and for two sides the same of -mean added.

    The null variance sets the critical value, and the true variance the spread about the mean.
    """
    cut = -special.ndtri(alpha / sides) * np.sqrt(np.where(null > 0, null, np.nan))
    deviation = np.sqrt(np.maximum(spread, 1e-12 * abs(null)) + 1e-300)
    return add_up(special.ndtr((sign * mean - cut) / deviation) for sign in (1, -1)[:sides])
