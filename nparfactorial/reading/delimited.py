"""Decode delimited text and find its separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import pandas as pd

from ..errors import DataError, Log, listing
from . import grid
from .grid import ReadOptions, Row

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_delimited(content: bytes, options: ReadOptions, log: Log) -> pd.DataFrame:
    text = _decoded(content, options.encoding, log).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise DataError("this is not a text file, or it is damaged. Export it again as CSV.")
    sep, skip = options.sep, options.skiprows or 0
    if declared := re.match(r'"?sep=(.)"?[ \t,;]*[\r\n]', text):  # Excel's own hint
        sep, skip = sep or declared[1], max(skip, 1)
    if '"NA"' in text:
        text = re.sub(r'(?<![^\s,;|])"NA"(?![^\s,;|])', f'"{grid.QUOTED_NA}"', text)
    sep = sep or _separator(text, skip, options.skiprows is not None)
    return grid.table_from_rows(list(_rows(text, sep, skip)), options, sep != ";", log)


def _decoded(content: bytes, encoding: str | None, log: Log) -> str:
    known = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if known is None and max(even, odd) > len(content[:400]) / 4 > 10 * min(even, odd):
        known = "utf-16-le" if odd > even else "utf-16-be"
    try:
        return content.decode(known or "utf-8")
    except UnicodeError as error:
        if known:
            raise DataError(
                f"the text is not valid {known} ({error}). Pass the right encoding=."
            ) from None
    text = content.decode("cp1252", errors="replace")
    # Western languages have few accented letters in a row; other code pages have many.
    if "\0" not in text and (strange := re.search(r"[^\x00-\x7f]{4,}|\ufffd|[ÃÂ][\x80-¿]", text)):
        raise DataError(
            f"the text is neither UTF-8 nor Western European (it has {strange[0][:12]!r}). Pass "
            "encoding=, such as 'cp1250', 'cp1251' or 'shift_jis'."
        )
    words = dict.fromkeys(re.findall(r"\w*[^\x00-\x7f]\w*", text))
    log.caution(
        f"The file is not UTF-8, and is read as Windows-1252: {listing(words, 3)}. If that is "
        "misspelt, pass encoding=."
    )
    return text


def _rows(text: str, sep: str, skip: int) -> Iterator[Row]:
    """The rows that have any content, with their line numbers."""
    lines: Iterator[str] = islice(io.StringIO(text, newline=""), skip, None)
    if sep == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=True)
    line = skip + 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield line, cells
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"the quotes from line {line} on are not well formed ({error}). Close each quote, and "
            'write one inside a field as "".'
        ) from None


def _separator(text: str, skip: int, header_first: bool) -> str:
    """The one that gives a regular table; if several do, the one that leaves most numbers."""
    for candidates in (",;\t|", " "):
        scores, wide = {}, {}
        for sep in candidates:
            rows: list[Row] = []
            with suppress(DataError):
                rows.extend(islice(_rows(text, sep, skip), grid.SAMPLE_ROWS))
            if len(rows) < 2 or (split := sum(len(c) > 1 for _, c in rows)) < len(rows) / 3:
                continue
            wide[sep] = split
            with suppress(DataError):
                position, short = (0, False) if header_first else grid.find_header(rows)
                header, *body = (cells for _, cells in rows[position:])
                if len(header) > 1 and all(len(cells) >= len(header) + short for cells in body):
                    cells = [cell for row in body for cell in row]
                    scores[sep] = (-position, grid.numeric_cells(cells).mean())
        best = [sep for sep, score in scores.items() if score == max(scores.values())]
        if len(best) > 1:
            raise DataError(f"the fields may be separated by any of {listing(best)}. Pass sep=.")
        if best or (wide and candidates != " "):
            # Without a regular table, go on with the likeliest, whose error names the line.
            return best[0] if best else max(wide, key=lambda sep: (wide[sep], sep != ","))
    return ","
