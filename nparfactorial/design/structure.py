"""The coded form of a study, which is all that the later layers see."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array, compact, value_per_group

Term: TypeAlias = tuple[int, ...]  # positions in Variables.factors


@dataclass(frozen=True)
class Endpoint:
    """Numbers in the order of a column's values. Where not `observed` they mean nothing."""

    name: str
    values: Array
    observed: Array
    metric: bool  # differences between the values have a meaning
    decreasing: bool = False

    def take(self, rows: Array) -> "Endpoint":
        return replace(self, values=self.values[rows], observed=self.observed[rows])


@dataclass(frozen=True)
class Factor:
    """A column as positions in `levels`; -1 is a missing label."""

    name: str
    levels: tuple[Any, ...]
    codes: Array
    shape: str | None = None  # "trend" or "umbrella"
    scores: Array | None = None
    peak: Any = None

    @property
    def size(self) -> int:
        return len(self.levels)

    @property
    def pattern(self) -> Array:
        return np.arange(1.0, self.size + 1) if self.scores is None else self.scores

    def take(self, rows: Array | slice) -> "Factor":
        """Keep some labelled rows, and the levels that they use."""
        codes, used = compact(self.codes[rows], self.size)
        if len(used) == self.size:
            return replace(self, codes=codes)
        levels = tuple(map(self.levels.__getitem__, used.tolist()))
        scores = None if self.scores is None else self.scores[used]
        return replace(self, levels=levels, codes=codes, scores=scores)


@dataclass(frozen=True)
class Variables:
    """The model's columns, before cells and subjects are worked out."""

    formula: str
    endpoints: tuple[Endpoint, ...]
    covariates: tuple[Endpoint, ...]
    factors: tuple[Factor, ...]
    terms: tuple[Term, ...]
    strata: Factor | None
    ids: Factor | None
    within: Term | None  # None: still to be inferred
    rows: Array  # positions in the user's table

    def take(self, keep: Array) -> "Variables":
        return Variables(
            self.formula,
            tuple(endpoint.take(keep) for endpoint in self.endpoints),
            tuple(covariate.take(keep) for covariate in self.covariates),
            tuple(factor.take(keep) for factor in self.factors),
            self.terms,
            self.strata and self.strata.take(keep),
            self.ids and self.ids.take(keep),
            self.within,
            self.rows[keep],
        )

    @property
    def nobs(self) -> int:
        return len(self.rows)

    @property
    def n_strata(self) -> int:
        return self.strata.size if self.strata else 1

    @property
    def stratum(self) -> Array:
        return self.strata.codes if self.strata else np.zeros(self.nobs, np.intp)

    @property
    def endpoint_names(self) -> list[str]:
        return [endpoint.name for endpoint in self.endpoints]

    @property
    def ordered_factors(self) -> list[int]:
        return [index for index, factor in enumerate(self.factors) if factor.shape]

    @cached_property
    def complete_rows(self) -> Array:
        return np.logical_and.reduce([endpoint.observed for endpoint in self.endpoints])

    def term_name(self, term: Term) -> str:
        return ":".join(self.factors[index].name for index in term)

    def labels(self, term: Term, table: Array) -> list[tuple[Any, ...]]:
        """The level labels for a table of codes with a column for each factor of the term."""
        return [
            tuple(self.factors[index].levels[code] for index, code in zip(term, row, strict=True))
            for row in table.tolist()
        ]

    def describe_cell(self, codes: Any) -> str:
        pairs = zip(self.factors, codes, strict=True)
        return "(" + ", ".join(f"{f.name}={f.levels[code]}" for f, code in pairs) + ")"


@dataclass(frozen=True)
class Design(Variables):
    """Variables arranged in cells. A group is a combination of between-subject levels."""

    within: Term
    grid: Array  # [cells, factors]: the level codes of each cell
    cell: Array  # by row
    subject: Array | None  # by row; None when each row is a subject
    group_cells: Array  # [groups, visits]: each group's cells, padded with -1

    @property
    def n_cells(self) -> int:
        return len(self.grid)

    @property
    def all_factors(self) -> Term:
        return tuple(range(len(self.factors)))

    @cached_property
    def n_subjects(self) -> int:
        return self.nobs if self.subject is None else int(self.subject.max()) + 1

    @cached_property
    def cell_sizes(self) -> Array:
        """Values by endpoint and cell."""
        return np.array(
            [np.bincount(self.cell[e.observed], minlength=self.n_cells) for e in self.endpoints]
        )

    @cached_property
    def has_replicates(self) -> bool:
        if self.subject is None:
            return False
        visits = compact(self.subject * self.n_cells + self.cell, self.n_subjects * self.n_cells)
        return len(visits[1]) < self.nobs

    @cached_property
    def gaps(self) -> Array:
        """By subject, the number of (endpoint, visit) pairs without a value."""
        if self.subject is None:
            return np.sum([~endpoint.observed for endpoint in self.endpoints], axis=0)
        group = value_per_group(
            cell_places(self.group_cells)[0][self.cell], self.subject, self.n_subjects
        )
        gaps = (self.group_cells >= 0).sum(axis=1)[group] * len(self.endpoints)
        visit = self.subject * self.n_cells + self.cell
        for endpoint in self.endpoints:
            seen = compact(visit[endpoint.observed], self.n_subjects * self.n_cells)[1]
            gaps -= np.bincount(seen // self.n_cells, minlength=self.n_subjects)
        return gaps


def group_membership(group_cells: Array) -> Array:
    """[groups, cells]: whether the cell belongs to the group."""
    return cell_places(group_cells)[0] == np.arange(len(group_cells))[:, None]


def cell_places(group_cells: Array) -> tuple[Array, Array]:
    """Each cell's group, and its visit: its position inside that group."""
    group, visit = np.nonzero(group_cells >= 0)
    order = np.argsort(group_cells[group, visit])
    return group[order], visit[order]
