"""Translate a pandas query into an expression, so that it sees columns as a formula does."""

import ast
import copy
from collections.abc import Mapping
from functools import reduce

import numpy as np
import pandas as pd

from ..errors import FormulaError
from ..labels.column_names import Names, blank_strings

_OWN = "_npf_own_"
_SWAPS = {"&": " and ", "|": " or ", "@": _OWN, "\n": " "}  # in a query, & binds as `and` does


def parse_query(query: str, names: Names) -> ast.expr:
    masked = names.mask(query)
    pairs = zip(masked, blank_strings(masked), strict=True)
    code = "".join(_SWAPS.get(outside_strings, character) for character, outside_strings in pairs)
    try:
        return _Vectorise().visit(ast.parse(code.strip(), mode="eval").body)
    except (SyntaxError, ValueError, RecursionError):
        raise FormulaError(
            f"Cannot read the subset {query!r}. Write a condition such as "
            "\"visit == 8 and site != 'Lyon'\"; a name with spaces goes in backticks."
        ) from None


def query_scope(
    node: ast.expr, namespace: Mapping[str, object], index: pd.Index | None
) -> dict[str, object]:
    """Beside the columns, a query knows NumPy's functions, the index, and `@name`."""
    scope: dict[str, object] = {"inf": np.inf, "Timestamp": pd.Timestamp}
    for inner in ast.walk(node):
        if isinstance(inner, ast.Call) and hasattr(np, name := getattr(inner.func, "id", "")):
            scope[name] = getattr(np, name)
        elif isinstance(inner, ast.Name) and inner.id.startswith(_OWN):
            if (name := inner.id.removeprefix(_OWN)) not in namespace:
                raise FormulaError(f"The subset uses @{name}, but you have no such variable.")
            scope[inner.id] = namespace[name]
        elif isinstance(inner, ast.Name) and index is not None:
            if inner.id in index.names:
                scope[inner.id] = pd.Series(index.get_level_values(inner.id), index)
            elif inner.id == "index":
                scope[inner.id] = index.to_series()
    return scope


def _joined(operator: ast.operator, parts: list[ast.expr]) -> ast.expr:
    return reduce(lambda left, right: ast.BinOp(left, operator, right), parts)


class _Vectorise(ast.NodeTransformer):
    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        return _joined(operator, list(map(self.visit, node.values)))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        operator = ast.Invert() if isinstance(node.op, ast.Not) else node.op
        return ast.UnaryOp(operator, self.visit(node.operand))

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        sides = [self.visit(side) for side in (node.left, *node.comparators)]
        return _joined(
            ast.BitAnd(), list(map(_comparison, sides, node.ops, copy.deepcopy(sides[1:])))
        )


def _comparison(first: ast.expr, operator: ast.cmpop, second: ast.expr) -> ast.expr:
    is_equality = isinstance(operator, ast.Eq | ast.NotEq)
    if not isinstance(operator, ast.In | ast.NotIn | ast.Eq | ast.NotEq):
        return ast.Compare(first, [operator], [second])
    if isinstance(first, ast.List | ast.Tuple | ast.Constant):
        first, second = second, first
    if is_equality and not isinstance(second, ast.List | ast.Tuple):
        return ast.Compare(first, [operator], [second])
    members = ast.List([second], ast.Load()) if isinstance(second, ast.Constant) else second
    is_member = ast.Call(ast.Attribute(first, "isin", ast.Load()), [members], [])
    is_negated = isinstance(operator, ast.NotIn | ast.NotEq)
    return ast.UnaryOp(ast.Invert(), is_member) if is_negated else is_member
