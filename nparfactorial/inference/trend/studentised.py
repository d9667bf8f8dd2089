"""Directional methods that estimate their covariance: Bathke's, O'Brien's and Brunner-Puri's."""

import numpy as np

from ...design.cells import parents
from ...design.contrasts import level_means, slice_at
from ...design.layout import Layout
from ...errors import DesignError
from ...estimation.estimator import Redrawn
from ...estimation.ranking import order_inside
from ...limits import FEWER_ENDPOINTS, check_entries
from ...numerics.arrays import Floats, centre_inside, diagonals, divide, group_grams, group_sums
from ...resampling.cell_sums import cell_sum_resampler
from ...resampling.engine import Resampler
from ...resampling.permutations import Shuffler
from ..hypotheses import Projector
from ..small_sample.single_contrasts import variances_and_df
from .interface import Draws, Statistics, TrendCall, draws_with
from .patterns import level_classes, level_scores, pattern_ranks


def bathke(call: TrendCall) -> Statistics:
    """The covariance of the pattern's ranks with each endpoint's; summed, Melese's M_v."""
    fit = call.fit
    design = call.fit.design
    seen = design.endpoints.observed
    below = order_inside(fit.codes).weight_below(seen)
    ranks = ((below - seen.sum(axis=1, keepdims=True) / 2) * seen).T
    complete = seen.all()
    k = design.n_cells
    p = len(fit.codes)
    scores = level_scores(call.factor, np.bincount(design.cell).astype(float))
    classes = [level_classes(candidate) for candidate in scores]
    centred, scaled = pattern_ranks(classes, design.cell_sizes)
    values = np.einsum("mji,ij->jm", centred, group_sums(ranks, design.cell, k))
    if fit.endpointwise:
        covariance = np.einsum(
            "mji,nji,ij->jmn", scaled, scaled, group_sums(ranks**2, design.cell, k)
        )
    else:
        check_entries(
            p**2 * max(len(scores) ** 2, k), "The statistics' covariance", FEWER_ENDPOINTS
        )
        covariance = np.einsum(
            "mji,nli,ijl->jmln", scaled, scaled, group_grams(ranks, design.cell, k)
        )

    def resampler(with_covariance: bool) -> Resampler[Draws]:
        first, second = np.triu_indices(p) if with_covariance else np.diag_indices(p)
        check_entries(design.nobs * len(first), "Permuting these endpoints", "Use combine='max'.")
        shuffler = Shuffler(Layout.of(design.stratum, design.cell, k), fit.codes)
        squares = ranks[:, first] * ranks[:, second]
        # Where all endpoints share the level sizes, a sum for each candidate replaces one a level.
        parts = [(centred[:, 0].T, ranks), (scaled[:, 0].T ** 2, squares)]
        if not complete:
            parts = [(np.eye(k), np.hstack([ranks, squares, seen.T]))]

        def finish(sums: Floats) -> Draws:
            linear, squares, sizes = np.split(sums, [p, p + len(first)], axis=1)
            if complete:
                drawn = linear
                moments = squares
            else:
                c, s = pattern_ranks(classes, sizes)
                drawn = np.einsum("mbji,bji->bjm", c, linear)
                moments = np.einsum("mbxi,mbxi,bxi->bxm", s[:, :, first], s[:, :, second], squares)
            moments = moments.swapaxes(1, 2)
            matrix = None
            if with_covariance:
                matrix = np.empty((*moments.shape[:2], p, p))
                matrix[..., first, second] = matrix[..., second, first] = moments
                moments = moments[..., first == second]
            return Draws(drawn.swapaxes(1, 2), moments, matrix)

        width = 3 * len(first) * len(scores) * (1 if complete else k)
        return cell_sum_resampler(shuffler, *parts).then(finish, width)

    return Statistics(values, covariance, resampler)


def obrien(call: TrendCall) -> Statistics:
    """The pattern's contrast of mean ranks, with a pooled covariance; summed, O'Brien's t."""
    one_way = call.one_way
    layout = call.one_way.layout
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
    if endpointwise := call.fit.endpointwise:
        covariance = (residuals**2).sum(axis=0)[:, None, None] * design_part
        total = (ranks**2).sum(axis=0)
    else:
        covariance = np.einsum("jl,mn->jmln", residuals.T @ residuals, design_part)
        total = ranks.T @ ranks

    def finish(sums: Floats) -> Draws:
        if endpointwise:
            within = (total - sums**2 @ (1 / sizes))[:, None]
            within *= within > 1e-12 * total.max()
            return Draws(
                contrast @ sums.swapaxes(1, 2), within * design_part.diagonal()[:, None], None
            )
        within = total - sums / sizes @ sums.swapaxes(1, 2)
        within[abs(within) < 1e-12 * total.max()] = 0
        matrix = within[:, None] * design_part.diagonal()[:, None, None]
        return Draws(contrast @ sums.swapaxes(1, 2), np.einsum("bmjj->bmj", matrix), matrix)

    def resampler(_: bool) -> Resampler[Draws]:
        drawn = cell_sum_resampler(one_way.shuffler, (np.eye(layout.n_cells), ranks))
        return drawn.then(finish, total.size * len(scores) + len(total) * len(sizes))

    return Statistics(values, covariance, resampler, df)


def pattern_contrasts(call: TrendCall) -> Floats:
    """[cells, candidate]: the centred pattern as a contrast of the factor's main effect."""
    design = call.fit.design
    factor = call.factor
    part = slice_at(design, call.options.at, (call.index,))
    labels, means = level_means(design, (call.index,), part)
    _check_crossed(call, part.held, means)
    scores = level_scores(factor, np.ones(factor.size))
    scores = scores[:, [factor.levels.index(label) for (label,) in labels]]
    return ((scores - scores.mean(axis=1, keepdims=True)) @ means).T


def pattern(call: TrendCall) -> Statistics:
    fit = call.fit
    project = Projector(call)
    contrasts = pattern_contrasts(call)
    p = len(fit.codes)
    m = contrasts.shape[1]
    columns = np.kron(np.eye(fit.n_joined), contrasts)
    shape = (p, m, *[p] * (not fit.endpointwise), m)
    at = project(columns, "all")
    variances, df = variances_and_df(call.reference, at)
    scale = np.sqrt(divide(variances, diagonals(at.covariance), 0.0))
    covariance = at.covariance * scale[..., None] * scale[..., None, :]
    diagonals(covariance)[:] = variances

    def finish(drawn: Redrawn) -> Draws:
        return draws_with(
            drawn[0].reshape(-1, p, m), drawn[1].reshape(-1, *shape), fit.endpointwise
        )

    return Statistics(
        at.estimate.reshape(p, m),
        covariance.reshape(shape),
        lambda _: fit.estimator.resampler(columns, "wild").then(finish),
        df.reshape(p, m).min(axis=1),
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
