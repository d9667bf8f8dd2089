"""Exact permutation distributions by convolution, for statistics on a lattice.

A stratum's rows are dealt to the levels one tie after another. For each count of rows dealt so
far we keep the distribution of the statistics, packed into one integer. The strata are then
convolved. Every function returns None where there is no lattice, or none within the limits.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np

from ..design.layout import Layout
from ..limits import MAX_LATTICE_STATES, MAX_LATTICE_WORK
from ..numerics.arrays import Floats, Ints, totals
from .engine import Support
from .progress import with_progress

_STEP_OVERHEAD = 8_000  # a Python step costs about as much as this many array entries
_STRATUM_OVERHEAD = 1_000_000
_Dealt = tuple[int, ...]  # rows by level


def _integers(values: Floats) -> tuple[Ints, float] | None:
    """Whole numbers and a unit whose product is `values`."""
    largest = float(abs(values).max())
    if largest == 0:
        return np.zeros(values.shape, np.int64), 0.0
    denominator = 1
    for ratio in np.unique(abs(values)) / largest:
        fraction = Fraction(ratio).limit_denominator(10**5)
        denominator = math.lcm(denominator, fraction.denominator)
        if abs(ratio - fraction) > 1e-12 or denominator > 10**12:
            return None
    return np.round(values / largest * denominator).astype(np.int64), largest / denominator


def _column_integers(values: Floats) -> tuple[Ints, Floats] | None:
    columns = [integers for column in values.T if (integers := _integers(column)) is not None]
    if len(columns) < values.shape[1]:
        return None
    return np.column_stack([c[0] for c in columns]), np.array([c[1] for c in columns])


@dataclass(frozen=True)
class _Deal:
    """Giving a row of tie t to level i adds `gain[t, i] + dealt @ pair_gain[:, i]`."""

    counts: list[int]
    ties: list[int]
    gain: Ints  # [ties, levels, statistics]
    pair_gain: Ints  # [levels, levels, statistics]
    low: Ints
    high: Ints
    unit: Floats

    @property
    def extent(self) -> float:
        return math.prod((self.high - self.low + 1).astype(float).tolist())

    def cost(self) -> tuple[float, float]:
        """The work, and the most entries held at once; windows are about half the extent."""
        if math.prod(count + 1 for count in self.counts) > MAX_LATTICE_WORK / _STEP_OVERHEAD:
            return math.inf, math.inf
        states = reduce(np.convolve, [np.ones(count + 1) for count in self.counts])
        steps = states[np.cumsum(self.ties) - self.ties] @ states[self.ties]
        return steps * (_STEP_OVERHEAD + self.extent / 2), states.max() * self.extent / 2

    def distribution(self) -> tuple[Ints, Floats]:
        """The statistics less `low`, and their probabilities."""
        shape = self.high - self.low + 1
        radix = np.cumprod([1, *shape[:0:-1]])[::-1]
        gain = self.gain @ radix
        pair_gain = self.pair_gain @ radix
        states: dict[_Dealt, tuple[int, Floats]] = {(0,) * len(self.counts): (0, np.ones(1))}
        for tie, size in enumerate(with_progress(self.ties, "Exact distribution")):
            incoming: dict[_Dealt, list[tuple[int, float, Floats]]] = {}
            for dealt, (offset, chances) in states.items():
                left = [count - used for count, used in zip(self.counts, dealt, strict=True)]
                gains = (gain[tie] + dealt @ pair_gain).tolist()
                hands = math.comb(sum(left), size)
                for hand, ways in _hands(left, size):
                    shift = offset + sum(map(int.__mul__, hand, gains))
                    after = tuple(map(int.__add__, dealt, hand))
                    incoming.setdefault(after, []).append((shift, ways / hands, chances))
            states = {after: _mixture(parts) for after, parts in incoming.items()}
        ((offset, chances),) = states.values()
        reached = np.flatnonzero(chances)
        packed = reached + offset - self.low @ radix
        return np.column_stack(np.unravel_index(packed, shape)), chances[reached]


def _hands(left: list[int], size: int) -> Iterator[tuple[_Dealt, int]]:
    """Each way to share `size` rows among the levels, and how many choices of rows give it."""
    if len(left) == 1:
        yield (size,), math.comb(left[0], size)
        return
    for taken in range(max(0, size - sum(left[1:])), min(size, left[0]) + 1):
        for rest, ways in _hands(left[1:], size - taken):
            yield (taken, *rest), ways * math.comb(left[0], taken)


def _mixture(parts: list[tuple[int, float, Floats]]) -> tuple[int, Floats]:
    low = min(shift for shift, _, _ in parts)
    total = np.zeros(max(shift + len(chances) for shift, _, chances in parts) - low)
    for shift, weight, chances in parts:
        total[shift - low : shift - low + len(chances)] += weight * chances
    return low, total


def _strata(layout: Layout, by_row: Floats | Ints) -> Iterator[tuple[Ints, np.ndarray]]:
    """The cells and rows of each stratum with something to permute; rows are sorted by stratum."""
    cells = np.split(np.arange(layout.n_cells), np.cumsum(np.bincount(layout.cell_stratum))[:-1])
    rows = np.split(by_row, np.cumsum(layout.stratum_sizes)[:-1])
    return ((c, r) for c, r in zip(cells, rows, strict=True) if len(c) > 1)


def _is_hopeless(layout: Layout) -> bool:
    states = np.exp(np.bincount(layout.cell_stratum, np.log1p(layout.cell_sizes)).clip(max=100))
    return bool((states * _STEP_OVERHEAD + _STRATUM_OVERHEAD).sum() > MAX_LATTICE_WORK)


def linear_support(layout: Layout, regressors: Floats, scores: Floats) -> Support | None:
    """Of the centred sums [endpoint, regressor]."""
    if _is_hopeless(layout) or scores.shape[1] * regressors.shape[1] > 60:
        return None
    deals = []
    for cells, of_stratum in _strata(layout, scores):
        score = _column_integers(of_stratum - of_stratum.min(axis=0))
        regressor = _column_integers(regressors[cells] - regressors[cells].min(axis=0))
        if not score or not regressor or int(score[0].max()) * int(regressor[0].max()) > 1e9:
            return None
        sizes = layout.cell_sizes[cells]
        a = np.sort(score[0], axis=0)
        c = np.sort(np.repeat(regressor[0], sizes, axis=0), axis=0)
        gain = np.einsum("tj,im->tijm", score[0], regressor[0])
        gain = gain.reshape(len(of_stratum), len(cells), -1)
        no_pairs = np.zeros((len(cells), *gain.shape[1:]), np.int64)
        unit = np.outer(score[1], regressor[1]).ravel()
        low = (a.T @ c[::-1]).ravel()
        high = (a.T @ c).ravel()
        deals.append(_Deal(sizes.tolist(), [1] * len(of_stratum), gain, no_pairs, low, high, unit))
    return _convolved(deals, (scores.shape[1], regressors.shape[1]))


def pairwise_support(
    layout: Layout, weights: Floats, cell_weight: Floats, stratum_weight: Floats, codes: Ints
) -> Support | None:
    """Of one endpoint's sums over pairs, [1, candidate], for weights [candidate, level, level]."""
    if _is_hopeless(layout):
        return None
    deals = []
    for cells, of_stratum in _strata(layout, codes):
        levels = layout.cell_level[cells]
        sizes = layout.cell_sizes[cells]
        local = weights[:, levels][:, :, levels] * np.outer(cell_weight[cells], cell_weight[cells])
        lattice = _column_integers(local.reshape(len(weights), -1).T)
        if lattice is None:
            return None
        pair_gain = lattice[0].reshape(len(cells), len(cells), -1)
        high = np.einsum("i,j,ijm->m", sizes, sizes, abs(pair_gain)) // 2
        ties = np.unique(of_stratum, return_counts=True)[1].tolist()
        gain = np.zeros((len(ties), *pair_gain.shape[1:]), np.int64)
        unit = lattice[1] * stratum_weight[layout.cell_stratum[cells[0]]]
        deals.append(_Deal(sizes.tolist(), ties, gain, pair_gain, -high, high, unit))
    return _convolved(deals, (1, len(weights)))


