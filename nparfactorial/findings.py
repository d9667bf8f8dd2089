"""What estimation and inference notice about the data, as records. The report words them."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, dataclass_transform

from .options import Label, NullHypothesis, ShiftInterval


@dataclass_transform()
class Finding:
    """Every subclass is a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)


Cause: TypeAlias = Literal[
    "subjects",
    "strata",
    "ties",
    "events",
    "overlap",
    "df",
    "own pairs",
    "shared units",
    "spread",
    "endpoints",
    "tails",
    "few values",
    "few df",
]


class Violation(NamedTuple):
    """Why a large-sample approximation may fail for these data, and the figure that shows it."""

    cause: Cause
    figure: float


class ApproximationReplaced(Finding):
    violation: Violation
    count: int | None = None  # of the endpoints, if each is tested by itself


class Unreliable(Finding):
    violation: Violation
    test: Label
    pvalue: float
    under_auto: float | None  # None where finding it would take long


class ShortIntervals(Finding):
    violation: Violation
    effects: Sequence[Label]
    beyond: float  # how much further the small-sample intervals reach, at most


class RoundedTies(Finding):
    variable: str
    count: int
    others: int = 0  # of many endpoints, the further ones with such values


class IncompleteRows(Finding):
    rows: int
    levels: int = 0
    method: str | None = None  # unless it is every conditional test and effect
    matters: bool = False


class OneLevelStrata(Finding):
    count: int
    total: int
    are_subjects: bool


class UnequalCells(Finding): ...


class NoStandardErrors(Finding):
    refusal: ValueError


class ZeroStandardError(Finding): ...


class EffectOutOfRange(Finding): ...


class UnstructuredBetweenSubjects(Finding): ...


class IndefiniteCovariance(Finding): ...


class NoVariance(Finding):
    tests: Sequence[Label]
    hypothesis: NullHypothesis
    remedy: str | None
    is_linear: bool = False


class WaldLosesRank(Finding):
    term: str
    rank: int
    full: int
    endpoints: Sequence[str] = ()  # if each is tested by itself


class SingularScores(Finding):
    rank: int
    full: int
    endpoints: Sequence[str] = ()


class UndefinedCriteria(Finding):
    criteria: list[str]


class FlatEndpoints(Finding):
    endpoints: list[str]
    others_vary: bool
    remedy: str | None = None  # a method with an exact variance, if this one's is estimated


class UntestedEndpoints(Finding):
    endpoints: Sequence[str]
    refusal: ValueError  # of the first


class FewerCells(Finding):
    endpoints: Sequence[str]


class LevelsWithoutValues(Finding):
    endpoints: Sequence[str]


class OtherMethod(Finding):
    endpoints: Sequence[str]
    method: str


class FewResamples(Finding):
    n_resamples: int
    count: int  # of the tests that no resample reached, and that adjusting leaves insignificant
    needed: int


class NoisyCombination(Finding): ...


class MirroredEndpoints(Finding): ...


class AveragedStrataOrder(Finding):
    n_resamples: int


class EqualScores(Finding):
    up_to: object


class CovTypeUnused(Finding): ...


class ScaleUnused(Finding): ...


class FlatComparisons(Finding):
    comparisons: Sequence[Label]
    vary_under_null: bool
    is_auto: bool = False


class IntervalWithoutWidth(Finding):
    is_resampled: bool


class EstimateBeyondLimits(Finding):
    is_resampled: bool


class IntervalAgainstTest(Finding):
    pvalue: float
    alpha: float
    is_auto: bool


class OrdinaryRanksUsed(Finding):
    called: str
    options: Sequence[str]


class NoEffectSize(Finding):
    tests: Sequence[Label]


class LimitAtNull(Finding):
    value: float


class PinnedByTies(Finding):
    comparisons: Sequence[Label]
    term: str


class WithoutLimit(Finding):
    comparisons: Sequence[Label]
    alpha: float


class UnfittedSlice(Finding):
    comparisons: Sequence[Label]
    refusal: ValueError  # of the first


class MarginsTooNarrow(Finding):
    comparisons: Sequence[Label]


class PolynomialScores(Finding):
    factor: str
    levels: Sequence[Hashable]
    scores: Sequence[float]
    are_default: bool


class LackingCells(Finding):
    """Differences of differences that need a cell which the data do not have."""

    count: int


class SlowBootstrap(Finding): ...


class NoInterval(Finding):
    refusal: ValueError


class IndirectComparisons(Finding):
    count: int


class ContrastsInsideStrata(Finding): ...


class ThinBootstrap(Finding):
    smallest: int
    remedy: ShiftInterval | None


class UnboundedInterval(Finding):
    is_resampled: bool


class TooFewForWald(Finding):
    term: str
    rank: int
    df: float
    endpoints: Sequence[str] = ()


class WeakWald(Finding):
    tests: Sequence[Label]


class FewOnEachSide(Finding): ...


