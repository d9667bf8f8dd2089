"""The distribution that a statistic is referred to, and the one pure function that chooses it.

A test starts from the distribution that was requested (options.py). It finds which conditions of
its approximation the data violate (small_sample/conditions.py), and hands them to `choose`. That
is all of inference="auto".
"""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from .. import thresholds
from ..numerics.arrays import Floats
from ..options import Inference
from ..resampling.engine import Sampling, Scheme, Source
from ..resampling.permutations import Shuffler
from .small_sample.violations import Violations

Kind: TypeAlias = Literal["asymptotic", "small-sample", "permutation", "exact", "wild"]

RANDOM = ("permutation", "wild")


def resamples(inference: Inference | Kind | None) -> bool:
    return inference == "exact" or inference in RANDOM


@dataclass(frozen=True)
class NullDistribution:
    kind: Kind
    sampling: Sampling
    is_auto: bool = False
    may_permute: bool = False
    defers: bool = False  # permutations that the data call for are left to a second pass
    screened: int = 0  # the endpoints that its p-values will be adjusted for, if they are many
    violations: Violations = Violations.of()  # by test, unless this distribution is immune to them
    needs_draws: bool = False  # permuting is the remedy for those violations
    is_guarded: bool = False  # its p-values are raised where unequal spread could mislead
    least_pvalue: float = np.nan  # of any test and arrangement; 0 where it is too small to matter

    @property
    def resamples(self) -> bool:
        return resamples(self.kind)

    @property
    def permutes(self) -> bool:
        return self.kind in ("permutation", "exact")

    @property
    def scheme(self) -> Scheme:
        return "wild" if self.kind == "wild" else "permutation"

    @property
    def is_small_sample(self) -> bool:
        return self.kind == "small-sample"

    @property
    def is_always_approximate(self) -> bool:
        """The published approximation, whatever the data are."""
        return not (self.is_auto or self.resamples)

    @property
    def has_deferred(self) -> bool:
        return self.is_auto and self.needs_draws and not self.resamples

    @property
    def guards_against_ties(self) -> bool:
        """A permuted statistic has to stand up to the pooled variance too, if ties are heavy."""
        return self.is_auto and self.resamples

    def exact_if_few(self, source: Source, is_quick: bool = False) -> "NullDistribution":
        """Under "auto", visit every arrangement if that costs little more than random draws.

        `is_quick` says that a statistic costs so little that more of them are affordable.
        """
        most = thresholds.FEW_ARRANGEMENTS
        if not is_quick:
            most = min(most, 2 * self.sampling.n_resamples + 2)
        if self.is_auto and isinstance(source, Shuffler) and source.n_arrangements <= most:
            return replace(self, kind="exact", sampling=replace(self.sampling, enumerates=True))
        return self

    @property
    def seeks_exact(self) -> bool:
        """If a permutation distribution can be had without visiting every arrangement."""
        return self.kind == "exact" or self.is_auto

    def may_convolve(self, is_quick: bool) -> bool:
        """A convolution can take long, so unless it is quick, it has to be asked for."""
        return is_quick or not self.is_auto

    def with_least(self, least: float, pvalues: Floats) -> "NullDistribution":
        """After further tests, which gave these `pvalues` and could have given the `least`."""
        return replace(self, least_pvalue=np.fmin(min(least, pvalues.min()), self.least_pvalue))

    def monte_carlo_errors(self, pvalues: Floats, name: str = "pvalue_se") -> dict[str, Floats]:
        """A column with the standard error sqrt(p (1 - p) / B), if the draws are random."""
        if self.kind not in RANDOM:
            return {}
        return {name: np.sqrt(pvalues * (1 - pvalues) / self.sampling.n_resamples)}


def choose(
    requested: NullDistribution, violations: Violations, exchangeable: bool = False
) -> NullDistribution:
    """The null distribution for data that violate these conditions of the approximation.

    `exchangeable` says that the hypothesis makes the rows exchangeable, so that permuting them is
    valid whatever is violated. "auto" then permutes, and otherwise takes the test's small-sample
    form. Any other request stands, and keeps the violations for a second opinion.
    """
    can_permute = exchangeable and requested.may_permute
    if not violations.holds.any() or (can_permute and requested.permutes):
        return requested
    kind = requested.kind
    if requested.is_auto and not requested.resamples:
        if not can_permute:
            kind = "small-sample"
        elif not requested.defers:
            kind = "permutation"
    violations = requested.violations | violations
    return replace(requested, kind=kind, violations=violations, needs_draws=can_permute)
