"""Linear statistics of one factor, with their exact moments under permutation inside strata.

This is Terpstra's (1982) framework, which holds with ties, empty cells and strata of any size.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, centre_inside, compact, group_grams, group_sums
from ..limits import check_entries


@dataclass(frozen=True)
class Layout:
    """Rows in the occupied cells of strata x levels; cells are sorted by stratum, then level."""

    cell: Array  # by row
    cell_stratum: Array
    cell_level: Array
    n_levels: int

    @classmethod
    def of(cls, stratum: Array, level: Array, n_levels: int) -> "Layout":
        """The strata must be numbered without gaps."""
        cell, used = compact(stratum * n_levels + level, (int(stratum.max()) + 1) * n_levels)
        return cls(cell, used // n_levels, used % n_levels, n_levels)

    @property
    def n_strata(self) -> int:
        return int(self.cell_stratum[-1]) + 1

    @property
    def n_cells(self) -> int:
        return len(self.cell_level)

    @cached_property
    def stratum(self) -> Array:
        return self.cell_stratum[self.cell]

    @cached_property
    def cell_sizes(self) -> Array:
        return np.bincount(self.cell, minlength=self.n_cells)

    @cached_property
    def stratum_sizes(self) -> Array:
        return np.bincount(self.cell_stratum, self.cell_sizes).astype(np.intp)

    @cached_property
    def level_sizes(self) -> Array:
        return np.bincount(self.cell_level, self.cell_sizes, self.n_levels)

    @cached_property
    def counts(self) -> Array:
        """[strata, levels]"""
        check_entries(self.n_strata * self.n_levels, "The table of strata by levels", _FEWER)
        table = np.zeros((self.n_strata, self.n_levels))
        table[self.cell_stratum, self.cell_level] = self.cell_sizes
        return table

    def as_one_stratum(self) -> "Layout":
        return replace(self, cell_stratum=np.zeros_like(self.cell_stratum))

    def indicators(self) -> Array:
        """[cells, levels]"""
        check_entries(self.n_cells * self.n_levels, "A column for each level", _FEWER)
        return (self.cell_level[:, None] == np.arange(self.n_levels)).astype(float)

    def centred(self, regressors: Array) -> Array:
        """Values of the cells, less their mean over the rows of the stratum."""
        shifted = centre_inside(regressors, self.cell_stratum, self.n_strata)
        sums = group_sums(shifted * self.cell_sizes[:, None], self.cell_stratum, self.n_strata)
        return shifted - (sums / self.stratum_sizes[:, None])[self.cell_stratum]

    def regressor_grams(self, regressors: Array) -> Array:
        weighted = self.centred(regressors) * np.sqrt(self.cell_sizes)[:, None]
        return group_grams(weighted, self.cell_stratum, self.n_strata)

    def connected_levels(self) -> Array:
        """A label for each level; equal labels mean that a chain of strata joins two levels."""
        nodes = self.n_levels + self.n_strata
        links = (self.cell_level, self.n_levels + self.cell_stratum)
        graph = sparse.coo_matrix((np.ones(self.n_cells), links), shape=(nodes, nodes))
        return connected_components(graph, directed=False)[1][: self.n_levels]


_FEWER = "Merge levels, or test an ordered factor with trend()."


def stratum_products(weights: Array, by_endpoint: Array, by_column: Array) -> Array:
    """The weighted sum over strata of Kronecker products: [endpoint, column, endpoint, column]."""
    check_entries(by_endpoint[0].size * by_column[0].size, "The statistics' covariance", _FEWER)
    product = np.tensordot(by_endpoint * weights[:, None, None], by_column, (0, 0))
    return product.transpose(0, 2, 1, 3)


def linear_moments(layout: Layout, regressors: Array, scores: Array) -> tuple[Array, Array]:
    """The centred statistics [endpoint, regressor] and their covariance.

    `regressors` has a row for each cell, and `scores` a row for each observation.
    """
    centred = centre_inside(scores, layout.stratum, layout.n_strata)
    values = group_sums(centred, layout.cell, layout.n_cells).T @ layout.centred(regressors)
    covariance = stratum_products(
        1 / np.maximum(layout.stratum_sizes - 1, 1),
        group_grams(centred, layout.stratum, layout.n_strata),
        layout.regressor_grams(regressors),
    )
    return values, covariance


def sums_to_effects(layout: Layout, aligned: bool) -> Array:
    """The matrix that turns level sums of centred scores into effects less 1/2."""
    sizes = layout.stratum_sizes
    weights = np.ones(len(sizes)) if aligned else sizes / (sizes + 1)
    information = np.tensordot(weights, layout.regressor_grams(layout.indicators()), 1)
    # The sums add up to zero, so a constant may fill the null space; the shift removes it again.
    inverse = np.linalg.inv(information + information.diagonal().mean() / layout.n_levels)
    return inverse - layout.level_sizes @ inverse / sizes.sum()
