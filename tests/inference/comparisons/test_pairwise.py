"""Pairwise effects against their definition, SciPy and statsmodels."""

import pickle
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pair_reference import plain, shares
from reference import study
from scipy import special, stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.proportion import proportion_confint

import nparfactorial as npf

pytestmark = pytest.mark.filterwarnings("ignore:Since")
PAIRS, NET = list(combinations(range(3), 2)), np.array([0.5, -0.5])


def fit(formula, data, **options):
    return npf.rank_model(formula, data, **options).fit()


def test_two_groups_give_brunner_and_munzels_statistic_and_mann_and_whitneys_count():
    data = study(1, sizes=(9, 14), digits=0)
    a, b = (data["y"][data["g"] == g] for g in (0, 1))
    row = fit("y ~ g", data).pairwise("g", ci="normal").table.loc["1 - 0"]
    expected = stats.brunnermunzel(a, b, distribution="normal")
    assert_allclose(row[["statistic", "pvalue"]], expected)
    assert_allclose(row["estimate"], stats.mannwhitneyu(b, a).statistic / len(a) / len(b))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@given(
    seed=st.integers(0, 10**6),
    sizes=st.tuples(*[st.integers(1, 4)] * 3),
    replicates=st.integers(1, 2),
    term=st.sampled_from("gt"),
    missing=st.sampled_from([0, 0.15]),
)
def test_any_design_follows_the_definition(seed, sizes, replicates, term, missing):
    data = study(seed, sizes=sizes, visits=3, strata=4, replicates=replicates, missing=missing)
    res, other = fit("y + z ~ g * t | s", data, subject="id"), "gt".replace(term, "")
    effect, ratio = (res.pairwise(term, measure=m, adjust="none") for m in ("effect", "win-ratio"))
    for endpoint in "yz":
        for a, b in PAIRS:
            sites, seen = ["s"] + ["g"] * (term == "t"), data.dropna(subset=endpoint)
            (wins, losses), terms = shares(seen, term, (a, b), plain(endpoint), ["s", other], sites)
            found = [
                r.table.loc[(endpoint, f"{b} - {a}"), ["estimate", "se"]] for r in (effect, ratio)
            ]
            expected = [0.5 + (wins - losses) / 2, np.linalg.norm(terms @ NET)]
            assert_allclose(found[0], expected)
            se = np.linalg.norm(terms @ [1 / losses, -wins / losses**2])
            assert_allclose(found[1], [wins / losses, se])


def test_the_maximum_has_the_correlation_of_endpoints_visits_and_a_shared_level():
    data = study(3, sizes=(14, 12, 15), visits=2)
    result = fit("y + z ~ g * t", data, subject="id").pairwise("g", "dunnett", by="t", ci="normal")
    terms = [
        shares(data[data["t"] == t], "g", (0, level), plain(endpoint))[1] @ NET
        for endpoint in "yz"
        for t in (0, 1)
        for level in (1, 2)
    ]
    terms = pd.concat(terms, axis=1).fillna(0).to_numpy()
    draws = np.random.default_rng(0).normal(size=(200_000, len(terms))) @ terms
    largest, table = abs(draws / np.linalg.norm(terms, axis=0)).max(axis=1), result.table
    assert table.index.names == ["endpoint", "t", "contrast"]
    assert_allclose(
        table["pvalue"], [np.mean(largest > abs(z)) for z in table["statistic"]], 0, 4e-3
    )
    assert_allclose(
        (table["estimate"] - table["lower"]) / table["se"], np.quantile(largest, 0.95), 0.01
    )


