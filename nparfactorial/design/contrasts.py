"""Matrices over the cells: a term's hypothesis, its levels' means, and the user's contrasts."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from ..errors import DesignError, listing
from ..limits import MAX_COMPARISONS, check_entries
from ..numerics.arrays import Floats, Ints, combinations_of, cross, starts_of
from ..numerics.matrices import regular_factor, whitened
from ..options import Label
from .cells import parents
from .lookup import find_level, find_name
from .structure import Design, Term, bare
from .written_contrasts import Vocabulary

_ZERO = 1e-9
_MAX_CACHED_CELLS = 200


class Slice(NamedTuple):
    """The cells in which some factors are held at given levels."""

    held: Term
    label: Label
    cells: Ints | slice


WHOLE = Slice((), (), slice(None))


def find_variables(design: Design, term: object, option: str = "term") -> Term:
    """Resolve "a", "a:b" or ["a", "b"], among the factors and the covariates."""
    names = design.names
    is_name = str(term) in names
    parts = term if isinstance(term, list | tuple) else [term] if is_name else str(term).split(":")
    curves = {
        coding.variable: name
        for name, coding in zip(design.covariates.names, design.codings, strict=True)
    }
    parts = [part if part in names else curves.get(str(part), part) for part in parts]
    indexes = [find_name(names, str(part), f"{option}=") for part in parts]
    if not indexes or len(set(indexes)) < len(indexes):
        raise DesignError(f"{option}={term!r} must name one or more factors, each once.")
    return tuple(indexes)


def find_factors(design: Design, term: object, option: str = "term") -> Term:
    """The same, where levels are needed."""
    if not design.factors:
        raise DesignError(
            "The formula has no factor, and so no levels. Use ats(), params, predict() or plot()."
        )
    indexes = find_variables(design, term, option)
    if (last := max(indexes)) >= len(design.factors):
        name = design.names[last]
        way_out = f"ats({name!r}) tests it, and predict() gives the effects at its values"
        if last in design.categorical:
            way_out = "To compare its categories, write it as a factor, without covariate()"
        raise DesignError(f"{option}= takes factors, and {name!r} is not one. {way_out}.")
    return indexes


def slices_by(design: Design, by: object, term: Term = ()) -> list[Slice]:
    if by is None:
        return [WHOLE]
    held = find_factors(design, by, "by")
    _check_something_varies(design, held, term, "by")
    codes, table = design.level_codes(held)
    labels = design.labels(held, table)
    return [Slice(held, label, np.flatnonzero(codes == i)) for i, label in enumerate(labels)]


def slice_at(design: Design, at: object, term: Term) -> Slice:
    if at is None:
        return WHOLE
    if not isinstance(at, Mapping) or not at:
        raise DesignError("at= is a dict of factors and their levels, such as at={'area': 'D1'}.")
    held = find_factors(design, list(at), "at")
    _check_something_varies(design, held, term, "at")
    pairs = zip((design.factors[index] for index in held), at.values(), strict=True)
    codes = [find_level(f.levels, label, repr(f.name)) for f, label in pairs]
    cells = np.flatnonzero((design.grid[:, held] == codes).all(axis=1))
    if not len(cells):
        raise DesignError(f"No cell has the levels at={at!r}; choose levels that occur together.")
    return Slice(held, design.labels(held, np.array([codes]))[0], cells)


def _check_something_varies(design: Design, held: Term, term: Term, option: str) -> None:
    is_of_covariate = max(term, default=0) >= len(design.factors)
    if set(held) & set(term) or (len(held) == len(design.factors) and not is_of_covariate):
        raise DesignError(
            f"{option}= holds {design.term_name(held)!r} fixed, which leaves the tested factor "
            f"nothing to compare. {option}= takes another factor of the formula."
        )


def level_means(design: Design, term: Term, part: Slice = WHOLE) -> tuple[list[Label], Floats]:
    """The term's levels, and the matrix that averages each one's cells with equal weights."""
    codes, table = combinations_of(design.grid[part.cells][:, term])
    check_entries(len(table) * design.n_cells, "Averaging over the cells", "Merge some levels.")
    means = np.zeros((len(table), design.n_cells))
    means[codes, np.arange(design.n_cells)[part.cells]] = 1 / np.bincount(codes)[codes]
    return design.labels(term, table), means


def orthonormal(columns: Floats, scale: float | None = None) -> Floats:
    """An orthonormal basis of the columns' span."""
    if not columns.size:
        return columns
    factor = regular_factor(columns.T @ columns)
    if factor is not None and factor.diagonal().min() > np.sqrt(_ZERO) * (scale or 0):
        return whitened(factor, columns)
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, lengths > _ZERO * (lengths.max(initial=0) if scale is None else scale)]


def terms_inside(terms: tuple[Term, ...], part: Slice) -> tuple[Term, ...]:
    """What is left of them where the slice's factors are held."""
    reduced = [tuple(i for i in term if i not in part.held) for term in terms]
    distinct = {frozenset(term): term for term in reversed(reduced) if term}.values()
    return tuple(sorted(distinct, key=lambda term: (len(term), reduced.index(term))))


