"""Arrange rows in cells, and refuse a crossed design with empty ones."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from numbers import Real

import numpy as np

from ..errors import DesignError, listing
from ..labels.column_names import as_typed
from ..numerics.arrays import Ints, cross, starts_of, varies_inside
from .structure import Factor, Term, Variables

_BLOCK_NAMES = r"bl[oc]+k|blk|^rep|site|cent(re|er)|subj|patient|^id$|judge|rater|batch|litter"


def parents(terms: tuple[Term, ...], factor: int) -> Term:
    """The factors in which this one is nested: it never appears without them, as b in a / b."""
    companions = set.intersection(*(set(term) for term in terms if factor in term))
    elsewhere = {other for term in terms if factor not in term for other in term}
    return tuple(sorted(companions & elsewhere))


def arrange_cells(variables: Variables) -> tuple[Ints, Ints]:
    """Each row's cell, and each cell's level codes."""
    for factor in variables.factors:
        _check_levels(factor)
    cell, grid = cross([factor.codes for factor in variables.factors])
    if len(grid) < math.prod(factor.size for factor in variables.factors):
        _refuse_empty_cells(variables, grid)
    return cell, grid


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


def _refuse_empty_cells(variables: Variables, grid: Ints) -> None:
    observed = set(map(tuple, grid.tolist()))
    expected = _expected_cells(variables, observed)
    empty = list(islice((cell for cell in expected if cell not in observed), 9))
    if not empty:
        return
    first, second = (as_typed(factor.name) for factor in variables.factors[:2])
    stratum = f", or make one a stratum ('{first} | {second}')"
    if not varies_inside(*(factor.codes for factor in variables.factors[:2])):
        stratum = ""  # inside which there would be nothing to compare
    raise DesignError(
        f"Some cells are empty: {listing(map(variables.describe_cell, empty), quote=False)}. "
        "Crossed factors need data in every combination. Drop or merge levels, join the factors "
        f"into one column, nest one in another ('{first} / {second}'){stratum}."
        f"{continuous_hint(variables) or block_hint(variables)}"
    )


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
        many_singles = (np.bincount(factor.codes) == 1).sum() > max(4, factor.size // 4)
        if many_singles and isinstance(factor.levels[0], Real) and not factor.shape:
            name = as_typed(factor.name)
            first = as_typed(variables.endpoints.names[0])
            return (
                f" {factor.name!r} has {factor.size:,} distinct values and looks continuous, but "
                f"every variable after '~' is a factor. Test it with trend({name}), adjust for "
                f"it with covariate({name}), or group it with pd.cut. If it is a second column of "
                f"values, compare the two with 'stacked({first}, {name}) ~ group', or for pairs "
                f"'repeated({first}, {name}) ~ time'."
            )
    return ""


def block_hint(variables: Variables) -> str:
    """A sentence with the formula in which one of the factors is the block."""
    if len(variables.factors) < 2 or variables.strata:
        return ""

    def likeness(index: int) -> tuple[bool, ...]:
        factor = variables.factors[index]
        is_additive = sum(index in t for t in variables.terms) == 1
        return bool(re.search(_BLOCK_NAMES, factor.name, re.I)), is_additive, not factor.shape

    chosen = variables.factors[max(reversed(range(len(variables.factors))), key=likeness)]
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


def cells_by_group(grid: Ints, within: Term) -> Ints:
    """The cells of each combination of between-subject levels, padded with -1."""
    between = [column for index, column in enumerate(grid.T) if index not in within]
    group = cross(between)[0] if between else np.zeros(len(grid), np.intp)
    sizes = np.bincount(group)
    order = np.argsort(group, kind="stable")
    table = np.full((len(sizes), sizes.max()), -1)
    table[group[order], np.arange(len(grid)) - starts_of(sizes)[group[order]]] = order
    return table
