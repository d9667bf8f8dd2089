"""Directional methods that sum a weight times sign(y_b - y_a) over pairs of rows."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...estimation.conditional import permutation_moments
from ...estimation.one_way import OneWay
from ...limits import check_entries
from ...numerics.arrays import Floats, Ints, chunks, divide, ranges, starts_of
from ...resampling.engine import Resampler
from ...resampling.lattice import pairwise_support
from .interface import Draws, Statistics, TrendCall, draws_with
from .patterns import level_classes, pair_weights
from .strata_order import strata_signs

# From so many endpoints, and up to so many pairs a row, products are quicker than running sums.
_MANY_ENDPOINTS = 32
_PAIRS_OF_A_ROW = 200
_MOST_SIGNS = 2**28


@dataclass(frozen=True)
class _Weights:
    """A pair in cells a and b counts table[:, class a, class b] * of_cell[a] * of_cell[b]."""

    table: Floats
    class_of_cell: Ints
    of_cell: Floats
    of_stratum: Floats  # of the strata that the ranks are taken in


class _PairSums:
    """The sums [draws, endpoint, candidate] for cells dealt to the rows in a given order."""

    def __init__(self, one_way: OneWay, weights: _Weights, order: Ints) -> None:
        ordering = one_way.ordering
        self._weights = weights
        self._shape = ordering.codes.shape
        p = len(ordering.codes)
        # The rows are listed for one endpoint after another, sorted by stratum and value.
        self._rows = np.argsort(ordering.codes.take(order, axis=1)).ravel()
        sizes = np.tile(ordering.stratum_sizes, p)
        self._block_start = np.repeat(starts_of(sizes), sizes) if len(sizes) > 1 else slice(1)
        self._tie_start = np.repeat(starts_of(ordering.tie_sizes), ordering.tie_sizes)
        self._row_weight = np.repeat(np.tile(weights.of_stratum, p), sizes)

    def __call__(self, cells: Ints) -> Floats:
        weights = self._weights
        dealt = cells.take(self._rows, axis=1)
        shape = (len(cells), *self._shape)
        sums = np.zeros((*shape[:2], len(weights.table)))
        passed = np.zeros((len(cells), len(self._rows) + 1))
        classes = weights.class_of_cell[dealt]
        of_row = weights.of_cell[dealt]
        counted = of_row * self._row_weight
        for lower in range(weights.table.shape[1]):
            np.cumsum((classes == lower) * of_row, axis=1, out=passed[:, 1:])
            below = passed.take(self._tie_start, axis=1)
            below -= passed[:, self._block_start]
            below *= counted
            for m, table in enumerate(weights.table):
                weight = table[lower].take(classes).reshape(shape)
                sums[:, :, m] += np.einsum("bjn,bjn->bj", below.reshape(shape), weight)
        return sums


class _PairProducts:
    """The same for many endpoints of few rows: the pairs' weights times their signs."""

    def __init__(self, one_way: OneWay, weights: _Weights, order: Ints) -> None:
        ordering = one_way.ordering
        self._weights = weights
        stratum = ordering.stratum[order]
        rows = np.arange(len(order))
        self._first, self._second = ranges(rows + 1, np.cumsum(ordering.stratum_sizes)[stratum])
        self._of_pair = weights.of_stratum[stratum[self._first]]
        codes = ordering.codes.T[order]
        self._signs = np.empty((len(self._first), codes.shape[1]), np.int8)
        for part in chunks(*self._signs.shape):
            self._signs[part] = np.sign(codes[self._second[part]] - codes[self._first[part]])

    def __call__(self, cells: Ints) -> Floats:
        classes = self._weights.class_of_cell[cells]
        of_row = self._weights.of_cell[cells]
        first = self._first
        second = self._second
        weight = self._weights.table[:, classes[:, first], classes[:, second]]
        weight *= of_row[:, first] * of_row[:, second] * self._of_pair
        parts = chunks(self._signs.shape[1], len(first) + 1)
        sums = [weight @ self._signs[:, part].astype(float) for part in parts]
        return np.moveaxis(np.concatenate(sums, axis=2), 0, 2)


