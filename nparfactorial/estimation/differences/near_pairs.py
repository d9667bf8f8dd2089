"""The exact minimum of the dispersion, from the pairs of residuals that lie close together.

Near the minimum all other pairs keep their order, and add only a linear term. What is left is a
small linear programme. Its minimum is often flat. Then the closest pair is moved as far apart as it
can be, then the next closest, and so on. That gives one point whatever the coding of the columns,
and for two groups the middle of the two middle differences.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from ...limits import CHUNK_ENTRIES
from ...numerics.arrays import Floats, Ints, cross, ranges, value_per_group
from ...numerics.matrices import split_space, triangular_factor
from ..ranking import tie_codes

_ZERO = 1e-9
_TIED = 1e-5  # in the solver's units, above its own tolerance
_INSIDE = 1 - 1e-7  # of a dual variable's range
_LEAST_WINDOW = 1e-9  # in units of the values' spread
_MOST_PAIRS = 30_000  # in one programme, beyond which the descent is quicker
_FREE = (None, None)
_PLAIN = {"presolve": False}  # which takes longer than it saves


class Programme(NamedTuple):
    """Minimise the sum of w |e_high - e_low| over the listed pairs, less g'b for all others."""

    residuals: Floats  # sorted inside the strata, before the change b; the next two in that order
    columns: Floats
    stratum: Ints
    low: Ints  # by pair, as are the next two
    high: Ints
    weights: Floats  # w
    pull: Floats  # g
    window: float  # pairs that lie further apart are not listed; infinite if all are

    def minimum(self) -> Floats | None:
        """The change of the coefficients, unless a pair that is not listed could matter."""
        if not len(self.low):
            return None
        unit = min(self.window, 1) / 100  # since the solver's tolerances are absolute
        scaled = self._replace(residuals=self.residuals / unit, window=self.window / unit)
        change = scaled._solved()
        return None if change is None else change * unit

    def _of_pairs(self, by_row: NDArray) -> NDArray:
        return by_row[self.high] - by_row[self.low]

    def _solved(self) -> Floats | None:
        differences = self._of_pairs(self.columns)
        dual = optimize.linprog(
            -self._of_pairs(self.residuals),
            A_eq=differences.T,
            b_eq=-self.pull,
            bounds=np.outer(self.weights, [-1, 1]),
            options=_PLAIN,
        )
        if not dual.success or not self._stays_inside(-dual.eqlin.marginals, 0.0):
            return None
        return self._centre(-dual.eqlin.marginals, dual.x / self.weights, differences)

    def _stays_inside(self, change: Floats, room: float) -> bool:
        return bool(np.ptp(self.columns @ change) + room < self.window)

    def _centre(self, change: Floats, signs: Floats, differences: Floats) -> Floats | None:
        """In every minimum, a pair with a dual inside -1 to 1 is tied, and others have its sign.

        So the residuals keep their order, and the closest pair is always one of neighbours.
        """
        free = _null_space(differences[abs(signs) < _INSIDE])
        if not free.shape[1]:
            return change
        residuals = self.residuals - self.columns @ change
        codes = tie_codes(residuals[None], np.full((1, len(residuals)), _TIED))[0][0]
        are_neighbours = abs(self._of_pairs(cross([self.stratum, codes])[0])) <= 1
        gaps = (np.sign(signs) * self._of_pairs(residuals))[are_neighbours]
        differences = (np.sign(signs)[:, None] * differences)[are_neighbours]
        room = 0.0
        while free.shape[1]:
            along = differences @ free
            moves = abs(along).max(axis=1, initial=0) > _ZERO
            gaps = gaps[moves]
            differences = differences[moves]
            # Maximise the least gap, which is the last variable.
            constraints = np.column_stack([along[moves], np.ones(len(gaps))])
            objective = np.append(np.zeros(free.shape[1]), -1)
            widest = optimize.linprog(objective, constraints, gaps, bounds=_FREE, options=_PLAIN)
            if not widest.success:
                return None
            step = free @ widest.x[:-1]
            change = change + step
            gaps = gaps - differences @ step
            room = widest.x[-1]
            free = free @ _null_space(along[moves][widest.ineqlin.marginals < -_ZERO])
        return change if self._stays_inside(change, room) else None


def _null_space(rows: Floats) -> Floats:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return split_space(triangular_factor(rows / lengths))[1]


class NearPairs:
    """Rows that agree in everything are taken once, with their count."""

    def __init__(self, columns: Floats, values: Floats, stratum: Ints) -> None:
        mixed = columns @ np.sin(1 + np.arange(columns.shape[1]) ** 2)
        self._pattern = tie_codes(mixed[None], np.full((1, len(mixed)), 1e-12))[0][0]
        value = np.unique(values, return_inverse=True)[1]
        rows: Ints | slice = slice(None)
        self._counts = np.ones(len(values))
        if value.max() + 1 < len(values):
            kind, kinds = cross([stratum, value, self._pattern])
            rows = value_per_group(np.arange(len(values)), kind, len(kinds))
            self._counts = np.bincount(kind).astype(float)
        self._columns = columns[rows]
        self._values = values[rows]
        self._stratum = stratum[rows]
        self._pattern = self._pattern[rows]
        sizes = np.bincount(stratum)
        self._weights = sizes.max() / sizes  # by stratum
        self._middles = np.cumsum(sizes) - sizes / 2  # in the order of all rows
        distinct = np.bincount(self._stratum)
        self._n_pairs = int(distinct @ (distinct - 1) // 2)

    def _sorted(self, coefficients: Floats) -> tuple[Ints, Floats]:
        residuals = self._values - self._columns @ coefficients
        order = np.argsort(residuals)
        order = order[np.argsort(self._stratum[order], kind="stable")]
        return order, residuals[order]

    def window(self, coefficients: Floats) -> float:
        """One that holds some dozens of pairs for each column."""
        order, residuals = self._sorted(coefficients)
        gaps = np.diff(residuals)[np.diff(self._stratum[order]) == 0]
        wanted = 400 + 30 * len(coefficients)
        place = min(wanted, len(gaps) // 2)
        gap = np.partition(gaps, place)[place] if len(gaps) else 1.0
        return float(max(gap * wanted / max(place, 1), _LEAST_WINDOW))

    def within(self, window: float, coefficients: Floats) -> Programme | None:
        """None if they are too many."""
        order, residuals = self._sorted(coefficients)
        stratum = self._stratum[order]
        keys = stratum + 1j * residuals  # complex numbers sort by their real part first
        start = np.arange(1, len(order) + 1)
        stop = np.searchsorted(keys, keys + 1j * window, "right")
        count = int((stop - start).sum())
        if count > CHUNK_ENTRIES:
            return None
        low, high = ranges(start, stop)
        pattern = self._pattern[order]
        moves = pattern[low] != pattern[high]
        low = low[moves]
        high = high[moves]
        if len(low) > _MOST_PAIRS:
            return None
        counts = self._counts[order]
        weighted = counts * self._weights[stratum]
        weights = weighted[low] * counts[high]
        columns = self._columns[order]
        scores = 2 * weighted * (np.cumsum(counts) - counts / 2 - self._middles[stratum])
        pull = scores @ columns - weights @ (columns[high] - columns[low])
        if count == self._n_pairs:
            window = np.inf
        return Programme(residuals, columns, stratum, low, high, weights, pull, window)
