"""The results of tests, as users hold them."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import DesignError, count_of, listing
from ..inference.adjustment import adjustment_title
from ..inference.directional.interface import Context
from ..inference.outcomes import Closure, Outcome, SingleOutcome, Trend, Verdict
from ..options import ReportStyle
from . import headings, plots, procedures, screen_plots
from .printable import Reported
from .render import Section
from .styles import Style, style_named
from .tables import (
    by_other_labels,
    frame,
    label_text,
    one_or_all,
    strongest,
)
from .wording import word

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STRONGEST = 10
_MAX_NAMED = 100  # endpoints in the name of an intersection


def _statement(symbol: str, verdict: Verdict, style: Style) -> str:
    """Such as "t(26) = -5.945, p = 1.4e-06"."""
    dfs = [verdict.df] if verdict.df is not None and np.isfinite(verdict.df) else []
    return f"{style.test(symbol, dfs, verdict.statistic)}, {style.pvalue(verdict.pvalue)}"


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
        The test, its null hypothesis and its reference distribution.
    notes : list of str
        What was left out or adjusted, and every warning.
    """

    _symbol, _pvalue_name = "F", "unadjusted p"

    def __init__(self, outcome: Outcome, heading: headings.Heading, alpha: float = 0.05) -> None:
        self.table, self._log = frame(outcome.rows), word(outcome.call.findings)
        self.method, self.hypothesis = heading.title, heading.hypothesis
        self.notes = self._log.notes
        self.pvalue = one_or_all(self.table["pvalue"])
        if "pvalue_adj" in outcome.rows.columns:
            self.pvalue_adj = one_or_all(self.table["pvalue_adj"])
        self._procedure = procedures.of_test(outcome, heading, alpha, self._log.cautions)
        self.reference = headings.reference_in_words(outcome, heading.approximation)
        self._title, self._facts = heading.title, dict(heading.facts)
        self._alpha, self._adjustment = alpha, adjustment_title(outcome.adjusted_by or "")
        if self._adjustment:
            tested = count_of(int(self.table["pvalue"].count()), "test")
            self._facts["Adjustment"] = f"{self._adjustment}, over {tested}"
        is_listed = outcome.rows.names[:1] == ["endpoint"]
        self._is_long = is_listed and outcome.call.fit.design.endpoints.are_many
        used = outcome.call.references
        self._source = " (small-sample form)" * any(r.is_small_sample for r in used)
        if any(reference.resamples for reference in used):
            self._source = f" ({self.reference})"

    def _sections(self) -> list[Section]:
        facts = {"Hypothesis": self.hypothesis, "Reference": self.reference} | self._facts
        if not self._is_long:
            return [Section(self._title, facts, self.table, self.notes)]
        facts["Found"], excerpt = self._found(Style(self._alpha)), strongest(self.table, _STRONGEST)
        return [Section(self._title, facts, self.table, self.notes, excerpt=excerpt)]

    def _found(self, style: Style) -> str:
        """How many of many endpoints are significant."""
        name = "pvalue_adj" if "pvalue_adj" in self.table else "pvalue"
        counts = [
            f"{(own <= self._alpha).sum():,} of {len(own):,} endpoints"
            + ("" if label is None else f" for {label_text(label)}")
            for label, own in by_other_labels(self.table[name].dropna())
        ]
        kind = "adjusted p" if name == "pvalue_adj" else self._pvalue_name
        return f"{kind} ≤ {style.level()} in {listing(counts, quote=False) or 'none'}"

    def report(self, style: ReportStyle = "plain") -> str:
        """One sentence for the results section of a paper; ``"apa"`` writes "p < .001"."""
        return f"{self._title}{self._source}: {self._clauses(style_named(style, self._alpha))}."

    def _clauses(self, style: Style) -> str:
        if self._is_long:
            return self._found(style) + (f" ({self._adjustment})" if self._adjustment else "")
        clauses = []
        for label, row in self.table.iterrows():
            symbol, dfs = self._symbol, []
            if "df_num" in row:
                dfs = [row["df_num"], row["df_denom"]]
            elif np.isfinite(row.get("df_denom", np.inf)):
                symbol, dfs = "T2", [row["df"], row["df_denom"]]
            elif "df" in row:
                symbol, dfs = "chi2", [row["df"]]
            parts = [style.test(symbol, dfs, row["statistic"]), style.pvalue(row["pvalue"])]
            if "pvalue_adj" in row:
                parts.append(style.pvalue(row["pvalue_adj"], "adjusted p"))
            clauses.append(", ".join([label_text(label), *parts]))
        return "; ".join(clauses)


