"""How far a plan rests on the chance of its pilot: the same answers for bootstrap copies of it."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Floats, Ints, chunks, divide
from ..errors import USER_ERRORS
from ..estimation.dropout import informative_dropout
from ..estimation.fit import Fit
from ..findings import Finding, RecurringGaps, UnclearPilot
from ..inference.references import Plan
from ..limits import MAX_PLANNED
from ..resampling.progress import with_progress
from . import search
from .study import Study
from .subject_moments import usable_copies

SHARES = (0.1, 0.9)
_COPIES, _FEWEST_COPIES, _MOST_VALUES = 200, 50, 500_000
_CLEAR = 0.05


class Copies(NamedTuple):
    """The answers at the two SHARES of the copies, by the formula."""

    number: int
    power: Floats  # [2, sizes]
    n: Floats  # [2], to reach the target; NaN without one


def bootstrapped(
    study: Study, sizes: Ints, target: float | None, entropy: tuple[int, ...]
) -> Copies | None:
    population, enrolment, design = study.population, study.enrolment, study.population.design
    values, rng = design.endpoints.values.size, np.random.default_rng(entropy)
    count = int(np.clip(_MOST_VALUES // values, _FEWEST_COPIES, _COPIES))
    pool, powers, needed = np.sort(population.pool), [], []
    effects = len(design.endpoints) * design.n_cells
    parts = list(chunks(count, design.nobs * effects + len(population.pool_sizes) * effects**2))
    for part in with_progress(parts, "Copies of the pilot"):
        shares = rng.random((len(range(count)[part]), len(pool)))
        if len(copies := usable_copies(population, population.units_at(pool, shares))):
            formula, ones = (
                study.test.formula(study.probe, study.moments(copies)),
                np.ones(len(copies)),
            )
            powers.append([formula.power(enrolment.units(n * ones)) for n in sizes])
            needed.append(
                search.by_formula(formula, enrolment, target, len(ones))
                if target
                else ones * np.nan
            )
    if not powers:
        return None
    power, n = np.nan_to_num(np.hstack(powers)), np.sort(np.concatenate(needed))
    places = (np.array(SHARES) * (len(n) - 1)).round().astype(int)
    return Copies(len(n), np.quantile(power, SHARES, axis=1), n[places])


# The copies overstate the pilot's effect as the pilot overstates the true one. So an interval for
# the truth mirrors them about the pilot, on scales that are nearly linear in the effect.


def power_interval(copies: Floats, by_formula: Floats, answer: Floats, least: float) -> Floats:
    """`answer` is the formula's power, or a simulated one. No effect leaves the `least`."""
    moved, own, centre = (
        special.ndtri(p.clip(1e-15, 1 - 1e-15)) for p in (copies, by_formula, answer)
    )
    return np.maximum(special.ndtr(centre + own - moved[::-1]), np.minimum(least, answer))


def size_interval(copies: Floats, by_formula: float, answer: int) -> Floats:
    if np.isinf(by_formula):
        return np.full(2, np.nan)
    strength = (2 - np.sqrt(by_formula / copies[::-1])).clip(0)
    n = np.ceil(divide(answer, strength**2, np.inf) - 1e-9)
    return np.where(n > MAX_PLANNED, np.inf, n)


def findings_of_pilot(study: Study) -> list[Finding]:
    """Noise alone looks like an effect, in the copies too. Only the pilot's own test tells."""
    design, pvalue = study.population.design, np.nan
    found = informative_dropout(design)
    with suppress(*USER_ERRORS):
        fit = Fit(design, replace(study.options, n_imputations=None))
        pvalue = study.test.run(fit, Plan("auto")).conclusions[1].item()
    if not pvalue <= _CLEAR:
        found.append(UnclearPilot(pvalue))
    if gaps := int(design.gaps.sum()):
        found.append(RecurringGaps(gaps / (gaps + design.cell_sizes.sum())))
    return found
