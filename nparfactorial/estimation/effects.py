"""Relative effects of the cells, for every endpoint and stratum, adjusted for covariates.

Independent, repeated, replicated and incomplete data differ only in the weights of their values
(Brunner and Puri 2001). A missing value has the weight 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..design.structure import Design, cell_places, visits
from ..errors import DesignError
from ..numerics import arrays
from ..numerics.arrays import Bools, Floats, Ints, add_up, for_rows, sums_by
from .ranking import Ordering, order_inside

# Effects lie in [0, 1] and real deviations exceed 1 / (4 N), so anything smaller is rounding.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Sample:
    """Rows as arrays. `responses` and `covariates` are tie codes, with a row for each variable."""

    responses: Ints
    covariates: Ints
    cell: Ints
    stratum: Ints
    n_strata: int
    subject: Ints | None
    group_cells: Ints
    endpointwise: bool = False  # each endpoint is a study of its own, on a leading axis

    @classmethod
    def of(
        cls, design: Design, codes: Ints, covariates: Ints, endpointwise: bool = False
    ) -> "Sample":
        rows = (design.cell, design.stratum, design.n_strata, design.subject)
        return cls(codes, covariates, *rows, design.group_cells, endpointwise)

    @cached_property
    def n_cells(self) -> int:
        return int(self.group_cells.max()) + 1

    @property
    def n_subjects(self) -> int:
        return len(self.cell) if self.subject is None else int(self.subject.max()) + 1

    @property
    def n_groups(self) -> int:
        """Groups are counted in each stratum anew."""
        return self.n_strata * len(self.group_cells)

    @cached_property
    def subject_group(self) -> Ints:
        group = cell_places(self.group_cells)[0][self.cell]
        if self.n_strata > 1:
            group += self.stratum * len(self.group_cells)
        if self.subject is None:
            return group
        return arrays.value_per_group(group, self.subject, self.n_subjects)

    @cached_property
    def group_sizes(self) -> Ints:
        return np.bincount(self.subject_group, minlength=self.n_groups)

    @cached_property
    def seen_sizes(self) -> Floats:
        """[endpoints, groups]: the subjects that have a value."""
        seen = self.responses >= 0
        if self.subject is not None:
            seen = sums_by(seen, self.subject, self.n_subjects) > 0
        return sums_by(seen, self.subject_group, self.n_groups)

    @property
    def tested_sizes(self) -> Floats | Ints:
        """[..., groups]: the subjects behind a covariance."""
        return self.seen_sizes if self.endpointwise else self.group_sizes

    def vectors(self, values: Floats) -> Floats:
        """From [endpoints, units, entries] to each unit's vector: [..., units, entries]."""
        return values if self.endpointwise else values.swapaxes(0, 1).reshape(values.shape[1], -1)


class Weighting:
    """How much each value counts. `at` picks positions in the flattened [endpoints, rows]."""

    def __init__(self, sample: Sample, unweighted: bool) -> None:
        self.unweighted = unweighted
        self.stratum = sample.stratum
        self.observed: Bools = sample.responses >= 0
        shape = (len(sample.responses), sample.n_strata, sample.n_cells)
        place = sample.cell if sample.n_strata == 1 else sample.stratum * shape[2] + sample.cell
        self._place = place
        self.mask = None if self.observed.all() else self.observed
        values = self._sums(self.observed, shape)
        self.values = values
        self.stratum_sizes = values.sum(axis=2)
        self.share: Floats | Bools | None = self.mask  # 1 / m; None if that is 1 throughout
        self.subjects = values  # lambda
        if sample.subject is not None:
            visit, owner = visits(sample.subject, sample.cell)
            if len(owner) < len(visit):
                replicates = sums_by(self.observed, visit, len(owner)).take(visit, axis=1)
                self.share = arrays.divide(self.observed, replicates, 0.0)
                self.subjects = self._sums(self.share, shape).round()

    def _sums(self, values: Floats | Bools, shape: tuple[int, ...]) -> Floats:
        return sums_by(values, self._place, shape[1] * shape[2]).reshape(shape)

    @cached_property
    def place(self) -> Ints:
        """Of each value in the flattened [endpoints, strata, cells]."""
        return arrays.stacked(self._place, self.subjects[0].size, len(self.subjects))

    def of_rows(self, by_cell: Floats) -> Floats:
        """From [endpoints, strata, cells] to [endpoints, rows]."""
        return by_cell.reshape(len(by_cell), -1).take(self._place, axis=1)

    @cached_property
    def stratum_weights(self) -> Floats:
        """[endpoints, strata]"""
        harmonic = 1 / (1 / np.maximum(self.subjects, 1)).sum(axis=2)
        return harmonic / harmonic.sum(axis=1, keepdims=True)

    @property
    def strata_df(self) -> Floats:
        """By endpoint, behind the spread of the strata's effects: their effective number less 1."""
        return np.maximum(1 / (self.stratum_weights**2).sum(axis=1) - 1, 1)

    def in_cell(self, at: Ints | slice = slice(None)) -> Floats:
        """u, which sums to 1 in each cell."""
        weight = (1 / self.subjects.ravel())[self.place.ravel()[at]]
        return weight if self.share is None else weight * self.share.ravel()[at]

    def overall(self, at: Ints | slice = slice(None)) -> Floats:
        """h, which sums to 1 in each stratum."""
        n_cells = self.subjects.shape[2]
        if self.unweighted:
            return self.in_cell(at) / n_cells
        weight = np.repeat(1 / self.stratum_sizes, n_cells)[self.place.ravel()[at]]
        return weight if self.mask is None else weight * self.mask.ravel()[at]

    def cell_shares(self) -> Floats:
        """[endpoints, strata, cells]: each cell's weight in the mean distribution."""
        if self.unweighted:
            return np.full(self.subjects.shape, 1 / self.subjects.shape[2])
        return self.values / self.stratum_sizes[..., None]

    def in_slopes(self) -> Floats | float:
        """What each value counts in the regression on covariates."""
        return 1.0

    def cell_means(self, values: Floats) -> Floats:
        """[endpoints, strata, cells]"""
        shares = values if self.share is None else values * self.share
        return self._sums(shares, self.subjects.shape) / self.subjects

    def mean_distribution(self, ordering: Ordering) -> Floats:
        """H at each value."""
        if self.unweighted:
            return ordering.weight_below(self.overall())
        return ordering.weight_below(self.mask) / for_rows(self.stratum_sizes, self.stratum)


