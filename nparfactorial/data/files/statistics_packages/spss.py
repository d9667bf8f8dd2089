"""Read SPSS data."""

import datetime as dt
from typing import Any

import pandas as pd

from ....errors import listing
from ..libraries import readstat
from ..remarks import Remarks
from ..settings import ReadOptions
from ..source import Source
from .typed import as_durations, as_times, as_timestamps, with_labels

_EPOCH = dt.date(1582, 10, 14)
_DATE_FORMATS = ("DATE", "ADATE", "EDATE", "JDATE", "SDATE", "QYR", "MOYR", "WKYR")


def read_spss(source: Source, options: ReadOptions, remarks: Remarks) -> pd.DataFrame:
    data, meta = readstat("read_sav", source.content, options.encoding, options, user_missing=True)
    for name, ranges in meta.missing_ranges.items():
        data[name] = _without_declared(data[name], ranges, remarks)
    data = with_labels(data, meta.variable_value_labels, options, remarks)
    for name, written in meta.original_variable_types.items():
        kind = (written or "").rstrip("0123456789.")
        if data[name].dtype.kind != "f":
            continue
        if kind == "TIME":
            data[name] = as_times(data[name])
        elif kind in ("DTIME", "MTIME"):
            data[name] = as_durations(data[name])
        elif kind in ("DATETIME", "YMDHMS", *_DATE_FORMATS):
            moments = as_timestamps(data[name], _EPOCH)
            data[name] = moments.dt.date if kind in _DATE_FORMATS else moments
    return data


def _without_declared(
    column: pd.Series, ranges: list[dict[str, Any]], remarks: Remarks
) -> pd.Series:
    values = sorted(column.dropna().unique().tolist())
    codes = [value for value in values if any(r["lo"] <= value <= r["hi"] for r in ranges)]
    if codes:
        shown = listing((f"{c:g}" if isinstance(c, float) else repr(c) for c in codes), 5, False)
        remarks.note(column.name, f"the file declares {shown} to be missing.")
    return column.mask(column.isin(codes))
