"""The Wald and ANOVA-type statistics, for one estimate or a batch on the leading axes."""

import numpy as np

from .arrays import Bools, Floats, diagonals, divide, squared_norms, traces, transposed
from .matrices import regular_factor, whitened
from .satterthwaite import matched_df

ZERO_EIGENVALUE = 1e-10  # relative to the largest
_PIVOT = 1e-4  # relative to the trace
_ELIMINATED = 8  # matrices for each of their entries, from which elimination is quicker


def wald_form(estimate: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The Wald-type statistic x' V^+ x, and the rank of V (Brunner and Puri 2001, 1.18).

    x is [..., r] and V is [..., r, r]. Negative eigenvalues count as zero.
    """
    batch = estimate.shape[:-1]
    r = estimate.shape[-1]
    if (factor := regular_factor(covariance)) is not None:
        return (whitened(factor, estimate) ** 2).sum(axis=-1), np.full(covariance.shape[:-2], r)
    if covariance.shape[:-2] != batch or estimate.size < _ELIMINATED * r**3:
        return _by_eigenvalues(estimate, covariance)
    value, is_regular = _by_elimination(estimate, covariance)
    rank = np.full(batch, r)
    if not is_regular.all():
        rest = ~is_regular
        value[rest], rank[rest] = _by_eigenvalues(estimate[rest], covariance[rest])
    return value, rank


def _by_eigenvalues(estimate: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(covariance)
    kept = values > ZERO_EIGENVALUE * values[..., -1:].clip(0)
    weights = divide(kept, values, 0.0)
    if len(covariance) == 1 and covariance.ndim == estimate.ndim + 1 > 2:  # one for all draws
        rotated = np.moveaxis(np.moveaxis(estimate, 0, -2) @ vectors[0], -2, 0)
    else:
        rotated = np.einsum("...a,...ab->...b", estimate, vectors)
    return np.einsum("...a,...a,...a->...", rotated, rotated, weights), kept.sum(axis=-1)


def _by_elimination(estimate: Floats, covariance: Floats) -> tuple[Floats, Bools]:
    """For many small matrices, where every pivot is far from zero."""
    x = np.moveaxis(estimate, -1, 0)
    matrix = np.moveaxis(covariance, (-2, -1), (0, 1))
    floor = _PIVOT * traces(covariance)
    value = 0.0
    is_regular = np.True_
    with np.errstate(all="ignore"):
        while len(x):
            pivot = matrix[0, 0]
            column = matrix[1:, 0]
            value = value + x[0] ** 2 / pivot
            is_regular = is_regular & (pivot > abs(floor))
            shares = column / pivot
            x = x[1:] - shares * x[0]
            matrix = matrix[1:, 1:] - shares[:, None] * column
    return np.asarray(value), np.asarray(is_regular)


def anova_form(estimate: Floats, covariance: Floats) -> Floats:
    """The ANOVA-type statistic x'x / tr(V) (Brunner and Puri 2001, 1.19).

    x = K'p for orthonormal columns K, so that KK' is their projection M. x is [..., r].
    """
    return divide(np.einsum("...a,...a->...", estimate, estimate), traces(covariance))


def box_df(covariance: Floats) -> Floats:
    """tr(V)^2 / tr(VV), of the ANOVA-type numerator (Brunner and Puri 2001, 1.20)."""
    return matched_df(traces(covariance), squared_norms(covariance), np.nan)


def clipped(covariance: Floats) -> Floats:
    """The matrix itself, or a copy without its negative eigenvalues."""
    if regular_factor(covariance) is not None:
        return covariance
    values, vectors = np.linalg.eigh(covariance)
    is_valid = values[..., 0] >= -ZERO_EIGENVALUE * abs(values).max(axis=-1)
    if is_valid.all():
        return covariance
    repaired = vectors * values.clip(0)[..., None, :] @ transposed(vectors)
    return np.where(is_valid[..., None, None], covariance, repaired)


def correlation_of(covariance: Floats) -> Floats:
    deviation = np.sqrt(diagonals(covariance).clip(0))
    return divide(covariance, deviation[..., None] * deviation[..., None, :], 0.0)
