"""Each sentence is true of the result that it describes, and of no other fit."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from reference import study

import nparfactorial as npf

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
GROUPS = study(sizes=(9, 8, 10), strata=2)
VISITS = study(sizes=(12,), visits=3)


def fit(formula="y ~ trend(g)", data=GROUPS, **options):
    subject = "id" if data is VISITS else None
    return npf.rank_model(formula, data, subject=subject).fit(**options)


@pytest.mark.parametrize(
    ("res", "call", "ranking"),
    [
        (fit(), "homogeneity_test()", "were ranked together"),
        (fit(), "posthoc('g', method='dunn')", "were ranked together"),
        (fit(), "posthoc('g', method='steel')", "anew for each pair of levels"),
        (fit(), "pairwise('g')", "anew for each pair of levels"),
        (fit(), "trend_test('sim-johnson')", "not ranked"),
        (fit("y ~ g | s"), "homogeneity_test()", "ranked within each stratum"),
        (fit("y ~ g | s", align=True), "ats()", "centred within strata"),
        (fit("y ~ t", VISITS), "ats()", "were ranked together"),
        (fit("y ~ t", VISITS), "homogeneity_test()", "within each subject"),
        (fit("y ~ t", VISITS), "posthoc('t', method='signed-rank')", "paired differences"),
    ],
)
def test_the_paragraph_names_the_ranking_that_was_used(res, call, ranking):
    text = res.methods(eval(f"res.{call}")).text
    assert ranking in text
    assert ("were ranked together" in text) == (ranking == "were ranked together")
    assert ("rank-based" in text) == (ranking != "not ranked")


def test_two_rankings_in_one_paragraph_each_stand_with_their_test():
    res = fit("y ~ t", VISITS)
    text = res.methods(res.ats(), res.wald(), res.homogeneity_test()).text
    assert "Unless stated otherwise, the values were ranked together" in text
    assert re.search("Friedman.*For this, the values were ranked within each subject", text)


@pytest.mark.parametrize("method", [None, "dunn", "steel", "mann-whitney"])
def test_the_sentence_names_one_side_and_not_two(method):
    for alternative in ("greater", "less", "two-sided"):
        sentence = fit().posthoc("g", method=method, alternative=alternative).report()
        assert ("one-sided" in sentence) == (alternative != "two-sided")


@pytest.mark.parametrize("method", [None, "dunn", "conover", "mann-whitney"])
def test_a_lone_comparison_has_its_statistic_and_pvalue(method):
    test = fit("y ~ s").posthoc("s", method=method)
    statistic, pvalue = re.search(r"= (-?\d\S+), p = (\S+)[,)]", test.report()).groups()
    assert float(statistic) == pytest.approx(test.table["statistic"].item(), abs=0.001)
    assert float(pvalue) == pytest.approx(test.pvalue, rel=0.05)


def test_two_stage_pvalues_follow_and_name_their_level():
    res = fit("y + z + x ~ g")
    test = res.ats(by_endpoint=True, adjust="fdr_tsbky", alpha=0.2)
    assert all("0.2" in text for text in (test.report(), res.methods(test).text))


@pytest.mark.parametrize(
    "change",
    [
        {"z": GROUPS["z"].to_numpy()[::-1]},
        {"y": GROUPS["y"] + 1},
        {"g": GROUPS["g"].to_numpy()[::-1]},
        {"g": GROUPS["g"] + 1},
        {"s": np.roll(GROUPS["s"], 1)},
        {"x": -GROUPS["x"]},
    ],
)
def test_results_of_other_data_are_refused(change):
    formula = "y + z ~ g + covariate(x) | s"
    res, other = fit(formula), fit(formula, GROUPS.assign(**change))
    for result in (other.ats(), other.effects(), other.summary(), other.t_test_pairwise("g")):
        with pytest.raises(npf.DesignError, match="other data"):
            res.methods(result)


def test_results_of_an_equal_fit_are_taken_also_after_pickling():
    text = fit().methods(fit().ats()).text
    assert fit().methods(pickle.loads(pickle.dumps(fit().ats()))).text == text


@pytest.mark.parametrize("method", [None, "conover"])
def test_a_pair_without_a_pvalue_shares_no_letter(method):
    """Every subject ranks the visits alike, or two groups are constant."""
    base = np.arange(12) / 10
    res = fit("repeated(a, b, c) ~ time", pd.DataFrame({"a": base, "b": base + 5, "c": base + 9}))
    if method is None:
        y = [9] * 8 + [4, 5, 5, 6, 4, 5, 6, 5] + [1] * 8
        res = fit("y ~ time", pd.DataFrame({"time": np.repeat(list("abc"), 8), "y": y}))
    test = res.posthoc("time", method=method)
    assert np.isnan(test.table.loc["c - a", "pvalue"])
    assert test.letters[["a", "c"]].isna().any()
    assert "has no letter" in str(test)
    assert "no p-value for" in test.report()
