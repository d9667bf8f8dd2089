"""The likelihood ratio against the positive orthant, and its chi-bar-square distribution."""

import numpy as np

from ...numerics.arrays import Floats, Ints, chunks
from ...numerics.maximum import sobol_normals
from ...numerics.quadratic_forms import correlation_of
from ...numerics.tails import hotelling_sf


def orthant_fit(z: Floats, correlation: Floats) -> tuple[Floats, Ints]:
    """z'Pz - min (z - theta)' P (z - theta) over theta >= 0, with P the inverse correlation.

    Also the number of positive components of that theta. z is [..., endpoints], and the minimum is
    found by principal pivoting. This is Kudo's (1963) one-sided likelihood ratio.
    """
    p = z.shape[-1]
    # The ridge keeps a rare singular resample from stopping the batch.
    precision = np.linalg.inv(correlation + 1e-12 * np.eye(p))
    precision = np.broadcast_to(precision, (*z.shape, p)).reshape(-1, p, p)
    pull = np.einsum("bij,bj->bi", precision, z.reshape(-1, p))
    free = z.reshape(-1, p) > 0
    theta = np.zeros(pull.shape)
    unsettled = np.arange(len(pull))
    for step in range(2 ** min(p, 12) + 10):
        is_free = free[unsettled]
        matrix = precision[unsettled]
        system = np.where(is_free[:, :, None] & is_free[:, None], matrix, np.eye(p))
        target = (pull[unsettled] * is_free)[..., None]
        fitted = np.linalg.solve(system, target)[..., 0]
        theta[unsettled] = fitted
        slope = pull[unsettled] - np.einsum("bij,bj->bi", matrix, fitted)
        wrong = np.where(is_free, -fitted, slope) > 1e-10
        if step >= 5:  # changing only the first wrong component cannot cycle
            wrong &= np.cumsum(wrong, axis=1) == 1
        free[unsettled] ^= wrong
        unsettled = unsettled[wrong.any(axis=1)]
        if not len(unsettled):
            break
    return (theta * pull).sum(axis=1).reshape(z.shape[:-1]), free.sum(axis=1).reshape(z.shape[:-1])


def _orthant_probability(covariance: Floats) -> float:
    """Closed form, for up to three dimensions."""
    p = len(covariance)
    angles = np.arcsin(correlation_of(covariance)[np.triu_indices(p, 1)].clip(-1, 1))
    return float(0.5**p + angles.sum() / (2 ** (p - 1) * np.pi))


def mixture_weights(correlation: Floats) -> Floats:
    """The probability that the fit has 0, 1, ... positive components."""
    p = len(correlation)
    weights = np.zeros(p + 1)
    if p <= 3:
        weights[0] = _orthant_probability(np.linalg.inv(correlation))
        weights[p] = _orthant_probability(correlation)
        # The weights of even and of odd counts each sum to one half.
        weights[1:p] = {1: [], 2: [0.5], 3: [0.5 - weights[p], 0.5 - weights[0]]}[p]
        return weights
    z = (np.linalg.cholesky(correlation) @ sobol_normals(p, 15)).T
    for chunk in chunks(len(z), p**2):
        weights += np.bincount(orthant_fit(z[chunk], correlation)[1], minlength=p + 1)
    return weights / len(z)


def chibar_sf(statistic: float, correlation: Floats, df: float = np.inf) -> float:
    """sum_i w_i P(chi-square_i > statistic), with the weights of `mixture_weights`.

    `df` is that of the variances, if it is to be allowed for.
    """
    if statistic < 1e-12:
        return 1.0
    weights = mixture_weights(correlation)
    return float(weights[1:] @ hotelling_sf(statistic, np.arange(1, len(weights)), df))
