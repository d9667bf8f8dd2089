"""The one ranking routine: sort [endpoints, rows] once into tie codes, then count.

A tie code numbers the distinct values from the smallest. Ranks, pseudo-ranks and empirical
distribution functions are all cumulative sums of weights over these codes.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from .. import thresholds
from ..design.structure import Design
from ..limits import check_entries
from ..numerics.arrays import (
    Bools,
    Floats,
    Ints,
    Numbers,
    chunks,
    compact,
    for_rows,
    stacked,
    starts_of,
    sums_by,
    totals,
)
from ..options import RankScores


def tie_codes(values: Floats, slack: Floats | None = None) -> tuple[Ints, Ints]:
    """The tie codes, -1 for NaN, and how many values of each endpoint were tied as rounding error.

    `slack` is an absolute error of each value, on top of the relative tolerance.
    """
    codes = np.zeros(values.shape, np.intp)
    rounded = np.zeros(len(values), np.intp)
    for part in chunks(len(values), 16 * max(values.shape[1], 1)):  # which stay in the cache
        rounded[part] = _code(values[part], None if slack is None else slack[part], codes[part])
    return codes, rounded


def _code(values: Floats, slack: Floats | None, codes: Ints) -> Ints:
    """Fill in `codes`, which are 0, and count the ties of rounding error."""
    missing = np.isnan(values)
    if missing.any():  # NaN would put NumPy on a slower sort
        values = np.where(missing, np.inf, values)
    order = stacked(np.argsort(values), values.shape[1], len(values))
    ascending = values.take(order)
    rises = ascending[:, 1:] != ascending[:, :-1]
    endpoint, place = _near_ties(ascending, rises, None if slack is None else slack.take(order))
    rises[endpoint, place] = False
    del ascending
    codes.reshape(-1)[order[:, 1:]] = np.cumsum(rises, axis=1)
    codes[missing] = -1
    return np.bincount(endpoint, minlength=len(values))


def _near_ties(ascending: Floats, rises: Bools, slack: Floats | None) -> tuple[Ints, Ints]:
    """Where neighbours differ only by rounding error."""
    low = ascending[:, :-1]
    high = ascending[:, 1:]
    is_close = rises.copy()
    for part in chunks(rises.shape[1], 8):  # whole columns of temporaries cost more than the work
        with np.errstate(invalid="ignore", over="ignore"):  # infinite values
            allowed = thresholds.TIE_TOLERANCE * abs(high[:, part])
            if slack is not None:
                allowed += np.maximum(slack[:, :-1][:, part], slack[:, 1:][:, part])
            is_close[:, part] &= high[:, part] - low[:, part] < allowed
    endpoint, place = np.divmod(np.flatnonzero(is_close), low.shape[1])
    low = low[endpoint, place]
    high = high[endpoint, place]
    # Whole numbers are counts or ids, which have no rounding error.
    whole = (low == np.floor(low)) & (high == np.floor(high)) & (abs(high) <= 2.0**53)
    return endpoint[~whole], place[~whole]


def as_ranked(design: Design, covariates: Ints, chosen: Iterable[int] | None = None) -> Ints:
    """The covariates' tie codes for a method that ranks them all: categories become indicators."""
    columns = [covariates[:0]]
    for index in range(len(covariates)) if chosen is None else chosen:
        codes = covariates[[index]]
        if design.codings[index].kind == "indicators":
            levels = np.arange(codes.max() + 1)[:, None]
            check_entries(codes.size * len(levels), "A covariate's categories", "Merge some.")
            codes = (codes == levels).astype(np.intp)
        columns.append(codes)
    return np.vstack(columns)


def tie_counts(codes: Ints) -> Floats:
    """[endpoints, codes]: how often each occurs. -1 is a missing value."""
    size = max(int(codes.max()), 0) + 2
    count = len(codes)
    return totals(stacked(codes + 1, size, count), None, size * count).reshape(count, -1)[:, 1:]


def commonest_count(codes: Ints) -> Floats:
    return tie_counts(codes).max(axis=1)


