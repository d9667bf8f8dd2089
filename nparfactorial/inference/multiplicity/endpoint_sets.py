"""Tests of each endpoint and of sets of them: what trend tests and closed tests are made from."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Bools, Floats, Ints
from ..null_distribution import NullDistribution


class Tested(NamedTuple):
    """For each of some tests: the signed statistic at its best candidate peak, and its p-value."""

    statistic: Floats
    candidate: Ints
    pvalue: Floats

    @classmethod
    def blank(cls, count: int, pvalue: float = np.nan) -> "Tested":
        return cls(np.full(count, np.nan), np.full(count, -1), np.full(count, pvalue))


def worst_case(pvalue: Floats) -> Floats:
    """A hypothesis that cannot be tested cannot be rejected."""
    return np.nan_to_num(pvalue, nan=1.0)


class SetTests(ABC):
    reference: NullDistribution
    endpoints: Ints  # those that vary; the others are in no set
    variance_df: float = np.inf
    df: float | None = None  # of the approximation for all endpoints together, if it has any

    def test(self, members: Bools | None) -> tuple[Tested, Tested]:
        """Every endpoint alone, and each set in `members`; None asks for the step-down chain."""
        count = len(self.reference.fit.codes)
        if not len(self.endpoints):
            pvalue = float(self.reference.without_variance(self.variance_df).min())
            sets = 0 if members is None else len(members)
            return Tested.blank(count, pvalue), Tested.blank(sets, pvalue)
        varying, joint = self._test(members)
        single = Tested.blank(count)
        for column, values in zip(single, varying, strict=True):
            column[self.endpoints] = values
        return single, joint

    @abstractmethod
    def _test(self, members: Bools | None) -> tuple[Tested, Tested]:
        """The same, of the endpoints that vary."""

    def chain(self) -> Ints:
        """After a test: the endpoints that vary, from the strongest evidence to the weakest."""
        raise NotImplementedError
