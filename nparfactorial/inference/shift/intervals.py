"""Shifts and misalignments, each with the interval that suits the sizes of its cells."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from ... import thresholds
from ...design.layout import Layout
from ...errors import DesignError
from ...estimation.differences.rank_regression import check_differences
from ...estimation.fit import Fit
from ...estimation.shift.estimates import SHIFTS, misalignments, paired_cells, paired_shift
from ...findings import (
    EstimateBeyondLimits,
    Finding,
    IntervalAgainstTest,
    IntervalWithoutWidth,
    LimitAtNull,
    ThinBootstrap,
    UnboundedInterval,
)
from ...limits import MAX_MISALIGNED_STRATA
from ...numerics.arrays import Floats, Ints
from ...numerics.satterthwaite import satterthwaite_df
from ...numerics.tails import t_isf, t_sf
from ...options import ShiftInterval, ShiftMethod, check_alpha, check_choice
from ...resampling.engine import Sampling
from ..options import InferenceOptions
from ..records import Call
from .bootstrap import Bootstrap
from .moses import InvertedRankSum, InvertedSignedRank, InvertedTest

_DEFAULT: ShiftMethod = "van-elteren"  # without strata, the others are the same
_RESAMPLED = ("bca", "percentile")


@dataclass(frozen=True)
class Intervals:
    bootstrap: Bootstrap
    sizes: Ints  # of the cells that count
    weights: Floats  # their shares of the estimate's variance, if all values spread alike
    is_auto: bool
    inverted: InvertedTest | None = None  # a shift's rank test
    is_estimate_of_test: bool = False  # the shift at which that test finds least

    @property
    def is_paired(self) -> bool:
        return isinstance(self.inverted, InvertedSignedRank)

    @property
    def default(self) -> ShiftInterval:
        """Under "auto", Rashid's and the aligned estimate keep a bootstrap of their own."""
        prefers_test = self.is_auto and (self.is_estimate_of_test or self._is_thin)
        if self.inverted and (prefers_test or self.is_paired or self.sizes.min() == 1):
            return "moses"
        return "bca" if self.bootstrap.allows_bca else "percentile"

    @property
    def has_bootstrap_pvalues(self) -> bool:
        """And otherwise those of the rank test."""
        return self.inverted is None or (self.is_auto and self.default in _RESAMPLED)

    @property
    def allows_for(self) -> Literal["unequal spread", "small cells"] | None:
        """What the default interval is widened for."""
        if not self.is_auto or self.is_paired:
            return None
        return "unequal spread" if self.default == "moses" else "small cells"

    @property
    def options_of_test(self) -> InferenceOptions:
        """For the rank test that goes with these intervals."""
        return InferenceOptions("auto" if self.is_auto else None)

    def agreeing(self, pvalues: Floats) -> Floats:
        """The rank test's. Limits that allow for unequal spread raise them, so that both agree."""
        if self.is_auto and self.inverted:
            return np.maximum(pvalues, self.inverted.level_at_zero())
        return pvalues

    def contradictions(self, bounds: Floats, pvalues: Floats, alpha: float) -> list[Finding]:
        """Between the default intervals [estimates, 2] and the p-values, about a shift of 0."""
        lower, upper = bounds.T
        rounding = self.bootstrap.rounding
        holds_zero = (lower < -rounding) & (upper > rounding)
        excludes_zero = (lower > rounding) | (upper < -rounding)
        rejects = pvalues <= alpha
        differs = (rejects & holds_zero) | ((pvalues > alpha) & excludes_zero)
        if differs.any():
            return [IntervalAgainstTest(float(pvalues[differs][0]), alpha, self.is_auto)]
        if (rejects & ~excludes_zero).any():
            return [LimitAtNull(0)]
        return []

    @property
    def _lost(self) -> float:
        """Resampling a cell of n loses 1 / n of its variance."""
        return float(np.average(1 / self.sizes, weights=self.weights))

    @property
    def _is_thin(self) -> bool:
        return self._lost > thresholds.LOST_BOOTSTRAP_VARIANCE

    @property
    def _stretch(self) -> tuple[float, float] | None:
        """Under "auto", the t quantile's degrees of freedom (Satterthwaite's) and its factor."""
        if not self.is_auto or self.sizes.max() == 1:
            return None
        df = satterthwaite_df(self.weights, np.maximum(self.sizes - 1, 1))
        return float(df), 1 / np.sqrt(1 - self._lost)

    def bootstrap_pvalues(self) -> Floats:
        """The levels at which the default bootstrap intervals just reach 0."""
        df, factor = self._stretch or (np.inf, 1)
        reach = self.bootstrap.reach_of_zero(self.default) / factor
        return 2 * t_sf(reach, df).clip(1e-300)

    def bounds(self, alpha: float, method: ShiftInterval) -> tuple[Floats, list[Finding]]:
        """[estimates, 2]. They always hold the estimate."""
        check_alpha(alpha)
        check_choice("method", method, ShiftInterval if self.inverted else _RESAMPLED)
        findings: list[Finding] = []
        is_resampled = method in _RESAMPLED
        if self.inverted and not is_resampled:
            bounds = self.inverted.limits(alpha, is_exact=method != "moses")
        else:
            bounds = self._resampled(alpha, method)
            if self._is_thin and (self.sizes.min() == 1 or not self.is_auto):
                remedy: ShiftInterval | None = "moses" if self.inverted else None
                findings.append(ThinBootstrap(int(self.sizes.min()), remedy))
        estimate = self.bootstrap.estimate
        rounding = self.bootstrap.rounding
        lower, upper = bounds.T
        if ((estimate < lower - rounding) | (estimate > upper + rounding)).any():
            findings.append(EstimateBeyondLimits(is_resampled))
        lower = np.minimum(lower, estimate)
        upper = np.maximum(upper, estimate)
        if np.isinf(bounds).any():
            findings.append(UnboundedInterval(is_resampled))
        if (upper - lower <= rounding).any():
            findings.append(IntervalWithoutWidth(is_resampled))
        return np.column_stack([lower, upper]), findings

    def _resampled(self, alpha: float, method: ShiftInterval) -> Floats:
        if not self._stretch:
            return self.bootstrap.interval(alpha, method)
        df, factor = self._stretch
        tail = max(float(t_sf(t_isf(alpha / 2, df) * factor, np.inf)), 1e-12)
        return self.bootstrap.interval(2 * tail, method, may_be_open=True)


