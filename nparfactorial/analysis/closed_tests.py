"""Closed tests over subsets of the endpoints. Those over levels are in effective_dose.py."""

from dataclasses import replace

import numpy as np

from ..errors import DesignError
from ..estimation.fit import Fit
from ..inference.endpoints.screening import Family
from ..inference.methods import ATS, METHODS, directional_methods
from ..inference.multiplicity.anova_sets import AnovaMaximum, AnovaSets
from ..inference.multiplicity.endpoint_sets import SetTests, worst_case
from ..inference.omnibus.term_statistics import TermOptions
from ..inference.omnibus.terms import anova_limits
from ..inference.options import InferenceOptions
from ..inference.outcomes import Closure, Intersections, Rows
from ..inference.records import Call
from ..inference.trend.interface import TrendCall, TrendOptions
from ..inference.trend.opposition import note_opposition
from ..limits import MAX_CLOSED_INTEGRATED, MAX_CLOSED_LOOPED, MAX_CLOSED_SUM
from ..numerics.arrays import Bools, Ints
from ..options import Denominator, Inference, Over, check_choice
from .effective_dose import doses_of_all, doses_of_each
from .trend_tests import directional_tests, trend_call

_STEP_DOWN = ("max", "tippett")


def closed_test(
    fit: Fit,
    options: TrendOptions,
    inference_options: InferenceOptions,
    over: Over = "endpoints",
    df_denom: Denominator = "auto",
    by_endpoint: bool = False,
) -> Closure:
    check_choice("over", over, Over)
    is_endpointwise = Family(by_endpoint).splits(fit)
    if by_endpoint and over != "levels":
        raise DesignError(
            "by_endpoint=True is for over='levels', where it gives each endpoint its minimum "
            "effective dose. Over the endpoints, each has its row already."
        )
    fit.check_ranked()
    if fit.completed:
        call = "posthoc" if fit.choice.is_linear else "pairwise"
        raise DesignError(
            "closed_test() is not pooled over imputations. With missing='impute', "
            f"{call}({fit.design.names[0]!r}) adjusts over endpoints and levels."
        )
    if options.method is None:
        is_directional = bool(fit.design.ordered_factors) or over == "levels"
    else:
        check_choice("method", options.method, [ATS.name, *directional_methods()])
        is_directional = METHODS[options.method] is not ATS
    if is_directional:
        if df_denom != "auto":
            raise DesignError(f"df_denom= applies only to method={ATS.name!r}. Leave it out.")
        if over == "levels":
            doses = doses_of_each if is_endpointwise else doses_of_all
            return doses(fit, options, inference_options)
        return _of_direction(trend_call(fit, options, inference_options))
    stepwise = options.combine == "max"
    honoured = ("method", "term", "combine") if stepwise else ("method", "term")
    unused = [name for name in options.given if name not in honoured]
    if over == "levels":
        unused.append("over")
    if unused:
        raise DesignError(
            f"{unused[0]}= does not apply to the ANOVA-type test, which has no direction. Leave it "
            "out, or use a directional method on a trend() or umbrella()."
        )
    of_term = TermOptions(options.term, df_denom=df_denom)
    if stepwise:
        return _of_largest_term(Call(ATS, fit.joined("marginal"), of_term, inference_options))
    return _of_term(Call(ATS, fit, of_term, inference_options))


def _of_largest_term(call: Call[TermOptions]) -> Closure:
    if call.fit.estimator.traits.has_design_df:
        raise DesignError(
            "combine='max' needs resampling, which the linear model does not have. Leave it out, "
            "or for many endpoints use ats(by_endpoint=True, adjust='holm')."
        )
    limits = anova_limits(call)
    known = [*limits.values(), *call.fit.estimator.limits.values()]
    may_permute = all("permutation" in left for left in known)
    drawn: tuple[Inference, ...] = (
        ("permutation", "exact", "wild", "auto") if may_permute else ("wild",)
    )
    requested = call.requested_null(
        limits | {"with combine='max', which has no approximation": drawn}
    )
    tests = AnovaMaximum(call, requested)
    return _over_endpoints(call, tests, tests.term, stepwise=True)


