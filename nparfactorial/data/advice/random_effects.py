"""Answer R's `Error(block/plot)` and `(1 | id)` with the call that fits the same units.

The syntax alone does not say which factors vary inside a unit, so the data are asked.
"""

import re
from collections.abc import Mapping
from itertools import pairwise

from ...design.structure import Factor
from ...errors import FormulaError, Log, listing
from ...formula.parser import Formula, parse_formula
from ...labels.column_names import ID_NAME, Names, as_typed, blank_strings
from ...numerics.arrays import cross
from ..columns.factors import code_factor
from ..expressions.evaluation import Evaluator
from ..table import Table
from .sampling_units import is_determined, model_call, on_crossed_units

_ERROR = r"\bError\s*\((?P<error>(?:[^()]|\([^()]*\))*)\)"
_RANDOM = r"(?<![\w\s])\s*\((?P<slopes>[^()|]*)\|+(?P<groups>[^()|]*)\)"
_UNITS = re.compile(rf"(?:{_ERROR}|{_RANDOM})")
_NAME = r"[^\W\d][\w.]*"


def refuse_random_effects(text: object, table: Table, namespace: Mapping[str, object]) -> None:
    if not isinstance(text, str) or "~" not in text:
        return
    if "|" not in text and "Error" not in text:  # masking takes a pass over all columns' names
        return
    names = Names(table.columns)
    masked = names.mask(text)
    matches = list(_UNITS.finditer(blank_strings(masked), masked.index("~")))
    if not matches:
        return
    for match in reversed(matches):
        masked = masked[: match.start()] + " 1 " + masked[match.end() :]
    formula = parse_formula(names.typed(masked), table.columns, namespace)
    # Each lists its columns from the outermost unit inwards.
    paths = [re.findall(_NAME, match["error"] or match["groups"] or "") for match in matches]
    paths = [list(map(names.restore, path)) for path in paths if path]
    what = "Error()" if matches[0]["error"] is not None else "A random effect"
    advice = _Advice(formula, table, namespace).of(paths) if paths else "Pass subject=."
    raise FormulaError(f"{what} is not part of the formula language. {advice}")


class _Advice:
    def __init__(self, formula: Formula, table: Table, namespace: Mapping[str, object]) -> None:
        self._formula = formula
        self._table = table
        evaluator = Evaluator(table, formula.names, namespace, Log())
        self._factors = {
            index: code_factor(evaluator.values(variable), variable.label)
            for index, variable in enumerate(formula.factors)
            if not (formula.spread and variable.label in formula.spread.factors)
        }

    def _column(self, name: str) -> Factor:
        return code_factor(self._table.column(name), self._table.find(name))

    def _is_block(self, index: int) -> bool:
        """Written as a term by itself, as in `y ~ block + trt + Error(block:trt)`."""
        terms = self._formula.terms
        return len(terms) > 1 and [term for term in terms if index in term] == [(index,)]

    def _units(self, path: list[str]) -> list[list[Factor]]:
        """The columns that identify each unit of a path. A treatment is no unit."""
        columns = list(map(self._column, path))
        treatments = {factor.name for i, factor in self._factors.items() if not self._is_block(i)}
        places = [at for at, factor in enumerate(columns) if factor.name not in treatments] or [0]
        return [columns[: at + 1] for at in places]

    def of(self, paths: list[list[str]]) -> str:
        units = sorted((unit for path in paths for unit in self._units(path)), key=_size)
        for outer, inner in pairwise(units):
            if not all(is_determined(column, inner) for column in outer):
                return on_crossed_units(outer[-1].name, inner[-1].name)
        outer = units[0]
        listed = {name for path in paths for name in path}
        smaller = [candidate for candidate in units if _size(candidate) > _size(outer)]
        if smaller and self._is_stratum(outer):
            call = self._call(smaller[0], outer)
            return f"Compare inside each {outer[-1].name!r}, and name the subject: {call}."
        call = self._call(outer, [])
        return (
            f"Name the independent unit as an argument: {call}.{self._if_restarted(outer, listed)}"
        )

    def _within(self, unit: list[Factor], strata: list[Factor]) -> list[str]:
        treatments = self._treatments([*unit, *strata]).values()
        return [treatment.name for treatment in treatments if not is_determined(treatment, unit)]

    def _if_restarted(self, unit: list[Factor], listed: set[str]) -> str:
        """Ids often start again in each group, which then only seems to vary inside them."""
        within = self._within(unit, [])
        name = unit[-1].name
        groups = [factor for factor in within if factor not in listed]
        if not (ID_NAME.search(name) and groups and len(groups) < len(within)):
            return ""
        return (
            f" If the labels of {name!r} start again in each group, leave {listing(groups)} out "
            "of within=."
        )

    def _treatments(self, units: list[Factor]) -> dict[int, Factor]:
        names = {column.name for column in units}
        is_unit = {
            i: factor.name in names and self._is_block(i) for i, factor in self._factors.items()
        }
        return {index: factor for index, factor in self._factors.items() if not is_unit[index]}

    def _is_stratum(self, outer: list[Factor]) -> bool:
        """As a site is, with several subjects of every treatment, and not as a block is."""
        treatments = list(self._treatments(outer).values())
        if any(is_determined(factor, outer) for factor in treatments):
            return False
        return _size([*outer, *treatments]) < self._table.n_rows

    def _call(self, unit: list[Factor], strata: list[Factor]) -> str:
        treatments = self._treatments([*unit, *strata])
        within = self._within(unit, strata)
        blocks = [index for index in self._factors if index not in treatments]
        stratum = " + ".join(as_typed(column.name) for column in strata) or None
        subject = unit[-1:] if _size(unit[-1:]) == _size(unit) else unit
        text = self._formula.rewritten(blocks, stratum)
        return model_call(text, [column.name for column in subject], within or None)


def _size(columns: list[Factor]) -> int:
    """The number of their combinations."""
    return len(cross([column.codes + 1 for column in columns])[1])