class _RowTests(Result):
    def __init__(self, outcome: Outcome, heading: headings.Heading, alpha: float) -> None:
        super().__init__(outcome, heading, alpha)
        self.statistic = one_or_all(self.table["statistic"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """With ``by_endpoint=True``: the p-values against those expected without any effect."""
        if self.table.index.names[0] != "endpoint":
            raise DesignError(
                "plot() shows the p-values of by_endpoint=True. The fit's plot() shows effects."
            )
        return screen_plots.quantiles(self.table, ax)


class TermTests(_RowTests):
    """The result of ``wald`` and ``ats``: a row of ``table`` for each term, or endpoint and term.

    Attributes
    ----------
    statistic, pvalue : float or Series
        A number if the table has one row.
    """

    def __init__(self, outcome: Outcome, alpha: float = 0.05) -> None:
        super().__init__(outcome, headings.of_terms(outcome), alpha)


class EndpointTests(_RowTests):
    """The result of ``trend_test`` and ``homogeneity_test`` with ``by_endpoint=True``.

    Attributes
    ----------
    statistic, pvalue : Series
    method : str
        As in the test of one endpoint. If some needed another, ``table`` has a column for it.
    """

    def __init__(self, outcome: Outcome, alpha: float = 0.05) -> None:
        if isinstance(call := outcome.call, Context):
            df = np.inf if call.method.symbol == "z" else 1  # only says whether it is finite
            self._symbol, heading = headings.of_direction(call, 1, df)
            method = call.method.name
        else:
            heading = headings.of_homogeneity(outcome)
            method = heading.title.removesuffix(" test")
        super().__init__(outcome, heading, alpha)
        self.method = method


class MultivariateTests(Result):
    """The result of ``mv_test``.

    Attributes
    ----------
    chi2, chi2_df, chi2_pvalue : float
        Lawley and Hotelling's test in its large-sample form.
    """

    def __init__(self, outcome: SingleOutcome) -> None:
        super().__init__(outcome, headings.of_multivariate(outcome))
        self.chi2, self.chi2_df, self.chi2_pvalue = outcome.verdict
        statement = _statement("chi2", outcome.verdict, Style())
        self._facts["Large samples"] = f"Lawley-Hotelling {statement}"


class _SingleTest(Result):
    def __init__(self, outcome: SingleOutcome, symbol: str, heading: headings.Heading) -> None:
        super().__init__(outcome, heading)
        self.statistic, self.df, self.pvalue = outcome.verdict
        errors = outcome.reference.errors(np.array(self.pvalue))
        self.pvalue_se = float(errors["pvalue_se"]) if errors else None
        self._symbol, self._verdict = symbol, outcome.verdict

    def _clauses(self, style: Style) -> str:
        return _statement(self._symbol, self._verdict, style)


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

    def __init__(self, outcome: SingleOutcome) -> None:
        super().__init__(outcome, "chi2", headings.of_homogeneity(outcome))
        self.method = self._title.removesuffix(" test")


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

    def __init__(self, trend: Trend) -> None:
        context = trend.call
        super().__init__(trend, *headings.of_direction(context, trend.n_joined, trend.verdict.df))
        self.method, self.peak = context.method.name, trend.peak
        self._searched = context.factor.searches_peak and trend.peak is not None
        if self._searched:
            self._facts["Turns at"] = str(self.peak)
        error = "" if self.pvalue_se is None else f" (standard error {self.pvalue_se:.2g})"
        self._facts["Result"] = _statement(self._symbol, self._verdict, Style()) + error

    @property
    def _points_away(self) -> bool:
        """The test of the other side would be significant."""
        return self.pvalue > 0.975

    def _sections(self) -> list[Section]:
        names = ("method", "statistic", "df", "pvalue", "peak")
        numbers = {name: getattr(self, name) for name in names}
        return [replace(super()._sections()[0], numbers=numbers)]

    def _clauses(self, style: Style) -> str:
        found = f", turning at {self.peak}" if self._searched else ""
        return f"{super()._clauses(style)}{found} (alternative: {self._facts['Alternative']})"


class ClosedTest(Result):
    """The result of ``closed_test``: ``statistic, pvalue, pvalue_adj, reject`` by endpoint.

    Attributes
    ----------
    pvalue_adj : float or Series
        The closed test's own p-values. ``pvalue`` has each endpoint's unadjusted one.
    alpha : float
        The family-wise level of ``reject``.
    minimum_effective_dose : label or None
        With ``over="levels"``, the lowest level that is rejected.
    """

    def __init__(self, closure: Closure, alpha: float) -> None:
        super().__init__(closure, headings.of_closure(closure), alpha)
        self.method, self.alpha = closure.call.method.name, alpha
        self._family, adjusted = closure.intersections, self.table["pvalue_adj"].to_numpy()
        errors = closure.reference.errors(adjusted, "pvalue_adj_se")
        self.table = self.table.assign(reject=adjusted <= alpha, **errors)
        rejected = self.table.index[self.table["reject"]].tolist()
        self.minimum_effective_dose = rejected[0] if closure.by_level and rejected else None
        self._facts["Family-wise level"] = f"{alpha:g}"
        if closure.by_level:
            self._facts["Minimum effective dose"] = str(rejected[0]) if rejected else "none"

    @cached_property
    def intersections(self) -> pd.DataFrame:
        """``size, statistic, pvalue`` of each set that was tested, the largest first."""
        family, items = self._family, np.array(list(map(str, self._family.items)), object)
        if family.is_chain and len(items) > _MAX_NAMED:
            sizes, order = np.arange(len(items), 0, -1), np.arange(len(items))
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
        return plots.closed_test(self._family, self.table, self.alpha, ax)

    def _clauses(self, style: Style) -> str:
        if self._is_long:
            return f"at the family-wise level {style.level()}, {self._found(style)}"
        parts = []
        for verdict, rejected in (("significant", True), ("not significant", False)):
            rows = self.table["pvalue_adj"][self.table["reject"] == rejected]
            if clauses := [f"{k} ({style.pvalue(p, 'adjusted p')})" for k, p in rows.items()]:
                parts.append(f"{verdict} for {', '.join(clauses)}")
        return f"at the family-wise level {style.level()}, {'; '.join(parts)}"


def of_homogeneity(outcome: Outcome) -> HomogeneityTest | EndpointTests:
    return (
        HomogeneityTest(outcome) if isinstance(outcome, SingleOutcome) else EndpointTests(outcome)
    )


def of_trend(outcome: Outcome) -> TrendTest | EndpointTests:
    return TrendTest(outcome) if isinstance(outcome, Trend) else EndpointTests(outcome)
