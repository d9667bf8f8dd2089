"""What a directional method's record adds, what its function is given, and what it supplies."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from ... import options as opt
from ...design.contrasts import find_factors
from ...design.structure import Factor
from ...errors import DesignError, listing
from ...numerics.arrays import Floats
from ...resampling.engine import Resampler
from ..multiplicity.endpoint_sets import SetTests
from ..null_distribution import NullDistribution, choose
from ..records import Call, Method, Requirement
from ..small_sample import conditions
from ..small_sample.violations import Violations


class Draws(NamedTuple):
    """Statistics of some draws; a first axis of length 1 stands for a fixed covariance."""

    values: Floats  # [draws, candidate, endpoint]
    variances: Floats  # [draws or 1, candidate, endpoint]
    covariance: Floats | None  # [draws or 1, candidate, joined, joined], if it was asked for


def draws_with(values: Floats, covariance: Floats) -> Draws:
    """From those of `Statistics`, each with a first axis for the draws."""
    variances = np.einsum("dbjmjm->dmbj", covariance).reshape(len(covariance), values.shape[2], -1)
    return Draws(values.swapaxes(1, 2), variances, np.einsum("djmlm->dmjl", covariance[:, 0]))


@dataclass(frozen=True)
class Statistics:
    """Centred statistics that are positive for a rise, one for each endpoint and candidate peak."""

    values: Floats  # [endpoint, candidate]
    covariance: Floats  # [batch, joined, candidate, joined, candidate]
    resampler: Callable[[bool], Resampler[Draws]]  # told whether covariances are needed
    df: Floats | float = np.inf  # by endpoint
    null: NullDistribution | None = None  # if the method has checked conditions of its own

    @property
    def own_covariance(self) -> Floats:
        """[endpoint, candidate, candidate]"""
        return np.einsum("bjmjn->bjmn", self.covariance).reshape(*self.values.shape, -1)


@dataclass(frozen=True, kw_only=True)
class Directional(Method["TrendCall", Statistics | SetTests]):
    """Combining endpoints, the peak search and closure come with `Statistics`."""

    use: str = ""  # in the manual's table
    default_if: tuple[Requirement, ...] | None = None
    options: tuple[str, ...] = ()  # those it honours, of the ones that not every method does
    defaults: Mapping[str, str] = field(default_factory=dict)
    combinations: tuple[str, ...] = get_args(opt.Combine)  # the first is the default
    # How combine="sum" weighs endpoints: by 1 / deviation, by 1, or by the inverse covariance.
    weighting: Literal["standardised", "raw", "inverse"] = "standardised"
    estimates_variance: bool = False
    on_raw_values: bool = False  # and not on ranks
    convolves: bool = False  # its exact test reaches beyond enumeration
    symbol: str = "z"
    sum_symbol: str | None = None  # for the sum of several endpoints
    asks: Literal["which way"] = "which way"


@dataclass(frozen=True)
class TrendOptions:
    method: str | None = None
    alternative: opt.Direction = "increasing"
    combine: opt.Combine | opt.CombiningFunction | None = None
    term: opt.Factors = None
    at: Mapping[str, Hashable] | None = None
    rank_scores: opt.RankScores | None = None
    strata_order: opt.StrataOrder | None = None
    conditional: bool = True
    partial: opt.PartialTest | None = None
    combine_splits: opt.CombiningFunction | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "TrendOptions":
        """From the arguments of a public method, which have the same names."""
        return cls(**{option.name: arguments[option.name] for option in fields(cls)})

    @property
    def given(self) -> list[str]:
        """The options that differ from their defaults."""
        defaults = {option.name: option.default for option in fields(self)}
        return [name for name in defaults if repr(getattr(self, name)) != repr(defaults[name])]

    @property
    def two_sided(self) -> bool:
        return self.alternative == "two-sided"

    @property
    def direction(self) -> float:
        return -1.0 if self.alternative == "decreasing" else 1.0

    @property
    def is_adaptive(self) -> bool:
        return isinstance(self.strata_order, str) and self.strata_order == "adaptive"


@dataclass(frozen=True)
class TrendCall(Call[TrendOptions]):
    method: Directional

    @cached_property
    def index(self) -> int:
        """Of the ordered factor that is tested."""
        design = self.fit.design
        term = self.options.term
        ordered = design.ordered_factors
        chosen = tuple(ordered) if term is None else find_factors(design, term)
        if len(chosen) > 1 or chosen[0] not in ordered:
            names = listing(design.factors[index].name for index in ordered)
            raise DesignError(
                f"Name one ordered factor with term=; they are {names}. Other terms are tested "
                "by ats() and closed_test('ats')."
            )
        return chosen[0]

    @property
    def factor(self) -> Factor:
        return self.fit.design.factors[self.index]

    @property
    def signs(self) -> Floats:
        """By endpoint, what turns a rise into evidence for the alternative."""
        return np.where(self.fit.design.endpoints.decreasing, -1.0, 1.0) * self.options.direction

    @cached_property
    def null(self) -> NullDistribution:
        requested = self.requested_null(draws_anyway=self.options.is_adaptive)
        if not self.method.permutes_rows:  # it needs its contrasts to check the conditions
            return requested
        if self.fit.endpoint_mode == "marginal":  # their maximum has no approximation
            violations = Violations.of(("endpoints", True, len(self.fit.codes)))
        else:
            pattern = self.factor.pattern if self.factor.shape == "trend" else None
            violations = conditions.of_permutation_test(self.fit, pattern)
        return choose(requested, violations, exchangeable=True)
