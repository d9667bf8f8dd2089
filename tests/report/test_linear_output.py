"""What the linear model shows: fitted lines, files, and its sentences."""

import docx
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from layouts import grid, subjects
from numpy.testing import assert_allclose
from sides import says

import nparfactorial as npf

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
NOISE = np.random.default_rng(0).normal(size=(2, 60))
GROWTH = subjects(6, 6).merge(grid(day=5), how="cross")
GROWTH = GROWTH.assign(y=0.4 * GROWTH["day"] * GROWTH["g"] + NOISE[0], x=NOISE[1])
FIELD = grid(block=4, g=5).assign(y=NOISE[0, :20]).drop(7)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("day", ["numeric(day)", "cr(day, df=3)"])
def test_the_lines_are_the_predictions(day):
    res = npf.rank_model(f"y ~ g * {day}", GROWTH, subject="id").fit()
    panel = res.plot()
    assert panel.get_xlabel() == "day" and len(panel.collections) == 2
    for g, line in enumerate(panel.lines[1:]):
        x, effect = line.get_data()
        assert_allclose(effect, res.predict(pd.DataFrame({"day": x, "g": g})), atol=1e-12)
    assert res.plot("g").get_xlabel() == "g"


def test_a_wide_band_does_not_flatten_the_line():
    data = GROWTH.assign(x=GROWTH["x"].mask(GROWTH.index == 0, 12))
    panel = npf.rank_model("y ~ cr(x, df=4)", data).fit().plot()
    band = panel.collections[0].get_paths()[0].vertices[:, 1]
    effect = panel.lines[1].get_ydata()
    low, high = panel.get_ylim()
    assert low < effect.min() and effect.max() < high and high - low < 1.5 < np.ptp(band)


def test_what_has_no_lines_is_refused_by_name():
    res = npf.rank_model("y ~ g * numeric(day) + covariate(x)", GROWTH, subject="id").fit()
    with pytest.raises(npf.DesignError, match=r"plot predict\(\) against it"):
        res.plot("x")
    with pytest.raises(npf.DesignError, match="raw="):
        res.plot(raw=True)


def test_word_and_excel_have_every_table_of_the_summary(tmp_path):
    res = npf.rank_model("y ~ g * numeric(day)", GROWTH, subject="id").fit()
    res.summary().to_docx(tmp_path / "s.docx")
    res.summary().to_excel(tmp_path / "s.xlsx")
    cells = {c.text for t in docx.Document(tmp_path / "s.docx").tables for c in t._cells}
    assert {"g:day", "g[T.1]:day"} <= cells
    slopes = pd.read_excel(tmp_path / "s.xlsx", "Slopes", header=None).set_index(0)
    assert slopes.loc["day", 1] == pytest.approx(res.params["day"])


def test_a_plot_without_a_row_is_not_called_complete_data():
    assert "missing" not in npf.rank_model("y ~ g + block", FIELD).fit().methods().text


def test_the_known_intercept_of_a_lone_slope_is_no_cause_for_a_note():
    res = npf.rank_model("y ~ numeric(x)", GROWTH).fit()
    assert res.params["Intercept"] == pytest.approx(0.5) and res.bse["Intercept"] == 0
    assert "standard error of 0" not in str(res.summary())


def test_comparisons_of_pairs_do_not_claim_the_models_curve():
    res = npf.rank_model("y ~ g + cr(x, df=3)", GROWTH).fit()
    pairs = res.pairwise("g")
    assert says(pairs, "each number by its ranks")
    assert "adjusted for the ranks of x." in res.methods(pairs).text
    assert "spline" not in res.methods(pairs).text and "spline" in res.methods(res.ats()).text


def test_a_named_test_of_blocks_as_a_term_advises_strata():
    with pytest.raises(npf.DesignError, match="write it after '\\|'"):
        npf.rank_model("y ~ g + block", FIELD).fit().posthoc("g", method="conover")
    assert len(npf.rank_model("y ~ g | block", FIELD).fit().posthoc("g", method="conover").table)
