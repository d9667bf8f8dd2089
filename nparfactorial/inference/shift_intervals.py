"""Shifts and misalignments, each with the interval that suits the sizes of its cells."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..design.layout import Layout
from ..errors import DesignError
from ..estimation.fit import Fit
from ..estimation.shifts import SHIFTS, misalignments, paired_cells, paired_shift
from ..findings import Finding, IntervalWithoutWidth, ThinBootstrap, UnboundedInterval
from ..limits import MAX_MISALIGNED_STRATA
from ..options import ShiftInterval, ShiftMethod, check_alpha, check_choice
from ..resampling.engine import Sampling
from .bootstrap import Bootstrap
from .distributions import t_isf, t_sf
from .moses import paired_limits, two_sample_limits
from .records import Call

_DEFAULT: ShiftMethod = "van-elteren"  # without strata, the others are the same
_RESAMPLED = ("bca", "percentile")
_LOST_VARIANCE = 0.22  # as in cells of four; the bootstrap's intervals then miss in over 8 %


@dataclass(frozen=True)
class Intervals:
    bootstrap: Bootstrap
    sizes: Ints  # of the cells that count
    inverted: Callable[[Floats, Layout, float, bool, bool], Floats] | None  # a shift's rank test
    is_auto: bool

    @property
    def is_paired(self) -> bool:
        return self.inverted is paired_limits

    @property
    def default(self) -> ShiftInterval:
        if self.inverted and (self.is_auto or self.is_paired or self.sizes.min() == 1):
            return "moses"
        return "bca" if self.bootstrap.allows_bca else "percentile"

    @property
    def _lost(self) -> float:
        """Resampling a cell of n loses 1 / n of its variance."""
        return len(self.sizes) / self.sizes.sum()

    @property
    def _stretch(self) -> tuple[float, float] | None:
        """Under "auto", the t quantile's degrees of freedom and its factor."""
        if not self.is_auto or self._lost >= 1:
            return None
        return self.sizes.sum() - len(self.sizes), 1 / np.sqrt(1 - self._lost)

    def bootstrap_pvalues(self) -> tuple[Floats, list[Finding]]:
        """The levels at which the default bootstrap intervals just reach 0."""
        df, factor = self._stretch or (np.inf, 1)
        reach = self.bootstrap.reach_of_zero(self.default) / factor
        return 2 * t_sf(reach, df).clip(1e-300), self.bounds(0.05, self.default)[1]

    def bounds(self, alpha: float, method: ShiftInterval) -> tuple[Floats, list[Finding]]:
        """[estimates, 2]"""
        check_alpha(alpha)
        check_choice("method", method, ShiftInterval if self.inverted else _RESAMPLED)
        bootstrap, sizes, is_auto = self.bootstrap, self.sizes, self.is_auto
        found: list[Finding] = []
        if self.inverted and method not in _RESAMPLED:
            is_exact = method != "moses"
            bounds = self.inverted(bootstrap.values, bootstrap.layout, alpha, is_exact, is_auto)
            return bounds, found + [UnboundedInterval()] * bool(np.isinf(bounds).any())
        if self._stretch:
            df, factor = self._stretch
            alpha = max(float(2 * t_sf(t_isf(alpha / 2, df) * factor, np.inf)), 1e-12)
        bounds = bootstrap.interval(alpha, method)
        if self._lost > _LOST_VARIANCE and (sizes.min() == 1 or not is_auto):
            found.append(ThinBootstrap(int(sizes.min()), "moses" if self.inverted else None))
        if (np.ptp(bounds, axis=1) <= bootstrap.rounding).any():
            found.append(IntervalWithoutWidth())
        return bounds, found


class Shifts(NamedTuple):
    call: Call
    names: list[str]  # of the differences, which each endpoint has
    intervals: Intervals


def check_two_levels(fit: Fit) -> None:
    if (factor := fit.design.factors[0]).size != 2:
        raise DesignError(
            f"shift() compares two levels, and {factor.name!r} has {factor.size}. Fit the rows of "
            "two levels, with subset=."
        )


def shift(call: Call[ShiftMethod]) -> Shifts:
    check_choice("method", call.options, ShiftMethod)
    call.choose(draws_anyway=True)
    one_way, factor = call.one_way, call.fit.design.factors[0]
    values = one_way.values(call.method.called)
    layout, first = one_way.layout, paired_cells(one_way.layout)
    if not len(first):
        raise DesignError("No subject or stratum has a value at both levels. Check the data.")
    estimator = SHIFTS[call.options if layout.n_strata > 1 else _DEFAULT]
    inverted = two_sample_limits
    sizes = layout.cell_sizes[np.add.outer(first, [0, 1]).ravel()]
    if call.fit.design.within:
        if call.options != _DEFAULT:
            raise DesignError(
                f"method={call.options!r} is for strata of independent rows. Paired values have "
                "one estimate: use shift() without a method."
            )
        by_cell, sizes = values[:, np.argsort(layout.cell)], np.array([len(first)])
        values, one_cell = by_cell[:, first + 1] - by_cell[:, first], np.zeros(len(first), int)
        layout, estimator, inverted = Layout.of(one_cell, one_cell, 1), paired_shift, paired_limits
    call.findings.extend(call.fit.cautions)
    bootstrap = Bootstrap(estimator, values, layout, call.plan.sampling)
    name = f"{factor.levels[1]} - {factor.levels[0]}"
    return Shifts(call, [name], Intervals(bootstrap, sizes, inverted, call.plan.is_auto))


def misalignment(call: Call, sampling: Sampling | None = None) -> Shifts:
    if sampling is None:  # else it is part of another test, which has made that choice
        call.choose(draws_anyway=True)
    one_way, layout, strata = call.one_way, call.one_way.layout, call.fit.design.strata
    values = one_way.values(call.method.called)
    if strata is None or not 2 <= layout.n_strata <= MAX_MISALIGNED_STRATA:
        raise DesignError(
            f"Misalignment compares 2 to {MAX_MISALIGNED_STRATA} strata in pairs, and there are "
            f"{layout.n_strata:,}. Write 'y ~ dose | site', and merge strata if they are too many."
        )
    labels = [strata.levels[code] for code in one_way.strata_used]
    names = [f"{later} - {earlier}" for earlier, later in combinations(labels, 2)]
    bootstrap = Bootstrap(misalignments, values, layout, sampling or call.plan.sampling)
    return Shifts(call, names, Intervals(bootstrap, layout.cell_sizes, None, call.plan.is_auto))
