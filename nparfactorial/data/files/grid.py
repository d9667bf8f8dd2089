"""Find the header in rows of cells, and name the columns below it."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, Protocol, TypeAlias

import pandas as pd

from ...errors import DataError, Log, count_of, listing
from ...labels.text import MISSING_NUMBERS, is_number, is_number_or_limit
from .text_columns import QUOTED_NA

Row: TypeAlias = tuple[int, list[Any]]  # a line number, and the cells; "" is an empty one

_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000
_FEWEST_WIDE_ROWS = 4
SAMPLE_COLUMNS = 256
_MAX_TOTALS = 6
_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|mean|average|median|sd|sem|std\.? ?dev\.?):?")


def as_names(cells: Iterable[Any]) -> list[str]:
    return ["NA" if cell == QUOTED_NA else str(cell) for cell in cells]


@dataclass
class Header:
    position: int  # among the rows
    cells: list[Any]
    short: bool  # it lacks a cell above R's row names

    @cached_property
    def names(self) -> list[str]:
        return [""] * self.short + as_names(self.cells)


class Body(Protocol):
    """The cells below a header. Columns are known by their positions."""

    def is_blank(self, column: int) -> bool: ...

    def row_names(self) -> pd.Index | None:
        """The first column as text, if no cell repeats."""

    def typed(self, names: dict[int, str]) -> pd.DataFrame: ...


def first_rows(rows: Iterable[Row]) -> list[Row]:
    """Enough to find the header. An error waits until the rows are read in earnest."""
    sample: list[Row] = []
    cells = 0
    widest = 0
    try:
        for row in rows:
            sample.append(row)
            cells = cells + len(row[1])
            widest = max(widest, len(row[1]))
            if len(sample) == _SAMPLE_ROWS or cells > max(
                _SAMPLE_CELLS, _FEWEST_WIDE_ROWS * widest
            ):
                break
    except DataError:
        pass
    return sample


def read_header(sample: list[Row], is_first: bool, log: Log) -> Header:
    if len(sample) < 2:
        raise DataError("there are no rows of data below a header. Check the file.")
    if is_first:
        header, *body = (cells for _, cells in sample)
        longer = all(len(cells) == len(header) + 1 for cells in body)
        return Header(0, header, longer and any(cells[-1] != "" for cells in body))
    position, short = _Lines(sample).header()
    if position:
        skipped = count_of(position, "line")
        log.note(f"Skipped {skipped} above the header in line {sample[position][0]}.")
    return Header(position, sample[position][1], short)


class _Lines:
    """The first rows of a file, of which the later half is taken to be data."""

    def __init__(self, rows: list[Row]) -> None:
        self._numbers = [line for line, _ in rows]
        self._rows = [list(map(str, cells)) for _, cells in rows]
        sizes = list(accumulate(map(len, self._rows)))
        body = [row for row, size in zip(self._rows, sizes, strict=True) if size > sizes[-1] / 2]
        self._width = Counter(map(len, body)).most_common(1)[0][0]
        self._body = [cells for cells in body if len(cells) == self._width]
        columns = list(zip(*self._body, strict=True))
        self._used = sum(map(any, columns))
        self._numeric = [
            index
            for index, column in enumerate(columns[:SAMPLE_COLUMNS])
            if (given := [cell for cell in column if cell not in ("", "NA", ".")])
            and sum(map(is_number, given)) > len(given) / 2
        ]

    def header(self) -> tuple[int, bool]:
        for position, cells in enumerate(self._rows[:-1]):
            if self._is_above_header(position):
                continue
            short = len(cells) == self._width - 1 and any(row[-1] for row in self._body)
            is_named = self._names_numbers([""] * short + cells)
            only_row_names = self._numeric == [0] and (short or not cells[0])
            if self._numeric and not is_named and not only_row_names:
                line = self._numbers[position]
                raise DataError(
                    f"line {line} looks like data, not like column names: {listing(cells, 5)}. "
                    f"Add a header, or if this is it, pass skiprows={line - 1}."
                )
            return position, short
        raise DataError(
            "there is no header with rows of data below it. If there is, pass skiprows=."
        )

    def _is_above_header(self, position: int) -> bool:
        cells, following = self._rows[position : position + 2]
        filled = sum(map(bool, cells))
        if not cells[0] and filled == self._used - 1 and self._is_data(position + 1):
            return False  # R and pandas leave the name of the row names blank
        if filled < min(2, self._used) or filled <= (self._used - 1) / 2:
            return True
        if len(cells) < self._width - 1:
            return True
        below = (row for row in self._rows[position:] if not row[0].startswith("#"))
        if cells[0].startswith("#") and self._is_header(next(below, None)):
            return True
        is_fuller = sum(map(bool, following)) > filled and len(following) >= self._width - 1
        return is_fuller and self._is_header(following)

    def _is_header(self, cells: list[str] | None) -> bool:
        if cells is None:
            return False
        return self._names_numbers(cells) and not self._is_data(self._rows.index(cells))

    def _names_numbers(self, cells: list[str]) -> bool:
        above = (cells[index] for index in self._numeric if index < len(cells))
        return any(not is_number(cell) and cell not in MISSING_NUMBERS for cell in above)

    def _is_data(self, position: int) -> bool:
        """Even if a word such as "ND" stands in a column of numbers."""
        cells = self._rows[position][:SAMPLE_COLUMNS]
        numbers = [cells[index] for index in self._numeric if index < len(cells)]
        if numbers and all(not cell or is_number_or_limit(cell) for cell in numbers):
            return True
        later = [row for row in self._rows[position + 1 :] if row != self._rows[position]]
        return (0 in self._numeric and is_number(cells[0])) or any(
            cell and not is_number(cell) and any(row[index : index + 1] == [cell] for row in later)
            for index, cell in enumerate(cells)
        )


class RowsBody:
    """`convert` types a column, given its name and cells."""

    def __init__(
        self, rows: Iterable[Row], header: Header, convert: Callable[[str, Sequence[Any]], Any]
    ) -> None:
        self._convert = convert
        names = header.names
        needed = max(index for index, name in enumerate(names) if name) + 1
        even = []
        for line, cells in rows:
            if len(cells) < needed or any(cells[len(names) :]):
                raise DataError(
                    f"line {line} has {count_of(len(cells), 'field')}, but the header has "
                    f"{len(names)}: {listing((cell[:40] for cell in cells), 5)}. Correct or remove "
                    "that line, or check sep= and skiprows=."
                )
            if cells == header.cells:
                raise DataError(
                    f"line {line} repeats the header. Remove it, and any title before it."
                )
            even.append((cells + [""] * (len(names) - len(cells)))[: len(names)])
        self._columns = list(zip(*even, strict=True))

    def is_blank(self, column: int) -> bool:
        return all(cell == "" for cell in self._columns[column])

    def row_names(self) -> pd.Index | None:
        names = pd.Index(as_names(self._columns[0]))
        return names if names.is_unique else None

    def typed(self, names: dict[int, str]) -> pd.DataFrame:
        return pd.DataFrame({i: self._convert(name, self._columns[i]) for i, name in names.items()})


def named_table(header: Header, body: Body, log: Log) -> pd.DataFrame:
    names = {
        column: name or f"unnamed{column + 1}"
        for column, name in enumerate(header.names)
        if name or not body.is_blank(column)
    }
    index = body.row_names() if names.get(0) == "unnamed1" and len(names) > 1 else None
    if index is not None:
        log.note("The first column has no name, and is read as row names.")
        del names[0]
    elif header.short:
        raise DataError(
            f"the header has {len(header.cells)} names, but the rows have {len(header.names)} "
            "fields. Name every column, or check sep= (decimal commas need ';' between fields)."
        )
    data = body.typed(names)
    data.columns = list(names.values())
    if index is not None:
        data.index = index
    _caution_on_totals(data, log)
    return data


def _caution_on_totals(data: pd.DataFrame, log: Log) -> None:
    for cells in [data.index, *(data.iloc[:, i] for i in range(min(3, data.shape[1])))]:
        last = cells.array[-_MAX_TOTALS:].tolist()
        totals = [cell for cell in last if isinstance(cell, str) and _TOTAL.fullmatch(cell)]
        if once := [cell for cell in totals if (cells == cell).sum() == 1]:
            log.caution(
                f"The table ends with rows called {listing(once)}, which are read as data. If they "
                "summarise the others, remove them, or leave them out with subset=."
            )
