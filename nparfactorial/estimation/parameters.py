"""What the entries of an estimator's `effects` stand for, and how questions become rows over them.

Here they are the cells' effects. linear/coefficients.py has the linear model's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..design import contrasts
from ..design.contrasts import WHOLE, Slice
from ..design.structure import Design, Term
from ..design.written_contrasts import written_label
from ..errors import DesignError
from ..findings import Finding
from ..numerics.arrays import Bools, Floats
from ..options import Label


class TermBasis(NamedTuple):
    columns: Floats  # K: [effects, k]. It has none if the term cannot be estimated.
    findings: Sequence[Finding] = ()


class Combinations(NamedTuple):
    """Named rows over one endpoint's effects."""

    names: list[str]
    rows: Floats


class TermsWith(NamedTuple):
    """As a contrast: the hypotheses of all the terms that hold these variables."""

    variables: object


class Parameters:
    are_coefficients = False  # as the user sees them in `params`

    def __init__(self, design: Design) -> None:
        self.design = design
        self.terms = design.terms  # that are tested unless one is named

    @property
    def size(self) -> int:
        return self.design.n_cells

    @property
    def own_labels(self) -> list[Label]:
        """Of one endpoint's `params`."""
        return self.design.level_labels(self.design.all_factors)

    @property
    def params_rows(self) -> Floats:
        """One endpoint's `params`, as rows over its effects."""
        return np.eye(self.size)

    def labels(self) -> tuple[list[str], list[Label]]:
        """Of `params`, with the names of their parts."""
        return self.design.effect_labels()

    def names(self) -> list[str]:
        """The same, as a contrast spells them."""
        names, labels = self.labels()
        return [written_label(names, label) for label in labels]

    def as_effects(self, rows: Floats) -> Floats:
        """From rows over one endpoint's `params`."""
        return rows

    def params_of(self, effects: Floats) -> Floats:
        """From [endpoints, effects]."""
        return effects

    def find_term(self, term: object, option: str = "term") -> Term:
        return contrasts.find_factors(self.design, term, option)

    def level_means(self, term: Term, part: Slice = WHOLE) -> tuple[list[Label], Floats]:
        """The term's levels, and a row for the effect of each."""
        return contrasts.level_means(self.design, term, part)

    def is_estimable(self, rows: Floats) -> Bools:
        return np.ones(len(rows), bool)

    def term_bases(self, part: Slice = WHOLE, wanted: Term | None = None) -> dict[Term, TermBasis]:
        """Of the terms inside a slice, or of the one that is wanted if it is among them."""
        bases = contrasts.term_bases(self.design, part).items()
        return {term: TermBasis(basis) for term, basis in bases if is_wanted(term, wanted)}

    def basis_of(self, rows: Floats) -> Floats:
        """Columns with the rows' span, for one or more endpoints, as a term's hypothesis has."""
        return contrasts.orthonormal((rows / abs(rows).max(axis=1, keepdims=True)).T)

    def contrasts(self, contrast: object, term: Term | None, part: Slice = WHOLE) -> Combinations:
        """Of a term's levels, or else of the slice's cells."""
        if isinstance(contrast, TermsWith):
            return self._terms_with(contrast.variables)
        design = self.design
        free = tuple(index for index in design.all_factors if index not in part.held)
        labels, means = self.level_means(term or free, part)
        what = f"levels of {design.term_name(term)!r}" if term else "cells"
        parts = design.factor_names(term or free)
        names, matrix = contrasts.contrast_matrix(contrast, parts, labels, what)
        return Combinations(names, matrix @ means)

    def spans_endpoints(self, contrast: object) -> bool:
        """Whether a contrast is written over all of `params`, for several endpoints."""
        if len(self.design.endpoints) == 1 or isinstance(contrast, TermsWith):
            return False
        return contrasts.spans_endpoints(contrast, *self.labels())

    def across_endpoints(self, contrast: object) -> tuple[list[str], Floats]:
        """Such a contrast, as rows over all endpoints' effects. It compares inside each of them."""
        is_free = self.are_coefficients
        names, matrix = contrasts.contrast_matrix(contrast, *self.labels(), "effects", is_free)
        blocks = matrix.reshape(len(matrix) * len(self.design.endpoints), -1)
        if not is_free:
            contrasts.check_sums_to_zero(blocks[blocks.any(axis=1)])
        return names, self.as_effects(blocks).reshape(len(matrix), -1)

    def _terms_with(self, variables: object) -> Combinations:
        wanted = set(self.find_term(variables, "combine_terms"))
        bases = [basis.columns for term, basis in self.term_bases().items() if wanted <= set(term)]
        rows = np.hstack([np.empty((self.size, 0)), *bases]).T
        if not len(rows):
            raise DesignError(
                f"No term of the formula holds {variables!r} and can be tested. Add it, or leave "
                "it out."
            )
        return Combinations([str(variables)] * len(rows), rows)


def is_wanted(term: Term, wanted: Term | None) -> bool:
    return wanted is None or set(term) == set(wanted)
