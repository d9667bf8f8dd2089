"""Text, HTML, LaTeX, CSV, sentences and plots."""

import csv
import io
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import study
from statsmodels.iolib.summary import Summary
from statsmodels.stats.contrast import ContrastResults

import nparfactorial as npf

LABELS = ["=1+1", "<b>&x", "_5% $a^$ #{[µ"]
DATA = study(sizes=(9, 8, 10), strata=2).assign(arm=lambda d: np.array(LABELS)[d["g"]])
RES = npf.rank_model(f"y + z ~ trend(arm, levels={LABELS}) | s", DATA).fit()


@pytest.fixture(scope="module")
def results():
    two = npf.rank_model("y ~ arm | s", DATA[DATA["g"] > 0]).fit()
    tests = [
        RES.wald(),
        RES.ats(),
        RES.trend_test(),
        RES.closed_test(),
        RES.posthoc("arm"),
        RES.homogeneity_test(),
    ]
    tests.append(npf.rank_model("y + z ~ arm", DATA).fit().mv_test())
    return [*tests, two.shift(n_resamples=99, rng=0), RES.misalignment(n_resamples=99, rng=0)]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_summary_has_every_part():
    summary = RES.summary()
    assert isinstance(summary, Summary)
    assert isinstance(RES.t_test([-1, 0, 1]), ContrastResults)
    titles = " / ".join(table.title for table in summary.tables)
    assert re.search(
        "analysis / Relative effects / ANOVA-type.* / Wald-type.* / Terpstra.* / Closed", titles
    )
    for sizes, is_told in (((20, 25, 30), False), ((20, 25, 60), True)):
        text = str(npf.rank_model("y ~ g", study(sizes=sizes)).fit().summary())
        assert ("differ much in size" in text) == is_told


def test_every_test_names_its_hypothesis_and_reference(results):
    for result in results[:-2]:
        assert re.search(r"Hypothesis: +H0[Fp].*Reference: +\w", repr(result), re.DOTALL)
    for result in results:
        assert str(result.summary()) == str(result)
        assert result.report().endswith(".")
        assert not re.search(r"\n|\. ", result.report())


def test_labels_stay_text_in_html_and_csv(results):
    for shown in (RES.summary(), RES.summary().tables[1], results[4]):
        page = ElementTree.fromstring(shown.as_html())
        assert set(LABELS) <= {"".join(cell.itertext()) for cell in page.iter("th")}
        cells = {cell for row in csv.reader(io.StringIO(shown.as_csv())) for cell in row}
        assert "'=1+1" in cells
        assert not any(cell.startswith("=") for cell in cells)


def test_latex_escapes_labels():
    assert r"\_5\% \$a\textasciicircum{}\$ \#\{{[}$\mu$" in RES.summary().as_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(results, tmp_path):
    body = "\n\n".join(result.as_latex() for result in (RES.summary(), *results))
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text(f"{start}\n{body}\n\\end{{document}}", encoding="utf-8")
    run = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout[-600:]


@pytest.mark.parametrize("rows", [16, 60, 6000])
def test_no_pvalue_prints_as_zero(rows):
    res = npf.rank_model("y ~ trend(g)", {"g": np.arange(rows) * 2 // rows, "y": range(rows)}).fit()
    summary = res.summary()
    for text in (summary.as_text(), summary.as_html(), summary.as_latex(), res.wald().report()):
        assert not re.search(r"0\.0000\b|p = 0[,. ](\D|$)|0\.0e", text)
    assert ("p < 1e-300" in res.wald().report()) == (rows == 6000)


def test_the_plot_shows_each_profile_with_its_intervals():
    res = npf.rank_model("vitality ~ year * area", npf.datasets.load("roof"), subject="tree").fit()
    own = plt.subplots()[1]
    assert res.plot(ax=own) is own
    half, *profiles = own.lines
    assert list(half.get_ydata()) == [0.5, 0.5]
    assert_allclose([line.get_ydata() for line in profiles], res.params.unstack("year"))
    bars = np.array([bar.get_segments() for bar in own.collections])[..., 1]
    assert_allclose(bars.swapaxes(0, 1).reshape(-1, 2), res.conf_int())
    assert [text.get_text() for text in own.get_legend().get_texts()] == ["D0", "D1", "D2"]


def test_every_plot_draws_awkward_labels(results):
    panels = RES.plot()
    assert [panel.get_title() for panel in panels] == ["y", "z"]
    assert [label.get_text() for label in panels[0].get_xticklabels()] == LABELS
    legend = npf.rank_model("y ~ trend(s) * arm", DATA).fit().plot()
    assert {text.get_text() for text in legend.get_legend().get_texts()} == set(LABELS)
    lattice = results[3].plot()
    assert len(lattice.texts) == 3
    many = {f"${j}^$": DATA["y"] + j * DATA["z"] for j in range(7)}
    wide = npf.rank_model(
        " + ".join(f"`{name}`" for name in many) + " ~ trend(g)", DATA.assign(**many)
    )
    for axes in (
        panels,
        legend,
        lattice,
        wide.fit().closed_test().plot(),
        *(results[i].plot() for i in (4, 7, 8)),
    ):
        np.ravel(axes)[0].figure.savefig(io.BytesIO())
    with pytest.raises(npf.DesignError, match="takes 2"):
        RES.plot(ax=legend)


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"nparfactorial\[plot\]"):
        RES.plot()


@pytest.mark.parametrize("size", [20, 60])
@pytest.mark.parametrize(
    ("formula", "subject"),
    [("y ~ g * t", None), ("y ~ g * t", "id"), ("y + z ~ trend(g)", None), ("y ~ g | t", None)],
)
def test_a_summary_of_healthy_data_gives_no_advice(formula, subject, size):
    data = study(sizes=(size, size + 2, size), visits=2)
    data[["y", "z"]] = np.random.default_rng(0).normal(size=(len(data), 2))
    text = str(npf.rank_model(formula, data, subject=subject).fit().summary())
    assert not re.search(r"\w=['\w]|warning", text)


def test_a_summary_prints_the_tables_that_it_holds_by_then():
    res = npf.rank_model("CGI ~ treatment", npf.datasets.load("panic")).fit(inference="auto")
    summary = res.summary()
    assert "treatment[placebo]" not in summary.as_text()
    summary.add_table_params(res)
    assert "treatment[placebo]" in summary.as_text()
    assert "treatment[placebo]" in summary.as_html()


def test_csv_keeps_a_carriage_return_inside_its_field():
    data = {"g": ["a\rb", "c"] * 30, "y": np.sin(np.arange(60))}
    text = npf.rank_model("y ~ g", data).fit().pairwise("g").as_csv()
    assert ["c - a\rb"] in (row[:1] for row in csv.reader(io.StringIO(text, newline="")))
