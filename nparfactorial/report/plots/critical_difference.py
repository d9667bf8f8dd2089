"""The critical-difference diagram of Demšar (2006): mean ranks, and who does not differ."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...analysis.beside_comparisons import MeanRanks
from ...errors import DesignError
from ...inference.comparisons.families import cliques
from ...numerics.arrays import Floats, Ints
from ..prose.headings import column_words
from ..prose.procedure import Procedure
from ..tables import parts_text
from .drawing.canvas import SMALL, Canvas, Panels
from .drawing.lettering import text_height

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAR_PITCH = 0.11  # inches; so are all heights here, from the axis down
_PANELS_IN_A_COLUMN = 6


def diagram(
    parts: list[MeanRanks], pvalues: Floats, procedure: Procedure, ax: Panels | None
) -> Panels:
    """`pvalues` run through the parts' pairs."""
    if any(np.isnan(part.ranks).all() for part in parts):
        raise DesignError(
            "A critical-difference diagram needs blocks or subjects that have every level, and "
            "there are none. Use the fit's plot(letters=...) or plot(brackets=...)."
        )
    canvas = Canvas(len(parts), ax, (3.4, 0.5), -(-len(parts) // _PANELS_IN_A_COLUMN))
    ends = np.cumsum([len(part.places) for part in parts])[:-1]
    depths = [
        _draw(canvas, panel, part, of_part > procedure.alpha)
        for panel, part, of_part in zip(canvas.axes, parts, np.split(pvalues, ends), strict=True)
    ]
    canvas.make_room(height=max(depths))
    for panel in canvas.axes:
        panel.set_ylim(max(depths), 0)
    name = column_words(procedure).pvalue
    caption = f"{procedure.name.title}.\nBars join levels with {name} > {procedure.alpha:g}."
    k = len(parts[0].levels)
    if np.isnan(pvalues).any() or len(parts[0].places) < k * (k - 1) // 2:
        caption += "\nPairs that were not tested have no bar either."
    canvas.caption(caption, 1.4 * canvas.width)
    canvas.finish()
    return canvas.axes.item() if len(parts) == 1 else canvas.axes


def _groups(part: MeanRanks, is_alike: np.ndarray) -> list[Ints]:
    """Sets of levels of which no two differ."""
    k = len(part.levels)
    alike = np.eye(k, dtype=bool)
    alike[*part.places.T] = is_alike
    order = np.argsort(part.ranks, kind="stable")
    groups = cliques((alike | alike.T)[np.ix_(order, order)])
    return [order[sorted(group)] for group in groups if len(group) > 1]


def _draw(canvas: Canvas, panel: Axes, part: MeanRanks, is_alike: np.ndarray) -> float:
    """Returns its depth."""
    palette = canvas.palette
    ranks = part.ranks
    low = 1.0
    high = float(len(ranks))
    if not part.n_blocks:
        low = np.floor(np.nanmin(ranks) - 0.5)
        high = np.ceil(np.nanmax(ranks) + 0.5)
    distance = part.critical_difference
    if np.isfinite(distance):
        high = max(high, low + distance)
    depth = 0.04 * canvas.scale
    for group in _groups(part, is_alike):
        depth += _BAR_PITCH * canvas.scale
        # The dots say who belongs, since a level between two that do not differ may not.
        looks: dict[str, Any] = {"linewidth": 2.5, "markersize": 5, "markeredgewidth": 0}
        y = np.full(len(group), depth)
        panel.plot(ranks[group], y, "o-", color=palette.main, clip_on=False, zorder=3, **looks)
    order = np.argsort(ranks, kind="stable")[: np.count_nonzero(~np.isnan(ranks))]
    half = -(-len(order) // 2)
    depth += 0.06 * canvas.scale
    sides = ((order[:half], low, -1), (order[half:][::-1], high, 1))
    depth = max(
        _names(canvas, panel, part, levels, end, side, depth) for levels, end, side in sides
    )
    if np.isfinite(distance):
        depth += 0.12 * canvas.scale
        ruler: dict[str, Any] = {"marker": "|", "markeredgewidth": 1.2, "clip_on": False}
        panel.plot([low, low + distance], [depth] * 2, color=palette.accent, **ruler)
        text = f"Critical difference: {distance:.2f}"
        panel.annotate(
            text, (low, depth), (0, -5), textcoords="offset points", va="top", fontsize=SMALL
        )
        depth += 1.6 * text_height(text, SMALL)
    _axis(canvas, panel, part, (low, high))
    return depth


def _names(
    canvas: Canvas, panel: Axes, part: MeanRanks, levels: Ints, end: float, side: int, depth: float
) -> float:
    """Each level's line runs down from its rank and out to one `side`. Returns the new depth."""
    for level in levels:
        rank = part.ranks[level]
        name = parts_text(part.levels[level])
        text = canvas.label(f"{name} ({rank:.2f})", "medium")
        height = text_height(text, "medium") + 0.03 * canvas.scale
        y = depth + height / 2
        looks: dict[str, Any] = {"linewidth": 0.8, "linestyle": "-", "clip_on": False}
        panel.plot([rank, rank, end], [0, y, y], color=canvas.palette.ink, **looks)
        beside: dict[str, Any] = {"ha": "left" if side > 0 else "right", "va": "center"}
        panel.annotate(
            text,
            (end, y),
            (4 * side, 0),
            textcoords="offset points",
            annotation_clip=False,
            **beside,
        )
        depth += height
    return depth


def _axis(canvas: Canvas, panel: Axes, part: MeanRanks, ends: tuple[float, float]) -> None:
    panel.set_xlim(*ends)
    panel.locator_params("x", integer=True, nbins=12)
    panel.xaxis.tick_top()
    panel.tick_params(axis="x", which="both", bottom=False, direction="out")
    panel.spines[["left", "right", "bottom"]].set_visible(False)
    panel.spines["top"].set(visible=True, color=canvas.palette.ink, linewidth=0.8)
    panel.set_yticks([])
    panel.grid(False)
    panel.patch.set_visible(False)
    inside = f" in {part.n_blocks:,} {part.unit}" if part.n_blocks else ""
    canvas.title(panel, f"{parts_text(part.name)}: mean rank{inside}")
