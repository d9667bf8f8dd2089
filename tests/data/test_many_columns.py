"""columns() selects endpoints, and reads them as if each had been named."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from reference import screen

import nparfactorial as npf

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")


def names(formula, data, **options):
    return npf.rank_model(formula, data, **options).endog_names


def test_patterns_lists_and_names():
    data, chosen = screen(12), pd.Index(["e4", "e0"])
    assert names("columns('e1*') ~ g", data) == ["e1", "e10", "e11"]
    assert names("columns('E[2-3]', 'e1?', 'e3') + x ~ g", data) == ["e2", "e3", "e10", "e11", "x"]
    assert names("cbind(x, columns(['e3', 'e1'])) ~ g", data) == ["x", "e3", "e1"]
    assert npf.rank_model("columns(chosen) ~ g", data).endog_names == list(chosen)
    assert npf.rank_model("columns(data.columns[-2:]) ~ g", data).endog_names == ["e10", "e11"]
    odd = data.rename(columns={"e0": "a[1]", "e1": 7, "e2": "IL-6 + ~"})
    assert names("columns('a[1]', [7], 'IL-* + ~') ~ g", odd) == ["a[1]", "7", "IL-6 + ~"]


def test_a_pattern_leaves_out_what_the_model_names():
    data = screen(3, visits=2, strata=2)
    model = npf.rank_model(
        "columns('*') + decreasing(e0) ~ g * I(t > 0) + covariate(x) | s", data, subject="id"
    )
    assert model.endog_names == ["e1", "e2", "e0"]
    assert "'*' leaves out 'id', 's', 'g', 't', 'x', 'e0'" in repr(model)


def mixed():
    data = screen(8).reset_index(drop=True)
    rank = data["e0"].rank().astype(int)
    return data.assign(
        e1=data["e1"].astype("Int64").mask(rank == 3),
        e2=data["e2"] > 0,
        e3=rank + 2**60,
        e4=data["e4"].round(2).astype(str).mask(rank < 4, "<LOD"),
        e5=pd.Categorical.from_codes(rank % 3, ["low", "mid", "high"], ordered=True),
        e6=data["e6"].astype("float32").mask(rank == 5, np.inf),
        e7=pd.to_timedelta(rank, "D"),
    )


@pytest.mark.parametrize(
    "form", [lambda d: d, dict, lambda d: pl.from_pandas(d.drop(columns="e5"))]
)
@pytest.mark.parametrize("options", [{}, {"subset": "x > -1"}])
def test_any_type_of_column_is_read_as_if_it_were_named(form, options):
    data = form(mixed())
    res = npf.rank_model("columns('e*') ~ g", data, **options).fit()
    named = npf.rank_model(f"{' + '.join(res.model.endog_names)} ~ g", data, **options).fit()
    assert len(res.model.endog_names) >= 7
    pd.testing.assert_frame_equal(res.ranks, named.ranks)


def test_the_data_are_not_shared():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(3, 12)).T).add_prefix("e")
    data["g"] = np.arange(12) % 2
    model, before = npf.rank_model("columns('e*') ~ g", data), data["e0"].rank()
    data.iloc[:, 0] *= -1
    assert (model.fit().ranks["e0"] == before).all()


def test_markers_apply_to_every_column():
    data = screen(2)
    rise, fall = (
        npf.rank_model(f"{left} ~ trend(g)", data).fit().trend_test(by_endpoint=True).pvalue
        for left in ("columns('e*')", "decreasing(columns('e*'))")
    )
    np.testing.assert_allclose(rise, 1 - fall)
    grades = {"g": [0, 0, 1, 1], "q1": ["no", "yes", "yes", "yes"], "q2": ["yes", "no", "no", "no"]}
    res = npf.rank_model("C(columns('q*'), levels=['yes', 'no']) ~ g", grades).fit()
    assert res.ranks["q1"].tolist() == [4, 2, 2, 2]


def test_the_callers_own_function_comes_first():
    def columns(values):
        return -values

    assert npf.rank_model("columns(x) ~ g", screen(1)).endog_names == ["columns(x)"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("columns('gene*') ~ g", "No column matches 'gene\\*'"),
        ("columns('g*') ~ g", "does not use otherwise"),
        ("columns(['e0', 'e99']) ~ g", "no column 'e99'"),
        ("columns(['e0', 'g']) ~ g", "appears twice"),
        ("columns('e*') + columns('e1*') ~ g", "'e1' appears twice"),
        ("columns([]) ~ g", "one or more"),
        ("columns(3) ~ g", "pattern in quotes"),
        ("columns() ~ g", "takes patterns"),
        ("np.log(columns('e*')) ~ g", "would not change the ranks"),
        ("repeated(columns('e*'), x) ~ time", "takes patterns"),
        ("priority(columns('e*')) ~ g", "takes patterns"),
        ("e0 ~ columns('g*')", "before '~'"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(npf.FormulaError, match=message):
        npf.rank_model(formula, screen(3))


def test_what_many_columns_have_to_say_is_short():
    data = screen(200).assign(**{f"e{j}": ["<1", *map(str, range(1, 18))] for j in range(100)})
    data[[f"e{j}" for j in range(100, 200)]] = np.r_[0.3 - 0.1, 0.2, np.arange(16)][
        :, None
    ] * np.ones(100)
    text = str(npf.rank_model("columns('e*') ~ g", data).fit().summary())
    assert "95 further columns" in text and "99 further endpoints" in " ".join(text.split())
