"""The summary's opening words, APA sentences and the methods paragraph say what was done."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference import study

import nparfactorial as npf
from nparfactorial.inference.methods import METHODS
from nparfactorial.report.prose.citations import bibliography
from nparfactorial.report.prose.styles import style_named

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")

ROOF, RATS = npf.datasets.load("roof"), npf.datasets.load("rat_enzymes")
RES = npf.rank_model("vitality ~ area * year", ROOF, subject="tree").fit()


def opening(formula, data, alpha=0.05, **options):
    text = str(npf.rank_model(formula, data, **options).fit().summary(alpha))
    assert text.startswith("What was found")
    return " ".join(text.split("Rank-based analysis")[0].split())


def test_the_opening_follows_the_level():
    for alpha, verdict in ((0.05, "no clear evidence"), (0.2, "evidence")):
        text = opening("vitality ~ area * year", ROOF, alpha, subject="tree")
        assert f"There is {verdict} that the levels of area differ in vitality, on average" in text
        assert "highest for 1993 (relative effect 0.60) and lowest for 1996" in text
        assert (
            "the effect of area on vitality depends on year (ANOVA-type test, p = 0.0068)" in text
        )


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("SDH ~ dose", "highest for 15000 (relative effect 0.74, median 27.5)"),
        ("SDH ~ trend(dose)", "is evidence that SDH tends to rise with dose"),
        ("SGPT ~ trend(dose)", "The data point the other way."),
        ("decreasing(SGPT) ~ trend(dose)", "is evidence that SGPT tends to fall with dose"),
        ("SGPT ~ trend(dose, scores=[3, 3, 2, 0])", "SGPT tends to follow the scores of dose"),
        ("SGPT ~ umbrella(dose)", "umbrella over dose, with a peak at 0, which is an end"),
        ("SDH + SGOT + decreasing(SGPT) ~ trend(dose)", "shown for SDH and SGPT (closed test)"),
        ("priority(SGPT) ~ I(dose > 0)", "no clear evidence that either level wins more"),
        ("priority(SGPT) ~ I(dose > 5000)", "True - False: The level named first wins fewer"),
        ("I(0 * SDH) ~ dose", "It could not be tested whether"),
    ],
)
def test_the_opening_names_the_direction(formula, words):
    assert words in opening(formula, RATS)


def test_the_opening_of_nested_stratified_and_many_endpoints():
    fertility = npf.datasets.load("fertility")
    assert "the term year:treatment has" in opening("corpora_lutea ~ year / treatment", fertility)
    stratified = opening("corpora_lutea ~ treatment | year", fertility)
    assert "Wald-type test" in stratified
    assert "median" not in stratified
    values = np.random.default_rng(0).normal(size=(60, 50))
    values[30:, :7] += 5
    data = pd.DataFrame(values).add_prefix("x").assign(g=np.repeat([0, 1], 30))
    found = npf.rank_model("columns('x*') ~ g", data).fit().ats(by_endpoint=True, adjust="fdr_bh")
    count = (found.pvalue_adj <= 0.05).sum()
    assert f"{count} of 50 endpoints show an effect of g" in opening("columns('x*') ~ g", data)


def test_the_opening_does_not_hide_a_warning():
    data = {"g": np.repeat([0, 1], [40, 4]), "y": np.r_[np.ones(6), np.zeros(38)]}
    assert "see the warnings" in opening("y ~ g", data)
    assert "see the warnings" not in opening("SDH ~ dose", RATS)


def test_released_tables_keep_their_places():
    titles = [table.title for table in RES.summary().tables]
    assert titles[:3] == ["Rank-based analysis", "Relative effects", "ANOVA-type test"]
    assert titles[-1] == "Raw values"


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "p < .001"),
        (0.00099, "p < .001"),
        (0.001, "p = .001"),
        (0.0316, "p = .032"),
        (0.04962, "p = .0496"),
        (0.05, "p = .050"),
        (0.05004, "p = .05004"),
        (1, "p > .999"),
        (np.nan, "p not available"),
    ],
)
def test_apa_pvalues(value, text):
    assert style_named("apa").pvalue(value) == text


def test_apa_sentences():
    assert RES.ats("year").report("apa") == (
        "ANOVA-type test: year, F(2.73, ∞) = 21.39, p < .001, partial η² = .24, 95% CI [.14, .34]."
    )
    assert (
        RES.wald("area")
        .report(style="APA")
        .startswith("Wald-type test: area, χ²(2) = 4.51, p = .105,")
    )
    panic = npf.rank_model("CGI ~ treatment", npf.datasets.load("panic")).fit()
    pairs = panic.pairwise("treatment", "dunnett", control="placebo").report("apa")
    assert "(Mann-Whitney effect .29, 95% simultaneous CI [.12, .54], adjusted p = .109)" in pairs
    assert "win odds 0.40," in panic.pairwise(
        "treatment", "dunnett", control="placebo", measure="win-odds"
    ).report("apa")
    numbers = [style_named("apa").number(x, True) for x in (0.497, -0.003, 0.5, 1, -0.25)]
    assert numbers == [".497", "-.003", ".50", "1.00", "-.25"]
    near = [style_named("apa").number(x, True) for x in (0.4998, -0.0003, 1.00002, -1e-16)]
    assert near == [".4998", "-.0003", "1.00002", ".00"]
    with pytest.raises(npf.DesignError, match="'plain', 'apa'"):
        RES.ats().report("mla")


def test_every_source_is_in_the_bibliography_and_every_entry_is_used():
    cited = {source for method in METHODS.values() for source in method.sources.split("; ")}
    assert cited <= set(bibliography())
    code = "".join(file.read_text("utf-8") for file in Path(npf.__file__).parent.rglob("*.py"))
    for citation, entry in bibliography().items():
        assert citation in code
        assert entry.startswith(re.split(",| &| et al", citation)[0])
        assert f"({citation[-4:]})" in entry


def test_the_paragraph_lists_exactly_what_it_cites():
    res = npf.rank_model("SDH + SGOT ~ trend(dose)", RATS).fit()
    results = [res.posthoc("dose", method="dunn", adjust="fdr_bh"), res.closed_test("jonckheere")]
    paragraph = res.methods(*pickle.loads(pickle.dumps(results)), res.describe())
    assert [entry.split(",")[0] for entry in paragraph.references] == [
        *["Benjamini", "Dunn", "Jonckheere", "Marcus", "Terpstra"]
    ]
    assert len(set(re.findall(r"[\w.]+, \d{4}[;)]", paragraph.text))) == len(paragraph.references)
    for words in (
        "SDH and SGOT in 40 independent observations",
        "tied values got mid-ranks",
        "No values were missing.",
        "The 12 p-values were adjusted by the Benjamini-Hochberg method",
        "one-sided (increasing over 0, 1500, 5000, 15000)",
        "medians and quartiles",
        f"nparfactorial {npf.__version__}",
    ):
        assert words in paragraph.text
    assert "ANOVA-type" not in paragraph.text
    assert res.model.fit(inference="auto").methods().text.count("automatic rule") == 1
    assert res.methods().text == res.methods(res.summary()).text


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ("available", "Of 288 values, 2 (0.7%) were missing or unusable. None was imputed"),
        (
            "drop",
            "Of 288 values, 8 (2.8%) were missing or were left out with 2 incomplete trees",
        ),
        ("impute", "imputed 25 times"),
    ],
)
def test_the_paragraph_states_what_became_of_missing_values(policy, words):
    data = ROOF.drop(index=[3, 7])
    res = npf.rank_model("vitality ~ area * year", data, subject="tree", missing=policy).fit()
    assert words in res.methods().text
    assert ("completely at random" in res.methods().text) == (policy != "impute")


def test_the_paragraph_follows_the_data_and_the_options():
    def text(formula, data, call, **options):
        res = npf.rank_model(formula, data).fit(**options)
        return res.methods(call(res)).text

    data = study(sizes=(4, 4), strata=2).assign(y=np.arange(18.0))
    assert "there were no ties" in text("y ~ g", data, lambda res: res.ats())
    exact = text("y ~ g | s", data, lambda res: res.homogeneity_test(), inference="auto")
    assert re.search(
        "within each stratum.*van Elteren test.*exact permutation.*automatic rule", exact
    )
    wild = text(
        "y ~ g", data, lambda res: res.ats(inference="wild", n_resamples=99), hypothesis="H0p"
    )
    assert re.search("on the relative effects.*wild bootstrap with 99 resamples", wild)
    assert "pseudo-ranks" in text("y ~ g", data, lambda res: res.ats(), effect="unweighted")
    data.loc[0, "z"], data["g"] = np.nan, data["g"].mask(data.index == 1)
    gaps = text("y + z ~ g", data, lambda res: res.homogeneity_test())
    assert re.search(
        "left out 1 row with a missing label.*left out 1 observation that lacked", gaps
    )
    limited = data.assign(y=["<2", "<2", *map(str, range(2, 18))])
    assert "limit of measurement (<2)" in text("y ~ g", limited, lambda res: res.ats())


def test_the_paragraph_refuses_what_it_would_misstate_and_keeps_warnings():
    other = npf.rank_model(
        "vitality ~ area * year", ROOF.assign(vitality=-ROOF["vitality"]), subject="tree"
    )
    for stranger in (other.fit().ats(), RES.model.fit(effect="unweighted").effects()):
        with pytest.raises(npf.DesignError, match="other data or options"):
            RES.methods(stranger)
    with pytest.raises(npf.DesignError, match="not a DataFrame"):
        RES.methods(RES.ats().table)
    flat = npf.rank_model("y ~ g", {"g": list("aabb"), "y": [1, 1, 2, 2]}).fit()
    assert "no variance" in flat.methods(flat.ats()).notes[0]


def test_the_paragraph_names_every_adjustment_of_t_test_pairwise():
    res = npf.rank_model("SDH ~ dose", RATS).fit(inference="auto")
    text = res.methods(res.t_test_pairwise("dose", method=["holm", "fdr_bh"])).text
    assert text.count("p-values were adjusted by") == 2
    assert "(Holm, 1979)" in text
    assert "(Benjamini & Hochberg, 1995)" in text
