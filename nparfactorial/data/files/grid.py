"""Rows of cells, and the table of named columns that they make below a header."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import pandas as pd

from ...errors import DataError, Log, count_of, listing
from .text_columns import QUOTED_NA

Row: TypeAlias = tuple[int, list[Any]]  # a line number, and the cells; "" is an empty one

_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000
_FEWEST_WIDE_ROWS = 4
SAMPLE_COLUMNS = 256


def as_names(cells: Iterable[Any]) -> list[str]:
    return ["NA" if cell == QUOTED_NA else str(cell) for cell in cells]


@dataclass
class Header:
    start: int  # its first row, among the rows
    position: int  # its last row
    cells: list[Any]  # of the row that names most columns
    names: list[str]  # by column; "" where there is none
    short: bool = False  # it lacks a cell above R's row names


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
                    "that line, or check sep=, skiprows= and skipfooter=."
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


def above_footer(rows: Iterable[Row], skipfooter: int | None) -> Iterable[Row]:
    if not skipfooter:
        return rows
    if not (kept := list(rows)[:-skipfooter]):
        raise DataError(f"skipfooter={skipfooter} leaves no rows of data. Pass a lower number.")
    return kept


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
    return data
