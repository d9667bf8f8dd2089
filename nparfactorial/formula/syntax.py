"""What an expression's syntax says: which names are free, and how each step treats its inputs."""

import ast
import re
from collections.abc import Iterator

_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow)
_ORDERING = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)
_CALCULATES = re.compile(
    r"r?(add|sub|mul|div|truediv|floordiv|mod|pow)|abs|round|clip|rank|diff|pct_change|q?cut|"
    r"(nan|cum)?(sum|prod|min|max|mean|median|std|var|quantile|percentile)|average|digitize|"
    r"searchsorted|between|[gl][te]|center|standardize|scale|zscore|rankdata|transform"
)
TESTS_FOR_GAPS = re.compile(r"(is|not)(na|null)|is(nan|nat|finite)")
FILLS_GAPS = re.compile(
    r"fillna|[fb]fill|interpolate|combine_first|replace|nan\w+|fm(ax|in)|shift|transform"
)


def free_names(node: ast.AST, bound: frozenset[str] = frozenset()) -> Iterator[ast.Name]:
    """Those that are neither called, nor bound by a lambda, a comprehension or `:=`."""
    if isinstance(node, ast.Name):
        if node.id not in bound and isinstance(node.ctx, ast.Load):
            yield node
    elif isinstance(node, ast.Lambda):
        yield from free_names(node.args, bound)
        arguments = {inner.arg for inner in ast.walk(node.args) if isinstance(inner, ast.arg)}
        yield from free_names(node.body, bound | arguments)
    elif isinstance(node, _COMPREHENSIONS):
        for loop in node.generators:
            yield from free_names(loop.iter, bound)
            bound |= {inner.id for inner in ast.walk(loop.target) if isinstance(inner, ast.Name)}
            for condition in loop.ifs:
                yield from free_names(condition, bound)
        for part in (node.key, node.value) if isinstance(node, ast.DictComp) else (node.elt,):
            yield from free_names(part, bound)
    else:
        called = node.func if isinstance(node, ast.Call) else None
        for child in ast.iter_child_nodes(node):
            if not (child is called and isinstance(child, ast.Name)):
                yield from free_names(child, bound)
            bound |= {n.target.id for n in ast.walk(child) if isinstance(n, ast.NamedExpr)}


def function_name(node: ast.AST) -> str:
    """Of `f(x)` or `x.f()`; empty for anything else."""
    function = node.func if isinstance(node, ast.Call) else None
    return getattr(function, "attr", None) or getattr(function, "id", "")


def is_text(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def makes_text(node: ast.AST) -> bool:
    """Whether the user evidently wants text, so that `+` is to join it."""
    if isinstance(node, ast.BinOp):
        return isinstance(node.op, ast.Add) and (makes_text(node.left) or makes_text(node.right))
    if isinstance(node, ast.Call) and function_name(node) in ("astype", "map", "apply"):
        return any(ast.unparse(kind) in ("str", "'str'", "'string'") for kind in node.args)
    return is_text(node)


def operands_to_calculate(node: ast.AST) -> list[ast.expr]:
    """Of arithmetic, or of a comparison by size."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, _ARITHMETIC):
        operands = [node.left, node.right]
    elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
        operands = [node.operand]
    elif isinstance(node, ast.Compare) and isinstance(node.ops[0], _ORDERING):
        operands = [node.left, *node.comparators]
    else:
        return []
    return [] if any(map(makes_text, operands)) else operands


def _inner_code(node: ast.AST) -> Iterator[ast.AST]:
    """What a step runs value by value: a comprehension, or the lambdas that it is given."""
    for part in [node, *ast.iter_child_nodes(node)]:
        part = part.value if isinstance(part, ast.keyword) else part
        if isinstance(part, ast.Lambda) or (part is node and isinstance(part, _COMPREHENSIONS)):
            yield from ast.walk(part)


def calls(pattern: re.Pattern[str], node: ast.AST) -> bool:
    return any(pattern.fullmatch(function_name(step)) for step in (node, *_inner_code(node)))


def wants_numbers(node: ast.AST) -> bool:
    """Whether a call or a comprehension calculates with its inputs."""
    inner = (operand for step in _inner_code(node) for operand in operands_to_calculate(step))
    named = _CALCULATES.fullmatch(function_name(node))
    return bool(named) or any(isinstance(operand, ast.Name) for operand in inner)
