"""Exact permutation distributions of heavily tied data, from their tables of values by cells.

Arrangements that deal the same number of each value to each cell give the same statistic, so one of
them can stand for all. A rare event in two groups has as many tables as it has events, plus one.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .. import thresholds
from ..design.layout import Layout
from ..numerics.arrays import Floats, Ints, ranges

_MAX_STEPS = 2_000


class TieTables(NamedTuple):
    counts: Ints  # [tables, entries]: the rows of one tie that go to one cell
    cells: Ints  # by entry
    chances: Floats  # by table

    def arrangements(self, tables: slice) -> Ints:
        """[tables, rows]: one that stands for each."""
        counts = self.counts[tables]
        return np.repeat(np.tile(self.cells, len(counts)), counts.ravel()).reshape(len(counts), -1)


def _log_choose(n: Ints, k: Ints) -> Floats:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


def _log_bound(sizes: Ints, stratum: Ints, n_others: Ints) -> Floats:
    """By stratum: each margin is shared out freely, but for the largest, which takes the rest."""
    ways = _log_choose(sizes + n_others[stratum] - 1, sizes)
    largest = np.zeros(len(n_others))
    np.maximum.at(largest, stratum, ways)
    return np.bincount(stratum, ways) - largest


def tie_tables(layout: Layout, tie_sizes: Ints, tie_stratum: Ints) -> TieTables | None:
    """Every table with its probability, or None if they are too many.

    The rows are sorted by stratum and then by tie.
    """
    n_cells = np.bincount(layout.cell_stratum)
    n_ties = np.bincount(tie_stratum)
    by_tie = _log_bound(tie_sizes, tie_stratum, n_cells)
    bound = np.minimum(by_tie, _log_bound(layout.cell_sizes, layout.cell_stratum, n_ties)).sum()
    if bound > np.log(thresholds.FEW_TIE_TABLES) or n_cells @ n_ties > _MAX_STEPS:
        return None
    left = layout.cell_sizes[None]
    log_chance = np.zeros(1)
    table = np.zeros((1, 0), np.intp)
    labels = []
    for size, stratum in zip(tie_sizes, tie_stratum, strict=True):
        cells = np.flatnonzero(layout.cell_stratum == stratum)
        wanted = np.full(len(left), size)
        log_chance = log_chance - _log_choose(left[:, cells].sum(axis=1), wanted)
        for cell in cells:
            of_cell = left[:, cell]
            rest = left[:, cell + 1 : cells[-1] + 1].sum(axis=1)
            source, taken = ranges(np.maximum(wanted - rest, 0), np.minimum(wanted, of_cell) + 1)
            log_chance = log_chance[source] + _log_choose(of_cell[source], taken)
            table = np.column_stack([table[source], taken])
            left = left[source]
            wanted = wanted[source] - taken
            left[:, cell] -= taken
            labels.append(cell)
    return TieTables(table, np.array(labels), special.softmax(log_chance))
