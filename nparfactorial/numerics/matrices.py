"""Products and factors that stay quick for thousands of effects, whose contrasts are sparse."""

from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse

from .arrays import Floats, transposed

Columns: TypeAlias = Floats | sparse.csc_array

_LARGE = 2**16  # entries
_SPARSE = 0.03  # the share of entries up to which a sparse product is the quicker
_WELL_CONDITIONED = 1e-8
_ZERO = 1e-8


def compressed(columns: Columns) -> Columns:
    """Sparse, if that pays."""
    if not isinstance(columns, np.ndarray) or columns.size < _LARGE:
        return columns
    if np.count_nonzero(is_used := columns != 0) > _SPARSE * columns.size:
        return columns
    places = np.divmod(np.flatnonzero(is_used), columns.shape[1])
    return sparse.csc_array((columns[places], places), columns.shape)


def times(stack: Floats, columns: Columns) -> Floats:
    """`stack @ columns` as one product, however many leading axes there are."""
    if isinstance(columns, np.ndarray) and columns.ndim > 2:
        if len(columns) > 1 or stack.ndim < columns.ndim:
            return stack @ columns
        return times(stack, columns[0])
    product = stack.reshape(-1, stack.shape[-1]) @ compressed(columns)
    return product.reshape(*stack.shape[:-1], -1)


def projected(matrices: Floats, columns: Floats) -> Floats:
    """C' V C for symmetric matrices V."""
    sparse_columns = compressed(columns)
    return times(transposed(times(matrices, sparse_columns)), sparse_columns)


def weighted_gram(columns: Floats, weights: Floats) -> Floats:
    """C' W C, for the diagonals W in `weights`: [..., rows, 1]."""
    return times(transposed(weights * columns), columns)


def regular_factor(matrices: Floats) -> Floats | None:
    """Cholesky's lower factor of one large matrix that is far from singular; otherwise None."""
    size = matrices.shape[-1]
    if not _LARGE <= matrices.size == size**2:
        return None
    matrix = matrices.reshape(size, size)
    factor, failed = linalg.lapack.dpotrf(matrix, lower=True)
    if failed:
        return None
    reciprocal = linalg.lapack.dpocon(factor, abs(matrix).sum(axis=0).max(), "L")[0]
    return factor if reciprocal > _WELL_CONDITIONED else None


def whitened(factor: Floats, rows: Floats) -> Floats:
    """Each row times the inverse of the factor's transpose."""
    flat = rows.reshape(-1, len(factor)).T
    solved = linalg.solve_triangular(factor, flat, lower=True, check_finite=False)
    return solved.T.reshape(rows.shape)


def split_space(matrix: Floats) -> tuple[Floats, Floats]:
    """Orthonormal columns for the span of its rows, and for the rest: its null space.

    The entries must be of the order of 1, since smaller singular values than _ZERO count as zero.
    """
    if not matrix.size:
        return np.empty((matrix.shape[1], 0)), np.eye(matrix.shape[1])
    _, lengths, vectors = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    rank = np.count_nonzero(lengths > _ZERO)
    return vectors[:rank].T, vectors[rank:].T


def span_of(columns: Floats) -> Floats:
    """Orthonormal columns with the same span, whatever the lengths of these."""
    lengths = np.linalg.norm(columns, axis=0)
    vectors, values, _ = np.linalg.svd(columns[:, lengths > 0] / lengths[lengths > 0], False)
    return vectors[:, values > _ZERO]


def triangular_factor(columns: Floats) -> Floats:
    """R of the QR decomposition, from pieces that fit in the processor's cache."""
    step = max(_LARGE // columns.shape[1], 4 * columns.shape[1])
    factor = columns[:0]
    for start in range(0, len(columns), step):
        factor = np.asarray(np.linalg.qr(np.vstack([factor, columns[start : start + step]]), "r"))
    return factor
