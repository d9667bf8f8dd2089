"""The minimum effective dose: test the trend up to each level, ranking again each time.

The hypotheses are nested, so a level's adjusted p-value is the largest from the top down to it
(Marcus, Peritz and Gabriel 1976).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..errors import DesignError
from ..estimation.batches import batches
from ..estimation.fit import Fit
from ..findings import EqualScores, FewerCells, Finding, TrendTheOtherWay, UntestedEndpoints, merged
from ..inference.endpoints.each_endpoint import EachEndpoint
from ..inference.endpoints.in_batches import attempts
from ..inference.multiplicity.endpoint_sets import worst_case
from ..inference.options import InferenceOptions
from ..inference.outcomes import Closure, EndpointLabels, Intersections, Outcome, Rows
from ..inference.trend.interface import TrendCall, TrendOptions
from ..inference.trend.opposition import note_opposition, points_away
from ..numerics.arrays import Floats
from ..thresholds import NOMINAL_LEVEL
from .trend_tests import batch_rule_of, joint_test, own_tests, trend_call


def _steps(call: TrendCall) -> Iterator[tuple[int, Fit]]:
    """Each level that can be the highest, with the fit of the rows up to it."""
    factor = call.factor
    if factor.shape != "trend":
        raise DesignError(
            "over='levels' steps down a monotone trend. Write trend(), not umbrella()."
        )
    for top in range(1, factor.size):
        if (factor.pattern[: top + 1] == factor.pattern[0]).all():
            call.findings.append(EqualScores(factor.levels[top]))
        else:
            yield top, call.fit.restricted(factor.codes <= top)


def _stepped_down(pvalue: Floats) -> Floats:
    """Along the last axis, which runs from the lowest level up."""
    return np.maximum.accumulate(worst_case(pvalue[..., ::-1]), axis=-1)[..., ::-1]


def doses_of_all(fit: Fit, options: TrendOptions, inference_options: InferenceOptions) -> Closure:
    """Of the endpoints taken together."""
    call = trend_call(fit, options, inference_options)
    factor = call.factor
    statistic, pvalue = np.full((2, factor.size - 1), np.nan)
    trends = {top - 1: joint_test(replace(call, fit=step)) for top, step in _steps(call)}
    for step, trend in trends.items():
        statistic[step], _, pvalue[step] = trend.verdict
    adjusted = _stepped_down(pvalue)
    whole = trends[factor.size - 2]  # it has every level, and so describes the test
    # The step that stops the procedure is the one that an opposed endpoint may have spoilt.
    failed = (step for step in trends if not pvalue[step] <= NOMINAL_LEVEL)
    last = max(failed, default=min(trends))
    note_opposition(call, trends[last].rows, pvalue[last], over_levels=True)
    if points_away(call, statistic[-1], pvalue[-1]):
        call.findings.append(TrendTheOtherWay(()))
    columns = {"statistic": statistic, "pvalue": pvalue, "pvalue_adj": adjusted}
    rows = Rows.flat(factor.name, factor.levels[1:], **columns)
    family = _nested_sets(call, statistic, pvalue)
    df = whole.verdict.df
    nulls = [call.null, *(trend.null for trend in trends.values())]
    return Closure(
        call,
        whole.null,
        rows,
        factor.name,
        whole.n_joined,
        df,
        family,
        by_level=True,
        of_parts=nulls,
    )


def _nested_sets(call: TrendCall, statistic: Floats, pvalue: Floats) -> Intersections:
    members = np.tri(call.factor.size, dtype=bool)[1:]
    return Intersections(list(call.factor.levels), members, statistic, pvalue)


def doses_of_each(fit: Fit, options: TrendOptions, inference_options: InferenceOptions) -> Closure:
    """Each endpoint gets the result of a fit of its own. Nothing adjusts for their number."""
    names = fit.design.endpoints.names
    refused = list[UntestedEndpoints]()
    listed = batches(fit, batch_rule_of(fit, options))
    parts = list(
        attempts(fit, listed, lambda part: _of_batch(part, options, inference_options), refused)
    )
    if not parts:
        raise refused[0].refusal
    main, _ = max(parts, key=lambda part: len(part[0]))[1]
    factor = fit.design.factors[main.index]
    table = np.full((3, len(names), factor.size), np.nan)
    statistic, pvalue, adjusted = table
    findings: list[Finding] = [*refused]
    outcomes: list[Outcome] = []
    for batch, (call, steps) in parts:
        places = np.array([factor.levels.index(level) for level in call.factor.levels])
        for top, outcome in steps.items():
            statistic[batch, places[top]] = outcome.rows.columns["statistic"]
            pvalue[batch, places[top]] = outcome.rows.columns["pvalue"]
        tested = np.ix_(batch, places[1:])
        adjusted[tested] = _stepped_down(pvalue[tested])
        outcomes += steps.values()
        findings += call.findings
        if len(places) < factor.size:
            findings.append(FewerCells(fit.design.endpoints.named(batch)))
    findings += [finding for outcome in outcomes for finding in outcome.call.findings]
    nulls = [null for outcome in outcomes for null in outcome.nulls]
    call = replace(main, fit=fit.joined("separate"), findings=merged(findings))
    if (is_reversed := points_away(call, statistic[:, -1], pvalue[:, -1])).any():
        call.findings.append(TrendTheOtherWay(call.fit.names_where(is_reversed)))
    endpoint, step = np.divmod(np.arange(len(names) * (factor.size - 1)), factor.size - 1)
    labels = EndpointLabels(names, [(level,) for level in factor.levels[1:]], endpoint, step)
    statistic, pvalue, adjusted = table[..., 1:].reshape(3, -1)
    columns = {"statistic": statistic, "pvalue": pvalue, "pvalue_adj": adjusted}
    rows = Rows(["endpoint", factor.name], labels, columns)
    drawn = next((null for null in nulls if null.resamples), nulls[0])
    return Closure(call, drawn, rows, factor.name, 1, None, None, by_level=True, of_parts=nulls)


def _of_batch(
    part: Fit, options: TrendOptions, inference_options: InferenceOptions
) -> tuple[TrendCall, dict[int, Outcome]]:
    """The steps of endpoints tested singly, all by the method that suits their whole data."""
    call = trend_call(part, options, inference_options)
    named = replace(options, method=call.method.name)

    def tested(step: Fit) -> Outcome:
        batch_rule = batch_rule_of(step, named)
        return EachEndpoint(
            step, lambda batch, by: own_tests(batch, named, by), batch_rule, inference_options
        ).outcome()

    return call, {top: tested(step) for top, step in _steps(call)}
