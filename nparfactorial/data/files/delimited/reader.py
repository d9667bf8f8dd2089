"""Read CSV and its kin: find the separator and the header, then parse by the quickest safe way."""

import re
from collections import Counter
from contextlib import suppress
from itertools import islice

import pandas as pd

from ....errors import DataError, listing, suggestion
from ....labels.column_names import match_name
from ....labels.text import NUMBER, is_number
from .. import grid
from ..decoding import as_utf8
from ..grid import SAMPLE_COLUMNS, Header, Row
from ..layout.header import read_header
from ..remarks import Remarks
from ..settings import ReadOptions
from ..source import Source
from ..text_columns import TextColumns
from .parsing import Text
from .regular import regular_body
from .splitting import Records, start_of_line

_HEAD_BYTES = 2**18
_HEAD_LINES = 250


def read_delimited(source: Source, options: ReadOptions, remarks: Remarks) -> pd.DataFrame:
    log = remarks.log
    content = _with_plain_ends(as_utf8(source.content, options.encoding, log))
    sep = options.sep
    skip = options.skiprows or 0
    head = _as_text(content[: _end_of_head(content, skip)])
    if declared := re.match(r'"?sep=(.)"?[ \t,;]*\n', head):  # Excel's own hint
        sep = sep or declared[1]
        skip = max(skip, 1)
    sep, sample = _separator(head, [sep] if sep else [",;\t|", " "], skip, options)
    records = Records(head, sep, skip)
    try:
        header = read_header(sample, options, remarks)
    except DataError:
        list(islice(records, len(sample) + 1))  # a bad quote may have cut the sample short
        raise
    list(islice(records, header.position + 1))
    first = [cells for _, cells in sample[header.position + 1 :]]
    columns = TextColumns(options, sep, options.decimal or _usual_mark(first), remarks)
    columns.kept_as_text = _found(options.text_columns or [], header)
    file = source.file if content is source.content else None
    text = Text(content, file, sep, head.count("\n", 0, records.position))
    body: grid.Body | None = None
    if not options.skipfooter:
        body = regular_body(text, header, first, columns)
    if body is None:
        records = Records(_as_text(content), sep, skip)
        rows = grid.above_footer(islice(records, header.position + 1, None), options.skipfooter)
        body = grid.RowsBody(rows, header, columns.column)
    data = grid.named_table(header, body, log)
    records.report(log)
    columns.check_some_numbers(data)
    return data


def _with_plain_ends(content: bytes) -> bytes:
    if b"\0" in content:
        raise DataError("this is not a text file, or it is damaged. Export it again as CSV.")
    if re.search(rb"\r[^\n]", content[:_HEAD_BYTES]):
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.rstrip(b"\x1a")


def _end_of_head(content: bytes, skip: int) -> int:
    """Of the lines that are searched for the header."""
    return max(
        start_of_line(content, skip + _HEAD_LINES),
        content.find(b"\n", _HEAD_BYTES) + 1 or len(content),
    )


def _as_text(content: bytes) -> str:
    return content.decode().lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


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


def _separator(
    text: str, rounds: list[str], skip: int, options: ReadOptions
) -> tuple[str, list[Row]]:
    """The one that gives a regular table; if several do, the one that leaves most numbers.

    It comes with the first rows.
    """
    samples: dict[str, list[Row]] = {}
    for candidates in rounds:
        wide = {}
        for sep in candidates:
            if samples and sep not in text:
                continue
            samples[sep] = rows = grid.first_rows(Records(text, sep, skip))
            if len(rows) > 1 and (split := sum(len(c) > 1 for _, c in rows)) >= len(rows) / 3:
                wide[sep] = split
        if len(wide) == 1 and candidates != " ":
            return (sep := next(iter(wide))), samples[sep]
        scores = {sep: score for sep in wide if (score := _score(samples[sep], options))}
        best = [sep for sep, score in scores.items() if score == max(scores.values())]
        if len(best) > 1:
            raise DataError(f"the fields may be separated by any of {listing(best)}. Pass sep=.")
        if best or (wide and candidates != " "):
            # Without a regular table, go on with the likeliest, whose error names the line.
            sep = best[0] if best else max(wide, key=lambda sep: (wide[sep], sep != ","))
            return sep, samples[sep]
    return next(iter(samples.items()))


def _score(rows: list[Row], options: ReadOptions) -> tuple[int, float] | None:
    with suppress(DataError):
        header = read_header(rows, options, Remarks())
        body = [cells for _, cells in rows[header.position + 1 :]]
        if len(header.cells) > 1 and min(map(len, body)) >= len(header.cells) + header.short:
            cells = [cell for row in body for cell in row[:SAMPLE_COLUMNS]]
            return -header.start, sum(map(is_number, cells)) / len(cells)
    return None
