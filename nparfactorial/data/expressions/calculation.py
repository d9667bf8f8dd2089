"""Evaluate an expression step by step, so that no step joins numbers or swallows a gap.

pandas makes `NaN > 50` False, and `"05" + "10"` "0510". So each step hands on the rows in which an
input was missing, and a step that calculates is given numbers.
"""

import ast
import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import DataError, listing
from ...formula import syntax
from ...numerics.arrays import Bools
from ..columns.factors import cleaned, factorize
from ..columns.measurements import as_numbers, read_distinct
from ..table import Table

_CHOOSERS = ("where", "mask", "select")  # only the condition and the chosen value are inputs


@dataclass(frozen=True)
class _Step:
    value: Any
    missing: Bools | None = None  # rows with a missing input, whatever `value` has there
    column: str | None = None  # if it is one, as it is

    def shown(self) -> Any:
        """The value with its gaps."""
        if self.missing is None or not _has_rows(self.value, len(self.missing)):
            return self.value
        column = pd.Series(self.value)
        if not (self.missing & column.notna().to_numpy()).any():
            return self.value
        return column.astype(object if column.dtype.kind in "iub" else column.dtype).mask(
            self.missing
        )


class Calculated(NamedTuple):
    value: Any  # as pandas gives it
    missing: Bools  # rows in which it rests on a missing value
    gaps: Bools  # rows in which any of its columns is missing; empty if it has no columns


def calculate(
    node: ast.expr, table: Table, inputs: Mapping[str, str], scope: dict[str, Any]
) -> Calculated:
    """`inputs` maps identifiers to the names of columns."""
    words = [getattr(inner, "attr", getattr(inner, "value", 0)) for inner in ast.walk(node)]
    return _Calculation(table, inputs, scope, "decode" in words or "" in words).run(node)


