"""What decides whether an approximation holds: the cells' sizes and spread, and the ties."""

from typing import NamedTuple

import numpy as np

from .. import thresholds
from ..numerics.arrays import Floats, Ints, Numbers, divide, group_sums, order_by, starts_of, totals
from .batching import Batching
from .ranking import Ordering


class Diagnostics(NamedTuple):
    """On the scale of the mean distribution, which runs from 0 to 1, with the strata merged."""

    sizes: Floats  # [endpoints, cells]: as many subjects would give an effect its precision
    df: Floats  # [endpoints, cells], as are the next two
    variance: Floats  # of one value
    shares: Floats  # of the mean distribution
    part: Ints  # by cell; different parts estimate their variance independently
    low: Floats  # [endpoints, 1], as are the next three: the least value
    high: Floats
    ties: Floats  # the chance that three values are all equal
    tied_pairs: Floats  # the chance that two of different rows are
    batching: Batching

    def column(self, values: Floats) -> Floats:
        """From what broadcasts to [endpoints, cells], to [batch, effects, 1]."""
        return self.batching.vectors(np.broadcast_to(values, self.sizes.shape))[..., None]

    @property
    def part_of_effects(self) -> Ints:
        return np.tile(self.part, self.batching.joined)

    def by_part(self, squares: Floats) -> tuple[Floats, Floats]:
        """Sums of [..., effects, columns] by part, and the least df of the cells that count."""
        part = self.part_of_effects
        counts = squares > 1e-12 * squares.max(axis=-2, keepdims=True)
        df = np.where(counts.any(axis=-1, keepdims=True), self.column(self.df), np.inf)
        least = np.minimum.reduceat(df[..., order_by(part), :], starts_of(np.bincount(part)), -2)
        return group_sums(squares, part, int(part.max()) + 1), least

    @property
    def coarseness(self) -> Floats:
        return coarseness_of(self.ties)

    @property
    def step(self) -> Floats:
        """From one tied value to the next. Two values lie 1/2 apart, whatever their shares."""
        return self.coarseness * np.maximum(self.high - self.low, 0.5)


def coarseness_of(ties: Floats) -> Floats:
    """0 from six equally common values up; 1 for two, or where one holds two thirds."""
    return np.minimum(4 * ties, 1) * (ties > thresholds.NOTABLE_TIES)


def scale_of(
    ordering: Ordering,
    stratum_weights: Floats,
    observed: Numbers | None = None,
    weights: Floats | None = None,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The diagnostics from `low` to `tied_pairs`. `weights` are the values', if they differ."""
    first = ordering.first_ties
    last = np.cumsum(ordering.n_ties) - 1
    counts = totals(ordering.codes, observed, ordering.size)
    mass = counts if weights is None else totals(ordering.codes, weights, ordering.size)
    whole = np.add.reduceat(mass, first)
    lowest = np.minimum(first + (mass[first] == 0), last)  # missing values come first
    low = divide(mass[lowest], 2 * whole, 0)
    n = np.add.reduceat(counts, first)
    ties = divide(np.add.reduceat(counts**2 * counts, first), n**3, 0)
    tied_pairs = divide(np.add.reduceat(counts * (counts - 1), first), n * (n - 1), 0)
    high = 1 - divide(mass[last], 2 * whole, 0)
    blocks = np.reshape([low, high, ties, tied_pairs], (4, *ordering.n_ties.shape))
    low, high, ties, tied_pairs = (blocks * stratum_weights).sum(axis=2, keepdims=True)
    return low, high, ties, tied_pairs
