"""The variance and degrees of freedom with which a single contrast is tested against zero."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...estimation.estimate import Estimate
from ...estimation.fit import Fit
from ...findings import FewOnEachSide
from ...numerics.arrays import Floats
from ..null_distribution import NullDistribution, choose
from ..records import Call
from . import conditions
from .inside_terms import least_if_few, least_variances
from .moderated import Moderation, single_df
from .violations import Violations


class SingleContrasts(NamedTuple):
    variances: Floats  # [batch, k]
    df: Floats  # [batch, k]
    null: NullDistribution


def single_contrasts(
    call: Call, estimate: Estimate, requested: NullDistribution, may_permute: bool = True
) -> SingleContrasts:
    """As published: q'Vq and Satterthwaite's degrees of freedom (Brunner and Puri 2001, 1.23).

    The small-sample form is the moderated one. One factor in strata is permuted instead, if
    the result `may_permute`; otherwise it takes its variance from the residuals.
    """
    fit = call.fit
    moderation = Moderation.of(fit, requested.screened)
    variances = estimate.variances
    if estimate.traits.has_design_df:
        df = single_df(estimate)
        violations = moderation.each(estimate).violations
        violations = violations.of_any().by_column()
    else:
        df = estimate.column_df()
        violations = _violations(fit, estimate, requested)
    is_exact = estimate.traits.is_exact
    if is_exact and may_permute:
        requested = replace(requested, may_permute=True)
    null = choose(requested, violations.of_any(), exchangeable=is_exact and may_permute)
    if not (null.is_small_sample and violations.holds.any()):
        return SingleContrasts(variances, df, null)
    if is_exact:
        estimate = fit.estimate(estimate.columns, "residual")
    small = moderation.each(estimate)
    least = least_variances(fit, estimate) if is_exact else least_if_few(fit, estimate)
    if not is_exact and (least > small.variances).any():
        call.findings.append(FewOnEachSide())
    variances = np.where(violations.holds, np.maximum(small.variances, least), variances)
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
        violations |= conditions.of_few_values(fit, estimate, each=True)
    return violations
