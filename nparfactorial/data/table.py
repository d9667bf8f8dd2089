"""The user's table, from pandas, polars or a dict, and a selection of its rows."""

import copy
from collections.abc import Iterable, Mapping
from itertools import compress, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import DataError, FormulaError, Log, count_of, listing, suggestion
from ..labels.column_names import as_typed, names_like
from ..labels.text import decoded
from ..numerics.arrays import Bools, Floats, Ints
from .value_labels import caution_on_codes, codes_of

_MOST_CAUTIONS = 20


class Origin(NamedTuple):
    """Where the values stand in the user's table. `Variables.rows` counts along its rows."""

    rows: pd.Index
    columns: list[str]  # each endpoint's own, or one for each of its visits or groups


class UnknownColumn(FormulaError):
    """Hints on the table's shape are added to it."""


def _is_polars(data: object) -> bool:
    return type(data).__module__.startswith("polars")


def _from_polars(column: Any) -> pd.Series:
    """Convert without pyarrow, keeping integers exact and an Enum's order."""
    kind = type(column.dtype).__name__
    if kind == "Enum":
        categories = column.dtype.categories.to_list()
        return pd.Series(pd.Categorical(column.to_list(), categories, ordered=True))
    values = pd.Series(column.fill_null(0).to_numpy() if "Int" in kind else column.to_numpy())
    if "Int" in kind and column.null_count():
        return values.convert_dtypes().mask(column.is_null().to_numpy())
    return values


def _numeric_block(data: Any, keys: list[Any]) -> tuple[Bools, Floats]:
    """The columns of a data frame whose type is a number. Those of a dict can be anything."""
    if isinstance(data, Mapping) or (isinstance(data, pd.DataFrame) and not data.columns.is_unique):
        return np.zeros(len(keys), bool), np.empty((0, 0))
    if _is_polars(data):
        types = data.schema
        is_number = np.array([types[key].is_float() or types[key].is_integer() for key in keys])
        block = (
            data[:, list(compress(keys, is_number))].to_numpy()
            if is_number.any()
            else np.empty((0, 0))
        )
        return is_number, np.array(block.T, float, order="C")
    place = dict(zip(data.columns.tolist(), range(data.shape[1]), strict=True))
    places = np.fromiter(map(place.__getitem__, keys), np.intp, len(keys))
    is_number = np.array([dtype.kind in "fiub" for dtype in data.dtypes.to_numpy()[places]])
    block = data.iloc[:, places[is_number]].to_numpy(float, na_value=np.nan)
    return is_number, np.array(block.T, order="C")


