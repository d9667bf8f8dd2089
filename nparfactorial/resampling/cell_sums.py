"""Resample linear statistics: sums over rows of a score times a value of the row's cell."""

from functools import partial

import numpy as np

from ..numerics.arrays import Floats, Ints, centre_inside
from .engine import Resampler
from .lattice import linear_support
from .permutations import Shuffler
from .products import Products


def linear_resampler(shuffler: Shuffler, regressors: Floats, scores: Floats) -> Resampler[Floats]:
    """Of the centred statistics, [draws, endpoint, regressor]."""
    layout = shuffler.layout
    centred = centre_inside(scores, layout.stratum, layout.n_strata)[shuffler.order]
    sums = Products((layout.centred(regressors), centred))
    support = partial(linear_support, layout, regressors, scores[shuffler.order])
    return Resampler(shuffler, sums, np.asarray, sums.width, support)


def cell_sum_resampler(
    shuffler: Shuffler, *parts: tuple[Floats, Floats], blocks: Ints | None = None
) -> Resampler[Floats]:
    """Of the plain sums of each part's regressors and values, as `Products` gives them."""
    sums = Products(
        *((regressors, values[shuffler.order]) for regressors, values in parts), blocks=blocks
    )
    return Resampler(shuffler, sums, np.asarray, sums.width)
