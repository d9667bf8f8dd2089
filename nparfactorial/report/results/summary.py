"""The summary of a fit: the design in words, the effects, the default tests, and notes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import TypeVar

import pandas as pd

from ...analysis.summary import RawValues, RelativeEffects, Slopes, SummaryPart, SummaryTest
from ...design.nouns import nouns_of
from ...errors import USER_ERRORS, Log
from ...estimation.fit import Fit
from ...inference.options import InferenceOptions
from ...inference.outcomes import Closure, Pairwise, Trend
from ..formats.printable import Printable, RankSummary
from ..formats.render import Section
from ..prose.design_facts import design_section
from ..prose.notes import word
from ..prose.of_estimates import from_attrs
from ..prose.overview import Overview
from ..prose.study_passage import mean_distribution
from ..prose.which_test import Shown, WhichTest
from ..tables import confidence
from .comparisons import PairwiseEffects
from .description import are_widened, effects_frame, raw_table, with_events_as_text
from .tests import ClosedTest, EndpointTests, Result, TermTests, TrendTest

_Computed = TypeVar("_Computed", bound=Printable)

_RAW = "Raw values"
_EFFECTS = "Relative effects"


class _Described(Printable):
    def __init__(self, title: str, facts: dict[str, str], table: pd.DataFrame, fit: Fit) -> None:
        shown = with_events_as_text(table) if "events" in table else None
        self.table = table
        self._procedure = from_attrs(table.attrs["procedure"], fit)
        self._section = Section(
            title,
            facts,
            table,
            table.attrs["notes"],
            excerpt=shown,
            cautions=self._procedure.cautions,
        )

    def _sections(self) -> list[Section]:
        return [self._section]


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


def summary_of(
    fit: Fit,
    parts: list[SummaryPart],
    of_model: Log,
    alpha: float,
    inference_options: InferenceOptions,
) -> RankSummary:
    """A note is printed once: beside the first table that has it, unless it concerns them all."""
    results = [attempt(_title(part, fit), partial(_result, part, fit, alpha)) for part in parts]
    tests = {
        result: Shown(result._procedure, part.factor, part.is_main)
        for part, result in zip(parts, results, strict=True)
        if isinstance(part, SummaryTest) and isinstance(result, Result)
    }
    which = WhichTest(fit, list(tests.values()))
    general = _general_notes(fit, of_model)

    sections = [design_section(fit, inference_options)]
    printed = set(general.notes)
    raw_keys = (f"raw_values_{number}".removesuffix("_1") for number in count(1))
    raw = None
    for part, result in zip(parts, results, strict=True):
        of_result = sections_of(result)
        if isinstance(part, RawValues):
            of_result = [replace(of_result[0], key=next(raw_keys))]
            raw = result.table if isinstance(result, _Described) else raw
        if isinstance(result, Result):
            use = which.use_of(tests[result])
            of_result[0] = replace(of_result[0], facts={"Use": use, **of_result[0].facts})
        for section in of_result:
            notes = list(section.notes)
            if section.table is not None:
                notes = [note for note in notes if note not in printed]
            sections.append(replace(section, notes=notes))
            printed |= set(notes)
    if general.notes:
        sections.append(general)

    main_tests = {result: test.factor for result, test in tests.items() if test.is_main}
    opening = Overview(fit, raw, alpha).section(main_tests, which.advice(), bool(general.cautions))
    procedures = [result._procedure for result in results if not isinstance(result, Section)]
    return RankSummary([opening, *sections], procedures)


def _general_notes(fit: Fit, of_model: Log) -> Section:
    findings = [*fit.on_rows, *fit.findings]
    if not fit.design.endpoints.is_priority:
        findings += fit.typical.estimator.findings
    of_fit = word(findings, nouns_of(fit.design))
    notes = of_model.notes + of_fit.notes
    return Section("Notes", notes=notes, cautions=of_model.cautions + of_fit.cautions)


def _title(part: SummaryPart, fit: Fit) -> str:
    if isinstance(part, SummaryTest):
        return part.title
    if isinstance(part, Slopes):
        return "Slopes"
    title = _RAW if isinstance(part, RawValues) else _EFFECTS
    if fit.design.endpoints.are_many:
        title += " of the strongest"
    return f"{title} by {fit.design.term_name(part.term)}" if part.term else title


def _result(part: SummaryPart, fit: Fit, alpha: float) -> Result | _Described:
    if isinstance(part, RawValues):
        return _Described(_title(part, fit), {}, raw_table(fit, part.term, part.endpoints()), fit)
    if isinstance(part, Slopes):
        facts = {
            "Slope": "the change in the relative effect for one unit of the variable. A row with "
            "[T.level] is that level's difference from the first",
            "Intervals": f"{confidence(alpha)}, each by itself",
        }
        table = effects_frame(fit, part.compute(), alpha, "normal", of_slopes=True)[0]
        return _Described(_title(part, fit), facts, table, fit)
    if isinstance(part, RelativeEffects):
        return _effects(part, fit, alpha)
    outcome = part.compute()
    if isinstance(outcome, Pairwise):
        return PairwiseEffects(outcome)
    if isinstance(outcome, Closure):
        return ClosedTest(outcome, alpha)
    if isinstance(outcome, Trend):
        return _trend(outcome, alpha)
    if part.factor is None:
        return TermTests(outcome, alpha)
    return EndpointTests(outcome, alpha)


def _effects(part: RelativeEffects, fit: Fit, alpha: float) -> _Described:
    effects = part.compute()
    form = ", corrected for small samples" if are_widened(effects) else ""
    owner = "level" if part.term else nouns_of(fit.design).cell
    facts = {
        "Effect": f"the chance that a value of the {owner} exceeds one from "
        f"{mean_distribution(fit)}, ties counting half; 0.5 is no tendency",
        "Intervals": f"{confidence(alpha)}{form}, each by itself. To compare two {owner}s, use "
        "posthoc() and not their overlap",
    }
    table = effects_frame(fit, effects, alpha, "logit")[0]
    if part.term and len(part.term) < len(fit.design.names):
        facts["Effect"] += ". It is adjusted for the model's other terms"
    return _Described(_title(part, fit), facts, table, fit)


def _trend(outcome: Trend, alpha: float) -> TrendTest:
    test = TrendTest(outcome, alpha)
    if test._points_away:
        test.notes.append(
            "This test is one-sided, and the data point the other way. trend_test() also takes "
            "alternative='decreasing' and 'two-sided'."
        )
    return test
