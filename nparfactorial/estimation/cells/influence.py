"""The covariance of the effects without any hypothesis, from each subject's influence on them.

An observation moves its own cell's effect and, through the ranks, every other. The influences
are made for a chunk of subjects at a time, so that no rows x cells array exists.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...limits import CHUNK_ENTRIES, check_entries
from ...numerics import arrays
from ...numerics.arrays import (
    Floats,
    Ints,
    add_group_sums,
    add_up,
    chunks,
    diagonals,
    grams,
    group_grams,
    order_by,
    squared_norms,
    stacked,
    sums_by,
    transposed,
)
from ...numerics.matrices import compressed, times
from ..covariance import Covariance
from ..effects import ROUNDING, Effects, Ranked, Sample, Weighting

_CACHED_ENTRIES = 2**17
_MANY_EFFECTS = 256  # from which their covariance costs much more than their variances


def _steps(ascending: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """Knots and heights: half a step on reaching a value, and the other half just after it."""
    first = np.flatnonzero(np.diff(ascending, prepend=-1))
    knots = (ascending[first, None] + np.arange(2)).ravel()
    halves = np.repeat(np.add.reduceat(weights, first) / 2, 2)
    return np.append(-1, knots), np.append(0, np.cumsum(halves))


class _CellDistributions:
    """The normalised empirical distribution function of every cell, as steps over tie codes.

    Earlier endpoints and strata add a constant to each function, which centring removes.
    """

    def __init__(self, ranked: Ranked, weighting: Weighting) -> None:
        self._codes = ranked.ordering.codes.ravel()
        self._deviations = ranked.deviations.ravel()
        self._place = weighting.place.ravel()
        self._weighting = weighting
        n_cells = weighting.subjects.shape[2]
        check_entries(
            weighting.subjects[0].size * n_cells,
            "Standard errors for this many cells and strata",
            "Merge strata, or use the H0F tests alone.",
        )
        codes = self._codes
        cell = self._place % n_cells
        ascending = order_by(codes)
        by_cell = ascending[order_by(cell[ascending])]
        steps = [
            _steps(codes[rows], weighting.in_cell(rows))
            for rows in np.split(by_cell, np.cumsum(np.bincount(cell))[:-1])
        ]
        del by_cell, cell
        # All functions in one list, each shifted beyond the knots of the one before.
        self._shifts = (ranked.ordering.size + 2) * np.arange(n_cells)
        self._knots = np.concatenate(
            [knots + shift for (knots, _), shift in zip(steps, self._shifts, strict=True)]
        )
        self._levels = np.concatenate([heights for _, heights in steps])
        del steps
        self._means = np.zeros((n_cells, weighting.subjects.size))
        for chunk in chunks(len(codes), 8):
            rows = ascending[chunk]
            place = self._place[rows]
            weight = weighting.in_cell(rows)
            for cells, heights in self._heights(codes[rows]):
                self._means[cells] += sums_by(heights * weight, place, self._means.shape[1])

    def _heights(self, ascending: Ints) -> Iterator[tuple[slice, Floats]]:
        """Some cells, and their functions at sorted codes."""
        low = ascending[0]
        high = ascending[-1] + 1
        n = len(ascending)
        rows_below = np.append(arrays.starts_of(np.bincount(ascending - low)), n)
        first, last = np.searchsorted(self._knots, self._shifts + [[low], [high]])
        step = max(_CACHED_ENTRIES // (n + int((last - first).mean())), 1)
        for cells in (slice(at, at + step) for at in range(0, len(first), step)):
            cell, knot = arrays.ranges(first[cells] - 1, last[cells])
            reached = (self._knots[knot] - (self._shifts[cells] + low)[cell]).clip(0)
            lengths = np.diff(cell * n + rows_below[reached], append=(cell[-1] + 1) * n)
            yield cells, np.repeat(self._levels[knot], lengths).reshape(-1, n)

    def add_influence(self, out: Floats, rows: Ints, column: Ints, factor: Floats) -> None:
        """Add factor times the influence of some values to their columns of `out`."""
        order = np.argsort(self._codes[rows])
        rows = rows[order]
        column = column[order]
        factor = factor[order]
        place = self._place[rows]
        on_its_cell = factor * self._weighting.in_cell(rows) * self._deviations[rows]
        np.add.at(out.reshape(-1), place % len(out) * out.shape[1] + column, on_its_cell)
        overall = factor * self._weighting.overall(rows)
        for cells, heights in self._heights(self._codes[rows]):
            heights -= self._means[cells].take(place, axis=1)
            heights *= overall
            out[cells] -= sums_by(heights, column, out.shape[1])


class GeneralCovariance(Covariance):
    """V_i = n_i / (n_i - 1) sum_k psi_k psi_k' for each group, with n_i - 1 degrees of freedom.

    Subject k's influence psi_k sums over its values. A value X of cell e adds to component c

        1{c = e} u (H(X) - p_e) - h (F_c(X) - sum over cell e of u F_c)

    where F_c is the normalised distribution function of cell c. For independent rows this gives
    Brunner and Puri's (2001) variances under fixed alternatives, section 1.4.4; for two groups,
    Brunner and Munzel's (2000).
    """

    def __init__(self, sample: Sample, effects: Effects) -> None:
        self._sample = sample
        self._effects = effects
        self._size = len(sample.responses) * sample.n_cells  # the effects of the whole batch
        self._df = sample.tested_sizes - 1

    def _chunks_of_rows(self) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Some subjects, their rows, and each row's position among those subjects."""
        sample = self._sample
        # A chunk may be as large as the covariance, which is otherwise added up too often.
        width = sample.batching.joined * sample.n_cells
        parts = chunks(sample.n_subjects, min(2 * self._size, CHUNK_ENTRIES // width))
        if sample.subject is None:
            # In sorted order a chunk meets only a few steps of each distribution function.
            order = order_by(sample.responses[0] + 1)
            yield from ((order[part], order[part], np.arange(len(order[part]))) for part in parts)
            return
        order = order_by(sample.subject)
        subjects = np.arange(sample.n_subjects)
        ascending = sample.subject[order]
        for part in parts:
            rows = order[slice(*np.searchsorted(ascending, [part.start, part.stop]))]
            yield subjects[part], rows, sample.subject[rows] - part.start

    def _influences(self) -> Iterator[tuple[Ints, Floats]]:
        """Some subjects and their influence: [batch, subjects, effects]."""
        sample = self._sample
        effects = self._effects
        p, n = sample.responses.shape
        functions = [_CellDistributions(ranked, effects.weighting) for ranked in effects.variables]
        factors = effects.coefficients * effects.scale
        noise = ROUNDING * effects.scale.min() / sample.group_sizes
        for subjects, rows, column in self._chunks_of_rows():
            influence = np.zeros((sample.n_cells, p * len(subjects)))
            values = stacked(rows, n, p).ravel()
            columns = stacked(column, len(subjects), p).ravel()
            for function, factor in zip(functions, factors, strict=True):
                by_value = factor.take(sample.stratum[rows], axis=1).ravel()
                function.add_influence(influence, values, columns, by_value)
            flat = influence.reshape(sample.n_cells, p, -1).swapaxes(0, 1).reshape(self._size, -1)
            flat[abs(flat) < noise[sample.subject_group[subjects]]] = 0
            yield subjects, transposed(flat.reshape(sample.batching.size, -1, len(subjects)))

    def _scaled(self) -> Iterator[tuple[Ints, Floats]]:
        """Groups, and influences whose outer products sum to the groups' parts."""
        sample = self._sample
        correction = np.sqrt((self._df + 1) / self._df)
        for subjects, influence in self._influences():
            group = sample.subject_group[subjects]
            influence *= correction[..., group, None]
            yield group, influence

    @cached_property
    def total(self) -> Floats:
        return add_up(grams(terms) for _, terms in self._scaled())

    @property
    def variances(self) -> Floats:
        if self._size < _MANY_EFFECTS or "total" in vars(self):
            return diagonals(self.total)
        return add_up(np.einsum("...ia,...ia->...a", terms, terms) for _, terms in self._scaled())

    def trace_spread(self, basis: Floats) -> Floats:
        n_groups = self._sample.n_groups
        parts = add_up(
            group_grams(terms @ basis, group, n_groups) for group, terms in self._scaled()
        )
        return (squared_norms(parts) / self._df).sum(axis=-1)

    def contrast_spread(self, contrasts: Floats) -> Floats:
        n_groups = self._sample.n_groups
        check_entries(n_groups * contrasts.shape[1], "These contrasts", "Use fewer contrasts.")
        columns = compressed(contrasts)
        parts = np.zeros((*self._df.shape, contrasts.shape[1]))
        for group, terms in self._scaled():
            add_group_sums(parts, times(terms, columns) ** 2, group)
        return (parts**2 / self._df[..., None]).sum(axis=-2)

    def by_stratum(self, basis: Floats) -> Floats:
        per_stratum = len(self._sample.group_cells)
        n_strata = self._sample.n_strata
        return add_up(
            group_grams(terms @ basis, group // per_stratum, n_strata)
            for group, terms in self._scaled()
        )

    def subject_terms(self, basis: Floats) -> Floats:
        terms = np.empty((len(self._df), self._sample.n_subjects, basis.shape[1]))
        for subjects, influence in self._influences():
            terms[:, subjects] = influence @ basis
        return terms
