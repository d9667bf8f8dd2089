"""What every estimator of the effects offers. `Fit` chooses one, and no other code asks which."""

from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias

from ..arrays import Floats, Ints
from ..design.cells import continuous_hint
from ..design.structure import Design
from ..errors import DesignError
from ..findings import Finding
from ..limits import MAX_EFFECTS
from ..options import CovType, Effect, Limits, NullHypothesis, check_choice, check_flag
from ..resampling.engine import Resampler, Scheme
from .covariance import Covariance

Redrawn: TypeAlias = tuple[Floats, Floats]  # estimates [draws, r], covariances [draws or 1, r, r]
CovarianceName: TypeAlias = CovType | Literal["permutation"]


@dataclass(frozen=True)
class FitOptions:
    effect: Effect = "weighted"
    hypothesis: NullHypothesis = "H0F"
    cov_type: CovType = "unstructured"
    align: bool = False

    def __post_init__(self) -> None:
        check_choice("effect", self.effect, Effect)
        check_choice("hypothesis", self.hypothesis, NullHypothesis)
        check_choice("cov_type", self.cov_type, CovType)
        check_flag("align", self.align)

    @property
    def changed(self) -> list[str]:
        """The options that only the cell-effects model honours, where they are not the default."""
        given = {name: getattr(self, name) for name in ("effect", "hypothesis", "cov_type")}
        return [f"{k}={v!r}" for k, v in given.items() if v != getattr(FitOptions, k)]


class Estimator(Protocol):
    """Members are computed on first use. A covariance that cannot be had says why, at once."""

    covariance_name: CovarianceName
    general_hypothesis: NullHypothesis  # the most that `general_covariance` assumes
    df: float  # behind the covariances, and infinite if they are exact
    findings: list[Finding]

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
    def null_covariance(self) -> Covariance: ...  # unstructured, under H0F
    @property
    def general_covariance(self) -> Covariance: ...  # for standard errors and post-hoc tests
    @property
    def test_covariance(self) -> Covariance: ...  # as the fit's options ask
    @property
    def limits(self) -> Limits: ...

    def check_usable(self) -> None:
        """Refuse what no test could use."""

    def weaknesses(self) -> list[Finding]:
        """Where, at this size, simulated error rates leave the band of 3.5 to 6.5 %."""

    def resampler(self, basis: Floats, scheme: Scheme) -> Resampler[Redrawn]:
        """Of basis' p and its covariance, by a scheme that `limits` leaves."""


def check_effect_count(design: Design) -> None:
    size = len(design.endpoints) * design.n_cells
    if size > MAX_EFFECTS:
        raise DesignError(
            f"This needs the covariance of {size:,} effects (endpoints x cells), and the limit "
            f"is {MAX_EFFECTS:,}. Use fewer endpoints or levels; trend_test() has no such "
            f"limit.{continuous_hint(design)}"
        )
