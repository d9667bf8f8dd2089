"""A column for each visit or group, seen as a row for each value."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import varies_inside
from ..errors import DataError, DesignError, Log, listing
from .factors import as_written
from .formula import Formula, Spread
from .names import names_like
from .structure import Factor, Variables
from .table import Table


def lengthened(table: Table, formula: Formula, spread: Spread, log: Log) -> Table:
    """Each row once for each column, with the factor that says which."""
    levels = [part.label for part in formula.endpoints[0].parts]
    if hidden := names_like(spread.factor, table.columns):
        log.note(
            f"{spread.factor!r} is the factor of {spread.marker}(), not the column {hidden[0]!r}."
        )
    if len(formula.endpoints) > 1:
        log.note(f"The levels of {spread.factor!r} are named after the first endpoint's columns.")
    row, place = np.divmod(np.arange(table.n_rows * spread.size), spread.size)
    return table.select(
        row, {spread.factor: pd.Categorical.from_codes(place, levels, ordered=True)}
    )


def interleaved(columns: list[pd.Series], label: str) -> pd.Series:
    """The values of the first row, then of the second."""
    filled = [column for column in columns if column.notna().any()] or columns
    if any(getattr(column.dtype, "ordered", False) for column in filled):
        kind = _common_grades(filled, label)
    else:
        kinds = {column.dtype for column in filled}
        fit_floats = all(k.kind in "fiub" for k in kinds) and all(
            c.dtype.kind in "fb" or not (c.abs() > 2**53).any() for c in filled
        )
        kind = float if fit_floats else object
    columns = [_cast(column, kind) for column in columns]
    order = np.arange(len(columns) * len(columns[0])).reshape(len(columns), -1).T.ravel()
    return pd.concat(columns, ignore_index=True).take(order)


def _cast(column: pd.Series, kind: object) -> pd.Series:
    if column.dtype.kind == "f":
        column = pd.Series(as_written(column))
    return column.astype(object).astype(kind) if hasattr(kind, "ordered") else column.astype(kind)


def _common_grades(columns: list[pd.Series], label: str) -> pd.CategoricalDtype:
    scales = [list(c.cat.categories) for c in columns if isinstance(c.dtype, pd.CategoricalDtype)]
    longest = max(scales, key=len, default=[])
    if len(scales) < len(columns) or any(
        scale != [grade for grade in longest if grade in scale] for scale in scales
    ):
        raise DataError(
            f"The columns of {label} do not have the same grades in the same order. Declare "
            f"them: C({label}, levels=[lowest, ..., highest])."
        )
    return pd.CategoricalDtype(longest, ordered=True)


def with_subjects(variables: Variables, spread: Spread, log: Log) -> Variables:
    """Say who is who, and count `rows` along the user's table, from column to column."""
    row, place = np.divmod(np.arange(variables.nobs), spread.size)
    variables = replace(variables, rows=variables.rows * spread.size + place)
    varying = tuple(i for i, f in enumerate(variables.factors) if varies_inside(f.codes, row))
    by_strata = variables.strata is not None and varies_inside(variables.strata.codes, row)
    if not varying and not by_strata:
        log.note(f"{spread.factor!r} is not in the formula, so its columns are not told apart.")
    if not spread.is_repeated:
        return _without_padding(variables, spread, log)
    if by_strata:
        raise DesignError(
            f"{spread.factor!r} is repeated, so it cannot be a stratum. Make it a factor, and for "
            f"a test at each visit use ats(by={spread.factor!r})."
        )
    if variables.ids is not None and variables.within is None:
        return variables
    ids = variables.ids or Factor("one for each row", tuple(range(row[-1] + 1)), row)
    return replace(variables, ids=ids, within=tuple(sorted({*varying, *(variables.within or ())})))


def _without_padding(variables: Variables, spread: Spread, log: Log) -> Variables:
    """The blanks below a shorter column are no missing values."""
    if variables.ids is not None:
        raise DesignError(
            "With stacked() every value is a subject of its own, so subject= does not apply. If a "
            "row is one subject, write repeated() in its place."
        )
    observed = variables.endpoints.observed.any(axis=0).reshape(-1, spread.size)
    lengths = len(observed) - observed[::-1].argmax(axis=0)
    keep = (np.arange(len(observed))[:, None] < lengths).ravel()
    if keep.all():
        return variables
    log.note(f"The stacked columns end after {listing(lengths.tolist(), quote=False)} rows.")
    return variables.take(keep)
