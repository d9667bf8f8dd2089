"""The parts of priority(), which together are one outcome."""

import ast
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from ..errors import FormulaError
from ..labels.column_names import Names
from .markers import (
    PRIORITY_MARKERS,
    SPREADS,
    Variable,
    called_name,
    marker_options,
    parse_endpoints,
    parse_variable,
)

_PART_OPTIONS = {"censored": ("event",), "margin": ("margin",), "decreasing": ()}
PRIORITY_EXAMPLE = "'priority(censored(time, died), margin(score, 5), decreasing(pain)) ~ arm'"


class Part(NamedTuple):
    """Of priority()."""

    text: str
    variable: Variable  # a margin is among its options
    event: Variable | None


def parse_priority(
    nodes: list[ast.expr], names: Names, namespace: Mapping[str, object]
) -> list[Part]:
    """A part can also stand alone. The caller's own function of such a name comes first."""
    called = {called_name(inner) for node in nodes for inner in ast.walk(node)}
    if all(name not in called or callable(namespace.get(name)) for name in PRIORITY_MARKERS):
        return []
    pieces = nodes
    if isinstance(call := nodes[0], ast.Call) and called_name(call) == "priority":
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
    while isinstance(node, ast.Call) and (name := called_name(node)) in _PART_OPTIONS:
        options |= marker_options(node, str(name), _PART_OPTIONS[str(name)])
        if not set(_PART_OPTIONS[str(name)]) <= set(options) or name in markers:
            raise FormulaError(f"Cannot read {text}. Parts are written as in {PRIORITY_EXAMPLE}.")
        node = node.args[0]
        markers = {*markers, str(name)}
    inside = {called_name(inner) for inner in ast.walk(node)}
    if inside & {*PRIORITY_MARKERS, *SPREADS} or len(variables := parse_endpoints(node, names)) > 1:
        raise _misplaced_priority()
    event = options.pop("event", None)
    marker = "decreasing" if "decreasing" in markers else variables[0].marker
    variable = replace(variables[0], marker=marker, options=variables[0].options | options)
    return Part(text, variable, parse_variable(event, names, "as an event", ()) if event else None)
