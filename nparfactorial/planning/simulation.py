"""Power as the share of simulated studies in which the real test rejects."""

from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..errors import USER_ERRORS, DesignError
from ..limits import MAX_SIMULATED_VALUES
from ..numerics.arrays import Floats, ranges
from ..resampling.engine import Sampling
from ..resampling.workers import in_parallel
from .study import Study

_BATCH = 25


class Runs(NamedTuple):
    pvalues: Floats  # NaN where the test has none, which is no rejection
    power: float
    refusals: list[ValueError]

    @property
    def all_refused(self) -> bool:
        return len(self.refusals) == len(self.pvalues)


def most_simulated(study: Study) -> int:
    """The largest n that the limit allows."""
    population = study.population
    per_unit = population.design.endpoints.values.size / len(population.pool)
    return int(MAX_SIMULATED_VALUES / per_unit / study.enrolment.units(1, rounded=False).sum())


def simulated(study: Study, n: int, sampling: Sampling) -> Runs:
    """A run has its own seed, and a larger study adds subjects to those of a smaller one."""
    if n > (most := most_simulated(study)):
        raise DesignError(
            f"A simulated study has up to {MAX_SIMULATED_VALUES:,} values, which here is "
            f"n={most:,}, and this needs about n={n:,}. At that size, plan the default test by its "
            "formula."
        )
    counts = study.enrolment.counts(n)
    pool, place = ranges(np.zeros_like(counts), counts)
    uncached = replace(study)  # without what it has cached, which the workers do not need

    def pvalue(run: int) -> float | ValueError:
        subjects, others = (np.random.default_rng([*sampling.entropy, run, k]) for k in (0, 1))
        shares = subjects.random((counts.max(), len(counts)))[place, pool]
        units = uncached.population.units_at(pool, shares)
        try:
            return uncached.run(units, others).conclusions[1].item()
        except USER_ERRORS as refusal:
            return refusal

    runs = range(sampling.n_resamples)
    batches = [runs[at : at + _BATCH] for at in runs[::_BATCH]]
    title = f"Simulating n = {n:,}"
    done = in_parallel(
        lambda batch: list(map(pvalue, batch)), iter(batches), len(batches), sampling.n_jobs, title
    )
    outcomes = list(chain.from_iterable(done))
    pvalues = np.array(
        [np.nan if isinstance(outcome, ValueError) else outcome for outcome in outcomes]
    )
    refusals = [outcome for outcome in outcomes if isinstance(outcome, ValueError)]
    return Runs(pvalues, float(np.mean(pvalues <= study.test.alpha)), refusals)
