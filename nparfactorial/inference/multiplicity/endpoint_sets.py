"""Tests of each endpoint and of sets of them: what trend tests and closed tests are made from."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...estimation.fit import Fit
from ...numerics.arrays import Bools, Floats, Ints
from ..null_distribution import NullDistribution
from ..pvalues import all_draws_agree, pvalue_without_variance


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


class SetResults(NamedTuple):
    single: Tested  # each endpoint alone
    joint: Tested  # each set
    null: NullDistribution
    of_parts: Sequence[NullDistribution] = ()  # as an `Outcome` has them


class SetTests(ABC):
    fit: Fit
    null: NullDistribution
    endpoints: Ints  # those that vary; the others are in no set
    is_studentised: bool = False  # by a variance that is estimated inside the cells
    df: float | None = None  # of the approximation for all endpoints together, if it has any

    def test(self, members: Bools | None) -> SetResults:
        """Every endpoint alone, and each set in `members`; None asks for the step-down chain."""
        count = len(self.fit.codes)
        if not len(self.endpoints):
            draws_agree = all_draws_agree(self.fit, self.is_studentised)
            pvalue = float(pvalue_without_variance(self.null, draws_agree).min())
            n_sets = 0 if members is None else len(members)
            return SetResults(Tested.blank(count, pvalue), Tested.blank(n_sets, pvalue), self.null)
        results = self._test(members)
        single = Tested.blank(count)
        for column, values in zip(single, results.single, strict=True):
            column[self.endpoints] = values
        return results._replace(single=single)

    @abstractmethod
    def _test(self, members: Bools | None) -> SetResults:
        """The same, of the endpoints that vary."""

    def chain(self) -> Ints:
        """After a test: the endpoints that vary, from the strongest evidence to the weakest."""
        raise NotImplementedError
