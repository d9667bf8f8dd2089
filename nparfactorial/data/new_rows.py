"""Read the right side of a fitted formula from another table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..design.new_rows import NewRows
from ..design.structure import Design, Factor, Notation
from ..errors import DataError, Log, listing
from ..formula.markers import Variable
from ..formula.parser import parse_formula
from ..labels.column_names import names_like, spellings
from ..numerics.arrays import Floats, Ints
from . import wide
from .columns.covariates import code_quantity
from .columns.endpoints import code_endpoint
from .columns.factors import code_factor, crossed
from .expressions.evaluation import Evaluator
from .table import Table


def read_new_rows(
    design: Design, columns: list[str], data: Any, namespace: Mapping[str, object], log: Log
) -> tuple[NewRows, pd.Index, int]:
    """Also the table's index, and how many rows each of its own stands for."""
    table = Table(data, log)
    formula = parse_formula(design.formula, {*table.columns, *columns}, namespace)
    spread = formula.spread
    n_each = 1
    if spread and not names_like(spread.factors[0], table.columns) and table.columns:
        table.column(next(iter(table.columns)))  # a dict's rows are known once one is read
        table = wide.lengthened(table, formula, spread, log)
        n_each = spread.size
    evaluator = Evaluator(table, formula.names, namespace, log)

    def coded(variable: Variable) -> Factor:
        return code_factor(evaluator.values(variable), variable.label)

    variables = dict(enumerate([*formula.factors, *formula.covariates]))
    codes = {i: _recoded(coded(variables[i]), factor) for i, factor in design.categorical.items()}
    numbers = {
        index: _numbers(evaluator.scale(variables[len(design.factors) + index]), design, index, log)
        for index, coding in enumerate(design.codings)
        if coding.kind != "indicators"
    }
    strata = crossed(list(map(coded, formula.strata)))
    n_rows = table.n_rows
    new = NewRows(
        np.zeros((n_rows, len(variables)), np.intp),
        np.zeros((len(design.codings), n_rows)),
        _recoded(strata, design.strata) if strata and design.strata else np.zeros(n_rows, np.intp),
    )
    for index, column in codes.items():
        new.codes[:, index] = column
    for index, values in numbers.items():
        new.covariates[index] = values
    return new, table.user_index, n_each


def _recoded(given: Factor, fitted: Factor) -> Ints:
    places = fitted.places_of(given.levels)
    by_text = {text: at for at, level in enumerate(fitted.levels) for text in spellings(level)}
    for place in np.flatnonzero(places[:-1] < 0).tolist():
        places[place] = by_text.get(str(given.levels[place]), -1)
    if unknown := [given.levels[place] for place in np.flatnonzero(places[:-1] < 0).tolist()]:
        raise DataError(
            f"The model was fitted without the level {listing(unknown)} of {fitted.name!r}, and so "
            f"says nothing of it. Leave out those rows. It has {listing(fitted.levels)}."
        )
    return places[given.codes]


def _numbers(values: pd.Series, design: Design, index: int, log: Log) -> Floats:
    name = design.covariates.names[index]
    used = np.ones(len(values), bool)
    if design.codings[index].kind == "ranks":
        grades = design.covariates.notations.get(name, Notation()).places
        column = code_endpoint(values, name, None if grades is None else list(grades), used, log)
    else:
        column = code_quantity(values, name, used, log)
    return np.where(column.observed, column.values, np.nan)
