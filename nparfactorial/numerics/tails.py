"""Upper tails of the t, F and chi-square distributions, with infinite degrees of freedom too."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .arrays import Floats

_AS_INFINITE = 1e10
_FAR_NONCENTRAL = 1e3


def t_sf(statistic: ArrayLike, df: ArrayLike) -> Floats:
    finite = np.less(df, _AS_INFINITE)
    lower = np.negative(statistic)
    if not finite.any():
        return special.ndtr(lower)
    return np.where(finite, special.stdtr(np.where(finite, df, 1), lower), special.ndtr(lower))


def t_tail(evidence: ArrayLike, df: ArrayLike, sign: int) -> Floats:
    """One-sided, or for the sign 0 two-sided."""
    return t_sf(evidence, df) * (1 if sign else 2)


def t_isf(probability: ArrayLike, df: ArrayLike) -> Floats:
    finite = np.less(df, _AS_INFINITE)
    quantile = special.stdtrit(np.where(finite, df, 1), probability) if finite.any() else 0
    return -np.where(finite, quantile, special.ndtri(probability))


def t_on_other_df(statistic: Floats, df: ArrayLike, other: ArrayLike) -> Floats:
    """The statistic with the same tail."""
    if np.all(np.equal(df, other)):
        return statistic
    return np.sign(statistic) * t_isf(t_sf(abs(statistic), df).clip(1e-100), other)


def f_isf(probability: float, df_num: ArrayLike, df_denom: ArrayLike) -> Floats:
    """F = (df_denom / df_num) (1 - B) / B, where B is Beta(df_denom / 2, df_num / 2).

    SciPy's own quantile of F works on 1 - probability, which rounds a tiny one away.
    """
    infinite = np.greater_equal(df_denom, _AS_INFINITE)
    df_num, df_denom = np.broadcast_arrays(df_num, df_denom)
    finite_df = np.where(infinite, np.nan, df_denom)
    beta = special.betaincinv(finite_df / 2, df_num / 2, probability)
    with np.errstate(divide="ignore", over="ignore"):  # a quantile can exceed every float
        quantile = finite_df / df_num * (1 - beta) / beta
    limit = special.chdtri(np.where(infinite, df_num, np.nan), probability) / df_num
    return np.where(infinite, limit, quantile)


def hotelling_sf(statistic: ArrayLike, df: ArrayLike, df_denom: ArrayLike) -> Floats:
    """Of Hotelling's T^2; 1 where the covariance has too few degrees of freedom to be inverted."""
    left = np.subtract(df_denom, df) + 1
    share = 1 - np.divide(np.subtract(df, 1), df_denom)
    return f_sf(statistic * np.maximum(share, 0) / df, df, np.maximum(left, 1e-3))


def hotelling_as_f(statistic: Any, df: Any, df_denom: Any) -> Any:
    """Hotelling's T^2 on the scale of the F(df, df_denom) that it follows."""
    return statistic * df_denom / (df * (df_denom + df - 1))


def chi2_sf(statistic: ArrayLike, df: ArrayLike) -> Floats:
    return special.chdtrc(df, np.maximum(statistic, 0))


def f_sf(statistic: ArrayLike, df_num: ArrayLike, df_denom: ArrayLike) -> Floats:
    infinite = np.greater_equal(df_denom, _AS_INFINITE)
    if not infinite.any():
        return special.fdtrc(df_num, df_denom, statistic)
    limit = chi2_sf(np.multiply(statistic, df_num), df_num)
    return np.where(infinite, limit, f_sf(statistic, df_num, np.where(infinite, np.nan, df_denom)))


def noncentrality_at(
    share: float, statistic: ArrayLike, df_num: ArrayLike, df_denom: ArrayLike
) -> Floats:
    """Under which this share of F lies below the statistic, or 0 if less does without any.

    It is found by halving, on the scale of its root. SciPy's own inverse stops at 10,000.
    """
    statistic, df_num, df_denom = np.broadcast_arrays(statistic, df_num, df_denom)
    high = (10 + np.sqrt(df_num * statistic)) * (2 + 10 / np.sqrt(df_denom))
    low = np.zeros(high.shape)
    for _ in range(40):
        middle = (low + high) / 2
        is_short = _noncentral_f_cdf(statistic, df_num, df_denom, middle**2) > share
        low = np.where(is_short, middle, low)
        high = np.where(is_short, high, middle)
    return np.where(np.isnan(high), np.nan, low**2)


def _noncentral_f_cdf(
    statistic: Floats, df_num: Floats, df_denom: Floats, noncentrality: Floats
) -> Floats:
    """Far out the series is slow, and Patnaik's (1949) central F with the same moments as good."""
    mean = df_num + noncentrality
    cdf = 1 - f_sf(statistic * df_num / mean, mean**2 / (mean + noncentrality), df_denom)
    exact = special.ncfdtr(df_num, df_denom, noncentrality.clip(max=_FAR_NONCENTRAL), statistic)
    return np.where((noncentrality < _FAR_NONCENTRAL) & ~np.isnan(exact), exact, cdf)
