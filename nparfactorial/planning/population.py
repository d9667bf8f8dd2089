"""The rows that a planned study is drawn from, as independent units in pools.

A unit is a subject, and a pool one group in one stratum. Where the strata are small, as blocks are,
a larger study has more of them: then a unit is a stratum, and there is one pool.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .. import thresholds
from ..design.structure import Design, Factor, Term, Variables, cell_places
from ..errors import DesignError
from ..estimation.assumptions.serial_correlation import in_time
from ..estimation.effects import Sample, Weighting
from ..estimation.ranking import tie_codes, tie_counts
from ..numerics.arrays import Floats, Ints, cross, order_by, rows_of, starts_of, value_per_group
from ..options import Label
from .blocks import BlockTerm


class Population:
    def __init__(
        self, design: Design, whole_strata: bool | None, blocks: BlockTerm | None = None
    ) -> None:
        """With None, strata are taken whole if they are small or lack a cell."""
        self.as_given = design
        self.blocks = blocks
        if blocks:
            design = blocks.as_strata(design)
            whole_strata = True
        self.design = design
        codes, covariates = (
            tie_codes(v.sortable)[0] for v in (design.endpoints, design.covariates)
        )
        self.sample = Sample.of(design, codes, covariates)
        self.counts: Ints = self.sample.group_sizes.reshape(design.n_strata, -1)  # [strata, groups]
        if whole_strata is None:
            is_small = self.counts.mean() < thresholds.SMALL_PILOT_STRATA or bool(self._thin_cell())
            whole_strata = design.n_strata > 1 and is_small
        self.whole_strata = whole_strata
        if not whole_strata and (thin := self._thin_cell()):
            way_out = "Leave out strata=." if design.n_strata > 1 else "Or plan from assume()."
            raise DesignError(
                f"A pilot needs two subjects with a value in each cell, and {thin} has fewer. "
                f"Merge or drop such levels. {way_out} If a larger study has more blocks, write "
                "them after '|'."
            )
        self.unit: Ints = design.stratum if whole_strata else self._subject  # by row
        self.pool = (
            np.zeros(design.n_strata, np.intp) if whole_strata else self.sample.subject_group
        )
        self.pool_sizes = np.bincount(self.pool)

    @property
    def _subject(self) -> Ints:
        return np.arange(self.design.nobs) if self.design.subject is None else self.design.subject

    def _thin_cell(self) -> str:
        design = self.design
        if design.n_strata * design.n_cells > design.nobs:
            return "some cell"
        if not len(thin := np.argwhere(Weighting(self.sample, False).subjects < 2)):
            return ""
        _, stratum, cell = thin[0]
        where = f" in {design.strata.name}={design.strata.levels[stratum]}" if design.strata else ""
        return design.describe_cell(design.grid[cell]) + where

    @property
    def between(self) -> Term:
        return tuple(i for i in self.design.all_factors if i not in self.design.within)

    @property
    def groups(self) -> list[Label]:
        return self.design.level_labels(self.between) if self.between else [("all",)]

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """Each cell's group, and the place in time of its visit."""
        design = self.design
        group, visit = cell_places(design.group_cells)
        if not design.groups_follow_schedule:
            visit = design.schedule.occasion
        return group, np.argsort(in_time(design, visit))[visit]

    @property
    def visits(self) -> list[Label]:
        """In their order in time."""
        design = self.design
        time = self.places[1]
        cells = value_per_group(np.arange(design.n_cells), time, int(time.max()) + 1)
        return design.labels(design.occasions, design.grid[cells][:, design.occasions])

    @cached_property
    def tie_shares(self) -> tuple[Floats, Floats]:
        """By endpoint, the chances that two values are equal, and that three are."""
        counts = tie_counts(self.sample.responses)
        shares = counts / counts.sum(axis=1, keepdims=True)
        return (shares**2).sum(axis=1), (shares**3).sum(axis=1)

    @cached_property
    def _orders(self) -> tuple[Ints, Ints, Ints]:
        """The units by pool, the rows by unit, and each unit's number of rows."""
        return order_by(self.pool), order_by(self.unit), np.bincount(self.unit)

    def units_at(self, pool: Ints, shares: Floats) -> Ints:
        """Those that lie these shares of the way through their pools."""
        starts = starts_of(self.pool_sizes)
        return self._orders[0][starts[pool] + (shares * self.pool_sizes[pool]).astype(np.intp)]

    def rows_of(self, units: Ints) -> tuple[Ints, Ints]:
        """For each row of these units, which may repeat: its unit's place in the list, and it."""
        place, rows = rows_of(units, self._orders[2])
        return place, self._orders[1][rows]

    def subjects_of(self, place: Ints, rows: Ints) -> Ints:
        """Numbered anew, so that a unit that is drawn twice gives different subjects."""
        return cross([place, self._subject[rows]])[0] if self.whole_strata else place

    def study(self, units: Ints, retention: Floats, rng: np.random.Generator) -> Variables:
        """Of these units. `retention` is the chance to be seen: [groups, visits]."""
        design = self.design
        place, rows = self.rows_of(units)
        subject = self.subjects_of(place, rows)
        group, time = self.places
        stays = (
            rng.random(int(subject.max()) + 1)[subject] < retention[group, time][design.cell[rows]]
        )
        if not stays.any():
            raise DesignError("Every subject dropped out.")
        study = design.take(rows[stays])
        if design.strata and self.whole_strata:
            study = replace(study, strata=_numbered(design.strata, place[stays]))
        ids = design.ids if design.subject is not None else None
        study = replace(study, ids=ids and _numbered(ids, subject[stays]))
        return self.blocks.as_term(study) if self.blocks else study


def _numbered(factor: Factor, codes: Ints) -> Factor:
    return Factor(factor.name, tuple(range(int(codes.max()) + 1)), codes).take(slice(None))
