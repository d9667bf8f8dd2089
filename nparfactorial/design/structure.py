"""The coded form of a study, which is all that the later layers see."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .. import thresholds
from ..numerics.arrays import (
    Bools,
    Floats,
    Ints,
    combinations_of,
    compact,
    cross,
    sums_by,
    value_per_group,
    varies_inside,
)
from ..numerics.checksum import checksum
from ..numerics.single_precision import without_single_precision
from ..options import Label

Term: TypeAlias = tuple[int, ...]  # positions in Variables.factors, and on into the covariates
Shape: TypeAlias = Literal["trend", "umbrella"]


class Notation(NamedTuple):
    """The way back from an endpoint's numbers to what the data said."""

    places: Sequence[Hashable] | None = None  # the grades or times that 0, 1, ... stand for
    limits: dict[float, str] = {}  # such as "<0.5", for -inf and inf
    edges: dict[float, float] = {}  # those limits as numbers, unless they are only named


@dataclass(frozen=True)
class Endpoints:
    """Columns as numbers in the order of their values. The covariates are held in the same way."""

    names: list[str]
    values: Floats  # [endpoints, rows], NaN where missing
    metric: Bools  # by endpoint: differences between the values have a meaning
    decreasing: Bools
    places: Floats | None = None  # sorted in place of `values`, which round integers past 2^53
    notations: dict[str, Notation] = field(default_factory=dict)  # by name, unless plain numbers
    # Only for the parts of priority(), which together are one outcome:
    marker: str | None = None  # "priority", or the "censored" or "margin" of a lone part
    margins: Floats | None = None
    censored: Bools | None = None  # as `values`

    @classmethod
    def joined(cls, parts: "list[Endpoints]") -> "Endpoints":
        if len(parts) == 1:
            return parts[0]
        values, metric, decreasing = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("values", "metric", "decreasing")
        )
        has_places = any(part.places is not None for part in parts)
        places = np.concatenate([part.sortable for part in parts]) if has_places else None
        names = [name for part in parts for name in part.names]
        notations = {name: notation for part in parts for name, notation in part.notations.items()}
        return cls(names, values, metric, decreasing, places, notations)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def is_unnamed(self) -> bool:
        """A lone stacked() or repeated() that was given no name."""
        return len(self) == 1 and self.names[0].startswith(("stacked(", "repeated("))

    def titles(self, unnamed: str) -> list[str]:
        return [unnamed] if self.is_unnamed else self.names

    @cached_property
    def observed(self) -> Bools:
        return ~np.isnan(self.values)

    @cached_property
    def as_written(self) -> Floats:
        """The values for taking differences, which single precision would spoil."""
        return without_single_precision(self.values)

    @property
    def are_many(self) -> bool:
        return len(self) > thresholds.SCREENED_ENDPOINTS and not self.is_priority

    @property
    def is_priority(self) -> bool:
        return self.margins is not None

    @property
    def outcomes(self) -> list[str]:
        return [f"priority({', '.join(self.names)})"] if self.is_priority else self.names

    @property
    def sortable(self) -> Floats:
        return self.values if self.places is None else self.places

    def take(self, rows: Bools | Ints | slice) -> "Endpoints":
        places = None if self.places is None else self.places[:, rows]
        censored = None if self.censored is None else self.censored[:, rows]
        values = np.ascontiguousarray(self.values[:, rows])
        return replace(self, values=values, places=places, censored=censored)

    def only(self, endpoints: Ints) -> "Endpoints":
        parts = {part.name: getattr(self, part.name) for part in fields(self)}
        arrays: dict[str, Any] = {
            k: part[endpoints] for k, part in parts.items() if isinstance(part, np.ndarray)
        }
        return replace(self, names=self.named(endpoints), **arrays)

    def named(self, endpoints: Ints) -> list[str]:
        return list(map(self.names.__getitem__, endpoints.tolist()))