@dataclass(frozen=True)
class Ordering:
    """Tie codes that run on through blocks: the strata of the first endpoint, then of the next."""

    codes: Ints  # [endpoints, rows]
    n_ties: Ints  # [endpoints, strata]
    stratum: Ints  # by row

    @property
    def n_strata(self) -> int:
        return self.n_ties.shape[1]

    @property
    def size(self) -> int:
        return int(self.n_ties.sum())

    @property
    def first_ties(self) -> Ints:
        """By block."""
        return starts_of(self.n_ties.ravel())

    @cached_property
    def tie_sizes(self) -> Ints:
        return np.bincount(self.codes.ravel())

    @cached_property
    def stratum_sizes(self) -> Ints:
        return np.bincount(self.stratum) if self.n_strata > 1 else np.array([len(self.stratum)])

    def take(self, endpoints: Ints) -> "Ordering":
        """Of some endpoints, which may repeat."""
        if len(endpoints) == len(self.codes) == 1:
            return self
        counts = self.n_ties.sum(axis=1)
        shift = starts_of(counts[endpoints]) - starts_of(counts)[endpoints]
        codes = self.codes[endpoints] + shift[:, None]
        return replace(self, codes=codes, n_ties=self.n_ties[endpoints])

    def weight_below(self, weights: Numbers | None = None) -> Floats:
        """For each value, the weight of its block's smaller values plus half that of its ties."""
        mass = totals(self.codes, weights, self.size)
        first = self.first_ties
        below = mass.copy()
        # Starting again in each block keeps the running sum, and so its rounding error, small.
        below[first[1:]] -= np.add.reduceat(mass, first)[:-1]
        np.cumsum(below, out=below)
        below -= mass / 2
        return below[self.codes]

    def midranks(self, weights: Numbers | None = None) -> Floats:
        """[endpoints, rows]: R = 1/2 + sum of c(X - X_j) over the stratum's values.

        c(x) is 0, 1/2, 1 for x <, =, > 0 (Brunner and Puri 2001, section 1).
        """
        return self.weight_below(weights) + 0.5

    def scores(self, kind: RankScores, observed: Bools | None = None) -> Floats:
        """[endpoints, rows]: the scores of rank r among a stratum's n values, averaged over ties.

        Wilcoxon's is r / (n + 1), and the normal score its normal quantile. Savage's is
        1 / n + ... + 1 / (n - r + 1) - 1, and the median score is 1 if r > (n + 1) / 2, else 0
        (Hajek, Sidak and Sen 1999). The scores of missing values mean nothing.
        """
        sizes = self.stratum_sizes
        seen = sizes[None] if observed is None else sums_by(observed, self.stratum, self.n_strata)
        if kind == "wilcoxon":
            return self.midranks(observed) / for_rows(seen + 1, self.stratum)
        n = np.repeat(np.maximum(seen, 1), sizes, axis=1)
        rank = (np.arange(1, n.shape[1] + 1) - np.repeat(np.cumsum(sizes), sizes) + n).clip(1)
        if kind == "normal":
            untied = special.ndtri(rank / (n + 1))
        elif kind == "savage":
            untied = special.digamma(n + 1) - special.digamma(n - rank + 1) - 1
        else:
            untied = (2 * rank > n + 1).astype(float)
        every = np.broadcast_to(untied, self.codes.shape).ravel()
        return (np.add.reduceat(every, starts_of(self.tie_sizes)) / self.tie_sizes)[self.codes]


def order_inside(codes: Ints, stratum: Ints | None = None, n_strata: int = 1) -> Ordering:
    """Order any subset of rows inside strata, none of them empty, from the tie codes of all rows.

    A missing value comes first, and it is for the caller to give it no weight.
    """
    if (lowest := codes.min(axis=1, keepdims=True)).any():
        codes = codes - lowest
    size = int(codes.max()) + 1
    n_blocks = len(codes) * n_strata
    if stratum is None or n_strata == 1:
        stratum = np.broadcast_to(np.intp(0), codes.shape[1:])
    else:
        codes = stratum * size + codes
    dense, used = compact(stacked(codes, size * n_strata, len(codes)), size * n_blocks)
    n_ties = np.diff(np.searchsorted(used, size * np.arange(n_blocks + 1)))
    return Ordering(dense, n_ties.reshape(len(codes), n_strata), stratum)
