"""A planned study: its population, its enrolment and its test, which it can run or predict."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..design.build import build_design
from ..errors import DesignError, Log
from ..estimation.estimator import FitOptions
from ..estimation.fit import Fit
from ..inference.options import InferenceOptions
from ..inference.outcomes import Outcome
from ..inference.trend.interface import TrendCall
from ..numerics.arrays import Floats, Ints, ranges
from ..options import Inference, Missing
from .enrolment import Enrolment
from .formulas import Formula, Moments
from .planned_tests import PlannedTest
from .population import Population

_PROBED = 40  # units in each pool, at least, that give every value
# The formulas hold for these values only.
_DEFAULTS: dict[str, Any] = {
    "cov_type": "unstructured",
    "align": False,
    "use_f": False,
    "rank_scores": "wilcoxon",
}


@dataclass(frozen=True)
class Study:
    population: Population
    enrolment: Enrolment
    test: PlannedTest
    options: FitOptions
    missing: Missing
    inference: Inference | None
    is_pilot: bool

    def run(
        self,
        units: Ints,
        rng: np.random.Generator,
        inference_options: InferenceOptions | None = None,
        is_probe: bool = False,
    ) -> Outcome:
        """The real test, on a study of these units after its dropout."""
        variables = self.population.study(units, self.enrolment.retention, rng)
        fit = Fit(build_design(variables, self.missing, Log()), self.options)
        fit.check_usable()
        inference_options = inference_options or InferenceOptions(self.inference)
        # A probe repeats its units, which would make any imbalance look real.
        fit = fit.under(inference_options.is_auto and not is_probe)
        return self.test.run(fit, inference_options.seeded_by(rng))

    @cached_property
    def probe(self) -> Outcome:
        """On an ample study. It refuses what the real test will, and chooses as that will."""
        population = self.population
        least = _PROBED / self.enrolment.retention.min()
        counts = np.full(len(population.pool_sizes), int(least))
        if self.is_pilot:
            counts = population.pool_sizes * -(-counts // population.pool_sizes)
        pool, place = ranges(np.zeros_like(counts), counts)
        units = population.units_at(pool, (place + 0.5) / counts[pool])
        if InferenceOptions(self.inference).is_exact:  # which may be out of reach at this size
            with suppress(DesignError):
                return self.run(
                    units, np.random.default_rng(0), InferenceOptions("permutation"), True
                )
        return self.run(units, np.random.default_rng(0), is_probe=True)

    @property
    def has_formula(self) -> bool:
        """Of its own or of a similar test. They are all for the cells."""
        return not self.probe.call.fit.choice.is_linear

    @property
    def is_one_sided(self) -> bool:
        call = self.probe.call
        if self.test.has_margin:
            return bool(call.options.tail)
        return isinstance(call, TrendCall) and not call.options.two_sided

    def moments(self, copies: Ints) -> Moments:
        enrolment = self.enrolment
        unweighted = self.options.effect == "unweighted"
        if self.missing == "drop":
            complete = enrolment.retention[:, -1:] * np.ones_like(enrolment.retention)
            enrolment = replace(enrolment, retention=complete)
        return Moments(self.population, enrolment, copies, unweighted)

    @cached_property
    def own_moments(self) -> Moments:
        return self.moments(np.arange(len(self.population.pool))[None])

    @cached_property
    def formula(self) -> Formula:
        """Where there is an `obstacle`, that of a similar test."""
        return self.test.formula(self.probe, self.own_moments)

    def predicted(self, n: float, rounded: bool = True, strength: float = 1.0) -> float:
        """NaN where the study is too small for a formula. Only a rounded one can be."""
        if not self.has_formula or (rounded and n < self.enrolment.fewest):
            return np.nan
        units = self.enrolment.units([n], rounded)
        return self.formula.power(units, np.full((1, 1), strength)).item()

    @property
    def is_approximated(self) -> bool:
        return self.probe.null.is_always_approximate

    @cached_property
    def obstacle(self) -> str | None:
        """Continues "There is no formula for"."""
        reference = None if self.is_approximated else f"inference={self.inference!r}"
        return self.differs_from_formula or reference

    @cached_property
    def differs_from_formula(self) -> str | None:
        """The same, for what does not fade in large studies, as another reference does."""
        if not self.has_formula:
            return "the linear model"
        given = vars(self.options) | self.test.options
        for name, default in _DEFAULTS.items():
            if given.get(name, default) != default:
                return f"{name}={given[name]!r}"
        return self.test.obstacle(self.probe) or self._of_missing_values or self._of_strata

    @property
    def _loses_subjects(self) -> bool:
        return bool(self.enrolment.retention.min() < 1)

    @property
    def _of_missing_values(self) -> str | None:
        design = self.population.design
        call = self.probe.call
        if call.fit.completed or (self.missing == "drop" and design.gaps.any()):
            return f"missing={self.missing!r} with these gaps"
        takes_rows = call.method.permutes_rows or call.fit.estimator.traits.is_exact
        return "endpoints with gaps" if takes_rows and not design.complete_rows.all() else None

    @property
    def _of_strata(self) -> str | None:
        call = self.probe.call
        design = self.population.design
        if not self.population.whole_strata:
            return None
        if self._loses_subjects and (call.method.on_effects or not design.within):
            return "dropout in small strata"
        if not call.method.on_effects:
            return None
        traits = call.fit.estimator.traits
        if traits.is_exact or traits.strata_are_units:
            return None
        return "small strata that each have a covariance"

    @cached_property
    def effects(self) -> Floats | None:
        """[endpoints, cells], unless the strata allow none or the model is linear."""
        if not self.has_formula:
            return None
        if not self.population.whole_strata:
            return self.own_moments.of_subjects.effects[0]
        try:
            return Fit(
                self.population.design, replace(self.options, estimator="cells")
            ).estimator.effects
        except DesignError:
            return None
