"""Operations on arrays of integer group codes, shared by every layer."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..limits import CHUNK_ENTRIES, check_entries

Floats: TypeAlias = NDArray[np.floating]
Ints: TypeAlias = NDArray[np.integer]
Bools: TypeAlias = NDArray[np.bool_]
Numbers: TypeAlias = Floats | Ints | Bools
_Item = TypeVar("_Item", bound=np.generic)

# With so few groups and so many sums, a product with indicators is quicker than counting.
_FEW_GROUPS = 128
_MANY_SUMS = 16


def compact(codes: Ints, size: int) -> tuple[Ints, Ints]:
    """Renumber codes without gaps, keeping their order. Also return the old codes in use."""
    if size > 4 * codes.size + 1024:
        present, dense = np.unique(codes, return_inverse=True)
        return dense.reshape(codes.shape), present
    used = np.zeros(size, bool)
    used[codes] = True
    if used.all():
        return codes, np.arange(size)
    return (np.cumsum(used) - 1)[codes], np.flatnonzero(used)


def cross(columns: Sequence[Ints]) -> tuple[Ints, Ints]:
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


def combinations_of(codes: Ints) -> tuple[Ints, Ints]:
    """`cross` of the columns. Without any, all rows have the one empty combination."""
    if not codes.shape[1]:
        return np.zeros(len(codes), np.intp), np.zeros((1, 0), np.intp)
    return cross(list(codes.T))


def places_among(known: Ints, codes: Ints) -> Ints:
    """Of each row of `codes` among the distinct rows of `known`, or -1. A code can be -1."""
    joint, table = combinations_of(np.vstack([known, codes]) + 1)
    place = np.full(len(table), -1)
    place[joint[: len(known)]] = np.arange(len(known))
    return place[joint[len(known) :]]


def stacked(codes: Ints, size: int, count: int) -> Ints:
    """[count, rows]: codes below `size`, numbered on from each endpoint to the next."""
    return np.atleast_2d(codes) if count == 1 else codes + size * np.arange(count)[:, None]


def for_rows(by_stratum: NDArray[_Item], stratum: Ints) -> NDArray[_Item]:
    """Each row's value of its stratum, on the last axis. One stratum is left to broadcasting."""
    return by_stratum if by_stratum.shape[-1] == 1 else by_stratum.take(stratum, axis=-1)


def scattered(values: Floats, is_there: Bools) -> Floats:
    """Along the last axis, the values where they are and NaN elsewhere."""
    if is_there.all():
        return values
    whole = np.full((*values.shape[:-1], len(is_there)), np.nan)
    whole[..., is_there] = values
    return whole


def value_per_group(values: NDArray[_Item], group: Ints, n_groups: int) -> NDArray[_Item]:
    """One of each group's values: the value, where it is constant inside groups."""
    chosen = np.zeros(n_groups, values.dtype)
    chosen[group] = values
    return chosen


def varies_inside(values: NDArray[np.number], group: Ints) -> bool:
    return bool((value_per_group(values, group, int(group.max()) + 1)[group] != values).any())


def order_by(codes: Ints) -> Ints:
    """A stable argsort of codes in linear time: building a sparse matrix is a counting sort."""
    if len(codes) < 4096:
        return np.argsort(codes, kind="stable")
    rows = np.arange(len(codes))
    return sparse.csr_matrix((np.ones(len(codes), bool), (codes, rows))).indices.astype(np.intp)


def starts_of(sizes: Ints) -> Ints:
    return np.cumsum(sizes) - sizes


