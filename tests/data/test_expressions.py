"""A missing input gives a missing output, arithmetic is on numbers, and bound names stay bound."""

import datetime as dt
import time

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import rankdata

import nparfactorial as npf

NAN = np.nan
AGES = pd.DataFrame(
    {
        "age": [30, 40, 45, NAN, NAN, 60, 70, 80],
        "sex": ["f", "m", "f", None, None, "m", "f", "m"],
        "g": list("abababab"),
        "y": np.arange(8.0),
    }
)
CONTAINERS = {
    "numpy": lambda data: data,
    "objects": lambda data: data.astype(object),
    "nullable": lambda data: data.convert_dtypes(),
    "arrow": lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
    "polars": pl.from_pandas,
    "text": lambda data: data.astype(object).fillna("").map(str),
}


def older(age):
    return age > 50


def ranks(expression, data):
    data = {"g": np.arange(len(next(iter(data.values())))) % 2} | data
    return npf.rank_model(f"{expression} ~ g", data).fit().ranks.to_numpy()


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    "factor",
    [
        "I(age > 50)",
        "I(~(age > 50))",
        "I(age != 40)",
        "I((age > 35) & (y < 7))",
        "I(1 * (age >= age.median()))",
        "np.where(age > 50, 'old', 'young')",
        "np.select([age < 42, age < 65], ['a', 'b'], 'c')",
        "np.digitize(age, [50])",
        "np.greater(age, 50)",
        "age.between(35, 65)",
        "age.isin([30, 60])",
        "age.map(lambda v: 'old' if v > 50 else 'young')",
        "I([v > 50 for v in age])",
        "I(sex == 'f')",
        "sex.isin(['f'])",
        "sex.str.startswith('f')",
        "sex.astype(str)",
    ],
)
def test_rows_with_a_missing_input_join_no_group(factor, container):
    data = CONTAINERS[container](AGES)
    res = npf.rank_model(f"y ~ {factor}", data).fit()
    assert_array_equal(res.ranks, [1, 2, 3, NAN, NAN, 4, 5, 6])
    assert res.params.equals(npf.rank_model(f"y ~ {factor}", AGES.dropna()).fit().params)
    with pytest.raises(npf.DataError, match="missing in 2 rows"):
        npf.rank_model(f"y ~ {factor}", data, missing="raise")


def test_a_function_of_ones_own_is_no_exception_and_the_summary_says_so():
    model = npf.rank_model("y ~ older(age)", AGES)
    assert model.fit().nobs == 6
    assert "older(age) is missing in 2 rows, since an input is" in str(model)


@pytest.mark.parametrize(
    ("expression", "values"),
    [
        ("a.fillna(9)", [1, 9, 3, 9]),
        ("I(a.fillna(b) > 2)", [0, 1, 1, NAN]),
        ("a.isna()", [0, 1, 0, 1]),
        ("I((a > 2) | a.isna())", [0, 1, 1, 1]),
        ("I((a > 2) & b.notna())", [0, NAN, 1, 0]),
        ("np.fmax(a, b)", [2, 5, 4, NAN]),
        ("a.add(b, fill_value=0)", [3, 5, 7, NAN]),
        ("np.nanmax([a, b, c], axis=0)", [2, 5, 4, 3]),
        ("np.where(c > 0, b, a)", [1, 5, 4, NAN]),
        ("np.where(c > 0, b > 4, a > 0)", [1, 1, 0, NAN]),
        ("a.where(c == 0, c)", [1, 1, 2, 3]),
        ("I(c - a.mean())", [0, 1, 2, 3]),
        ("a.map(lambda v: 0 if pd.isna(v) else v)", [1, 0, 3, 0]),
        ("b.groupby(c // 2).transform('max')", [5, 5, 4, 4]),
    ],
)
def test_an_expression_may_deal_with_gaps_itself(expression, values):
    data = {"a": [1, NAN, 3, NAN], "b": [2, 5, 4, NAN], "c": [0, 1, 2, 3]}
    assert_array_equal(ranks(expression, data), rankdata(values, nan_policy="omit"))


