"""The partial eta^2 = q F / (q F + f0) of a term, with the F of the linear model for the ranks.

The test's own f0 is small for slopes and in unequal groups, and would inflate the share. So
independent rows take the classical F, which makes it a share of sums of squares, and subjects at
least the residual degrees of freedom between them. In a balanced design that changes nothing. The
limits always come from the F that allows for unequal spread.
"""

import numpy as np

from ...estimation.effects import ROUNDING
from ...estimation.estimate import Estimate
from ...estimation.linear.regression import Regression
from ...estimation.linear.sandwich import Sandwich
from ...estimation.missing.rubins_rules import RubinsRules
from ...numerics.arrays import Floats, divide, traces
from ...numerics.quadratic_forms import anova_form, box_df
from ..small_sample.degrees_of_freedom import corrected_df
from .shares import Share, fisher_limits


def partial_eta_squared(estimate: Estimate, regression: Regression, alpha: float) -> Share:
    sandwich = estimate.parts
    assert isinstance(sandwich, Sandwich)
    q = estimate.n_columns
    df = estimate.pooling.design_df()
    units = regression.units
    statistic = of_share = anova_form(estimate.values, estimate.covariance)
    df_num, df_denom = corrected_df(box_df(estimate.covariance), df, q)
    f0 = df.per_contrast * q
    if not units.are_strata.any():
        f0 = np.maximum(f0, regression.pooled.df)
    excess = np.where(np.isnan(statistic), np.nan, 1.0)  # of the test's variance over the share's
    lacks_error = ~estimate.varies
    if len(units) == len(units.rows) and (pooled := estimate.pooling.pooled):
        of_share = excess * anova_form(estimate.values, pooled.covariance)
        excess = divide(traces(estimate.covariance), traces(pooled.covariance))
        lacks_error = sandwich.is_exact_fit
    share = divide(q * of_share, q * of_share + f0)
    scale = divide((f0 + q + 1) * df_num, q * excess)

    df_of_units = min(len(units) - 1, float(df.per_contrast) * q)
    error = np.sqrt(share) / 2 * _error_of_log_f(estimate, sandwich)
    least, most = fisher_limits(share.clip(max=1 - ROUNDING), error, df_of_units, alpha)
    is_whole = lacks_error & (abs(estimate.values) > ROUNDING).any(axis=1)
    share[is_whole] = most[is_whole] = 1
    least[is_whole] = _least_without_exceptions(df_of_units + 1, alpha)
    return Share(share, statistic, df_num, df_denom, scale, least, most)


def _error_of_log_f(estimate: Estimate, sandwich: Sandwich) -> Floats:
    """F = d'd / tr V, where the unit g adds psi_g to d, and psi_g'psi_g to tr V.

    So it moves log F by 2 d'psi_g / d'd - (psi_g'psi_g / tr V - s_g), if its share of tr V is s_g
    on average.
    """
    values = estimate.values
    terms, shares = sandwich.unit_terms()
    squares = (values**2).sum(axis=1, keepdims=True)
    of_numerator = divide(2 * np.einsum("bgk,bk->bg", terms, values), squares, 0.0)
    of_denominator = divide((terms**2).sum(axis=2), traces(estimate.covariance)[:, None]) - shares
    return np.linalg.norm(of_numerator - of_denominator, axis=1)


def _least_without_exceptions(n: float, alpha: float) -> float:
    """Where n subjects all fit, a share p = 1 - (alpha / 2)^(1 / n) of others may not.

    That is Clopper and Pearson's limit. If those ran the other way, eta would be 1 - 2p.
    """
    exceptions = 1 - (alpha / 2) ** (1 / n)
    return max(1 - 2 * exceptions, 0) ** 2


def over_imputations(estimate: Estimate, each: Share) -> Share:
    """The mean of the imputed tables' shares. Imputing takes from the F, and so from its scale."""
    mean = Share._make(float(np.mean(figure)) for figure in each)
    rules = RubinsRules(estimate.values)
    within = estimate.covariance.mean(axis=0)
    total = rules.covariance(within)
    statistic = anova_form(estimate.values.mean(axis=0), total)
    df_denom = rules.df(rules.added_variances.sum(), traces(total), mean.df_denom)
    scale = mean.scale * divide(traces(within), traces(total))
    return mean._replace(statistic=statistic, df_denom=df_denom, scale=scale)
