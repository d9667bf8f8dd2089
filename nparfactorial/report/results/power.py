"""The result of power() and sample_size(), as users hold it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...errors import Log
from ...options import ReportStyle
from ...planning.answers import Answer
from ...planning.arguments import Planned
from ..formats.printable import Reported
from ..formats.render import Section
from ..plots.power_curve import power_curve
from ..prose.notes import word
from ..prose.procedure import Procedure
from ..prose.protocol import protocol_of
from ..prose.styles import style_named
from ..tables import effect_series, label_index

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PowerAnalysis(Reported):
    """The result of :func:`power` and :func:`sample_size`.

    For a list of sizes, ``n`` has a row for each, and the numbers below are Series.

    Attributes
    ----------
    n : Series
        The subjects to enrol in each group, over all strata.
    nobs : int
        All subjects.
    power : float
    power_se : float or None
        The Monte Carlo standard error of a simulated power.
    table : DataFrame
        ``nobs, power``, by the size of the smallest group. A simulation adds ``power_se`` and the
        95% interval ``lower, upper``. A pilot adds ``pilot_lower, pilot_upper``: an 80% bootstrap
        interval for the true power, which allows for the pilot's overstating its effect. It is NaN
        for a study that is too small for any formula.
    n_interval : tuple of float, or None
        For the sample size from a pilot: that interval of the smallest group's size.
    unrounded : float or None
        For the sample size of the Mann-Whitney test by its formula: all subjects, before rounding.
    effects : Series or None
        The cells' relative effects in the population, at the planned allocation.
    method : str
        ``"formula"`` or ``"simulation"``.
    references, notes : list of str
        The works that :meth:`report` cites; what was left out, and every warning.
    """

    def __init__(
        self, planned: Planned, answer: Answer, is_curve: bool, unrounded: float | None = None
    ) -> None:
        study = planned.study
        population = planned.study.population
        self._answer = answer
        self._protocol = protocol_of(planned, answer)
        index = pd.Index(answer.n, name="n")
        names = population.design.factor_names(population.between) or ["group"]
        sizes = [study.enrolment.groups(n) for n in answer.n.tolist()]
        by_group = pd.DataFrame(sizes, index, label_index(names, population.groups))
        self.n: Any = by_group if is_curve else by_group.iloc[0].rename("n")
        self.table = pd.DataFrame({"nobs": by_group.sum(axis=1), **_columns(answer)}, index)
        shown: Any = dict(self.table) if is_curve else self.table.to_dict("records")[0]
        self.nobs = shown["nobs"]
        self.power = shown["power"]
        self.power_se = shown.get("power_se")
        interval = answer.n_interval
        self.n_interval = None if interval is None else tuple(interval.tolist())
        self.unrounded = unrounded
        self.method = "simulation" if answer.runs else "formula"
        self.effects = None
        if (effects := study.effects) is not None:
            self.effects = effect_series(population.design, effects, "effect")
        of_answer = word(answer.findings, self._protocol.test.nouns)
        self._log = Log(
            planned.log.notes + of_answer.notes, planned.log.cautions + of_answer.cautions
        )
        self.notes = self._log.notes
        self.references = self._protocol.references
        self._is_own_formula = not study.obstacle

    @property
    def _procedures(self) -> list[Procedure]:
        """It belongs to no fit, so no fit's methods() takes it."""
        return [replace(self._protocol.test, fit="")]

    def report(self, style: ReportStyle = "plain") -> str:
        """The paragraph for a protocol: the test, the assumptions, the sizes and their power."""
        return self._protocol.paragraph(style_named(style, self._protocol.test.alpha))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The power against the size of the smallest group, with a pilot's interval as a band."""
        is_even = not np.ptp(self.n.to_numpy(), axis=-1).any()
        title = self._protocol.title
        return power_curve(self._answer, title, is_even, self._is_own_formula, ax)

    def _sections(self) -> list[Section]:
        target = self._answer.target
        effects = self.effects
        title = f"Sample size for a power of {100 * target:g}%" if target else "Power"
        numbers: dict[str, object] = {"method": self.method, "unrounded": self.unrounded}
        main = Section(
            title,
            self._protocol.facts,
            self.table,
            self.notes,
            numbers,
            cautions=self._log.cautions,
        )
        if effects is None:
            return [main]
        return [main, Section("Relative effects in the population", table=effects.to_frame())]

    def _protocol_sections(self) -> list[Section]:
        return [
            Section("For the protocol", text=[self.report()], key="methods"),
            Section("References", text=self.references, key="references"),
        ]


def _columns(answer: Answer) -> dict[str, Any]:
    columns: dict[str, Any] = {"power": answer.power}
    if answer.runs:
        columns["power_se"] = answer.power_se
        columns["lower"], columns["upper"] = answer.wilson(answer.power)
    if answer.power_interval is not None:
        columns["pilot_lower"], columns["pilot_upper"] = answer.power_interval
    return columns
