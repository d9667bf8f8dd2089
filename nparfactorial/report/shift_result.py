"""The result of shift() and misalignment(), as users hold it."""

from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import DesignError
from ..inference.no_shift import pvalues_of_no_shift
from ..inference.shift_intervals import Shifts
from ..options import ReportStyle, ShiftInterval
from . import plots, procedures
from .printable import Reported
from .render import Section
from .styles import style_named
from .tables import format_raw, label_index, one_or_all
from .wording import word

_SLOW = "With this many rows the bootstrap is slow; conf_int(method='percentile') runs it."
_ESTIMATORS = {
    "van-elteren": " (van Elteren estimator)",
    "rashid": " (Rashid estimator)",
    "aligned": " (aligned Hodges-Lehmann estimator)",
}
_INTERVALS = {"bca": "BCa bootstrap", "percentile": "percentile bootstrap", "moses": "Moses"}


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
    notes : list of str
    """

    def __init__(self, shifts: Shifts) -> None:
        call, names, self._intervals = shifts
        self._bootstrap = bootstrap = self._intervals.bootstrap
        self.method: str = call.options or call.method.name
        self._log, is_paired = word(call.findings), self._intervals.is_paired
        self.notes = self._log.notes
        estimator = _ESTIMATORS.get(self.method, "")
        if is_paired or not call.fit.design.strata:
            estimator = f" (Hodges-Lehmann estimator{' for pairs' * is_paired})"
        self._title = call.method.title + estimator
        self._interval = self._intervals.default
        self._interval_name = _INTERVALS[self._interval]
        labels = list(product(call.fit.design.endpoints.names, names))
        self._index = label_index(["endpoint", "difference"], labels)
        self._single = len(labels) == 1
        self._fit = call.fit
        self._procedure = procedures.of_shift(
            call, self._title, self._model, self._interval_in_words, self._log.cautions
        )
        estimate = pd.Series(bootstrap.estimate, self._index, name="estimate", copy=True)
        self.estimate: Any = one_or_all(estimate)

    @cached_property
    def pvalue(self) -> Any:
        """Two-sided and unadjusted, of no shift.

        For ``shift`` it is that of the rank test: Wilcoxon's, van Elteren's or the signed-rank
        test. For ``misalignment`` it is the level at which the interval just reaches 0.
        """
        pvalues, findings = pvalues_of_no_shift(self._fit, self._intervals)
        word(findings).warn()
        return one_or_all(pd.Series(pvalues, self._index, name="pvalue"))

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
        """
        bounds, findings = self._intervals.bounds(
            alpha, self._interval if method is None else method
        )
        word(findings).warn()
        if self._single:
            return Interval(*bounds[0].tolist())
        return pd.DataFrame(bounds, self._index, list(Interval._fields))

    @property
    def table(self) -> pd.DataFrame:
        """``estimate, lower, upper``, with the 95% interval that is printed."""
        return self._tabulate()[0]

    def _tabulate(self) -> tuple[pd.DataFrame, list[str]]:
        bootstrap, bounds = self._bootstrap, np.full((len(self._index), 2), np.nan)
        notes = [_SLOW]
        if self._interval != "percentile" or bootstrap.has_run:
            try:
                bounds, findings = self._intervals.bounds(0.05, self._interval)
                notes = word(findings).notes
            except DesignError as error:
                notes = [str(error)]
        values = np.column_stack([bootstrap.estimate, bounds])
        return pd.DataFrame(values, self._index, ["estimate", *Interval._fields]), notes

    @property
    def _interval_in_words(self) -> str:
        source = f"{self._bootstrap.sampling.n_resamples:,} resamples inside cells"
        if self._interval == "moses":
            source = "inverting the rank test"
        if self._intervals.is_auto and not self._intervals.is_paired:
            source += ", allowing for " + (
                "unequal spread" if self._interval == "moses" else "small cells"
            )
        return f"95% {self._interval_name}, from {source}"

    @property
    def _model(self) -> str:
        if self._intervals.is_paired:
            return "the subjects' differences are symmetric about the shift"
        return "the distributions differ by a shift, the same throughout"

    def _sections(self) -> list[Section]:
        table, notes = self._tabulate()
        facts = {"Model": self._model, "Interval": self._interval_in_words}
        return [Section(self._title, facts, table, self.notes + notes)]

    def report(self, style: ReportStyle = "plain") -> str:
        """One sentence for the results section of a paper; ``"apa"`` puts limits in brackets."""
        interval, clauses = style_named(style).interval, []
        for (endpoint, name), row in self.table.iterrows():
            estimate, lower, upper = map(format_raw, row)
            limits = interval(f"95% {self._interval_name}", lower, upper)
            clauses.append(f"{endpoint}, {name} = {estimate} ({limits})")
        return f"{self._title}: {'; '.join(clauses)}."

    def plot(self, ax: "plots.Panels | None" = None) -> "plots.Panels":
        """The bootstrap distribution with the estimate and its interval, a panel for each."""
        replicates = self._bootstrap.replicates
        return plots.bootstrap(self.table, replicates, self._interval_name.split()[0], ax)
