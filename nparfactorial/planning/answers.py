"""The power at some sizes, or the size for a power: by the formula, or else by simulation."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from statsmodels.stats.proportion import proportion_confint

from ..arrays import Floats, Ints
from ..errors import DesignError
from ..findings import Finding, NoFormula
from ..limits import MAX_PLANNED
from ..options import PowerMethod, Seed, check_choice
from ..resampling.engine import Sampling
from . import pilot, plan_checks, search
from .simulation import Runs, most_simulated, simulated
from .study import Study

_RUNS, _ROUGH_RUNS, _SEED = 2000, 100, 0
_POINTS = 30  # of a curve
_ANY_START = 20


class Calculation(NamedTuple):
    """As the user asked for it."""

    method: PowerMethod | None
    n_resamples: int | None
    rng: Seed
    n_jobs: int | None

    def sampling(self) -> Sampling:
        runs = _RUNS if self.n_resamples is None else self.n_resamples
        return Sampling.of(runs, _SEED if self.rng is None else self.rng, self.n_jobs)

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
        }
        for name, is_given in (given | {"rng": self.rng is not None and not is_pilot}).items():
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

    def wilson(self, power: Floats) -> tuple[Floats, Floats]:
        """The 95% interval of simulated powers."""
        assert self.runs is not None
        return proportion_confint(power * self.runs, self.runs, method="wilson")


def power_at(study: Study, sizes: Ints, how: Calculation) -> Answer:
    is_covered = (sizes >= study.enrolment.fewest).all()
    predicted = np.array([study.predicted(n) if is_covered else np.nan for n in sizes])
    obstacle = study.obstacle
    if not obstacle and np.isnan(predicted).any():
        _check_variance(study)
        obstacle = "so few subjects"
    sampling, trials = how.sampling(), {}
    if how.simulates(obstacle, study.is_pilot):
        trials = {n: simulated(study, n, sampling) for n in sizes.tolist()}
        if refused := [runs for runs in trials.values() if runs.all_refused]:
            raise refused[0].refusals[0]
    findings = [NoFormula(obstacle)] if obstacle and how.method is None else []
    return _completed(study, sizes, trials, sampling, [*findings], None)


def size_for(study: Study, target: float, how: Calculation) -> Answer:
    simulates, sampling = how.simulates(study.obstacle, study.is_pilot), how.sampling()
    effects, n = study.effects(), search.by_formula(study.formula, study.enrolment, target).item()
    is_flat = effects is not None and np.ptp(effects) < 1e-9
    if is_flat or (np.isinf(n) and not study.obstacle):
        _check_variance(study)
        raise _unreachable(
            study, target, MAX_PLANNED, np.nan if is_flat else study.predicted(MAX_PLANNED)
        )
    trials = dict[int, Runs]()
    if simulates:
        n = _simulated_size(study, target, n, sampling, trials)
    obstacle = study.obstacle if how.method is None else None
    sizes = study.enrolment.groups(int(n)).min(keepdims=True)
    return _completed(
        study, sizes, trials, sampling, [NoFormula(obstacle)] if obstacle else [], target
    )


def _simulated_size(
    study: Study, target: float, guess: float, sampling: Sampling, trials: dict[int, Runs]
) -> int:
    step, most = study.enrolment.step, most_simulated(study)

    def reaches(steps: int) -> bool:
        n = int(study.enrolment.groups(steps * step).min())
        if n not in trials:
            trials[n] = simulated(study, n, sampling)
        if trials[n].all_refused and n >= guess:
            raise trials[n].refusals[0]
        return trials[n].power >= target

    least = study.enrolment.fewest
    if study.obstacle:  # the guess is another test's, and may be far off
        guess = _rough_size(
            study, target, guess if guess <= most else max(_ANY_START, least), sampling
        )
    if not study.population.whole_strata:  # some tests take strata of any size
        least = min(least, 2) if study.probe.call.method.permutes_rows else least
    found = search.by_trials(reaches, math.ceil(guess / step), -(-least // step), most // step)
    if found is None:
        raise _unreachable(study, target, max(trials), trials[max(trials)].power)
    return found * step


def _rough_size(study: Study, target: float, guess: float, sampling: Sampling) -> int:
    """Few runs show whether the guess is much too small."""
    n, most = int(guess), most_simulated(study)
    few = replace(sampling, n_resamples=min(sampling.n_resamples, _ROUGH_RUNS))
    while (runs := simulated(study, min(n, most), few)).power < 0.6 * target:
        if runs.all_refused and n > _ANY_START:
            raise runs.refusals[0]
        if n >= most:
            raise _unreachable(study, target, most, runs.power)
        n *= 3
    return min(n, most)


def _check_variance(study: Study) -> None:
    if np.isnan(study.predicted(MAX_PLANNED)):
        raise DesignError(
            "In this population the values that the test compares do not vary, so it has no "
            "variance and no power. Give the cells some spread, or use test='homogeneity'."
        )


def _unreachable(study: Study, target: float, n: int, power: float) -> DesignError:
    start, alpha = f"No sample size reaches a power of {target:g}", study.test.alpha
    if power < alpha / 100 and study.test.has_sides:
        return DesignError(
            f"{start}: the population's effect points against the one-sided alternative. Pass "
            "alternative='two-sided', or the other side; decreasing(y) turns one endpoint."
        )
    what = f"no effect of {study.test.tested(study.probe)!r} on the ranks"
    if power > 3 * alpha:
        what = f"so small an effect that n={n:,} gives {power:.0%}"
    return DesignError(f"{start}: this population has {what}. Assume an effect that matters.")


def _completed(
    study: Study,
    sizes: Ints,
    trials: dict[int, Runs],
    sampling: Sampling,
    findings: list[Finding],
    target: float | None,
) -> Answer:
    least, fewest = int(sizes.min()), study.enrolment.fewest
    low, high = (least, sizes.max()) if np.ptp(sizes) else (least / 3, 2 * least)
    grid = np.union1d(np.linspace(low, high, _POINTS).round(), sizes)
    grid = np.unique(grid.clip(fewest)).astype(int)
    curve = np.array([grid, [study.predicted(n) for n in grid]])
    power = np.array([trials[n].power if trials else study.predicted(n) for n in sizes.tolist()])
    if trials:
        findings += [f for n in sizes.tolist() for f in plan_checks.of_runs(trials[n], n)][:1]
    else:
        findings += plan_checks.of_formula(study, least)
    findings += plan_checks.of_approximation(study, least)
    shown = {n: runs.power for n, runs in sorted(trials.items())}
    runs = sampling.n_resamples if trials else None
    answer = Answer(sizes, power, curve, findings, runs, shown, target)
    return _with_pilot(study, answer, sampling.entropy) if study.is_pilot else answer


def _with_pilot(study: Study, answer: Answer, entropy: tuple[int, ...]) -> Answer:
    answer.findings.extend(pilot.findings_of_pilot(study))
    (grid, predicted), target = answer.curve, answer.target
    if not (copies := pilot.bootstrapped(study, grid.astype(int), target, entropy)):
        return answer
    at, least = grid.searchsorted(answer.n).clip(0, len(grid) - 1), study.test.alpha
    by_formula = np.where(grid[at] == answer.n, predicted[at], np.nan)
    own_n = search.by_formula(study.formula, study.enrolment, target).item() if target else np.inf
    return replace(
        answer,
        curve=np.vstack(
            [answer.curve, pilot.power_interval(copies.power, predicted, predicted, least)]
        ),
        copies=copies._replace(power=copies.power[:, at]),
        power_interval=pilot.power_interval(copies.power[:, at], by_formula, answer.power, least),
        n_interval=pilot.size_interval(copies.n, own_n, int(answer.n[0])),
    )
