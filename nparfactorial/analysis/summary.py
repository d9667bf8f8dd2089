"""Which tables and tests a summary has. Each can be refused without harm to the rest."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from .. import thresholds
from ..design.cells import LAYOUT_NAME
from ..design.structure import Factor, Term
from ..errors import DesignError
from ..estimation.fit import Fit
from ..findings import UnequalCells
from ..inference.comparisons.comparing import ComparisonOptions
from ..inference.comparisons.pairwise import MAX_T
from ..inference.endpoints.screening import DISCOVERIES
from ..inference.intervals.coefficients import slope_table
from ..inference.intervals.effects import effect_table
from ..inference.methods import ATS, PAIRWISE, WALD
from ..inference.omnibus.term_statistics import TermOptions
from ..inference.options import InferenceOptions
from ..inference.outcomes import Described, EndpointLabels, Outcome, Pairwise
from ..inference.trend.interface import TrendOptions
from ..labels.order import evident_control
from ..numerics.arrays import Ints
from .closed_tests import closed_test
from .running import reviewed, run_checked, run_family
from .trend_tests import trend_family, trend_test

_DESCRIBED = 3  # of many endpoints


@dataclass(frozen=True)
class RawValues:
    endpoints: Callable[[], Ints | None]  # None stands for all
    term: Term | None = None  # None stands for the cells


@dataclass(frozen=True)
class RelativeEffects:
    compute: Callable[[], Described]
    term: Term | None = None


@dataclass(frozen=True)
class Slopes:
    compute: Callable[[], Described]


@dataclass(frozen=True)
class SummaryTest:
    title: str
    compute: Callable[[], Outcome]
    factor: Factor | None = None  # the one that it tests, unless it tests the terms
    is_main: bool = True  # the summary opens with what it found


SummaryPart: TypeAlias = RawValues | RelativeEffects | Slopes | SummaryTest


def summary_parts(fit: Fit, alpha: float, inference_options: InferenceOptions) -> list[SummaryPart]:
    """In the order in which they are printed."""
    design = fit.design
    if design.endpoints.are_many:
        return _parts_of_screen(fit, alpha, inference_options)
    parts: list[SummaryPart] = [
        RawValues(lambda: None, term) for term in shown_terms(fit) or [None]
    ]
    is_ranked = not design.endpoints.is_priority
    if is_ranked:
        parts += _parts_on_ranks(fit, alpha, inference_options)
    if not is_ranked or (design.strata and not _has_effects(fit)):
        for factor in design.factors:
            compare = partial(_pairs, fit, factor, alpha, inference_options)
            parts.append(SummaryTest(f"{PAIRWISE.title} of {factor.name}", compare, factor))
    return parts


def _parts_on_ranks(
    fit: Fit, alpha: float, inference_options: InferenceOptions
) -> list[SummaryPart]:
    parts: list[SummaryPart] = [
        RelativeEffects(partial(_effects, fit, term, alpha, inference_options), term=term)
        for term in shown_terms(fit)
        if _has_estimable_effects(fit, term)
    ]
    if fit.choice.is_linear and any(coding.kind == "slope" for coding in fit.design.codings):
        parts.append(Slopes(partial(slope_table, fit, alpha, inference_options)))
    # With an exact covariance, Wald's test is van Elteren's or Friedman's, which readers expect.
    main = WALD if fit.typical.estimator.traits.is_exact else ATS
    for method in (ATS, WALD):
        test = partial(run_checked, method, fit, TermOptions(), inference_options, alpha)
        parts.append(SummaryTest(method.title, test, is_main=method is main))
    for factor in _ordered_factors(fit):
        options = TrendOptions(term=[factor.name])
        trend = partial(_checked, trend_test, fit, options, inference_options, alpha)
        parts.append(SummaryTest(f"Trend test of {factor.name}", trend, factor))
        if len(fit.codes) > 1:
            closed = partial(_checked, closed_test, fit, options, inference_options, alpha)
            parts.append(SummaryTest(f"Closed test of {factor.name}", closed, factor))
    return parts


def _checked(
    test: Callable[[Fit, TrendOptions, InferenceOptions], Outcome],
    fit: Fit,
    options: TrendOptions,
    inference_options: InferenceOptions,
    alpha: float,
) -> Outcome:
    return reviewed(lambda serving, by: test(serving, options, by), fit, inference_options, alpha)


def _parts_of_screen(
    fit: Fit, alpha: float, inference_options: InferenceOptions
) -> list[SummaryPart]:
    """Many endpoints move both ways, so their trends are tested on both sides."""

    @cache
    def terms() -> Outcome:
        return screen_of_terms(fit, TermOptions(), alpha, inference_options)

    def strongest() -> Ints:
        rows = terms().rows
        assert isinstance(rows.labels, EndpointLabels)
        least_pvalue = np.full(len(fit.codes), np.nan)
        np.fmin.at(least_pvalue, rows.labels.endpoint, np.asarray(rows.columns["pvalue"], float))
        return np.argsort(least_pvalue, kind="stable")[:_DESCRIBED]

    def effects(term: Term | None) -> Described:
        return _effects(fit, term, alpha, inference_options, strongest())

    parts: list[SummaryPart] = [SummaryTest(ATS.title, terms)]
    for factor in _ordered_factors(fit):
        options = TrendOptions(term=[factor.name], alternative="two-sided")
        trend = partial(trend_family, fit, options, DISCOVERIES, inference_options, alpha)
        parts.append(SummaryTest(f"Trend test of {factor.name}", trend, factor))
    for term in shown_terms(fit)[:1]:
        parts += [RawValues(strongest, term), RelativeEffects(partial(effects, term), term)]
    return parts


def shown_terms(fit: Fit) -> list[Term | None]:
    """The cells; or for the linear model each set of factors that share a term, blocks last."""
    design = fit.design
    if not fit.choice.is_linear or fit.choice.keeps_cells:
        return [None]
    sets = [set(term) & set(design.all_factors) for term in design.model_terms]
    largest = (
        factors for factors in sets if factors and not any(factors < other for other in sets)
    )
    terms = dict.fromkeys(tuple(sorted(factors)) for factors in largest)

    def place(term: Term) -> tuple[bool, int]:
        return all(map(LAYOUT_NAME.search, design.factor_names(term))), -len(term)

    return [*sorted(terms, key=place)]


def _has_estimable_effects(fit: Fit, term: Term | None) -> bool:
    """Blocks have none beside a factorial with one control, and nobody misses them."""
    with suppress(DesignError):  # the table then says why it is not computed
        parameters = fit.typical.parameters
        return term is None or bool(parameters.is_estimable(parameters.level_means(term)[1]).any())
    return True


def screen_of_terms(
    fit: Fit, options: TermOptions, alpha: float, inference_options: InferenceOptions
) -> Outcome:
    """The default test of many endpoints: each by itself, at a false discovery rate of `alpha`."""
    return run_family(ATS, fit, options, DISCOVERIES, inference_options, alpha)


def _ordered_factors(fit: Fit) -> list[Factor]:
    return [fit.design.factors[index] for index in fit.design.ordered_factors]


def _has_effects(fit: Fit) -> bool:
    try:
        return bool(fit.estimator.effects.size)
    except DesignError:
        return False


def _effects(
    fit: Fit,
    term: Term | None,
    alpha: float,
    inference_options: InferenceOptions,
    endpoints: Ints | None = None,
) -> Described:
    factors = fit.design.factor_names(term) if term else None
    rows, findings = effect_table(fit, factors, alpha, "logit", inference_options, endpoints)
    sizes = np.bincount(fit.design.cell)
    has_alternative = fit.options.effect == "weighted" and not fit.choice.is_linear
    if has_alternative and sizes.max() > thresholds.UNEQUAL_CELLS * sizes.min():
        findings.append(UnequalCells())
    return rows, findings


def _pairs(fit: Fit, factor: Factor, alpha: float, inference_options: InferenceOptions) -> Pairwise:
    control = evident_control(factor.levels)
    options = ComparisonOptions(
        factor.name,
        "tukey" if control is None else "dunnett",
        None if control is None else factor.levels[control],
        alpha=alpha,
        adjust=MAX_T,
        measure="win-ratio" if fit.design.endpoints.is_priority else "effect",
    )
    return run_checked(PAIRWISE, fit, options, inference_options, alpha)
