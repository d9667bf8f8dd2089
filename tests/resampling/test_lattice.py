"""Exact distributions by convolution, against SciPy and enumeration."""

import pytest
from numpy.testing import assert_allclose
from reference import study
from scipy import stats

import nparfactorial as npf
from nparfactorial import thresholds
from nparfactorial.resampling import engine


@pytest.mark.parametrize("alternative", ["increasing", "decreasing", "two-sided"])
def test_exact_tests_match_scipy(alternative):
    data = study(1, sizes=(19, 23), digits=8)
    theirs = {"increasing": "greater", "decreasing": "less"}.get(alternative, alternative)
    a, b = (d["y"] for _, d in data.groupby("g"))
    res, options = (
        npf.rank_model("y ~ trend(g)", data).fit(),
        {"alternative": alternative, "inference": "exact"},
    )
    for method in ("linear-rank", "jonckheere"):
        assert_allclose(
            res.trend_test(method, **options).pvalue,
            stats.mannwhitneyu(b, a, alternative=theirs, method="exact").pvalue,
        )
    few = data.iloc[:12]
    kendall = stats.kendalltau(few["x"], few["y"], method="exact", alternative=theirs)
    assert_allclose(
        npf.rank_model("y ~ trend(x)", few).fit().trend_test("jonckheere", **options).pvalue,
        kendall.pvalue,
    )
    pairs = study(2, sizes=(60,), visits=2, digits=8)
    rises = int((pairs.pivot(index="id", columns="t", values="y").diff(axis=1)[1] > 0).sum())
    sign_test = npf.rank_model("y ~ trend(t) | id", pairs).fit().trend_test(**options)
    assert_allclose(sign_test.pvalue, stats.binomtest(rises, 60, alternative=theirs).pvalue)


@pytest.mark.parametrize(
    ("formula", "call"),
    [
        ("y ~ trend(g) | s", lambda r, **o: r.trend_test(**o).pvalue),
        (
            "y ~ trend(g, scores=[0, 0.3, 1.5]) | s",
            lambda r, **o: r.trend_test(rank_scores="median", **o).pvalue,
        ),
        ("y ~ trend(g) | s", lambda r, **o: r.trend_test("jonckheere", **o).pvalue),
        ("y ~ trend(g) | s", lambda r, **o: r.trend_test("tsai-koziol", **o).pvalue),
        ("y + z ~ trend(g) | s", lambda r, **o: r.closed_test(**o).table["pvalue_adj"]),
        ("y ~ umbrella(g, peak=1) | s", lambda r, **o: r.trend_test("kendall", **o).pvalue),
        ("y ~ g | s", lambda r, **o: r.homogeneity_test(**o).pvalue),
        ("y ~ g | s", lambda r, **o: r.ats(**o).table["pvalue"]),
    ],
)
@pytest.mark.parametrize("most_tables", [0.5, 10**5], ids=["lattice", "tables"])
def test_convolution_agrees_with_enumeration(monkeypatch, formula, call, most_tables):
    res = npf.rank_model(formula, study(3, sizes=(2, 1, 2), strata=2, digits=0)).fit()
    enumerated = call(res, inference="exact")
    monkeypatch.setattr(thresholds, "FEW_ARRANGEMENTS", 0)
    monkeypatch.setattr(thresholds, "FEW_TIE_TABLES", most_tables)
    monkeypatch.setattr(engine, "MAX_ENUMERATED", 0)
    assert_allclose(call(res, inference="exact"), enumerated)
