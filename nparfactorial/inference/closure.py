"""Closed tests: over subsets of the endpoints, or down through the levels of a trend."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, divide
from ..errors import DesignError, Log, check_alpha, check_choice, listing
from ..estimation.fit import Fit
from ..limits import CHUNK_ENTRIES, MAX_CLOSED_INTEGRATED, MAX_CLOSED_LOOPED, MAX_CLOSED_SUM
from .directional.request import TITLES, Request
from .directional.statistics import Context, make_context
from .directional.trend import DirectionalTests, trend_test
from .distributions import chi2_sf, f_sf
from .hypotheses import no_variance, null_hypothesis, project, term_hypotheses
from .outcomes import Intersections, Outcome, Rows
from .resampling.engine import Plan, make_plan, resampled_pvalues
from .resampling.redraws import effect_resampler
from .terms import anova_row, check_denominator, require_pivotal


@dataclass(frozen=True)
class Closure:
    method: str
    outcome: Outcome
    intersections: Intersections
    over_levels: bool = False


def closed_test(
    fit: Fit,
    request: Request,
    over: str,
    df_denom: str,
    alpha: float,
    resampling: tuple[Any, ...],
    log: Log,
) -> Closure:
    check_alpha(alpha)
    check_choice("over", over, ("endpoints", "levels"))
    if request.method is not None:
        check_choice("method", request.method, ("ats", *TITLES))
    directional = bool(fit.design.ordered_factors) or over == "levels"
    if request.method != "ats" and (directional or request.method is not None):
        if df_denom != "auto":
            raise DesignError("df_denom= applies only to method='ats'. Leave it out.")
        context = make_context(fit, request, resampling, log)
        return (close_over_levels if over == "levels" else close_directional)(context, alpha)
    given = [name for name in request.given if name not in ("method", "term")]
    if unused := given + ["over"] * (over == "levels"):
        raise DesignError(
            f"{unused[0]}= does not apply to the ANOVA-type test, which has no direction. Leave it "
            "out, or use a directional method on a trend() or umbrella()."
        )
    inference, *others = resampling
    plan = make_plan("asymptotic" if inference is None else inference, *others)
    return _close_term(fit, request.term, df_denom, alpha, plan, log)


def _all_subsets(count: int) -> Array:
    """Row s holds the bits of s + 1, so endpoint j alone is row 2**j - 1."""
    numbers = np.arange(1, 2**count, dtype="<u4").view(np.uint8).reshape(-1, 4)
    return np.unpackbits(numbers, axis=1, count=count, bitorder="little").view(bool)


def _check_size(count: int, limit: int, shortcut: str) -> None:
    if count > limit:
        raise DesignError(
            f"A closed test of {count} endpoints has 2^{count} - 1 subsets, and the limit with "
            f"these options is {limit} endpoints. {shortcut}"
        )


def _rows(name: str, labels: Any, table: Iterable[Array], alpha: float, plan: Plan) -> Rows:
    statistic, pvalue, adjusted = table
    columns = {"statistic": statistic, "pvalue": pvalue, "pvalue_adj": adjusted}
    errors = plan.error_columns(adjusted, "pvalue_adj_se")
    return Rows.flat(name, labels, **columns, reject=adjusted <= alpha, **errors)


def _largest_by_member(members: Array, pvalue: Array) -> Array:
    """A subset that cannot be tested cannot be rejected."""
    known = np.nan_to_num(pvalue, nan=1.0)
    return np.array([known.max(where=column, initial=0) for column in members.T])


def close_directional(context: Context, alpha: float) -> Closure:
    request, plan, names = context.request, context.plan, context.fit.design.endpoints.names
    stepwise = request.combine in ("max", "tippett")
    if not stepwise:
        shortcut = "tippett" if request.method == "npc" else "max"
        advice = f"Use combine={shortcut!r}, whose step-down shortcut serves any number."
        varying = int((context.fit.codes.max(axis=1) > 0).sum())
        _check_size(varying, _subset_limit(context), advice)
    tests = DirectionalTests(context)
    count = len(tests.endpoints)
    members, statistic, pvalue = np.zeros((0, 0), bool), np.empty(0), np.empty(0)
    table = [tests.spread(statistic if not count else np.zeros(count)) for _ in range(3)]
    if count:
        members = members if stepwise else _all_subsets(count)
        single, joint = tests.test(None if stepwise else members)
        statistic, pvalue = joint.statistic, joint.pvalue
        if stepwise:
            place = np.argsort(tests.engine.chain())
            members = place >= np.arange(count)[:, None]
        else:
            pvalue[2 ** np.arange(count) - 1] = single.pvalue
        adjusted = np.maximum(_largest_by_member(members, pvalue), single.pvalue)
        table = [tests.spread(column) for column in (single.statistic, single.pvalue, adjusted)]
    outcome = tests.describe(_rows("endpoint", names, table, alpha, plan), "Closed test")
    tested = [names[j] for j in tests.endpoints]
    return Closure(request.method, outcome, Intersections(tested, members, statistic, pvalue))


def _subset_limit(context: Context) -> int:
    request, factor = context.request, context.factor
    searching = factor.shape == "umbrella" and factor.peak is None
    if request.combine == "chibar" or (searching and context.plan.inference == "asymptotic"):
        return MAX_CLOSED_INTEGRATED
    vectorised = request.combine == "sum" and request.method != "sim-johnson"
    return (
        MAX_CLOSED_SUM
        if vectorised and context.plan.inference == "asymptotic"
        else MAX_CLOSED_LOOPED
    )


def close_over_levels(context: Context, alpha: float) -> Closure:
    """Test the trend up to each level, from the highest down, ranking again each time."""
    factor = context.factor
    if factor.shape != "trend":
        raise DesignError(
            "over='levels' steps down a monotone trend. Write trend(), not umbrella()."
        )
    steps = []
    for top in range(1, factor.size):
        if (factor.pattern[: top + 1] == factor.pattern[0]).all():
            context.log.note(
                f"The scores are equal up to {factor.levels[top]!r}: nothing is tested."
            )
            steps.append((np.nan, np.nan))
            continue
        lower = context.fit.restricted(factor.codes <= top)
        verdict = trend_test(replace(context, fit=lower)).verdict
        steps.append((verdict.statistic, verdict.pvalue))
    statistic, pvalue = np.transpose(steps)
    adjusted = np.maximum.accumulate(np.nan_to_num(pvalue[::-1], nan=1.0))[::-1]
    rows = _rows(factor.name, factor.levels[1:], [statistic, pvalue, adjusted], alpha, context.plan)
    outcome = DirectionalTests(context).describe(rows, "Step-down test over levels")
    members = np.tri(factor.size, dtype=bool)[1:]
    family = Intersections(list(factor.levels), members, statistic, pvalue)
    return Closure(context.request.method, outcome, family, over_levels=True)


def _close_term(fit: Fit, term: Any, df_denom: str, alpha: float, plan: Plan, log: Log) -> Closure:
    """Close the ANOVA-type test of one term; its traces add up over the endpoints."""
    design, p = fit.design, len(fit.codes)
    check_denominator(fit, df_denom, plan)
    if len(design.factors) > 1 or fit.options.hypothesis == "H0p":
        require_pivotal(fit, plan, "the ANOVA-type test of a factorial term or under H0p")
    simple = plan.inference == "asymptotic" and df_denom != "finite"
    advice = "Adjust ats(by_endpoint=True) by Holm's method, or use a trend with combine='max'."
    _check_size(p, MAX_CLOSED_SUM - 2 if simple else MAX_CLOSED_LOOPED, advice)
    if term is None and len(design.terms) > 1:
        raise DesignError(
            f"Name the term to test with term=: {listing(map(design.term_name, design.terms))}."
        )
    fit.check_covariance(pooled=fit.options.cov_type == "pooled")
    (hypothesis,) = term_hypotheses(design, term, None, None)[1]
    basis, r = hypothesis.basis, hypothesis.basis.shape[1] // p
    parts = fit.test_covariance(basis, log)
    estimate, covariance = project(fit, basis, parts, log)
    squares, traces = (column[0] for column in _by_endpoint(estimate[None], covariance[None], p))
    kept, names = np.flatnonzero(traces > 0), design.endpoints.names
    if len(kept) < p:
        log.caution(no_variance(fit, listing(n for j, n in enumerate(names) if j not in kept)))
    members, alone = _all_subsets(len(kept)), 2 ** np.arange(len(kept)) - 1
    products = (covariance**2).reshape(p, r, p, r).sum(axis=(1, 3))[np.ix_(kept, kept)]
    statistic, df_num, trace = np.empty((3, len(members)))
    for at in range(0, len(members), CHUNK_ENTRIES // 32):
        chunk = slice(at, at + CHUNK_ENTRIES // 32)
        sets = members[chunk].astype(float)
        trace[chunk] = sets @ traces[kept]
        statistic[chunk] = sets @ squares[kept] / trace[chunk]
        df_num[chunk] = trace[chunk] ** 2 / (sets @ products * sets).sum(axis=1)
    pvalue = chi2_sf(statistic * df_num, df_num)
    if plan.inference != "asymptotic" and len(kept):

        def evidence(draws: tuple[Array, Array]) -> Array:
            numerators, denominators = _by_endpoint(*draws, p)
            return divide(numerators[:, kept] @ members.T, denominators[:, kept] @ members.T)

        resampler = effect_resampler(fit, basis, plan, "the closed ANOVA-type test")
        pvalue = resampled_pvalues(resampler, evidence, statistic, plan)
    elif len(kept):
        for s in range(len(members) if df_denom == "finite" else 0):
            spread = parts.trace_spread(
                np.hstack([np.hsplit(basis, p)[j] for j in kept[members[s]]])
            )
            pvalue[s] = f_sf(statistic[s], df_num[s], trace[s] ** 2 / spread)
        # One endpoint has its own rows and degrees of freedom, as in ats(by_endpoint=True).
        for s, j in zip(alone.tolist(), kept.tolist(), strict=True):
            own = fit.restricted(endpoint=j)
            row = anova_row(own, term_hypotheses(own.design, term, None, None)[1][0], df_denom, log)
            statistic[s], pvalue[s] = row["statistic"], row["pvalue"]
    table = np.full((3, p), np.nan)
    table[:, kept] = statistic[alone], pvalue[alone], _largest_by_member(members, pvalue)
    outcome = Outcome(
        f"Closed test: ANOVA-type test of {hypothesis.label[-1]}",
        null_hypothesis(fit, f"{hypothesis.label[-1]} has no effect"),
        plan.describe("F"),
        _rows("endpoint", names, table, alpha, plan),
    )
    return Closure(
        "ats", outcome, Intersections([names[j] for j in kept], members, statistic, pvalue)
    )


def _by_endpoint(estimate: Array, covariance: Array, p: int) -> tuple[Array, Array]:
    """Each endpoint's numerator and trace, for a batch."""
    squares = (estimate**2).reshape(len(estimate), p, -1).sum(axis=2)
    return squares, np.einsum("baa->ba", covariance).reshape(len(covariance), p, -1).sum(axis=2)
