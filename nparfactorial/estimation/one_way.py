"""The complete rows of a one-factor design, ranked for the conditional tests."""

from functools import cached_property

import numpy as np

from ..arrays import Array, Floats, Ints, compact
from ..design.cells import continuous_hint
from ..design.structure import Design
from ..errors import DataError, DesignError, Log, count_of, listing
from .conditional import Layout, linear_moments, sums_to_effects
from .covariance import KnownCovariance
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
        if not complete.any():
            raise DataError(
                "No row has a value for every endpoint, which conditional tests need. Analyse the "
                "endpoints one at a time."
            )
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

    def scores(self, kind: str = "wilcoxon") -> Floats:
        """[rows, endpoints]"""
        if self.aligned and kind == "wilcoxon":
            return self.ordering.midranks().T / self.codes.shape[1]
        return self.ordering.scores(kind).T

    def note_rows(self, log: Log) -> None:
        layout = self.layout
        if incomplete := self.design.nobs - len(layout.cell):
            log.note(
                "Conditional tests and effects need rows with every endpoint, which leaves out "
                f"{count_of(incomplete, 'row')}."
            )
        if lone := np.count_nonzero(np.bincount(layout.cell_stratum) == 1):
            units = "strata" if self.design.subject is None else "subjects"
            log.note(
                f"{lone:,} of {layout.n_strata:,} {units} hold only one level, and add nothing to "
                "comparisons inside them."
            )

    def check_connected(self) -> None:
        component = self.layout.connected_levels()
        if np.ptp(component):
            factor = self.design.factors[0]
            apart = [
                listing(factor.levels[code] for code in np.flatnonzero(side))
                for side in (component == component[0], component != component[0])
            ]
            raise DesignError(
                f"No stratum, and no chain of strata, connects the levels {apart[0]} of "
                f"{factor.name!r} with {apart[1]}, so they cannot be compared. Merge strata, or "
                f"analyse the parts separately.{continuous_hint(self.design)}"
            )

    @cached_property
    def to_effects(self) -> Array:
        self.check_connected()
        return sums_to_effects(self.layout, self.aligned)

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        return linear_moments(self.layout, self.layout.indicators(), self.scores())

    @cached_property
    def effects(self) -> Array:
        return 0.5 + (self._moments[0] @ self.to_effects.T).ravel()

    @cached_property
    def covariance(self) -> KnownCovariance:
        matrix = self.to_effects
        total = np.einsum("ca,jalb,eb->jcle", matrix, self._moments[1], matrix, optimize=True)
        return KnownCovariance(total.reshape(len(self.effects), -1))
