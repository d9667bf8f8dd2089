"""Run a directional test with any method, with its options completed from the method's record."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, reduce
from operator import or_
from typing import Any, TypeAlias

import numpy as np

from ..design.contrasts import slice_at, slices_by
from ..errors import DesignError, listing
from ..estimation.batches import ALONE, SAME_ROWS, BatchRule
from ..estimation.fit import Fit
from ..findings import FlatEndpoints, merged
from ..inference.endpoints.screening import Family, screened
from ..inference.methods import directional_methods
from ..inference.multiplicity.endpoint_sets import SetTests
from ..inference.options import InferenceOptions
from ..inference.outcomes import Outcome, Rows, Trend, Verdict
from ..inference.pvalues import all_draws_agree, pvalue_without_variance
from ..inference.trend.combination import Combination
from ..inference.trend.interface import Directional, TrendCall, TrendOptions
from ..inference.trend.marginals import Marginals
from ..inference.trend.opposition import note_opposition
from ..options import (
    CombiningFunction,
    Direction,
    Factors,
    PartialTest,
    RankScores,
    check_choice,
    check_flag,
)
from .chances import with_chances
from .running import admit, one_of

_Test: TypeAlias = Callable[[Fit, TrendOptions, InferenceOptions], Outcome]
_CHOICES = {"rank_scores": RankScores, "partial": PartialTest, "combine_splits": CombiningFunction}
_ALIGNED_AT_ONCE = 32  # pairs across aligned strata still have a covariance between endpoints


def directional_tests(call: TrendCall) -> SetTests:
    method = call.method
    names = call.fit.design.endpoints.names
    convolving = [other for other in directional_methods().values() if other.convolves]
    tests = method.function(call)
    if not isinstance(tests, SetTests):
        larger = listing(other.name for other in convolving if not other.obstacle(call.fit))
        helps = method.estimates_variance and len(names) == 1
        way_out = f" The methods {larger} are exact for larger samples." if helps else ""
        draws_maximum = call.options.combine == "max" and call.null.resamples
        kind = Marginals if call.fit.endpointwise or draws_maximum else Combination
        tests = kind(call, tests, way_out)
    without_variance = np.delete(np.arange(len(names)), tests.endpoints)
    if flat := call.fit.design.endpoints.named(without_variance):
        is_left_out = len(flat) < len(names) and call.fit.endpoint_mode != "separate"
        remedy = convolving[0].name if method.estimates_variance else None
        call.findings.append(FlatEndpoints(flat, is_left_out, remedy))
    return tests


def trend_test(fit: Fit, options: TrendOptions, inference_options: InferenceOptions) -> Trend:
    trend = joint_test(trend_call(fit, options, inference_options))
    note_opposition(trend.call, trend.rows, trend.verdict.pvalue)
    return trend


def trend_family(
    fit: Fit,
    options: TrendOptions,
    family: Family,
    inference_options: InferenceOptions,
    alpha: float = 0.05,
    by: Factors = None,
) -> Outcome:
    test: _Test = own_tests if family.splits(fit) else trend_test
    if by is not None:
        test = partial(_in_slices, by, test)
    batch_rule = batch_rule_of(fit, options) if family.splits(fit) else ALONE
    outcome = screened(
        fit,
        lambda batch, reference: test(batch, options, reference),
        batch_rule,
        family,
        inference_options,
        alpha,
    )
    return with_chances(outcome, alpha)


def _in_slices(
    by: Factors, test: _Test, fit: Fit, options: TrendOptions, inference_options: InferenceOptions
) -> Outcome:
    """The test at each level of the factors in `by`, with the ranks of all rows."""
    if options.method not in (None, "pattern"):
        raise DesignError(
            f"by= does not apply to the method {options.method!r}. Use method='pattern', or fit "
            "each level by itself with subset=."
        )
    whole = trend_call(fit, options, inference_options)
    slices = slices_by(fit.design, by, (whole.index,))
    names = fit.design.factor_names(slices[0].held)
    at = slice_at(fit.design, options.at, (whole.index,))
    if set(at.held) & set(slices[0].held):
        raise DesignError("by= and at= name the same factor. Leave it out of one of them.")
    cells = np.arange(fit.design.n_cells)
    slices = [part for part in slices if np.isin(cells[part.cells], cells[at.cells]).any()]
    held = ({**(options.at or {}), **dict(zip(names, part.label, strict=True))} for part in slices)
    outcomes = [test(fit, replace(options, at=levels), inference_options) for levels in held]
    whole.findings.extend(merged(finding for each in outcomes for finding in each.call.findings))
    each = list(map(_columns_of, outcomes))
    columns = {name: np.column_stack([of_slice[name] for of_slice in each]) for name in each[0]}
    rows = Rows.of_batch(names, [part.label for part in slices], columns)
    nulls = [outcome.null for outcome in outcomes]
    null = next((null for null in nulls if null.violations.first), nulls[0])
    violations = reduce(or_, (null.violations for null in nulls))
    return Outcome(whole, replace(null, violations=violations), rows, of_parts=nulls)


def _columns_of(outcome: Outcome) -> Mapping[str, Any]:
    """Of the one joint test, or of each endpoint's own."""
    if not isinstance(outcome, Trend):
        return outcome.rows.columns
    statistic, df, pvalue = outcome.verdict
    columns: dict[str, Any] = {"statistic": statistic, "df": df or np.nan, "pvalue": pvalue}
    columns |= outcome.null.monte_carlo_errors(np.array(pvalue))
    if outcome.call.factor.searches_peak:
        columns["peak"] = np.fromiter([outcome.peak], object)
    return columns


