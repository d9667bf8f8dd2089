"""What SAS, SPSS and Stata data share: times as numbers, value labels and missing codes."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from ....errors import listing
from ...value_labels import ValueLabels, is_missing_code
from ..remarks import Remarks
from ..settings import ReadOptions

DAY = 86_400


def as_durations(seconds: pd.Series) -> pd.Series:
    micro = np.round(seconds.to_numpy(float) * 1e6)
    is_given = np.abs(micro) < 2**62
    values = np.where(is_given, micro, 0).astype(np.int64).astype("m8[us]")
    return pd.Series(values, seconds.index).where(is_given)


def as_timestamps(seconds: pd.Series, epoch: dt.date) -> pd.Series:
    since_1970 = seconds + (epoch - dt.date(1970, 1, 1)).days * DAY
    return as_durations(since_1970) + np.datetime64(0, "us")


def as_times(seconds: pd.Series) -> pd.Series:
    """Times of day if they all can be, and durations otherwise."""
    if not seconds.dropna().between(0, DAY, inclusive="left").all():
        return as_durations(seconds)
    return as_timestamps(seconds, dt.date(1970, 1, 1)).dt.time


def with_labels(
    data: pd.DataFrame, tables: dict[str, ValueLabels], options: ReadOptions, remarks: Remarks
) -> pd.DataFrame:
    columns = {}
    for name, column in data.items():
        if column.dtype.kind in "OU" and pd.api.types.infer_dtype(column) == "string":
            column = column.str.strip()  # a missing text is stored as blanks
            column = column.mask(column.isin(["", *(options.na_values or [])]))
        elif column.dtype.kind in "iuf" and options.na_numbers:
            column = column.mask(column.isin(options.na_numbers))
        if (labels := tables.get(name)) and column.dtype.kind not in "mM":
            column = _labelled(column, name, labels, options, remarks)
        columns[name] = column
    return pd.DataFrame(columns)


def _labelled(
    column: pd.Series, name: str, labels: ValueLabels, options: ReadOptions, remarks: Remarks
) -> pd.Series:
    codes: list[Any] = sorted(column.dropna().unique().tolist())
    is_measured = any(code not in labels for code in codes)
    gone = [
        code
        for code in codes
        if code in labels
        and (
            is_missing_code(code, labels[code], is_measured)
            if options.na_values is None
            else labels[code].strip() in options.na_values
        )
    ]
    if gone:
        column = column.mask(column.isin(gone))
        codes = [c for c in codes if c not in gone]
    if gone and options.na_values is None:
        shown = listing((f"{code:g} ({labels[code]!r})" for code in gone), quote=False)
        remarks.note(name, f"the code {shown} is read as missing. To keep it, pass na_values=[].")
    if is_coded := column.dtype.kind in "iuf":
        remarks.value_labels[name] = dict(labels)
    names = [labels.get(code) for code in codes]
    # A scale with only its ends labelled stays a number.
    if not codes or not all(names):
        return column
    if len(set(names)) < len(names):
        remarks.note(name, "several codes have the same label, so the codes are kept.")
        return column
    return pd.Series(pd.Categorical(column.map(labels), names, ordered=is_coded), column.index)
