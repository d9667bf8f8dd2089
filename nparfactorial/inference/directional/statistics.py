"""What every directional method supplies, and what it is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...design.structure import Factor
from ...errors import Log
from ...estimation.fit import Fit
from ..resampling.engine import Plan, Resampler, make_plan
from .request import Request, ordered_factor, resolve


class Draws(NamedTuple):
    """Statistics for a batch; a first axis of length 1 stands for a fixed covariance."""

    values: Array  # [draws, candidate, endpoint]
    variances: Array  # [draws or 1, candidate, endpoint]
    covariance: Array | None  # [draws or 1, candidate, endpoint, endpoint], if it was asked for


def draws_with(values: Array, covariance: Array) -> Draws:
    """From values [draws, endpoint, candidate] and a covariance shaped as in Statistics."""
    if covariance.ndim == 4:
        covariance = covariance[None]
    inside_candidates = np.einsum("bjmlm->bmjl", covariance)
    return Draws(
        values.swapaxes(1, 2), np.einsum("bmjj->bmj", inside_candidates), inside_candidates
    )


@dataclass(frozen=True)
class Statistics:
    """Centred statistics that are positive for a rise, one for each endpoint and candidate peak."""

    values: Array  # [endpoint, candidate]
    covariance: Array  # [endpoint, candidate, endpoint, candidate]
    resampler: Callable[[bool], Resampler]  # yields Draws; told whether covariances are needed
    df: Array | float = np.inf  # by endpoint
    # How combine="sum" weighs endpoints: by 1 / deviation, by 1, or by the inverse covariance.
    weighting: str = "standardised"


@dataclass(frozen=True)
class Context:
    fit: Fit
    request: Request
    plan: Plan
    log: Log

    @property
    def index(self) -> int:
        return ordered_factor(self.fit, self.request.term)

    @property
    def factor(self) -> Factor:
        return self.fit.design.factors[self.index]

    @property
    def flips(self) -> Array:
        """By endpoint, -1 inside decreasing()."""
        return np.where(self.fit.design.endpoints.decreasing, -1.0, 1.0)

    @property
    def direction(self) -> float:
        return -1.0 if self.request.alternative == "decreasing" else 1.0


def make_context(fit: Fit, request: Request, resampling: tuple[Any, ...], log: Log) -> Context:
    """`resampling` is the user's inference, n_resamples, rng and n_jobs."""
    inference, n_resamples, rng, n_jobs = resampling
    if inference is None:
        inference = "permutation" if request.method == "npc" else "asymptotic"
    plan = make_plan(inference, n_resamples, rng, n_jobs, draws_anyway=request.is_adaptive)
    return Context(fit, resolve(fit, request, plan), plan, log)
