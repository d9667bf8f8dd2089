"""Arrange rows in cells, and find the cells that a crossing lacks."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, product
from numbers import Real

import numpy as np

from .. import thresholds
from ..errors import DesignError
from ..labels.column_names import as_typed
from ..numerics.arrays import Ints, combinations_of, cross, starts_of, varies_inside
from .structure import Design, Factor, Term, Variables

BLOCK_NAME = re.compile(
    r"(?i)bl[oc]+k|blk|^rep|site|cent(re|er)|subj|patient|^id$|judge|rater|batch|litter"
)
# What is in a model for the way that the study was laid out, and seldom for its own sake.
LAYOUT_NAME = re.compile(BLOCK_NAME.pattern + r"|^row|^col|period|seq|^loc")
_LISTED = 9


def parents(terms: tuple[Term, ...], factor: int) -> Term:
    """The factors in which this one is nested: it never appears without them, as b in a / b."""
    holding = [set(term) for term in terms if factor in term]
    elsewhere = {other for term in terms if factor not in term for other in term}
    return tuple(sorted(elsewhere.intersection(*holding))) if holding else ()


def arrange_cells(variables: Variables) -> tuple[Ints, Ints]:
    """Each row's cell, and each cell's level codes. Only the cells that have rows exist."""
    for factor in variables.factors:
        _check_levels(factor)
    if not variables.factors:
        return combinations_of(np.empty((variables.nobs, 0), np.intp))
    return cross([factor.codes for factor in variables.factors])


def _check_levels(factor: Factor) -> None:
    if factor.size < 2:
        raise DesignError(
            f"{factor.name!r} has only the level {factor.levels[0]!r} among the usable rows, so "
            "there is nothing to compare. Remove it from the formula, or check the data."
        )
    if factor.scores is not None and (factor.scores == factor.scores[0]).all():
        raise DesignError(f"The scores of {factor.name!r} are all equal; a pattern must vary.")
    if factor.peak is not None and factor.peak not in factor.levels:
        raise DesignError(
            f"The peak {factor.peak!r} of {factor.name!r} has no data. Choose another level, or "
            "leave peak= out to search for it."
        )


def empty_cells(design: Design) -> list[str]:
    """The first few combinations of crossed levels that have no row; of a term, if one has any."""
    if design.n_cells == math.prod(factor.size for factor in design.factors):
        return []
    for term in design.terms:
        if not any(parents(design.terms, index) for index in term):
            present = set(map(tuple, design.level_codes(term)[1].tolist()))
            every = product(*(range(design.factors[index].size) for index in term))
            if lacking := list(islice((codes for codes in every if codes not in present), _LISTED)):
                return [design.describe_cell(codes, term) for codes in lacking]
    observed = set(map(tuple, design.grid.tolist()))
    empty = (cell for cell in _expected_cells(design, observed) if cell not in observed)
    return list(map(design.describe_cell, islice(empty, _LISTED)))


def _expected_cells(
    variables: Variables, observed: set[tuple[int, ...]]
) -> Iterator[tuple[int, ...]]:
    """Lazily, since a continuous variable can make the full grid enormous."""
    nesting = [parents(variables.terms, index) for index in range(len(variables.factors))]
    present: dict[tuple[int, ...], set[int]] = defaultdict(set)
    for cell in observed:
        for index, above in enumerate(nesting):
            present[(index, *(cell[parent] for parent in above))].add(cell[index])
    order = sorted(range(len(nesting)), key=lambda index: len(nesting[index]))

    def extend(chosen: dict[int, int]) -> Iterator[tuple[int, ...]]:
        if len(chosen) == len(order):
            yield tuple(chosen[index] for index in range(len(order)))
            return
        index = order[len(chosen)]
        for code in sorted(present[(index, *(chosen[p] for p in nesting[index]))]) or [0]:
            yield from extend(chosen | {index: code})

    return extend({})


def continuous_hint(variables: Variables) -> str:
    """A sentence on a factor whose levels are numbers, many of which occur only once."""
    for factor in variables.factors:
        many_singles = (np.bincount(factor.codes) == 1).sum() > max(
            thresholds.SINGLE_LEVELS, factor.size // 4
        )
        is_unmarked = not (factor.shape or factor.is_categorical)
        if many_singles and isinstance(factor.levels[0], Real) and is_unmarked:
            name = as_typed(factor.name)
            return (
                f" {factor.name!r} has {factor.size:,} distinct values and looks continuous, but "
                f"an unmarked variable after '~' is a factor. Write numeric({name}) for a slope, "
                f"covariate({name}) to adjust for it, trend({name}) to test its order, or "
                f"C({name}) if its numbers are labels.{second_column_hint(variables, factor)}"
            )
    return ""


def second_column_hint(variables: Variables, factor: Factor) -> str:
    """For 'control ~ treated', from a sheet that has a column for each group."""
    columns = f"{as_typed(variables.endpoints.names[0])}, {as_typed(factor.name)}"
    return (
        f" If it is a second column of values, compare the two with 'stacked({columns}) ~ group', "
        f"or for pairs 'repeated({columns}) ~ time'."
    )


def block_hint(variables: Variables) -> str:
    """A sentence with the formula in which one of the factors is the block."""
    if len(variables.factors) < 2 or variables.strata:
        return ""

    def likeness(index: int) -> tuple[bool, ...]:
        factor = variables.factors[index]
        is_additive = sum(index in t for t in variables.terms) == 1
        return bool(BLOCK_NAME.search(factor.name)), is_additive, not factor.shape

    place = max(reversed(range(len(variables.factors))), key=likeness)
    if place in (variables.within or ()):  # visits are no blocks
        return ""
    chosen = variables.factors[place]
    others = [factor for factor in variables.factors if factor is not chosen]
    if not all(varies_inside(factor.codes, chosen.codes) for factor in others):
        return ""
    block = chosen.name
    left, right = variables.formula.split("~", 1)
    name = rf"(C\(\s*)?`?{re.escape(block)}`?(?(1)\s*\))"
    for pattern in (rf"\s*[+*]\s*{name}(?=\s*(?:\+|$))", rf"^\s*{name}\s*[+*]"):
        rest, count = re.subn(pattern, "", right)
        if count and not re.search(rf"(?<!\w){re.escape(block)}(?!\w)", rest):
            formula = f"{left.strip()} ~ {rest.strip()} | {as_typed(block)}"
            return f" If {block!r} marks blocks, compare inside them: {formula!r}."
    return ""


def cells_by_group(grid: Ints, within: Term, occasions: Term) -> Ints:
    """The cells of each combination of between-subject levels, by occasion, padded with -1."""
    group = combinations_of(np.delete(grid, list(within), axis=1))[0]
    sizes = np.bincount(group)
    order = np.lexsort([combinations_of(grid[:, occasions])[0], group])
    table = np.full((len(sizes), sizes.max()), -1)
    table[group[order], np.arange(len(grid)) - starts_of(sizes)[group[order]]] = order
    return table
