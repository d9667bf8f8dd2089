"""What estimation and inference notice about the data, as records. report/wording.py words them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, dataclass_transform

from .options import EffectInterval, Inference, Label, NullHypothesis


@dataclass_transform()
class Finding:
    """Every subclass is a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)


class RoundedTies(Finding):
    variable: str
    count: int


class IncompleteRows(Finding):
    rows: int
    levels: int = 0
    method: str | None = None  # unless it is every conditional test and effect


class OneLevelStrata(Finding):
    count: int
    total: int
    are_subjects: bool


class UnequalCells(Finding): ...


class FewSubjects(Finding):
    smallest: int
    affected: Literal["chi-square", "wald", "joint ats", "ci"]
    remedy: Inference | EffectInterval | None


class NoStandardErrors(Finding):
    refusal: ValueError


class ZeroStandardError(Finding): ...


class EffectOutOfRange(Finding): ...


class UnstructuredBetweenSubjects(Finding): ...


class IndefiniteCovariance(Finding): ...


class NoVariance(Finding):
    tests: Sequence[Label]
    hypothesis: NullHypothesis
    n_factors: int


class WaldLosesRank(Finding):
    term: str
    rank: int
    full: int


class SingularScores(Finding):
    rank: int
    full: int


class UndefinedCriteria(Finding):
    criteria: list[str]


class FlatEndpoints(Finding):
    endpoints: list[str]
    others_vary: bool
    remedy: str | None = None  # a method with an exact variance, if this one's is estimated


class MirroredEndpoints(Finding): ...


class AveragedStrataOrder(Finding):
    n_resamples: int


class EqualScores(Finding):
    up_to: object


class CovTypeUnused(Finding): ...


class FlatComparisons(Finding):
    comparisons: Sequence[Label]
    vary_under_null: bool


class IntervalWithoutWidth(Finding): ...
