"""Which tables and tests a summary has. Each can be refused without harm to the rest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from .. import thresholds
from ..design.structure import Factor
from ..errors import DesignError
from ..estimation.fit import Fit
from ..findings import UnequalCells
from ..inference.comparisons.comparing import ComparisonOptions
from ..inference.comparisons.pairwise import MAX_T
from ..inference.effect_intervals import effect_table
from ..inference.endpoints.screening import DISCOVERIES
from ..inference.methods import ATS, PAIRWISE, WALD
from ..inference.omnibus.term_statistics import TermOptions
from ..inference.options import InferenceOptions
from ..inference.outcomes import Described, EndpointLabels, Outcome, Pairwise
from ..inference.second_opinion import checked
from ..inference.trend.interface import TrendOptions
from ..labels.order import evident_control
from ..numerics.arrays import Ints
from .closed_tests import closed_test
from .running import run_checked, run_family
from .trend_tests import trend_family, trend_test

_DESCRIBED = 3  # of many endpoints


@dataclass(frozen=True)
class RawValues:
    endpoints: Callable[[], Ints | None]  # None stands for all


@dataclass(frozen=True)
class RelativeEffects:
    compute: Callable[[], Described]
    is_of_strongest: bool = False


@dataclass(frozen=True)
class SummaryTest:
    title: str
    compute: Callable[[], Outcome]
    factor: Factor | None = None  # the one that it tests, unless it tests the terms
    is_main: bool = True  # the summary opens with what it found


SummaryPart: TypeAlias = RawValues | RelativeEffects | SummaryTest


def summary_parts(fit: Fit, alpha: float, inference_options: InferenceOptions) -> list[SummaryPart]:
    """In the order in which they are printed."""
    design = fit.design
    if design.endpoints.are_many:
        return _parts_of_screen(fit, alpha, inference_options)
    parts: list[SummaryPart] = [RawValues(lambda: None)]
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
    parts: list[SummaryPart] = [RelativeEffects(partial(_effects, fit, alpha, inference_options))]
    # With an exact covariance, Wald's test is van Elteren's or Friedman's, which readers expect.
    main = WALD if fit.typical.estimator.traits.is_exact else ATS
    for method in (ATS, WALD):
        test = partial(run_checked, method, fit, TermOptions(), inference_options, alpha)
        parts.append(SummaryTest(method.title, test, is_main=method is main))
    for factor in _ordered_factors(fit):
        options = TrendOptions(term=[factor.name])
        trend = partial(checked, partial(trend_test, fit, options), inference_options, alpha)
        parts.append(SummaryTest(f"Trend test of {factor.name}", trend, factor))
        if len(fit.codes) > 1:
            closed = partial(checked, partial(closed_test, fit, options), inference_options, alpha)
            parts.append(SummaryTest(f"Closed test of {factor.name}", closed, factor))
    return parts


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

    def effects() -> Described:
        return _effects(fit, alpha, inference_options, strongest())

    parts: list[SummaryPart] = [SummaryTest(ATS.title, terms)]
    for factor in _ordered_factors(fit):
        options = TrendOptions(term=[factor.name], alternative="two-sided")
        trend = partial(trend_family, fit, options, DISCOVERIES, inference_options, alpha)
        parts.append(SummaryTest(f"Trend test of {factor.name}", trend, factor))
    return [*parts, RawValues(strongest), RelativeEffects(effects, is_of_strongest=True)]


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
    fit: Fit, alpha: float, inference_options: InferenceOptions, endpoints: Ints | None = None
) -> Described:
    rows, findings = effect_table(fit, None, alpha, "logit", inference_options, endpoints)
    sizes = np.bincount(fit.design.cell)
    if fit.options.effect == "weighted" and sizes.max() > thresholds.UNEQUAL_CELLS * sizes.min():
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