def term_bases(design: Design, part: Slice) -> dict[Term, Floats]:
    """For each term, orthonormal columns K over all cells; its hypothesis is K'p = 0."""
    terms = terms_inside(design.terms, part)
    grid = design.grid[part.cells]
    nesting = tuple(parents(design.terms, index) for index in design.all_factors)
    on_grid = bases_on_grid if len(grid) <= _MAX_CACHED_CELLS else _latest_bases
    of_slice = on_grid(tuple(map(tuple, grid.tolist())), terms, nesting)
    bases: dict[Term, Floats] = {}
    for term, basis in of_slice.items():
        bases[term] = np.zeros((design.n_cells, basis.shape[1]))
        bases[term][part.cells] = basis
    return bases


@lru_cache(maxsize=32)  # loops repeat one design
def bases_on_grid(
    cells: tuple[tuple[int, ...], ...], terms: tuple[Term, ...], nesting: tuple[Term, ...]
) -> dict[Term, Floats]:
    grid = np.array(cells)
    return _crossed_bases(grid, terms) or _general_bases(grid, terms, nesting)


_latest_bases = lru_cache(maxsize=1)(bases_on_grid.__wrapped__)


def _general_bases(
    grid: Ints, terms: tuple[Term, ...], nesting: tuple[Term, ...]
) -> dict[Term, Floats]:
    columns = _sum_coded(grid, terms, nesting)
    bases = {}
    for term in terms:
        lower = [columns[other] for other in terms if set(other) < set(term)]
        removed = orthonormal(np.column_stack([np.ones(len(grid)), *lower]))
        bases[term] = orthonormal(columns[term] - removed @ (removed.T @ columns[term]), scale=1.0)
    return bases


def _crossed_bases(grid: Ints, terms: tuple[Term, ...]) -> dict[Term, Floats] | None:
    """Sparse ones, if every combination of levels occurs and every term has its lower ones."""
    codes = [np.unique(column, return_inverse=True)[1] for column in grid.T]
    sizes = [int(of_factor.max()) + 1 for of_factor in codes]
    known = {frozenset(term) for term in ((), *terms)}
    if math.prod(sizes) > len(grid) or any(term - {i} not in known for term in known for i in term):
        return None
    bases = {}
    for term in terms:
        basis = np.full((len(grid), 1), np.sqrt(math.prod(sizes[i] for i in term) / len(grid)))
        for index in term:
            of_factor = _halvings(sizes[index])[codes[index]]
            basis = (basis[:, :, None] * of_factor[:, None, :]).reshape(len(grid), -1)
        bases[term] = basis
    return bases


def _halvings(size: int) -> Floats:
    """Orthonormal contrasts: one half of the levels against the other, and so on inside each."""
    basis = np.zeros((size, size - 1))
    runs = [(0, size)]
    for column in basis.T:
        low, high = runs.pop()
        middle = (low + high) // 2
        left = middle - low
        right = high - middle
        column[low:high] = np.repeat([-right, left], [left, right])
        column[low:high] /= np.sqrt(left * right * (high - low))
        runs += [run for run in ((low, middle), (middle, high)) if run[1] - run[0] > 1]
    return basis


def _sum_coded(
    grid: Ints, terms: tuple[Term, ...], nesting: tuple[Term, ...]
) -> dict[Term, Floats]:
    """patsy's columns for each term, with a row for each cell."""
    data = {}
    factors = {}
    for index in {index for term in terms for index in term}:
        # Numbering a nested factor inside each parent keeps its columns few.
        above = [grid[:, parent] for parent in nesting[index]]
        parent = cross(above)[0] if above else np.zeros(len(grid), np.intp)
        codes, table = cross([parent, grid[:, index]])
        codes = codes - starts_of(np.bincount(table[:, 0]))[parent]
        data[f"f{index}"] = codes
        levels = range(max(codes.max() + 1, 2))
        factors[index] = patsy.LookupFactor(f"f{index}", True, patsy.Sum, levels)
    coded = {term: patsy.Term([factors[index] for index in term]) for term in terms}
    matrix = patsy.dmatrix(patsy.ModelDesc([], [patsy.INTERCEPT, *coded.values()]), data)
    places = matrix.design_info.term_slices
    return {term: np.asarray(matrix)[:, places[coded[term]]] for term in terms}


def written_equations(contrast: object) -> list[str]:
    """The equations of a contrast that is written out."""
    rows: Any = list(contrast.values()) if isinstance(contrast, Mapping) else contrast
    rows = list(rows) if isinstance(rows, list | tuple) else [rows]
    return rows if all(isinstance(row, str) for row in rows) else []