class Shifts(NamedTuple):
    call: Call
    names: list[str]  # of the differences, which each endpoint has
    intervals: Intervals


def check_two_levels(fit: Fit) -> None:
    if (factor := fit.design.factors[0]).size == 2:
        return
    way_out = "Fit the rows of two levels, with subset=."
    with suppress(DesignError):
        check_differences(fit)
        if not fit.options.align:
            way_out = f"Use differences({factor.name!r}), or fit two levels with subset=."
    raise DesignError(
        f"shift() compares two levels, and {factor.name!r} has {factor.size}. {way_out}"
    )


def shift(call: Call[ShiftMethod]) -> Shifts:
    check_choice("method", call.options, ShiftMethod)
    call.requested_null(draws_anyway=True)
    one_way = call.one_way
    factor = call.fit.design.factors[0]
    values = one_way.values(call.method.called)
    layout = one_way.layout
    first = paired_cells(one_way.layout)
    if not len(first):
        raise DesignError("No subject or stratum has a value at both levels. Check the data.")
    call.findings.extend(call.fit.cautions)
    if call.fit.design.within:
        intervals = _of_pairs(call, values[:, np.argsort(layout.cell)], first)
    else:
        intervals = _of_groups(call, values, layout)
    return Shifts(call, [f"{factor.levels[1]} - {factor.levels[0]}"], intervals)


def _of_groups(call: Call[ShiftMethod], values: Floats, layout: Layout) -> Intervals:
    method = call.options if layout.n_strata > 1 else _DEFAULT
    bootstrap = Bootstrap(SHIFTS[method], values, layout, call.inference_options.sampling)
    sizes = layout.cell_sizes[np.add.outer(paired_cells(layout), [0, 1])]  # [strata, 2]
    of_strata = sizes.prod(axis=1, keepdims=True) / sizes.sum(axis=1, keepdims=True)
    weights = of_strata**2 / sizes
    is_auto = call.inference_options.is_auto
    inverted = InvertedRankSum(bootstrap.values, layout, any_spread=is_auto)
    return Intervals(
        bootstrap, sizes.ravel(), weights.ravel(), is_auto, inverted, method == _DEFAULT
    )


def _of_pairs(call: Call[ShiftMethod], by_cell: Floats, first: Ints) -> Intervals:
    if call.options != _DEFAULT:
        raise DesignError(
            f"method={call.options!r} is for strata of independent rows. Paired values have "
            "one estimate: use shift() without a method."
        )
    differences = by_cell[:, first + 1] - by_cell[:, first]
    one_cell = np.zeros(len(first), int)
    layout = Layout.of(one_cell, one_cell, 1)
    bootstrap = Bootstrap(paired_shift, differences, layout, call.inference_options.sampling)
    inverted = InvertedSignedRank(bootstrap.values)
    return Intervals(
        bootstrap, layout.cell_sizes, np.ones(1), call.inference_options.is_auto, inverted, True
    )


def misalignment(call: Call, sampling: Sampling | None = None) -> Shifts:
    if sampling is None:  # else it is part of another test, which has made that choice
        call.requested_null(draws_anyway=True)
    one_way = call.one_way
    layout = call.one_way.layout
    strata = call.fit.design.strata
    values = one_way.values(call.method.called)
    if strata is None or not 2 <= layout.n_strata <= MAX_MISALIGNED_STRATA:
        raise DesignError(
            f"Misalignment compares 2 to {MAX_MISALIGNED_STRATA} strata in pairs, and there are "
            f"{layout.n_strata:,}. Write 'y ~ dose | site', and merge strata if they are too many."
        )
    labels = [strata.levels[code] for code in one_way.strata_used]
    names = [f"{later} - {earlier}" for earlier, later in combinations(labels, 2)]
    bootstrap = Bootstrap(
        misalignments, values, layout, sampling or call.inference_options.sampling
    )
    # A median of differences weighs each cell by its size, and so does the variance.
    sizes = layout.cell_sizes
    return Shifts(
        call, names, Intervals(bootstrap, sizes, 1.0 * sizes, call.inference_options.is_auto)
    )
