"""Permute the cells' labels inside strata, at random or through every distinct arrangement."""

from functools import cached_property

import numpy as np
from scipy import special

from ...arrays import Array, starts_of
from ...errors import DesignError
from ...estimation.conditional import Layout


def log_arrangements(layout: Layout) -> Array:
    """By stratum."""
    repeats = np.bincount(layout.cell_stratum, special.gammaln(layout.cell_sizes + 1))
    return special.gammaln(layout.stratum_sizes + 1) - repeats


class Shuffler:
    """A draw gives a cell to each row, for rows in the order `order`.

    That order depends only on the values, so a seed means the same for any order of the data.
    """

    def __init__(self, layout: Layout, codes: list[Array]) -> None:
        self.layout = layout
        self.order = np.lexsort([*reversed(codes), layout.stratum])
        self.size = len(self.order)
        self._labels = np.repeat(np.arange(layout.n_cells), layout.cell_sizes)

    @cached_property
    def _key_parts(self) -> tuple[Array, Array, Array]:
        """Keys are [stratum | random bits | label]: sorting them shuffles inside strata.

        That is several times as fast as Generator.permuted.
        """
        layout = self.layout
        label_bits = (layout.n_cells - 1).bit_length()
        stratum_bits = (layout.n_strata - 1).bit_length()
        pairs = (layout.stratum_sizes.astype(float) ** 2).sum() / 2
        for dtype, bits, tolerated in ((np.uint32, 32, 0.1), (np.uint64, 64, 3.0)):
            if pairs / 2.0 ** (bits - label_bits - stratum_bits) <= tolerated:
                fixed: Array = self._labels.astype(dtype)
                if stratum_bits:
                    stratum: Array = layout.cell_stratum[self._labels].astype(dtype)
                    fixed |= stratum << dtype(bits - stratum_bits)
                random_mask = 2 ** (bits - stratum_bits) - 2**label_bits
                return fixed, np.array(random_mask, dtype), np.array(2**label_bits - 1, dtype)
        raise DesignError(
            "There are too many rows and levels to permute uniformly. At this size the default, "
            "inference='asymptotic', is accurate."
        )

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        fixed, random_mask, label_mask = self._key_parts
        words = -(-count * self.size * fixed.itemsize // 8)
        keys = rng.bit_generator.random_raw(words).view(fixed.dtype)[: count * self.size]
        keys = keys.reshape(count, self.size)
        keys &= random_mask
        keys |= fixed
        keys.sort()
        # Equal random bits would let the labels decide the order, so such draws are made again.
        gaps = keys[:, 1:] ^ keys[:, :-1]
        collided = np.flatnonzero(gaps.min(axis=1) <= label_mask)
        keys &= label_mask
        labels = keys.astype(np.intp)
        if len(collided):
            labels[collided] = self.draw(rng, len(collided))
        return labels

    @cached_property
    def n_arrangements(self) -> float:
        return float(np.round(np.exp(min(log_arrangements(self.layout).sum(), 700))))

    def arrangements(self, start: int, stop: int) -> Array:
        """The distinct arrangements with these numbers."""
        layout, number = self.layout, np.arange(start, stop)
        labels = np.tile(self._labels, (len(number), 1))
        counts = np.round(np.exp(log_arrangements(layout))).astype(np.int64)
        for stratum in np.flatnonzero(counts > 1):
            number, own = np.divmod(number, counts[stratum])
            cells = np.flatnonzero(layout.cell_stratum == stratum)
            first = starts_of(layout.stratum_sizes)[stratum]
            block = _unrank(own, layout.cell_sizes[cells], counts[stratum])
            labels[:, first : first + block.shape[1]] = cells[block]
        return labels


def _unrank(number: Array, sizes: Array, count: int) -> Array:
    """Permutations of a multiset by their lexicographic number."""
    draws, length = np.arange(len(number)), int(sizes.sum())
    left, total = np.tile(sizes[:, None], len(number)), np.full(len(number), count)
    out = np.empty((length, len(number)), np.intp)
    for position in range(length):
        starting_with = total * left // (length - position)
        ends = np.cumsum(starting_with, axis=0)
        out[position] = chosen = (number >= ends).sum(axis=0)
        total = starting_with[chosen, draws]
        number = number - ends[chosen, draws] + total
        left[chosen, draws] -= 1
    return out.T
