"""Least squares on a model matrix X with an intercept for each stratum, in an orthonormal basis.

X is centred inside the strata, which takes their intercepts out. Its span then has the basis
Q = X T, and the estimate of a combination k'beta is l'Q'r, with the loadings l = T'k. The mean of
each stratum's r = H(Y) is exactly 1/2, so the overall intercept is 1/2 - mean(X) beta.
"""

import numpy as np

from ...numerics.arrays import Bools, Floats, Ints, centre_inside, for_rows, sums_by
from ...numerics.matrices import triangular_factor
from ..effects import NO_TENDENCY

_ZERO = 1e-9  # singular values, of columns with the length 1
_ALIASED = 1e-7


class LeastSquares:
    def __init__(self, matrix: Floats, stratum: Ints, n_strata: int) -> None:
        self._stratum = stratum
        self._sizes = np.bincount(stratum)
        self.stratum_means = sums_by(matrix.T, stratum, n_strata).T / self._sizes[:, None]
        self.means = self._sizes @ self.stratum_means / len(matrix)
        centred = centre_inside(matrix, stratum, n_strata)
        factor = triangular_factor(centred)
        lengths = np.linalg.norm(factor, axis=0)
        self._scale = np.where(lengths > 0, lengths, 1)[:, None]
        _, values, vectors = np.linalg.svd(factor / self._scale.T)
        self.rank = int(np.count_nonzero(values > _ZERO))
        self._to_basis = vectors[: self.rank].T / values[: self.rank] / self._scale  # T
        self.null_space = vectors[self.rank :].T  # of the columns with the length 1
        self.basis = centred @ self._to_basis  # Q
        self.residual_df = len(matrix) - n_strata - self.rank

    def coefficients(self, scores: Floats) -> Floats:
        """From [endpoints, rows] to [endpoints, columns]. Only what is estimable has a meaning."""
        beta = (scores - NO_TENDENCY) @ self.basis @ self._to_basis.T
        beta[:, 0] = NO_TENDENCY - beta[:, 1:] @ self.means[1:]
        return beta

    def residuals(self, values: Floats) -> Floats:
        """(I - P) values, along the last axis."""
        means = sums_by(values, self._stratum, len(self._sizes)) / self._sizes
        centred = values - for_rows(means, self._stratum)
        return centred - centred @ self.basis @ self.basis.T

    def _centred(self, columns: Floats) -> Floats:
        """What is left of the combinations [columns, k] without the intercept, which is known."""
        return columns - self.means[:, None] * columns[0]

    def loadings(self, columns: Floats) -> Floats:
        """[rank, k]. The sum of their squares is the variance, if errors have the variance 1."""
        loadings = self._to_basis.T @ self._centred(columns)
        is_rounding = (loadings**2).sum(axis=0) < _ZERO**2 * columns[0] ** 2 / len(self.basis)
        return np.where(is_rounding, 0, loadings)

    def aliased(self, columns: Floats) -> Floats:
        """[null space, k]: the part of each combination that the data say nothing about."""
        return self.null_space.T @ (self._centred(columns) / self._scale)

    def normalised(self, columns: Floats) -> Floats:
        """So that tolerances do not depend on a variable's units."""
        lengths = np.linalg.norm(columns / self._scale, axis=0)
        return columns / np.where(lengths > 0, lengths, 1)

    def is_estimable(self, columns: Floats) -> Bools:
        return np.linalg.norm(self.aliased(self.normalised(columns)), axis=0) < _ALIASED
