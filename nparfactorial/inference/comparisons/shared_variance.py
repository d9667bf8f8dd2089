"""Simultaneous comparisons on their own scale, with variances that may be raised.

An additive fit can leave the range of the effects, and near its ends Fisher's transformation would
give the widest pair the largest p-value.
"""

from typing import NamedTuple

import numpy as np

from ...estimation.estimate import Estimate
from ...numerics.arrays import Floats
from ...numerics.quadratic_forms import correlation_of
from ..null_distribution import NullDistribution
from ..records import Call
from ..small_sample.inside_terms import inside_terms, least_variances
from ..wald_step import Wald
from .comparing import ComparisonOptions, ContrastFamily
from .simultaneous import Simultaneous, adjusted_family


class Variances(NamedTuple):
    estimate: Estimate
    variances: Floats  # [1, k], as is the next
    df: Floats
    correlated_as: Floats | None = None  # [1, k, k], unless it is the estimate's covariance


def shared_variances(call: Call, family: ContrastFamily) -> Variances:
    """The small-sample form under H0F.

    For the intervals' sake, the cells' variances are no less than the general ones. In the linear
    model that only cost power.
    """
    estimate = call.estimate(family.columns, "residual", "each")
    variances, df = inside_terms(call.fit, estimate, family.part)
    if not estimate.traits.has_design_df:
        general = call.fit.estimate(family.columns, "general", "each")
        without_hypothesis = general.variances * ~general.parts.assumes_null(general.loadings)
        least = np.maximum(without_hypothesis, least_variances(call.fit, estimate))
        variances = np.maximum(variances, least)
    # Few subjects would overstate the correlations, and so lower the critical value.
    pooled = estimate.pooling.pooled
    return Variances(estimate, variances, df, pooled and pooled.covariance)


def tested_with(
    call: Call[ComparisonOptions], null: NullDistribution, used: Variances, family: ContrastFamily
) -> Simultaneous:
    """A raised variance keeps the correlations."""
    estimate, variances, df, like = used
    correlation = correlation_of((estimate.covariance if like is None else like)[0])
    covariance = correlation * np.sqrt(variances.T * variances)
    np.fill_diagonal(covariance, variances[0])
    wald = Wald(estimate.values, np.sqrt(variances), df[0], 0.0)
    return adjusted_family(call.options, null, wald, estimate.values[0], covariance, family.reach)
