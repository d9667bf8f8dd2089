"""Resample linear statistics: sums over rows of a score times a value of the row's cell."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Array, centre_inside
from .engine import Resampler
from .lattice import linear_support
from .permutations import Shuffler


def cell_products(regressors: Array, features: Array) -> Callable[[Array], Array]:
    """A function from drawn cells to sums [draws, feature, regressor]; features in drawn order."""
    columns = np.ascontiguousarray(regressors.T)

    def reduce(cells: Array) -> Array:
        return np.stack([column.take(cells, mode="wrap") @ features for column in columns], axis=2)

    return reduce


def linear_resampler(
    shuffler: Shuffler, regressors: Array, scores: Array, finish: Callable[[Array], Any]
) -> Resampler:
    """`finish` receives the centred statistics, [draws, endpoint, regressor]."""
    layout = shuffler.layout
    centred = centre_inside(scores, layout.stratum, layout.n_strata)[shuffler.order]
    return Resampler(
        shuffler,
        cell_products(layout.centred(regressors), centred),
        finish,
        scores.shape[1] * regressors.shape[1],
        lambda: linear_support(layout, regressors, scores[shuffler.order]),
    )
