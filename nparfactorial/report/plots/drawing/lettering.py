"""The room that text takes, in inches, found without drawing it."""

import textwrap
from functools import lru_cache

from ....extras import require

POINT = 1 / 72
LINE = 1.25  # of the font's size


def font_size(size: str | float) -> float:
    """In points. `size` may be relative, such as "small", or the name of a setting."""
    settings = require("matplotlib", "A plot").rcParams
    fonts = require("matplotlib.font_manager", "A plot")
    return float(fonts.FontProperties(size=settings.get(size, size)).get_size_in_points())


@lru_cache(4096)
def _em_width(character: str, family: tuple[str, ...]) -> float:
    fonts = require("matplotlib.font_manager", "A plot")
    font = fonts.get_font(fonts.findfont(fonts.FontProperties(family=list(family))))
    if not font.get_char_index(ord(character)):
        return 1.0
    font.set_size(100, 72)
    return float(font.load_char(ord(character)).linearHoriAdvance / 65536 / 100)


def text_width(text: str, size: str | float) -> float:
    settings = require("matplotlib", "A plot").rcParams
    families = settings["font.family"]
    family = tuple(name for kind in families for name in settings.get(f"font.{kind}", [kind]))
    ems = max(sum(_em_width(character, family) for character in line) for line in text.split("\n"))
    return ems * font_size(size) * POINT


def text_height(text: str, size: str | float) -> float:
    return (text.count("\n") + 1) * LINE * font_size(size) * POINT


def wrapped(text: str, room: float, size: str | float, splits_words: bool = True) -> str:
    """In the fewest lines that fit, and those of a like length."""
    if text_width(text, size) <= room:
        return text
    if "\n" in text:
        return "\n".join(wrapped(line, room, size, splits_words) for line in text.split("\n"))

    def lines(length: int, splits: bool) -> str:
        return textwrap.fill(text, length, break_long_words=splits)

    for splits in (False, True) if splits_words else (False,):
        fitting = (n for n in range(len(text), 0, -1) if text_width(lines(n, splits), size) <= room)
        if length := next(fitting, 0):
            count = lines(length, splits).count("\n")
            while length > 1 and lines(length - 1, splits).count("\n") == count:
                length -= 1
                if text_width(lines(length, splits), size) > room:
                    return lines(length + 1, splits)
            return lines(length, splits)
    return lines(1, splits_words)
