"""Which of the user's rows are analysed, and how often: `subset=` and `freq_weights=`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, Log, count_of, listing
from ..formula.query import parse_query, query_scope
from ..labels.column_names import Names
from ..limits import MAX_COUNTED_ROWS
from .columns.measurements import as_numbers
from .expressions.evaluation import Evaluator
from .table import Table


def in_subset(table: Table, subset: Any, namespace: Mapping[str, object], log: Log) -> Table:
    if subset is None:
        return table
    if isinstance(subset, str):
        names = Names(table.columns)
        label = f"The subset {subset!r}"
        node = parse_query(subset, names)
        scope = query_scope(node, namespace, table.index)
        mask, unknown, _ = Evaluator(table, names, scope, log).evaluate(node, subset)
    else:
        label = "The subset"
        mask = table.adopt(subset, "subset=")
        unknown = mask.isna().to_numpy()
    if pd.api.types.infer_dtype(mask) != "boolean":
        raise DataError(
            f"{label} must be True or False in each row, but has {listing(mask[:3].tolist())}. "
            "Give a condition, such as subset='visit == 8'."
        )
    keep = mask.astype("boolean").to_numpy(bool, na_value=False)
    if not keep.any():
        raise DataError(f"{label} keeps no row. Check its values against the data.")
    condition = subset if isinstance(subset, str) else "a mask"
    log.facts["Subset"] = f"{condition}: {keep.sum():,} of {count_of(len(keep), 'row')}"
    if unknown.any():
        log.note(
            f"{label} meets a missing value in {count_of(int(unknown.sum()), 'row')}, and keeps "
            f"{(unknown & keep).sum():,} of those."
        )
    return table.select(np.flatnonzero(keep))


def counted(table: Table, weights: Any, log: Log) -> Table:
    """Each row as often as its count says."""
    if weights is None:
        return table
    is_name = not pd.api.types.is_list_like(weights)
    name = str(weights) if is_name else "freq_weights="
    column = table.column(name) if is_name else table.adopt(weights, name)
    numbers = as_numbers(column, name)
    counts = np.full(len(column), np.nan)
    if numbers is not None and numbers.dtype.kind in "iuf":
        counts = numbers.to_numpy(float, na_value=np.nan)
    # Rounding error is allowed for, as in a share times a total.
    whole = np.round(np.nan_to_num(counts, nan=-1, posinf=-1, neginf=-1))
    if (unfit := (whole < 0) | ~np.isclose(counts, whole, rtol=1e-12, atol=0)).any():
        raise DataError(
            f"The counts in {name!r} must be whole numbers of 0 or more, but there is "
            f"{listing(column[unfit].tolist(), 5)}. Write 0 where nothing was counted. Sampling "
            "weights and percentages are not counts."
        )
    if not (total := whole.sum()):
        raise DataError(f"The counts in {name!r} are all 0, so there is nothing to analyse.")
    if total > MAX_COUNTED_ROWS:
        raise DataError(
            f"The counts in {name!r} add up to {total:,.0f}, and the limit is "
            f"{MAX_COUNTED_ROWS:,}, since each becomes a row. If you have about 150 bytes of "
            "memory for each, repeat the rows yourself: data.loc[data.index.repeat(counts)]."
        )
    log.facts["Counts"] = f"{name.rstrip('=')}: {total:,.0f} in {count_of(len(whole), 'row')}"
    return table.select(np.repeat(np.arange(len(whole)), whole.astype(np.intp)))
