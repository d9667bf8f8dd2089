"""The covariance of the effects under H0F, as a sum of independent parts.

Every covariance offers its `total` and two sums over its parts, from which tests take their
degrees of freedom. Vectors run over (endpoint, cell) pairs. Where the endpoints are tested singly
they run over the cells, and every result has the endpoints on a leading axis.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..design.structure import cell_places, group_membership
from ..limits import check_entries
from ..numerics.arrays import (
    Bools,
    Floats,
    add_up,
    centre_inside,
    diagonals,
    divide,
    for_rows,
    group_grams,
    squared_norms,
    sums_by,
    transposed,
)
from .effects import ROUNDING, Effects, Sample


class Covariance:
    """By itself, an exact permutation covariance, which costs no degrees of freedom."""

    def __init__(self, total: Floats) -> None:
        self._total = total

    @property
    def total(self) -> Floats:
        return self._total

    @property
    def variances(self) -> Floats:
        return diagonals(self.total)

    def trace_spread(self, basis: Floats) -> Floats:
        """The sum over parts of tr(T V_i T V_i) / df_i, where T = basis basis'."""
        return np.zeros(self.total.shape[:-2])

    def contrast_spread(self, contrasts: Floats) -> Floats:
        """For each column q, the sum over parts of (q' V_i q)^2 / df_i."""
        return np.stack([self.trace_spread(column[:, None]) for column in contrasts.T], axis=-1)

    def imputation_df(self, basis: Floats) -> float:
        """Finite if imputations are pooled, and then no reference may leave it out."""
        return np.inf

    def assumes_null(self, contrasts: Floats) -> Bools:
        """The columns for which a general covariance had to borrow mostly from H0F."""
        return np.zeros(contrasts.shape[1], bool)

    def by_stratum(self, basis: Floats) -> Floats:
        """Each stratum's share of basis' V basis."""
        return (basis.T @ self.total @ basis)[..., None, :, :]

    def subject_terms(self, basis: Floats) -> Floats:
        """Each independent unit's centred contribution to basis' p, if the parts are their sums."""
        raise NotImplementedError


def _subject_deviations(sample: Sample, effects: Effects) -> tuple[Floats, Bools]:
    """D, and where it is observed: [..., subjects, endpoints x visits]."""
    n = sample.n_subjects
    weighting = effects.weighting
    slots = n * sample.group_cells.shape[1]
    check_entries(slots * len(sample.responses), "The subjects' profiles", "Use fewer endpoints.")
    values: Floats = effects.deviations * for_rows(effects.scale, sample.stratum)
    seen = weighting.observed
    if sample.subject is not None:
        slot = cell_places(sample.group_cells)[1][sample.cell] * n + sample.subject
        shares = values if weighting.share is None else values * weighting.share
        values = sums_by(shares, slot, slots)
        values[abs(values) < ROUNDING * effects.scale.min()] = 0  # replicates can cancel
        seen = sums_by(seen, slot, slots) > 0
    shape = (len(values), -1, n) if sample.endpointwise else (-1, n)
    return transposed(values.reshape(shape)), transposed(seen.reshape(shape))


class UnstructuredCovariance(Covariance):
    """One block for each group, over its visits and the endpoints."""

    def __init__(self, sample: Sample, effects: Effects) -> None:
        self._sample = sample
        self._effects = effects
        joined = 1 if sample.endpointwise else len(sample.responses)
        self._size = joined * sample.n_cells
        cells = sample.group_cells[:, None, :]
        offsets = sample.n_cells * np.arange(joined)[:, None]
        # Padding points one past the end, at a row of zeros.
        self._members = np.where(cells < 0, self._size, cells + offsets).reshape(len(cells), -1)
        deviations, observed = _subject_deviations(sample, effects)
        group = sample.subject_group
        n_groups = sample.n_groups
        products = group_grams(deviations, group, n_groups)
        if observed.all():
            sizes: Floats = sample.group_sizes.astype(float)
            jointly: Floats = sizes[:, None, None]
        else:
            sizes = np.asarray(sample.tested_sizes, float)
            jointly = group_grams(observed.astype(float), group, n_groups)
        self._seen = diagonals(jointly)
        spare = self._seen - 1
        blocks = divide(products, spare[..., None] * spare[..., None, :] + jointly - 1, 0.0)
        by_stratum = (sample.n_strata, len(cells))
        self._blocks = blocks.reshape(*blocks.shape[:-3], *by_stratum, *blocks.shape[-2:])
        self._df = sizes.reshape(*sizes.shape[:-1], *by_stratum) - 1

    @cached_property
    def total(self) -> Floats:
        padded = np.zeros((*self._blocks.shape[:-4], self._size + 1, self._size + 1))
        padded[..., self._members[:, :, None], self._members[:, None, :]] = self._blocks.sum(-4)
        return padded[..., :-1, :-1]

    def _rows_by_group(self, matrix: Floats) -> Floats:
        return np.vstack([matrix, np.zeros(matrix.shape[1])])[self._members]

    def trace_spread(self, basis: Floats) -> Floats:
        rows = self._rows_by_group(basis)
        product = rows @ rows.swapaxes(1, 2) @ self._blocks
        return (np.einsum("...ab,...ba->...", product, product) / self._df).sum(axis=(-1, -2))

    def contrast_spread(self, contrasts: Floats) -> Floats:
        rows = self._rows_by_group(contrasts)
        parts = np.einsum("...gam,gam->...gm", self._blocks @ rows, rows)
        return (parts**2 / self._df[..., None]).sum(axis=(-3, -2))

    def by_stratum(self, basis: Floats) -> Floats:
        rows = self._rows_by_group(basis)
        outer = np.einsum("gar,gbs->gabrs", rows, rows)
        return np.tensordot(self._blocks, outer, 3)

    def subject_terms(self, basis: Floats) -> Floats:
        group = self._sample.subject_group
        deviations = _subject_deviations(self._sample, self._effects)[0]
        shares = divide(deviations, self._seen[..., group, :], 0)
        rows = self._rows_by_group(basis)
        in_stratum = group % len(self._members)
        return add_up(shares[..., [a]] * rows[in_stratum, a] for a in range(shares.shape[-1]))


