"""The variance and degrees of freedom with which a single contrast is tested against zero."""

import numpy as np

from ...numerics.arrays import Floats, diagonals, divide
from ..hypotheses import Projection
from ..null_distribution import NullDistribution
from . import conditions
from .degrees_of_freedom import contrast_df
from .score_variance import ScoreVariance
from .violations import Violations


def variances_and_df(reference: NullDistribution, at: Projection) -> tuple[Floats, Floats]:
    """Of each column, for the reference, which first hears what is doubtful about them."""
    fit = reference.fit
    variance = diagonals(at.covariance)
    df = at.column_df()
    general = np.asarray((fit.options.hypothesis == "H0p") | ~variance.all(axis=-1))
    squares = at.columns**2
    found = conditions.of_contrasts(fit, squares)
    if general.any():
        found = conditions.of_contrasts(fit, squares, variance).where(general[..., None]) | found
    if not reference.resamples and fit.estimator.df < np.inf and reference.screened:
        tails = conditions.of_far_tails(fit, reference.screened, True)
        found |= Violations(tails.cause[:, None], tails.figure[:, None])
    if not reference.consider_each(found.of_any()).any():
        return variance, df
    diagnostics = fit.estimator.diagnostics
    score = ScoreVariance.of(fit, at.columns, general, in_tails=bool(reference.screened))
    varies = (diagnostics.column(fit.codes.max(axis=1, keepdims=True) > 0) * squares).any(axis=-2)
    is_violated = varies & found.holds
    capped = contrast_df(diagnostics, squares, df)
    limit = score.statistic(at.estimate, variance, capped)
    # Near zero the ratio is all rounding error, and any variance gives the same p-value.
    at_zero = np.where(limit > 1e-6, divide(at.estimate**2, limit**2), score.allowance)
    raised = np.maximum(variance, at_zero)
    return np.where(is_violated, raised, variance), np.where(is_violated, capped, df)
