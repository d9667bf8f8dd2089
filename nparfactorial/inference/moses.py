"""Moses' interval of a shift: the shifts that van Elteren's test does not reject."""

import numpy as np
from scipy import special

from ..arrays import Floats, Ints, centre_inside, divide, group_sums
from ..design.layout import Layout
from ..estimation.medians import median_difference
from ..estimation.ranking import order_inside, tie_codes
from ..estimation.shifts import paired_cells


def moses_limits(values: Floats, layout: Layout, alpha: float, any_spread: bool) -> Floats:
    """[endpoints, 2], from values sorted by cell and then by value.

    `any_spread` also allows for levels that differ in spread, where that widens the interval.
    """
    sizes, first = layout.cell_sizes, paired_cells(layout)
    cell = np.repeat(np.arange(layout.n_cells), sizes)
    n, m, strata = sizes[first], sizes[first + 1], layout.cell_stratum[first]
    weight = 1 / (n + m + 1)

    def ranks(of: Floats, group: Ints) -> Floats:
        return order_inside(tie_codes(of)[0], group, int(group[-1]) + 1).midranks().T

    def variances(of: Floats, group: Ints) -> Floats:
        counts = np.bincount(group)
        squares = group_sums(centre_inside(of, group, len(counts)) ** 2, group, len(counts))
        return divide(squares, counts[:, None] - 1, 0.0)

    stratum = layout.cell_stratum[cell]
    variance = weight**2 * n * m / (n + m) @ variances(ranks(values, stratum), stratum)[strata]
    if any_spread:
        shift = median_difference(values, sizes, first, first + 1)
        level = values - shift[:, None] * layout.cell_level[cell]
        spread = variances(ranks(level, stratum) - ranks(level, cell), cell) * sizes[:, None]
        variance = np.maximum(variance, weight**2 @ (spread[first] + spread[first + 1]))
    total = weight @ (n * m)
    shares = 0.5 + (special.ndtri(alpha / 2) * np.sqrt(variance) - weight.max()) / total
    limits = np.tile([-np.inf, np.inf], (len(values), 1))
    for j in np.flatnonzero(shares >= 0):
        limits[j, 0] = median_difference(values[[j]], sizes, first, first + 1, shares[j]).item()
        limits[j, 1] = -median_difference(values[[j]], sizes, first + 1, first, shares[j]).item()
    return limits + 0.0
