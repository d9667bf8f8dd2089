"""Simultaneous intervals and tests for a family of contrasts of the effects."""

import numpy as np
from scipy.linalg import block_diag

from ...errors import DesignError
from ...findings import CovTypeUnused
from ..hypotheses import Projector
from ..outcomes import Comparisons, Rows
from ..records import Call
from .comparing import Compared, ComparisonOptions
from .simultaneous import simultaneous


def posthoc_tests(call: Call[ComparisonOptions]) -> Comparisons:
    fit = call.fit
    options = call.options
    reference = call.choose()
    if options.adjust is not None:
        raise DesignError(
            "These differences are adjusted by their joint distribution. adjust= is for a named "
            "test, such as method='dunn', and for pairwise()."
        )
    project = Projector(call, "general")
    compared = Compared(call, True)
    blocks = []
    for sizes in fit.estimator.sizes:
        found = [compared.matrix(levels, (levels.means > 0) @ sizes) for levels in compared.slices]
        rows = zip(found, compared.slices, strict=True)
        blocks.append(np.vstack([matrix @ levels.means for (_, matrix), levels in rows]))
    labels = compared.labels([names for names, _ in found])
    if fit.options.cov_type != "unstructured":
        call.findings.append(CovTypeUnused())
    at = project(block_diag(*blocks).T, "each")
    table, df, critical, is_transformed = simultaneous(call, reference, at, labels)
    tested = Rows(compared.names, labels, table)
    letters = compared.letters(table["pvalue"])
    return Comparisons(
        call, reference, tested, compared.term, letters, df, critical, is_transformed
    )
