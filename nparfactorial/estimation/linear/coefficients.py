"""The linear model's coefficients: terms, levels and contrasts as rows over them."""

import numpy as np

from ...design import contrasts
from ...design.contrasts import WHOLE, Slice
from ...design.linear.marginal_means import marginal_means
from ...design.linear.term_hypotheses import confounders_without_rows, hypothesis_rows
from ...design.structure import Design, Term
from ...design.written_contrasts import Vocabulary
from ...errors import DesignError, listing
from ...findings import Confounded
from ...numerics.arrays import Bools, Floats, combinations_of
from ...numerics.matrices import split_space
from ...options import Label
from ..parameters import Combinations, Parameters, TermBasis, TermsWith, is_wanted
from .regression import Regression


class Coefficients(Parameters):
    """Where the linear model only stands in for that of the cells, `params` stay their effects."""

    def __init__(
        self,
        design: Design,
        regression: Regression,
        keeps_cells: bool,
        terms: tuple[Term, ...],
    ) -> None:
        super().__init__(design)
        self._regression = regression
        self.are_coefficients = not keeps_cells
        self.terms = terms

    @property
    def size(self) -> int:
        return self._regression.matrix.n_columns

    def labels(self) -> tuple[list[str], list[Label]]:
        if not self.are_coefficients:
            return super().labels()
        return self.design.inside_endpoints(["coefficient"], self.own_labels)

    @property
    def own_labels(self) -> list[Label]:
        if not self.are_coefficients:
            return super().own_labels
        self._regression.matrix.check_size()
        return [(name,) for name in self._regression.matrix.names]

    def names(self) -> list[str]:
        if not self.are_coefficients:
            return super().names()
        labels = self.labels()[1]
        return [
            ":".join([*(f"endpoint[{e}]" for e in outer), str(name)]) for *outer, name in labels
        ]

    @property
    def params_rows(self) -> Floats:
        if self.are_coefficients:
            return np.eye(self.size)
        return self.level_means(self.design.all_factors)[1]

    def as_effects(self, rows: Floats) -> Floats:
        return rows @ self.params_rows

    def params_of(self, effects: Floats) -> Floats:
        rows = self.params_rows
        return np.where(self.is_estimable(rows), effects @ rows.T, np.nan)

    def find_term(self, term: object, option: str = "term") -> Term:
        return contrasts.find_variables(self.design, term, option)

    def level_means(self, term: Term, part: Slice = WHOLE) -> tuple[list[Label], Floats]:
        design = self.design
        if max(term, default=np.inf) >= len(design.factors):
            contrasts.find_factors(design, design.factor_names(term))  # which says why it has none
        self._regression.matrix.check_size()
        levels = combinations_of(design.grid[part.cells][:, term + part.held])[1]
        means = marginal_means(self._regression.matrix, term + part.held, levels)
        return design.labels(term, levels[:, : len(term)]), means

    def is_estimable(self, rows: Floats) -> Bools:
        by_endpoint = rows.reshape(-1, self.size)
        is_estimable = self._regression.least_squares.is_estimable(by_endpoint.T)
        return np.all(is_estimable.reshape(len(rows), -1), axis=1)

    def term_bases(self, part: Slice = WHOLE, wanted: Term | None = None) -> dict[Term, TermBasis]:
        terms = self.terms if wanted is None else self.design.model_terms
        reduced = contrasts.terms_inside(terms, part)
        return {term: self._term_basis(term, part) for term in reduced if is_wanted(term, wanted)}

    def _term_basis(self, term: Term, part: Slice) -> TermBasis:
        """The estimable part of its hypothesis."""
        fit = self._regression.least_squares
        columns = fit.normalised(hypothesis_rows(self._regression.matrix, term, part).T)
        aliased = fit.aliased(columns)
        estimable = columns @ split_space(aliased)[1]
        basis = self._whitened(estimable)
        full = columns.shape[1]
        if estimable.shape[1] == full > 0:
            return TermBasis(basis)
        label = (*part.label, self.design.term_name(term))
        others = self._confounders(term, aliased)
        return TermBasis(basis, [Confounded(label, others, basis.shape[1], full)])

    def _confounders(self, term: Term, aliased: Floats) -> list[str]:
        """The least terms whose columns, with this one's, make up what it cannot estimate."""
        design = self.design
        matrix = self._regression.matrix
        null_space = self._regression.least_squares.null_space

        def explains(*terms: Term) -> bool:
            is_outside = np.ones(self.size, bool)
            for other, place in matrix.places.items():
                is_outside[place] = not any(set(other) <= set(inside) for inside in terms)
            return bool((abs(aliased.T @ split_space(null_space[is_outside])[1]) > 1e-7).any())

        if aliased.size and design.strata and explains(term):
            return [design.strata.name]
        if not aliased.size or explains(term):
            return list(map(design.term_name, confounders_without_rows(matrix, term)))
        others = [other for other in design.model_terms if not set(other) <= set(term)]
        explaining = [other for other in others if explains(term, other)]
        least = [
            other for other in explaining if not any(set(less) < set(other) for less in explaining)
        ]
        return list(map(design.term_name, least))

    def _whitened(self, columns: Floats) -> Floats:
        """Their estimates are then uncorrelated with the variance 1, if the errors are so."""
        by_endpoint = columns.reshape(len(columns) // self.size, self.size, columns.shape[1])
        loadings = np.vstack([self._regression.least_squares.loadings(c) for c in by_endpoint])
        lengths = np.linalg.norm(loadings, axis=0)
        lengths[lengths == 0] = 1
        _, values, vectors = np.linalg.svd(loadings / lengths, full_matrices=False)
        is_kept = values > 1e-8
        return columns / lengths @ vectors[is_kept].T / values[is_kept]

    def basis_of(self, rows: Floats) -> Floats:
        self.check_estimable(rows)
        if (abs(rows[:, :: self.size]) > 1e-6 * abs(rows).max(axis=1, keepdims=True)).any():
            raise DesignError(
                "The intercept is a relative effect and no difference, so it cannot be part of a "
                "joint test. Leave it out of the contrast."
            )
        basis = self._whitened(rows.T)
        if not basis.shape[1]:
            raise DesignError(
                "The model makes this contrast 0, since the formula has no term for it. Add that "
                "term, such as an interaction."
            )
        return basis

    def check_estimable(self, rows: Floats) -> None:
        if not self.is_estimable(rows).all():
            raise DesignError(
                "This contrast cannot be estimated: it needs a cell that is empty, or is "
                "confounded with another term. Compare cells that have data; ats() says what is "
                "confounded."
            )

    def contrasts(self, contrast: object, term: Term | None, part: Slice = WHOLE) -> Combinations:
        """Without a term, of the coefficients, or of the factors whose levels it names."""
        is_of_levels = term or part.held or not self.are_coefficients
        if is_of_levels or isinstance(contrast, TermsWith):
            return super().contrasts(contrast, term, part)
        if named := self._factors_named(contrast):
            return super().contrasts(contrast, named)
        given = (contrast, ["coefficient"], self.own_labels, "coefficients")
        return Combinations(*contrasts.contrast_matrix(*given, is_free=True))

    def _factors_named(self, contrast: object) -> Term:
        design = self.design
        if not design.factors:
            return ()
        if texts := contrasts.written_equations(contrast):
            if any(map(Vocabulary(["coefficient"], self.own_labels).parts_in, texts)):
                return ()
            levels = Vocabulary(
                design.names[: len(design.factors)], design.level_labels(design.all_factors)
            )
            if named := set().union(*map(levels.parts_in, texts)):
                return tuple(sorted(named))
        elif contrasts.labels_in(contrast) <= set(self._regression.matrix.names):
            return ()
        if len(design.factors) > 1:
            raise DesignError(
                "Say with term= whose levels the contrast compares, or write it in the "
                f"coefficients {listing(self._regression.matrix.names)}."
            )
        return design.all_factors
