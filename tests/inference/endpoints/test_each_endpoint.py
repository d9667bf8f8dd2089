"""by_endpoint=True gives, in one pass, what a fit of each endpoint by itself gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import screen
from scipy import stats
from statsmodels.stats.multitest import multipletests

import nparfactorial as npf
from nparfactorial import thresholds
from nparfactorial.estimation import batches

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")

COUNT = 20
ID, H0P = {"subject": "id"}, {"effect": "unweighted", "hypothesis": "H0p"}
LARGE, VISITS = {"sizes": (14, 12, 11)}, {"visits": 3}
SITES, THIN = {"strata": 3}, {"sizes": (1, 1, 1), "strata": 4}
BLOCKS = {"sizes": (9,), "visits": 4}


def fitted(left, right, data, model=None, **fit):
    return npf.rank_model(f"{left} ~ {right}", data, **model or {}).fit(**fit)


def assert_as_singly(data, right, model, fit, call, rtol=1e-7):
    res = fitted("columns('e*')", right, data, model, **fit)
    table = call(res, by_endpoint=True).table
    if res._fit.choice.estimator == "cells":  # one table has one kind of model
        fit = fit | {"estimator": "cells"}
    compared = 0
    for name in data.filter(regex=r"^e\d"):
        own = table.loc[[name]]
        try:
            single = call(fitted(name, right, data, model, **fit)).table
        except (npf.DesignError, npf.DataError):
            assert own["pvalue"].isna().all(), name
            continue
        compared += 1
        for column in single.columns.drop(["pvalue_se"], errors="ignore"):
            got, expected = own[column].to_numpy(float), single[column].to_numpy(float)
            assert_allclose(got, expected, rtol, 1e-9, err_msg=f"{name}, {column}")
    assert compared >= COUNT / 4


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_ENTRIES", 600)
    monkeypatch.setattr(batches, "_FEW_PATTERNS", 1)
    monkeypatch.setattr(thresholds, "ENDPOINTS_DRAWN_ALONE", COUNT)


TERMS = [
    ("g", LARGE, {}, {}),
    ("g", {"sizes": (3, 4, 2)}, {}, {}),
    ("g", {}, {}, H0P),
    ("g * t", {"visits": 2}, {}, {"effect": "unweighted"}),
    ("g * t", VISITS, ID, {}),
    ("g * t", VISITS | LARGE, ID, H0P),
    ("g * t", VISITS | {"replicates": 2}, ID, {}),
    ("g * t + covariate(x)", VISITS, ID, {}),
    ("g * t | s", VISITS | SITES, ID, {}),
    ("g * t | s", {"sizes": (1, 2), "visits": 2, "strata": 9}, ID, {}),
    ("g + covariate(x) | s", SITES, {}, H0P),
    ("g | s", SITES, {}, {}),
    ("g | s", THIN, {}, {}),
    ("t | id", BLOCKS, {}, {}),
    ("g | s", SITES, {}, {"align": True}),
]


@pytest.mark.slow
@pytest.mark.parametrize("missing", [0, 0.12])
@pytest.mark.parametrize("inference", ["asymptotic", "auto"])
@pytest.mark.parametrize("test", ["ats", "wald"])
@pytest.mark.parametrize(("right", "design", "model", "fit"), TERMS)
def test_terms(right, design, model, fit, test, inference, missing):
    draws = {"n_resamples": 99} if inference == "auto" else {}

    def call(res, **options):
        return getattr(res, test)(inference=inference, **draws, **options)

    assert_as_singly(screen(COUNT, missing=missing, **design), right, model, fit, call)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("right", "design", "model", "fit", "missing", "test", "options"),
    [
        ("g * t", VISITS, {}, {"cov_type": "pooled"}, 0, "wald", {"use_f": True}),
        ("g * t", VISITS, {}, {"cov_type": "pooled"}, 0, "ats", {"inference": "auto"}),
        ("g * t", VISITS, ID, {"cov_type": "cs"}, 0, "ats", {"df_denom": "finite"}),
        ("t", BLOCKS, ID, {}, 0, "wald", {"use_f": True}),
        ("g * t", VISITS, ID, {}, 0.1, "ats", {"by": "t"}),
        ("g * t", VISITS, ID, {}, 0.1, "wald", {"term": "t", "contrast": [-1, 0, 1]}),
        ("g * t", VISITS, ID | {"missing": "drop"}, {}, 0, "ats", {}),
        ("g | s", SITES, {}, {}, 0.1, "ats", {"contrast": {0: -1, 2: 1}}),
        ("g | s", THIN, {}, {}, 0.1, "wald", {"contrast": {0: -1, 2: 1}}),
        ("g | s", THIN, {}, {}, 0.1, "ats", {"df_denom": "inf", "inference": "auto"}),
        ("g", {"sizes": (3, 2, 3)}, {}, {}, 0, "ats", {"inference": "exact"}),
        ("g", LARGE, {}, {}, 0.1, "wald", {"inference": "wild", "rng": 1, "n_resamples": 99}),
        *(
            (right, design, model, {}, missing, "homogeneity_test", {"rank_scores": scores})
            for right, design, model in [("g", {}, {}), ("g | s", THIN, {}), ("t", BLOCKS, ID)]
            for scores in ("wilcoxon", "normal", "savage", "median")
            for missing in (0, 0.2)
        ),
    ],
)
def test_options(right, design, model, fit, missing, test, options):
    def call(res, **more):
        return getattr(res, test)(**options, **more)

    assert_as_singly(screen(COUNT, missing=missing, **design), right, model, fit, call)


ONE_WAY = ["linear-rank", "jonckheere", "kendall", "tsai-koziol", "sim-johnson", "pattern"]
TRENDS = [
    *(("trend(g)", {}, {}, {}, method) for method in [None, "obrien", "cuzick", *ONE_WAY]),
    *(("trend(g) | s", SITES, {}, {}, method) for method in ONE_WAY),
    *(("trend(g) | s", SITES, {}, {"align": True}, method) for method in ONE_WAY[:3]),
    *(("umbrella(g)", {}, {}, {}, method) for method in [None, "bathke", "mack-wolfe", "pattern"]),
    *(("trend(t)", BLOCKS, ID, {}, method) for method in [None, "page", "jonckheere"]),
    ("umbrella(g, peak=1) | s", SITES, {}, {}, "kendall"),
    ("trend(g)", {"sizes": (2, 3, 2, 3)}, {}, {}, None),
    ("trend(g) | s", THIN, {}, {}, None),
    ("g * trend(t)", VISITS, ID, H0P, None),
]


@pytest.mark.slow
@pytest.mark.parametrize("missing", [0, 0.15])
@pytest.mark.parametrize(("inference", "side"), [(None, "two-sided"), ("auto", "increasing")])
@pytest.mark.parametrize(("right", "design", "model", "fit", "method"), TRENDS)
def test_trends(right, design, model, fit, method, inference, side, missing):
    draws = {"n_resamples": 99} if inference else {}

    def call(res, **options):
        return res.trend_test(method, alternative=side, inference=inference, **draws, **options)

    rtol = 1e-2 if "umbrella(g)" in right else 1e-7
    assert_as_singly(screen(COUNT, missing=missing, **design), right, model, fit, call, rtol)


@pytest.mark.parametrize(
    ("right", "design", "model", "fit", "test", "inference"),
    [
        ("g", {}, {}, {}, "ats", "permutation"),
        ("g", {}, {}, {}, "ats", "auto"),
        ("g", {}, {}, {}, "wald", "auto"),
        ("g", {}, {}, {}, "homogeneity_test", "permutation"),
        ("g * t", {"visits": 2}, {}, {"cov_type": "pooled"}, "wald", "permutation"),
        ("g", {}, {}, H0P, "wald", "permutation"),
        ("g * t", VISITS, ID, {}, "ats", "wild"),
        ("g * t | s", {"sizes": (1, 2), "visits": 2, "strata": 9}, ID, {}, "wald", "wild"),
        ("g | s", SITES, {}, {}, "wald", "permutation"),
        ("trend(g)", {}, {}, {}, "trend_test", "auto"),
        ("umbrella(g) | s", SITES, {}, {}, "trend_test", "permutation"),
        ("g * trend(t)", VISITS, ID, H0P, "trend_test", "wild"),
    ],
)
def test_shared_draws_agree_with_each_endpoints_own(
    monkeypatch, right, design, model, fit, test, inference
):
    res, draws = fitted("columns('e*')", right, screen(12, **design), model, **fit), 1999

    def table():
        return getattr(res, test)(
            by_endpoint=True, inference=inference, n_resamples=draws, rng=1
        ).table

    alone = table()
    monkeypatch.setattr(thresholds, "ENDPOINTS_DRAWN_ALONE", 0)
    shared = table()
    assert_allclose(shared["statistic"], alone["statistic"], atol=1e-9)
    assert (shared["pvalue"].isna() == alone["pvalue"].isna()).all()
    mean = (shared["pvalue"] + alone["pvalue"]) / 2
    allowed = 4 * np.sqrt(2 * mean * (1 - mean) / draws) + 2 / draws
    assert not (abs(shared["pvalue"] - alone["pvalue"]) > allowed).any()


def test_the_homogeneity_tests_are_scipys():
    data = screen(50, missing=0.1, **LARGE).drop(columns=["e5", "e26"])  # constant
    table = fitted("columns('e*')", "g", data).homogeneity_test(by_endpoint=True).table
    groups = [own.filter(regex=r"^e\d") for _, own in data.groupby("g")]
    expected = [stats.kruskal(*(g[e].dropna() for g in groups))[1] for e in groups[0]]
    assert_allclose(table["pvalue"], expected)


@pytest.mark.slow
@pytest.mark.parametrize("test", ["ats", "wald", "trend_test", "homogeneity_test"])
@pytest.mark.parametrize("adjust", ["fdr_bh", "holm"])
def test_rows_without_a_pvalue_are_no_part_of_the_family_and_cost_one_warning(test, adjust):
    data = screen(300, missing=0.05, **LARGE).assign(e7=np.nan)
    data.loc[data["g"] > 0, "e9"] = np.nan
    res = fitted("columns('e*')", "trend(g)", data)
    with pytest.warns(npf.RankWarning) as caught:
        result = getattr(res, test)(by_endpoint=True, adjust=adjust)
    assert len(caught) == 1 and all(f"'e{j}" in str(caught[0].message) for j in (5, 7, 9))
    table = result.table
    assert table.index.get_level_values(0).tolist() == res.model.endog_names
    assert table["pvalue_adj"].iloc[[5, 7, 9]].isna().all()
    tested = table.dropna(subset="pvalue")
    assert_allclose(tested["pvalue_adj"], multipletests(tested["pvalue"], method=adjust)[1])
    assert f"over {len(tested)} tests" in str(result) and len(str(result).splitlines()) < 50
    assert len(result.as_csv().splitlines()) > 300 and len(result.report()) < 200
    pd.testing.assert_series_equal(result.pvalue, table["pvalue"])


def test_adjusting_the_terms_of_one_endpoint():
    table = fitted("e0", "g * t", screen(1, **VISITS)).ats(adjust="bonferroni").table
    assert_allclose(table["pvalue_adj"], np.minimum(3 * table["pvalue"], 1))


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        ("ats", {"adjust": "holm"}, "by_endpoint=True"),
        ("homogeneity_test", {"adjust": "holm"}, "by_endpoint=True"),
        ("wald", {"by_endpoint": True, "adjust": "hollm"}, "Did you mean 'holm'"),
        ("trend_test", {"by_endpoint": True, "combine": "max"}, "joins endpoints"),
        ("trend_test", {"by_endpoint": "yes"}, "True or False"),
        ("ats", {"by_endpoint": True, "term": "h"}, "'h'"),
        ("ats", {"by_endpoint": True, "rng": 1}, "draws nothing"),
    ],
)
@pytest.mark.parametrize("missing", [0, 0.2])
def test_a_wrong_option_is_an_error_and_no_table_of_nan(test, options, message, missing):
    res = fitted("e0 + e1 + e3", "trend(g)", screen(4, missing=missing, **LARGE))
    with pytest.raises(npf.DesignError, match=message):
        getattr(res, test)(**options)


def test_an_endpoint_that_needs_another_method_is_named():
    data = screen(5, **LARGE)
    data.loc[data.index[data["g"] == 1][1:], "e3"] = np.nan
    result = fitted("columns('e*')", "trend(g)", data).trend_test(by_endpoint=True)
    assert result.table["method"].tolist() == [*["bathke"] * 3, "linear-rank", "bathke"]
    assert any("'linear-rank' is used for 'e3'" in note for note in result.notes)


def test_a_false_discovery_from_a_rare_event_is_doubted():
    rng, group = np.random.default_rng(0), np.repeat([0, 1], [4, 60])
    data = pd.DataFrame(rng.normal(size=(64, 50))).add_prefix("e").assign(g=group)
    data["e9"] = (np.arange(64) >= 48) * 1.0
    res = fitted("columns('e*')", "g", data)
    with pytest.warns(npf.RankWarning, match="'e9, g' cannot be relied on"):
        assert res.ats(by_endpoint=True, adjust="holm").table["pvalue_adj"].iloc[9] < 0.01
    assert res.ats(by_endpoint=True, inference="auto").pvalue.iloc[9] > 0.1


def test_too_few_resamples_for_the_adjustment_are_told():
    data = screen(100, **LARGE)
    options = {"by_endpoint": True, "adjust": "holm", "inference": "permutation", "rng": 0}
    res = fitted("columns('e*')", "trend(g)", data)
    with pytest.warns(npf.RankWarning, match="n_resamples=9999"):
        assert res.trend_test(n_resamples=499, **options).table["pvalue_adj"].min() > 0.05
    assert res.trend_test(n_resamples=9999, **options).table["pvalue_adj"].min() < 0.05


def uneven_screen():
    """No endpoint has an effect, and one's small group lies close together at the top."""
    rng, g = np.random.default_rng(5), np.repeat([0, 1, 2], [10, 20, 40])
    values = rng.normal(size=(70, 2000))
    values[:, 0] = np.append(np.arange(10) * 2.0 + 42.5, rng.permutation(60))
    return npf.rank_model(
        "columns('e*') ~ trend(g)", pd.DataFrame(values).add_prefix("e").assign(g=g)
    )


