"""The results of posthoc(), pairwise() and differences(), as users hold them."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...design.contrasts import find_factors
from ...design.structure import Term
from ...errors import DesignError
from ...estimation.fit import Fit
from ...inference.outcomes import Comparisons, Differences, LevelTests, NamedOutcome, Pairwise
from ..formats.render import Section
from ..plots import results as plots
from ..prose import of_estimates, statements
from ..prose.procedure import Procedure
from ..prose.styles import Style
from ..tables import frame
from .tests import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LevelResult(Result):
    df: Any

    def __init__(self, outcome: LevelTests, procedure: Procedure) -> None:
        super().__init__(outcome, procedure)
        self.alpha: float = outcome.call.options.alpha
        self.letters = None if outcome.letters is None else frame(outcome.letters)["letters"]
        design = outcome.call.fit.design
        options = outcome.call.options
        self._held = () if options.by is None else find_factors(design, options.by)
        self._lettered = self._held + find_factors(design, options.term)  # the letters' factors

    def _sections(self) -> list[Section]:
        is_pair = self.letters is not None and len(self.letters) == 2 * len(self.table)
        if self.letters is None or is_pair or self._is_long:
            return super()._sections()
        title = f"Levels that share a letter do not differ at the level {self.alpha:g}"
        notes = []
        if self.letters.isna().any():
            notes = ["A level has no letter where one of its comparisons has no p-value."]
        shown = self.letters.fillna("").to_frame()
        return [*super()._sections(), Section(title, table=shown, notes=notes)]

    def _listed(self, style: Style) -> str:
        df = np.ravel(self.df).tolist()
        return statements.of_comparisons(self._procedure, self.table, df, style)


class PosthocTests(LevelResult):
    """The result of ``posthoc``: ``estimate, se, statistic, lower, upper, pvalue``.

    Attributes
    ----------
    letters : Series or None
        For two-sided all-pairs comparisons: levels that share a letter do not differ. A level
        whose comparisons lack a p-value has none.
    df, critical_value, alpha : float
        Of the multivariate t distribution behind the intervals. Where ``inference="auto"`` gives
        each contrast its own, the first two are Series.
    """

    def __init__(self, outcome: Comparisons) -> None:
        super().__init__(outcome, of_estimates.of_differences(outcome))
        self.df, self.critical_value = (
            value if isinstance(value, float) else pd.Series(value, self.table.index)
            for value in (outcome.df, outcome.critical_value)
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The simultaneous intervals."""
        return plots.forest(self.table, self._procedure, ax)


class NamedTests(LevelResult):
    """The result of ``posthoc(method=...)``: ``estimate, statistic, pvalue_raw, pvalue``.

    The statistic is z, or t for Conover's test. Tables of the studentised range list it times
    the root of 2. Mann-Whitney tests also have ``U`` and ``rank_biserial``, and signed-rank tests
    ``W``, ``n_zero`` and ``rank_biserial``. U and W grow with the level that is named first.

    Attributes
    ----------
    letters : Series or None
        For two-sided all-pairs comparisons: levels that share a letter do not differ. A level
        whose comparisons lack a p-value has none.
    df : Series
        Infinite, except in Conover's test.
    alpha : float
    """

    def __init__(self, outcome: NamedOutcome) -> None:
        super().__init__(outcome, of_estimates.of_named(outcome))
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
        For two-sided all-pairs comparisons: levels that share a letter do not differ. A level
        whose comparisons lack a p-value has none.
    df : Series
        Infinite, unless imputations are pooled or ``inference="auto"`` finds the data too few.
    measure : str
    alpha : float
    """

    def __init__(self, outcome: Pairwise) -> None:
        super().__init__(outcome, of_estimates.of_pairwise(outcome))
        self.df = pd.Series(outcome.df, self.table.index, name="df", copy=True)
        self.counts = frame(outcome.counts)
        self.measure = outcome.call.options.measure

    def _sections(self) -> list[Section]:
        sections = super()._sections()
        if not self._is_long and (len(self.counts) > len(self.table) or self.measure != "effect"):
            title = "Pairs that the level named first wins, loses and ties"
            sections.insert(1, Section(title, table=self.counts))
        return sections

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """A forest plot. Odds and ratios have a logarithmic axis, and an open end an arrow."""
        return plots.forest(self.table, self._procedure, ax)


class LevelDifferences(LevelResult):
    """The result of ``differences``: ``estimate, lower, upper, pvalue``, all simultaneous.

    Attributes
    ----------
    letters : Series or None
        For two-sided all-pairs comparisons: levels that share a letter do not differ. A level
        whose comparisons lack a p-value has none.
    df : Series
        Of each comparison's own variance, by the design.
    alpha : float
    """

    def __init__(self, outcome: Differences) -> None:
        super().__init__(outcome, of_estimates.of_units(outcome))
        self.df = pd.Series(outcome.df, self.table.index, name="df", copy=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """A forest plot, with any margins. Ratios have a logarithmic axis."""
        return plots.forest(self.table, self._procedure, ax)


def term_of_letters(given: object, fit: Fit, term: Term | None) -> Term:
    """The factors that a result's letters belong to, if a plot of `term` can show them."""
    if not isinstance(given, LevelResult) or given.letters is None:
        raise DesignError(
            "letters= takes True, or the result of posthoc() or pairwise() for all pairs and both "
            "sides, as in plot(letters=res.posthoc('dose'))."
        )
    if given._procedure.fit != fit.key:
        raise DesignError("These letters come from another fit. Use that fit's plot().")
    if term is not None and set(term) != set(given._lettered):
        name = fit.design.term_name(given._lettered)
        raise DesignError(f"These letters belong to the levels of {name!r}. Leave out term=.")
    return term or tuple(sorted(given._lettered))
