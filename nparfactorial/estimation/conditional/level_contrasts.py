"""Contrasts of one factor's levels as weighted sums of their effects in each stratum.

A contrast is fitted by least squares to the levels that it involves and to no other, so a level
that varies from stratum to stratum cannot move two others apart. For a pair with n and m subjects
in a stratum, the weights are nm / (n + m).
"""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from ... import thresholds
from ...design.layout import FEWER_LEVELS, Layout
from ...limits import CHUNK_ENTRIES, check_entries
from ...numerics.arrays import (
    Bools,
    Floats,
    Ints,
    add_group_sums,
    add_up,
    centre_inside,
    chunks,
    compact,
    divide,
    group_grams,
    group_sums,
    order_by,
    sums_by,
    transposed,
    value_per_group,
)
from ...numerics.matrices import projected, regular_factor, times
from ...numerics.satterthwaite import effective_count
from ...resampling.cell_sums import linear_resampler
from ...resampling.engine import Resampler
from ...resampling.permutations import Shuffler
from ..batching import Batching
from ..covariance import Covariance
from ..effects import ROUNDING
from ..estimator import Scope
from ..one_way import OneWay
from .permutation_moments import linear_moments

_MANY_WEIGHTS = 4096  # in one stratum


def _inverse(information: Floats, size: Floats) -> Floats:
    """Moore and Penrose's. If strata link all levels, only their mean has no information."""
    k = information.shape[-1]
    if (factor := regular_factor(information + size[..., None] / k**2)) is not None:
        inverse = linalg.lapack.dpotri(factor, lower=True)[0]
        return inverse + np.tril(inverse, -1).T - 1 / size[..., None]
    values, vectors = np.linalg.eigh(information)
    return vectors * divide(values > 1e-11 * size, values, 0.0)[..., None, :] @ transposed(vectors)


