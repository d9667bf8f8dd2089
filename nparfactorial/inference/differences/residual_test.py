"""The rank test that a contrast has a given value, and the limits at which that test turns.

The contrast is set to the value, the residuals are ranked anew, and their ranks get the linear
model's t test. So no density is estimated, and an interval agrees with its p-value.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ... import thresholds
from ...estimation.differences.rank_regression import RankRegression
from ...estimation.missing.rubins_rules import RubinsRules
from ...estimation.ranking import order_inside, tie_codes
from ...numerics.arrays import Floats, Ints, cross, divide, value_per_group
from ...numerics.tails import t_isf, t_on_other_df
from ..small_sample.inside_terms import Borrowed, from_term
from ..small_sample.moderated import Moderation

_PARALLEL = 1e-9  # two rows whose column differs by less never pass each other
_CLOSE = 1e-4  # to the critical value, which only the fine steps of a large study come


class Probe(NamedTuple):
    """The test at one value, which is the same from `low` to `high`."""

    score: float  # standard normal if the value is true, and positive if it is too low
    low: float
    high: float

    def edge(self, side: int) -> float:
        return self.high if side > 0 else self.low


class ResidualTest:
    """`term` is a basis of the contrast's family, whose levels may share their variance."""

    def __init__(self, model: RankRegression, contrast: Floats, term: Floats | None) -> None:
        self._model = model
        self._contrast = contrast[:, None]
        regression = model.regression
        self.loadings = regression.least_squares.loadings(self._contrast)[:, 0]
        self.estimate = model.estimate(self.loadings)
        self._residuals, self.column = model.without(self.loadings)
        self.df = regression.single_df(self.loadings[:, None]).item()
        has_few_df = self.df < thresholds.FEW_DF_FOR_INTERVALS
        self._term = term if has_few_df and term is not None and term.shape[1] > 1 else None
        self._probes: dict[float, Probe] = {}

    @property
    def shares_variance(self) -> bool:
        return self._term is not None

    @property
    def borrows(self) -> bool:
        """Whether some level rests on one subject, and so on the pooled variance."""
        span = self.loadings / np.linalg.norm(self.loadings)
        return self._model.regression.leverage.has_unseen(span)

    def rounded(self, value: float, nulls: Iterable[float]) -> float:
        """Without rounding error, so that a limit of tied values can be exactly a null value."""
        precision = self._model.precision
        is_near = (null for null in nulls if abs(value - null) <= 100 * precision)
        return next(is_near, round(value, 2 - int(np.log10(precision))))

    def score(self, value: float) -> float:
        return self._probe(value).score

    def _probe(self, value: float) -> Probe:
        if value not in self._probes:
            residuals = self._residuals - value * self.column
            codes = self._model.codes_of(residuals)
            down, up = self._room(residuals, codes)
            self._probes[value] = Probe(self._score_of(codes), value - down, value + up)
        return self._probes[value]

    def _score_of(self, codes: Ints) -> float:
        """With the small-sample variance. Imputed tables are pooled by Rubin's rules."""
        ranks = self._model.model_of(codes)
        estimate = ranks.estimate(self._contrast, "test", "each")
        used = Borrowed(*Moderation().each(estimate)[:2])
        if self._term is not None:
            whole = ranks.estimate(self._term, "test", "joint")
            used = from_term(used, estimate.pooling.unit_variances, whole)
        variance = used.variances.mean(axis=0)
        df = used.df.mean(axis=0)
        if len(codes) > 1:
            rules = RubinsRules(estimate.values)
            variance = rules.variances(variance)
            df = rules.df(rules.added_variances, variance, df)
        statistic = divide(estimate.values.mean(axis=0), np.sqrt(variance), 0.0)
        score = t_on_other_df(statistic, df, np.inf).item()
        return float(np.clip(score, -self.greatest_score, self.greatest_score))

    @cached_property
    def greatest_score(self) -> float:
        """No p-value is below the chance of one arrangement of independent rows.

        Three values lie above three others in one study of twenty, whatever their t is.
        """
        regression = self._model.regression
        units = regression.units
        subject = regression.design.subject
        if subject is not None and len(np.unique(subject[units.rows])) < len(units.rows):
            return np.inf
        kinds = tie_codes(self.column[None], np.full((1, len(self.column)), _PARALLEL))[0][0]
        of_all, of_alike = (
            special.gammaln(np.bincount(group) + 1).sum()
            for group in (units.stratum, cross([units.stratum, kinds])[0])
        )
        return float(t_isf(np.exp(of_alike - of_all) * (1 - 1e-9), np.inf))

    def _room(self, residuals: Floats, codes: Ints) -> tuple[float, float]:
        """How far the value can fall and rise before two neighbouring residuals meet."""
        units = self._model.regression.units
        ordering = order_inside(codes, units.stratum, units.n_strata)
        columns = np.broadcast_to(self.column, codes.shape)
        column = value_per_group(columns, ordering.codes, ordering.size)
        if (abs(column[ordering.codes] - columns) > _PARALLEL).any():  # some meet right here
            return 0.0, 0.0
        gaps = np.diff(value_per_group(residuals, ordering.codes, ordering.size))
        closing = np.diff(column)
        closing[ordering.first_ties[1:] - 1] = 0
        down, up = (
            np.min(gaps[nears] / abs(closing[nears]), initial=np.inf)
            for nears in (closing < -_PARALLEL, closing > _PARALLEL)
        )
        return down, up

    def limit(self, side: int, critical: float, null: float) -> float:
        """Below (-1) or above (1) the estimate, where the score passes the critical value.

        The variance moves with the ranks, so the score can pass it more than once. The limit then
        is one that agrees with the test of `null`.
        """
        if critical < 0:  # a one-sided interval of under 50 %
            return self.limit(-side, -critical, null)
        if critical > self.greatest_score:
            return side * np.inf
        limit = self._search(side, critical, self.estimate, None)
        if side * (null - self.estimate) > 0:
            rejects = -side * self.score(null) >= critical
            if rejects and side * (limit - null) > 0:
                limit = self._search(side, critical, self.estimate, null)
            elif not rejects and side * (limit - null) < 0:
                limit = self._search(side, critical, null, None)
        return limit

    def _search(self, side: int, critical: float, start: float, rejected: float | None) -> float:
        """Outwards until a value is rejected, and then between that and the last one kept."""

        def excess(probe: Probe) -> float:
            return -side * probe.score - critical

        near = self._probe(start)
        if excess(near) >= 0:
            return start
        far = None if rejected is None else self._probe(rejected)
        step = 1.5 * critical * self._model.spread * float(np.linalg.norm(self.loadings))
        while far is None:
            if np.isinf(near.edge(side)):
                return side * np.inf
            probe = self._probe(near.edge(side) + side * step)
            if excess(probe) >= 0:
                far = probe
            else:
                rise = excess(probe) - excess(near)
                step *= 2 if rise <= 0 else np.clip(-1.5 * excess(probe) / rise, 0.25, 10)
                step = max(step, abs(probe.edge(side) - start) / 4)
                near = probe
        is_slow = False
        while (width := side * (far.edge(-side) - near.edge(side))) > 100 * self._model.precision:
            share = 0.5 if is_slow else excess(near) / (excess(near) - excess(far))
            probe = self._probe(near.edge(side) + side * np.clip(share, 1e-3, 1 - 1e-3) * width)
            is_slow = abs(excess(probe)) > min(-excess(near), excess(far)) / 4
            if excess(probe) >= 0:
                far = probe
            else:
                near = probe
            if abs(excess(probe)) < _CLOSE:
                return probe.edge(-side if probe is far else side)
            if side * (far.edge(-side) - near.edge(side)) >= width:  # rounding error is in the way
                break
        return near.edge(side)

    def is_pinned(self, critical: float) -> bool:
        """Whether ties hold the limits far closer together than the residuals' size would."""
        model = self._model
        if not model.is_coarse:
            return False
        lower, upper = (self.limit(side, critical, self.estimate) for side in (-1, 1))
        weights = self.column * (self.loadings @ self.loadings)
        residuals = model.regression.least_squares.residuals(model.winsorised[:1])
        error = np.linalg.norm(model.regression.units.sums(weights * residuals))
        return bool(upper - lower <= thresholds.PINNED_WIDTH * 2 * critical * error)

    def depends_on_censored(self, value: float) -> bool:
        """Whether the test turns on where the values beyond a limit of measurement lie.

        They are put as near to the others as they can be on one side of the contrast, and then on
        the other. Those are the best and the worst case.
        """
        model = self._model
        if not model.amounts.is_censored or np.isinf(value):
            return False
        residuals = self._residuals - value * self.column
        favour = model.leeway * np.where(abs(self.column) > _PARALLEL, self.column, 0)
        cases = (residuals + model.leeway * (side * favour > 0) for side in (-1, 1))
        moves = (abs(self._score_of(model.codes_of(case)) - self.score(value)) for case in cases)
        return model.amounts.is_far(value) or max(moves) > thresholds.NOTABLE_BIAS

    def terms(self) -> Floats:
        """[tables, rows]: each row's part in the error of the estimate, but for a factor."""
        return self.column * self._model.rank_residuals
