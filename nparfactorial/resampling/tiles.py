"""Draws as a grid: each of r arrangements of the design meets each of s orders of the rows.

That gives r x s draws for the price of r + s. Any two of them are independent, so their share has
the standard error of separate draws. The data are one entry, which makes the level exact: under
the hypothesis the grid has the same distribution whichever entry that is, and it is chosen at
random.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ..numerics.arrays import Floats, Ints

_MAX_SIDE = 512
_SIDE_ENTRIES = 2**22


class Crossing(Protocol):
    """A source whose draws are made from two halves, each [draws, rows]."""

    @property
    def size(self) -> int: ...

    def halves(self, rng: np.random.Generator, r: int, s: int) -> tuple[Ints, Ints]: ...

    @property
    def identity(self) -> tuple[Ints, Ints] | None:
        """The halves that give the data back, if the data are a draw like any other."""

    def composed(self, first: Ints, second: Ints) -> Ints:
        """Every pair as one first half, for the rows as they are."""

    def moved(self, features: Floats, second: Ints) -> Floats:
        """From [features, rows] to [features, second halves, rows]."""


class Tile(NamedTuple):
    """A rectangle of draws."""

    first: Ints
    second: Ints


def tile_shapes(source: Crossing, n_resamples: int) -> list[tuple[int, int]]:
    """Near squares of bounded memory, with an entry for each resample and for the data."""
    side = int(np.clip(_SIDE_ENTRIES // source.size, 2, _MAX_SIDE))
    left = n_resamples + (source.identity is not None)
    shapes = []
    while left:
        r = min(math.isqrt(left), side)
        shapes.append((r, min(left // r, side)))
        left -= math.prod(shapes[-1])
    return shapes


def tiles(
    source: Crossing, shapes: list[tuple[int, int]], rng: np.random.Generator, columns: int
) -> Iterator[list[Tile]]:
    """The draws in strips of some columns. The data's own entry is left out of its strip."""
    ends = np.cumsum([r * s for r, s in shapes])
    with_data = np.searchsorted(ends, rng.integers(ends[-1]), "right")
    for index, shape in enumerate(shapes):
        first, second = source.halves(rng, *shape)
        strips = [[Tile(first, second[at : at + columns])] for at in range(0, shape[1], columns)]
        if index == with_data and source.identity is not None:
            first[0], second[0] = source.identity
            strips[0] = [Tile(first[1:], second[:1]), Tile(first, second[1:columns])]
        yield from strips


class Signs(NamedTuple):
    """A sign for each row, 0 for minus and 1 for plus; a draw is the product of two halves."""

    size: int
    identity: None = None

    def halves(self, rng: np.random.Generator, r: int, s: int) -> tuple[Ints, Ints]:
        coins = rng.integers(0, 2, (r + s, self.size), np.int8)
        return coins[:r], coins[r:]

    def composed(self, first: Ints, second: Ints) -> Ints:
        return (first ^ second[:, None] ^ 1).reshape(-1, self.size)

    def moved(self, features: Floats, second: Ints) -> Floats:
        return features[:, None] * (2.0 * second - 1)
