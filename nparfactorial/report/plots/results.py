"""Plots of comparisons, closed tests and shifts. Markers and lines repeat what colours say."""

from __future__ import annotations

import textwrap
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...inference.outcomes import Intersections
from ...limits import MAX_PANELS
from ...numerics.arrays import Floats
from ..prose.headings import column_words
from ..prose.procedure import Comparison, Procedure
from ..tables import pvalue_phrase
from . import many_endpoints
from .canvas import BLUE, GREY, LITERAL, PALE, RED, Panels, legend, panels, rows_from_top

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LATTICE_NODES = 31
_READABLE_INTERVALS = 210  # fill the tallest figure


def forest(table: pd.DataFrame, procedure: Procedure, given: Axes | None) -> Axes:
    assert isinstance(procedure.task, Comparison)
    alpha = procedure.alpha
    estimand = procedure.task.estimand
    words = column_words(procedure)
    null = estimand.null  # 1 marks a ratio
    title = ""
    if len(table) > _READABLE_INTERVALS:
        title = f"The strongest {MAX_PANELS} of {len(table):,}"
        table = table.loc[table["pvalue"].nsmallest(MAX_PANELS).index]
    (ax,) = panels(1, given, (6.8, min(1.3 + 0.28 * max(len(table), 2), 60)))
    y = np.arange(len(table))
    differs = (table["pvalue"] <= alpha).to_numpy()
    values = table[["estimate", "lower", "upper"]].to_numpy().T
    with np.errstate(divide="ignore"):
        places, centre = (np.log(values), 0.0) if null == 1 else (values, null)
    margins = procedure.task.margins
    ends = np.append(
        places[np.isfinite(places)], [centre, *(np.log(margins) if null == 1 else margins)]
    )
    ends = np.array([ends.min(), ends.max()]) + (np.ptp(ends) or 1) * np.array([-0.08, 0.08])
    left, right = np.exp(ends) if null == 1 else ends
    ax.axvline(null, color=GREY, linewidth=0.8, linestyle=":")
    handles = []
    labels = []
    for rows, colour, fill, sign in ((differs, BLUE, BLUE, "≤"), (~differs, GREY, "white", ">")):
        if rows.any():
            estimate, lower, upper = values[:, rows].clip(left, right)
            ax.hlines(y[rows], lower, upper, color=colour)
            estimate[np.isinf(places[0, rows])] = np.nan
            handles += ax.plot(estimate, y[rows], "o", color=colour, mfc=fill)
            labels.append(f"{sign} {alpha:g}")
            for end, at, arrow in ((places[1], left, "<"), (places[2], right, ">")):
                if len(open_rows := y[rows & np.isinf(end)]):
                    ax.plot(at + 0 * open_rows, open_rows, arrow, color=colour, clip_on=False)
    if margins:
        lines = [ax.axvline(margin, color=RED, linewidth=1, linestyle="--") for margin in margins]
        handles.append(lines[0])
        labels.append("margin")
    if null == 1:
        _ratio_axis(ax, ends)
    ax.set_xlim(left, right)
    rows_from_top(ax, table.index)
    if title:
        ax.set_title(title, fontsize=11)
    ax.set_xlabel(f"{estimand.title}\n({words.interval} intervals)")
    legend(ax, handles, labels, "Adjusted p" if procedure.adjustment.applies else "p")
    return ax


def _ratio_axis(ax: Axes, ends: Floats) -> None:
    """`ends` are logarithms. Ticks are plain numbers, however narrow or wide the axis is."""
    from matplotlib import ticker

    ax.set_xscale("log")
    locator: ticker.Locator = ticker.MaxNLocator(8, steps=[1, 2, 5, 10])
    if np.ptp(ends) > 1.8:
        locator = ticker.LogLocator(subs=(1, 2, 5) if np.ptp(ends) < 6 else (1,))
    ax.xaxis.set(major_locator=locator, major_formatter="{x:g}", minor_locator=ticker.NullLocator())


