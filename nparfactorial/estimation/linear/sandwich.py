"""The covariance of combinations of the coefficients, from each independent unit's residuals.

For combinations with the weights B on the rows, and with e = (I - P) H(Y), the unit g has the term

    psi_g = B_g A_g e_g        V = sum of psi_g psi_g'

That holds under H0F. In general each value also moves the ranks of all others in its stratum, by

    m_j = sum over i of B_i c(Y_i - Y_j) / N

and psi_g gains the sum over g of A_g (I - P) m. With a column for each cell, these are the two
covariances of Brunner and Puri (2001). What no residual shows gets the pooled variance.
"""

from functools import cached_property

import numpy as np

from ...limits import FEWER_ENDPOINTS, check_entries
from ...numerics.arrays import (
    Bools,
    Floats,
    Ints,
    add_up,
    chunks,
    diagonals,
    for_rows,
    grams,
    totals,
    traces,
)
from ...numerics.matrices import projected, span_of
from ..batching import Batching
from ..covariance import Covariance
from ..effects import NO_TENDENCY, ROUNDING
from ..pooling import DesignDf, Pooled, Pooling, kurtosis_of, unless_exact_fit
from ..ranking import order_inside
from .regression import Regression


class Ranks:
    """The endpoints' H(Y) on the regression's rows, and their residuals: [endpoints, rows]."""

    def __init__(self, regression: Regression, codes: Ints, batching: Batching) -> None:
        units = regression.units
        self.regression = regression
        self.batching = batching
        self.ordering = order_inside(codes.take(units.rows, axis=1), units.stratum, units.n_strata)
        self.stratum_sizes = for_rows(self.ordering.stratum_sizes, units.stratum)
        self.scores = self.ordering.weight_below() / self.stratum_sizes

    @cached_property
    def residuals(self) -> Floats:
        residuals = self.regression.least_squares.residuals(self.scores)
        residuals[abs(residuals) < ROUNDING] = 0
        return residuals

    @cached_property
    def components(self) -> Floats:
        """Of the pooled variance."""
        return self.regression.pooled.components(self.residuals, self.batching)

    @cached_property
    def total_components(self) -> Floats:
        """The same if the model explained nothing, which are those of permuting the rows."""
        by_row = self.batching.by_row((self.scores - NO_TENDENCY).T)
        return np.array([grams(by_row) / (by_row.shape[1] - self.ordering.n_strata)] * 2)

    @cached_property
    def ties(self) -> Floats:
        """[batch]: the chance that two values of a stratum are equal."""
        ordering = self.ordering
        counts = totals(ordering.codes, None, ordering.size)
        pairs = np.add.reduceat(counts * (counts - 1), ordering.first_ties[:: ordering.n_strata])
        sizes = ordering.stratum_sizes
        return self.batching.split(pairs).mean(axis=1) / np.sum(sizes * (sizes - 1.0))


