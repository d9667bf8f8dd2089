"""Every plot survives long and awkward labels, many levels, other styles and LaTeX."""

import io
import pickle
import shutil
from functools import cache

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
import seaborn
from figures import all_plots, crossing, figure_of, fit, objections, shown_texts

from nparfactorial.report.plots.drawing.palette import is_dark

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning",  # such as that of a layout that gives up
    "ignore::nparfactorial.RankWarning",
    "ignore::DeprecationWarning",  # pyparsing's, about an old matplotlib, are UserWarnings too
)
needs_tex = pytest.mark.skipif(not shutil.which("dvipng"), reason="needs LaTeX and dvipng")

LABELS = {
    "short": ("a", "b", "c"),
    "long": tuple(f"Standard of care plus {drug} 10 mg/kg" for drug in ("Abcmab", "Xymab", "Zmab")),
    "unbroken": tuple(letter + "W" * 9 + "m_n" * 10 for letter in "abc"),
    "twenty": tuple(f"Standard of care plus the infusion no. {i}" for i in range(20)),
    "awkward": ("$5_$10 & #1", "50% ≤ µ {x} ^~\\", '_ΔF508 "Ca²⁺" ę'),
}
PLOTS = list(all_plots(LABELS["short"]))


@cache
def plots(labels):
    return all_plots(LABELS[labels])


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


@pytest.mark.parametrize("labels", ["long", *slow("short", "unbroken", "twenty", "awkward")])
@pytest.mark.parametrize("name", PLOTS)
def test_nothing_is_cut_off_or_overlaps(name, labels):
    assert not objections(plots(labels)[name]())


@pytest.mark.slow
@pytest.mark.parametrize("context", ["paper", "talk"])
@pytest.mark.parametrize("name", PLOTS)
def test_seaborns_themes(name, context):
    with mpl.rc_context():
        seaborn.set_theme(context)
        axes = plots("awkward")[name]()
        seaborn.despine(figure_of(axes), offset=2)
        assert not objections(axes)


@pytest.mark.slow
@pytest.mark.parametrize("name", PLOTS)
def test_all_lines_and_words_show_on_a_dark_background(name):
    with plt.style.context("dark_background"):
        figure = figure_of(plots("short")[name]())
    colours = [line.get_color() for panel in figure.axes for line in panel.lines]
    on_fill = name in ("grades", "lattice")
    colours += [text.get_color() for text in shown_texts(figure) if not on_fill]
    assert not any(is_dark(np.add(mpl.colors.to_rgb(colour), 0.15)) for colour in colours)


@needs_tex
@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "ending"), [({"text.usetex": True}, "png"), ({"pgf.texsystem": "pdflatex"}, "pgf")]
)
@pytest.mark.parametrize("name", PLOTS)
def test_latex_sets_every_label(name, settings, ending, tmp_path):
    with mpl.rc_context(settings):
        figure_of(plots("awkward")[name]()).savefig(tmp_path / f"plot.{ending}")
    assert (tmp_path / f"plot.{ending}").stat().st_size > 1000


def test_text_is_escaped_for_latex_only_and_the_users_own_is_not():
    res = fit("y ~ g", crossing(4, g=["5% $a$", "Плацебо"]))
    with mpl.rc_context({"text.usetex": True}):
        panel = res.plot()
        escaped, foreign = panel.get_xticklabels()
    assert escaped.get_text() == r"5\% \$a\$" and not foreign.get_usetex()
    panel = pickle.loads(pickle.dumps(res.plot()))
    assert panel.get_xticklabels()[0].get_text() == "5% $a$"
    assert panel.set_xlabel(r"$\mu$").get_parse_math()
    panel.set_xticklabels(["one", "other"])
    panel.figure.savefig(io.BytesIO())
    assert [label.get_text() for label in panel.get_xticklabels()] == ["one", "other"]


def test_the_users_figure_keeps_its_size_and_its_words():
    figure, panel = plt.subplots(figsize=(5, 4))
    words = panel.text(0, 0, "$x$")
    assert fit("y ~ g", crossing(4, g=LABELS["long"])).plot(ax=panel) is panel
    assert tuple(figure.get_size_inches()) == (5, 4) and words.get_parse_math()
