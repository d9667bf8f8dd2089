"""Where no outcome could have been significant, a result says so and names a call with a chance."""

import re

import pandas as pd
import pytest
from reference import arrangements
from sides import auto, groups, says, warning_of, with_endpoints

import nparfactorial as npf

NO_CHANCE = "No outcome could have been significant"
BLOCKS = pd.DataFrame({"s": [0, 0, 1, 1, 2, 2, 3, 3, 4, 4], "g": [0, 1] * 5}).eval("y = g")


@pytest.mark.parametrize(
    "call",
    [
        *(f"{name}()" for name in ("ats", "wald", "homogeneity_test", "trend_test")),
        "trend_test('npc', alternative='two-sided')",
        "posthoc('g')",
        "pairwise('g')",
    ],
)
@pytest.mark.parametrize("sizes", [(2, 3), (3, 3), (3, 4), (3, 5), (2, 2, 2)])
@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
def test_it_is_said_just_if_no_arrangement_is_significant(call, sizes):
    data = groups(*sizes)
    results = [
        eval(f"res.{call}", {"res": auto("y ~ trend(g)", data.assign(g=labels))})
        for labels in arrangements(data["g"])
    ]
    has_chance = any(result.table["pvalue"].min() <= 0.05 for result in results)
    assert {says(result, NO_CHANCE) for result in results} == {not has_chance}


@pytest.mark.parametrize(
    ("formula", "data", "hypothesis", "call"),
    [
        ("y ~ g", groups(4, 4, 4, 4, shift=2), "H0F", "pairwise('g', 'dunnett', control=0)"),
        ("y ~ g", groups(4, 4, 4, 4, shift=2), "H0F", "posthoc('g', method='mann-whitney')"),
        ("y ~ g", groups(3, 3, shift=2), "H0F", "ats()"),
        ("y ~ g", groups(3, 5, shift=2), "H0p", "ats()"),
        ("y ~ g | s", BLOCKS, "H0F", "homogeneity_test()"),
    ],
)
def test_the_call_that_is_named_finds_the_clearest_effect(formula, data, hypothesis, call):
    model = npf.rank_model(formula, data)
    res = model.fit(inference="auto", hypothesis=hypothesis)
    warned = warning_of(lambda: eval(f"res.{call}", {"res": res}))
    assert NO_CHANCE in warned
    remedy = re.search(r"(fit\([^)]*\)\.)?posthoc\([^)]*\)", warned.split(NO_CHANCE)[1])[0]
    owner = model if remedy.startswith("fit") else res
    assert eval(f"owner.{remedy}", {"owner": owner}).table["pvalue"].min() <= 0.05


def test_only_the_pairs_without_a_chance_are_named():
    with pytest.warns(npf.RankWarning, match=r"significant at 0.05 for '1 - 0':"):
        auto("y ~ g", groups(3, 3, 30, shift=2)).pairwise("g", adjust="none")


def test_the_level_is_the_users():
    res = auto("y ~ g", groups(4, 4))
    assert not says(res.posthoc("g"), NO_CHANCE)
    with pytest.warns(npf.RankWarning, match="at 0.01: .* p = 0.0286"):
        res.posthoc("g", alpha=0.01)


def test_too_few_events_leave_no_chance_in_large_groups():
    with pytest.warns(npf.RankWarning, match=f"{NO_CHANCE}.*Only more data"):
        auto("y ~ g", {"g": [0, 1] * 100, "y": [1, 0, 1] + [0] * 197}).homogeneity_test()


def test_an_adjustment_over_endpoints_can_take_the_chance():
    res = auto("columns('e*') ~ g", with_endpoints(groups(4, 4), 5))
    with pytest.warns(npf.RankWarning, match="p = 0.1429.*adjust='fdr_bh'"):
        res.ats(by_endpoint=True, adjust="holm")
    assert not says(res.ats(by_endpoint=True, adjust="fdr_bh"), NO_CHANCE)


def test_an_exact_test_that_was_asked_for_has_a_note_and_no_warning():
    assert says(npf.rank_model("y ~ g", groups(3, 3)).fit().ats(inference="exact"), NO_CHANCE)
