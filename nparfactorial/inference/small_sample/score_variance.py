"""The variance that contrasts would have if their true value were not the estimate.

A cell's own variance is too small just when its effect is off: a small group without an event has
none, nor have groups that do not overlap. So each cell is mixed with values from the side to which
the hypothesis moves it. If these lie at distances d, with the mean m = E d and the size-biased mean
m' = E d^2 / E d, a cell of variance v that moves by x takes the share x / m of them, and has

    v(x) = v + (m' - v / m) x - x^2

A contrast's move is shared among its cells in proportion to their room. For two values this gives
Wilson's (1927) interval and Pearson's test. For others it is this package's own, and rests on
simulation.
"""

from typing import NamedTuple

import numpy as np

from ... import thresholds
from ...estimation.effects import ROUNDING
from ...estimation.fit import Fit
from ...numerics.arrays import Bools, Floats, divide
from ...numerics.matrices import times
from ...numerics.tails import t_on_other_df
from ..wald_step import Pivot, Wald
from .degrees_of_freedom import score_df


class Cells(NamedTuple):
    """Each broadcasts to [batch, cells, columns]."""

    sizes: Floats
    variance: Floats  # of one value
    above: Floats  # how far the values can lie from the cell's effect
    below: Floats
    coarseness: Floats
    step: Floats


def _dependence(actual: Floats, independent: Floats) -> Floats:
    """The variance as a multiple of what it would be if rows shared no subjects."""
    # Subjects that all change alike show nothing of how their visits are correlated.
    return np.where(actual > 1e-9 * independent, divide(actual, independent, 1.0), 1.0)


class ScoreVariance:
    """Of columns over cells, each by itself."""

    def __init__(self, cells: Cells, columns: Floats, dependent: Floats | None) -> None:
        """`dependent` has the columns' variances, if rows share subjects."""
        self._columns = columns
        self._sizes = cells.sizes
        self._variance = cells.variance
        # A reach is divided by, so rounding error must not pass for one.
        self._above = np.where(cells.above > ROUNDING, cells.above, 0)
        self._below = np.where(cells.below > ROUNDING, cells.below, 0)
        self._extremity = cells.coarseness
        unseen = thresholds.UNSEEN_STEPS * (cells.step / cells.sizes * columns) ** 2
        self._allowance = unseen.sum(axis=-2)
        independent = (cells.variance / cells.sizes * columns**2).sum(axis=-2)
        self._dependence = _dependence(independent if dependent is None else dependent, independent)

    @classmethod
    def of(cls, fit: Fit, columns: Floats, sizes: Floats | None = None) -> "ScoreVariance":
        """Of columns over a fit's effects. `sizes` are each column's own."""
        diagnostics = fit.estimator.diagnostics
        effects = fit.estimator.effects
        # Any two values lie at least 1/2 apart, so a constant endpoint has room too.
        lacking = (0.5 - diagnostics.high + diagnostics.low).clip(0)
        above = (diagnostics.high - effects).clip(0) + lacking
        below = (effects - diagnostics.low).clip(0) + lacking
        traits = (
            diagnostics.sizes,
            diagnostics.variance,
            above,
            below,
            diagnostics.coarseness,
            diagnostics.step,
        )
        cells = Cells._make(map(diagnostics.column, traits))
        if sizes is not None:
            cells = cells._replace(sizes=sizes)
        if fit.design.subject is None:
            return cls(cells, columns, None)
        null_covariance = fit.estimator.covariance("null").total
        return cls(cells, columns, (times(null_covariance, columns) * columns).sum(axis=1))

    def _reach(self, rises: Bools) -> tuple[Floats, Floats, Floats]:
        """Of the values on a cell's side: their mean distance, its size-biased mean, and the room.

        They lie evenly up to the extreme, or all at the extreme if the data have two values.
        """
        reach = np.where(rises, self._above, self._below)
        room = (self._variance + thresholds.ROOM_OF_A_CONSTANT_CELL * reach**2) / self._sizes
        return reach * (1 + self._extremity) / 2, reach * (2 + self._extremity) / 3, room

    def _polynomial(self, variance: Floats, rises: Bools | bool) -> tuple[Floats, Floats, Floats]:
        """(a, b, c): a column that moves up or down by x has the variance a + b x - c x^2."""
        squares = self._columns**2
        dependence = self._dependence[..., None, :]
        mean, biased, room = self._reach((self._columns > 0) == rises)
        moved = divide(abs(self._columns) * room, (squares * room).sum(axis=-2, keepdims=True), 0.0)
        parts = squares * self._variance / self._sizes
        parts = variance[..., None, :] * divide(parts, parts.sum(axis=-2, keepdims=True), 0.0)
        added = dependence * squares / self._sizes * moved
        slope = added * biased - divide(parts * moved, mean, 0.0)
        return variance + self._allowance, slope.sum(-2), (added * moved).sum(-2)

    def statistic(self, estimate: Floats, variance: Floats, df: Floats) -> Floats:
        """Of each column against zero, without its sign, as a t with `df` degrees of freedom."""
        a, b, c = self._polynomial(variance, estimate[..., None, :] < 0)
        at_zero = (a + b * abs(estimate) - c * estimate**2).clip(0)
        ratio = divide(abs(estimate), np.sqrt(at_zero), np.inf)
        # An estimate that is zero but for rounding error can have no variance either.
        return t_on_other_df(np.where(abs(estimate) > ROUNDING, ratio, 0), score_df(df), df)

    def margin(self, variance: Floats, critical: Floats, df: Floats, rises: bool) -> Floats:
        """How far each column can move before that statistic reaches `critical`."""
        a, b, c = self._polynomial(variance, rises)
        c = c + 1 / t_on_other_df(critical, df, score_df(df)) ** 2
        return (b + np.sqrt(b**2 + 4 * a * c)) / (2 * c)


class WaldAndScore(Pivot):
    """A value is rejected only if it also is with the variance that it would itself give.

    That test has a continuity correction, if the estimate moves by at least a `step`.
    """

    def __init__(
        self, wald: Wald, score: ScoreVariance, variance: Floats, step: Floats | float = 0.0
    ) -> None:
        self._wald = wald
        self._score = score
        self._variance = variance
        self._correction = step / 2
        self.df = np.asarray(wald.df)
        distance = wald.estimate - wald.null
        corrected = np.sign(distance) * (abs(distance) - self._correction).clip(0)
        by_score = score.statistic(corrected, variance, self.df)
        self.statistic = np.sign(distance) * np.fmin(abs(wald.statistic), by_score)

    def limit(self, side: int, critical: Floats) -> Floats:
        margin = self._score.margin(self._variance, critical, np.asarray(self.df), rises=side > 0)
        by_score = side * self._wald.estimate + margin + self._correction
        return side * np.maximum(side * self._wald.limit(side, critical), by_score)
