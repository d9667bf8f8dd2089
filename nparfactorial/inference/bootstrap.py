"""Shifts and misalignments with their bootstrap inside cells, and percentile and BCa intervals."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import special

from ..arrays import Array, Floats, Ints, chunks, divide, starts_of
from ..errors import DesignError, Log, check_alpha, check_choice
from ..estimation.conditional import Layout
from ..estimation.fit import Fit
from ..estimation.one_way import one_way_obstacle
from ..estimation.shifts import SHIFTS, Estimator, misalignments, paired_cells
from ..limits import MAX_JACKKNIFE_ROWS, MAX_MISALIGNED_STRATA
from .resampling.engine import Plan, Resampler, collect


@dataclass(frozen=True)
class _InsideCells:
    """Draws rows with replacement from their own cell, sorted as the estimators want them."""

    sizes: Array

    @property
    def size(self) -> int:
        return int(self.sizes.sum())

    def draw(self, rng: np.random.Generator, counts: list[int]) -> Iterator[Array]:
        start, size = np.repeat([starts_of(self.sizes), self.sizes], self.sizes, axis=1)
        for count in counts:
            yield np.sort(start + (rng.random((count, self.size)) * size).astype(np.intp))


class Bootstrap:
    """The estimate is computed at once, and the resamples when they are first needed."""

    def __init__(self, estimator: Estimator, values: Array, layout: Layout, plan: Plan) -> None:
        self._estimator, self._layout, self.plan = estimator, layout, plan
        order = np.lexsort([values, np.broadcast_to(layout.cell, values.shape)])
        self._values = np.take_along_axis(values, order, axis=1)
        self.estimate = self._estimate(np.arange(values.shape[1])[None], layout.cell_sizes)[0]
        scale = np.repeat(abs(values).max(axis=1), len(self.estimate) // len(values))
        self.rounding = 64 * np.finfo(float).eps * scale

    def _estimate(self, rows: Ints, sizes: Ints) -> Floats:
        """[samples, endpoints x estimates], for samples of rows."""
        samples = self._values.take(rows, axis=1).swapaxes(0, 1).reshape(-1, rows.shape[1])
        return self._estimator(samples, sizes, self._layout).reshape(len(rows), -1)

    @cached_property
    def replicates(self) -> Array:
        sizes = self._layout.cell_sizes
        if sizes.max() == 1:
            raise DesignError(
                "The bootstrap resamples inside cells, and every cell has one observation, so it "
                "can give no interval. Use the estimate with homogeneity_test(), or merge strata."
            )
        source = _InsideCells(sizes)
        resampler = Resampler(
            source, lambda rows: self._estimate(rows, sizes), np.asarray, self._values.size
        )
        return collect(resampler, self.plan, len(self.estimate))

    @cached_property
    def _acceleration(self) -> Array:
        """From leaving out each observation, before alignment."""
        sizes, n = self._layout.cell_sizes, self._values.shape[1]
        second, third = np.zeros((2, len(self.estimate)))
        for cell in np.flatnonzero(sizes > 1):
            size, fewer = sizes[cell], sizes - (np.arange(len(sizes)) == cell)
            left_out = starts_of(sizes)[cell] + np.arange(size)[:, None]
            kept = np.arange(n - 1)
            samples = (kept + (kept >= left_out[part]) for part in chunks(size, self._values.size))
            values = np.vstack([self._estimate(rows, fewer) for rows in samples])
            influence = (values.mean(axis=0) - values) * (size - 1) / size
            influence[abs(influence) < self.rounding] = 0
            second, third = second + (influence**2).sum(axis=0), third + (influence**3).sum(axis=0)
        return divide(third, 6 * second**1.5, 0.0)

    @property
    def has_run(self) -> bool:
        return "replicates" in vars(self)

    @property
    def allows_bca(self) -> bool:
        return self._values.shape[1] <= MAX_JACKKNIFE_ROWS

    def interval(self, alpha: float, method: str, log: Log) -> Array:
        """[estimates, 2]"""
        check_alpha(alpha)
        check_choice("method", method, ("bca", "percentile"))
        if method == "bca" and not self.allows_bca:
            raise DesignError(
                f"The BCa interval leaves out each row in turn, for up to {MAX_JACKKNIFE_ROWS:,} "
                "rows. At this size, use method='percentile'."
            )
        replicates = self.replicates
        levels = np.tile([alpha / 2, 1 - alpha / 2], (len(self.estimate), 1))
        if method == "bca":
            # Medians are discrete, so replicates that equal the estimate count half.
            gaps, margin = replicates - self.estimate, 0.5 / len(replicates)
            below = (
                (gaps < -self.rounding).mean(axis=0) + (gaps <= self.rounding).mean(axis=0)
            ) / 2
            bias = special.ndtri(below.clip(margin, 1 - margin))[:, None]
            shifted = bias + special.ndtri(levels)
            stretch = np.maximum(1 - self._acceleration[:, None] * shifted, 1e-9)
            levels = special.ndtr(bias + shifted / stretch)
        bounds = np.array([np.quantile(r, q) for r, q in zip(replicates.T, levels, strict=True)])
        if (np.ptp(bounds, axis=1) <= self.rounding).any():
            log.caution(
                "An interval has no width, because nearly all resamples of these tied values give "
                "the same median. It understates the uncertainty; use effects() or posthoc()."
            )
        return bounds


def _metric_rows(fit: Fit, call: str, log: Log) -> Array:
    design = fit.design
    if obstacle := one_way_obstacle(design):
        raise DesignError(f"{call} {obstacle}. For differences of effects, use posthoc().")
    if design.subject is not None:
        raise DesignError(
            f"{call} resamples rows as independent, which a subject's are not. Use posthoc()."
        )
    if fit.options.changed:
        raise DesignError(f"{call} cannot honour {fit.options.changed[0]}. Use the default fit().")
    fit.one_way.note_rows(log)
    return fit.one_way.values(call)


def shift_bootstrap(fit: Fit, method: str, plan: Plan, log: Log) -> tuple[list[str], Bootstrap]:
    """The name of the one comparison, and its bootstrap."""
    check_choice("method", method, SHIFTS)
    values, factor = _metric_rows(fit, "shift()", log), fit.design.factors[0]
    if factor.size != 2 or not len(paired_cells(fit.one_way.layout)):
        raise DesignError(
            f"shift() compares two levels with data, and {factor.name!r} has {factor.size}. Fit "
            "the rows of two levels, or use posthoc()."
        )
    name = f"{factor.levels[1]} - {factor.levels[0]}"
    return [name], Bootstrap(SHIFTS[method], values, fit.one_way.layout, plan)


def misalignment_bootstrap(fit: Fit, plan: Plan, log: Log) -> tuple[list[str], Bootstrap]:
    values, strata = _metric_rows(fit, "misalignment()", log), fit.design.strata
    layout = fit.one_way.layout
    if strata is None or not 2 <= layout.n_strata <= MAX_MISALIGNED_STRATA:
        raise DesignError(
            f"Misalignment compares 2 to {MAX_MISALIGNED_STRATA} strata in pairs, and there are "
            f"{layout.n_strata:,}. Write 'y ~ dose | site', and merge strata if they are too many."
        )
    labels = [strata.levels[code] for code in fit.one_way.strata_used]
    names = [f"{later} - {earlier}" for earlier, later in combinations(labels, 2)]
    return names, Bootstrap(misalignments, values, layout, plan)
