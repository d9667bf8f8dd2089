"""One variable of a formula: its expression, and the markers around it."""

import ast
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ..errors import FormulaError, listing
from ..labels.column_names import Expression, Names, blank_strings

_MARKER_OPTIONS = {
    "decreasing": (),
    "covariate": ("df",),
    "numeric": (),
    "C": ("contrast", "levels"),
    "trend": ("levels", "scores"),
    "umbrella": ("peak", "levels"),
}
SPREADS = {"repeated": "time", "stacked": "group"}  # each with its factor's default name
PRIORITY_MARKERS = ("priority", "censored", "margin")
CURVES = ("bs", "cr", "cc")  # patsy's splines
MARKERS = (*_MARKER_OPTIONS, *SPREADS, *PRIORITY_MARKERS, *CURVES, "cbind", "columns")


class Spread(NamedTuple):
    """A wide table: a column for each visit or group, which are the levels of new factors."""

    marker: str
    factors: tuple[str, ...]  # several if the columns' names have parts, as wt_1 has
    size: int

    @property
    def is_repeated(self) -> bool:
        return self.marker == "repeated"


@dataclass(frozen=True)
class Variable:
    """An expression without its markers, whose arguments are kept in `options`."""

    label: str
    expression: ast.expr
    marker: str | None = None
    options: dict[str, ast.expr] = field(default_factory=dict)
    spread: Spread | None = None
    parts: tuple["Variable", ...] = ()  # the columns that it is spread over
    selects: bool = False  # it is columns(), and stands for many endpoints
    source: str = ""  # with its markers, as a formula spells it
    is_categorical: bool = False  # it stands in C()


def split_outside_brackets(text: str, separator: str) -> list[str]:
    pieces = []
    depth = 0
    start = 0
    for position, character in enumerate(blank_strings(text)):
        depth += (character in "([{") - (character in ")]}")
        if character == separator and depth == 0:
            pieces.append(text[start:position].strip())
            start = position + 1
    if depth:
        raise FormulaError("The formula's brackets do not match; close each one that is opened.")
    return [*pieces, text[start:].strip()]


