"""The results of posthoc(), pairwise() and differences(), as users hold them."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...analysis.beside_comparisons import mean_ranks_of, sides_of, subgroups_of
from ...design.contrasts import find_factors
from ...errors import DesignError, Log
from ...inference.outcomes import Comparisons, Differences, LevelTests, NamedOutcome, Pairwise
from ...limits import MAX_PANELS
from ...options import NamedPlotKind, check_choice
from ..formats.render import Section
from ..plots.critical_difference import diagram
from ..plots.drawing.canvas import Panels
from ..plots.forest import forest
from ..prose import of_estimates, statements
from ..prose.notes import word
from ..prose.procedure import Procedure
from ..prose.styles import Style
from ..tables import frame
from .lazy import Lazy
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
        self._compared = find_factors(design, options.term)
        self._factors = self._held + self._compared  # whose levels its labels name
        self._sides = Lazy(partial(sides_of, outcome.call))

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


class _Intervals(LevelResult):
    def __init__(self, outcome: LevelTests, procedure: Procedure) -> None:
        super().__init__(outcome, procedure)
        self._subgroups = Lazy(partial(subgroups_of, outcome.call))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """A forest plot, with each estimate, interval, p-value and the subjects on each side.

        Odds and ratios have a logarithmic axis, and an open end an arrow. With ``by=``, each
        comparison has its subgroups and an overall row, which is the same call without ``by=``.
        The interaction's p-value is that of ``ats``, or for ``differences`` the least of
        ``contrasts="interaction"``.
        """
        subgroups = self._subgroups.get()
        sides = self._sides.get()
        ax = forest(self.table, self._procedure, sides, subgroups, len(self._held), ax)
        if subgroups:
            log = word(subgroups.findings, self._procedure.nouns)
            cautions = [*log.cautions, *subgroups.refusals]
            Log(cautions=[text for text in cautions if text not in self.notes]).warn()
        return ax


class PosthocTests(_Intervals):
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
        self._mean_ranks = Lazy(partial(mean_ranks_of, outcome))

    def plot(
        self, ax: "Panels | None" = None, *, kind: NamedPlotKind = "critical-difference"
    ) -> "Panels":
        """The critical-difference diagram: mean ranks on a line, with bars that join the levels
        that do not differ. Each endpoint and level of ``by=`` has a panel.

        Notes
        -----
        The ranks are Friedman's, in the blocks or subjects that have every level; independent
        groups are ranked together. The bars follow ``pvalue``. The critical difference itself is
        drawn for Nemenyi's test of equal sizes, the one in which a single distance decides.

        References
        ----------
        Demšar (2006), Statistical comparisons of classifiers over multiple data sets.
        """
        check_choice("kind", kind, NamedPlotKind)
        if self._is_long:
            raise DesignError(
                f"A diagram has a panel for each of up to {MAX_PANELS} endpoints. Fit those that "
                "you want to show."
            )
        pvalues = self.table["pvalue"].to_numpy()
        return diagram(self._mean_ranks.get(), pvalues, self._procedure, ax)


class PairwiseEffects(_Intervals):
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


class LevelDifferences(_Intervals):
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
