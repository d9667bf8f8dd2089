"""Join the endpoints of any method, search for the peak, and find p-values.

Everything here is oriented: a large value is evidence for the alternative.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, divide
from ...errors import DesignError
from ...limits import CHUNK_ENTRIES
from ..distributions import chi2_sf, t_sf
from ..maximum import Maximum
from ..quadratic import ZERO_EIGENVALUE, correlation_of, wald_form
from ..resampling.engine import Plan, resampled_pvalues
from .chibar import chibar_sf, orthant_fit
from .statistics import Draws, Statistics, draws_with


@dataclass(frozen=True)
class Tested:
    """For each of some tests: the signed statistic at its best candidate, and its p-value."""

    statistic: Array
    candidate: Array
    pvalue: Array


class Combination:
    """The statistics of the endpoints that vary, turned towards the alternative."""

    def __init__(self, statistics: Statistics, signs: Array, combine: str, two_sided: bool) -> None:
        self._statistics, self._combine, self._two_sided = statistics, combine, two_sided
        varies = np.einsum("jmjm->jm", statistics.covariance) > 0
        self.endpoints = np.flatnonzero(varies.any(axis=1))
        self.candidates = np.flatnonzero(varies[self.endpoints].all(axis=0))
        if not len(self.candidates):
            self.endpoints = self.endpoints[:0]
        self._signs = signs[self.endpoints]
        kept = statistics.covariance[np.ix_(*(self.endpoints, self.candidates) * 2)]
        self._covariance = kept * self._signs[:, None, None, None] * self._signs[:, None]
        self.df = np.broadcast_to(statistics.df, len(signs))[self.endpoints]
        self._observed = self._oriented(draws_with(statistics.values[None], statistics.covariance))

    def _oriented(self, draws: Draws) -> Draws:
        m, j, covariance = self.candidates[:, None], self.endpoints, None
        if draws.covariance is not None:
            covariance = draws.covariance[:, m[..., None], j[:, None], j]
            covariance = covariance * np.outer(self._signs, self._signs)
        return Draws(draws.values[:, m, j] * self._signs, draws.variances[:, m, j], covariance)

    def test(self, members: Array | None, plan: Plan, way_out: str) -> tuple[Tested, Tested]:
        """Each endpoint alone, and each set in `members`; None asks for the step-down chain."""
        p, chain = len(self.endpoints), self.chain()

        def joint(draws: Draws) -> Array:
            return self._chained(draws, chain) if members is None else self._joined(draws, members)

        def evidence(draws: Draws) -> Array:
            return self._strength(np.concatenate([_z(draws), joint(draws)], axis=2)).max(axis=1)

        signed = np.concatenate([_z(self._observed), joint(self._observed)], axis=2)[0]
        best = np.nan_to_num(self._strength(signed), nan=-np.inf).round(10).argmax(axis=0)
        statistic = signed[best, np.arange(len(best))]
        observed = self._strength(statistic)
        if plan.inference == "asymptotic":
            alone = self._asymptotic_sums(observed[:p], np.eye(p, dtype=bool))
            same = p == 1 and self._combine in ("sum", "max")
            together = alone if same else self._asymptotic(observed[p:], members, chain)
            pvalue = np.concatenate([alone, together])
        else:
            resampler = self._statistics.resampler(self._combine != "max" or p == 1)
            width = signed.size * (1 if self._combine == "max" else p)
            pvalue = resampled_pvalues(
                resampler, lambda d: evidence(self._oriented(d)), observed, plan, width, way_out
            )
        single, joined = (
            Tested(statistic[part], self.candidates[best[part]], pvalue[part])
            for part in (slice(p), slice(p, None))
        )
        return single, joined

    def chain(self) -> Array:
        """The endpoints from the strongest evidence to the weakest."""
        return np.argsort(
            -self._strength(_z(self._observed))[0].max(axis=0).round(10), kind="stable"
        )

    def _strength(self, signed: Array) -> Array:
        return abs(signed) if self._two_sided else signed

    def _chained(self, draws: Draws, chain: Array) -> Array:
        z = _z(draws)[..., chain]
        if draws is self._observed and len(self.candidates) == 1:
            return z  # each step's largest is its first, and keeps its sign
        return np.maximum.accumulate(self._strength(z)[..., ::-1], axis=2)[..., ::-1]

    def _joined(self, draws: Draws, members: Array) -> Array:
        """[draws, candidate, set]"""
        if self._combine == "sum" and self._statistics.weighting != "inverse":
            step = max(CHUNK_ENTRIES // draws.variances.size, 1)
            chunks = (members[at : at + step] for at in range(0, len(members), step))
            return np.concatenate([self._sums(draws, chunk) for chunk in chunks], axis=2)
        return np.stack([self._one_set(draws, np.flatnonzero(row)) for row in members], axis=2)

    def _weights(self, variances: Array, covariance: Array) -> Array:
        deviation = np.sqrt(variances.clip(0))
        if self._statistics.weighting == "raw":
            return np.ones(variances.shape)
        weights = divide(1.0, deviation)
        if self._statistics.weighting == "standardised":
            return weights
        inverse = np.linalg.pinv(correlation_of(covariance), ZERO_EIGENVALUE, hermitian=True)
        return weights * (inverse @ weights[..., None])[..., 0]

    def _sums(self, draws: Draws, members: Array) -> Array:
        assert draws.covariance is not None
        weights, sets = self._weights(draws.variances, draws.covariance), members.T.astype(float)
        weighted = draws.covariance * weights[..., None] * weights[..., None, :]
        variance = (_times(weighted, sets) * sets).sum(axis=2)
        # Endpoints that mirror each other cancel, up to rounding error.
        variance[variance < ZERO_EIGENVALUE * _times(weights**2 * draws.variances, sets)] = 0
        return divide(_times(weights * draws.values, sets), np.sqrt(variance))

    def _one_set(self, draws: Draws, own: Array) -> Array:
        z = _z(draws)[..., own]
        if self._combine == "max":
            return np.take_along_axis(z, self._strength(z).argmax(axis=2)[..., None], 2)[..., 0]
        assert draws.covariance is not None
        covariance = draws.covariance[..., own[:, None], own]
        if self._combine == "sum":
            subset = Draws(draws.values[..., own], draws.variances[..., own], covariance)
            return self._sums(subset, np.ones((1, len(own)), bool))[..., 0]
        if self._combine == "quadratic":
            return wald_form(z, correlation_of(covariance))[0]
        if draws is self._observed and self.rank(own) < len(own):
            raise DesignError(
                "combine='chibar' needs endpoints whose statistics are not linearly dependent. "
                "Drop one that repeats others, or use combine='sum' or 'max'."
            )
        fitted = orthant_fit(np.nan_to_num(z), correlation_of(covariance))[0]
        return np.where(np.isnan(z).any(axis=2), np.nan, fitted)

    def _correlation(self, own: Array) -> Array:
        size = len(own) * len(self.candidates)
        return correlation_of(self._covariance[own][:, :, own].reshape(size, size))

    def rank(self, own: Array) -> int:
        """Of the endpoints' correlation at the first candidate."""
        correlation = correlation_of(self._covariance[own, 0][:, own, 0])
        return int(wald_form(np.zeros(len(own)), correlation)[1])

    def _asymptotic(self, observed: Array, members: Array | None, chain: Array) -> Array:
        if members is None:
            reference = Maximum(self._correlation(chain), self.df.min(), self._two_sided)
            return reference.step_down(observed, len(self.candidates))
        if self._combine == "sum":
            return self._asymptotic_sums(observed, members)
        if self._combine != "max" and len(self.candidates) > 1:
            raise DesignError(
                f"With an unknown peak, combine={self._combine!r} has no known distribution. Use "
                "inference='permutation' ('wild' for the method 'pattern'), or combine='sum'."
            )
        return self._each_set(observed, members, self._tail)

    def _each_set(
        self, observed: Array, members: Array, tail: Callable[[float, Array], float]
    ) -> Array:
        pairs = zip(observed, members, strict=True)
        return np.array([np.nan if np.isnan(t) else tail(t, np.flatnonzero(r)) for t, r in pairs])

    def _tail(self, value: float, own: Array) -> float:
        if self._combine == "quadratic":
            return float(chi2_sf(value, self.rank(own)))
        if self._combine == "chibar":
            return chibar_sf(value, self._correlation(own))
        return self._largest(value, self._correlation(own), own)

    def _largest(self, value: float, correlation: Array, own: Array) -> float:
        return (
            Maximum(correlation, self.df[own].min(), self._two_sided).sf(np.array([value])).item()
        )

    def _asymptotic_sums(self, observed: Array, members: Array) -> Array:
        if len(self.candidates) > 1:
            return self._each_set(observed, members, self._best_peak_tail)
        df = np.full(len(members), np.inf)
        for j in np.flatnonzero(np.isfinite(self.df)):
            df[members[:, j]] = np.minimum(df[members[:, j]], self.df[j])
        return np.minimum((1 + self._two_sided) * t_sf(observed, df), 1)

    def _best_peak_tail(self, value: float, own: Array) -> float:
        covariance = self._covariance[own][:, :, own]
        inside = np.einsum("jmlm->mjl", covariance)
        weights = self._weights(np.einsum("mjj->mj", inside), inside)
        between = np.einsum("mj,jmln,nl->mn", weights, covariance, weights)
        varies = between.diagonal() > ZERO_EIGENVALUE * between.diagonal().max()
        return self._largest(value, correlation_of(between[np.ix_(varies, varies)]), own)


def _z(draws: Draws) -> Array:
    return divide(draws.values, np.sqrt(draws.variances.clip(0)))


def _times(stack: Array, matrix: Array) -> Array:
    """`stack @ matrix` as one product, not one for each draw."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:-1], -1)
