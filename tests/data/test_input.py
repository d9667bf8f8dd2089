"""Data as people bring it: each row of the manual's table on input."""

import pickle
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from reference import study

import nparfactorial as npf

DATA = study(visits=3, missing=0.1)
GRADES = ["low", "medium", "high"]
DOSES = ["Placebo", "20mg", "60mg", "180mg"]
RESPONSES = "27 28 27 31 34 32 31 35 34 32 31 33 32 33 30 34 37 36 40 39 41 38 42 43"


def summary(data, formula="y + z ~ g * trend(t)", **options):
    return str(npf.rank_model(formula, data, **{"subject": "id"} | options).fit().summary())


def words(text):
    return " ".join(str(text).split())


def ranks(values):
    return (
        npf.rank_model("y ~ g", {"y": values, "g": np.arange(len(values)) % 2}).fit().ranks.tolist()
    )


def levels(labels, factor="g"):
    data = {"g": pd.concat([pd.Series(labels)] * 2, ignore_index=True), "y": range(2 * len(labels))}
    return npf.rank_model(f"y ~ {factor}", data).fit().params.index.tolist()


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype(object),
        lambda d: d.astype({"g": "category", "t": "float32", "id": str, "y": "float32"}),
        lambda d: d.set_axis([0] * len(d)),
        lambda d: d.set_index(["s", "x"]),
        lambda d: d.to_dict("list"),
        lambda d: dict(d.items()),
        pl.from_pandas,
        lambda d: pl.from_pandas(d).with_columns(
            pl.col("g").cast(pl.String).cast(pl.Enum(["0", "1", "2"]))
        ),
        lambda d: d.assign(junk=[[object()]] * len(d)),
    ],
)
def test_containers_and_dtypes_give_the_same_summary(convert):
    assert summary(convert(DATA)) == summary(DATA)


def test_the_data_are_neither_modified_nor_watched():
    data = DATA.copy()
    model = npf.rank_model("y + z ~ g * trend(t)", data, subject="id")
    pd.testing.assert_frame_equal(data, DATA)
    data.iloc[:, :] = 0
    assert str(model.fit().summary()) == summary(DATA)


@pytest.mark.parametrize(
    "values",
    [
        [-np.inf, 7.5, 0.0, np.inf],
        pd.to_timedelta([-1, 30, 2, 400], "h"),
        pd.to_datetime(["2001-01-01", "2020-01-01", "2003-01-01", "2021-01-01"], utc=True),
        pd.to_datetime(["2001-01-01", "2020-01-01", "2003-01-01", "2021-01-01"]).date,
        pd.Categorical(
            ["none", "bad", "mild", "awful"], ["none", "mild", "bad", "awful"], ordered=True
        ),
        pd.Categorical([1, 30, 2, 400], [30, 400, 2, 1]),
        [2**62, 2**62 + 2, 2**62 + 1, 2**62 + 3],
        np.array([1, 2**64 - 2, 2**63, 2**64 - 1], np.uint64),
        [1e15, 1e15 + 2, 1e15 + 1, 1e15 + 3],
        [str(2**59 + i) for i in (0, 2, 1, 3)],
        [Decimal("0.1"), Decimal("2.5"), Decimal(1), Decimal(10)],
        ["-1.5", " 9 ", "1.25", "1e1"],
        ["-1,5", "9", "1,25", "10"],
        ["1.5", "1,234.5", "999", "2,000"],
        [b"1", b"9", b"2", b"10"],
        [1, "9", 2.5, "10"],
    ],
)
def test_endpoints_rank_by_their_order(values):
    assert ranks(values) == [1, 3, 2, 4]


def test_booleans_and_missing_markers():
    assert ranks([False, True, True, True]) == [1, 3, 3, 3]
    assert_allclose(ranks(["1", ".", "NA", "3", "2", ""]), [1, np.nan, np.nan, 3, 2, np.nan])
    assert_allclose(ranks(pd.array([2**62 + 1, 2**62, None], "Int64")), [2, 1, np.nan])
    assert_allclose(ranks(pl.Series([2**62 + 1, 2**62, None])), [2, 1, np.nan])


