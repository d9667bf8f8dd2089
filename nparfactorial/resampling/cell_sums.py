"""Resample linear statistics: sums over rows of a score times a value of the row's cell."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from ..arrays import Floats, Ints, centre_inside
from ..design.layout import Layout
from .engine import Resampler
from .lattice import linear_support
from .permutations import Shuffler

Reduce: TypeAlias = Callable[[Ints], Floats]


def cell_products(regressors: Floats, features: Floats) -> Reduce:
    """A function from drawn cells to sums [draws, feature, regressor]; features in drawn order."""
    # Two regressors are fetched at once, as the parts of a complex number; that costs little more
    # than fetching one.
    m, pairs = regressors.shape[1], regressors.shape[1] // 2
    doubles = (regressors[:, 0 : 2 * pairs : 2] + 1j * regressors[:, 1 : 2 * pairs : 2]).T.copy()
    interleaved = np.kron(features, np.eye(2)) if pairs else features
    last = regressors[:, -1].copy()

    def reduce(cells: Ints) -> Floats:
        sums = np.empty((len(cells), features.shape[1], m))
        for pair, values in enumerate(doubles):
            both = values.take(cells).view(float) @ interleaved
            sums[:, :, 2 * pair : 2 * pair + 2] = both.reshape(len(cells), -1, 2)
        if m % 2:
            sums[:, :, -1] = last.take(cells) @ features
        return sums

    return reduce


def linear_resampler(shuffler: Shuffler, regressors: Floats, scores: Floats) -> Resampler[Floats]:
    """Of the centred statistics, [draws, endpoint, regressor]."""
    layout = shuffler.layout
    centred = centre_inside(scores, layout.stratum, layout.n_strata)[shuffler.order]
    reduce = _equal_steps(layout, regressors, centred)
    reduce = reduce or cell_products(layout.centred(regressors), centred)
    support = partial(linear_support, layout, regressors, scores[shuffler.order])
    return Resampler(shuffler, reduce, np.asarray, scores.shape[1] * regressors.shape[1], support)


def cell_sum_resampler(shuffler: Shuffler, regressors: Floats, values: Floats) -> Resampler[Floats]:
    """Of the plain sums, [draws, column of `values`, regressor]."""
    reduce = cell_products(regressors, values[shuffler.order])
    return Resampler(shuffler, reduce, np.asarray, values.shape[1] * regressors.shape[1])


def _equal_steps(layout: Layout, regressors: Floats, centred: Floats) -> Reduce | None:
    """If one regressor rises by equal steps in every stratum, the cells' numbers can stand for it.

    That saves fetching its values. Many cells would make the numbers large, and cost precision.
    """
    steps = np.diff(regressors[:, 0])[np.diff(layout.cell_stratum) == 0]
    if regressors.shape[1] > 1 or layout.n_cells > 256 or not len(steps) or np.ptp(steps):
        return None
    scaled = centred * steps[0]
    return lambda cells: (cells.astype(float) @ scaled)[:, :, None]
