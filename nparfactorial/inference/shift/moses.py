"""The shifts that a rank test does not reject: Moses' limits, or the exact ones.

The test counts the differences that lie below a shift. That count has the mean `total / 2`, and
Moses' limits are the differences at total / 2 - z sqrt(variance) - step from either end.
Values are sorted by cell and then by value, and limits are [endpoints, 2].
"""

from functools import cached_property

import numpy as np
from scipy import special

from ...design.layout import Layout
from ...estimation.ranking import order_inside, tie_codes
from ...estimation.shift.estimates import paired_cells
from ...numerics.arrays import Floats, Ints, centre_inside, divide, group_sums
from ...numerics.pairwise_medians import (
    differences_as_sums,
    lesser_side,
    median_difference,
    median_of_sums,
)
from .exact_limits import rank_sum_cuts, signed_rank_cuts

_NO_SHARE = -1e-12


class InvertedTest:
    def __init__(self, values: Floats, total: float, step: float) -> None:
        self._values = values
        self._total = total
        self._step = step

    @property
    def _variance(self) -> Floats:
        """Of the count, by endpoint."""
        raise NotImplementedError

    def _lesser_side(self) -> Floats:
        """The count of the negative differences or of the positive, whichever is less."""
        raise NotImplementedError

    def limits(self, alpha: float, is_exact: bool) -> Floats:
        raise NotImplementedError

    def _normal_cut(self, alpha: float) -> Floats:
        return self._total / 2 + special.ndtri(alpha / 2) * np.sqrt(self._variance) - self._step

    def level_at_zero(self) -> Floats:
        """The alpha below which 0 lies strictly between Moses' limits."""
        distance = self._lesser_side() + self._step - self._total / 2
        return np.minimum(2 * special.ndtr(divide(distance, np.sqrt(self._variance), 0.0)), 1)


class InvertedRankSum(InvertedTest):
    """Van Elteren's test, which counts each difference with the weight w = 1 / (n + m + 1).

    Under permutation the count has the variance sum of w^2 n m / (n + m) s^2 over the strata, where
    s^2 is the variance of a stratum's mid-ranks. `any_spread` takes Brunner and Munzel's (2000)
    variance if that is larger: sum of w^2 (n s_1^2 + m s_2^2), from the variances of the two
    levels' placements once the shift is removed.
    """

    def __init__(self, values: Floats, layout: Layout, any_spread: bool) -> None:
        self._layout = layout
        self._any_spread = any_spread
        self._earlier = paired_cells(layout)
        self._later = self._earlier + 1
        self._n = layout.cell_sizes[self._earlier]
        self._m = layout.cell_sizes[self._later]
        self._weight = 1 / (self._n + self._m + 1)
        self._strata = layout.cell_stratum[self._earlier]
        self._cell = np.repeat(np.arange(layout.n_cells), layout.cell_sizes)
        self._stratum = layout.cell_stratum[self._cell]
        super().__init__(values, float(self._weight @ (self._n * self._m)), self._weight.max())

    @cached_property
    def _variance(self) -> Floats:
        n = self._n
        m = self._m
        cell = self._cell
        stratum = self._stratum
        of_ranks = _variances(_ranks(self._values, stratum), stratum)[self._strata]
        under_permutation = self._weight**2 * n * m / (n + m) @ of_ranks
        if not self._any_spread:
            return under_permutation
        sizes = self._layout.cell_sizes
        shift = median_difference(self._values, sizes, self._earlier, self._later)
        aligned = self._values - shift[:, None] * self._layout.cell_level[cell]
        placements = _ranks(aligned, stratum) - _ranks(aligned, cell)
        spread = _variances(placements, cell) * sizes[:, None]
        general = self._weight**2 @ (spread[self._earlier] + spread[self._later])
        return np.maximum(under_permutation, general)

    def _lesser_side(self) -> Floats:
        sizes = self._layout.cell_sizes
        return lesser_side(*differences_as_sums(self._values, sizes, self._earlier, self._later))

    def _exact_cuts(self, alpha: float) -> Floats:
        ends = np.cumsum(self._layout.stratum_sizes)[:-1]
        by_stratum = np.split(_ranks(self._values, self._stratum), ends)
        each = ([by_stratum[h][:, j] for h in self._strata] for j in range(len(self._values)))
        return np.array([rank_sum_cuts(ranks, self._m, alpha) for ranks in each])

    def limits(self, alpha: float, is_exact: bool) -> Floats:
        cuts = (
            self._exact_cuts(alpha) if is_exact else self._normal_cut(alpha)[:, None].repeat(2, 1)
        )
        shares = cuts / self._total
        limits = np.tile([-np.inf, np.inf], (len(self._values), 1))
        cells = (self._earlier, self._later)
        sizes = self._layout.cell_sizes
        for j, end in np.argwhere(shares > _NO_SHARE):
            # The upper limit is the lower one of the reversed differences.
            subtracted = cells[end]
            kept = cells[1 - end]
            difference = median_difference(
                self._values[[j]], sizes, subtracted, kept, shares[j, end]
            )
            limits[j, end] = (-1) ** end * difference.item()
        return limits + 0.0


class InvertedSignedRank(InvertedTest):
    """The signed-rank test, which counts the means of any two of the subjects' differences.

    There are n (n + 1) / 2 such means, and the count has the variance n (n + 1) (2 n + 1) / 24.
    """

    def __init__(self, differences: Floats) -> None:
        n = differences.shape[1]
        self._n = n
        self._partners = np.arange(n), np.full(n, n)
        super().__init__(differences, n * (n + 1) / 2, 1)

    @property
    def _variance(self) -> Floats:
        return np.array(self._n * (self._n + 1) * (2 * self._n + 1) / 24)

    def _lesser_side(self) -> Floats:
        return lesser_side(self._values, self._values, *self._partners, np.ones(self._n))

    def limits(self, alpha: float, is_exact: bool) -> Floats:
        cut = signed_rank_cuts(self._n, alpha)[0] if is_exact else self._normal_cut(alpha)
        if cut < 0:
            return np.tile([-np.inf, np.inf], (len(self._values), 1))
        both = np.vstack([self._values, -self._values[:, ::-1]])
        sums = median_of_sums(both, both, *self._partners, share=float(cut) / self._total)
        return sums.reshape(2, -1).T * [0.5, -0.5] + 0.0


def _ranks(values: Floats, group: Ints) -> Floats:
    return order_inside(tie_codes(values)[0], group, int(group[-1]) + 1).midranks().T


def _variances(values: Floats, group: Ints) -> Floats:
    counts = np.bincount(group)
    squares = group_sums(centre_inside(values, group, len(counts)) ** 2, group, len(counts))
    return divide(squares, counts[:, None] - 1, 0.0)
