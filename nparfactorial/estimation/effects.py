"""Relative effects of the cells in each stratum, adjusted for covariates.

Independent, repeated, replicated and incomplete data differ only in the weights of their rows
(Brunner and Puri 2001).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, add_up, compact, group_grams, value_per_group
from ..design.structure import cell_places
from ..errors import DesignError
from .ranking import Ordering, order_inside

# Effects lie in [0, 1] and real deviations exceed 1 / (4 N), so anything smaller is rounding.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Sample:
    """Rows as arrays. `responses` and `covariates` are tie codes, -1 where missing."""

    responses: list[Array]
    covariates: list[Array]
    cell: Array
    n_cells: int
    stratum: Array
    n_strata: int
    subject: Array | None
    group_cells: Array

    @property
    def n_subjects(self) -> int:
        return len(self.cell) if self.subject is None else int(self.subject.max()) + 1

    @property
    def n_groups(self) -> int:
        """Groups are counted in each stratum anew."""
        return self.n_strata * len(self.group_cells)

    @cached_property
    def subject_group(self) -> Array:
        group = cell_places(self.group_cells)[0][self.cell]
        if self.n_strata > 1:
            group += self.stratum * len(self.group_cells)
        if self.subject is None:
            return group
        return value_per_group(group, self.subject, self.n_subjects)

    @cached_property
    def group_sizes(self) -> Array:
        return np.bincount(self.subject_group, minlength=self.n_groups)


@dataclass(frozen=True)
class Weighting:
    """The rows in which an endpoint is observed, and how much each counts."""

    rows: Array | slice
    stratum: Array
    place: Array  # stratum * cells + cell
    subjects: Array  # [strata, cells]: lambda
    replicates: Array | None  # by row: m
    unweighted: bool

    @cached_property
    def stratum_sizes(self) -> Array:
        return (
            np.bincount(self.place, minlength=self.subjects.size)
            .reshape(self.subjects.shape)
            .sum(axis=1)
        )

    def in_cell(self, at: Array | slice = slice(None)) -> Array:
        """u, which sums to 1 in each cell."""
        weight = (1 / np.maximum(self.subjects.ravel(), 1))[self.place[at]]
        return weight if self.replicates is None else weight / self.replicates[at]

    def overall(self, at: Array | slice = slice(None)) -> Array:
        """h, which sums to 1 in each stratum."""
        if self.unweighted:
            return self.in_cell(at) / self.subjects.shape[1]
        return 1 / self.stratum_sizes[self.stratum[at]]

    def cell_means(self, values: Array) -> Array:
        if self.replicates is not None:
            values = values / self.replicates
        sums = np.bincount(self.place, values, self.subjects.size).reshape(self.subjects.shape)
        return sums / self.subjects


def weigh(sample: Sample, response: Array, unweighted: bool) -> Weighting:
    observed = response >= 0
    rows = slice(None) if observed.all() else np.flatnonzero(observed)
    stratum, place = sample.stratum[rows], sample.cell[rows]
    if sample.n_strata > 1:
        place = stratum * sample.n_cells + place
    counted, replicates = place, None
    if sample.subject is not None:
        visit = sample.subject[rows] * sample.n_cells + sample.cell[rows]
        visit, used = compact(visit, sample.n_subjects * sample.n_cells)
        if len(used) < len(visit):
            counted = value_per_group(place, visit, len(used))
            replicates = np.bincount(visit)[visit]
    subjects = np.bincount(counted, minlength=sample.n_strata * sample.n_cells)
    subjects = subjects.reshape(sample.n_strata, -1)
    return Weighting(rows, stratum, place, subjects, replicates, unweighted)


@dataclass(frozen=True)
class Ranked:
    """One variable on an endpoint's rows."""

    ordering: Ordering
    effects: Array  # [strata, cells]
    deviations: Array  # by row: H(X) less its cell's effect


def mean_distribution(ordering: Ordering, weighting: Weighting) -> Array:
    """H at each observation; N H + 1/2 is its rank or pseudo-rank."""
    if weighting.unweighted:
        return ordering.weight_below(weighting.overall())
    sizes = weighting.stratum_sizes
    return ordering.weight_below() / (sizes[weighting.stratum] if len(sizes) > 1 else sizes)


def _rank(codes: Array, weighting: Weighting) -> Ranked:
    ordering = order_inside(codes[weighting.rows], weighting.stratum, len(weighting.subjects))
    values = mean_distribution(ordering, weighting)
    effects = weighting.cell_means(values)
    values -= effects.ravel()[weighting.place]
    values[abs(values) < ROUNDING] = 0
    return Ranked(ordering, effects, values)


@dataclass(frozen=True)
class EndpointEffects:
    """An endpoint as a sum of ranked variables: itself, less the slopes times its covariates."""

    weighting: Weighting
    variables: list[Ranked]
    coefficients: Array  # [variables, strata]
    inflation: Array  # [strata]: the price of estimating the slopes, as a factor on variances

    @cached_property
    def stratum_weights(self) -> Array:
        harmonic = 1 / (1 / self.weighting.subjects).sum(axis=1)
        return harmonic / harmonic.sum()

    @property
    def scale(self) -> Array:
        """By stratum, the factor on standard deviations in the combined covariance."""
        return self.stratum_weights * np.sqrt(self.inflation)

    @property
    def by_stratum(self) -> Array:
        pairs = zip(self.coefficients, self.variables, strict=True)
        return 0.5 + add_up(slope[:, None] * (ranked.effects - 0.5) for slope, ranked in pairs)

    @property
    def combined(self) -> Array:
        return self.stratum_weights @ self.by_stratum

    @property
    def deviations(self) -> Array:
        own, *covariates = self.variables
        if not covariates:
            return own.deviations
        pairs = zip(self.coefficients[1:], covariates, strict=True)
        adjusted = own.deviations + sum(c[self.weighting.stratum] * r.deviations for c, r in pairs)
        return np.where(abs(adjusted) < ROUNDING, 0, adjusted)


def estimate_effects(sample: Sample, response: Array, weighting: Weighting) -> EndpointEffects:
    variables = [_rank(codes, weighting) for codes in (response, *sample.covariates)]
    ones = np.ones(sample.n_strata)
    if not sample.covariates:
        return EndpointEffects(weighting, variables, ones[None], ones)
    deviations = np.column_stack([ranked.deviations for ranked in variables])
    grams = group_grams(deviations, weighting.stratum, sample.n_strata)
    # A covariate that is constant, or repeats others, costs no degree of freedom.
    m = np.linalg.matrix_rank(grams[:, 1:, 1:], hermitian=True, tol=ROUNDING**1.5)
    inverse = np.linalg.pinv(grams[:, 1:, 1:], 1e-11, hermitian=True)
    slopes = (inverse @ grams[:, 1:, :1])[:, :, 0]
    nu = _subjects_by_stratum(sample, weighting) - len(sample.group_cells)
    if (nu - m < 2).any():
        raise DesignError(
            f"Too few subjects for {len(sample.covariates)} covariate(s): each stratum needs two "
            "more subjects than it has groups and covariates together. Use fewer covariates."
        )
    inflation = nu * (nu - 1) / ((nu - m) * (nu - m - 1))
    return EndpointEffects(weighting, variables, np.vstack([ones, -slopes.T]), inflation)


def _subjects_by_stratum(sample: Sample, weighting: Weighting) -> Array:
    if sample.subject is None:
        return weighting.stratum_sizes
    groups = sample.subject_group[np.unique(sample.subject[weighting.rows])]
    return np.bincount(groups // len(sample.group_cells), minlength=sample.n_strata)
