"""A comparison of a few levels borrows from the others of its term, as Tukey's and Dunnett's do."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ... import thresholds
from ...estimation.effects import ROUNDING
from ...estimation.estimate import Estimate
from ...estimation.fit import Fit
from ...numerics.arrays import Floats, Ints, divide, traces
from .moderated import Moderation


class Borrowed(NamedTuple):
    variances: Floats  # [batch, k], as is the next
    df: Floats


def borrowing(own: Borrowed, shared: Floats, shared_df: Floats | float) -> Borrowed:
    """With fewer degrees of freedom than the shared variance, take those and the larger one."""
    gains = own.df < shared_df * (1 - 1e-9)
    variances = np.where(gains, np.maximum(own.variances, shared), own.variances)
    return Borrowed(variances, np.where(gains, shared_df, own.df))


def inside_terms(fit: Fit, estimate: Estimate, part: Ints) -> Borrowed:
    """Under H0F, for a batch of one. The columns of each `part` span one term."""
    variances, df = (figures.copy() for figures in Moderation().each(estimate)[:2])
    units = estimate.pooling.unit_variances
    for members in (np.flatnonzero(part == number) for number in np.unique(part)):
        if not units[:, members].any():
            continue
        basis = fit.parameters.basis_of(estimate.columns[:, members].T)
        own = Borrowed(variances[:, members], df[:, members])
        whole = fit.estimate(basis, "residual")
        variances[:, members], df[:, members] = from_term(own, units[:, members], whole)
    return Borrowed(variances, df)


def from_term(own: Borrowed, unit_variances: Floats, whole: Estimate) -> Borrowed:
    """Borrowing from the mean variance of `whole`, which estimates a basis of the term."""
    q = whole.n_columns
    mean_variance = traces(Moderation().together(whole, q).covariance) / q
    f0 = whole.pooling.design_df().per_contrast * q
    if not whole.traits.has_design_df:
        f0 = np.minimum(f0, whole.imputation_df * q)
    return borrowing(own, mean_variance[:, None] * unit_variances, f0)


def least_variances(fit: Fit, estimate: Estimate) -> Floats:
    """[batch, k]: what ranks must have under H0F, if the compared levels lie beside each other.

    Levels that are alike would be as likely in any other order among themselves. If they have M of
    a stratum's N values, one of those then has at least the variance M (M + 1) / (12 N^2). Without
    this floor, levels that keep their order by chance would leave next to no residuals.
    """
    design = fit.design
    if design.subject is not None or design.covariates:
        return np.zeros(estimate.values.shape)
    diagnostics = estimate.diagnostics
    sizes = diagnostics.column(fit.estimator.sizes / design.n_strata)
    shares = diagnostics.column(diagnostics.shares)
    untied = 1 - diagnostics.column(diagnostics.tied_pairs)
    sides = np.array([estimate.columns.clip(0), (-estimate.columns).clip(0)])
    weights = divide(sides, sides.sum(axis=1, keepdims=True), 0.0).sum(axis=0)
    count, share, kept = ((weights * values).sum(axis=1) for values in (sizes, shares, untied))
    of_one_value = share**2 * (1 + divide(1.0, count, 0.0)) / 12 * kept / 2
    return estimate.pooling.unit_variances * of_one_value


def least_if_few(fit: Fit, estimate: Estimate) -> Floats:
    """[batch, k]: that floor, for contrasts of cells whose two sides have too few subjects.

    Three lie all above or all below three others in one study of ten. Their t is then significant,
    however little they differ beside the other cells.
    """
    if estimate.traits.has_design_df:
        return np.zeros(estimate.values.shape)
    sizes = estimate.diagnostics.column(fit.estimator.sizes * 1.0)
    above, below = ((sizes * (sign * estimate.columns > ROUNDING)).sum(axis=1) for sign in (1, -1))
    is_few = special.binom(above + below, above) < 2 / thresholds.GREATEST_LEVEL
    return least_variances(fit, estimate) * is_few if is_few.any() else np.zeros(is_few.shape)
