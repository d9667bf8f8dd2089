"""What it means that a term of the linear model has no effect.

Take the observed combinations of all factors that share a term with it, each once. The hypothesis
is that the model's means there have no part in the term's span, after the terms that do not contain
it. On a full grid that is the usual one of unweighted means. In a factorial with one control it
gives the main effects of the factorial itself. For a term with numbers, read slopes for means.
"""

from itertools import product

import numpy as np

from ...limits import check_entries
from ...numerics.arrays import Floats, Ints, combinations_of
from ..contrasts import Slice, orthonormal
from ..structure import Term
from .model_matrix import ModelMatrix


def hypothesis_rows(matrix: ModelMatrix, term: Term, part: Slice) -> Floats:
    """[degrees of freedom, columns], estimable or not. The term has none of the slice's factors."""
    numbers = set(term) - matrix.categorical.keys()
    factors = set(term) - numbers
    alike = [other for other in matrix.places if set(other) - matrix.categorical.keys() == numbers]
    containing = [other for other in alike if factors <= set(other)]
    relatives = set(part.held).union(*containing) - numbers
    cells = _observed(matrix, sorted(relatives), part)
    others = [set(other) & relatives for other in alike if other not in containing]
    removed = orthonormal(_indicators(cells, others))
    spanning = _indicators(cells, [factors])
    contrasts = orthonormal(spanning - removed @ (removed.T @ spanning), scale=1.0)

    # Each column of a curve has the same contrasts.
    rows = []
    for picked in product(*(np.eye(matrix.widths[index]) for index in numbers)):
        values: dict[int, Ints | Floats] = dict(enumerate(cells.T))
        values |= {i: np.tile(at, (len(cells), 1)) for i, at in zip(numbers, picked, strict=True)}
        block = np.zeros((contrasts.shape[1], matrix.n_columns))
        for other in alike:
            if other and set(other) - numbers <= relatives:
                block[:, matrix.places[other]] = contrasts.T @ matrix.of_term(
                    other, values, len(cells)
                )
        rows.append(block)
    return np.vstack(rows)


def confounders_without_rows(matrix: ModelMatrix, term: Term) -> list[Term]:
    """The terms that have left this one no contrast at all."""
    related = set().union(*(other for other in matrix.places if set(term) <= set(other)))
    others = [t for t in matrix.places if t and set(t) <= related and not set(term) <= set(t)]
    return [other for other in others if not any(set(other) < set(larger) for larger in others)]


def _observed(matrix: ModelMatrix, variables: list[int], part: Slice) -> Ints:
    """[combinations of these variables in the slice, all variables]"""
    codes = matrix.combinations
    held = list(part.held)
    codes = codes[(codes[:, held] == matrix.design.grid[part.cells][0, held]).all(axis=1)]
    table = combinations_of(codes[:, variables])[1]
    cells = np.zeros((len(table), codes.shape[1]), np.intp)
    cells[:, variables] = table
    return cells


def _indicators(cells: Ints, terms: list[set[int]]) -> Floats:
    """Of each term's combinations. Those of a term inside another would add nothing."""
    columns = [np.empty((len(cells), 0))]
    for term in {frozenset(term) for term in terms if not any(term < other for other in terms)}:
        codes, table = combinations_of(cells[:, sorted(term)])
        check_entries(len(cells) * len(table), "The hypothesis of a term", "Merge levels.")
        columns.append((codes[:, None] == np.arange(len(table))).astype(float))
    return np.hstack(columns)
