"""The results of tests, as users hold them."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from ..errors import Log
from ..inference.closure import Closure
from ..inference.directional.trend import Trend
from ..inference.outcomes import Outcome, Verdict
from ..inference.posthoc import Comparisons
from . import plots
from .printable import Printable, RankSummary
from .render import Section
from .tables import format_df, format_number, frame, pvalue_phrase

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _statement(verdict: Verdict) -> str:
    """Such as "t(26) = -5.945, p = 1.4e-06"."""
    df = f"({format_df(verdict.df)})" if verdict.df is not None and np.isfinite(verdict.df) else ""
    value = format_number(verdict.statistic, 3)
    return f"{verdict.symbol}{df} = {value}, {pvalue_phrase(verdict.pvalue)}"


def _name(label: Any) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


class Result(Printable):
    """What every test returns. It prints as a table in terminals and notebooks.

    Attributes
    ----------
    table : DataFrame
        The numbers, unrounded. Monte Carlo p-values have a column with their standard error.
    method, hypothesis, reference : str
        The test, its null hypothesis and its reference distribution.
    notes : list of str
        What was left out or adjusted, and every warning.
    """

    def __init__(self, outcome: Outcome, log: Log) -> None:
        self.table = frame(outcome.rows)
        self.method, self.hypothesis = outcome.title, outcome.hypothesis
        self.reference, self.notes = outcome.reference, list(log.notes)
        self._title, self._facts = outcome.title, dict(outcome.facts)

    def _sections(self) -> list[Section]:
        facts = {"Hypothesis": self.hypothesis, "Reference": self.reference} | self._facts
        return [Section(self._title, facts, self.table, self.notes)]

    def summary(self) -> Summary:
        """The printed form, as a statsmodels ``Summary``."""
        return RankSummary(self._sections())

    def report(self) -> str:
        """One sentence for the results section of a paper."""
        resampled = "permutation" in self.reference or "bootstrap" in self.reference
        source = f" ({self.reference})" if resampled else ""
        return f"{self._title}{source}: {self._findings()}."

    def _findings(self) -> str:
        clauses = []
        for label, row in self.table.iterrows():
            symbol = f"chi2({format_df(row['df'])})" if "df" in row else "F"
            if "df_num" in row:
                symbol += f"({format_df(row['df_num'])}, {format_df(row['df_denom'])})"
            value = format_number(row["statistic"], 3)
            clauses.append(f"{_name(label)}, {symbol} = {value}, {pvalue_phrase(row['pvalue'])}")
        return "; ".join(clauses)


class TermTests(Result):
    """The result of ``wald`` and ``ats``: a row of ``table`` for each term."""


class MultivariateTests(Result):
    """The result of ``mv_test``.

    Attributes
    ----------
    chi2, chi2_df, chi2_pvalue : float
        Lawley and Hotelling's test in its large-sample form.
    """

    def __init__(self, outcome: Outcome, verdict: Verdict, log: Log) -> None:
        super().__init__(outcome, log)
        self.chi2, self.chi2_df, self.chi2_pvalue = verdict.statistic, verdict.df, verdict.pvalue
        self._facts["Large samples"] = f"Lawley-Hotelling {_statement(verdict)}"


class _SingleTest(Result):
    def __init__(self, method: str, outcome: Outcome, verdict: Verdict, log: Log) -> None:
        super().__init__(outcome, log)
        self.method, self._verdict = method, verdict
        self.statistic, self.df = verdict.statistic, verdict.df
        self.pvalue, self.pvalue_se = verdict.pvalue, verdict.pvalue_se

    def _findings(self) -> str:
        return _statement(self._verdict)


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

    def __init__(self, trend: Trend, log: Log) -> None:
        super().__init__(trend.method, trend.outcome, trend.verdict, log)
        self.peak, self._searched = trend.peak, trend.searched and trend.peak is not None
        if self._searched:
            self._facts["Turns at"] = str(self.peak)
        error = "" if self.pvalue_se is None else f" (standard error {self.pvalue_se:.2g})"
        self._facts["Result"] = _statement(trend.verdict) + error

    def _sections(self) -> list[Section]:
        numbers = {
            name: getattr(self, name) for name in ("method", "statistic", "df", "pvalue", "peak")
        }
        return [replace(super()._sections()[0], numbers=numbers)]

    def _findings(self) -> str:
        found = f", turning at {self.peak}" if self._searched else ""
        return f"{super()._findings()}{found} (alternative: {self._facts['Alternative']})"


class ClosedTest(Result):
    """The result of ``closed_test``: ``statistic, pvalue, pvalue_adj, reject`` by endpoint.

    Attributes
    ----------
    alpha : float
        The family-wise level of ``reject``.
    minimum_effective_dose : label or None
        With ``over="levels"``, the lowest level that is rejected.
    """

    def __init__(self, closure: Closure, alpha: float, log: Log) -> None:
        super().__init__(closure.outcome, log)
        self.method, self.alpha, self._family = closure.method, alpha, closure.intersections
        by_level = closure.over_levels
        rejected = self.table.index[self.table["reject"]].tolist()
        self.minimum_effective_dose = rejected[0] if by_level and rejected else None
        self._facts["Family-wise level"] = f"{alpha:g}"
        if by_level:
            self._facts["Minimum effective dose"] = str(rejected[0]) if rejected else "none"

    @cached_property
    def intersections(self) -> pd.DataFrame:
        """``size, statistic, pvalue`` of each set that was tested, the largest first."""
        family = self._family
        sizes, items = family.members.sum(axis=1), np.array(list(map(str, family.items)), object)
        order = np.argsort(-sizes, kind="stable")
        names = pd.Index([" & ".join(items[row]) for row in family.members[order]], name="set")
        columns = {"size": sizes, "statistic": family.statistic, "pvalue": family.pvalue}
        return pd.DataFrame({name: column[order] for name, column in columns.items()}, index=names)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The lattice of intersections; for a large family, raw and adjusted p-values."""
        return plots.closed_test(self._family, self.table, self.alpha, ax)

    def _findings(self) -> str:
        clauses = [
            f"{label} ({pvalue_phrase(value, 'adjusted p')})"
            for label, value in self.table["pvalue_adj"].items()
        ]
        sides = (("significant", self.table["reject"]), ("not significant", ~self.table["reject"]))
        parts = [
            f"{word} for {', '.join(np.array(clauses)[rows])}" for word, rows in sides if rows.any()
        ]
        return f"at the family-wise level {self.alpha:g}, {'; '.join(parts)}"


