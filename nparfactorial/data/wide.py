"""A column for each visit or group, seen as a row for each value."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..design.structure import Factor, Variables
from ..errors import DataError, DesignError, FormulaError, Log, listing
from ..formula.markers import Spread
from ..formula.parser import Formula
from ..labels.column_names import NAME_SEPARATORS, AliasedLevel, names_like
from ..numerics.arrays import varies_inside
from .columns.factors import as_written
from .table import Table


def lengthened(table: Table, formula: Formula, spread: Spread, log: Log) -> Table:
    """Each row once for each column, with the factors that say which."""
    row, place = np.divmod(np.arange(table.n_rows * spread.size), spread.size)
    added = {}
    for factor, labels in zip(spread.factors, _labels_of_columns(formula, spread), strict=True):
        if hidden := names_like(factor, table.columns):
            log.note(
                f"{factor!r} is the factor of {spread.marker}(), not the column {hidden[0]!r}."
            )
        codes, levels = pd.factorize(np.array(labels, object))
        added[factor] = pd.Categorical.from_codes(codes[place], list(levels), ordered=True)
    return table.select(row, added)


def _labels_of_columns(formula: Formula, spread: Spread) -> list[Sequence[str]]:
    """For each factor, every column's level: its name, or a part of that."""
    columns = [[part.label for part in endpoint.parts] for endpoint in formula.endpoints]
    if len(spread.factors) == 1:
        return [columns[0]]
    names = columns[0] if len(columns) == 1 else list(map(_shared_part, zip(*columns, strict=True)))
    for separator in NAME_SEPARATORS:
        parts = [name.split(separator) for name in names]
        if all(len(of_name) == len(spread.factors) and all(of_name) for of_name in parts):
            return list(zip(*parts, strict=True))
    raise FormulaError(
        f"name={list(spread.factors)} needs a part for each factor in every column's name, as in "
        f"{'_'.join(spread.factors)}, but these are {listing(names)}. Rename the columns, or "
        "change name=."
    )


class SharedLevels:
    """Names for the visits of several endpoints: "pre" for the columns pain_pre and sleep_pre.

    The table has the first endpoint's columns as the levels, and options may name either.
    """

    def __init__(self, formula: Formula, log: Log) -> None:
        assert formula.spread is not None
        (factor,) = formula.spread.factors
        columns = [[part.label for part in endpoint.parts] for endpoint in formula.endpoints]
        names = [_shared_part(column_names) for column_names in zip(*columns, strict=True)]
        if "" in names or len(set(names)) < len(names):
            names = [f"{factor} {place + 1}" for place in range(len(names))]
        self._columns = dict(zip(names, columns[0], strict=True))
        log.note(
            f"The levels {listing(names)} of {factor!r} stand for each endpoint's "
            "columns, in the order written."
        )

    def as_columns(self, options: dict[str, Any]) -> dict[str, Any]:
        """A marker's options, in the table's labels."""
        options = dict(options)
        if isinstance(levels := options.get("levels"), list | tuple):
            options["levels"] = list(map(self._column, levels))
        if isinstance(scores := options.get("scores"), Mapping):
            options["scores"] = {self._column(level): score for level, score in scores.items()}
        if "peak" in options:
            options["peak"] = self._column(options["peak"])
        return options

    def _column(self, label: object) -> object:
        return self._columns.get(str(label), label)

    def renamed(self, factor: Factor) -> Factor:
        names: dict[object, AliasedLevel] = {}
        for name, column in self._columns.items():
            names[column] = AliasedLevel(name)
            names[column].alias = column
        levels = tuple(names.get(level, level) for level in factor.levels)
        return replace(factor, levels=levels, peak=names.get(factor.peak))


def _shared_part(columns: Sequence[str]) -> str:
    """The words and numbers that all these names have."""
    first, *others = (re.findall(r"[A-Z]?[^\W\dA-Z_]+|[A-Z]+|\d+|[\W_]", name) for name in columns)
    shared = (piece for piece in first if all(piece in pieces for pieces in others))
    return re.sub(r"^[\W_]+|[\W_]+$", "", "".join(shared))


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
    factor = spread.factors[0]
    if not varying and not by_strata:
        log.note(f"{factor!r} is not in the formula, so its columns are not told apart.")
    if not spread.is_repeated:
        _check_stacked_subjects(variables.ids, spread)
        return _without_padding(variables, spread, log)
    if by_strata:
        assert variables.strata is not None
        factor = variables.strata.name if variables.strata.name in spread.factors else factor
        raise DesignError(
            f"{factor!r} is repeated, so it cannot be a stratum. Make it a factor, and for a test "
            f"at each visit use ats(by={factor!r})."
        )
    if variables.ids is not None and variables.within is None:
        return variables
    ids = variables.ids or Factor("one for each row", tuple(range(row[-1] + 1)), row)
    named = set(variables.within or ())
    # Of several factors in the columns, within= can leave some to be groups set side by side.
    within = named if named & set(varying) and len(spread.factors) > 1 else named | set(varying)
    return replace(variables, ids=ids, within=tuple(sorted(within)))


def _check_stacked_subjects(ids: Factor | None, spread: Spread) -> None:
    """A column can be a subject, as in the tables of Prism."""
    if ids is not None and not set(spread.factors) & {ids.name, *ids.parts}:
        raise DesignError(
            "With stacked() every value is a subject of its own, so subject= does not apply. If a "
            "row is one subject, write repeated() in its place."
        )


def _without_padding(variables: Variables, spread: Spread, log: Log) -> Variables:
    """The blanks below a shorter column are no missing values, unless it is one subject's."""
    if variables.ids is not None:
        return variables
    observed = variables.endpoints.observed.any(axis=0).reshape(-1, spread.size)
    lengths = len(observed) - observed[::-1].argmax(axis=0)
    keep = (np.arange(len(observed))[:, None] < lengths).ravel()
    if keep.all():
        return variables
    log.note(f"The stacked columns end after {listing(lengths.tolist(), quote=False)} rows.")
    return variables.take(keep)
