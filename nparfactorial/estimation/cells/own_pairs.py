"""Leave out of repeated measures' effects the pairs of a subject's values with each other.

They bias an effect by the order of 1 / subjects, which does not average out over strata.
"""

from dataclasses import replace

import numpy as np

from ...design.structure import cell_places
from ...numerics.arrays import Floats, divide, sums_by, totals
from ..effects import ROUNDING, Effects, Sample
from ..ranking import order_inside


def without_own_pairs(sample: Sample, effects: Effects) -> Effects:
    """Between two visits of a group, take the share won of the pairs of different subjects.

    The plain estimate takes it of all n^2 pairs, and Brunner and Puri (2001, section 2.2) give its
    bias. A stratum's only subject of a group has no other pairs, and so keeps its own.
    """
    assert sample.subject is not None
    weighting = effects.weighting
    subject = sample.subject
    share = weighting.observed if weighting.share is None else weighting.share
    subjects = weighting.subjects
    group, visit = cell_places(sample.group_cells)
    in_subject = order_inside(sample.responses, subject, sample.n_subjects)
    in_group = order_inside(sample.responses, sample.subject_group[subject], sample.n_groups)

    def by_cell(values: Floats) -> Floats:
        return totals(weighting.place, values * share, subjects.size).reshape(subjects.shape)

    correction = np.zeros(subjects.shape)
    cell_shares = weighting.cell_shares()
    overall = weighting.overall().reshape(share.shape)
    for other, cells in enumerate(sample.group_cells.T):
        weights = overall * (visit[sample.cell] == other)
        wins = by_cell(in_group.weight_below(weights))
        own_wins = by_cell(in_subject.weight_below(weights))
        own_pairs = by_cell(sums_by(weights, subject, sample.n_subjects)[:, subject])
        mass = cell_shares[..., cells[group]] * (cells[group] >= 0)
        left = subjects * mass - own_pairs
        without_own = divide(mass * (wins - own_wins), np.where(left > ROUNDING * mass, left, 0))
        correction += np.nan_to_num(without_own - wins / subjects)
    # What is left of the pairs weighs more, and so varies more.
    sizes = sample.tested_sizes.reshape(-1, sample.n_strata, len(sample.group_cells))
    gain = (sizes**2).sum(axis=2) / np.maximum((sizes * (sizes - 1)).sum(axis=2), 1)
    return replace(effects, correction=correction, inflation=effects.inflation * gain)
