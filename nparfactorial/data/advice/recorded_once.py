"""A subject's group or baseline that only its first row holds, as in REDCap's exports."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from ...errors import DataError, Log, listing
from ...labels.column_names import ID_NAME
from ...numerics.arrays import Bools, Ints, cross, varies_inside
from ..columns.factors import cleaned, factorize
from ..table import Table

_REDCAP_COLUMN = re.compile(r"redcap_(event_name|repeat_instrument)|Event Name|Repeat Instrument")


def suspect_recorded_once(
    table: Table, names: Iterable[str], subjects: list[str], needed: Bools, log: Log
) -> None:
    """`names` are the columns after the '~', and `needed` the table's rows that have a value.

    The first rows are looked for in the user's whole table, since subset= may leave them out.
    """
    whole = table.whole()
    ids = list(map(table.find, subjects))
    if not whole.columns.keys() >= set(ids):  # the subjects are columns of a wide table
        return
    rows = table.rows[needed]
    for name in names:
        if name not in whole.columns or name in ids:
            continue
        column = whole.column(name)
        if column.dtype.kind in "iub" and not column.hasnans:
            continue
        with suppress(DataError):
            codes = _codes(column)
            if (codes[rows] >= 0).all() or not (ids := ids or _id_column(whole.columns)):
                continue
            subject = cross([_codes(whole.column(part)) + 1 for part in ids])[0]
            if count := _count_fillable(codes, subject, rows):
                log.suspect(
                    f"{name!r} is recorded in only some rows of each subject, so {count:,} others "
                    f"are left out. To use them, fill it in first: {_filling(name, ids, column)}."
                )


def redcap_advice(data: pd.DataFrame) -> str:
    """For a file that has REDCap's columns, in which the first holds the record's id."""
    if not any(_REDCAP_COLUMN.fullmatch(name) for name in data.columns[:4]):
        return ""
    if not data.columns.is_unique:
        return ""
    subject = data.iloc[:, 0]
    is_first = ~subject.duplicated()
    is_given = data.notna()
    is_once = is_given[is_first].any() & ~is_given[~is_first].any()
    names = data.columns[is_once].tolist()
    if is_first.all() or not names:
        return ""
    return (
        f"REDCap records {listing(names, 6)} only on each subject's first row. To use one at later "
        f"events, fill it in: {_filling(names[0], [data.columns[0]], data[names[0]])}."
    )


def _id_column(names: Iterable[str]) -> list[str]:
    first, *others = names
    if any(map(_REDCAP_COLUMN.fullmatch, others[:3])):
        return [first]
    return list(filter(ID_NAME.search, [first, *others]))[:1]


def _codes(column: pd.Series) -> Ints:
    return cleaned(*factorize(column, str(column.name)))[0]


def _count_fillable(codes: Ints, subject: Ints, rows: Ints) -> int:
    """A label that some subjects lack at a visit is a gap; a habit of the export affects most."""
    is_known = codes >= 0
    if not is_known.any() or varies_inside(codes[is_known], subject[is_known]):
        return 0
    fillable = rows[~is_known[rows] & np.isin(subject[rows], subject[is_known])]
    is_habit = 2 * len(np.unique(subject[fillable])) > len(np.unique(subject[rows]))
    return len(fillable) if is_habit else 0


def _filling(name: str, ids: list[str], column: pd.Series) -> str:
    blanks = sorted(set(column[(_codes(column) < 0) & column.notna()]))
    data = f"data.mask(data.isin({blanks!r}))" if blanks else "data"
    by = ids[0] if len(ids) == 1 else ids
    return f"data[{name!r}] = {data}.groupby({by!r})[{name!r}].transform('first')"