def ranges(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every (i, j) with start[i] <= j < stop[i]."""
    lengths = stop - start
    row = np.repeat(np.arange(len(start)), lengths)
    return row, np.arange(len(row)) - starts_of(lengths)[row] + start[row]


def rows_of(groups: Ints, sizes: Ints) -> tuple[Ints, Ints]:
    """For rows sorted by group: each listed group's place in the list, and its rows."""
    starts = starts_of(sizes)[groups]
    return ranges(starts, starts + sizes[groups])


def floats_or_empty(given: Any) -> Floats:
    """Empty if a user's argument is not numbers, so that it fails the check of its shape."""
    try:
        return np.array(given, float)
    except (TypeError, ValueError):
        return np.empty(0)


def chunks(count: int, entries_each: int) -> Iterator[slice]:
    """Split `count` items so that the working arrays of one chunk stay small."""
    step = max(CHUNK_ENTRIES // entries_each, 1)
    return (slice(at, at + step) for at in range(0, count, step))


def totals(codes: Ints, weights: Numbers | None, size: int) -> Floats:
    """The weight of each code, from arrays of any one shape."""
    flat = None if weights is None else weights.ravel()
    return np.bincount(codes.ravel(), flat, size).astype(float, copy=False)


def sums_by(values: Numbers, group: Ints, n_groups: int) -> Floats:
    """From [..., rows] to [..., groups]."""
    flat = values.reshape(-1, values.shape[-1])
    if n_groups <= min(len(flat), _FEW_GROUPS) and len(flat) >= _MANY_SUMS:
        with np.errstate(invalid="ignore"):  # a value that is not finite spoils the other groups
            sums = flat @ (group[:, None] == np.arange(n_groups)).astype(float)
        if np.isfinite(sums).all():
            return sums.reshape(*values.shape[:-1], n_groups)
    sums = totals(stacked(group, n_groups, len(flat)), flat, len(flat) * n_groups)
    return sums.reshape(*values.shape[:-1], n_groups)


def group_sums(values: Numbers, group: Ints, n_groups: int) -> Floats:
    """From [..., rows, columns] to [..., groups, columns]."""
    return transposed(sums_by(values.swapaxes(-1, -2), group, n_groups))


def add_group_sums(sums: Floats, values: Floats, group: Ints) -> None:
    """Add `group_sums` in place, at the cost of only the groups that occur."""
    local, present = compact(group, sums.shape[-2])
    sums[..., present, :] += group_sums(values, local, len(present))


def transposed(matrices: NDArray[_Item]) -> NDArray[_Item]:
    return matrices.swapaxes(-1, -2)


def diagonals(matrices: Floats) -> Floats:
    return np.einsum("...aa->...a", matrices)


def traces(matrices: Floats) -> Floats:
    return np.einsum("...aa->...", matrices)


def squared_norms(matrices: Floats) -> Floats:
    return np.einsum("...ab,...ab->...", matrices, matrices)


def grams(values: Floats) -> Floats:
    """X'X: from [..., rows, columns] to [..., columns, columns]."""
    if values.shape[-1] == 1:  # matmul is slow on very many products of two vectors
        return squared_norms(values)[..., None, None]
    return transposed(values) @ values


def centre_weighted(values: Floats, weights: Numbers, group: Ints, n_groups: int) -> Floats:
    """Subtract each group's weighted mean on the last axis. What is left of a constant is zero."""
    means = divide(sums_by(values * weights, group, n_groups), sums_by(weights, group, n_groups), 0)
    centred = values - for_rows(means, group)
    centred *= (abs(centred) > 1e-12 * abs(values)) & (weights > 0)
    return centred


def centre_inside(values: Floats, group: Ints, n_groups: int) -> Floats:
    """Subtract each group's column means; a constant column becomes exactly zero."""
    anchor = np.zeros((n_groups, values.shape[1]))
    anchor[group] = values
    shifted = values - anchor[group]
    sizes = np.maximum(np.bincount(group, minlength=n_groups), 1)
    return shifted - (group_sums(shifted, group, n_groups) / sizes[:, None])[group]


def group_grams(values: Floats, group: Ints, n_groups: int) -> Floats:
    """X'X for each group of rows: from [..., rows, columns] to [..., groups, columns, columns]."""
    *leading, _, width = values.shape
    check_entries(
        n_groups * width**2,
        f"Covariances of {width:,} columns in {n_groups:,} groups or strata",
        "Use fewer endpoints, levels or strata.",
    )
    if n_groups == 1:
        return grams(values)[..., None, :, :]
    products = np.empty((*leading, n_groups, width, width))
    # Loop over whichever is fewer, groups or pairs of columns.
    if n_groups < width**2 // 2:
        ends = np.cumsum(np.bincount(group, minlength=n_groups))
        for index, block in enumerate(np.split(values[..., np.argsort(group), :], ends[:-1], -2)):
            products[..., index, :, :] = grams(block)
        return products
    for a in range(width):
        for b in range(a + 1):
            sums = sums_by(values[..., a] * values[..., b], group, n_groups)
            products[..., a, b] = products[..., b, a] = sums
    return products


def divide(top: Numbers | float, bottom: Numbers | float, otherwise: float = np.nan) -> Floats:
    """Divide where the denominator is positive."""
    is_positive = np.greater(bottom, 0)
    if is_positive.all():
        return np.asarray(np.divide(top, bottom, dtype=float))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(is_positive, np.divide(top, bottom, dtype=float), otherwise)


def add_up(arrays: Iterable[NDArray[_Item]]) -> NDArray[_Item]:
    """The sum of arrays that are made one at a time."""
    return reduce(np.add, arrays)
