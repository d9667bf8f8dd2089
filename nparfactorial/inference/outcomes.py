"""What a test hands to the report layer: labelled numbers, and the call that holds its findings."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..findings import Finding
from ..numerics.arrays import Bools, Floats, Ints
from ..options import Label, NullHypothesis
from .null_distribution import NullDistribution
from .records import Call
from .trend.interface import TrendCall

# Of a table of tests, in their order.
COLUMNS = ("statistic", "df", "df_num", "df_denom", "pvalue", "pvalue_se", "peak", "method")


@dataclass(frozen=True)
class EndpointLabels(Sequence[Label]):
    """Labels that start with an endpoint, kept as codes since there can be very many."""

    endpoints: list[str]
    rests: list[Label]
    endpoint: Ints  # by row, as is the next
    rest: Ints

    def __len__(self) -> int:
        return len(self.endpoint)

    def __getitem__(self, row: Any) -> Any:
        return (self.endpoints[self.endpoint[row]], *self.rests[self.rest[row]])

    def __iter__(self) -> Iterator[Label]:
        return map(self.__getitem__, range(len(self)))


@dataclass(frozen=True)
class Rows:
    """A table: a label for each row, with one part for each of `names`.

    From a batch of several tests, the columns run through the labels once for each.
    """

    names: list[str]
    labels: Sequence[Label]
    columns: Mapping[str, NDArray[np.generic]]

    @classmethod
    def flat(cls, name: str, labels: Iterable[Hashable], **columns: ArrayLike) -> "Rows":
        arrays = {key: np.asarray(column) for key, column in columns.items()}
        return cls([name], [(label,) for label in labels], arrays)

    @classmethod
    def of_batch(
        cls, names: list[str], labels: Sequence[Label], columns: Mapping[str, NDArray]
    ) -> "Rows":
        """From columns [batch, rows]."""
        return cls(names, labels, {key: column.ravel() for key, column in columns.items()})


Described: TypeAlias = tuple[Rows, list[Finding]]


class Verdict(NamedTuple):
    statistic: float
    df: float | None
    pvalue: float


class Intersections(NamedTuple):
    """The hypotheses of a closed test."""

    items: list[Hashable]
    sets: Bools | Ints  # a row that marks the items of each, or the order of a chain's steps
    statistic: Floats
    pvalue: Floats

    @property
    def is_chain(self) -> bool:
        return self.sets.ndim == 1

    @property
    def members(self) -> Bools:
        """Row s marks the items that s joins."""
        if self.is_chain:
            return np.argsort(self.sets) >= np.arange(len(self.sets))[:, None]
        return self.sets.astype(bool, copy=False)


@dataclass(frozen=True)
class Outcome:
    call: Call
    null: NullDistribution
    rows: Rows
    _: KW_ONLY
    of_parts: Sequence[NullDistribution] = ()  # if endpoints, steps or pairs each have their own
    adjusted_by: str | None = None  # what gave `pvalue_adj`, from the p-values alone

    @property
    def nulls(self) -> Sequence[NullDistribution]:
        """All that were used."""
        return self.of_parts or [self.null]

    @property
    def conclusions(self) -> tuple[Sequence[Label], Floats]:
        """The tests that a reader acts on, and their p-values."""
        columns = self.rows.columns
        return self.rows.labels, np.asarray(columns.get("pvalue_adj", columns["pvalue"]), float)


@dataclass(frozen=True)
class SingleOutcome(Outcome):
    verdict: Verdict  # the one test of all that `rows` holds


@dataclass(frozen=True)
class Trend(SingleOutcome):
    call: TrendCall
    n_joined: int  # the endpoints that vary
    peak: Hashable

    @property
    def conclusions(self) -> tuple[Sequence[Label], Floats]:
        return [(self.call.factor.name,)], np.array([self.verdict.pvalue])


@dataclass(frozen=True)
class Closure(Outcome):
    term: str
    n_joined: int
    df: float | None
    intersections: Intersections | None  # None where each endpoint steps down by itself
    by_level: bool = False


@dataclass(frozen=True)
class LevelTests(Outcome):
    term: str
    letters: Rows | None


@dataclass(frozen=True)
class Comparisons(LevelTests):
    df: float | Floats  # these two by comparison, if each has its own degrees of freedom
    critical_value: float | Floats
    is_transformed: bool  # some statistics are on Fisher's scale
    hypothesis: NullHypothesis  # that its variances assume


@dataclass(frozen=True)
class Differences(LevelTests):
    df: Floats  # by the design


@dataclass(frozen=True)
class EffectSizes(Outcome):
    pvalues: Floats  # of the F tests that the intervals come from


@dataclass(frozen=True)
class PairTests(LevelTests):
    df: Floats
    adjust: str

    @property
    def n_tested(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.conclusions[1])))


@dataclass(frozen=True)
class Pairwise(PairTests):
    counts: Rows  # of the pairs won, lost and tied
    strata: str  # the names of all that pairs do not cross
    least: Floats  # the adjusted p-value at best; 0 where it is not known to be large


@dataclass(frozen=True)
class NamedOutcome(PairTests):
    in_blocks: bool
    is_sliced: bool  # into several endpoints or levels of by=
