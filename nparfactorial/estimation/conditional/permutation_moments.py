"""Exact permutation moments of one factor's statistics: linear ones, and sums of pairs' signs.

They hold with ties, empty cells and strata of any size (Terpstra 1982). Statistics are
[endpoints, m], and their covariances [batch, joined, m, joined, m].
"""

import numpy as np

from ...design.layout import Layout
from ...limits import FEWER_ENDPOINTS, check_entries
from ...numerics.arrays import (
    Bools,
    Floats,
    Ints,
    centre_inside,
    centre_weighted,
    divide,
    group_grams,
    group_sums,
    rows_of,
    sums_by,
    totals,
    transposed,
)
from ...numerics.matrices import times
from ..batching import Batching
from ..ranking import Ordering, order_inside
from .concordance import concordance, sign_balance, sign_products, untied_pairs

# Of some antisymmetric pair scores, by stratum: the products summed over ordered pairs, and the
# products of their row sums summed over rows.
_Products = tuple[Floats, Floats]


def _stratum_products(weights: Floats, by_endpoint: Floats, by_column: Floats) -> Floats:
    """The weighted sum over strata of Kronecker products: [batch, joined, m, joined, m].

    The arguments are [batch, strata], [batch, strata, joined, joined] and [batch, strata, m, m].
    The first and the last may have one row for the whole batch.
    """
    batch, n_strata, joined, _ = by_endpoint.shape
    m = by_column.shape[-1]
    check_entries((joined * m) ** 2, "The statistics' covariance", FEWER_ENDPOINTS)
    left = by_endpoint.reshape(batch, n_strata, -1) * weights[..., None]
    product = times(transposed(left), by_column.reshape(len(by_column), n_strata, -1))
    return product.reshape(batch, joined, joined, m, m).swapaxes(2, 3)


def linear_moments(
    layout: Layout,
    regressors: Floats,
    scores: Floats,
    batching: Batching,
    observed: Bools | None = None,
) -> tuple[Floats, Floats]:
    """Linear rank statistics and their covariance (Hajek, Sidak and Sen 1999, section 3.3).

    With the regressors c and the scores a both centred inside each stratum h,

        S = sum_h a_h' c_h        Cov(S) = sum_h (a_h' a_h) (x) (c_h' c_h) / (N_h - 1)

    `regressors` are [cells, m], and `scores` [rows, endpoints]. Endpoints that are tested singly
    can have gaps, where `observed` is false, and then regressors of their own.
    """
    batch, joined = batching
    m = regressors.shape[-1]
    if joined > 1:
        check_entries((joined * m) ** 2, "The statistics' covariance", FEWER_ENDPOINTS)
    rows_inside = (layout.stratum, layout.n_strata)
    cells_inside = (layout.cell_stratum, layout.n_strata)
    if observed is None:
        sizes = layout.cell_sizes[None].astype(float)
        centred_scores = centre_inside(scores, *rows_inside)
        centred = layout.centred(regressors)[None]
    else:
        sizes = sums_by(observed, layout.cell, layout.n_cells)
        centred_scores = centre_weighted(scores.T, observed, *rows_inside).T
        centred = transposed(centre_weighted(transposed(regressors), sizes[:, None], *cells_inside))
    cell_sums = sums_by(centred_scores.T, layout.cell, layout.n_cells)
    values = times(batching.split(cell_sums), centred).reshape(-1, m)

    weights = 1 / np.maximum(sums_by(sizes, *cells_inside) - 1, 1)
    score_grams = group_grams(batching.by_row(centred_scores), *rows_inside)
    if joined == 1:  # a variance by stratum is then a weight by cell, which spares the c_h' c_h
        by_cell = (score_grams[:, :, 0, 0] * weights)[:, layout.cell_stratum] * sizes
        covariance = times(transposed(centred * by_cell[..., None]), centred)
        return values, covariance.reshape(batch, 1, m, 1, m)
    return values, _stratum_products(weights, score_grams, layout.regressor_grams(regressors)[None])


def _sign_products(
    ordering: Ordering, batching: Batching, observed: Bools | None = None
) -> _Products:
    """Of the pair scores sign(y_b - y_a): each [batch, strata, joined, joined]."""
    balance = batching.by_row(sign_balance(ordering, observed).T)
    rows = group_grams(balance, ordering.stratum, ordering.n_strata)
    if batching.joined > 1:
        return sign_products(ordering)[None], rows
    pairs = untied_pairs(ordering)
    if observed is not None:  # missing values are the lowest tie, whose pairs are taken away
        pairs -= _mixed_pairs(ordering, observed)
    return pairs[..., None, None], rows


def _mixed_pairs(ordering: Ordering, observed: Bools) -> Floats:
    """Ordered pairs of a missing and an observed value."""
    seen = sums_by(observed, ordering.stratum, ordering.n_strata)
    return 2 * seen * (ordering.stratum_sizes - seen)


