"""The covariance of the effects under H0F, as a sum of independent parts: V = sum of V_i.

V is the covariance of the estimate itself, without the factor N that Brunner and Puri (2001) give
it. Every covariance offers its `total` and two sums over its parts, from which tests take their
degrees of freedom. Contrasts are [effects, k], and every result has the batch axis first.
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
    grams,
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
        """[batch, effects, effects]"""
        return self._total

    @property
    def variances(self) -> Floats:
        """[batch, effects]"""
        return diagonals(self.total)

    def trace_spread(self, basis: Floats) -> Floats:
        """[batch]: the sum over parts of tr(T V_i T V_i) / df_i, where T = basis basis'."""
        return np.zeros(len(self.total))

    def contrast_spread(self, contrasts: Floats) -> Floats:
        """[batch, k]: for each column q, the sum over parts of (q' V_i q)^2 / df_i."""
        return np.column_stack([self.trace_spread(column[:, None]) for column in contrasts.T])

    def imputation_df(self, basis: Floats) -> float:
        """Finite if imputations are pooled, and then no null distribution may leave it out."""
        return np.inf

    def assumes_null(self, contrasts: Floats) -> Bools:
        """[k]: the columns for which a general covariance had to borrow mostly from H0F."""
        return np.zeros(contrasts.shape[1], bool)

    def by_stratum(self, basis: Floats) -> Floats:
        """[batch, strata, k, k]: each stratum's share of basis' V basis."""
        return (basis.T @ self.total @ basis)[:, None]

    def subject_terms(self, basis: Floats) -> Floats:
        """[batch, units, k]: each independent unit's centred contribution to basis' p."""
        raise NotImplementedError


def _subject_deviations(sample: Sample, effects: Effects) -> tuple[Floats, Bools]:
    """D, and where it is observed: [batch, subjects, joined endpoints x visits].

    D_kc is subject k's mean of H(X) in cell c, less the effect p_c, and 0 where it has no value.
    """
    n_subjects = sample.n_subjects
    weighting = effects.weighting
    n_slots = n_subjects * sample.group_cells.shape[1]
    check_entries(n_slots * len(sample.responses), "The subjects' profiles", "Use fewer endpoints.")
    deviations: Floats = effects.deviations * for_rows(effects.scale, sample.stratum)
    observed = weighting.observed
    if sample.subject is not None:
        slot = cell_places(sample.group_cells)[1][sample.cell] * n_subjects + sample.subject
        if weighting.share is not None:
            deviations = deviations * weighting.share
        deviations = sums_by(deviations, slot, n_slots)
        deviations[abs(deviations) < ROUNDING * effects.scale.min()] = 0  # replicates can cancel
        observed = sums_by(observed, slot, n_slots) > 0
    shape = (sample.batching.size, -1, n_subjects)
    return transposed(deviations.reshape(shape)), transposed(observed.reshape(shape))


class UnstructuredCovariance(Covariance):
    """One block for each group i, over its visits and the joined endpoints:

        V_i[c, e] = sum_k D_kc D_ke / ((lambda_c - 1)(lambda_e - 1) + Lambda_ce - 1)

    Of the group's subjects k, lambda_c have a value in cell c, and Lambda_ce in both c and e.
    Without gaps the divisor is n_i (n_i - 1), and this is Brunner and Puri's (2001) equation 2.7,
    or for independent rows their 1.11. Each stratum has its own blocks, with n_i - 1 degrees of
    freedom.
    """

    def __init__(self, sample: Sample, effects: Effects) -> None:
        self._sample = sample
        self._effects = effects
        batch, joined = sample.batching
        self._size = joined * sample.n_cells
        cells = sample.group_cells[:, None, :]
        offsets = sample.n_cells * np.arange(joined)[:, None]
        # Each group's effects. Padding points one past the end, at a row of zeros.
        self._members = np.where(cells < 0, self._size, cells + offsets).reshape(len(cells), -1)

        deviations, observed = _subject_deviations(sample, effects)
        products = group_grams(deviations, sample.subject_group, sample.n_groups)
        if observed.all():
            sizes: Floats = sample.group_sizes[None].astype(float)
            in_both: Floats = sizes[..., None, None]
        else:
            sizes = sample.tested_sizes
            in_both = group_grams(observed.astype(float), sample.subject_group, sample.n_groups)
        self._seen = diagonals(in_both)
        spare = self._seen - 1
        blocks = divide(products, spare[..., None] * spare[..., None, :] + in_both - 1, 0.0)
        by_stratum = (sample.n_strata, len(cells))
        self._blocks = blocks.reshape(batch, *by_stratum, *blocks.shape[-2:])
        self._df = sizes.reshape(-1, *by_stratum) - 1

    @cached_property
    def total(self) -> Floats:
        padded = np.zeros((len(self._blocks), self._size + 1, self._size + 1))
        padded[:, self._members[:, :, None], self._members[:, None, :]] = self._blocks.sum(axis=1)
        return padded[:, :-1, :-1]

    def _rows_by_group(self, matrix: Floats) -> Floats:
        """From [effects, k] to [groups, members, k]."""
        return np.vstack([matrix, np.zeros(matrix.shape[1])])[self._members]

    def trace_spread(self, basis: Floats) -> Floats:
        rows = self._rows_by_group(basis)
        product = rows @ transposed(rows) @ self._blocks
        return (np.einsum("...ab,...ba->...", product, product) / self._df).sum(axis=(1, 2))

    def contrast_spread(self, contrasts: Floats) -> Floats:
        rows = self._rows_by_group(contrasts)
        parts = np.einsum("...gam,gam->...gm", self._blocks @ rows, rows)
        return (parts**2 / self._df[..., None]).sum(axis=(1, 2))

    def by_stratum(self, basis: Floats) -> Floats:
        rows = self._rows_by_group(basis)
        outer = np.einsum("gar,gbs->gabrs", rows, rows)
        return np.tensordot(self._blocks, outer, 3)

    def subject_terms(self, basis: Floats) -> Floats:
        group = self._sample.subject_group
        deviations = _subject_deviations(self._sample, self._effects)[0]
        shares = divide(deviations, self._seen[:, group], 0)
        rows = self._rows_by_group(basis)
        in_stratum = group % len(self._members)
        members = range(shares.shape[-1])
        return add_up(shares[..., [member]] * rows[in_stratum, member] for member in members)


