"""What every estimator of the effects offers. `Fit` chooses one, and no other code asks which."""

from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias, get_args

from ..design.cells import continuous_hint
from ..design.structure import Design
from ..errors import DesignError
from ..findings import Finding
from ..limits import MAX_EFFECTS
from ..numerics.arrays import Floats, Ints
from ..options import (
    CovType,
    Effect,
    EstimatorName,
    FitInference,
    Inference,
    Limits,
    NullHypothesis,
    Seed,
    check_choice,
    check_flag,
)
from ..resampling.engine import Resampler, Scheme
from .batching import Batching
from .covariance import Covariance
from .diagnostics import Diagnostics
from .estimate import CovarianceTraits, Estimate
from .pooling import Pooling

Redrawn: TypeAlias = tuple[Floats, Floats]  # [draws, batch, k], and [draws or 1, batch, k, k]
# As the fit's options ask; unstructured under H0F; or without a hypothesis, for standard errors.
# "residual" is "null", but never that of permuting, which grows with the effect itself.
Purpose: TypeAlias = Literal["test", "null", "general", "residual"]
# The levels that a column compares: its own, those of all columns together, or every level.
Scope: TypeAlias = Literal["each", "joint", "all"]


@dataclass(frozen=True)
class FitOptions:
    effect: Effect = "weighted"
    hypothesis: NullHypothesis = "H0F"
    cov_type: CovType = "unstructured"
    align: bool = False
    inference: FitInference = "asymptotic"  # only handed on, to the tests
    n_imputations: int | None = None
    rng: Seed = None
    estimator: EstimatorName | None = None

    def __post_init__(self) -> None:
        check_choice("effect", self.effect, Effect)
        check_choice("hypothesis", self.hypothesis, NullHypothesis)
        check_choice("cov_type", self.cov_type, CovType)
        check_flag("align", self.align)
        if self.estimator is not None:
            check_choice("estimator", self.estimator, EstimatorName)
        if self.inference in get_args(Inference) and self.inference not in get_args(FitInference):
            raise DesignError(
                f"inference={self.inference!r} suits only some tests, so pass it to each of them. "
                "fit(inference='auto') chooses for them all."
            )
        check_choice("inference", self.inference, FitInference)

    @property
    def changed(self) -> list[str]:
        """The options that only tests of the effects honour, where they are not the default."""
        given = {name: getattr(self, name) for name in ("effect", "hypothesis", "cov_type")}
        if self.estimator == "linear":
            given["estimator"] = self.estimator
        return [
            f"{name}={value!r}"
            for name, value in given.items()
            if value != getattr(FitOptions, name)
        ]


class Estimator(Protocol):
    """Of the relative effects p. Members are computed on first use."""

    findings: list[Finding]
    has_endpointwise_errors: bool  # it gives standard errors for endpoints tested singly, too

    @property
    def df(self) -> float: ...  # behind the covariance of tests
    @property
    def effects(self) -> Floats: ...  # [endpoints, effects], which `Parameters` explains
    @property
    def slopes(self) -> Floats: ...  # [endpoints, covariates] by which those are adjusted
    @property
    def sizes(self) -> Ints: ...  # [endpoints, cells], as are the next two
    @property
    def rank_means(self) -> Floats: ...
    @property
    def cell_shares(self) -> Floats | None: ...  # in the mean distribution, if they bound effects
    @property
    def ranks(self) -> Floats: ...  # [endpoints, rows], NaN where unused
    @property
    def diagnostics(self) -> Diagnostics: ...  # unless it `has_design_df`
    @property
    def traits(self) -> CovarianceTraits: ...
    @property
    def limits(self) -> Limits: ...

    def kinds(self) -> Floats:
        """[endpoints, traits]. Endpoints with gaps can be estimated in one pass if they agree."""

    def check_usable(self) -> None:
        """Refuse what no test could use."""

    def check_covariance(self, purpose: Purpose) -> None:
        """Refuse, before any work, a covariance that cannot be had."""

    def covariance(self, purpose: Purpose) -> Covariance:
        """Of the effects."""

    def estimate(self, columns: Floats, purpose: Purpose, scope: Scope) -> Estimate:
        """Of K'p, for the columns K: [effects, k]."""

    def pooling(self, columns: Floats, parts: Covariance) -> Pooling:
        """Of the estimate that has these columns and this covariance."""

    def resampler(
        self, basis: Floats, scheme: Scheme, scope: Scope = "joint"
    ) -> Resampler[Redrawn]:
        """Of basis' p and its covariance, by a scheme that `limits` leaves."""


def check_effect_count(design: Design, batching: Batching, n_columns: int | None = None) -> None:
    size = batching.joined * (n_columns or design.n_cells)
    if size > MAX_EFFECTS:
        way_out = "Use fewer levels; the trend tests of one factor have no such limit."
        if size <= batching.joined * MAX_EFFECTS:
            way_out = "Use fewer endpoints, or test each by itself, as in ats(by_endpoint=True)."
        each = "columns" if n_columns else "cells"
        raise DesignError(
            f"This needs the covariance of {size:,} effects (endpoints x {each}), and the limit "
            f"is {MAX_EFFECTS:,}. {way_out}{continuous_hint(design)}"
        )
