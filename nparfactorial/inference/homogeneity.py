"""Terpstra's multi-sided test, of which Kruskal-Wallis, Friedman and others are special cases."""

import numpy as np

from ..design.cells import continuous_hint
from ..errors import DesignError, Log, check_choice
from ..estimation.conditional import linear_moments
from ..estimation.fit import Fit
from ..estimation.one_way import OneWay, one_way_obstacle
from ..estimation.ranking import RANK_SCORES
from ..limits import MAX_EFFECTS
from .distributions import chi2_sf
from .outcomes import Outcome, Rows, Verdict
from .quadratic import wald_form
from .resampling.cell_sums import linear_resampler
from .resampling.engine import Plan, resampled_pvalues
from .resampling.permutations import Shuffler


def homogeneity_test(
    fit: Fit, rank_scores: str, plan: Plan, log: Log
) -> tuple[str, Outcome, Verdict]:
    """The classical name, the description and the test."""
    check_choice("rank_scores", rank_scores, RANK_SCORES)
    plan.require("homogeneity_test()", "permutation", "exact", "asymptotic")
    _check_design(fit)
    one_way, layout = fit.one_way, fit.one_way.layout
    one_way.note_rows(log)
    # The last level's sum follows from the others'.
    regressors, scores = layout.indicators()[:, :-1], one_way.scores(rank_scores)
    sums, covariance = linear_moments(layout, regressors, scores)
    covariance = covariance.reshape(1, sums.size, sums.size)
    statistic, df = (float(value[0]) for value in wald_form(sums.reshape(1, -1), covariance))
    if df == 0:
        statistic = df = np.nan
        pvalue = np.nan if plan.inference == "asymptotic" else 1.0
        log.caution(
            "There is no variance to test, so the statistic is NaN: the scores are all tied "
            "wherever levels can be compared. Check the endpoint."
        )
    elif plan.inference == "asymptotic":
        pvalue = float(chi2_sf(statistic, df))
    else:
        resampler = linear_resampler(
            Shuffler(layout, one_way.codes), regressors, scores, lambda s: s.reshape(len(s), -1)
        )
        pvalue = resampled_pvalues(
            resampler, lambda s: wald_form(s, covariance)[0][:, None], np.array([statistic]), plan
        ).item()
    if df < sums.size:
        log.note(f"The covariance is singular, which leaves {df:.0f} of {sums.size} df.")
    name, factor = _classical_name(one_way, rank_scores), fit.design.factors[0].name
    error = plan.error_columns(np.array([pvalue]))
    rows = Rows.flat("term", [factor], statistic=[statistic], df=[df], pvalue=[pvalue], **error)
    inside = (
        ""
        if layout.n_strata == 1
        else " in each " + ("subject" if fit.design.within else "stratum")
    )
    hypothesis = f"H0F: all levels of {factor} have the same distribution{inside}"
    outcome = Outcome(f"{name} test", hypothesis, plan.describe("chi-square(df)"), rows)
    se = error["pvalue_se"].item() if error else None
    return name, outcome, Verdict("chi2", statistic, df, pvalue, se)


def _check_design(fit: Fit) -> None:
    design = fit.design
    if obstacle := one_way_obstacle(design):
        raise DesignError(f"homogeneity_test() {obstacle}. Use ats() or wald().")
    if unhonoured := [option for option in fit.options.changed if "cov_type" not in option]:
        raise DesignError(
            f"homogeneity_test() uses ordinary ranks under H0F, and cannot honour {unhonoured[0]}. "
            "Use ats() or wald(), or the default fit()."
        )
    hint = continuous_hint(design)
    if design.n_cells == design.nobs or (hint and design.n_cells > design.nobs / 2):
        raise DesignError(
            "Most levels have one observation, so the statistic would hardly depend on the data."
            + (hint or " Use trend_test() if the levels are ordered.")
        )
    if len(fit.codes) * design.n_cells > MAX_EFFECTS:
        fit.check_covariance()


def _classical_name(one_way: OneWay, rank_scores: str) -> str:
    layout = one_way.layout
    blocks = layout.n_strata > 1 and (layout.cell_sizes == 1).all()
    if rank_scores != "wilcoxon":
        name = {"normal": "van der Waerden", "savage": "Savage", "median": "Brown-Mood median"}[
            rank_scores
        ]
        name = (
            "Aligned " if one_way.aligned else "Stratified " if layout.n_strata > 1 else ""
        ) + name
    elif one_way.aligned:
        name = "Hodges-Lehmann aligned rank"
    elif layout.n_strata == 1:
        name = "Wilcoxon-Mann-Whitney" if layout.n_levels == 2 else "Kruskal-Wallis"
    elif blocks and layout.n_cells == layout.n_strata * layout.n_levels:
        name = "Friedman"
    else:
        name = "van Elteren" if layout.n_levels == 2 else "Stratified Kruskal-Wallis"
    if len(one_way.codes) == 1:
        return name
    return "Multivariate " + name.replace("Stratified", "stratified").replace("Aligned", "aligned")
