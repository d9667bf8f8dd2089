"""Run a directional test with any method, with its options completed from the method's record."""

from dataclasses import replace

import numpy as np

from .. import options
from ..errors import DesignError, listing
from ..estimation.batches import ALONE, SAME_ROWS, BatchRule
from ..estimation.fit import Fit
from ..findings import FlatEndpoints
from ..inference.endpoints.screening import Family, screened
from ..inference.methods import directional_methods
from ..inference.multiplicity.endpoint_sets import SetTests
from ..inference.null_distribution import InferenceOptions
from ..inference.outcomes import Outcome, Rows, Trend, Verdict
from ..inference.trend.combination import Combination
from ..inference.trend.interface import Directional, TrendCall, TrendOptions
from ..inference.trend.marginals import Marginals
from ..inference.trend.opposition import note_opposition
from ..options import CombiningFunction, PartialTest, RankScores, check_choice, check_flag
from .running import admit, one_of

_CHOICES = {"rank_scores": RankScores, "partial": PartialTest, "combine_splits": CombiningFunction}
_ALIGNED_AT_ONCE = 32  # pairs across aligned strata still have a covariance between endpoints


def directional_tests(context: TrendCall) -> SetTests:
    method = context.method
    names = context.fit.design.endpoints.names
    convolving = [other for other in directional_methods().values() if other.convolves]
    tests = method.function(context)
    if not isinstance(tests, SetTests):
        larger = listing(other.name for other in convolving if not other.obstacle(context.fit))
        helps = method.estimates_variance and len(names) == 1
        way_out = f" The methods {larger} are exact for larger samples." if helps else ""
        draws_maximum = context.options.combine == "max" and context.reference.resamples
        kind = Marginals if context.fit.endpointwise or draws_maximum else Combination
        tests = kind(context, tests, way_out)
    if flat := context.fit.design.endpoints.named(
        np.delete(np.arange(len(names)), tests.endpoints)
    ):
        is_left_out = len(flat) < len(names) and context.fit.endpoint_mode != "separate"
        remedy = convolving[0].name if method.estimates_variance else None
        context.findings.append(FlatEndpoints(flat, is_left_out, remedy))
    return tests


def trend_test(fit: Fit, request: TrendOptions, inference_options: InferenceOptions) -> Trend:
    trend = joint_test(make_context(fit, request, inference_options))
    note_opposition(trend.call, trend.rows, trend.verdict.pvalue)
    return trend


def trend_family(
    fit: Fit,
    request: TrendOptions,
    family: Family,
    inference_options: InferenceOptions,
    alpha: float = 0.05,
) -> Outcome:
    test = own_tests if family.splits(fit) else trend_test
    batch_rule = batch_rule_of(fit, request) if family.splits(fit) else ALONE
    return screened(
        fit, lambda own, by: test(own, request, by), batch_rule, family, inference_options, alpha
    )


def own_tests(fit: Fit, request: TrendOptions, inference_options: InferenceOptions) -> Outcome:
    """Of endpoints tested singly."""
    trend = joint_test(make_context(fit, request, inference_options))
    columns = {name: column[:, None] for name, column in trend.rows.columns.items()}
    is_flat = np.isnan(columns["statistic"])
    if is_flat.any() and trend.reference.resamples:
        df = 0 if trend.call.method.estimates_variance else np.inf
        certain = np.reshape(trend.reference.without_variance(df), (-1, 1))
        columns["pvalue"] = np.where(is_flat, certain, columns["pvalue"])
    if trend.call.factor.searches_peak and len(fit.codes) == 1:
        columns["peak"] = np.fromiter([trend.peak], object)[:, None]
    return Outcome(trend.call, trend.reference, Rows([], [()], columns))


def batch_rule_of(fit: Fit, request: TrendOptions) -> BatchRule:
    """Alignment and the scores of an umbrella depend on the rows that an endpoint has."""
    batch_rule = _method(request.method, fit).batch_rule
    if request.strata_order is not None:
        return ALONE
    if fit.options.align:
        return SAME_ROWS._replace(most=batch_rule.most or _ALIGNED_AT_ONCE)
    is_trend = all(factor.shape != "umbrella" for factor in fit.design.factors)
    return batch_rule if is_trend or not batch_rule.one_way else batch_rule._replace(gaps=False)


