"""Differences of differences, polynomials, trends in slices, and the named tests' own figures."""

from itertools import product

import numpy as np
import pandas as pd
import patsy
import pytest
from scipy import stats

import nparfactorial as npf

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(product("pq", [0, 10, 20, 80], range(8)), columns=["a", "dose", "row"])
DATA = DATA.assign(y=(DATA["a"] == "q") * DATA["dose"] / 40 + RNG.normal(size=64))
DATA = DATA.assign(z=RNG.normal(size=64))


def fit(formula="y ~ a * trend(dose)", data=DATA, **options):
    return npf.rank_model(formula, data).fit(**options)


@pytest.mark.parametrize("estimator", ["cells", "linear"])
def test_differences_of_differences(estimator):
    effects = fit().params
    table = fit(estimator=estimator).posthoc("a:dose", "interaction").table
    assert len(table) == 6
    gaps = effects["q"] - effects["p"]
    assert table.loc["(q - p):(80 - 10)", "estimate"] == pytest.approx(gaps[80] - gaps[10])


def test_those_that_need_an_empty_cell_are_counted():
    result = fit(data=DATA.query("a == 'p' or dose > 0")).posthoc("a:dose", "interaction")
    assert len(result.table) == 3
    assert "Left out 3 comparisons for which a cell has no data." in result.notes


@pytest.mark.parametrize(("marker", "scores"), [("", None), (", scores='values'", [0, 10, 20, 80])])
def test_polynomials_are_patsys(marker, scores):
    res = fit(f"y ~ a * trend(dose{marker})")
    rows = patsy.Poly(scores).code_without_intercept(range(4)).matrix.T
    result = res.posthoc("dose", "poly", by="a")
    assert result.table.loc["q"].index.tolist() == ["linear", "quadratic", "cubic"]
    assert result.table.loc["q", "estimate"].tolist() == pytest.approx(rows @ res.params["q"])
    assert ("equally spaced" in " ".join(result.notes)) == (scores is None)


@pytest.mark.parametrize(
    ("formula", "method", "term", "family", "cause"),
    [
        ("y ~ a * dose", "posthoc", "a", "interaction", "two factors"),
        ("y ~ a * dose", "posthoc", "a:dose", "poly", "one factor"),
        ("y ~ a * dose", "pairwise", "a:dose", "interaction", "one level with another"),
        ("y ~ a + dose", "differences", "a:dose", "interaction", "Add the term 'a:dose'"),
        ("y ~ a + dose + numeric(z)", "posthoc", "a:dose", "interaction", "no term 'a:dose'"),
    ],
)
def test_refusals(formula, method, term, family, cause):
    with pytest.raises(npf.DesignError, match=cause):
        getattr(fit(formula), method)(term, family)


@pytest.mark.parametrize("inference", ["asymptotic", "auto"])
@pytest.mark.parametrize("by_endpoint", [False, True])
def test_a_trend_in_each_slice(by_endpoint, inference):
    res = fit("y + z ~ a * trend(dose)", inference=inference)
    result = res.trend_test(by="a", by_endpoint=by_endpoint, adjust="bonferroni")
    each = [res.trend_test(at={"a": a}, by_endpoint=by_endpoint).pvalue for a in "pq"]
    expected = np.transpose(each).ravel()
    assert result.pvalue.tolist() == pytest.approx(expected)
    assert result.pvalue_adj.tolist() == pytest.approx(np.minimum(len(expected) * expected, 1))
    assert "within each level of a" in res.methods(result).text


def test_only_the_pattern_test_takes_slices():
    with pytest.raises(npf.DesignError, match="by= does not apply"):
        fit().trend_test("jonckheere", by="a")


def test_mann_whitney_u_with_ties():
    data = DATA.round({"y": 0})
    result = fit("y ~ a", data).posthoc("a", method="mann-whitney")
    u = stats.mannwhitneyu(data["y"][32:], data["y"][:32]).statistic
    assert result.table[["U", "rank_biserial"]].iloc[0].tolist() == pytest.approx([u, u / 512 - 1])
    assert f"U = {u:g}, z" in result.report("apa")


@pytest.mark.parametrize(("zeros", "rule"), [("drop", "wilcox"), ("pratt", "pratt")])
def test_zeros_among_signed_ranks(zeros, rule):
    change = np.array([0, 0, 0, 3, 4, -5, 2, 1, 1, 3, -2, 1])
    res = fit("repeated(pre, post) ~ time", {"pre": np.arange(12), "post": np.arange(12) + change})
    result = res.posthoc("time", method="signed-rank", zeros=zeros)
    plus, minus = (
        stats.wilcoxon(each, zero_method=rule, alternative="greater", method="approx").statistic
        for each in (change, -change)
    )
    assert result.pvalue == pytest.approx(
        stats.wilcoxon(change, zero_method=rule, method="approx").pvalue
    )
    figures = result.table[["W", "n_zero", "rank_biserial"]].iloc[0].tolist()
    assert figures == pytest.approx([plus, 3, (plus - minus) / (plus + minus)])
    assert ("Pratt" in res.methods(result).text) == (zeros == "pratt")

    ranks = stats.rankdata(abs(change))[3:] - 3 * (zeros == "drop")
    sums = abs(np.array(list(product((-1, 1), repeat=9))) @ ranks)
    exact = res.posthoc("time", method="signed-rank", zeros=zeros, inference="exact")
    assert exact.pvalue == pytest.approx(np.mean(sums >= plus - minus))
    with pytest.raises(npf.DesignError, match="zeros= applies only"):
        res.posthoc("time", zeros=zeros)
