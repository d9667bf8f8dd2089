"""A summary names one test to report, leads with interactions, and speaks of the study's units."""

import re

import numpy as np
import pandas as pd
import pytest
from random_studies import REFUSALS, answer, random_linear_study, random_study

import nparfactorial as npf
from nparfactorial.design.nouns import noun_for

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")

ROOF = npf.datasets.load("roof")


def crossing(**levels):
    data = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    return data.assign(y=np.random.default_rng(0).normal(size=len(data)))


FIELD = crossing(block=range(4), water=["dry", "wet"], variety=list("ABC"))
FIELD["whole_plot"] = 2 * FIELD["block"] + (FIELD["water"] == "wet")
SQUARE = crossing(row=range(4), column=range(4)).eval("variety = (row + column) % 4")
VISITS = crossing(id=range(12), week=range(3)).eval("arm = id % 2")


def summary(formula, data, inference="asymptotic", **options):
    return npf.rank_model(formula, data, **options).fit(inference=inference).summary()


def words(printable):
    return " ".join(str(printable).split())


def uses(summary):
    return {
        section.title: section.facts["Use"] for section in summary._own if "Use" in section.facts
    }


def test_one_test_is_marked_in_every_format():
    marked = summary("vitality ~ area * year", ROOF, subject="tree")
    assert uses(marked) == {
        "ANOVA-type test": "the test to report",
        "Wald-type test": "only for comparison with other programs; report the ANOVA-type test",
    }
    for text in (marked.as_text(), marked.as_html(), marked.as_latex(), marked.as_csv()):
        assert "The test to report is the ANOVA-type test." in words(text)


@pytest.mark.parametrize(
    ("formula", "data", "align"),
    [
        ("y ~ variety | whole_plot", FIELD, False),
        ("y ~ variety | block", FIELD, False),
        ("y ~ water | block", FIELD, False),
        ("y ~ variety | block", FIELD, True),
    ],
)
def test_in_strata_the_marked_test_is_the_classical_one_that_it_is_called(formula, data, align):
    res = npf.rank_model(formula, data).fit(align=align)
    classical = res.homogeneity_test()
    use = uses(res.summary())["Wald-type test"]
    assert use.lower() == f"the test to report. here it is the {classical.method} test".lower()
    assert res.wald().pvalue == pytest.approx(classical.pvalue)


def test_an_ordered_factor_has_its_trend_test_if_that_was_expected():
    marked = uses(summary("SDH ~ trend(dose)", npf.datasets.load("rat_enzymes")))
    ats, _, trend = marked.values()
    assert "except for a trend in dose" in ats
    assert trend.startswith("the test to report for dose, if you expected")


def test_an_interaction_comes_first_and_blocks_last():
    data = FIELD.assign(y=FIELD["y"] + 9 * (FIELD["water"] == "wet") * (FIELD["variety"] == "A"))
    first, water, _, block, _ = summary("y ~ block + water * variety", data)._own[0].text
    assert first.startswith("There is evidence that the effect of water on y depends on variety")
    assert "ats('water', by='variety')" in first
    assert "water differ in y, on average over variety, allowing for block" in water
    assert "levels of block" in block


@pytest.mark.parametrize(("hypothesis", "spread"), [("H0F", "alike in"), ("H0p", "may differ")])
def test_the_hypothesis_is_explained(hypothesis, spread):
    res = npf.rank_model("y ~ arm", VISITS).fit(hypothesis=hypothesis)
    assert re.search(f"{hypothesis}, of equal .*No effect means .*{spread}", words(res.summary()))


def test_a_warning_is_told_from_a_note_in_print_alone():
    test = npf.rank_model("vitality ~ area * year", ROOF, subject="tree").fit().wald()
    assert test.notes[0].startswith("Since")
    assert f"* Warning: {test.notes[0]}" in words(test)
    noted = npf.rank_model("y ~ water", FIELD.head(12)).fit(inference="auto").ats()
    assert noted.notes and "Warning" not in str(noted)