def parse_python(code: str, names: Names) -> ast.expr:
    try:
        return ast.parse(code.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        raise FormulaError(
            f"Cannot read {names.restore(code)!r} in the formula. Check that it is a column's "
            "exact name, and join variables with '+'. A name with spaces goes in backticks: "
            "`body weight`."
        ) from None


def called_name(node: ast.AST) -> str | None:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None


def parse_endpoints(node: ast.expr, names: Names) -> list[Variable]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return parse_endpoints(node.left, names) + parse_endpoints(node.right, names)
    if isinstance(node, ast.Call) and called_name(node) == "cbind":
        if node.keywords or not node.args:
            raise FormulaError("cbind() takes a list of endpoints: 'cbind(y1, y2) ~ group'.")
        return [endpoint for part in node.args for endpoint in parse_endpoints(part, names)]
    text = names.restore(ast.unparse(node))
    if isinstance(node, ast.BinOp | ast.UnaryOp):
        raise FormulaError(
            f"{text!r} before '~' is ambiguous. For arithmetic write 'I({text}) ~ ...'; for an "
            "endpoint that falls as the others rise, 'y1 + decreasing(y2) ~ ...'."
        )
    if isinstance(node, ast.Tuple | ast.List | ast.Constant):
        raise FormulaError(
            f"{text} is not an endpoint. Join columns with '+', without quotes, and put a name "
            "that is a number or has spaces in backticks: 'y1 + `1993` ~ group'."
        )
    return [parse_variable(node, names, "before '~'", ("decreasing",))]


class _ResolveQuoting(ast.NodeTransformer):
    """Turn Q("a b") into the name's stand-in."""

    def __init__(self, names: Names) -> None:
        self.names = names

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if called_name(node) != "Q":
            return self.generic_visit(node)
        if len(node.args) != 1 or not isinstance(node.args[0], ast.Constant):
            raise FormulaError('Q() takes one quoted column name, as in Q("body weight").')
        return ast.Name(self.names.stand_in(str(node.args[0].value)), ast.Load())


def parse_variable(
    node: ast.expr,
    names: Names,
    place: str,
    allowed: tuple[str, ...],
    shadowed: Collection[str] = ("numeric",),
) -> Variable:
    """`shadowed` are the markers that are taken as ordinary functions."""
    node = _ResolveQuoting(names).visit(node)
    source = names.typed(ast.unparse(node))
    markers = _MARKER_OPTIONS.keys() - shadowed
    is_categorical = False
    marker: str | None = None
    options: dict[str, ast.expr] = {}
    while isinstance(node, ast.Call) and (name := called_name(node)) in markers:
        is_categorical |= name == "C"
        if name != "C":
            if name not in allowed or marker:
                raise FormulaError(
                    f"{name}() cannot be used {f'inside {marker}()' if marker else place}. The "
                    "markers go as in 'y1 + decreasing(y2) ~ trend(dose) + covariate(x) | site'."
                )
            marker = name
        options |= marker_options(node, str(name), _MARKER_OPTIONS[str(name)])
        node = node.args[0]
    spread: Spread | None = None
    parts: tuple[Variable, ...] = ()
    label = None
    typed = names.typed(ast.unparse(node))
    if isinstance(node, ast.Call) and called_name(node) in SPREADS and "decreasing" in allowed:
        spread, parts, label = _spread(node, names)
    for inner in ast.walk(node):
        if (name := called_name(inner)) in markers:
            raise FormulaError(f"{name}() must be outermost, as in '{name}(np.log(x))'.")
        if name in SPREADS and not (spread and inner is node):
            raise FormulaError(
                f"{name}() goes outermost and before '~': '{name}(np.log(a), np.log(b)) ~ "
                f"{SPREADS[name]}'."
            )
    contrast = options.pop("contrast", None)
    if contrast is not None and ast.unparse(contrast) not in ("Sum", "Sum()", "None"):
        raise FormulaError(
            "C() takes no coding here, since the tests do not depend on one. Order the levels "
            "with C(x, levels=[...]), and name a reference with posthoc(..., control=...)."
        )
    label = label or names.restore(ast.unparse(node))
    if not isinstance(node, ast.Name):
        label = Expression(label)
        label.typed = typed
    variable = Variable(label, node, marker, options, spread, parts, source=source)
    return replace(variable, is_categorical=is_categorical)


def as_curve(variable: Variable, shadowed: Collection[str]) -> Variable:
    """One of patsy's splines keeps its label, and its arguments become options."""
    call = variable.expression
    name = called_name(call)
    if not isinstance(call, ast.Call) or name not in CURVES or name in shadowed:
        return variable
    if variable.marker not in (None, "numeric") or not 1 <= len(call.args) <= 2:
        raise FormulaError(
            f"Cannot read {variable.source}. A curve is written {name}(x, df=4), with its further "
            "arguments by name, or as covariate(x, df=4) for one in the ranks of x."
        )
    options = dict(zip(["df"], call.args[1:], strict=False))
    options |= {str(keyword.arg): keyword.value for keyword in call.keywords}
    return replace(variable, expression=call.args[0], marker=name, options=options)


def _spread(call: ast.Call, names: Names) -> tuple[Spread, tuple[Variable, ...], str]:
    """With the name that its values were given, if any."""
    marker = str(called_name(call))
    given = {keyword.arg: _literal(keyword.value) for keyword in call.keywords}
    name = given.pop("name", SPREADS[marker])
    factors = tuple(name) if isinstance(name, list) else (name,)
    label = given.pop("value", "")
    parts = tuple(part for argument in call.args for part in parse_endpoints(argument, names))
    if (
        given
        or not all(isinstance(factor, str) for factor in factors)
        or not 0 < len(factors) == len(set(factors))
        or not isinstance(label, str)
        or not 1 < len(call.args) == len(parts)
    ):
        raise FormulaError(
            f"{marker}() takes two or more columns, and names in quotes for their factor and their "
            f"values: {marker}(a, b, name='{SPREADS[marker]}', value='score'). For columns such "
            f"as a_1 and b_2, name each part: name=['{SPREADS[marker]}', 'replicate']."
        )
    call.keywords = []  # so that they are no part of the label
    return Spread(marker, factors, len(parts)), parts, label


def _literal(node: ast.expr) -> Any:
    """A constant, or a list of them. None for anything else."""
    if isinstance(node, ast.List | ast.Tuple):
        return list(map(_literal, node.elts))
    return node.value if isinstance(node, ast.Constant) else None


def marker_options(call: ast.Call, marker: str, known: tuple[str, ...]) -> dict[str, ast.expr]:
    given = dict(zip(known, call.args[1:], strict=False))
    unusable = [k.arg for k in call.keywords if k.arg not in known or k.arg in given]
    if unusable or not 1 <= len(call.args) <= len(known) + 1:
        signature = ", ".join(["x", *(f"{option}=..." for option in known)])
        extra = f" It cannot take {listing(unusable)}." if unusable else ""
        raise FormulaError(f"{marker}() takes one variable: {marker}({signature}).{extra}")
    return given | {str(keyword.arg): keyword.value for keyword in call.keywords}
