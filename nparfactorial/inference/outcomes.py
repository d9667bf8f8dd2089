"""What a test hands to the report layer: labelled numbers, and the words that go with them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Rows:
    """A table: a label for each row, with one part for each of `names`."""

    names: list[str]
    labels: list[tuple[Any, ...]]
    columns: dict[str, Array]

    @classmethod
    def flat(cls, name: str, labels: Any, **columns: Any) -> "Rows":
        arrays = {key: np.asarray(column) for key, column in columns.items()}
        return cls([name], [(label,) for label in labels], arrays)


@dataclass(frozen=True)
class Outcome:
    title: str
    hypothesis: str
    reference: str
    rows: Rows
    facts: dict[str, str] = field(default_factory=dict)  # further lines of the heading


@dataclass(frozen=True)
class Verdict:
    """The one test of a result that also has a row for each endpoint."""

    symbol: str
    statistic: float
    df: float | None
    pvalue: float
    pvalue_se: float | None = None


@dataclass(frozen=True)
class Intersections:
    """The hypotheses of a closed test; row s of `members` marks the items that s joins."""

    items: list[Any]
    members: Array
    statistic: Array
    pvalue: Array
