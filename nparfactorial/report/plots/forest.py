"""The forest plot of comparisons, with their numbers beside the lines."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ...analysis.beside_comparisons import Sides, Subgroups
from ...limits import MAX_PANELS
from ...numerics.arrays import Floats
from ..prose.headings import column_words
from ..prose.procedure import Comparison, Procedure
from ..tables import (
    apart_from,
    confidence,
    frame,
    parts_text,
    row_labels,
    short_phrase,
    short_pvalue,
)
from .drawing.canvas import SMALL, Canvas
from .drawing.lettering import POINT, text_width
from .drawing.logarithmic import logarithmic_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_READABLE_INTERVALS = 210
_NUMBERS = ["estimate", "lower", "upper", "pvalue"]
_COLUMN_GAP = 10  # points


class _Row(NamedTuple):
    label: str
    kind: Literal["heading", "comparison", "overall"]
    numbers: Any = (np.nan,) * len(_NUMBERS)
    sizes: str = ""


def _rows_of(table: pd.DataFrame, sides: Sides, kind: Any = "comparison") -> dict[tuple, _Row]:
    labels = row_labels(table.index)
    parts = zip(labels, table[_NUMBERS].to_numpy(), sides.sizes.tolist(), strict=True)
    return {
        label: _Row(parts_text(label), kind, numbers, " / ".join(f"{n:,}" for n in sizes))
        for label, numbers, sizes in parts
    }


def _in_subgroups(
    table: pd.DataFrame, sides: Sides, subgroups: Subgroups, n_held: int
) -> list[_Row]:
    """Each comparison heads its subgroups, and its overall row ends them."""
    overall = {}
    if subgroups.overall and subgroups.sides:
        overall = _rows_of(frame(subgroups.overall), subgroups.sides, "overall")
    held = slice(-1 - n_held, -1)
    names = parts_text(table.index.names[held])
    blocks: dict[tuple, list[_Row]] = {}
    for label, row in _rows_of(table, sides).items():
        key = (*label[: held.start], label[-1])
        levels = parts_text(label[held])
        text = levels if levels.casefold().startswith(names.casefold()) else f"{names}: {levels}"
        blocks.setdefault(key, []).append(row._replace(label=text))
    rows = []
    for key, block in blocks.items():
        rows += [_Row(parts_text(key), "heading"), *block]
        rows += [overall[key]._replace(label="Overall")] if key in overall else []
    return rows


def _of_interactions(subgroups: Subgroups, endpoints: list[str], alpha: float) -> str:
    lines = []
    for term, pvalues in subgroups.interactions.items():
        phrases = [short_phrase(pvalue, alpha) for pvalue in pvalues]
        if len(endpoints) > 1:
            phrases = [f"{name} {phrase}" for name, phrase in zip(endpoints, phrases, strict=True)]
        lines.append(f"Interaction {term} ({subgroups.test}): {'; '.join(phrases)}")
    return "\n".join(lines)


def forest(
    table: pd.DataFrame,
    procedure: Procedure,
    sides: Sides,
    subgroups: Subgroups | None,
    n_held: int,
    given: Axes | None,
) -> Axes:
    assert isinstance(procedure.task, Comparison)
    captions = []
    if len(table) > _READABLE_INTERVALS:
        captions.append(f"The strongest {MAX_PANELS} of {len(table):,}")
        kept = np.argsort(table["pvalue"].to_numpy(), kind="stable")[:MAX_PANELS]
        rows = list(_rows_of(table.iloc[kept], sides._replace(sizes=sides.sizes[kept])).values())
    elif subgroups:
        rows = _in_subgroups(table, sides, subgroups, n_held)
    else:
        rows = list(_rows_of(table, sides).values())
    canvas = Canvas(1, given, (2.6, 0.6))
    (ax,) = canvas.axes
    looks = [{"fontweight": "bold"} if row.kind == "heading" else {} for row in rows]
    canvas.rows_from_top(ax, [_label(canvas, row.label) for row in rows], looks)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    _intervals(canvas, ax, rows, procedure)
    _numbers(canvas, ax, rows, procedure)
    words = column_words(procedure)
    canvas.x_label(ax, procedure.task.estimand.title)
    key = f"Lines: {words.interval} intervals. Filled: {words.pvalue} ≤ {procedure.alpha:g}."
    captions.append(f"{key} Dashed: margin." if procedure.task.margins else key)
    if subgroups:
        is_listed = table.index.nlevels > n_held + 1
        endpoints = list(map(str, table.index.unique(0))) if is_listed else []
        if any(row.kind == "overall" for row in rows) and procedure.adjustment.applies:
            captions.append("Overall rows are not adjusted together with the subgroups.")
        captions.append(_of_interactions(subgroups, endpoints, procedure.alpha))
    canvas.caption("\n".join(filter(None, captions)), 2 * canvas.width)
    canvas.finish()
    return ax


def _label(canvas: Canvas, text: str) -> str:
    """A long comparison is broken between its two sides."""
    return text.replace(" - ", "\n- ") if "\n" in canvas.label(text) else text


def _intervals(canvas: Canvas, ax: Axes, rows: list[_Row], procedure: Procedure) -> None:
    assert isinstance(procedure.task, Comparison)
    palette = canvas.palette
    null = procedure.task.estimand.null  # 1 marks a ratio
    margins = procedure.task.margins
    *values, pvalues = np.transpose([row.numbers for row in rows])
    with np.errstate(divide="ignore"):
        places, marks = (
            np.log(x) if null == 1 else np.array(x) for x in (values, [null, *margins])
        )
    ends = np.append(places[np.isfinite(places)], marks)
    ends = np.array([ends.min(), ends.max()]) + (np.ptp(ends) or 1) * np.array([-0.08, 0.08])
    left, right = np.exp(ends) if null == 1 else ends
    ax.axvline(null, color=palette.grey, linewidth=0.8, linestyle=":")
    y = np.arange(len(rows))
    kinds = np.array([row.kind for row in rows])
    estimate, lower, upper = np.clip(values, left, right)
    estimate[np.isinf(places[0])] = np.nan
    differs = pvalues <= procedure.alpha
    for verdict, colour, fill in (
        (True, palette.main, palette.main),
        (False, palette.grey, palette.paper),
    ):
        shown = (kinds != "heading") & (differs == verdict)
        if not shown.any():
            continue
        ax.hlines(y[shown], lower[shown], upper[shown], color=colour)
        for kind, marker in (("comparison", "o"), ("overall", "D")):
            if (points := shown & (kinds == kind)).any():
                ax.plot(
                    estimate[points], y[points], marker, color=colour, mfc=fill, mec=colour, mew=1
                )
        for end, at, arrow in ((places[1], left, "<"), (places[2], right, ">")):
            if len(open_rows := y[shown & np.isinf(end)]):
                ax.plot(np.full(len(open_rows), at), open_rows, arrow, color=colour, clip_on=False)
    for margin in margins:
        ax.axvline(margin, color=palette.accent, linewidth=1, linestyle="--")
    if null == 1:
        logarithmic_axis(ax, ends)
    else:
        ax.locator_params("x", nbins=5)
    ax.set_xlim(left, right)


def _numbers(canvas: Canvas, ax: Axes, rows: list[_Row], procedure: Procedure) -> None:
    """In columns to the right of the lines."""
    assert isinstance(procedure.task, Comparison)
    words = column_words(procedure)
    values = np.array([row.numbers[:3] for row in rows])
    estimand = procedure.task.estimand
    decimals = _decimals(values, estimand.has_units and estimand.null != 1)
    marks = (estimand.null, *procedure.task.margins)
    level = confidence(procedure.alpha * (2 if procedure.task.is_equivalence else 1))
    columns = {
        f"Estimate ({level} CI)": [
            "{} ({} to {})".format(*(_number(value, decimals, marks) for value in three))
            if not np.isnan(three).all()
            else "not estimable"
            for three in values
        ],
        words.pvalue.replace("adjusted", "Adj."): [
            short_pvalue(row.numbers[3], procedure.alpha) for row in rows
        ],
        "n": [row.sizes for row in rows],
    }
    offset = 0.0
    for heading, texts in columns.items():
        widest = max(text_width(text, SMALL) for text in (*texts, f"{heading}n"))
        offset += _COLUMN_GAP * canvas.scale + widest / POINT
        looks: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "fontsize": SMALL}
        ax.annotate(heading, (1, 1), (offset, 2), "axes fraction", fontweight="bold", **looks)
        for place, (row, text) in enumerate(zip(rows, texts, strict=True)):
            if row.kind != "heading":
                beside = ("axes fraction", "data")
                ax.annotate(text, (1, place), (offset, 0), beside, va="center_baseline", **looks)


def _decimals(values: Floats, has_units: bool) -> int:
    """Enough for two digits of a usual interval's width, and two for any ratio or effect."""
    finite = np.where(np.isfinite(values), values, np.nan)
    widths = np.fmax.reduce(finite, axis=1) - np.fmin.reduce(finite, axis=1)
    widths = widths[widths > 0]
    needed = 1 - int(np.floor(np.log10(np.median(widths)))) if len(widths) else 2
    return max(needed, 0 if has_units else 2)


def _number(value: float, decimals: int, marks: tuple[float, ...]) -> str:
    if not np.isfinite(value):
        text = "NaN" if np.isnan(value) else "∞" if value > 0 else "-∞"
    elif decimals > 6 or abs(value) >= 1e7:
        text = f"{value:.3g}"
    else:
        text = apart_from(marks, value, decimals)
    return text.replace("-", "−")