@dataclass(frozen=True)
class Ranked:
    """The endpoints, or one covariate on the rows of each endpoint."""

    ordering: Ordering
    effects: Floats  # [endpoints, strata, cells]
    deviations: Floats  # [endpoints, rows]: H(X) less its cell's effect, and 0 where missing


def _rank(codes: Ints, sample: Sample, weighting: Weighting) -> Ranked:
    if codes.ndim == 1:
        codes = np.tile(codes, (len(sample.responses), 1))
    ordering = order_inside(codes, sample.stratum, sample.n_strata)
    values = weighting.mean_distribution(ordering)
    effects = weighting.cell_means(values)
    values -= weighting.of_rows(effects)
    values[(values < ROUNDING) & (values > -ROUNDING) | ~weighting.observed] = 0
    return Ranked(ordering, effects, values)


@dataclass(frozen=True)
class Effects:
    """Each endpoint as a sum of ranked variables: itself, less the slopes times the covariates."""

    weighting: Weighting
    variables: list[Ranked]
    coefficients: Floats  # [variables, endpoints, strata]
    inflation: Floats  # [endpoints, strata]: what estimating the slopes costs in variance
    correction: Floats | float = 0.0  # [endpoints, strata, cells]

    @property
    def stratum_weights(self) -> Floats:
        return self.weighting.stratum_weights

    @property
    def scale(self) -> Floats:
        """[endpoints, strata]: the factor on standard deviations in the combined covariance."""
        return self.stratum_weights * np.sqrt(self.inflation)

    @property
    def by_stratum(self) -> Floats:
        pairs = zip(self.coefficients, self.variables, strict=True)
        adjusted = add_up(slope[..., None] * (ranked.effects - 0.5) for slope, ranked in pairs)
        return 0.5 + adjusted + self.correction

    def combine(self, by_stratum: Floats) -> Floats:
        """From [endpoints, strata, cells] to [endpoints, cells]."""
        return np.einsum("jh,jhc->jc", self.stratum_weights, by_stratum)

    @property
    def deviations(self) -> Floats:
        if len(self.variables) == 1:
            return self.variables[0].deviations
        pairs = zip(self.coefficients, self.variables, strict=True)
        adjusted = add_up(for_rows(c, self.weighting.stratum) * r.deviations for c, r in pairs)
        return np.where(abs(adjusted) < ROUNDING, 0, adjusted)


def estimate_effects(sample: Sample, weighting: Weighting) -> Effects:
    variables = [_rank(c, sample, weighting) for c in (sample.responses, *sample.covariates)]
    ones = np.ones(weighting.stratum_sizes.shape)
    if len(variables) == 1:
        return Effects(weighting, variables, ones[None], ones)
    deviations = np.column_stack([ranked.deviations.ravel() for ranked in variables])
    deviations *= np.sqrt(weighting.in_slopes())
    grams = arrays.group_grams(deviations, weighting.place.ravel() // sample.n_cells, ones.size)
    # A covariate that is constant, or repeats others, costs no degree of freedom.
    m = np.linalg.matrix_rank(grams[:, 1:, 1:], hermitian=True, tol=ROUNDING**1.5)
    inverse = np.linalg.pinv(grams[:, 1:, 1:], 1e-11, hermitian=True)
    slopes = (inverse @ grams[:, 1:, :1])[:, :, 0].T.reshape(-1, *ones.shape)
    nu = residual_df(sample)
    left = nu - m.reshape(ones.shape)
    if (left < 2).any():
        raise DesignError(
            f"Too few subjects for {len(sample.covariates)} covariate(s): each stratum needs two "
            "more subjects than it has groups and covariates together. Use fewer covariates."
        )
    inflation = slope_inflation(nu, left)
    return Effects(weighting, variables, np.concatenate([ones[None], -slopes]), inflation)


def slope_inflation(nu: Floats | Ints, left: Floats | Ints) -> Floats:
    """The factor on a variance, where slopes leave `left` of `nu` degrees of freedom."""
    return arrays.divide(nu * (nu - 1), left * (left - 1))


def residual_df(sample: Sample) -> Floats:
    """[endpoints, strata]: the subjects, less the groups."""
    return (sample.seen_sizes - 1).reshape(len(sample.responses), sample.n_strata, -1).sum(axis=2)
