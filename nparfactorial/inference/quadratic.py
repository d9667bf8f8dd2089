"""The Wald and ANOVA-type statistics, for one estimate or a batch on the leading axes."""

import numpy as np

from ..arrays import Floats, divide

ZERO_EIGENVALUE = 1e-10  # relative to the largest


def wald_form(estimate: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """x' V^+ x, and the rank of V. Negative eigenvalues count as zero."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > ZERO_EIGENVALUE * values[..., -1:].clip(0)
    if len(covariance) == 1 and covariance.ndim == estimate.ndim + 1 == 3:
        rotated = estimate @ vectors[0]
    else:
        rotated = np.einsum("...a,...ab->...b", estimate, vectors)
    return (rotated**2 * divide(kept, values, 0.0)).sum(axis=-1), kept.sum(axis=-1)


def anova_form(estimate: Floats, covariance: Floats) -> Floats:
    return divide((estimate**2).sum(axis=-1), np.einsum("...aa->...", covariance))


def clipped(covariance: Floats) -> Floats:
    """The matrix itself, or a copy without its negative eigenvalues."""
    values, vectors = np.linalg.eigh(covariance)
    if values.min(initial=0) >= -ZERO_EIGENVALUE * abs(values).max(initial=0):
        return covariance
    return vectors * values.clip(0) @ vectors.T


def correlation_of(covariance: Floats) -> Floats:
    deviation = np.sqrt(np.einsum("...aa->...a", covariance).clip(0))
    return divide(covariance, deviation[..., None] * deviation[..., None, :], 0.0)