def test_other_text_is_refused_until_its_order_is_declared():
    with pytest.raises(npf.DataError, match="'high'.*levels="):
        ranks(["1", "<0.1", "high", "2"])
    with pytest.raises(npf.DataError, match="decimals or thousands"):
        ranks(["1,500", "2", "700", "3"])
    data = {"y": ["low", "high", "low", "mid"], "g": [0, 1, 0, 1]}
    assert npf.rank_model("C(y, levels=['low', 'mid', 'high']) ~ g", data).fit().ranks.tolist() == [
        1.5,
        4,
        1.5,
        3,
    ]


def test_rounding_error_is_tied_and_the_summary_says_so():
    data = {"y": [0.3 - 0.1, 0.2, 0.2 + 1e-9, 1e-300, 2e-300, 5], "g": [0, 1] * 3}
    assert ranks(data["y"]) == [3.5, 3.5, 5, 1, 2, 6]
    assert "only by rounding error" in words(summary(data, "y ~ g", subject=None))


@pytest.mark.parametrize(
    "ordered",
    [
        [-1, 2, 10],
        ["week 2", "week 10"],
        ["-1", "0.5", "2", "10"],
        ["day -2", "day -1", "day 3"],
        ["v-2", "v-10"],
        ["0.25 mg", "0.5 mg", "10 mg"],
        ["0,25 mg", "0,5 mg"],
    ],
)
def test_numbers_in_labels_order_them(ordered):
    assert levels(ordered[::-1]) == levels(ordered[::-1], "trend(g)") == ordered
    assert levels(pd.Series(ordered).astype("category"), "trend(g)") == ordered


def test_declared_orders_come_first_and_unused_levels_go():
    labels = pd.Categorical(["b", "a"], ["c", "b", "a"], ordered=True)
    assert levels(labels) == levels(labels, "trend(g, scores=[1, 2, 5])") == ["b", "a"]
    assert levels(labels, "C(g, levels=['a', 'z', 'b'])") == ["a", "b"]
    with pytest.raises(npf.DataError, match="does not list: 'b'"):
        levels(labels, "C(g, levels=['a', 'c'])")


@pytest.mark.parametrize(
    "labels",
    [GRADES, pd.Categorical(GRADES), ["500 mg", "1 ml"], ["500 mg", "1,000 mg"], ["01", "1"]],
)
@pytest.mark.parametrize("marker", ["trend", "umbrella"])
def test_text_without_an_evident_order_is_refused(labels, marker):
    with pytest.raises(npf.DataError, match=rf"{marker}\(g, levels="):
        levels(labels, f"{marker}(g)")


def test_numeric_categories_keep_an_odd_order_with_a_warning():
    with pytest.warns(npf.RankWarning, match="order of its categories"):
        assert levels(pd.Categorical([1, 2], [2, 1]), "trend(g)") == [2, 1]


def test_the_declared_order_gives_the_right_trend():
    data = {"dose": np.repeat(DOSES, 6), "y": RESPONSES.split()}
    for order, z in ((DOSES, 4.155), (sorted(DOSES), -3.69)):
        test = (
            npf.rank_model(f"y ~ trend(dose, levels={order})", data).fit().trend_test("jonckheere")
        )
        assert_allclose(test.statistic, z, atol=0.005)


def test_bytes_are_decoded_and_lookalikes_get_one_warning():
    assert levels(["Ä".encode(), b"b", "é".encode("cp1252")]) == ["b", "Ä", "é"]
    with pytest.warns(npf.RankWarning, match="'drug'") as caught:
        assert len(levels(["drug", "Drug", "drug ", "placebo"])) == 4
    assert len(caught) == 1
    assert all(label in str(caught[0].message) for label in ("'Drug'", "'drug '"))
    assert caught[0].filename == __file__


