"""Code the parts of priority(), with their margins and censoring."""

import re
from collections.abc import Callable
from dataclasses import replace
from numbers import Real

import numpy as np

from ..design.structure import Endpoints
from ..errors import DataError, FormulaError, Log, listing
from ..formula.markers import Variable
from ..formula.priority import Part
from ..labels.column_names import as_typed
from ..numerics.arrays import Bools, Floats
from .columns.endpoints import Column, stack_columns
from .columns.measurements import as_numbers
from .expressions.evaluation import Evaluator

_MARKS_CENSORING = re.compile(r"(?i)(is|was)?_?(cnsr|cens(or(ed|ing)?)?|alive)([_.\d].*)?")


def code_priority(
    parts: list[Part], code: Callable[[Variable], Column], evaluator: Evaluator, log: Log
) -> Endpoints:
    columns = {}
    margins = []
    censored = []
    for part in parts:
        column = code(part.variable)
        event = _events(part.event, evaluator, log) if part.event else np.ones(len(column.values))
        columns[part.text] = column._replace(observed=column.observed & ~np.isnan(event))
        margins.append(_margin(part, column, evaluator))
        censored.append(event == 0)
    decreasing = [part.variable.marker == "decreasing" for part in parts]
    stacked = stack_columns(columns, decreasing, len(censored[0]))
    return replace(stacked, margins=np.array(margins), censored=np.array(censored))


def _events(variable: Variable, evaluator: Evaluator, log: Log) -> Floats:
    column = evaluator.scale(variable)
    label = variable.label
    numbers = as_numbers(column, label)
    is_flag: Bools = column.isna().to_numpy()
    if numbers is not None and numbers.dtype.kind in "iuf":
        events = numbers.to_numpy(float, na_value=np.nan)
        is_flag = np.isin(events, (0, 1)) | np.isnan(events)
    else:
        events = np.full(len(column), np.nan)
    name = as_typed(label) if evaluator.column_of(variable) else label
    if not is_flag.all():
        distinct = column.dropna().unique().tolist()
        raise DataError(
            f"In censored(), {label!r} must be 1 or True for an event, and 0 or False for a "
            f"censored time, but it has {listing(distinct, 5)}. Say which value is the event, as "
            f"in censored(time, {name} == {column[~is_flag].tolist()[0]!r})."
        )
    if _MARKS_CENSORING.fullmatch(label):
        log.caution(
            f"censored() takes 1 in {label!r} as an event, though that name suggests the reverse. "
            f"Write {name} == 0 in its place if 0 is the event, or {name} == 1 to confirm."
        )
    return events


def _margin(part: Part, column: Column, evaluator: Evaluator) -> float:
    margin = evaluator.options(part.variable).get("margin", 0)
    if not isinstance(margin, Real) or not 0 <= float(margin) < np.inf:
        raise FormulaError(
            f"In {part.text}, the margin must be one number of 0 or more, in the units of "
            f"{part.variable.label!r}. If less is better, put decreasing() around the part."
        )
    if margin and not (column.metric and np.isfinite(column.values[column.observed]).all()):
        raise DataError(
            f"{part.text} needs differences, but {part.variable.label!r} has grades, times or "
            "values beyond a limit. Convert it to finite numbers (a duration with .dt.days), or "
            "leave out the margin."
        )
    return float(margin)
