"""Relative effects of the cells, for every endpoint and stratum, adjusted for covariates.

The effect of cell c is p_c = integral of H dF_c, the chance that one of its values exceeds a value
of the mean distribution H, ties counting half (Brunner and Puri 2001, 1.3 and 1.4). With c(x) = 0,
1/2, 1 for x <, =, > 0, the estimates are

    H(x) = sum over all values of h c(x - X)        p_c = sum over cell c of u H(X)

(their 1.6, 1.7, 2.2 and 2.3). Independent, repeated, replicated and incomplete data differ only in
the weights u and h. A missing value has the weight 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..design.structure import Design, cell_places, visits
from ..errors import DesignError
from ..numerics import arrays
from ..numerics.arrays import Bools, Floats, Ints, add_up, for_rows, sums_by
from ..numerics.satterthwaite import effective_count
from .batching import Batching, EndpointMode
from .ranking import Ordering, order_inside

# Effects lie in [0, 1] and real deviations exceed 1 / (4 N), so anything smaller is rounding.
ROUNDING = 1e-9
NO_TENDENCY = 0.5  # the effect of a cell that is distributed as the mean distribution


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
    batching: Batching

    @classmethod
    def of(
        cls, design: Design, codes: Ints, covariates: Ints, mode: EndpointMode = "joint"
    ) -> "Sample":
        rows = (design.cell, design.stratum, design.n_strata, design.subject)
        return cls(codes, covariates, *rows, design.group_cells, Batching.of(len(codes), mode))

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

    @cached_property
    def tested_sizes(self) -> Floats:
        """[batch, groups]: the subjects behind each test's covariance."""
        if self.batching.size > 1:
            return self.seen_sizes
        return self.group_sizes[None].astype(float)  # a subject without any value has no rows


class Weighting:
    """How much each value counts, in its cell (u) and in the mean distribution (h).

    A cell has lambda subjects, and a subject has m replicates there. An argument `at` picks
    positions in the flattened [endpoints, rows].
    """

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
        """[endpoints, strata]: w_h, in proportion to the harmonic mean of the cells' subjects."""
        harmonic = 1 / (1 / np.maximum(self.subjects, 1)).sum(axis=2)
        return harmonic / harmonic.sum(axis=1, keepdims=True)

    @property
    def strata_df(self) -> Floats:
        """By endpoint, behind the spread of the strata's effects: their effective number less 1."""
        return np.maximum(effective_count(self.stratum_weights) - 1, 1)

    def in_cell(self, at: Ints | slice = slice(None)) -> Floats:
        """u = 1 / (lambda m), which gives each subject the same weight in its cell."""
        weight = (1 / self.subjects.ravel())[self.place.ravel()[at]]
        return weight if self.share is None else weight * self.share.ravel()[at]

    def overall(self, at: Ints | slice = slice(None)) -> Floats:
        """h, the weight in the mean distribution: 1 / N for ranks, u / cells for pseudo-ranks."""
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
        """[endpoints, strata, cells]: p - sum of gamma_r (p_r - 1/2), over the covariates r."""
        pairs = zip(self.coefficients, self.variables, strict=True)
        tendency = add_up(
            slope[..., None] * (ranked.effects - NO_TENDENCY) for slope, ranked in pairs
        )
        return NO_TENDENCY + tendency + self.correction

    def combine(self, by_stratum: Floats) -> Floats:
        """From [endpoints, strata, cells] to [endpoints, cells]."""
        return np.einsum("jh,jhc->jc", self.stratum_weights, by_stratum)

    @property
    def deviations(self) -> Floats:
        """[endpoints, rows]: H(X) less its cell's effect and what the covariates explain."""
        if len(self.variables) == 1:
            return self.variables[0].deviations
        stratum = self.weighting.stratum
        pairs = zip(self.coefficients, self.variables, strict=True)
        adjusted = add_up(for_rows(slope, stratum) * ranked.deviations for slope, ranked in pairs)
        return np.where(abs(adjusted) < ROUNDING, 0, adjusted)


def estimate_effects(sample: Sample, weighting: Weighting) -> Effects:
    """Each covariate is ranked as an endpoint is (Brunner and Puri 2001, section 3.1).

    The slopes gamma are those of least squares of the endpoint's H(X) on the covariates', inside
    the cells. Each stratum has its own.
    """
    variables = [
        _rank(codes, sample, weighting) for codes in (sample.responses, *sample.covariates)
    ]
    ones = np.ones(weighting.stratum_sizes.shape)
    if len(variables) == 1:
        return Effects(weighting, variables, ones[None], ones)
    deviations = np.column_stack([ranked.deviations.ravel() for ranked in variables])
    deviations *= np.sqrt(weighting.in_slopes())
    grams = arrays.group_grams(deviations, weighting.place.ravel() // sample.n_cells, ones.size)
    # A covariate that is constant, or repeats others, costs no degree of freedom.
    n_slopes = np.linalg.matrix_rank(grams[:, 1:, 1:], hermitian=True, tol=ROUNDING**1.5)
    inverse = np.linalg.pinv(grams[:, 1:, 1:], 1e-11, hermitian=True)
    slopes = (inverse @ grams[:, 1:, :1])[:, :, 0].T.reshape(-1, *ones.shape)
    nu = residual_df(sample)
    left = nu - n_slopes.reshape(ones.shape)
    if (left < 2).any():
        raise DesignError(
            f"Too few subjects for {len(sample.covariates)} covariate(s): each stratum needs two "
            "more subjects than it has groups and covariates together. Use fewer covariates."
        )
    inflation = slope_inflation(nu, left)
    return Effects(weighting, variables, np.concatenate([ones[None], -slopes]), inflation)


def slope_inflation(nu: Floats | Ints, left: Floats | Ints) -> Floats:
    """nu (nu - 1) / ((nu - m)(nu - m - 1)), where m slopes leave `left` of nu degrees of freedom.

    This factor on a variance allows for residuals that are too small and for the slopes' own error.
    """
    return arrays.divide(nu * (nu - 1), left * (left - 1))


def residual_df(sample: Sample) -> Floats:
    """[endpoints, strata]: the subjects, less the groups."""
    return (sample.seen_sizes - 1).reshape(len(sample.responses), sample.n_strata, -1).sum(axis=2)
