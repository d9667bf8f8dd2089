"""Simultaneous intervals and tests for a family of contrasts of the effects."""

import numpy as np
from scipy.linalg import block_diag

from ...errors import DesignError
from ...findings import CovTypeUnused
from ...numerics.arrays import Floats
from ...options import Label
from ..outcomes import Comparisons, Rows
from ..records import Call
from .comparing import Compared, ComparisonOptions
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
    labels, columns = _family(call, compared)
    if call.fit.options.cov_type != "unstructured":
        call.findings.append(CovTypeUnused())
    family = simultaneous(call, requested, call.estimate(columns, "general", "each"), labels)
    return Comparisons(
        call,
        family.null,
        Rows(compared.names, labels, family.table),
        compared.term,
        compared.letters(family.table["pvalue"]),
        family.df,
        family.critical_value,
        family.is_transformed,
    )


def _family(call: Call, compared: Compared) -> tuple[list[Label], Floats]:
    """The comparisons' labels, and their columns over the effects."""
    blocks = []
    for sizes in call.fit.estimator.sizes:  # each endpoint pools levels by its own
        names = []
        rows = []
        for levels in compared.slices:
            of_slice, matrix = compared.matrix(levels, (levels.means > 0) @ sizes)
            names.append(of_slice)
            rows.append(matrix @ levels.means)
        blocks.append(np.vstack(rows))
    return compared.labels(names), block_diag(*blocks).T