@dataclass(frozen=True)
class Factor:
    """A column as positions in `levels`; -1 is a missing label."""

    name: str
    levels: tuple[Hashable, ...]
    codes: Ints
    shape: Shape | None = None
    scores: Floats | None = None
    peak: Hashable = None
    is_declared: bool = False  # the user gave the order of the levels
    parts: tuple[str, ...] = ()  # the columns, if it joins several
    is_ordinal: bool = False  # its column is an ordered Categorical
    is_categorical: bool = False  # the user wrote C(), so its numbers are only labels

    @property
    def size(self) -> int:
        return len(self.levels)

    @property
    def pattern(self) -> Floats:
        return np.arange(1.0, self.size + 1) if self.scores is None else self.scores

    @property
    def searches_peak(self) -> bool:
        return self.shape == "umbrella" and self.peak is None

    def places_of(self, labels: Iterable[Hashable]) -> Ints:
        """Among the levels, or -1. A further -1 at the end serves the code of a missing label."""
        places = {level: place for place, level in enumerate(self.levels)}
        return np.array([*(places.get(label, -1) for label in labels), -1])

    def take(self, rows: Bools | Ints | slice) -> "Factor":
        """Keep some rows, and the levels that they use; all levels while a label is missing."""
        if (codes := self.codes[rows]).min(initial=0) < 0:
            return replace(self, codes=codes)
        codes, used = compact(codes, self.size)
        if len(used) == self.size:
            return replace(self, codes=codes)
        levels = tuple(map(self.levels.__getitem__, used.tolist()))
        scores = None if self.scores is None else self.scores[used]
        return replace(self, levels=levels, codes=codes, scores=scores)


class Coding(NamedTuple):
    """How a covariate enters the linear model."""

    kind: Literal["ranks", "indicators", "slope", "curve"]
    df: int = 1  # of a natural spline in the ranks
    levels: tuple[Hashable, ...] = ()  # that the values 0, 1, ... of indicators stand for
    spline: str = ""  # patsy's name of the curve
    options: dict[str, Any] = {}  # its arguments
    variable: str = ""  # that it is a curve in

    @property
    def is_amount(self) -> bool:
        """Whether its own values enter, and not its ranks or categories."""
        return self.kind in ("slope", "curve")


class RowLabels(NamedTuple):
    """The labels of the rows, without their values."""

    factors: tuple[Factor, ...]
    strata: Factor | None
    ids: Factor | None
    n_rows: int


