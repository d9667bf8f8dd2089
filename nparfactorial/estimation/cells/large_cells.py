"""The influences of large cells of independent rows, condensed into a few rows for each cell.

A row's influence is linear in its placement among each other cell. So the placements' covariance
is all that it takes, and one pass over the sorted values gives that.
"""

from collections.abc import Iterator

import numpy as np

from ...limits import CHUNK_ENTRIES
from ...numerics.arrays import Floats, Ints, diagonals, transposed
from ..effects import Effects, Sample

_LARGE = 500  # rows in the average cell of a stratum
_TABLE_ENTRIES = 2**17


def has_large_cells(sample: Sample) -> bool:
    is_plain = sample.subject is None and not len(sample.covariates) and len(sample.responses) == 1
    is_large = len(sample.cell) >= sample.n_groups * _LARGE
    fits = sample.n_groups * sample.n_cells**2 <= CHUNK_ENTRIES
    return is_plain and is_large and fits and bool((sample.responses >= 0).all())


def _tables(keys: Ints, first: int, stop: int, k: int) -> Iterator[Ints]:
    """[cells, tie codes]: the counts of some codes at a time, from sorted keys code x k + cell."""
    step = max(_TABLE_ENTRIES // k, 64 * k)
    for low in range(first, stop, step):
        width = min(step, stop - low)
        own = keys[slice(*np.searchsorted(keys, [low * k, (low + width) * k]))]
        code, cell = np.divmod(own - low * k, k)
        yield np.bincount(cell * width + code, minlength=k * width).reshape(k, width)


def _scatter(tables: Iterator[Ints], sizes: Floats) -> Floats:
    """[cells, cells, cells]: each cell's centred products of twice its placements."""
    k = len(sizes)
    products = np.zeros((k, k, k))
    sums = np.zeros((k, k))
    passed = np.zeros((k, 1), np.intp)
    anchors: dict[int, Ints] = {}  # so that a constant placement has no variance at all
    for table in tables:
        twice = np.cumsum(table, axis=1)
        twice += twice - table
        for cell, counts in enumerate(table):
            if len(held := np.flatnonzero(counts > 0)):
                own = twice.take(held, axis=1)
                weights = counts[held].astype(float)
                anchor = anchors.setdefault(cell, own[:, :1] + passed)
                moved = own + (passed - anchor).astype(float)
                products[cell] += (moved * weights) @ moved.T
                sums[cell] += moved @ weights
        passed += twice[:, -1:] + table[:, -1:]
    return products - sums[:, :, None] * sums[:, None, :] / sizes[:, None, None]


def condensed_influences(sample: Sample, effects: Effects) -> tuple[Ints, Floats]:
    """Groups, and rows with the same outer products as their subjects' influences."""
    ordering = effects.variables[0].ordering
    weighting = effects.weighting
    k = sample.n_cells
    keys = np.sort(ordering.codes[0] * k + sample.cell)
    cells = np.arange(k)
    blocks = zip(ordering.first_ties.tolist(), ordering.n_ties[0].tolist(), strict=True)
    traits = zip(weighting.subjects[0], weighting.cell_shares()[0], effects.scale[0], strict=True)
    parts = []
    for (first, count), (sizes, shares, scale) in zip(blocks, traits, strict=True):
        scatter = _scatter(_tables(keys, first, first + count, k), sizes)
        values, vectors = np.linalg.eigh(scatter)
        moves = transposed(vectors * np.sqrt(values.clip(0))[:, None, :]) / (2 * sizes)
        moves *= ((diagonals(scatter) > 0) & (cells != cells[:, None]))[:, None, :]
        influence = -shares[:, None, None] * moves
        influence[cells, :, cells] = moves @ shares
        parts.append(influence * (scale / sizes[:, None, None]))
    rows = np.reshape(parts, (1, -1, k))
    return np.repeat(np.arange(sample.n_groups), k), rows