def test_a_comparison_does_not_hide_an_undefined_value():
    with pytest.warns(npf.RankWarning, match="undefined in 1 row"):
        assert_array_equal(ranks("I(np.log(a) > 1)", {"a": [-1, 1, 2, 9]}), [NAN, 1.5, 1.5, 3])


@pytest.mark.parametrize(
    "expression",
    [
        "I(a + b)",
        "I(a * 2 - b)",
        "I(-a)",
        "I(a > b)",
        "I(a > 9)",
        "I(a == 9)",
        "a.add(b)",
        "np.add(a, b)",
        "np.log(a)",
        "np.maximum(a, b)",
        "np.sum([a, b], axis=0)",
        "I(sum([a, b]))",
        "center(a)",
        "a.map(lambda v: v * 2)",
        "I([u + v for u, v in zip(a, b)])",
    ],
)
@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_text_numbers_calculate_as_numbers(expression, kind):
    text = {"a": ["10", "12", "8", "9", "100"], "b": ["05", "1", "11", "12,5", "9"]}
    numbers = {"a": [10, 12, 8, 9, 100], "b": [5, 1, 11, 12.5, 9]}
    text = {name: pd.Series(cells, dtype=kind) for name, cells in text.items()}
    assert_array_equal(ranks(expression, text), ranks(expression, numbers))


def test_truth_values_add_up():
    data = {"a": [True, True, False, False], "b": [True, False, False, None]}
    assert_array_equal(ranks("I(a + b)", data), [3, 2, 1, NAN])
    assert_array_equal(ranks("I((a == 1) + (b == 1))", data), [3, 2, 1, NAN])
    assert_array_equal(ranks("I(b - a)", data), [2.5, 1, 2.5, NAN])


def test_single_precision_differences_tie():
    data = {"a": np.float32([0.3, 0.2, 0.9, 0.1]), "b": np.float32([0.1, 0, 0.1, 0])}
    assert_array_equal(ranks("I(a - b)", data), [2.5, 2.5, 4, 1])


@pytest.mark.parametrize(
    ("start", "end"),
    [
        (["2021-01-30", "2021-01-01", "2020-12-01"], ["2021-02-01", "2021-01-09", "2020-12-02"]),
        (["09:50", "08:00", "10:00"], ["10:10", "13:00", "10:05"]),
        ([dt.time(9, 50), dt.time(8), dt.time(10)], [dt.time(10, 10), dt.time(13), dt.time(10, 5)]),
    ],
)
def test_times_subtract(start, end):
    assert_array_equal(ranks("I(end - start)", {"start": start, "end": end}), [2, 3, 1])


def test_words_join_only_as_labels():
    data = AGES.dropna().assign(site=["01", "01", "01", "02", "02", "02"])
    for factor in ("I(site + g)", "I(site + '' + g)", "I(site.astype(str) + g)"):
        levels = npf.rank_model(f"y ~ {factor}", data).fit().params.index.tolist()
        assert levels == ["01a", "01b", "02a", "02b"]
    with pytest.raises(npf.DataError, match="'g' holds text: 'a', 'b'"):
        npf.rank_model("I(y - g) ~ site", data)
    with pytest.raises(npf.DataError, match="not a number: 'x'"):
        ranks("I(a + a)", {"a": ["1", "x", "3"]})
    grades = pd.Categorical(["low", "high"], ["low", "high"], ordered=True)
    with pytest.raises(npf.DataError, match=r"a\.cat\.codes"):
        ranks("I(a - 1)", {"a": grades})
    assert_array_equal(ranks("I(a > 'low')", {"a": grades}), [1, 2])


@pytest.mark.parametrize(
    "expression",
    [
        "y.map(lambda x: -x)",
        "y.map(lambda y: -y)",
        "y.map(lambda v, x=1: -x * v)",
        "I([-x for x in y])",
        "I([-y for y in y])",
        "I([x - v for x, v in enumerate(9 * y)])",
        "I((x := -y) + x)",
        "y.map({x: -x for x in y})",
    ],
)
def test_a_bound_name_is_no_column(expression):
    data = {"y": [1, 2, 3, 4], "x": [NAN, 0, 50, 99], "lambda": [0] * 4, "in": [0] * 4}
    assert_array_equal(ranks(expression, data), [4, 3, 2, 1])


