"""The results of posthoc() and pairwise(), as users hold them."""

from typing import TYPE_CHECKING

import pandas as pd

from ..design.contrasts import find_factors
from ..design.structure import Term
from ..errors import DesignError
from ..estimation.fit import Fit
from ..inference.outcomes import Comparisons, LevelTests, NamedOutcome, Pairwise
from . import comparison_headings as headings
from . import plots
from .headings import Heading
from .procedures import fit_key
from .render import Section
from .result_classes import Result
from .styles import Style
from .tables import frame, label_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LevelResult(Result):
    def __init__(self, outcome: LevelTests, heading: Heading, terms: headings.Terms) -> None:
        super().__init__(outcome, heading, outcome.call.options.alpha)
        self.alpha: float = outcome.call.options.alpha
        self.letters = None if outcome.letters is None else frame(outcome.letters)["letters"]
        self._terms, self._pvalue_name = terms, terms.pvalue
        design, options = outcome.call.fit.design, outcome.call.options
        self._held = () if options.by is None else find_factors(design, options.by)
        self._lettered = self._held + find_factors(design, options.term)  # the letters' factors

    def _sections(self) -> list[Section]:
        is_pair = self.letters is not None and len(self.letters) == 2 * len(self.table)
        if self.letters is None or is_pair or self._is_long:
            return super()._sections()
        title = f"Levels that share a letter do not differ at the level {self.alpha:g}"
        return [*super()._sections(), Section(title, table=self.letters.to_frame())]

    def _figures(self, row: pd.Series, style: Style) -> str:
        terms = self._terms
        shown = row.map(lambda value: style.number(value, terms.is_bounded))
        parts = [f"{terms.estimate} {shown['estimate']}"]
        if "lower" in row:
            parts.append(style.interval(terms.interval, shown["lower"], shown["upper"]))
        return ", ".join([*parts, style.pvalue(row["pvalue"], terms.pvalue)])

    def _each(self, rows: pd.DataFrame, style: Style) -> str:
        return "; ".join(f"{label_text(k)} ({self._figures(r, style)})" for k, r in rows.iterrows())

    def _clauses(self, style: Style) -> str:
        return self._found(style) if self._is_long else self._listed(style)

    def _listed(self, style: Style) -> str:
        significant = self.table[self.table["pvalue"] <= self.alpha]
        count = f"{len(significant)} of {len(self.table)} significant"
        named = f", namely {self._each(significant, style)}" if len(significant) else ""
        return f"{count} at the {self._terms.level} {style.level()}{named}"


class PosthocTests(LevelResult):
    """The result of ``posthoc``: ``estimate, se, statistic, lower, upper, pvalue``.

    Attributes
    ----------
    letters : Series or None
        For two-sided all-pairs comparisons: levels that share a letter do not differ.
    df, critical_value, alpha : float
        Of the multivariate t distribution behind the intervals. Where ``inference="auto"`` gives
        each contrast its own, the first two are Series.
    """

    def __init__(self, outcome: Comparisons) -> None:
        super().__init__(outcome, *headings.of_differences(outcome))
        self.df, self.critical_value = (
            value if isinstance(value, float) else pd.Series(value, self.table.index)
            for value in (outcome.df, outcome.critical_value)
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The simultaneous intervals."""
        return plots.forest(self.table, self.alpha, self._terms, ax)


class NamedTests(LevelResult):
    """The result of ``posthoc(method=...)``: ``estimate, statistic, pvalue_raw, pvalue``.

    The statistic is z, or t for Conover's test. Tables of the studentised range list it times
    the root of 2.

    Attributes
    ----------
    letters : Series or None
        For two-sided all-pairs comparisons: levels that share a letter do not differ.
    df : Series
        Infinite, except in Conover's test.
    alpha : float
    """

    def __init__(self, outcome: NamedOutcome) -> None:
        super().__init__(outcome, *headings.of_named(outcome))
        self.df = pd.Series(outcome.df, self.table.index, name="df", copy=True)


class PairwiseEffects(LevelResult):
    """The result of ``pairwise``: ``estimate, se, statistic, lower, upper, pvalue_raw, pvalue``.

    Attributes
    ----------
    counts : DataFrame
        ``wins, losses, ties``: pairs of subjects, for each comparison and each part of a
        ``priority()``. A part's ties go on to the next. ``win_share`` and ``loss_share`` have the
        strata's weights, and give the estimates unless there are covariates.
    letters : Series or None
        For two-sided all-pairs comparisons: levels that share a letter do not differ.
    df : Series
        Infinite, unless imputations are pooled or ``inference="auto"`` has a doubt.
    measure : str
    alpha : float
    """

    def __init__(self, outcome: Pairwise) -> None:
        super().__init__(outcome, *headings.of_pairwise(outcome))
        self.df = pd.Series(outcome.df, self.table.index, name="df", copy=True)
        self.counts, self.measure = frame(outcome.counts), outcome.call.options.measure

    def _sections(self) -> list[Section]:
        sections = super()._sections()
        if not self._is_long and (len(self.counts) > len(self.table) or self.measure != "effect"):
            title = "Pairs that the level named first wins, loses and ties"
            sections.insert(1, Section(title, table=self.counts))
        return sections

    def _listed(self, style: Style) -> str:
        """Estimates are reported whether or not they are significant."""
        return self._each(self.table, style)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """A forest plot. Odds and ratios have a logarithmic axis, and an open end an arrow."""
        return plots.forest(self.table, self.alpha, self._terms, ax)


def term_of_letters(given: object, fit: Fit, term: Term | None) -> Term:
    """The factors that a result's letters belong to, if a plot of `term` can show them."""
    if not isinstance(given, LevelResult) or given.letters is None:
        raise DesignError(
            "letters= takes True, or the result of posthoc() or pairwise() for all pairs and both "
            "sides, as in plot(letters=res.posthoc('dose'))."
        )
    if given._procedure.fit != fit_key(fit):
        raise DesignError("These letters come from another fit. Use that fit's plot().")
    if term is not None and set(term) != set(given._lettered):
        name = fit.design.term_name(given._lettered)
        raise DesignError(f"These letters belong to the levels of {name!r}. Leave out term=.")
    return term or tuple(sorted(given._lettered))
