"""Read SAS data sets and transport files."""

import datetime as dt
import io
import re

import pandas as pd
from pandas.io.sas.sas_constants import sas_date_formats, sas_datetime_formats

from ....errors import DataError
from ..decoding import BYTEWISE, LabelDecoder
from ..libraries import readstat
from ..remarks import Remarks
from ..settings import ReadOptions
from ..source import Source
from .typed import DAY, as_times, as_timestamps, with_labels

_XPORT_CARD = 80
_EPOCH = dt.date(1960, 1, 1)
_TIME_FORMATS = re.compile(r"TIME|TIMEAMPM|HHMM|HOUR|MMSS|TOD|(E|B|IS)8601(TM|TZ)")


def read_sas(source: Source, options: ReadOptions, remarks: Remarks) -> pd.DataFrame:
    stream = io.BytesIO(source.content)
    with pd.read_sas(stream, format="sas7bdat", encoding=BYTEWISE, iterator=True) as reader:
        options.check_size(reader.row_count * reader.row_length, "it unpacks to")
        data = reader.read()
        formats = reader.column_formats
        declared = reader.inferred_encoding
        if len(data) < reader.row_count:
            raise EOFError(f"it ends after {len(data):,} of {reader.row_count:,} rows")
    decoder = LabelDecoder(options.encoding, None if declared.startswith("unknown") else declared)
    return _finished(data, formats, decoder, options, remarks)


def read_xport(source: Source, options: ReadOptions, remarks: Remarks) -> pd.DataFrame:
    if source.content.count(b"HEADER RECORD*******MEMB") > 1:
        raise DataError("it holds several data sets. Export each to a file of its own.")
    if source.content.startswith(b"HEADER RECORD*******LIBV8"):
        data, meta = readstat("read_xport", source.content, BYTEWISE, options)
        formats = [meta.original_variable_types[name] or "" for name in data.columns]
    else:
        data, formats = _read_version_5(source.content)
    if len(source.content) % _XPORT_CARD:
        remarks.log.caution(
            "The file is not a whole number of 80-byte records, so it may have been cut short. "
            f"Check that it should have {len(data):,} rows."
        )
    return _finished(data, formats, LabelDecoder(options.encoding), options, remarks)


def _read_version_5(content: bytes) -> tuple[pd.DataFrame, list[str]]:
    with pd.read_sas(io.BytesIO(content), format="xport", encoding=None, iterator=True) as reader:
        # pandas takes blank labels near the end for padding, and would lose the last rows.
        start = reader.record_start
        length = reader.record_length
        count = (len(content) - start) // length
        while count and len(content) - (at := start + (count - 1) * length) < _XPORT_CARD:
            if content[at : at + length].strip(b" "):
                break
            count -= 1
        reader.nobs = count
        data = reader.read()
    for name, column in data.items():
        if column.dtype.kind == "f":
            data[name] = column.mask(column.abs() < 1e-78, 0.0)  # pandas reads 0 as 5.4e-79
        else:
            data[name] = column.str.decode(BYTEWISE)
    data = data.rename(columns=lambda name: name.encode().decode(BYTEWISE))
    return data, [field["nform"].decode(BYTEWISE) for field in reader.fields]


def _finished(
    data: pd.DataFrame,
    formats: list[str],
    decoder: LabelDecoder,
    options: ReadOptions,
    remarks: Remarks,
) -> pd.DataFrame:
    data = with_labels(decoder.table(data), {}, options, remarks)
    decoder.report(remarks.log)
    for name, written in zip(data.columns, formats, strict=True):
        kind = written.upper().rstrip("0123456789.")
        if data[name].dtype.kind != "f":
            continue
        if _TIME_FORMATS.fullmatch(kind):
            data[name] = as_times(data[name])
        elif kind in sas_date_formats or kind in sas_datetime_formats:
            data[name] = as_timestamps(
                data[name] * (DAY if kind in sas_date_formats else 1), _EPOCH
            )
    return data
