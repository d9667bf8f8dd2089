"""differences(), against its definition and against what it must refuse."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import patsy
import pytest
from linear_reference import Definition
from scipy import stats

import nparfactorial as npf

LIMITS = ["estimate", "lower", "upper"]


def fit(formula, data, fit_options=None, **options):
    return npf.rank_model(formula, data, **options).fit(**fit_options or {})


def groups(*sizes, seed=0):
    rng = np.random.default_rng(seed)
    g = np.repeat(range(len(sizes)), sizes)
    x = rng.normal(size=len(g))
    return pd.DataFrame({"g": g, "x": x, "y": 10 + g + x + rng.normal(size=len(g))})


def visits(n, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(product(range(2 * n), range(3)), columns=["id", "t"]).eval("g = id % 2")
    errors = rng.normal(size=2 * n)[data["id"]] + 0.5 * rng.normal(size=len(data))
    return data.assign(y=data["g"] * data["t"] + errors)


@pytest.mark.parametrize("hypothesis", ["H0F", "H0p"])
@pytest.mark.parametrize("sizes", [(4, 4), (7, 12), (30, 25)])
def test_two_groups_invert_the_t_test_of_ranks(sizes, hypothesis):
    data = groups(*sizes)
    first, second = (data["y"][data["g"] == level].to_numpy() for level in (0, 1))
    gaps = np.sort((second[:, None] - first).ravel())

    def pvalue(shift):
        model = Definition(patsy.dmatrix("g", data), [0, 1], data["y"] - shift * data["g"])
        variance = max(model.covariance(hypothesis == "H0p").item(), 1e-20)
        return 2 * stats.t.sf(abs(model.estimate[0]) / variance**0.5, model.degrees_of_freedom()[0])

    row = fit("y ~ g", data, {"hypothesis": hypothesis}).differences("g").table.iloc[0]
    assert row["estimate"] == pytest.approx(np.median(gaps))
    # A few large terms raise the general variance a little, towards the pooled one.
    assert 1 - 1e-9 < row["pvalue"] / pvalue(0) < (1.1 if hypothesis == "H0p" else 1 + 1e-9)
    for limit, outwards in ((row["lower"], -1e-6), (row["upper"], 1e-6)):
        assert abs(gaps - limit).min() < 1e-9
        assert pvalue(limit + outwards) <= 0.05 < pvalue(limit - outwards)


def test_a_covariate_enters_by_its_values():
    data = groups(15, 15)
    plain = fit("y ~ g + covariate(x)", data).differences("g").table
    steeper = fit("y ~ g + covariate(x)", data.eval("y = y + 50 * x")).differences("g").table
    pd.testing.assert_frame_equal(plain, steeper, rtol=1e-6)
    pd.testing.assert_frame_equal(plain, fit("y ~ g + numeric(x)", data).differences("g").table)


def test_strata_may_lie_anywhere():
    data = groups(12, 12).assign(s=np.arange(24) % 3)
    tables = [fit("y ~ g | s", d).differences("g").table for d in (data, data.eval("y=y+99*s"))]
    pd.testing.assert_frame_equal(*tables, rtol=1e-6)
    assert tables[0]["estimate"].item() == pytest.approx(fit("y ~ g | s", data).shift().estimate)


def test_each_slice_and_endpoint_is_fitted_by_itself():
    data = visits(10).eval("z = -2 * y")
    data.loc[[2, 5], "z"] = np.nan
    table = fit("y + z ~ g * t", data, subject="id").differences("g", by="t").table
    for (name, t, _), row in table.iterrows():
        alone = fit(f"{name} ~ g", data[data["t"] == t]).differences("g").table.iloc[0]
        assert row["estimate"] == pytest.approx(alone["estimate"])
        assert row["lower"] <= alone["lower"] < alone["upper"] <= row["upper"]


def test_correlated_visits_cost_less_than_sidak():
    data = visits(60).eval("y = y - g * t + 0.3 * g")
    together = fit("y ~ g * t", data, subject="id").differences("g", by="t").pvalue.iloc[0]
    alone = fit("y ~ g", data[data["t"] == 0]).differences("g").pvalue
    assert alone < together < 0.9 * (1 - (1 - alone) ** 3)


def test_repeating_every_row_of_a_subject_adds_nothing():
    data = groups(10, 10).reset_index()
    once = fit("y ~ g", data).differences("g").table
    twice = fit("y ~ g", pd.concat([data, data]), subject="index").differences("g").table
    pd.testing.assert_frame_equal(once, twice)


@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
def test_imputation_removes_the_bias_of_dropout():
    data = visits(100)
    leaves = (data["t"] == 2) & (data["g"] == 1) & (data["y"].shift() > 1.5)
    gappy = data.assign(y=data["y"].mask(leaves))

    def last(table, **options):
        res = fit(
            "y ~ g * t", table, {"n_imputations": 8} if options else {}, subject="id", **options
        )
        return res.differences("g", by="t").table.iloc[-1]

    whole, available, imputed = last(data), last(gappy), last(gappy, missing="impute")
    assert whole["estimate"] - available["estimate"] > 0.35
    assert imputed["estimate"] == pytest.approx(whole["estimate"], abs=0.2)
    assert imputed["lower"] < imputed["estimate"] < imputed["upper"]


def test_three_against_three_have_no_limits():
    data = {"g": list("aaabbb"), "y": [1.1, 2, 3, 14, 15, 16.5]}
    with pytest.warns(npf.RankWarning, match="too few to set a limit"):
        row = fit("y ~ g", data).differences("g").table.iloc[0]
    assert row.tolist() == pytest.approx([13, -np.inf, np.inf, 0.1])
    row = fit("y ~ g", data).differences("g", alpha=0.1).table.iloc[0]
    assert row[["lower", "upper"]].tolist() == pytest.approx([11, 15.4])


def test_whole_numbers_have_whole_limits():
    data = groups(20, 20).round({"y": 0})
    figures = fit("y ~ g", data).differences("g").table[LIMITS]
    assert (figures == figures.round()).all(axis=None)


@pytest.mark.parametrize("right", ["g", "g + covariate(np.sin(99 * x))"])
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_an_interval_that_ties_pin_down_warns(right, alternative):
    res = fit(f"y ~ {right}", groups(900, 900).round({"y": 0}))
    with pytest.warns(npf.RankWarning, match="next to no width"):
        res.differences("g", alternative=alternative)


@pytest.mark.parametrize("option", [{"effect": "unweighted"}, {"cov_type": "cs"}])
def test_options_that_it_does_not_use_are_named(option):
    data = visits(8)
    plain = fit("y ~ g * t", data, subject="id").differences("g")
    result = fit("y ~ g * t", data, option, subject="id").differences("g")
    pd.testing.assert_frame_equal(result.table, plain.table)
    ((name, value),) = option.items()
    assert any(f"does not use {name}={value!r}" in note for note in result.notes)


def test_a_comparison_without_data_is_nan():
    data = visits(6).eval("z = y").assign(y=lambda d: d["y"].mask(d["t"] == 1))
    with pytest.warns(npf.RankWarning, match="NaN for 'y, 1, 1 - 0'"):
        table = fit("y + z ~ g * t", data, subject="id").differences("g", by="t").table
    assert table["estimate"].isna().tolist() == [False, True, False, False, False, False]


def below(data, limit):
    return data.assign(y=[f"<{limit}" if y < limit else str(y) for y in data["y"]])


def test_a_few_values_below_a_limit_change_nothing():
    data = groups(25, 25)
    limit = round(data["y"].nsmallest(2).mean(), 2)
    censored, whole = (fit("y ~ g", d).differences("g").table for d in (below(data, limit), data))
    pd.testing.assert_frame_equal(censored, whole, rtol=0.02)


@pytest.mark.parametrize("limit", [10.2, 11.5])
@pytest.mark.parametrize("ratio", [False, True])
def test_many_are_refused(limit, ratio):
    with pytest.raises(npf.DesignError, match=r"depends on where they lie. Use pairwise\('g'\)"):
        fit("y ~ g", below(groups(25, 25), limit)).differences("g", ratio=ratio)


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("grade ~ g", {}, "an order but no units"),
        ("I(y > 11) ~ g", {}, "binary.*net-benefit"),
        ("priority(y, x) ~ g", {}, "decides pairs"),
        ("x ~ g", {"ratio": True}, "logarithms, and 'x' has .* of 0 or less"),
        ("y ~ g", {"ratio": True, "null": 0}, "above 0, with 1 for no difference"),
        ("y ~ g", {"null": (1, -1)}, "lower margin must come first"),
        ("y ~ g", {"null": "1"}, "null= is the number"),
        ("y ~ g", {"null": (-1, 1), "alternative": "less"}, "has both sides"),
        ("y ~ g", {"inference": "exact"}, "not valid"),
    ],
)
def test_refusals(formula, options, cause):
    data = groups(8, 8).assign(grade=lambda d: pd.qcut(d["y"], 3, list("lmh")))
    with pytest.raises(npf.DesignError, match=cause):
        fit(formula, data).differences("g", **options)


@pytest.mark.parametrize("formula", ["y ~ g", "y ~ g + covariate(x)"])
def test_shift_names_it(formula):
    with pytest.raises(npf.DesignError, match=r"Use differences\("):
        fit(formula, groups(5, 5, 5)).shift()


def test_words_plot_and_pickle():
    res = fit("y ~ g + covariate(x)", groups(12, 12))
    result = pickle.loads(pickle.dumps(res.differences("g", ratio=True, null=(0.8, 1.25))))
    assert "margins 0.8 and 1.25" in result.report()
    assert "90% CI" in result.report()
    assert "which shows equivalence" in result.report()
    text = res.methods(result).text
    assert "Jaeckel, 1972" in text
    assert "Schuirmann, 1987" in text
    assert "ranks of x" not in text
    ax = result.plot()
    assert ax.get_xscale() == "log"
    assert {0.8, 1.25} <= {line.get_xdata()[0] for line in ax.lines}
