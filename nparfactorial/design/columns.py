"""Fetch the columns that a formula names from pandas, polars or a dict, and evaluate it."""

import ast
import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from ..errors import DataError, FormulaError, Log, count_of, listing, suggestion
from .formula import Variable
from .names import Names, as_typed

_DEFAULTS = {"np": np, "pd": pd} | {
    name: getattr(patsy.builtins, name) for name in ("I", "center", "standardize", "scale")
}
_R_FUNCTIONS = {
    "factor": "Every variable after '~' is a factor already; order it with C(x, levels=[...]).",
    "ordered": "Write trend(x, levels=[...]).",
    "c": "Write a list as [1, 2, 3].",
    "log": "Write np.log(x).",
    "sqrt": "Write np.sqrt(x).",
    "rank": "Endpoints are ranked for you.",
    "strata": "Write strata after a bar: 'y ~ group | centre'.",
}


def _is_polars(data: object) -> bool:
    return type(data).__module__.startswith("polars")


def _from_polars(column: Any) -> pd.Series:
    """Convert without pyarrow, keeping integers exact and an Enum's order."""
    kind = type(column.dtype).__name__
    if kind == "Enum":
        categories = column.dtype.categories.to_list()
        return pd.Series(pd.Categorical(column.to_list(), categories, ordered=True))
    values = pd.Series(column.fill_null(0).to_numpy() if "Int" in kind else column.to_numpy())
    if "Int" in kind and column.null_count():
        return values.convert_dtypes().mask(column.is_null().to_numpy())
    return values


class Table:
    """Read-only access to the user's data. Other columns than those asked for stay untouched."""

    def __init__(self, data: Any) -> None:
        if isinstance(data, pd.DataFrame | Mapping):
            keys = list(data.keys())
        elif _is_polars(data) and hasattr(data, "get_column"):
            keys = data.columns
        else:
            raise DataError(
                "data must be a pandas or polars DataFrame or a dict of columns, not "
                f"{type(data).__name__}. Read a file with nparfactorial.read_data(path)."
            )
        self._data = data
        self.columns = {str(key): key for key in keys}
        self.index: pd.Index | None = data.index if isinstance(data, pd.DataFrame) else None

    @property
    def n_rows(self) -> int:
        """Of a dict, known once a column has been read."""
        return 0 if self.index is None else len(self.index)

    def column(self, name: str) -> pd.Series:
        if name not in self.columns:
            raise self.unknown(name)
        values = self._data[self.columns[name]]
        if isinstance(values, pd.DataFrame):
            raise DataError(f"The data have several columns called {name!r}; rename all but one.")
        return self.as_column(values, name)

    def unknown(self, name: str) -> FormulaError:
        hint = suggestion(name, self.columns)
        if self.index is not None and name in self.index.names:
            hint = " It is in the index; pass data.reset_index()."
        return FormulaError(
            f"There is no column {name!r} in the data.{hint} "
            f"The columns are {listing(map(as_typed, self.columns), 12, quote=False)}."
        )

    def as_column(self, values: Any, label: str) -> pd.Series:
        """One value for each row, in the table's row order."""
        if _is_polars(values):
            values = _from_polars(values).array
        if isinstance(values, pd.Series) and self.index is not None:
            if values.index.equals(self.index):
                return values
            if values.index.is_unique and self.index.isin(values.index).all():
                return values.reindex(self.index)
            raise DataError(
                f"The index of {label!r} does not match the data's. Make it a column of the data."
            )
        flat = pd.api.types.is_list_like(values) and getattr(values, "ndim", 1) == 1
        if not flat or isinstance(values, set | frozenset | Mapping):
            raise DataError(f"{label!r} must be one column of values, with one for each row.")
        column = pd.Series(values)
        if self.index is None:
            self.index = column.index
        if len(column) != len(self.index):
            raise DataError(
                f"{label!r} has {count_of(len(column), 'value')}, but the data have "
                f"{count_of(len(self.index), 'row')}. Give one value for each row."
            )
        return column.set_axis(self.index)


class Evaluator:
    """Evaluates a formula's expressions: columns first, then the caller's own names."""

    def __init__(
        self, table: Table, names: Names, namespace: Mapping[str, object], log: Log
    ) -> None:
        self._table, self._names, self._namespace, self._log = table, names, namespace, log

    def values(self, variable: Variable) -> pd.Series:
        table, node = self._table, copy.deepcopy(variable.expression)
        if isinstance(node, ast.Name):
            name = self._names.originals.get(node.id, node.id)
            outside = self._namespace.get(name)
            if name in table.columns or not pd.api.types.is_list_like(outside):
                return table.column(name)
        owner = variable.label.split(".")[0]
        is_outside = owner in self._namespace and owner not in table.columns
        if isinstance(node, ast.Attribute) and not is_outside:
            raise table.unknown(variable.label)  # a misspelt name with dots
        inputs = self._bind_columns(node)
        result = table.as_column(self._run(node, inputs, variable.label), variable.label)
        if inputs:
            present = np.logical_and.reduce([c.notna().to_numpy() for c in inputs.values()])
            if lost := int((result.isna().to_numpy() & present).sum()):
                self._log.caution(
                    f"{variable.label} is undefined in {count_of(lost, 'row')} with data; these "
                    "count as missing."
                )
        return result

    def options(self, variable: Variable) -> dict[str, Any]:
        """A marker's arguments. Here the caller's names come first: `levels=dose` is a list."""
        options = {}
        for key, expression in variable.options.items():
            node = copy.deepcopy(expression)
            own = isinstance(node, ast.Name) and node.id in self._namespace
            inputs = {} if own else self._bind_columns(node)
            options[key] = self._run(node, inputs, f"{key}= of {variable.label}")
        return options

    def _bind_columns(self, node: ast.expr) -> dict[str, pd.Series]:
        """Rename the columns in the expression, so that one called I or C hides no function."""
        called = {id(inner.func) for inner in ast.walk(node) if isinstance(inner, ast.Call)}
        inputs = {}
        for inner in ast.walk(node):
            if isinstance(inner, ast.Name) and id(inner) not in called:
                name = self._names.originals.get(inner.id, inner.id)
                if name in self._table.columns or name != inner.id:
                    inner.id = self._names.stand_in(name)
                    inputs[inner.id] = _widened(self._table.column(name))
        return inputs

    def _run(self, node: ast.expr, inputs: dict[str, pd.Series], label: str) -> Any:
        mentioned = {inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name)}
        scope = _DEFAULTS | {n: self._namespace[n] for n in mentioned if n in self._namespace}
        try:
            code = compile(ast.fix_missing_locations(ast.Expression(node)), "<formula>", "eval")
            with np.errstate(all="ignore"):
                return eval(code, scope | inputs)
        except NameError as error:
            name = str(error.name)
            if f"{name}(" not in ast.unparse(node):
                raise self._table.unknown(name) from None
            markers = ("trend", "umbrella", "covariate", "decreasing", "cbind")
            hint = f" {_R_FUNCTIONS[name]}" if name in _R_FUNCTIONS else suggestion(name, markers)
            raise FormulaError(f"There is no function {name}() for {label!r}.{hint}") from None
        except Exception as error:
            raise FormulaError(
                f"Cannot evaluate {label!r}: {type(error).__name__}: {error}"
            ) from error


def _widened(column: pd.Series) -> pd.Series:
    """Short and unsigned integers would wrap around in `post - pre`."""
    if column.dtype.kind not in "iu" or (column.dropna() >= 2.0**63).any():
        return column
    return column.astype("int64" if isinstance(column.dtype, np.dtype) else "Int64")