def _of_term(call: Call[TermOptions]) -> Closure:
    advice = "Pass combine='max', or use ats(by_endpoint=True, adjust='holm')."
    if call.fit.estimator.traits.has_design_df:
        advice = "Use ats(by_endpoint=True, adjust='holm')."
    count = len(call.fit.codes)
    _check_size(count, MAX_CLOSED_SUM - 2, advice)
    requested = call.requested_null(anova_limits(call))
    if requested.resamples or call.options.df_denom == "finite":
        _check_size(count, MAX_CLOSED_LOOPED, advice)
    if count > MAX_CLOSED_LOOPED:
        requested = replace(requested, may_permute=False)
    tests = AnovaSets(call, requested)
    return _over_endpoints(call, tests, tests.term, stepwise=False)


def _of_direction(call: TrendCall) -> Closure:
    stepwise = call.options.combine in _STEP_DOWN
    if not stepwise:
        shortcut = next(name for name in _STEP_DOWN if name in call.method.combinations)
        draws = "'permutation'" if call.method.permutes_rows else "'wild'"
        advice = f"Use combine={shortcut!r}, which steps down: with inference={draws}, any number."
        if call.method.on_effects and call.fit.estimator.traits.has_design_df:
            advice = f"Use combine={shortcut!r}, which steps down."
        _check_size(int((call.fit.codes.max(axis=1) > 0).sum()), _subset_limit(call), advice)
    closure = _over_endpoints(call, directional_tests(call), call.factor.name, stepwise)
    note_opposition(call, closure.rows, closure.conclusions[1])
    return closure


def _subset_limit(call: TrendCall) -> int:
    combine = call.options.combine
    approximated = not call.null.resamples
    if combine == "chibar" or (call.factor.searches_peak and approximated):
        return MAX_CLOSED_INTEGRATED
    vectorised = combine == "sum" and call.method.weighting != "inverse"
    return MAX_CLOSED_SUM if vectorised and approximated else MAX_CLOSED_LOOPED


def _check_size(count: int, limit: int, shortcut: str) -> None:
    if count > limit:
        raise DesignError(
            f"A closed test of {count} endpoints has 2^{count} - 1 subsets, and the limit with "
            f"these options is {limit} endpoints. {shortcut}"
        )


def _all_subsets(count: int) -> Bools:
    """Row s holds the bits of s + 1, so endpoint j alone is row 2**j - 1."""
    numbers = np.arange(1, 2**count, dtype="<u4").view(np.uint8).reshape(-1, 4)
    return np.unpackbits(numbers, axis=1, count=count, bitorder="little").view(bool)


def _over_endpoints(call: Call, tests: SetTests, term: str, stepwise: bool) -> Closure:
    """An endpoint's adjusted p-value is the largest of the sets that hold it (Marcus et al. 1976).

    For a maximum it is enough to step down from the strongest endpoint.
    """
    names = call.fit.design.endpoints.names
    kept = tests.endpoints
    members = None if stepwise and len(kept) else _all_subsets(len(kept))
    single, joint, null, of_parts = tests.test(members)
    adjusted = single.pvalue.copy()
    if members is None:
        sets: Bools | Ints = tests.chain()
        largest = np.maximum.accumulate(worst_case(joint.pvalue))[np.argsort(sets)]
    else:
        joint.pvalue[2 ** np.arange(len(kept)) - 1] = single.pvalue[kept]
        sets = members
        known = worst_case(joint.pvalue)
        largest = np.array([known.max(where=holds, initial=0) for holds in members.T])
    adjusted[kept] = np.maximum(adjusted[kept], largest)
    columns = {"statistic": single.statistic, "pvalue": single.pvalue, "pvalue_adj": adjusted}
    rows = Rows.flat("endpoint", names, **columns)
    family = Intersections([names[j] for j in kept.tolist()], sets, joint.statistic, joint.pvalue)
    return Closure(call, null, rows, term, len(kept), tests.df, family, of_parts=of_parts)
