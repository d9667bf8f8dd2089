"""Upper tails of the t, F and chi-square distributions, with infinite degrees of freedom too."""

from typing import Any

import numpy as np
from scipy import special

from ..arrays import Array

_AS_INFINITE = 1e10


def t_sf(statistic: Any, df: Any) -> Array:
    finite = np.asarray(df) < _AS_INFINITE
    if not finite.any():
        return special.ndtr(-np.asarray(statistic))
    student = special.stdtr(np.where(finite, df, 1), -np.asarray(statistic))
    return np.where(finite, student, special.ndtr(-np.asarray(statistic)))


def t_isf(probability: Any, df: float) -> Array:
    return -(special.stdtrit(df, probability) if df < _AS_INFINITE else special.ndtri(probability))


def chi2_sf(statistic: Any, df: Any) -> Array:
    return special.chdtrc(df, np.maximum(statistic, 0))


def f_sf(statistic: Any, df_num: float, df_denom: float) -> Array:
    if df_denom >= _AS_INFINITE:
        return chi2_sf(np.asarray(statistic) * df_num, df_num)
    return special.fdtrc(df_num, df_denom, statistic)
