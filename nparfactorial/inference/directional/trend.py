"""Run a directional test with any method."""

import numpy as np

from ...errors import listing
from ...estimation.fit import Fit
from ...findings import FlatEndpoints
from ..endpoint_sets import SetTests
from ..methods import directional_methods
from ..outcomes import Rows, Trend, Verdict
from ..references import Plan
from .combination import Combination
from .interface import Context, Request
from .request import make_context


def directional_tests(context: Context) -> SetTests:
    method, names = context.method, context.fit.design.endpoints.names
    convolving = [other for other in directional_methods().values() if other.convolves]
    tests = method.function(context)
    if not isinstance(tests, SetTests):
        larger = listing(other.name for other in convolving if not other.obstacle(context.fit))
        helps = method.estimates_variance and len(names) == 1
        way_out = f" The methods {larger} are exact for larger samples." if helps else ""
        tests = Combination(context, tests, way_out)
    if flat := np.delete(names, tests.endpoints).tolist():
        remedy = convolving[0].name if method.estimates_variance else None
        context.findings.append(FlatEndpoints(flat, len(flat) < len(names), remedy))
    return tests


def trend_test(fit: Fit, request: Request, plan: Plan) -> Trend:
    return joint_test(make_context(fit, request, plan))


def joint_test(context: Context) -> Trend:
    tests, factor, reference = directional_tests(context), context.factor, context.reference
    count, names = len(tests.endpoints), context.fit.design.endpoints.names
    single, joint = tests.test(np.ones((1, count), bool))
    verdict = Verdict(joint.statistic.item(), tests.df, joint.pvalue.item())
    columns = {"statistic": single.statistic, "pvalue": single.pvalue}
    columns |= reference.errors(single.pvalue)
    peak = factor.peak
    if factor.searches_peak and count:
        # An endpoint that is left out has the candidate -1.
        levels = np.fromiter([*factor.levels, None], object)
        peak = None if np.isnan(verdict.statistic) else levels[joint.candidate.item()]
        if len(names) > 1:
            columns["peak"] = levels[single.candidate]
    return Trend(context, reference, Rows.flat("endpoint", names, **columns), verdict, count, peak)
