"""A violated condition, or none, for each of many tests."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from ...findings import Cause, Violation
from ...numerics.arrays import Bools, Floats, Ints

_CAUSES = get_args(Cause)


@dataclass(frozen=True)
class Violations:
    cause: Ints  # its place in `Cause`, or -1
    figure: Floats

    @classmethod
    def of(cls, *causes: tuple[Cause, ArrayLike, ArrayLike]) -> "Violations":
        """Each is a cause, where it holds, and its figure. The first that holds counts."""
        violations = cls(np.array(-1), np.array(np.nan))
        for cause, holds, figure in causes:
            violations |= cls(np.where(holds, _CAUSES.index(cause), -1), np.asarray(figure, float))
        return violations

    def __or__(self, other: "Violations") -> "Violations":
        cause = np.where(self.holds, self.cause, other.cause)
        return Violations(
            *np.broadcast_arrays(cause, np.where(self.holds, self.figure, other.figure))
        )

    def __getitem__(self, index: int) -> Violation | None:
        cause = self.cause.flat[index]
        return None if cause < 0 else Violation(_CAUSES[cause], float(self.figure.flat[index]))

    def __iter__(self) -> Iterator[Violation | None]:
        return map(self.__getitem__, range(self.cause.size))

    @property
    def holds(self) -> Bools:
        return self.cause >= 0

    @property
    def first(self) -> Violation | None:
        return self[int(self.holds.argmax())]

    def take(self, places: Ints | int) -> "Violations":
        return Violations(self.cause.ravel()[places], self.figure.ravel()[places])

    def by_column(self) -> "Violations":
        """The same for every column of each test."""
        return Violations(self.cause[..., None], self.figure[..., None])

    def where(self, counts: Bools) -> "Violations":
        return Violations(*np.broadcast_arrays(np.where(counts, self.cause, -1), self.figure))

    def of_any(self) -> "Violations":
        """The first along the last axis."""
        first = self.holds.argmax(axis=-1, keepdims=True)
        cause = np.take_along_axis(self.cause, first, -1)
        figure = np.take_along_axis(self.figure, first, -1)
        return Violations(cause[..., 0], figure[..., 0])
