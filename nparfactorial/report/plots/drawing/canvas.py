"""A plot's panels. A figure of our own takes the size that its labels and legend need."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ....errors import DesignError
from ....extras import require
from ....limits import MAX_PANELS
from ....numerics.arrays import Floats
from .lettering import font_size, text_height, wrapped
from .palette import DARK, LIGHT, Palette, is_dark

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.text import Text

Panels: TypeAlias = "Axes | Sequence[Axes] | np.ndarray"  # several if the plot has several

SMALL = "small"
_USUAL_FONT = 10  # points; sizes are in inches at this font, and grow with it
_LABEL_WIDTH = 2.1  # of a legend's entry or a row's label, before it is wrapped
_TALLEST_LEGEND = 5.5
_LARGEST = 200  # inches; matplotlib draws up to 65,536 pixels
_PAD = 0.06


class AxesArray(np.ndarray):
    """Panels that stand for one Axes: what the array lacks is asked of the first of them."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not self.size:
            raise AttributeError(name)
        return getattr(self.flat[0], name)


def font_scale() -> float:
    return font_size("font.size") / _USUAL_FONT


class Canvas:
    """`size` is that of one panel's inside. Call `finish` once all is drawn."""

    def __init__(
        self,
        count: int,
        ax: Panels | None,
        size: tuple[float, float],
        columns: int | None = None,
        share_y: bool | str = False,
    ) -> None:
        self.is_own = ax is None
        self.scale = font_scale()
        self.width, self.height = np.multiply(size, self.scale).tolist()
        self.columns = columns or (count if count <= 3 else int(np.ceil(count**0.5)))
        self.rows = -(-count // self.columns)
        self.axes = self._new_axes(count, share_y) if ax is None else _given_axes(count, ax)
        first = self.axes[0]
        self.figure = first.figure
        if not self.is_own:
            self.width, self.height = np.divide(first.bbox.size, first.figure.dpi).tolist()
        self.palette = _palette_of(first)
        self._earlier = {id(text): text.get_text() for text in self._texts()}
        self.spare_width = 0.0  # for a colour bar
        self.further: list[Text] = []  # to keep plain, beside those of the panels
        self._outside: list[Artist] = []  # of all panels

    def _new_axes(self, count: int, share_y: bool | str) -> np.ndarray:
        if count > MAX_PANELS:
            raise DesignError(
                f"{count} panels are too many to read; plot up to {MAX_PANELS} at a time."
            )
        figure = require("matplotlib.pyplot", "A plot").figure(layout="constrained")
        figure.get_layout_engine().set(wspace=0, hspace=0, w_pad=_PAD, h_pad=_PAD)
        grid = figure.subplots(self.rows, self.columns, sharey=share_y, squeeze=False).ravel()
        for unused in grid[count:]:
            unused.remove()
        for panel in grid[:count]:
            panel.spines[["top", "right"]].set_visible(False)
            panel.tick_params(which="both", top=False, right=False)
        return grid[:count]

    def _texts(self) -> Iterator[Text]:
        """All but the ticks' labels and the legends."""
        from matplotlib.text import Text

        for panel in self.axes:
            yield from (child for child in panel.get_children() if isinstance(child, Text))
            yield from (panel.xaxis.label, panel.yaxis.label)

    def make_room(self, width: float = 0, height: float = 0) -> None:
        """Inside each panel, if the figure is ours."""
        if self.is_own:
            self.width = max(self.width, width)
            self.height = max(self.height, height)

    def title(self, panel: Axes, text: str, **looks: Any) -> None:
        size = looks.setdefault("fontsize", "medium")
        panel.set_title(wrapped(text, self.width, size), **looks)

    def x_label(self, panel: Axes, text: str) -> None:
        panel.set_xlabel(wrapped(text, self.width, "axes.labelsize"))

    def y_label(self, panel: Axes, text: str) -> None:
        panel.set_ylabel(wrapped(text, self.height, "axes.labelsize"))

    def label(self, text: str, size: str = "ytick.labelsize") -> str:
        """Wrapped for a row or a legend."""
        return wrapped(text, _LABEL_WIDTH * self.scale, size)

    @staticmethod
    def ticks(
        axis: Axis, places: Any, labels: Sequence[str], looks: Sequence[dict[str, Any]] = ()
    ) -> None:
        from .plain_text import label_ticks

        label_ticks(axis, np.asarray(places, float).tolist(), labels, looks)

    def rows_from_top(
        self, panel: Axes, labels: Sequence[str], looks: Sequence[dict[str, Any]] = ()
    ) -> None:
        """Row i stands at the height i."""
        texts = list(map(self.label, labels))
        heights = np.array([text_height(text, "ytick.labelsize") for text in texts])
        pitch = np.max((heights[1:] + heights[:-1]) / 2, initial=heights[0])
        self.make_room(height=len(texts) * (pitch + 0.06 * self.scale))
        self.ticks(panel.yaxis, range(len(texts)), texts, looks)
        panel.set_ylim(len(texts) - 0.5, -0.5)
        panel.yaxis.grid(False)

    def legend(
        self, panel: Axes, handles: Sequence[Artist], labels: Sequence[str], title: str = ""
    ) -> None:
        """To the right of the panel."""
        beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0.2}
        self.make_room(height=self._legend(panel, handles, labels, title, beside))

    def shared_legend(
        self, handles: Sequence[Artist], labels: Sequence[str], title: str = ""
    ) -> None:
        """Beside the last panel, or beside all if it would not fit there."""
        if self.rows == 1 or not self.is_own:
            self.legend(self.axes[-1], handles, labels, title)
            return
        self._legend(self.figure, handles, labels, title, {"loc": "outside right upper"})
        self._outside += self.figure.legends

    def _legend(
        self,
        owner: Any,
        handles: Sequence[Artist],
        labels: Sequence[str],
        title: str,
        place: dict[str, Any],
    ) -> float:
        """In as many columns as keep it low. Returns its height."""
        size = "legend.fontsize"
        texts = [self.label(label, size) for label in labels]
        heights = [text_height(text, size) + 0.3 * text_height("", size) for text in texts]
        tallest = _TALLEST_LEGEND * self.scale if self.is_own else self.height
        count = int(np.ceil(sum(heights) / tallest)) or 1
        title = self.label(title, size)
        looks = {"title": title, "frameon": False, "alignment": "left", "ncols": count}
        # The texts are set afterwards, since matplotlib would hide a label that starts with "_".
        box = owner.legend(handles, ["x"] * len(handles), **looks, **place)
        for text, label in zip(box.get_texts(), texts, strict=True):
            text.set_text(label)
        self.further += [*box.get_texts(), box.get_title()]
        of_title = text_height(title, size) if title else 0
        return max(map(sum, np.array_split(heights, count))) + of_title

    def caption(self, text: str, room: float = 0) -> None:
        """Below the plot, to say what its marks mean. It may be `room` wide."""
        if self.is_own and len(self.axes) > 1:
            below = self.figure.supxlabel(wrapped(text, self.columns * self.width, SMALL))
            below.set_fontsize(SMALL)
            self.further.append(below)
            self._outside.append(below)
            return
        panel = self.axes[-1]
        above = panel.xaxis.label if panel.axison and panel.get_xlabel() else "axes fraction"
        looks: dict[str, Any] = {"textcoords": "offset points", "va": "top", "fontsize": SMALL}
        text = wrapped(text, room or self.width, SMALL)
        panel.annotate(text, (0, 0), (0, -6), ("axes fraction", above), **looks)

    def finish(self) -> None:
        from .plain_text import keep_plain

        for text in (*self._texts(), *self.further):
            if self._earlier.get(id(text)) != text.get_text():
                keep_plain(text)
        if self.is_own:
            self._fit_figure()

    def _fit_figure(self) -> None:
        """The panels at their size, and around them all that the layout must find room for."""
        margins = np.zeros((self.rows * self.columns, 4))  # left, below, right, above
        with _without_tex(self.figure):
            margins[: len(self.axes)] = list(map(self._margins, self.axes))
            outside = [_inches(artist) for artist in self._outside]
        margins = margins.reshape(self.rows, self.columns, 4) + _PAD
        width = self.columns * self.width + margins[..., ::2].max(axis=0).sum() + self.spare_width
        height = self.rows * self.height + margins[..., 1::2].max(axis=1).sum()
        for artist, (wide, high) in zip(self._outside, outside, strict=True):
            if artist in self.figure.legends:
                width += wide + 2 * _PAD
                height = max(height, high + 4 * _PAD)
            else:
                height += high + 2 * _PAD
        self.figure.set_size_inches(min(width, _LARGEST), min(height, _LARGEST))

    def _margins(self, panel: Axes) -> Floats:
        position = panel.get_position()
        width, height = np.divide([self.width, self.height], self.figure.get_size_inches())
        panel.set_position((0, 0, width, height))
        outer = panel.get_tightbbox(for_layout_only=True)
        assert outer is not None
        margins = np.subtract(outer.extents, panel.bbox.extents) * [-1, -1, 1, 1] / self.figure.dpi
        panel.set_position(position)
        panel.set_in_layout(True)  # which setting a position has turned off
        return margins.clip(0)


