"""The variance and degrees of freedom with which a single contrast is tested against zero."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...estimation.estimate import Estimate
from ...estimation.fit import Fit
from ...numerics.arrays import Floats
from ..null_distribution import NullDistribution, choose
from . import conditions
from .moderated import Moderation, single_df
from .violations import Violations


class SingleContrasts(NamedTuple):
    variances: Floats  # [batch, k]
    df: Floats  # [batch, k]
    null: NullDistribution


def single_contrasts(fit: Fit, estimate: Estimate, requested: NullDistribution) -> SingleContrasts:
    """As published: q'Vq and Satterthwaite's degrees of freedom (Brunner and Puri 2001, 1.23).

    The small-sample form is the moderated one. One factor in strata is permuted instead.
    """
    moderation = Moderation.of(fit, requested.screened)
    variances = estimate.variances
    if estimate.traits.has_design_df:
        df = single_df(estimate)
        violations = moderation.each(estimate).violations
        violations = violations.of_any().by_column()
    else:
        df = estimate.column_df()
        violations = _violations(fit, estimate, requested)
    if estimate.traits.is_exact:
        permutable = replace(requested, may_permute=True)
        return SingleContrasts(variances, df, choose(permutable, violations.of_any(), True))
    null = choose(requested, violations.of_any())
    if not (null.is_small_sample and violations.holds.any()):
        return SingleContrasts(variances, df, null)
    small = moderation.each(estimate)
    variances = np.where(violations.holds, small.variances, variances)
    return SingleContrasts(variances, np.where(violations.holds, small.df, df), null)


def _violations(fit: Fit, estimate: Estimate, requested: NullDistribution) -> Violations:
    variances = estimate.variances
    squares = estimate.columns**2
    is_general = (variances == 0).any(axis=1) | np.array(fit.options.hypothesis == "H0p")
    violations = conditions.of_contrasts(fit, squares)
    if is_general.any():
        in_general = conditions.of_contrasts(fit, squares, variances)
        violations = in_general.where(is_general[:, None]) | violations
    if estimate.traits.is_exact:
        return violations
    if not requested.resamples:
        violations |= conditions.of_far_tails(fit, requested.screened, is_robust=True).by_column()
    if not violations.holds.all():
        violations |= conditions.of_few_values(estimate, each=True)
    return violations
