"""The result of shift() and misalignment(), as users hold it."""

from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...analysis.shift_pvalues import ShiftTest
from ...errors import DesignError, Log
from ...findings import Finding, IntervalAgainstTest, NoInterval, SlowBootstrap
from ...inference.shift.intervals import Shifts
from ...numerics.arrays import Floats
from ...options import ReportStyle, ShiftInterval
from ..formats.printable import Reported
from ..formats.render import Section
from ..plots import results as plots
from ..prose import headings, of_estimates, statements
from ..prose.notes import word
from ..prose.procedure import Procedure
from ..prose.styles import style_named
from ..tables import label_index, one_or_all


class Interval(NamedTuple):
    lower: float
    upper: float


class ShiftEstimate(Reported):
    """A shift in the endpoint's own units. The bootstrap runs when it is first needed.

    With several endpoints or pairs of strata, ``estimate`` is a Series, and ``conf_int`` and
    ``replicates`` are DataFrames.

    Attributes
    ----------
    estimate : float or Series
        The later level or stratum less the earlier.
    method : str
    """

    def __init__(self, shifts: Shifts, test: ShiftTest) -> None:
        self._test = test
        call, names, self._intervals = shifts
        bootstrap = self._intervals.bootstrap
        self._bootstrap = bootstrap
        self.method: str = call.options or call.method.name
        self._findings = call.findings
        self._procedure = of_estimates.of_shift(shifts)
        self._log = self._worded(call.findings)
        self._interval = self._intervals.default
        labels = list(product(call.fit.design.endpoints.names, names))
        self._index = label_index(["endpoint", "difference"], labels)
        self._single = len(labels) == 1
        estimate = pd.Series(bootstrap.estimate, self._index, name="estimate", copy=True)
        self.estimate: Any = one_or_all(estimate)

    def _worded(self, findings: list[Finding]) -> Log:
        return word(findings, self._procedure.nouns)

    @property
    def pvalue(self) -> Any:
        """Two-sided and unadjusted, of no shift.

        For ``shift`` it is that of the rank test: Wilcoxon's, van Elteren's or the signed-rank
        test. If the printed interval contradicts it, there is a warning. Under
        ``inference="auto"`` it is no less than the level at which that interval just reaches 0,
        and for ``misalignment`` it is that level.
        """
        pvalues, findings = self._test.pvalues_and_findings
        of_interval: list[Finding] = []
        if self._intervals.has_bootstrap_pvalues:  # which share the interval's faults
            of_interval = self._printed[1]
        elif self._interval == "moses" or self._bootstrap.has_run:  # or conf_int() will tell
            of_interval = [
                finding for finding in self._printed[1] if isinstance(finding, IntervalAgainstTest)
            ]
        self._worded([*findings, *of_interval]).warn()
        return one_or_all(pd.Series(pvalues, self._index, name="pvalue"))

    @property
    def notes(self) -> list[str]:
        """What was left out, and every warning on the estimate and its printed interval."""
        return self._worded([*self._findings, *self._printed[1]]).notes

    @property
    def replicates(self) -> Any:
        """The estimate of each bootstrap resample."""
        replicates = self._bootstrap.replicates.copy()
        return replicates[:, 0] if self._single else pd.DataFrame(replicates, columns=self._index)

    def conf_int(self, alpha: float = 0.05, method: ShiftInterval | None = None) -> Any:
        """The interval, as ``(lower, upper)``.

        Parameters
        ----------
        method : {"bca", "percentile", "moses", "exact"}, optional
            Two bootstrap intervals, or for a shift the rank test inverted at its normal or its
            exact quantiles, as in SAS. The default is ``"moses"`` for pairs, under
            ``inference="auto"`` or where a cell has one value, else ``"bca"``, and beyond 5,000
            rows ``"percentile"``.

        Returns
        -------
        tuple of float
            With several estimates, a DataFrame with the columns ``lower, upper``.

        Notes
        -----
        The bootstrap resamples inside each level and stratum. Moses' limits are the differences at
        which the rank test just rejects. An interval that would miss its estimate is extended, with
        a warning.

        References
        ----------
        Efron (1987); Larock (2023), section 5.2.
        """
        bounds, findings = self._bounds(alpha, self._interval if method is None else method)
        self._worded(findings).warn()
        if self._single:
            return Interval(*bounds[0].tolist())
        return pd.DataFrame(bounds, self._index, list(Interval._fields))

    def _bounds(self, alpha: float, method: ShiftInterval) -> tuple[Floats, list[Finding]]:
        bounds, findings = self._intervals.bounds(alpha, method)
        if method == self._interval:
            findings += self._test.contradictions(bounds, alpha)
        return bounds, findings

    @property
    def _printed(self) -> tuple[Floats, list[Finding]]:
        """The 95% limits, or NaN and the reason."""
        blank = np.full((len(self._index), 2), np.nan)
        if self._interval == "percentile" and not self._bootstrap.has_run:
            return blank, [SlowBootstrap()]
        try:
            return self._bounds(0.05, self._interval)
        except DesignError as refusal:
            return blank, [NoInterval(refusal)]

    @property
    def table(self) -> pd.DataFrame:
        """``estimate, lower, upper``, with the 95% interval that is printed."""
        bounds, findings = self._printed
        self._worded(findings).warn()
        return self._table_with(bounds)

    def _table_with(self, bounds: Floats) -> pd.DataFrame:
        values = np.column_stack([self._bootstrap.estimate, bounds])
        return pd.DataFrame(values, self._index, ["estimate", *Interval._fields])

    @property
    def _procedures(self) -> list[Procedure]:
        cautions = self._worded([*self._findings, *self._printed[1]]).cautions
        return [replace(self._procedure, cautions=tuple(cautions))]

    def _sections(self) -> list[Section]:
        title = headings.title(self._procedure)
        facts = headings.facts(self._procedure)
        bounds, findings = self._printed
        log = self._worded([*self._findings, *findings])
        return [Section(title, facts, self._table_with(bounds), log.notes, cautions=log.cautions)]

    def report(self, style: ReportStyle = "plain") -> str:
        """One sentence for the results section of a paper; ``"apa"`` puts limits in brackets."""
        clauses = statements.of_shifts(self._procedure, self.table, style_named(style))
        return statements.sentence(self._procedure, clauses)

    def plot(self, ax: "plots.Panels | None" = None) -> "plots.Panels":
        """The bootstrap distribution with the estimate and its interval, a panel for each."""
        replicates = self._bootstrap.replicates
        return plots.bootstrap(self.table, replicates, headings.INTERVALS[self._interval], ax)
