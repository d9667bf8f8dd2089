"""Exact permutation moments of one factor's statistics: linear ones, and sums of pairs' signs.

They hold with ties, empty cells and strata of any size (Terpstra 1982). Covariances are [endpoint,
column, endpoint, column], or [endpoint, column, column] where the endpoints are tested singly.
Over pairs, unaligned strata add up with weights 1 / (N + 1).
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
from ..ranking import Ordering, order_inside
from .concordance import concordance, sign_balance, sign_products, untied_pairs

# Of some antisymmetric pair scores, by stratum: the products summed over ordered pairs, and the
# products of their row sums summed over rows.
_Products = tuple[Floats, Floats]


def _stratum_products(weights: Floats, by_endpoint: Floats, by_column: Floats) -> Floats:
    """The weighted sum over strata of Kronecker products: [endpoint, column, endpoint, column]."""
    entries = by_endpoint[0].size * by_column[0].size
    check_entries(entries, "The statistics' covariance", FEWER_ENDPOINTS)
    product = np.tensordot(by_endpoint * weights[:, None, None], by_column, (0, 0))
    return product.transpose(0, 2, 1, 3)


def linear_moments(layout: Layout, regressors: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """The centred statistics [endpoint, regressor] and their covariance.

    `regressors` has a row for each cell, and `scores` a row for each observation.
    """
    entries = (scores.shape[1] * regressors.shape[1]) ** 2
    check_entries(entries, "The statistics' covariance", FEWER_ENDPOINTS)
    centred = centre_inside(scores, layout.stratum, layout.n_strata)
    values = group_sums(centred, layout.cell, layout.n_cells).T @ layout.centred(regressors)
    covariance = _stratum_products(
        1 / np.maximum(layout.stratum_sizes - 1, 1),
        group_grams(centred, layout.stratum, layout.n_strata),
        layout.regressor_grams(regressors),
    )
    return values, covariance


def own_linear_moments(
    layout: Layout, regressors: Floats, scores: Floats, observed: Bools | None
) -> tuple[Floats, Floats]:
    """The same for endpoints tested singly. With gaps, each can have regressors of its own."""
    stratum = layout.cell_stratum
    count = layout.n_strata
    if observed is None:
        centred = centre_inside(scores, layout.stratum, count).T
        sizes = layout.cell_sizes[None].astype(float)
        regressors = layout.centred(regressors)
    else:
        centred = centre_weighted(scores.T, observed, layout.stratum, count)
        sizes = sums_by(observed, layout.cell, layout.n_cells)
        regressors = centre_weighted(transposed(regressors), sizes[:, None], stratum, count)
        regressors = transposed(regressors)
    df = np.maximum(sums_by(sizes, stratum, count) - 1, 1)
    spread = (sums_by(centred**2, layout.stratum, count) / df)[:, stratum] * sizes
    values = sums_by(centred, layout.cell, layout.n_cells)[:, None] @ regressors
    return values[:, 0], transposed(regressors * spread[..., None]) @ regressors


def _sign_products(ordering: Ordering) -> _Products:
    rows = group_grams(sign_balance(ordering).T, ordering.stratum, ordering.n_strata)
    return sign_products(ordering), rows


def _own_sign_products(ordering: Ordering, observed: Bools | None = None) -> _Products:
    """[endpoints, strata]. Missing values are the lowest tie, whose pairs are taken away."""
    stratum = ordering.stratum
    count = ordering.n_strata
    pairs = untied_pairs(ordering)
    if observed is not None:
        pairs -= _mixed_pairs(ordering, observed)
    return pairs, sums_by(sign_balance(ordering, observed) ** 2, stratum, count)


def _mixed_pairs(ordering: Ordering, observed: Bools) -> Floats:
    """Ordered pairs of a missing and an observed value."""
    seen = sums_by(observed, ordering.stratum, ordering.n_strata)
    return 2 * seen * (ordering.stratum_sizes - seen)


def _pair_factors(sizes: Ints | Floats, scale: Floats) -> tuple[Floats, Floats]:
    n = sizes.astype(float)
    return divide(scale**2, 2 * n * (n - 1), 0.0), divide(scale**2, n * (n - 1) * (n - 2), 0.0)


def _covariance(
    weights: _Products, endpoints: Ordering, scale: Floats, endpointwise: bool = False
) -> Floats:
    a2, a_rows = weights
    pairs, triples = _pair_factors(endpoints.stratum_sizes, scale)
    if endpointwise:
        b2, b_rows = _own_sign_products(endpoints)
        return np.tensordot(pairs * b2, a2, 1) + np.tensordot(
            triples * (b_rows - b2), a_rows - a2, 1
        )
    b2, b_rows = _sign_products(endpoints)
    return _stratum_products(pairs, b2, a2) + _stratum_products(triples, b_rows - b2, a_rows - a2)


def kendall_moments(
    classes: Ints, endpoints: Ordering, endpointwise: bool, observed: Bools | None
) -> tuple[Floats, Floats]:
    """The statistics and their covariance, where a pair's weight is the sign of its classes."""
    inside = (endpoints.stratum, endpoints.n_strata)
    if observed is None:
        pattern = order_inside(classes[None], *inside)
        scale = 1 / (endpoints.stratum_sizes + 1)
        signs = concordance(pattern.take(np.zeros(len(endpoints.codes), np.intp)), endpoints)
        covariance = _covariance(_sign_products(pattern), endpoints, scale, endpointwise)
        return signs @ scale[:, None] / 2, covariance
    # Where the values are missing so is the pattern, and each pair with one of them is concordant.
    pattern = order_inside(np.where(observed, classes, -1), *inside)
    sizes = sums_by(observed, *inside)
    signs = concordance(pattern, endpoints) - _mixed_pairs(endpoints, observed)
    (a2, a_rows), (b2, b_rows) = (_own_sign_products(o, observed) for o in (pattern, endpoints))
    pairs, triples = _pair_factors(sizes, 1 / (sizes + 1))
    variance = (pairs * a2 * b2 + triples * (a_rows - a2) * (b_rows - b2)).sum(axis=1)
    return (signs / (sizes + 1)).sum(axis=1, keepdims=True) / 2, variance[:, None, None]


