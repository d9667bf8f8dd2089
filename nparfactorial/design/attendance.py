"""How many values each level would have, had none been missing or left out."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Ints, combinations_of, cross, places_among, value_per_group
from .structure import Design, RowLabels, Term, cell_places


class Attendance(NamedTuple):
    # The level codes [planned values, factors] of the rows in the data, and of the visits for which
    # a subject has no row. -1 is a treatment that the data do not show.
    planned: Ints
    counts: Ints  # how many values each of those stands for
    unplaced: int = 0  # rows without a label, or with one that the model has lost

    def of_levels(self, design: Design, term: Term) -> Ints:
        level = places_among(design.level_codes(term)[1], self.planned[:, term])
        known = level >= 0
        return np.bincount(level[known], self.counts[known]).astype(np.intp)


def attendance(design: Design) -> Attendance:
    whole = design.with_incomplete or design
    if whole.row_labels is None and whole is design and not (design.within and design.gaps.any()):
        return Attendance(design.grid, np.bincount(design.cell))
    row_labels = whole.row_labels or whole.labelled
    codes = np.empty((row_labels.n_rows, len(design.factors)), np.intp)
    for index, before in enumerate(row_labels.factors):
        codes[:, index] = design.factors[index].places_of(before.levels)[before.codes]
    is_placed = (codes >= 0).all(axis=1)
    planned = codes[is_placed]
    if row_labels.ids is not None and design.occasions:
        planned = np.vstack([planned, _absent_visits(design, row_labels, codes)])
    return Attendance(planned, np.ones(len(planned), np.intp), int(np.sum(~is_placed)))


def _absent_visits(design: Design, row_labels: RowLabels, codes: Ints) -> Ints:
    """[visits, factors]: those at which a subject was due, and for which it has no row."""
    who = [factor.codes for factor in (row_labels.ids, row_labels.strata) if factor]
    between = [index for index in design.all_factors if index not in design.within]
    group_of_cell, groups = combinations_of(design.grid[:, between])
    occasions = design.level_codes(design.occasions)[1]
    group = places_among(groups, codes[:, between])
    occasion = places_among(occasions, codes[:, design.occasions])
    is_known = (group >= 0) & (occasion >= 0) & (np.min(who, axis=0) >= 0)
    subject, table = cross([group[is_known], *(identity[is_known] for identity in who)])
    cohort = value_per_group(design.schedule.cohort, group_of_cell, len(groups))
    is_absent = design.schedule.is_due[cohort[table[:, 0]]]
    is_absent[subject, occasion[is_known]] = False
    subject, occasion = np.nonzero(is_absent)
    group = table[subject, 0]
    if design.groups_follow_schedule:
        cell = np.full((len(groups), len(occasions)), -1)
        cell[cell_places(design.group_cells)[0], design.schedule.occasion] = range(design.n_cells)
        return design.grid[cell[group, occasion]]
    absent = np.full((len(subject), len(design.factors)), -1)
    absent[:, between] = groups[group]
    absent[:, design.occasions] = occasions[occasion]
    return absent
