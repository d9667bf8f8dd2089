"""The covariance under "auto": raised towards the pooled one where that is safer.

Ties, or a few large residuals, can leave it far too small by chance. With the chance tau of a tie,
and the kurtosis kappa of the units' terms, the pooled covariance counts as

    nu0 = max(2 tau / (1 - tau), (kappa - 3) (kappa - 1) / 2)

degrees of freedom, since a variance varies (kappa - 1) / 2 times as much as that of normal values.
It gets the weight w = nu0 / (nu0 + df) where it is the larger, and none otherwise, since lowering a
variance is liberal. If it has nu of its own, the mixture has

    1 / df = (1 - w)^2 / f0 + (1 - (1 - w)^2) / nu
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import thresholds
from ...estimation.estimate import Estimate
from ...estimation.fit import Fit
from ...estimation.pooling import DesignDf, Pooled
from ...numerics.arrays import Floats, diagonals, divide, traces, transposed
from ...numerics.quadratic_forms import box_df
from .degrees_of_freedom import for_ranks
from .violations import Violations


class Moderated(NamedTuple):
    """Of the columns together, made uncorrelated with equal variances if the errors are."""

    values: Floats  # [batch, k]
    covariance: Floats  # [batch, k, k]
    gain: Floats  # [batch], as are the next two: the factor on the design's degrees of freedom
    rise: Floats  # the factor on the variance
    violations: Violations


class ModeratedColumns(NamedTuple):
    variances: Floats  # [batch, k], as are the others
    df: Floats
    rise: Floats
    violations: Violations


def single_df(estimate: Estimate) -> Floats:
    """[batch, k]"""
    return np.broadcast_to(estimate.pooling.single_df, estimate.values.shape)


def scaled_df(df: DesignDf, gain: Floats | float) -> DesignDf:
    return DesignDf(gain * df.per_contrast, gain * df.wishart)


@dataclass(frozen=True)
class Moderation:
    """Two cases take the whole pooled variance wherever it is the larger.

    Among many `screened` endpoints only the far tails count, where a small group that comes out
    extreme has no room to spread. And under H0p, which `is_strict`, it may be extreme because it
    spreads more than the others. Then the pooled variance adds no degrees of freedom either.
    """

    screened: int = 0
    is_strict: bool = False

    @classmethod
    def of(cls, fit: Fit, screened: int = 0) -> "Moderation":
        return cls(screened, fit.options.hypothesis == "H0p" and not fit.choice.is_linear)

    def together(self, estimate: Estimate, n_contrasts: float) -> Moderated:
        """The columns are so many for each endpoint."""
        pooling = estimate.pooling
        values = estimate.values
        whitening = pooling.whitening

        def whitened(covariance: Floats) -> Floats:
            return (
                covariance if whitening is None else transposed(whitening) @ covariance @ whitening
            )

        if whitening is not None:
            values = (values[:, None] @ whitening)[:, 0]
        covariance = whitened(estimate.covariance)
        own = traces(covariance)[:, None]
        per_contrast = np.reshape(pooling.design_df().per_contrast, (-1, 1))
        f0 = per_contrast * n_contrasts
        weight: Floats = np.zeros(own.shape)
        if pooled := pooling.pooled:
            target = whitened(pooled.covariance)
            sizes = (own, traces(target)[:, None])
            weight = self._weight(*sizes, pooled, per_contrast, lambda: pooling.kurtosis(False))
            covariance = covariance + weight[..., None] * (target - covariance)
        df = self._df(f0, weight, pooled)
        if not estimate.traits.has_design_df:
            df = np.minimum(df, estimate.imputation_df * n_contrasts)
        if self.is_strict:
            n_endpoints = np.fmax(box_df(estimate.covariance) / n_contrasts, 1)  # in effect
            df = for_ranks(np.minimum(df, (estimate.trace_df() / n_endpoints)[:, None]))
        rise = divide(traces(covariance), own[:, 0], np.inf)
        return Moderated(values, covariance, (df / f0)[:, 0], rise, self._violations(weight[:, 0]))

    def each(self, estimate: Estimate) -> ModeratedColumns:
        variances = own = estimate.variances
        df = single_df(estimate)
        weight: Floats = np.zeros(own.shape)
        if pooled := estimate.pooling.pooled:
            target = diagonals(pooled.covariance)
            weight = self._weight(own, target, pooled, df, lambda: estimate.pooling.kurtosis(True))
            variances = own + weight * (target - own)
        df = self._df(df, weight, pooled)
        if self.is_strict:
            df = for_ranks(np.minimum(df, estimate.column_df()))
        elif not estimate.traits.has_design_df and estimate.imputation_df < np.inf:
            df = np.minimum(df, estimate.column_df())
        rise = divide(variances, own, np.inf)
        return ModeratedColumns(variances, df, rise, self._violations(weight))

    def _weight(
        self,
        own: Floats,
        target: Floats,
        pooled: Pooled,
        df: Floats,
        kurtosis: Callable[[], Floats],
    ) -> Floats:
        """[batch, k or 1], from the sizes of the two covariances."""
        is_lower = own < target * (1 - 1e-9)
        if self.screened or self.is_strict or not is_lower.any():
            return is_lower * 1.0
        by_ties = divide(2 * pooled.ties, 1 - pooled.ties, 0.0)[:, None]
        excess = np.maximum(kurtosis() - 3, 0)
        prior = np.maximum(by_ties, excess * (1 + excess / 2))
        weight = np.where(own > 0, prior / (prior + df), 1.0) * is_lower
        return np.where(weight < thresholds.LEAST_MODERATION, 0.0, weight)

    def _df(self, own: Floats, weight: Floats, pooled: Pooled | None) -> Floats:
        share = thresholds.DF_SHARE_IN_TAILS if self.screened else 1.0
        if pooled is None or self.is_strict:
            return np.broadcast_to(share * own, weight.shape)
        kept = (1 - weight) ** 2
        of_pooled = np.maximum(np.reshape(pooled.df, (-1, 1)), own)
        with np.errstate(divide="ignore"):  # a constant has infinite ones
            return share / (kept / own + (1 - kept) / of_pooled)

    def _violations(self, weight: Floats) -> Violations:
        screened = self.screened
        return Violations.of(("tails", screened > 0, screened), ("few values", weight > 0, weight))
