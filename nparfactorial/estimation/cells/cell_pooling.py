"""Pooling for contrasts K of the cells' effects, as in the linear model with a column for each.

If all errors spread alike, the contrasts have the covariance U = K' diag(1 / n) K, times that of
one value. With U whitened, and U_i the share of the part i, whose estimate has df_i,

    f0  = q^2 / sum tr(U_i U_i) / df_i                      (Bell and McCaffrey 2002)
    eta = q (q + 1) / sum (tr(U_i U_i) + tr(U_i)^2) / df_i  (Tipton and Pustejovsky 2015)
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Floats, Ints, chunks, divide, transposed
from ...numerics.matrices import projected, weighted_gram
from ...numerics.satterthwaite import satterthwaite_df
from ..covariance import Covariance
from ..diagnostics import Diagnostics
from ..pooling import DesignDf, Pooled, Pooling, kurtosis_of, unless_exact_fit, whitening_of

# From columns [effects, k], the units' terms, and the squares that the design expects of them.
UnitTerms = Callable[[Floats], tuple[Floats, Floats]]


@dataclass
class CellPooling(Pooling):
    columns: Floats  # [effects, k]; for `unit_variances` and `mean_df`, also with a batch axis
    diagnostics: Diagnostics
    group: Ints  # by cell
    under_null: Callable[[], Covariance]
    unit_terms: UnitTerms
    n_values: int
    has_one_variance: bool  # for each endpoint, whose contrasts then share its df

    @cached_property
    def _inverse_sizes(self) -> Floats:
        """[batch, effects, 1]"""
        sizes = self.diagnostics.column(self.diagnostics.sizes)
        return 1 / (sizes[:1] if (sizes == sizes[0]).all() else sizes)

    @cached_property
    def unit_variances(self) -> Floats:
        return (transposed(self._inverse_sizes) @ self.columns**2)[:, 0]

    @cached_property
    def whitening(self) -> Floats:  # type: ignore[override]
        return whitening_of(weighted_gram(self.columns, self._inverse_sizes))

    def design_df(self, n_columns: int | None = None) -> DesignDf:
        whitening = self.whitening[..., :n_columns]
        q = whitening.shape[-1]
        traces, squares, df = self._by_part(self.columns @ whitening)
        per_contrast = q / (squares / df).sum(axis=1)
        if self.has_one_variance:
            per_contrast *= self.diagnostics.batching.joined / self.columns.shape[1]
        return DesignDf(per_contrast, q * (q + 1) / ((squares + traces**2) / df).sum(axis=1))

    @cached_property
    def mean_df(self) -> Floats:
        scale = divide(1.0, np.sqrt(self.unit_variances), 0.0)
        traces, squares, df = self._by_part(self.columns * scale[:, None])
        return traces.sum(axis=1) ** 2 / (squares / df).sum(axis=1)

    def _by_part(self, columns: Floats) -> tuple[Floats, Floats, Floats]:
        """Each [batch, parts]: tr(U_i), tr(U_i U_i) and df_i, for columns [batch, effects, k]."""
        scaled = columns * np.sqrt(self._inverse_sizes)
        leverage = (scaled**2).sum(axis=2, keepdims=True)
        part = self.diagnostics.part_of_effects
        inside = leverage**2
        if len(part) > part.max() + 1:
            products = (scaled @ transposed(scaled)) ** 2 * (part == part[:, None])
            inside = products.sum(axis=2, keepdims=True)
        sums, df = self.diagnostics.by_part(np.concatenate([leverage, inside], axis=2))
        return sums[..., 0], sums[..., 1], df[..., 0]

    @cached_property
    def single_df(self) -> Floats:
        return satterthwaite_df(*self.diagnostics.by_part(self.columns**2 * self._inverse_sizes), 1)

    @cached_property
    def pooled(self) -> Pooled:
        """Each entry of a subject's covariance becomes the mean of its kind: of one cell, of two
        visits of a group, or of two groups, which only a shared block can correlate."""
        diagnostics = self.diagnostics
        batch, joined = diagnostics.batching
        roots = np.sqrt(diagnostics.batching.split(diagnostics.sizes))
        weights = np.sqrt(diagnostics.batching.split(diagnostics.df))
        n_cells = len(self.group)
        total = self.under_null().total.reshape(batch, joined, n_cells, joined, n_cells)
        kind = 2 - (self.group == self.group[:, None]) - np.eye(n_cells, dtype=int)
        pooled = np.zeros(total.shape)
        for is_kind in (kind == number for number in range(3)):
            if is_kind.any():
                scale = roots * weights
                sums = np.einsum("bjcle,bjc,ble,ce->bjl", total, scale, scale, is_kind)
                mean = sums / (weights @ is_kind @ transposed(weights))
                pooled += mean[:, :, None, :, None] * is_kind[:, None, :]
        pooled /= roots[..., None, None] * roots[:, None, None]
        covariance = projected(pooled.reshape(batch, joined * n_cells, -1), self.columns)
        of_one_value = diagnostics.column((1 - diagnostics.ties) / 12)
        total_variances = transposed(of_one_value * self._inverse_sizes)[:, 0] @ self.columns**2
        df = diagnostics.by_part(np.ones((1, joined * n_cells, 1)))[1].sum(axis=(1, 2))
        ties = diagnostics.batching.split(diagnostics.tied_pairs).mean(axis=(1, 2))
        return Pooled(unless_exact_fit(covariance, total_variances), df, ties)

    def kurtosis(self, each: bool) -> Floats:
        parts = list(chunks(self.columns.shape[1], self.n_values))
        if each:
            by_part = (self.unit_terms(self.columns[:, part]) for part in parts)
            return np.hstack([kurtosis_of(terms**2, shares) for terms, shares in by_part])
        sums: Floats = np.zeros(())
        for part in parts:
            terms, shares = self.unit_terms(self.columns[:, part])
            sums = sums + np.array([terms**2, shares]).sum(axis=-1, keepdims=True)
        return kurtosis_of(*sums)