def _pair_covariance(weights: _Products, signs: _Products, sizes: Floats, scale: Floats) -> Floats:
    """Of sums over pairs of a weight a times a sign b (Daniels 1944), for strata of `sizes`:

        Cov = sum_h scale_h^2 (A2 B2 / (2 N (N - 1)) + A3 B3 / (N (N - 1)(N - 2)))

    A2 sums a a' over ordered pairs, and A3 = sum over rows of (row sum of a)(row sum of a') - A2.
    B2 and B3 are the same of b.
    """
    a2, a_rows = weights
    b2, b_rows = signs
    n = np.atleast_2d(sizes)
    of_pairs = _stratum_products(divide(scale**2, 2 * n * (n - 1), 0.0), b2, a2)
    per_triple = divide(scale**2, n * (n - 1) * (n - 2), 0.0)
    return of_pairs + _stratum_products(per_triple, b_rows - b2, a_rows - a2)


def kendall_moments(
    classes: Ints, endpoints: Ordering, batching: Batching, observed: Bools | None
) -> tuple[Floats, Floats]:
    """Kendall's S between the rows' classes and each endpoint, and its covariance.

    Strata add up with the weights 1 / (N_h + 1).
    """
    inside = (endpoints.stratum, endpoints.n_strata)
    if observed is None:
        sizes = endpoints.stratum_sizes.astype(float)
        pattern = order_inside(classes[None], *inside)
        signs = concordance(pattern.take(np.zeros(len(endpoints.codes), np.intp)), endpoints)
        weights = _sign_products(pattern, Batching(1, 1))
    else:
        # Where a value is missing so is the pattern, and each pair with one of them is concordant.
        sizes = sums_by(observed, *inside)
        pattern = order_inside(np.where(observed, classes, -1), *inside)
        signs = concordance(pattern, endpoints) - _mixed_pairs(endpoints, observed)
        weights = _sign_products(pattern, batching, observed)
    scale = 1 / (sizes + 1)
    products = _sign_products(endpoints, batching, observed)
    values = (signs * scale).sum(axis=1, keepdims=True) / 2
    return values, _pair_covariance(weights, products, sizes, scale)


def weighted_covariance(
    layout: Layout, table: Floats, cell_weight: Floats, endpoints: Ordering, batching: Batching
) -> Floats:
    """For pairs inside strata, weighted by table[:, level a, level b] and by their two cells."""
    weight = np.zeros(layout.counts.shape)
    weight[layout.cell_stratum, layout.cell_level] = cell_weight
    squared = layout.counts * weight**2
    m = len(table)
    check_entries(weight.size * m, "These strata, levels and peaks", "Use method='linear-rank'.")
    row_sums = np.einsum("mij,hj->hmi", table, layout.counts * weight, optimize=True)
    pairs = np.empty((layout.n_strata, m, m))
    for a, b in zip(*np.triu_indices(m), strict=True):
        pairs[:, a, b] = pairs[:, b, a] = (squared @ (table[a] * table[b]) * squared).sum(axis=1)
    rows = row_sums * squared[:, None] @ row_sums.swapaxes(1, 2)
    sizes = layout.stratum_sizes.astype(float)
    signs = _sign_products(endpoints, batching)
    return _pair_covariance((pairs[None], rows[None]), signs, sizes, 1 / (sizes + 1))


def aligned_moments(
    layout: Layout,
    table: Floats,
    order: Floats | None,
    endpoints: Ordering,
    conditional: bool,
    batching: Batching,
) -> tuple[Floats, Floats]:
    """The mean and covariance when pairs across aligned strata count too (Larock 2023).

    Pairs inside a level have the weight `order[stratum a, stratum b]`.
    """
    counts = layout.counts
    n = len(layout.cell)
    if conditional or order is not None:
        check_entries(
            8 * n * layout.n_strata * max(len(table), len(endpoints.codes)),
            f"The conditional moments of pairs across {layout.n_strata:,} aligned strata",
            "Use method='linear-rank', or conditional=False without strata_order=.",
        )
        order = np.zeros((layout.n_strata,) * 2) if order is None else order
        # Each cell's weights, summed over the rows of every stratum: [cell, stratum, candidate].
        reach = np.einsum("mij,lj->ilm", table, counts)[layout.cell_level]
        reach += (order[layout.cell_stratum] * counts.T[layout.cell_level])[..., None]
        blocks = np.einsum("hi,aij,bij,lj->hlab", counts, table, table, counts, optimize=True)
        blocks += (order**2 * (counts @ counts.T))[..., None, None]
        if conditional:
            mean, covariance = _conditional_moments(layout, reach, blocks, endpoints)
            return mean, batching.blocks(covariance)
        row_sums = reach.sum(axis=1)
        pairs = blocks.sum(axis=(0, 1))
    else:
        sizes = layout.level_sizes
        row_sums = (table @ sizes).T[layout.cell_level]
        pairs = np.einsum("i,aij,bij,j->ab", sizes, table, table, sizes, optimize=True)
    rows = row_sums.T * layout.cell_sizes @ row_sums
    weights = (pairs[None, None], rows[None, None])
    signs = _sign_products(endpoints, batching)
    return np.zeros(1), _pair_covariance(weights, signs, np.array([float(n)]), np.ones(1))


