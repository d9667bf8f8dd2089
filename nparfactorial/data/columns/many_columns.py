"""columns(): the endpoints that a pattern or a list selects, read in bulk."""

import fnmatch
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ...design.structure import Endpoints
from ...errors import FormulaError, Log, count_of, listing
from ...numerics.arrays import Bools
from ..table import Table
from .endpoints import code_endpoint, stack_columns


def selected(arguments: list[Any], table: Table, taken: Collection[str], log: Log) -> list[str]:
    """A pattern leaves out the columns that are `taken` for another part of the model."""
    names: list[str] = []
    for argument in arguments:
        if isinstance(argument, str) and argument not in table.columns:
            names += _matching(argument, table, taken, log)
        elif isinstance(argument, str):
            names.append(argument)
        elif isinstance(argument, set | frozenset):
            names += sorted(map(table.find, map(str, argument)))
        elif pd.api.types.is_list_like(argument) and len(listed := list(argument)):
            names += map(table.find, map(str, listed))
        else:
            raise FormulaError(
                "columns() takes a pattern in quotes, such as 'gene_*', or a list of one or more "
                f"names, not {argument!r}."
            )
    return list(dict.fromkeys(names))


def _matching(pattern: str, table: Table, taken: Collection[str], log: Log) -> list[str]:
    if not set("*?[") & set(pattern):
        return [table.find(pattern)]
    expression = fnmatch.translate(pattern)
    matches = list(filter(re.compile(expression).match, table.columns))
    matches = matches or list(filter(re.compile(expression, re.IGNORECASE).match, table.columns))
    if not (free := [name for name in matches if name not in taken]):
        other = " that the model does not use otherwise" if matches else ""
        raise FormulaError(
            f"No column{other} matches {pattern!r}, in which * stands for any text and ? for one "
            f"character. The columns are {listing(table.columns, 12)}."
        )
    if len(free) < len(matches):
        used = listing(name for name in matches if name in taken)
        log.note(f"{pattern!r} leaves out {used}, which the model names by itself.")
    return free


def read_columns(
    table: Table, names: list[str], levels: object, decreasing: bool, labelled: Bools, log: Log
) -> Endpoints:
    """Plain numbers are taken in one block, and only other columns one by one."""
    is_plain, block = table.numbers(names if levels is None else [])
    falls = np.full(len(names), decreasing)
    if len(block) == len(names):
        return Endpoints(names, block, np.ones(len(names), bool), falls)
    plain = np.flatnonzero(is_plain)
    others = np.delete(np.arange(len(names)), plain)
    of_columns = Log()
    coded = {}
    for name in map(names.__getitem__, others.tolist()):
        values = table.scale(name) if levels is None else table.column(name)
        coded[name] = code_endpoint(values, name, levels, labelled, of_columns)
    _pass_on(of_columns, log)
    first = Endpoints([names[j] for j in plain], block, np.ones(len(plain), bool), falls[plain])
    both = Endpoints.joined([first, stack_columns(coded, falls[others].tolist(), len(labelled))])
    return both.only(np.argsort(np.append(plain, others)))


def _pass_on(of_columns: Log, log: Log, most: int = 5) -> None:
    """What thousands of columns have to say cannot all be read."""
    cautions = set(of_columns.cautions)
    notes = [note for note in of_columns.notes if note not in cautions]
    for tell, messages in ((log.caution, of_columns.cautions), (log.note, notes)):
        for message in messages[:most]:
            tell(message)
        if len(messages) > most:
            tell(f"The same holds for {count_of(len(messages) - most, 'further column')}.")
