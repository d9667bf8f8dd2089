"""What a covariance would be, and how much it would vary, if all errors spread alike.

The linear model always takes its degrees of freedom from this. The other estimators do so under
inference="auto", where their data are too few for the published approximations.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, diagonals, divide, transposed

_NOISE = 1e-16  # a constant endpoint's variance, if its share of ties is 1 but for rounding


class DesignDf(NamedTuple):
    """Of a covariance V of q contrasts."""

    per_contrast: Floats | float  # f0 / q, where tr V varies as a chi-square with f0 df does
    wishart: Floats | float  # eta, of the Wishart matrix that varies as V does


class Pooled(NamedTuple):
    """The covariance with one variance for all rows, and one correlation inside subjects."""

    covariance: Floats  # [batch, k, k]
    df: Floats | float  # [batch]
    ties: Floats  # [batch]: the chance that two values of a stratum are equal


class Pooling(ABC):
    """Of the k columns of an estimate. A batch axis has the length 1 if its tests are alike."""

    whitening: Floats | None = None  # [batch, k, k]: makes the unit covariance I, unless it is

    @property
    @abstractmethod
    def unit_variances(self) -> Floats:
        """[batch, k]: if errors are independent with the variance 1."""

    @abstractmethod
    def design_df(self, n_columns: int | None = None) -> DesignDf:
        """Of the first columns together, which must be independent; by default of all."""

    @property
    @abstractmethod
    def single_df(self) -> Floats:
        """[batch, k]: of each column by itself."""

    @property
    def mean_df(self) -> Floats:
        """[batch]: of the mean of the columns' variances, each over its unit variance."""
        raise NotImplementedError

    @property
    def pooled(self) -> Pooled | None:
        return None

    def kurtosis(self, each: bool) -> Floats:
        """[batch, k] for `each` column, or else [batch, 1]: of the independent units' terms."""
        return np.zeros((1, 1))


def whitening_of(unit_covariance: Floats) -> Floats:
    """W with W'UW = I. It is triangular, so it keeps the endpoints' blocks apart."""
    return transposed(np.linalg.inv(np.linalg.cholesky(unit_covariance)))


def kurtosis_of(squares: Floats, shares: Floats) -> Floats:
    """[batch, k]. The units' squared terms [batch, units, k] are taken over their `shares`, which
    are the sizes that the design gives them."""
    counts = shares > 1e-9 * shares.sum(axis=-2, keepdims=True)
    ratios = squares * divide(counts, shares, 0.0)
    fourth = (ratios**2).sum(axis=-2) * counts.sum(axis=-2)
    return divide(fourth, ratios.sum(axis=-2) ** 2, 0.0)


def unless_exact_fit(pooled: Floats, total_variances: Floats) -> Floats:
    """A column without residuals takes the variance that permuting the rows would give it."""
    is_exact_fit = diagonals(pooled) <= 1e-12 * total_variances + _NOISE
    total_variances = total_variances * (total_variances > _NOISE)
    pooled = pooled * ~(is_exact_fit[:, :, None] | is_exact_fit[:, None, :])
    diagonals(pooled)[:] += is_exact_fit * total_variances
    return pooled
