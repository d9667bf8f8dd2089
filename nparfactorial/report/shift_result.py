"""The result of shift() and misalignment(), as users hold it."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from ..errors import DesignError, Log
from ..inference.bootstrap import Bootstrap
from . import plots
from .printable import Printable, RankSummary
from .render import Section
from .tables import label_index

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Interval(NamedTuple):
    lower: float
    upper: float


class ShiftEstimate(Printable):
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

    def __init__(
        self, method: str, endpoints: list[str], names: list[str], bootstrap: Bootstrap, log: Log
    ) -> None:
        self.method, self.notes, self._bootstrap = method, list(log.notes), bootstrap
        labels = [(endpoint, name) for endpoint in endpoints for name in names]
        self._index = label_index(["endpoint", "difference"], labels)
        self._single = len(labels) == 1
        estimate = pd.Series(bootstrap.estimate, self._index, name="estimate", copy=True)
        self.estimate: Any = float(estimate.iloc[0]) if self._single else estimate

    @property
    def replicates(self) -> Any:
        """The estimate of each bootstrap resample."""
        replicates = self._bootstrap.replicates.copy()
        return replicates[:, 0] if self._single else pd.DataFrame(replicates, columns=self._index)

    def conf_int(self, alpha: float = 0.05, method: str = "bca") -> Any:
        """The ``"bca"`` or ``"percentile"`` interval, as ``(lower, upper)``."""
        log = Log()
        bounds = self._bootstrap.interval(alpha, method, log)
        log.warn()
        if self._single:
            return Interval(*bounds[0].tolist())
        return pd.DataFrame(bounds, self._index, list(Interval._fields))

    @property
    def table(self) -> pd.DataFrame:
        """``estimate, lower, upper``, with the 95% interval that is printed."""
        return self._tabulate(Log())

    @property
    def _interval_name(self) -> str:
        return "BCa" if self._bootstrap.allows_bca else "percentile"

    def _tabulate(self, log: Log) -> pd.DataFrame:
        bounds = np.full((len(self._index), 2), np.nan)
        if not (self._bootstrap.allows_bca or self._bootstrap.has_run):
            log.note(
                "With this many rows the bootstrap is slow; conf_int(method='percentile') runs it."
            )
        else:
            try:
                bounds = self._bootstrap.interval(0.05, self._interval_name.lower(), log)
            except DesignError as error:
                log.note(str(error))
        values = np.column_stack([self._bootstrap.estimate, bounds])
        return pd.DataFrame(values, self._index, ["estimate", *Interval._fields])

    @property
    def _title(self) -> str:
        if self.method == "misalignment":
            return "Misalignment of the aligned strata"
        names = {
            "van-elteren": "van Elteren",
            "rashid": "Rashid",
            "aligned": "aligned Hodges-Lehmann",
        }
        return f"Shift between the levels ({names[self.method]} estimator)"

    def _sections(self) -> list[Section]:
        log = Log(list(self.notes))
        facts = {
            "Model": "the distributions differ by a shift, the same throughout",
            "Interval": f"95% {self._interval_name}, from {self._bootstrap.plan.n_resamples:,} "
            "bootstrap resamples inside cells",
        }
        return [Section(self._title, facts, self._tabulate(log), log.notes)]

    def summary(self) -> Summary:
        """The printed form, as a statsmodels ``Summary``."""
        return RankSummary(self._sections())

    def report(self) -> str:
        """One sentence for the results section of a paper."""
        clauses = [
            f"{endpoint}, {name} = {row['estimate']:.4g} (95% {self._interval_name} bootstrap CI "
            f"{row['lower']:.4g} to {row['upper']:.4g})"
            for (endpoint, name), row in self.table.iterrows()
        ]
        return f"{self._title}: {'; '.join(clauses)}."

    def plot(self, ax: Any = None) -> "Axes | np.ndarray":
        """The bootstrap distribution with the estimate and its interval, a panel for each."""
        replicates = self._bootstrap.replicates
        return plots.bootstrap(self.table, replicates, self._interval_name, ax)
