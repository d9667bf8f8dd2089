"""What the plots share. Colours are from Paul Tol's schemes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from ...errors import DesignError
from ...extras import require
from ...limits import MAX_PANELS
from ..tables import label_text

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

Panels: TypeAlias = "Axes | Sequence[Axes] | np.ndarray"  # several if the plot has several

BLUE = "#004488"
RED = "#BB5566"
PALE = "#6699CC"
GREY = "#666666"
# The first four differ in lightness, so they stay apart in grey and for every colour vision.
COLOURS = (BLUE, "#DDAA33", RED, "#000000", PALE, "#117733", "#999999")
_MARKERS = "osD^vP<X>*h"
_LINES = ("-", "--", "-.", ":")
LITERAL: dict[str, Any] = {"parse_math": False}  # a $ in a label is not mathematics


def series_style(index: int) -> dict[str, Any]:
    """Its marker and line tell a series apart without its colour."""
    colour = COLOURS[index % len(COLOURS)]
    marker = _MARKERS[index % len(_MARKERS)]
    return {"color": colour, "marker": marker, "linestyle": _LINES[index % len(_LINES)]}


def panels(
    count: int,
    ax: Panels | None,
    size: tuple[float, float],
    share_y: bool = False,
    columns: int | None = None,
) -> np.ndarray:
    if ax is not None:
        axes = np.array(ax, object).ravel()
        if len(axes) != count:
            raise DesignError(
                f"This plot has {count} panel(s), so ax= takes {count}, not {len(axes)}."
            )
        return axes
    if count > MAX_PANELS:
        raise DesignError(
            f"{count} panels are too many to read; plot up to {MAX_PANELS} at a time."
        )
    plt = require("matplotlib.pyplot", "A plot")
    columns = columns or (count if count <= 3 else int(np.ceil(count**0.5)))
    rows = -(-count // columns)
    width = size[0] * (1 if count == 1 else 0.65)
    figure = plt.figure(figsize=(width * columns, size[1] * rows), layout="constrained")
    grid = figure.subplots(rows, columns, sharey=share_y, squeeze=False).ravel()
    for unused in grid[count:]:
        unused.remove()
    for panel in grid[:count]:
        panel.spines[["top", "right"]].set_visible(False)
    return grid[:count]


def legend(ax: Axes, handles: Sequence[Artist], labels: list[str], title: str) -> None:
    # The texts are set afterwards, since matplotlib would hide a label that starts with "_".
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "alignment": "left"}
    box = ax.legend(handles, ["x"] * len(handles), title=title, frameon=False, **beside)
    box.get_title().set(**LITERAL)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)


def rows_from_top(ax: Axes, labels: pd.Index) -> None:
    ax.set_yticks(range(len(labels)), list(map(label_text, labels)), **LITERAL)
    ax.set_ylim(len(labels) - 0.5, -0.5)
