"""How much of the differences' weight lies beyond each limit of a shift, by the exact rank test."""

import math
from collections import Counter

import numpy as np
from scipy import fft

from ...design.layout import Layout
from ...errors import DesignError
from ...numerics.arrays import Floats, Ints, totals
from ...resampling.lattice import linear_support

_GRID = 2**20


def _counts(layout: Layout, scores: Floats) -> tuple[Floats, Floats]:
    """The second level's sum of scores, less its mean, and the chances."""
    support = linear_support(layout, layout.indicators()[:, 1:], scores[:, None])
    if support is None:
        raise DesignError(
            f"The exact distribution of {len(scores):,} ranks is out of reach. At this size, "
            "conf_int(method='moses') gives nearly the same limits."
        )
    return (4 * support[0].ravel()).round() / 4, support[1]


def _cuts(counts: Floats, chances: Floats, total: float, alpha: float) -> Floats:
    """From the count of positive differences, in ascending order. -1 leaves an end open."""
    tail = alpha / 2 * (1 + 1e-9)
    high = counts[np.cumsum(chances[::-1])[::-1] <= tail].min(initial=total + 1)
    return np.array([total - high, counts[np.cumsum(chances) <= tail].max(initial=-1)])


def signed_rank_cuts(n: int, alpha: float) -> Floats:
    pair, level = np.divmod(np.arange(2 * n), 2)
    centred, chances = _counts(Layout.of(pair, level, 2), (pair + 1.0) * level)
    return _cuts(centred + n * (n + 1) / 4, chances, n * (n + 1) / 2, alpha)


def rank_sum_cuts(ranks: list[Floats], later: Ints, alpha: float) -> Floats:
    """From each stratum's mid-ranks, and the size of its later level.

    Strata of many sizes have no small common lattice. Their weights are then rounded to a grid,
    and the cuts move outwards by as much as that can have changed the statistic.
    """
    alike = Counter(
        (tuple(np.sort(midranks)), m) for midranks, m in zip(ranks, later.tolist(), strict=True)
    )
    total = sum(
        count * m * (len(midranks) - m) / (len(midranks) + 1)
        for (midranks, m), count in alike.items()
    )
    unit = 0.5 / min(math.lcm(*(len(midranks) + 1 for midranks, _ in alike)), _GRID / total / 2)
    size = fft.next_fast_len(int(total / unit) + len(ranks) + 1, real=True)
    spectrum = np.ones(size // 2 + 1, complex)
    error = 0.0
    for (midranks, m), count in alike.items():
        n = len(midranks)
        layout = Layout.of(np.zeros(n, int), (np.arange(n) < m).astype(int), 2)
        centred, chances = _counts(layout, np.array(midranks))
        steps = (centred + m * (n - m) / 2) / (n + 1) / unit
        spectrum *= fft.rfft(totals(steps.round().astype(int), chances, size)) ** count
        error += count * abs(steps - steps.round()).max() * unit
    chances = fft.irfft(spectrum, size)
    reached = np.flatnonzero(chances > 1e-15)
    return _cuts(reached * unit, chances[reached], total, alpha) - (error > unit / 1e6) * error
