"""Directional methods that estimate their covariance: Bathke's, O'Brien's and Brunner-Puri's."""

from functools import partial

import numpy as np

from ...design.cells import parents
from ...design.contrasts import level_means, slice_at
from ...design.layout import Layout
from ...errors import DesignError
from ...estimation.estimator import Redrawn
from ...estimation.fit import Fit
from ...estimation.ranking import order_inside
from ...limits import FEWER_ENDPOINTS, check_entries
from ...numerics.arrays import (
    Floats,
    Ints,
    centre_inside,
    diagonals,
    divide,
    grams,
    group_grams,
    group_sums,
    transposed,
)
from ...resampling.cell_sums import cell_sum_resampler
from ...resampling.engine import Resampler
from ...resampling.permutations import Shuffler
from ..small_sample.single_contrasts import single_contrasts
from .interface import Draws, Statistics, TrendCall, draws_with
from .patterns import level_classes, level_scores, pattern_ranks


def bathke(call: TrendCall) -> Statistics:
    """T = sum over rows of (r - mean r)(R - mean R), with the covariance Q'Q (Bathke 2009).

    r is the mid-rank of the row's pattern and R that of its value. Q holds each row's term times
    sqrt(n_i / (n_i - 1)). With missing values, N, r and n_i are the endpoint's own. Summed over
    endpoints this is Melese's (2021) M_v.
    """
    fit = call.fit
    design = fit.design
    batching = fit.batching
    n_levels = design.n_cells
    observed = design.endpoints.observed
    below = order_inside(fit.codes).weight_below(observed)
    ranks = ((below - observed.sum(axis=1, keepdims=True) / 2) * observed).T
    scores = level_scores(call.factor, np.bincount(design.cell).astype(float))
    classes = [level_classes(candidate) for candidate in scores]
    centred, scaled = pattern_ranks(classes, design.cell_sizes)  # [candidate, endpoint, level]
    values = np.einsum("mji,ij->jm", centred, group_sums(ranks, design.cell, n_levels))
    entries = batching.joined**2 * max(len(scores) ** 2, n_levels)
    check_entries(entries, "The statistics' covariance", FEWER_ENDPOINTS)
    by_test = scaled.reshape(len(scores), *batching, n_levels)
    products = group_grams(batching.by_row(ranks), design.cell, n_levels)
    covariance = np.einsum("mbji,nbli,bijl->bjmln", by_test, by_test, products)
    return Statistics(values, covariance, partial(_bathke_draws, fit, ranks, classes))


def _bathke_draws(
    fit: Fit, ranks: Floats, classes: list[Ints], with_covariance: bool
) -> Resampler[Draws]:
    """The levels' sums of ranks and of their products give each draw its own covariance."""
    design = fit.design
    n_levels = design.n_cells
    p = len(fit.codes)
    first, second = np.triu_indices(p) if with_covariance else np.diag_indices(p)
    check_entries(design.nobs * len(first), "Permuting these endpoints", "Use combine='max'.")
    shuffler = Shuffler(Layout.of(design.stratum, design.cell, n_levels), fit.codes)
    products = ranks[:, first] * ranks[:, second]
    width = 3 * len(first) * len(classes)
    is_complete = design.endpoints.observed.all()
    if is_complete:  # the endpoints share the level sizes, so one sum serves each candidate
        centred, scaled = pattern_ranks(classes, design.cell_sizes[0])
        parts = [(centred.T, ranks), (scaled.T**2, products)]
    else:
        parts = [(np.eye(n_levels), np.hstack([ranks, products, design.endpoints.observed.T]))]
        width *= n_levels

    def finish(sums: Floats) -> Draws:
        values, moments, sizes = np.split(sums, [p, p + len(first)], axis=1)
        if not is_complete:
            centred, scaled = pattern_ranks(classes, sizes)
            values = np.einsum("mdji,dji->djm", centred, values)
            factors = (scaled[:, :, first], scaled[:, :, second], moments)
            moments = np.einsum("mdxi,mdxi,dxi->dxm", *factors)
        moments = transposed(moments)
        if not with_covariance:
            return Draws(transposed(values), moments, None)
        covariance = np.empty((*moments.shape[:2], p, p))
        covariance[..., first, second] = covariance[..., second, first] = moments
        return Draws(transposed(values), moments[..., first == second], covariance)

    return cell_sum_resampler(shuffler, *parts).then(finish, width)


