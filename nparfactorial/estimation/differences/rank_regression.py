"""The model y = X beta + error of one endpoint in one slice, fitted by ranks."""

from functools import cached_property

import numpy as np

from ... import thresholds
from ...numerics.arrays import Floats, Ints, starts_of
from ..choice import Choice
from ..estimator import Estimator
from ..fit import Fit
from ..linear.covariate_columns import shares_below
from ..linear.regression import Regression
from ..ranking import tie_codes
from ..shift.estimates import lacks_differences
from .amounts import Amounts, check_units
from .jaeckel import least_dispersion, spread_of

_PRECISION = 1e-10  # of the residuals, as a share of the values' spread


def with_own_units(fit: Fit) -> Fit:
    """The formula's linear model, in which a covariate enters by its values, if it has units."""
    has_units = ~lacks_differences(fit.design.covariates)
    codings = tuple(
        coding._replace(kind="slope") if coding.kind == "ranks" and is_amount else coding
        for coding, is_amount in zip(fit.design.codings, has_units, strict=True)
    )
    return fit.as_linear(Choice("linear"), codings)


def check_differences(fit: Fit, term: str | None = None) -> None:
    """Refuse endpoints without units, and a model that is plainly too large for its rows."""
    design = fit.design
    for endpoint in range(len(design.endpoints)):
        check_units(fit, endpoint, term or design.names[0])
    if 2 * design.n_cells > design.nobs and design.complete_rows.all():
        _ = with_own_units(fit).regression.pooled


class RankRegression:
    """Arrays have a row for each table of the amounts, and the regression's own order of rows."""

    def __init__(self, fit: Fit, regression: Regression, amounts: Amounts) -> None:
        self._fit = fit
        self.regression = regression
        self.amounts = amounts
        units = regression.units
        basis = regression.least_squares.basis
        values = amounts.values[:, units.rows]
        nearest = amounts.nearest[:, units.rows]
        self.leeway = nearest - values
        distinct, table = _distinct_tables(values)
        fitted = np.array([least_dispersion(basis, each, units.stratum) for each in distinct])
        self._coefficients = fitted[table]
        residuals = values - np.median(nearest) - self._coefficients @ basis.T
        self.residuals = residuals - _medians(residuals, units.stratum)[:, units.stratum]
        self.precision = _PRECISION * spread_of(nearest[0])
        self._slack = self.precision + thresholds.TIE_TOLERANCE * abs(values)

    def estimate(self, loadings: Floats) -> float:
        """Of a contrast, averaged over the tables."""
        return float((self._coefficients @ loadings).mean())

    def without(self, loadings: Floats) -> tuple[Floats, Floats]:
        """The residuals if a contrast were 0, and the column by which they fall as it rises.

        With the contrast's weights B on the rows, that column is B' / BB'. It moves no estimate
        that is uncorrelated with this one. Those others take one step towards least squares: by
        ranks they make many residuals equal, which in small studies hides a part of the error.
        """
        basis = self.regression.least_squares.basis
        along = loadings / (loadings @ loadings)
        steps = self._step - np.outer(self._step @ loadings, along)
        change = np.outer(self._coefficients @ loadings, along) - steps
        return self.residuals + change @ basis.T, basis @ along

    @cached_property
    def winsorised(self) -> Floats:
        """The residuals, with outliers drawn in (Huber 1964)."""
        reach = thresholds.OUTLYING_RESIDUAL * self.spread
        return self.residuals.clip(-reach, reach)

    @cached_property
    def _step(self) -> Floats:
        return self.winsorised @ self.regression.least_squares.basis

    @cached_property
    def is_coarse(self) -> bool:
        """Whether most values are tied with another."""
        values = self.amounts.values[0, self.regression.units.rows]
        return 2 * len(np.unique(values)) <= len(values)

    @cached_property
    def spread(self) -> float:
        """The median size of the residuals that are not 0."""
        sizes = abs(self.residuals)
        sizes = sizes[sizes > 100 * self.precision]
        return float(np.median(sizes)) if len(sizes) else 1000 * self.precision

    @cached_property
    def rank_residuals(self) -> Floats:
        """(I - P) H(e), which all contrasts share."""
        units = self.regression.units
        shares = shares_below(self.codes_of(self.residuals), units.stratum, units.n_strata)
        return self.regression.least_squares.residuals(shares)

    def codes_of(self, residuals: Floats) -> Ints:
        return tie_codes(residuals, self._slack)[0]

    def model_of(self, codes: Ints) -> Estimator:
        """The linear model for the ranks of some residuals."""
        of_all_rows = np.zeros((len(codes), self.regression.design.nobs), np.intp)
        of_all_rows[:, self.regression.units.rows] = codes
        return self._fit.linear_model_of(self.regression, of_all_rows)


def _medians(values: Floats, stratum: Ints) -> Floats:
    """[tables, strata]"""
    sizes = np.bincount(stratum)
    ascending = np.sort(stratum + 1j * values).imag  # by their real part first
    middles = starts_of(sizes) + np.array([sizes - 1, sizes]) // 2
    return ascending[:, middles].mean(axis=1)


def _distinct_tables(values: Floats) -> tuple[Floats, Ints]:
    """A visit without gaps is the same in all of them."""
    if (values == values[0]).all():
        return values[:1], np.zeros(len(values), np.intp)
    return values, np.arange(len(values))
