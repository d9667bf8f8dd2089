"""Where a formula, or the approximation of the test itself, is unreliable at the planned size."""

import numpy as np

from ..estimation.ranking import commonest_count
from ..findings import FewPlanned, FewPlannedEvents, Finding, LiberalPlan, UndefinedRuns
from ..numerics.arrays import Floats, divide
from .simulation import Runs
from .study import Study

_SUBJECTS = 10
_IN_A_STRATUM = 3
_STRATA_FOR_A_VARIANCE = 20
_SUBJECTS_UNDER_H0P = 40  # its variance moves with the estimate, which the formulas leave out
_COMMON = 0.6
_EVENTS = 5  # the share of a cell's commonest value, and the others that it needs
_LIBERAL = 1.5  # times alpha
_MANY_UNDEFINED = 0.02


def _staying(study: Study, n: int) -> Floats:
    """By group, to the last visit."""
    return study.enrolment.groups(n) * study.enrolment.retention[:, -1]


def of_formula(study: Study, n: int) -> list[Finding]:
    enrolment = study.enrolment
    subjects = _staying(study, n).min()
    if subjects < _SUBJECTS:
        return [FewPlanned(subjects, "subjects a group")]
    if study.options.hypothesis == "H0p" and subjects < _SUBJECTS_UNDER_H0P:
        return [FewPlanned(subjects, "subjects a group under hypothesis='H0p'")]
    if study.population.whole_strata:
        count = enrolment.units(n).item()
        needed = _STRATA_FOR_A_VARIANCE if study.formula.estimates_variance else _SUBJECTS
        return [FewPlanned(count, "strata")] * (count < needed)
    thinnest = float(subjects * enrolment.strata.min())
    has_visits = study.formula.estimates_variance and study.population.design.within
    needed = _SUBJECTS if has_visits else _IN_A_STRATUM
    return [FewPlanned(thinnest, "subjects of a group in a stratum")] * (thinnest < needed)


def of_approximation(study: Study, n: int) -> list[Finding]:
    """Part of a liberal test's power is its errors."""
    found: list[Finding] = []
    if not study.is_approximated:
        return found
    if (events := _fewest_events(study, n)) < _EVENTS:
        found.append(FewPlannedEvents(events))
    if study.formula.estimates_variance and not study.obstacle:
        level = study.predicted(n, strength=0)
        found += [LiberalPlan(n, level)] * (level > _LIBERAL * study.test.alpha)
    return found


def _fewest_events(study: Study, n: int) -> float:
    """The values that differ from their cell's commonest, where that is most of them."""
    design = study.population.design
    codes = study.population.sample.responses
    planned = _staying(study, n)[study.population.places[0]]
    cells = (codes[:, design.cell == cell] for cell in range(design.n_cells))
    common = np.column_stack(list(map(commonest_count, cells)))
    shares = divide(common, design.cell_sizes, 0.0)
    return float(np.where((shares >= _COMMON) & (common > 2), planned * (1 - shares), np.inf).min())


def of_runs(runs: Runs, n: int) -> list[Finding]:
    share = float(np.isnan(runs.pvalues).mean())
    refusal = runs.refusals[0] if runs.refusals else None
    return [UndefinedRuns(n, share, refusal, share > _MANY_UNDEFINED)] * (share > 0)
