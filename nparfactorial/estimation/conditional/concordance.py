"""Sums over pairs of rows of products of signs, by stratum and without listing the pairs."""

import numpy as np

from ...numerics.arrays import (
    Bools,
    Floats,
    Ints,
    chunks,
    for_rows,
    group_grams,
    starts_of,
    sums_by,
    totals,
)
from ..ranking import Ordering


def sign_balance(ordering: Ordering, observed: Bools | None = None) -> Floats:
    """For each value, how many of its stratum lie below it, less how many lie above."""
    if observed is None:
        return 2 * ordering.weight_below() - for_rows(ordering.stratum_sizes, ordering.stratum)
    sizes = sums_by(observed, ordering.stratum, ordering.n_strata)
    return (2 * ordering.weight_below(observed) - for_rows(sizes, ordering.stratum)) * observed


def sign_products(ordering: Ordering) -> Floats:
    """The sum over ordered pairs of sign(x_b - x_a) sign(y_b - y_a): [strata, x, y]."""
    p, n = ordering.codes.shape
    if p > 1 and ordering.stratum_sizes.max() <= 8 * p:
        return _by_lags(ordering)
    products = untied_pairs(ordering).T[:, :, None] * np.eye(p)
    first, second = np.triu_indices(p, 1)
    for chunk in chunks(len(first), 8 * n):
        x = first[chunk]
        y = second[chunk]
        products[:, x, y] = products[:, y, x] = concordance(ordering.take(x), ordering.take(y)).T
    return products


def untied_pairs(ordering: Ordering) -> Floats:
    """Ordered pairs of unequal values: [endpoints, strata]."""
    tied = np.add.reduceat(ordering.tie_sizes**2, ordering.first_ties)
    return (ordering.stratum_sizes**2 - tied.reshape(-1, ordering.n_strata)).astype(float)


def _by_lags(ordering: Ordering) -> Floats:
    """Pair each row with the one `lag` places on: quickest for small strata or many endpoints."""
    order = np.argsort(ordering.codes[0])
    codes = ordering.codes.T[order]
    stratum = ordering.stratum[order]
    total = np.zeros((ordering.n_strata, codes.shape[1], codes.shape[1]))
    for lag in range(1, ordering.stratum_sizes.max()):
        rows = np.flatnonzero(stratum[lag:] == stratum[:-lag])
        signs = np.sign(codes[rows + lag] - codes[rows]).astype(float)
        total += group_grams(signs, stratum[rows], ordering.n_strata)
    return 2 * total


def concordance(x: Ordering, y: Ordering) -> Floats:
    """Twice the concordant less the discordant pairs, as in Kendall's tau: [endpoints, strata].

    Each endpoint of x is paired with the same endpoint of y.
    """
    if x.size < y.size:
        x, y = y, x
    bits = (y.size - 1).bit_length()
    keys = np.sort(x.codes << bits | y.codes).ravel()
    sizes = np.tile(x.stratum_sizes, len(x.codes))
    untied_in_either = sizes**2 - _equal_pairs(keys, sizes)
    keys &= 2**bits - 1
    keys -= np.repeat(y.first_ties, sizes)
    against = (untied_in_either + 4 * _inversions(keys, sizes)).reshape(-1, x.n_strata)
    return untied_pairs(x) + untied_pairs(y) - against


def _equal_pairs(ascending: Ints, sizes: Ints) -> Floats:
    """Ordered pairs of equal values in each run, a value with itself included."""
    repeats = np.flatnonzero(ascending[1:] == ascending[:-1]) + 1
    earlier = repeats - np.searchsorted(ascending, ascending[repeats])
    run = np.searchsorted(np.cumsum(sizes), repeats, "right")
    return sizes + 2 * totals(run, earlier, len(sizes))


def _inversions(values: Ints, sizes: Ints) -> Floats:
    """Pairs in each run whose later value is smaller, counted at the first bit that differs."""
    bits = int(values.max()).bit_length()
    keys = np.repeat(np.arange(len(sizes)) << bits, sizes) | values
    keys = keys.astype(np.int32) if len(sizes) << bits < 2**31 else keys
    counts = np.zeros(len(sizes))
    starts = starts_of(sizes)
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
