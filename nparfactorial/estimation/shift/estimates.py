"""Alignment of strata, and the shifts between levels and between strata (Larock 2023).

An estimator takes many samples at once, as rows of `values`. In each, the observations are sorted
by cell and then by value, and `sizes` counts them by cell.
"""

from collections.abc import Callable
from itertools import combinations
from typing import TypeAlias

import numpy as np

from ...design.layout import Layout
from ...design.structure import Endpoints
from ...errors import DesignError
from ...limits import ENORMOUS
from ...numerics.arrays import (
    Bools,
    Floats,
    Ints,
    for_rows,
    rows_of,
    stacked,
    starts_of,
    value_per_group,
)
from ...numerics.pairwise_medians import hodges_lehmann_centres, median_difference, median_of_sums
from ...options import ShiftMethod
from ..ranking import tie_codes

ShiftEstimator: TypeAlias = Callable[[Floats, Ints, Layout], Floats]  # -> [samples, estimates]


def lacks_differences(endpoints: Endpoints) -> Bools:
    return ~endpoints.metric | (abs(endpoints.values) >= ENORMOUS).any(axis=1)


def metric_values(endpoints: Endpoints, purpose: str) -> Floats:
    if (unusable := lacks_differences(endpoints)).any():
        j = unusable.argmax()
        problem = "has values that are infinite, enormous or beyond a limit of measurement"
        problem = problem if endpoints.metric[j] else "is not a number"
        raise DesignError(
            f"{purpose} works on differences of the values, but {endpoints.names[j]!r} {problem}. "
            "Convert it to finite numbers, or use a method that needs only ranks."
        )
    return endpoints.as_written


def aligned_codes(values: Floats, codes: Ints, layout: Layout) -> Ints:
    """Tie codes of all rows together, after each stratum's centre is subtracted.

    The centre is the median of (x_j + x_l) / 2 over j <= l (Hodges and Lehmann 1962).
    """
    # Tied values must stay tied, whatever rounding error told them apart.
    ties = stacked(codes, int(codes.max()) + 1, len(codes))
    representative = np.full(int(ties.max()) + 1, np.inf)
    np.minimum.at(representative, ties.ravel(), values.ravel())
    values = representative[ties]
    by_stratum = values.take(np.argsort(layout.stratum), axis=1)
    centres = for_rows(hodges_lehmann_centres(by_stratum, layout.stratum_sizes), layout.stratum)
    slack = 8 * np.finfo(float).eps * np.maximum(abs(values), abs(centres))
    return tie_codes(values - centres, slack)[0]


def _aligned(values: Floats, sizes: Ints, layout: Layout) -> Floats:
    stratum_sizes = np.bincount(layout.cell_stratum, sizes).astype(np.intp)
    return values - np.repeat(hodges_lehmann_centres(values, stratum_sizes), stratum_sizes, axis=1)


def paired_cells(layout: Layout) -> Ints:
    """The first level's cell in each stratum that has both of two levels."""
    return np.flatnonzero(np.diff(layout.cell_stratum) == 0)


def _two_sample(first: Floats, second: Floats) -> Floats:
    start = np.zeros(first.shape[1], np.intp)
    return median_of_sums(-first, second, start, start + second.shape[1])


def van_elteren_shift(values: Floats, sizes: Ints, layout: Layout) -> Floats:
    """The weighted median of the differences, later level less earlier, inside the strata.

    In a stratum of n and m values each has the weight 1 / (n + m + 1), as in van Elteren's test
    (Larock 2023, section 5.2). For one stratum this is Hodges and Lehmann's (1963) estimate.
    """
    first = paired_cells(layout)
    return median_difference(values, sizes, first, first + 1)[:, None]


def rashid_shift(values: Floats, sizes: Ints, layout: Layout) -> Floats:
    """The mean of the strata's Hodges-Lehmann shifts, with the weights m n / (m + n).

    Larock (2023), section 5.2. Strata of the same sizes are estimated in one pass.
    """
    first = paired_cells(layout)
    shapes = np.column_stack([sizes[first], sizes[first + 1]])
    total = np.zeros(len(values))
    starts = starts_of(sizes)
    for m, n in np.unique(shapes, axis=0):
        cells = first[(shapes == (m, n)).all(axis=1)]
        block = values[:, starts[cells, None] + np.arange(m + n)].reshape(-1, m + n)
        shifts = _two_sample(block[:, :m], block[:, m:]).reshape(len(values), -1)
        total += m * n / (m + n) * shifts.sum(axis=1)
    return (total / (shapes.prod(axis=1) / shapes.sum(axis=1)).sum())[:, None]


def aligned_shift(values: Floats, sizes: Ints, layout: Layout) -> Floats:
    """The median of all differences between the levels, across the strata, after alignment.

    Larock (2023), section 5.2.
    """
    aligned = _aligned(values, sizes, layout)
    rows = [rows_of(np.flatnonzero(layout.cell_level == level), sizes)[1] for level in (0, 1)]
    return _two_sample(aligned[:, rows[0]], np.sort(aligned[:, rows[1]]))[:, None]


def paired_shift(gaps: Floats, sizes: Ints, layout: Layout) -> Floats:
    """The median of (d_j + d_l) / 2 over j <= l (Hodges and Lehmann 1963).

    The subjects' differences d are one cell.
    """
    return hodges_lehmann_centres(gaps, sizes)


SHIFTS: dict[ShiftMethod, ShiftEstimator] = {
    "van-elteren": van_elteren_shift,
    "rashid": rashid_shift,
    "aligned": aligned_shift,
}


def misalignments(values: Floats, sizes: Ints, layout: Layout) -> Floats:
    """What alignment leaves between each pair of strata, later less earlier.

    For one pair it is the weighted median of the aligned differences inside the levels (Larock
    2023, section 5.3). Least squares then makes the pairs coherent, so that
    (c - b) + (b - a) = c - a.
    """
    aligned = _aligned(values, sizes, layout)
    places = layout.cell_stratum * layout.n_levels + layout.cell_level
    cell_at = value_per_group(np.arange(layout.n_cells) + 1, places, layout.counts.size) - 1
    cell_at = cell_at.reshape(layout.counts.shape)
    pairs = np.array(list(combinations(range(layout.n_strata), 2)))
    shared = (cell_at[pairs] >= 0).all(axis=1)
    linked = shared.any(axis=1)
    links = zip(pairs[linked], shared[linked], strict=True)
    matched = (cell_at[pair][:, levels] for pair, levels in links)
    direct = np.column_stack([median_difference(aligned, sizes, *cells) for cells in matched])
    if len(pairs) == 1:
        return direct
    differences = np.eye(layout.n_strata)[pairs[:, 1]] - np.eye(layout.n_strata)[pairs[:, 0]]
    return direct @ (differences @ np.linalg.pinv(differences[linked])).T
