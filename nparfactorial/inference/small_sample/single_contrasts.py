"""The variance and degrees of freedom with which a single contrast is tested against zero."""

from typing import NamedTuple

import numpy as np

from ...estimation.estimate import Estimate
from ...estimation.fit import Fit
from ...numerics.arrays import Floats, divide
from ..null_distribution import NullDistribution, choose
from . import conditions
from .degrees_of_freedom import contrast_df
from .moderated import moderated_columns, single_df
from .score_variance import ScoreVariance


class SingleContrasts(NamedTuple):
    variances: Floats  # [batch, k]
    df: Floats  # [batch, k]
    null: NullDistribution


def single_contrasts(fit: Fit, estimate: Estimate, requested: NullDistribution) -> SingleContrasts:
    """As published: q'Vq and Satterthwaite's degrees of freedom (Brunner and Puri 2001, 1.23).

    The small-sample form caps those, and raises the variance to the score variance at zero.
    """
    if estimate.traits.has_design_df:
        return _on_design_df(estimate, requested)
    variances = estimate.variances
    df = estimate.column_df()
    squares = estimate.columns**2
    is_general = (variances == 0).any(axis=1) | np.array(fit.options.hypothesis == "H0p")
    violations = conditions.of_contrasts(fit, squares)
    if is_general.any():
        in_general = conditions.of_contrasts(fit, squares, variances)
        violations = in_general.where(is_general[:, None]) | violations
    if not requested.resamples and not estimate.traits.is_exact:
        violations |= conditions.of_far_tails(fit, requested.screened, is_robust=True).by_column()
    null = choose(requested, violations.of_any())
    if not (null.is_small_sample and violations.holds.any()):
        return SingleContrasts(variances, df, null)

    diagnostics = estimate.diagnostics
    capped = contrast_df(diagnostics, squares, df)
    score = ScoreVariance.of(fit, estimate.columns, is_general, in_tails=bool(null.screened))
    by_score = score.statistic(estimate.values, variances, capped)
    # Near zero the ratio is all rounding error, and any variance gives the same p-value.
    at_zero = np.where(by_score > 1e-6, divide(estimate.values**2, by_score**2), score.allowance)
    endpoint_varies = diagnostics.column(fit.codes.max(axis=1, keepdims=True) > 0)
    is_replaced = (endpoint_varies * squares).any(axis=1) & violations.holds
    variances = np.where(is_replaced, np.maximum(variances, at_zero), variances)
    return SingleContrasts(variances, np.where(is_replaced, capped, df), null)


def _on_design_df(estimate: Estimate, requested: NullDistribution) -> SingleContrasts:
    variances, df, violations = moderated_columns(estimate, requested.screened)
    null = choose(requested, violations.of_any())
    if null.is_small_sample:
        return SingleContrasts(variances, df, null)
    return SingleContrasts(estimate.variances, single_df(estimate), null)