class LevelContrasts:
    """The estimates q' C^+ S of columns q over the levels: [batch, joined endpoints x columns].

    S holds the levels' sums of centred scores, and C = sum_h (diag(n_h) - n_h n_h' / N_h) is their
    information, both of the levels that `involved` marks for the column. Where it marks none, the
    column is a contrast of the overall effects. Each stratum then has van Elteren's (1960) factor
    N_h / (N_h + 1), unless the strata are aligned.

    Endpoints that are tested singly have no general covariance.
    """

    def __init__(
        self, one_way: OneWay, columns: Floats, involved: Bools, batching: Batching
    ) -> None:
        self._one_way = one_way
        self._layout = one_way.layout
        self._batching = batching
        layout = one_way.layout
        m = columns.shape[1]
        p = len(one_way.codes)
        check_entries(layout.counts.size * m, "These contrasts in every stratum", FEWER_LEVELS)
        self._means = np.zeros((p, *layout.counts.shape))
        values = one_way.mean_distribution.T
        values = values if one_way.observed is None else values * one_way.observed
        means = divide(sums_by(values, layout.cell, layout.n_cells), one_way.cell_sizes, 0)
        self._means[:, layout.cell_stratum, layout.cell_level] = means
        self.weights = np.zeros((*one_way.counts.shape, m))  # [..., strata, levels, columns]
        self._residuals = np.zeros((layout.n_strata, p, m))
        self._from_sums = np.zeros((*one_way.counts.shape[:-2], *columns.shape))  # of the levels
        self._involved = np.zeros(layout.n_levels, bool)
        self.indirect = np.zeros(m, bool)  # no chain of strata links its levels by themselves
        sets, which = np.unique(involved, axis=1, return_inverse=True)
        for index, levels in enumerate(sets.T):
            chosen = which.ravel() == index
            if not self._fit(columns, chosen, levels):
                self.indirect[chosen] = True
                self._fit(columns, chosen, np.zeros_like(levels))
        self.estimate = batching.vectors(self._weighted(self._means, self.weights).sum(axis=1))

    @property
    def _has_general_covariance(self) -> bool:
        return self._batching.size == 1 and self._one_way.observed is None

    @staticmethod
    def _weighted(means: Floats, weights: Floats) -> Floats:
        return np.einsum("...hc,...hcm->...hm", means, weights)

    def _fit(self, columns: Floats, chosen: Bools, involved: Bools) -> bool:
        """Set the weights of the chosen columns, and say whether these levels suffice."""
        levels = np.flatnonzero(involved | ~involved.any())
        every = self._one_way.counts
        counts = every[..., levels]
        places = (levels[:, None], np.flatnonzero(chosen))
        shares = divide(counts, counts.sum(axis=-1, keepdims=True), 0.0)
        contrast = columns[places]
        if not involved.any() and not self._one_way.aligned:  # van Elteren's weights
            counts = counts * (1 - 1 / (every.sum(axis=-1, keepdims=True) + 1))
        sizes = counts.sum(axis=-2, keepdims=True)
        information = sizes * np.eye(len(levels)) - transposed(counts) @ shares
        inverse = _inverse(information, sizes.sum(axis=-1))
        solved = inverse @ contrast
        if abs(information @ solved - contrast).max() > 1e-5 * abs(contrast).max():
            return False
        self._from_sums[..., *places] = solved
        self._involved[levels] = True
        weights = counts[..., None] * (solved[..., None, :, :] - (shares @ solved)[..., None, :])
        self.weights[..., *places] = weights
        if self._has_general_covariance:
            means = self._means[..., levels]
            sums = (counts * (means - (shares * means).sum(2, keepdims=True))).sum(axis=1)
            residuals = self._weighted(means - (sums @ inverse)[:, None], weights)
            self._residuals[..., chosen] = residuals.swapaxes(0, 1)
        return True

    def _as_linear(self, layout: Layout) -> Floats:
        """[..., occupied cells, columns]: the estimate is their sum times the mean distribution."""
        cell = value_per_group(self._layout.cell, layout.cell, layout.n_cells)
        place = (self._layout.cell_stratum[cell], layout.cell_level)
        return divide(self.weights[..., *place, :], self._one_way.counts[..., *place, None], 0)

    def _exchangeable(self, scope: Scope) -> Layout:
        """A joint hypothesis says nothing of the other levels, so they form strata apart."""
        layout = self._layout
        is_other = ~self._involved
        if scope != "joint" or not is_other.any():
            return layout
        level = layout.cell_level[layout.cell]
        stratum = compact(2 * layout.stratum + is_other[level], 2 * layout.n_strata)[0]
        return Layout.of(stratum, level, layout.n_levels)

    def null_covariance(self, mix: Floats, scope: Scope) -> Covariance:
        """Of `mix`' times the estimate, under permutation inside strata."""
        one_way = self._one_way
        layout = self._exchangeable(scope)
        regressors = self._as_linear(layout)
        scores = one_way.mean_distribution
        total = linear_moments(layout, regressors, scores, self._batching, one_way.observed)[1]
        return Covariance(projected(total.reshape(len(total), len(mix), -1), mix))

    def resampler(self) -> Resampler[Floats]:
        """Of the estimate, [draws, endpoint, column], under a joint hypothesis."""
        one_way = self._one_way
        layout = self._exchangeable("joint")
        if layout is not self._layout:
            shuffler = Shuffler(layout, one_way.codes)
            return linear_resampler(shuffler, self._as_linear(layout), one_way.mean_distribution)
        # The levels' sums of scores lie on a lattice. The last is minus the others.
        from_sums = self._from_sums[:-1] - self._from_sums[-1]
        sums = linear_resampler(one_way.shuffler, layout.indicators()[:, :-1], one_way.scores())
        return sums.then(lambda drawn: drawn @ from_sums)

    @cached_property
    def _leverage(self) -> Floats:
        """[strata, columns]: each stratum's share of the variance, if all cells spread alike."""
        parts = self.unit_variances().sum(axis=1)
        return parts / parts.sum(axis=0)

    def unit_variances(self) -> Floats:
        """[strata, levels, columns]: what each cell adds, if every value has the variance 1."""
        return divide(self.weights**2, self._layout.counts[..., None], 0.0)

    def _units(self, however_few: bool) -> tuple[Bools, Floats]:
        """The thin strata [strata, columns] that count as one unit each, and their number."""
        is_single = self._layout.counts[..., None] == 1
        thin = (is_single & (abs(self.weights) > 1e-14)).any(axis=1)
        count = effective_count(self._leverage * thin, axis=0, otherwise=0.0)
        if however_few:
            return thin & (self._leverage < 1 - ROUNDING), count
        return thin & (count >= thresholds.FEWEST_STRATA_AS_UNITS), count

    def general_covariance(self, mix: Floats, is_residual: bool = False) -> Covariance:
        """Of `mix`' times the estimate, without a hypothesis where the strata allow that.

        It sums three kinds of parts. The rows of a cell of two or more add their influences. A thin
        stratum is one unit, and adds its squared residual over 1 - leverage. Where thin strata are
        too few for that, a level's only row borrows the variance of its stratum under H0F.

        One that `is_residual` holds under H0F alone: no value moves the ranks of others, and thin
        strata are units however few they are.
        """
        is_unit, n_units = self._units(is_residual)
        layout = self._layout
        residuals = np.where(abs(self._residuals) < ROUNDING * 1e-3, 0, self._residuals)
        terms = residuals * np.sqrt(divide(is_unit, 1 - self._leverage, 0.0))[:, None]
        terms = terms.reshape(len(terms), -1)
        df = np.tile(np.maximum(n_units - 1, 1), len(self._means))
        total = (mixed := terms @ mix).T @ mixed
        spread = total.diagonal() ** 2 / np.where(mix != 0, df[:, None], np.inf).min(axis=0)
        weights = self.weights * ~is_unit[:, None]
        by_cell = np.zeros((layout.n_cells, mix.shape[1]))
        for cell, influence in self._influences(weights, is_residual):
            mixed = times(influence, mix)
            total += mixed.T @ mixed
            add_group_sums(by_cell, mixed**2, cell)
        spread += (by_cell**2).T @ divide(1.0, layout.cell_sizes - 1, 0.0)
        borrowed = projected(self._of_single_rows(weights), mix)
        return _SummedCovariance(total + borrowed, spread, borrowed.diagonal() > total.diagonal())

    def _of_single_rows(self, weights: Floats) -> Floats:
        """A level's only row takes the variance of its whole stratum."""
        layout = self._layout
        single = weights * (self._layout.counts[..., None] == 1)
        if not len(strata := np.flatnonzero(single.any(axis=(1, 2)))):
            return np.zeros((self.estimate.size,) * 2)
        centred = centre_inside(self._one_way.mean_distribution, layout.stratum, layout.n_strata)
        spread = group_grams(centred, layout.stratum, layout.n_strata)[strata]
        spread /= layout.stratum_sizes[strata, None, None] - 1
        parts = (spread, single[strata], single[strata])
        total = np.einsum("hjl,hca,hcb->jalb", *parts, optimize=True)
        return total.reshape(self.estimate.size, -1)

    def _influences(self, weights: Floats, has_fixed_ranks: bool) -> Iterator[tuple[Ints, Floats]]:
        """Some rows' cells, and terms whose outer products sum to the cells' covariances."""
        one_way = self._one_way
        layout = self._layout
        p = len(self._means)
        varies = (layout.cell_sizes > 1) & np.any(weights, axis=(1, 2))[layout.cell_stratum]
        rows = order_by(one_way.ordering.codes[0])  # sorted values are found faster
        rows = rows[varies[layout.cell[rows]]]
        rows = rows[order_by(layout.stratum[rows])] if one_way.aligned else rows
        size = p * max(weights.shape[1:])
        # Many weights are not copied for each row; a chunk then keeps to one stratum.
        if is_wide := weights[0].size >= _MANY_WEIGHTS:
            runs = np.split(rows, np.flatnonzero(np.diff(layout.stratum[rows])) + 1)
            each = min(4 * size, CHUNK_ENTRIES // size + 1)
            parts = [run[part] for run in runs for part in chunks(len(run), each)]
        else:
            each = min((p + layout.n_levels) * weights[0].size, 8 * size + weights[0].size)
            parts = [rows[part] for part in chunks(len(rows), each)]
        deviations = centre_inside(one_way.mean_distribution, layout.cell, layout.n_cells)
        below = partial(self._below, is_fixed=has_fixed_ranks or one_way.aligned)
        if parts:
            sums = (group_sums(below(r), layout.cell[r], layout.n_cells) for r in parts)
            mean_below = add_up(sums) / layout.cell_sizes[:, None]
        for part in parts:
            cell = layout.cell[part]
            stratum = layout.stratum[part]
            n = layout.cell_sizes[cell, None]
            pairs = layout.counts[stratum] * layout.stratum_sizes[stratum, None]
            passed = (mean_below[cell] - below(part)).reshape(len(part), p, -1)
            moved = divide(passed, pairs[:, None], 0.0)
            moved[np.arange(len(part)), :, layout.cell_level[cell]] += deviations[part] / n
            moved[abs(moved) < ROUNDING / n[..., None]] = 0
            terms = times(moved, weights[stratum[0]]) if is_wide else moved @ weights[stratum]
            yield cell, terms.reshape(len(part), -1) * np.sqrt(n / (n - 1))

    @cached_property
    def _sorted_levels(self) -> list[Ints]:
        codes = self._one_way.ordering.codes
        level = self._layout.cell_level[self._layout.cell]
        ends = np.cumsum(self._layout.level_sizes[:-1]).astype(np.intp)
        return [
            np.sort(of_level, axis=None)
            for of_level in np.split(codes[:, order_by(level)], ends, 1)
        ]

    def _below(self, rows: Ints, is_fixed: bool) -> Floats:
        """[rows, endpoints x levels]: the level's values below the row's, and a stratum's constant.

        Aligned ranks cross the strata, and count as fixed scores.
        """
        codes = self._one_way.ordering.codes[:, rows]
        if is_fixed:
            return np.zeros((len(rows), len(codes) * self._layout.n_levels))
        twice_below = [
            level.searchsorted(codes) + level.searchsorted(codes + 1)
            for level in self._sorted_levels
        ]
        return np.transpose(twice_below).reshape(len(rows), -1) / 2


class _SummedCovariance(Covariance):
    """Its parts are kept only as each column's sum, which bounds those of combinations."""

    def __init__(self, total: Floats, spread: Floats, under_null: Bools) -> None:
        super().__init__(total[None])
        self._spread = spread
        self._under_null = under_null

    def trace_spread(self, basis: Floats) -> Floats:
        return ((basis**2).T @ np.sqrt(self._spread)).sum(keepdims=True) ** 2

    def assumes_null(self, contrasts: Floats) -> Bools:
        return self._under_null @ (contrasts != 0)
