"""Directional tests that need no covariance between endpoints: each alone, and their maximum."""

import numpy as np

from ...numerics.arrays import Bools, Floats, Ints, diagonals, divide, order_by
from ...numerics.maximum import Maximum
from ...numerics.quadratic_forms import correlation_of
from ...numerics.tails import t_tail
from ...resampling.engine import Resampler, Scheme
from ...resampling.progress import with_progress
from ..multiplicity.endpoint_sets import SetResults, SetTests, Tested
from ..multiplicity.step_down import maximum_tests, strongest_first
from ..pvalues import Statistic, pvalues_of
from .interface import Draws, Statistics, TrendCall


class Marginals(SetTests):
    """Each endpoint's statistic at its best candidate peak, turned towards the alternative."""

    def __init__(self, call: TrendCall, statistics: Statistics, way_out: str) -> None:
        self._call = call
        self._statistics = statistics
        self._way_out = way_out
        self.fit = call.fit
        self.null = statistics.null or call.null
        self.is_studentised = bool(np.isfinite(statistics.df).any())
        self._two_sided = call.options.two_sided
        self._signs = call.signs
        covariance = statistics.own_covariance
        self._varies = (diagonals(covariance) > 0).T  # [candidate, endpoint]
        self.endpoints = np.flatnonzero(self._varies.any(axis=0))
        self._scale = self._scale_of(diagonals(covariance).T)
        z = statistics.values.T * self._scale
        strengths = np.nan_to_num(abs(z) if self._two_sided else z, nan=-np.inf)
        best = strengths.round(10).argmax(axis=0)[self.endpoints]
        self._strengths = strengths[best, self.endpoints]
        # A statistic is reported as positive for a rise, whatever the alternative.
        statistic = z[best, self.endpoints] * call.options.direction
        self._observed = Tested(statistic, best, np.full(len(best), np.nan))

    def _scale_of(self, variances: Floats) -> Floats:
        return divide(self._signs, np.sqrt(variances.clip(0)))

    def _resampler(self, _: Scheme) -> Resampler[Floats]:
        """Of the strengths, [draws, endpoints that vary]."""

        def strengths(draws: Draws) -> Floats:
            is_fixed = not self._call.method.estimates_variance
            z = draws.values * (self._scale if is_fixed else self._scale_of(draws.variances))
            z = np.abs(z, out=z) if self._two_sided else z
            best = z[:, 0] if z.shape[1] == 1 else z.max(1, where=self._varies, initial=-np.inf)
            return best if len(self.endpoints) == z.shape[2] else best.T[self.endpoints].T

        return self._statistics.resampler(False).then(strengths)

    def chain(self) -> Ints:
        return strongest_first(self._strengths)

    def _test(self, members: Bools | None) -> SetResults:
        if self._call.fit.endpoint_mode != "separate":
            tested = (self._observed, self._strengths, self._resampler)
            return maximum_tests(self.null, *tested, members, self._way_out)
        test = Statistic(self._strengths, self._approximate, self._resampler, way_out=self._way_out)
        pvalues, null = pvalues_of(test, self.null)
        return SetResults(self._observed._replace(pvalue=pvalues), Tested.blank(1), null)

    def _approximate(self, observed: Floats) -> Floats:
        df = np.broadcast_to(self._statistics.df, self._signs.shape)[self.endpoints]
        if len(self._varies) == 1:
            return np.minimum(t_tail(observed, df, not self._two_sided), 1)
        # Endpoints whose candidates are correlated alike share the distribution of their largest.
        correlation = correlation_of(self._statistics.own_covariance[self.endpoints])
        traits = np.column_stack([correlation.reshape(len(df), -1).round(9), df])
        kind = np.unique(traits, axis=0, return_inverse=True)[1].ravel()
        pvalues = np.empty(len(df))
        groups = np.split(order_by(kind), np.cumsum(np.bincount(kind))[:-1])
        for alike in with_progress(groups, "Searching for peaks"):
            varies = self._varies[:, self.endpoints[alike[0]]]
            shared = correlation[alike[0]][np.ix_(varies, varies)]
            pvalues[alike] = Maximum(shared, df[alike[0]], self._two_sided).sf(observed[alike])
        return pvalues
