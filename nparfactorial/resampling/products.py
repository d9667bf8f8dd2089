"""Sums over rows of a value of the row's cell times a feature of the row, for a grid of draws.

In memory the draws run last, or the features if they are more, so that whatever follows works on
long runs and not on short rows.
"""

import numpy as np

from ..numerics.arrays import Floats, Ints, starts_of
from .tiles import Crossing, Tile


class Products:
    """Gives [draws, feature, regressor], or with `blocks` [draws, block, feature, regressor].

    Each part is regressors [cells, m] with their own features [rows, f]; the features of all parts
    follow each other. `blocks` are the sizes of runs of rows that are summed apart.
    """

    def __init__(self, *parts: tuple[Floats, Floats], blocks: Ints | None = None) -> None:
        self._parts = [(r.T.copy(), np.ascontiguousarray(f.T)) for r, f in parts]
        self._blocks = blocks
        self.is_plain = blocks is None and len(parts) == 1
        self.n_regressors = len(self._parts[0][0])
        self.n_features = sum(len(features) for _, features in self._parts)
        self.width = self.n_regressors * self.n_features * (1 if blocks is None else len(blocks))

    def __call__(self, cells: Ints) -> Floats:
        if self.is_plain and self.n_features > len(cells):
            ((regressors, features),) = self._parts
            sums = regressors.take(cells, axis=1).reshape(-1, cells.shape[1]) @ features.T
            return np.moveaxis(sums.reshape(self.n_regressors, len(cells), -1), 0, 2)
        return self._sums([(r.take(cells, axis=1), f[:, None]) for r, f in self._parts])

    def crossed(self, source: Crossing, tile: Tile) -> Floats:
        first, second = tile
        return self._sums([(r.take(first, 1), source.moved(f, second)) for r, f in self._parts])

    def _sums(self, parts: list[tuple[Floats, Floats]]) -> Floats:
        each = []
        for left, right in parts:
            m, r, n = left.shape
            f, s, _ = right.shape
            sums = self._by_block(left.reshape(-1, n), right.reshape(-1, n))
            each.append(sums.reshape(-1, f, s, m, r).swapaxes(2, 3).reshape(-1, f, m, s * r))
        sums = np.moveaxis(each[0] if len(each) == 1 else np.concatenate(each, axis=1), 3, 0)
        return sums[:, 0] if self._blocks is None else sums

    def _by_block(self, left: Floats, right: Floats) -> Floats:
        if self._blocks is None or len(self._blocks) == 1:
            return right @ left.T
        sums = np.empty((len(self._blocks), len(right), len(left)))
        starts = starts_of(self._blocks)
        for size in np.unique(self._blocks):
            of_size = np.flatnonzero(self._blocks == size)
            rows = starts[of_size, None] + np.arange(size)
            sums[of_size] = right.take(rows, 1).swapaxes(0, 1) @ left.T.take(rows, 0)
        return sums
