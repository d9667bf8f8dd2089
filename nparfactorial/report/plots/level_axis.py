"""Where a factor's levels stand on a plot's axis: times and doses at their true spacing."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...design.structure import Factor
from ...errors import DesignError, listing
from ...findings import Finding
from ...inference.comparisons.level_order import in_order
from ...labels.order import evident_order
from ...numerics.arrays import Floats, Ints
from ...options import Spacing, check_choice
from ..prose.wording import word
from .canvas import LITERAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FINEST = 1 / 200  # of the range: a closer pair of levels cannot be told apart on a linear axis
_MAX_TICKS = 20
_MAX_ROWS = 5
_SLANT: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
# The width of a character and the height of a line in a tick's label, in inches.
_CHARACTER = 0.085
_LINE = 0.16


def order_on_axis(factor: Factor, is_time: bool) -> Ints:
    """The levels' codes in their evident order. Lines through visits need one."""
    findings: list[Finding] = []
    order = in_order([factor], [(level,) for level in factor.levels], None, findings)
    if is_time and factor.size > 2:
        word(findings).warn()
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

    def draw(self, panel: Axes) -> None:
        factor = self._factor
        ticks = self._ticks
        panel.set_xlim(ticks[0] - self._margin, ticks[-1] + self._margin)
        shown = np.arange(0, factor.size, -(-factor.size // _MAX_TICKS))
        texts = [_tick_text(factor.levels[code]) for code in self._order[shown]]
        width, height = np.divide(panel.bbox.size, panel.figure.dpi)
        at = ticks[shown] * width / np.ptp(panel.get_xlim())
        rows = _rows(at, _CHARACTER * np.array([len(text) + 1 for text in texts]))
        is_slanted = max(rows) > 0 and np.diff(at).min() > _LINE
        is_slanted |= max(rows) >= _MAX_ROWS
        panel.set_xticks(ticks[shown], texts, **(_SLANT if is_slanted else {}), **LITERAL)
        if is_slanted:
            rows = _rows(at, np.full(len(at), _LINE * 0.8))
        for label, row in zip(panel.get_xticklabels(), rows, strict=True):
            if is_slanted:
                label.set_visible(row == 0)  # its tick stays
            else:
                label.set_y(-row * 1.2 * _LINE / height)
        title = f"{factor.name} (logarithmic scale)" if self._is_log else factor.name
        panel.set_xlabel(title, **LITERAL)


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
