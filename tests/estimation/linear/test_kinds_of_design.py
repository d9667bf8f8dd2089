"""Which designs get the linear model, what it says of them, and what it refuses."""

import pickle
import tracemalloc
import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import patsy
import pytest
from layouts import grid, subjects
from numpy.testing import assert_allclose
from sides import says, warning_of

import nparfactorial as npf


def with_values(rows, seed=0):
    noise = np.random.default_rng(seed).normal(size=(2, len(rows)))
    return rows.assign(y=noise[0], x=noise[1])


def fit(formula, data, estimator=None, **model):
    return npf.rank_model(formula, data, **model).fit(estimator=estimator)


def words(printable):
    return " ".join(str(printable).split())


CROSSED = with_values(grid(a=2, b=3, copy=4))
BLOCKS = with_values(grid(block=4, g=5))
CROSSOVER = with_values(
    grid(id=24, period=2).assign(seq=lambda d: d["id"] % 2, g=lambda d: (d["id"] + d["period"]) % 2)
)
GROWTH = with_values(subjects(6, 7).merge(grid(day=5), how="cross"))


@pytest.mark.parametrize(
    ("formula", "data", "is_linear"),
    [
        ("y ~ a + b", CROSSED, False),
        ("y ~ a * b + covariate(x)", CROSSED, False),
        ("y ~ a | b", CROSSED, False),
        ("y ~ a + covariate(C(b, levels=[0, 1, 2]))", CROSSED, False),
        ("y ~ a + covariate(b)", CROSSED.astype({"b": str}), False),
        ("y ~ a * b", CROSSED[4:], True),
        ("y ~ a * b", CROSSED[3:], True),
        ("y ~ g + block", BLOCKS, True),
        ("y ~ a + numeric(x)", CROSSED, True),
        ("y ~ a * covariate(x)", CROSSED, True),
        ("y ~ a + covariate(x, df=2)", CROSSED, True),
        ("y ~ a + covariate(C(b))", CROSSED, True),
        ("y ~ a + covariate(b)", CROSSED.astype({"b": "category"}), True),
        ("y ~ a + covariate(b)", CROSSED.assign(b=CROSSED["b"].map("site {}".format)), True),
        ("y ~ a * b | copy", CROSSED[1:], True),
        ("y ~ cr(x, df=3)", CROSSED, True),
    ],
)
def test_the_summary_says_which_model_it_has(formula, data, is_linear):
    text = words(fit(formula, data).summary())
    assert ("Model: linear model" in text) == is_linear
    assert ("Model: an effect for each" in text) != is_linear
    assert "Not computed" not in text


def test_a_cell_of_one_keeps_the_cells_as_params():
    data = CROSSED[3:]
    assert_allclose(fit("y ~ a * b", data).params, fit("y ~ a * b", data, "cells").params)
    assert fit("y ~ a * b", data, "linear").model.exog_names[:2] == ["Intercept", "a[T.1]"]
    assert says(fit("y ~ a * b", data).ats(), "not replicated: (a=0, b=0)")


@pytest.mark.parametrize(
    "option", [{"effect": "unweighted"}, {"cov_type": "pooled"}, {"align": True}]
)
def test_options_of_the_cells_are_refused_by_name(option):
    with pytest.raises(npf.DesignError, match=rf"{next(iter(option))}=.* not for the linear model"):
        npf.rank_model("y ~ a * b", CROSSED[4:]).fit(**option)


