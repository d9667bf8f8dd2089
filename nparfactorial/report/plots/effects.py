"""The plot of effects as profiles, with the raw values beside them and letters on request."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...design.structure import Design, Notation, Term
from ...errors import DesignError
from ...estimation.fit import Fit
from ...limits import MAX_PANELS
from ...numerics.arrays import Floats, Ints, cross
from ...options import Spacing
from ..prose.headings import column_words
from ..results.description import quartiles_of, written
from ..tables import confidence, format_cell
from .canvas import GREY, LITERAL, Panels, legend, panels, series_style
from .level_axis import LevelAxis, order_on_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..results.comparisons import LevelResult

_MAX_GRADES = 12  # that each get a tick
_VECTOR_POINTS = 2_000


def along_factor(design: Design, term: Term) -> int:
    """The repeated factor, else an ordered one, else that with most levels."""
    factors = design.factors
    return max(term, key=lambda i: (i in design.within, bool(factors[i].shape), factors[i].size))


class EffectPlot:
    """A term's levels: over one factor, with a profile for each combination of the others."""

    def __init__(self, fit: Fit, term: Term, spacing: Spacing) -> None:
        self._fit = fit
        self._term = term
        design = fit.design
        along = along_factor(design, term)
        self._others = tuple(index for index in term if index != along)
        factor = design.factors[along]
        order = order_on_axis(factor, along in design.within)
        self._axis = LevelAxis(factor, order, spacing)
        self._raw_axis = LevelAxis(factor, order, "equal")  # boxes need room at every level
        codes = design.level_codes(term)[1]
        self._profile: Ints = np.zeros(len(codes), np.intp)
        self._names = [""]
        if self._others:
            self._profile, table = cross([codes[:, term.index(index)] for index in self._others])
            self._names = [
                ", ".join(map(str, label)) for label in design.labels(self._others, table)
            ]
        self._is_joined = bool(self._others or factor.shape or along in design.within)
        self._codes = codes[:, term.index(along)]

    def _places(self, axis: LevelAxis, gap: float) -> tuple[Floats, float]:
        """Of the levels, with the profiles up to `gap` of a step apart; and that distance."""
        count = len(self._names)
        distance = axis.step * min(gap, 0.75 / count)
        return axis.places[self._codes] + (self._profile - (count - 1) / 2) * distance, distance

    def draw(
        self,
        table: pd.DataFrame,
        alpha: float,
        raw: bool,
        letters: LevelResult | None,
        ax: Panels | None,
    ) -> Panels:
        design = self._fit.design
        count = len(self._fit.codes)
        if raw and 2 * count > MAX_PANELS:
            raise DesignError(f"raw=True takes up to {MAX_PANELS // 2} endpoints at a time.")
        size = (6.6, 3.6) if raw else (6.0, 3.8)
        axes = panels(count * (1 + raw), ax, size, not raw, 2 if raw else None).reshape(count, -1)
        values = table[["effect", "lower", "upper"]].to_numpy().reshape(count, -1, 3)
        marks = None if letters is None else self._letters(letters, table.index).reshape(count, -1)
        known = values[np.isfinite(values)]
        low = known.min(initial=0)
        headroom = 0.08 if letters else 0
        high = max(known.max(initial=0) + headroom, 1)
        for j, (name, (*beside, panel)) in enumerate(
            zip(design.endpoints.names, axes, strict=True)
        ):
            handles = self._effects(panel, values[j], None if marks is None else marks[j])
            panel.set_title(name, **LITERAL)
            panel.set_ylim(low, high)
            spec = panel.get_subplotspec()
            if raw or j == 0 or spec is None or spec.is_first_col():
                panel.set_ylabel(f"Relative effect ({confidence(alpha)} CI)")
            self._axis.draw(panel)
            for raw_panel in beside:
                self._raw_values(raw_panel, j)
        if self._others:
            legend(axes[-1, -1], handles, self._names, ", ".join(design.factor_names(self._others)))
        if letters is not None:
            _explain_letters(axes[-1, -1], letters, design)
        return axes.item() if axes.size == 1 else axes.squeeze()

    def _effects(self, panel: Axes, values: Floats, marks: Any) -> list[Any]:
        x, _ = self._places(self._axis, 0.08 if marks is None else 0.25)
        handles = []
        panel.axhline(0.5, color=GREY, linewidth=0.8, linestyle=":")
        for profile in range(len(self._names)):
            points = np.flatnonzero(self._profile == profile)
            points = points[np.argsort(x[points])]
            style = series_style(profile)
            style |= {} if self._is_joined else {"linestyle": ""}
            effect, lower, upper = values[points].T
            panel.vlines(x[points], lower, upper, color=style["color"], linewidth=1.2)
            handles += panel.plot(x[points], effect, markersize=5.5, **style)
        for place, value, mark in zip(x, values, () if marks is None else marks, strict=False):
            top = (place, np.fmax(value[0], value[2]))
            panel.annotate(mark, top, (0, 3), textcoords="offset points", ha="center", fontsize=9)
        return handles

    def _letters(self, result: LevelResult, index: pd.Index) -> np.ndarray:
        """In the order of the effects, whose labels may have their parts in another."""
        assert result.letters is not None
        outer = index.nlevels - len(self._term)
        parts = [*range(outer), *(outer + result._lettered.index(i) for i in self._term)]
        labels = zip(*map(result.letters.index.get_level_values, parts), strict=True)
        by_label = dict(zip(labels, result.letters.fillna(""), strict=True))
        wanted = index if index.nlevels > 1 else zip(index)
        return np.array([by_label.get(label, "") for label in wanted], object)

    def _raw_values(self, panel: Axes, j: int) -> None:
        """Every value, with the median and the quartiles."""
        design = self._fit.design
        x, distance = self._places(self._raw_axis, 0.5)
        name = design.endpoints.names[j]
        seen = design.endpoints.observed[j]
        values = design.endpoints.values[j, seen]
        level = design.level_codes(self._term)[0][design.cell[seen]]
        ends = _ends_beyond(values)
        # The same scatter on every run, and for any order of the rows.
        order = np.lexsort([values, level])
        level = level[order]
        values = values[order].clip(*ends)
        scatter = (np.arange(len(values)) * (5**0.5 - 1) / 2 % 1 - 0.5) * 0.6 * distance
        looks: dict[str, Any] = {"linestyle": "", "markersize": 3.5, "markeredgewidth": 0}
        looks |= {"alpha": 0.65, "rasterized": len(values) > _VECTOR_POINTS}
        for profile in range(len(self._names)):
            in_profile = self._profile[level] == profile
            panel.plot(
                (x[level] + scatter)[in_profile],
                values[in_profile],
                **series_style(profile) | looks,
            )
        described = quartiles_of(self._fit, self._term, np.array([j]))
        notation = design.endpoints.notations.get(name, Notation())
        quartiles = described.numbers if notation.places is None else described.observed
        q1, median, q3 = quartiles[1:-1, 0].clip(*ends)
        box: dict[str, Any] = {"fill": False, "linewidth": 0.7, "edgecolor": "black", "zorder": 3}
        panel.bar(x, q3 - q1, 0.8 * distance, q1, **box)
        panel.hlines(median, x - 0.4 * distance, x + 0.4 * distance, "black", lw=1.8, zorder=4)
        panel.use_sticky_edges = False
        self._raw_axis.draw(panel)
        panel.set_ylabel(name, **LITERAL)
        panel.set_title("Values, median and quartiles")
        _value_ticks(panel, values, ends, notation)


