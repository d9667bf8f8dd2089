"""The covariance of the effects without any hypothesis, from each subject's influence on them.

An observation moves its own cell's effect and, through the ranks, every other. The influences
are made for a chunk of subjects at a time, so that no rows x cells array exists.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..arrays import Array, add_up, group_grams, group_sums, order_by, starts_of
from ..limits import CHUNK_ENTRIES, check_entries
from .effects import ROUNDING, EndpointEffects, Ranked, Sample, Weighting


def _steps(ascending: Array, weights: Array) -> tuple[Array, Array]:
    """Knots and heights: half a step on reaching a value, and the other half just after it."""
    first = np.flatnonzero(np.diff(ascending, prepend=-1))
    knots = (ascending[first, None] + [0, 1]).ravel()
    halves = np.repeat(np.add.reduceat(weights, first) / 2, 2)
    return knots, np.concatenate([[0], np.cumsum(halves)])


class _CellDistributions:
    """The normalised empirical distribution function of every cell, as steps over tie codes.

    Earlier strata add a constant to each function, which centring removes.
    """

    def __init__(self, ranked: Ranked, weighting: Weighting) -> None:
        self.ranked, self._weighting = ranked, weighting
        n_cells = weighting.subjects.shape[1]
        check_entries(
            weighting.subjects.size * n_cells,
            "Standard errors for this many cells and strata",
            "Merge strata, or use the H0F tests alone.",
        )
        codes, cell = ranked.ordering.codes, weighting.place % n_cells
        ascending = order_by(codes)
        by_cell = ascending[order_by(cell[ascending])]
        self._steps = [
            _steps(codes[rows], weighting.in_cell(rows))
            for rows in np.split(by_cell, np.cumsum(np.bincount(cell))[:-1])
        ]
        del by_cell, cell
        self._means = np.zeros((n_cells, weighting.subjects.size))
        for rows in np.array_split(ascending, 1 + 8 * len(codes) // CHUNK_ENTRIES):
            place, weight = weighting.place[rows], weighting.in_cell(rows)
            for c, heights in enumerate(self._heights(codes[rows])):
                self._means[c] += np.bincount(place, heights * weight, self._means.shape[1])

    def _heights(self, ascending: Array) -> Iterator[Array]:
        """Each cell's function at sorted codes."""
        low, high = ascending[0], ascending[-1] + 1
        rows_below = starts_of(np.bincount(ascending - low))
        for knots, heights in self._steps:
            first, last = np.searchsorted(knots, [low, high])
            edges = np.concatenate([[0], rows_below[knots[first:last] - low], [len(ascending)]])
            yield np.repeat(heights[first : last + 1], edges[1:] - edges[:-1])

    def add_influence(self, out: Array, rows: Array, column: Array, factor: Array) -> None:
        """Add factor times the influence of each row to its subject's column of `out`."""
        order = np.argsort(self.ranked.ordering.codes[rows])
        rows, column, factor = rows[order], column[order], factor[order]
        place = self._weighting.place[rows]
        own = factor * self._weighting.in_cell(rows) * self.ranked.deviations[rows]
        np.add.at(out.reshape(-1), place % len(out) * out.shape[1] + column, own)
        overall = factor * self._weighting.overall(rows)
        for c, heights in enumerate(self._heights(self.ranked.ordering.codes[rows])):
            heights -= self._means[c][place]
            heights *= overall
            out[c] -= np.bincount(column, heights, out.shape[1])


class GeneralCovariance:
    """The sum over groups of n / (n - 1) times the subjects' outer products of influence."""

    def __init__(self, sample: Sample, endpoints: list[EndpointEffects]) -> None:
        self._sample, self._endpoints = sample, endpoints
        self._size = len(endpoints) * sample.n_cells
        self._df = sample.group_sizes - 1

    def _chunks_of_rows(self) -> Iterator[tuple[Array, Array, Array]]:
        """Some subjects, their rows, and each row's position among those subjects."""
        sample, step = self._sample, max(CHUNK_ENTRIES // 2 // self._size, 1)
        if sample.subject is None:
            # In sorted order a chunk meets only a few steps of each distribution function.
            order = order_by(sample.responses[0] + 1)
            for start in range(0, len(order), step):
                rows = order[start : start + step]
                yield rows, rows, np.arange(len(rows))
            return
        order = order_by(sample.subject)
        starts = np.arange(0, sample.n_subjects, step)
        chunks = np.split(order, np.searchsorted(sample.subject[order], starts[1:]))
        for start, rows in zip(starts.tolist(), chunks, strict=True):
            subjects = np.arange(start, min(start + step, sample.n_subjects))
            yield subjects, rows, sample.subject[rows] - start

    def _influences(self) -> Iterator[tuple[Array, Array]]:
        """Some subjects and their influence: [subjects, effects]."""
        sample = self._sample
        functions = [
            [_CellDistributions(ranked, endpoint.weighting) for ranked in endpoint.variables]
            for endpoint in self._endpoints
        ]
        factors = [endpoint.coefficients * endpoint.scale for endpoint in self._endpoints]
        noise = ROUNDING * min(e.scale.min() for e in self._endpoints) / sample.group_sizes
        for subjects, rows, column in self._chunks_of_rows():
            influence = np.zeros((len(self._endpoints), sample.n_cells, len(subjects)))
            for j, endpoint in enumerate(self._endpoints):
                seen = sample.responses[j][rows] >= 0
                own, kept = rows[seen], endpoint.weighting.rows
                at = own if isinstance(kept, slice) else np.searchsorted(kept, own)
                for function, factor in zip(functions[j], factors[j], strict=True):
                    if len(own):
                        row_factor = factor[sample.stratum[own]]
                        function.add_influence(influence[j], at, column[seen], row_factor)
            flat = influence.reshape(self._size, -1)
            flat[abs(flat) < noise[sample.subject_group[subjects]]] = 0
            yield subjects, flat.T

    def _scaled(self) -> Iterator[tuple[Array, Array]]:
        """Groups, and influences whose outer products sum to the groups' parts."""
        correction = np.sqrt(self._sample.group_sizes / self._df)
        for subjects, influence in self._influences():
            group = self._sample.subject_group[subjects]
            influence *= correction[group, None]
            yield group, influence

    @cached_property
    def total(self) -> Array:
        return add_up(terms.T @ terms for _, terms in self._scaled())

    def trace_spread(self, basis: Array) -> float:
        parts = sum(group_grams(t @ basis, group, len(self._df)) for group, t in self._scaled())
        return float((np.einsum("gab,gab->g", parts, parts) / self._df).sum())

    def contrast_spread(self, contrasts: Array) -> Array:
        n_groups = len(self._df)
        check_entries(n_groups * contrasts.shape[1], "These contrasts", "Use fewer contrasts.")
        parts = sum(group_sums((t @ contrasts) ** 2, g, n_groups) for g, t in self._scaled())
        return (parts**2 / self._df[:, None]).sum(axis=0)

    def by_stratum(self, basis: Array) -> Array:
        per_stratum, n_strata = len(self._sample.group_cells), self._sample.n_strata
        return add_up(group_grams(t @ basis, g // per_stratum, n_strata) for g, t in self._scaled())

    def subject_terms(self, basis: Array) -> Array:
        terms = np.empty((self._sample.n_subjects, basis.shape[1]))
        for subjects, influence in self._influences():
            terms[subjects] = influence @ basis
        return terms
