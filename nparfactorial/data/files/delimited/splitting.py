"""Split delimited text into rows of cells, without letting a stray quote swallow any."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ....errors import DataError, Log, listing
from ....labels.text import MISSING_NUMBERS, is_number, is_number_or_limit
from ..grid import Row
from ..text_columns import QUOTED_NA


class _Record(NamedTuple):
    cells: list[str]
    end: int  # the position of its line break
    strays: list[int]  # the cells that open a quote and do not end with it


def start_of_line(text: str | bytes, skipped: int) -> int:
    line_break: Any = "\n" if isinstance(text, str) else b"\n"
    start = 0
    for _ in range(skipped):
        start = text.find(line_break, start) + 1 or len(text)
    return start


class Records:
    """The rows that have any content, with their line numbers. Lines end in "\\n"."""

    def __init__(self, text: str, sep: str, skip: int) -> None:
        self._text = text
        self._sep = sep
        self._skip = skip
        self.position = 0  # where the next row starts
        self._stray_lines: list[int] = []
        self._joined_lines: dict[int, bool] = {}  # and whether the cell may hold rows
        self._in_line = _field(sep, r'[^"\n]')
        self._across_lines = _field(sep, '[^"]')

    def __iter__(self) -> Iterator[Row]:
        text = self._text
        line = self._skip + 1
        width = 0
        self.position = start_of_line(text, self._skip)
        while (start := self.position) < len(text):
            record = self._line(start)
            if record.strays:
                record = self._with_open_quote(record, start, line, width)
            self.position = record.end + 1
            if any(record.cells):
                yield line, record.cells
                width = len(record.cells)
            line += text.count("\n", start, self.position)

    def _line(self, start: int) -> _Record:
        if (end := self._text.find("\n", start)) < 0:
            end = len(self._text)
        if '"' in (line := self._text[start:end]):
            return self._fields(start, self._in_line)
        cells = filter(None, line.strip().split(" ")) if self._sep == " " else line.split(self._sep)
        return _Record([cell.strip() for cell in cells], end, [])

    def _fields(self, start: int, pattern: re.Pattern[str]) -> _Record:
        cells: list[str] = []
        strays = []
        for match in pattern.finditer(self._text, start):
            quoted, plain, separator = match.groups()
            if quoted is None and plain.startswith('"'):
                strays.append(len(cells))
            cells.append(plain.strip() if quoted is None else unquoted(quoted))
            if not separator:
                break
        return _Record(cells, match.end(), strays)

    def _with_open_quote(self, literal: _Record, start: int, line: int, width: int) -> _Record:
        """A cell with line breaks, unless the lines that it would join are rows themselves."""
        joined = self._fields(start, self._across_lines)
        if joined.end > literal.end and not joined.strays:
            below = list(self._lines_between(literal.end + 1, joined.end))
            are_rows = [len(cells) == width and _is_like(cells, literal.cells) for cells in below]
            fit_header = bool(below) and all(len(row) == width for row in [literal.cells, *below])
            if width < 2 or not fit_header or not all(are_rows):
                self._joined_lines[line] = width > 1 and (fit_header or any(are_rows[:-1]))
                return joined
        for place in literal.strays:
            cell = literal.cells[place]
            if cell.count('"') == 1 < len(cell) and place < len(literal.cells) - 1:
                raise DataError(
                    f"in line {line}, the quote that opens {cell[:30]!r} is not closed there. "
                    'Close or remove it, and write a quote inside a quoted field as "".'
                )
        self._stray_lines.append(line)
        return literal

    def _lines_between(self, start: int, end: int) -> Iterator[list[str]]:
        while start < end:
            record = self._line(start)
            start = record.end + 1
            if any(record.cells):
                yield record.cells

    def report(self, log: Log) -> None:
        if self._stray_lines:
            log.caution(
                f"Stray quotes are read as text in line {listing(self._stray_lines, 5)}, so that "
                "no row is lost. Check those cells."
            )
        if doubtful := [line for line, holds_rows in self._joined_lines.items() if holds_rows]:
            log.caution(
                f"A quoted cell from line {listing(doubtful, 5)} on holds lines that look like "
                "rows. If they are, remove the quotes."
            )
        elif self._joined_lines:
            log.note(
                f"Quoted cells span several lines, from line {listing(self._joined_lines, 5)}."
            )


def unquoted(inside: str) -> str:
    return QUOTED_NA if inside == "NA" else inside.replace('""', '"').strip()


def _field(sep: str, inside: str) -> re.Pattern[str]:
    """A field, quoted or plain, and the separator after it."""
    mark = re.escape(sep)
    blank = r"[^\S\n]" if sep == " " else rf"[^\S\n{mark}]"
    after = rf" {blank}*(?=\S)" if sep == " " else mark
    quoted = rf'"({inside}*(?:""{inside}*)*)"' + ("" if sep == " " else f"{blank}*")
    return re.compile(rf"{blank}*(?:{quoted}|([^\n{mark}]*))(?:({after})|{blank}*$)", re.M)


def _is_like(cells: list[str], row: list[str]) -> bool:
    """Whether no word stands below a number of the row."""
    pairs = zip(cells, row, strict=False)
    return all(
        is_number_or_limit(cell.lstrip("=")) or cell in MISSING_NUMBERS
        for cell, above in pairs
        if is_number(above)
    )
