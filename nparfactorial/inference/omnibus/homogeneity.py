"""Terpstra's multi-sided test, of which Kruskal-Wallis, Friedman and others are special cases."""

from functools import partial

import numpy as np

from ...design.cells import continuous_hint
from ...errors import DesignError
from ...estimation.conditional.permutation_moments import linear_moments, own_linear_moments
from ...estimation.estimator import check_effect_count
from ...estimation.fit import Fit
from ...findings import FlatEndpoints, SingularScores
from ...numerics.arrays import Floats
from ...numerics.quadratic_forms import wald_form
from ...numerics.tails import chi2_sf
from ...options import RankScores, check_choice
from ...resampling.cell_sums import linear_resampler
from ..null_distribution import Statistic
from ..outcomes import Outcome, Rows, SingleOutcome, Verdict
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
    check_effect_count(design, fit.endpointwise)


def homogeneity_test(call: Call[RankScores]) -> Outcome:
    check_choice("rank_scores", call.options, RankScores)
    reference = call.choose()
    design = call.fit.design
    reference.consider_each(conditions.of_permutation_test(call.fit), exchangeable=True)
    one_way = call.one_way
    layout = call.one_way.layout
    # The last level's sum follows from the others'.
    regressors = layout.indicators()[:, :-1]
    scores = one_way.scores(call.options)
    if call.fit.endpointwise:
        sums, covariance = own_linear_moments(layout, regressors, scores, one_way.observed)
    else:
        sums, covariance = linear_moments(layout, regressors, scores)
        covariance = covariance.reshape(sums.size, -1)
        sums = sums.ravel()

    def statistics(drawn: Floats) -> Floats:
        return wald_form(drawn.reshape(-1, *sums.shape), covariance[None])[0][..., None]

    statistic, rank = wald_form(sums, covariance)
    statistic, df = (np.where(rank > 0, value, np.nan)[..., None] for value in (statistic, rank))
    if (rank == 0).any():
        names = call.fit.names_where(rank == 0) or design.endpoints.names
        call.findings.append(FlatEndpoints(names, others_vary=False))
    if (is_singular := (rank > 0) & (rank < sums.shape[-1])).any():
        least = int(np.nanmin(df))
        names = call.fit.names_where(is_singular)
        call.findings.append(SingularScores(least, sums.shape[-1], names))
    test = Statistic(
        statistic,
        partial(chi2_sf, df=df),
        lambda _: linear_resampler(one_way.shuffler, regressors, scores).then(statistics),
    )
    pvalue = reference.pvalues(test)
    columns = {"statistic": statistic, "df": df, "pvalue": pvalue} | reference.errors(pvalue)
    rows = Rows(["term"], [(design.factors[0].name,)], columns)
    if call.fit.endpointwise:
        return Outcome(call, reference, rows)
    return SingleOutcome(call, reference, rows, Verdict(statistic.item(), df.item(), pvalue.item()))
