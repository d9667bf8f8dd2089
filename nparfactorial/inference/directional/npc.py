"""Nonparametric combination of two-sample tests (Finos, Salmaso and Solari 2007).

Each cut of the ordered levels gives a test for each endpoint. The cuts are combined first, then
the endpoints, all on one set of permutations.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import special

from ...arrays import Array, centre_inside
from ...estimation.ranking import tie_codes
from ...limits import check_entries
from ..resampling.cell_sums import cell_products
from ..resampling.engine import Resampler, collect
from ..resampling.permutations import Shuffler
from .combination import Tested
from .patterns import level_classes
from .statistics import Context


class NonparametricCombination:
    """Offers what Combination does. Row 0 of every array of draws is the observed data."""

    def __init__(self, context: Context) -> None:
        self._context, one_way = context, context.fit.one_way
        layout, request = one_way.layout, context.request
        one_way.note_rows(context.log)
        classes = level_classes(context.factor.pattern)[layout.cell_level]
        cuts = np.unique(classes)[:-1]
        check_entries(layout.n_cells * len(cuts), "A test for every cut", "Group the levels.")
        self._upper = (
            layout.centred((classes[:, None] > cuts) * 1.0)
            if len(cuts)
            else np.zeros((layout.n_cells, 1))
        )
        if request.partial == "mean":
            scores = one_way.values("partial='mean'").T
        else:
            scores = one_way.scores(request.rank_scores or "wilcoxon")
        scores = scores * context.flips * context.direction
        centred = centre_inside(scores, layout.stratum, layout.n_strata)
        compared = np.count_nonzero(self._upper, axis=1)[layout.cell] > 0
        self.endpoints = np.flatnonzero(centred[compared].any(axis=0))
        self._scores = (scores if request.partial == "ks" else centred)[:, self.endpoints]
        self._singles = np.empty(0)

    def _partial_tests(self, order: Array) -> Callable[[Array], Array]:
        """A function from drawn cells to statistics [draws, endpoint, cut]."""
        scores, two_sided = self._scores[order], self._context.request.two_sided
        if self._context.request.partial != "ks":
            sums = cell_products(self._upper, scores / abs(scores).max(axis=0))
            return lambda cells: abs(sums(cells)) if two_sided else sums(cells)
        codes = tie_codes(scores.T)[0]
        ascending, ends_tie = np.argsort(codes), np.diff(np.sort(codes), append=-1) != 0

        def distances(cells: Array) -> Array:
            dealt = cells[:, ascending]
            gaps = (-np.cumsum(upper[dealt], axis=2) * ends_tie for upper in self._upper.T)
            return np.stack([(abs(gap) if two_sided else gap).max(axis=2) for gap in gaps], axis=2)

        return distances

    def test(self, members: Array | None, *_: object) -> tuple[Tested, Tested]:
        context, one_way = self._context, self._context.fit.one_way
        shuffler = Shuffler(one_way.layout, one_way.codes)
        reduce = self._partial_tests(shuffler.order)
        columns = len(self.endpoints) * self._upper.shape[1]
        drawn = collect(
            Resampler(shuffler, reduce, np.asarray, columns + self._scores.size),
            context.plan,
            columns,
        )
        drawn = np.concatenate([reduce(one_way.layout.cell[shuffler.order][None]), drawn])
        # An enumeration already holds the observed arrangement.
        reference = slice(0 if context.plan.is_random else 1, None)
        by_endpoint = np.column_stack(
            [
                _combine(_levels(cuts, reference), context.request.combine_splits, reference)
                for cuts in drawn.swapaxes(0, 1)
            ]
        )
        levels = _levels(by_endpoint, reference)
        self._singles = levels[0]
        if members is None:
            smallest = np.minimum.accumulate(levels[:, self.chain()[::-1]], axis=1)[:, ::-1]
            joint = iter((1 - smallest).T)
        else:
            combine = context.request.combine
            joint = (_combine(levels[:, row], combine, reference) for row in members)
        return _tested(by_endpoint.T, reference), _tested(joint, reference)

    def chain(self) -> Array:
        return np.argsort(self._singles, kind="stable")


def _lowered(statistics: Array) -> Array:
    return statistics - 1e-10 * np.maximum(abs(statistics), 1)


def _levels(statistics: Array, reference: slice) -> Array:
    """Every draw's p-value, less half a step so that Liptak's function stays finite."""
    levels = np.empty(statistics.shape)
    for index, column in enumerate(statistics.T):
        ascending, order = np.sort(column[reference]), np.argsort(column)
        reaching = len(ascending) - np.searchsorted(ascending, _lowered(column[order]))
        levels[order, index] = (reaching - 0.5) / len(ascending)
    return levels


def _combine(levels: Array, function: str, reference: slice) -> Array:
    if function == "iterated":
        three = [_combine(levels, name, reference) for name in ("tippett", "fisher", "liptak")]
        levels = _levels(np.column_stack(three), reference)
    if function == "tippett":
        return 1 - levels.min(axis=1)
    return -(special.ndtri(levels) if function == "liptak" else 2 * np.log(levels)).sum(axis=1)


def _tested(columns: Iterable[Array], reference: slice) -> Tested:
    rows = [(c[0], (c[reference] >= _lowered(c[0])).mean()) for c in columns]
    statistic, pvalue = np.transpose(rows)
    return Tested(statistic, np.zeros(len(rows), int), pvalue)