@pytest.mark.parametrize("missing", ["available", "drop"])
@pytest.mark.filterwarnings("ignore:Since")
def test_an_absent_row_equals_a_nan(missing):
    data = DATA.assign(y=DATA["y"].mask(DATA["id"] == 3))
    with_nan, absent = (
        npf.rank_model("y ~ g * t", d, subject="id", missing=missing).fit()
        for d in (data, data.dropna(subset="y"))
    )
    pd.testing.assert_frame_equal(
        with_nan.ats(df_denom="finite").table, absent.ats(df_denom="finite").table
    )
    pd.testing.assert_frame_equal(with_nan.effects(), absent.effects())
    assert f"Left out {data['y'].isna().sum()} of 54 rows" in words(with_nan.summary())
    assert with_nan.ranks.index.equals(data.index)
    assert with_nan.ranks.count() == with_nan.nobs


def test_drop_keeps_whole_subjects_and_raise_refuses():
    complete = DATA[DATA.groupby("id")["y"].transform("count") == 3]
    dropped = npf.rank_model("y ~ g * t", DATA, subject="id", missing="drop").fit()
    assert_allclose(
        dropped.params,
        npf.rank_model("y ~ g * t", complete, subject="id", missing="raise").fit().params,
    )
    for data in (DATA, DATA.dropna()):
        with pytest.raises(npf.DataError, match="missing='available'"):
            npf.rank_model("y ~ g * t", data, subject="id", missing="raise")


@pytest.mark.parametrize("column", ["g", "s", "id"])
def test_a_row_without_a_label_is_dropped_and_counted(column):
    data = study(visits=2, strata=2)
    holed = data.assign(**{column: data[column].mask(np.arange(len(data)) < 2)})
    res, expected = (
        npf.rank_model("y ~ g * t | s", d, subject="id").fit() for d in (holed, data.iloc[2:])
    )
    pd.testing.assert_series_equal(res.params, expected.params)
    assert f"'{column}' is missing in 2 rows" in words(res.summary())


def test_ids_that_restart_need_within():
    restarted = DATA.assign(id=DATA.groupby("g")["id"].rank(method="dense"))
    with pytest.raises(npf.DesignError, match="within="):
        summary(restarted)
    assert summary(restarted, within="t") == summary(DATA)


def test_ids_that_restart_in_strata_need_within():
    data = study(sizes=(6,), visits=2, strata=2)
    restarted = data.assign(id=data.groupby("s")["id"].rank(method="dense"))
    with pytest.raises(npf.DesignError, match="within="):
        summary(restarted, "y ~ t | s")
    assert summary(restarted, "y ~ t | s", within=["t"]) == summary(data, "y ~ t | s")


def test_an_id_split_across_groups_gets_a_warning():
    mistyped = DATA.assign(g=DATA["g"].mask((DATA["id"] == 2) & (DATA["t"] == 0), 1))
    with pytest.warns(npf.RankWarning, match="id 2: the same id"):
        summary(mistyped, within="t")


def test_replicates_are_announced_and_count_once():
    data = study(visits=2)
    once, twice = (
        npf.rank_model("y ~ g * t", d, subject="id").fit() for d in (data, pd.concat([data, data]))
    )
    assert_allclose(twice.ats().table, once.ats().table)
    assert "dependent replicates" in words(twice.summary())


def test_wide_data_are_pointed_to_repeated():
    with pytest.warns(npf.RankWarning, match=r"repeated\(pre, post\)"):
        summary(study(), "y + z ~ g")
    with pytest.raises(npf.DesignError, match=r"repeated\(pre, post\)"):
        summary(study(), "y ~ g", within="g")


def test_empty_cells_and_unconnected_levels_are_listed():
    assert "some cells are empty: (g=1, t=2)" in words(summary(DATA.query("g != 1 or t != 2")))
    with pytest.raises(npf.DesignError, match="levels 0, 1 of 'g' with 2"):
        npf.rank_model("y ~ g | s", DATA.assign(s=DATA["g"] == 2)).fit()
    model = npf.rank_model("y ~ g * t | s", DATA.assign(s=DATA["id"] == 1))
    with pytest.raises(npf.DesignError, match="a value in every stratum"):
        model.fit(estimator="cells").ats()


