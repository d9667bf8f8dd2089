"""What the plot of effects joins, what it sets apart, and where letters and brackets stand."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from figures import AGREEMENT, crossing, fit, objections
from numpy.testing import assert_allclose

import nparfactorial as npf

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
THREE = crossing(4, a=["u", "v"], b=["p", "q", "r"], t=[0, 1, 2, 3])


@pytest.mark.parametrize(
    ("levels", "written", "is_joined"),
    [
        (["oats", "rye", "wheat"], "x", False),
        (["V1", "V2", "V3"], "x", False),
        ([1, 2, 3], "C(x)", False),
        (["b", "c", "a"], "C(x, levels=['b', 'c', 'a'])", False),
        (["b", "c", "a"], "trend(x, levels=['b', 'c', 'a'])", True),
        ([0, 10, 50], "x", True),
        (["Day 1", "Day 2", "Day 3"], "x", True),
        (["placebo", "1 mg", "5 mg"], "x", True),
        (["mild", "moderate", "severe"], "x", True),
    ],
)
def test_lines_join_only_ordered_levels(levels, written, is_joined):
    panel = fit(f"y ~ {written} * g", crossing(3, x=levels, g="ab")).plot()
    assert panel.get_xlabel() == "x"
    assert [line.get_linestyle() != "None" for line in panel.lines[1:]] == [is_joined] * 2


def test_visits_are_joined_and_groups_in_columns_are_not():
    wide = crossing(4, g="ab").assign(w=0.5)
    ordinal = crossing(3, x="bca", g="ab").astype({"x": pd.CategoricalDtype(list("bca"), True)})
    for res, is_joined in (
        (fit("repeated(z, y, w) ~ g * time", wide), True),
        (fit("stacked(z, y, w) ~ g * group", wide), False),
        (fit("y ~ g * x", ordinal), True),
    ):
        assert (res.plot().lines[1].get_linestyle() != "None") == is_joined


def test_each_panel_has_its_own_cells():
    res = fit("y + z ~ a * b * t", THREE)
    axes = res.plot(raw=True)
    assert axes.shape == (2, 2, 3)
    for name, (values, effects) in zip("yz", axes, strict=True):
        for b, raw, panel in zip("pqr", values, effects, strict=True):
            assert panel.get_title() == f"b: {b}" and raw.get_ylim() == values[0].get_ylim()
            expected = res.params.loc[name].xs(b, level="b").unstack("t")
            assert_allclose([line.get_ydata() for line in panel.lines[1:]], expected)
            drawn = np.concatenate([line.get_ydata() for line in raw.lines])
            assert sorted(drawn) == sorted(THREE.loc[THREE["b"] == b, name])


def test_the_order_of_the_term_says_which_factor_gets_the_panels():
    res = fit("y ~ a * b * t", THREE)
    for a, panel in zip("uv", res.plot("b:a:t"), strict=True):
        assert panel.get_title() == f"a: {a}"
        assert_allclose([line.get_ydata() for line in panel.lines[1:]], res.params[a].unstack("t"))


def test_programs_for_one_panel_keep_working():
    res = fit("y ~ a * b * t", THREE)
    res.plot().set_title("Mine")
    values, effects = res.plot(raw=True)
    assert values.figure is effects.figure and len(effects) == 3
    own = plt.subplots()[1]
    assert res.plot(ax=own) is own and len(own.get_legend().get_texts()) == 6
    assert len(res.plot(ax=plt.subplots(1, 3)[1])[2].lines) == 1 + 2


def test_letters_stand_over_the_raw_values_too():
    data = crossing(8, g="abcd")
    res = fit("y ~ g", data)
    tests = res.posthoc("g", method="dunn")
    values, _ = res.plot(raw=True, letters=tests)
    assert [text.get_text() for text in values.texts] == list(tests.letters)
    assert_allclose([text.xy[1] for text in values.texts], data.groupby("g")["y"].max())


def brackets_in(panel):
    lines = [line for line in panel.lines if line.get_marker() == 3]
    return {tuple(x.get_xdata()): t.get_text() for x, t in zip(lines, panel.texts, strict=False)}


@pytest.mark.parametrize("call", ["posthoc", "pairwise", "differences"])
def test_brackets_span_their_own_pairs_whatever_the_labels(call):
    res = fit("y ~ g", crossing(6, g=["a - b", "a", "b - c", "c"]))
    result = pickle.loads(pickle.dumps(getattr(res, call)("g", "dunnett", control="b - c")))
    panel = res.plot(brackets=result)
    place = {label.get_text(): at for at, label in enumerate(panel.get_xticklabels())}
    drawn = brackets_in(panel)
    assert len(drawn) == 3
    for name, pvalue in result.pvalue.items():
        text = drawn[tuple(sorted([place[name.removesuffix(" - b - c")], place["b - c"]]))]
        assert float(text[4:]) == pytest.approx(pvalue, rel=0.05, abs=1e-4)


def test_brackets_of_slices_stay_in_their_panels_and_become_stars():
    res = fit("y ~ a * b * t", THREE)
    result = res.posthoc("b", "dunnett", control="p", by=["a", "t"], method="mann-whitney")
    axes = res.plot(brackets=result, stars=True)
    assert [panel.get_title() for panel in axes] == ["a: u", "a: v"]
    assert [len(brackets_in(panel)) for panel in axes] == [8, 8] and not objections(axes)
    strong = fit("y ~ g", crossing(12, g="abcd")).posthoc("g")
    stars = fit("y ~ g", crossing(12, g="abcd")).plot(brackets=strong, stars=True).texts[:6]
    expected = pd.cut(strong.pvalue, [0, 0.001, 0.01, 0.05, 1], labels=["***", "**", "*", "ns"])
    assert [text.get_text() for text in stars] == list(expected) and expected.nunique() > 2


def test_of_many_pairs_only_those_that_differ_are_drawn_and_the_caption_says_so():
    res = fit("y ~ g", crossing(12, g="abcdefg"))
    result = res.posthoc("g", method="dunn")
    panel = res.plot(brackets=result)
    assert 0 < len(brackets_in(panel)) == (result.pvalue <= 0.05).sum() < 21
    assert "no bracket" in panel.texts[-1].get_text() and not objections(panel)


def test_what_brackets_cannot_show_is_refused():
    res = fit("y ~ g", crossing(6, g=[0, 1, 2]))
    for options, message in (
        ({"brackets": True}, "takes the result"),
        ({"brackets": res.posthoc("g", "williams")}, "pools levels"),
        ({"brackets": res.pairwise("g", null=0.4)}, "margin"),
        ({"brackets": fit("z ~ g", crossing(6, g=[0, 1, 2])).posthoc("g")}, "another fit"),
        ({"stars": True}, "needs brackets="),
        ({"kind": "bars"}, "kind"),
        ({"kind": "grades", "raw": True, "alpha": 0.1}, "Leave out raw= and alpha="),
        ({"kind": "grades"}, "18 different values"),
    ):
        with pytest.raises(npf.DesignError, match=message):
            res.plot(**options)


def test_the_bars_are_the_shares_of_the_grades():
    data = npf.datasets.load("roof")
    data.loc[::7, "vitality"] = np.nan
    panel = fit("vitality ~ area * year", data, subject="tree").plot("area", kind="grades")
    shares = 100 * pd.crosstab(data["area"], data["vitality"], normalize="index").to_numpy()
    drawn = np.zeros(shares.shape)
    for grade, bars in enumerate(panel.containers):
        for bar in bars:
            row = round(bar.get_center()[1])
            drawn[row, grade] = bar.get_width()
            assert bar.get_x() == pytest.approx(shares[row, :grade].sum())
    assert_allclose(drawn, shares)
    assert (
        str(data.groupby("area")["vitality"].count().iloc[0])
        in panel.get_yticklabels()[0].get_text()
    )


def test_items_that_lack_a_grade_keep_its_colour_free():
    data = {"g": list("aabb"), "q1": AGREEMENT[:2] * 2, "q2": AGREEMENT[1:] + ["Agree"]}
    first, second = fit("q1 + q2 ~ g", data).plot(kind="grades")
    assert [text.get_text() for text in first.figure.legends[0].get_texts()] == AGREEMENT
    assert first.containers[1][0].get_facecolor() == second.containers[0][0].get_facecolor()
