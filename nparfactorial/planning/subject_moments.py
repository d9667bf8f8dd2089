"""What the estimators give on average in a planned study, if subjects are drawn one by one.

The population is ranked with the planned weights. Its bootstrap copies are further strata, and the
leading axis of every result.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from ..estimation.cells.influence import GeneralCovariance
from ..estimation.effects import Effects, Sample, Weighting, estimate_effects, slope_inflation
from ..limits import check_entries
from ..numerics.arrays import Floats, Ints, divide, group_grams, group_sums, transposed
from .enrolment import Enrolment
from .population import Population


class Estimates(NamedTuple):
    """Of contrasts of the effects."""

    mean: Floats  # [copies, r]
    parts: Floats  # [copies, parts, r, r]: of their covariance, each estimated by itself
    df: Floats  # [copies, parts]


class Sums(NamedTuple):
    """Of the levels' centred scores, inside strata."""

    mean: Floats  # [copies, endpoints x levels]
    null: Floats  # their covariance under permutation
    spread: Floats  # their true covariance
    information: Floats  # [copies, levels, levels]: turns the effects into the mean


# Each is a function of the units that are enrolled: [copies, pools].
EstimatesAt: TypeAlias = Callable[[Floats], Estimates]
SumsAt: TypeAlias = Callable[[Floats], Sums]


class _PlannedWeighting(Weighting):
    """Each stratum by itself, with the cells' shares that the planned study will have."""

    def __init__(self, sample: Sample, planned: Floats, group: Ints, as_equal: bool) -> None:
        """`planned` are the cells' relative sizes. `as_equal` gives pseudo-ranks."""
        super().__init__(sample, unweighted=True)
        in_pilot = sample.group_sizes.reshape(sample.n_strata, -1)[:, group]
        self._stands_for = np.broadcast_to(planned * in_pilot.mean() / in_pilot, self.values.shape)
        shares = np.ones(self.values.shape) if as_equal else self._stands_for * self.values
        self._shares = shares / shares.sum(axis=2, keepdims=True)

    @cached_property
    def stratum_weights(self) -> Floats:
        return np.ones(self.stratum_sizes.shape)

    def overall(self, at: Ints | slice = slice(None)) -> Floats:
        return self.in_cell(at) * self._shares.ravel()[self.place.ravel()[at]]

    def cell_shares(self) -> Floats:
        return self._shares

    def in_slopes(self) -> Floats:
        return self.of_rows(self._stands_for).reshape(-1, 1)


def _stacked(population: Population, copies: Ints) -> Sample:
    sample = population.sample
    place, rows = population.rows_of(copies.ravel())
    return replace(
        sample,
        responses=sample.responses.take(rows, axis=1),
        covariates=sample.covariates.take(rows, axis=1),
        cell=sample.cell[rows],
        stratum=place // copies.shape[1] * sample.n_strata + sample.stratum[rows],
        n_strata=len(copies) * sample.n_strata,
        subject=None if sample.subject is None else place,
    )


def usable_copies(population: Population, copies: Ints) -> Ints:
    """A pilot with gaps can give a copy without any value in some cell."""
    if population.whole_strata or not population.design.gaps.any():
        return copies
    subjects = Weighting(_stacked(population, copies), False).subjects
    return copies[subjects.reshape(len(subjects), len(copies), -1).all(axis=(0, 2))]


