"""Van Elteren's shift of many resamples, without listing or sorting their differences.

A resample only changes how often each value occurs. So the differences near the median are sorted
once and cut into bins. Bisection finds a resample's bin, and a running sum its median in there.
"""

import numpy as np

from ...design.layout import Layout
from ...numerics.arrays import Floats, Ints, ranges, stacked, starts_of
from ...numerics.pairwise_medians import first_reaching, median_difference, median_targets
from .estimates import paired_cells, van_elteren_shift

_MAX_LISTED = 2**22  # differences, and entries in the table of bins
_LEAST_SHARE = 1e-6  # of the differences to leave out; rounding error must not pass for it
_REACH = 5.0  # standard deviations, at most; a resample beyond takes the slow way


class _Differences:
    """Of one endpoint. An earlier value i has the later values `start[i]` to `stop[i]`."""

    def __init__(self, values: Floats, layout: Layout, share: float, most: int) -> None:
        sizes = layout.cell_sizes
        first = paired_cells(layout)
        cell = np.repeat(np.arange(layout.n_cells), sizes)
        is_new = (np.diff(values, prepend=np.nan) != 0) | (np.diff(cell, prepend=-1) != 0)
        self._distinct = np.cumsum(is_new) - 1
        distinct = values[is_new]
        cell = cell[is_new]
        counts = np.bincount(cell)
        self._earlier = np.flatnonzero(np.isin(cell, first))
        self._cell = cell[self._earlier]
        start = starts_of(counts)[self._cell + 1]
        self._start = start
        stop = start + counts[self._cell + 1]
        left = -distinct[self._earlier]
        if share > _LEAST_SHARE:
            low = median_difference(values[None], sizes, first, first + 1, share).item()
            high = median_difference(values[None], sizes, first, first + 1, 1 - share).item()
            bounds = (low, np.nextafter(high, np.inf))
            start, stop = (first_reaching(left, distinct, start, stop, bound) for bound in bounds)
        listed = int((stop - start).sum())
        self.is_listed = listed <= most
        if not self.is_listed:
            return
        i, j = ranges(start, stop)
        order = np.argsort(left[i] + distinct[j], kind="stable")
        n_bins = int(np.clip(4 * listed // len(left), 1, max(most // len(left), 1)))
        width = -(-listed // n_bins)
        padded = np.pad(order, (0, n_bins * width - listed), mode="edge").reshape(n_bins, width)
        self._is_real = np.arange(padded.size).reshape(padded.shape) < listed
        self._i = i[padded]
        self._j = j[padded]
        self._gaps = left[self._i] + distinct[self._j]
        places = stacked(self._i, len(left), n_bins)[self._is_real]
        inside = np.bincount(places, minlength=n_bins * len(left)).reshape(n_bins, -1)
        self._reached = start + np.cumsum(inside, axis=0) - inside  # each i, before each bin

    def medians(self, rows: Ints, weights: Floats, targets: tuple[float, float]) -> Floats:
        """NaN where the median is not among the listed differences. `weights` are by cell."""
        count = len(rows)
        size = int(self._distinct[-1]) + 1
        places = stacked(self._distinct[rows], size, count)
        later = np.bincount(places.ravel(), minlength=count * size).reshape(count, size)
        earlier = later[:, self._earlier] * weights[self._cell]
        below = np.cumsum(later, axis=1, dtype=float) - later
        below = np.column_stack([below, below[:, -1] + later[:, -1]])
        lower, passed = self._passing(earlier, later, below, targets[0])
        again = np.flatnonzero(passed < targets[1])  # an exact tie
        lower[again] += self._passing(earlier[again], later[again], below[again], targets[1])[0]
        lower[again] /= 2
        return lower

    def _passing(
        self, earlier: Floats, later: Ints, below: Floats, target: float
    ) -> tuple[Floats, Floats]:
        """The first difference at which the weight reaches the target, and that weight."""
        draw = np.arange(len(earlier))[:, None]
        offset = draw * below.shape[1]
        flat = below.ravel()
        base = np.einsum("bi,bi->b", earlier, below[:, self._start])

        def before(bins: Ints) -> Floats:
            return np.einsum("bi,bi->b", earlier, flat.take(self._reached[bins] + offset)) - base

        bins = np.zeros(len(earlier), np.intp)
        last = len(self._reached) - 1
        passed = before(bins)
        for power in reversed(range(last.bit_length())):
            probe = np.minimum(bins + 2**power, last)
            is_short = (weight := before(probe)) < target
            bins = np.where(is_short, probe, bins)
            passed = np.where(is_short, weight, passed)
        weights = earlier[draw, self._i[bins]] * later[draw, self._j[bins]] * self._is_real[bins]
        running = passed[:, None] + np.cumsum(weights, axis=1)
        place = (running >= target).argmax(axis=1)
        reached = running[draw[:, 0], place]
        is_found = (passed < target) & (reached >= target)
        return np.where(is_found, self._gaps[bins, place], np.nan), reached


class RecountedShift:
    """From values that are sorted by cell and then by value."""

    def __init__(self, values: Floats, layout: Layout) -> None:
        self._values = values
        self._layout = layout
        self._first = paired_cells(layout)
        n = layout.cell_sizes[self._first]
        m = layout.cell_sizes[self._first + 1]
        weights = n * m / (n + m + 1)
        deviation = np.sqrt((weights**2 / np.minimum(n, m)).sum()) / 2 / weights.sum()
        share = 0.5 - _REACH * deviation
        most = _MAX_LISTED // len(values)
        self._differences = [
            _Differences(of_endpoint, layout, share, most) for of_endpoint in values
        ]

    def __call__(self, rows: Ints, sizes: Ints) -> Floats:
        """[samples, endpoints], for samples of rows that are sorted by cell."""
        n = sizes[self._first]
        m = sizes[self._first + 1]
        weights = np.zeros(len(sizes))
        of_strata = 1 / (n + m + 1)
        weights[self._first] = of_strata
        targets = median_targets(float(of_strata @ (n * m)), of_strata.min())
        shifts = np.full((len(rows), len(self._values)), np.nan)
        for j, differences in enumerate(self._differences):
            if differences.is_listed:
                shifts[:, j] = differences.medians(rows, weights, targets)
        sample, endpoint = np.nonzero(np.isnan(shifts))
        if len(sample):
            samples = self._values[endpoint[:, None], np.sort(rows[sample])]
            shifts[sample, endpoint] = van_elteren_shift(samples, sizes, self._layout)[:, 0]
        return shifts
