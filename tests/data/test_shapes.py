"""Wide tables, tables of counts and subsets give the results of the tidy table."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import study

import nparfactorial as npf

pytestmark = pytest.mark.filterwarnings("ignore:Since")

LONG = study(sizes=(6, 7, 5), visits=3, missing=0.1).assign(
    s=lambda d: d["id"] % 2, x=lambda d: d.groupby("id")["x"].transform("first")
)
WIDE = LONG.pivot(index=["id", "g", "s", "x"], columns="t", values=["y", "z"])
WIDE = WIDE.set_axis(["pre", "post", "late", "z0", "z1", "z2"], axis=1).reset_index()
COUNTS = pd.DataFrame(
    {"dose": np.repeat([0, 1, 2], 3), "grade": [0, 1, 2] * 3, "n": [14, 5, 0, 9, 8, 3, 4, 7, 9]}
)


def fit(formula, data, **options):
    return npf.rank_model(formula, data, **options).fit()


def assert_same(got, expected):
    assert (got.nobs, got.n_subjects) == (expected.nobs, expected.n_subjects)
    assert_allclose(got.effects(), expected.effects())
    assert_allclose(got.ats().table, expected.ats().table)


@pytest.mark.parametrize("options", [{}, {"missing": "drop"}, {"subset": "id != 3"}])
@pytest.mark.parametrize(
    ("wide", "long"),
    [
        ("repeated(pre, post, late) ~ g * time", "y ~ g * t"),
        ("repeated(pre, post, late, name='week') ~ trend(week) | s", "y ~ trend(t) | s"),
        ("repeated(pre, post, late) ~ time + covariate(x)", "y ~ t + covariate(x)"),
        ("repeated(pre, post, late) ~ g", "y ~ g"),
        ("repeated(pre, post, late) ~ I(time != 'pre')", "y ~ I(t > 0)"),
        ("repeated(I(-pre), I(-post), I(-late)) ~ time", "I(-y) ~ t"),
        ("repeated(pre, post, late) + repeated(z0, z1, z2) ~ time", "y + z ~ t"),
    ],
)
def test_a_column_for_each_visit(wide, long, options):
    expected = fit(long, LONG, subject="id", **options)
    assert_same(fit(wide, WIDE, **options), expected)
    assert_same(fit(wide, pl.from_pandas(WIDE), subject="id", **options), expected)


def test_ranks_stand_where_their_values_do():
    data = WIDE.set_index("id").iloc[::-1]
    ranks = fit("repeated(pre, post) + repeated(z0, z1) ~ time", data, subset="g > 0").ranks
    for columns in (["pre", "post"], ["z0", "z1"]):
        expected = data.loc[data["g"] > 0, columns].stack().rank().unstack().reindex(data.index)
        pd.testing.assert_frame_equal(ranks[columns], expected[columns])


def test_visits_keep_the_order_written_and_hide_a_column_of_their_name():
    res = fit("repeated(pre, post, late) ~ time", WIDE.assign(time=0))
    assert res.params.index.tolist() == ["pre", "post", "late"]
    assert "not the column 'time'" in str(res.model)


def test_columns_of_different_types_share_one_scale():
    data = {"a": [1, 5, 9], "b": ["<3", "4.5", "7"], "c": np.float32([4.1, 8, 3]), "d": [4.1] * 3}
    ranks = fit("repeated(a, b, c, d) ~ time", data).ranks
    assert ranks.iloc[0].tolist() == [1.5, 1.5, 5.5, 5.5]
    grades = ["low", "mid", "high"]
    data = {"a": ["low", "high"], "b": ["mid", "high"]}
    declared = fit(f"C(repeated(a, b), levels={grades}) ~ time", data).ranks
    assert declared.to_numpy().tolist() == [[1, 2], [3.5, 3.5]]
    ordered = {"a": pd.Categorical(data["a"], ["low", "high"], ordered=True)}
    full, other = (pd.Categorical(data["b"], c, ordered=True) for c in (grades, grades[1:]))
    assert fit("repeated(a, b) ~ time", ordered | {"b": full}).ranks.equals(declared)
    with pytest.raises(npf.DataError, match="same grades"):
        fit("repeated(a, b) ~ time", ordered | {"b": other})


def test_a_column_for_each_group():
    long = study(sizes=(5, 8, 3))
    wide = pd.DataFrame(
        {"abc"[g]: rows["y"].reset_index(drop=True) for g, rows in long.groupby("g")}
    )
    res = fit("stacked(a, b, c) ~ trend(group)", wide, missing="raise")
    assert_same(res, fit("y ~ trend(g)", long))
    assert "end after 5, 8, 3 rows" in str(res.model)
    wide.loc[1, "a"] = np.nan
    assert "Left out 1 of 16 rows" in str(fit("stacked(a, b, c) ~ group", wide).model)
    wide["s"] = [0, 0, 0, 0, 1, 1, 1, None]
    assert fit("stacked(a, b) ~ group | s", wide).nobs == 11


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("repeated(pre) ~ time", {}, "two or more"),
        ("repeated(pre, post, label='t') ~ t", {}, "names in quotes"),
        ("repeated(pre, pre) ~ time", {}, "appears twice"),
        ("repeated(pre, post) + z0 ~ time", {}, "every endpoint"),
        ("np.log(repeated(pre, post)) ~ time", {}, "outermost"),
        ("pre ~ repeated(z0, z1)", {}, "before '~'"),
        ("repeated(pre, post) ~ visit", {}, "name='visit'"),
        ("repeated(pre, post) ~ g | time", {}, "cannot be a stratum"),
        ("stacked(pre, post) ~ group", {"subject": "id"}, "write repeated"),
        ("pre + post ~ 1", {}, r"stacked\(a, b\)"),
    ],
)
def test_a_wrong_wide_formula_shows_the_way(formula, options, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, WIDE, **options)


@pytest.mark.parametrize(
    "formula", ["y ~ g * visit", "pre + post ~ visit", "pre + post ~ g", "pre ~ post"]
)
def test_a_wide_table_gets_a_hint_that_works(formula):
    try:
        res = fit(formula, WIDE)
        said = " ".join([str(res.model), str(res.ats())])
    except ValueError as error:
        said = str(error)
    hints = re.findall(
        r"""(['"])((?:repeated|stacked)\(pre, post.*?~.*?)\1""", " ".join(said.split())
    )
    assert hints
    assert all(fit(hint, WIDE).nobs > len(WIDE) for _, hint in hints)


@pytest.mark.slow
@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 9), min_size=12, max_size=12))
@pytest.mark.parametrize("formula", ["y ~ trend(g) | s", "y ~ g * s", "I(y > y.mean()) ~ g"])
def test_counts_give_the_result_of_the_repeated_rows(formula, counts):
    table = pd.MultiIndex.from_product([range(2), range(2), range(3)], names=list("gsy"))
    table = table.to_frame(index=False).assign(n=np.add(counts, [1, 0, 1] * 4))
    rows = table.loc[table.index.repeat(table["n"])]
    expected = fit(formula, rows.drop(columns="n"))
    for weights in ("n", table["n"].iloc[::-1], table["n"].astype(str).tolist()):
        got = fit(formula, table, freq_weights=weights)
        assert_same(got, expected)
        assert_array_equal(got.ranks, expected.ranks.groupby(level=0).max().reindex(table.index))


