"""Find the header in rows of cells, and give each column its type."""

import codecs
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats
from ..design.text import exact_integers, is_missing_number, read_with_decimal
from ..errors import DataError, Log, count_of, listing

QUOTED_NA = "\ue000NA"  # R quotes the label NA, and not the missing value
SAMPLE_ROWS = 200
Row = tuple[int, list[str]]  # a line number, and the cells


@dataclass(frozen=True)
class ReadOptions:
    sep: str | None
    decimal: str | None
    encoding: str | None
    skiprows: int | None
    sheet: str | int | None
    na_values: Sequence[str] | None

    def __post_init__(self) -> None:
        if self.sep is not None and (not isinstance(self.sep, str) or len(self.sep) != 1):
            raise DataError(f"sep= is one character, such as ';' or a tab, not {self.sep!r}.")
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal= is '.' or ',', not {self.decimal!r}.")
        if self.skiprows is not None and (not isinstance(self.skiprows, int) or self.skiprows < 0):
            raise DataError(f"skiprows= counts the lines above the header, not {self.skiprows!r}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise DataError(
                f"encoding={self.encoding!r} is unknown. Try 'utf-8' or 'cp1252'."
            ) from None


def numeric_cells(cells: list[str]) -> Bools:
    text = pd.Series(cells, dtype=object)
    return ~np.isnan(read_with_decimal(text, ".")) | ~np.isnan(read_with_decimal(text, ","))


