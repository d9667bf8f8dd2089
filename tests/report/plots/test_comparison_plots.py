"""The numbers of a forest plot, and the ranks and bars of a critical-difference diagram."""

import pickle
import re
from itertools import combinations

import numpy as np
import pytest
from figures import crossing, fit
from numpy.testing import assert_allclose

import nparfactorial as npf

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
SITES = crossing(9, arm=["drug", "placebo"], site=["Lyon", "Oslo", "Rome"]).iloc[4:]


def printed(ax):
    """By row: its label, and the texts beside it."""
    labels = [label.get_text() for label in ax.get_yticklabels()]
    cells = [text for text in ax.texts if text.xycoords == ("axes fraction", "data")]
    return [
        (name, [t.get_text() for t in cells if t.xy[1] == row]) for row, name in enumerate(labels)
    ]


def numbers(text):
    return [float(found) for found in re.findall(r"-?\d+\.?\d*", text.replace("−", "-"))]


@pytest.mark.parametrize("call", ["posthoc", "pairwise", "differences"])
def test_subgroups_have_their_numbers_an_overall_row_and_the_interaction(call):
    res = fit("y ~ arm * site", SITES)
    result = pickle.loads(pickle.dumps(getattr(res, call)("arm", by="site")))
    ax = result.plot()
    heading, *rows = printed(ax)
    assert heading == ("placebo - drug", [])
    assert [name for name, _ in rows] == ["site: Lyon", "site: Oslo", "site: Rome", "Overall"]
    columns = ["estimate", "lower", "upper", "pvalue"]
    expected = [
        *result.table[columns].to_numpy(),
        *getattr(res, call)("arm").table[columns].to_numpy(),
    ]
    shown = [numbers(" ".join(texts[:2])) for _, texts in rows]
    assert_allclose(shown, expected, atol=0.051 if call == "differences" else 0.0051)
    assert [texts[2] for _, texts in rows] == ["8 / 8", "9 / 8", "9 / 8", "26 / 24"]
    interaction = res.ats("arm:site").pvalue
    if call == "differences":
        interaction = res.differences("arm:site", "interaction").pvalue.min()
    assert numbers(ax.texts[-1].get_text())[-1] == pytest.approx(interaction, abs=0.0051)


def test_sizes_count_subjects_with_a_value():
    roof = npf.datasets.load("roof")
    roof.loc[roof["tree"] == roof["tree"][0], "vitality"] = np.nan
    res = fit("vitality ~ area * year", roof, subject="tree")
    sizes = roof.dropna().groupby("area")["tree"].nunique()
    assert printed(res.pairwise("area").plot())[0][1][2] == f"{sizes['D1']} / {sizes['D0']}"
    assert printed(res.posthoc("year", "poly").plot())[0][1][2] == str(sizes.sum())


def test_a_missing_test_of_the_interaction_is_announced():
    result = fit("priority(y, z) ~ arm * site", SITES).pairwise("arm", by="site")
    with pytest.warns(npf.RankWarning, match="no test of arm:site"):
        assert printed(result.plot())[-1][0] == "Overall"


@pytest.mark.parametrize("unit", [1e-9, 1e-3, 1, 1e4, 1e12])
def test_numbers_keep_their_digits_in_any_unit(unit):
    result = fit("y ~ arm", SITES.assign(y=unit * SITES["y"])).differences("arm")
    text = printed(result.plot())[0][1][0].replace("−", "-")
    shown = list(map(float, re.split(r" \(| to ", text[:-1])))
    assert_allclose(shown, result.table.iloc[0, :3], atol=0.051 * unit)


@pytest.mark.parametrize("method", ["nemenyi", "conover", "signed-rank"])
def test_the_diagram_has_friedmans_ranks_and_joins_what_does_not_differ(method):
    data = crossing(1, g=list("abcde"), block=range(14)).iloc[1:]
    data["y"] += 0.3 * data["g"].map(ord)
    result = pickle.loads(pickle.dumps(fit("y ~ g | block", data).posthoc("g", method=method)))
    ax = result.plot(kind="critical-difference")
    ranks = data.pivot(index="block", columns="g", values="y").dropna().rank(axis=1).mean()
    assert ranks.is_unique and "13 blocks" in ax.get_title()
    assert {f"{g} ({rank:.2f})" for g, rank in ranks.items()} <= {t.get_text() for t in ax.texts}
    level = {round(rank, 9): g for g, rank in ranks.items()}
    bars = [line.get_xdata() for line in ax.lines if line.get_marker() == "o"]
    joined = {pair for x in bars for pair in combinations(sorted(map(level.get, x.round(9))), 2)}
    alike = {tuple(name.split(" - ")[::-1]) for name, p in result.pvalue.items() if p > 0.05}
    assert joined == alike and 0 < len(alike) < 10
    assert any("Critical" in text.get_text() for text in ax.texts) == (method == "nemenyi")


def test_the_critical_difference_of_demsars_example():
    """Four classifiers on 14 data sets: 2.569 sqrt(4 * 5 / (6 * 14)) = 1.25."""
    result = fit("y ~ g | b", crossing(1, g="abcd", b=range(14))).posthoc("g", method="nemenyi")
    assert "Critical difference: 1.25" in [text.get_text() for text in result.plot().texts]
    with pytest.raises(npf.DesignError, match="kind"):
        result.plot(kind="forest")


def test_it_decides_as_the_pvalues_do_in_independent_groups():
    result = fit("y ~ g", crossing(15, g="abcde")).posthoc("g", method="nemenyi")
    (ruler,) = [line for line in result.plot().lines if line.get_marker() == "|"]
    exceeds = result.table["estimate"].abs() > np.ptp(ruler.get_xdata())
    assert exceeds.equals(result.pvalue <= 0.05) and 0 < exceeds.sum() < 10
