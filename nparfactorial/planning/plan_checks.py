"""Where a formula, or the approximation of the test itself, is unreliable at the planned size."""

import numpy as np

from .. import thresholds
from ..estimation.ranking import commonest_count
from ..findings import (
    FewPlanned,
    FewPlannedEvents,
    Finding,
    LiberalPlan,
    RandomNumbers,
    UndefinedRuns,
)
from ..numerics.arrays import Floats, divide
from .simulation import Runs
from .study import Study


def _staying(study: Study, n: int) -> Floats:
    """By group, to the last visit."""
    return study.enrolment.groups(n) * study.enrolment.retention[:, -1]


def of_formula(study: Study, n: int) -> list[Finding]:
    enrolment = study.enrolment
    subjects = _staying(study, n).min()
    if subjects < thresholds.FEW_PLANNED_SUBJECTS:
        return [FewPlanned(subjects, "subjects a group")]
    if study.options.hypothesis == "H0p" and subjects < thresholds.FEW_PLANNED_UNDER_H0P:
        return [FewPlanned(subjects, "subjects a group under hypothesis='H0p'")]
    if study.population.whole_strata:
        count = enrolment.units(n).item()
        needed = (
            thresholds.FEW_PLANNED_STRATA_FOR_A_VARIANCE
            if study.formula.estimates_variance
            else thresholds.FEW_PLANNED_SUBJECTS
        )
        return [FewPlanned(count, "strata")] if count < needed else []
    thinnest = float(subjects * enrolment.strata.min())
    has_visits = study.formula.estimates_variance and study.population.design.within
    needed = thresholds.FEW_PLANNED_SUBJECTS if has_visits else thresholds.FEW_PLANNED_IN_A_STRATUM
    if thinnest < needed:
        return [FewPlanned(thinnest, "subjects of a group in a stratum")]
    return []


def of_numbers(study: Study) -> list[Finding]:
    """The cells of assume() look like groups, but only factors make groups."""
    design = study.population.design
    names = [
        coding.variable or name
        for name, coding in zip(design.covariates.names, design.codings, strict=True)
        if coding.is_amount and name not in design.changing_covariates
    ]
    return [RandomNumbers(names, matters=not study.is_pilot)] if names else []


def of_approximation(study: Study, n: int) -> list[Finding]:
    """Part of a liberal test's power is its errors."""
    findings: list[Finding] = []
    if not study.is_approximated:
        return findings
    if (events := _fewest_events(study, n)) < thresholds.FEW_PLANNED_EVENTS:
        findings.append(FewPlannedEvents(events))
    if not study.obstacle and study.formula.estimates_variance:
        level = study.predicted(n, strength=0)
        if level > thresholds.LIBERAL_PLAN * study.test.alpha:
            findings.append(LiberalPlan(n, level))
    return findings


def _fewest_events(study: Study, n: int) -> float:
    """The values that differ from their cell's commonest, where that is most of them."""
    design = study.population.design
    codes = study.population.sample.responses
    planned = _staying(study, n)[study.population.places[0]]
    cells = (codes[:, design.cell == cell] for cell in range(design.n_cells))
    common = np.column_stack(list(map(commonest_count, cells)))
    shares = divide(common, design.cell_sizes, 0.0)
    is_coarse = (shares >= thresholds.COMMON_PLANNED_VALUE) & (common > 2)
    return float(np.where(is_coarse, planned * (1 - shares), np.inf).min())


def of_runs(runs: Runs, n: int) -> list[Finding]:
    share = float(np.isnan(runs.pvalues).mean())
    if share == 0:
        return []
    refusal = runs.refusals[0] if runs.refusals else None
    return [UndefinedRuns(n, share, refusal, share > thresholds.MANY_UNDEFINED_RUNS)]
