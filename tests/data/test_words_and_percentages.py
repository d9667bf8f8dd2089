"""Endpoints as text: percentages, and words on a common scale."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from sample_files import ranks

import nparfactorial as npf

SCALES = [
    "Strongly disagree, Disagree, Neither agree nor disagree, Agree, Strongly agree",
    "disagree, slightly disagree, neutral, slightly agree, agree",
    "STRONGLY_DISAGREE, SOMEWHAT_DISAGREE, SOMEWHAT_AGREE, STRONGLY_AGREE",
    "Never, Rarely, Sometimes, Often, Usually, Always",
    "None of the time, Some of the time, Most of the time, All of the time",
    "Very poor, Poor, Fair, Good, Very good, Excellent",
    "Poor, Below average, Average, Above average, Excellent",
    "None, Mild, Moderate, Severe, Life-threatening",
]


def table(y):
    return pd.DataFrame({"y": y, "g": np.arange(len(y)) % 2})


@pytest.mark.filterwarnings("ignore:Since")
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_words_rank_as_their_codes(scale, dtype):
    words = scale.split(", ")
    codes = np.random.default_rng(0).permutation(3 * len(words)) // 3
    data = table(pd.Series(np.array(words)[codes], dtype=dtype))
    res = npf.rank_model("y ~ g", data).fit()
    assert res.ranks.tolist() == ranks("y ~ g", table(codes))
    assert ", ".join(map(repr, words)) in " ".join(str(res.summary()).split())
    assert set(res.describe()["min"]) <= set(words)
    trend = npf.rank_model("z ~ trend(y)", data.assign(z=codes)).fit()
    assert list(trend.params.index) == words


def test_spellings_of_one_word_are_one_grade():
    assert ranks("y ~ g", table(["agree", "Agree ", "disagree", None, "DISAGREE"]))[:3] == [
        3.5,
        3.5,
        1.5,
    ]


def test_a_rare_grade_is_no_slip_for_its_opposite():
    data = table(np.arange(20)).assign(x=["Strongly agree"] + ["Strongly disagree"] * 19)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert npf.rank_model("y ~ g + covariate(x)", data).endog_names == ["y"]


def test_visits_share_one_scale():
    data = {"pre": ["severe", "moderate"], "post": ["none", "mild"]}
    res = npf.rank_model("repeated(pre, post) ~ time", data).fit()
    assert res.ranks.to_numpy().tolist() == [[4, 1], [3, 2]]


def test_an_answer_off_the_scale_is_asked_about_and_the_advice_works():
    names = {"data": table(["Agree", "Disagree", "Prefer not to say", "Neutral", "Agree"])}
    with pytest.raises(npf.DataError, match="'Prefer not to say' is not on that scale") as caught:
        ranks("y ~ g", names["data"])
    exec(re.search(r"data = .*?\]\)\)", str(caught.value))[0], names)
    np.testing.assert_array_equal(ranks("y ~ g", names["data"]), [3.5, 1, np.nan, 2, 3.5])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["Never", "Sometimes", "Occasionally", "Always"], "scales differ"),
        (["low", "high", "medium", "low"], "declare their order"),
        (["mild", "good", "never", "agree"], "declare their order"),
        (["mild", "severe", "3", "4"], "not a number"),
    ],
)
def test_other_words_are_asked_about(words, message):
    with pytest.raises(npf.DataError, match=message):
        ranks("y ~ g", table(words))


def test_a_declared_order_outranks_the_scale():
    data = table(["mild", "severe"] * 2)
    assert ranks("C(y, levels=['severe', 'mild']) ~ g", data) == [3.5, 1.5, 3.5, 1.5]


@pytest.mark.parametrize(
    "y",
    [
        ["9.5%", "80.4%", "-3%", "102%"],
        ["9,5 %", "80,4 %", "0", "102 %"],
        ["9%", "80%", "<5%", ">99%"],
    ],
)
def test_percentages(y):
    assert ranks("y ~ g", table(y)) == [2, 3, 1, 4]


def test_percentages_are_calculated_with_and_stay_labels_of_a_factor():
    data = table(["9%", "80%", "5%", "100%"]).assign(
        x=["1%", "79%", "1%", "1%"], c=["5%", "10%"] * 2
    )
    assert ranks("I(y - x) ~ g", data) == [3, 1, 2, 4]
    res = npf.rank_model("y ~ trend(c)", data).fit()
    assert res.describe()["median"].to_dict() == {"5%": 7, "10%": 90}


def test_a_share_beside_percentages_is_refused():
    with pytest.raises(npf.DataError, match="shares of 1"):
        ranks("y ~ g", table(["80%", "0.9", "70%", "60%"]))