def joint_test(context: TrendCall) -> Trend:
    tests = directional_tests(context)
    factor = context.factor
    reference = context.reference
    count = len(tests.endpoints)
    names = context.fit.design.endpoints.names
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


def make_context(fit: Fit, request: TrendOptions, inference_options: InferenceOptions) -> TrendCall:
    fit.check_ranked()
    if not fit.design.ordered_factors:
        name = fit.design.factors[0].name
        raise DesignError(
            f"A directional test needs an ordered factor. Write trend({name}) or umbrella({name}) "
            "in the formula."
        )
    method = _method(request.method, fit)
    completed = _completed(request, method)
    if (
        fit.endpoint_mode == "separate"
        and request.combine
        and method.defaults.get("combine") != "quadratic"
    ):
        raise DesignError(
            "combine= joins endpoints, and by_endpoint=True tests each by itself. Leave one "
            "of them out."
        )
    permutes_many = (
        inference_options.is_auto and fit.design.endpoints.are_many and method.permutes_rows
    )
    if (
        completed.combine == "max"
        and not fit.endpointwise
        and (inference_options.resamples or permutes_many)
    ):
        fit = fit.joined("marginal")
    context = TrendCall(method, fit, completed, inference_options)
    shape = context.factor.shape
    admit(method, fit)
    _check_alignment(fit, context.options, shape)
    _ = context.reference  # refused before any work is done
    return context


def _method(name: str | None, fit: Fit) -> Directional:
    methods = directional_methods()
    if name is not None:
        check_choice("method", name, methods)
        return methods[name]
    return next(
        method
        for method in methods.values()
        if method.default_if is not None
        and not any(need.obstacle(fit) for need in method.needs + method.default_if)
    )


def _completed(request: TrendOptions, method: Directional) -> TrendOptions:
    check_choice("alternative", request.alternative, options.Direction)
    check_flag("conditional", request.conditional)
    request = replace(request, conditional=bool(request.conditional))
    given = request.given
    for option in given:
        takers = [other for other in directional_methods().values() if option in other.options]
        if takers and option not in method.options:
            raise DesignError(
                f"{option}= does not apply to the method {method.name!r}. Leave it out, or use "
                f"{one_of(takers)}."
            )
        if option in _CHOICES:
            check_choice(option, getattr(request, option), _CHOICES[option])
    defaults = {"combine": method.combinations[0], **method.defaults}
    request = TrendOptions.among(
        vars(request) | {k: v for k, v in defaults.items() if k not in given}
    )
    check_choice("combine", request.combine, method.combinations)
    if request.rank_scores is not None and request.partial not in (None, "rank"):
        raise DesignError("rank_scores= applies only to partial='rank'. Leave one of them out.")
    if request.combine == "chibar" and request.two_sided:
        raise DesignError("combine='chibar' is one-sided. For both sides, use 'quadratic'.")
    if request.combine == "quadratic" and request.alternative == "decreasing":
        raise DesignError(
            "combine='quadratic' has no direction, so alternative='decreasing' does not apply. "
            "Use combine='sum', 'max' or 'chibar'."
        )
    return replace(request, alternative="two-sided") if request.combine == "quadratic" else request


def _check_alignment(fit: Fit, request: TrendOptions, shape: str | None) -> None:
    ordered = request.strata_order is not None
    if (ordered or not request.conditional) and not fit.options.align:
        option = "strata_order=" if ordered else "conditional=False"
        raise DesignError(f"{option} is for aligned strata. Use fit(align=True).")
    if fit.options.align and request.partial == "mean":
        raise DesignError(
            "align=True changes ranks, and partial='mean' uses raw values. Use the default fit()."
        )
    if ordered and shape != "umbrella":
        raise DesignError(
            "strata_order= refines an umbrella's ordering. For a monotone trend, write "
            "umbrella(x, peak=<its last level>)."
        )
    if ordered and (request.two_sided or len(set(fit.design.endpoints.decreasing)) > 1):
        raise DesignError(
            "strata_order= needs one direction for the whole test. Use a one-sided alternative "
            "and combination, and endpoints that move the same way."
        )