@pytest.mark.parametrize(
    ("column", "typed"),
    [
        ("WEIGHT", "weight"),
        ("Sepal.Length", "sepal.length"),
        ("IL-6", "il-6"),
        ("Yield", "yield"),
        ("Body Weight ", "`body weight`"),
        ("dure\u0301e", "dur\u00e9e"),
        ("dur\u00e9e", "DURE\u0301E"),
        ("\u00b5g", "\u03bcg"),
        ("Time", "I(time * 2)"),
        ("Max", "I(max - 1)"),
    ],
)
@pytest.mark.filterwarnings("ignore:Since")
def test_a_name_matches_across_case_and_unicode_form(column, typed):
    assert time  # a module of that name is in sight
    res = npf.rank_model(f"{typed} ~ g", {column: [4, 1, 3, 2], "G": [0, 1, 0, 1]}).fit()
    assert res.ranks.tolist() == [4, 1, 3, 2]
    assert "g is 'G'" in str(res)
    assert res.effects("G").equals(res.effects("g"))


def test_a_name_that_fits_twice_is_refused_and_exact_names_come_first():
    data = {"Dose": [0, 1, 0, 1], "DOSE": [0, 0, 1, 1], "y": [1, 2, 3, 4], "K": [4, 3, 2, 1]}
    with pytest.raises(npf.FormulaError, match="'Dose', 'DOSE'"):
        npf.rank_model("y ~ dose", data)
    with pytest.raises(npf.FormulaError, match="appears twice"):
        npf.rank_model("y + Y ~ Dose", data)
    k = -1  # noqa: F841
    assert npf.rank_model("I(y * k) ~ DOSE", data).fit().ranks.tolist() == [4, 3, 2, 1]


def test_labels_in_two_unicode_forms_are_one():
    composed, apart = "t\u00e9moin", "te\u0301moin"
    data = {"g": [composed, apart, "x", "x"], "y": [1, 2, 3, 4]}
    for factor in ("g", f"C(g, levels=['{apart}', 'x'])", f"trend(g, levels=['{composed}', 'x'])"):
        assert npf.rank_model(f"y ~ {factor}", data).fit().params.index.tolist() == [composed, "x"]
    for label in (composed, apart):
        assert npf.rank_model(f"y ~ I(g == '{label}')", data).fit().params.tolist() == [0.75, 0.25]


@pytest.mark.parametrize(
    "labels",
    [("placebo", "placebo."), ("5 \u00b5M", "5 \u03bcM"), ("a b", "a\u00a0 b"), ("NaN", "x")],
)
def test_labels_that_are_probably_not_what_they_seem(labels):
    with pytest.warns(npf.RankWarning, match="kept apart|If that means missing"):
        assert len(npf.rank_model("y ~ g", {"g": labels * 2, "y": range(4)}).fit().params) == 2


@pytest.mark.parametrize("expression", ["center(y)", "standardize(y)", "I(y - np.median(y))"])
def test_a_summary_of_a_column_does_not_spread_its_gap(expression):
    y = [3.0, 1, NAN, 7, 5, 2, 8, 6]
    assert_array_equal(ranks(expression, {"y": y}), ranks("y", {"y": y}))


def test_single_precision_does_not_decide_a_margin_or_a_tie_of_differences():
    tenths = np.random.default_rng(0).integers(60, 90, (2, 30))
    double = pd.DataFrame({"pre": tenths[0] / 10, "post": tenths[1] / 10, "g": np.arange(30) % 2})
    single = double.astype({"pre": np.float32, "post": np.float32})
    wins = npf.rank_model("margin(pre, 0.3) ~ g", single).fit().pairwise("g").counts["wins"]
    assert wins.item() == (tenths[0, 1::2, None] - tenths[0, ::2] > 3).sum()
    shifts = [
        npf.rank_model("repeated(pre, post) ~ time", own).fit().shift() for own in (single, double)
    ]
    assert shifts[0].pvalue == shifts[1].pvalue
