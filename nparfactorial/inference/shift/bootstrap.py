"""The bootstrap inside cells of a shift or a misalignment, with percentile and BCa intervals."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from ...design.layout import Layout
from ...errors import DesignError
from ...estimation.shift.estimates import ShiftEstimator, van_elteren_shift
from ...estimation.shift.recounting import RecountedShift
from ...limits import MAX_JACKKNIFE_ROWS
from ...numerics.arrays import Floats, Ints, chunks, divide, starts_of
from ...options import ShiftInterval
from ...resampling.engine import Independent, Resampler, Sampling, collect
from ...resampling.progress import with_progress


class Bootstrap:
    """The estimate is computed at once, and the resamples when they are first needed."""

    def __init__(
        self, estimator: ShiftEstimator, values: Floats, layout: Layout, sampling: Sampling
    ) -> None:
        self._estimator = estimator
        self.layout = layout
        self.sampling = sampling
        order = np.lexsort([values, np.broadcast_to(layout.cell, values.shape)])
        self.values = np.take_along_axis(values, order, axis=1)
        self.estimate = estimator(self.values, layout.cell_sizes, layout).ravel()
        scale = np.repeat(abs(values).max(axis=1), len(self.estimate) // len(values))
        self.allows_bca = values.shape[1] <= MAX_JACKKNIFE_ROWS
        self.rounding = 64 * np.finfo(float).eps * scale

    @cached_property
    def _estimate(self) -> Callable[[Ints, Ints], Floats]:
        """[samples, endpoints x estimates], from samples of rows and the cells' sizes."""
        if self._estimator is van_elteren_shift:
            return RecountedShift(self.values, self.layout)
        return self._estimate_anew

    def _estimate_anew(self, rows: Ints, sizes: Ints) -> Floats:
        samples = self.values.take(np.sort(rows), axis=1).swapaxes(0, 1).reshape(-1, rows.shape[1])
        return self._estimator(samples, sizes, self.layout).reshape(len(rows), -1)

    @cached_property
    def replicates(self) -> Floats:
        sizes = self.layout.cell_sizes
        if sizes.max() == 1:
            raise DesignError(
                "The bootstrap resamples inside cells, and every cell has one observation, so it "
                "can give no interval. For a shift, use conf_int(method='moses')."
            )
        start, size = np.repeat([starts_of(sizes), sizes], sizes, axis=1)

        def inside_cells(rng: np.random.Generator, shape: tuple[int, int]) -> Ints:
            return start + (rng.random(shape) * size).astype(np.intp)

        source = Independent(len(size), inside_cells)
        estimate = self._estimate
        resampler = Resampler(
            source, lambda rows: estimate(rows, sizes), np.asarray, self.values.size
        )
        return collect(resampler, self.sampling, len(self.estimate))

    @cached_property
    def _acceleration(self) -> Floats:
        """a = sum of U^3 / (6 (sum of U^2)^(3/2)), after Efron (1987).

        In a cell of n, a value's influence U is (n - 1) / n times the cell's mean leave-one-out
        estimate less its own. It is left out before alignment.
        """
        sizes = self.layout.cell_sizes
        n = self.values.shape[1]
        second, third = np.zeros((2, len(self.estimate)))
        for cell in with_progress(np.flatnonzero(sizes > 1).tolist(), "Leaving out rows"):
            size = sizes[cell]
            fewer = sizes - (np.arange(len(sizes)) == cell)
            left_out = starts_of(sizes)[cell] + np.arange(size)[:, None]
            kept = np.arange(n - 1)
            parts = with_progress(list(chunks(size, 8 * self.values.size)), "Leaving out rows")
            samples = (kept + (kept >= left_out[part]) for part in parts)
            values = np.vstack([self._estimate(rows, fewer) for rows in samples])
            influence = (values.mean(axis=0) - values) * (size - 1) / size
            influence[abs(influence) < self.rounding] = 0
            second = second + (influence**2).sum(axis=0)
            third = third + (influence**3).sum(axis=0)
        return divide(third, 6 * second**1.5, 0.0)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_estimate"}

    @property
    def has_run(self) -> bool:
        return "replicates" in vars(self)

    @cached_property
    def _bias(self) -> Floats:
        """z0, the normal quantile of the share of replicates below the estimate.

        Medians are discrete, so replicates that equal the estimate count half.
        """
        gaps = self.replicates - self.estimate
        margin = 0.5 / len(self.replicates)
        below = np.mean([gaps < -self.rounding, gaps <= self.rounding], axis=(0, 1))
        return special.ndtri(below.clip(margin, 1 - margin))

    def reach_of_zero(self, method: ShiftInterval) -> Floats:
        """The normal quantile of the shortest interval that holds 0."""
        sides = np.array([self.replicates <= self.rounding, self.replicates >= -self.rounding])
        shares = (sides.sum(axis=1) + 1) / (len(self.replicates) + 2)
        ends = special.ndtri(shares) * [[1], [-1]]
        if method == "bca":
            moved = ends - self._bias
            ends = moved / np.maximum(1 + self._acceleration * moved, 1e-9) - self._bias
        return np.maximum(-ends[0], ends[1]).clip(0)

    def interval(self, alpha: float, method: ShiftInterval, may_be_open: bool = False) -> Floats:
        """[estimates, 2]: the replicates' quantiles at alpha / 2 and 1 - alpha / 2.

        BCa moves the level Phi(z) to Phi(z0 + (z0 + z) / (1 - a (z0 + z))), as in Efron (1987).
        `may_be_open` gives no limit where no resample lies far enough out.
        """
        if method == "bca" and not self.allows_bca:
            raise DesignError(
                f"The BCa interval leaves out each row in turn, for up to {MAX_JACKKNIFE_ROWS:,} "
                "rows. At this size, use method='percentile'."
            )
        replicates = self.replicates
        levels = np.tile([alpha / 2, 1 - alpha / 2], (len(self.estimate), 1))
        if method == "bca":
            bias = self._bias[:, None]
            shifted = bias + special.ndtri(levels)
            stretch = np.maximum(1 - self._acceleration[:, None] * shifted, 1e-9)
            levels = special.ndtr(bias + shifted / stretch)
        bounds = np.array([np.quantile(r, q) for r, q in zip(replicates.T, levels, strict=True)])
        tails = np.column_stack([levels[:, 0], 1 - levels[:, 1]])
        is_open = may_be_open & (tails < 1 / (len(replicates) + 2))
        return np.where(is_open, [-np.inf, np.inf], bounds)
