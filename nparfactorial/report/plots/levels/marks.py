"""Letters and brackets: what a comparison found, written over the levels of a plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ....numerics.arrays import Floats, Ints
from ...tables import short_phrase
from ..drawing.canvas import SMALL, Canvas
from ..drawing.lettering import POINT, text_height, text_width

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STARS = (0.05, 0.01, 0.001)
_GAP = 0.05  # inches, between two brackets and around their texts
_TICK = 0.04


class Letters(NamedTuple):
    texts: np.ndarray  # [endpoints, levels]
    caption: str


class Brackets(NamedTuple):
    ends: Ints  # [pairs, 2]: levels of the plotted term
    texts: np.ndarray  # [endpoints, pairs]; "" for one that is not drawn
    caption: str


def bracket_text(pvalue: float, alpha: float, in_stars: bool) -> str:
    if np.isnan(pvalue):
        return "no p"
    if in_stars:
        return "*" * sum(pvalue <= level for level in STARS) or "ns"
    return short_phrase(pvalue, alpha)


def room_for(texts: np.ndarray) -> float:
    """Inches between two neighbours, for the widest of these to fit."""
    return max(text_width(text, SMALL) for text in set(texts.flat) | {""}) + _GAP


def draw_letters(canvas: Canvas, panel: Axes, x: Floats, tops: Floats, texts: np.ndarray) -> None:
    """A level's letters stand one above another where they would touch its neighbour's."""
    gap = np.diff(np.sort(x)).min(initial=np.inf) * canvas.width / np.ptp(panel.get_xlim())
    if gap < room_for(texts) - _GAP / 2:
        texts = np.array(["\n".join(text.split() if " " in text else text) for text in texts])
    height = max(text_height(text, SMALL) for text in texts) + _GAP
    low, high = panel.get_ylim()
    share = min(height / canvas.height, 0.5)
    panel.set_ylim(low, max(high, low + (np.fmax.reduce(tops, initial=low) - low) / (1 - share)))
    looks: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "bottom"}
    looks |= {"fontsize": SMALL, "linespacing": 1}
    for place, top, text in zip(x, tops, texts, strict=True):
        if np.isfinite(top):
            panel.annotate(text, (place, top), (0, 3), **looks)


def _rows(left: Floats, right: Floats) -> Ints:
    """The lowest row for each, the short ones first, in which it touches no other."""
    rows = np.full(len(left), -1)
    for pair in np.lexsort([left, (right - left).round(6)]):
        touches = (left < right[pair] + _GAP) & (left[pair] < right + _GAP)
        rows[pair] = min(set(range(len(left) + 1)) - set(rows[touches].tolist()))
    return rows


def draw_brackets(canvas: Canvas, panel: Axes, ends: Floats, texts: np.ndarray) -> float:
    """Above the panel, at heights in inches, so that no scale of the values can crowd them.

    `ends` are places [pairs, 2] on the horizontal axis. Returns the points that they take.
    """
    from matplotlib.lines import Line2D
    from matplotlib.transforms import ScaledTranslation

    if not len(ends):
        return 0
    ends = np.sort(ends, axis=1)
    # A panel can come out a little narrower than planned.
    inches = ends * 0.92 * canvas.width / np.ptp(panel.get_xlim())
    middle = inches.mean(axis=1)
    half = np.array([text_width(text, SMALL) for text in texts]) / 2
    rows = _rows(np.minimum(inches[:, 0], middle - half), np.maximum(inches[:, 1], middle + half))
    pitch = text_height("", SMALL) + _TICK + _GAP
    ink = canvas.palette.ink
    for (left, right), row, text in zip(ends, rows, texts, strict=True):
        height = _GAP + _TICK + row * pitch
        raised = ScaledTranslation(0, height, canvas.figure.dpi_scale_trans)
        looks: dict[str, Any] = {"color": ink, "linewidth": 0.8, "markeredgewidth": 0.8}
        looks |= {"marker": 3, "markersize": _TICK / POINT, "clip_on": False}  # 3: a tick downwards
        transform = panel.get_xaxis_transform() + raised
        panel.add_artist(Line2D([left, right], [1, 1], transform=transform, **looks))
        lift = -2 if text.startswith("*") else 1.5  # a star stands high in its line
        panel.annotate(
            text,
            ((left + right) / 2, 1),
            (0, height / POINT + lift),
            ("data", "axes fraction"),
            "offset points",
            ha="center",
            va="bottom",
            fontsize=SMALL,
            annotation_clip=False,
        )
    return float((_GAP + (rows.max() + 1) * pitch) / POINT)
