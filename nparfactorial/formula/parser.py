"""Parse a formula into endpoints, factors, terms, covariates and strata. Nothing is evaluated."""

import ast
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from ..design.structure import Term
from ..errors import FormulaError
from ..labels.column_names import Names, as_typed, blank_strings
from .markers import (
    PRIORITY_MARKERS,
    Spread,
    Variable,
    called_name,
    parse_endpoints,
    parse_python,
    split_outside_brackets,
)
from .priority import Part, parse_priority
from .right_side import EXAMPLE, callers_own, parse_right_side, parse_strata

_WIDE = (
    " With a column for each visit write 'repeated(pre, post) ~ time', and with one for each group "
    "'stacked(a, b) ~ group'."
)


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
        match = re.search(rf"\b({'|'.join(PRIORITY_MARKERS)})\s*\(", self.left)
        return match[1] if match and self.priority else None

    def rewritten(
        self, without: Collection[int] = (), stratum: str | None = None, less: Collection[Term] = ()
    ) -> str:
        """Its text, `without` some factors, `less` some terms, and with a further stratum."""
        terms = [term for term in self.terms if not set(term) & set(without)]
        terms = [term for term in terms if term not in less]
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
            f"The formula comes first and is text, such as {EXAMPLE}; got {type(text).__name__}."
        )
    names = Names(columns)
    masked = re.sub(r"[\r\n]", " ", names.mask(text))
    _refuse_foreign_syntax(masked)
    sides = split_outside_brackets(masked, "~")
    if len(sides) != 2 or not all(sides):
        raise FormulaError(
            f"{text!r} needs one '~' with endpoints before it and factors after it, "
            f"as in {EXAMPLE}.{_WIDE}"
        )
    left = split_outside_brackets(sides[0], "|")
    if len(left) > 1:
        working = names.restore(f"{' + '.join(left)} ~ {sides[1]}")
        raise FormulaError(f"Join endpoints with '+', since '|' marks strata: {working!r}.")
    right, *strata_parts = split_outside_brackets(sides[1], "|")
    if len(strata_parts) > 1 or not all([right, *strata_parts]):
        raise FormulaError(
            f"{text!r} needs factors before one '|' and strata after it: 'y ~ dose | site + sex'."
        )
    # Piece by piece, since one sum of a thousand endpoints is too deep for Python's parser.
    pieces = split_outside_brackets(sides[0], "+")
    nodes = [parse_python(piece, names) for piece in pieces]
    priority = parse_priority(nodes, names, namespace)
    endpoints = [part.variable for part in priority]
    endpoints = endpoints or [
        endpoint for node in nodes for endpoint in parse_endpoints(node, names)
    ]
    if not callable(namespace.get("columns")):  # the caller's own function comes first
        endpoints = [_as_selection(endpoint, bool(priority)) for endpoint in endpoints]
    factors, terms, covariates = parse_right_side(right, names, callers_own(namespace))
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
    strata = parse_strata(strata_parts[0], names) if strata_parts else []
    if len({endpoint.spread for endpoint in endpoints}) > 1:
        raise FormulaError(
            "With repeated() or stacked(), every endpoint needs the same one, with as many columns "
            "and the same name=: 'repeated(a1, a2) + repeated(b1, b2) ~ time'."
        )
    return Formula(text, endpoints, factors, terms, covariates, strata, names, priority, left_side)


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


def _as_selection(endpoint: Variable, in_priority: bool) -> Variable:
    node = endpoint.expression
    calls = [inner for inner in ast.walk(node) if called_name(inner) == "columns"]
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


def _without_factor(endpoints: list[Variable], left: str) -> str:
    """What `y ~ 1` may have meant."""
    first = endpoints[0]
    if first.spread:
        return f"To compare its columns, write {f'{left} ~ {as_typed(first.spread.factors[0])}'!r}."
    if len(endpoints) > 1 or first.selects:
        return f"A formula looks like {EXAMPLE}.{_WIDE}"
    y = as_typed(first.label)
    against_zero = f"repeated(I(0 * {y}), {y}) ~ time"
    return (
        f"To test whether independent values lie about 0, fit {against_zero!r} and call its "
        "shift(), whose p-value is the signed-rank test's. To compare groups, write 'y ~ group'."
    )
