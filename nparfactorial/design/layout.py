"""The rows of one factor inside strata, arranged in the cells that they occupy."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..limits import check_entries
from ..numerics.arrays import Floats, Ints, centre_inside, compact, group_grams, group_sums, totals

FEWER_LEVELS = "Merge levels, or test an ordered factor with trend()."


@dataclass(frozen=True)
class Layout:
    """Rows in the occupied cells of strata x levels; cells are sorted by stratum, then level."""

    cell: Ints  # by row
    cell_stratum: Ints
    cell_level: Ints
    n_levels: int

    @classmethod
    def of(cls, stratum: Ints, level: Ints, n_levels: int) -> "Layout":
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
    def stratum(self) -> Ints:
        return self.cell_stratum[self.cell]

    @cached_property
    def cell_sizes(self) -> Ints:
        return np.bincount(self.cell, minlength=self.n_cells)

    @cached_property
    def stratum_sizes(self) -> Ints:
        return np.bincount(self.cell_stratum, self.cell_sizes).astype(np.intp)

    @cached_property
    def level_sizes(self) -> Floats:
        return totals(self.cell_level, self.cell_sizes, self.n_levels)

    @cached_property
    def counts(self) -> Floats:
        """[strata, levels]"""
        check_entries(self.n_strata * self.n_levels, "The table of strata by levels", FEWER_LEVELS)
        table = np.zeros((self.n_strata, self.n_levels))
        table[self.cell_stratum, self.cell_level] = self.cell_sizes
        return table

    def as_one_stratum(self) -> "Layout":
        return replace(self, cell_stratum=np.zeros_like(self.cell_stratum))

    def indicators(self) -> Floats:
        """[cells, levels]"""
        check_entries(self.n_cells * self.n_levels, "A column for each level", FEWER_LEVELS)
        return (self.cell_level[:, None] == np.arange(self.n_levels)).astype(float)

    def centred(self, regressors: Floats) -> Floats:
        """Values of the cells, less their mean over the rows of the stratum."""
        shifted = centre_inside(regressors, self.cell_stratum, self.n_strata)
        sums = group_sums(shifted * self.cell_sizes[:, None], self.cell_stratum, self.n_strata)
        return shifted - (sums / self.stratum_sizes[:, None])[self.cell_stratum]

    def regressor_grams(self, regressors: Floats) -> Floats:
        weighted = self.centred(regressors) * np.sqrt(self.cell_sizes)[:, None]
        return group_grams(weighted, self.cell_stratum, self.n_strata)

    def connected_levels(self) -> Ints:
        """A label for each level; equal labels mean that a chain of strata joins two levels."""
        nodes = self.n_levels + self.n_strata
        links = (self.cell_level, self.n_levels + self.cell_stratum)
        graph = sparse.coo_matrix((np.ones(self.n_cells), links), shape=(nodes, nodes))
        return connected_components(graph, directed=False)[1][: self.n_levels]
