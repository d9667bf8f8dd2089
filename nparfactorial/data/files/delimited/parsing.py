"""Hand regular delimited text to pandas' parser, in the way in which that is quickest."""

import io
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ....quiet import ignoring
from ..text_columns import TextColumns
from .spelling import Fields, locate
from .splitting import start_of_line

EXACT_DIGITS = 15
_ROUNDS_CORRECTLY = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2])) >= (3, 1)


class Text(NamedTuple):
    content: bytes  # in UTF-8
    file: Path | None  # that holds just this; pandas parses a file in several threads
    sep: str
    skip: int  # the lines above the data


def has_arrow_text() -> bool:
    return getattr(pd.Series([""]).dtype, "storage", None) == "pyarrow"


def parse(
    text: Text, width: int, as_text: list[int], columns: TextColumns
) -> tuple[Fields, pd.DataFrame] | None:
    """None if the text is not regular, even without its empty lines."""
    if not text.content.endswith(b"\n"):
        text = text._replace(content=text.content + b"\n")
    if (fields := _located(text, width, columns.usual_mark)) is None:
        empty_lines = rb"\n[\r\n " + re.escape(text.sep.encode()) + rb"]*\n"
        body = text.content[start_of_line(text.content, text.skip) - 1 :]
        shorter, n_removed = re.subn(empty_lines, b"\n", body)
        text = Text(shorter, None, text.sep, 1)
        if not n_removed or (fields := _located(text, width, columns.usual_mark)) is None:
            return None
    options = _parser_options(text.sep, fields, as_text, columns)
    if (data := _parsed(text, (fields.n_rows, width), options)) is None:
        return None
    for column in as_text if has_arrow_text() else ():
        data.isetitem(column, data[column].astype("str"))
    return fields, data


def _located(text: Text, width: int, mark: str) -> Fields | None:
    start = start_of_line(text.content, text.skip)
    stop = len(text.content)
    while empty := re.search(rb"\n(\r?\n)\Z", text.content[stop - 3 : stop]):
        stop -= len(empty[1])
    return locate(text.content, range(start, stop), text.sep, width, mark)


def _parser_options(
    sep: str, fields: Fields, as_text: list[int], columns: TextColumns
) -> dict[str, Any]:
    options: dict[str, Any] = {
        "sep": sep,
        "header": None,
        "compression": None,
        "decimal": columns.usual_mark,
        "keep_default_na": False,
        "na_values": list(columns.no_number),
        "low_memory": fields.n_rows > len(fields.longest),  # chunks of few rows are slow
    }
    if as_text:
        dtype = "large_string[pyarrow]" if has_arrow_text() else str
        options["dtype"] = dict.fromkeys(as_text, dtype)
    if not _ROUNDS_CORRECTLY and fields.longest.max() > EXACT_DIGITS:
        options["float_precision"] = "round_trip"
    return options


def _parsed(text: Text, shape: tuple[int, int], options: dict[str, Any]) -> pd.DataFrame | None:
    """pandas counts the lines of a title otherwise if they have quotes, so the shape is checked."""
    stream = io.BytesIO(text.content)
    stream.seek(start_of_line(text.content, text.skip))
    attempts = [(text.file, text.skip), (stream, 0)] if text.file else [(stream, 0)]
    for source, skip in attempts:
        # Columns of mixed types are read again.
        with ignoring(pd.errors.DtypeWarning), suppress(ValueError, OverflowError, OSError):
            if (data := pd.read_csv(source, skiprows=skip, **options)).shape == shape:
                return data
    return None