def test_counts_of_patterns_are_subjects():
    table = pd.DataFrame({"pre": [0, 0, 1, 1], "post": [0, 1, 0, 1], "n": [9, 12, 3, 6]})
    res = fit("repeated(pre, post) ~ time", table, freq_weights="n")
    assert_allclose(res.homogeneity_test().statistic, (12 - 3) ** 2 / 15)  # McNemar's
    long = table.reset_index().melt(["index", "n"])
    with pytest.warns(npf.RankWarning, match="add no subjects"):
        fit("value ~ variable", long, subject="index", freq_weights="n")


@pytest.mark.parametrize("count", [-1, 0.5, np.nan, np.inf, "many"])
def test_what_is_no_count_is_refused(count):
    with pytest.raises(npf.DataError, match=f"'n'.*{count}"):
        fit("grade ~ dose", COUNTS.assign(n=[count, *COUNTS["n"][1:]]), freq_weights="n")


@pytest.mark.parametrize("factor", [10**5, 10**17])
def test_too_many_counts_are_refused_before_memory_is_taken(factor):
    tracemalloc.start()
    with pytest.raises(npf.DataError, match="limit is 1,000,000"):
        fit("grade ~ dose", COUNTS.assign(n=COUNTS["n"] * factor), freq_weights="n")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


@pytest.mark.parametrize(
    "table",
    [
        COUNTS,
        COUNTS[COUNTS["n"] > 0].rename(columns={"n": "Freq"}),
        COUNTS.rename(columns={"n": "Tiere"}),
        pd.concat([COUNTS.assign(sex="f"), COUNTS.assign(sex="m")]),
    ],
)
def test_a_table_of_counts_is_noticed(table):
    with pytest.warns(npf.RankWarning, match=f"freq_weights='{table.columns[2]}'"):
        fit("grade ~ dose", table)


def test_ordinary_rows_are_not_taken_for_counts():
    rows = COUNTS.loc[COUNTS.index.repeat(COUNTS["n"])]
    assert fit("grade ~ dose", rows).nobs == 59
    assert fit("grade ~ dose", COUNTS.assign(n=COUNTS["n"] / 7, rat=range(9))).nobs == 9


