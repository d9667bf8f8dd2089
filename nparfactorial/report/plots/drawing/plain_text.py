"""Text that stays text under matplotlib's mathematics, `text.usetex` and pgf.

This module needs matplotlib, so it is imported only once a plot is drawn.
"""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.axis import Axis
from matplotlib.text import Annotation, Text
from matplotlib.ticker import Formatter

from ...formats import latex_text


class _PlainText(Text):
    """Whether it goes to LaTeX is known only when the figure is saved, so it is escaped then.

    Any other text that the user gives it later is matplotlib's to interpret.
    """

    wording = ""

    @property
    def _is_ours(self) -> bool:
        return super().get_text() == self.wording

    def get_parse_math(self) -> bool:
        return super().get_parse_math() and not self._is_ours

    def get_usetex(self) -> bool:
        is_foreign = self._is_ours and latex_text.needs_other_fonts(self.wording)
        return super().get_usetex() and not is_foreign

    def get_text(self) -> str:
        canvas = getattr(self.figure, "canvas", None)
        is_pgf = type(canvas).__name__ == "FigureCanvasPgf"
        if not self._is_ours or not (is_pgf or self.get_usetex()):
            return super().get_text()
        has_unicode = is_pgf and mpl.rcParams["pgf.texsystem"] != "pdflatex"
        foreign = str if has_unicode else latex_text.code_points
        return "\n".join(latex_text.as_latex(line, foreign) for line in self.wording.split("\n"))


class _PlainAnnotation(_PlainText, Annotation):
    pass


def keep_plain(text: Any, wording: str | None = None) -> None:
    """matplotlib makes its titles and labels itself, so they get their class afterwards."""
    wording = Text.get_text(text) if wording is None else wording
    text.__class__ = _PlainAnnotation if isinstance(text, Annotation) else _PlainText
    text.wording = wording


class _PlainLabels(Formatter):
    """Labels at fixed places. Their looks outlast a reset of the ticks, as by seaborn's despine."""

    def __init__(self, labels: dict[float, str], looks: dict[float, dict[str, Any]]) -> None:
        self._labels = labels
        self._looks = looks
        self._styled: list[Text] = []

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._labels.get(x, "")

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        assert isinstance(self.axis, Axis)
        ticks = self.axis.get_major_ticks(len(values))
        for value, tick in zip(values, ticks, strict=True):
            keep_plain(tick.label1, self(value))
            keep_plain(tick.label2, self(value))
            if tick.label1 not in self._styled:  # once, so that the user's changes stay
                tick.label1.set(**self._looks.get(value, {}))
                self._styled.append(tick.label1)
        return list(map(self, values))


def label_ticks(
    axis: Axis, places: Sequence[float], labels: Sequence[str], looks: Sequence[dict[str, Any]] = ()
) -> None:
    axis.set_ticks(places)
    by_place = dict(zip(places, labels, strict=True))
    axis.set_major_formatter(_PlainLabels(by_place, dict(zip(places, looks, strict=False))))
    axis.get_majorticklabels()  # which styles them now
