"""Rows below a header that describe the columns: units, and a survey tool's questions and ids."""

import re

from ....errors import Log, listing
from ....labels.column_names import folded
from ..grid import SAMPLE_COLUMNS, Header
from .lines import Lines

_QUALTRICS_ID = re.compile(r"""\{["']ImportId["']:""")
_IN_BRACKETS = re.compile(r"\(.*\)|\[.*\]")
_NO_UNIT = ("-", "–", "—")


def count_descriptions(lines: Lines, header: Header, log: Log) -> int:
    first = header.position + 1
    for position, cells in enumerate(lines.rows[first : first + 2], first):
        if all(_QUALTRICS_ID.match(cell) for cell in cells if cell) and lines.below(position, 0):
            where = " and ".join(map(str, lines.numbers[first : position + 1]))
            log.note(f"Set aside Qualtrics' question texts and ids, in line {where}.")
            return position + 1 - first
    cells = ["" if cell in _NO_UNIT else cell for cell in lines.rows[first][:SAMPLE_COLUMNS]]
    if not lines.below(first, 0) or lines.rows[first] == list(map(str, header.cells)):
        return 0
    if not all(lines.is_word(cell) for cell in cells if cell):
        return 0
    columns = range(len(cells))
    if any(lines.recurs(first, column) for column in columns):
        return 0
    measured = [column for column in columns if lines.is_measured(first, column)]
    over_numbers = [cells[column] for column in measured if cells[column]]
    over_text = [
        cells[column]
        for column in columns
        if column not in measured and any(lines.below(first, column))
    ]
    # Qualtrics' workbooks have "Start Date" under StartDate.
    pairs = zip(header.names, cells, strict=False)
    repeats_name = any(cell and _squeezed(cell) == _squeezed(name) for name, cell in pairs)
    are_units = all(map(_IN_BRACKETS.fullmatch, over_numbers)) or (over_text and not any(over_text))
    told = (
        f"Set aside line {lines.numbers[first]}, which describes the columns: "
        f"{listing((cell[:40] for cell in cells if cell), 5)}. If it holds data, pass "
        f"header_rows={first - header.start}."
    )
    if repeats_name or (over_numbers and are_units):
        log.note(told)
    elif len(set(over_numbers)) > 1 or (over_numbers and not over_text and len(measured) > 1):
        log.caution(f"{told} If it is the header, pass skiprows={lines.numbers[first] - 1}.")
    else:
        return 0
    return 1


def _squeezed(name: str) -> str:
    return folded(name).replace(" ", "")