def _conditional_moments(
    layout: Layout, reach: Floats, blocks: Floats, endpoints: Ordering
) -> tuple[Floats, Floats]:
    """Split each block of pairs into its mean, its row and column effects, and the rest.

    Under permutation inside strata these parts are uncorrelated, and the row effects of all
    blocks of one stratum form a single linear statistic.
    """
    sizes = layout.stratum_sizes
    count = layout.n_strata
    balance = _balance_by_stratum(endpoints, layout)
    w_mean, w_rows, w_rest = _split_blocks(reach[layout.cell], blocks, layout)
    s_mean, s_rows, s_rest = _split_blocks(balance, _sign_blocks(endpoints, layout), layout)
    mean = np.einsum("hlj,hlm,h,l->jm", s_mean, w_mean, sizes, sizes) / 2
    free = np.outer(sizes - 1, sizes - 1) - np.diag(sizes - 1)
    flat = [rest.reshape(1, count**2, *rest.shape[2:]) for rest in (s_rest, w_rest)]
    covariance = _stratum_products(divide(0.5, free, 0.0).reshape(1, -1), *flat)[0]
    row_of_cell = np.zeros(layout.counts.shape, np.intp)
    row_of_cell[layout.stratum, layout.cell_level[layout.cell]] = np.arange(len(layout.cell))
    for level in range(layout.n_levels):
        weight = divide(layout.counts[:, level], sizes - 1, 0.0)[layout.stratum]
        of_level = w_rows[row_of_cell[layout.stratum, level]] / sizes[:, None]
        terms = (s_rows.swapaxes(1, 2) @ of_level).reshape(len(weight), -1)
        covariance += (terms.T * weight @ terms).reshape(covariance.shape)
    # The parts are differences, so a variance of zero comes out as rounding error.
    varies = np.einsum("jmjm->jm", covariance) > 1e-10 * np.einsum("hlmm->m", blocks)
    return mean, covariance * varies * varies[..., None, None]


def _split_blocks(
    row_sums: Floats, products: Floats, layout: Layout
) -> tuple[Floats, Floats, Floats]:
    """The blocks' means, the centred row sums, and the products of the doubly centred rest."""
    sizes = layout.stratum_sizes.astype(float)
    count = layout.n_strata
    flat = row_sums.reshape(len(row_sums), -1)
    width = row_sums.shape[2]
    areas = np.outer(sizes, sizes)[..., None]
    means = group_sums(flat, layout.stratum, count).reshape(count, count, width) / areas
    centred = centre_inside(flat, layout.stratum, count).reshape(row_sums.shape)
    block = (layout.stratum[:, None] * count + np.arange(count)).ravel()
    rows = group_grams(centred.reshape(-1, width), block, count**2).reshape(products.shape)
    rows /= sizes[:, None, None]
    level = (areas * means)[..., None] * means[..., None, :]
    return means, centred, products - level - rows - rows.swapaxes(0, 1)


def _balance_by_stratum(ordering: Ordering, layout: Layout) -> Floats:
    """How many of a stratum lie above a row, less how many lie below: [row, stratum, endpoint]."""
    count = layout.n_strata
    sizes = layout.stratum_sizes
    ties = totals(ordering.codes * count + layout.stratum, None, ordering.size * count)
    ties = ties.reshape(-1, count)
    earlier_endpoints = sizes[:, None] * np.arange(len(ordering.codes))
    balance = (sizes - 2 * np.cumsum(ties, axis=0) + ties)[ordering.codes]
    return np.moveaxis(balance, 0, 2) + 2 * earlier_endpoints


def _sign_blocks(endpoints: Ordering, layout: Layout) -> Floats:
    """Products of signs over the pairs from stratum h to stratum l: [h, l, endpoint, endpoint]."""
    count = layout.n_strata
    by_stratum = np.argsort(layout.stratum)
    inside = sign_products(order_inside(endpoints.codes, layout.stratum, count))
    blocks = np.zeros((count, *inside.shape))
    blocks[np.diag_indices(count)] = inside
    if count > 1:
        # Each pair of strata is treated as one, and its own two blocks are then taken away.
        low, high = np.triu_indices(count, 1)
        place, rows = rows_of(np.column_stack([low, high]).ravel(), layout.stratum_sizes)
        joined = order_inside(endpoints.codes.take(by_stratum[rows], axis=1), place // 2, len(low))
        across = sign_products(joined) - inside[low] - inside[high]
        blocks[low, high] = blocks[high, low] = across / 2
    return blocks
