"""How far a plan rests on the chance of its pilot: the same answers for bootstrap copies of it."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import thresholds
from ..errors import USER_ERRORS
from ..estimation.assumptions.dropout import informative_dropout
from ..estimation.fit import Fit
from ..findings import Finding, PilotTakenAsTrue, RecurringGaps, UnclearPilot
from ..inference.options import InferenceOptions
from ..numerics.arrays import Floats, Ints, chunks
from ..resampling.progress import with_progress
from . import search
from .enrolment import Enrolment
from .formulas import Formula
from .study import Study
from .subject_moments import usable_copies

_SHARES = np.array([1 - thresholds.PILOT_COVERAGE, 1 + thresholds.PILOT_COVERAGE]) / 2


class Copies(NamedTuple):
    """Each array has the two ends of the middle of the copies, by the formula."""

    number: int
    power: Floats
    n: Floats  # that reaches the target; NaN without one
    strength: Floats  # the true effect over the pilot's


def _strength(formula: Formula, enrolment: Enrolment, count: int) -> Floats:
    """Of each copy's effect, over that which gives an ample study the usual power."""
    units = enrolment.units(np.full(count, max(thresholds.AMPLE_STUDY, 5 * enrolment.fewest)))
    log_factor = np.zeros((count, 1))
    for step in 5.0 / 2 ** np.arange(13):
        suffices = formula.power(units, np.exp(log_factor)) >= thresholds.USUAL_POWER
        log_factor += np.where(suffices, -step, step)[:, None]
    return np.exp(-log_factor[:, 0]) * (log_factor[:, 0] < 9.9)


def bootstrapped(
    study: Study, n: int, target: float | None, entropy: tuple[int, ...]
) -> Copies | None:
    population = study.population
    enrolment = study.enrolment
    design = study.population.design
    values = design.endpoints.values.size
    rng = np.random.default_rng(entropy)
    count = int(
        np.clip(
            thresholds.MOST_COPIED_VALUES // values,
            thresholds.FEWEST_PILOT_COPIES,
            thresholds.PILOT_COPIES,
        )
    )
    pool = np.sort(population.pool)
    effects = len(design.endpoints) * design.n_cells
    answers = []
    parts = list(chunks(count, design.nobs * effects + len(population.pool_sizes) * effects**2))
    for part in with_progress(parts, "Copies of the pilot"):
        shares = rng.random((len(range(count)[part]), len(pool)))
        if not len(copies := usable_copies(population, population.units_at(pool, shares))):
            continue
        formula = study.test.formula(study.probe, study.moments(copies))
        ones = np.ones(len(copies))
        power = np.nan_to_num(formula.power(enrolment.units(n * ones), ones[:, None]))
        needed = search.for_copies(formula, enrolment, target, ones) if target else ones * np.nan
        answers.append([power, needed, _strength(formula, enrolment, len(copies))])
    of_pilot = _strength(study.formula, enrolment, 1).item()
    if not answers or not of_pilot:
        return None
    ordered = np.sort(np.hstack(answers))
    power, needed, strength = ordered[:, (_SHARES * (ordered.shape[1] - 1)).round().astype(int)]
    # The copies overstate the pilot's effect as the pilot overstates the true one, so they are
    # mirrored about it: the basic bootstrap interval.
    return Copies(ordered.shape[1], power, needed, (2 - strength[::-1] / of_pilot).clip(0))


def power_interval(study: Study, copies: Copies, sizes: Ints) -> Floats:
    """[2, sizes], by the formula."""
    return np.array([[study.predicted(n, strength=s) for n in sizes] for s in copies.strength])


def about_simulated(interval: Floats, by_formula: Floats, simulated: Floats, runs: int) -> Floats:
    """Moved as far as the simulation differs from the formula, on the probit scale."""
    of_runs, of_formula = special.ndtri(
        np.clip([simulated, by_formula], 0.5 / runs, 1 - 0.5 / runs)
    )
    return special.ndtr(special.ndtri(interval) + of_runs - of_formula)


def size_interval(study: Study, copies: Copies, target: float, answer: int) -> Floats | None:
    """Scaled to the answer, if that was simulated."""
    of_pilot, *ends = (search.by_formula(study, target, s) for s in (1, *copies.strength[::-1]))
    return np.ceil(np.array(ends) * answer / of_pilot - 1e-9) if of_pilot < np.inf else None


def findings_of_pilot(study: Study) -> list[Finding]:
    """Noise alone looks like an effect, in the copies too. Only the pilot's own test tells."""
    design = study.population.as_given
    pvalue = np.nan
    findings = [] if study.missing == "impute" else informative_dropout(design)
    with suppress(*USER_ERRORS):
        fit = Fit(design, replace(study.options, n_imputations=None))
        pvalue = study.test.run(fit, InferenceOptions("auto")).conclusions[1].item()
    if not pvalue <= thresholds.CLEAR_PILOT:
        findings.append(UnclearPilot(pvalue))
    if not study.has_formula:
        findings.append(PilotTakenAsTrue())
    if gaps := int(design.gaps.sum()):
        findings.append(RecurringGaps(gaps / (gaps + design.cell_sizes.sum())))
    return findings
