"""A header in tiers, in which one name stands over several columns.

    day   wt        ko
          1    2    1    2

A name reaches over the blanks to its right, as a merged cell does once it is saved as text. A
column's path is its names from the top down, here ("wt", "1").
"""

from collections import Counter
from collections.abc import Collection, Mapping
from itertools import groupby, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from ....labels.text import is_number, read_with_decimal
from .lines import Lines

Path: TypeAlias = tuple[str, ...]
MergeEnds: TypeAlias = Mapping[int, Collection[int]]  # by line: the columns after merged cells

MAX_TIERS = 3
_TOP_GRADE = 10  # a row such as 1, 2, 1, 2 is ordinary data if no value exceeds this


class Verdict(NamedTuple):
    holds_names: bool
    is_evident: bool = True


class Tiers:
    """The rows from `top` to `bottom` of the first lines, read as one header."""

    def __init__(self, lines: Lines, top: int, bottom: int, ends: MergeEnds) -> None:
        self._lines = lines
        self._ends = ends
        self.top = top
        self.bottom = bottom
        self.size = bottom - top + 1
        self.paths: dict[int, Path] = {
            column: ()
            for column in range(lines.width)
            if any(row[column : column + 1] not in ([], [""]) for row in lines.rows[top:])
        }
        for position in range(top, bottom + 1):
            self.paths = self._with_row(position)
        runs = (list(run) for head, run in groupby(self.paths, self._head) if head)
        self.blocks = _without_appendix([run for run in runs if len(run) > 1], self.paths)
        self.grouped = [column for block in self.blocks for column in block]
        self.single = sorted(self.paths.keys() - set(self.grouped))

    def _head(self, column: int) -> Path:
        return self.paths[column][:1]

    def _with_row(self, position: int) -> dict[int, Path]:
        lines = self._lines
        ends = self._ends.get(lines.numbers[position], ())
        paths: dict[int, Path] = {}
        left = None
        for column, path in self.paths.items():
            cell = lines.cell(position, column)
            if cell:
                paths[column] = path if path[-1:] == (cell,) else (*path, cell)  # merged down
            elif left is not None and self.paths[left] == path and column not in ends:
                paths[column] = paths[left] if self._continues(position, left, column) else path
            else:
                paths[column] = path
            left = column
        return paths

    def _continues(self, position: int, left: int, column: int) -> bool:
        """Columns without any name of their own are replicates only if they hold numbers."""
        lines = self._lines
        return position < self.bottom or all(lines.is_measured(position, c) for c in (left, column))

    def of_rows(self, top: int, bottom: int) -> "Tiers":
        return Tiers(self._lines, top, bottom, self._ends)

    def may_be_title(self, main: int) -> bool:
        """Whether the top row is one such as "Trial 7" in the first column, or "By", "QA"."""
        lines = self._lines
        first = min(self.paths)
        label = lines.cell(self.top, first)
        if not self.blocks or label.startswith("#") or label.endswith(":"):
            return True
        has_other_name = main <= self.bottom and lines.cell(main, first) not in ("", label)
        return len(self.blocks) == 1 and bool(label) and (first in self.grouped or has_other_name)

    def of_last_row(self) -> Verdict:
        """Whether the lowest row holds names, or else is the first row of data."""
        lines = self._lines
        position = self.bottom
        columns = self.grouped or list(self.paths)
        cells = {column: cell for column in columns if (cell := lines.cell(position, column))}
        over_numbers = [cell for c, cell in cells.items() if lines.is_measured(position, c)]
        has_words = any(map(lines.is_word, cells.values()))
        are_new = not any(lines.recurs(position, column) for column in self.paths)
        if over_numbers and 2 * sum(map(lines.is_word, over_numbers)) > len(over_numbers):
            return Verdict(are_new)
        if not cells or not self.blocks:
            return Verdict(bool(self.blocks) and self._names_the_index())
        rows = [[lines.cell(position, column) for column in block] for block in self.blocks]
        are_alike = len(rows) > 1 and len(set(rows[0])) > 1 and all(r == rows[0] for r in rows)
        if has_words and not over_numbers:
            is_set_off = self._is_set_off() and (are_new or len(rows) > 1)
            return Verdict(is_set_off or (are_alike and are_new))
        rises = all(map(_rises, rows))
        if self._is_set_off():
            is_whole = all(cell.isdigit() or lines.is_word(cell) for cell in cells.values())
            if are_alike or (is_whole and len(rows) > 1):
                return Verdict(True, are_alike or rises)
        if not (are_alike and rises):
            return Verdict(False)
        if self._holds_grades():
            return Verdict(False, not is_numbering(rows[0]))
        return Verdict(True, is_numbering(rows[0]))

    def _is_set_off(self) -> bool:
        """Whether a column beside the blocks has no value in the lowest row, as it has below."""
        lines = self._lines
        position = self.bottom
        for column in self.single:
            cell = lines.cell(position, column)
            above = lines.cell(position - 1, column)
            if cell in ("", above):
                if all(lines.below(position, column)):
                    return True
            elif not above and lines.is_word(cell) and lines.is_measured(position, column):
                return True
        return False

    def _holds_grades(self) -> bool:
        cells = (cell for c in self.grouped for cell in self._lines.below(self.bottom, c) if cell)
        return all(cell.isdigit() and int(cell) <= _TOP_GRADE for cell in cells)

    def _names_the_index(self) -> bool:
        """pandas writes the name of its index in a row of its own, below two tiers."""
        lines = self._lines
        above = {bool(lines.cell(position, 0)) for position in range(self.top, self.bottom)}
        is_below_tiers = self.size > 2 and len(above) == 1
        return is_below_tiers and lines.is_word(lines.cell(self.bottom, 0))

    def name_of_single(self, column: int, main: int) -> str:
        """From the row that names most columns, or else from the top."""
        lines = self._lines
        is_index_row = not any(lines.cell(self.bottom, other) for other in self.grouped)
        rows = [main, *range(self.top, self.bottom + 1)]
        if is_index_row:
            rows.insert(0, self.bottom)
        cells = (lines.cell(row, column) for row in rows if row <= self.bottom)
        return next(filter(None, cells), "")

    def parts(self) -> dict[int, Path]:
        """Of the columns in blocks: their paths, less what all share, and numbered if alike."""
        if not (paths := [self.paths[column] for column in self.grouped]):
            return {}
        for end, rest in ((-1, slice(-1)), (0, slice(1, None))):
            while min(map(len, paths)) > 1 and len({path[end] for path in paths}) == 1:
                if all(is_number(part) for path in paths for part in path[rest]):
                    break
                paths = [path[rest] for path in paths]
        are_alike = len(set(paths)) < len(paths)
        seen: Counter[Path] = Counter()
        parts = {}
        for column, path in zip(self.grouped, paths, strict=True):
            seen[path] += 1
            parts[column] = (*path, str(seen[path])) if are_alike else path
        return parts


def _without_appendix(blocks: list[list[int]], paths: dict[int, Path]) -> list[list[int]]:
    """The last name does not reach over further columns, such as "sex" after two visits."""
    if len(blocks) < 2:
        return blocks
    *others, last = blocks
    lower = {paths[column][1:] for block in others for column in block}
    fitting = [place for place, column in enumerate(last) if paths[column][1:] in lower]
    length = max(max(fitting, default=len(last)) + 1, *map(len, others))
    return [*others, last[:length]]


def _rises(cells: list[str]) -> bool:
    numbers = np.fmax(*(read_with_decimal(cells, mark) for mark in ".,"))
    return all(low < high for low, high in pairwise(numbers[~np.isnan(numbers)]))


def is_numbering(cells: Collection[str]) -> bool:
    return list(cells) == [str(place + 1) for place in range(len(cells))]
