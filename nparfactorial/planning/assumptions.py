"""A population from assumed distributions: a quasi-random sample, joined by a normal copula."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import thresholds
from ..data.variables import DataOptions
from ..design.structure import bare
from ..errors import DesignError, listing
from ..labels.column_names import listed_names
from ..limits import MAX_EFFECTS
from ..numerics.arrays import Floats, floats_or_empty
from ..numerics.maximum import sobol_normals
from ..options import Factors, Label
from .margins import Margin, in_order_of_categories

_SUBJECT = "assumed subject"


class Assumptions:
    """A distribution for each cell, and a large sample of them that stands in for a pilot."""

    def __init__(self, cells: Any, factors: Factors, within: Factors, corr: ArrayLike) -> None:
        self._factors = listed_names(factors)
        self._within = listed_names(within)
        if not self._factors or len(set(self._factors)) < len(self._factors):
            raise DesignError("factors= names each factor once, as in factors=['arm', 'visit'].")
        if unknown := [name for name in self._within if name not in self._factors]:
            raise DesignError(f"within= names {unknown[0]!r}, which is not among factors=.")
        self._margins = _margins(cells, self._factors)
        self._endpoints = list(next(iter(self._margins.values())))
        if both := set(self._endpoints) & set(self._factors):
            raise DesignError(f"{both.pop()!r} is both a factor and an endpoint. Rename one.")
        groups = self._groups()
        corr = self._in_our_order(corr, groups[0])
        self._corr = _correlation(corr, len(self._endpoints) * len(groups[0]))
        self._table = self._sample(groups)

    def _groups(self) -> list[list[Label]]:
        """Each group's cells, in the order in which their visits were first written."""
        groups: dict[Label, dict[Label, Label]] = {}
        for cell in self._margins:
            parts = list(zip(self._factors, cell, strict=True))
            group = tuple(level for name, level in parts if name not in self._within)
            visit = tuple(level for name, level in parts if name in self._within)
            groups.setdefault(group, {})[visit] = cell
        visits = list(dict.fromkeys(visit for cells in groups.values() for visit in cells))
        # The sequences of a crossover have different cells, but as many.
        if len(self._within) > 1 and len(set(map(len, groups.values()))) == 1:
            return [[cells[v] for v in visits if v in cells] for cells in groups.values()]
        for group, cells in groups.items():
            if absent := [visit for visit in visits if visit not in cells]:
                raise DesignError(
                    f"The group {listing(group)} has no cell for {listing(absent[0])}. Give each "
                    "group a distribution at every visit."
                )
        return [[cells[visit] for visit in visits] for cells in groups.values()]

    def _in_our_order(self, corr: Any, cells: list[Label]) -> Any:
        """A DataFrame that is labelled by the visits, or by the endpoints, goes by its labels."""
        labels: list[Any] = list(self._endpoints)
        if len(self._within) == len(labels) == 1:
            labels = [cell[self._factors.index(self._within[0])] for cell in cells]
        if isinstance(corr, pd.DataFrame) and set(corr.index) == set(corr.columns) == set(labels):
            return corr.loc[labels, labels]
        return corr

    def _size(self) -> int:
        margins = [margin for of_cell in self._margins.values() for margin in of_cell.values()]
        is_discrete = any(margin.is_discrete for margin in margins)
        of_grades, with_visits, fewest = thresholds.ASSUMED_SUBJECTS
        sizes = []
        if is_discrete:
            sizes = [of_grades, with_visits]
        elif self._within:
            sizes = [with_visits]
        work = len(margins) * len(self._margins)
        return next((size for size in sizes if size * work <= thresholds.MOST_ASSUMED_WORK), fewest)

    def _sample(self, groups: list[list[Label]]) -> pd.DataFrame:
        size = self._size()
        p = len(self._endpoints)
        points = sobol_normals(len(self._corr), size.bit_length())[:, :size]
        # By their ranks, so that each margin has every one of its quantiles once.
        ranks = (np.linalg.cholesky(self._corr) @ points).argsort().argsort().reshape(p, -1, size)
        cells = [(g, t, cell) for g, group in enumerate(groups) for t, cell in enumerate(group)]
        columns: dict[str, Any] = {}
        for j, name in enumerate(self._endpoints):
            each = (self._margins[cell][name].quantiles(size)[ranks[j, t]] for _, t, cell in cells)
            columns[name] = np.concatenate(list(each))
        for index, name in enumerate(self._factors):
            levels = list(dict.fromkeys(cell[index] for cell in self._margins))
            codes = np.repeat([levels.index(cell[index]) for *_, cell in cells], size)
            columns[name] = pd.Categorical.from_codes(codes, levels, ordered=True)
        columns[_SUBJECT] = np.concatenate([g * size + np.arange(size) for g, *_ in cells])
        return pd.DataFrame(columns)

    @property
    def _reading(self) -> DataOptions:
        """Of the table. A single repeated factor is inferred, so the formula may leave it out."""
        within = self._within if len(self._within) > 1 else None
        return DataOptions(_SUBJECT if self._within else None, within, None, None)


def _margins(cells: Any, factors: Sequence[str]) -> dict[Label, dict[str, Margin]]:
    if not isinstance(cells, Mapping) or len(cells) < 2:
        raise DesignError(
            "assume() takes a dict of two or more cells, as in assume({'old': norm(0), 'new': "
            "norm(0.5)}, factors='arm')."
        )
    given: dict[Label, dict[str, Any]] = {}
    for key, value in cells.items():
        cell = key if isinstance(key, tuple) else (key,)
        if len(cell) != len(factors) or pd.isna(list(cell)).any():
            raise DesignError(f"The key {key!r} needs one level of each of {listing(factors)}.")
        named = value if isinstance(value, Mapping) else {"y": value}
        given[cell] = {str(name): entry for name, entry in named.items()}
    first = next(iter(given.values()))
    if not first or any(entry.keys() != first.keys() for entry in given.values()):
        raise DesignError("Every cell needs the same endpoints, as in {'pain': ..., 'sleep': ...}.")
    if len(given) * len(first) > MAX_EFFECTS:
        raise DesignError(f"assume() takes up to {MAX_EFFECTS:,} endpoints x cells. Use fewer.")
    margins: dict[Label, dict[str, Margin]] = {cell: {} for cell in given}
    for name in first:
        ordered = in_order_of_categories([entry[name] for entry in given.values()], repr(name))
        for cell, margin in zip(given, ordered, strict=True):
            margins[cell][name] = Margin(margin, f"{name!r} in {bare(cell)!r}")
        if len(counts := {entry[name].n_categories for entry in margins.values()} - {None}) > 1:
            raise DesignError(
                f"The cells give {name!r} different numbers of categories ({listing(counts)}). "
                "List all of them in each cell, with 0 for those that do not occur."
            )
    return margins


def _correlation(corr: Any, size: int) -> Floats:
    matrix = floats_or_empty(corr)
    if size == 1 and matrix.any():
        raise DesignError("corr= is between visits or endpoints. Name the visits with within=.")
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size, dtype=bool), 1.0, matrix)
    is_valid = matrix.shape == (size, size) and np.allclose(matrix, matrix.T)
    if not (
        is_valid and np.allclose(matrix.diagonal(), 1) and np.linalg.eigvalsh(matrix)[0] > 1e-9
    ):
        raise DesignError(
            f"corr= must be a number above {-1 / max(size - 1, 1):.3g} and below 1, or a positive "
            f"definite correlation matrix of a subject's {size} values (endpoints x visits)."
        )
    return matrix
