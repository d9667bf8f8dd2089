"""Plots of closed tests and shifts. Markers and lines repeat what colours say."""

from __future__ import annotations

from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...inference.outcomes import Intersections
from ...limits import MAX_PANELS
from ...numerics.arrays import Floats
from ..tables import label_text, parts_text, pvalue_phrase
from . import many_endpoints
from .drawing.canvas import SMALL, Canvas, Panels
from .drawing.lettering import text_height, wrapped
from .drawing.logarithmic import logarithmic_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LATTICE_NODES = 31


def closed_test(
    family: Intersections | None, table: pd.DataFrame, alpha: float, given: Axes | None
) -> Axes:
    if family is None or not 0 < len(family.sets) <= _MAX_LATTICE_NODES or len(family.items) > 8:
        return _adjusted_pvalues(table, alpha, given)
    members = family.members
    sizes = members.sum(axis=1)
    widest = np.bincount(sizes).max()
    canvas = Canvas(1, given, (max(4.5, 1.35 * widest), 1.1 * len(set(sizes))))
    (ax,) = canvas.axes
    palette = canvas.palette
    x = np.array([((sizes[:s] == n).sum() + 0.5) / (sizes == n).sum() for s, n in enumerate(sizes)])
    contains = np.all(members[:, None] >= members, axis=2)
    for upper, lower in np.argwhere(contains & (sizes[:, None] == sizes + 1)):
        ax.plot(
            x[[upper, lower]], sizes[[upper, lower]], color=palette.faint, linewidth=0.8, zorder=1
        )
    tallest = 0.0
    for s, row in enumerate(members):
        rejected = (family.pvalue[contains[:, s]] <= alpha).all()
        room = canvas.width / (sizes == sizes[s]).sum() - 0.3 * canvas.scale
        items = wrapped(parts_text(compress(family.items, row)), room, SMALL)
        ink, fill = (palette.paper, palette.main) if rejected else (palette.ink, palette.paper)
        edge = palette.main if rejected else palette.grey
        box = {"boxstyle": "round,pad=0.4", "facecolor": fill, "edgecolor": edge}
        text = f"{items}\n{pvalue_phrase(family.pvalue[s])}"
        ax.text(x[s], sizes[s], text, color=ink, bbox=box, ha="center", va="center", fontsize=SMALL)
        tallest = max(tallest, text_height(text, SMALL))
    canvas.make_room(height=(np.ptp(sizes) + 1) * (tallest + 0.4 * canvas.scale))
    ax.set(xlim=(0, 1), ylim=(sizes.min() - 0.5, sizes.max() + 0.5))
    canvas.title(ax, f"Filled: rejected at the family-wise level {alpha:g}")
    ax.set_axis_off()
    canvas.finish()
    return ax


def _adjusted_pvalues(table: pd.DataFrame, alpha: float, given: Axes | None) -> Axes:
    if len(table) > MAX_PANELS:
        return many_endpoints.steps(table, alpha, given)
    canvas = Canvas(1, given, (3.8, 0.8))
    (ax,) = canvas.axes
    palette = canvas.palette
    y = np.arange(len(table))
    raw, adjusted = table[["pvalue", "pvalue_adj"]].clip(1e-300).to_numpy().T
    ax.hlines(y, raw, adjusted, color=palette.faint)
    handles = ax.plot(raw, y, "o", color=palette.grey, mfc=palette.paper, mew=1)
    handles += ax.plot(adjusted, y, "s", color=palette.main, markersize=4)
    handles.append(ax.axvline(alpha, color=palette.accent, linestyle="--", linewidth=1))
    ax.set_xlabel("p-value")
    logarithmic_axis(ax, np.log([np.fmin.reduce(raw, initial=alpha), 1]))
    canvas.rows_from_top(ax, list(map(label_text, table.index)))
    canvas.legend(ax, handles, ["unadjusted", "adjusted", f"level {alpha:g}"])
    canvas.finish()
    return ax


def bootstrap(table: pd.DataFrame, replicates: Floats, interval: str, ax: Panels | None) -> Panels:
    canvas = Canvas(len(table), ax, (4.0, 2.6) if len(table) == 1 else (2.8, 2.3))
    axes = canvas.axes
    palette = canvas.palette
    for index, ((endpoint, name), row) in enumerate(table.iterrows()):
        panel = axes[index]
        values = replicates[:, index]
        panel.hist(
            values, _bin_edges(values), color=palette.pale, edgecolor=palette.paper, linewidth=0.3
        )
        handles = [
            panel.axvline(row["estimate"], color=palette.ink),
            panel.axvspan(row["lower"], row["upper"], color=palette.wash, zorder=0),
            panel.axvline(0, color=palette.accent, linestyle="--"),
        ]
        canvas.x_label(panel, f"{endpoint}: {name}")
        panel.set_ylabel("Bootstrap resamples")
    canvas.shared_legend(handles, ["estimate", f"95% {interval} interval", "no difference"])
    canvas.finish()
    return axes[0] if len(axes) == 1 else axes


def _bin_edges(values: Floats) -> Floats:
    """Medians lie on a grid; bins that ignore it would show a comb."""
    span = float(np.ptp(values)) or 1.0
    gaps = np.diff(np.unique(values))
    step = gaps[gaps > 1e-9 * span].min(initial=span)
    width = step * max(np.ceil(span / 30 / step), 1)
    return values.min() - step / 2 + width * np.arange(int((span + step / 2) / width) + 2)
