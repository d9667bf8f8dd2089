"""Simultaneous intervals and tests for a family of contrasts of the effects."""

from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.linalg import block_diag

from ...errors import DesignError
from ...findings import CovTypeUnused, FlatComparisons, SharedVariance
from ..null_distribution import NullDistribution, choose
from ..outcomes import Comparisons, Rows
from ..records import Call
from ..small_sample import conditions
from .comparing import Compared, ComparisonOptions, ContrastFamily
from .linear_family import linear_family
from .shared_variance import shared_variances, tested_with
from .simultaneous import Simultaneous, simultaneous
from .tied_limits import widened_for_ties
from .two_levels import has_two_exchangeable_levels, two_levels


def posthoc_tests(call: Call[ComparisonOptions]) -> Comparisons:
    """Intervals and p-values share their variances, so they agree."""
    requested = call.requested_null()
    if call.options.adjust is not None:
        raise DesignError(
            "These differences are adjusted by their joint distribution. adjust= is for a named "
            "test, such as method='dunn', and for pairwise()."
        )
    call.findings.extend(call.fit.estimator.findings)
    compared = Compared(call, is_joint=True)
    family = _family(call, compared)
    if call.fit.options.cov_type != "unstructured":
        call.findings.append(CovTypeUnused())
    if call.fit.estimator.traits.has_design_df:
        tested = linear_family(call, requested, family)
    else:
        tested = _of_cells(call, requested, family)
    return Comparisons(
        call,
        tested.null,
        Rows(compared.names, family.labels, tested.table),
        compared.term,
        compared.letters(tested.table["pvalue"]),
        tested.df,
        tested.critical_value,
        tested.is_transformed,
        tested.hypothesis,
    )


def _of_cells(
    call: Call[ComparisonOptions], requested: NullDistribution, family: ContrastFamily
) -> Simultaneous:
    """As published they take the general covariance, under any hypothesis."""
    fit = call.fit
    estimate = call.estimate(family.columns, "general", "each")
    is_pair = (
        len(family.labels) == 1 and has_two_exchangeable_levels(fit) and bool(fit.varies.all())
    )
    violations = conditions.of_family(fit, estimate)
    null = choose(replace(requested, may_permute=True), violations, exchangeable=is_pair)
    is_shared = null.kind != "asymptotic" and fit.options.hypothesis == "H0F"
    if is_shared:
        call.findings.append(SharedVariance())
    if null.permutes:
        return two_levels(call, null, estimate)
    if not is_shared:
        return simultaneous(call, null, estimate, family.labels)
    used = shared_variances(call, family)
    if flat := list(compress(family.labels, used.variances[0] == 0)):
        call.findings.append(FlatComparisons(flat, vary_under_null=False, is_auto=null.is_auto))
    tested = tested_with(call, null, used, family)._replace(hypothesis="H0F")
    return widened_for_ties(estimate, call.fit, tested, family.reach)


def _family(call: Call, compared: Compared) -> ContrastFamily:
    parameters = call.fit.parameters
    means = [parameters.level_means(compared.factors, levels.part)[1] for levels in compared.slices]
    blocks = []
    matrices = []
    for sizes in call.fit.estimator.sizes:  # each endpoint pools levels by its own
        each = [compared.matrix(levels, (levels.means > 0) @ sizes) for levels in compared.slices]
        names, of_slices = map(list, zip(*each, strict=True))
        blocks.append(np.vstack(list(map(np.matmul, of_slices, means))))
        matrices += of_slices
    reach = np.concatenate([np.maximum(matrix.clip(0).sum(axis=1), 1) for matrix in matrices])
    part = np.repeat(np.arange(len(matrices)), list(map(len, matrices)))
    return ContrastFamily(compared.labels(names), block_diag(*blocks).T, reach, part)