@pytest.mark.parametrize(
    "query",
    [
        "t == 2",
        "0 < t <= 2 and not id in [3, 4]",
        "t > 0 & id != 3 | `s` == 1",
        "t == [0, 2]",
        "site != 'Le Mans & @'",
        "'Lyon' == site or y > @limit",
        "id not in @dropped",
        "site.str.startswith('Ly')",
        "z != 0 and y.notna()",
        "~(y > 0)",
        "abs(y) < 1",
        "is_late",
        "day >= '2021-01-02'",
    ],
)
def test_a_query_selects_what_pandas_does(query):
    data = LONG.assign(
        site=np.where(LONG["s"], "Lyon", "Le Mans & @"),
        is_late=LONG["t"] > 0,
        day=pd.Timestamp("2021-01-01") + pd.to_timedelta(LONG["t"], "D"),
    )
    limit, dropped = 0.5, [1, 2]
    rows = data.query(query, engine="python", local_dict={"limit": limit, "dropped": dropped})
    expected = fit("z ~ g", rows).ranks.reindex(data.index)
    assert 0 < len(rows) < len(data)
    for table in (data, data.convert_dtypes(), pl.from_pandas(data)):
        assert_array_equal(npf.rank_model("z ~ g", table, subset=query).fit().ranks, expected)


def test_a_query_knows_the_index():
    assert_same(fit("y ~ g", LONG, subset="index > 3"), fit("y ~ g", LONG.query("index > 3")))
    assert_same(fit("y ~ g", LONG.set_index("t"), subset="t < 2"), fit("y ~ g", LONG[LONG.t < 2]))


def test_a_query_sees_columns_as_a_formula_does():
    data = LONG.assign(T=LONG["t"].map({0: "base", 1: "4", 2: "12.0"})).drop(columns="t")
    assert_same(fit("y ~ g", data, subset="t == 12"), fit("y ~ g", LONG[LONG["t"] == 2]))


def test_a_mask_selects_before_anything_is_evaluated():
    mask, outside = LONG["t"] == 2, LONG["x"]
    rows = LONG[mask].assign(outside=outside)
    formula = "I(y - outside) ~ I(z > z.median())"
    expected = fit(formula, rows)
    for subset in (mask, mask.iloc[::-1], mask.tolist(), mask.astype("boolean").where(mask)):
        assert_same(npf.rank_model(formula, LONG, subset=subset).fit(), expected)
    for outside in (LONG["x"], LONG["x"].to_numpy(), LONG["x"].tolist()):
        got = npf.rank_model("outside ~ g", LONG, subset=mask).fit()
        assert len(outside) > got.nobs
        assert_same(got, fit("x ~ g", rows))
    assert "a mask: 18 of 54 rows" in str(got)


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("t == 9", "keeps no row"),
        ("t = 2", "visit == 8"),
        ("t", "True or False"),
        ("visit == 2", "no column 'visit'"),
        ("t == @nothing", "no such variable"),
        ([True, False], "one value for each row"),
        (np.arange(54) % 2, "True or False"),
    ],
)
def test_a_wrong_subset_names_the_cause(subset, message):
    with pytest.raises(ValueError, match=message):
        fit("y ~ g", LONG, subset=subset)


def test_value_names_the_endpoint_of_a_wide_table():
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 5)), columns=list("abcdx"))
    named, plain = (
        npf.rank_model(f"repeated(a, b{value}) + repeated(c, d) ~ time", wide).fit()
        for value in (", value='pain score'", "")
    )
    assert named.model.endog_names == ["pain score", "repeated(c, d)"]
    assert named.params.tolist() == plain.params.tolist()
    for formula in (
        "repeated(a, b, value='y') + repeated(c, d, value='y') ~ time",
        "repeated(a, b, value='x') ~ time + covariate(x)",
        "stacked(a, b, value=x) ~ group",
    ):
        with pytest.raises(npf.FormulaError, match="value="):
            npf.rank_model(formula, wide)


def test_several_endpoints_name_their_visits_by_what_the_columns_share():
    names = {"pre": "pain_pre", "post": "pain_post", "z0": "sleep_pre", "z1": "sleep_post"}
    formula = "repeated(pain_pre, pain_post) + repeated(sleep_pre, sleep_post) ~ time"
    res = fit(formula, WIDE.rename(columns=names))
    assert res.params.index.get_level_values("time").tolist() == ["pre", "post"] * 2
    for control in ("post", "pain_post"):
        table = res.posthoc("time", "dunnett", control=control, inference="auto").table
        assert table.index.get_level_values("contrast").tolist() == ["pre - post"] * 2