@dataclass(frozen=True)
class Variables:
    """The model's columns, before cells and subjects are worked out."""

    formula: str
    endpoints: Endpoints
    covariates: Endpoints  # every variable after '~' that is neither a factor nor a stratum
    factors: tuple[Factor, ...]
    model_terms: tuple[Term, ...]
    strata: Factor | None
    ids: Factor | None
    within: Term | None  # None: still to be inferred
    rows: Ints  # positions in the user's table; in a wide one, of its cells, row by row
    facts: dict[str, str]  # on how the table was read
    _: KW_ONLY
    codings: tuple[Coding, ...] = ()  # by covariate
    unit_cautions: tuple[str, ...] = ()  # on rows that may not be as independent as they are taken

    def take(self, keep: Bools | Ints | slice) -> "Variables":
        return Variables(
            self.formula,
            self.endpoints.take(keep),
            self.covariates.take(keep),
            tuple(factor.take(keep) for factor in self.factors),
            self.model_terms,
            self.strata and self.strata.take(keep),
            self.ids and self.ids.take(keep),
            self.within,
            self.rows[keep],
            self.facts,
            codings=self.codings,
            unit_cautions=self.unit_cautions,
        )

    @property
    def nobs(self) -> int:
        return len(self.rows)

    @property
    def terms(self) -> tuple[Term, ...]:
        """Those of factors alone."""
        return tuple(term for term in self.model_terms if max(term) < len(self.factors))

    @property
    def names(self) -> list[str]:
        """Of all that a term can hold."""
        return [factor.name for factor in self.factors] + self.covariates.names

    @cached_property
    def categorical(self) -> dict[int, Factor]:
        """The factors and the nominal covariates, by their place in terms."""
        factors = dict(enumerate(self.factors))
        for index, coding in enumerate(self.codings):
            if coding.kind == "indicators":
                codes = np.nan_to_num(self.covariates.values[index], nan=-1).astype(np.intp)
                factor = Factor(self.covariates.names[index], coding.levels, codes)
                factors[len(self.factors) + index] = factor.take(slice(None))
        return factors

    @property
    def labelled(self) -> RowLabels:
        return RowLabels(self.factors, self.strata, self.ids, self.nobs)

    @property
    def n_strata(self) -> int:
        return self.strata.size if self.strata else 1

    @property
    def stratum(self) -> Ints:
        return self.strata.codes if self.strata else np.zeros(self.nobs, np.intp)

    @property
    def ordered_factors(self) -> list[int]:
        return [index for index, factor in enumerate(self.factors) if factor.shape]

    @cached_property
    def complete_rows(self) -> Bools:
        return np.all(self.endpoints.observed, axis=0)

    def factor_names(self, term: Term) -> list[str]:
        return [self.names[index] for index in term]

    def variable_name(self, index: int) -> str:
        """Of a curve, the variable that it is a curve in."""
        if index < len(self.factors):
            return self.names[index]
        return self.codings[index - len(self.factors)].variable or self.names[index]

    def term_name(self, term: Term) -> str:
        return ":".join(self.factor_names(term))

    def labels(self, term: Term, table: Ints) -> list[Label]:
        """The level labels for a table of codes with a column for each factor of the term."""
        factors = [self.categorical[index] for index in term]
        return [
            tuple(factor.levels[code] for factor, code in zip(factors, row, strict=True))
            for row in table.tolist()
        ]

    def describe_cell(self, codes: Iterable[int], term: Term | None = None) -> str:
        factors = self.factors if term is None else [self.factors[index] for index in term]
        pairs = zip(factors, codes, strict=True)
        return "(" + ", ".join(f"{f.name}={f.levels[code]}" for f, code in pairs) + ")"