@dataclass
class _Calculation:
    _table: Table
    _inputs: Mapping[str, str]
    _scope: dict[str, Any]
    _keeps_text: bool  # the expression deals with bytes or blanks itself
    _tested: list[Bools] = field(default_factory=list)
    _gaps: list[Bools] = field(default_factory=list)

    def run(self, node: ast.expr) -> Calculated:
        step = self._step(node)
        # Where the expression asks whether a value is missing, it says what is to happen.
        missing = self._any([step.missing]) & ~self._any(self._tested)
        if not self._inputs:
            return Calculated(step.value, missing, np.zeros(0, bool))
        return Calculated(step.value, missing, self._any(self._gaps))

    def _any(self, masks: list[Any]) -> Bools:
        none = np.zeros(self._table.n_rows, bool)
        return np.any([none, *(mask for mask in masks if mask is not None)], axis=0)

    def _step(self, node: ast.expr, numeric: bool = False) -> _Step:
        """If `numeric`, text that is numbers comes as numbers."""
        step = self._plain_step(node, numeric)
        return (self._numbers(step) or step) if numeric else step

    def _plain_step(self, node: ast.expr, numeric: bool) -> _Step:
        if isinstance(node, ast.Name) and node.id in self._inputs:
            return self._column(self._inputs[node.id])
        named = {name.id: name for name in syntax.free_names(node) if name.id in self._inputs}
        if not named:
            value = self._evaluate(node, {})
            is_column = self._table.has_users_rows(value)
            return _Step(self._table.adopt(value, ast.unparse(node)) if is_column else value)
        if isinstance(node, ast.Call):
            return self._call(node)
        if operands := syntax.operands_to_calculate(node):
            return self._combined(node, self._calculable(node, operands))
        if isinstance(node, ast.Compare):
            parts = [node.left, *node.comparators]
            return self._combined(node, self._comparable({p: self._step(p) for p in parts}))
        if isinstance(node, ast.List | ast.Tuple) and ast.Starred not in map(type, node.elts):
            steps = {part: self._step(part, numeric) for part in node.elts}
            values = [step.shown() if numeric else step.value for step in steps.values()]
            missing = self._any([step.missing for step in steps.values()])
            return _Step(values if isinstance(node, ast.List) else tuple(values), missing)
        if isinstance(node, ast.BinOp | ast.UnaryOp | ast.Attribute | ast.NamedExpr):
            parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
            if isinstance(node, ast.NamedExpr):
                del parts[0]  # the name that is assigned to
            return self._combined(node, {part: self._step(part) for part in parts})
        return self._whole(node, named)

    def _whole(self, node: ast.expr, named: dict[str, ast.Name]) -> _Step:
        """A comprehension, a lambda or a subscript, which is evaluated in one go."""
        steps = {key: self._step(name, syntax.wants_numbers(node)) for key, name in named.items()}
        missing = self._any([step.missing for step in steps.values()])
        if syntax.calls(syntax.TESTS_FOR_GAPS, node):
            self._tested.append(missing)
        values = {key: s.shown() if self._tested else s.value for key, s in steps.items()}
        return self._result(self._evaluate(node, values), missing)

    def _column(self, name: str) -> _Step:
        column = self._table.column(name)
        is_text = pd.api.types.infer_dtype(column) in ("string", "bytes", "categorical")
        if is_text and not self._keeps_text:
            column = _tidied(column, name)
        elif column.dtype.kind in "iuf":
            column = as_numbers(self._table.scale(name), name)
        step = replace(self._result(column, None), column=name)
        self._gaps.append(self._any([step.missing]))
        return step

    def _numbers(self, step: _Step) -> _Step | None:
        if not isinstance(step.value, pd.Series):
            is_logic = isinstance(step.value, np.ndarray) and step.value.dtype == bool
            return replace(step, value=step.value.astype(int)) if is_logic else step
        column = self._table.scale(step.column) if step.column else step.value
        if (numbers := as_numbers(column, step.column or "the expression")) is None:
            return None
        if step.column:
            self._gaps.append(numbers.isna().to_numpy())
        return self._result(numbers, step.missing)

    def _calculable(self, node: ast.expr, operands: list[ast.expr]) -> dict[ast.expr, _Step]:
        steps = {part: self._step(part) for part in operands}
        columns = [step.value for step in steps.values()]
        if isinstance(node, ast.Compare) and all(map(_is_ordered, columns)):
            if len({tuple(column.cat.categories) for column in columns}) == 1:
                return steps
        elif isinstance(node, ast.Compare) and any(isinstance(value, str) for value in columns):
            return steps
        numbers = {part: self._numbers(step) for part, step in steps.items()}
        words = [steps[part] for part, step in numbers.items() if step is None]
        if not words:
            return {part: step for part, step in numbers.items() if step}
        joins = isinstance(node, ast.Compare) or isinstance(getattr(node, "op", None), ast.Add)
        if joins and all(map(_holds_text, columns)):
            return steps
        name = words[0].column or "the expression"
        places = ""
        if _is_ordered(words[0].value):
            places = f" For the places of its grades, write {name}.cat.codes."
        raise DataError(
            f"Arithmetic needs numbers, but {name!r} holds text: "
            f"{listing(words[0].value.dropna().unique().tolist(), 5)}. Give each its number, as "
            f"in {name}.map({{...}}).{places}"
        )

    def _comparable(self, steps: dict[ast.expr, _Step]) -> dict[ast.expr, _Step]:
        """Beside a number, the label "10" is 10, a labelled value its code, and a word a word."""
        if not any(map(_holds_numbers, (step.value for step in steps.values()))):
            return steps
        for part, step in steps.items():
            if isinstance(step.value, pd.Series) and not _holds_numbers(step.value):
                column = self._table.scale(step.column) if step.column else step.value
                steps[part] = self._result(_numbers_among_words(column, step.column), step.missing)
        return steps

    def _call(self, node: ast.Call) -> _Step:
        name = syntax.function_name(node)
        function = node.func
        parts = [part.value if isinstance(part, ast.Starred) else part for part in node.args]
        parts += [keyword.value for keyword in node.keywords]
        if is_method := any(inner.id in self._inputs for inner in syntax.free_names(function)):
            parts.insert(0, function.value if isinstance(function, ast.Attribute) else function)
        tests = syntax.calls(syntax.TESTS_FOR_GAPS, node)
        numeric = syntax.wants_numbers(node) or (
            not is_method and _is_arithmetic(self._evaluate(function, {}))
        )
        steps = {part: self._step(part, numeric) for part in parts}
        if name in ("isin", "eq", "ne"):
            steps = self._comparable(steps)
        if tests:
            self._tested.append(self._any([step.missing for step in steps.values()]))
        fills = any(keyword.arg == "fill_value" for keyword in node.keywords)
        if name in _CHOOSERS and len(parts) > 1:
            condition = parts[is_method]
            chosen = {p: s if p is condition else _Step(s.shown()) for p, s in steps.items()}
            return self._combined(node, chosen)
        if tests or fills or syntax.calls(syntax.FILLS_GAPS, node):
            steps = {part: _Step(step.shown()) for part, step in steps.items()}
        return self._around_gaps(node, steps)

    def _around_gaps(self, node: ast.Call, steps: dict[ast.expr, _Step]) -> _Step:
        """A function such as center() or np.median() spreads one gap to all its results."""
        whole = self._combined(node, steps)
        n_rows = self._table.n_rows
        known = ~self._any([step.missing for step in steps.values()])
        is_column = _has_rows(whole.value, n_rows)
        if known.all() or not known.any() or not (is_column or isinstance(whole.value, float)):
            return whole
        if not np.all(pd.isna(whole.value)):
            return whole
        cut = {
            part: _Step(
                step.value[known] if getattr(step.value, "shape", 0) == (n_rows,) else step.value
            )
            for part, step in steps.items()
        }
        value = self._combined(node, cut).value
        if np.shape(value) != (known.sum(),):
            return whole if is_column else _Step(value)
        filled = pd.Series(np.asarray(value), np.flatnonzero(known)).reindex(range(n_rows))
        return self._result(filled.set_axis(self._table.index), ~known)

    def _combined(self, node: ast.expr, steps: dict[ast.expr, _Step]) -> _Step:
        """Evaluate one operation on the values of its parts."""
        keys = {part: f"_npf_part{place}" for place, part in enumerate(steps)}
        stand_ins = {id(part): ast.Name(key, ast.Load()) for part, key in keys.items()}
        values = {key: steps[part].value for part, key in keys.items()}
        value = self._evaluate(copy.deepcopy(node, stand_ins), values)
        return self._result(value, self._any([step.missing for step in steps.values()]))

    def _evaluate(self, node: ast.expr, values: dict[str, Any]) -> Any:
        code = compile(ast.fix_missing_locations(ast.Expression(node)), "<formula>", "eval")
        self._scope |= values
        with np.errstate(all="ignore"):
            return eval(code, self._scope)

    def _result(self, value: Any, missing: Bools | None) -> _Step:
        if isinstance(value, pd.Series) and not value.index.equals(self._table.index):
            return _Step(value)
        if not _has_rows(value, self._table.n_rows):
            # A mean has no rows any more, while `x.str` and `x.groupby(g)` still stand for them.
            return _Step(value, None if pd.api.types.is_scalar(value) else missing)
        gaps = pd.Series(value).isna().to_numpy()
        return _Step(_unmasked(value), self._any([missing, gaps]))