def pair_signs(call: TrendCall, across_peak: bool = True, by_sizes: bool = False) -> Statistics:
    """The sum over pairs of rows of W[level a, level b] sign(y_b - y_a), inside strata.

    For a trend, W is the sign of the pattern's difference (Jonckheere 1954; Terpstra 1952).
    `by_sizes` divides it by the sizes of the two levels (Tsai and Koziol 1994). For an umbrella, W
    is that sign's mean over the orderings that agree with it (Alvo 2008), and without `across_peak`
    it is 0 for levels on different sides of the peak (Mack and Wolfe 1981).
    """
    one_way = call.one_way
    layout = call.one_way.layout
    signs = strata_signs(call)
    ordering = one_way.ordering
    mean: Floats | float = 0.0
    batching = call.fit.batching

    def level_table() -> Floats:
        table = pair_weights(call.factor, across_peak)
        sizes = layout.level_sizes
        return divide(table, np.outer(sizes, sizes), 0.0) if by_sizes and one_way.aligned else table

    if call.factor.shape == "trend" and not by_sizes and not one_way.aligned:
        # As Kendall's S between pattern and endpoint, this needs no table of pairs of levels.
        classes = level_classes(call.factor.pattern)[layout.cell_level[layout.cell]]
        values, covariance = permutation_moments.kendall_moments(
            classes, ordering, batching, one_way.observed
        )
    else:
        table = level_table()
        conditional = call.options.conditional
        weights = _weights(one_way, table, signs, by_sizes)
        values = _PairSums(one_way, weights, np.arange(len(layout.cell)))(layout.cell[None])[0]
        if one_way.aligned:
            mean, covariance = permutation_moments.aligned_moments(
                layout, table, signs, ordering, conditional, batching
            )
        else:
            covariance = permutation_moments.weighted_covariance(
                layout, table, weights.of_cell, ordering, batching
            )

    def resampler(_: bool) -> Resampler[Draws]:
        shuffler = one_way.shuffler
        weights = _weights(one_way, level_table(), signs, by_sizes)
        convolve = None
        if len(one_way.codes) == 1 and not one_way.aligned:
            codes = one_way.codes[0][shuffler.order]
            convolve = partial(
                pairwise_support, layout, weights.table, weights.of_cell, weights.of_stratum, codes
            )
        p, n = one_way.codes.shape
        pairs = int(ordering.stratum_sizes @ ordering.stratum_sizes) // 2
        most_pairs = min(_MOST_SIGNS / p, _PAIRS_OF_A_ROW * n)
        as_products = p >= _MANY_ENDPOINTS and 0 < pairs <= most_pairs
        return Resampler(
            shuffler,
            (_PairProducts if as_products else _PairSums)(one_way, weights, shuffler.order),
            lambda sums: draws_with(sums - mean, covariance[None]),
            values.size + (pairs * len(weights.table) if as_products else 8 * p * n),
            convolve,
        )

    return Statistics(values - mean, covariance, resampler)


def _weights(one_way: OneWay, table: Floats, signs: Floats | None, by_sizes: bool) -> _Weights:
    layout = one_way.layout
    level = layout.cell_level
    ones = np.ones(layout.n_cells)
    if not one_way.aligned:
        of_cell = ones / layout.cell_sizes if by_sizes else ones
        return _Weights(table, level, of_cell, 1 / (layout.stratum_sizes + 1))
    if signs is None:
        return _Weights(table, level, ones, np.ones(1))
    check_entries(len(table) * layout.n_cells**2, "Weights for all pairs of cells", "Merge strata.")
    of_strata = signs[np.ix_(layout.cell_stratum, layout.cell_stratum)]
    by_cell = table[:, level][:, :, level] + of_strata * (level == level[:, None])
    return _Weights(by_cell, np.arange(layout.n_cells), ones, np.ones(1))
