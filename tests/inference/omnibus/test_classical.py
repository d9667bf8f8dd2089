"""Special cases that SciPy or statsmodels compute in their own way."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from reference import study
from scipy import stats
from statsmodels.multivariate.manova import MANOVA
from statsmodels.stats.anova import AnovaRM, anova_lm
from statsmodels.stats.contingency_tables import StratifiedTable
from statsmodels.stats.multivariate import test_mvmean as hotelling

import nparfactorial as npf


def groups(data, by="g"):
    return [part["y"].to_numpy() for _, part in data.groupby(by)]


def test_kruskal_wallis():
    data = study(digits=0)
    test = npf.rank_model("y ~ g", data).fit().homogeneity_test()
    assert test.method == "Kruskal-Wallis"
    assert_allclose([test.statistic, test.pvalue], stats.kruskal(*groups(data)))


def test_wilcoxon_mann_whitney():
    data = study(sizes=(9, 12), digits=0)
    res, (a, b) = npf.rank_model("y ~ trend(g)", data).fit(), groups(data)
    options = {"method": "asymptotic", "use_continuity": False}
    assert res.homogeneity_test().method == "Wilcoxon-Mann-Whitney"
    assert_allclose(res.homogeneity_test().pvalue, stats.mannwhitneyu(a, b, **options).pvalue)
    one_sided = stats.mannwhitneyu(b, a, alternative="greater", **options)
    for method in ("linear-rank", "jonckheere", "kendall", "mack-wolfe"):
        assert_allclose(res.trend_test(method).pvalue, one_sided.pvalue)
    assert_allclose(np.diff(res.params) + 0.5, one_sided.statistic / (9 * 12))


@pytest.mark.parametrize(
    ("formula", "options"), [("y ~ trend(t) | id", {}), ("y ~ trend(t)", {"subject": "id"})]
)
def test_friedman_and_page(formula, options):
    data = study(sizes=(12,), visits=4, digits=6)
    res = npf.rank_model(formula, data, **options).fit()
    wide, test = data.pivot(index="id", columns="t", values="y").to_numpy(), res.homogeneity_test()
    assert test.method == "Friedman"
    assert_allclose([test.statistic, test.pvalue], stats.friedmanchisquare(*wide.T))
    for method in ("asymptotic", "exact"):
        expected = stats.page_trend_test(wide, method=method).pvalue
        assert_allclose(res.trend_test("linear-rank", inference=method).pvalue, expected)


def test_brunner_munzel():
    data = study(sizes=(8, 15), digits=0)
    res, expected = (
        npf.rank_model("y ~ g", data).fit(hypothesis="H0p"),
        stats.brunnermunzel(*groups(data)),
    )
    assert_allclose(
        res.ats().table[["statistic", "pvalue"]].iloc[0], [expected.statistic**2, expected.pvalue]
    )
    test = res.t_test([-1, 1])
    assert_allclose([test.tvalue.item(), test.pvalue.item()], expected)


def test_two_by_two_chi_square_and_fisher():
    table = np.array([[12, 5], [7, 14]])
    data = {
        "g": np.repeat([0, 0, 1, 1], table.ravel()),
        "y": np.repeat([False, True] * 2, table.ravel()),
    }
    res, n = npf.rank_model("y ~ trend(g)", data).fit(), table.sum()
    pearson = stats.chi2_contingency(table, correction=False).statistic
    assert_allclose(res.homogeneity_test().statistic, pearson * (n - 1) / n)
    fisher = stats.fisher_exact(table, "greater").pvalue
    assert_allclose(res.trend_test("linear-rank", inference="exact").pvalue, fisher)


def test_cochran_mantel_haenszel_with_equal_strata():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(
        {"s": np.repeat(range(3), 30), "g": rng.integers(2, size=90), "y": rng.integers(2, size=90)}
    )
    expected = StratifiedTable(
        [pd.crosstab(d["g"], d["y"]).to_numpy() for _, d in data.groupby("s")]
    )
    # Rank scores of two values differ by N / 2 whatever the margins.
    statistic = npf.rank_model("y ~ g | s", data).fit().homogeneity_test().statistic
    assert_allclose(statistic, expected.test_null_odds().statistic)


def test_jonckheere_is_kendalls_test_and_linear_rank_is_a_correlation():
    data = study(sizes=(6, 9, 4, 7), digits=0)
    res = npf.rank_model("y ~ trend(g)", data).fit()
    kendall = stats.kendalltau(data["g"], data["y"], method="asymptotic", alternative="greater")
    assert_allclose(res.trend_test("jonckheere").pvalue, kendall.pvalue)
    r = stats.pearsonr(data["g"], data["y"].rank()).statistic
    assert_allclose(res.trend_test("linear-rank").statistic, r * np.sqrt(len(data) - 1))


def test_jonckheere_with_thousands_of_levels():
    rng = np.random.default_rng(2)
    data = {"x": rng.integers(5000, size=30_000), "y": rng.integers(9000, size=30_000)}
    test = (
        npf.rank_model("y ~ trend(x)", data).fit().trend_test("jonckheere", alternative="two-sided")
    )
    assert_allclose(test.pvalue, stats.kendalltau(data["x"], data["y"]).pvalue)


@pytest.mark.parametrize("kind", ["normal", "savage", "median"])
def test_rank_scores_are_averaged_over_ties(kind):
    data = study(digits=0).sort_values("y")
    n, i = len(data), np.arange(1, len(data) + 1)
    untied = {
        "normal": stats.norm.ppf(i / (n + 1)),
        "savage": np.cumsum(1 / (n - i + 1)),
        "median": 1.0 * (i > (n + 1) / 2),
    }
    data["score"] = data.assign(a=untied[kind]).groupby("y")["a"].transform("mean")
    test = npf.rank_model("y ~ g", data).fit().homogeneity_test(rank_scores=kind)
    assert_allclose(test.statistic, (n - 1) * smf.ols("score ~ C(g)", data).fit().rsquared)


def test_pooled_is_type_three_anova_of_the_ranks():
    data = study(visits=2).iloc[3:]
    res = npf.rank_model("y ~ g * t", data).fit(cov_type="pooled")
    expected = anova_lm(smf.ols("r ~ C(g, Sum) * C(t, Sum)", data.assign(r=res.ranks)).fit(), typ=3)
    table = res.wald(use_f=True).table
    assert_allclose(
        table[["statistic", "df_num", "pvalue"]], expected[["F", "df", "PR(>F)"]].iloc[1:4]
    )
    assert_allclose(res.ats().table["df_denom"], len(data) - 6)


def test_one_group_of_repeated_measures():
    data = study(sizes=(11,), visits=4)
    data["r"] = data["y"].rank()
    model, wide = (
        npf.rank_model("y ~ t", data, subject="id"),
        data.pivot(index="id", columns="t", values="r"),
    )
    expected = hotelling(np.diff(wide))
    assert_allclose(
        model.fit().wald(use_f=True).table[["statistic", "pvalue"]].iloc[0],
        [expected.statistic, expected.pvalue],
    )
    # Brunner and Puri's (2.11) leaves the visits' own sum of squares in the denominator.
    f = AnovaRM(data, "r", "id", ["t"]).fit().anova_table["F Value"].item()
    assert_allclose(model.fit(cov_type="cs").wald().table["statistic"], 33 * f / (f + 10))


def test_mv_test_is_manova_of_the_ranks():
    data = study(sizes=(9, 12, 10, 8))
    test = npf.rank_model("y + z ~ g", data).fit().mv_test()
    ranked = data.assign(y=data["y"].rank(), z=data["z"].rank())
    expected = (
        MANOVA.from_formula("y + z ~ C(g)", ranked).mv_test().results["C(g)"]["stat"].astype(float)
    )
    for ours, theirs in (
        ("wilks", "Wilks' lambda"),
        ("lawley-hotelling", "Hotelling-Lawley trace"),
    ):
        assert_allclose(
            test.table.loc[ours], expected.loc[theirs, ["F Value", "Num DF", "Den DF", "Pr > F"]]
        )
    assert_allclose(test.chi2, (len(data) - 4) * expected.loc["Hotelling-Lawley trace", "Value"])


def test_obrien_is_a_t_test_of_rank_sums():
    data = study(sizes=(7, 10))
    sums = data.assign(y=data["y"].rank() - data["z"].rank())
    expected = stats.ttest_ind(*groups(sums)[::-1], alternative="greater")
    test = npf.rank_model("y + decreasing(z) ~ trend(g)", data).fit().trend_test("obrien")
    assert_allclose([test.statistic, test.pvalue, test.df], [*expected, 15])


def test_covariates_are_ancova_of_the_ranks():
    data = study(sizes=(9, 12, 10))
    n, res = len(data), npf.rank_model("y ~ g + covariate(x)", data).fit()
    ranked = data.assign(y=(data["y"].rank() - 0.5) / n, x=(data["x"].rank() - 0.5) / n - 0.5)
    ols = smf.ols("y ~ 0 + C(g) + x", ranked).fit()
    assert_allclose(res.params, ols.params.iloc[:3])
    variances = (ols.resid.groupby(data["g"]).sem() ** 2).to_numpy() * 28 * 27 / (27 * 26)
    assert_allclose(res.t_test([-1, 0, 1]).sd, np.sqrt(variances[0] + variances[2]))


def test_friedmans_and_pages_tests_warn_of_visits_that_are_not_exchangeable():
    steps = np.random.default_rng(0).normal(size=(40, 6))
    subject, time = np.indices(steps.shape).reshape(2, -1)
    for values, is_serial in ((steps.cumsum(axis=1), True), (steps, False)):
        data = {"id": subject, "t": time, "y": values.ravel() + 0.4 * time}
        res = npf.rank_model("y ~ trend(t)", data, subject="id").fit()
        for test in (res.homogeneity_test, lambda res=res: res.trend_test("linear-rank")):
            with (
                pytest.warns(npf.RankWarning, match="equally alike") if is_serial else nullcontext()
            ):
                assert test().pvalue < 0.01


@pytest.mark.parametrize("inference", ["asymptotic", "exact"])
def test_pages_test_is_scipys(inference):
    data = study(sizes=(25,), visits=4, digits=9)
    table = data.pivot(index="id", columns="t", values="y")
    test = (
        npf.rank_model("y ~ trend(t)", data, subject="id")
        .fit()
        .trend_test("page", inference=inference)
    )
    assert_allclose(test.pvalue, stats.page_trend_test(table, method=inference).pvalue)


def test_cuzicks_test_is_the_correlation_of_ranks_with_scores():
    data = study(sizes=(25, 30, 22), digits=0)
    res = npf.rank_model("y ~ trend(g)", data).fit()
    expected = data["y"].rank().corr(data["g"]) * np.sqrt(len(data) - 1)
    assert_allclose(res.trend_test("cuzick").statistic, expected)
    with pytest.raises(npf.DesignError, match="blocks or subjects"):
        res.trend_test("page")


def test_balanced_incomplete_blocks_give_durbins_statistic():
    t, k, r = 7, 3, 3
    blocks = [(block, (block + step) % t) for block in range(t) for step in (0, 1, 3)]
    data = pd.DataFrame(blocks, columns=["s", "g"]).assign(y=np.sin(np.arange(t * k)))
    sums = data.groupby("s")["y"].rank().groupby(data["g"]).sum()
    durbin = 12 * (t - 1) / (r * t * (k**2 - 1)) * ((sums - r * (k + 1) / 2) ** 2).sum()
    assert_allclose(npf.rank_model("y ~ g | s", data).fit().homogeneity_test().statistic, durbin)


def test_two_groups_under_h0p_give_brunner_and_munzels_t_test():
    data = study(sizes=(40, 55), digits=0)
    expected = stats.brunnermunzel(*(own for _, own in data.groupby("g")["y"]))
    row = npf.rank_model("y ~ g", data).fit(hypothesis="H0p").ats().table.iloc[0]
    assert_allclose(row[["statistic", "pvalue"]], [expected.statistic**2, expected.pvalue])


def test_blocks_of_two_give_the_sign_test():
    data = study(sizes=(20,), visits=2, digits=0)
    gaps = data.pivot(index="id", columns="t", values="y").diff(axis=1)[1]
    test = npf.rank_model("y ~ t | id", data).fit().homogeneity_test(inference="exact")
    assert_allclose(test.pvalue, stats.binomtest((gaps > 0).sum(), (gaps != 0).sum()).pvalue)
