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
from ...numerics.arrays import Bools, Floats, divide, traces
from ...numerics.matrices import solved, times, weighted_gram
from ...numerics.quadratic_forms import is_singular, wald_form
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
    """Of columns over cells. Under H0F only ties can hide a variance."""

    def __init__(
        self,
        cells: Cells,
        columns: Floats,
        general: Bools | bool,
        dependent: Floats | None,
        least: float = 0.0,
    ) -> None:
        """`dependent` has the columns' variances, if rows share subjects.

        `least` is the share of the mixing that applies under H0F even without ties.
        """
        self._columns = columns
        self._sizes = cells.sizes
        self._variance = cells.variance
        # A reach is divided by, so rounding error must not pass for one.
        self._above = np.where(cells.above > ROUNDING, cells.above, 0)
        self._below = np.where(cells.below > ROUNDING, cells.below, 0)
        # Five subjects or fewer cannot rule out that their cell spreads far beyond the others.
        self._extremity = np.maximum(cells.coarseness, (2 - cells.sizes / 3).clip(0, 1))
        general = np.asarray(general)[..., None, None]
        self._strength: Floats = np.where(general, 1.0, np.maximum(cells.coarseness, least))
        steps = np.where(general, thresholds.UNSEEN_STEPS, thresholds.UNSEEN_STEPS / 2)
        self._allowance = steps * (cells.step / cells.sizes) ** 2
        independent = (cells.variance / cells.sizes * columns**2).sum(axis=-2)
        actual = independent if dependent is None else dependent
        self._dependence = _dependence(actual, independent)
        self._joint_dependence = _dependence(actual.sum(axis=-1), independent.sum(axis=-1))

    @classmethod
    def of(
        cls,
        fit: Fit,
        columns: Floats,
        general: Bools | bool,
        sizes: Floats | None = None,
        in_tails: float = 0.0,
    ) -> "ScoreVariance":
        """Of columns over a fit's effects.

        `sizes` are each column's own, for the methods that take the columns one by one. Far
        out, an extreme cell of independent rows has no room to spread; `in_tails` allows for that.
        """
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
            return cls(cells, columns, general, None, in_tails)
        null_covariance = fit.estimator.covariance("null").total
        return cls(cells, columns, general, (times(null_covariance, columns) * columns).sum(axis=1))

    @property
    def allowance(self) -> Floats:
        """By column, the variance that ties add wherever it lies."""
        return (self._allowance * self._columns**2).sum(axis=-2)

    def _reach(self, rises: Bools, stays: Bools | bool = False) -> tuple[Floats, Floats, Floats]:
        """Of the values on a cell's side: their mean distance, its size-biased mean, and the room.

        They lie evenly up to the extreme, or all at the extreme if the data have two values.
        A cell that `stays` has no side of its own, and takes the wider.
        """
        reach = np.where(rises, self._above, self._below)
        reach = np.where(stays, np.maximum(self._above, self._below), reach)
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
        added = dependence * squares / self._sizes * moved * self._strength
        slope = added * biased - divide(parts * moved * self._strength, mean, 0.0)
        return variance + self.allowance, slope.sum(-2), (added * moved).sum(-2)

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

    def _gains(self, estimate: Floats, covariance: Floats) -> Floats:
        """By cell, the variance that its effect gains, or loses, where all columns are zero."""
        if not np.any(self._strength):
            return self._allowance
        columns = self._columns
        squares = (self._columns**2).sum(axis=1, keepdims=True)

        def to_zero(weights: Floats) -> Floats:
            # A cell without room cannot move, and the least weight keeps the system regular.
            weights = np.maximum(weights, 1e-12 * weights.max(axis=-2, keepdims=True) + 1e-100)
            return -weights * (columns @ solved(weighted_gram(columns, weights), estimate))

        direction = to_zero(1 / self._sizes)
        mean, biased, room = self._reach(direction > 0, abs(direction) < ROUNDING)
        moved = abs(to_zero(room))
        parts = self._variance / self._sizes
        present = divide(parts, (squares * parts).sum(axis=-2, keepdims=True), 0.0)
        present *= traces(covariance)[..., None, None]
        dependence = self._joint_dependence[..., None, None]
        gain = dependence * (moved * (biased - moved)).clip(0) / self._sizes
        return (
            self._strength * (gain - present * divide(moved, mean, 0.0).clip(0, 1))
            + self._allowance
        )

    def _added(self, covariance: Floats, gains: Floats) -> Floats:
        return covariance + weighted_gram(self._columns, gains)

    def raised(self, estimate: Floats, covariance: Floats, offsets: bool = True) -> Floats:
        """The covariance where all columns are zero, with a trace no less than the given one's.

        `offsets` lets the cells that lose variance make up for those that gain.
        """
        gains = self._gains(estimate, covariance)
        squares = (self._columns**2).sum(axis=1)
        share = divide(squares @ gains, squares @ gains.clip(0), 0.0).clip(0) if offsets else 1
        return self._added(covariance, np.expand_dims(share, -1) * gains.clip(0))

    def wald(self, estimate: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The lesser of Wald's and the score statistic, and its rank; NaN without variance."""
        gains = self._gains(estimate, covariance)
        at_zero = self._added(covariance, gains)
        if (fails := is_singular(at_zero)[..., None, None]).any():
            at_zero = self._added(covariance, np.where(fails, gains.clip(0), gains))
        value, rank = wald_form(estimate, at_zero)
        plain, plain_rank = wald_form(estimate, covariance)
        value = np.where(plain_rank == rank, np.minimum(value, plain), value)
        return np.where(rank > 0, value, np.nan), np.where(rank > 0, rank, np.nan)


class WaldAndScore(Pivot):
    """A value is rejected only if it also is with the variance that it would itself give."""

    def __init__(self, wald: Wald, score: ScoreVariance, variance: Floats) -> None:
        self._wald = wald
        self._score = score
        self._variance = variance
        self.df = np.asarray(wald.df)
        distance = wald.estimate - wald.null
        by_score = score.statistic(distance, variance, self.df)
        self.statistic = np.sign(distance) * np.fmin(abs(wald.statistic), by_score)

    def limit(self, side: int, critical: Floats) -> Floats:
        margin = self._score.margin(self._variance, critical, np.asarray(self.df), rises=side > 0)
        by_wald = self._wald.limit(side, critical)
        return side * np.maximum(side * by_wald, side * self._wald.estimate + margin)
