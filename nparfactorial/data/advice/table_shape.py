"""Notice a wide table or a table of counts that is given as if it had a row for each value."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from ...design.structure import Variables
from ...errors import DataError, Log, listing
from ...formula.parser import Formula
from ...labels.column_names import ID_NAME, as_typed, names_like
from ...numerics.arrays import cross
from ..table import Table

_VISIT = re.compile(
    r"(?i)(^|[\W_])(base_?line|pre|post|before|after|follow_?up|(visit|week|wk|day|month|time|[tv])"
    r"[\W_]?\d+)($|[\W_]|test|op)"
)
_COUNT = re.compile(r"(?i)n|(^|.*[\W_])(counts?|freq\w*)|cases|number|n_\w+|num|weights?|wt")
_MAX_COUNT_TABLE = (2_000, 30)  # rows and columns
_MAX_SUGGESTED = 12


def wide_hint(formula: Formula, table: Table, subjects: list[str]) -> str:
    """A sentence for a formula whose one unknown factor may be spread over columns."""
    unknown = [v.label for v in formula.factors if not names_like(v.label, table.columns)]
    if formula.spread and unknown:
        marker, factors, _ = formula.spread
        if len(factors) > 1:
            return f" The factors of {marker}() are {listing(factors)}."
        return f" The factor of {marker}() is {factors[0]!r}, unless you add name={unknown[0]!r}."
    columns = [v.label for v in formula.endpoints if names_like(v.label, table.columns)]
    if len(unknown) != 1 or len(table.columns) > 1_000:
        return ""
    if not columns:
        taken = {*subjects, *(variable.label for variable in formula.right_side)}
        free = [name for name in table.columns if name not in taken and not ID_NAME.search(name)]
        columns = [name for name in free if _numbers(table, name) is not None]
        visits = list(filter(_VISIT.search, columns))
        columns = visits if len(visits) > 1 else columns
    if not 1 < len(columns) <= _MAX_SUGGESTED:
        return ""
    spread = f"({', '.join(map(as_typed, columns))}, name={unknown[0]!r}) ~{_right(formula)}"
    return (
        f" If these columns are visits of one subject, write {'repeated' + spread!r}; if they are "
        f"groups, {'stacked' + spread!r}."
    )


def _right(formula: Formula) -> str:
    return formula.text.split("~", 1)[1]


def note_visits(formula: Formula, log: Log) -> None:
    """Several endpoints are a model of their own, so this is no warning."""
    names = [endpoint.label for endpoint in formula.endpoints if not endpoint.selects]
    are_visits = 1 < len(names) <= _MAX_SUGGESTED and all(map(_VISIT.search, names))
    if are_visits and formula.factors and not formula.spread:
        factors = " * ".join(as_typed(factor.label) for factor in formula.factors)
        written = f"repeated({', '.join(map(as_typed, names))}) ~ {factors} * time"
        log.note(
            "Each endpoint is ranked by itself. If they are visits on one scale, compare them "
            f"with {written!r}."
        )


def caution_on_counts(variables: Variables, table: Table, used: set[str], log: Log) -> None:
    """In a table of counts the combinations of labels and values are listed once each."""
    if not 2 < variables.nobs <= _MAX_COUNT_TABLE[0] or len(table.columns) > _MAX_COUNT_TABLE[1]:
        return
    labels = [f.codes + 1 for f in (*variables.factors, variables.strata, variables.ids) if f]
    if not labels:
        return
    values = [np.unique(row, return_inverse=True)[1] for row in variables.endpoints.values]
    cell = cross(labels)[0]
    grade = cross(values)[0]
    listed = np.bincount(cross([cell, grade])[0])
    filled = len(listed) / ((cell.max() + 1) * (grade.max() + 1))
    if min(cell.max(), grade.max()) < 1 or filled <= 0.5:
        return
    others = [name for name in table.columns if name not in used]
    named = [name for name in others if _COUNT.fullmatch(name)]
    if listed.max() > 1:
        named = [name for name in named if _is_listed_once(table, name)]
    is_evident = filled == 1 and listed.max() == 1  # whatever the counts are called
    for name in named + (others if is_evident else []):
        counts = _numbers(table, name)
        if counts is None or ID_NAME.search(name) or (counts < 0).any() or (counts % 1).any():
            continue
        is_numbering = counts.is_unique and counts.max() - counts.min() == len(counts) - 1
        if counts.max() > 1 and (name in named or (len(counts) == len(cell) and not is_numbering)):
            log.caution(
                f"This looks like a table of counts, but each row is analysed as one observation. "
                f"If {name!r} counts them, pass freq_weights={name!r}."
            )
            return


def _is_listed_once(table: Table, counts: str) -> bool:
    """Whether further labels, outside the model, tell the rows apart and fill their crossing."""
    with suppress(DataError, TypeError, NotImplementedError):
        codes = [
            pd.factorize(table.column(name))[0] + 1 for name in table.columns if name != counts
        ]
        possible = np.prod([float(len(np.unique(column))) for column in codes])
        return len(cross(codes)[1]) == table.n_rows > possible / 2
    return False


def _numbers(table: Table, name: str) -> pd.Series | None:
    """Whatever is wrong with a column outside the model is no error."""
    with suppress(DataError):
        if (column := table.column(name)).dtype.kind in "iuf":
            return column.dropna().astype(float)
    return None
