"""How far the data support the effects' usual intervals, and wider ones where they do not."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ...estimation.effects import ROUNDING
from ...estimation.fit import Fit
from ...findings import Finding, ShortIntervals
from ...numerics.arrays import Bools, Floats, divide
from ...numerics.tails import t_isf
from ...options import Label
from . import conditions
from .degrees_of_freedom import contrast_df
from .score_variance import ScoreVariance
from .violations import Violations

_OVERREACH = 0.5  # of an interval's length
_LISTED = 20


class IntervalSupport:
    """For the cells' effects, or for some `means` of them: [endpoints, effects]."""

    def __init__(self, fit: Fit, means: Floats | None, se: Floats) -> None:
        self._fit = fit
        self._parts = fit.estimator.covariance("general")
        self.se = se
        means = np.eye(fit.design.n_cells) if means is None else means
        self._columns = np.kron(np.eye(fit.n_joined), means.T)
        # An effect less 1/2 is a contrast: of its cells against the mean distribution.
        shares = fit.estimator.diagnostics.shares
        overall = (
            shares[..., None]
            if fit.endpointwise
            else np.repeat(block_diag(*shares).T, len(means), 1)
        )
        self._contrasts = self._columns - overall
        self._shape = se.shape if fit.endpointwise else (se.size,)
        self.violations = conditions.of_contrasts(fit, self._contrasts**2, self._flat(se) ** 2)

    def _flat(self, values: Floats) -> Floats:
        """As the columns run."""
        return values.reshape(self._shape)

    @cached_property
    def _own_df(self) -> Floats:
        spread = self._parts.contrast_spread(self._columns).reshape(self.se.shape)
        return np.where(self.se > 0, divide(self.se**4, spread, np.inf), np.inf)

    @property
    def usual_df(self) -> Floats | float:
        """The published intervals are normal. None is published where strata can be the units."""
        is_published = self._fit.estimator.covariance_name == self._fit.options.cov_type
        return np.inf if is_published else self._own_df

    @cached_property
    def small_df(self) -> Floats:
        df = contrast_df(
            self._fit.estimator.diagnostics, self._contrasts**2, self._flat(self._own_df)
        )
        return df.reshape(self.se.shape)

    def widened(
        self, effect: Floats, bounds: Floats, alpha: float, least: Floats | float
    ) -> Floats:
        """To the values that the variance which they would give does not reject either."""
        score = ScoreVariance.of(self._fit, self._contrasts, True)
        variance = self._flat(self.se) ** 2
        df = self._flat(self.small_df)
        down, up = (
            score.margin(variance, t_isf(alpha / 2, df), df, rises).reshape(effect.shape)
            for rises in (False, True)
        )
        wide = np.array([np.minimum(bounds[0], effect - down), np.maximum(bounds[1], effect + up)])
        return wide.clip(np.minimum(least, effect), np.maximum(1 - least, effect))

    def score_statistic(self, effect: Floats) -> Floats:
        """Of the effects against 1/2: the critical value at which `widened` just reaches it."""
        score = ScoreVariance.of(self._fit, self._contrasts, True)
        given = map(self._flat, (effect - 0.5, self.se**2, self.small_df))
        return score.statistic(*given).reshape(effect.shape)

    @property
    def is_violated(self) -> Bools:
        return self.violations.holds.reshape(self.se.shape)

    def too_short(self, bounds: Floats, wide: Floats, labels: Sequence[Label]) -> list[Finding]:
        return too_short(bounds.reshape(2, -1), wide.reshape(2, -1), self.violations, labels)


def too_short(
    bounds: Floats,
    wide: Floats,
    found: Violations,
    labels: Sequence[Label],
    surely: Bools | bool = False,
) -> list[Finding]:
    """The intervals [2, rows] that the wider ones overreach by much, on either side.

    For the rows that `surely` marks, any overreach counts.
    """
    beyond = np.maximum(bounds[0] - wide[0], wide[1] - bounds[1])
    allowed = np.where(surely, 0, _OVERREACH) * (bounds[1] - bounds[0])
    short = np.flatnonzero(beyond > allowed + ROUNDING)
    if not len(short) or (violation := found[int(short[beyond[short].argmax()])]) is None:
        return []
    return [
        ShortIntervals(
            violation, [labels[at] for at in short[:_LISTED].tolist()], float(beyond[short].max())
        )
    ]
