"""Simultaneous intervals and tests for a family of contrasts of the effects."""

import numpy as np
from scipy.linalg import block_diag

from ...errors import DesignError
from ...findings import CovTypeUnused
from ..outcomes import Comparisons, Rows
from ..records import Call
from .comparing import Compared, ComparisonOptions
from .linear_family import ContrastFamily, linear_family
from .simultaneous import simultaneous


def posthoc_tests(call: Call[ComparisonOptions]) -> Comparisons:
    """They take the general covariance under any hypothesis, so intervals and p-values agree."""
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
        estimate = call.estimate(family.columns, "general", "each")
        tested = simultaneous(call, requested, estimate, family.labels)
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
