"""The plot of effects: spacing, raw values, letters, and colours."""

import io
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose
from reference import study

import nparfactorial as npf
from nparfactorial.report.plots.drawing.palette import DARK, LIGHT

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")


def over(levels, formula="y ~ dose"):
    data = study(sizes=(5,) * len(levels))
    return npf.rank_model(formula, data.assign(dose=[levels[g] for g in data["g"]])).fit()


@pytest.mark.parametrize(
    ("levels", "spacing", "ticks"),
    [
        ([0, 1, 4, 24], "auto", [0, 1, 4, 24]),
        ([0, 1, 4, 24], "equal", [0, 1, 2, 3]),
        ([-7, 0, 1, 1000], "auto", [-7, 0, 1, 1000]),
        (["Baseline", "Week 2", "Week 12"], "auto", [0, 2, 12]),
        (["30 min", "1 h", "4 h"], "auto", [30, 60, 240]),
        (pd.to_datetime(["2024-01-01", "2024-01-03", "2024-02-01"]), "auto", [0, 2, 31]),
        ([0, 1e-9, 1e-8, 1e-7, 1e-5], "auto", [-10, -9, -8, -7, -5]),
        ([1, 10, 1000], "linear", [1, 10, 1000]),
        ([1, 10, 100], "log", [0, 1, 2]),
        (["a", "b", "c"], "auto", [0, 1, 2]),
    ],
)
def test_spacing(levels, spacing, ticks):
    res = over(levels)
    panel = res.plot(spacing=spacing)
    assert_allclose(panel.get_xticks(), ticks)
    assert_allclose(panel.lines[1].get_xydata(), np.column_stack([ticks, res.params[list(levels)]]))
    assert ("logarithmic" in panel.get_xlabel()) == (ticks[0] == -10 or spacing == "log")


def test_a_declared_order_outranks_the_amounts():
    res = over([1, 5, 20], "y ~ C(dose, levels=[5, 1, 20])")
    assert_allclose(res.plot().get_xticks(), [0, 1, 2])
    for unfit, spacing in ((res, "linear"), (over([-1, 1, 2]), "log"), (res, "wide")):
        with pytest.raises(npf.DesignError, match="spacing"):
            unfit.plot(spacing=spacing)


def test_crowded_labels_do_not_overlap():
    panel = over([f"Week {week}" for week in (0, 1, 2, 4, 12, 52)]).plot()
    panel.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in panel.get_xticklabels()]
    assert len(boxes) == 6
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_every_value_stands_over_its_own_level():
    data = study(sizes=(9, 8), visits=3, missing=0.1)
    res = npf.rank_model("y + z ~ g * t", data, subject="id").fit()
    panels = res.plot(raw=True)
    assert panels.shape == (2, 2)
    for (panel, _), name in zip(panels, "yz", strict=True):
        for line, (_, own) in zip(panel.lines, data.dropna(subset=name).groupby("g"), strict=True):
            drawn = sorted(zip(line.get_xdata().round(), line.get_ydata(), strict=True))
            assert drawn == sorted(zip(own["t"], own[name], strict=True))
        boxes = [(box.get_y(), box.get_y() + box.get_height()) for box in panel.patches]
        assert_allclose(boxes, res.describe().loc[name, ["q1", "q3"]])


@pytest.mark.parametrize(
    ("values", "tick"),
    [
        (["<1", "2", "3", "5", "8", ">9"], "<1"),
        (pd.Categorical(list("$ab$bb"), ["$", "a", "b"], ordered=True), "$"),
    ],
)
def test_raw_values_keep_their_notation(values, tick):
    panel, _ = npf.rank_model("y ~ g", {"y": values, "g": list("aaabbb")}).fit().plot(raw=True)
    panel.figure.savefig(io.BytesIO())
    assert tick in [label.get_text() for label in panel.get_yticklabels()]
    assert np.isfinite(panel.lines[0].get_ydata()).sum() == 6


def test_letters_stand_over_their_own_effects():
    roof = npf.datasets.load("roof")
    res = npf.rank_model("vitality ~ area * year", roof, subject="tree").fit()
    for given, expected in (
        (True, res.posthoc("area", by="year", alpha=0.2).letters.swaplevel()),
        (tests := res.posthoc("year", by="area"), tests.letters),
    ):
        *marks, _ = res.plot(letters=given, alpha=0.2).texts
        by_height = {mark.xy[1]: mark.get_text() for mark in marks}
        assert len(set(expected)) > 1
        assert [by_height[top] for top in res.conf_int(0.2)[1][expected.index]] == list(expected)
    assert len(res.plot(letters=res.pairwise("year")).texts) == 4 + 1
    for unfit in (
        res.posthoc("year", "dunnett"),
        res.ats(),
        "yes",
        over([1, 2, 3]).posthoc("dose"),
    ):
        with pytest.raises(npf.DesignError, match="letters"):
            res.plot(letters=unfit)
    with pytest.raises(npf.DesignError, match="Leave out term="):
        res.plot("area", letters=res.posthoc("year"))


def test_the_overview_of_many_endpoints_refuses_what_it_cannot_show():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 40))).add_prefix("x")
    res = npf.rank_model("columns('x*') ~ g", data.assign(g=[0, 1] * 6)).fit()
    for option in ({"raw": True}, {"letters": True}, {"spacing": "log"}):
        with pytest.raises(npf.DesignError, match="overview"):
            res.plot(**option)


# Weights of linear red, green and blue in the luminance that each kind of eye sees: Rec. 709's, and
# approximate ones for eyes without the long or the middle cones.
@pytest.mark.parametrize(
    "weights", [(0.2126, 0.7152, 0.0722), (0.1, 0.82, 0.08), (0.28, 0.66, 0.06)]
)
@pytest.mark.parametrize(("palette", "paper"), [(LIGHT, 100), (DARK, 0)])
def test_four_profiles_differ_in_lightness_and_eleven_in_their_markers(weights, palette, paper):
    rgb = np.array([to_rgb(colour) for colour in palette.series[:4]])
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    lightness = np.sort((116 * np.cbrt(linear @ weights) - 16).clip(0))
    assert np.diff(lightness).min() > 12
    assert abs(lightness - paper).min() > 20
    assert len({palette.style(index)["marker"] for index in range(11)}) == 11