def _inches(artist: Artist) -> Floats:
    return np.divide(artist.get_window_extent().size, artist.figure.dpi)


@contextmanager
def _without_tex(figure: Any) -> Iterator[None]:
    """Measuring a figure neither waits for LaTeX nor needs it."""
    from matplotlib import rc_context, rcParams
    from matplotlib.text import Text

    if not rcParams["text.usetex"]:
        yield
        return
    with rc_context({"text.usetex": False}):
        for text in figure.findobj(Text):
            text.set_usetex(False)
        yield
    for text in figure.findobj(Text):
        text.set_usetex(True)


def count_of_axes(ax: Panels | None) -> int:
    return 0 if ax is None else np.array(ax, object).size


def _given_axes(count: int, ax: Panels) -> np.ndarray:
    axes = np.array(ax, object).ravel()
    if len(axes) != count:
        raise DesignError(f"This plot has {count} panel(s), so ax= takes {count}, not {len(axes)}.")
    if not all(isinstance(panel, require("matplotlib.axes", "A plot").Axes) for panel in axes):
        raise DesignError(f"ax= takes matplotlib's Axes, as from plt.subplots(), not {ax!r}.")
    return axes


def _palette_of(panel: Axes) -> Palette:
    """By the colour that shows behind it. If nothing does, by that of the text."""
    from matplotlib.colors import to_hex, to_rgba

    behind = (to_rgba(owner.get_facecolor()) for owner in (panel, panel.figure))
    if (paper := next((colour for colour in behind if colour[3]), None)) is None:
        return LIGHT if is_dark(to_rgba(panel.title.get_color())) else DARK
    return (DARK if is_dark(paper) else LIGHT)._replace(paper=to_hex(paper))