class OrderOfLevels(Finding):
    factor: str
    levels: Sequence[Hashable]
    is_evident: bool


class TakenAsControl(Finding):
    level: Hashable
    is_evident: bool


class InformativeDropout(Finding):
    endpoint: str
    effect: float  # the chance that a subject who misses the next visit lies above one who stays
    pvalue: float
    missed: int
    can_impute: bool


class QuestionableUnits(Finding):
    message: str  # design/ words its own notes


class InformativeSize(Finding):
    endpoint: str
    offset: float  # of the effects, from counting subjects against a ranking of rows
    pvalue: float
    counts_rows: bool  # as the linear model does


class Imputed(Finding):
    count: int


class StrainedImputation(Finding):
    cell: str
    observed: int
    planned: int
    is_coarse: bool  # most values of the endpoint are the same


class OpposedEndpoints(Finding):
    endpoints: Sequence[tuple[str, bool]]  # each with whether it is marked as decreasing
    z: float
    matters: bool
    over_levels: bool = False


class TrendTheOtherWay(Finding):
    endpoints: Sequence[str]  # if each is tested by itself


class LoneSubjects(Finding):
    count: int  # of the strata in which a group has one subject
    total: int
    matters: bool = False


class SerialCorrelation(Finding):
    ratio: float  # of squared differences: between neighbouring visits, over between any two
    pvalue: float
    remedy: str


Untested: TypeAlias = Literal["unconnected", "tied", "agreeing"]


class UntestedPairs(Finding):
    comparisons: Sequence[Label]
    cause: Untested


class BoundedVariance(Finding):
    comparisons: Sequence[Label]


class UnsharedStrata(Finding):
    most: int  # subjects that one comparison leaves out


class OwnPairs(Finding):
    comparison: Label
    bias: float


class BinaryEndpoint(Finding):
    term: str


class NotReversed(Finding):
    endpoint: str
    matters: bool


class IncompleteBlocks(Finding):
    count: int
    total: int
    are_subjects: bool
    matters: bool


class SharedVariance(Finding): ...


class NoChance(Finding):
    """No arrangement of the values would have been significant."""

    tests: Sequence[Label]  # empty for all
    least: float  # the least p-value of any of them
    alpha: float
    remedy: str  # names a call that has a chance, if there is one
    matters: bool


class AssumesEqualSpread(Finding):
    term: str


class Confounded(Finding):
    test: Label
    others: Sequence[str]  # empty if no single term is to blame
    left: int  # of its degrees of freedom
    full: int

    @property
    def matters(self) -> bool:
        return self.left == 0


class NotEstimable(Finding):
    what: Literal["effects", "comparisons", "coefficients"]
    tests: Sequence[Label]


class BorrowedVariance(Finding): ...


class RankedCovariates(Finding):
    """In a comparison of pairs, whatever the formula makes of them."""


class OnlyByModel(Finding):
    term: str


class SmallStrata(Finding):
    subjects: float  # in the median stratum
    matters: bool = False


class LinearModelUsed(Finding):
    reason: str


class Replicates(Finding):
    counts_rows: bool  # as the linear model does; otherwise each subject counts once in its cell


class UnevenFollowUp(Finding):
    least: int  # rows of a subject, where there are no set visits
    most: int


class UnbalancedCovariate(Finding):
    covariate: str
    term: str
    pvalue: float
    remedy: str
    matters: bool


class CurvedCovariate(Finding):
    covariates: Sequence[str]
    test: Label
    pvalue: float
    with_curves: float


class FewPlanned(Finding):
    count: float
    units: Literal[
        "subjects a group",
        "subjects a group under hypothesis='H0p'",
        "strata",
        "subjects of a group in a stratum",
    ]


class FewPlannedEvents(Finding):
    count: float


class LiberalPlan(Finding):
    n: int
    level: float


class UndefinedRuns(Finding):
    n: int
    share: float
    refusal: ValueError | None
    matters: bool


class NoFormula(Finding):
    obstacle: str


class UnclearPilot(Finding):
    pvalue: float


class PilotTakenAsTrue(Finding): ...


class RandomNumbers(Finding):
    """numeric() variables that a plan draws with the subjects, where they might be fixed doses."""

    names: Sequence[str]
    matters: bool


class RecurringGaps(Finding):
    share: float


def merged(findings: Iterable[Finding]) -> list[Finding]:
    """From many batches of endpoints: one of each kind and term, which lists what they all do."""
    alike: dict[tuple[type, object], list[Finding]] = {}
    for finding in findings:
        alike.setdefault((type(finding), getattr(finding, "term", None)), []).append(finding)
    return [_with_all(same) for same in alike.values()]


def _with_all(same: list[Finding]) -> Finding:
    lists = [name for name in ("endpoints", "tests", "effects") if hasattr(same[0], name)]
    joined = {n: list(dict.fromkeys(item for f in same for item in getattr(f, n))) for n in lists}
    return type(same[0])(**vars(same[0]) | joined)