def weighted_covariance(
    layout: Layout, table: Floats, cell_weight: Floats, endpoints: Ordering, endpointwise: bool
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
    return _covariance((pairs, rows), endpoints, 1 / (layout.stratum_sizes + 1), endpointwise)


def aligned_moments(
    layout: Layout, table: Floats, order: Floats | None, endpoints: Ordering, conditional: bool
) -> tuple[Floats, Floats]:
    """The mean and covariance when pairs across strata count too.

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
            return _conditional_moments(layout, reach, blocks, endpoints)
        row_sums = reach.sum(axis=1)
        pairs = blocks.sum(axis=(0, 1))
    else:
        sizes = layout.level_sizes
        row_sums = (table @ sizes).T[layout.cell_level]
        pairs = np.einsum("i,aij,bij,j->ab", sizes, table, table, sizes, optimize=True)
    weights = (pairs[None], (row_sums.T * layout.cell_sizes @ row_sums)[None])
    return np.zeros(1), _covariance(weights, endpoints, np.ones(1))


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
    flat = [rest.reshape(count**2, *rest.shape[2:]) for rest in (s_rest, w_rest)]
    covariance = _stratum_products(divide(0.5, free, 0.0).ravel(), *flat)
    row_of_cell = np.zeros(layout.counts.shape, np.intp)
    row_of_cell[layout.stratum, layout.cell_level[layout.cell]] = np.arange(len(layout.cell))
    for level in range(layout.n_levels):
        weight = divide(layout.counts[:, level], sizes - 1, 0.0)[layout.stratum]
        own = w_rows[row_of_cell[layout.stratum, level]] / sizes[:, None]
        terms = (s_rows.swapaxes(1, 2) @ own).reshape(len(weight), -1)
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
