"""The complete rows of a one-factor design, ranked for the conditional tests."""

from functools import cached_property

import numpy as np

from ..design.build import check_some_rows
from ..design.layout import Layout
from ..design.structure import Design
from ..findings import Finding, IncompleteRows, OneLevelStrata
from ..numerics.arrays import Floats, Ints, compact, for_rows, sums_by
from ..options import RankScores
from ..resampling.permutations import Shuffler
from .ranking import Ordering, order_inside
from .shift.estimates import aligned_codes, metric_values


def one_way_obstacle(design: Design) -> str | None:
    """What stops the rows from being exchangeable inside strata or subjects, if anything."""
    if not design.factors:
        return "compares the levels of a factor, and the formula has none"
    if len(design.factors) > 1:
        return "needs one factor (others can be strata, as in 'y ~ dose | sex')"
    if design.covariates:
        return "does not adjust for covariates or numeric() variables"
    if design.has_replicates:
        return "does not allow for several rows of a subject in one cell"
    return None


class OneWay:
    """With a repeated factor, the subjects are the strata.

    With `keeps_gaps` every row is used, and each endpoint is ranked among the values that it has.
    """

    def __init__(self, design: Design, codes: Ints, aligned: bool, keeps_gaps: bool) -> None:
        self.design = design
        self.aligned = aligned
        self._codes = codes
        complete = design.complete_rows
        self.observed = design.endpoints.observed if keeps_gaps and not complete.all() else None
        check_some_rows(complete | keeps_gaps)
        self.rows = slice(None) if keeps_gaps or complete.all() else np.flatnonzero(complete)
        stratum = design.blocks[self.rows]
        stratum, self.strata_used = compact(stratum, int(stratum.max()) + 1)
        self.layout = Layout.of(stratum, design.cell[self.rows], design.n_cells)
        if aligned:
            metric_values(design.endpoints, "align=True")

    @cached_property
    def codes(self) -> Ints:
        codes = np.ascontiguousarray(self._codes[:, self.rows])
        if not self.aligned:
            return codes
        return aligned_codes(self.values("align=True"), codes, self.layout)

    @cached_property
    def cell_sizes(self) -> Floats:
        """[endpoints or 1, occupied cells]"""
        if self.observed is None:
            return self.layout.cell_sizes[None].astype(float)
        return sums_by(self.observed, self.layout.cell, self.layout.n_cells)

    @cached_property
    def stratum_sizes(self) -> Floats:
        """[endpoints or 1, strata]"""
        return sums_by(self.cell_sizes, self.layout.cell_stratum, self.layout.n_strata)

    @cached_property
    def level_sizes(self) -> Floats:
        """[endpoints or 1, levels]"""
        return sums_by(self.cell_sizes, self.layout.cell_level, self.layout.n_levels)

    @cached_property
    def compared_sizes(self) -> Floats:
        """[endpoints or 1, levels]: the values that share their stratum with another level."""
        layout = self.layout
        sizes = self.cell_sizes
        is_shared = self.stratum_sizes[:, layout.cell_stratum] > sizes
        return sums_by(sizes * is_shared, layout.cell_level, layout.n_levels)

    @cached_property
    def counts(self) -> Floats:
        """[..., strata, levels], by endpoint if they differ."""
        if self.observed is None:
            return self.layout.counts
        table = np.zeros((len(self.observed), *self.layout.counts.shape))
        table[:, self.layout.cell_stratum, self.layout.cell_level] = self.cell_sizes
        return table

    def kinds(self) -> Floats:
        """As an estimator's. Without a stratum of all levels, the gaps themselves must agree."""
        layout = self.layout
        sizes = self.level_sizes
        held = sums_by(self.cell_sizes > 0, layout.cell_stratum, layout.n_strata).max(axis=1)
        is_linked = held == np.count_nonzero(sizes, axis=1)
        gaps = ~self.design.endpoints.observed & ~is_linked[:, None]
        return np.column_stack([sizes > 0, (sizes == 1).any(axis=1), (sizes > 1).any(axis=1), gaps])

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
        sizes = ordering.stratum_sizes if self.observed is None else self.stratum_sizes.clip(1)
        return (ordering.weight_below(self.observed) / for_rows(sizes, ordering.stratum)).T

    def scores(self, kind: RankScores = "wilcoxon") -> Floats:
        """[rows, endpoints]"""
        if self.aligned and kind == "wilcoxon":
            return self.ordering.midranks().T / self.codes.shape[1]
        return self.ordering.scores(kind, self.observed).T

    @cached_property
    def shuffler(self) -> Shuffler:
        return Shuffler(self.layout, self.codes)

    @cached_property
    def findings(self) -> list[Finding]:
        """What these tests cannot use."""
        layout = self.layout
        findings: list[Finding] = []
        if incomplete := self.design.nobs - len(layout.cell):
            findings.append(IncompleteRows(incomplete, matters=incomplete > len(layout.cell)))
        if lone := int((np.bincount(layout.cell_stratum) == 1).sum()):
            findings.append(OneLevelStrata(lone, layout.n_strata, self.design.subject is not None))
        return findings
