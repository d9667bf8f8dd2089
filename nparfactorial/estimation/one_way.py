"""The complete rows of a one-factor design, ranked for the conditional tests."""

from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, compact, for_rows
from ..design.build import check_some_rows
from ..design.layout import Layout
from ..design.structure import Design
from ..findings import Finding, IncompleteRows, OneLevelStrata
from ..options import RankScores
from ..resampling.permutations import Shuffler
from .ranking import Ordering, order_inside
from .shifts import aligned_codes, metric_values


def one_way_obstacle(design: Design) -> str | None:
    """What stops the rows from being exchangeable inside strata or subjects, if anything."""
    if len(design.factors) > 1:
        return "needs one factor (others can be strata, as in 'y ~ dose | sex')"
    if design.covariates:
        return "does not adjust for covariates"
    if design.has_replicates:
        return "does not allow for several rows of a subject in one cell"
    return None


class OneWay:
    """With a repeated factor, the subjects are the strata."""

    def __init__(self, design: Design, codes: Ints, aligned: bool) -> None:
        self.design, self.aligned = design, aligned
        complete = design.complete_rows
        check_some_rows(complete)
        self.rows = slice(None) if complete.all() else np.flatnonzero(complete)
        stratum = (design.stratum if design.subject is None else design.subject)[self.rows]
        stratum, self.strata_used = compact(stratum, int(stratum.max()) + 1)
        self.layout = Layout.of(stratum, design.cell[self.rows], design.n_cells)
        self.codes = np.ascontiguousarray(codes[:, self.rows])
        if aligned:
            self.codes = aligned_codes(self.values("align=True"), self.codes, self.layout)

    def values(self, purpose: str) -> Floats:
        """[endpoints, rows]"""
        return metric_values(self.design.endpoints, purpose)[:, self.rows]

    @cached_property
    def ordering(self) -> Ordering:
        if self.aligned or self.layout.n_strata == 1:
            return order_inside(self.codes)
        return order_inside(self.codes, self.layout.stratum, self.layout.n_strata)

    @cached_property
    def mean_distribution(self) -> Floats:
        """[rows, endpoints]: the share of the values ranked with a row that lie below it."""
        ordering = self.ordering
        return (ordering.weight_below() / for_rows(ordering.stratum_sizes, ordering.stratum)).T

    def scores(self, kind: RankScores = "wilcoxon") -> Floats:
        """[rows, endpoints]"""
        if self.aligned and kind == "wilcoxon":
            return self.ordering.midranks().T / self.codes.shape[1]
        return self.ordering.scores(kind).T

    @cached_property
    def shuffler(self) -> Shuffler:
        return Shuffler(self.layout, self.codes)

    @cached_property
    def findings(self) -> list[Finding]:
        """What these tests cannot use."""
        layout = self.layout
        found: list[Finding] = []
        if incomplete := self.design.nobs - len(layout.cell):
            found.append(IncompleteRows(incomplete))
        if lone := int((np.bincount(layout.cell_stratum) == 1).sum()):
            found.append(OneLevelStrata(lone, layout.n_strata, self.design.subject is not None))
        return found
