"""inference="auto": the approximation where it suffices, and elsewhere a reference that holds."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import arrangements, study
from scipy import stats
from sides import auto, says
from statsmodels.stats.multivariate import test_mvmean_2indep as hotelling_two_samples
from statsmodels.stats.proportion import proportion_confint

import nparfactorial as npf
from nparfactorial import thresholds
from nparfactorial.inference.small_sample import score_variance

CALLS = {
    "ats": lambda res, **options: res.ats(**options).table,
    "wald": lambda res, **options: res.wald(**options).table,
    "homogeneity": lambda res, **options: res.homogeneity_test(**options).table,
    "mv": lambda res, **options: res.mv_test(**options).table,
    "trend": lambda res, **options: res.trend_test(**options).table,
    "pattern": lambda res, **options: res.trend_test("pattern", **options).table,
    "closed": lambda res, **options: res.closed_test(**options).table,
    "closed ats": lambda res, **options: res.closed_test("ats", **options).table,
    "levels": lambda res, **options: res.closed_test(over="levels", **options).table,
    "posthoc": lambda res, **options: res.posthoc("g", **options).table,
    "t": lambda res, **options: res.t_test([-1, 0, 1], **options).summary_frame(),
    "effects": lambda res, **options: res.effects(**options),
}


def events(counts, sizes):
    y = [np.arange(size) < count for count, size in zip(counts, sizes, strict=True)]
    return pd.DataFrame({"g": np.repeat(range(len(sizes)), sizes), "y": np.concatenate(y)})


@pytest.mark.parametrize("name", CALLS)
def test_large_regular_data_keep_the_approximation_and_stay_quiet(name):
    model = npf.rank_model("y + z ~ trend(g)", study(sizes=(400, 300, 350), digits=2))
    pd.testing.assert_frame_equal(
        CALLS[name](model.fit(inference="auto")), CALLS[name](model.fit())
    )


@pytest.mark.parametrize("name", CALLS)
def test_small_data_get_another_answer_that_is_the_same_on_every_run(name):
    data = study(1, sizes=(4, 7, 6))
    first = CALLS[name](auto("y + z ~ trend(g)", data))
    plain = npf.rank_model("y + z ~ trend(g)", data.sample(frac=1, random_state=1)).fit()
    pd.testing.assert_frame_equal(CALLS[name](plain, inference="auto"), first)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", npf.RankWarning)
        default = CALLS[name](plain)
        overruled = CALLS[name](auto("y + z ~ trend(g)", data), inference="asymptotic")
    pd.testing.assert_frame_equal(overruled, default)
    assert not np.allclose(first[default.columns].to_numpy(float), default.to_numpy(float))


def test_results_name_the_reference_and_the_cause():
    rare, visits = auto("y ~ g", events([0, 10], [10, 100])), study(sizes=(6,), visits=4)
    assert rare.ats().reference == "exact permutation distribution"
    assert "few distinct values" in rare.ats().notes[0]
    assert auto("y ~ g", study()).ats().reference == "9,999 random permutations"
    assert auto("y ~ g", study()).ats(n_resamples=99).reference == "99 random permutations"
    assert "Hotelling" in auto("y ~ t", visits, "id").wald().reference
    assert "small samples" in auto("y ~ t", visits, "id").ats().report()
    assert "small samples" in rare.t_test([-1, 1]).reference
    assert "small-sample method" in rare.effects().attrs["notes"][0]
    assert "exact permutation" in str(rare.summary())


def test_each_endpoint_gets_its_own_reference():
    data = events([0, 10], [40, 100]).assign(z=np.sin(np.arange(140)))
    test = auto("y + z ~ g", data).ats(by_endpoint=True)
    assert test.reference == "exact permutation distribution or F(df_num, df_denom)"
    assert_allclose(test.table.loc["z"], npf.rank_model("z ~ g", data).fit().ats().table)


@pytest.mark.parametrize(("count", "other"), [(5, 5), (4, 2), (10, 0), (6, 20)])
def test_a_rare_event_beside_a_small_group_keeps_the_power_of_fishers_test(count, other):
    expected = stats.fisher_exact([[count, 10 - count], [other, 100 - other]]).pvalue
    res = auto("y ~ g", events([count, other], [10, 100]))
    assert_allclose([res.ats().table["pvalue"].item(), res.homogeneity_test().pvalue], expected)


def test_three_against_three_is_the_exact_rank_test():
    data = {"g": [0, 0, 0, 1, 1, 1], "y": [1, 2, 3, 4, 5, 6]}
    with pytest.warns(npf.RankWarning, match="No outcome could have been significant"):
        assert_allclose(auto("y ~ g", data).ats().table["pvalue"], 0.1)
    with pytest.warns(npf.RankWarning, match="as few as 3 observations.*gives p = 0.1000"):
        npf.rank_model("y ~ g", data).fit().ats()


def test_a_pair_in_strata_is_permuted_by_itself():
    data = study(2, sizes=(2, 2, 3), strata=2, digits=3).reset_index(drop=True)
    pair = data["g"] < 2

    def statistic(labels):
        changed = data.assign(g=data["g"].mask(pair, pd.Series(labels, data.index[pair])))
        means = (
            changed["y"].groupby(changed["s"]).rank(pct=True).groupby([changed["s"], changed["g"]])
        )
        gaps, sizes = means.mean().unstack(), means.size().unstack()
        return abs(((gaps[1] - gaps[0]) * sizes[0] * sizes[1] / (sizes[0] + sizes[1])).sum())

    drawn = [statistic(labels) for labels in arrangements(data["g"][pair], data["s"][pair])]
    expected = np.mean(np.array(drawn) >= statistic(data["g"][pair].to_numpy()) - 1e-12)
    test = npf.rank_model("y ~ g | s", data).fit().ats(contrast=[-1, 1, 0], inference="exact")
    assert_allclose(test.table["pvalue"], expected)


def test_walds_test_of_two_equal_groups_is_hotellings_on_the_ranks():
    data = study(3, sizes=(7, 7), visits=4, digits=6)
    ranks = data.assign(y=data["y"].rank()).pivot(index=["g", "id"], columns="t", values="y")
    changes = ranks.diff(axis=1).dropna(axis=1)
    expected = hotelling_two_samples(changes.loc[0], changes.loc[1])
    row = auto("y ~ g * t", data, "id").wald("g:t").table.iloc[0]
    assert_allclose(row[["statistic", "df_denom", "pvalue"]], [expected.t2, 12, expected.pvalue])


def test_two_visits_give_the_paired_t_test_of_the_ranks():
    data = study(4, sizes=(6,), visits=2, digits=6)
    ranks = data.assign(y=data["y"].rank()).pivot(index="id", columns="t", values="y")
    expected = stats.ttest_rel(ranks[0], ranks[1]).pvalue
    res = auto("y ~ t", data, "id")
    assert_allclose([test().table["pvalue"].item() for test in (res.ats, res.wald)], expected)


def test_too_few_subjects_for_wald_give_no_pvalue():
    with pytest.warns(npf.RankWarning, match=r"Use ats\(inference='auto'\)"):
        assert auto("y ~ t", study(sizes=(4,), visits=9), "id").wald().table["pvalue"].isna().all()


@pytest.mark.parametrize("count", [0, 1, 3])
def test_the_score_variance_of_two_values_gives_wilsons_limit(monkeypatch, count):
    monkeypatch.setattr(thresholds, "UNSEEN_STEPS", 0)
    res = auto("y ~ g", events([count, 5 * 10**4], [20, 10**5]))
    score = score_variance.ScoreVariance.of(res._fit, np.array([[2.0], [0.0]]))
    variance, z, df = np.array([[count / 20 * (1 - count / 20) / 20], [1.959964], [np.inf]])
    upper = count / 20 + score.margin(variance, z, df, rises=True)
    assert_allclose(upper, proportion_confint(count, 20, method="wilson")[1], rtol=1e-6)


def test_complete_separation_leaves_intervals_a_width():
    model = npf.rank_model("y ~ g", {"g": np.repeat([0, 1], 10), "y": range(20)})
    with pytest.warns(npf.RankWarning, match="hardly overlap.*too short"):
        assert model.fit().conf_int().iloc[1].tolist() == [0.75, 0.75]
    lower, upper = model.fit(inference="auto").conf_int().iloc[1]
    assert (0.6 < lower < 0.69, upper) == (True, 0.75)


def test_constant_cells_that_differ_get_a_pvalue():
    data = events([0, 6, 0, 6], [6] * 4).assign(a=lambda d: d["g"] % 2, b=lambda d: d["g"] // 2)
    assert_allclose(auto("y ~ a", data).ats().table["pvalue"], 2 / 2_704_156)
    pvalues = auto("y ~ a * b", data).ats().table["pvalue"]
    assert 2 / 924**2 < pvalues["a"] < 0.001
    assert_allclose(pvalues[["b", "a:b"]], 1)


def test_a_tiny_group_does_not_cost_the_others_their_power():
    data = study(5, sizes=(40, 40, 2)).assign(y=lambda d: d["y"] + 1.5 * (d["g"] == 1))
    with pytest.warns(npf.RankWarning, match="as few as 2 observations.*'1 - 0'"):
        npf.rank_model("y ~ g", data).fit().posthoc("g")
    for hypothesis, most_df in (("H0F", 5), ("H0p", 2)):
        test = auto("y ~ g", data, hypothesis=hypothesis).posthoc("g")
        assert test.table["pvalue"].iloc[0] < 1e-4
        assert test.df.iloc[0] > 60 > most_df > test.df.iloc[1]


@given(
    st.integers(0, 999), st.sampled_from([0, 1]), st.sampled_from(["two-sided", "greater", "less"])
)
def test_intervals_and_pvalues_agree(seed, digits, alternative):
    data = study(seed, sizes=(3, 9, 14), digits=digits).assign(
        y=lambda d: (d["y"] + d["g"]).clip(1)
    )
    table = auto("y ~ g", data).posthoc("g", alternative=alternative, alpha=0.1).table
    assert (((table["lower"] > 0) | (table["upper"] < 0)) == (table["pvalue"] <= 0.1)).all()
    assert (table["lower"] <= table["estimate"]).all() & (table["estimate"] <= table["upper"]).all()


def test_a_doubt_that_changes_no_conclusion_does_not_warn():
    data = study(1, sizes=(6,), visits=2)
    assert npf.rank_model("y ~ t", data, subject="id").fit().ats().table["pvalue"].item() > 0.2
    clear = data.assign(y=data["y"] + 9 * data["t"], id=data["id"] % 6)
    clear = pd.concat([clear, clear.assign(id=clear["id"] + 6, y=clear["y"] * 1.1)])
    assert npf.rank_model("y ~ t", clear, subject="id").fit().ats().table["pvalue"].item() < 1e-9


def test_the_wild_bootstrap_of_a_rare_event_warns_too():
    res = npf.rank_model("y ~ g", events([0, 10], [10, 100])).fit()
    with pytest.warns(npf.RankWarning, match="cannot be relied on"):
        res.ats(inference="wild", rng=0)


def test_fit_takes_only_the_references_that_suit_every_test():
    model = npf.rank_model("y ~ g", study())
    with pytest.raises(npf.DesignError, match="pass it to each"):
        model.fit(inference="permutation")
    for call in (model.fit().effects, model.fit().summary):
        with pytest.raises(npf.DesignError, match="is not valid for"):
            call(inference="wild")


def test_large_levels_that_share_only_a_small_stratum_count_only_that():
    rows = [(0, 0, y) for y in range(40)] + [(0, 1, 50), (0, 1, 51)]
    rows += [(s, g, y) for s, g in ((0, 2), (1, 1), (1, 2)) for y in range(60)]
    data = pd.DataFrame(rows, columns=["s", "g", "y"])
    test = auto("y ~ g | s", data).posthoc("g")
    assert says(test, "as few as 2 observations")
    # The exact p-value in that stratum is 2 / 861, for one of three comparisons.
    assert 3 * 2 / 861 < test.table.loc["1 - 0", "pvalue"] < 0.05


def test_auto_lowers_only_a_number_of_draws_that_nobody_chose():
    res = auto("y ~ g", {"g": np.arange(600) < 8, "y": np.random.default_rng(0).normal(size=600)})
    assert "1,999" in res.homogeneity_test().reference
    assert "9,999" in res.homogeneity_test(n_resamples=9999).reference


def test_few_events_in_a_large_table_give_the_hypergeometric_pvalue():
    n = 150_000
    counts = {"g": [0, 0, 1, 1], "y": [0, 1, 0, 1], "n": [n - 3, 3, n - 12, 12]}
    res = npf.rank_model("y ~ g", counts, freq_weights="n").fit()
    expected = 2 * stats.hypergeom(2 * n, 15, n).cdf(3)
    assert res.homogeneity_test(inference="exact").pvalue == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@pytest.mark.parametrize("seed", [5, 7, 15, 32])
def test_mending_an_indefinite_covariance_leaves_no_variance_of_rounding_error(seed):
    """Subjects keep their order, visits do not overlap, and both endpoints have gaps."""
    gaps = np.random.default_rng(seed).random((2, 48)) < 0.08
    y, z = np.where(gaps, np.nan, range(48))
    data = pd.DataFrame(np.ndindex(6, 8), columns=["t", "id"]).assign(y=y, z=z)
    test = auto("y + z ~ t", data, "id", hypothesis="H0p").posthoc("t", "williams")
    assert not test.table["se"].between(1e-300, 1e-9).any()
    assert np.min(test.df) >= 1


def test_walds_test_says_when_its_contrasts_take_most_degrees_of_freedom():
    def notes(subjects):
        subject, time = np.indices((subjects, 5)).reshape(2, -1)
        data = {"id": subject, "t": time, "y": np.random.default_rng(0).normal(size=len(time))}
        res = npf.rank_model("y ~ t", data, subject="id").fit(inference="auto")
        return " ".join(res.wald().notes)

    assert "has little power" in notes(7)
    assert "has little power" not in notes(12)