def obrien(call: TrendCall) -> Statistics:
    """The pattern's contrast q of the levels' mean ranks, with the covariance S sum q_i^2 / n_i.

    S is the ranks' pooled covariance, with N - k degrees of freedom. Summed over endpoints this is
    O'Brien's (1984) t test of each subject's sum of ranks.
    """
    one_way = call.one_way
    layout = one_way.layout
    batching = call.fit.batching
    sizes = layout.cell_sizes
    df = len(layout.cell) - layout.n_cells
    if df < 1:
        raise DesignError(
            f"{call.method.called} needs a level with two values. Use method='linear-rank'."
        )
    scores = level_scores(call.factor, layout.level_sizes)[:, layout.cell_level]
    contrast = (scores - scores.mean(axis=1, keepdims=True)) / sizes
    design_part = contrast * sizes @ contrast.T / df
    ranks = one_way.scores() - 0.5
    residuals = centre_inside(ranks, layout.cell, layout.n_cells)
    values = group_sums(ranks, layout.cell, layout.n_cells).T @ contrast.T
    covariance = np.einsum("bjl,mn->bjmln", grams(batching.by_row(residuals)), design_part)
    total = grams(batching.by_row(ranks))

    def finish(sums: Floats) -> Draws:
        by_test = (sums / np.sqrt(sizes)).reshape(len(sums), *batching, -1)
        within = total - grams(transposed(by_test))  # [draws, batch, joined, joined]
        within[abs(within) < 1e-12 * total.max()] = 0
        matrices = within[:, None] * design_part.diagonal()[:, None, None, None]
        variances = diagonals(matrices).reshape(len(sums), len(scores), -1)
        return Draws(contrast @ transposed(sums), variances, matrices[:, :, 0])

    def resampler(_: bool) -> Resampler[Draws]:
        drawn = cell_sum_resampler(one_way.shuffler, (np.eye(layout.n_cells), ranks))
        return drawn.then(finish, total.size * len(scores) + len(values) * len(sizes))

    return Statistics(values, covariance, resampler, df)


def pattern_contrasts(call: TrendCall) -> Floats:
    """[cells, candidate]: the centred pattern as a contrast of the factor's main effect."""
    design = call.fit.design
    factor = call.factor
    part = slice_at(design, call.options.at, (call.index,))
    _check_crossed(call, part.held, level_means(design, (call.index,), part)[1])
    labels, means = call.fit.parameters.level_means((call.index,), part)
    scores = level_scores(factor, np.ones(factor.size))
    scores = scores[:, [factor.levels.index(label) for (label,) in labels]]
    rows = (scores - scores.mean(axis=1, keepdims=True)) @ means
    if not call.fit.parameters.is_estimable(rows).all():
        raise DesignError(
            f"The trend of {factor.name!r} cannot be estimated: averaged over the other factors it "
            "needs a cell that is empty, or it is confounded with another term. Test it at one "
            "level of those with at=, or leave the interaction out of the formula."
        )
    return rows.T


def pattern(call: TrendCall) -> Statistics:
    """L = w'Cp for the pattern w, with its t approximation (Brunner and Puri 2001, 1.22, 2.17)."""
    fit = call.fit
    batch, joined = fit.batching
    contrasts = pattern_contrasts(call)
    m = contrasts.shape[1]
    shape = (batch, joined, m, joined, m)
    columns = np.kron(np.eye(joined), contrasts)
    estimate = call.estimate(columns, scope="all")
    variances, df, null = single_contrasts(call, estimate, call.null)
    # A raised variance keeps the correlations.
    scale = np.sqrt(divide(variances, estimate.variances, 0.0))
    covariance = estimate.covariance * scale[:, :, None] * scale[:, None]
    diagonals(covariance)[:] = variances

    def finish(drawn: Redrawn) -> Draws:
        values, covariances = drawn
        return draws_with(values.reshape(len(values), -1, m), covariances.reshape(-1, *shape))

    return Statistics(
        estimate.values.reshape(-1, m),
        covariance.reshape(shape),
        lambda _: fit.estimator.resampler(columns, "wild", "all").then(finish),
        df.reshape(-1, m).min(axis=1),
        null,
    )


def _check_crossed(call: TrendCall, held: tuple[int, ...], means: Floats) -> None:
    """Levels that occur under different parents would mix the parents' effect into the trend."""
    design = call.fit.design
    for parent in set(parents(design.terms, call.index)) - set(held):
        if len({frozenset(design.grid[row > 0, parent].tolist()) for row in means}) > 1:
            outer = design.factors[parent]
            raise DesignError(
                f"{call.factor.name!r} has different levels under each {outer.name!r}, so it "
                f"has no common trend. Test one with at={{{outer.name!r}: {outer.levels[0]!r}}}."
            )
