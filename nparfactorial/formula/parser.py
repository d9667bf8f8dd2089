"""Parse a formula into endpoints, factors, terms, covariates and strata. Nothing is evaluated."""

import ast
import re
import tokenize
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import patsy

from ..design.structure import Term
from ..errors import FormulaError, listing
from ..labels.column_names import Expression, Names, as_typed, blank_strings
from ..limits import MAX_EFFECTS

_MARKER_OPTIONS = {
    "decreasing": (),
    "covariate": ("df",),
    "numeric": (),
    "C": ("contrast", "levels"),
    "trend": ("levels", "scores"),
    "umbrella": ("peak", "levels"),
}
_SPREADS = {"repeated": "time", "stacked": "group"}  # each with its factor's default name
_PART_OPTIONS = {"censored": ("event",), "margin": ("margin",), "decreasing": ()}
_PRIORITY = ("priority", "censored", "margin")
_CURVES = ("bs", "cr", "cc")  # patsy's splines
MARKERS = (*_MARKER_OPTIONS, *_SPREADS, *_PRIORITY, *_CURVES, "cbind", "columns")
PRIORITY_EXAMPLE = "'priority(censored(time, died), margin(score, 5), decreasing(pain)) ~ arm'"
_AFTER_TILDE = ("trend", "umbrella", "covariate", "numeric")
_NOT_FACTORS = ("covariate", "numeric", *_CURVES)
_EXAMPLE = "'y ~ group * time' or 'y1 + y2 ~ trend(dose) | centre'"
_WIDE = (
    " With a column for each visit write 'repeated(pre, post) ~ time', and with one for each group "
    "'stacked(a, b) ~ group'."
)


class Spread(NamedTuple):
    """A wide table: a column for each visit or group, which are the levels of a new factor."""

    marker: str
    factor: str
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


class Part(NamedTuple):
    """Of priority()."""

    text: str
    variable: Variable  # a margin is among its options
    event: Variable | None


@dataclass(frozen=True)
class Formula:
    text: str
    endpoints: list[Variable]
    factors: list[Variable]
    model_terms: tuple[Term, ...]  # of the factors, and numbered on from them the covariates
    covariates: list[Variable]  # numeric() and the splines too
    strata: list[Variable]
    names: Names
    priority: list[Part]  # if there is one, `endpoints` are its variables
    left: str  # all before the tilde

    @property
    def spread(self) -> Spread | None:
        return self.endpoints[0].spread

    @property
    def terms(self) -> tuple[Term, ...]:
        """Those of factors alone."""
        return tuple(term for term in self.model_terms if max(term) < len(self.factors))

    @property
    def right_side(self) -> list[Variable]:
        return [*self.factors, *self.covariates, *self.strata]

    @property
    def variables(self) -> list[Variable]:
        """With the columns of a wide table in place of their endpoint."""
        return [*(part for e in self.endpoints for part in e.parts or [e]), *self.right_side]

    @property
    def pair_marker(self) -> str | None:
        """What the user wrote, of the markers that make an outcome of pairs."""
        match = re.search(rf"\b({'|'.join(_PRIORITY)})\s*\(", self.left)
        return match[1] if match and self.priority else None

    def rewritten(self, without: Collection[int] = (), stratum: str | None = None) -> str:
        """Its text, less the terms that hold some factors, and with a further stratum."""
        terms = [term for term in self.terms if not set(term) & set(without)]
        kept = sorted({index for term in terms for index in term})
        written = [":".join(self.factors[index].source for index in term) for term in terms]
        if len(terms) == 2 ** len(kept) - 1:
            written = [" * ".join(self.factors[index].source for index in kept)]
        for term in self.model_terms:
            if term not in self.terms and not set(term) & set(without):
                written.append(":".join(self.right_side[index].source for index in term))
        right = " + ".join(written)
        strata = [variable.source for variable in self.strata] + ([stratum] if stratum else [])
        strata = list(dict.fromkeys(strata))
        return f"{self.left} ~ {right}" + (f" | {' + '.join(strata)}" if strata else "")


