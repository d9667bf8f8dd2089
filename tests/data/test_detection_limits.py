"""Laboratory values beyond a limit, and times as text."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import rankdata

import nparfactorial as npf


def model(values, formula="y ~ g", **options):
    return npf.rank_model(formula, {"y": values, "g": np.arange(len(values)) % 2}, **options)


@pytest.mark.parametrize(
    ("values", "ranks"),
    [
        (["<0.5", "0.5", "2", "> 100", "100"], [1, 2, 3, 5, 4]),
        (["<=0.5", "0.5", "2", "3", "4", "5"], [1.5, 1.5, 3, 4, 5, 6]),
        (["≥ 9", "9", "2", "3", "4", "5"], [5.5, 5.5, 1, 2, 3, 4]),
        (["<LOD", "-3", "< lloq", "BLQ", ">ULOQ", "1e9"], [2, 4, 2, 2, 6, 5]),
        (["<0,5", "1,5", "0,75", ">1.000,5"], [1, 3, 2, 4]),
        ([0.7, "<0.5", 3, None, "NA"], [2, 1, 3, np.nan, np.nan]),
        (["<5", ">5", "<5", ">5"], [1.5, 3.5, 1.5, 3.5]),
        (pd.Categorical(["<1", "10", "9", ">20"]), [1, 3, 2, 4]),
    ],
)
def test_limits_rank_at_the_ends(values, ranks):
    np.testing.assert_array_equal(model(values).fit().ranks, ranks)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.integers(0, 30), st.sampled_from([0, 3, 8]), st.sampled_from([20, 25, 99])),
        min_size=4,
        max_size=20,
    )
)
@pytest.mark.filterwarnings("ignore:.*hides much")
def test_no_order_is_invented(rows):
    text = [f"<{low}" if y < low else f">{high}" if y > high else str(y) for y, low, high in rows]
    bottom = max((low for y, low, _ in rows if y < low), default=0)
    top = min((high for y, _, high in rows if y > high), default=99)
    tied = [-1 if y < bottom else 99 if y > top else y for y, *_ in rows]
    assert model(text).fit().ranks.tolist() == rankdata(tied).tolist()


def test_the_summary_counts_them():
    values = ["<1", "<3", "2", "4", "5", "6", "7", ">9"]
    text = " ".join(str(model(values).fit().summary()).split())
    assert "2 values below a limit, tied at the bottom with 1 measured inside the widest" in text
    assert "1 value above a limit, tied at the top." in text


def test_a_limit_in_a_row_that_is_not_used_does_not_count():
    data = {"y": ["<1", "2", "3", "4", "<50"], "g": [0, 1, 0, 1, None]}
    assert npf.rank_model("y ~ g", data).fit().ranks[:4].tolist() == [1, 2, 3, 4]
    assert model(data["y"], subset=np.arange(5) < 4).fit().ranks[:4].tolist() == [1, 2, 3, 4]
    with pytest.warns(npf.RankWarning, match="'<50'. That hides much"):
        model(data["y"])


def test_what_has_no_order_or_size_is_refused():
    with pytest.raises(npf.DataError, match="'<10' and '>5' overlap"):
        model(["<10", ">5"])
    with pytest.raises(npf.DataError, match="no size to calculate with"):
        model(["<1", "2", "3", "4"], "I(y - 1) ~ g")
    with pytest.raises(npf.DesignError, match="beyond a limit"):
        model(["<1", "2", "3", "4"]).fit().shift()


@pytest.mark.parametrize("odd", ["ND", "<0.5 mg/l"])
def test_the_advice_is_never_to_make_them_missing(odd):
    with pytest.raises(npf.DataError, match="'<LOD'") as caught:
        model([odd, "1", "2"])
    assert "missing" not in str(caught.value)


@pytest.mark.parametrize(
    "values",
    [
        ["2020-12-31", "2021-02-01", "2021-01-05 08:00", "2021-02-01T00:00:01"],
        [
            "2021-01-01T12:00+05:00",
            "2021-01-01T09:00Z",
            "2021-01-01T08:00Z",
            "2021-01-01T09:00-01:00",
        ],
        ["0:00:55", "10:00:00", "2:00:00.5", "100:00:00"],
        ["-1 days +23:00:00", "1 day, 1:00:00", "0 days 02:00:00", "10 days 00:00:00"],
        ["08:30", "13:00", "09:05", "23:59"],
    ],
)
def test_iso_dates_and_times_rank_by_their_order(values):
    assert model([*values, "NA"]).fit().ranks[:4].tolist() == [1, 3, 2, 4]


@pytest.mark.parametrize(
    "values",
    [["01/02/2021", "02/01/2021"], ["59:30", "1:02:10"], ["1:20", "1:40"], ["2021-13-01"] * 2],
)
def test_other_dates_and_times_are_refused(values):
    with pytest.raises(npf.DataError, match="not a number"):
        model(values)