@pytest.mark.slow
@pytest.mark.parametrize("call", ["ats", "wald"])
def test_a_discovery_that_rests_on_the_far_tail_warns_and_auto_drops_it(call):
    test = getattr(uneven_screen().fit(), call)
    with pytest.warns(npf.RankWarning, match="among 2,000 endpoints|degrees of freedom"):
        default = test(by_endpoint=True, adjust="fdr_bh")
    auto = test(by_endpoint=True, adjust="fdr_bh", inference="auto")
    is_dropped = (default.table["pvalue_adj"] <= 0.05) & (auto.table["pvalue_adj"] > 0.05)
    assert is_dropped.any() and (auto.pvalue >= default.pvalue)[default.pvalue < 1e-4].all()
    assert (auto.pvalue < 0.01).sum() <= 30 < (default.pvalue < 0.01).sum()  # 20 are expected


@pytest.mark.slow
@pytest.mark.parametrize("call", ["ats", "wald", "trend_test"])
def test_auto_holds_in_the_far_tail_of_uneven_cells(call):
    values = np.random.default_rng(1).normal(size=(50, 20_000))
    data = pd.DataFrame(values).add_prefix("e").assign(g=np.repeat([0, 1], [10, 40]))
    test = getattr(npf.rank_model("columns('e*') ~ trend(g)", data).fit(), call)
    options = {"by_endpoint": True, "adjust": "holm"} | (
        {"method": "pattern"} if "_" in call else {}
    )
    default, auto = ((test(inference=k, **options).pvalue < 1e-3).sum() for k in (None, "auto"))
    assert auto <= 32 < 40 <= default  # 20 are expected


def test_the_second_opinion_draws_enough_to_judge_a_lone_discovery():
    noise = pd.DataFrame(np.random.default_rng(10).normal(size=(24, 2000))).add_prefix("e")
    data = noise.assign(g=np.repeat([0, 1, 2], [6, 6, 12]))
    with pytest.warns(npf.RankWarning, match="p = 2.4e-05 for 'e857, g' cannot be relied on"):
        npf.rank_model("columns('e*') ~ g", data).fit().ats(by_endpoint=True, adjust="fdr_bh")
