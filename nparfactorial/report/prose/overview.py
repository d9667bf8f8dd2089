"""What a summary's tests found, in plain words."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from ...design.cells import LAYOUT_NAME
from ...design.structure import Design, Factor, Term
from ...errors import in_prose
from ...estimation.fit import Fit
from ...inference.intervals.effects import level_effects
from ..formats.render import Section
from ..results.comparisons import PairwiseEffects
from ..results.tests import ClosedTest, Result, TrendTest
from ..tables import by_other_labels, format_cell, label_text, pvalue_phrase
from .procedure import Comparison
from .statements import figures
from .styles import Style

_UNCLEAR = "There is no clear evidence that"
_MAX_COMPARISONS = 6


class Overview:
    """`raw` is the table of medians. Each method words one result."""

    def __init__(self, fit: Fit, raw: pd.DataFrame | None, alpha: float) -> None:
        self._fit = fit
        self._design = fit.design
        self._raw = raw
        self._alpha = alpha
        self._has_unclear = False
        names = fit.design.endpoints.titles("the outcome")
        self._outcome = names[0] if len(names) == 1 else "the endpoints taken together"

    def section(
        self, tests: Mapping[Result, Factor | None], advice: list[str], has_cautions: bool
    ) -> Section:
        """`tests` has each with its factor, unless it tests the terms.

        `has_cautions` is for warnings on the data, beside those of the tests.
        """
        text = []
        for test, factor in tests.items():
            if self._design.endpoints.are_many:
                sentences = [self._discoveries(test, factor)]
            elif factor is None:
                sentences = self._terms(test)
            elif isinstance(test, TrendTest):
                sentences = [self._trend(test, factor)]
            elif isinstance(test, ClosedTest):
                sentences = [self._closed(test)]
            else:
                assert isinstance(test, PairwiseEffects)
                sentences = list(self._pairs(test))
            text += sentences
        closing = list(advice)
        if has_cautions or any(test._log.cautions for test in tests):
            closing.append("Before you rely on this, see the warnings below.")
        if self._has_unclear:
            closing.append("A lack of evidence does not show that there is no effect.")
        if not text:
            text = ["No test could be computed. The sections below say why."]
        elif closing:
            text.append(" ".join(closing))
        return Section("What was found", text=text, key="found")

    def _claim(self, claim: str, pvalue: float, test: str, name: str = "p") -> str:
        if np.isnan(pvalue):
            return f"It could not be tested whether {claim}."
        self._has_unclear |= pvalue > self._alpha
        start = "There is evidence that" if pvalue <= self._alpha else _UNCLEAR
        return f"{start} {claim} ({test}, {pvalue_phrase(pvalue, name)})."

    def _terms(self, test: Result) -> list[str]:
        """An interaction comes before the terms that it qualifies, and the layout last."""
        design = self._design
        by_name = {design.term_name(term): term for term in design.model_terms}
        pvalues = {by_name[name]: pvalue for name, pvalue in test.table["pvalue"].items()}
        significant = [term for term, pvalue in pvalues.items() if pvalue <= self._alpha]
        in_order = sorted(pvalues, key=lambda term: (self._is_layout(term), -len(term)))
        unclear = [
            term
            for term in in_order
            if len(term) > 1 and _is_interaction(design, term) and pvalues[term] > self._alpha
        ]
        if len(unclear) < 2:
            unclear = []
        sentences = {}
        for term in in_order:
            if term not in unclear:
                sentences[term] = self._claim(self._effect_of(term), pvalues[term], test.method)
        for term in significant:
            is_qualified = any(set(term) < set(other) for other in significant)
            if len(term) == 1:
                sentences[term] += self._extremes(term)
            elif not is_qualified:
                sentences[term] += self._follow_up(term)
        text = list(sentences.values())
        if unclear:
            self._has_unclear = True
            each = (f"{design.term_name(t)} ({pvalue_phrase(pvalues[t])})" for t in unclear)
            first_main = next((i for i, term in enumerate(sentences) if len(term) == 1), len(text))
            text.insert(
                first_main,
                f"There is no clear evidence of the interactions {in_prose(each, 12)}, by the "
                f"{test.method}.",
            )
        return text

    def _is_layout(self, term: Term) -> bool:
        """Such as blocks and periods, beside the treatments."""
        is_named = [bool(LAYOUT_NAME.search(name)) for name in self._design.names]
        return not all(is_named) and all(is_named[index] for index in term)

    def _follow_up(self, term: Term) -> str:
        design = self._design
        factors = [index for index in term if index in design.all_factors]
        if not _is_interaction(design, term) or len(factors) < max(len(term) - 1, 1):
            return ""
        others = [index for index in term if index not in factors]
        tested, *held = design.factor_names((*others, *factors))
        by = held[0] if len(held) == 1 else held
        return (
            f" So read the {'main effects' if len(term) == 2 else 'terms'} below with care; "
            f"ats({tested!r}, by={by!r}) tests {tested} at each level of {in_prose(held)}."
        )

    def _effect_of(self, term: Term) -> str:
        design = self._design
        outcome = self._outcome
        first, *others = design.factor_names(term)
        numbers = tuple(index for index in term if index not in design.categorical)
        if numbers and len(numbers) == len(term) == 1:
            claim = f"{outcome} changes with {design.variable_name(term[0])}"
        elif not others:
            claim = f"the levels of {first} differ in {outcome}"
        elif not _is_interaction(design, term):
            return f"the term {design.term_name(term)} has an effect on {outcome}"
        elif len(numbers) == 1:
            rest = in_prose(design.factor_names(tuple(i for i in term if i not in numbers)))
            number = design.variable_name(numbers[0])
            claim = f"the change of {outcome} with {number} depends on {rest}"
        else:
            rest = others[0] if len(others) == 1 else f"the combination of {in_prose(others)}"
            claim = f"the effect of {first} on {outcome} depends on {rest}"
        return claim + self._held(term)

    def _held(self, term: Term) -> str:
        """What a term's test does with the other variables."""
        design = self._design
        choice = self._fit.choice
        averaged = set(design.all_factors)
        if choice.has_coefficients:
            holding = (other for other in design.model_terms if set(term) < set(other))
            averaged &= set().union(*holding)
        averaged -= set(term)
        adjusted = set(range(len(design.names))) - averaged - set(term)
        clauses = {"on average over": averaged, "allowing for": adjusted}
        return "".join(
            f", {words} {in_prose(map(design.variable_name, sorted(indexes)), 5)}"
            for words, indexes in clauses.items()
            if indexes
        )

    def _extremes(self, term: Term) -> str:
        design = self._design
        if len(design.endpoints) > 1 or max(term) >= len(design.factors):
            return ""
        labels = design.level_labels(term)
        effects = level_effects(self._fit, term)[0][0]
        # Medians that pool other factors or strata could contradict the effects.
        is_simple = len(design.factors) == 1 and not design.strata and not design.covariates

        def at(extreme: float) -> str:
            places = np.flatnonzero(np.isclose(effects, extreme, rtol=0, atol=1e-12))
            figures = f"relative effect {extreme:.2f}"
            if is_simple and self._raw is not None and len(places) == 1:
                figures += f", {_typical(self._raw.iloc[places[0]])}"
            return f"{in_prose((labels[place][0] for place in places), 4)} ({figures})"

        if not np.ptp(effects) > 1e-12:
            return ""
        highest = at(effects.max())
        lowest = at(effects.min())
        return f" Values tend to be highest for {highest} and lowest for {lowest}."

    def _trend(self, test: TrendTest, factor: Factor) -> str:
        endpoints = self._design.endpoints
        falls = endpoints.decreasing.all()
        verb = "tends" if len(endpoints) == 1 else "tend"
        if factor.shape == "umbrella":
            turn = "a valley" if falls else "a peak"
            if test.pvalue <= self._alpha or factor.peak is not None:
                turn += f" at {test.peak}"
            course = f"follow an umbrella over {factor.name}, with {turn}"
            if test.pvalue <= self._alpha and test.peak in (factor.levels[0], factor.levels[-1]):
                course += ", which is an end, so the course may be monotone"
        elif factor.scores is None or (np.diff(factor.scores) >= 0).all():
            course = f"{'fall' if falls else 'rise'} with {factor.name}"
        else:
            course = f"{'run against' if falls else 'follow'} the scores of {factor.name}"
        claim = f"{self._outcome} {verb} to {course}"
        if endpoints.decreasing.any() and not falls:
            reverse = in_prose(np.compress(endpoints.decreasing, endpoints.names))
            claim += f", reversed for {reverse}"
        other_way = " The data point the other way." if test._points_away else ""
        return self._claim(claim, test.pvalue, test._title, "one-sided p") + other_way

    def _closed(self, test: ClosedTest) -> str:
        shown = in_prose(test.table.index[test.table["reject"]], 12) or "no endpoint"
        return (
            f"Taken one by one, and allowing for their number, that is shown for {shown} (closed "
            "test)."
        )

    def _pairs(self, test: PairwiseEffects) -> Iterator[str]:
        style = Style(self._alpha)
        table = test.table
        procedure = test._procedure
        assert isinstance(procedure.task, Comparison)
        if len(table) > _MAX_COMPARISONS:
            count = (table["pvalue"] <= self._alpha).sum()
            tested = table["pvalue"].count()
            yield f"{count:,} of {tested:,} comparisons show a difference ({test._title})."
            return
        for label, row in table.iterrows():
            verdict = f"{_UNCLEAR} either level wins more pairs than it loses"
            self._has_unclear |= row["pvalue"] > self._alpha
            if np.isnan(row["pvalue"]):
                verdict = "The levels could not be compared"
            elif row["pvalue"] <= self._alpha:
                share = "more" if row["estimate"] > procedure.task.estimand.null else "fewer"
                verdict = f"The level named first wins {share} pairs than it loses"
            yield f"{label_text(label)}: {verdict} ({figures(procedure, row, style)})."

    def _discoveries(self, test: Result, factor: Factor | None) -> str:
        """Interactions come first."""
        orders = {self._design.term_name(term): len(term) for term in self._design.model_terms}
        by_term = by_other_labels(test.table["pvalue_adj"].dropna())
        counts = []
        for term, pvalues in sorted(by_term, key=lambda entry: -orders.get(str(entry[0]), 1)):
            if factor is None:
                effect = f"an effect of {label_text(term)}"
            else:
                effect = f"an ordered effect of {factor.name}"
            count = (pvalues <= self._alpha).sum()
            counts.append(f"{count:,} of {len(pvalues):,} endpoints show {effect}")
        result = in_prose(counts) or "no endpoint could be tested"
        return f"At a false discovery rate of {self._alpha:g}, {result} ({test._title})."


def _typical(raw: pd.Series) -> str:
    if "events" in raw:
        return f"events in {raw['events']:.0f} of {raw['n']:.0f}, {raw['percent']:.1f}%"
    return f"median {format_cell('median', raw['median'])}"


def _is_interaction(design: Design, term: Term) -> bool:
    known = set(map(frozenset, design.model_terms))
    return all(frozenset(lower) in known for lower in combinations(term, len(term) - 1))
