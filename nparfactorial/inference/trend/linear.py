"""Directional methods that are linear in fixed scores: Terpstra's, and Sim and Johnson's."""

import numpy as np

from ...estimation.conditional.permutation_moments import linear_moments
from ...estimation.one_way import OneWay
from ...numerics.arrays import Floats, centre_weighted
from ...resampling.cell_sums import linear_resampler
from ...resampling.engine import Resampler
from .interface import Draws, Statistics, TrendCall, draws_with
from .patterns import level_classes, level_scores
from .strata_order import strata_signs


def linear_rank(call: TrendCall) -> Statistics:
    """The sum over rows of the level's score times the row's rank score, centred inside strata.

    This is Terpstra's (1982) one-sided test. Without strata it is Hettmansperger and Norton's
    (1987) and Cuzick's (1985), and in blocks Page's (1963). An order of the strata adds to a cell's
    score half of its level's rows in lower strata, less those in higher ones (Larock 2023).
    """
    one_way = _with_gaps(call) or call.one_way
    layout = one_way.layout
    regressors = level_scores(call.factor, layout.level_sizes).T[layout.cell_level]
    if (signs := strata_signs(call)) is not None:
        lower_less_higher = -signs @ layout.counts
        regressors += lower_less_higher[layout.cell_stratum, layout.cell_level, None] / 2
    scores = one_way.scores(call.options.rank_scores or "wilcoxon")
    return linear_statistics(call, regressors, scores, one_way)


def _with_gaps(call: TrendCall) -> OneWay | None:
    """Few rows have all of many endpoints, so for their maximum the gaps move with the rows."""
    fit = call.fit
    if fit.endpoint_mode != "marginal" or not fit.design.endpoints.are_many or fit.options.align:
        return None
    one_way = fit.joined("separate").one_way
    call.findings.extend(one_way.findings)
    return one_way


def sim_johnson(call: TrendCall) -> Statistics:
    """Equations 11 and 13 of Finos et al. (2007), on the raw values.

    Level i's mean has the coefficient sqrt(N_(i-1) (N - N_(i-1))) - sqrt(N_i (N - N_i)), where N_i
    counts the rows up to that level.
    """
    one_way = call.one_way
    layout = call.one_way.layout
    classes = level_classes(call.factor.pattern)
    sizes = np.bincount(classes, layout.level_sizes)
    passed = np.concatenate([[0], np.cumsum(sizes)])
    contrast = -np.diff(np.sqrt(passed * (passed[-1] - passed))) / np.maximum(sizes, 1)
    values = one_way.values(call.method.called).T
    return linear_statistics(call, contrast[classes[layout.cell_level], None], values)


def linear_statistics(
    call: TrendCall, regressors: Floats, scores: Floats, one_way: OneWay | None = None
) -> Statistics:
    """The sums of `regressors` [occupied cell, candidate] times `scores` [row, endpoint]."""
    one_way = one_way or call.one_way
    layout = one_way.layout
    observed = one_way.observed
    if observed is not None and call.fit.endpoint_mode == "marginal":
        # A gap has its stratum's mean score, so that the variance is the same in every draw.
        scores = centre_weighted(scores.T, observed, layout.stratum, layout.n_strata).T
        observed = None
    batching = call.fit.batching
    values, covariance = linear_moments(layout, regressors, scores, batching, observed)
    offset = None
    if not call.options.conditional:
        inside_strata = values
        pooled = layout.as_one_stratum()
        values, covariance = linear_moments(pooled, regressors, scores, batching, observed)
        offset = values - inside_strata

    def finish(sums: Floats) -> Draws:
        return draws_with(sums if offset is None else sums + offset, covariance[None])

    def resampler(_: bool) -> Resampler[Draws]:
        return linear_resampler(one_way.shuffler, regressors, scores).then(finish)

    return Statistics(values, covariance, resampler)
