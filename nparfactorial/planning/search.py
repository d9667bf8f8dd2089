"""The smallest study that reaches a power."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize

from .. import thresholds
from ..errors import DesignError
from ..limits import MAX_PLANNED
from ..numerics.arrays import Bools, Floats
from ..resampling.engine import Sampling
from .enrolment import Enrolment
from .formulas import Formula
from .simulation import Runs, most_simulated, simulated
from .study import Study

_FIRST_JUMP = 0.08  # of n
_ROUGH_RUNS = 100
_ANY_START = 20


def for_copies(formula: Formula, enrolment: Enrolment, target: float, strength: Floats) -> Floats:
    """With a factor on each copy's effect. Infinite if no n reaches the target.

    In the smallest studies a liberal test's errors give it more power than in somewhat larger
    ones. Such sizes do not count.
    """
    step = enrolment.step
    copies = len(strength)

    def reaches(steps: Floats) -> Bools:
        def power(further: int) -> Floats:
            return formula.power(enrolment.units((steps + further) * step), strength[:, None])

        at_size = power(0)
        if not formula.estimates_variance:
            return at_size >= target
        still_rises = power(1) > at_size - 1e-4
        return (at_size >= target) & still_rises

    short = np.full(copies, np.ceil(enrolment.fewest / step) - 1)
    enough = np.full(copies, float(MAX_PLANNED // step))
    can_reach = reaches(enough)
    while (is_open := can_reach & (enough - short > 1)).any():
        middle = np.where(
            is_open, np.sqrt(short * enough).round().clip(short + 1, enough - 1), enough
        )
        is_enough = reaches(middle)
        short = np.where(is_enough, short, middle)
        enough = np.where(is_enough, middle, enough)
    return np.where(can_reach, enough * step, np.inf)


def by_formula(study: Study, target: float, strength: float = 1.0) -> float:
    if not study.has_formula:
        return np.inf
    return for_copies(study.formula, study.enrolment, target, np.array([strength])).item()


def unrounded(study: Study, target: float) -> float:
    """All subjects together; the limit if no number reaches the power."""

    def excess(log_n: float) -> float:
        return np.nan_to_num(study.predicted(np.exp(log_n), rounded=False)) - target

    ends = np.log([1e-3, MAX_PLANNED])
    if excess(ends[0]) * excess(ends[1]) > 0:
        log_size = ends[int(excess(ends[1]) < 0)]
    else:
        log_size = optimize.brentq(excess, *ends, xtol=1e-14)
    return float(np.exp(log_size) * study.enrolment.ratio.sum())


def with_best_allocation(study: Study, target: float) -> Study:
    """Of two groups."""

    def with_share(first: float) -> Study:
        shares = np.array([first, 1 - first])
        return replace(study, enrolment=replace(study.enrolment, ratio=shares / shares.min()))

    best = optimize.minimize_scalar(
        lambda first: unrounded(with_share(first), target),
        bounds=(0.05, 0.95),
        options={"xatol": 1e-8},
    )
    return with_share(round(best.x, 7))  # so that one half is not just beside it


def _by_trials(reaches: Callable[[int], bool], start: int, least: int, most: int) -> int | None:
    """Outwards from a good guess, since each trial is dear; then to within 1 %."""
    short = least - 1
    enough = None
    n = start
    jump = max(round(_FIRST_JUMP * start), 1)
    has_failed = False
    while enough is None or enough - short > max(thresholds.PLANNING_RESOLUTION * enough, 1):
        if reaches(n):
            enough = n
        elif n >= most:
            return None
        else:
            short = n
            has_failed = True
        if enough is None:
            n = min(n + jump, most)
        else:
            n = (short + enough) // 2 if has_failed else max(enough - jump, (short + enough) // 2)
        jump *= 2
    return enough


def by_simulation(
    study: Study, target: float, guess: float, sampling: Sampling
) -> tuple[int, dict[int, Runs]]:
    """Also every size that was tried."""
    enrolment = study.enrolment
    most = most_simulated(study)
    trials = dict[int, Runs]()
    step = enrolment.step
    least = enrolment.fewest
    if study.differs_from_formula:  # the guess is another test's, and may be far off
        guess = _rough_size(study, target, guess if guess <= most else _ANY_START, sampling)
    if study.probe.call.method.permutes_rows and not study.population.whole_strata:
        least = 2  # these tests take strata of any size

    def reaches(steps: int) -> bool:
        n = int(enrolment.groups(steps * step).min())
        if n not in trials:
            trials[n] = simulated(study, n, sampling)
        if trials[n].all_refused and n >= max(guess, _ANY_START):
            raise trials[n].refusals[0]
        return trials[n].power >= target

    n_steps = _by_trials(reaches, math.ceil(guess / step), math.ceil(least / step), most // step)
    if n_steps is None:
        raise unreachable(study, target, max(trials), trials[max(trials)].power)
    return n_steps * step, trials


def _rough_size(study: Study, target: float, guess: float, sampling: Sampling) -> int:
    """Few runs show whether the guess is much too small."""
    most = most_simulated(study)
    few = replace(sampling, n_resamples=_ROUGH_RUNS)
    n = min(max(int(guess), study.enrolment.fewest), most)
    while (runs := simulated(study, n, few)).power < 0.6 * target:
        if runs.all_refused and n >= _ANY_START:
            raise runs.refusals[0]
        if n == most:
            raise unreachable(study, target, most, runs.power)
        n = min(2 * n, most)
    return n


def unreachable(study: Study, target: float, n: int, power: float) -> DesignError:
    """`power` is that at n, the largest size; NaN if the cells do not differ at all."""
    start = f"No sample size reaches a power of {target:g}"
    alpha = study.test.alpha
    if study.test.has_margin:
        return DesignError(
            f"{start}: the Mann-Whitney effect of this population, for the later level against the "
            "earlier, lies on the wrong side of a margin or too near it. Check null= and "
            "alternative=."
        )
    if power < alpha / 100 and study.is_one_sided:
        return DesignError(
            f"{start}: the population's effect points against the one-sided alternative. Pass "
            "alternative='two-sided', or the other side; decreasing(y) turns one endpoint."
        )
    what = f"no effect of {study.test.tested(study.probe)!r} on the ranks, or next to none"
    if power > 3 * alpha:
        what = f"so small an effect that n = {n:,}, the limit, gives {power:.0%}"
    return DesignError(f"{start}: this population has {what}. Assume an effect that matters.")
