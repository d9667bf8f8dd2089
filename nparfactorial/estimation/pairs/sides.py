"""The values of each level that is compared with another, sorted once for all its pairs.

Endpoints are further strata here: a block is one endpoint in one stratum.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...limits import check_entries
from ...numerics.arrays import Bools, Floats, Ints, cross, order_by, stacked, starts_of, totals


class Places(NamedTuple):
    """Where each row belongs. Two sides have the same pool of subjects, or none in common."""

    side: Ints
    stratum: Ints
    n_strata: int
    unit: Ints  # the subject's number in its pool
    pool: Ints  # by side, as is the next
    pool_size: Ints
    has_replicates: bool


@dataclass(frozen=True)
class Side:
    """Its values are sorted by block, and then by size."""

    rows: Ints
    block: Ints
    keys: Ints  # which rise in that order, and are equal for ties
    unit: Ints  # numbered on from each endpoint to the next
    share: Floats | None  # of its subject, where that has replicates
    pool: int
    units: tuple[int, int]  # the endpoints, and the subjects of the pool
    n_blocks: int

    @cached_property
    def sizes(self) -> Ints:
        """Values by block."""
        return np.diff(self.block.searchsorted(np.arange(self.n_blocks + 1)))

    @cached_property
    def starts(self) -> Ints:
        return starts_of(self.sizes)

    @cached_property
    def subjects(self) -> Floats:
        """By block."""
        return self.sizes.astype(float) if self.share is None else self.sums(1.0).round()

    @cached_property
    def n_subjects(self) -> Ints:
        """By endpoint."""
        return np.count_nonzero(self.by_subject(None), axis=1)

    def shared(self, values: Floats) -> Floats:
        return values if self.share is None else values * self.share

    def sums(self, values: Floats | float) -> Floats:
        """By block, with each subject counting once."""
        return self.reduced(np.add, self.shared(np.asarray(values)))

    def reduced(self, how: np.ufunc, values: Floats) -> Floats:
        """By block, along the last axis; 0 for an empty one."""
        by_block = np.zeros((*values.shape[:-1], self.n_blocks))
        if (is_used := self.sizes > 0).any():
            by_block[..., is_used] = how.reduceat(values, self.starts[is_used], axis=-1)
        return by_block

    def by_subject(self, values: Floats | Bools | None) -> Floats:
        """Sums, [endpoints, subjects of the pool]."""
        return totals(self.unit, values, self.units[0] * self.units[1]).reshape(self.units)


def sides_of(codes: Ints, places: Places) -> list[Side]:
    """From tie codes [endpoints, rows], which are -1 where a value is missing."""
    p, n = codes.shape
    n_sides = len(places.pool)
    span = int(codes.max()) + 1
    n_blocks = p * places.n_strata
    flat = codes.ravel()
    check_entries(n_sides * n_blocks, "Every level in every stratum", "Merge some.")
    order = order_by(flat + 1)[np.count_nonzero(flat < 0) :]
    place = stacked(places.side * n_blocks + places.stratum, places.n_strata, p).ravel()[order]
    by_place = order_by(place)
    order = order[by_place]
    place = place[by_place]
    edges = place.searchsorted(n_blocks * np.arange(n_sides + 1))
    sides = []
    for index, pool in enumerate(places.pool.tolist()):
        of_level = slice(*edges[index : index + 2])
        size = int(places.pool_size[index])
        at = order[of_level]
        block = place[of_level] - index * n_blocks
        rows = at if p == 1 else at % n
        unit = places.unit[rows] + (0 if p == 1 else at // n * size)
        share = None
        if places.has_replicates and len(rows):
            visit = cross([block, unit])[0]
            share = 1 / np.bincount(visit)[visit]
        keys = block * span + flat[at]
        sides.append(Side(rows, block, keys, unit, share, pool, (p, size), n_blocks))
    return sides
