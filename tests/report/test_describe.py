"""describe(): against pandas, by hand, and in the data's own notation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from reference import study
from statsmodels.duration.survfunc import SurvfuncRight

import nparfactorial as npf

QUANTILES = ["min", "q1", "median", "q3", "max"]


def described(values, formula="y ~ g", **columns):
    data = {"y": values, "g": np.arange(len(values)) * 2 // len(values)} | columns
    return npf.rank_model(formula, pd.DataFrame(data)).fit().describe()


@given(st.integers(0, 999), st.sampled_from([None, "g", "t", "t:g"]), st.sampled_from([0, 0.15]))
def test_against_pandas(seed, term, missing):
    data = study(seed, sizes=(9, 12, 10), visits=3, missing=missing).round(seed % 3)
    table = npf.rank_model("y + z ~ g * t", data, subject="id").fit().describe(term)
    for name in "yz":
        groups = data.groupby((term or "g:t").split(":"))[name]
        assert_allclose(
            table.loc[name, QUANTILES],
            groups.quantile([0, 0.25, 0.5, 0.75, 1]).unstack(),
            atol=1e-12,
        )
        assert_allclose(table.loc[name, "n"], groups.count())
        assert_allclose(table.loc[name, "missing"], groups.size() - groups.count())


@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@pytest.mark.parametrize("policy", ["available", "impute", "drop"])
def test_an_absent_visit_counts_as_a_nan_does(policy):
    data = study(sizes=(14, 15), visits=3)
    data.loc[[1, 5, 50], "y"] = np.nan
    tables = [
        npf.rank_model("y ~ g * t", rows, subject="id", missing=policy).fit().describe()
        for rows in (data, data.dropna().sample(frac=1, random_state=0))
    ]
    assert_frame_equal(*tables)
    assert (tables[0]["n"] + tables[0]["missing"]).tolist() == [14] * 3 + [15] * 3
    assert tables[0]["missing"].sum() == (9 if policy == "drop" else 3)
    assert ("imputed" in "".join(tables[0].attrs["notes"])) == (policy == "impute")


def test_rows_that_were_left_out_count_in_their_own_cell():
    data = {"g": [*"aaaabbbbc", None], "y": [1, 2, None, 4, 5, 6, 7, 8, None, 3]}
    table = npf.rank_model("y ~ g", data).fit().describe()
    assert table[["n", "missing"]].to_numpy().tolist() == [[3, 1], [4, 0]]


def test_counts_are_repeated_rows():
    data = {"g": list("aabb"), "y": [1, 5, 1, 5], "count": [9, 1, 2, 8]}
    table = npf.rank_model("y ~ g", data, freq_weights="count").fit().describe()
    assert table[["n", "median"]].to_numpy().tolist() == [[10, 1], [10, 5]]


def test_grades_keep_their_names_and_are_not_interpolated():
    grades = ["none", "mild", "unused", "severe"]
    values = ["none", "none", "mild", "severe", "mild", "mild", "severe", "severe"]
    for table in (
        described(pd.Categorical(values, grades, ordered=True)),
        described(values, f"C(y, levels={grades}) ~ g"),
    ):
        assert table.loc[0, QUANTILES].tolist() == ["none", "none", "none", "mild", "severe"]
        assert table.loc[1, QUANTILES].tolist() == ["mild", "mild", "mild", "severe", "severe"]


def test_values_beyond_a_limit_are_not_made_numbers():
    table = described(["<0.2", "<0.5", "0.3", "2", "4", "1", "2", "3", "5", ">100"])
    assert table.loc[0, QUANTILES].tolist() == ["<0.5", "<0.5", "<0.5", 2, 4]
    assert table.loc[1, QUANTILES].tolist() == [1, 2, 3, 5, ">100"]
    assert described(["3", "<LOD", "1", "2", "4", "5"]).loc[0, "min"] == "<LOD"
    assert described([-np.inf, 1, 2, np.inf]).loc[0, QUANTILES].tolist() == [-np.inf] * 3 + [1, 1]


@pytest.mark.parametrize("origin", [pd.Timedelta(0), pd.Timestamp("2024-03-01")])
@pytest.mark.parametrize("as_text", [False, True])
def test_times_and_durations(origin, as_text):
    values = pd.Series(origin + pd.to_timedelta([9, 1, 4, 2, 3, 8, 20, 7], "h"))
    table = described(values.astype(str).str.removeprefix("0 days ") if as_text else values)
    assert table.loc[0, QUANTILES].tolist() == values[:4].quantile([0, 0.25, 0.5, 0.75, 1]).tolist()


def test_each_of_many_columns_keeps_its_notation():
    data = pd.DataFrame(np.arange(240.0).reshape(6, 40)).add_prefix("x").assign(g=list("aaabbb"))
    data["x7"] = ["<1", "<1", "3", "4", "5", "6"]
    table = npf.rank_model("columns('x*') ~ g", data).fit().describe()
    assert table.loc[[("x7", "a"), ("x8", "a")], "median"].tolist() == ["<1", 48]


def test_censored_times_have_kaplan_and_meiers_quartiles():
    rng = np.random.default_rng(0)
    event, end = rng.exponential(size=(2, 122)) * [[1], [1.5]]
    end = end.clip(max=1.1)
    table = described(np.minimum(event, end), "priority(censored(y, died)) ~ g", died=event <= end)
    curve = SurvfuncRight(np.minimum(event, end)[:61], (event <= end)[:61])
    expected = [curve.quantile(share) for share in (0.25, 0.5, 0.75)]
    assert_allclose(table.loc[0, ["q1", "median", "q3"]], expected)
    assert np.isnan(expected[-1])
    assert "Kaplan" in table.attrs["notes"][0]
