"""Medians of all pairwise sums, in memory that is linear in the rows.

Row i is paired with `right[start[i]:stop[i]]`, which is sorted. Few pairs are listed, for many
samples at once; many pairs are narrowed down by selection.
"""

import numpy as np

from .arrays import Floats, Ints, chunks, ranges, rows_of, starts_of

_MAX_LISTED = 50_000
_Targets = tuple[float, float]  # half the total weight, less and plus a margin


def median_of_sums(
    left: Floats,
    right: Floats,
    start: Ints,
    stop: Ints,
    weight: Floats | None = None,
    share: float | None = None,
) -> Floats:
    """The weighted median for each sample (the first axis); the midpoint on an exact tie.

    With `share`, it is instead the first sum that passes this share of the weight.
    """
    if weight is None or np.ptp(weight) == 0:
        weight = np.ones(len(start))
    targets = median_targets(float(weight @ (stop - start)), weight.min(), share)
    if (stop - start).sum() > _MAX_LISTED:
        pairs = zip(left, right, strict=True)
        return np.array([_select(x, y, start, stop, weight, targets) for x, y in pairs])
    i, j = ranges(start, stop)
    sums = (left[part, i] + right[part, j] for part in chunks(len(left), len(i)))
    return np.concatenate([_middle(part, weight[i], targets) for part in sums])


def median_targets(total: float, least: float, share: float | None = None) -> _Targets:
    """From the total weight and the least of one sum."""
    margin = min(1e-10 * total, least / 4)
    if share is None:
        return total / 2 - margin, total / 2 + margin
    return (share * total + margin,) * 2


def _middle(sums: Floats, weight: Floats, targets: _Targets) -> Floats:
    """The mean of the two values at which the cumulative weight passes the targets."""
    if np.ptp(weight) == 0:
        return np.sort(sums, axis=1)[:, np.searchsorted(np.cumsum(weight), targets)].mean(axis=1)
    order = np.argsort(sums, axis=1)
    cumulative = np.cumsum(weight[order], axis=1)
    passed = np.column_stack([(cumulative < target).sum(axis=1) for target in targets])
    return np.take_along_axis(sums, np.take_along_axis(order, passed, 1), 1).mean(axis=1)


def first_reaching(left: Floats, right: Floats, start: Ints, stop: Ints, bound: float) -> Ints:
    """For each row the first j whose sum is at least `bound`, by bisection on the sums."""
    position = start.copy()
    for power in reversed(range(int((stop - start).max()).bit_length())):
        probe = position + (2**power - 1)
        below = (probe < stop) & (left + right.take(probe, mode="clip") < bound)
        position += below * 2**power
    return position


def _select(
    left: Floats, right: Floats, start: Ints, stop: Ints, weight: Floats, targets: _Targets
) -> float:
    rng = np.random.default_rng(0)  # steers the search, never the result
    low, high = targets
    while (stop - start).sum() > _MAX_LISTED:
        mass = np.cumsum(weight * (stop - start))
        draws = 500 + len(left) // 8
        row = np.searchsorted(mass, np.sort(rng.random(draws)) * mass[-1], "right")
        sample = np.sort(left[row] + right[rng.integers(start[row], stop[row])])
        # Two pivots that very likely enclose the median leave few pairs between them.
        places = (low / mass[-1] * draws + np.array([-1.5, 1.5]) * draws**0.5).astype(int)
        lower, upper = sample[places.clip(0, draws - 1)]
        bounds = [lower, np.nextafter(upper, np.inf)]
        if lower == sample[0] or upper == sample[-1]:  # heavy ties: split them off as well
            bounds[1:1] = [np.nextafter(lower, np.inf), upper]
        for bound in bounds:
            cut = first_reaching(left, right, start, stop, bound)
            passed = float(weight @ (cut - start))
            if passed < low:
                start = cut
                low = low - passed
                high = high - passed
            elif passed >= high:
                stop = cut
            else:  # an exact tie: the cut lies between the two middle values
                before = cut > start
                after = cut < stop
                largest = (left[before] + right[cut[before] - 1]).max()
                return float(largest + (left[after] + right[cut[after]]).min()) / 2
        alive = stop > start
        left = left[alive]
        start = start[alive]
        stop = stop[alive]
        weight = weight[alive]
        smallest = (left + right[start]).min()
        if smallest == (left + right[stop - 1]).max():
            return float(smallest)
    i, j = ranges(start, stop)
    return float(_middle((left[i] + right[j])[None], weight[i], (low, high))[0])


def hodges_lehmann_centres(values: Floats, sizes: Ints) -> Floats:
    """The median of (x_j + x_l) / 2, j <= l, in runs of each sample: [samples, runs]."""
    centres = np.empty((len(values), len(sizes)))
    starts = starts_of(sizes)
    for size in np.unique(sizes):
        runs = np.flatnonzero(sizes == size)
        block = np.sort(values[:, starts[runs, None] + np.arange(size)].reshape(-1, size))
        medians = median_of_sums(block, block, np.arange(size), np.full(size, size))
        centres[:, runs] = medians.reshape(len(values), -1) / 2
    return centres


def median_difference(
    values: Floats, sizes: Ints, first: Ints, second: Ints, share: float | None = None
) -> Floats:
    """Van Elteren's shift from each cell in `first` to its partner in `second`, or a quantile.

    Rows are sorted by cell, then value. A pair of cells with N rows has weight 1 / (N + 1).
    """
    return median_of_sums(*differences_as_sums(values, sizes, first, second), share)


def differences_as_sums(
    values: Floats, sizes: Ints, first: Ints, second: Ints
) -> tuple[Floats, Floats, Ints, Ints, Floats]:
    """The `left, right, start, stop, weight` whose sums are van Elteren's differences."""
    pair, rows = rows_of(first, sizes)
    start = starts_of(sizes)[second]
    weight = 1 / (sizes[first] + sizes[second] + 1)
    stop = start + sizes[second]
    return -values[:, rows], values, start[pair], stop[pair], weight[pair]


def lesser_side(left: Floats, right: Floats, start: Ints, stop: Ints, weight: Floats) -> Floats:
    """For each sample, the weight of the negative sums or of the positive, whichever is less."""
    sides = []
    for own_left, own_right in zip(left, right, strict=True):
        first_zero = first_reaching(own_left, own_right, start, stop, 0.0)
        first_positive = first_reaching(own_left, own_right, start, stop, np.nextafter(0, 1))
        sides.append(min(weight @ (first_zero - start), weight @ (stop - first_positive)))
    return np.array(sides)
