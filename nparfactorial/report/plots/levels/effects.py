"""The plot of effects as profiles, with the raw values, letters and brackets on request."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ....design.structure import Term
from ....errors import DesignError
from ....estimation.fit import Fit
from ....limits import MAX_PANELS
from ....numerics.arrays import Bools, Floats
from ....options import Spacing
from ...tables import confidence
from ..drawing.canvas import AxesArray, Canvas, Panels, count_of_axes
from ..drawing.level_axis import LevelAxis, order_on_axis
from . import marks
from .arrangement import arranged
from .raw_values import RawValues

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANELS_IN_A_ROW = 4
_WIDEST_PANEL = 9.0  # inches
_ROOM_OF_A_POINT = 0.075
_ROOM_OF_A_BOX = 0.15
_SHARE_OF_A_STEP = 0.75  # that the profiles of one level may take


class Extras(NamedTuple):
    raw: bool
    letters: marks.Letters | None = None
    brackets: marks.Brackets | None = None
    compared: Term = ()  # the factors that the brackets run between


class _Places(NamedTuple):
    axis: LevelAxis
    x: Floats  # by level of the term
    room: float  # between two profiles


class EffectPlot:
    """A term's levels: over one factor, with a profile for each level of a second."""

    def __init__(
        self, fit: Fit, term: Term, spacing: Spacing, extras: Extras, ax: Panels | None
    ) -> None:
        self._fit = fit
        self._extras = extras
        self._given = ax
        design = fit.design
        self._n_rows = len(fit.codes) * (1 + extras.raw)
        if extras.raw and self._n_rows > MAX_PANELS:
            raise DesignError(f"raw=True takes up to {MAX_PANELS // 2} endpoints at a time.")
        self._arranged = arranged(design, term, extras.compared, has_panels=True)
        count = self._n_rows * len(self._arranged.panels.names)
        if count > MAX_PANELS or count_of_axes(ax) == self._n_rows:
            self._arranged = arranged(design, term, extras.compared, has_panels=False)
        along = self._arranged.along
        factor = design.factors[along]
        order = order_on_axis(factor, along in design.occasions)
        axis = LevelAxis(factor, order, spacing)
        self._canvas = self._new_canvas()
        self._lay_out(axis, LevelAxis(factor, order, "equal"))  # boxes need room at every level

    def _lay_out(self, of_effects: LevelAxis, of_values: LevelAxis) -> None:
        raw, letters, brackets, _ = self._extras
        scale = self._canvas.scale
        of_letters = marks.room_for(letters.texts) if letters else 0
        effects = (of_effects, max(of_letters, _ROOM_OF_A_POINT * scale))
        values = (of_values, max(of_letters, _ROOM_OF_A_BOX * scale))
        self._widen([effects, values] if raw else [effects])
        gap = 0.08 if self._arranged.is_joined else 0.16
        if letters or (brackets and not raw):
            gap = 0.25
        self._of_effects = self._places(*effects, gap)
        self._of_values = self._places(*values, 0.5)

    def _new_canvas(self) -> Canvas:
        """With a third factor, a row of panels for each endpoint's values, and its effects."""
        raw = self._extras.raw
        n_panels = len(self._arranged.panels.names)
        count = self._n_rows * n_panels
        columns = 2 if raw else None
        if n_panels > 1:
            n_lines = 1 if self._n_rows > 1 else math.ceil(n_panels / _PANELS_IN_A_ROW)
            columns = math.ceil(n_panels / n_lines)
        size = (2.7, 2.7) if count == 2 or columns == 2 else (1.9, 2.1)
        if count == 1:
            size = (4.2, 2.9)
        return Canvas(count, self._given, size, columns, share_y=not raw)

    def _widen(self, axes: list[tuple[LevelAxis, float]]) -> None:
        """Each axis comes with the inches that one of its marks needs."""
        canvas = self._canvas
        count = len(self._arranged.profiles.names)
        needs = [axes[0][0].room_for_labels()]
        needs += [
            least * count * axis.span / (_SHARE_OF_A_STEP * axis.step) for axis, least in axes
        ]
        if brackets := self._extras.brackets:
            needs.append(marks.room_for(brackets.texts) * axes[-1][0].span / axes[-1][0].step)
        canvas.make_room(min(max(needs), _WIDEST_PANEL * canvas.scale / min(canvas.columns, 3)))

    def _places(self, axis: LevelAxis, least: float, gap: float) -> _Places:
        """With the profiles `gap` of a step apart, or `least` inches, as far as there is room."""
        profiles = self._arranged.profiles
        count = len(profiles.names)
        room = max(gap * axis.step, least * axis.span / self._canvas.width)
        room = min(room, _SHARE_OF_A_STEP * axis.step / count)
        x = axis.places[self._arranged.codes] + (profiles.codes - (count - 1) / 2) * room
        return _Places(axis, x, room)

    def draw(self, table: pd.DataFrame, alpha: float) -> Panels:
        design = self._fit.design
        _, _, _, profiles, panels, _ = self._arranged
        canvas = self._canvas
        axes = canvas.axes.reshape(len(self._fit.codes), -1, len(panels.names))
        values = table[["effect", "lower", "upper"]].to_numpy().reshape(len(axes), -1, 3)
        known = values[np.isfinite(values)]
        for panel in axes[:, -1].flat:
            panel.set_ylim(known.min(initial=0), known.max(initial=1))
        for j, name in enumerate(design.endpoints.titles("Outcome")):
            raw = RawValues(self._fit, self._arranged, j) if self._extras.raw else None
            for place, (*beside, panel) in enumerate(axes[j].T):
                is_shown = panels.codes == place
                handles = self._effects(panel, values[j], is_shown)
                tops = np.fmax(values[j, :, 0], values[j, :, 2])
                title = self._title(place, name)
                self._annotate(panel, self._of_effects, tops, j, is_shown, title)
                spec = panel.get_subplotspec()
                if (raw and not place) or not (j or place) or spec is None or spec.is_first_col():
                    of = f" of {name}" if panels.factors else ""
                    canvas.y_label(panel, f"Relative effect{of} ({confidence(alpha)} CI)")
                if raw:
                    raw.draw(canvas, beside[0], self._of_values.x, self._of_values.room, is_shown)
                    title = self._title(place, "Values, median and quartiles")
                    self._annotate(beside[0], self._of_values, raw.tops, j, is_shown, title)
                    canvas.y_label(beside[0], "" if place else name)
            for row in axes[j] if panels.factors else ():
                _to_one_scale(row)
        if profiles.factors:
            title = ", ".join(design.factor_names(profiles.factors))
            canvas.shared_legend(handles, profiles.names, title)
        self._explain()
        canvas.finish()
        if panels.factors:
            return axes.squeeze().view(AxesArray)
        return axes.item() if axes.size == 1 else axes.squeeze()

    def _title(self, place: int, otherwise: str) -> str:
        panels = self._arranged.panels
        factors = ", ".join(self._fit.design.factor_names(panels.factors))
        return f"{factors}: {panels.names[place]}" if factors else otherwise

    def _effects(self, panel: Axes, values: Floats, is_shown: Bools) -> list[Any]:
        canvas = self._canvas
        x = self._of_effects.x
        profiles = self._arranged.profiles
        handles = []
        panel.axhline(0.5, color=canvas.palette.grey, linewidth=0.8, linestyle=":")
        for profile in range(len(profiles.names)):
            points = np.flatnonzero(is_shown & (profiles.codes == profile))
            points = points[np.argsort(x[points])]
            style = canvas.palette.style(profile)
            style |= {} if self._arranged.is_joined else {"linestyle": ""}
            effect, lower, upper = values[points].T
            panel.vlines(x[points], lower, upper, color=style["color"], linewidth=1.2)
            handles += panel.plot(x[points], effect, markersize=6, markeredgewidth=0, **style)
        return handles

    def _annotate(
        self,
        panel: Axes,
        places: _Places,
        tops: Floats,
        endpoint: int,
        is_shown: Bools,
        title: str,
    ) -> None:
        """The axis, letters and title. Brackets stand over the raw values, if those are shown."""
        raw, letters, brackets, _ = self._extras
        canvas = self._canvas
        places.axis.draw(canvas, panel)
        if letters:
            texts = letters.texts[endpoint, is_shown]
            marks.draw_letters(canvas, panel, places.x[is_shown], tops[is_shown], texts)
        height = 0.0
        if brackets and raw == (places is self._of_values):
            drawn = is_shown[brackets.ends[:, 0]] & (brackets.texts[endpoint] != "")
            ends = places.x[brackets.ends[drawn]]
            height = marks.draw_brackets(canvas, panel, ends, brackets.texts[endpoint, drawn])
        canvas.title(panel, title, pad=6 + height, **({"y": 1} if height else {}))

    def _explain(self) -> None:
        raw, letters, brackets, _ = self._extras
        has_boxes = raw and self._arranged.panels.factors
        captions = ["Boxes: median and quartiles"] if has_boxes else []
        captions += [marked.caption for marked in (letters, brackets) if marked]
        if captions:
            self._canvas.caption("\n".join(captions))


def _to_one_scale(panels: np.ndarray) -> None:
    """Letters may have raised the top of some."""
    lows, highs = np.transpose([panel.get_ylim() for panel in panels])
    for panel in panels:
        panel.set_ylim(lows.min(), highs.max())