class Table:
    """Read-only access to the user's data. Other columns than those asked for stay untouched."""

    def __init__(self, data: Any, log: Log) -> None:
        if isinstance(data, pd.DataFrame | Mapping):
            keys = data.columns.tolist() if isinstance(data, pd.DataFrame) else list(data)
        elif _is_polars(data) and hasattr(data, "get_column"):
            keys = data.columns
        else:
            raise DataError(
                "data must be a pandas or polars DataFrame or a dict of columns, not "
                f"{type(data).__name__}. Read a file with nparfactorial.read_data(path)."
            )
        self._attrs: Mapping[str, Any] = {}
        self.user_index: pd.Index | None = None  # of a dict, known once a column has been read
        if isinstance(data, pd.DataFrame):
            self._attrs = data.attrs
            self.user_index = data.index
            data = pd.DataFrame(data, copy=False)  # pandas copies `attrs` into every column
        self._data = data
        self._log = log
        self.columns = {str(key): key for key in keys}
        self._respelt: dict[str, str] = {}
        self._added: dict[str, pd.Series] = {}
        self._selected: tuple[Ints, pd.Index] | None = None

    @property
    def index(self) -> pd.Index | None:
        return self._selected[1] if self._selected else self.user_index

    @property
    def rows(self) -> Ints:
        """Positions in the user's table."""
        return self._selected[0] if self._selected else np.arange(self.n_rows)

    @property
    def n_rows(self) -> int:
        return 0 if self.index is None else len(self.index)

    def select(self, rows: Ints, added: Mapping[str, Any] | None = None) -> "Table":
        """These of its rows, which may repeat, with further columns that hide the user's."""
        assert self.index is not None and not self._added
        table = copy.copy(self)
        index = self.index.take(rows)
        table._selected = self.rows[rows], index
        table._added = {name: pd.Series(values, index) for name, values in (added or {}).items()}
        table.columns = self.columns | {name: name for name in table._added}
        return table

    def whole(self) -> "Table":
        """All the user's rows and columns."""
        table = copy.copy(self)
        table._selected = None
        table._added = {}
        table.columns = {name: key for name, key in self.columns.items() if name not in self._added}
        return table

    def find(self, name: str) -> str:
        """The column's own name, which may differ in letter case or Unicode form."""
        if name in self.columns:
            return name
        matches = names_like(name, self._added) or names_like(name, self.columns)
        if len(matches) > 1:
            raise FormulaError(f"{name!r} fits the columns {listing(matches)}. Type one exactly.")
        if not matches:
            raise self.unknown(name)
        if decoded(matches[0]) != decoded(name):
            self._respelt[name] = f"{name} is {matches[0]!r}"
            self._log.facts["Columns"] = listing(self._respelt.values(), 12, quote=False)
        return matches[0]

    def column(self, name: str) -> pd.Series:
        if (name := self.find(name)) in self._added:
            return self._added[name]
        values = self._data[self.columns[name]]
        if isinstance(values, pd.DataFrame):
            raise DataError(f"The data have several columns called {name!r}; rename all but one.")
        column = self.adopt(values, name)
        if (ambiguity := self._attrs.get("ambiguous", {}).get(name)) and column.dtype.kind in "OUT":
            raise DataError(ambiguity)
        return column

    def scale(self, name: str) -> pd.Series:
        """A column that is to be ranked or calculated with: labelled values as their codes."""
        column = self.column(name)
        name = self.find(name)
        tables = self._attrs.get("value_labels", {})
        codes = codes_of(column, name, tables)
        column = column if codes is None else codes
        caution_on_codes(column, name, tables.get(name, {}), self._log)
        return column

    def has_value_labels(self, name: str) -> bool:
        return name in self._attrs.get("value_labels", {})

    def numbers(self, names: list[str]) -> tuple[Bools, Floats]:
        """Which columns hold unlabelled numbers that floats keep apart, and those: [columns, rows].

        The others are for `scale`.
        """
        if not names:
            return np.zeros(0, bool), np.empty((0, self.n_rows))
        is_plain, block = _numeric_block(self._data, list(map(self.columns.__getitem__, names)))
        labelled = self._attrs.get("value_labels", {})
        largest = np.fmax(np.fmax.reduce(block, 1, initial=0), -np.fmin.reduce(block, 1, initial=0))
        is_kept = largest < 2.0**53
        if labelled:
            is_kept &= [name not in labelled for name in compress(names, is_plain)]
        is_plain[is_plain] = is_kept
        block = block if is_kept.all() else block[is_kept]
        if not len(block):
            return is_plain, np.empty((0, self.n_rows))
        return is_plain, block.take(self.rows, axis=1) if self._selected else block

    def caution_as(self, role: str, names: Iterable[str]) -> None:
        """Pass on what `read_data` has to say about columns in this role."""
        if messages := self._attrs.get("cautions", {}).get(role):
            for message in islice(filter(None, map(messages.get, names)), _MOST_CAUTIONS):
                self._log.caution(message)

    def unknown(self, name: str) -> FormulaError:
        hint = suggestion(name, self.columns)
        if self.index is not None and name in self.index.names:
            hint = " It is in the index; pass data.reset_index()."
        shape = self._attrs.get("shape")
        if shape and self.columns.keys() >= set(shape["columns"]) and not self._added:
            hint += f" {shape['advice']}"
        return (FormulaError if hint else UnknownColumn)(
            f"There is no column {name!r} in the data.{hint} "
            f"The columns are {listing(map(as_typed, self.columns), 12, quote=False)}."
        )

    def has_users_rows(self, values: object) -> bool:
        """Whether these values from outside the table must be selected as its rows are."""
        index = self.user_index
        if not self._selected or index is None or getattr(values, "shape", ()) != index.shape:
            return False
        return not isinstance(values, pd.Series) or bool(index.isin(values.index).all())

    def adopt(self, values: Any, label: str) -> pd.Series:
        """From one value for each of the user's rows to one for each of this table's."""
        column = _on_index(values, self.user_index, label)
        if self.user_index is None:
            self.user_index = column.index
        return pd.Series(column.array.take(self.rows), self.index) if self._selected else column

    def as_column(self, values: Any, label: str) -> pd.Series:
        """From one value for each of this table's rows."""
        return _on_index(values, self.index, label)


def _on_index(values: Any, index: pd.Index | None, label: str) -> pd.Series:
    if _is_polars(values):
        values = _from_polars(values).array
    if isinstance(values, pd.Series) and index is not None:
        if values.index.equals(index):
            return values
        if values.index.is_unique and index.isin(values.index).all():
            return values.reindex(index)
        raise DataError(
            f"The index of {label!r} does not match the data's. Make it a column of the data."
        )
    flat = pd.api.types.is_list_like(values) and getattr(values, "ndim", 1) == 1
    if not flat or isinstance(values, set | frozenset | Mapping):
        raise DataError(f"{label!r} must be one column of values, with one for each row.")
    column = pd.Series(values)
    if index is not None and len(column) != len(index):
        raise DataError(
            f"{label!r} has {count_of(len(column), 'value')}, but the data have "
            f"{count_of(len(index), 'row')}. Give one value for each row."
        )
    return column if index is None else column.set_axis(index)
