"""Degrees of freedom of a sum of independent variance estimates (Satterthwaite 1946)."""

import numpy as np

from .arrays import Floats, Ints, divide


def matched_df(variance: Floats, spread: Floats, otherwise: float = np.inf) -> Floats:
    """variance^2 / spread, where spread is half the variance of the estimate `variance`.

    A multiple of chi-square with these degrees of freedom has the estimate's first two moments.
    """
    return divide(variance**2, spread, otherwise)


def satterthwaite_df(
    parts: Floats, df: Floats | Ints | float, axis: int = -1, otherwise: float = np.inf
) -> Floats:
    """(sum v_i)^2 / sum(v_i^2 / df_i), of the independent parts v_i along an axis."""
    return matched_df(parts.sum(axis=axis), (parts**2 / df).sum(axis=axis), otherwise)


def effective_count(weights: Floats, axis: int = -1, otherwise: float = np.inf) -> Floats:
    """(sum w)^2 / sum w^2: as many equal weights would give a mean the same variance."""
    return satterthwaite_df(weights, 1.0, axis, otherwise)
