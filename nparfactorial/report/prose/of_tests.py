"""Record the tests of terms, of homogeneity and of direction, and their closed tests."""

from dataclasses import replace
from itertools import compress
from typing import Literal

import numpy as np

from ... import findings
from ...design.nouns import nouns_of
from ...estimation.fit import Fit
from ...estimation.one_way import OneWay
from ...inference.null_distribution import Kind
from ...inference.outcomes import Closure, Outcome, SingleOutcome
from ...inference.records import Call, Method
from ...inference.trend.interface import TrendCall
from ...labels.column_names import listed_names
from .notes import word
from .procedure import (
    Adjustment,
    Blocks,
    Closing,
    Direction,
    Distribution,
    Family,
    Homogeneity,
    Hypothesis,
    Name,
    Procedure,
    Ranking,
    Terms,
)

_OMISSIONS = (
    findings.IncompleteRows,
    findings.IncompleteBlocks,
    findings.UnsharedStrata,
    findings.UntestedEndpoints,
)
_SCORES = {"normal": "van der Waerden", "savage": "Savage", "median": "Brown-Mood median"}


def name_of(method: Method) -> Name:
    sources = tuple(filter(None, method.sources.split("; ")))
    return Name(method.title, method.in_text or f"the {method.title}", sources)


def strata_of(fit: Fit) -> Blocks:
    return "strata" if fit.design.strata else None


def ranking_of_effects(fit: Fit) -> Ranking:
    return Ranking("aligned values") if fit.options.align else Ranking("values", strata_of(fit))


def _ranking_in_blocks(fit: Fit) -> Ranking:
    """Of the tests that permute the rows of one factor, for which subjects are strata."""
    return Ranking("values", "subjects") if fit.design.within else ranking_of_effects(fit)


def nulls_used(outcome: Outcome) -> tuple[tuple[Kind, int], ...]:
    return tuple(dict.fromkeys((null.kind, null.sampling.n_resamples) for null in outcome.nulls))


def distribution_of(outcome: Outcome, family: Family) -> Distribution:
    is_guarded = any(null.is_guarded for null in outcome.nulls)
    return Distribution(family, nulls_used(outcome), is_guarded=is_guarded)


def count_tested(outcome: Outcome) -> int:
    return int(np.count_nonzero(~np.isnan(np.asarray(outcome.rows.columns["pvalue"], float))))


def of_call(call: Call, alpha: float) -> Procedure:
    """What any method's run has. It is that of a test of terms, until its parts are replaced."""
    fit = call.fit
    on_effects = call.method.on_effects
    nouns = nouns_of(fit.design)
    return Procedure(
        fit.key,
        name_of(call.method),
        Terms(),
        alpha=alpha,
        ranking=ranking_of_effects(fit),
        uses_effects=on_effects,
        is_linear=call.method.uses_effects and fit.choice.is_linear,
        cov_type=fit.options.cov_type if on_effects else "unstructured",
        is_auto=call.inference_options.is_auto,
        omissions=tuple(finding for finding in call.findings if isinstance(finding, _OMISSIONS)),
        cautions=tuple(word(call.findings, nouns).cautions),
        nouns=nouns,
    )


def _of_outcome(outcome: Outcome, alpha: float, terms: tuple[str, ...]) -> Procedure:
    fit = outcome.call.fit
    is_one_test = isinstance(outcome, SingleOutcome | Closure)
    endpoints: Literal["one", "jointly", "each"] = (
        "each" if fit.endpoint_mode == "separate" else "jointly"
    )
    if len(fit.design.endpoints) == 1:
        endpoints = "one"
    adjustment = Adjustment(outcome.adjusted_by or "none", count_tested(outcome))
    return replace(
        of_call(outcome.call, alpha),
        hypothesis=Hypothesis(fit.options.hypothesis, terms, strata_of(fit), endpoints=endpoints),
        adjustments=() if is_one_test and not outcome.adjusted_by else (adjustment,),
    )


def _f_distribution(outcome: Outcome) -> Distribution:
    is_infinite = np.isinf(np.asarray(outcome.rows.columns.get("df_denom", 1.0), float))
    distribution = distribution_of(outcome, "F")
    if not is_infinite.any():
        return distribution
    return distribution._replace(infinite_df="all" if is_infinite.all() else "some")


def of_terms(outcome: Outcome, alpha: float = 0.05) -> Procedure:
    options = outcome.call.options
    columns = outcome.rows.columns
    labels = getattr(outcome.rows.labels, "rests", outcome.rows.labels)
    terms = tuple(dict.fromkeys(str(label[-1]) for label in labels))
    procedure = _of_outcome(outcome, alpha, terms if options.contrast is None else ())
    assert procedure.hypothesis is not None
    distribution = _f_distribution(outcome)
    if "df" in columns:
        family: Family = "chi-square"
        if "df_denom" in columns:
            family = "Hotelling as F" if procedure.is_linear else "Hotelling"
        distribution = distribution_of(outcome, family)
    hypothesis = procedure.hypothesis._replace(by=tuple(listed_names(options.by)))
    return replace(procedure, hypothesis=hypothesis, distribution=distribution)


def of_t_tests(outcome: Outcome) -> Procedure:
    """Each row is tested by itself, on both sides."""
    fit = outcome.call.fit
    procedure = _of_outcome(outcome, 0.05, ())
    return replace(
        procedure,
        uses_effects=True,
        cov_type=fit.options.cov_type,
        hypothesis=Hypothesis(fit.options.hypothesis, (), strata_of(fit)),
        sign=0,
        distribution=distribution_of(outcome, "t")._replace(df="own"),
    )


def of_multivariate(outcome: Outcome) -> Procedure:
    procedure = _of_outcome(outcome, 0.05, (outcome.call.fit.design.factors[0].name,))
    return replace(procedure, distribution=_f_distribution(outcome))


