"""The shares of an endpoint's grades in each level, as stacked bars."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ....design.structure import Design, Notation, Term
from ....errors import DesignError
from ....labels.scales import read_scale
from ....limits import MAX_GRADES
from ....numerics.arrays import Ints, divide
from ...results.description import written
from ...tables import format_cell, parts_text
from ..drawing.canvas import SMALL, Canvas, Panels
from ..drawing.lettering import text_width
from ..drawing.palette import is_dark

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS_IN_A_COLUMN = 30


class _Counts(NamedTuple):
    grades: list[str]  # from the lowest
    counts: Ints  # [levels, grades]


def _counts(design: Design, term: Term, endpoint: int) -> _Counts:
    endpoints = design.endpoints
    name = endpoints.names[endpoint]
    notation = endpoints.notations.get(name, Notation())
    seen = endpoints.observed[endpoint]
    values = endpoints.values[endpoint, seen]
    grades = np.unique(values)
    if len(grades) > MAX_GRADES:
        raise DesignError(
            f"kind='grades' stacks up to {MAX_GRADES} grades, and {name!r} has {len(grades):,} "
            "different values. Show them with plot(raw=True)."
        )
    if notation.places is not None and len(notation.places) <= MAX_GRADES:
        grades = np.arange(float(len(notation.places)))  # also those that nobody has
    codes, table = design.level_codes(term)
    counts = np.zeros((len(table), len(grades)), np.intp)
    np.add.at(counts, (codes[design.cell[seen]], np.searchsorted(grades, values)), 1)
    texts = [format_cell("median", written(grade, notation)) for grade in grades]
    if len(set(texts)) < len(texts):
        texts = [str(written(grade, notation)) for grade in grades.tolist()]
    return _Counts(texts, counts)


def _common_scale(scales: list[list[str]]) -> list[str] | None:
    """The grades of all endpoints in one order, if they evidently are of one scale."""
    joined = list(dict.fromkeys(grade for scale in scales for grade in scale))
    orders = [max(scales, key=len)]
    if (reading := read_scale(joined)) and reading.is_whole:
        orders.append([joined[place] for place in np.argsort(np.array(reading.grades))])
    if all(grade.removeprefix("-").isdecimal() for grade in joined):
        orders.append(sorted(joined, key=int))
    for order in orders:
        fits = all(scale == [grade for grade in order if grade in scale] for scale in scales)
        if fits and len(order) <= MAX_GRADES:
            return order
    return None


def grades_plot(design: Design, term: Term, ax: Panels | None) -> Panels:
    names = design.endpoints.titles("Outcome")
    tables = [_counts(design, term, endpoint) for endpoint in range(len(names))]
    common = _common_scale([table.grades for table in tables])
    levels = [parts_text(label) for label in design.level_labels(term)]
    columns = math.ceil(len(names) / max(_BARS_IN_A_COLUMN // (len(levels) + 2), 1))
    canvas = Canvas(
        len(names), ax, (4.0 if columns == 1 else 3.0, 0.3 * min(len(levels), 8)), columns
    )
    handles = {}
    for place, (name, panel, table) in enumerate(zip(names, canvas.axes, tables, strict=True)):
        scale = common or table.grades
        handles = _bars(canvas, panel, table, scale)
        sizes = table.counts.sum(axis=1)
        canvas.rows_from_top(
            panel,
            [f"{level} (n\u00a0=\u00a0{n:,})" for level, n in zip(levels, sizes, strict=True)],
        )
        canvas.title(panel, name)
        canvas.y_label(panel, ", ".join(design.factor_names(term)))
        if place + canvas.columns >= len(names) or not canvas.is_own:
            canvas.x_label(panel, "Share of the values (%)")
        if common is None:
            canvas.legend(panel, list(handles.values()), scale)
    if common is not None:
        canvas.shared_legend(list(handles.values()), common)
    canvas.finish()
    return canvas.axes.item() if len(names) == 1 else canvas.axes


def _bars(canvas: Canvas, panel: Axes, table: _Counts, scale: list[str]) -> dict[str, Any]:
    """The colours run from light to dark, so they keep their order in grey."""
    from matplotlib import colormaps
    from matplotlib.patches import Patch

    colours = dict(zip(scale, colormaps["YlGnBu"](np.linspace(0.1, 0.88, len(scale))), strict=True))
    shares = divide(100.0 * table.counts, table.counts.sum(axis=1, keepdims=True), 0.0)
    starts = shares.cumsum(axis=1) - shares
    edge: dict[str, Any] = {"edgecolor": canvas.palette.grey, "linewidth": 0.4}
    for grade, widths, lefts in zip(table.grades, shares.T, starts.T, strict=True):
        rows = np.flatnonzero(widths)
        panel.barh(rows, widths[rows], 0.74, lefts[rows], color=colours[grade], **edge)
        ink = "white" if is_dark(colours[grade]) else "black"
        for row in rows.tolist():
            text = f"{widths[row]:.0f}"
            if 1.15 * text_width(text, SMALL) < widths[row] / 100 * canvas.width:
                middle = lefts[row] + widths[row] / 2
                panel.text(
                    middle, row, text, color=ink, fontsize=SMALL, ha="center", va="center_baseline"
                )
    panel.set_xlim(0, 100)
    panel.spines["left"].set_visible(False)
    panel.tick_params(axis="y", length=0)
    panel.grid(False)
    return {grade: Patch(facecolor=colour, **edge) for grade, colour in colours.items()}
