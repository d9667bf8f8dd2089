"""Uniform random permutations of cell labels, made by sorting integer keys.

A key is [segment | random bits | label], so a sort shuffles each segment and leaves the labels in
the low bits. NumPy sorts up to 512 keys in registers, several times as fast as longer runs or
Generator.permuted. A long stratum is therefore halved first, by drawing how many of each label
fall into either half.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Ints, starts_of
from ..design.layout import Layout
from ..errors import DesignError

_SHORT = 512
_MAX_HALVED_LEVELS = 10  # beyond this, drawing the counts costs more than it saves


class KeySorter:
    def __init__(self, layout: Layout) -> None:
        sizes, widths = layout.stratum_sizes, np.bincount(layout.cell_stratum)
        stratum = np.arange(len(sizes))
        self._halvings: list[tuple[Ints, Ints, Ints]] = []
        while widths.max() <= _MAX_HALVED_LEVELS and sizes.max() > _SHORT:
            copies = 1 + (sizes > _SHORT)
            source, first = np.repeat(np.arange(len(sizes)), copies), starts_of(copies)[copies > 1]
            sizes, stratum = sizes[source], stratum[source]
            sizes[first] //= 2
            sizes[first + 1] -= sizes[first]
            self._halvings.append((source, first, sizes[first]))
        self._runs, segment = _short_runs(sizes)
        self._set_bits(layout.n_cells, sizes, segment)
        if self._halvings:
            place = np.arange(layout.n_cells) - starts_of(widths)[layout.cell_stratum]
            self._counts = np.zeros((widths.max(), layout.n_strata), np.int64)
            self._counts[place, layout.cell_stratum] = layout.cell_sizes
            labels = starts_of(widths)[stratum, None] + np.arange(widths.max())
            self._fixed = (self._high[:, None] | labels.astype(self._dtype)).ravel()
        else:
            high = self._high[layout.cell_stratum]
            labels = np.arange(layout.n_cells, dtype=self._dtype)
            self._fixed = np.repeat(high | labels, layout.cell_sizes)
        self._size = int(sizes.sum())

    def _set_bits(self, n_labels: int, sizes: Ints, segment: Ints) -> None:
        """The narrowest keys for which a draw is unlikely to have a collision."""
        label_bits, segment_bits = (n_labels - 1).bit_length(), int(segment.max()).bit_length()
        pairs = (sizes.astype(float) ** 2).sum() / 2
        for bits, tolerated in ((32, 0.3), (64, 2.0)):
            if pairs / 2.0 ** (bits - label_bits - segment_bits) <= tolerated:
                self._dtype = dtype = np.dtype(f"uint{bits}")
                self._high: Ints = segment.astype(dtype) << dtype.type(bits - max(segment_bits, 1))
                self._label_mask = dtype.type(2**label_bits - 1)
                self._random_mask = dtype.type(2 ** (bits - segment_bits) - 2**label_bits)
                return
        raise DesignError(
            "There are too many rows and levels to permute uniformly. At this size the default, "
            "inference='asymptotic', is accurate."
        )

    def _halved(self, rng: np.random.Generator, count: int) -> Ints:
        """How often each label falls into each segment: [draws, segments x labels]."""
        counts = np.broadcast_to(self._counts[:, :, None], (*self._counts.shape, count))
        for source, first, wanted in self._halvings:
            counts = counts[:, source]
            whole = counts[:, first]
            missing, rest = np.repeat(wanted[:, None], count, axis=1), whole.sum(axis=0)
            for label, available in enumerate(whole):
                rest = rest - available
                is_last = label == len(whole) - 1
                taken = missing if is_last else rng.hypergeometric(available, rest, missing)
                counts[label, first], counts[label, first + 1] = taken, available - taken
                missing = missing - taken
        return counts.T.reshape(count, -1)

    def draw(self, rng: np.random.Generator, counts: list[int]) -> Iterator[Ints]:
        """For each count, [count, rows]: the cell of each row, for rows sorted by stratum."""
        if not self._halvings:
            yield from (self._shuffled(rng, self._fixed, count) for count in counts)
            return
        for shares in np.split(self._halved(rng, sum(counts)), np.cumsum(counts)[:-1]):
            fixed = np.repeat(np.tile(self._fixed, len(shares)), shares.ravel())
            yield self._shuffled(rng, fixed.reshape(len(shares), -1), len(shares))

    def _shuffled(self, rng: np.random.Generator, fixed: Ints, count: int) -> Ints:
        words = -(-count * self._size * self._dtype.itemsize // 8)
        flat = rng.bit_generator.random_raw(words).view(self._dtype)[: count * self._size]
        keys = flat.reshape(count, self._size)
        flat &= self._random_mask
        keys |= fixed
        for run in self._runs:
            keys[:, run].sort()
        # Equal random bits would let the labels decide the order, so such draws are made again.
        gaps, collided = flat[1:] ^ flat[:-1], np.empty(0, np.intp)
        if gaps.min() <= self._label_mask:
            collided = np.unique(np.flatnonzero(gaps <= self._label_mask) // self._size)
        flat &= self._label_mask
        if len(collided):
            again = fixed if fixed.ndim == 1 else fixed[collided]
            keys[collided] = self._shuffled(rng, again, len(collided))
        return keys.view(f"int{8 * keys.itemsize}")


def _short_runs(sizes: Ints) -> tuple[list[slice], Ints]:
    """Runs of whole segments that are sorted together, and each segment's number in its run."""
    ends, runs, number, first = np.cumsum(sizes), [], np.empty(len(sizes), np.intp), 0
    while first < len(sizes):
        start = ends[first] - sizes[first]
        stop = max(int(np.searchsorted(ends, start + _SHORT, "right")), first + 1)
        runs.append(slice(start, ends[stop - 1]))
        number[first:stop] = np.arange(stop - first)
        first = stop
    return runs, number
