"""All of the linear model that depends on the design alone, and so serves every endpoint."""

from functools import cached_property

import numpy as np

from ...design.cells import continuous_hint
from ...design.linear.model_matrix import ModelMatrix, Values
from ...design.structure import Design, Factor, Term
from ...errors import DesignError, in_prose
from ...labels.column_names import as_typed
from ...numerics.arrays import Bools, Floats, Ints, grams, varies_inside
from ...numerics.satterthwaite import matched_df
from ..pooling import DesignDf
from .covariate_columns import CovariateColumns
from .degrees_of_freedom import Spread, single_spreads, spread_of
from .least_squares import LeastSquares
from .leverage import Leverage
from .pooled_variance import PooledVariance
from .units import Units


class Regression:
    """Of the rows that are `used`. `covariates` are tie codes."""

    def __init__(self, design: Design, covariates: Ints, used: Bools) -> None:
        self.design = design
        self._used = used
        first = len(design.factors)
        _check_covariates(design)
        self.numbers = {
            first + index: CovariateColumns(design, index, codes)
            for index, codes in enumerate(covariates)
            if first + index not in design.categorical
        }
        suffixes = {index: number.suffixes for index, number in self.numbers.items()}
        self.matrix = ModelMatrix(design, suffixes)
        self._spreads: dict[bytes, Spread] = {}
        self._latest_df: dict[bytes, Floats] = {}

    @cached_property
    def units(self) -> Units:
        return Units(self.design, self._used)

    def values_of(self, rows: Ints) -> Values:
        codes = {index: factor.codes[rows] for index, factor in self.design.categorical.items()}
        return codes | {index: number.columns[rows] for index, number in self.numbers.items()}

    @cached_property
    def least_squares(self) -> LeastSquares:
        units = self.units
        rows = units.rows
        if self._without_replicates():
            raise self._without_residuals()
        self.matrix.check_size()
        matrix = self.matrix.of_rows(self.values_of(rows), len(rows))
        fit = LeastSquares(matrix, units.stratum, units.n_strata)
        if fit.rank == 0:
            raise self._without_comparisons()
        if fit.residual_df < 1:
            raise self._without_residuals()
        return fit

    @cached_property
    def leverage(self) -> Leverage:
        return Leverage(self.least_squares, self.units)

    @cached_property
    def pooled(self) -> PooledVariance:
        pooled = PooledVariance(self.units, self.leverage.hat, self.least_squares.residual_df)
        if not pooled.has_df:
            raise self._without_residuals_between_subjects()
        return pooled

    def _without_replicates(self) -> Factor | None:
        rows = self.units.rows
        large = (factor for factor in self.design.categorical.values() if factor.size >= len(rows))
        return next((f for f in large if len(np.unique(f.codes[rows])) == len(rows)), None)

    def _without_comparisons(self) -> DesignError:
        design = self.design
        names = in_prose([repr(name) for name in design.names])
        if design.strata is None or self.units.n_strata == 1:
            return DesignError(
                f"The rows with a value all have the same {names}, so there is nothing to compare. "
                "Check the missing values."
            )
        strata = design.strata.name
        return DesignError(
            f"The rows of each {strata!r} all have the same {names}, so the model is confounded "
            "with the strata, and nothing can be compared inside them. If they are subjects or "
            "clusters, name them in subject= and not after '|'. Otherwise merge strata."
        )

    def _without_residuals(self) -> DesignError:
        design = self.design
        if factor := self._without_replicates():
            way_out = continuous_hint(design) or (
                f" Leave it out, or if it is a quantity write numeric({as_typed(factor.name)})."
            )
            return DesignError(
                f"{factor.name!r} has another level in every row, which leaves no residual "
                f"degrees of freedom to judge any term by.{way_out}"
            )
        return DesignError(
            f"The model fits all {len(self.units.rows):,} values exactly, which leaves no residual "
            f"degrees of freedom to judge its terms by. {self._drop(list(design.model_terms))}"
            + continuous_hint(design)
        )

    def _without_residuals_between_subjects(self) -> DesignError:
        design = self.design
        assert design.subject is not None
        changing = {*design.within, *map(design.names.index, design.changing_covariates)}
        terms = [term for term in design.model_terms if not set(term) & changing]
        return DesignError(
            "The model fits each subject's mean exactly, which leaves no residual degrees of "
            f"freedom between subjects. {self._drop(terms) if terms else 'It needs more subjects.'}"
        )

    def _drop(self, terms: list[Term]) -> str:
        last = max(terms, key=lambda term: (len(term), self.matrix.width_of(term)))
        name = self.design.term_name(last)
        if len(last) == 1:
            return f"Leave out the term {name!r}, or add replicates."
        return f"Leave out the term {name!r}, whose variation then serves as the error."

    def design_df(self, loadings: Floats, n_copies: float = 1) -> DesignDf:
        """Of orthonormal loadings, for so many endpoints together."""
        if (key := loadings.tobytes()) not in self._spreads:
            self._spreads[key] = spread_of(self.leverage.compact, loadings)
        squares, products, traces = self._spreads[key]
        q = loadings.shape[1]
        borrowed = self._borrowed_spread(grams(self.leverage.unseen @ loadings).trace(), q)
        k = n_copies * q
        wishart = (
            k * (k + 1) / (n_copies * (products + borrowed) + n_copies**2 * (traces + borrowed))
        )
        return DesignDf(float(q / (squares + borrowed)), float(wishart))

    def single_df(self, loadings: Floats) -> Floats:
        """[k]: f0 of each column by itself. A search for limits asks for the same many times."""
        if (key := loadings.tobytes()) not in self._latest_df:
            self._latest_df = {key: self._single_df(loadings)}
        return self._latest_df[key]

    def _single_df(self, loadings: Floats) -> Floats:
        lengths = np.linalg.norm(loadings, axis=0)
        loadings = loadings / np.where(lengths > 0, lengths, 1)
        borrowed = self._borrowed_spread(((self.leverage.unseen @ loadings) ** 2).sum(axis=0), 1)
        spreads = single_spreads(self.leverage.compact, loadings) + borrowed
        return matched_df(np.ones(len(spreads)), spreads)

    def _borrowed_spread(self, unseen: Floats, q: int) -> Floats:
        """The pooled variance has the part `unseen` of tr V = q, and correlates with the rest."""
        return (q**2 - (q - unseen) ** 2) / self.pooled.df


def _check_covariates(design: Design) -> None:
    for name, values in zip(design.covariates.names, design.covariates.sortable, strict=True):
        if not varies_inside(values, np.zeros(design.nobs, np.intp)):
            raise DesignError(
                f"{name!r} has only one value among the usable rows, so it explains nothing. "
                "Remove it from the formula, or check the data."
            )