class SubjectMoments:
    """The population's effects and covariances, from the estimators' own formulas."""

    def __init__(
        self, population: Population, enrolment: Enrolment, copies: Ints, unweighted: bool
    ) -> None:
        """`copies` lists the units of each: [copies, units]."""
        self._population = population
        self._enrolment = enrolment
        self._shape = (len(copies), *population.counts.shape)  # copies, strata, groups
        self._sample = _stacked(population, copies)
        planned = enrolment.cell_sizes(population)
        group = population.places[0]
        weighting = _PlannedWeighting(self._sample, planned, group, unweighted)
        effects = estimate_effects(self._sample, weighting)
        self._effects: Effects = replace(effects, inflation=np.ones(effects.inflation.shape))
        by_stratum = effects.by_stratum.swapaxes(0, 1)
        self.by_stratum = by_stratum.reshape(*self._shape[:2], *by_stratum.shape[1:])

    @property
    def effects(self) -> Floats:
        """[copies, endpoints, cells]"""
        return np.einsum("h,bhjc->bjc", self._enrolment.strata, self.by_stratum)

    def analysed(self, units: Floats) -> Floats:
        """[copies, strata, groups]: the subjects that give a value."""
        by_group = units.reshape(-1, *self._shape[1:]) * self._enrolment.retention[:, 0]
        return np.broadcast_to(by_group, self._shape)

    def _in_small_strata(self, n: Floats) -> Floats:
        """[copies, strata]: a factor on variances, which is 1 without strata.

        Ranks of N values have (N + 1) / N times the variance of large samples, and less with ties.
        Over the whole study other errors offset that, but it stays however many strata there are.
        """
        two, three = self._population.tie_shares
        excess = divide(1 + 2 * three - 3 * two, 1 - three, 0.0).mean()
        sizes = n.sum(axis=2)
        return (1 + excess / sizes) / (1 + excess / sizes.sum(axis=1, keepdims=True))

    def _row_terms(self, basis: Floats, general: bool) -> Floats:
        """What each row adds to basis' p: [rows, r]."""
        sample = self._sample
        effects = self._effects
        check_entries(
            sample.responses.size * basis.shape[1], "This formula", "Pass method='simulation'."
        )
        if general:
            return GeneralCovariance(replace(sample, subject=None), effects).subject_terms(basis)[0]
        in_cell = effects.weighting.in_cell().reshape(len(sample.responses), -1)
        weighted = effects.deviations * in_cell
        rows = basis.reshape(len(weighted), sample.n_cells, -1)
        return np.einsum("jn,jnr->nr", weighted, rows[:, sample.cell])

    def parts(self, basis: Floats, general: bool) -> Floats:
        """[copies, strata, groups, r, r]: each group's covariance, if it had one subject.

        Those who stay to a visit stand in for those who left just before it, from then on.
        """
        sample = self._sample
        terms = self._row_terms(basis, general)
        retention = self._enrolment.retention
        pool = sample.subject_group
        r = basis.shape[1]
        if sample.subject is not None:
            gain = np.sqrt(np.diff(retention[:, :1] / retention, prepend=0))
            n_visits = retention.shape[1] if gain[:, 1:].any() else 1
            time = self._population.places[1][sample.cell].clip(0, n_visits - 1)
            by_visit = group_sums(terms, sample.subject * n_visits + time, len(pool) * n_visits)
            onwards = np.cumsum(by_visit.reshape(len(pool), -1, r)[:, ::-1], axis=1)[:, ::-1]
            terms = (onwards * gain[pool % len(gain), :n_visits, None]).reshape(-1, r)
            pool = np.repeat(pool, n_visits)
        grams = group_grams(terms, pool, sample.n_groups) * sample.group_sizes[:, None, None]
        return grams.reshape(*self._shape, r, r)

    def estimates(self, basis: Floats, general: bool) -> EstimatesAt:
        """Of basis' p: the mean, and for group i of stratum h the part w_h^2 V_hi / n_hi.

        V_hi is from `parts`, under H0F unless `general`; w_h is the stratum's planned share.
        """
        design = self._population.design
        shares = self._enrolment.strata
        mean = self.effects.reshape(self._shape[0], -1) @ basis
        parts = self.parts(basis, general)

        def at(units: Floats) -> Estimates:
            n = self.analysed(units)
            total = n.sum(axis=(1, 2))
            nu = (n - 1).sum(axis=2, keepdims=True)
            scale = shares[:, None] ** 2 / n
            if design.covariates:
                left = nu - len(design.covariates)  # the real test refuses under 2
                scale = scale * slope_inflation(nu, left * (left >= 2))
            if design.within and design.n_strata > 1:  # a subject's own pairs are left out
                scale = scale * ((n**2).sum(axis=2) / (n * (n - 1)).sum(axis=2))[..., None]
            else:
                scale = scale * self._in_small_strata(n)[..., None]
            scaled = (parts * scale[..., None, None]).reshape(len(n), -1, *parts.shape[-2:])
            # Cells' variances of ranks come out (N + 1) / N times those of the population.
            shrunk = mean * np.sqrt(total / (total + 1))[:, None]
            return Estimates(shrunk, scaled, (n - 1).reshape(len(n), -1))

        return at

    @cached_property
    def squares(self) -> Floats:
        """Of one factor: each level's mean products of H - 1/2, [copies, strata, levels, p, p]."""
        p, k = self.by_stratum.shape[2:]
        gaps = transposed(self.by_stratum) - 0.5
        parts = self.parts(np.eye(p * k), False).reshape(*self._shape, p, k, p, k)
        return np.einsum("bhijili->bhijl", parts) + gaps[..., None] * gaps[..., None, :]

    def sums(self) -> SumsAt:
        """Of S, the levels' sums of centred scores R / (N + 1), added over the strata.

        In a stratum of N subjects, with C = N / (N + 1) (diag(n) - n n' / N), S has the mean
        C (p - 1/2) and the covariance C V C, where V is the general covariance of the effects.
        Under permutation it has N / (N + 1) Q kron C, where Q is the pooled mean of `squares`.
        """
        p, k = self.by_stratum.shape[2:]
        squares = self.squares
        general = self.parts(np.eye(p * k), True)

        def at(units: Floats) -> Sums:
            n = self.analysed(units)
            total = n.sum(axis=2)[..., None, None]
            factor = total / (total + 1)  # scores are ranks over N + 1
            information = factor * (
                n[..., None] * np.eye(k) - n[..., None] * n[..., None, :] / total
            )
            pooled = np.einsum("bhi,bhijl->bhjl", n, squares) / total
            inflation = self._in_small_strata(n)[..., None]
            null = np.einsum(
                "bhjl,bhcd->bjcld", pooled * factor * inflation[..., None], information
            )
            of_effects = np.einsum("bhi,bhixy->bhxy", inflation / n, general)
            of_effects = of_effects.reshape(*n.shape[:2], p, k, p, k)
            spread = np.einsum("bhca,bhjale->bhjcle", information, of_effects)
            spread = np.einsum("bhjcle,bhed->bjcld", spread, information)
            mean = np.einsum("bhca,bhja->bjc", information, self.by_stratum - 0.5)
            null, spread = (matrix.reshape(len(n), p * k, -1) for matrix in (null, spread))
            return Sums(mean.reshape(len(n), -1), null, spread, information.sum(axis=1))

        return at
