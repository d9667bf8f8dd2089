"""The power at some sizes, or the size for a power: by the formula, or else by simulation."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from statsmodels.stats.proportion import proportion_confint

from .. import thresholds
from ..errors import DesignError
from ..estimation.effects import ROUNDING
from ..findings import Finding, NoFormula
from ..limits import MAX_PLANNED
from ..numerics.arrays import Floats, Ints
from ..options import PowerMethod, Seed, check_choice
from ..resampling.engine import Sampling
from . import pilot, plan_checks, search
from .simulation import Runs, simulated
from .study import Study

_POINTS = 25  # of a curve


class Calculation(NamedTuple):
    """As the user asked for it."""

    method: PowerMethod | None
    n_resamples: int | None
    rng: Seed
    n_jobs: int | None

    def sampling(self) -> Sampling:
        runs = thresholds.PLANNING_RUNS if self.n_resamples is None else self.n_resamples
        return Sampling.of(
            runs, thresholds.PLANNING_SEED if self.rng is None else self.rng, self.n_jobs
        )

    def simulates(self, obstacle: str | None, is_pilot: bool) -> bool:
        if self.method is not None:
            check_choice("method", self.method, PowerMethod)
        if self.method == "formula" and obstacle:
            raise DesignError(f"There is no formula for {obstacle}. Pass method='simulation'.")
        if self.method == "simulation" or obstacle:
            return True
        given = {
            "n_resamples": self.n_resamples is not None,
            "n_jobs": self.n_jobs not in (1, None),
            "rng": self.rng is not None and not is_pilot,
        }
        for name, is_given in given.items():
            if is_given:
                raise DesignError(
                    f"{name}= does not apply to the formula, which draws nothing. Leave it out, or "
                    "pass method='simulation'."
                )
        return False


@dataclass(frozen=True)
class Answer:
    n: Ints
    power: Floats
    curve: Floats  # by the formula: rows of n and the power, and for a pilot its interval
    findings: list[Finding]
    runs: int | None = None  # of the simulation, if there was one
    trials: dict[int, float] = field(default_factory=dict)  # every simulated power, by n
    target: float | None = None
    copies: pilot.Copies | None = None
    power_interval: Floats | None = None  # these two allow for the chance in a pilot
    n_interval: Floats | None = None

    @property
    def power_se(self) -> Floats:
        """Of simulated powers."""
        assert self.runs is not None
        return np.sqrt(self.power * (1 - self.power) / self.runs)

    def wilson(self, power: Floats) -> tuple[Floats, Floats]:
        """The 95% interval of simulated powers."""
        assert self.runs is not None
        return proportion_confint(power * self.runs, self.runs, method="wilson")


def power_at(study: Study, sizes: Ints, how: Calculation) -> Answer:
    obstacle = study.obstacle
    sampling = how.sampling()
    trials = {}
    if not obstacle and np.isnan([study.predicted(n) for n in sizes]).any():
        _check_variance(study)
        obstacle = "so few subjects"
    if how.simulates(obstacle, study.is_pilot):
        trials = {n: simulated(study, n, sampling) for n in sizes.tolist()}
        if refused := [runs for runs in trials.values() if runs.all_refused]:
            raise refused[0].refusals[0]
    return _completed(study, sizes, None, trials, sampling, None if how.method else obstacle)


def size_for(study: Study, target: float, how: Calculation) -> Answer:
    simulates = how.simulates(study.obstacle, study.is_pilot)
    sampling = how.sampling()
    n = search.by_formula(study, target)
    trials = dict[int, Runs]()
    effects = None if study.test.has_margin else study.effects
    if effects is not None and np.ptp(effects) < ROUNDING:
        raise search.unreachable(study, target, MAX_PLANNED, np.nan)
    if np.isinf(n) and not study.differs_from_formula:
        _check_variance(study)
        raise search.unreachable(study, target, MAX_PLANNED, study.predicted(MAX_PLANNED))
    if simulates:
        n, trials = search.by_simulation(study, target, n, sampling)
    sizes = study.enrolment.groups(int(n)).min(keepdims=True)
    return _completed(
        study, sizes, target, trials, sampling, None if how.method else study.obstacle
    )


def _check_variance(study: Study) -> None:
    if np.isnan(study.predicted(MAX_PLANNED)):
        raise DesignError(
            "In this population the values that the test compares do not vary, so it has no "
            "variance and no power. Give the cells some spread, or use test='homogeneity'."
        )


def _completed(
    study: Study,
    sizes: Ints,
    target: float | None,
    trials: dict[int, Runs],
    sampling: Sampling,
    obstacle: str | None,
) -> Answer:
    """`obstacle` is told as the reason for simulating."""
    least = int(sizes.min())
    findings = list[Finding]([NoFormula(obstacle)] if obstacle else [])
    low, high = (least, sizes.max()) if np.ptp(sizes) else (least / 3, 2 * least)
    grid = np.union1d(np.linspace(low, high, _POINTS).round(), sizes).clip(2).astype(int)
    curve = np.array([grid, [study.predicted(n) for n in grid]])
    by_formula = curve[1, grid.searchsorted(sizes)]
    if trials:
        power = np.array([trials[n].power for n in sizes.tolist()])
        undefined = [plan_checks.of_runs(trials[n], n) for n in sorted(sizes.tolist())]
        findings += next(filter(None, undefined), [])  # of the smallest size that has any
    else:
        power = by_formula
        findings += plan_checks.of_formula(study, least)
    findings += plan_checks.of_approximation(study, least)
    findings += plan_checks.of_numbers(study)
    if study.is_pilot:
        findings += pilot.findings_of_pilot(study)
    shown = {n: trial.power for n, trial in sorted(trials.items())}
    runs = sampling.n_resamples
    answer = Answer(sizes, power, curve, findings, runs if trials else None, shown, target)
    if not (study.is_pilot and study.has_formula):
        return answer
    if not (copies := pilot.bootstrapped(study, int(sizes[-1]), target, sampling.entropy)):
        return answer
    band = pilot.power_interval(study, copies, grid)
    interval = band[:, grid.searchsorted(sizes)]
    if trials:
        interval = pilot.about_simulated(interval, by_formula, power, runs)
    needed = pilot.size_interval(study, copies, target, least) if target else None
    curve = np.vstack([curve, band])
    return replace(answer, curve=curve, copies=copies, power_interval=interval, n_interval=needed)
