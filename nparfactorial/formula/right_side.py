"""What stands after the tilde: factors, covariates, their terms, and strata."""

import ast
import tokenize
from collections.abc import Collection, Mapping
from dataclasses import replace

import patsy

from ..design.structure import Term
from ..errors import FormulaError
from ..labels.column_names import Names, blank_strings
from ..limits import MAX_EFFECTS
from .markers import (
    CURVES,
    Variable,
    as_curve,
    parse_python,
    parse_variable,
    split_outside_brackets,
)

_AFTER_TILDE = ("trend", "umbrella", "covariate", "numeric")
_NOT_FACTORS = ("covariate", "numeric", *CURVES)
EXAMPLE = "'y ~ group * time' or 'y1 + y2 ~ trend(dose) | centre'"


def callers_own(namespace: Mapping[str, object]) -> list[str]:
    """The caller's own function of such a name comes first."""
    functions = {name: namespace.get(name) for name in ("numeric", *CURVES)}
    return [
        name
        for name, function in functions.items()
        if callable(function) and function is not getattr(patsy, name, None)
    ]


def _patsy_terms(code: str, names: Names) -> list[list[str]]:
    products = split_outside_brackets(blank_strings(code).replace("**", ""), "+")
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
            f"Cannot read the terms: {error.message}. They look like {EXAMPLE}.{place}"
        ) from None
    except (tokenize.TokenError, SyntaxError, ValueError, AssertionError):
        raise FormulaError(
            f"Cannot read {names.restore(code)!r}. A formula looks like {EXAMPLE}."
        ) from None
    if patsy.INTERCEPT not in terms:
        raise FormulaError("Rank effects have no intercept to remove; leave out '0 +' or '- 1'.")
    return [[factor.code for factor in term.factors] for term in terms if term.factors]


def parse_right_side(
    code: str, names: Names, shadowed: Collection[str]
) -> tuple[list[Variable], tuple[Term, ...], list[Variable]]:
    """The factors, all terms, and the covariates."""
    variables: dict[str, Variable] = {}
    terms: dict[frozenset[str], list[Variable]] = {}
    for codes in _patsy_terms(code, names):
        nodes = (parse_python(piece, names) for piece in codes)
        marked = (
            parse_variable(node, names, "after '~'", _AFTER_TILDE, shadowed) for node in nodes
        )
        members = [as_curve(member, shadowed) for member in marked]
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


def parse_strata(code: str, names: Names) -> list[Variable]:
    codes = dict.fromkeys(factor for term in _patsy_terms(code, names) for factor in term)
    if not codes:
        raise FormulaError("There is no stratum after '|'. Write 'y ~ group | centre'.")
    return [parse_variable(parse_python(c, names), names, "after '|'", ()) for c in codes]