def closed_test(
    family: Intersections | None, table: pd.DataFrame, alpha: float, given: Axes | None
) -> Axes:
    if family is None or not 0 < len(family.sets) <= _MAX_LATTICE_NODES or len(family.items) > 8:
        return _adjusted_pvalues(table, alpha, given)
    members = family.members
    sizes = members.sum(axis=1)
    widest = np.bincount(sizes).max()
    (ax,) = panels(1, given, (max(5.0, 1.35 * widest + 0.6), 1.15 * len(set(sizes)) + 0.7))
    x = np.array([((sizes[:s] == n).sum() + 0.5) / (sizes == n).sum() for s, n in enumerate(sizes)])
    contains = np.all(members[:, None] >= members, axis=2)
    for upper, lower in np.argwhere(contains & (sizes[:, None] == sizes + 1)):
        ax.plot(x[[upper, lower]], sizes[[upper, lower]], color="#AAAAAA", linewidth=0.8, zorder=1)
    for s, row in enumerate(members):
        rejected = (family.pvalue[contains[:, s]] <= alpha).all()
        items = ", ".join(map(str, compress(family.items, row)))
        items = textwrap.fill(items, 18 if (sizes == sizes[s]).sum() > 1 else 45)
        ink, fill, edge = ("white", BLUE, BLUE) if rejected else ("black", "white", GREY)
        box = {"boxstyle": "round,pad=0.4", "facecolor": fill, "edgecolor": edge}
        text = f"{items}\n{pvalue_phrase(family.pvalue[s])}"
        node = ax.text(x[s], sizes[s], text, color=ink, bbox=box, **LITERAL)
        node.set(ha="center", va="center", fontsize=9)
    ax.set(xlim=(0, 1), ylim=(sizes.min() - 0.5, sizes.max() + 0.5))
    ax.set_title(f"Filled: rejected at the family-wise level {alpha:g}", fontsize=10)
    ax.set_axis_off()
    return ax


def _adjusted_pvalues(table: pd.DataFrame, alpha: float, given: Axes | None) -> Axes:
    if len(table) > MAX_PANELS:
        return many_endpoints.steps(table, alpha, given)
    (ax,) = panels(1, given, (6.4, 1.2 + 0.25 * len(table)))
    y = np.arange(len(table))
    raw, adjusted = table[["pvalue", "pvalue_adj"]].clip(1e-300).to_numpy().T
    ax.hlines(y, raw, adjusted, color="#AAAAAA")
    handles = ax.plot(raw, y, "o", color=GREY, mfc="white")
    handles += ax.plot(adjusted, y, "s", color=BLUE, markersize=4)
    handles.append(ax.axvline(alpha, color=RED, linestyle="--", linewidth=1))
    ax.set(xscale="log", xlabel="p-value")
    rows_from_top(ax, table.index)
    legend(ax, handles, ["unadjusted", "adjusted", f"level {alpha:g}"], "")
    return ax


def bootstrap(table: pd.DataFrame, replicates: Floats, interval: str, ax: Panels | None) -> Panels:
    axes = panels(len(table), ax, (6.4, 3.4))
    for index, ((endpoint, name), row) in enumerate(table.iterrows()):
        panel = axes[index]
        values = replicates[:, index]
        panel.hist(values, _bin_edges(values), color=PALE, edgecolor="white", linewidth=0.3)
        handles = [
            panel.axvline(row["estimate"], color="black"),
            panel.axvspan(row["lower"], row["upper"], color="#E5E5E5", zorder=0),
            panel.axvline(0, color=RED, linestyle="--"),
        ]
        panel.set_xlabel(f"{endpoint}: {name}", **LITERAL)
        panel.set_ylabel("Bootstrap resamples")
    legend(axes[-1], handles, ["estimate", f"95% {interval} interval", "no difference"], "")
    return axes[0] if len(axes) == 1 else axes


def _bin_edges(values: Floats) -> Floats:
    """Medians lie on a grid; bins that ignore it would show a comb."""
    span = float(np.ptp(values)) or 1.0
    gaps = np.diff(np.unique(values))
    step = gaps[gaps > 1e-9 * span].min(initial=span)
    width = step * max(np.ceil(span / 30 / step), 1)
    return values.min() - step / 2 + width * np.arange(int((span + step / 2) / width) + 2)
