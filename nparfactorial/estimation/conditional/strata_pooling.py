"""Pooling for contrasts of one factor's levels inside strata, for a batch of one.

The covariance from residuals has a part for each cell of a full stratum, and one for all thin
strata, which are its units. cells/cell_pooling.py has the formulas for its degrees of freedom.
"""

from functools import cached_property

import numpy as np

from ...numerics.arrays import Floats, centre_inside, diagonals, divide, grams
from ...numerics.matrices import projected
from ...numerics.satterthwaite import effective_count, matched_df
from ..one_way import OneWay
from ..pooling import DesignDf, Pooled, Pooling, unless_exact_fit, whitening_of
from .level_contrasts import LevelContrasts


class StrataPooling(Pooling):
    def __init__(
        self, one_way: OneWay, fitted: LevelContrasts, mix: Floats, effects: Floats, ties: Floats
    ) -> None:
        """The columns are `mix`' times the `fitted` ones of all endpoints."""
        self._one_way = one_way
        self._layout = layout = one_way.layout
        self._mix = mix
        self._effects = effects
        self._ties = ties
        self._weights = fitted.weights * np.sqrt(divide(1.0, layout.counts, 0.0))[..., None]
        self._n_endpoints = len(effects)
        self._residual_df = max(len(layout.cell) - layout.n_strata - layout.n_levels + 1.0, 1.0)

    def _covariance(self, of_one_row: Floats) -> Floats:
        """[1, k, k], if rows are independent with this covariance of the endpoints."""
        flat = self._weights.reshape(-1, self._weights.shape[-1])
        return projected(np.kron(of_one_row, grams(flat)), self._mix)[None]

    @cached_property
    def _unit_covariance(self) -> Floats:
        return self._covariance(np.eye(self._n_endpoints))

    @property
    def unit_variances(self) -> Floats:
        return diagonals(self._unit_covariance)

    @cached_property
    def whitening(self) -> Floats:  # type: ignore[override]
        return whitening_of(self._unit_covariance)

    def _loadings(self, mix: Floats) -> Floats:
        """[endpoints, strata, levels, columns]"""
        by_endpoint = mix.reshape(self._n_endpoints, -1, mix.shape[1])
        return np.einsum("hcm,jmk->jhck", self._weights, by_endpoint, optimize=True)

    def _df(self, parts: Floats, thin_share: float = 1.0) -> Floats:
        """[k], from the cells' parts [strata, levels, k] of the variances.

        `thin_share` is tr(U U) / tr(U)^2 of the thin strata, where a variance is such a trace.
        """
        counts = self._layout.counts[..., None]
        parts = parts / np.maximum(parts.sum(axis=(0, 1)), 1e-300)
        is_thin = ((counts == 1) & (parts > 1e-12)).any(axis=1)
        thin = parts.sum(axis=1) * is_thin
        thin_df = np.maximum(effective_count(thin, axis=0) - thin.sum(axis=0), 1)
        full = divide(parts**2 * ~is_thin[:, None], counts - 1, 0.0).sum(axis=(0, 1))
        spread = full + thin_share * thin.sum(axis=0) ** 2 / thin_df
        return matched_df(np.ones(len(spread)), spread).clip(max=self._residual_df)

    @cached_property
    def single_df(self) -> Floats:
        return self._df((self._loadings(self._mix) ** 2).sum(axis=0))[None]

    def _trace_df(self, mix: Floats) -> Floats:
        loadings = self._loadings(mix)
        is_thin = (self._layout.counts == 1).any(axis=1)
        thin = grams(loadings[:, is_thin].reshape(-1, mix.shape[1]))
        thin_share = divide((thin**2).sum(), thin.trace() ** 2, 1.0).item()
        return self._df((loadings**2).sum(axis=(0, 3))[..., None], thin_share)

    def design_df(self, n_columns: int | None = None) -> DesignDf:
        """Only comparisons ask, which have no use for a Wishart matrix."""
        mix = self._mix @ self.whitening[0, :, :n_columns]
        return DesignDf(self._trace_df(mix) / mix.shape[1], np.nan)

    @cached_property
    def mean_df(self) -> Floats:
        return self._trace_df(self._mix * divide(1.0, np.sqrt(self.unit_variances), 0.0))

    @cached_property
    def pooled(self) -> Pooled:
        """From the residuals of levels and strata that add up."""
        layout = self._layout
        strata = (layout.stratum, layout.n_strata)
        centred = centre_inside(self._one_way.mean_distribution, *strata)
        fitted = centre_inside(self._effects.T[layout.cell_level[layout.cell]], *strata)
        pooled = self._covariance(grams(centred - fitted) / self._residual_df)
        total = self._covariance(grams(centred) / max(len(centred) - layout.n_strata, 1))
        return Pooled(unless_exact_fit(pooled, diagonals(total)), self._residual_df, self._ties)
