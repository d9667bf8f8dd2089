"""What every estimator of the effects offers. `Fit` chooses one, and no other code asks which."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, TypeAlias, get_args

from ..design.cells import continuous_hint
from ..design.structure import Design
from ..errors import DesignError
from ..findings import Finding
from ..limits import MAX_EFFECTS
from ..numerics.arrays import Floats, Ints
from ..options import (
    CovType,
    Effect,
    FitInference,
    Inference,
    Limits,
    NullHypothesis,
    Seed,
    check_choice,
    check_flag,
)
from ..resampling.engine import Resampler, Scheme
from .covariance import Covariance
from .diagnostics import Diagnostics

Redrawn: TypeAlias = tuple[Floats, Floats]  # [draws, ..., r], and [draws or 1, ..., r, r]
CovarianceName: TypeAlias = CovType | Literal["permutation", "between strata", "imputed"]
# As the fit's options ask; unstructured under H0F; or without a hypothesis, for standard errors.
Purpose: TypeAlias = Literal["test", "null", "general"]
EndpointMode: TypeAlias = Literal["joint", "marginal", "separate"]  # as `Fit` explains
# The levels that a column compares: its own, those of all columns together, or every level.
Scope: TypeAlias = Literal["each", "joint", "all"]


class Contrasts(NamedTuple):
    estimate: Floats
    parts: Covariance
    loadings: Floats  # the contrasts, as columns over the entries of `parts`
    findings: Sequence[Finding] = ()
    sizes: Floats | None = None  # [effects, columns], if a column rests on only some subjects


@dataclass(frozen=True)
class FitOptions:
    effect: Effect = "weighted"
    hypothesis: NullHypothesis = "H0F"
    cov_type: CovType = "unstructured"
    align: bool = False
    inference: FitInference = "asymptotic"  # only handed on, to the tests
    n_imputations: int | None = None
    rng: Seed = None

    def __post_init__(self) -> None:
        check_choice("effect", self.effect, Effect)
        check_choice("hypothesis", self.hypothesis, NullHypothesis)
        check_choice("cov_type", self.cov_type, CovType)
        check_flag("align", self.align)
        if self.inference in get_args(Inference) and self.inference not in get_args(FitInference):
            raise DesignError(
                f"inference={self.inference!r} suits only some tests, so pass it to each of them. "
                "fit(inference='auto') chooses for them all."
            )
        check_choice("inference", self.inference, FitInference)

    @property
    def changed(self) -> list[str]:
        """The options that only the cell-effects model honours, where they are not the default."""
        given = {name: getattr(self, name) for name in ("effect", "hypothesis", "cov_type")}
        return [f"{k}={v!r}" for k, v in given.items() if v != getattr(FitOptions, k)]


class Estimator(Protocol):
    """Members are computed on first use.

    For endpoints tested singly, columns run over the cells, and estimates and covariances have
    the endpoints on a leading axis.
    """

    findings: list[Finding]
    has_endpointwise_errors: bool  # it gives standard errors for endpoints tested singly, too

    @property
    def df(self) -> float: ...  # behind the covariance of tests, and infinite if that is exact
    @property
    def effects(self) -> Floats: ...  # [endpoints, cells], as are the next three
    @property
    def sizes(self) -> Ints: ...
    @property
    def rank_means(self) -> Floats: ...
    @property
    def cell_shares(self) -> Floats | None: ...  # in the mean distribution, if they bound effects
    @property
    def ranks(self) -> Floats: ...  # [endpoints, rows], NaN where unused
    @property
    def diagnostics(self) -> Diagnostics: ...
    @property
    def covariance_name(self) -> CovarianceName: ...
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

    def contrasts(self, columns: Floats, purpose: Purpose, scope: Scope) -> Contrasts:
        """Of columns over (endpoint, cell) pairs."""

    def resampler(self, basis: Floats, scheme: Scheme) -> Resampler[Redrawn]:
        """Of basis' p and its covariance, by a scheme that `limits` leaves."""


def check_effect_count(design: Design, endpointwise: bool) -> None:
    size = (1 if endpointwise else len(design.endpoints)) * design.n_cells
    if size > MAX_EFFECTS:
        way_out = "Use fewer levels; the trend tests of one factor have no such limit."
        if design.n_cells <= MAX_EFFECTS:
            way_out = "Use fewer endpoints, or test each by itself, as in ats(by_endpoint=True)."
        raise DesignError(
            f"This needs the covariance of {size:,} effects (endpoints x cells), and the limit "
            f"is {MAX_EFFECTS:,}. {way_out}{continuous_hint(design)}"
        )
