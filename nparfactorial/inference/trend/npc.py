"""Nonparametric combination of two-sample tests (Finos, Salmaso and Solari 2007).

Each cut of the ordered levels gives a test for each endpoint. The cuts are combined first, then
the endpoints, all on one set of permutations.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import special

from ...estimation.ranking import tie_codes
from ...findings import NoisyCombination
from ...limits import check_entries
from ...numerics.arrays import Bools, Floats, Ints, centre_inside
from ...resampling.engine import Resampler
from ...resampling.products import Products
from ..multiplicity.endpoint_sets import SetResults, SetTests, Tested
from ..pvalues import AllDraws
from .interface import TrendCall
from .patterns import level_classes


class NonparametricCombination(SetTests):
    """Row 0 of every array of draws is the observed data."""

    def __init__(self, call: TrendCall) -> None:
        one_way = call.one_way
        options = call.options
        self._one_way = one_way
        self._options = options
        self.fit = call.fit
        self.null = call.null
        layout = one_way.layout
        classes = level_classes(call.factor.pattern)[layout.cell_level]
        cuts = np.unique(classes)[:-1]
        check_entries(layout.n_cells * len(cuts), "A test for every cut", "Group the levels.")
        upper = classes[:, None] > cuts if len(cuts) else np.zeros((layout.n_cells, 1))
        self._upper = layout.centred(upper.astype(float))
        if options.partial == "mean":
            scores = one_way.values("partial='mean'").T
        else:
            scores = one_way.scores(options.rank_scores or "wilcoxon")
        scores = scores * call.signs
        centred = centre_inside(scores, layout.stratum, layout.n_strata)
        compared = np.count_nonzero(self._upper, axis=1)[layout.cell] > 0
        self.endpoints = np.flatnonzero(centred[compared].any(axis=0))
        self._scores = (scores if options.partial == "ks" else centred)[:, self.endpoints]
        self._singles = np.empty(0)
        self._findings = call.findings

    def _partial_tests(self, order: Ints) -> Callable[[Ints], Floats]:
        """A function from drawn cells to statistics [draws, endpoint, cut]."""
        scores = self._scores[order]
        two_sided = self._options.two_sided
        if self._options.partial != "ks":
            return Products((self._upper, scores / abs(scores).max(axis=0)))
        codes = tie_codes(scores.T)[0]
        ascending = np.argsort(codes)
        ends_tie = np.diff(np.sort(codes), append=-1) != 0

        def distances(cells: Ints) -> Floats:
            dealt = cells[:, ascending]
            gaps = (-np.cumsum(upper[dealt], axis=2) * ends_tie for upper in self._upper.T)
            return np.stack([(abs(gap) if two_sided else gap).max(axis=2) for gap in gaps], axis=2)

        return distances

    def _test(self, members: Bools | None) -> SetResults:
        shuffler = self._one_way.shuffler
        options = self._options
        reduce = self._partial_tests(shuffler.order)
        strength = np.abs if options.two_sided else np.asarray
        observed = strength(reduce(shuffler.identity[0][None]))
        width = observed.size + (0 if isinstance(reduce, Products) else self._scores.size)
        draws = AllDraws(observed, Resampler(shuffler, reduce, strength, width), self.null)
        if observed.size > 1 and draws.null.kind != "exact":
            self._findings.append(NoisyCombination())

        by_endpoint = [
            _combined(draws, _levels(draws, cuts.T), options.combine_splits)
            for cuts in draws.statistics.swapaxes(0, 1)
        ]
        levels = _levels(draws, by_endpoint)
        self._singles = levels[0]
        if members is None:
            smallest = np.minimum.accumulate(levels[:, self.chain()[::-1]], axis=1)[:, ::-1]
            joint = iter((1 - smallest).T)
        else:
            joint = (_combined(draws, levels[:, row], options.combine) for row in members)
        single, least_single = _tested(draws, by_endpoint)
        of_sets, least_of_sets = _tested(draws, joint)
        least = min(least_single, least_of_sets) if draws.null.kind == "exact" else 0.0
        return SetResults(single, of_sets, draws.null.with_least(least, single.pvalue))

    def chain(self) -> Ints:
        return np.argsort(self._singles, kind="stable")


def _levels(draws: AllDraws, columns: Iterable[Floats]) -> Floats:
    """Every draw's p-values, less half a step so that Liptak's function stays finite."""
    return np.column_stack([draws.pvalues(column, less=0.5) for column in columns])


def _combined(draws: AllDraws, levels: Floats, function: str | None) -> Floats:
    """Of each draw's p-values: 1 - min p (Tippett), -2 sum log p (Fisher), -sum z(p) (Liptak).

    "iterated" takes all three, and then Fisher's function of their p-values.
    """
    if function == "iterated":
        each = (_combined(draws, levels, name) for name in ("tippett", "fisher", "liptak"))
        levels = _levels(draws, each)
    if function == "tippett":
        return 1 - levels.min(axis=1)
    if function == "liptak":
        return -special.ndtri(levels).sum(axis=1)
    return -2 * np.log(levels).sum(axis=1)


def _tested(draws: AllDraws, columns: Iterable[Floats]) -> tuple[Tested, float]:
    """Also the least p-value of any draw."""
    each = ((column[0], draws.pvalues(column)) for column in columns)
    statistic, pvalue, least = np.transpose([(value, p[0], p.min()) for value, p in each])
    return Tested(statistic, np.zeros(len(pvalue), int), pvalue), least.min()
