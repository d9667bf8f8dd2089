"""The panel of raw values: every value, with a box for the median and the quartiles."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ....design.structure import Notation
from ....estimation.fit import Fit
from ....numerics.arrays import Bools, Floats
from ...results.description import quartiles_of, written
from ...tables import format_cell
from ..drawing.canvas import Canvas
from .arrangement import Arrangement

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_GRADES = 12  # that each get a tick
_VECTOR_POINTS = 2_000


class RawValues:
    """Of one endpoint."""

    def __init__(self, fit: Fit, arrangement: Arrangement, endpoint: int) -> None:
        design = fit.design
        self._profiles = arrangement.profiles
        seen = design.endpoints.observed[endpoint]
        values = design.endpoints.values[endpoint, seen]
        level = design.level_codes(arrangement.term)[0][design.cell[seen]]
        self._ends = _ends_beyond(values)
        # The same scatter on every run, and for any order of the rows.
        order = np.lexsort([values, level])
        self._level = level[order]
        self._values = values[order].clip(*self._ends)
        self._notation = design.endpoints.notations.get(
            design.endpoints.names[endpoint], Notation()
        )
        described = quartiles_of(fit, arrangement.term, np.array([endpoint]))
        quartiles = described.numbers if self._notation.places is None else described.observed
        self._quartiles = quartiles[1:-1, 0].clip(*self._ends)
        self.tops = np.full(len(arrangement.codes), np.nan)
        np.fmax.at(self.tops, self._level, self._values)

    def draw(self, canvas: Canvas, panel: Axes, x: Floats, room: float, is_shown: Bools) -> None:
        """`x` and `is_shown` are by level, and each has `room` on the horizontal axis."""
        values = self._values
        level = self._level
        scatter = (np.arange(len(values)) * (5**0.5 - 1) / 2 % 1 - 0.5) * 0.6 * room
        looks: dict[str, Any] = {"linestyle": "", "markersize": 3.5, "markeredgewidth": 0}
        looks |= {"alpha": 0.65, "rasterized": len(values) > _VECTOR_POINTS}
        for profile in range(len(self._profiles.names)):
            rows = is_shown[level] & (self._profiles.codes[level] == profile)
            style = canvas.palette.style(profile) | looks
            panel.plot((x[level] + scatter)[rows], values[rows], **style)
        q1, median, q3 = self._quartiles[:, is_shown]
        x = x[is_shown]
        ink = canvas.palette.ink
        panel.bar(x, q3 - q1, 0.8 * room, q1, fill=False, linewidth=0.7, edgecolor=ink, zorder=3)
        panel.hlines(median, x - 0.4 * room, x + 0.4 * room, ink, linewidth=1.8, zorder=4)
        panel.use_sticky_edges = False
        # The panels of one endpoint have one scale.
        panel.update_datalim([(x[0], values.min()), (x[0], values.max())])
        panel.autoscale_view(scalex=False)
        self._ticks(canvas, panel)

    def _ticks(self, canvas: Canvas, panel: Axes) -> None:
        notation = self._notation
        if notation.places is not None:
            ticks = np.unique(np.linspace(0, len(notation.places) - 1, _MAX_GRADES).round())
            texts = [canvas.label(str(written(tick, notation))) for tick in ticks]
            canvas.ticks(panel.yaxis, ticks, texts)
            return
        low, high = self._ends
        beyond = {end: at for end, at in ((low, -np.inf), (high, np.inf)) if end in self._values}
        if beyond:
            gap = (high - low) / 20
            ticks = (usual := panel.get_yticks())[(low + gap < usual) & (usual < high - gap)]
            shown = (written(value, notation) for value in (*ticks, *beyond.values()))
            canvas.ticks(panel.yaxis, [*ticks, *beyond], [format_cell("median", v) for v in shown])
        elif not (self._values % 1).any():
            panel.locator_params("y", integer=True)


def _ends_beyond(values: Floats) -> tuple[float, float]:
    """Where -inf and inf are drawn, which stand for the values beyond a limit."""
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0, 0)
    gap = 0.1 * (high - low) or 1
    return low - gap, high + gap