class PosthocTests(Result):
    """The result of ``posthoc``: ``estimate, se, statistic, lower, upper, pvalue``.

    Attributes
    ----------
    letters : Series or None
        For two-sided all-pairs comparisons: levels that share a letter do not differ.
    df, critical_value, alpha : float
        Of the multivariate t distribution behind the intervals.
    """

    def __init__(self, comparisons: Comparisons, alpha: float, log: Log) -> None:
        super().__init__(comparisons.outcome, log)
        self.df, self.critical_value, self.alpha = comparisons.df, comparisons.critical_value, alpha
        self.letters = (
            None if comparisons.letters is None else frame(comparisons.letters)["letters"]
        )

    def _sections(self) -> list[Section]:
        if self.letters is None:
            return super()._sections()
        title = f"Levels that share a letter do not differ at the level {self.alpha:g}"
        return [*super()._sections(), Section(title, table=self.letters.to_frame())]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The simultaneous intervals."""
        return plots.comparisons(
            self.table.set_axis(list(map(_name, self.table.index))), self.alpha, ax
        )

    def _findings(self) -> str:
        significant = self.table[self.table["pvalue"] <= self.alpha]
        interval = f"{100 * (1 - self.alpha):g}% simultaneous CI"
        clauses = [
            f"{_name(label)} (difference of effects {row['estimate']:.3f}, {interval} "
            f"{row['lower']:.3f} to {row['upper']:.3f}, "
            f"{pvalue_phrase(row['pvalue'], 'adjusted p')})"
            for label, row in significant.iterrows()
        ]
        count = f"{len(significant)} of {len(self.table)} significant"
        named = f", namely {'; '.join(clauses)}" if clauses else ""
        return f"{count} at the family-wise level {self.alpha:g}{named}"
