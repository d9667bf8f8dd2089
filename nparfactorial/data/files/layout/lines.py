"""Tell titles, names and data apart in the first rows of a file."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import accumulate

from ....errors import DataError, listing
from ....labels.text import MISSING_NUMBERS, is_number, is_number_or_limit, without_percent
from ..grid import SAMPLE_COLUMNS, Row

_IN_PLACE_OF_A_NUMBER = re.compile(
    r"(?i)n\.?[dqt]\.?|b[a-z]?[dlq]{2}|blo[dq]|neg(ative)?|trace|not \w+|undet\w*\.?|missing|"
    r"[^\w%‰]+"
)


class Lines:
    """The first rows of a file, of which the later half is taken to be data."""

    def __init__(self, rows: list[Row], na_values: Collection[str]) -> None:
        self.numbers = [line for line, _ in rows]
        self.rows = [list(map(str, cells)) for _, cells in rows]
        self._no_number = {*MISSING_NUMBERS, *na_values}
        sizes = list(accumulate(map(len, self.rows)))
        body = [row for row, size in zip(self.rows, sizes, strict=True) if size > sizes[-1] / 2]
        self.width = Counter(map(len, body)).most_common(1)[0][0]
        self._body = [cells for cells in body if len(cells) == self.width]
        self._columns = list(zip(*self._body, strict=True))
        self._used = sum(map(any, self._columns))
        self._numeric = [
            index
            for index, column in enumerate(self._columns[:SAMPLE_COLUMNS])
            if (given := [cell for cell in column if cell not in ("", "NA", ".")])
            and sum(map(is_number, given)) > len(given) / 2
        ]

    def cell(self, position: int, column: int) -> str:
        return "".join(self.rows[position][column : column + 1])

    def below(self, position: int, column: int) -> list[str]:
        return [self.cell(later, column) for later in range(position + 1, len(self.rows))]

    def is_measured(self, position: int, column: int) -> bool:
        """Whether the column holds mostly numbers below this row."""
        given = [cell for cell in self.below(position, column) if cell not in self._no_number]
        later = given[len(given) // 2 :]
        return sum(map(is_amount, later)) > len(later) / 2

    def is_word(self, cell: str) -> bool:
        """Neither a number, nor what a column of numbers may hold in place of one."""
        return not (
            cell in self._no_number or is_amount(cell) or _IN_PLACE_OF_A_NUMBER.fullmatch(cell)
        )

    def recurs(self, position: int, column: int) -> bool:
        """As a group's label does, and a name does not."""
        cell = self.cell(position, column)
        return self.is_word(cell) and cell in self.below(position, column)

    def below_titles(self) -> int:
        """The first row that is full enough to be the header."""
        for position in range(len(self.rows) - 1):
            if not self._is_above_header(position):
                return position
        raise DataError(
            "there is no header with rows of data below it. If there is, pass skiprows=."
        )

    def lacks_first_name(self, position: int, is_strict: bool = False) -> bool:
        """As R's header does, above the row names. If `is_strict`, every row must be longer."""
        body = self.rows[position + 1 :] if is_strict else self._body
        is_shorter = all(len(row) == len(self.rows[position]) + 1 for row in body)
        return is_shorter and any(row[-1] for row in body)

    def has_names(self, position: int) -> bool:
        cells = [""] * self.lacks_first_name(position) + self.rows[position]
        only_row_names = self._numeric == [0] and not cells[0]
        return not self._numeric or self._names_numbers(cells) or only_row_names

    def has_amounts(self, position: int) -> bool:
        return any(map(is_amount, self.rows[position]))

    def check_names(self, position: int) -> None:
        if not self.has_names(position):
            line = self.numbers[position]
            cells = listing(self.rows[position], 5)
            raise DataError(
                f"line {line} looks like data, not like column names: {cells}. "
                f"Add a header, or if this is it, pass skiprows={line - 1}."
            )

    def _is_above_header(self, position: int) -> bool:
        cells, following = self.rows[position : position + 2]
        filled = sum(map(bool, cells))
        if not cells[0] and filled == self._used - 1 and self._is_data(position + 1):
            return False  # R and pandas leave the name of the row names blank
        if filled < min(2, self._used) or filled <= (self._used - 1) / 2:
            return True
        if len(cells) < self.width - 1:
            return True
        below = (row for row in self.rows[position:] if not row[0].startswith("#"))
        if cells[0].startswith("#") and self._is_header(next(below, None)):
            return True
        is_fuller = sum(map(bool, following)) > filled and len(following) >= self.width - 1
        return is_fuller and self._is_header(following)

    def _is_header(self, cells: list[str] | None) -> bool:
        if cells is None:
            return False
        return self._names_numbers(cells) and not self._is_data(self.rows.index(cells))

    def _names_numbers(self, cells: list[str]) -> bool:
        above = (cells[index] for index in self._numeric if index < len(cells))
        return any(not is_number(cell) and cell not in MISSING_NUMBERS for cell in above)

    def _is_data(self, position: int) -> bool:
        """Even if a word such as "ND" stands in a column of numbers."""
        cells = self.rows[position][:SAMPLE_COLUMNS]
        numbers = [cells[index] for index in self._numeric if index < len(cells)]
        if numbers and all(not cell or is_number_or_limit(cell) for cell in numbers):
            return True
        later = [row for row in self.rows[position + 1 :] if row != self.rows[position]]
        return (0 in self._numeric and is_number(cells[0])) or any(
            cell and not is_number(cell) and any(row[index : index + 1] == [cell] for row in later)
            for index, cell in enumerate(cells)
        )


def is_amount(cell: str) -> bool:
    return is_number_or_limit(without_percent(cell))
