"""Count the pairs that each value wins and loses against the other level in its block."""

from typing import NamedTuple

import numpy as np

from ... import thresholds
from ...design.structure import Endpoints
from ...numerics.arrays import Bools, Floats, Ints, for_rows
from ...resampling.progress import with_progress
from .sides import Side

_TILE = (256, 4096)  # pairs that are compared at once; sums along either side fit 16 bits


class Placements(NamedTuple):
    """Pairs of subjects that the later level wins, and that it loses, on the first axis."""

    earlier: Floats  # [2, values]
    later: Floats
    by_part: Floats  # [2, parts, blocks]


def ranked_placements(earlier: Side, later: Side) -> Placements:
    of_later = _below_and_above(later, earlier)
    by_block = later.sums(of_later)[:, None]
    return Placements(_below_and_above(earlier, later)[::-1], of_later, by_block)


def _below_and_above(placed: Side, other: Side) -> Floats:
    """[2, values]: how many subjects of the other side lie below each value, and above it."""
    start = for_rows(other.starts, placed.block)
    stop = for_rows(other.starts + other.sizes, placed.block)
    low = other.keys.searchsorted(placed.keys)
    high = low.copy()
    if len(other.keys):
        tied = np.flatnonzero(other.keys.take(low, mode="clip") == placed.keys)
        high[tied] = other.keys.searchsorted(placed.keys[tied], "right")
    if other.share is not None:
        passed = np.concatenate([[0], np.cumsum(other.share)])
        start, low, high, stop = (passed[place] for place in (start, low, high, stop))
    counts = np.empty((2, len(placed.keys)))
    np.subtract(low, start, out=counts[0])
    np.subtract(stop, high, out=counts[1])
    return counts


class Hierarchy:
    """In each part, a row exceeds those whose `target` lies below its `reach`.

    A missing value has no reach, and neither it nor a censored one is a target.
    """

    def __init__(self, parts: Endpoints, codes: Ints) -> None:
        assert parts.margins is not None and parts.censored is not None
        target = codes.copy()
        reach = codes + parts.censored  # a censored time outlives its ties
        for j in np.flatnonzero(parts.margins):
            values = parts.as_written[j]
            distinct = np.unique(values[parts.observed[j]])
            bound = values - parts.margins[j]
            slack = thresholds.TIE_TOLERANCE * np.maximum(abs(values), abs(bound))
            target[j] = distinct.searchsorted(values)
            reach[j] = distinct.searchsorted(bound + np.where(parts.censored[j], slack, -slack))
        unreached = codes.shape[1] + 1
        kind = np.min_scalar_type(unreached)
        self._target = np.where(parts.observed & ~parts.censored, target, unreached).astype(kind)
        self._reach = np.where(parts.observed, reach, 0).astype(kind)
        self._falls = parts.decreasing

    def placements(self, earlier: Side, later: Side) -> Placements:
        of_earlier = np.zeros((2, len(earlier.rows)))
        of_later = np.zeros((2, len(self._falls), len(later.rows)))
        stops = earlier.starts + earlier.sizes
        for at in with_progress(range(0, len(later.rows), _TILE[0]), "Comparing pairs"):
            tile_rows = slice(at, at + _TILE[0])
            first, last = later.block[tile_rows][[0, -1]]
            for start in range(earlier.starts[first], stops[last], _TILE[1]):
                other = slice(start, min(start + _TILE[1], stops[last]))
                is_open = later.block[tile_rows, None] == earlier.block[other]
                for part, falls in enumerate(self._falls):
                    ends = self._exceeding(part, later.rows[tile_rows], earlier.rows[other])
                    for result, pairs in enumerate(ends[::-1] if falls else ends):
                        pairs &= is_open
                        is_open ^= pairs
                        of_later[result, part, tile_rows] += _count(pairs, earlier, other)
                        of_earlier[result, other] += _count(pairs.T, later, tile_rows)
        return Placements(of_earlier, of_later.sum(axis=1), later.sums(of_later))

    def _exceeding(self, part: int, rows: Ints, others: Ints) -> tuple[Bools, Bools]:
        reach = self._reach[part]
        target = self._target[part]
        return reach[rows, None] > target[others], target[rows, None] < reach[others]


def _count(pairs: Bools, side: Side, columns: slice) -> Floats | Ints:
    if side.share is None:
        return pairs.view(np.uint8).sum(axis=1, dtype=np.uint16)
    return pairs @ side.share[columns]
