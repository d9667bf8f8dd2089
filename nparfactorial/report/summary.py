"""The summary of a fit: the design in words, the effects, the default tests, and notes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..design.cells import parents
from ..design.order import evident_control
from ..design.structure import Design, Factor
from ..errors import USER_ERRORS, DesignError, count_of, listing
from ..estimation.fit import Fit
from ..findings import Mended, UnequalCells
from ..inference.closure import closed_test
from ..inference.comparisons.comparing import Comparing
from ..inference.comparisons.pairwise import MAX_T
from ..inference.descriptives import effect_table
from ..inference.directional.interface import Request
from ..inference.directional.trend import trend_family, trend_test
from ..inference.methods import ATS, PAIRWISE, WALD
from ..inference.records import Method
from ..inference.references import Plan
from ..inference.running import run_checked, run_family
from ..inference.screening import DISCOVERIES
from ..inference.second_opinion import checked
from ..inference.term_rows import Selection
from .comparison_results import PairwiseEffects
from .description import effects_frame, raw_table, with_events_as_text
from .overview import Overview
from .printable import Printable, RankSummary
from .prose.of_estimates import from_attrs
from .prose.study_passage import mean_distribution
from .render import Section
from .result_classes import ClosedTest, EndpointTests, Result, TermTests, TrendTest
from .tables import confidence
from .wording import word

_Computed = TypeVar("_Computed", bound=Printable)

_RAW, _EFFECTS, _STRONGEST = "Raw values", "Relative effects", " of the strongest"
_UNEQUAL = 2  # the ratio of cell sizes beyond which the weighting deserves a word
_DESCRIBED = 3  # of many endpoints
_COVARIANCES = {
    "cs": "compound symmetry",
    "permutation": "exact under permutation inside strata for tests, general for standard errors",
    "between strata": "from the spread of the strata, which are too small for their own",
    "imputed": "within and between the imputations",
}


class _Described(Printable):
    def __init__(self, title: str, facts: dict[str, str], table: pd.DataFrame, fit: Fit) -> None:
        shown = with_events_as_text(table) if "events" in table else None
        self._section = Section(title, facts, table, table.attrs["notes"], excerpt=shown)
        self.table, self._procedure = table, from_attrs(table.attrs["procedure"], fit)

    def _sections(self) -> list[Section]:
        return [self._section]


class _Part(NamedTuple):
    compute: Callable[[], Result | _Described]
    factor: Factor | None = None  # the one that it tests, unless it tests the terms
    is_told: bool = True  # in the opening words


@dataclass(frozen=True, kw_only=True)
class Refusal(Section):
    error: ValueError


def attempt(title: str, compute: Callable[[], _Computed]) -> _Computed | Refusal:
    """A part that cannot be computed says why, and leaves the rest standing."""
    try:
        return compute()
    except USER_ERRORS as error:
        return Refusal(title, notes=[f"Not computed. {error}"], error=error)


def sections_of(part: Printable | Section) -> list[Section]:
    return [part] if isinstance(part, Section) else part._sections()


def summary_of(fit: Fit, model_notes: list[str], alpha: float, plan: Plan) -> RankSummary:
    parts = _parts(fit, alpha, plan)
    computed = {title: attempt(title, part.compute) for title, part in parts.items()}
    of_estimator = [] if fit.design.endpoints.is_priority else fit.typical.estimator.findings
    general = model_notes + word(fit.findings + of_estimator).notes
    sections, told = [design_section(fit, plan)], set(general)
    for title, own in computed.items():
        for section in sections_of(own):
            notes = [*section.notes]
            if section.table is not None:
                notes = [note for note in notes if note not in told]
            sections.append(
                replace(section, notes=notes, key="raw_values" if title == _RAW else None)
            )
            told |= set(notes)
    sections += [Section("Notes", notes=general)] * bool(general)
    done = {title: own for title, own in computed.items() if not isinstance(own, Section)}
    tests = {
        own: parts[title].factor
        for title, own in done.items()
        if parts[title].is_told and isinstance(own, Result)
    }
    opening = Overview(fit, done[_RAW].table if _RAW in done else None, alpha).section(tests)
    return RankSummary([opening, *sections], [own._procedure for own in done.values()])


def _parts(fit: Fit, alpha: float, plan: Plan) -> dict[str, _Part]:
    if fit.design.endpoints.are_many:
        return _strongest_parts(fit, alpha, plan)
    parts, is_ranked = {_RAW: _Part(partial(_raw, fit))}, not fit.design.endpoints.is_priority
    parts |= _rank_parts(fit, alpha, plan) if is_ranked else {}
    if not is_ranked or (fit.design.strata and not _has_effects(fit)):
        for factor in fit.design.factors:
            pairs = partial(_pairs, fit, factor, alpha, plan)
            parts[f"{PAIRWISE.title} of {factor.name}"] = _Part(pairs, factor)
    return parts


def _rank_parts(fit: Fit, alpha: float, plan: Plan) -> dict[str, _Part]:
    def terms(method: Method) -> TermTests:
        return TermTests(run_checked(method, fit, Selection(), plan, alpha), alpha)

    # With an exact covariance, Wald's test is van Elteren's or Friedman's, which readers expect.
    is_exact = fit.typical.estimator.covariance_name == "permutation"
    parts = {
        _EFFECTS: _Part(partial(_effects, fit, alpha, plan)),
        ATS.title: _Part(partial(terms, ATS), is_told=not is_exact),
        WALD.title: _Part(partial(terms, WALD), is_told=is_exact),
    }
    for factor in (factor for factor in fit.design.factors if factor.shape):
        given = (fit, Request(term=[factor.name]), alpha, plan)
        parts[f"Trend test of {factor.name}"] = _Part(partial(_trend, *given), factor)
        if len(fit.codes) > 1:
            parts[f"Closed test of {factor.name}"] = _Part(partial(_closed, *given), factor)
    return parts


def _strongest_parts(fit: Fit, alpha: float, plan: Plan) -> dict[str, _Part]:
    """Many endpoints move both ways, so their trends are tested on both sides."""
    tested = cache(
        lambda: TermTests(run_family(ATS, fit, Selection(), DISCOVERIES, plan, alpha), alpha)
    )

    def trend(name: str) -> EndpointTests:
        request = Request(term=[name], alternative="two-sided")
        return EndpointTests(trend_family(fit, request, DISCOVERIES, plan, alpha), alpha)

    @cache
    def strongest() -> Ints:
        least = tested().table.groupby(level=0, sort=False)["pvalue"].min().reset_index(drop=True)
        return least.nsmallest(_DESCRIBED).index.to_numpy()

    parts = {ATS.title: _Part(tested)}
    for factor in (factor for factor in fit.design.factors if factor.shape):
        parts[f"Trend test of {factor.name}"] = _Part(partial(trend, factor.name), factor)
    return parts | {
        _RAW: _Part(lambda: _raw(fit, strongest())),
        _EFFECTS: _Part(lambda: _effects(fit, alpha, plan, strongest())),
    }


def _has_effects(fit: Fit) -> bool:
    try:
        return bool(fit.estimator.effects.size)
    except DesignError:
        return False


def _pairs(fit: Fit, factor: Factor, alpha: float, plan: Plan) -> PairwiseEffects:
    control = evident_control(factor.levels)
    options = Comparing(
        factor.name,
        "tukey" if control is None else "dunnett",
        None if control is None else factor.levels[control],
        alpha=alpha,
        adjust=MAX_T,
        measure="win-ratio" if fit.design.endpoints.is_priority else "effect",
    )
    return PairwiseEffects(run_checked(PAIRWISE, fit, options, plan, alpha))


def _raw(fit: Fit, endpoints: Ints | None = None) -> _Described:
    table, title = raw_table(fit, None, endpoints), _RAW + _STRONGEST * (endpoints is not None)
    return _Described(title, {}, table, fit)


def _effects(fit: Fit, alpha: float, plan: Plan, endpoints: Ints | None = None) -> _Described:
    rows, findings = effect_table(fit, None, alpha, "logit", plan, endpoints)
    sizes = np.bincount(fit.design.cell)
    if fit.options.effect == "weighted" and sizes.max() > _UNEQUAL * sizes.min():
        findings.append(UnequalCells())
    form = ", in their small-sample form" * any(isinstance(found, Mended) for found in findings)
    facts = {
        "Effect": f"the chance that a value of the cell exceeds one from {mean_distribution(fit)}, "
        "ties counting half; 0.5 is no tendency",
        "Intervals": f"{confidence(alpha)}, on the logit scale{form}, not simultaneous",
    }
    table = effects_frame(fit, (rows, findings), alpha, "logit")[0]
    title = _EFFECTS + _STRONGEST * (endpoints is not None)
    return _Described(title, facts, table, fit)


def _closed(fit: Fit, request: Request, alpha: float, plan: Plan) -> ClosedTest:
    return ClosedTest(checked(partial(closed_test, fit, request), plan, alpha), alpha)


def _trend(fit: Fit, request: Request, alpha: float, plan: Plan) -> TrendTest:
    test = TrendTest(checked(partial(trend_test, fit, request), plan, alpha), alpha)
    if test._points_away:
        test.notes.append(
            "This test is one-sided, and the data point the other way. trend_test() also takes "
            "alternative='decreasing' and 'two-sided'."
        )
    return test


def _factor_in_words(design: Design, index: int) -> str:
    factor = design.factors[index]
    traits = [{"trend": "ordered", "umbrella": "umbrella", None: ""}[factor.shape]]
    if design.within:
        traits.append("repeated" if index in design.within else "between subjects")
    if above := parents(design.terms, index):
        traits.append(f"nested in {design.term_name(above)}")
    count = f" ({factor.size:,} levels)" if factor.size > 8 else ""
    levels = listing(factor.levels, quote=False) + count
    return "; ".join([f"{factor.name}: {levels}", *filter(None, traits)])


def design_facts(design: Design) -> dict[str, str]:
    marked = zip(design.endpoints.names, design.endpoints.decreasing, strict=True)
    names = [f"{name} (decreasing)" if falls else name for name, falls in marked]
    facts = {"Formula": design.formula, **design.facts}
    if design.endpoints.is_priority:
        facts["Outcome"] = ", then ".join(design.endpoints.names)
    else:
        count = f" ({len(names):,} in all)" * (len(names) > 12)
        facts["Endpoint" + "s" * (len(names) > 1)] = listing(names, 12, False) + count
    for index in design.all_factors:
        number = f" {index + 1}" if len(design.factors) > 1 else ""
        facts[f"Factor{number}"] = _factor_in_words(design, index)
    if design.covariates:
        facts["Covariates"] = listing(design.covariates.names, 12, False)
    if design.strata:
        sizes = _range(np.bincount(design.stratum))
        facts["Strata"] = f"{design.strata.name}: {design.n_strata:,}, of {sizes} rows"
    cells = f"in {design.n_cells:,} cells of {_range(np.bincount(design.cell))}"
    if design.subject is None or design.ids is None:
        facts["Data"] = f"{count_of(design.nobs, 'independent row')}, {cells}"
    else:
        subjects = f"{count_of(design.n_subjects, 'subject')} ({design.ids.name})"
        facts["Data"] = f"{design.nobs:,} rows of {subjects}, {cells}"
    return facts


def design_section(fit: Fit, plan: Plan) -> Section:
    options, facts = fit.options, design_facts(fit.design)
    kind = "mid-ranks" if options.effect == "weighted" else "pseudo-ranks"
    ranks = f"{kind} ({options.effect} effects)"
    if fit.design.strata:
        ranks += ", after aligning the strata" if options.align else ", inside strata"
    if not fit.design.endpoints.is_priority:
        covariance = _COVARIANCES.get(fit.typical.estimator.covariance_name, options.cov_type)
        facts |= {"Ranks": ranks, "Covariance": covariance}
    if plan.is_auto:
        facts["Inference"] = "auto; each table names the reference that was chosen for it"
    return Section("Rank-based analysis", facts)


def _range(sizes: Ints) -> str:
    return f"{sizes.min():,}" + (f" to {sizes.max():,}" if np.ptp(sizes) else "")
