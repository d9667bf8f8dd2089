"""Linear statistics of one factor, with their exact moments under permutation inside strata.

This is Terpstra's (1982) framework, which holds with ties, empty cells and strata of any size.
"""

import numpy as np

from ..arrays import Floats, centre_inside, group_grams, group_sums
from ..design.layout import FEWER_LEVELS, Layout
from ..limits import check_entries


def stratum_products(weights: Floats, by_endpoint: Floats, by_column: Floats) -> Floats:
    """The weighted sum over strata of Kronecker products: [endpoint, column, endpoint, column]."""
    entries = by_endpoint[0].size * by_column[0].size
    check_entries(entries, "The statistics' covariance", FEWER_LEVELS)
    product = np.tensordot(by_endpoint * weights[:, None, None], by_column, (0, 0))
    return product.transpose(0, 2, 1, 3)


def linear_moments(layout: Layout, regressors: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """The centred statistics [endpoint, regressor] and their covariance.

    `regressors` has a row for each cell, and `scores` a row for each observation.
    """
    centred = centre_inside(scores, layout.stratum, layout.n_strata)
    values = group_sums(centred, layout.cell, layout.n_cells).T @ layout.centred(regressors)
    covariance = stratum_products(
        1 / np.maximum(layout.stratum_sizes - 1, 1),
        group_grams(centred, layout.stratum, layout.n_strata),
        layout.regressor_grams(regressors),
    )
    return values, covariance