@pytest.mark.parametrize(
    ("formula", "data", "options", "phrase"),
    [
        ("y ~ variety * water + block", FIELD, {}, "24 plots in 4 blocks"),
        ("y ~ variety * water | block", FIELD, {}, "inside each block"),
        ("y ~ block + water * variety", FIELD, {"subject": "whole_plot"}, "of 8 plots"),
        ("y ~ block + water * variety", FIELD, {"subject": ["block", "water"]}, "of 8 plots"),
        (
            "y ~ water * variety",
            FIELD,
            {"subject": "block", "within": ["water", "variety"]},
            "of 4 blocks",
        ),
        ("y ~ water * variety", FIELD, {"subject": "block", "within": "variety"}, "of 8 plots"),
        ("y ~ variety + row + column", SQUARE, {}, "16 plots"),
        ("y ~ arm * week", VISITS.rename(columns={"id": "Mouse"}), {"subject": "Mouse"}, "12 mice"),
        ("y ~ week | judge", VISITS.rename(columns={"id": "judge"}), {}, "12 judges"),
        ("y ~ water", FIELD.head(12), {}, "as few as 6 observations"),
    ],
)
def test_the_units_are_the_studys_own(formula, data, options, phrase):
    res = npf.rank_model(formula, data.iloc[::-1], **options).fit(inference="auto")
    text = words(res.summary()) + res.methods().text
    assert phrase in text
    assert "subject" not in text


@pytest.mark.parametrize(
    ("name", "plural"),
    [
        ("id", "subjects"),
        ("USUBJID", "subjects"),
        ("PatientID", "patients"),
        ("Mouse no", "mice"),
        ("main_plot", "plots"),
        ("Rep", "blocks"),
        ("Block 2", "blocks"),
        ("patient_group", None),
        ("ratio", None),
        ("acid", None),
        ("", None),
    ],
)
def test_a_noun_comes_only_from_the_end_of_a_name(name, plural):
    noun = noun_for(name)
    assert (noun and noun.many) == plural


@pytest.mark.parametrize("inference", ["asymptotic", "auto"])
@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("draw", [random_study, random_linear_study])
def test_on_any_design_the_opening_follows_the_marked_test(draw, seed, inference):
    study = draw(seed, inference)
    try:
        res = study.fitted()
    except REFUSALS:
        return
    shown = res.summary(alpha=0.5)
    opening = " ".join(shown._own[0].text)
    of_terms = {title: use for title, use in uses(shown).items() if title.endswith("-type test")}
    marked = [title for title, use in of_terms.items() if use.startswith("the test to report")]
    assert len(marked) == min(len(of_terms), 1)
    assert set(re.findall(r"\((\S+-type test), p", opening)) <= set(marked)
    for call in re.findall(r"ats\(.*?\]?\) tests", opening):
        assert answer(res, study, f"res.{call.removesuffix(' tests')}") is not None, call


def test_interactions_without_evidence_share_one_sentence():
    data = crossing(a=range(2), b=range(2), c=range(2), copy=range(6))
    data["y"] += 9 * data["a"] * data["b"]
    res = npf.rank_model("y ~ a * b * c", data).fit()
    found, unclear, main, *_ = res.summary(alpha=0.001)._own[0].text
    assert found.startswith("There is evidence that the effect of a on y depends on b")
    assert f"a:b:c (p = {res.ats('a:b:c').pvalue:.4f}), a:c (p = " in unclear
    assert "levels of a differ" in main


def test_a_small_factorial_has_one_note_on_walds_power():
    options = {"subject": "block", "within": ["variety", "time"]}
    data = crossing(block=range(6), variety=range(4), time=range(4))
    notes = npf.rank_model("y ~ variety + time", data, **options).fit(inference="auto").wald().notes
    (note,) = (note for note in notes if "little power" in note)
    assert "'variety', 'time'" in note


SHEET = {"WT": [17.9, 23.4, 23.1, 23.5], "KO": [78.1, 97.3, 109.0, 153.1]}


def test_columns_of_groups_have_an_outcome_until_it_is_named():
    unnamed = npf.rank_model("stacked(WT, KO) ~ group", SHEET).fit(inference="auto")
    assert "differ in the outcome" in words(unnamed.summary())
    assert unnamed.methods().text.startswith("We analysed the outcome in")
    assert unnamed.plot(raw=True)[0].get_ylabel() == "Outcome"
    named = npf.rank_model("stacked(WT, KO, value='IL-6') ~ group", SHEET).fit(inference="auto")
    assert "differ in IL-6" in words(named.summary())


def test_one_short_column_on_another_is_pointed_to_stacked():
    assert "'stacked(WT, KO) ~ group'" in words(summary("WT ~ KO", SHEET))