def test_calls_that_it_lacks_are_refused_by_name():
    res = fit("y + x ~ g + block", BLOCKS)
    for call, message in [
        (lambda: res.ats(inference="wild"), "in the linear model"),
        (lambda: res.ats(df_denom="inf"), "from the design"),
        (lambda: res.closed_test(term="g", combine="max"), "adjust='holm'"),
        (lambda: res.effects(ci="bounded"), "linear model"),
        (lambda: res.homogeneity_test(), "Use ats"),
        (lambda: res.ats("g", contrast=np.eye(5)), "sum to zero"),
        (lambda: res.wald_test(np.eye(8)), "intercept"),
        (lambda: fit("y ~ g + block", BLOCKS).t_test("g[T.1] = 0.1"), "only 0 can be tested"),
        (lambda: fit("y ~ a * b", CROSSED[4:], "cells"), r"\(a=0, b=0\).*estimator='linear'"),
        (lambda: fit("y ~ numeric(x)", CROSSED).effects(), "no factor"),
        (lambda: fit("y ~ a + covariate(C(b))", CROSSED).posthoc("b"), "write it as a factor"),
    ]:
        with pytest.raises(npf.DesignError, match=message):
            call()


@pytest.mark.parametrize("within", [None, ["period", "g"]])
@pytest.mark.parametrize("right", ["g + period", "period + g + seq"])
def test_a_crossover_misses_only_the_periods_that_were_due(within, right):
    for missing in ("raise", "drop", "impute"):
        res = fit(f"y ~ {right}", CROSSOVER, subject="id", within=within, missing=missing)
        assert res.nobs == 48
        assert "No values were missing" in res.methods().text
    for data in (CROSSOVER.drop(5), CROSSOVER.assign(y=CROSSOVER["y"].drop(5))):
        res = fit(f"y ~ {right}", data, subject="id", within=within)
        assert "Of 48 values, 1 (2.1%)" in res.methods().text
        assert res.describe("period")["missing"].tolist() == [0, 1]
        assert fit(f"y ~ {right}", data, subject="id", within=within, missing="drop").nobs == 46


def test_a_crossover_imputes_only_what_its_sequence_was_to_get():
    res = fit("y ~ g + period + seq", CROSSOVER.drop(5), subject="id", missing="impute")
    assert res._fit.completed.design.nobs == 48
    available = fit("y ~ g + period + seq", CROSSOVER.drop(5), subject="id")
    assert_allclose(res.params, available.params, atol=0.03)
    with pytest.raises(npf.DesignError, match="add its sequence"):
        fit("y ~ g + period", CROSSOVER.drop(5), subject="id", missing="impute")


@pytest.mark.parametrize("right", ["g + period", "g + period + seq"])
def test_dropout_from_a_crossover_is_checked(right):
    data = pd.concat([CROSSOVER, with_values(CROSSOVER, 1).assign(id=CROSSOVER["id"] + 24)])
    leaves = (data["period"] == 1) & (data.groupby("id")["y"].transform("first") > 0.4)
    assert "higher values" in warning_of(fit(f"y ~ {right}", data[~leaves], subject="id").ats)


