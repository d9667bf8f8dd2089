"""Sums over pairs of rows of products of signs, by stratum and without listing the pairs."""

from itertools import combinations

import numpy as np

from ..arrays import Array, group_grams, starts_of
from .ranking import Ordering


def sign_balance(ordering: Ordering) -> Array:
    """For each row, how many of its stratum lie below it, less how many lie above."""
    return 2 * ordering.weight_below() - ordering.stratum_sizes[ordering.stratum]


def sign_products(orderings: list[Ordering]) -> Array:
    """The sum over ordered pairs of sign(x_b - x_a) sign(y_b - y_a): [strata, x, y]."""
    first = orderings[0]
    if len(orderings) > 1 and first.stratum_sizes.max() <= 8 * len(orderings):
        return _by_lags(orderings)
    products = np.empty((first.n_strata, len(orderings), len(orderings)))
    for j, ordering in enumerate(orderings):
        products[:, j, j] = untied_pairs(ordering)
    for j, other in combinations(range(len(orderings)), 2):
        value = concordance(orderings[j], orderings[other])
        products[:, j, other] = products[:, other, j] = value
    return products


def untied_pairs(ordering: Ordering) -> Array:
    """Ordered pairs of unequal values, by stratum."""
    tied = np.bincount(ordering.tie_stratum, ordering.tie_sizes**2, ordering.n_strata)
    return ordering.stratum_sizes**2 - tied


def _by_lags(orderings: list[Ordering]) -> Array:
    """Pair each row with the one `lag` places on: quickest for small strata or many endpoints."""
    first = orderings[0]
    order = np.argsort(first.codes)
    codes, stratum = np.column_stack([o.codes[order] for o in orderings]), first.stratum[order]
    total = np.zeros((first.n_strata, len(orderings), len(orderings)))
    for lag in range(1, first.stratum_sizes.max()):
        rows = np.flatnonzero(stratum[lag:] == stratum[:-lag])
        signs = np.sign(codes[rows + lag] - codes[rows]).astype(float)
        total += group_grams(signs, stratum[rows], first.n_strata)
    return 2 * total


def concordance(x: Ordering, y: Ordering) -> Array:
    """Twice the concordant less the discordant pairs of each stratum, as in Kendall's tau."""
    if x.size < y.size:
        x, y = y, x
    bits = (y.size - 1).bit_length()
    keys = np.sort(x.codes << bits | y.codes)
    sizes = x.stratum_sizes
    untied = untied_pairs(x) + untied_pairs(y) - (sizes**2 - _equal_pairs(keys, sizes))
    keys &= 2**bits - 1
    keys -= np.repeat(np.searchsorted(y.tie_stratum, np.arange(y.n_strata)), sizes)
    return untied - 4 * _inversions(keys, sizes)


def _equal_pairs(ascending: Array, sizes: Array) -> Array:
    """Ordered pairs of equal values in each run, a value with itself included."""
    repeats = np.flatnonzero(ascending[1:] == ascending[:-1]) + 1
    earlier = repeats - np.searchsorted(ascending, ascending[repeats])
    run = np.searchsorted(np.cumsum(sizes), repeats, "right")
    return sizes + 2 * np.bincount(run, earlier, len(sizes))


def _inversions(values: Array, sizes: Array) -> Array:
    """Pairs in each run whose later value is smaller, counted at the first bit that differs."""
    bits = int(values.max()).bit_length()
    keys = np.repeat(np.arange(len(sizes)) << bits, sizes) | values
    keys = keys.astype(np.int32) if len(sizes) << bits < 2**31 else keys
    counts, starts = np.zeros(len(sizes)), starts_of(sizes)
    for bit in reversed(range(bits)):
        # Rows that share a run and all higher bits are adjacent here, in their first order.
        is_one = (keys & 2**bit) > 0
        ones = np.cumsum(is_one)
        ones_before = ones[starts] - is_one[starts]
        lengths = np.diff(starts, append=len(keys))
        n_ones = np.diff(ones_before, append=ones[-1])
        passed = np.add.reduceat(ones, starts) - lengths * ones_before
        counts += np.bincount(keys[starts] >> bits, passed - n_ones * (n_ones + 1) // 2, len(sizes))
        if bit:
            keys = np.concatenate([keys.compress(~is_one), keys.compress(is_one)])
            parts = np.concatenate([lengths - n_ones, n_ones])
            starts = starts_of(parts[parts > 0])
    return counts
