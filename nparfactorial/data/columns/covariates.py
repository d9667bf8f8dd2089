"""Code what stands in covariate(), numeric() or a spline."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ...design.structure import Coding
from ...errors import DataError, FormulaError, Log
from ...formula.markers import Variable
from ...labels.column_names import as_typed
from ...numerics.arrays import Bools
from .endpoints import Column, code_endpoint
from .factors import code_factor, factorize
from .measurements import read_distinct

_DAY = pd.Timedelta(days=1)


def code_covariate(
    variable: Variable,
    values: pd.Series,
    labels: pd.Series,
    options: dict[str, Any],
    used: Bools,
    log: Log,
) -> tuple[Column, Coding]:
    """`labels` are the values, or their value labels. `used` marks rows that have all factors."""
    name = variable.label
    if variable.marker == "numeric":
        return code_quantity(values, name, used, log), Coding("slope")
    if variable.marker != "covariate":
        inner = name[name.index("(") + 1 : -1].split(",")[0]
        coding = Coding("curve", spline=str(variable.marker), options=options, variable=inner)
        return code_quantity(values, inner, used, log), coding
    df = options.get("df", 1)
    if not isinstance(df, Integral) or isinstance(df, bool) or int(df) < 1:
        raise FormulaError(f"df= of {name!r} must be a whole number from 1 up, not {df!r}.")
    levels = options.get("levels")
    if levels is not None or not (variable.is_categorical or _is_nominal(values, name)):
        return code_endpoint(values, name, levels, used, log), Coding("ranks", int(df))
    if df != 1:
        raise FormulaError(f"{name!r} has categories, so it takes no df=. Leave that out.")
    factor = code_factor(labels, name)
    column = Column(factor.codes, factor.codes >= 0, metric=False)
    return column, Coding("indicators", levels=factor.levels)


def _is_nominal(values: pd.Series, name: str) -> bool:
    """Text of which most is numbers holds a measurement with slips, and is refused as one."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return not values.dtype.ordered
    distinct = factorize(values, name)[1] if values.dtype.kind in "OUST" else None
    if distinct is None or pd.api.types.infer_dtype(distinct) not in ("string", "bytes", "mixed"):
        return False
    reading = read_distinct(distinct, name)
    return bool(2 * reading.words.sum() >= max(np.sum(reading.present | reading.words), 1))


def code_quantity(values: pd.Series, name: str, used: Bools, log: Log) -> Column:
    """Numbers in their own units, and dates and durations in days."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object).infer_objects()
    way_out = (
        f"Write covariate({as_typed(name)}) to adjust for it, or leave it unmarked for a factor."
    )
    if _is_nominal(values, name):
        raise DataError(f"{name!r} is text, and a slope needs numbers. {way_out}")
    column = code_endpoint(values, name, None, used, log)
    places = column.notation and column.notation.places
    if isinstance(places, pd.Index) and (days := _in_days(places)) is not None:
        log.note(f"{name!r} is counted in days.")
        return Column(
            np.append(days, 0)[np.where(column.observed, column.values, -1).astype(int)],
            column.observed,
            True,
        )
    if not column.metric or not np.isfinite(column.values[column.observed]).all():
        raise DataError(
            f"A slope needs finite numbers, and {name!r} has times of day, infinite values or "
            f"values beyond a limit. {way_out}"
        )
    return column


def _in_days(times: pd.Index) -> np.ndarray | None:
    kind = pd.api.types.infer_dtype(times)
    if kind.startswith("timedelta"):
        return np.asarray(pd.to_timedelta(times) / _DAY)
    if kind.startswith("date"):
        return np.asarray((pd.to_datetime(times, utc=True) - pd.Timestamp(0, tz="UTC")) / _DAY)
    return None
