"""Read CSV and its kin: find the separator and the header, then parse by the quickest safe way."""

import re
from collections import Counter
from contextlib import suppress
from itertools import islice

import pandas as pd

from ..design.names import match_name
from ..design.text import NUMBER, is_number
from ..errors import DataError, Log, listing, suggestion
from . import grid
from .decoding import decode_file
from .grid import SAMPLE_COLUMNS, Header, Row
from .records import Records
from .regular import regular_body
from .remarks import Remarks
from .settings import ReadOptions
from .text_columns import TextColumns


def read_delimited(content: bytes, options: ReadOptions, remarks: Remarks) -> pd.DataFrame:
    log = remarks.log
    text = decode_file(content, options.encoding, log).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise DataError("this is not a text file, or it is damaged. Export it again as CSV.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    sep, skip, is_first = options.sep, options.skiprows or 0, options.skiprows is not None
    if declared := re.match(r'"?sep=(.)"?[ \t,;]*\n', text):  # Excel's own hint
        sep, skip = sep or declared[1], max(skip, 1)
    sep, sample = _separator(text, [sep] if sep else [",;\t|", " "], skip, is_first)
    records = Records(text, sep, skip)
    try:
        header = grid.read_header(sample, is_first, log)
    except DataError:
        list(islice(records, len(sample) + 1))  # a bad quote may have cut the sample short
        raise
    rows = iter(records)
    list(islice(rows, header.position + 1))
    first = [cells for _, cells in sample[header.position + 1 :]]
    columns = TextColumns(options, sep, options.decimal or _usual_mark(first), remarks)
    columns.kept_as_text = _found(options.text_columns or [], header)
    body = regular_body(text[records.position :], sep, header, first, columns, options)
    data = grid.named_table(header, body or grid.RowsBody(rows, header, columns.column), log)
    records.report(log)
    columns.check_some_numbers(data)
    return data


def _found(wanted: list[str], header: Header) -> set[str]:
    names = header.names
    if unknown := [name for name in wanted if not match_name(name, names)]:
        raise DataError(
            f"text_columns= names {unknown[0]!r}, which is no column."
            f"{suggestion(unknown[0], names)} The columns are {listing(names)}."
        )
    return {str(match_name(name, names)) for name in wanted}


def _usual_mark(rows: list[list[str]]) -> str:
    """The decimal mark that more columns show."""
    shown: Counter[str] = Counter()
    for column in islice(zip(*rows, strict=False), SAMPLE_COLUMNS):
        for cell in column:
            fitting = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(cell)]
            if len(fitting) == 1:
                shown[fitting[0]] += 1
                break
    return "," if shown[","] > shown["."] else "."


def _separator(text: str, rounds: list[str], skip: int, is_first: bool) -> tuple[str, list[Row]]:
    """The one that gives a regular table; if several do, the one that leaves most numbers.

    It comes with the first rows.
    """
    samples: dict[str, list[Row]] = {}
    for candidates in rounds:
        scores, wide = {}, {}
        for sep in candidates:
            rows = samples[sep] = grid.first_rows(Records(text, sep, skip))
            if len(rows) < 2 or (split := sum(len(c) > 1 for _, c in rows)) < len(rows) / 3:
                continue
            wide[sep] = split
            if score := _score(rows, is_first):
                scores[sep] = score
        best = [sep for sep, score in scores.items() if score == max(scores.values())]
        if len(best) > 1:
            raise DataError(f"the fields may be separated by any of {listing(best)}. Pass sep=.")
        if best or (wide and candidates != " "):
            # Without a regular table, go on with the likeliest, whose error names the line.
            sep = best[0] if best else max(wide, key=lambda sep: (wide[sep], sep != ","))
            return sep, samples[sep]
    return next(iter(samples.items()))


def _score(rows: list[Row], is_first: bool) -> tuple[int, float] | None:
    with suppress(DataError):
        header = grid.read_header(rows, is_first, Log())
        body = [cells for _, cells in rows[header.position + 1 :]]
        if len(header.cells) > 1 and min(map(len, body)) >= len(header.cells) + header.short:
            cells = [cell for row in body for cell in row[:SAMPLE_COLUMNS]]
            return -header.position, sum(map(is_number, cells)) / len(cells)
    return None