def test_ids_that_start_again_are_not_taken_for_a_crossover_or_a_repeated_factor():
    with pytest.raises(npf.DesignError, match="ids restart"):
        fit("y ~ g + period + seq", CROSSOVER.assign(id=CROSSOVER["id"] // 2), subject="id")
    with pytest.raises(npf.DesignError, match="ids restart"):
        fit("y ~ g * numeric(day)", GROWTH.assign(id=GROWTH["id"] % 7), subject="id")
    restarted = fit(
        "y ~ g * numeric(day)", GROWTH.assign(id=GROWTH["id"] % 7), subject="id", within="day"
    )
    assert restarted.n_subjects == 13


def test_one_wrong_group_label_does_not_make_a_crossover():
    data = GROWTH.assign(g=GROWTH["g"].mask(GROWTH.index == 3, 1))
    with pytest.raises(npf.DesignError, match="changes inside only 1"):
        fit("y ~ g * day", data, subject="id")


def test_irregular_days_have_no_schedule():
    data = GROWTH.drop([3, 4, 9]).assign(rescue=lambda d: (d["day"] > 2) & (d["id"] % 2 == 0))
    res = fit("y ~ g + rescue + numeric(day)", data, subject="id", missing="drop")
    assert res.nobs == len(data)
    assert "3 to 5 observations" in res.methods().text
    with pytest.raises(npf.DesignError, match="make it a factor"):
        fit("y ~ g * numeric(day)", data, subject="id", missing="impute")


def test_a_lost_plot_is_counted_where_it_belongs():
    res = fit("y ~ g + block", BLOCKS.assign(y=BLOCKS["y"].drop(7)))
    assert res.describe("g")["missing"].tolist() == [0, 0, 1, 0, 0]
    assert "Of 20 values, 1 (5.0%)" in res.methods().text


HALF = with_values(grid(copy=2, a=2, b=2, c=2).assign(d=lambda d: (d["a"] + d["b"] + d["c"]) % 2))


@pytest.mark.parametrize(
    ("formula", "data", "term", "others"),
    [
        ("y ~ (a + b + c + d) ** 2", HALF, "a:b", "'c:d'"),
        ("y ~ a * b * c + d", HALF, "a:b:c", "'d'"),
        ("y ~ a * b * c | d", HALF, "a:b:c", "'d'"),
        ("y ~ a + numeric(w)", CROSSED.assign(w=3 * CROSSED["a"]), "a", "'w'"),
        ("y ~ g + period + seq + id", CROSSOVER, "seq", "'id'"),
        ("y ~ a * b", CROSSED.query("b < 2 and a + b < 2"), "a:b", "'a' and 'b'"),
    ],
)
def test_a_term_that_cannot_be_estimated_names_its_confounders(formula, data, term, others):
    res = fit(formula, data)
    for test in (res.ats, res.wald):
        with pytest.warns(
            npf.RankWarning, match=f"'{term}' cannot be estimated.* with {others}\\."
        ):
            assert test(term).table.isna().all(axis=None)
    assert "could not be tested" in words(res.summary())


@pytest.mark.parametrize("options", [{"hypothesis": "H0p"}, {"estimator": "linear"}])
@pytest.mark.parametrize("right", ["w", "trend(w)", "numeric(w)"])
def test_a_model_that_the_strata_absorb_is_refused(right, options):
    model = npf.rank_model(f"y ~ {right} | block", BLOCKS.assign(w=BLOCKS["block"] % 2 / 10))
    with pytest.raises(npf.DesignError, match=r"each 'block' all have the same 'w'.*subject="):
        model.fit(**options).ats()


def test_joint_rows_with_one_value_of_a_number_are_refused():
    res = fit("y + z ~ numeric(a)", CROSSED.assign(z=CROSSED["y"].where(CROSSED["a"] == 0)))
    with pytest.raises(npf.DesignError, match="rows with a value all have the same 'a'"):
        res.ats()


def test_what_needs_an_empty_cell_is_nan_and_has_no_letter():
    res = fit("y ~ a * b", CROSSED[4:])
    with pytest.warns(npf.RankWarning, match="cannot be estimated"):
        compared = res.posthoc("b")
        assert res.effects("b")["effect"].isna().tolist() == [True, False, False]
        assert res.params.isna().any()
    assert compared.table["pvalue"].isna().tolist() == [True, True, False]
    assert compared.letters.isna().tolist() == [True, False, False]
    with pytest.warns(npf.RankWarning, match="says nothing of 1 row"):
        assert res.predict({"a": [0, 1], "b": [0, 0]}).isna().tolist() == [True, False]
    assert res.posthoc("b", by="a", inference="auto").table["pvalue"].notna().all()


@pytest.mark.parametrize(
    ("formula", "model", "message"),
    [
        ("y ~ g * block", {}, "Leave out the term 'g:block'"),
        ("y ~ g + plot", {}, "'plot' has another level in every row"),
        ("y ~ plot", {}, "'plot' has another level in every row"),
        ("y ~ g + x", {}, r"numeric\(x\).*covariate\(x\)"),
        ("y ~ g + block", {"subject": "field"}, "between subjects. Leave out the term 'block'"),
        ("y ~ g + numeric(one)", {}, "'one' has only one value"),
    ],
)
def test_a_model_without_residuals_is_refused_at_once(formula, model, message):
    data = BLOCKS.assign(plot=BLOCKS.index.map("p{}".format), field=BLOCKS["block"], one=1)
    with pytest.raises(npf.DesignError, match=message):
        fit(formula, data, **model)


def test_too_many_columns_are_refused_before_the_memory_is_taken():
    data = with_values(grid(block=20_000, g=2))
    tracemalloc.start()
    with pytest.raises(npf.DesignError, match="limit is 2,000. 'block' takes 19,999 columns"):
        fit("y ~ g + block", data)
    assert tracemalloc.get_traced_memory()[1] < 30e6
    tracemalloc.stop()


@pytest.mark.parametrize("n_units", [4, 2_000, 20_000])
def test_no_array_has_a_row_and_a_column_for_each_unit(n_units):
    data = with_values(grid(id=n_units, copy=20_000 // n_units).assign(g=lambda d: d["id"] % 2))
    tracemalloc.start()
    res = fit("y ~ g * numeric(x)", data, subject="id" if n_units < 20_000 else None)
    assert res.wald(inference="auto").pvalue.notna().all() and res.bse.notna().all()
    assert tracemalloc.get_traced_memory()[1] < 16e6
    tracemalloc.stop()


def test_slips_that_leave_cells_empty_warn():
    named = CROSSED.assign(a=CROSSED["a"].map({0: "placebo", 1: "active"}))
    for data, message in [
        (named.assign(a=named["a"].mask(named.index == 0, "plcebo")), "slip for 'placebo'"),
        (named.assign(a=named["a"].mask(named.index == 0, "PLACEBO")), "'PLACEBO', 'placebo'"),
        (named.assign(b=named["b"].mask(named.index == 0, 10)), "'b' is 10 in only 1 row"),
    ]:
        with pytest.warns(npf.RankWarning, match=message):
            assert says(fit("y ~ a * b", data).ats("a:b", inference="auto"), "cells are empty: (a=")
    with pytest.warns(npf.RankWarning, match="subject='id'"):
        fit("y ~ g + day + id", GROWTH)


def test_numbers_can_be_dates_text_or_categories():
    expected = fit("y ~ g * numeric(day)", GROWTH).params
    dates = pd.Timestamp("2024-02-27") + pd.to_timedelta(GROWTH["day"], "D")
    for days in (
        dates,
        dates - dates[0],
        dates.astype(str),
        GROWTH["day"].astype(str),
        GROWTH["day"].astype("category"),
    ):
        res = fit("y ~ g * numeric(day)", GROWTH.assign(day=days))
        assert_allclose(res.params, expected)
        assert_allclose(res.predict(GROWTH.assign(day=days)[7:]), res.predict()[7:])
    with pytest.raises(npf.DataError, match=r"covariate\(day\)"):
        fit("y ~ g + numeric(day)", GROWTH.assign(day=GROWTH["day"].map("day {}".format)))


def test_a_callers_own_function_comes_before_a_marker():
    def numeric(values):
        return values > 1

    bs = patsy.bs  # noqa: F841
    assert len(npf.rank_model("y ~ numeric(day)", GROWTH).fit().params) == 2
    assert npf.rank_model("y ~ bs(x, df=4)", GROWTH).fit().wald("x").table["df"].item() == 4


def test_predictions_keep_the_datas_index_and_say_what_they_cannot_give():
    data = CROSSED.set_axis(CROSSED.index[::-1] + 100).assign(site=np.tile(list("uvw"), 8))
    data.iloc[2, data.columns.get_loc("x")] = np.nan
    for right in ("a * b + covariate(x)", "a + covariate(x, df=3) + covariate(site) | b", "b | a"):
        res = pickle.loads(pickle.dumps(fit(f"y ~ {right}", data)))
        pd.testing.assert_series_equal(res.predict(data.drop(columns="y")), res.predict())
        assert res.predict().isna().sum() == ("x" in right)
    with pytest.raises(npf.DataError, match="without the level 7 of 'b'"):
        res.predict({"a": [0], "b": [7]})
    with pytest.raises(npf.DataError, match="outside the range"):
        fit("y ~ bs(x, df=4)", data).predict({"x": [99.0]})


def test_predictions_of_the_cells_with_a_covariate_are_those_of_ancova():
    cells, linear = (fit("y ~ a * b + covariate(x)", CROSSED, e) for e in ("cells", "linear"))
    assert_allclose(cells.predict(), linear.predict())


def test_predictions_for_a_wide_table_have_its_columns():
    wide = CROSSED.rename(columns={"y": "pre", "x": "post"})
    res = fit("repeated(pre, post) ~ a * time + covariate(C(b))", wide)
    pd.testing.assert_frame_equal(res.predict(wide[:5]), res.predict()[:5])
    assert res.predict({"a": [0], "b": [0], "time": ["post"]}).item() == pytest.approx(
        res.predict()["post"][0]
    )


def test_contrasts_can_name_levels_or_coefficients():
    res = fit("y ~ g + block", BLOCKS.assign(g=BLOCKS["g"].map("t{}".format)).drop(3))
    expected = res.params["g[T.t2]"] - res.params["g[T.t1]"]
    for contrast in (
        "t2 - t1 = 0",
        "g[T.t2] - g[T.t1]",
        {"g[T.t2]": 1, "g[T.t1]": -1},
        [0, -1, 1, 0, 0, 0, 0, 0],
    ):
        assert_allclose(res.t_test(contrast).effect, expected)
    assert_allclose(res.t_test({"t2": 1, "t1": -1}, "g").effect, expected)
    with pytest.raises(npf.DesignError, match="Say with term="):
        res.t_test({"t2": 1, "t1": -1})
    terms = res.wald_test_terms(combine_terms=["g"]).table
    assert_allclose(terms.iloc[0], terms.iloc[2])
    assert_allclose(terms["statistic"][:2], res.wald(use_f=True).statistic)
    assert (
        f"F(4, {terms['df_denom'].iloc[0]:.2f}) = {terms['statistic'].iloc[0]:.3f}"
        in res.wald("g").report()
    )


def test_pairwise_names_posthoc_where_no_pairs_share_the_other_factors():
    square = with_values(grid(row=4, col=4).assign(g=lambda d: (d["row"] + d["col"]) % 4))
    with pytest.raises(npf.DesignError, match=r"same row and col.*posthoc\('g'\)"):
        fit("y ~ g + row + col", square).pairwise("g")
    with pytest.raises(npf.DesignError, match=r"'day' changes.*posthoc\('g'\)"):
        fit("y ~ g * numeric(day)", GROWTH, subject="id").pairwise("g")
    chain = with_values(grid(block=12, plot=2).assign(g=lambda d: d["block"] % 2 + d["plot"]))
    with pytest.warns(npf.RankWarning, match="No p-value for '2 - 0'"):
        assert says(fit("y ~ g + block", chain).pairwise("g"), "posthoc('g')")


def test_a_clear_difference_warns_if_its_interval_is_too_short():
    data = with_values(subjects(4, 13).merge(grid(day=5), how="cross"))
    res = fit("y ~ g + numeric(day)", data.assign(y=data["y"] + 2.5 * data["g"]), subject="id")
    wide = res.posthoc("g", inference="auto").table.iloc[0]
    with pytest.warns(npf.RankWarning, match="intervals of '1 - 0' are too short") as caught:
        short = res.posthoc("g").table.iloc[0]
    assert max(short["pvalue"], wide["pvalue"]) < 0.01
    assert f"{short['lower'] - wide['lower']:.2g} further" in str(caught[0].message)


def test_comparisons_warn_just_where_auto_adds_half_to_an_interval():
    added, warned = [], []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        data = grid(block=4, g=3)
        data["y"] = (rng.normal(size=12) + data["g"]) // 2
        res = fit("y ~ g + block", data)
        with warnings.catch_warnings(record=True, action="always") as caught:
            tables = [res.posthoc("g", inference=each).table for each in (None, "auto")]
        usual, wide = (table["upper"] - table["lower"] for table in tables)
        added.append((wide / usual).max() - 1)
        warned.append(any("too short" in str(entry.message) for entry in caught))
    assert any(0.5 < share < 1 for share in added)
    assert warned == [share > 0.5 for share in added]


@pytest.mark.slow
@pytest.mark.parametrize(("sizes", "is_graded"), [((15, 60), True), ((10, 10), False)])
def test_auto_holds_in_the_far_tails_of_a_screen(sizes, is_graded):
    rng = np.random.default_rng(0)
    rows = with_values(subjects(*sizes))
    values = rng.normal(size=(len(rows), 200_000))
    values = values.round().clip(0, 3) if is_graded else values
    res = fit("columns('e*') ~ g + numeric(x)", rows.join(pd.DataFrame(values).add_prefix("e")))
    options = {"by_endpoint": True, "adjust": "fdr_bh"}
    auto = res.ats("g", inference="auto", **options)
    expected = 200_000 * 2e-4
    assert (auto.table["pvalue"] < 2e-4).sum() < 1.35 * expected
    with (
        pytest.warns(npf.RankWarning, match="only very small p-values")
        if is_graded
        else nullcontext()
    ):
        assert (res.ats("g", **options).table["pvalue"] < 2e-4).sum() > 1.5 * expected
    assert says(auto, "only very small p-values")


def test_a_plot_that_one_endpoint_lacks_leaves_its_levels_alone():
    res = fit("y + x ~ trend(g) + block", BLOCKS.assign(x=BLOCKS["x"].drop(7)), "linear")
    assert res.ats("g", by_endpoint=True, inference="auto").table["pvalue"].notna().all()
    assert not says(res.closed_test(over="levels", by_endpoint=True, inference="auto"), "no value")
    assert "no value" not in warning_of(lambda: res.effects("g"))
    assert "no value of 'x', so its effect there is NaN" in warning_of(res.effects)
    lacking = fit("y + x ~ g + block", BLOCKS.assign(x=BLOCKS["x"].mask(BLOCKS["g"] == 0)))
    assert "only the others" in warning_of(lambda: lacking.ats("g", by_endpoint=True))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_level_without_joint_rows_loses_only_its_own_comparisons():
    data = BLOCKS.assign(z=np.sin(BLOCKS.index.to_series()).where(BLOCKS["g"] > 0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", npf.RankWarning)
        table = fit("y + z ~ g + block", data).posthoc("g").table
        expected = fit("y + z ~ g + block", data.dropna()).posthoc("g").table
    assert_allclose(table.dropna(), expected, atol=1e-3)
    assert len(table) - len(expected) == 2 * 4


def test_a_covariate_is_not_blamed_for_cells_of_one():
    assert says(fit("y ~ g + block + covariate(x)", BLOCKS).ats(), "is replicated")


def test_blocks_as_a_term_answer_without_a_warning():
    data = BLOCKS.assign(y=BLOCKS["y"] + 2 * BLOCKS["g"] + 50 * BLOCKS["block"])
    assert fit("y ~ g + block", data).ats("g").pvalue < 1e-4


@pytest.mark.parametrize(
    ("formula", "data", "model", "hypothesis"),
    [
        ("y ~ g + block", BLOCKS, {}, "H0p"),
        ("y ~ g + period + seq", CROSSOVER, {"subject": "id"}, "H0F"),
    ],
)
def test_comparisons_that_pool_no_other_levels_do_not_say_so(formula, data, model, hypothesis):
    res = npf.rank_model(formula, data, **model).fit(hypothesis=hypothesis, inference="auto")
    compared = res.posthoc("g")
    assert says(compared, "method is used, since a comparison by itself")
    assert not says(compared, "other levels")