def labels_in(contrast: object) -> set[object]:
    """Those by which a contrast gives its numbers, if it does."""
    if isinstance(contrast, pd.Series | pd.DataFrame):
        return set(contrast.axes[-1])
    if not isinstance(contrast, Mapping):
        return set()
    of_rows = (
        labels_in(row) if np.ndim(row) or isinstance(row, Mapping) else {key}
        for key, row in contrast.items()
    )
    return set().union(*of_rows)


def _stacked(named: Iterable[tuple[object, Floats]]) -> tuple[list[str], Floats]:
    """A name that covers several rows is numbered."""
    names = []
    rows = []
    for name, coefficients in named:
        if len(coefficients) == 1:
            names.append(f"{name}")
        else:
            names += [f"{name} ({row + 1})" for row in range(len(coefficients))]
        rows.append(coefficients)
    return names, np.vstack(rows)


def contrast_matrix(
    contrast: Any, parts: list[str], labels: list[Label], what: str, is_free: bool = False
) -> tuple[list[str], Floats]:
    """The row names and coefficients of a contrast given as an array, by label or as text.

    `parts` names the parts of each label. Unless it `is_free`, each row must sum to zero.
    """
    if not isinstance(contrast, Mapping) and (texts := written_equations(contrast)):
        vocabulary = Vocabulary(parts, labels)
        names, matrix = _stacked(
            (e, vocabulary.rows(e)) for t in texts for e in vocabulary.equations(t)
        )
        return names, contrast_matrix(matrix, parts, labels, what, is_free)[1]
    if isinstance(contrast, Mapping):
        kinds = (str, Mapping, list, tuple, np.ndarray)
        if contrast and all(isinstance(row, kinds) for row in contrast.values()):
            rows = (
                contrast_matrix(row, parts, labels, what, is_free)[1] for row in contrast.values()
            )
            return _stacked(zip(contrast, rows, strict=True))
        contrast = pd.Series(dict(contrast))
    if isinstance(contrast, pd.Series):
        contrast = contrast.to_frame("contrast" if contrast.name is None else contrast.name).T
    shown = list(map(bare, labels))
    shape = f"A contrast has a finite number for each of the {len(shown)} {what}: {listing(shown)}."
    try:
        matrix = np.atleast_2d(np.asarray(contrast, float))
    except (TypeError, ValueError):
        raise DesignError(shape) from None
    names = [f"c{row + 1}" for row in range(len(matrix))]
    if isinstance(contrast, pd.DataFrame):
        if not isinstance(contrast.index, pd.RangeIndex):
            names = list(map(str, contrast.index))
        places = [find_level(shown, label, f"the {what}") for label in contrast.columns]
        given = matrix
        matrix = np.zeros((len(matrix), len(shown)))
        np.add.at(matrix.T, places, given.T)
    if matrix.shape[1:] != (len(shown),) or not len(matrix) or not np.isfinite(matrix).all():
        raise DesignError(shape)
    if not (is_free and matrix.any(axis=1).all()):
        check_sums_to_zero(matrix)
    return names, matrix


def check_sums_to_zero(matrix: Floats) -> None:
    size = abs(matrix).sum(axis=1)
    if (size == 0).any() or (abs(matrix.sum(axis=1)) > 1e-6 * size).any():
        raise DesignError(
            "Each row of a contrast must sum to zero without being all zeros, as [-1, 0, 1] does. "
            "Write thirds as 1/3, and levels as in 'b - a' or '(b + c) / 2 - a'."
        )


def spans_endpoints(contrast: object, parts: list[str], labels: list[Label]) -> bool:
    """Whether a contrast is written over these labels, whose first part is the endpoint."""
    if texts := written_equations(contrast):
        vocabulary = Vocabulary(parts, labels)
        return any(0 in vocabulary.parts_in(text) for text in texts)
    if isinstance(contrast, pd.Series | pd.DataFrame):
        return contrast.axes[-1].nlevels == len(parts)
    if isinstance(contrast, Mapping):
        return all(isinstance(key, tuple) and len(key) == len(parts) for key in contrast)
    return np.asarray(contrast, object).shape[-1:] == (len(labels),)


def all_pairs(design: Design, term: Term, names: Sequence[object] | None) -> dict[str, Floats]:
    """Each later level less each earlier, as rows over the levels, named as statsmodels does."""
    level_names = [":".join(map(str, label)) for label in design.level_labels(term)]
    shown = level_names if names is None else list(map(str, names))
    if len(shown) != len(level_names):
        raise DesignError(
            f"factor_labels takes a name for each of the levels {listing(level_names)}."
        )
    if (count := math.comb(len(level_names), 2)) > MAX_COMPARISONS:
        raise DesignError(
            f"That is {count:,} comparisons, and the limit is {MAX_COMPARISONS:,}. Pass the ones "
            "that you need to t_test()."
        )
    unit = np.eye(len(level_names))
    rows = {
        f"{shown[j]}-{shown[i]}": unit[j] - unit[i]
        for i, j in combinations(range(len(level_names)), 2)
    }
    if len(rows) < count:
        raise DesignError("Some pairs would have the same name. Pass distinct factor_labels.")
    return rows