def of_homogeneity(outcome: Outcome, alpha: float = 0.05) -> Procedure:
    call = outcome.call
    fit = outcome.call.fit
    procedure = _of_outcome(outcome, alpha, (fit.design.factors[0].name,))
    assert procedure.hypothesis is not None
    ranking = _ranking_in_blocks(fit)
    words, name, sources = classical_name(fit.one_way, call.options)
    if fit.batching.joined > 1:
        words = ["multivariate", *words]
    in_text = " ".join([*words, name])
    short_name = " ".join([words[0].capitalize(), *words[1:], name]) if words else name
    return replace(
        procedure,
        name=Name(f"{short_name} test", f"the {in_text} test", sources),
        task=Homogeneity(short_name),
        ranking=ranking,
        hypothesis=procedure.hypothesis._replace(inside=ranking.inside or strata_of(fit)),
        distribution=distribution_of(outcome, "chi-square"),
    )


def classical_name(one_way: OneWay, scores: object) -> tuple[list[str], str, tuple[str, ...]]:
    """The words before the name, the name, and its sources."""
    layout = one_way.layout
    if isinstance(scores, str) and scores in _SCORES:
        if layout.n_strata == 1 and not one_way.aligned:
            return [], _SCORES[scores], ("Hájek et al., 1999",)
        if one_way.aligned:
            return ["aligned"], _SCORES[scores], ("Hájek et al., 1999", "Hodges & Lehmann, 1962")
        return ["stratified"], _SCORES[scores], ("Hájek et al., 1999", "Terpstra, 1982")
    if one_way.aligned:
        return [], "Hodges-Lehmann aligned rank", ("Hodges & Lehmann, 1962",)
    if layout.n_strata == 1 and layout.n_levels == 2:
        return [], "Wilcoxon-Mann-Whitney", ("Mann & Whitney, 1947", "Wilcoxon, 1945")
    if layout.n_strata == 1:
        return [], "Kruskal-Wallis", ("Kruskal & Wallis, 1952",)
    if (layout.cell_sizes == 1).all() and layout.n_cells == layout.n_strata * layout.n_levels:
        return [], "Friedman", ("Friedman, 1937",)
    if layout.n_levels == 2:
        return [], "van Elteren", ("van Elteren, 1960",)
    return ["stratified"], "Kruskal-Wallis", ("Kruskal & Wallis, 1952", "Terpstra, 1982")


def of_direction(outcome: Outcome, n_joined: int, df: float | None, alpha: float) -> Procedure:
    """`df` is that of the joint test, or None for endpoints that each have their own."""
    call = outcome.call
    assert isinstance(call, TrendCall)
    fit = call.fit
    factor = call.factor
    method = call.method
    options = call.options
    assert factor.shape is not None
    procedure = _of_outcome(outcome, alpha, (factor.name,))
    endpoints = fit.design.endpoints
    assert procedure.hypothesis is not None
    ranking = procedure.ranking if method.on_effects else _ranking_in_blocks(fit)
    if method.on_raw_values or options.partial == "mean":
        ranking = Ranking("nothing")
    direction = Direction(
        options if n_joined > 1 else replace(options, combine=None),
        factor.shape,
        factor.levels,
        None if factor.scores is None else tuple(factor.scores.tolist()),
        factor.peak,
        tuple(compress(endpoints.names, endpoints.decreasing)),
    )
    return replace(
        procedure,
        task=direction,
        ranking=ranking,
        hypothesis=procedure.hypothesis._replace(at=tuple((options.at or {}).items())),
        sign=0 if options.two_sided else int(options.direction),
        distribution=_of_direction(outcome, call, direction.options.combine, df),
    )


def of_each_direction(outcome: Outcome, alpha: float) -> Procedure:
    """With a row for each endpoint, or for each level of some factors, or both."""
    fit = outcome.call.fit
    is_split = fit.endpoint_mode == "separate"
    df = None if is_split else float(np.fmin.reduce(outcome.rows.columns["df"]))
    procedure = of_direction(outcome, 1 if is_split else len(fit.codes), df, alpha)
    assert procedure.hypothesis is not None
    by = tuple(outcome.rows.names[is_split:])
    return replace(procedure, hypothesis=procedure.hypothesis._replace(by=by))


def _of_direction(
    outcome: Outcome, call: TrendCall, combine: str | None, df: float | None
) -> Distribution:
    method = call.method
    used = nulls_used(outcome)
    if call.fit.endpoint_mode == "separate":
        df = np.inf if method.symbol == "z" else 1  # only says whether it is finite
    elif call.options.combine == "quadratic":
        return Distribution("chi-square", used, "chi2")
    elif call.options.combine == "chibar":
        return Distribution("chi-bar-square", used, "chibar2")
    symbol = "z" if df == np.inf and method.symbol == "t" else method.symbol
    if combine == "sum":
        symbol = method.sum_symbol or symbol
    is_maximum = call.factor.searches_peak or combine == "max"
    is_t = df is not None and np.isfinite(df)
    symbol = f"max {symbol}" if is_maximum else symbol
    return Distribution("t" if is_t else "normal", used, symbol, is_maximum)


def of_closure(closure: Closure, alpha: float) -> Procedure:
    call = closure.call
    if isinstance(call, TrendCall):
        procedure = of_direction(closure, closure.n_joined, closure.df, alpha)
        by_maximum = call.options.combine == "max" and closure.n_joined > 1
    else:
        procedure = _of_outcome(closure, alpha, (closure.term,))
        procedure = replace(procedure, distribution=_f_distribution(closure))
        by_maximum = call.fit.endpointwise
    return replace(procedure, closing=Closing(closure.by_level, by_maximum))