def test_covariates_are_kochs_regression():
    data = study(2, sizes=(12, 15), strata=2)
    row = fit("y ~ g + covariate(x) + covariate(z) | s", data).pairwise("g").table.iloc[0]
    (y, *x), terms = zip(*(shares(data, "g", (0, 1), plain(name)) for name in "yxz"), strict=True)
    own, *others = (part @ NET for part in terms)
    slopes, residual, *_ = np.linalg.lstsq(np.transpose(others), own, rcond=None)
    nu = len(data) - 4
    assert_allclose(row["estimate"], 0.5 + (y - slopes @ x) @ NET)
    assert_allclose(row["se"] ** 2, residual * nu * (nu - 1) / ((nu - 2) * (nu - 3)))


def test_the_measures_are_scales_of_one_another():
    res = fit("y ~ g", study(sizes=(30, 25, 28), digits=0))
    effect, odds, net, ratio = (
        res.pairwise("g", measure=name)
        for name in ("effect", "win-odds", "net-benefit", "win-ratio")
    )
    columns = ["estimate", "lower", "upper"]
    assert_allclose(odds.table[columns], np.exp(special.logit(effect.table[columns])))
    assert_allclose(net.table[columns], 2 * effect.table[columns] - 1)
    assert_allclose(ratio.table["estimate"], ratio.counts["wins"] / ratio.counts["losses"])
    assert ratio.counts[["wins", "losses", "ties"]].sum(axis=1).tolist() == [750, 840, 700]


def test_a_third_level_moves_no_pair():
    data = study(sizes=(8, 9, 7), strata=3)
    three = fit("y ~ g | s", data).pairwise("g", adjust="none").table
    two = fit("y ~ g | s", data[data["g"] < 2]).pairwise("g").table
    assert_allclose(three.loc[["1 - 0"]], two)


@pytest.mark.parametrize("adjust", ["bonferroni", "sidak", "holm", "fdr_bh", "hommel"])
def test_adjustments_are_statsmodels(adjust):
    res = fit("y ~ g", study(sizes=(30, 25, 28)))
    result = res.pairwise("g", adjust=adjust)
    expected = multipletests(result.table["pvalue_raw"], method=adjust)
    assert_allclose(result.table["pvalue"], expected[1])
    alpha = {"sidak": expected[2], "bonferroni": expected[3]}.get(adjust, 0.05)
    assert_allclose(
        result.table["lower"], res.pairwise("g", adjust="none", alpha=alpha).table["lower"]
    )
    assert ("not simultaneous" in str(result)) == (alpha == 0.05)


def test_levels_that_do_not_overlap_get_wilsons_interval():
    res = fit("y ~ g", {"g": [0] * 6 + [1] * 9, "y": range(15)})
    result = res.pairwise("g")
    row = result.table.iloc[0]
    assert_allclose(row[["lower", "upper"]], proportion_confint(6, 6, method="wilson"))
    assert (row["estimate"], row["statistic"]) == (1, np.sqrt(6))
    assert "Wilson" in result.notes[0]
    assert res.pairwise("g", measure="win-ratio").table.iloc[0]["upper"] == np.inf


def test_strata_of_one_pair_give_the_sign_tests_estimate():
    data = study(sizes=(40,), visits=2, digits=6)
    wins = data.pivot(index="id", columns="t", values="y").diff(axis=1)[1] > 0
    row = fit("y ~ t | id", data).pairwise("t").table.iloc[0]
    assert_allclose(row[["estimate", "se"]], [wins.mean(), wins.sem()])


@pytest.mark.parametrize("inference", ["asymptotic", "auto"])
def test_pairs_that_cannot_be_tested_are_no_part_of_the_family(inference):
    data = study(sizes=(25, 25, 25), strata=2).query("not (g == 0 and s == 0 or g == 2 and s == 1)")
    with pytest.warns(npf.RankWarning, match="No p-value for 'y, 2 - 0'.*tied"):
        result = fit("y + z ~ g | s", data.assign(z=1)).pairwise(
            "g", adjust="bonferroni", inference=inference
        )
    assert result.table["pvalue"].isna().tolist() == [False, True, False, True, True, True]
    assert_allclose(result.table["pvalue"], (2 * result.table["pvalue_raw"]).clip(0, 1))
    assert "leaves out up to 26 values" in " ".join(result.notes)


