"""Colours for a light and for a dark background, from Paul Tol's schemes."""

from typing import Any, NamedTuple

_MARKERS = "osD^vP<X>*h"
_LINES = ("-", "--", "-.", ":")


class Palette(NamedTuple):
    ink: str
    paper: str
    main: str
    accent: str
    pale: str  # of the main colour
    grey: str
    faint: str  # for marks in the background
    wash: str  # for bands
    # The first four differ in lightness, so they stay apart in grey and for every colour vision.
    series: tuple[str, ...]

    def style(self, index: int) -> dict[str, Any]:
        """Its marker and line tell a series apart without its colour."""
        return {
            "color": self.series[index % len(self.series)],
            "marker": _MARKERS[index % len(_MARKERS)],
            "linestyle": _LINES[index % len(_LINES)],
        }


LIGHT = Palette(
    ink="#000000",
    paper="#FFFFFF",
    main="#004488",
    accent="#BB5566",
    pale="#6699CC",
    grey="#666666",
    faint="#AAAAAA",
    wash="#DDE3EA",
    series=("#004488", "#DDAA33", "#BB5566", "#000000", "#6699CC", "#117733", "#999999"),
)
DARK = Palette(
    ink="#FFFFFF",
    paper="#000000",
    main="#77AADD",
    accent="#EE8866",
    pale="#4477AA",
    grey="#AAAAAA",
    faint="#777777",
    wash="#333B44",
    series=("#6699CC", "#EECC66", "#994455", "#FFFFFF", "#99DDFF", "#44BB99", "#999999"),
)


def is_dark(colour: tuple[float, ...]) -> bool:
    red, green, blue, *_ = colour
    return 0.299 * red + 0.587 * green + 0.114 * blue < 0.5  # the luma of Rec. 601
