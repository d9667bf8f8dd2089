"""The optional libraries that some formats need."""

import codecs
import tempfile
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from ...errors import DataError
from ...extras import require
from .settings import ReadOptions


def library(module: str) -> ModuleType:
    return require(module, "reading it", DataError)


def readstat(
    function: str, content: bytes, encoding: str | None, options: ReadOptions, **further: Any
) -> tuple[pd.DataFrame, Any]:
    """Dates and times come as numbers, since pyreadstat makes 25 hours 1 o'clock."""
    read = getattr(library("pyreadstat"), function)
    # iconv does not know all of Python's spellings.
    further["encoding"] = encoding and codecs.lookup(encoding).name.replace("iso8859", "iso-8859")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "data")
        file.write_bytes(content)
        meta = read(str(file), metadataonly=True, **further)[1]
        row = sum(max(width or 0, 8) for width in meta.variable_storage_width.values())
        options.check_size(row * (meta.number_rows or 0), "it unpacks to")
        if not meta.number_rows and options.max_bytes / row < 2**31 - 1:  # the header need not say
            further["row_limit"] = int(options.max_bytes / row) + 1
        data, meta = read(str(file), disable_datetime_conversion=True, **further)
    options.check_size(row * len(data), "it unpacks to")
    return data, meta