def parse_formula(text: str, columns: Collection[str], namespace: Mapping[str, object]) -> Formula:
    if not isinstance(text, str):
        raise FormulaError(
            f"The formula comes first and is text, such as {_EXAMPLE}; got {type(text).__name__}."
        )
    names = Names(columns)
    masked = re.sub(r"[\r\n]", " ", names.mask(text))
    _refuse_foreign_syntax(masked)
    sides = _split_outside_brackets(masked, "~")
    if len(sides) != 2 or not all(sides):
        raise FormulaError(
            f"{text!r} needs one '~' with endpoints before it and factors after it, "
            f"as in {_EXAMPLE}.{_WIDE}"
        )
    left = _split_outside_brackets(sides[0], "|")
    if len(left) > 1:
        working = names.restore(f"{' + '.join(left)} ~ {sides[1]}")
        raise FormulaError(f"Join endpoints with '+', since '|' marks strata: {working!r}.")
    right, *strata_parts = _split_outside_brackets(sides[1], "|")
    if len(strata_parts) > 1 or not all([right, *strata_parts]):
        raise FormulaError(
            f"{text!r} needs factors before one '|' and strata after it: 'y ~ dose | site + sex'."
        )
    # Piece by piece, since one sum of a thousand endpoints is too deep for Python's parser.
    pieces = _split_outside_brackets(sides[0], "+")
    nodes = [_parse_python(piece, names) for piece in pieces]
    priority = _priority(nodes, names, namespace)
    endpoints = [part.variable for part in priority]
    endpoints = endpoints or [endpoint for node in nodes for endpoint in _endpoints(node, names)]
    if not callable(namespace.get("columns")):  # the caller's own function comes first
        endpoints = [_as_selection(endpoint, bool(priority)) for endpoint in endpoints]
    factors, terms, covariates = _right_side(right, names, _callers_own(namespace))
    left_side = names.typed(sides[0])
    if not factors and all(covariate.marker == "covariate" for covariate in covariates):
        advice = _without_factor(endpoints, left_side)
        if covariates:
            slope, trend = (
                f"{left_side} ~ {marker}({as_typed(covariates[0].label)})"
                for marker in ("numeric", "trend")
            )
            advice = (
                f"A covariate only adjusts a comparison. To test it, write {trend!r}, or for a "
                f"slope {slope!r}."
            )
        elif strata_parts:
            groups = f"{left_side} ~ {names.typed(strata_parts[0])}"
            advice = f"To compare the strata themselves, write {groups!r}."
        raise FormulaError(f"There is no factor after '~'. {advice}")
    strata = _strata(strata_parts[0], names) if strata_parts else []
    if len({endpoint.spread for endpoint in endpoints}) > 1:
        raise FormulaError(
            "With repeated() or stacked(), every endpoint needs the same one, with as many columns "
            "and the same name=: 'repeated(a1, a2) + repeated(b1, b2) ~ time'."
        )
    return Formula(text, endpoints, factors, terms, covariates, strata, names, priority, left_side)


def _callers_own(namespace: Mapping[str, object]) -> list[str]:
    """The caller's own function of such a name comes first."""
    functions = {name: namespace.get(name) for name in ("numeric", *_CURVES)}
    return [
        name
        for name, function in functions.items()
        if callable(function) and function is not getattr(patsy, name, None)
    ]


def _refuse_foreign_syntax(masked: str) -> None:
    """Answer R's ways of writing a design with ours."""
    code = blank_strings(masked)
    for pattern, advice in (
        (r"%in%", "Write nesting as 'a / b', not with %in%."),
        (r"\)\s*\^\s*\d+\s*($|[+|-])", "Write '(a + b + c) ** 2', not '^'."),
        (r"[~+]\s*\.\s*($|[+|-])", "'.' is not supported; name each factor."),
        (r"`", "A backtick is not closed. Write a name with spaces as `body weight`."),
        (r"#", "'#' would hide the rest of the formula. Write such a name as `visit #`."),
    ):
        if re.search(pattern, code):
            raise FormulaError(advice)


