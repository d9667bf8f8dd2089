"""The one ranking routine: sort once into tie codes, then count.

A tie code numbers the distinct values from the smallest. Ranks, pseudo-ranks and empirical
distribution functions are all cumulative sums of weights over these codes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Array, compact, starts_of, value_per_group

RANK_SCORES = ("wilcoxon", "normal", "savage", "median")
_TIE_TOLERANCE = 1e-12


def tie_codes(values: Array, slack: Array | None = None) -> tuple[Array, int]:
    """Each value's tie code, and how many distinct values were tied as rounding error.

    `slack` is an absolute error of each value, on top of the relative tolerance.
    """
    order = np.argsort(values)
    ascending = values[order]
    rises = ascending[1:] != ascending[:-1]
    rounded = 0
    if values.dtype.kind == "f":
        close = _differ_by_rounding(ascending, rises, None if slack is None else slack[order])
        rises[close], rounded = False, len(close)
    del ascending
    codes = np.zeros(len(values), np.intp)
    codes[order[1:]] = np.cumsum(rises)
    return codes, rounded


def _differ_by_rounding(ascending: Array, rises: Array, slack: Array | None) -> Array:
    low, high = ascending[:-1], ascending[1:]
    with np.errstate(invalid="ignore", over="ignore"):  # infinite values
        allowed = _TIE_TOLERANCE * abs(high)
        if slack is not None:
            allowed += np.maximum(slack[:-1], slack[1:])
        close = np.flatnonzero(rises & (high - low < allowed))
    low, high = low[close], high[close]
    # Whole numbers are counts or ids that one NaN has turned into floats.
    whole = (low == np.floor(low)) & (high == np.floor(high)) & (abs(high) <= 2.0**53)
    return close[~whole]


@dataclass(frozen=True)
class Ordering:
    """Tie codes that run through the first stratum, then the second, and so on."""

    codes: Array
    size: int
    stratum: Array
    n_strata: int

    @cached_property
    def tie_sizes(self) -> Array:
        return np.bincount(self.codes, minlength=self.size)

    @cached_property
    def tie_stratum(self) -> Array:
        return value_per_group(self.stratum, self.codes, self.size)

    @cached_property
    def stratum_sizes(self) -> Array:
        if self.n_strata == 1:
            return np.array([len(self.codes)])
        return np.bincount(self.stratum, minlength=self.n_strata)

    def weight_below(self, weights: Array | None = None) -> Array:
        """For each row, the weight of its stratum's smaller values plus half that of its ties."""
        mass = np.bincount(self.codes, weights, self.size).astype(float, copy=False)
        below = np.cumsum(mass)
        below -= mass
        if self.n_strata > 1:
            first_tie = np.searchsorted(self.tie_stratum, np.arange(self.n_strata))
            below -= below[first_tie[self.tie_stratum]]
        below += mass / 2
        return below[self.codes]

    def midranks(self) -> Array:
        return self.weight_below() + 0.5

    def scores(self, kind: str) -> Array:
        """Rank scores inside strata, averaged over ties."""
        sizes = self.stratum_sizes
        if kind == "wilcoxon":
            return self.midranks() / (sizes + 1)[self.stratum]
        n = np.repeat(sizes, sizes)
        rank = np.arange(1, len(n) + 1) - np.repeat(starts_of(sizes), sizes)
        if kind == "normal":
            untied = special.ndtri(rank / (n + 1))
        elif kind == "savage":
            untied = special.digamma(n + 1) - special.digamma(n - rank + 1) - 1
        else:
            untied = (2 * rank > n + 1).astype(float)
        return (np.add.reduceat(untied, starts_of(self.tie_sizes)) / self.tie_sizes)[self.codes]


def order_inside(codes: Array, stratum: Array | None = None, n_strata: int = 1) -> Ordering:
    """Order any subset of rows inside strata, from the tie codes of all rows."""
    size = int(codes.max()) + 1
    if stratum is None or n_strata == 1:
        stratum = np.broadcast_to(np.intp(0), codes.shape)
    else:
        codes = stratum * size + codes
    dense, used = compact(codes, size * n_strata)
    return Ordering(dense, len(used), stratum, n_strata)
