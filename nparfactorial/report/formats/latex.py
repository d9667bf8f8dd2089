"""Sections as LaTeX, with tables that fit the text's width and stay with their titles."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from . import latex_text
from .render import Section, formatted, notes_of

ARTICLE_WIDTH = 345.0  # points: the text of the class article
_NARROWEST = 70.0  # points, to which words are wrapped before a table is split
_LINES_IN_ONE_PIECE = 30  # a tabular cannot break across pages
_RAGGED = 1.25  # lines of wrapped words, over those of a perfect fit
# Computer Modern's widths in points, rounded up.
_WIDTHS = {
    "ijl.,:;!'[]|": 2.9,
    "frst()-I ": 4.0,
    "acegoz0123456789": 5.1,
    "bdhknpquvxy": 5.6,
    "m%M": 9.2,
    "W": 10.3,
}
_WIDTH_OF = {character: width for some, width in _WIDTHS.items() for character in some}
_WIDE_LETTER = 7.9
_CODE_POINT = 51.0  # such as [U+4E2D]
_OTHER_SCRIPTS = r"""% pdflatex shows code points for text that it has no font for. XeLaTeX and
% LuaLaTeX set that text, and so does pdflatex if you load a font for it and put
% \newcommand{\npftext}[2]{#1} in the preamble. For Cyrillic, loading T2A is enough.
\providecommand{\npftext}[2]{\ifdefined\Umathcode#1\else#2\fi}
\providecommand{\npfcyrillic}[2]{\ifcsname T@T2A\endcsname
  {\fontencoding{T2A}\selectfont#1}\else\npftext{#1}{#2}\fi}"""


class _Size(NamedTuple):
    command: str
    scale: float  # of its widths
    gap: int  # \tabcolsep, in points


_SIZES = (_Size(r"\normalsize", 1, 6), _Size(r"\small", 0.93, 4), _Size(r"\footnotesize", 0.86, 3))


class _Layout(NamedTuple):
    columns: list[int]
    size: _Size
    widest: float  # at the normal size
    wrapped: list[int]  # the columns that are wrapped to that width


def _foreign(text: str) -> str:
    command = "npfcyrillic" if re.fullmatch("[Ё-яё-џҐґ]+", text) else "npftext"
    fallback = r"\allowbreak{}".join(map(latex_text.code_points, text))
    return rf"\{command}{{{text}}}{{{fallback}}}"


def _width(text: str) -> float:
    text = re.sub(r"-(?=\d)", "+", text)  # it becomes a minus sign
    width = sum(_WIDTH_OF.get(character, _WIDE_LETTER) for character in text)
    if text.isascii():
        return width
    return width + _CODE_POINT * sum(map(latex_text.needs_other_fonts, text))


def _text(text: str, room: float) -> str:
    return latex_text.as_latex(text, _foreign, lambda word: _width(word) > room)


def as_latex(sections: list[Section], width: float = ARTICLE_WIDTH) -> str:
    body = "\n".join(line for section in sections for line in _section(section, width))
    head = [r"% Needs \usepackage{booktabs}"]
    if r"\npf" in body:
        head.append(_OTHER_SCRIPTS)
    return "\n".join([*head, body])


def _section(section: Section, width: float) -> Iterator[str]:
    def paragraph(text: str) -> str:
        return _text(text, 0.8 * width)

    title = rf"\textbf{{{paragraph(section.title)}}}"
    heading = [title, *map(paragraph, section.text)]
    heading += [paragraph(f"{name}: {fact}") for name, fact in section.facts.items()]
    yield r"\par\medskip{\raggedright"
    if section.shown is None:
        yield rf"{title}\par\nopagebreak"
        yield from (rf"{line}\par\smallskip" for line in heading[1:])
    else:
        for tabular in _tabulars(section.shown, width):
            yield r"\begin{minipage}{\linewidth}\raggedright"
            yield from (rf"{line}\par" for line in heading)
            yield from tabular
            yield r"\end{minipage}\par\medskip"
            heading = [f"{title} (continued)"]
    yield from (rf"{{\footnotesize {paragraph(note)}\par}}\smallskip" for note in notes_of(section))
    yield "\\par}\n"


def _widest(widths: list[float], room: float) -> float:
    """The width to which the widest columns must be wrapped, for all to fit."""
    for done, width in enumerate(sorted(widths)):
        if width > (share := room / (len(widths) - done)):
            return max(share, _WIDE_LETTER)
        room -= width
    return math.inf


def _layouts(widths: list[float], n_stubs: int, room: float) -> Iterator[_Layout]:
    """At the largest size that fits; else with wrapped words; else in sets of columns."""

    def at(size: _Size, columns: list[int]) -> _Layout:
        words = [c for c in columns if c < n_stubs or widths[c] > _NARROWEST]
        left = (room - 2 * size.gap * (len(columns) - 1)) / size.scale
        left -= sum(widths[c] for c in columns if c not in words)
        widest = _widest([widths[c] for c in words], left)
        return _Layout(columns, size, widest, [c for c in words if widths[c] > widest])

    stubs = list(range(n_stubs))
    rest = list(range(n_stubs, len(widths)))
    for size in _SIZES:
        if not (layout := at(size, stubs + rest)).wrapped:
            yield layout
            return
    while rest:
        count = len(rest)
        while count > 1 and at(_SIZES[-1], stubs + rest[:count]).widest < _NARROWEST:
            count -= 1
        count = math.ceil(len(rest) / math.ceil(len(rest) / count))  # sets of a like size
        yield at(_SIZES[-1], stubs + rest[:count])
        rest = rest[count:]


def _tabulars(table: pd.DataFrame, room: float) -> Iterator[list[str]]:
    header, *rows = formatted(table)
    in_full = formatted(table, blank_repeats=False)[1:]
    widths = [max(map(_width, column)) for column in zip(header, *rows, strict=True)]
    n_stubs = table.index.nlevels
    for layout in _layouts(widths, n_stubs, room):
        piece: list[list[str]] = []
        n_lines = 0.0
        for row, whole in zip(rows, in_full, strict=True):
            if n_lines + _height(row, layout) > _LINES_IN_ONE_PIECE and piece:
                yield _tabular([header, *piece], n_stubs, layout, room)
                piece = []
                n_lines = 0
            piece.append(row if piece else whole)
            n_lines += _height(piece[-1], layout)
        yield _tabular([header, *piece], n_stubs, layout, room)


def _height(row: list[str], layout: _Layout) -> float:
    """In lines, with the space that parts wrapped rows."""
    if not layout.wrapped:
        return 1
    longest = max(_width(row[column]) for column in layout.wrapped)
    return max(math.ceil(_RAGGED * longest / layout.widest), 1) + 0.5


def _tabular(rows: list[list[str]], n_stubs: int, layout: _Layout, room: float) -> list[str]:
    columns, size, widest, wrapped = layout

    def cell(text: str, column: int) -> str:
        if column not in wrapped or not text:
            return _text(text, math.inf)
        side = "raggedright" if column < n_stubs else "raggedleft"
        return rf"\{side} {_text(text, widest)}"

    share = math.floor(1000 * min(widest * size.scale / room, 1)) / 1000
    paragraph = rf"p{{{share}\linewidth}}"
    kinds = (paragraph if c in wrapped else "l" if c < n_stubs else "r" for c in columns)
    # After \raggedleft, \\ would end a line of the cell.
    end = r" \tabularnewline" if columns[-1] in wrapped else r" \\"
    header, *body = (" & ".join(cell(row[c], c) for c in columns) + end for row in rows)
    return [
        rf"\smallskip{size.command}\setlength{{\tabcolsep}}{{{size.gap}pt}}",
        rf"\begin{{tabular}}{{@{{}}{''.join(kinds)}@{{}}}}",
        *(r"\toprule", header, r"\midrule"),
        ("\n\\addlinespace\n" if wrapped else "\n").join(body),
        *(r"\bottomrule", r"\end{tabular}"),
    ]
