"""Evaluate a formula's expressions: columns first, then the caller's own names."""

import ast
import builtins
import copy
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from ...errors import USER_ERRORS, FormulaError, Log, count_of, suggestion
from ...formula.markers import MARKERS, Variable
from ...formula.priority import PRIORITY_EXAMPLE
from ...formula.syntax import free_names, is_text, operands_to_calculate
from ...labels.column_names import Names, names_like
from ...labels.text import decoded
from ..table import Table
from .calculation import Calculated, calculate

_DEFAULTS = {"np": np, "pd": pd} | {
    name: getattr(patsy.builtins, name) for name in ("I", "center", "standardize", "scale")
}
_R_FUNCTIONS = {
    "factor": "Every variable after '~' is a factor already; order it with C(x, levels=[...]).",
    "ordered": "Write trend(x, levels=[...]).",
    "c": "Write a list as [1, 2, 3].",
    "log": "Write np.log(x).",
    "sqrt": "Write np.sqrt(x).",
    "Surv": "Write censored(time, died), where died is 1 for an event.",
    **dict.fromkeys(("priority", "censored", "margin"), f"It goes as in {PRIORITY_EXAMPLE}."),
    "columns": "It selects endpoints, before '~'.",
    "rank": "Endpoints are ranked for you.",
    **dict.fromkeys(("numeric", "bs", "cr", "cc"), "It goes outermost, after '~'."),
    "poly": "Write numeric(x) + numeric(x ** 2), or for a smooth curve cr(x, df=4).",
    "ns": "Write cr(x, df=4), or covariate(x, df=4).",
    "strata": "Write strata after a bar: 'y ~ group | centre'.",
}


class Evaluator:
    def __init__(
        self, table: Table, names: Names, namespace: Mapping[str, object], log: Log
    ) -> None:
        self._table = table
        self._names = names
        self._namespace = namespace
        self._log = log

    def column_of(self, variable: Variable) -> str | None:
        """The name of the column, if the variable is no more than that."""
        if not isinstance(node := variable.expression, ast.Name):
            return None
        name = self._names.originals.get(node.id, node.id)
        is_outside = pd.api.types.is_list_like(self._namespace.get(name))
        return None if is_outside and name not in self._table.columns else self._table.find(name)

    def inputs_of(self, variable: Variable) -> list[str]:
        """The columns that it is calculated from."""
        return list(self._bind_columns(copy.deepcopy(variable.expression)).values())

    def scale(self, variable: Variable) -> pd.Series:
        """As `values`, but a labelled column as its codes."""
        name = self.column_of(variable)
        return self.values(variable) if name is None else self._table.scale(name)

    def values(self, variable: Variable) -> pd.Series:
        if (name := self.column_of(variable)) is not None:
            return self._table.column(name)
        label = variable.label
        node = variable.expression
        owner = label.split(".")[0]
        is_outside = owner in self._namespace and owner not in self._table.columns
        if isinstance(node, ast.Attribute) and not is_outside and "(" not in label:
            raise self._table.unknown(label)  # a misspelt name with dots
        values, missing, gaps = self.evaluate(node, label)
        if swallowed := int((missing & gaps & values.notna().to_numpy()).sum()):
            self._log.note(
                f"{label} is missing in {count_of(swallowed, 'row')}, since an input is. To keep "
                "such rows, give the input a value, as in x.fillna(0)."
            )
        if lost := int((missing & ~gaps).sum()):
            self._log.caution(
                f"{label} is undefined in {count_of(lost, 'row')} with data; these count as "
                "missing."
            )
        if not missing.any():
            return values
        nullable = {"b": "boolean", "i": "Int64", "u": "UInt64"}.get(
            values.dtype.kind, values.dtype
        )
        return values.astype(nullable).mask(missing)

    def evaluate(self, node: ast.expr, label: str) -> Calculated:
        """With a Series for its value."""
        value, missing, gaps = self._run(node, label)
        # Arrays from outside have been selected already; a list could be anything until now.
        is_users = not len(gaps) and isinstance(value, list | tuple | range)
        values = (self._table.adopt if is_users else self._table.as_column)(value, label)
        absent = values.isna().to_numpy()
        if not len(gaps):
            return Calculated(values, absent, absent)
        return Calculated(values, absent | missing, gaps)

    def options(self, variable: Variable) -> dict[str, Any]:
        """A marker's arguments. Here the caller's names come first: `levels=dose` is a list."""
        options = variable.options.items()
        return {key: self._argument(node, f"{key}= of {variable.label}") for key, node in options}

    def arguments(self, variable: Variable) -> list[Any]:
        """Of the call that the variable is. As for `options`, the caller's names come first."""
        assert isinstance(variable.expression, ast.Call)
        return [self._argument(node, variable.label) for node in variable.expression.args]

    def _argument(self, node: ast.expr, label: str) -> Any:
        if isinstance(node, ast.Name) and node.id in self._namespace:
            return self._namespace[node.id]
        return self._run(node, label).value

    def _run(self, node: ast.expr, label: str) -> Calculated:
        node = copy.deepcopy(node)
        for inner in ast.walk(node):
            if isinstance(inner, ast.Constant) and is_text(inner):
                inner.value = str(decoded(inner.value))
        inputs = self._bind_columns(node)
        mentioned = {inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name)}
        scope = _DEFAULTS | {n: self._namespace[n] for n in mentioned if n in self._namespace}
        try:
            return calculate(node, self._table, inputs, scope)
        except USER_ERRORS:
            raise
        except NameError as error:
            name = str(error.name)
            if f"{name}(" not in ast.unparse(node):
                raise self._table.unknown(name) from None
            hint = f" {_R_FUNCTIONS[name]}" if name in _R_FUNCTIONS else suggestion(name, MARKERS)
            raise FormulaError(f"There is no function {name}() for {label!r}.{hint}") from None
        except Exception as error:
            raise FormulaError(
                f"Cannot evaluate {label!r}: {type(error).__name__}: {error}"
            ) from error

    def _bind_columns(self, node: ast.expr) -> dict[str, str]:
        """Rename the columns in the expression, so that one called I or C hides no function."""
        operands = {operand for step in ast.walk(node) for operand in operands_to_calculate(step)}
        inputs = {}
        for inner in list(free_names(node)):
            name = self._names.originals.get(inner.id, inner.id)
            if name != inner.id or self._is_column(name, inner in operands):
                inner.id = self._names.stand_in(name)
                inputs[inner.id] = self._table.find(name)
        return inputs

    def _is_column(self, name: str, is_operand: bool) -> bool:
        """A name that Python knows comes before a column in another letter case."""
        if name in self._table.columns:
            return True
        for known in (self._namespace, _DEFAULTS, vars(builtins)):
            # But nobody subtracts a function or a module: `I(max - min)`.
            if name in known and not (
                is_operand and (callable(known[name]) or isinstance(known[name], ModuleType))
            ):
                return False
        return bool(names_like(name, self._table.columns))
