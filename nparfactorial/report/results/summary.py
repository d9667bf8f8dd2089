"""The summary of a fit: the design in words, the effects, the default tests, and notes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import pandas as pd

from ...analysis.summary import RawValues, RelativeEffects, Slopes, SummaryPart, SummaryTest
from ...errors import USER_ERRORS
from ...estimation.fit import Fit
from ...inference.options import InferenceOptions
from ...inference.outcomes import Closure, Pairwise, Trend
from ..formats.printable import Printable, RankSummary
from ..formats.render import Section
from ..prose.design_facts import design_section
from ..prose.of_estimates import from_attrs
from ..prose.overview import Overview
from ..prose.study_passage import mean_distribution
from ..prose.wording import word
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
        self._section = Section(title, facts, table, table.attrs["notes"], excerpt=shown)
        self.table = table
        self._procedure = from_attrs(table.attrs["procedure"], fit)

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
    model_notes: list[str],
    alpha: float,
    inference_options: InferenceOptions,
) -> RankSummary:
    """A note is printed once: beside the first table that has it, unless it concerns them all."""
    results = [attempt(_title(part, fit), partial(_result, part, fit, alpha)) for part in parts]
    findings = [*fit.on_rows, *fit.findings]
    if not fit.design.endpoints.is_priority:
        findings += fit.typical.estimator.findings
    general_notes = model_notes + word(findings).notes

    sections = [design_section(fit, inference_options)]
    printed = set(general_notes)
    raw_keys = iter(
        ["raw_values", *(f"raw_values_{number}" for number in range(2, len(parts) + 1))]
    )
    for part, result in zip(parts, results, strict=True):
        for section in sections_of(result):
            notes = list(section.notes)
            if section.table is not None:
                notes = [note for note in notes if note not in printed]
            key = next(raw_keys) if isinstance(part, RawValues) else None
            sections.append(replace(section, notes=notes, key=key))
            printed |= set(notes)
    if general_notes:
        sections.append(Section("Notes", notes=general_notes))

    raw = None
    main_tests = {}
    for part, result in zip(parts, results, strict=True):
        if isinstance(part, RawValues) and isinstance(result, _Described):
            raw = result.table
        elif isinstance(part, SummaryTest) and part.is_main and isinstance(result, Result):
            main_tests[result] = part.factor
    opening = Overview(fit, raw, alpha).section(main_tests)
    procedures = [result._procedure for result in results if not isinstance(result, Section)]
    return RankSummary([opening, *sections], procedures)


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
            "Intervals": f"{confidence(alpha)}, not simultaneous",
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
    form = ", in their small-sample form" if are_widened(effects) else ""
    owner = "level" if part.term else "cell"
    facts = {
        "Effect": f"the chance that a value of the {owner} exceeds one from "
        f"{mean_distribution(fit)}, ties counting half; 0.5 is no tendency",
        "Intervals": f"{confidence(alpha)}, on the logit scale{form}, not simultaneous",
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