@pytest.mark.parametrize("test", ["wald", "ats", "homogeneity_test", "mv_test"])
def test_a_continuous_factor_is_refused_by_the_test(test):
    data = study(digits=2)
    res = npf.rank_model("y ~ x", pd.concat([data, data[:1]])).fit()
    with pytest.raises(npf.DesignError, match=r"numeric\(x\).*covariate\(x\).*trend\(x\)"):
        getattr(res, test)()


def test_one_observation_a_level_leaves_the_trend_test_standing():
    text = words(
        summary({"x": range(8), "y": [1, 3, 2, 5, 4, 6, 8, 7]}, "y ~ trend(x)", subject=None)
    )
    assert "Not computed. A variance needs two subjects" in text
    assert "z = 2.457" in text  # Spearman's 13/14 times the root of 7


@pytest.mark.filterwarnings("ignore:Since")
def test_a_constant_baseline_is_ordinary_input():
    data = study(visits=3)
    data.loc[data["t"] == 0, "y"] = -99
    res = npf.rank_model("y ~ g * t", data, subject="id").fit()
    assert res.ats().table.notna().all(axis=None)
    assert res.bse.xs(0, level="t").tolist() == [0, 0, 0]
    cells = npf.rank_model("y ~ g:t", data, subject="id").fit().wald()
    assert cells.table["df"].item() == 6
    assert "6 df, not 8" in cells.notes[0]


@pytest.mark.parametrize("effect", ["weighted", "unweighted"])
@pytest.mark.parametrize("hypothesis", ["H0F", "H0p"])
@pytest.mark.parametrize("test", ["wald", "ats", "trend_test", "closed_test", "posthoc"])
def test_no_variance_gives_nan_and_one_warning(effect, hypothesis, test):
    g = np.repeat([0, 1, 2], [3, 7, 11])
    res = npf.rank_model("y ~ trend(g)", {"g": g, "y": g / 3}).fit(
        effect=effect, hypothesis=hypothesis
    )
    with pytest.warns(npf.RankWarning, match="no variance") as caught:
        table = getattr(res, test)(
            {"trend_test": "pattern", "closed_test": "ats"}.get(test, "g")
        ).table
    assert len(caught) == 1
    assert table["pvalue"].isna().all()


@pytest.mark.slow
def test_limits_refuse_before_memory_is_taken():
    rng = np.random.default_rng(0)
    data = {f"e{j}": rng.normal(size=20_000) for j in range(30)}
    data |= {
        name: np.arange(20_000) % k for name, k in (("few", 4), ("some", 200), ("many", 10_000))
    }
    few, some, many = (
        npf.rank_model(f"e0 ~ trend({g})", data).fit() for g in ("few", "some", "many")
    )
    wide = npf.rank_model(" + ".join(f"e{j}" for j in range(30)) + " ~ trend(few)", data).fit()
    tracemalloc.start()
    for call in (
        many.wald,
        many.ats,
        many.cov_params,
        many.homogeneity_test,
        lambda: many.trend_test("tsai-koziol"),
        lambda: some.posthoc("some"),
        wide.closed_test,
        lambda: wide.closed_test("ats"),
        lambda: few.trend_test("jonckheere", inference="exact"),
        lambda: few.homogeneity_test(inference="exact"),
        lambda: few.trend_test("npc", n_resamples=10**9),
    ):
        with pytest.raises(npf.DesignError, match="limit"):
            call()
    with pytest.raises(npf.DesignError, match="empty"):
        npf.rank_model("e0 ~ e1 * e2 * e3", data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_results_survive_pickle():
    res = npf.rank_model("np.exp(y) + z ~ trend(g) | t", DATA).fit()
    two = npf.rank_model("y ~ g | t", DATA[DATA["g"] < 2]).fit()
    tests = [res.summary(), res.wald(), res.trend_test(), res.closed_test(), res.posthoc("g")]
    for result in (
        res,
        res.model,
        *tests,
        two.shift(n_resamples=99),
        two.misalignment(n_resamples=99),
    ):
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert str(pickle.loads(pickle.dumps(res)).summary()) == str(tests[0])