def _has_rows(value: Any, n_rows: int) -> bool:
    if isinstance(value, list):
        return len(value) == n_rows and all(map(pd.api.types.is_scalar, value))
    return getattr(value, "shape", None) == (n_rows,)


def _unmasked(value: Any) -> Any:
    """Truth values as plain booleans, for which `~` and `np.where` work."""
    if isinstance(value, pd.Series) and pd.api.types.infer_dtype(value) == "boolean":
        return value.astype("boolean").fillna(False).astype(bool)
    return value


def _tidied(column: pd.Series, name: str) -> pd.Series:
    """Labels as a factor would have them."""
    codes, labels = cleaned(*factorize(column, name))
    if not isinstance(column.dtype, pd.CategoricalDtype):
        values = np.append(labels.to_numpy(object), np.nan)[codes]
        return pd.Series(values, column.index, dtype=object)
    if labels.isin(column.cat.categories).all():
        return column.where(codes >= 0)  # which keeps the unused categories
    return pd.Series(pd.Categorical.from_codes(codes, labels, column.cat.ordered), column.index)


def _numbers_among_words(column: pd.Series, name: str | None) -> pd.Series:
    if column.dtype.kind not in "OUT":
        return column
    codes, distinct = factorize(column, str(name))
    reading = read_distinct(distinct, str(name))
    if reading.times is not None:
        return column
    values = np.where(reading.words | (reading.signs != ""), reading.text, reading.numbers)
    values[~reading.present] = np.nan
    return pd.Series(np.append(values, np.nan)[codes], column.index, dtype=object)


def _is_arithmetic(function: object) -> bool:
    return isinstance(function, np.ufunc) and not function.__name__.startswith(
        ("logical", "bitwise", "invert", "equal", "not_equal")
    )


def _is_ordered(value: Any) -> bool:
    return isinstance(value, pd.Series) and bool(getattr(value.dtype, "ordered", False))


def _holds_text(value: Any) -> bool:
    return isinstance(value, str) or getattr(getattr(value, "dtype", None), "kind", "") in (
        "O",
        "U",
    )


def _holds_numbers(value: Any) -> bool:
    values = value if pd.api.types.is_list_like(value) else [value]
    return pd.api.types.infer_dtype(values) in ("integer", "floating", "mixed-integer-float")
