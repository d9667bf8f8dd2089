"""The covariance if all rows have one variance, and a subject's rows one correlation.

It stands in where the sandwich sees nothing, and under "auto" where it sees too little. With
R = I - P, and Z marking the pairs of rows of one subject, the errors have the covariance a I + s Z.
Both parts come from the moments

    e'e = a tr(R) + s tr(RZ)        e'Ze = a tr(RZ) + s tr(RZRZ)
"""

import numpy as np

from ...numerics.arrays import Floats, Ints, grams, group_sums, transposed
from ...numerics.quadratic_forms import clipped
from ..batching import Batching
from .units import Units


class PooledVariance:
    def __init__(self, units: Units, hat: Floats, residual_df: int) -> None:
        self._units = units
        self._is_subject = ~units.are_strata
        sizes = units.sizes[self._is_subject]
        self._largest = int(sizes.max(initial=1))
        self.df = float(residual_df)
        self._moments = np.diag([self.df, 0])
        self.has_df = residual_df > 0
        if self._largest > 1:
            sums = units.sums(hat, 0)[self._is_subject]
            fitted = (sums**2).sum(axis=1)
            trace = np.sum(sizes - fitted)
            squares = np.sum(sizes * (sizes - 2 * fitted)) + np.sum(grams(sums) ** 2)
            self._moments = np.array([[self.df, trace], [trace, squares]])
            self.has_df &= bool(trace > 1e-7 * sizes.sum())
            self.df = trace**2 / squares if self.has_df else 0.0  # those between subjects

    def components(self, residuals: Floats, batching: Batching) -> Floats:
        """[2, batch, joined, joined]: a, and a + n s for the largest subject; neither below 0."""
        sums = self._units.sums(residuals)[:, self._is_subject]
        observed = np.array([grams(transposed(batching.split(e))) for e in (residuals, sums)])
        alone, shared = np.tensordot(np.linalg.pinv(self._moments, 1e-10), observed, 1)
        return np.array([clipped(alone), clipped(alone + self._largest * shared)])

    def covariance(self, components: Floats, weights: Floats, rows: Ints | slice) -> Floats:
        """[batch, joined x q, joined x q], of sums over some rows with the weights [rows, q]."""
        units = self._units
        between = np.zeros((weights.shape[1],) * 2)
        if self._largest > 1:
            unit = np.repeat(np.arange(len(units)), units.sizes)[rows]
            between = grams(group_sums(weights, unit, len(units))[self._is_subject]) / self._largest
        parts = np.einsum(
            "cbjl,cst->bjslt", components, np.array([grams(weights) - between, between])
        )
        size = parts.shape[1] * parts.shape[2]
        return parts.reshape(len(parts), size, size)
