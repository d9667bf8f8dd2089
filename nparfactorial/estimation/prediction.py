"""The relative effect that a fit gives a row, in its own data or in others."""

import numpy as np

from ..design.new_rows import NewRows
from ..numerics.arrays import Floats, Ints, chunks, places_among
from .effects import NO_TENDENCY
from .fit import Fit
from .linear.covariate_columns import share_among


def predictions(fit: Fit, new: NewRows) -> Floats:
    """[endpoints, rows]; NaN where the model says nothing."""
    return _of_coefficients(fit, new) if fit.choice.is_linear else _of_cells(fit, new)


def _of_cells(fit: Fit, new: NewRows) -> Floats:
    """The cell's effect, and the covariates' slopes times their distance from the middle rank."""
    design = fit.design
    cell = places_among(design.grid, new.codes[:, design.all_factors])
    effects = np.where(cell < 0, np.nan, fit.estimator.effects[:, cell])
    covariates = zip(design.covariates.values, new.covariates, fit.estimator.slopes.T, strict=True)
    for known, values, slopes in covariates:
        shares = share_among(known, design.stratum, values, new.stratum)
        effects += np.outer(slopes, shares - NO_TENDENCY)
    return effects


def _of_coefficients(fit: Fit, new: NewRows) -> Floats:
    """x'beta, with the intercept of the row's own stratum."""
    regression = fit.regression
    least_squares = regression.least_squares
    first = len(fit.design.factors)
    values: dict[int, Ints | Floats] = dict(enumerate(new.codes.T))
    for index, numbers in enumerate(new.covariates, first):
        if index in regression.numbers:
            values[index] = regression.numbers[index].of(numbers, new.stratum)
    effects = np.empty((len(fit.codes), len(new.stratum)))
    for part in chunks(len(new.stratum), regression.matrix.n_columns):
        stratum = new.stratum[part]
        rows = regression.matrix.of_rows({i: v[part] for i, v in values.items()}, len(stratum))
        rows += least_squares.means - least_squares.stratum_means[stratum]
        is_estimable = least_squares.is_estimable(rows.T)
        effects[:, part] = np.where(is_estimable, fit.estimator.effects @ rows.T, np.nan)
    return effects
