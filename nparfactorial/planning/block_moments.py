"""The same moments for tests inside blocks or subjects, which add up what each unit gives."""

import numpy as np

from ..estimation.cells.own_pairs import without_own_pairs
from ..estimation.effects import Weighting, estimate_effects
from ..estimation.ranking import order_inside
from ..limits import check_entries
from ..numerics.arrays import (
    Floats,
    Ints,
    add_up,
    centre_weighted,
    divide,
    group_grams,
    group_sums,
    stacked,
    totals,
    value_per_group,
)
from .enrolment import Enrolment
from .population import Population
from .subject_moments import Estimates, EstimatesAt, Sums, SumsAt


class BlockMoments:
    def __init__(
        self, population: Population, enrolment: Enrolment, copies: Ints, unweighted: bool
    ) -> None:
        self._population = population
        self._unweighted = unweighted
        self._retention = enrolment.retention.mean(axis=0)
        count, size = copies.shape
        pool = population.pool
        drawn = totals(stacked(copies, size, count), None, copies.size).reshape(count, size)
        shares = enrolment.units(1, rounded=False)
        self._weights = drawn * (shares / shares.sum() / population.pool_sizes)[pool]

    def estimates(self, basis: Floats, general: bool) -> EstimatesAt:
        """Of whole strata, whose spread gives the covariance under any hypothesis.

        With stratum weights w of mean 1, the estimate has the mean m = E[w p_h], and from n strata
        the covariance E[w^2 (p_h - m)(p_h - m)'] / n, with n / E[w^2] - 1 degrees of freedom.
        """
        sample = self._population.sample
        weighting = Weighting(sample, self._unweighted)
        if not weighting.subjects.all():
            return lambda units: _unknown(len(self._weights), basis.shape[1])
        effects = estimate_effects(sample, weighting)
        effects = without_own_pairs(sample, effects) if self._population.design.within else effects
        values = sample.batching.unit_vectors(effects.by_stratum)[0] @ basis
        relative = effects.stratum_weights[0]
        relative = relative / (self._weights @ relative)[:, None]
        mean = self._weights * relative @ values
        terms = (values - mean[:, None]) * (np.sqrt(self._weights) * relative)[..., None]
        spread = terms.swapaxes(1, 2) @ terms
        efficiency = 1 / (self._weights * relative**2).sum(axis=1)

        def at(units: Floats) -> Estimates:
            n = units * self._retention[-1]
            return Estimates(mean, (spread / n[..., None])[:, None], n * efficiency[:, None] - 1)

        return at

    def _of_blocks(self, last_visit: int) -> tuple[Floats, ...]:
        """One unit's mean sums, their products, null covariance and information, by copy."""
        population = self._population
        design = self._population.design
        block = design.blocks
        p, _ = population.sample.responses.shape
        k = design.n_cells
        count = int(block.max()) + 1
        check_entries(count * (p * k) ** 2, "This formula", "Pass method='simulation'.")
        seen = design.complete_rows & (population.places[1][design.cell] <= last_visit)
        observed = np.tile(seen, (p, 1))
        scores = order_inside(population.sample.responses, block, count).scores(
            "wilcoxon", observed
        )
        centred = centre_weighted(scores, observed, block, count).T
        unit = value_per_group(population.unit, block, count)
        n_units = len(population.pool)
        sums = group_sums(centred, population.unit * k + design.cell, n_units * k)
        sums = sums.reshape(n_units, k, p).swapaxes(1, 2).reshape(n_units, -1)
        n = totals(block * k + design.cell, seen, count * k).reshape(count, k, 1)
        size = n.sum(axis=1, keepdims=True)
        design_part = n * np.eye(k) - divide(n * n.swapaxes(1, 2), size, 0.0)
        variance = divide(group_grams(centred, block, count), size - 1, 0.0)
        weights = self._weights[:, unit]
        null = np.einsum("bh,hjl,hcd->bjcld", weights, variance, design_part, optimize=True)
        products = sums.T * self._weights[:, None] @ sums
        information = np.tensordot(weights, design_part * size / (size + 1), 1)
        return self._weights @ sums, products, null.reshape(products.shape), information

    def sums(self) -> SumsAt:
        """n times one unit's moments, mixed over the visits after which subjects leave."""
        leaving = -np.diff(self._retention, append=0)
        last_visits = np.flatnonzero(leaving).tolist()
        each = [
            [leaving[last] * moment for moment in self._of_blocks(last)] for last in last_visits
        ]
        mean, products, null, information = map(add_up, zip(*each, strict=True))
        spread = products - mean[..., None] * mean[:, None]

        def at(units: Floats) -> Sums:
            n = units.sum(axis=1)[:, None, None]
            return Sums(n[:, 0] * mean, n * null, n * spread, n * information)

        return at


def _unknown(count: int, r: int) -> Estimates:
    """Of strata that lack a cell."""
    return Estimates(np.zeros((count, r)), np.zeros((count, 1, r, r)), np.ones((count, 1)))
