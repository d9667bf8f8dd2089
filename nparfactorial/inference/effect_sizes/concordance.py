"""Kendall's W = chi^2 / (n (k - 1)), with Friedman's chi^2 of k levels in n complete blocks."""

import numpy as np

from ...design.structure import Design
from ...estimation.ranking import order_inside
from ...numerics.arrays import Bools, Floats, Ints, compact, divide
from .shares import Share, fisher_limits

_ONE_SWAP = 1.0  # about the residual sum of squares that two neighbouring ranks make by swapping


def has_complete_blocks(design: Design, used: Bools) -> bool:
    block = _blocks(design)[used]
    cells = block * design.n_cells + design.cell[used]
    is_full = np.isin(np.bincount(block), (0, design.n_cells))
    return bool(is_full.all() and np.bincount(cells).max() == 1)


def _blocks(design: Design) -> Ints:
    return design.blocks if design.within else design.stratum


def concordance(design: Design, codes: Ints, used: Bools, alpha: float) -> Share:
    """The share of the ranks' sum of squares inside the blocks that lies between the levels.

    Ranks that agree in a few blocks need not do so in all. So for the limits they count as if one
    pair of neighbours had swapped.
    """
    block, blocks = compact(_blocks(design)[used], design.nobs)
    n = len(blocks)
    q = design.n_cells - 1
    f0 = (n - 1) * q
    ranks = order_inside(codes[:, used], block, n).midranks() - (q + 2) / 2
    ranks = ranks[:, np.lexsort([design.cell[used], block])].reshape(len(ranks), n, -1)
    total = (ranks**2).sum(axis=(1, 2))
    between = (ranks.sum(axis=1) ** 2).sum(axis=1) / n
    residual = np.maximum(total - between, _ONE_SWAP)
    statistic = np.where((total > 0) & (f0 > 0), between * f0 / (q * residual), np.nan)
    share = between / (between + residual)
    error = divide(_jackknife_error(ranks), 2 * np.sqrt(share) * (1 - share), 0.0)
    error = np.where(residual > _ONE_SWAP, error, 1 / 2)  # that of a count of 1
    limits = fisher_limits(share, error, n - 1, alpha)
    return Share(divide(between, total).clip(max=1), statistic, q, f0, f0 + q, *limits)


def _jackknife_error(ranks: Floats) -> Floats:
    """Of W, from the centred ranks [endpoints, blocks, levels]."""
    n = ranks.shape[1]
    squares = (ranks**2).sum(axis=2)
    of_others = ((ranks.sum(axis=1, keepdims=True) - ranks) ** 2).sum(axis=2)
    left_out = divide(of_others, (n - 1) * (squares.sum(axis=1, keepdims=True) - squares), 0.0)
    return np.sqrt((n - 1) * left_out.var(axis=1))