def _split_outside_brackets(text: str, separator: str) -> list[str]:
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


def _parse_python(code: str, names: Names) -> ast.expr:
    try:
        return ast.parse(code.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        raise FormulaError(
            f"Cannot read {names.restore(code)!r} in the formula. Check that it is a column's "
            "exact name, and join variables with '+'. A name with spaces goes in backticks: "
            "`body weight`."
        ) from None


def _called_name(node: ast.AST) -> str | None:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None


def _endpoints(node: ast.expr, names: Names) -> list[Variable]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return _endpoints(node.left, names) + _endpoints(node.right, names)
    if isinstance(node, ast.Call) and _called_name(node) == "cbind":
        if node.keywords or not node.args:
            raise FormulaError("cbind() takes a list of endpoints: 'cbind(y1, y2) ~ group'.")
        return [endpoint for part in node.args for endpoint in _endpoints(part, names)]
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
    return [_variable(node, names, "before '~'", ("decreasing",))]


def _as_selection(endpoint: Variable, in_priority: bool) -> Variable:
    node = endpoint.expression
    calls = [inner for inner in ast.walk(node) if _called_name(inner) == "columns"]
    if not calls:
        return endpoint
    if (
        calls != [node]
        or in_priority
        or not isinstance(node, ast.Call)
        or node.keywords
        or not node.args
    ):
        raise FormulaError(
            "columns() takes patterns or a list of names, as in \"columns('gene_*') ~ group\". "
            "Only decreasing() and C() go around it; a logarithm would not change the ranks."
        )
    return replace(endpoint, selects=True)


def _priority(nodes: list[ast.expr], names: Names, namespace: Mapping[str, object]) -> list[Part]:
    """A part can also stand alone. The caller's own function of such a name comes first."""
    called = {_called_name(inner) for node in nodes for inner in ast.walk(node)}
    if all(name not in called or callable(namespace.get(name)) for name in _PRIORITY):
        return []
    pieces = nodes
    if isinstance(call := nodes[0], ast.Call) and _called_name(call) == "priority":
        pieces = [] if call.keywords else call.args
    parts = [_part(piece, names) for piece in pieces]
    if len(nodes) > 1 or not parts or len({part.text for part in parts}) < len(parts):
        raise _misplaced_priority()
    return parts


def _misplaced_priority() -> FormulaError:
    return FormulaError(
        "priority() is the only outcome of its formula, and lists each part once, the most "
        f"important first. Its markers go outermost, as in {PRIORITY_EXAMPLE}."
    )


def _part(node: ast.expr, names: Names) -> Part:
    text = names.restore(ast.unparse(node))
    options = dict[str, ast.expr]()
    markers = set[str]()
    while isinstance(node, ast.Call) and (name := _called_name(node)) in _PART_OPTIONS:
        options |= _marker_options(node, str(name), _PART_OPTIONS[str(name)])
        if not set(_PART_OPTIONS[str(name)]) <= set(options) or name in markers:
            raise FormulaError(f"Cannot read {text}. Parts are written as in {PRIORITY_EXAMPLE}.")
        node = node.args[0]
        markers = {*markers, str(name)}
    inside = {_called_name(inner) for inner in ast.walk(node)}
    if inside & {*_PRIORITY, *_SPREADS} or len(variables := _endpoints(node, names)) > 1:
        raise _misplaced_priority()
    event = options.pop("event", None)
    marker = "decreasing" if "decreasing" in markers else variables[0].marker
    variable = replace(variables[0], marker=marker, options=variables[0].options | options)
    return Part(text, variable, _variable(event, names, "as an event", ()) if event else None)


class _ResolveQuoting(ast.NodeTransformer):
    """Turn Q("a b") into the name's stand-in."""

    def __init__(self, names: Names) -> None:
        self.names = names

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if _called_name(node) != "Q":
            return self.generic_visit(node)
        if len(node.args) != 1 or not isinstance(node.args[0], ast.Constant):
            raise FormulaError('Q() takes one quoted column name, as in Q("body weight").')
        return ast.Name(self.names.stand_in(str(node.args[0].value)), ast.Load())


def _variable(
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
    while isinstance(node, ast.Call) and (name := _called_name(node)) in markers:
        is_categorical |= name == "C"
        if name != "C":
            if name not in allowed or marker:
                raise FormulaError(
                    f"{name}() cannot be used {f'inside {marker}()' if marker else place}. The "
                    "markers go as in 'y1 + decreasing(y2) ~ trend(dose) + covariate(x) | site'."
                )
            marker = name
        options |= _marker_options(node, str(name), _MARKER_OPTIONS[str(name)])
        node = node.args[0]
    spread: Spread | None = None
    parts: tuple[Variable, ...] = ()
    label = None
    typed = names.typed(ast.unparse(node))
    if isinstance(node, ast.Call) and _called_name(node) in _SPREADS and "decreasing" in allowed:
        spread, parts, label = _spread(node, names)
    for inner in ast.walk(node):
        if (name := _called_name(inner)) in markers:
            raise FormulaError(f"{name}() must be outermost, as in '{name}(np.log(x))'.")
        if name in _SPREADS and not (spread and inner is node):
            raise FormulaError(
                f"{name}() goes outermost and before '~': '{name}(np.log(a), np.log(b)) ~ "
                f"{_SPREADS[name]}'."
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


def _as_curve(variable: Variable, shadowed: Collection[str]) -> Variable:
    """One of patsy's splines keeps its label, and its arguments become options."""
    call = variable.expression
    name = _called_name(call)
    if not isinstance(call, ast.Call) or name not in _CURVES or name in shadowed:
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
    marker = str(_called_name(call))
    given = {keyword.arg: getattr(keyword.value, "value", None) for keyword in call.keywords}
    factor = given.pop("name", _SPREADS[marker])
    label = given.pop("value", "")
    parts = tuple(part for argument in call.args for part in _endpoints(argument, names))
    if (
        given
        or not isinstance(factor, str)
        or not isinstance(label, str)
        or not 1 < len(call.args) == len(parts)
    ):
        raise FormulaError(
            f"{marker}() takes two or more columns, and names in quotes for their factor and their "
            f"values: {marker}(a, b, name='{_SPREADS[marker]}', value='score')."
        )
    call.keywords = []  # so that they are no part of the label
    return Spread(marker, factor, len(parts)), parts, label


def _marker_options(call: ast.Call, marker: str, known: tuple[str, ...]) -> dict[str, ast.expr]:
    given = dict(zip(known, call.args[1:], strict=False))
    unusable = [k.arg for k in call.keywords if k.arg not in known or k.arg in given]
    if unusable or not 1 <= len(call.args) <= len(known) + 1:
        signature = ", ".join(["x", *(f"{option}=..." for option in known)])
        extra = f" It cannot take {listing(unusable)}." if unusable else ""
        raise FormulaError(f"{marker}() takes one variable: {marker}({signature}).{extra}")
    return given | {str(keyword.arg): keyword.value for keyword in call.keywords}


def _patsy_terms(code: str, names: Names) -> list[list[str]]:
    products = _split_outside_brackets(blank_strings(code).replace("**", ""), "+")
    if 2 ** (1 + max(product.count("*") for product in products)) > 2 * MAX_EFFECTS:
        raise FormulaError(
            f"Crossing this many factors gives more cells than the limit of {MAX_EFFECTS:,}. Use "
            "fewer factors, or make some of them strata."
        )
    try:
        terms = patsy.ModelDesc.from_formula(code).rhs_termlist
    except patsy.PatsyError as error:
        place = ""
        if error.origin is not None:
            before = names.restore(code[: error.origin.start])
            place = f"\n    {names.restore(code)}\n    {' ' * len(before)}^"
        raise FormulaError(
            f"Cannot read the terms: {error.message}. They look like {_EXAMPLE}.{place}"
        ) from None
    except (tokenize.TokenError, SyntaxError, ValueError, AssertionError):
        raise FormulaError(
            f"Cannot read {names.restore(code)!r}. A formula looks like {_EXAMPLE}."
        ) from None
    if patsy.INTERCEPT not in terms:
        raise FormulaError("Rank effects have no intercept to remove; leave out '0 +' or '- 1'.")
    return [[factor.code for factor in term.factors] for term in terms if term.factors]


def _right_side(
    code: str, names: Names, shadowed: Collection[str]
) -> tuple[list[Variable], tuple[Term, ...], list[Variable]]:
    """The factors, all terms, and the covariates."""
    variables: dict[str, Variable] = {}
    terms: dict[frozenset[str], list[Variable]] = {}
    for codes in _patsy_terms(code, names):
        nodes = (_parse_python(piece, names) for piece in codes)
        marked = (_variable(node, names, "after '~'", _AFTER_TILDE, shadowed) for node in nodes)
        members = [_as_curve(member, shadowed) for member in marked]
        for member in members:
            variables[member.label] = _merged(variables.get(member.label, member), member)
        first = terms.setdefault(frozenset(member.label for member in members), members)
        if _covariates_among(first) != _covariates_among(members):
            raise FormulaError(
                f"{members[0].label!r} appears twice, as a factor and as a number. Keep one of its "
                "roles."
            )
    covariates = [v for v in variables.values() if v.marker in _NOT_FACTORS]
    factors = [v for v in variables.values() if v.marker not in _NOT_FACTORS]
    place = {variable.label: index for index, variable in enumerate(factors + covariates)}
    numbered = (tuple(dict.fromkeys(place[v.label] for v in term)) for term in terms.values())
    return factors, tuple(sorted(numbered, key=len)), covariates


def _covariates_among(members: list[Variable]) -> set[str]:
    return {member.label for member in members if member.marker in _NOT_FACTORS}


def _without_factor(endpoints: list[Variable], left: str) -> str:
    """What `y ~ 1` may have meant."""
    first = endpoints[0]
    if first.spread:
        return f"To compare its columns, write {f'{left} ~ {as_typed(first.spread.factor)}'!r}."
    if len(endpoints) > 1 or first.selects:
        return f"A formula looks like {_EXAMPLE}.{_WIDE}"
    y = as_typed(first.label)
    against_zero = f"repeated(I(0 * {y}), {y}) ~ time"
    return (
        f"To test whether independent values lie about 0, fit {against_zero!r} and call its "
        "shift(), whose p-value is the signed-rank test's. To compare groups, write 'y ~ group'."
    )


def _merged(first: Variable, second: Variable) -> Variable:
    """A factor may be marked once and then named plainly: `trend(dose) + dose:sex`."""
    markers = {first.marker, second.marker} - {None}
    shared = first.options.keys() & second.options.keys()
    differ = any(ast.dump(first.options[key]) != ast.dump(second.options[key]) for key in shared)
    if len(markers) > 1 or differ:
        raise FormulaError(f"{first.label!r} is declared in two different ways; keep one.")
    options = first.options | second.options
    source = max(first.source, second.source, key=len)
    marked = replace(first, marker=first.marker or second.marker, options=options, source=source)
    return replace(marked, is_categorical=first.is_categorical or second.is_categorical)


def _strata(code: str, names: Names) -> list[Variable]:
    codes = dict.fromkeys(factor for term in _patsy_terms(code, names) for factor in term)
    if not codes:
        raise FormulaError("There is no stratum after '|'. Write 'y ~ group | centre'.")
    return [_variable(_parse_python(c, names), names, "after '|'", ()) for c in codes]