@dataclass(frozen=True)
class Design(Variables):
    """Variables arranged in cells. A group is a combination of between-subject levels."""

    within: Term
    grid: Ints  # [cells, factors]: the level codes of each cell
    cell: Ints  # by row
    subject: Ints | None  # by row; None when each row is a subject
    group_cells: Ints  # [groups, visits]: each group's cells, padded with -1
    occasions: Term = ()  # the repeated factors at whose levels a subject is due, such as periods
    with_incomplete: "Design | None" = None  # before missing="drop" left subjects out
    imputes: bool = False  # its gaps are to be imputed, if it has any
    row_labels: RowLabels | None = None  # of all rows, if some could not be used

    @property
    def n_cells(self) -> int:
        return len(self.grid)

    @property
    def all_factors(self) -> Term:
        return tuple(range(len(self.factors)))

    @property
    def is_scheduled(self) -> bool:
        """Whether subjects are not meant to attend every cell of their repeated factors."""
        return self.occasions != self.within

    @property
    def blocks(self) -> Ints:
        """By row, what a test of one factor ranks inside: the subject, or else the stratum."""
        return self.stratum if self.subject is None else self.subject

    def level_codes(self, term: Term) -> tuple[Ints, Ints]:
        """Each cell's level of the term, and each level's codes of the term's factors."""
        return combinations_of(self.grid[:, term])

    def level_labels(self, term: Term) -> list[Label]:
        return self.labels(term, self.level_codes(term)[1])

    def effect_labels(self, term: Term | None = None) -> tuple[list[str], list[Label]]:
        """Names and labels of a term's levels or the cells, inside the endpoints if several."""
        term = term or self.all_factors
        if not term:
            return self.inside_endpoints(["rows"], [("all",)])
        return self.inside_endpoints(self.factor_names(term), self.level_labels(term))

    def inside_endpoints(
        self, names: list[str], labels: list[Label]
    ) -> tuple[list[str], list[Label]]:
        if len(self.endpoints) == 1:
            return names, labels
        return ["endpoint", *names], [(e, *label) for e in self.endpoints.names for label in labels]

    @cached_property
    def fingerprint(self) -> int:
        """Of the formula, every value and label, and who is who."""
        endpoints = self.endpoints
        whole = self.with_incomplete or self
        return checksum(
            (self.formula, self.facts, self.within, self.imputes, whole.nobs, endpoints.names),
            *(endpoints.values, endpoints.places, endpoints.censored, endpoints.margins),
            *(
                part
                for factor in self.factors
                for part in (factor.levels, factor.scores, factor.peak)
            ),
            *(self.grid, self.cell, self.subject, self.strata and self.strata.codes),
            *(self.covariates.values, repr(self.codings)),
        )

    @cached_property
    def n_subjects(self) -> int:
        return self.nobs if self.subject is None else int(self.subject.max()) + 1

    @cached_property
    def cell_sizes(self) -> Ints:
        """Values by endpoint and cell."""
        return sums_by(self.endpoints.observed, self.cell, self.n_cells).astype(np.intp)

    @cached_property
    def has_replicates(self) -> bool:
        return self.subject is not None and len(visits(self.subject, self.cell)[1]) < self.nobs

    @cached_property
    def changing_covariates(self) -> list[str]:
        """Those that are no baseline values, but change within subjects."""
        if self.subject is None:
            return []
        columns = zip(self.covariates.names, self.covariates.sortable, strict=True)
        return [name for name, values in columns if varies_inside(values, self.subject)]

    @cached_property
    def schedule(self) -> "Schedule":
        """A subject is due wherever others of its cohort were seen.

        A cohort shares the levels of those other factors that interact with the occasions.
        """
        related = {i for term in self.terms if set(term) & set(self.occasions) for i in term}
        cohort = self.level_codes(tuple(sorted(related - set(self.within))))[0]
        occasion = self.level_codes(self.occasions)[0]
        is_due = np.zeros((cohort.max() + 1, occasion.max() + 1), bool)
        is_due[cohort, occasion] = True
        return Schedule(cohort, occasion, is_due)

    @cached_property
    def groups_follow_schedule(self) -> bool:
        """Whether each group has just one cell for each occasion at which its subjects are due."""
        cohort, occasion, is_due = self.schedule
        group = cell_places(self.group_cells)[0]
        n_cells = np.bincount(group)[group]
        is_distinct = len(cross([group, occasion])[1]) == self.n_cells
        return is_distinct and bool((n_cells == is_due.sum(axis=1)[cohort]).all())

    @cached_property
    def gaps(self) -> Ints:
        """By subject, the number of (endpoint, visit) pairs that were due and have no value."""
        observed = self.endpoints.observed
        if self.subject is None:
            return (~observed).sum(axis=0)
        cohort, occasion, is_due = self.schedule
        visit, owner = visits(self.subject, occasion[self.cell])
        seen = np.count_nonzero(sums_by(observed, visit, len(owner)), axis=0)
        planned = is_due.sum(axis=1)[cohort[self.cell]] * len(observed)
        planned = value_per_group(planned, self.subject, self.n_subjects)
        return planned - np.bincount(owner, seen).astype(np.intp)


class Schedule(NamedTuple):
    cohort: Ints  # by cell, as is the next
    occasion: Ints
    is_due: Bools  # [cohorts, occasions]


def bare(label: Label) -> Hashable:
    """As a user writes it: one level by itself, and several as a tuple."""
    return label[0] if len(label) == 1 else label


def visits(subject: Ints, cell: Ints) -> tuple[Ints, Ints]:
    """A number for each row that its subject's other rows in the cell share, and their subjects."""
    visit, table = cross([subject, cell])
    return visit, table[:, 0]


def group_membership(group_cells: Ints) -> Bools:
    """[groups, cells]: whether the cell belongs to the group."""
    return cell_places(group_cells)[0] == np.arange(len(group_cells))[:, None]


def cell_places(group_cells: Ints) -> tuple[Ints, Ints]:
    """Each cell's group, and its visit: its position inside that group."""
    group, visit = np.nonzero(group_cells >= 0)
    order = np.argsort(group_cells[group, visit])
    return group[order], visit[order]
