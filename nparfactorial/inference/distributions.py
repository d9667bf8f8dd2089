"""Upper tails of the t, F and chi-square distributions, with infinite degrees of freedom too."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Floats

_AS_INFINITE = 1e10


def t_sf(statistic: ArrayLike, df: ArrayLike) -> Floats:
    finite, lower = np.less(df, _AS_INFINITE), np.negative(statistic)
    if not finite.any():
        return special.ndtr(lower)
    return np.where(finite, special.stdtr(np.where(finite, df, 1), lower), special.ndtr(lower))


def t_isf(probability: ArrayLike, df: float) -> Floats:
    return -(special.stdtrit(df, probability) if df < _AS_INFINITE else special.ndtri(probability))


def chi2_sf(statistic: ArrayLike, df: ArrayLike) -> Floats:
    return special.chdtrc(df, np.maximum(statistic, 0))


def f_sf(statistic: ArrayLike, df_num: ArrayLike, df_denom: ArrayLike) -> Floats:
    infinite = np.greater_equal(df_denom, _AS_INFINITE)
    if not infinite.any():
        return special.fdtrc(df_num, df_denom, statistic)
    limit = chi2_sf(np.multiply(statistic, df_num), df_num)
    return np.where(infinite, limit, f_sf(statistic, df_num, np.where(infinite, np.nan, df_denom)))