class BetweenStrata(Covariance):
    """One part, from the spread of the strata's effects. It assumes no hypothesis."""

    def __init__(self, sample: Sample, effects: Effects) -> None:
        weights = effects.stratum_weights[..., None]
        by_stratum = effects.by_stratum
        gaps = by_stratum - effects.combine(by_stratum)[:, None]
        gaps[abs(gaps) < ROUNDING] = 0
        self._terms = sample.vectors(gaps * weights / np.sqrt(1 - weights))
        df = effects.weighting.strata_df
        self._df = df if sample.endpointwise else np.array(df.min())
        super().__init__(transposed(self._terms) @ self._terms)

    def trace_spread(self, basis: Floats) -> Floats:
        return squared_norms(basis.T @ self.total @ basis) / self._df

    def contrast_spread(self, contrasts: Floats) -> Floats:
        return ((self._terms @ contrasts) ** 2).sum(axis=-2) ** 2 / self._df[..., None]

    def subject_terms(self, basis: Floats) -> Floats:
        return self._terms @ basis * np.sqrt(1 - 1 / self._terms.shape[-2])


@dataclass
class SharedCovariance(Covariance):
    """Uncorrelated cells that share a variance: part i is `spread[i]` (x) diag(`loading[i]`)."""

    spread: Floats  # [..., parts, endpoints, endpoints]
    loading: Floats  # [parts, cells]
    df: Floats  # [parts]
    n_strata: int

    @cached_property
    def total(self) -> Floats:
        by_cell = np.einsum("...ijl,ic->...jcl", self.spread, self.loading)
        full = by_cell[..., None] * np.eye(self.loading.shape[1])[:, None, :]
        return full.reshape(*full.shape[:-4], full.shape[-2] * full.shape[-1], -1)

    def _split(self, matrix: Floats) -> Floats:
        return matrix.reshape(self.spread.shape[-1], self.loading.shape[1], -1)

    def trace_spread(self, basis: Floats) -> Floats:
        rows = self._split(basis)
        by_cell = np.einsum("jcr,lcr->cjl", rows, rows, optimize=True)
        product = self.spread @ np.tensordot(self.loading, by_cell, 1)
        return (np.einsum("...jl,...lj->...", product, product) / self.df).sum(axis=-1)

    def contrast_spread(self, contrasts: Floats) -> Floats:
        rows = self._split(contrasts)
        factors = (self.spread, self.loading, rows, rows)
        parts = np.einsum("...ijl,ic,jcm,lcm->...im", *factors, optimize=True)
        return (parts**2 / self.df[:, None]).sum(axis=-2)

    def by_stratum(self, basis: Floats) -> Floats:
        rows = self._split(basis)
        factors = (self.spread, self.loading, rows, rows)
        parts = np.einsum("...ijl,ic,jcr,lcs->...irs", *factors, optimize=True)
        return parts.reshape(*parts.shape[:-3], self.n_strata, -1, *parts.shape[-2:]).sum(axis=-3)


def pooled_covariance(sample: Sample, effects: Effects) -> SharedCovariance:
    """One variance for all cells of a stratum: Brunner and Puri's (1.24)."""
    sizes = effects.weighting.subjects[0]
    df = sizes.sum(axis=1) - sample.n_cells
    deviations = _subject_deviations(sample, effects)[0]
    spread = group_grams(deviations, sample.stratum, sample.n_strata) / df[:, None, None]
    return SharedCovariance(spread, 1 / sizes, df, sample.n_strata)


def symmetric_covariance(sample: Sample, effects: Effects) -> SharedCovariance:
    """Compound symmetry, for contrasts inside subjects: Brunner and Puri's (2.11)."""
    assert sample.subject is not None
    values = effects.deviations + effects.weighting.of_rows(effects.by_stratum)
    values *= for_rows(effects.scale, sample.stratum)
    centred = centre_inside(values.T, sample.subject, sample.n_subjects)
    centred[abs(centred) < ROUNDING * effects.scale.min()] = 0
    in_group = np.tile(group_membership(sample.group_cells), (sample.n_strata, 1))
    df = np.maximum(sample.group_sizes * (in_group.sum(axis=1) - 1), 1)
    centred = sample.vectors(centred.T[..., None])
    spread = group_grams(centred, sample.subject_group[sample.subject], sample.n_groups)
    loading = in_group / sample.group_sizes[:, None]
    return SharedCovariance(spread / df[:, None, None], loading, df, sample.n_strata)
