"""The smallest study that reaches a power."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize

from ..arrays import Bools, Floats
from ..limits import MAX_PLANNED
from .enrolment import Enrolment
from .formulas import Formula
from .study import Study

_FIRST_JUMP, _RESOLUTION = 0.08, 0.01  # of n


def by_formula(formula: Formula, enrolment: Enrolment, target: float, copies: int = 1) -> Floats:
    """For each copy; infinite if no n reaches it.

    It comes down from large n, since a liberal test has some power again in the very smallest.
    """
    step = enrolment.step

    def reaches(steps: Floats) -> Bools:
        return formula.power(enrolment.units(steps * step)) >= target

    short = np.full(copies, np.ceil(enrolment.fewest / step) - 1)
    enough = np.full(copies, float(MAX_PLANNED // step))
    can_reach = reaches(enough)
    while (is_open := can_reach & (enough - short > 1)).any():
        middle = np.where(
            is_open, np.sqrt(short * enough).round().clip(short + 1, enough - 1), enough
        )
        is_enough = reaches(middle)
        short, enough = np.where(is_enough, short, middle), np.where(is_enough, middle, enough)
    return np.where(can_reach, enough * step, np.inf)


def unrounded(study: Study, target: float) -> float:
    """All subjects together; the limit if no number reaches the power."""

    def excess(log_n: float) -> float:
        return np.nan_to_num(study.predicted(np.exp(log_n), rounded=False)) - target

    ends = np.log([1e-3, MAX_PLANNED])
    if excess(ends[0]) * excess(ends[1]) > 0:
        found = ends[int(excess(ends[1]) < 0)]
    else:
        found = optimize.brentq(excess, *ends, xtol=1e-14)
    return float(np.exp(found) * study.enrolment.ratio.sum())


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


def by_trials(reaches: Callable[[int], bool], start: int, least: int, most: int) -> int | None:
    """Outwards from a good guess, since each trial is dear; then to within 1 %."""
    short, enough, n, jump = least - 1, None, start, max(round(_FIRST_JUMP * start), 1)
    has_failed = False
    while enough is None or enough - short > max(_RESOLUTION * enough, 1):
        if reaches(n):
            enough = n
        elif n >= most:
            return None
        else:
            short, has_failed = n, True
        if enough is None:
            n = min(n + jump, most)
        else:
            n = (short + enough) // 2 if has_failed else max(enough - jump, (short + enough) // 2)
        jump *= 2
    return enough
