"""Terpstra's multi-sided test, of which Kruskal-Wallis, Friedman and others are special cases."""

from functools import partial

import numpy as np

from ...design.cells import continuous_hint
from ...errors import DesignError
from ...estimation.conditional.permutation_moments import linear_moments
from ...estimation.estimator import check_effect_count
from ...estimation.fit import Fit
from ...findings import FlatEndpoints, SingularScores
from ...numerics.arrays import Floats
from ...numerics.quadratic_forms import wald_form
from ...numerics.tails import chi2_sf
from ...options import RankScores, check_choice
from ...resampling.cell_sums import linear_resampler
from ..null_distribution import choose
from ..outcomes import Outcome, Rows, SingleOutcome, Verdict
from ..pvalues import Statistic, pvalues_of
from ..records import Call
from ..small_sample import conditions


def check_levels(fit: Fit) -> None:
    design = fit.design
    hint = continuous_hint(fit.design)
    if design.n_cells == design.nobs or (hint and design.n_cells > design.nobs / 2):
        raise DesignError(
            "Most levels have one observation, so the statistic would hardly depend on the data."
            + (hint or " If the levels are ordered, test them as a trend.")
        )
    check_effect_count(design, fit.batching)


def homogeneity_test(call: Call[RankScores]) -> Outcome:
    """S' Cov(S)^+ S against chi-square with its rank (Terpstra 1982).

    S holds each level's sum of scores, centred inside the strata, for the joined endpoints. Its
    covariance is the exact one under permutation inside the strata.
    """
    check_choice("rank_scores", call.options, RankScores)
    fit = call.fit
    null = choose(call.requested_null(), conditions.of_permutation_test(fit), exchangeable=True)
    one_way = call.one_way
    regressors = one_way.layout.indicators()[:, :-1]  # the last level's sum follows from the rest
    scores = one_way.scores(call.options)
    sums, covariance = linear_moments(
        one_way.layout, regressors, scores, fit.batching, one_way.observed
    )
    sums = fit.batching.vectors(sums)
    batch, full_rank = sums.shape
    covariance = covariance.reshape(batch, full_rank, full_rank)

    statistic, rank = wald_form(sums, covariance)
    statistic = np.where(rank > 0, statistic, np.nan)[:, None]
    df = np.where(rank > 0, rank, np.nan)[:, None]
    if (rank == 0).any():
        names = fit.names_where(rank == 0) or fit.design.endpoints.names
        call.findings.append(FlatEndpoints(names, others_vary=False))
    if (is_singular := (rank > 0) & (rank < full_rank)).any():
        least = int(np.nanmin(df))
        call.findings.append(SingularScores(least, full_rank, fit.names_where(is_singular)))

    def statistics(drawn: Floats) -> Floats:
        return wald_form(drawn.reshape(-1, batch, full_rank), covariance[None])[0][..., None]

    test = Statistic(
        statistic,
        partial(chi2_sf, df=df),
        lambda _: linear_resampler(one_way.shuffler, regressors, scores).then(statistics),
    )
    pvalues = pvalues_of(test, null)
    columns = {"statistic": statistic, "df": df, **pvalues.columns}
    rows = Rows.of_batch(["term"], [(fit.design.factors[0].name,)], columns)
    if fit.endpointwise:
        return Outcome(call, pvalues.null, rows)
    verdict = Verdict(statistic.item(), df.item(), pvalues.values.item())
    return SingleOutcome(call, pvalues.null, rows, verdict)
