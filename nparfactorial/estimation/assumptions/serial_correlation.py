"""The order of the visits in time, and whether neighbours in it are more alike than others."""

import numpy as np
from scipy import special

from ...design.structure import Design, cell_places
from ...labels.order import evident_order
from ...numerics.arrays import Ints, centre_inside, divide, group_sums
from ..one_way import OneWay


def visit_order(design: Design) -> Ints:
    """Of the places inside a group."""
    return in_time(design, cell_places(design.group_cells)[1])


def in_time(design: Design, visit: Ints) -> Ints:
    """The order of the cells' visits. Without an evident one, later visits have fewer values."""
    counts = np.bincount(visit[design.cell])
    occasions = design.occasions
    if len(occasions) == 1 and (factor := design.factors[occasions[0]]).size == len(counts):
        if factor.is_declared:
            return np.arange(factor.size)
        if evident := evident_order(factor.levels):
            return evident.places
    return np.argsort(-counts, kind="stable")


def serial_likeness(one_way: OneWay) -> tuple[float, float]:
    """How much neighbouring visits differ, as a share of any two, and a t test of that share.

    The subjects are the strata, and the visits' own effects are removed first.
    """
    layout = one_way.layout
    level = layout.cell_level[layout.cell]
    subject = layout.stratum
    count = layout.n_strata
    residuals = centre_inside(one_way.scores(), level, layout.n_levels)
    rows = np.lexsort([np.argsort(visit_order(one_way.design))[level], subject])
    steps = np.diff(residuals[rows], axis=0) ** 2 * (np.diff(subject[rows]) == 0)[:, None]
    near = group_sums(steps, subject[rows][1:], count).sum(axis=1)
    overall = 2 * group_sums(centre_inside(residuals, subject, count) ** 2, subject, count).sum(1)
    gaps = (near - overall)[layout.stratum_sizes > 2]
    if len(gaps) < 3 or np.ptp(gaps) < 1e-12:
        return 1.0, 1.0
    t = gaps.mean() / gaps.std(ddof=1) * np.sqrt(len(gaps))
    return float(divide(near.sum(), overall.sum())), float(special.stdtr(len(gaps) - 1, t))
