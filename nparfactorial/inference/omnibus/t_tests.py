"""Two-sided t tests of single contrasts of the effects."""

from itertools import compress

import numpy as np

from ...design.contrasts import find_factors
from ...estimation.parameters import Parameters
from ...findings import NotEstimable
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
    fit = call.fit
    names, matrix = _rows(fit.parameters, call.options)
    is_estimable = fit.parameters.is_estimable(matrix)
    effect, variance, df = np.full((3, len(matrix)), np.nan)
    for index in np.flatnonzero(is_estimable):
        estimate = call.estimate(matrix[index][:, None])
        contrast = single_contrasts(call, estimate, null, may_permute=False)
        effect[index] = estimate.values.item()
        variance[index] = contrast.variances.item()
        df[index] = contrast.df.item()
        null = contrast.null
    if lost := [(name,) for name in compress(names, ~is_estimable)]:
        call.findings.append(NotEstimable("comparisons", lost))
    if flat := [(name,) for name in compress(names, variance == 0)]:
        call.findings.append(no_variance(fit, flat))
    se = np.sqrt(variance)
    wald = Wald(effect, se, df, null=0.0)
    columns = {"effect": effect, "sd": se, "t": wald.statistic, "df": df, "pvalue": wald.pvalues()}
    return Outcome(call, null, Rows.flat("contrast", names, **columns))


def _rows(parameters: Parameters, options: TermOptions) -> tuple[list[str], Floats]:
    """The contrasts' names, and their coefficients over all endpoints and effects."""
    endpoints = parameters.design.endpoints.names
    if options.term is None and parameters.spans_endpoints(options.contrast):
        return parameters.across_endpoints(options.contrast)
    factors = None if options.term is None else find_factors(parameters.design, options.term)
    names, matrix = parameters.contrasts(options.contrast, factors)
    if len(endpoints) == 1:
        return names, matrix
    names = [f"{endpoint}: {name}" for endpoint in endpoints for name in names]
    return names, np.kron(np.eye(len(endpoints)), matrix)
