"""Operations on arrays of integer group codes, shared by every layer."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .limits import check_entries

Array: TypeAlias = NDArray[Any]


def compact(codes: Array, size: int) -> tuple[Array, Array]:
    """Renumber codes without gaps, keeping their order. Also return the old codes in use."""
    if size > 4 * len(codes) + 1024:
        present, dense = np.unique(codes, return_inverse=True)
        return dense, present
    used = np.zeros(size, bool)
    used[codes] = True
    if used.all():
        return codes, np.arange(size)
    return (np.cumsum(used) - 1)[codes], np.flatnonzero(used)


def cross(columns: Sequence[Array]) -> tuple[Array, Array]:
    """Number the combinations that occur, the last column changing fastest.

    Returns each row's number, and a table with the codes of each combination.
    """
    codes, present = compact(columns[0], int(columns[0].max()) + 1)
    table = present[:, None]
    for column in columns[1:]:
        size = int(column.max()) + 1
        codes, present = compact(codes * size + column, len(table) * size)
        table = np.column_stack([table[present // size], present % size])
    return codes, table


def value_per_group(values: Array, group: Array, n_groups: int) -> Array:
    """One of each group's values: the value, where it is constant inside groups."""
    chosen = np.zeros(n_groups, values.dtype)
    chosen[group] = values
    return chosen


def varies_inside(values: Array, group: Array) -> bool:
    return bool((value_per_group(values, group, int(group.max()) + 1)[group] != values).any())


def order_by(codes: Array) -> Array:
    """A stable argsort of codes in linear time: building a sparse matrix is a counting sort."""
    if len(codes) < 4096:
        return np.argsort(codes, kind="stable")
    rows = np.arange(len(codes))
    return sparse.csr_matrix((np.ones(len(codes), bool), (codes, rows))).indices.astype(np.intp)


def starts_of(sizes: Array) -> Array:
    return np.cumsum(sizes) - sizes


def group_sums(values: Array, group: Array, n_groups: int) -> Array:
    """Column sums of a matrix by group: [groups, columns]."""
    return np.column_stack([np.bincount(group, column, n_groups) for column in values.T])


def centre_inside(values: Array, group: Array, n_groups: int) -> Array:
    """Subtract each group's column means; a constant column becomes exactly zero."""
    anchor = np.zeros((n_groups, values.shape[1]))
    anchor[group] = values
    shifted = values - anchor[group]
    sizes = np.maximum(np.bincount(group, minlength=n_groups), 1)
    return shifted - (group_sums(shifted, group, n_groups) / sizes[:, None])[group]


def group_grams(values: Array, group: Array, n_groups: int) -> Array:
    """X'X for each group of rows: [groups, columns, columns]."""
    width = values.shape[1]
    check_entries(
        n_groups * width**2,
        f"Covariances of {width:,} columns in {n_groups:,} groups or strata",
        "Use fewer endpoints, levels or strata.",
    )
    if n_groups == 1:
        return (values.T @ values)[None]
    grams = np.empty((n_groups, width, width))
    # Loop over whichever is fewer, groups or pairs of columns.
    if n_groups < width**2 // 2:
        ends = np.cumsum(np.bincount(group, minlength=n_groups))
        for index, block in enumerate(np.split(values[np.argsort(group)], ends[:-1])):
            grams[index] = block.T @ block
        return grams
    for a in range(width):
        for b in range(a + 1):
            products = values[:, a] * values[:, b]
            grams[:, a, b] = grams[:, b, a] = np.bincount(group, products, n_groups)
    return grams


def divide(numerator: Any, denominator: Any, otherwise: float = np.nan) -> Array:
    """Divide where the denominator is positive."""
    out = np.full(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)), otherwise, float)
    return np.divide(numerator, denominator, out=out, where=np.asarray(denominator) > 0)


def add_up(arrays: Iterable[Array]) -> Array:
    """The sum of arrays that are made one at a time."""
    return reduce(np.add, arrays)
