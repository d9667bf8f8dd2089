"""The linear model's covariance under "auto": raised towards the pooled one where that is safer.

With the weight w on the pooled covariance, which has nu degrees of freedom, the mixture has

    1 / df = (1 - w)^2 / f0 + (1 - (1 - w)^2) / nu
"""

from typing import NamedTuple

import numpy as np

from ...estimation.covariance import DesignDf
from ...estimation.estimate import Estimate
from ...numerics.arrays import Floats, diagonals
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


def moderated(estimate: Estimate, n_contrasts: float) -> Moderated:
    """Of the columns together, which are so many for each endpoint."""
    per_contrast = design_df(estimate).per_contrast
    moderation = estimate.parts.moderation(np.array(per_contrast), each=False)
    if moderation is None:
        return Moderated(estimate.covariance, np.ones(len(estimate.values)), Violations.of())
    weight = moderation.weight[:, 0]
    covariance = estimate.covariance + weight[:, None, None] * (
        moderation.pooled - estimate.covariance
    )
    f0 = per_contrast * n_contrasts
    return Moderated(covariance, _df(f0, weight, moderation.pooled_df) / f0, _violations(weight))


def moderated_columns(estimate: Estimate) -> ModeratedColumns:
    """Of each column by itself."""
    variances = estimate.variances
    df = single_df(estimate)
    if (moderation := estimate.parts.moderation(df, each=True)) is None:
        return ModeratedColumns(variances, df, _violations(np.zeros(df.shape)))
    weight = moderation.weight
    variances = variances + weight * (diagonals(moderation.pooled) - variances)
    return ModeratedColumns(variances, _df(df, weight, moderation.pooled_df), _violations(weight))


def _df(own: Floats | float, weight: Floats, pooled: float) -> Floats:
    kept = (1 - weight) ** 2
    with np.errstate(divide="ignore"):  # a constant has infinite ones
        return 1 / (kept / own + (1 - kept) / np.maximum(pooled, own))


def _violations(weight: Floats) -> Violations:
    return Violations.of(("few values", weight > 0, weight))
