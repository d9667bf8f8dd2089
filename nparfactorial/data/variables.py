"""Read the variables that a formula names from a table, and code them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from ..design.lookalikes import caution_on_equal_numbers, caution_on_lookalikes, typo_hint
from ..design.lookup import find_name
from ..design.structure import Coding, Endpoints, Factor, Shape, Term, Variables
from ..errors import DataError, DesignError, FormulaError, Log
from ..formula.markers import Variable
from ..formula.parser import Formula, parse_formula
from ..labels.column_names import listed_names
from ..numerics.arrays import Bools, Ints, varies_inside
from ..options import Factors
from . import wide
from .advice import sampling_units, table_shape
from .advice.random_effects import refuse_random_effects
from .advice.recorded_once import suspect_recorded_once
from .columns.covariates import code_covariate
from .columns.endpoints import Column, code_endpoint, stack_columns
from .columns.factors import code_factor, code_ordered, crossed
from .columns.many_columns import read_columns, selected
from .expressions.evaluation import Evaluator
from .priority import code_priority
from .selection import counted, in_subset
from .table import Origin, Table, UnknownColumn


class DataOptions(NamedTuple):
    subject: Factors
    within: Factors
    subset: Any
    freq_weights: Any


def read_variables(
    text: str, data: Any, namespace: Mapping[str, object], options: DataOptions, log: Log
) -> tuple[Variables, Origin]:
    table = Table(data, log)
    refuse_random_effects(text, table, namespace)
    formula = parse_formula(text, table.columns, namespace)
    if getattr(options.subject, "shape", ()):
        raise DesignError("subject= takes the name of a column, such as subject='id'.")
    table = counted(in_subset(table, options.subset, namespace, log), options.freq_weights, log)
    try:
        variables = _Reader(formula, table, namespace, options, log).read()
    except UnknownColumn as error:
        hint = table_shape.wide_hint(formula, table, listed_names(options.subject))
        raise FormulaError(f"{error}{hint}") from None
    table_shape.note_visits(formula, log)
    columns = variables.endpoints.names
    if formula.spread:
        columns = [part.label for endpoint in formula.endpoints for part in endpoint.parts]
    return variables, Origin(table.user_index, columns)


class _Reader:
    def __init__(
        self,
        formula: Formula,
        table: Table,
        namespace: Mapping[str, object],
        options: DataOptions,
        log: Log,
    ) -> None:
        self._formula = formula
        self._options = options
        self._log = log
        self._table = table
        self._evaluator = Evaluator(table, formula.names, namespace, log)
        named = [endpoint for endpoint in formula.endpoints if not endpoint.selects]
        self._measured = {v.label: self._measurements(v) for v in named}
        self._used = [self._name(part) for e in named for part in e.parts or [e]]
        self._selected = self._select(options) if len(named) < len(formula.endpoints) else {}
        if formula.priority:  # a column can serve several parts, with different margins
            events = (self._name(part.event) for part in formula.priority if part.event)
            self._used = list(dict.fromkeys([*self._used, *events]))
        table.caution_as("endpoint", self._used)
        if not table.n_rows:
            raise DataError("The data have no rows.")
        if formula.spread:
            self._check_used_once()
            _check_value_names(formula)
            self._table = wide.lengthened(table, formula, formula.spread, log)
            self._evaluator = Evaluator(self._table, formula.names, namespace, log)
        self._measured |= {v.label: self._measurements(v) for v in formula.covariates}
        self._used += map(self._name, formula.right_side)

    def _select(self, options: DataOptions) -> dict[int, list[str]]:
        """The names of each columns(), by its place among the endpoints."""
        formula = self._formula
        table = self._table
        selections = {}
        counts = [options.freq_weights] if isinstance(options.freq_weights, str) else []
        taken = {*self._used, *map(table.find, listed_names(options.subject) + counts)}
        taken |= {name for v in formula.right_side for name in self._evaluator.inputs_of(v)}
        for place, endpoint in enumerate(formula.endpoints):
            if endpoint.selects:
                arguments = self._evaluator.arguments(endpoint)
                selections[place] = selected(arguments, table, taken, self._log)
                self._used += selections[place]
        if not table.n_rows:  # a dict's are known once a column has been read
            table.column(self._used[-1])
        return selections

    def read(self) -> Variables:
        formula = self._formula
        table = self._table
        options = self._options
        log = self._log
        subjects = listed_names(options.subject)
        self._check_used_once()
        self._check_subject(subjects)
        factors = list(map(self._factor, formula.factors))
        strata = list(map(self._factor, formula.strata))
        ids = [code_factor(table.column(name), name) for name in subjects]
        table.caution_as("subject", [*map(table.find, subjects), *map(self._name, formula.strata)])
        for coded in (*factors, *strata, *ids):
            caution_on_lookalikes(coded, log)
        for coded in factors:
            caution_on_equal_numbers(coded, log)
        for hint in filter(None, map(typo_hint, (*factors, *strata))):
            log.suspect(hint, warns=False)
        labelled = np.ones(table.n_rows, bool)
        for coded in (*factors, *strata, *ids):
            labelled &= coded.codes >= 0
        has_subject = bool(ids or (formula.spread and formula.spread.is_repeated))
        if formula.priority:
            code = partial(self._column, labelled=labelled)
            endpoints = code_priority(formula.priority, code, self._evaluator, log)
            endpoints = replace(endpoints, marker=formula.pair_marker)
        else:
            endpoints = self._endpoints(labelled)
        covariates, codings = self._covariates(labelled)
        if not (labelled.all() and covariates.observed.all()):
            inputs = [name for v in formula.right_side for name in self._evaluator.inputs_of(v)]
            suspect_recorded_once(table, inputs, subjects, np.any(endpoints.observed, axis=0), log)
        variables = Variables(
            formula.text,
            endpoints,
            covariates,
            tuple(factors),
            formula.model_terms,
            crossed(strata),
            crossed(ids),
            _within(options.within, factors, covariates.names, has_subject),
            table.rows,
            log.facts,
            codings=codings,
        )
        for index, coded in variables.categorical.items():
            if index >= len(factors):
                caution_on_lookalikes(coded, log)
                if hint := typo_hint(coded):
                    log.suspect(hint)
        sampling_units.suspect_unit_as_factor(formula, variables, log)
        fixed = sampling_units.error_terms(formula, variables)
        fixed = fixed or sampling_units.nested_units(formula, variables)
        unit_cautions = fixed + sampling_units.crossed_subjects(ids, variables)
        variables = replace(variables, unit_cautions=unit_cautions)
        if options.freq_weights is None:
            table_shape.caution_on_counts(variables, table, {*self._used, *subjects}, log)
        elif variables.ids:
            _caution_on_counted_subjects(variables.ids, table.rows, log)
        return wide.with_subjects(variables, formula.spread, log) if formula.spread else variables

    def _name(self, variable: Variable) -> str:
        return self._evaluator.column_of(variable) or variable.label

    def _check_used_once(self) -> None:
        if len(set(self._used)) == len(self._used):
            return
        for name, count in Counter(self._used).items():
            if count > 1:
                raise FormulaError(
                    f"{name!r} appears twice in {self._formula.text!r}. A variable is one "
                    "endpoint, factor, covariate or stratum; keep one of its roles."
                )

    def _check_subject(self, subjects: list[str]) -> None:
        formula = self._formula
        nominal = [variable for variable in formula.covariates if variable.is_categorical]
        labels = map(self._name, [*formula.factors, *nominal, *formula.strata])
        if len(subjects) == 1 and self._table.find(subjects[0]) in labels:
            raise DesignError(
                f"{subjects[0]!r} is both subject= and in the formula. Keep one: subject= for "
                f"repeated measures, or '| {subjects[0]}' to rank inside each subject."
            )

    def _measurements(self, variable: Variable) -> pd.Series:
        read = self._evaluator.values if "levels" in variable.options else self._evaluator.scale
        if not variable.parts:
            return read(variable)
        columns = list(map(read, variable.parts))
        if "levels" in variable.options:
            columns = [column.astype(object) for column in columns]
        return wide.interleaved(columns, variable.label)

    def _column(self, variable: Variable, labelled: Bools) -> Column:
        values = self._measured[variable.label]
        options = self._evaluator.options(variable)
        return code_endpoint(values, variable.label, options.get("levels"), labelled, self._log)

    def _endpoints(self, labelled: Bools) -> Endpoints:
        if not self._selected:
            return self._stack(self._formula.endpoints, labelled)
        parts = []
        for place, variable in enumerate(self._formula.endpoints):
            if variable.selects:
                levels = self._evaluator.options(variable).get("levels")
                falls = bool(variable.marker)
                names = self._selected[place]
                parts.append(read_columns(self._table, names, levels, falls, labelled, self._log))
            else:
                parts.append(self._stack([variable], labelled))
        return Endpoints.joined(parts)

    def _stack(self, variables: list[Variable], labelled: Bools) -> Endpoints:
        columns = {variable.label: self._column(variable, labelled) for variable in variables}
        decreasing = [variable.marker == "decreasing" for variable in variables]
        return stack_columns(columns, decreasing, len(labelled))

    def _covariates(self, labelled: Bools) -> tuple[Endpoints, tuple[Coding, ...]]:
        columns = {}
        codings = []
        for variable in self._formula.covariates:
            values = self._measured[variable.label]
            labels = self._evaluator.values(variable) if variable.is_categorical else values
            options = self._evaluator.options(variable)
            column, coding = code_covariate(variable, values, labels, options, labelled, self._log)
            columns[variable.label] = column
            codings.append(coding)
        return stack_columns(columns, [False] * len(columns), len(labelled)), tuple(codings)

    def _factor(self, variable: Variable) -> Factor:
        values = self._evaluator.values(variable)
        options = self._evaluator.options(variable)
        spread = self._formula.spread
        is_spread = spread and spread.factors == (self._name(variable),)
        if not is_spread or len(self._formula.endpoints) == 1:
            return self._coded(variable, values, options)
        levels = wide.SharedLevels(self._formula, self._log)
        return levels.renamed(self._coded(variable, values, levels.as_columns(options)))

    def _coded(self, variable: Variable, values: pd.Series, options: dict[str, Any]) -> Factor:
        if not variable.marker:
            factor = code_factor(values, variable.label, options.get("levels"))
            # The order of columns and of value labels is kept, but may be any.
            spread = self._formula.spread
            name = self._name(variable)
            is_any = self._table.has_value_labels(name) or bool(spread and name in spread.factors)
            is_ordinal = factor.is_ordinal and not is_any
            return replace(factor, is_categorical=variable.is_categorical, is_ordinal=is_ordinal)
        codes = self._evaluator.scale(variable) if self._evaluator.column_of(variable) else values
        shape = cast(Shape, variable.marker)
        return code_ordered(values, codes, variable.label, shape, options, self._log)


def _check_value_names(formula: Formula) -> None:
    labels = [variable.label for variable in (*formula.endpoints, *formula.right_side)]
    if taken := [
        endpoint.label for endpoint in formula.endpoints if labels.count(endpoint.label) > 1
    ]:
        raise FormulaError(f"value={taken[0]!r} is another variable's name too. Choose another.")


def _within(
    within: Factors, factors: list[Factor], covariates: list[str], has_subject: bool
) -> Term | None:
    """A covariate may be named too, though it needs no telling."""
    if within is None:
        return None
    if not has_subject:
        raise DesignError("within= needs subject=, the column that says whose row it is.")
    names = [name for name in listed_names(within) if name not in covariates]
    known = [factor.name for factor in factors]
    return tuple(sorted({find_name(known, name, "within=") for name in names}))


def _caution_on_counted_subjects(ids: Factor, rows: Ints, log: Log) -> None:
    """A count that is the same in all rows of an id is that of a pattern of answers."""
    counts = np.bincount(rows)[rows]
    if counts.max() > 1 and not varies_inside(counts, ids.codes + 1):
        log.caution(
            f"The counts repeat rows inside each {ids.name!r}, and add no subjects. If an id "
            "stands for that many subjects, give it one row with a column for each visit: "
            "'repeated(pre, post) ~ time' without subject=."
        )