def _convolved(deals: list[_Deal], shape: tuple[int, int]) -> Support | None:
    costs = np.array([deal.cost() for deal in deals])
    common = _column_integers(np.array([deal.unit for deal in deals]))
    if common is None or costs[:, 1].max() > MAX_LATTICE_STATES:
        return None
    multiples, unit = common
    spans = np.cumsum(multiples * np.array([deal.high - deal.low for deal in deals], float), 0)
    if np.log(spans[-1] + 1).sum() > np.log(MAX_LATTICE_STATES):
        return None
    box = spans[-1].astype(np.int64) + 1
    radix = np.cumprod([1, *box[:0:-1]])[::-1]
    merging = np.array([deal.extent for deal in deals[1:]]) @ (spans[:-1] @ radix + 1)
    if costs[:, 0].sum() + merging > MAX_LATTICE_WORK:
        return None
    total: Floats = np.ones(1)
    for multiple, deal in zip(multiples, with_progress(deals, "Strata"), strict=True):
        points, chances = deal.distribution()
        shifts = (points * multiple) @ radix
        if len(total) == 1:
            total = totals(shifts, chances, 0)
        else:
            parts = [(s, c, total) for s, c in zip(shifts, chances, strict=True)]
            # A part without weight anchors the sum at zero, so that positions stay packed values.
            total = _mixture([(0, 0.0, total[:1]), *parts])[1]
    reached = np.flatnonzero(total)
    # The strata's offsets were dropped on the way, which centring makes up for.
    sums = np.column_stack(np.unravel_index(reached, box)) * unit
    chances = total[reached] / total.sum()
    return (sums - chances @ sums).reshape(-1, *shape), chances
