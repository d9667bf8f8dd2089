"""Read Excel, SAS, SPSS and Stata files through pandas and pyreadstat."""

import importlib
import io
import tempfile
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from ..design.text import decoded
from ..errors import DataError, Log, listing
from .grid import ReadOptions, table_from_rows

_XPORT_CARD = 80
_TIMESTAMP = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?"


def _require(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise DataError(
            f"reading it needs {module}. Install that, or the extra nparfactorial[{extra}]."
        ) from None


def read_excel(content: bytes, options: ReadOptions, log: Log) -> pd.DataFrame:
    _require("openpyxl", "excel")
    sheets = pd.read_excel(
        io.BytesIO(content), None, header=None, dtype=object, na_filter=False, engine="openpyxl"
    )
    cells = sheets[_sheet_name(sheets, options.sheet)]
    # Numbers go through the text rules too, in a form that no decimal mark can misread.
    mark = options.decimal or "."
    rows = [
        (line, [_cell_text(cell, mark) for cell in row])
        for line, row in enumerate(cells.itertuples(index=False), 1)
        if line > (options.skiprows or 0)
    ]
    data = table_from_rows([row for row in rows if any(row[1])], options, True, log)
    for position, (_, column) in enumerate(data.items()):
        given = column.dropna()
        if column.dtype.kind not in "iufb" and given.astype(str).str.fullmatch(_TIMESTAMP).all():
            data.isetitem(position, pd.to_datetime(column, format="ISO8601"))
    return data


def _cell_text(cell: object, decimal: str) -> str:
    if not isinstance(cell, float):
        return str(cell).strip()
    text = "" if pd.isna(cell) else repr(cell).replace(".", decimal)
    return text + "0" if text[-4:-3] == decimal and "e" not in text else text


def _sheet_name(sheets: dict[str, pd.DataFrame], sheet: str | int | None) -> str:
    names = list(sheets)
    if sheet is None:
        filled = [name for name in names if not sheets[name].empty] or names[:1]
        if len(filled) > 1:
            raise DataError(f"several sheets hold data: {listing(filled)}. Choose one with sheet=.")
        return filled[0]
    if isinstance(sheet, str) and sheet in names:
        return sheet
    if str(sheet).isdigit() and int(sheet) < len(names):
        return names[int(sheet)]
    raise DataError(f"there is no sheet {sheet!r}. Pass one of {listing(names)} as sheet=.")


def _with_text(data: pd.DataFrame, encoding: str | None) -> pd.DataFrame:
    """SAS stores text as padded bytes, and a missing label as blanks."""

    def label(value: object) -> object:
        text = value.decode(encoding) if encoding and isinstance(value, bytes) else decoded(value)
        return (text.strip() or None) if isinstance(text, str) else text

    for name in data.columns[[dtype.kind in "OU" for dtype in data.dtypes]]:
        data[name] = data[name].map(label)
    return data


def read_sas(content: bytes, options: ReadOptions, log: Log) -> pd.DataFrame:
    def read(encoding: str | None) -> pd.DataFrame:
        return pd.read_sas(io.BytesIO(content), format="sas7bdat", encoding=encoding)

    try:
        data = read(options.encoding or "infer")
    except LookupError:  # the file names no encoding that pandas knows
        data = read(None)
    return _with_text(data, None)


def read_xport(content: bytes, options: ReadOptions, log: Log) -> pd.DataFrame:
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise DataError("it holds several data sets. Export each to a file of its own.")
    if content.startswith(b"HEADER RECORD*******LIBV8"):
        return _with_text(_readstat("read_xport", content, options)[0], None)
    with pd.read_sas(io.BytesIO(content), format="xport", encoding=None, iterator=True) as reader:
        # pandas takes blank labels near the end for padding, and would lose the last rows.
        start, length = reader.record_start, reader.record_length
        count = (len(content) - start) // length
        while count and len(content) - (at := start + (count - 1) * length) < _XPORT_CARD:
            if content[at : at + length].strip(b" "):
                break
            count -= 1
        reader.nobs = count
        data = reader.read()
    numbers = data.select_dtypes("number")
    data[numbers.columns] = numbers.mask(numbers.abs() < 1e-78, 0.0)  # pandas reads 0 as 5.4e-79
    return _with_text(data, options.encoding)


def _readstat(function: str, content: bytes, options: ReadOptions) -> tuple[pd.DataFrame, Any]:
    read = getattr(_require("pyreadstat", "spss"), function)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "data")
        file.write_bytes(content)
        return read(str(file), encoding=options.encoding)


def read_spss(content: bytes, options: ReadOptions, log: Log) -> pd.DataFrame:
    data, meta = _readstat("read_sav", content, options)
    for name, labels in meta.variable_value_labels.items():
        codes = sorted(data[name].dropna().unique())
        names = [labels.get(code) for code in codes]
        # A scale with only its ends labelled stays a number.
        if None not in names and len(set(names)) == len(names):
            is_coded = data[name].dtype.kind in "iuf"
            data[name] = pd.Categorical(data[name].map(labels), names, ordered=is_coded)
    return data


def read_stata(content: bytes, options: ReadOptions, log: Log) -> pd.DataFrame:
    data = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about partly labelled columns, which stay numbers
            labelled = pd.read_stata(io.BytesIO(content))
    except ValueError:
        log.caution("Some value labels are not unique, so all columns keep their numeric codes.")
        return data
    for name, column in labelled.select_dtypes("category").items():
        if all(isinstance(label, str) for label in column.cat.categories):
            data[name] = column
    return data
