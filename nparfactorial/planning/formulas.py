"""Each kind of test's power as a function of the units that are enrolled."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..inference.trend.interface import TrendCall
from ..inference.trend.patterns import level_classes, level_scores, pattern_ranks
from ..inference.trend.studentised import pattern_contrasts
from ..numerics.arrays import Floats, Ints, diagonals, divide, traces
from ..numerics.quadratic_forms import box_df
from ..numerics.tails import f_isf
from . import tails
from .block_moments import BlockMoments
from .enrolment import Enrolment
from .population import Population
from .subject_moments import Estimates, EstimatesAt, SubjectMoments, SumsAt

_OF_F = "a noncentral F approximation"
_OF_CHI_SQUARE = "a noncentral chi-square approximation"
_OF_NORMAL = "a normal approximation"


class Formula(NamedTuple):
    name: str  # as a protocol has it
    # Given the units [copies, pools] and a factor on the effect [copies, 1], for each copy.
    power: Callable[[Floats, Floats], Floats]
    estimates_variance: bool = False  # so that without an effect, it gives the test's level
    sources: tuple[str, ...] = ()


class Moments:
    """Of some copies of a population, [copies, units], for whichever test asks."""

    def __init__(
        self, population: Population, enrolment: Enrolment, copies: Ints, unweighted: bool
    ) -> None:
        self.population = population
        self.enrolment = enrolment
        self._given = (population, enrolment, copies, unweighted)

    @cached_property
    def of_subjects(self) -> SubjectMoments:
        return SubjectMoments(*self._given)

    def estimates(self, basis: Floats, general: bool) -> EstimatesAt:
        of_units = BlockMoments(*self._given) if self.population.whole_strata else self.of_subjects
        return of_units.estimates(basis, general)

    def sums(self) -> SumsAt:
        in_blocks = self.population.whole_strata or self.population.design.within
        return (BlockMoments(*self._given) if in_blocks else self.of_subjects).sums()

    @property
    def level_sizes(self) -> Floats:
        """Of one factor, relative to each other."""
        return self.enrolment.cell_sizes(self.population)


def of_estimates(
    at: EstimatesAt, tail: Callable[[Estimates], Floats], name: str = _OF_F
) -> Formula:
    def power(units: Floats, strength: Floats) -> Floats:
        estimates = at(units)
        return tail(estimates._replace(mean=strength * estimates.mean))

    return Formula(name, power, estimates_variance=True)


def of_homogeneity(moments: Moments, alpha: float) -> Formula:
    at = moments.sums()

    def power(units: Floats, strength: Floats) -> Floats:
        sums = at(units)
        return tails.chi_square(strength * sums.mean, sums.null, sums.spread, alpha)

    return Formula(_OF_CHI_SQUARE, power)


def of_conditional_anova(moments: Moments, basis: Floats, alpha: float) -> Formula:
    """Its covariance is that under permutation, and so has no error of its own."""
    at = moments.sums()

    def power(units: Floats, strength: Floats) -> Floats:
        sums = at(units)
        inverse = np.linalg.pinv(sums.information, 1e-10, hermitian=True)
        by_endpoint = inverse[:, None] @ basis.reshape(-1, inverse.shape[1], basis.shape[1])
        columns = by_endpoint.reshape(-1, *basis.shape)
        mean, null, spread = tails.mapped(sums.mean, columns, sums.null, sums.spread)
        return tails.quadratic(
            strength * mean, spread, f_isf(alpha, box_df(null), np.inf) * traces(null)
        )

    return Formula(_OF_CHI_SQUARE, power)


def _sides(call: TrendCall) -> int:
    return 2 if call.options.two_sided else 1


def _at_best_peak(each: list[Formula]) -> Formula:
    """As if an unknown peak were known."""
    if len(each) == 1:
        return each[0]
    return Formula(
        each[0].name, lambda *given: np.fmax.reduce([at_peak.power(*given) for at_peak in each])
    )


def of_pattern(call: TrendCall, moments: Moments, alpha: float) -> Formula:
    def tail(estimates: Estimates) -> Floats:
        if call.options.combine != "sum":
            return tails.wald_type(estimates, alpha)
        weights = divide(call.signs, np.sqrt(diagonals(estimates.parts.sum(axis=1))), 0.0)
        return tails.studentised(estimates, weights, alpha, _sides(call))

    endpoints = np.eye(len(call.signs))
    general = call.fit.options.hypothesis == "H0p"
    bases = (np.kron(endpoints, contrast[:, None]) for contrast in pattern_contrasts(call).T)
    name = "a noncentral t approximation"
    return _at_best_peak([of_estimates(moments.estimates(b, general), tail, name) for b in bases])


def _of_sums(
    call: TrendCall,
    moments: Moments,
    alpha: float,
    regressors: Floats,
    null_of: Callable[[Floats, int], Floats] | None = None,
) -> Formula:
    """Of the statistics c' S, one for each endpoint. The `regressors` c are [candidate, level].

    They are added up, after standardising unless the method says otherwise, or else joined in a
    quadratic form. `null_of` replaces their covariance under permutation.
    """
    at = moments.sums()
    combine = call.options.combine
    is_sum = combine == "sum" or (len(call.signs) == 1 and combine != "quadratic")

    def power(units: Floats, strength: Floats, candidate: int) -> Floats:
        sums = at(units)
        columns = np.kron(np.diag(call.signs), regressors[candidate, :, None])
        mean, null, spread = tails.mapped(strength * sums.mean, columns, sums.null, sums.spread)
        null = null if null_of is None else null_of(units, candidate)
        if not is_sum:
            return tails.chi_square(mean, null, spread, alpha)
        weights: Floats = np.ones_like(mean)
        if call.method.weighting != "raw":
            weights = divide(weights, np.sqrt(diagonals(null).clip(0)), 0.0)
        joined = tails.mapped(mean, weights[..., None], null, spread)
        mean, null, spread = (moment.ravel() for moment in joined)
        return tails.normal(mean, null, spread, alpha, _sides(call))

    name = _OF_NORMAL if is_sum else _OF_CHI_SQUARE
    each = [Formula(name, partial(power, candidate=m)) for m in range(len(regressors))]
    return _at_best_peak(each)


def of_linear_rank(call: TrendCall, moments: Moments, alpha: float) -> Formula:
    return _of_sums(call, moments, alpha, level_scores(call.factor, moments.level_sizes))


def _ranks_of_pattern(call: TrendCall, moments: Moments) -> Floats:
    scores = level_scores(call.factor, moments.level_sizes)
    return pattern_ranks(list(map(level_classes, scores)), moments.level_sizes)[0]


def of_pair_signs(call: TrendCall, moments: Moments, alpha: float) -> Formula:
    """To first order, a sum over pairs is linear in the pattern's ranks."""
    if call.factor.shape != "trend":
        return of_linear_rank(call, moments, alpha)
    return _of_sums(call, moments, alpha, _ranks_of_pattern(call, moments))


def of_bathke(call: TrendCall, moments: Moments, alpha: float) -> Formula:
    """The null covariance is the one that Bathke's statistic estimates: sum of c^2 n^2 / (n - 1) Q.

    For each level, c is its centred rank in the pattern and Q its mean product of H - 1/2.
    """
    ranks = _ranks_of_pattern(call, moments)
    of_subjects = moments.of_subjects

    def null(units: Floats, candidate: int) -> Floats:
        n = of_subjects.analysed(units)[:, 0]
        total = n.sum(axis=1, keepdims=True)
        centred = (ranks[candidate] - (n @ ranks[candidate])[:, None] / total) * total / (total + 1)
        matrix = np.einsum(
            "bi,bijl->bjl", divide(centred**2 * n**2, n - 1), of_subjects.squares[:, 0]
        )
        return matrix * np.outer(call.signs, call.signs)

    return _of_sums(call, moments, alpha, ranks, null)
