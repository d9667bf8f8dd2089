"""How many values each cell would have, had none been missing or left out."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Ints, cross
from .structure import Design, Factor, cell_places


class Attendance(NamedTuple):
    planned: Ints  # a cell's rows in the data, and the visits for which a subject has no row
    unplaced: int = 0  # rows without a label, or with one that the model has lost


def attendance(design: Design) -> Attendance:
    whole = design.with_incomplete or design
    if whole.row_labels is None and whole is design and not (design.within and design.gaps.any()):
        return Attendance(np.bincount(design.cell))
    row_labels = whole.row_labels or whole.labelled
    codes = np.array(
        [_recoded(*both) for both in zip(row_labels.factors, design.factors, strict=True)]
    )
    joint, table = cross(list(np.hstack([design.grid.T, codes]) + 1))
    cell_of = np.full(len(table), -1)
    cell_of[joint[: design.n_cells]] = np.arange(design.n_cells)
    cell = cell_of[joint[design.n_cells :]]
    rows = np.bincount(cell[cell >= 0], minlength=design.n_cells)
    unplaced = int(len(cell) - rows.sum())
    if row_labels.ids is None or not design.within:
        return Attendance(rows, unplaced)
    who = [factor.codes for factor in (row_labels.ids, row_labels.strata) if factor]
    is_known = (cell >= 0) & (np.min(who, axis=0) >= 0)
    group = cell_places(design.group_cells)[0]
    cell = cell[is_known]
    subject, table = cross([group[cell], *(identity[is_known] for identity in who)])
    seen = np.bincount(cross([cell, subject])[1][:, 0], minlength=design.n_cells)
    return Attendance(rows + np.bincount(table[:, 0])[group] - seen, unplaced)


def _recoded(before: Factor, after: Factor) -> Ints:
    places = {level: place for place, level in enumerate(after.levels)}
    return np.array([*(places.get(level, -1) for level in before.levels), -1])[before.codes]
