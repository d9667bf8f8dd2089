"""The independent units of the linear model: rows, subjects, or strata that are thin."""

from typing import NamedTuple

import numpy as np

from ... import thresholds
from ...design.structure import Design
from ...numerics.arrays import (
    Bools,
    Floats,
    Ints,
    compact,
    cross,
    order_by,
    starts_of,
    value_per_group,
)

_MOST_INTERCEPTS = 100  # of strata that are no units, each of which takes a column


class Run(NamedTuple):
    """The rows of all units of one size."""

    rows: slice
    size: int

    def by_unit(self, values: Floats) -> Floats:
        """From [all rows, columns] to [units, size, columns]."""
        return values[self.rows].reshape(-1, self.size, values.shape[1])


class Units:
    """Some rows of a design, sorted so that each unit's are together, and the smallest first."""

    def __init__(self, design: Design, used: Bools) -> None:
        rows = np.flatnonzero(used)
        stratum, self.strata = compact(design.stratum[rows], design.n_strata)
        subject = rows if design.subject is None else design.subject[rows]
        self.is_thin = _thin_strata(stratum, design.cell[rows], subject)  # by stratum
        n_strata = len(self.strata)
        unit = np.where(self.is_thin[stratum], stratum, n_strata + subject)
        unit = compact(unit, n_strata + design.nobs)[0]
        sizes = np.bincount(unit)
        order = order_by(unit)
        order = order[order_by(sizes[unit[order]])]
        self.rows = rows[order]
        self.stratum = stratum[order]
        self.sizes = np.sort(sizes)
        self.starts = starts_of(self.sizes)
        distinct, first = np.unique(self.sizes, return_index=True)
        ends = np.append(self.starts[first], len(rows)).tolist()
        self.runs = [Run(slice(*ends[i : i + 2]), size) for i, size in enumerate(distinct.tolist())]

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def n_strata(self) -> int:
        return len(self.strata)

    @property
    def are_strata(self) -> Bools:
        """By unit."""
        return self.is_thin[self.stratum[self.starts]]

    def sums(self, values: Floats, axis: int = -1) -> Floats:
        """From rows to units, along an axis."""
        return values if len(self) == len(self.rows) else np.add.reduceat(values, self.starts, axis)


def _thin_strata(stratum: Ints, cell: Ints, subject: Ints) -> Bools:
    """Ranked inside a thin stratum, subjects depend on each other, so it is one unit.

    That is one with fewer than two subjects in the average cell, as a block has. Small strata are
    taken so too if there are enough of them, and beyond the largest hundred all are.
    """
    n_strata = int(stratum.max()) + 1
    if n_strata == 1:
        return np.zeros(1, bool)
    place, places = cross([stratum, cell])
    visited = cross([place, subject])[1][:, 0]
    is_thin = np.bincount(places[visited, 0]) < 2 * np.bincount(places[:, 0])
    subject = compact(subject, int(subject.max()) + 1)[0]
    sizes = np.bincount(value_per_group(stratum, subject, int(subject.max()) + 1))
    is_small = is_thin | (sizes < thresholds.SUBJECTS_FOR_OWN_COVARIANCE)
    if is_small.sum() >= thresholds.FEWEST_STRATA_AS_UNITS:
        is_thin = is_small
    if len(others := np.sort(sizes[~is_thin])) > _MOST_INTERCEPTS:
        is_thin |= sizes <= others[-_MOST_INTERCEPTS - 1]
    return is_thin