def _ends_beyond(values: Floats) -> tuple[float, float]:
    """Where -inf and inf are drawn, which stand for the values beyond a limit."""
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0, 0)
    gap = 0.1 * (high - low) or 1
    return low - gap, high + gap


def _value_ticks(
    panel: Axes, values: Floats, ends: tuple[float, float], notation: Notation
) -> None:
    if notation.places is not None:
        ticks = np.unique(np.linspace(0, len(notation.places) - 1, _MAX_GRADES).round())
        panel.set_yticks(ticks, [str(written(tick, notation)) for tick in ticks], **LITERAL)
        return
    beyond = {end: sign * np.inf for end, sign in zip(ends, (-1, 1), strict=True) if end in values}
    if beyond:
        gap = (ends[1] - ends[0]) / 20
        ticks = (usual := panel.get_yticks())[(ends[0] + gap < usual) & (usual < ends[1] - gap)]
        texts = [
            format_cell("median", written(value, notation)) for value in (*ticks, *beyond.values())
        ]
        panel.set_yticks([*ticks, *beyond], texts, **LITERAL)


def _explain_letters(panel: Axes, result: LevelResult, design: Design) -> None:
    held = ", ".join(design.factor_names(result._held))
    where = f" at the same {held}" if held else ""
    text = f"Shared letter{where}: {column_words(result._procedure).pvalue} > {result.alpha:g}"
    below: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "top"}
    panel.annotate(text, (0.5, 0), (0, -4), panel.xaxis.label, fontsize=8, **below, **LITERAL)
