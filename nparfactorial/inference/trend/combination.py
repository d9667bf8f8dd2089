"""Join the endpoints of any method, search for the peak, and find p-values.

Everything here is oriented: a large value is evidence for the alternative.
"""

from collections.abc import Callable

import numpy as np

from ...errors import DesignError
from ...findings import MirroredEndpoints
from ...numerics.arrays import Bools, Floats, Ints, chunks, divide
from ...numerics.matrices import times
from ...numerics.maximum import Maximum
from ...numerics.quadratic_forms import ZERO_EIGENVALUE, correlation_of, wald_form
from ...numerics.tails import hotelling_sf, t_tail
from ...resampling.engine import Resampler, Scheme
from ..multiplicity.endpoint_sets import SetResults, SetTests, Tested
from ..null_distribution import choose
from ..pvalues import Statistic, pvalues_of
from ..small_sample import conditions
from .chibar import chibar_sf, orthant_fit
from .interface import Draws, Statistics, TrendCall, draws_with


class Combination(SetTests):
    """The statistics of the joint endpoints that vary, turned towards the alternative.

    Standardised, those of a set of endpoints are z, with the correlation R. `combine` joins them:

    - "sum": w'z / sqrt(w'Rw), against the normal or t. With w = 1 and Bathke's statistic this is
      Melese's (2021) M_v; the method's `weighting` can give other weights.
    - "max": the largest z, against the multivariate normal or t.
    - "quadratic": z'R^+ z, against chi-square.
    - "chibar": the likelihood ratio against the positive orthant (chibar.py).

    An unknown peak takes the largest joined statistic over the candidates.
    """

    def __init__(self, call: TrendCall, statistics: Statistics, way_out: str) -> None:
        self._call = call
        self._statistics = statistics
        self._way_out = way_out
        self._combine = call.options.combine
        self._two_sided = call.options.two_sided
        self.fit = call.fit
        self.null = statistics.null or call.null
        self._weighting = call.method.weighting
        signs = call.signs
        self.is_studentised = bool(np.isfinite(statistics.df).any())
        (covariance,) = statistics.covariance
        varies = np.einsum("jmjm->jm", covariance) > 0
        self.endpoints = np.flatnonzero(varies.any(axis=1))
        self.candidates = np.flatnonzero(varies[self.endpoints].all(axis=0))
        if not len(self.candidates):
            self.endpoints = self.endpoints[:0]
        self._signs = signs[self.endpoints]
        kept = covariance[np.ix_(*(self.endpoints, self.candidates) * 2)]
        self._covariance = kept * self._signs[:, None, None, None] * self._signs[:, None]
        self._df = np.broadcast_to(statistics.df, len(signs))[self.endpoints]
        self._observed = self._oriented(
            draws_with(statistics.values[None], statistics.covariance[None])
        )
        if self._combine in ("quadratic", "chibar") and len(self.endpoints):
            violations = conditions.of_chi_square(len(self.endpoints), self._df.min())
            self.null = choose(self.null, violations, exchangeable=call.method.permutes_rows)
        if not self.null.resamples and self._combine != "chibar":
            self.df = self._joint_df(len(self.endpoints)) if len(self.endpoints) else np.nan

    def _joint_df(self, p: int) -> float:
        return self._rank(np.arange(p)) if self._combine == "quadratic" else float(self._df.min())

    def _oriented(self, draws: Draws) -> Draws:
        m = self.candidates[:, None]
        j = self.endpoints
        covariance = None
        if draws.covariance is not None:
            covariance = draws.covariance[:, m[..., None], j[:, None], j]
            covariance = covariance * np.outer(self._signs, self._signs)
        return Draws(draws.values[:, m, j] * self._signs, draws.variances[:, m, j], covariance)

    def _test(self, members: Bools | None) -> SetResults:
        p = len(self.endpoints)
        chain = self.chain()

        def signed(draws: Draws) -> Floats:
            joint = self._chained(chain) if members is None else self._joined(draws, members)
            return np.concatenate([_z(draws), joint], axis=2)

        def approximate(observed: Floats) -> Floats:
            alone = self._asymptotic_sums(observed[:p], np.eye(p, dtype=bool))
            same = p == 1 and self._combine in ("sum", "max")
            return np.append(alone, alone if same else self._asymptotic(observed[p:], members))

        def resampler(_: Scheme) -> Resampler[Floats]:
            drawn = self._statistics.resampler(True)
            # A fixed covariance is shared by all draws of a piece.
            is_redone = self._call.method.estimates_variance or self._combine == "chibar"
            width = by_candidate.size * (p if is_redone else 1)
            return drawn.then(lambda d: self._strength(signed(self._oriented(d))).max(1), width)

        by_candidate = signed(self._observed)[0]
        best = np.nan_to_num(self._strength(by_candidate), nan=-np.inf).round(10).argmax(axis=0)
        statistic = by_candidate[best, np.arange(len(best))]
        test = Statistic(self._strength(statistic), approximate, resampler, way_out=self._way_out)
        pvalue, null = pvalues_of(test, self.null)
        if np.isnan(statistic[p:]).any():
            self._call.findings.append(MirroredEndpoints())
        # What has a sign is reported as positive for a rise, whatever the alternative.
        with_sign = slice(None if self._combine in ("sum", "max") else p)
        statistic[with_sign] *= self._call.options.direction
        peak = self.candidates[best]
        single = Tested(statistic[:p], peak[:p], pvalue[:p])
        return SetResults(single, Tested(statistic[p:], peak[p:], pvalue[p:]), null)

    def chain(self) -> Ints:
        strongest = self._strength(_z(self._observed))[0].max(axis=0)
        return np.argsort(-strongest.round(10), kind="stable")

    def _strength(self, signed: Floats) -> Floats:
        return abs(signed) if self._two_sided else signed

    def _chained(self, chain: Ints) -> Floats:
        z = _z(self._observed)[..., chain]
        if len(self.candidates) == 1:
            return z  # each step's largest is its first, and keeps its sign
        return np.maximum.accumulate(self._strength(z)[..., ::-1], axis=2)[..., ::-1]

    def _joined(self, draws: Draws, members: Bools) -> Floats:
        """[draws, candidate, set]"""
        if self._combine == "sum" and self._weighting != "inverse":
            parts = chunks(len(members), draws.variances.size)
            return np.concatenate([self._sums(draws, members[part]) for part in parts], axis=2)
        return np.stack([self._one_set(draws, np.flatnonzero(row)) for row in members], axis=2)

    def _weights(self, variances: Floats, covariance: Floats) -> Floats:
        deviation = np.sqrt(variances.clip(0))
        if self._weighting == "raw":
            return np.ones(variances.shape)
        weights = divide(1.0, deviation)
        if self._weighting == "standardised":
            return weights
        inverse = np.linalg.pinv(correlation_of(covariance), ZERO_EIGENVALUE, hermitian=True)
        return weights * (inverse @ weights[..., None])[..., 0]

    def _sums(self, draws: Draws, members: Bools) -> Floats:
        assert draws.covariance is not None
        weights = self._weights(draws.variances, draws.covariance)
        sets = members.T.astype(float)
        weighted = draws.covariance * weights[..., None] * weights[..., None, :]
        variance = (times(weighted, sets) * sets).sum(axis=2)
        # Endpoints that mirror each other cancel, up to rounding error.
        variance[variance < ZERO_EIGENVALUE * times(weights**2 * draws.variances, sets)] = 0
        return divide(times(weights * draws.values, sets), np.sqrt(variance))

    def _one_set(self, draws: Draws, chosen: Ints) -> Floats:
        z = _z(draws)[..., chosen]
        if self._combine == "max":
            strongest = self._strength(z).round(10).argmax(axis=2, keepdims=True)
            return np.take_along_axis(z, strongest, 2)[..., 0]
        assert draws.covariance is not None
        covariance = draws.covariance[..., chosen[:, None], chosen]
        if self._combine == "sum":
            subset = Draws(draws.values[..., chosen], draws.variances[..., chosen], covariance)
            return self._sums(subset, np.ones((1, len(chosen)), bool))[..., 0]
        if self._combine == "quadratic":
            return wald_form(z, correlation_of(covariance))[0]
        if draws is self._observed and self._rank(chosen) < len(chosen):
            raise DesignError(
                "combine='chibar' needs endpoints whose statistics are not linearly dependent. "
                "Drop one that repeats others, or use combine='sum' or 'max'."
            )
        fitted = orthant_fit(np.nan_to_num(z), correlation_of(covariance))[0]
        return np.where(np.isnan(z).any(axis=2), np.nan, fitted)

    def _correlation(self, chosen: Ints) -> Floats:
        size = len(chosen) * len(self.candidates)
        return correlation_of(self._covariance[chosen][:, :, chosen].reshape(size, size))

    def _rank(self, chosen: Ints) -> int:
        """Of the endpoints' correlation at the first candidate."""
        correlation = correlation_of(self._covariance[chosen, 0][:, chosen, 0])
        return int(wald_form(np.zeros(len(chosen)), correlation)[1])

    def _asymptotic(self, observed: Floats, members: Bools | None) -> Floats:
        if members is None:
            maximum = Maximum(self._correlation(self.chain()), self._df.min(), self._two_sided)
            return maximum.step_down(observed, len(self.candidates))
        if self._combine == "sum":
            return self._asymptotic_sums(observed, members)
        if self._combine != "max" and len(self.candidates) > 1:
            raise DesignError(
                f"With an unknown peak, combine={self._combine!r} has no known distribution. Use "
                "inference='permutation' ('wild' for the method 'pattern'), or combine='sum'."
            )
        return self._each_set(observed, members, self._tail)

    def _each_set(
        self, observed: Floats, members: Bools, tail: Callable[[float, Ints], float]
    ) -> Floats:
        pairs = zip(observed, members, strict=True)
        return np.array([np.nan if np.isnan(t) else tail(t, np.flatnonzero(r)) for t, r in pairs])

    def _tail(self, value: float, chosen: Ints) -> float:
        df = self._df[chosen].min() if self.null.is_small_sample else np.inf
        if self._combine == "quadratic":
            return float(hotelling_sf(value, self._rank(chosen), df))
        if self._combine == "chibar":
            return chibar_sf(value, self._correlation(chosen), df)
        return self._largest(value, self._correlation(chosen), chosen)

    def _largest(self, value: float, correlation: Floats, chosen: Ints) -> float:
        maximum = Maximum(correlation, self._df[chosen].min(), self._two_sided)
        return maximum.sf(np.array([value])).item()

    def _asymptotic_sums(self, observed: Floats, members: Bools) -> Floats:
        if len(self.candidates) > 1:
            return self._each_set(observed, members, self._best_peak_tail)
        df = np.full(len(members), np.inf)
        for j in np.flatnonzero(np.isfinite(self._df)):
            df[members[:, j]] = np.minimum(df[members[:, j]], self._df[j])
        return np.minimum(t_tail(observed, df, not self._two_sided), 1)

    def _best_peak_tail(self, value: float, chosen: Ints) -> float:
        covariance = self._covariance[chosen][:, :, chosen]
        inside = np.einsum("jmlm->mjl", covariance)
        weights = self._weights(np.einsum("mjj->mj", inside), inside)
        between = np.einsum("mj,jmln,nl->mn", weights, covariance, weights)
        varies = between.diagonal() > ZERO_EIGENVALUE * between.diagonal().max()
        return self._largest(value, correlation_of(between[np.ix_(varies, varies)]), chosen)


def _z(draws: Draws) -> Floats:
    return divide(draws.values, np.sqrt(draws.variances.clip(0)))
