"""The linear model's covariance under "auto": raised towards the pooled one where that is safer.

With the weight w on the pooled covariance, which has nu degrees of freedom, the mixture has

    1 / df = (1 - w)^2 / f0 + (1 - (1 - w)^2) / nu

Among many `screened` endpoints only the far tails count. There a small group that comes out extreme
has no room to spread, so w is 1 wherever the pooled variance is larger, and df is lowered.
"""

from typing import NamedTuple

import numpy as np

from ... import thresholds
from ...estimation.covariance import DesignDf
from ...estimation.estimate import Estimate
from ...numerics.arrays import Bools, Floats, diagonals, traces
from .violations import Violations


class Moderated(NamedTuple):
    covariance: Floats  # [batch, k, k]
    gain: Floats  # [batch]: the factor on the degrees of freedom
    violations: Violations


class ModeratedColumns(NamedTuple):
    variances: Floats  # [batch, k], as are the next two
    df: Floats
    violations: Violations


def design_df(estimate: Estimate) -> DesignDf:
    return estimate.parts.design_df(estimate.loadings)


def single_df(estimate: Estimate) -> Floats:
    """[batch, k]"""
    return np.broadcast_to(estimate.parts.single_df(estimate.loadings), estimate.values.shape)


def moderated(estimate: Estimate, n_contrasts: float, screened: int = 0) -> Moderated:
    """Of the columns together, which are so many for each endpoint."""
    per_contrast = design_df(estimate).per_contrast
    covariance = estimate.covariance
    share = np.full(len(covariance), _df_share(screened))
    if not (moderation := estimate.parts.moderation(np.array(per_contrast), each=False)):
        return Moderated(covariance, share, _violations(np.zeros(share.shape), screened))
    is_lower = traces(covariance) < traces(moderation.pooled)
    weight = _weight(moderation.weight[:, 0], is_lower, screened)
    covariance = covariance + weight[:, None, None] * (moderation.pooled - covariance)
    f0 = per_contrast * n_contrasts
    gain = share * _df(f0, weight, moderation.pooled_df) / f0
    return Moderated(covariance, gain, _violations(weight, screened))


def moderated_columns(estimate: Estimate, screened: int = 0) -> ModeratedColumns:
    """Of each column by itself."""
    variances = estimate.variances
    df = single_df(estimate)
    share = _df_share(screened)
    if not (moderation := estimate.parts.moderation(df, each=True)):
        return ModeratedColumns(variances, share * df, _violations(np.zeros(df.shape), screened))
    pooled = diagonals(moderation.pooled)
    weight = _weight(moderation.weight, variances < pooled, screened)
    df = share * _df(df, weight, moderation.pooled_df)
    return ModeratedColumns(
        variances + weight * (pooled - variances), df, _violations(weight, screened)
    )


def _weight(usual: Floats, is_lower: Bools, screened: int) -> Floats:
    return np.maximum(usual, is_lower) if screened else usual


def _df_share(screened: int) -> float:
    return thresholds.DF_SHARE_IN_TAILS if screened else 1.0


def _df(own: Floats | float, weight: Floats, pooled: float) -> Floats:
    kept = (1 - weight) ** 2
    with np.errstate(divide="ignore"):  # a constant has infinite ones
        return 1 / (kept / own + (1 - kept) / np.maximum(pooled, own))


def _violations(weight: Floats, screened: int) -> Violations:
    return Violations.of(("tails", screened > 0, screened), ("few values", weight > 0, weight))
