"""Covariates with categories, and covariates in groups that were not randomised."""

import numpy as np
import pandas as pd
import pytest
from layouts import grid, subjects
from numpy.testing import assert_allclose
from sides import says, warning_of

import nparfactorial as npf


def confounded(n=60, shift=1.5, effect=0.0, seed=0):
    rng = np.random.default_rng(seed)
    data = subjects(n // 2, n // 2).assign(site=rng.integers(4, size=n))
    data["x"] = rng.normal(size=n) + shift * data["g"]
    return data.assign(y=data["x"] + effect * data["g"] + 0.5 * rng.normal(size=n))


def fit(formula, data, subject=None, **options):
    return npf.rank_model(formula, data, subject=subject).fit(**options)


@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@pytest.mark.parametrize("missing", ["available", "impute"])
def test_the_labels_of_categories_do_not_matter(missing):
    data = confounded(shift=0).merge(grid(t=3), how="cross")
    data["y"] = (data["y"] + np.sin(data.index)).mask(data.index % 13 == 2)

    def answers(sites):
        formula = "y ~ g * t + covariate(C(site))"
        res = npf.rank_model(
            formula, data.assign(site=np.take(sites, data["site"])), subject="id", missing=missing
        ).fit()
        return [*res.ats().pvalue, *res.effects("g")["effect"], res.pairwise("g").pvalue]

    assert_allclose(answers([703, 701, 704, 702]), answers(list("abcd")))


def test_an_unbalanced_covariate_warns_and_auto_takes_the_linear_model():
    data = confounded(effect=1)
    formula = "y ~ trend(g) + covariate(x)"
    cells, auto, linear = (
        fit(formula, data),
        fit(formula, data, inference="auto"),
        fit(formula, data, estimator="linear", inference="auto"),
    )
    for call in (cells.ats, cells.trend_test, cells.effects, lambda: cells.posthoc("g")):
        assert "'x' by more than chance" in warning_of(call)
    assert list(auto.ats().table.index) == ["g"]
    assert auto.ats().pvalue == cells.ats(inference="auto").pvalue == linear.ats("g").pvalue
    assert auto.trend_test().pvalue == linear.trend_test().pvalue
    assert_allclose(auto.posthoc("g").table, linear.posthoc("g").table)
    assert_allclose(auto.conf_int(), linear.effects()[["lower", "upper"]])
    assert list(auto.params.index) == [0, 1]
    assert says(auto.ats(), "groups differ in the covariate 'x'")
    assert "came from a linear model" in auto.methods().text
    with pytest.warns(npf.RankWarning):
        mixed = cells.methods(cells.ats(), cells.wald(inference="auto")).text
    assert mixed.count("For this, the linear model was used.") == 1


def test_it_is_only_a_note_without_a_finding_and_nothing_in_balance():
    test = fit("y ~ g + covariate(x)", confounded(seed=2)).ats()
    assert test.pvalue > 0.2 and says(test, "more than chance")
    balanced = fit("y ~ g + covariate(x)", confounded(shift=0, effect=1))
    assert balanced.ats(inference="auto").pvalue == balanced.ats().pvalue
    assert "chance imbalance" in balanced.methods(balanced.pairwise("g")).text


@pytest.mark.parametrize("covariate", ["x", "C(I(x > 0.7))"])
def test_pairwise_does_not_call_it_chance(covariate):
    res = fit(f"y ~ g + covariate({covariate})", confounded(), inference="auto")
    with pytest.warns(npf.RankWarning, match=r"more than chance.*posthoc\('g'\)"):
        assert "chance imbalance" not in res.methods(res.pairwise("g")).text


def test_a_covariate_of_the_cells_has_a_test():
    data = confounded(shift=0)
    expected = fit("y ~ g + covariate(x)", data, estimator="linear").ats().table.loc[["x"]]
    for name in ("x", "covariate(x)"):
        pd.testing.assert_frame_equal(fit("y ~ g + covariate(x)", data).ats(name).table, expected)
    with pytest.raises(npf.DesignError, match="Only the linear model"):
        fit("y ~ g + covariate(x)", data, effect="unweighted").ats("x")


@pytest.mark.parametrize("by_endpoint", [False, True])
def test_a_conclusion_that_a_curve_would_change_warns(by_endpoint):
    data = confounded(400, seed=1).assign(x=lambda d: np.exp(d["x"]), z=lambda d: np.sin(d.index))
    left = "y + z" if by_endpoint else "y"
    with pytest.warns(npf.RankWarning, match=r"Write covariate\(x, df=4\)"):
        fit(f"{left} ~ g + numeric(x)", data).ats(by_endpoint=by_endpoint)
    assert fit("y ~ g + covariate(x, df=4)", data).ats("g").pvalue > 0.05