@pytest.mark.filterwarnings("ignore:The levels of .ward. are taken as fixed")
def test_a_nested_factor_is_no_stratum():
    data = study(sizes=(30, 30)).assign(ward=lambda d: d["id"] % 3 + 3 * d["g"])
    assert_allclose(
        fit("y ~ g / ward", data).pairwise("g").table, fit("y ~ g", data).pairwise("g").table
    )


def test_auto_leaves_out_a_subjects_pairs_with_itself_in_strata_and_the_default_warns():
    rng = np.random.default_rng(0)
    before = rng.normal(size=(90, 1))
    values = before + 0.3 * rng.normal(size=(90, 2)) + [0, 0.8]
    data = pd.DataFrame(values, columns=["pre", "post"]).assign(site=np.arange(90) // 3)
    res = fit("repeated(pre, post) ~ time | site", data)
    with pytest.warns(npf.RankWarning, match="a subject with itself"):
        biased = res.pairwise("time").table["estimate"].item()
    wins = values[:, 1].reshape(30, 3, 1) > values[:, 0].reshape(30, 1, 3)
    by_site = wins[:, ~np.eye(3, dtype=bool)].mean(axis=1)
    row = res.pairwise("time", inference="auto").table.iloc[0]
    assert_allclose(biased, wins.mean())
    assert_allclose(row[["estimate", "se"]], [by_site.mean(), stats.sem(by_site)])


def test_a_small_group_without_events_warns_and_auto_mends_it():
    res = fit("y ~ g", {"g": [0] * 10 + [1] * 100, "y": [0] * 100 + [1] * 10})
    with pytest.warns(npf.RankWarning, match="cannot be relied on"):
        assert res.pairwise("g").table["pvalue"].item() < 0.01
    assert res.pairwise("g", inference="auto").table["pvalue"].item() > 0.2


def test_auto_is_the_default_on_ample_data():
    res = fit("y ~ g | s", study(sizes=(40, 40, 40), strata=2))
    assert res.pairwise("g", inference="auto").table.equals(res.pairwise("g").table)


@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@given(
    seed=st.integers(0, 10**6),
    sizes=st.tuples(*[st.integers(1, 9)] * 3),
    digits=st.integers(-1, 1),
    strata=st.sampled_from([1, 3]),
    measure=st.sampled_from(["effect", "win-ratio"]),
    options=st.fixed_dictionaries(
        {
            "inference": st.sampled_from(["asymptotic", "auto"]),
            "ci": st.sampled_from(["logit", "normal"]),
            "alternative": st.sampled_from(["two-sided", "greater", "less"]),
        }
    ),
)
def test_intervals_hold_the_estimate_and_agree_with_the_tests(
    seed, sizes, digits, strata, measure, options
):
    data = study(seed, sizes=sizes, strata=strata, digits=3)
    data["y"] = (4 * data["y"] + 3 * data["g"]).round(digits)
    table = fit("y ~ g | s", data).pairwise("g", measure=measure, alpha=0.2, **options).table
    table, null = table.dropna(subset="pvalue"), 0.5 if measure == "effect" else 1
    assert table["estimate"].between(table["lower"] - 1e-9, table["upper"] * (1 + 1e-9)).all()
    assert ((table["pvalue"] <= 0.2) == ((table["lower"] > null) | (table["upper"] < null))).all()


def test_chosen_pairs_and_refusals():
    res = fit("y ~ g", study(sizes=(30, 25, 28)))
    chosen = res.pairwise("g", {"low against top": {2: -1, 0: 1}}).table["estimate"]
    assert_allclose(chosen["low against top"], 1 - res.pairwise("g").table["estimate"]["2 - 0"])
    for options, message in (
        ({"contrasts": "williams"}, "one level with another"),
        ({"contrasts": [[-2, 1, 1]]}, "one level with another"),
        ({"measure": "winratio"}, "Did you mean 'win-ratio'"),
        ({"adjust": "tukey"}, "adjust must be one of 'max-t'"),
        ({"ci": "bounded"}, "ci must be"),
        ({"control": 0}, "contrasts='dunnett'"),
    ):
        with pytest.raises(npf.DesignError, match=message):
            res.pairwise("g", **options)
    with pytest.raises(npf.DesignError, match="Too few subjects for 2 covariate"):
        fit("y ~ g + covariate(x) + covariate(z)", study(3, sizes=(2, 2))).pairwise("g")


def test_decreasing_is_not_reversed_silently():
    with pytest.warns(npf.RankWarning, match=r"priority\(decreasing\(y\)\)"):
        fit("decreasing(y) ~ g", study(sizes=(30, 30))).pairwise("g", measure="win-ratio")


def test_strata_that_lack_a_cell_leave_pairwise_and_the_summary():
    data = study(sizes=(9, 9), visits=2, strata=3).query("not (g == 0 and s == 0)")
    res = npf.rank_model("y ~ g * t | s", data, subject="id").fit(estimator="cells")
    with pytest.raises(npf.DesignError, match=r"or pairwise\('g'\)"):
        res.ats()
    assert "Mann-Whitney effect of g" in str(res.summary())


def test_the_forest_plot_shows_each_interval_and_marks_open_ends():
    res = fit("y ~ g", {"g": np.repeat([0, 1, 2], 30), "y": np.r_[0:60:2, 9:69:2, 100:130]})
    result = pickle.loads(pickle.dumps(res.pairwise("g", measure="win-odds")))
    ax = result.plot()
    segments = sorted((s[0, 1], s[0, 0]) for lines in ax.collections for s in lines.get_segments())
    assert_allclose([lower for _, lower in segments], result.table["lower"])
    assert ax.get_xscale() == "log"
    assert [len(line.get_xdata()) for line in ax.lines if line.get_marker() == ">"] == [2]
    plt.close("all")


def test_a_subject_alone_in_its_site_warns():
    res = fit("y ~ t | s", study(sizes=(1,), visits=2, strata=4), subject="id")
    with pytest.warns(npf.RankWarning, match="In 1 of 4 strata"):
        res.pairwise("t", inference="auto")


def test_auto_takes_the_sites_as_units_where_gaps_leave_one_subject_at_a_visit():
    data = study(sizes=(120, 120), visits=3, missing=0.25).assign(s=lambda d: (d["id"] - 1) % 60)
    found = fit("y ~ g * t | s", data, subject="id").pairwise("g", inference="auto")
    rows = []
    for (site, _), own in data.dropna(subset="y").groupby(["s", "t"]):
        a, b = (own["y"][own["g"] == g] for g in (0, 1))
        if len(a) and len(b):
            rows.append((site, stats.mannwhitneyu(b, a).statistic, len(a) * len(b), len(own) + 1))
    site, wins, pairs, divisor = np.transpose(rows)
    wins, pairs = (np.bincount(site.astype(int), own / divisor) for own in (wins, pairs))
    effect, weights = wins.sum() / pairs.sum(), pairs / pairs.sum()
    se = np.linalg.norm(weights * (wins / pairs - effect) / np.sqrt(1 - weights))
    assert_allclose(found.table.iloc[0][["estimate", "se"]], [effect, se])


@pytest.mark.filterwarnings("ignore:No outcome")
@given(st.lists(st.integers(0, 3), min_size=10, max_size=30), st.integers(3, 7))
def test_auto_does_not_depend_on_which_level_sorts_first(y, n):
    first = np.arange(len(y)) < n
    tables = [
        npf.rank_model("y ~ g", {"g": g, "y": [*y[:-1], 4]})
        .fit(inference="auto")
        .pairwise("g")
        .table
        for g in (first, ~first)
    ]
    assert_allclose(tables[0]["pvalue"], tables[1]["pvalue"])
    assert_allclose(tables[0]["lower"], 1 - tables[1]["upper"], atol=1e-9)


def test_in_a_split_plot_auto_takes_the_blocks_as_units_and_the_default_warns():
    """Six varieties share each whole plot, so four blocks give four comparisons and not 24."""
    block, water, variety = np.indices((4, 2, 6)).reshape(3, -1)
    plots = np.array([0, 3, 0, 3, 0, 3, 3, 0])[2 * block + water]
    y = plots + 0.3 * np.random.default_rng(0).normal(size=48)
    data = {"block": block, "water": water, "variety": variety, "y": y}
    res = fit("y ~ water * variety | block", data)
    with pytest.warns(npf.RankWarning, match="share a block"):
        assert res.pairwise("water").pvalue < 0.05
    assert res.pairwise("water", inference="auto").pvalue > 0.25


def test_auto_allows_for_subjects_that_also_count_in_their_sites_unit():
    """Gaps leave one subject of an arm at one site's second visit."""
    data = pd.DataFrame(np.ndindex(2, 2, 3, 2), columns=["s", "g", "id", "t"])
    data = data.query("s + g > 0 or id * t == 0").eval("id = id + 3 * g + 6 * s")
    data["y"] = np.random.default_rng(0).normal(size=len(data))
    is_thin = (data["s"] == 0) & (data["t"] == 1)
    weight = np.where(is_thin, 1 * 3 / 5, 3 * 3 / 7)
    weight = weight / data.groupby(["s", "g", "t"])["y"].transform("size")
    inflation = (weight.groupby(data["id"]).sum() ** 2).sum()
    inflation /= (weight.groupby([data["id"], is_thin]).sum() ** 2).sum()
    res = fit("y ~ g * t | s", data, subject="id")
    published = res.pairwise("g").table["se"].item()
    se = res.pairwise("g", inference="auto").table["se"].item()
    assert se == pytest.approx(published * np.sqrt(inflation))


def before_and_after(seed, n, change):
    rng = np.random.default_rng(seed)
    y = rng.normal(size=n) + rng.normal(size=(2, n)) / 2 + [[0], [change]]
    data = {"y": y.ravel(), "t": np.repeat([0, 1], n), "id": np.tile(range(n), 2)}
    return npf.rank_model("y ~ t", data, subject="id").fit(inference="auto"), y


@pytest.mark.filterwarnings("ignore:No outcome")
@given(seed=st.integers(0, 10**6), n=st.integers(4, 12), change=st.floats(-3, 3))
def test_the_scale_of_few_pairs_moves_no_pvalue_and_can_only_shorten_the_interval(seed, n, change):
    res = before_and_after(seed, n, change)[0]
    logit, normal = (res.pairwise("t", ci=ci) for ci in ("logit", "normal"))
    assert logit.pvalue == normal.pvalue
    assert "logit" not in str(logit) + str(res.methods(logit))
    row, wide = logit.table.iloc[0], normal.table.iloc[0]
    assert wide["lower"] <= row["lower"] <= row["estimate"] <= row["upper"] <= wide["upper"]
    assert (row["pvalue"] <= 0.05) == (not row["lower"] < 0.5 < row["upper"])


def test_the_logit_keeps_a_limit_of_few_pairs_from_the_end_of_the_range():
    res = before_and_after(0, 10, 2)[0]
    logit, normal = (res.pairwise("t", ci=ci).table["upper"].item() for ci in ("logit", "normal"))
    assert logit < normal == 1


def test_ten_pairs_have_about_the_power_of_signed_ranks_at_the_level_of_a_family():
    found = []
    for seed in range(60):
        res, (before, after) = before_and_after(seed, 10, 1.4)
        found.append([res.pairwise("t").pvalue, stats.wilcoxon(after, before).pvalue])
    ours, signed_ranks = np.mean(np.array(found) <= 0.01, axis=0)
    assert ours > signed_ranks - 0.15
