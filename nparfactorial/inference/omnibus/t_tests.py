"""Two-sided t tests of single contrasts of the effects."""

from dataclasses import replace
from itertools import compress

import numpy as np

from ...design.contrasts import find_factors
from ...estimation.estimate import Estimate
from ...estimation.parameters import Parameters
from ...findings import NotEstimable
from ...numerics.arrays import Floats
from ...numerics.tails import t_tail
from ...resampling.engine import Resampler, Scheme
from ..null_distribution import NullDistribution
from ..outcomes import Outcome, Rows
from ..pvalues import Statistic, pvalues_of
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
    effect, variance, df, permuted = np.full((4, len(matrix)), np.nan)
    for index in np.flatnonzero(is_estimable):
        estimate = call.estimate(matrix[index][:, None])
        contrast = single_contrasts(fit, estimate, null)
        effect[index] = estimate.values.item()
        variance[index] = contrast.variances.item()
        df[index] = contrast.df.item()
        null = contrast.null
        if null.permutes and variance[index] > 0:
            permuted[index], null = _permuted(call, estimate, null)
    if lost := [(name,) for name in compress(names, ~is_estimable)]:
        call.findings.append(NotEstimable("comparisons", lost))
    if flat := [(name,) for name in compress(names, variance == 0)]:
        call.findings.append(no_variance(fit, flat))
    se = np.sqrt(variance)
    wald = Wald(effect, se, df, null=0.0)
    columns = {"effect": effect, "sd": se, "t": wald.statistic, "df": df}
    columns["pvalue"] = np.where(np.isnan(permuted), wald.pvalues(), permuted)
    return Outcome(call, null, Rows.flat("contrast", names, **columns))


def _permuted(
    call: Call[TermOptions], estimate: Estimate, null: NullDistribution
) -> tuple[float, NullDistribution]:
    """Inside strata, where the variance is the same for every arrangement."""
    se = np.sqrt(estimate.variances)

    def resampler(scheme: Scheme) -> Resampler[Floats]:
        drawn = call.fit.estimator.resampler(estimate.columns, scheme)
        return drawn.then(lambda redrawn: abs(redrawn[0]) / se)

    statistic = Statistic(abs(estimate.values) / se, lambda z: t_tail(z, np.inf, 0), resampler)
    pvalues, null = pvalues_of(statistic, replace(null, kind="permutation"))
    return pvalues.item(), null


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
