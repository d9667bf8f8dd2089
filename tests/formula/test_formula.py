"""The formula language, and what it says about formulas that it cannot take."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import study

import nparfactorial as npf

DATA = study(1, visits=2, strata=2)


def params(formula, data=DATA):
    return npf.rank_model(formula, data).fit().params.to_numpy()


@pytest.mark.parametrize(
    "name",
    [
        "Sepal.Length",
        "post.test.1",
        "yield",
        "body weight",
        "IL-6",
        "dose (µg/kg)",
        "C",
        "I",
        "Q",
        "np",
        "trend",
        "2nd",
        "a~b|c",
        "patient's",
        "__import__('os')",
    ],
)
def test_a_column_name_works_as_it_is(name):
    for typed in (name, f"`{name}`", f"Q({name!r})"):
        res = npf.rank_model(f"decreasing({typed}) ~ C(g)", DATA.rename(columns={"y": name})).fit()
        assert res.model.endog_names == [name]
        assert_allclose(res.params, params("y ~ g"))
        res = npf.rank_model(f"y ~ trend({typed}) * t", DATA.rename(columns={"g": name})).fit()
        assert list(res.ats().table.index) == [name, "t", f"{name}:t"]
        assert len(res.effects(name)) == 3


def test_expressions_see_the_callers_names():
    order, outside = [2, 0, 1], DATA["y"].sort_index()

    def cube(x):
        return x**3

    res = npf.rank_model("cube(y) ~ C(g, levels=order)", DATA).fit()
    assert_allclose(res.params, params("y ~ g")[order])
    assert_allclose(npf.rank_model("outside ~ g", DATA).fit().params, params("y ~ g"))
    assert not outside.index.equals(DATA.index)
    assert_allclose(params("I(y - z) ~ g"), params("d ~ g", DATA.assign(d=DATA["y"] - DATA["z"])))
    assert_allclose(params("cbind(np.exp(y), z) ~ g"), params("y + z ~ g"))


def test_unsigned_integers_do_not_wrap_around():
    data = pd.DataFrame(
        {"pre": [5, 5, 5, 5], "post": [1, 2, 7, 8], "g": [0, 0, 1, 1]}, dtype="uint8"
    )
    assert_allclose(params("I(post - pre) ~ g", data), [0.25, 0.75])


def test_values_that_an_expression_loses_are_announced():
    with pytest.warns(npf.RankWarning, match=f"undefined in {(DATA['y'] < 0).sum()} rows"):
        npf.rank_model("np.log(y) ~ g", DATA)


def test_a_stray_column_does_not_capture_an_interaction():
    assert len(params("y ~ g:t", DATA.assign(**{"g:t": 0}))) == 6


def test_thousands_of_endpoints_can_be_named():
    data = {f"e{j}": [1, 2] for j in range(1200)}
    model = npf.rank_model(" + ".join(data) + " ~ g", data | {"g": [0, 1]})
    assert model.endog_names == list(data)


def test_several_strata_are_crossed():
    assert_allclose(
        params("y ~ g | s + t"), params("y ~ g | both", DATA.assign(both=DATA["s"] * 2 + DATA["t"]))
    )


@pytest.mark.parametrize("scores", ["'values'", "[0, 10, 40]", "{40: 4, 0: 0, 10: 1}"])
def test_scores(scores):
    data = DATA.assign(dose=DATA["g"].map({0: 0, 1: 10, 2: 40}))
    test = npf.rank_model(f"y ~ trend(dose, scores={scores})", data).fit().trend_test("linear-rank")
    assert_allclose(test.statistic, data["dose"].corr(data["y"].rank()) * np.sqrt(len(data) - 1))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y - z ~ g", r"I\(y - z\)"),
        ("y | z ~ g", r"y \+ z ~ g"),
        ("y ~ g + (1 | id)", "subject='id'"),
        ("y ~ g * t + Error(id/t)", r"subject='id', within=\['t'\]"),
        ("yy ~ g", "Did you mean 'y'"),
        ("y.z ~ g", "no column 'y.z'"),
        ("np.log(yy) ~ g", "no column 'yy'"),
        ("y ~ trnd(g)", "Did you mean 'trend'"),
        ("y ~ factor(g)", "factor already"),
        ("y g", "needs one '~'"),
        ("y ~ g ~ t", "needs one '~'"),
        ("y ~ 1", "no factor"),
        ("y ~ g - 1", "no intercept"),
        ("y ~ g +", r"\^"),
        ("y ~ (g", "brackets"),
        ("y ~ .", "name each factor"),
        ("y ~ g | s | t", "one '|'"),
        ("y ~ g | g", "appears twice"),
        ("y + y ~ g", "appears twice"),
        ("y ~ g + x + covariate(x)", "twice"),
        ("y ~ g + covariate(bs(x, df=4))", "covariate.x, df=4"),
        ("y ~ g + covariate(x, df=0)", "whole number"),
        ("trend(y) ~ g", "cannot be used before"),
        ("y ~ decreasing(g)", "cannot be used after"),
        ("y ~ trend(g) + umbrella(g):t", "two different ways"),
        ("y ~ trend(g, peak=1)", "cannot take 'peak'"),
        ("y ~ trend(g, scores=[1, 2])", "each of the levels"),
        ("y ~ umbrella(g, peak=7)", "not a level"),
        ("y ~ C(g, Treatment(1))", "control="),
        ("y ~ " + " * ".join(f"f{i}" for i in range(25)), "limit"),
        ("y ~ g %in% t", "a / b"),
        ("y ~ (g + t)^2", r"\*\* 2"),
    ],
)
def test_malformed_formulas_show_the_way_out(formula, message):
    with pytest.raises(npf.FormulaError, match=message):
        npf.rank_model(formula, DATA)
