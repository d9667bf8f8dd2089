"""Permute the cells' labels inside strata, at random or through every distinct arrangement."""

from functools import cached_property

import numpy as np
from scipy import special

from ..design.layout import Layout
from ..numerics.arrays import Floats, Ints, starts_of
from .tie_tables import TieTables, tie_tables

_LEADING = 64


def log_arrangements(layout: Layout) -> Floats:
    """By stratum."""
    repeats = np.bincount(layout.cell_stratum, special.gammaln(layout.cell_sizes + 1))
    return special.gammaln(layout.stratum_sizes + 1) - repeats


def _by_value(layout: Layout, codes: Ints) -> Ints:
    """Of thousands of endpoints, the first few mostly tell all rows apart."""
    leading = codes[:_LEADING]
    order = np.lexsort(np.vstack([layout.cell, leading[::-1], layout.stratum]))
    if len(leading) == len(codes) or np.diff(leading.take(order, axis=1)).any(axis=0).all():
        return order
    return np.lexsort(np.vstack([layout.cell, codes[::-1], layout.stratum]))


class Shuffler:
    """A draw gives a cell to each row, for rows in the order `order`.

    That order depends only on the values, so a seed means the same for any order of the data.
    """

    def __init__(self, layout: Layout, codes: Ints) -> None:
        self.layout = layout
        self._codes = codes
        self.order = _by_value(layout, codes)
        self.size = len(self.order)

    @cached_property
    def identity(self) -> tuple[Ints, Ints]:
        return self.layout.cell[self.order], np.arange(self.size)

    def halves(self, rng: np.random.Generator, r: int, s: int) -> tuple[Ints, Ints]:
        """The cell of each place, and the row that stands there."""
        keys = rng.random((r + s, self.size))
        keys += 2 * self.layout.stratum[self.order]
        orders = np.argsort(keys)
        return np.sort(self.layout.cell)[orders[:r]], orders[r:]

    def composed(self, first: Ints, second: Ints) -> Ints:
        places = np.empty_like(second)
        np.put_along_axis(places, second, np.arange(self.size), axis=1)
        return first.take(places, axis=1).reshape(-1, self.size)

    def moved(self, features: Floats, second: Ints) -> Floats:
        return features.take(second, axis=1)

    @cached_property
    def n_arrangements(self) -> float:
        return float(np.round(np.exp(min(log_arrangements(self.layout).sum(), 700))))

    @cached_property
    def tables(self) -> TieTables | None:
        """Those of values by cells, if ties make them few."""
        keys = np.vstack([self._codes, self.layout.stratum]).take(self.order, axis=1)
        first = np.flatnonzero(np.diff(keys, prepend=-2).any(axis=0))
        return tie_tables(self.layout, np.diff(first, append=self.size), keys[-1, first])

    def arrangements(self, start: int, stop: int) -> Ints:
        """The distinct arrangements with these numbers."""
        layout = self.layout
        number = np.arange(start, stop)
        labels = np.tile(np.repeat(np.arange(layout.n_cells), layout.cell_sizes), (len(number), 1))
        counts = np.round(np.exp(log_arrangements(layout))).astype(np.int64)
        for stratum in np.flatnonzero(counts > 1):
            number, in_stratum = np.divmod(number, counts[stratum])
            cells = np.flatnonzero(layout.cell_stratum == stratum)
            first = starts_of(layout.stratum_sizes)[stratum]
            block = _unrank(in_stratum, layout.cell_sizes[cells], counts[stratum])
            labels[:, first : first + block.shape[1]] = cells[block]
        return labels


def _unrank(number: Ints, sizes: Ints, count: int) -> Ints:
    """Permutations of a multiset by their lexicographic number."""
    draws = np.arange(len(number))
    length = int(sizes.sum())
    left = np.tile(sizes[:, None], len(number))
    total = np.full(len(number), count)
    out = np.empty((length, len(number)), np.intp)
    for position in range(length):
        starting_with = total * left // (length - position)
        ends = np.cumsum(starting_with, axis=0)
        chosen = (number >= ends).sum(axis=0)
        out[position] = chosen
        total = starting_with[chosen, draws]
        number = number - ends[chosen, draws] + total
        left[chosen, draws] -= 1
    return out.T