class BetweenStrata(Covariance):
    """One part, from the spread of the strata's effects p_h around their weighted mean p:

        V = sum_h w_h^2 / (1 - w_h) (p_h - p)(p_h - p)'

    This is the sandwich estimate of a weighted mean, corrected for each stratum's leverage w_h. It
    assumes no hypothesis, and its degrees of freedom are the effective number of strata less 1.
    """

    def __init__(self, sample: Sample, effects: Effects) -> None:
        weights = effects.stratum_weights[..., None]
        by_stratum = effects.by_stratum
        gaps = by_stratum - effects.combine(by_stratum)[:, None]
        gaps[abs(gaps) < ROUNDING] = 0
        self._terms = sample.batching.unit_vectors(gaps * weights / np.sqrt(1 - weights))
        self._df = sample.batching.split(effects.weighting.strata_df).min(axis=1)
        super().__init__(grams(self._terms))

    def trace_spread(self, basis: Floats) -> Floats:
        return squared_norms(basis.T @ self.total @ basis) / self._df

    def contrast_spread(self, contrasts: Floats) -> Floats:
        return ((self._terms @ contrasts) ** 2).sum(axis=1) ** 2 / self._df[:, None]

    def subject_terms(self, basis: Floats) -> Floats:
        return self._terms @ basis * np.sqrt(1 - 1 / self._terms.shape[1])


@dataclass
class SharedCovariance(Covariance):
    """Uncorrelated cells that share a variance: part i is `spread[i]` (x) diag(`loading[i]`)."""

    spread: Floats  # [batch, parts, joined, joined]
    loading: Floats  # [parts, cells]
    df: Floats  # [parts]
    n_strata: int

    @cached_property
    def total(self) -> Floats:
        by_cell = np.einsum("bijl,ic->bjcl", self.spread, self.loading)
        batch, joined, n_cells, _ = by_cell.shape
        full = by_cell[..., None] * np.eye(n_cells)[:, None, :]
        return full.reshape(batch, joined * n_cells, -1)

    def _split(self, matrix: Floats) -> Floats:
        """From [effects, k] to [joined, cells, k]."""
        return matrix.reshape(self.spread.shape[-1], self.loading.shape[1], -1)

    def trace_spread(self, basis: Floats) -> Floats:
        rows = self._split(basis)
        by_cell = np.einsum("jcr,lcr->cjl", rows, rows, optimize=True)
        product = self.spread @ np.tensordot(self.loading, by_cell, 1)
        return (np.einsum("bijl,bilj->bi", product, product) / self.df).sum(axis=1)

    def contrast_spread(self, contrasts: Floats) -> Floats:
        rows = self._split(contrasts)
        factors = (self.spread, self.loading, rows, rows)
        parts = np.einsum("bijl,ic,jcm,lcm->bim", *factors, optimize=True)
        return (parts**2 / self.df[:, None]).sum(axis=1)

    def by_stratum(self, basis: Floats) -> Floats:
        rows = self._split(basis)
        factors = (self.spread, self.loading, rows, rows)
        parts = np.einsum("bijl,ic,jcr,lcs->birs", *factors, optimize=True)
        return parts.reshape(len(parts), self.n_strata, -1, *parts.shape[-2:]).sum(axis=2)


def pooled_covariance(sample: Sample, effects: Effects) -> SharedCovariance:
    """One variance for all d cells of a stratum: V = diag(1 / n_c) sum D^2 / (N - d).

    Brunner and Puri (2001), equation 1.24.
    """
    sizes = effects.weighting.subjects[0]
    df = sizes.sum(axis=1) - sample.n_cells
    deviations = _subject_deviations(sample, effects)[0]
    spread = group_grams(deviations, sample.stratum, sample.n_strata) / df[:, None, None]
    return SharedCovariance(spread, 1 / sizes, df, sample.n_strata)


def symmetric_covariance(sample: Sample, effects: Effects) -> SharedCovariance:
    """Compound symmetry, for contrasts inside subjects: V_i = tau_i I / n_i.

    tau_i sums the squares of H(X) around each subject's mean, and divides by n_i (visits - 1).
    Brunner and Puri (2001), equations 2.11 and 2.12.
    """
    assert sample.subject is not None
    values = effects.deviations + effects.weighting.of_rows(effects.by_stratum)
    values *= for_rows(effects.scale, sample.stratum)
    centred = centre_inside(values.T, sample.subject, sample.n_subjects)
    centred[abs(centred) < ROUNDING * effects.scale.min()] = 0
    in_group = np.tile(group_membership(sample.group_cells), (sample.n_strata, 1))
    df = np.maximum(sample.group_sizes * (in_group.sum(axis=1) - 1), 1)
    group = sample.subject_group[sample.subject]
    squares = group_grams(sample.batching.by_row(centred), group, sample.n_groups)
    loading = in_group / sample.group_sizes[:, None]
    return SharedCovariance(squares / df[:, None, None], loading, df, sample.n_strata)