def find_header(rows: list[Row]) -> tuple[int, bool]:
    """The header's position, and whether it lacks a cell above R's row names."""
    sample = [cells for _, cells in rows[:SAMPLE_ROWS]]
    body = sample[len(sample) // 2 :]
    width = Counter(map(len, body)).most_common(1)[0][0]
    body = [cells for cells in body if len(cells) == width]
    used = sum(any(column) for column in zip(*body, strict=True))
    numeric = [
        index
        for index, column in enumerate(zip(*body, strict=True))
        if (given := [cell for cell in column if cell not in ("", "NA", ".")])
        and numeric_cells(given).mean() > 0.5
    ]

    def names_numbers(cells: list[str]) -> bool:
        above = pd.Series([cells[i] for i in numeric if i < len(cells)], dtype=object)
        return bool((~numeric_cells(above.tolist()) & ~is_missing_number(above)).any())

    for position, cells in enumerate(sample[:-1]):
        filled, following = sum(map(bool, cells)), sample[position + 1]
        is_title = filled < min(2, used) or filled <= (used - 1) / 2 or len(cells) < width - 1
        fuller = sum(map(bool, following)) > filled and len(following) >= width - 1
        uncommented = next((row for row in sample[position:] if not row[0].startswith("#")), cells)
        is_comment = cells[0].startswith("#") and names_numbers(uncommented)
        if is_title or is_comment or (fuller and names_numbers(following)):
            continue
        short = len(cells) == width - 1 and any(row[-1] for row in body)
        if numeric and not names_numbers([""] * short + cells) and numeric != [0] * short:
            raise DataError(
                f"line {rows[position][0]} looks like data, not like column names: "
                f"{listing(cells, 5)}. Add a header, or if this is it, pass "
                f"skiprows={rows[position][0] - 1}."
            )
        return position, short
    raise DataError("there is no header with rows of data below it. If there is, pass skiprows=.")


def table_from_rows(
    rows: list[Row], options: ReadOptions, prefer_point: bool, log: Log
) -> pd.DataFrame:
    """`rows` holds no empty row, and none that skiprows= leaves out."""
    if len(rows) < 2:
        raise DataError("there are no rows of data below a header. Check the file.")
    if options.skiprows is None:
        position, short = find_header(rows)
    else:
        longer = all(len(cells) == len(rows[0][1]) + 1 for _, cells in rows[1:])
        position, short = 0, longer and any(cells[-1] for _, cells in rows[1:])
    if position:
        skipped = count_of(position, "line")
        log.note(f"Skipped {skipped} above the header in line {rows[position][0]}.")
    (_, header), body = rows[position], rows[position + 1 :]
    names = [""] * short + [name.replace(QUOTED_NA, "NA") for name in header]
    columns = _columns(body, header, names)
    if short and len(set(columns[0])) < len(body):
        raise DataError(
            f"the header has {len(header)} names, but the rows have {len(names)} fields. Name "
            "every column, or check sep= (decimal commas need ';' between fields)."
        )
    kept = [i for i, column in enumerate(columns) if names[i] or any(column)]
    names, columns = [names[i] or f"unnamed{i + 1}" for i in kept], [columns[i] for i in kept]
    index = None
    if names[0] == "unnamed1" and len(names) > 1 and len(set(columns[0])) == len(body):
        log.note("The first column has no name, and is read as row names.")
        index, names, columns = pd.Index(columns[0]), names[1:], columns[1:]
    parsed = [_Column(name, cells, options) for name, cells in zip(names, columns, strict=True)]
    evident = {mark for column in parsed if len(column.readings) == 1 for mark in column.readings}
    data = pd.concat([column.series(evident, prefer_point, log) for column in parsed], axis=1)
    return data.set_axis(names, axis=1).set_axis(data.index if index is None else index)


def _columns(body: list[Row], header: list[str], names: list[str]) -> list[tuple[str, ...]]:
    needed = max(index for index, name in enumerate(names) if name) + 1
    for line, cells in body:
        if len(cells) != len(names):
            if len(cells) < needed or any(cells[len(names) :]):
                raise DataError(
                    f"line {line} has {count_of(len(cells), 'field')}, but the header has "
                    f"{len(names)}: {listing(cells, 5)}. Correct or remove that line, or check "
                    "sep= and skiprows=."
                )
            cells[:] = (cells + [""] * len(names))[: len(names)]
        if cells == header:
            raise DataError(f"line {line} repeats the header. Remove it, and any title before it.")
    return list(zip(*(cells for _, cells in body), strict=True))


class _Column:
    """A column's distinct texts, and their values under each decimal mark that fits them all."""

    def __init__(self, name: str, cells: tuple[str, ...], options: ReadOptions) -> None:
        self._name = name
        self._codes, distinct = pd.factorize(np.array(cells, object))
        raw = pd.Series(distinct, dtype=object)
        self._text = raw.where(raw != QUOTED_NA, "NA")
        if (tokens := options.na_values) is None:
            self._no_label = raw.isin(["", "NA", "."]).to_numpy()
            self._no_number = is_missing_number(self._text)
        else:
            tokens = [tokens] if isinstance(tokens, str) else tokens
            self._no_label = self._no_number = self._text.isin(["", *map(str, tokens)]).to_numpy()
        self._given = self._text[~self._no_number]
        self.readings: dict[str, Floats] = {}
        # Leading zeros and very long digits mark ids, which numbers would merge.
        is_id = self._given.str.fullmatch(r"0[0-9]+|[0-9]{19,}").any()
        if not is_id and (len(self._given) or self._no_label.all()):
            for mark in options.decimal or ".,":
                if not np.isnan(read_with_decimal(self._given[:50], mark)).any():
                    values = read_with_decimal(self._given, mark)
                    if not np.isnan(values).any():
                        self.readings[mark] = values

    def series(self, evident: set[str], prefer_point: bool, log: Log) -> pd.Series:
        if not self.readings:
            return self._labels(log)
        numbers = np.full(len(self._text), np.nan)
        numbers[~self._no_number] = self._chosen_reading(evident, prefer_point)
        whole = exact_integers(self._given) if len(self._given) else None
        if whole is None or (self._no_number.any() and abs(whole).max() <= 2**53):
            return pd.Series(numbers[self._codes])
        integers = np.zeros(len(self._text), np.int64)
        integers[~self._no_number] = whole
        values, missing = pd.Series(integers[self._codes]), self._no_number[self._codes]
        return values.astype("Int64").mask(missing) if missing.any() else values

    def _chosen_reading(self, evident: set[str], prefer_point: bool) -> Floats:
        first, *others = self.readings.values()
        if not others or (first == others[0]).all():
            return first
        if len(evident) == 1:
            return self.readings[next(iter(evident))]
        if prefer_point and not self._given.str.contains(",", regex=False).any():
            return self.readings["."]
        example = self._given[first != others[0]].iloc[0]
        raise DataError(
            f"in the column {self._name!r}, the mark in {example!r} may stand for decimals or for "
            "thousands. Pass decimal=',' or decimal='.'."
        )

    def _labels(self, log: Log) -> pd.Series:
        labels = self._text.where(~self._no_label)
        if (self._no_label & (self._text == "NA").to_numpy()).any():
            log.note(
                f"In {self._name!r}, NA is read as missing. If it is a label, pass na_values=[]."
            )
        if set(labels.dropna()) in ({"TRUE", "FALSE"}, {"True", "False"}):
            truth = labels.str.upper().map({"TRUE": True, "FALSE": False})
            dtype = "boolean" if self._no_label.any() else bool
            return pd.Series(truth.to_numpy()[self._codes], dtype=dtype)
        return pd.Series(labels.to_numpy()[self._codes])