class Sandwich(Covariance):
    """Of the columns [joined endpoints x coefficients, k].

    The work is done for an orthonormal basis of their loadings, which is the same for all
    endpoints and has no more columns than the model.
    """

    def __init__(self, ranks: Ranks, columns: Floats, is_general: bool) -> None:
        self._ranks = ranks
        self._regression = ranks.regression
        self._is_general = is_general
        fit = self._regression.least_squares
        by_endpoint = columns.reshape(ranks.batching.joined, -1, columns.shape[1])
        loadings = np.array([fit.loadings(part) for part in by_endpoint])
        self._span = span_of(np.hstack(list(loadings)))
        self._mix = (self._span.T @ loadings).reshape(-1, columns.shape[1])

    @cached_property
    def _terms(self) -> Floats:
        """psi: [batch, units, joined x q]"""
        ranks = self._ranks
        units = self._regression.units
        weights = self._regression.leverage.adjusted @ self._span
        shape = (len(ranks.scores), len(units), weights.shape[1])
        if len(ranks.scores) > 1:
            check_entries(np.prod(shape, dtype=float), "The subjects' terms", FEWER_ENDPOINTS)
        terms = np.empty(shape)
        for part in chunks(shape[2], ranks.scores.size):
            terms[..., part] = units.sums(ranks.residuals[..., None] * weights[:, part], 1)
        if self._is_general:
            for column, loadings in enumerate(self._span.T):
                terms[..., column] += self._through_ranks(loadings)
        terms[abs(terms) < ROUNDING**1.5] = 0
        return ranks.batching.unit_vectors(terms)

    def _through_ranks(self, loadings: Floats) -> Floats:
        """[endpoints, units]. A thin stratum is one unit, whose values move no other unit's."""
        ranks = self._ranks
        units = self._regression.units
        fit = self._regression.least_squares
        weights = fit.basis @ loadings * ~for_rows(units.is_thin, units.stratum)
        below = ranks.ordering.weight_below(np.broadcast_to(weights, ranks.scores.shape))
        moved = fit.residuals(-below / ranks.stratum_sizes)  # less a constant, which I - P removes
        return units.sums(moved * self._regression.leverage.adjusted_ones)

    @cached_property
    def borrows(self) -> bool:
        """Whether a part of it is the pooled variance."""
        return self._regression.leverage.has_unseen(self._span)

    @cached_property
    def total(self) -> Floats:
        covariance = grams(self._terms)
        if self.borrows:
            unseen = self._regression.leverage.unseen @ self._span
            rows = self._regression.leverage.unseen_rows
            pooled = self._regression.pooled
            covariance = covariance + pooled.covariance(self._ranks.components, unseen, rows)
        return self._of_columns(covariance)

    def _of_columns(self, covariance: Floats) -> Floats:
        """From the basis. A variance that is all rounding error becomes zero."""
        if not len(self._mix):
            return np.zeros((len(covariance), *(self._mix.shape[1],) * 2))
        total = projected(covariance, self._mix)
        varies = diagonals(total) > 1e-12 * traces(covariance)[:, None] * self._squares
        return total * (varies[:, :, None] & varies[:, None, :])

    @cached_property
    def _squares(self) -> Floats:
        return (self._mix**2).sum(axis=0)

    def _pieces(self, columns: Floats) -> Floats:
        """[joined, q, k]: each endpoint's part of combinations of the columns."""
        return (self._mix @ columns).reshape(self._ranks.batching.joined, -1, columns.shape[1])

    def design_df(self, basis: Floats) -> DesignDf:
        pieces = np.hstack(list(self._pieces(basis)))
        pieces[:, np.linalg.norm(pieces, axis=0) < 1e-9 * abs(pieces).max()] = 0
        span = span_of(pieces)
        is_whole = span.shape[1] == self._span.shape[1]
        loadings = self._span if is_whole else self._span @ span
        return self._regression.design_df(loadings, basis.shape[1] / span.shape[1])

    def unit_variances(self, contrasts: Floats) -> Floats:
        return ((self._mix @ contrasts) ** 2).sum(axis=0)

    def trace_spread(self, basis: Floats) -> Floats:
        squares = (projected(self.total, basis) ** 2).sum(axis=(1, 2))
        return squares / self.design_df(basis).per_contrast

    def contrast_spread(self, contrasts: Floats) -> Floats:
        return diagonals(projected(self.total, contrasts)) ** 2 / self.single_df(contrasts)

    def single_df(self, contrasts: Floats) -> Floats:
        """A contrast across endpoints takes the least of its parts'."""
        pieces = self._pieces(contrasts)
        is_used = pieces.any(axis=1)
        df = np.full(is_used.shape, np.inf)
        df[is_used] = self._regression.single_df(self._span @ pieces.swapaxes(0, 1)[:, is_used])
        return df.min(axis=0)

    @cached_property
    def _weights(self) -> Floats:
        return self._regression.least_squares.basis @ self._span

    def pooled(self) -> Pooled:
        ranks = self._ranks
        pooled = self._regression.pooled

        def covariance_from(components: Floats) -> Floats:
            return self._of_columns(pooled.covariance(components, self._weights, slice(None)))

        covariance = covariance_from(ranks.components)
        if not diagonals(covariance).all():
            total = covariance_from(ranks.total_components)
            covariance = unless_exact_fit(covariance, diagonals(total))
        return Pooled(covariance, pooled.df, ranks.ties)

    @property
    def is_exact_fit(self) -> Bools:
        """[endpoints]"""
        return np.count_nonzero(self._ranks.residuals, axis=1) == 0

    def unit_terms(self) -> tuple[Floats, Floats]:
        """Of single endpoints: psi [batch, units, k], and each unit's share of sum(B^2)."""
        squares = ((self._weights @ self._mix) ** 2).sum(axis=1)
        return self._terms @ self._mix, self._regression.units.sums(squares) / squares.sum()

    def kurtosis(self, each: bool) -> Floats:
        units = self._regression.units
        pieces = self._mix.reshape(self._ranks.batching.joined, -1, self._mix.shape[1])
        k = pieces.shape[2]
        kurtosis = []
        for part in chunks(k, self._ranks.scores.size) if each else [slice(None)]:
            squares = (self._terms @ self._mix[:, part]) ** 2
            shares = add_up(units.sums((self._weights @ p[:, part]) ** 2, 0) for p in pieces)
            if not each:
                squares = squares.sum(axis=2, keepdims=True)
                shares = shares.sum(axis=1, keepdims=True)
            kurtosis.append(kurtosis_of(squares, shares))
        return np.hstack(kurtosis)


class SandwichPooling(Pooling):
    """Of the sandwich's own columns."""

    def __init__(self, sandwich: Sandwich, n_columns: int) -> None:
        self._sandwich = sandwich
        self._identity = np.eye(n_columns)

    @property
    def unit_variances(self) -> Floats:
        return self._sandwich.unit_variances(self._identity)[None]

    def design_df(self, n_columns: int | None = None) -> DesignDf:
        return self._sandwich.design_df(self._identity[:, :n_columns])

    @cached_property
    def single_df(self) -> Floats:
        return self._sandwich.single_df(self._identity)[None]

    @cached_property
    def pooled(self) -> Pooled:
        return self._sandwich.pooled()

    def kurtosis(self, each: bool) -> Floats:
        return self._sandwich.kurtosis(each)