def own_tests(fit: Fit, options: TrendOptions, inference_options: InferenceOptions) -> Outcome:
    """Of endpoints tested singly."""
    trend = joint_test(trend_call(fit, options, inference_options))
    columns = dict(trend.rows.columns)
    is_flat = np.isnan(columns["statistic"])
    if is_flat.any() and trend.null.resamples:
        draws_agree = all_draws_agree(fit, trend.call.method.estimates_variance)
        fallback = pvalue_without_variance(trend.null, draws_agree)
        columns["pvalue"] = np.where(is_flat, fallback, columns["pvalue"])
    if trend.call.factor.searches_peak and len(fit.codes) == 1:
        columns["peak"] = np.fromiter([trend.peak], object)
    return Outcome(trend.call, trend.null, Rows([], [()], columns))


def batch_rule_of(fit: Fit, options: TrendOptions) -> BatchRule:
    """Alignment and the scores of an umbrella depend on the rows that an endpoint has."""
    batch_rule = _method(options.method, fit).batch_rule
    if options.strata_order is not None:
        return ALONE
    if fit.options.align:
        return SAME_ROWS._replace(most=batch_rule.most or _ALIGNED_AT_ONCE)
    is_trend = all(factor.shape != "umbrella" for factor in fit.design.factors)
    return batch_rule if is_trend or not batch_rule.one_way else batch_rule._replace(gaps=False)


def joint_test(call: TrendCall) -> Trend:
    tests = directional_tests(call)
    factor = call.factor
    count = len(tests.endpoints)
    names = call.fit.design.endpoints.names
    single, joint, null, _ = tests.test(np.ones((1, count), bool))
    verdict = Verdict(joint.statistic.item(), tests.df, joint.pvalue.item())
    columns = {"statistic": single.statistic, "pvalue": single.pvalue}
    columns |= null.monte_carlo_errors(single.pvalue)
    peak = factor.peak
    if factor.searches_peak and count:
        # An endpoint that is left out has the candidate -1.
        levels = np.fromiter([*factor.levels, None], object)
        peak = None if np.isnan(verdict.statistic) else levels[joint.candidate.item()]
        if len(names) > 1:
            columns["peak"] = levels[single.candidate]
    return Trend(call, null, Rows.flat("endpoint", names, **columns), verdict, count, peak)


def trend_call(fit: Fit, options: TrendOptions, inference_options: InferenceOptions) -> TrendCall:
    fit.check_ranked()
    if not fit.design.ordered_factors:
        name = fit.design.names[0]
        raise DesignError(
            f"A directional test needs an ordered factor. Write trend({name}) or umbrella({name}) "
            "in the formula."
        )
    method = _method(options.method, fit)
    completed = _completed(options, method)
    is_quadratic = method.defaults.get("combine") == "quadratic"
    if fit.endpoint_mode == "separate" and options.combine and not is_quadratic:
        raise DesignError(
            "combine= joins endpoints, and by_endpoint=True tests each by itself. Leave one "
            "of them out."
        )
    permutes_many = fit.design.endpoints.are_many and method.permutes_rows
    draws = inference_options.may_resample if permutes_many else inference_options.resamples
    if completed.combine == "max" and draws and not fit.endpointwise:
        fit = fit.joined("marginal")
    call = TrendCall(method, fit, completed, inference_options)
    shape = call.factor.shape
    admit(method, fit)
    _check_alignment(fit, call.options, shape)
    _ = call.null  # refused before any work is done
    return call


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


def _completed(options: TrendOptions, method: Directional) -> TrendOptions:
    check_choice("alternative", options.alternative, Direction)
    check_flag("conditional", options.conditional)
    options = replace(options, conditional=bool(options.conditional))
    given = options.given
    for option in given:
        takers = [other for other in directional_methods().values() if option in other.options]
        if takers and option not in method.options:
            raise DesignError(
                f"{option}= does not apply to the method {method.name!r}. Leave it out, or use "
                f"{one_of(takers)}."
            )
        if option in _CHOICES:
            check_choice(option, getattr(options, option), _CHOICES[option])
    defaults = {"combine": method.combinations[0], **method.defaults}
    options = TrendOptions.among(
        vars(options) | {k: v for k, v in defaults.items() if k not in given}
    )
    check_choice("combine", options.combine, method.combinations)
    if options.rank_scores is not None and options.partial not in (None, "rank"):
        raise DesignError("rank_scores= applies only to partial='rank'. Leave one of them out.")
    if options.combine == "chibar" and options.two_sided:
        raise DesignError("combine='chibar' is one-sided. For both sides, use 'quadratic'.")
    if options.combine == "quadratic" and options.alternative == "decreasing":
        raise DesignError(
            "combine='quadratic' has no direction, so alternative='decreasing' does not apply. "
            "Use combine='sum', 'max' or 'chibar'."
        )
    return replace(options, alternative="two-sided") if options.combine == "quadratic" else options


def _check_alignment(fit: Fit, options: TrendOptions, shape: str | None) -> None:
    ordered = options.strata_order is not None
    if (ordered or not options.conditional) and not fit.options.align:
        option = "strata_order=" if ordered else "conditional=False"
        raise DesignError(f"{option} is for aligned strata. Use fit(align=True).")
    if fit.options.align and options.partial == "mean":
        raise DesignError(
            "align=True changes ranks, and partial='mean' uses raw values. Use the default fit()."
        )
    if ordered and shape != "umbrella":
        raise DesignError(
            "strata_order= refines an umbrella's ordering. For a monotone trend, write "
            "umbrella(x, peak=<its last level>)."
        )
    if ordered and (options.two_sided or len(set(fit.design.endpoints.decreasing)) > 1):
        raise DesignError(
            "strata_order= needs one direction for the whole test. Use a one-sided alternative "
            "and combination, and endpoints that move the same way."
        )
