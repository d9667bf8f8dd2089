"""Where a factor's levels stand on a plot's axis: times and doses at their true spacing."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ....design.nouns import Nouns
from ....design.structure import Factor
from ....errors import DesignError, listing
from ....findings import Finding
from ....inference.comparisons.level_order import in_order
from ....labels.order import evident_order
from ....numerics.arrays import Floats, Ints
from ....options import Spacing, check_choice
from ...prose.notes import word
from .canvas import Canvas
from .lettering import text_height, text_width, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FINEST = 1 / 200  # of the range: a closer pair of levels cannot be told apart on a linear axis
_MAX_TICKS = 20
_MAX_ROWS = 5
_SLANT: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
_FONT = "xtick.labelsize"
_MAX_LINES = 4  # of a wrapped label
_GAP = 0.7  # between two labels, in heights of a line
_LONGEST_AXIS = 34  # the same unit; labels that need more are slanted
_SHORT = 16  # characters, of a label that is never wrapped


def order_on_axis(factor: Factor, is_time: bool) -> Ints:
    """The levels' codes in their evident order. Lines through visits need one."""
    findings: list[Finding] = []
    order = in_order([factor], [(level,) for level in factor.levels], None, findings)
    if is_time and factor.size > 2:
        word(findings, Nouns()).warn()
    return order


class LevelAxis:
    def __init__(self, factor: Factor, order: Ints, spacing: Spacing) -> None:
        check_choice("spacing", spacing, Spacing)
        self._factor = factor
        self._order = order
        self._ticks, self._is_log = self._spaced(spacing)
        self.places: Floats = self._ticks[np.argsort(self._order)]  # by the level's code
        span = float(np.ptp(self._ticks)) or 1.0
        # The room of one level; very close ones may overlap a little.
        self.step = max(float(np.diff(self._ticks).min(initial=span)), span / 40)
        self._margin = span / max(factor.size - 1, 1) / 2
        self.span = float(np.ptp(self._ticks)) + 2 * self._margin
        self._shown = np.arange(0, factor.size, -(-factor.size // _MAX_TICKS))
        self._texts = [_tick_text(factor.levels[code]) for code in self._order[self._shown]]

    def _amounts(self) -> Floats | None:
        """Of the levels along the axis, if their labels make them evident and they rise."""
        order = evident_order(self._factor.levels)
        if order is None or order.values is None or order.other_reading:
            return None
        values = order.values[self._order]
        return values if np.isfinite(values).all() and (np.diff(values) > 0).all() else None

    def _spaced(self, spacing: Spacing) -> tuple[Floats, bool]:
        factor = self._factor
        values = None if spacing == "equal" else self._amounts()
        if values is None:
            if spacing in ("linear", "log"):
                raise DesignError(
                    f"spacing={spacing!r} needs rising amounts, and {factor.name!r} has "
                    f"{listing(factor.levels)}. Leave it out."
                )
            return np.arange(float(factor.size)), False
        if spacing == "log" and values[0] < 0:
            raise DesignError(f"{factor.name!r} has negative levels. Use spacing='linear'.")
        if spacing == "linear" or values[0] < 0 or (spacing == "auto" and factor.size < 3):
            return values, False
        logarithms = np.log10(values[values > 0])
        if values[0] == 0:  # a usual step before the lowest dose
            step = np.median(np.diff(logarithms)) if len(logarithms) > 1 else 1
            logarithms = np.append(logarithms[0] - step, logarithms)
        on_line, on_log = (
            np.diff(positions).min() / np.ptp(positions) for positions in (values, logarithms)
        )
        is_log = spacing == "log" or on_line < _FINEST < 10 * _FINEST < on_log
        return (logarithms, True) if is_log else (values, False)

    def room_for_labels(self) -> float:
        """The inches in which they stand upright and wrapped, or if that is too much, slanted."""
        line = text_height("", _FONT)
        lines = [self._wrapped(text, 0).split("\n") for text in self._texts]
        each = max(
            max(
                *(text_width(part, _FONT) for part in parts),
                1.3 * text_width(text, _FONT) / _MAX_LINES,
            )
            for text, parts in zip(self._texts, lines, strict=True)
        )
        upright = len(self._texts) * (each + _GAP * line)
        return 1.05 * (upright if upright < _LONGEST_AXIS * line else len(self._texts) * 1.6 * line)

    @staticmethod
    def _wrapped(text: str, room: float) -> str:
        return text if len(text) <= _SHORT else wrapped(text, room, _FONT, splits_words=False)

    def draw(self, canvas: Canvas, panel: Axes) -> None:
        ticks = self._ticks[self._shown]
        at = ticks * canvas.width / self.span
        texts, looks = self._labels(canvas, at)
        canvas.ticks(panel.xaxis, ticks, texts, looks)
        panel.set_xlim(self._ticks[0] - self._margin, self._ticks[-1] + self._margin)
        panel.xaxis.grid(False)
        name = self._factor.name
        canvas.x_label(panel, f"{name} (logarithmic scale)" if self._is_log else name)

    def _labels(self, canvas: Canvas, at: Floats) -> tuple[list[str], list[dict[str, Any]]]:
        """Upright and wrapped; else slanted; else, where levels crowd, in several rows."""
        line = text_height("", _FONT)
        pitch = float(np.diff(at).min(initial=canvas.width))
        room = pitch - _GAP * line
        texts = [self._wrapped(text, room) for text in self._texts]
        if all(text_width(t, _FONT) <= room and t.count("\n") < _MAX_LINES for t in texts):
            return texts, []
        widths = np.array([text_width(text, _FONT) + _GAP * line for text in self._texts])
        rows = _rows(at, widths)
        is_uneven = len(at) > 2 and np.diff(at).max() > 1.5 * pitch
        if max(rows) < (_MAX_ROWS if pitch <= line else 2 if is_uneven else 1):
            return self._texts, [{"y": -row * 1.1 * line / canvas.height} for row in rows]
        texts = [canvas.label(text) if pitch > 3 * line else text for text in self._texts]
        # A label that is left out keeps its tick.
        is_free = np.array(_rows(at, np.full(len(at), 0.9 * line))) == 0
        slant = _SLANT if pitch > 1.3 * line else _SLANT | {"rotation": 90, "va": "center"}
        texts = [text if free else "" for text, free in zip(texts, is_free, strict=True)]
        return texts, [slant] * len(at)


def _rows(places: Floats, widths: Floats) -> list[int]:
    """For each label, the first row in which it touches no earlier one."""
    ends = np.full(len(places), -np.inf)
    rows = []
    for place, width in zip(places, widths, strict=True):
        rows.append(int(np.argmax(ends <= place - width / 2)))
        ends[rows[-1]] = place + width / 2
    return rows


def _tick_text(level: object) -> str:
    text = str(level)
    return text.removesuffix(".0") if isinstance(level, float) else text.removesuffix(" 00:00:00")
