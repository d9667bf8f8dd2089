"""Rubin's (1987) rules: the estimates of m completed tables as one, with a wider covariance."""

import numpy as np

from ...numerics.arrays import Floats, divide


class RubinsRules:
    """From the estimates Q_t of the tables, [m, k], and their mean covariance W:

    Q = mean of Q_t        B = covariance of Q_t        V = W + (1 + 1/m) B
    """

    def __init__(self, estimates: Floats) -> None:
        self._estimates = estimates
        m = len(estimates)
        self._m = m
        gaps = estimates - estimates[0]  # so that equal estimates leave exact zeros
        # Their outer products sum to (1 + 1/m) B.
        self._terms = (gaps - gaps.mean(axis=0)) * np.sqrt((1 + 1 / m) / (m - 1))

    def of_columns(self, columns: Floats) -> "RubinsRules":
        """For linear combinations of the estimates."""
        return RubinsRules((self._estimates - self._estimates[0]) @ columns)

    @property
    def added_variances(self) -> Floats:
        """[k]: the diagonal of (1 + 1/m) B."""
        return (self._terms**2).sum(axis=0)

    def variances(self, within: Floats) -> Floats:
        return within + self.added_variances

    def covariance(self, within: Floats) -> Floats:
        return within + self._terms.T @ self._terms

    def df(self, added: Floats, total: Floats, complete_df: Floats | float) -> Floats:
        """1 / df = lambda^2 / (m - 1) + 1 / (nu (1 - lambda)), and at least 1.

        lambda = added / total is the share of a variance that is owed to imputing, and nu the
        degrees of freedom of complete data. After Barnard and Rubin (1999).
        """
        share = divide(added, total, 0.0).clip(0, 1 - 1e-9)
        reciprocal = share**2 / (self._m - 1) + 1 / (complete_df * (1 - share))
        return np.maximum(divide(1.0, reciprocal, np.inf), 1)
