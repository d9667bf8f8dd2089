"""The model's mean for each level of a term, as SAS's LSMEANS gives it (Searle et al. 1980).

The other factors and the nominal covariates are averaged with equal weights, each over the levels
that it has under its parents. Numbers are centred, so at their means their columns are 0.
"""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ...limits import check_entries
from ...numerics.arrays import (
    Floats,
    Ints,
    combinations_of,
    group_sums,
    places_among,
    rows_of,
    varies_inside,
)
from ..cells import parents
from ..structure import Term
from .model_matrix import ModelMatrix

_Nesting: TypeAlias = dict[int, set[int]]  # each categorical variable's parents, and theirs


def marginal_means(
    matrix: ModelMatrix, term: Term, levels: Ints, at: Mapping[int, Floats] | None = None
) -> Floats:
    """[levels, columns], for the codes [levels, factors of the term].

    `at` has the columns of those numbers that are not to be at their means.
    """
    at = at or {}
    check_entries(len(levels) * matrix.n_columns, "The levels' means", "Name a term with fewer.")
    nesting = _nesting(matrix, term)
    means = np.zeros((len(levels), matrix.n_columns))
    for averaged, place in matrix.places.items():
        if not set(averaged) <= nesting.keys() | at.keys():
            continue
        variables = _linked(set(averaged) - at.keys(), term, nesting)
        grid, weights = _reference_grid(matrix.combinations, variables, nesting)
        check_entries(len(grid) * matrix.width_of(averaged), "Averaging a term", "Merge levels.")
        numbers = {index: np.tile(row, (len(grid), 1)) for index, row in at.items()}
        columns = matrix.of_term(averaged, {**dict(enumerate(grid.T)), **numbers}, len(grid))
        fixed = [index for index in term if index in variables]
        group, table = combinations_of(grid[:, fixed])
        sums = group_sums(columns * weights[:, None], group, len(table))
        of_level = places_among(table, levels[:, [term.index(index) for index in fixed]])
        means[:, place] = (sums / np.bincount(group, weights)[:, None])[of_level]
    return means


def _nesting(matrix: ModelMatrix, term: Term) -> _Nesting:
    """As the formula has it, and as the data do: blocks that are numbered on through replicates.

    A factor of the term gets no children from the data. They would make its levels' differences
    look estimable, although they are confounded with those children.
    """
    categorical = matrix.categorical
    codes = matrix.combinations.T
    written = {
        i: set(parents(matrix.design.model_terms, i)) & set(categorical) for i in categorical
    }
    nesting = {index: set(above) for index, above in written.items()}
    for outer in set(categorical) - set(term):
        for inner in set(categorical) - written[outer]:
            is_finer = categorical[inner].size > categorical[outer].size
            if is_finer and not varies_inside(codes[outer], codes[inner]):
                nesting[inner].add(outer)
    for _ in categorical:
        nesting = {i: above.union(*map(nesting.__getitem__, above)) for i, above in nesting.items()}
    # Written and found nesting can run in a circle, and then the written one stands.
    return written if any(index in above for index, above in nesting.items()) else nesting


def _linked(variables: set[int], term: Term, nesting: _Nesting) -> set[int]:
    """With their parents, and with those factors of the term that depend on any of them."""
    linked = variables.union(*(nesting[index] for index in variables))
    linked |= {index for index in term if nesting[index] & linked}
    return linked if linked == variables else _linked(linked, term, nesting)


def _reference_grid(observed: Ints, variables: set[int], nesting: _Nesting) -> tuple[Ints, Floats]:
    """Every combination that the variables could have, observed or not, and its weight."""
    grid = np.zeros((1, observed.shape[1]), np.intp)
    weights = np.ones(1)
    for index in sorted(variables, key=lambda index: len(nesting[index])):
        above = sorted(nesting[index])
        present = combinations_of(observed[:, [*above, index]])[1]
        parent, table = combinations_of(present[:, :-1])
        n_children = np.bincount(parent)
        place = places_among(table, grid[:, above])
        kept = np.flatnonzero(place >= 0)
        check_entries(n_children[place[kept]].sum(), "Averaging a term", "Merge levels.")
        row, child = rows_of(place[kept], n_children)
        grid = grid[kept[row]]
        grid[:, index] = present[child, -1]
        weights = weights[kept[row]] / n_children[parent[child]]
    return grid, weights
