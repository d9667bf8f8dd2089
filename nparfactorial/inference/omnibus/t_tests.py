"""Two-sided t tests of single contrasts of the effects."""

import numpy as np

from ...design import contrasts
from ...design.structure import Design
from ...numerics.arrays import Floats
from ..outcomes import Outcome, Rows
from ..records import Call
from ..small_sample.single_contrasts import single_contrasts
from ..wald_step import Wald
from .term_statistics import TermOptions
from .terms import no_variance


def t_tests(call: Call[TermOptions]) -> Outcome:
    """t = q'p / sqrt(q'Vq) for each row q (Brunner and Puri 2001, 1.22 and 1.23)."""
    null = call.requested_null()
    names, matrix = _rows(call.fit.design, call.options)
    effect, variance, df = np.empty((3, len(matrix)))
    for index, row in enumerate(matrix):
        estimate = call.estimate(row[:, None])
        contrast = single_contrasts(call.fit, estimate, null)
        effect[index] = estimate.values.item()
        variance[index] = contrast.variances.item()
        df[index] = contrast.df.item()
        null = contrast.null
    if flat := np.flatnonzero(variance == 0).tolist():
        call.findings.append(no_variance(call.fit, [(names[index],) for index in flat]))
    se = np.sqrt(variance)
    wald = Wald(effect, se, df, null=0.0)
    columns = {"effect": effect, "sd": se, "t": wald.statistic, "df": df, "pvalue": wald.pvalues()}
    return Outcome(call, null, Rows.flat("contrast", names, **columns))


def _rows(design: Design, options: TermOptions) -> tuple[list[str], Floats]:
    """The contrasts' names, and their coefficients over all endpoints and cells."""
    if options.term is None and contrasts.spans_endpoints(design, options.contrast):
        return contrasts.effect_contrasts(design, options.contrast)
    factors = None if options.term is None else contrasts.find_factors(design, options.term)
    names, matrix = contrasts.cell_contrasts(design, options.contrast, factors)
    if len(design.endpoints) == 1:
        return names, matrix
    names = [f"{endpoint}: {name}" for endpoint in design.endpoints.names for name in names]
    return names, np.kron(np.eye(len(design.endpoints)), matrix)
