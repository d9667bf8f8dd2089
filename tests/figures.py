"""Every kind of plot on data with given labels, and what an editor would object to in one."""

import warnings
from itertools import combinations, product

import matplotlib as mpl
import numpy as np
import pandas as pd

import nparfactorial as npf

AGREEMENT = ["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree"]


def crossing(copies, **factors):
    """y rises along every factor, and z is noise."""
    data = pd.DataFrame(list(product(*factors.values())) * copies, columns=list(factors))
    rise = sum(2 * pd.factorize(data[name])[0] / len(levels) for name, levels in factors.items())
    y, z = np.random.default_rng(0).normal(size=(2, len(data)))
    return data.assign(y=y + rise, z=z)


def fit(formula, data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", npf.RankWarning)
        return npf.rank_model(formula, data, **options).fit()


def all_plots(labels):
    """By name, a call that draws each. The labels name levels, factors and endpoints."""
    g, y, z = (f"{label}{end}" for label, end in zip(labels * 3, "123", strict=False))
    data = crossing(6, g=labels, s=labels[:2], t=[0, 1, 4])
    data["block"] = data.index // (6 * len(labels))
    data["grade"] = np.array(AGREEMENT)[pd.qcut(data["y"], 4, labels=False)]
    data = data.rename(columns={"g": g, "y": y, "z": z})
    start = data[(data["t"] == 0) & (data["s"] == labels[0])]
    noise = np.random.default_rng(1).normal(size=(len(start), 40))
    genes = start.join(pd.DataFrame(noise, start.index).add_prefix(f"{labels[0]}_"))

    def model(formula, table=data):
        return fit(formula.format(g=f"`{g}`", y=f"`{y}`", z=f"`{z}`"), table)

    one = model("{y} ~ {g}", start)
    two = model("{y} ~ {g} * s")
    many = fit(f"columns({list(genes.columns[-40:])}) ~ `{g}`", genes)
    control = {"contrasts": "dunnett", "control": labels[0]}
    pilot = {"formula": "y ~ g", "data": crossing(8, g=labels[:2])}
    return {
        "one factor": lambda: one.plot(raw=True, letters=True),
        "profiles": lambda: model("{y} + {z} ~ {g} * trend(t)").plot(),
        "panels": lambda: model("{y} ~ {g} * s * trend(t)").plot(raw=True),
        "brackets": lambda: one.plot(raw=True, brackets=one.pairwise(g, **control)),
        "stars": lambda: two.plot(brackets=two.posthoc("s", by=g), stars=True),
        "grades": lambda: model("grade ~ {g}").plot(kind="grades"),
        "curves": lambda: model("{y} ~ {g} * numeric(t)").plot(),
        "forest": lambda: one.pairwise(g, **control, measure="win-odds").plot(),
        "subgroups": lambda: two.differences("s", by=g, null=(-1, 1)).plot(),
        "diagram": lambda: model("{y} ~ {g} | block", start).posthoc(g, method="nemenyi").plot(),
        "lattice": lambda: model("{y} + {z} ~ trend(t)").closed_test().plot(),
        "adjusted": lambda: (
            fit(f"columns({list(genes.columns[-7:])}) ~ trend(block)", genes).closed_test().plot()
        ),
        "bootstrap": lambda: model("{y} + {z} ~ s").shift(n_resamples=99, rng=0).plot(),
        "overview": many.plot,
        "quantiles": lambda: many.ats(by_endpoint=True).plot(),
        "power": lambda: npf.power(*pilot.values(), n=[10, 20]).plot(),
    }


def figure_of(axes):
    return np.ravel(axes)[0].figure


def shown_texts(figure):
    """Those that are drawn: not the labels of ticks outside the view."""
    figure.draw_without_rendering()
    hidden = set()
    for panel in figure.axes:
        for axis in (panel.xaxis, panel.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
            shown = [tick for tick in ticks if panel.axison and low <= tick.get_loc() <= high]
            kept = {id(label) for tick in shown for label in (tick.label1, tick.label2)}
            kept |= {id(axis.label)} if panel.axison else set()
            hidden |= set(map(id, axis.findobj(mpl.text.Text))) - kept
    texts = figure.findobj(mpl.text.Text)
    return [t for t in texts if t.get_visible() and t.get_text() and id(t) not in hidden]


def objections(axes):
    figure = figure_of(axes)
    boxes = {text: text.get_window_extent() for text in shown_texts(figure)}
    page = figure.bbox.padded(1)
    found = [
        f"{text.get_text()!r} is cut off"
        for text, box in boxes.items()
        if not (page.contains(*box.p0) and page.contains(*box.p1))
    ]
    # The box around slanted text says little.
    square = {text: box.padded(-1) for text, box in boxes.items() if text.get_rotation() % 90 == 0}
    for first, second in combinations(square, 2):
        if square[first].overlaps(square[second]):
            found.append(f"{first.get_text()!r} touches {second.get_text()!r}")
    if min(min(panel.bbox.size) for panel in np.ravel(axes)) < 0.4 * figure.dpi:
        found.append("a panel has collapsed")
    return found
