"""The results of tests, as users hold them."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...errors import DesignError, listing
from ...inference.outcomes import Closure, Outcome, SingleOutcome, Trend
from ...inference.trend.interface import TrendCall
from ...inference.trend.opposition import points_away
from ...options import ReportStyle
from ..formats.printable import Reported
from ..formats.render import Section
from ..plots import many_endpoints
from ..plots import results as plots
from ..prose import headings, of_tests, sizes, statements
from ..prose.notes import word
from ..prose.procedure import Homogeneity, Procedure
from ..prose.styles import Style, style_named
from ..tables import frame, one_or_all, strongest
from .effect_sizes import LazySizes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STRONGEST = 10
_MAX_NAMED = 100  # endpoints in the name of an intersection


class Result(Reported):
    """What every test returns. It prints as a table in terminals and notebooks.

    Attributes
    ----------
    table : DataFrame
        The numbers, unrounded. Monte Carlo p-values have a column with their standard error.
    pvalue : float or Series
        That column of the table; a number if it has one row.
    pvalue_adj : float or Series
        The same, if the table has that column. It is the one to compare with the level.
    method, hypothesis, reference : str
        The test, its null hypothesis, and the distribution that its p-values come from.
    notes : list of str
        What was left out or adjusted, and every warning.
    """

    _sizes = LazySizes()  # for its APA sentence

    def __init__(self, outcome: Outcome, procedure: Procedure) -> None:
        self.table = frame(outcome.rows)
        self._log = word(outcome.call.findings, procedure.nouns)
        self._procedure = procedure
        self.notes = self._log.notes
        self._title = headings.title(procedure)
        self.method = self._title
        self.hypothesis = headings.hypothesis(procedure)
        self.reference = headings.reference(procedure)
        self._facts = headings.facts(procedure)
        self.pvalue = one_or_all(self.table["pvalue"])
        if "pvalue_adj" in outcome.rows.columns:
            self.pvalue_adj = one_or_all(self.table["pvalue_adj"])
        is_listed = outcome.rows.names[:1] == ["endpoint"]
        self._is_long = is_listed and outcome.call.fit.design.endpoints.are_many

    @property
    def _procedures(self) -> list[Procedure]:
        return [self._procedure]

    def _sections(self) -> list[Section]:
        facts = {"Hypothesis": self.hypothesis, "Reference": self.reference} | self._facts
        section = Section(self._title, facts, self.table, self.notes, cautions=self._log.cautions)
        if not self._is_long:
            return [section]
        counts = statements.counts(self._procedure, self.table, Style(self._procedure.alpha))
        excerpt = strongest(self.table, _STRONGEST)
        return [replace(section, facts=facts | {"Found": counts}, excerpt=excerpt)]

    def report(self, style: ReportStyle = "plain") -> str:
        """One sentence for the results section of a paper.

        ``"apa"`` writes "p < .001", and gives the test of a term its effect size.
        """
        return statements.sentence(
            self._procedure, self._clauses(style_named(style, self._procedure.alpha))
        )

    def _clauses(self, style: Style) -> str:
        if self._is_long:
            return statements.of_many(self._procedure, self.table, style)
        return self._listed(style)

    def _listed(self, style: Style) -> str:
        return statements.of_rows(self._procedure, self.table, style, self._sizes.table_for(style))


class _RowTests(Result):
    def __init__(self, outcome: Outcome, procedure: Procedure) -> None:
        super().__init__(outcome, procedure)
        self.statistic = one_or_all(self.table["statistic"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """With ``by_endpoint=True``: the p-values against those expected without any effect."""
        if self.table.index.names[0] != "endpoint":
            raise DesignError(
                "plot() shows the p-values of by_endpoint=True. The fit's plot() shows effects."
            )
        return many_endpoints.quantiles(self.table, ax)


class TermTests(_RowTests):
    """The result of ``wald`` and ``ats``: a row of ``table`` for each term, or endpoint and term.

    Attributes
    ----------
    statistic, pvalue : float or Series
        A number if the table has one row.
    """

    def __init__(self, outcome: Outcome, alpha: float = 0.05) -> None:
        super().__init__(outcome, of_tests.of_terms(outcome, alpha))


class EndpointTests(_RowTests):
    """The result of ``trend_test`` and ``homogeneity_test`` with ``by_endpoint=True`` or ``by=``.

    Attributes
    ----------
    statistic, pvalue : Series
    method : str
        As in the test of one endpoint. If some needed another, ``table`` has a column for it.
    """

    def __init__(self, outcome: Outcome, alpha: float = 0.05) -> None:
        if isinstance(outcome.call, TrendCall):
            super().__init__(outcome, of_tests.of_each_direction(outcome, alpha))
            self.method = outcome.call.method.name
        else:
            super().__init__(outcome, of_tests.of_homogeneity(outcome, alpha))
            self.method = _classical_name(self._procedure)


def _classical_name(procedure: Procedure) -> str:
    assert isinstance(procedure.task, Homogeneity)
    return procedure.task.short_name


class MultivariateTests(Result):
    """The result of ``mv_test``.

    Attributes
    ----------
    chi2, chi2_df, chi2_pvalue : float
        Lawley and Hotelling's test in its large-sample form.
    """

    def __init__(self, outcome: SingleOutcome) -> None:
        super().__init__(outcome, of_tests.of_multivariate(outcome))
        self.chi2, self.chi2_df, self.chi2_pvalue = outcome.verdict
        statement = statements.of_verdict("chi2", outcome.verdict, Style())
        self._facts["Large samples"] = f"Lawley-Hotelling {statement}"


class _SingleTest(Result):
    def __init__(self, outcome: SingleOutcome, procedure: Procedure) -> None:
        super().__init__(outcome, procedure)
        self.statistic, self.df, self.pvalue = outcome.verdict
        errors = outcome.null.monte_carlo_errors(np.array(self.pvalue))
        self.pvalue_se = float(errors["pvalue_se"]) if errors else None
        self._verdict = outcome.verdict

    def _clauses(self, style: Style) -> str:
        return statements.of_verdict(statements.symbol_of(self._procedure), self._verdict, style)


class HomogeneityTest(_SingleTest):
    """The result of ``homogeneity_test``.

    Attributes
    ----------
    statistic, df, pvalue : float
    pvalue_se : float or None
        The standard error of a Monte Carlo p-value.
    method : str
        The classical name, such as ``"Kruskal-Wallis"``.
    """

    def __init__(self, outcome: SingleOutcome, alpha: float = 0.05) -> None:
        super().__init__(outcome, of_tests.of_homogeneity(outcome, alpha))
        self.method = _classical_name(self._procedure)

    def _clauses(self, style: Style) -> str:
        table = self._sizes.table_for(style)
        size = [] if table is None else sizes.beside_test(table.iloc[0], style)
        return ", ".join([super()._clauses(style), *size])


class TrendTest(_SingleTest):
    """The result of ``trend_test``; ``table`` has each endpoint's own, unadjusted test.

    Attributes
    ----------
    statistic, pvalue : float
        Of all endpoints together. A sum or maximum is positive for a rise or a peak.
    df : float or None
        Of the t or chi-square reference; ``inf`` for the normal, and None for any other.
    pvalue_se : float or None
        The standard error of a Monte Carlo p-value.
    peak : label or None
        The level at which an umbrella turns, as given or as found.
    method : str
        The method that was used, such as ``"bathke"``.
    """

    def __init__(self, trend: Trend, alpha: float = 0.05) -> None:
        call = trend.call
        super().__init__(
            trend, of_tests.of_direction(trend, trend.n_joined, trend.verdict.df, alpha)
        )
        self.method = call.method.name
        self.peak = trend.peak
        self._searched = call.factor.searches_peak and trend.peak is not None
        if self._searched:
            self._facts["Turns at"] = str(self.peak)
        error = "" if self.pvalue_se is None else f" (standard error {self.pvalue_se:.2g})"
        self._facts["Result"] = super()._clauses(Style()) + error
        self._points_away = bool(points_away(call, self.statistic, self.pvalue))

    def _sections(self) -> list[Section]:
        names = ("method", "statistic", "df", "pvalue", "peak")
        numbers = {name: getattr(self, name) for name in names}
        return [replace(super()._sections()[0], numbers=numbers)]

    def _clauses(self, style: Style) -> str:
        turn = f", turning at {self.peak}" if self._searched else ""
        return f"{super()._clauses(style)}{turn}"


class ClosedTest(Result):
    """The result of ``closed_test``: ``statistic, pvalue, pvalue_adj, reject`` by endpoint.

    Attributes
    ----------
    pvalue_adj : float or Series
        The closed test's own p-values. ``pvalue`` has each endpoint's unadjusted one.
    alpha : float
        The family-wise level of ``reject``.
    minimum_effective_dose : label, None or Series
        With ``over="levels"``, the lowest level that is rejected, or None. With
        ``by_endpoint=True``, that of each endpoint.
    """

    def __init__(self, closure: Closure, alpha: float) -> None:
        super().__init__(closure, of_tests.of_closure(closure, alpha))
        self.method = closure.call.method.name
        self.alpha = alpha
        self._sets = closure.intersections
        adjusted = self.table["pvalue_adj"].to_numpy()
        errors = closure.null.monte_carlo_errors(adjusted, "pvalue_adj_se")
        self.table = self.table.assign(reject=adjusted <= alpha, **errors)
        self._facts["Family-wise level"] = f"{alpha:g}"
        self.minimum_effective_dose: Any = None
        rejected = self.table.index[self.table["reject"]].tolist()
        if self._sets is None:
            self._find_each_dose(closure.call.fit.design.endpoints.names, rejected)
        elif closure.by_level:
            self.minimum_effective_dose = rejected[0] if rejected else None
            together = ", for the endpoints taken together" if closure.n_joined > 1 else ""
            self._facts["Minimum effective dose"] = (
                f"{rejected[0] if rejected else 'none'}{together}"
            )

    def _find_each_dose(self, names: list[str], rejected: list[tuple[str, Hashable]]) -> None:
        lowest = dict(reversed(rejected))
        doses = pd.Series(list(map(lowest.get, names)), pd.Index(names, name="endpoint"), object)
        self.minimum_effective_dose = doses.rename("minimum_effective_dose")
        self._facts["Family-wise level"] += ", in each endpoint by itself"
        if not self._is_long:
            each = (f"{lowest.get(name, 'none')} for {name}" for name in names)
            self._facts["Minimum effective dose"] = listing(each, len(names), quote=False)

    @cached_property
    def intersections(self) -> pd.DataFrame:
        """``size, statistic, pvalue`` of each set that was tested, the largest first.

        With ``by_endpoint=True`` the rows are those of ``table``.
        """
        if (family := self._sets) is None:  # each row stands for the levels up to its own
            sizes = self.table.groupby(level=0, sort=False).cumcount() + 2
            return self.table[["statistic", "pvalue"]].assign(size=sizes).iloc[:, [2, 0, 1]]
        items = np.array(list(map(str, family.items)), object)
        if family.is_chain and len(items) > _MAX_NAMED:
            sizes = np.arange(len(items), 0, -1)
            order = np.arange(len(items))
            names = [f"{name} & all weaker" for name in items[family.sets]]
        else:
            members = family.members
            order = np.argsort(-(sizes := members.sum(axis=1)), kind="stable")
            names = [" & ".join(items[row]) for row in members[order]]
        columns = {"size": sizes, "statistic": family.statistic, "pvalue": family.pvalue}
        ordered = {name: column[order] for name, column in columns.items()}
        return pd.DataFrame(ordered, pd.Index(names, name="set"))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The lattice of intersections; for many, the p-values, raw and adjusted."""
        return plots.closed_test(self._sets, self.table, self.alpha, ax)

    def _listed(self, style: Style) -> str:
        return statements.of_closure(self._procedure, self.table, style)


def of_homogeneity(outcome: Outcome, alpha: float) -> HomogeneityTest | EndpointTests:
    if isinstance(outcome, SingleOutcome):
        return HomogeneityTest(outcome, alpha)
    return EndpointTests(outcome, alpha)


def of_trend(outcome: Outcome, alpha: float) -> TrendTest | EndpointTests:
    return (
        TrendTest(outcome, alpha) if isinstance(outcome, Trend) else EndpointTests(outcome, alpha)
    )
