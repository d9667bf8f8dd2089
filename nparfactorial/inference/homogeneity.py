"""Terpstra's multi-sided test, of which Kruskal-Wallis, Friedman and others are special cases."""

from functools import partial

import numpy as np

from ..arrays import Floats
from ..design.cells import continuous_hint
from ..errors import DesignError
from ..estimation.estimator import check_effect_count
from ..estimation.fit import Fit
from ..estimation.moments import linear_moments
from ..findings import FlatEndpoints, SingularScores
from ..options import RankScores, check_choice
from ..resampling.cell_sums import linear_resampler
from . import doubts
from .distributions import chi2_sf
from .outcomes import Rows, SingleOutcome, Verdict
from .quadratic import wald_form
from .records import Call
from .references import Test


def check_levels(fit: Fit) -> None:
    design, hint = fit.design, continuous_hint(fit.design)
    if design.n_cells == design.nobs or (hint and design.n_cells > design.nobs / 2):
        raise DesignError(
            "Most levels have one observation, so the statistic would hardly depend on the data."
            + (hint or " If the levels are ordered, test them as a trend.")
        )
    check_effect_count(design)


def homogeneity_test(call: Call[RankScores]) -> SingleOutcome:
    check_choice("rank_scores", call.options, RankScores)
    reference, design = call.choose(), call.fit.design
    reference.consider(doubts.of_permutation_test(call.fit), exchangeable=True)
    one_way, layout = call.one_way, call.one_way.layout
    # The last level's sum follows from the others'.
    regressors, scores = layout.indicators()[:, :-1], one_way.scores(call.options)
    sums, covariance = linear_moments(layout, regressors, scores)
    covariance = covariance.reshape(1, sums.size, sums.size)

    def statistics(drawn: Floats) -> Floats:
        return wald_form(drawn.reshape(len(drawn), -1), covariance)[0][:, None]

    statistic, df = np.array(wald_form(sums.reshape(1, -1), covariance))
    if df == 0:
        statistic[0] = df[0] = np.nan
        call.findings.append(FlatEndpoints(design.endpoints.names, others_vary=False))
    if df < sums.size:
        call.findings.append(SingularScores(int(df[0]), sums.size))
    test = Test(
        statistic,
        partial(chi2_sf, df=df),
        lambda _: linear_resampler(one_way.shuffler, regressors, scores).then(statistics),
    )
    pvalue, name = reference.pvalues(test), design.factors[0].name
    errors = reference.errors(pvalue)
    rows = Rows.flat("term", [name], statistic=statistic, df=df, pvalue=pvalue, **errors)
    return SingleOutcome(call, reference, rows, Verdict(statistic.item(), df.item(), pvalue.item()))
