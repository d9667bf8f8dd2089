"""What was done to get one result. All that is said of it is written from this record.

It holds names and choices, and no data, so a result stays small.
"""

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from typing import Literal, NamedTuple, TypeAlias

from ...design.nouns import Nouns
from ...findings import Finding
from ...inference.null_distribution import Kind, resamples
from ...inference.trend.interface import TrendOptions
from ...options import CovType, EffectInterval, NullHypothesis, ShiftInterval, ShiftMethod

Blocks: TypeAlias = Literal["strata", "subjects"] | None


class Name(NamedTuple):
    title: str  # above a table
    in_text: str = ""  # inside a sentence, with its article
    sources: tuple[str, ...] = ()  # keys of the bibliography


class Ranking(NamedTuple):
    """What was ranked with what."""

    of: Literal["values", "aligned values", "differences", "residuals", "nothing", "decided pairs"]
    inside: Blocks = None
    slice_factors: tuple[str, ...] = ()  # the factors whose levels are each ranked by themselves
    by_pair: bool = False  # two levels at a time
    keeps_zeros: bool = False  # while the differences are ranked, by Pratt's rule


class Hypothesis(NamedTuple):
    null: NullHypothesis
    terms: tuple[str, ...]  # empty for contrasts that the user gave
    inside: Blocks = None
    by: tuple[str, ...] = ()
    at: tuple[tuple[str, Hashable], ...] = ()
    endpoints: Literal["one", "jointly", "each"] = "one"


Family: TypeAlias = Literal[
    "normal", "t", "F", "chi-square", "Hotelling", "Hotelling as F", "chi-bar-square"
]


class Distribution(NamedTuple):
    """The approximation, and what stood in for it."""

    family: Family
    used: tuple[tuple[Kind, int], ...]  # each with its number of draws; "auto" can mix them
    symbol: str = ""  # of the statistic, unless the family says it
    is_maximum: bool = False
    df: float | Literal["own"] | None = None  # unless the table has them
    infinite_df: Literal["none", "some", "all"] = "none"  # of an F's denominators
    scale: Literal["logit", "Fisher"] | None = None
    is_guarded: bool = False  # against unequal spread
    is_carried: bool = False  # from no difference to a margin, through the interval

    @property
    def is_resampled(self) -> bool:
        return any(resamples(kind) for kind, _ in self.used)


class Adjustment(NamedTuple):
    name: str  # statsmodels', or "max-t", "own" or "none"
    n_tests: int  # those with a p-value
    is_sliced: bool = False  # an own adjustment covers one endpoint and slice at a time

    @property
    def applies(self) -> bool:
        return self.name != "none" and self.n_tests > 1

    @property
    def controls_fdr(self) -> bool:
        return self.applies and self.name.startswith("fdr")

    @property
    def is_two_stage(self) -> bool:
        """Its p-values hold only for the level that they were made for."""
        return self.name in ("fdr_tsbh", "fdr_tsbky")


class Estimand(NamedTuple):
    name: str
    definition: str = ""
    null: float = 0  # its value without a difference
    is_bounded: bool = False  # by -1 and 1
    has_units: bool = False  # those of the endpoint

    @property
    def title(self) -> str:
        return self.name[0].upper() + self.name[1:]


class Terms(NamedTuple):
    """A test of terms or contrasts of the effects."""


class Homogeneity(NamedTuple):
    short_name: str  # such as "Kruskal-Wallis"


class Direction(NamedTuple):
    options: TrendOptions  # with its defaults, and without `combine` if nothing was joined
    shape: Literal["trend", "umbrella"]
    levels: tuple[Hashable, ...]
    scores: tuple[float, ...] | None
    peak: Hashable
    reversed_for: tuple[str, ...]  # the endpoints that are marked as decreasing


class Comparison(NamedTuple):
    kind: Literal["differences", "named", "pairs", "units"]
    family: str | None  # None for contrasts that the user gave
    estimand: Estimand
    intervals: Literal["none", "each", "simultaneous"]
    strata: str = ""  # that pairs do not cross
    covariates: tuple[str, ...] = ()
    is_unbalanced: bool = False  # one of those is, beyond chance
    margins: tuple[float, ...] = ()  # that are tested in place of no difference
    terms: tuple[str, ...] = ()  # of a rank regression

    @property
    def is_equivalence(self) -> bool:
        return len(self.margins) == 2

    @property
    def takes_any_contrast(self) -> bool:
        return self.kind in ("differences", "units")


class Sizes(NamedTuple):
    measures: tuple[str, ...]


class Shift(NamedTuple):
    estimator: ShiftMethod | Literal["Hodges-Lehmann", "pairs"] | None  # None for a misalignment
    interval: ShiftInterval
    n_resamples: int
    allows_for: Literal["unequal spread", "small cells"] | None


class Effects(NamedTuple):
    ci: EffectInterval
    is_widened: bool
    is_linear: bool = False
    of_slopes: bool = False


class Description(NamedTuple):
    has_quartiles: bool
    has_events: bool
    has_censoring: bool


class Closing(NamedTuple):
    over_levels: bool
    by_maximum: bool


@dataclass(frozen=True)
class Procedure:
    fit: str  # tells one fit from another
    name: Name
    task: Terms | Homogeneity | Direction | Comparison | Shift | Sizes | Effects | Description
    _: KW_ONLY
    alpha: float = 0.05
    ranking: Ranking | None = None
    uses_effects: bool = False  # the fit's relative effects
    is_linear: bool = False  # and those of the linear model
    cov_type: CovType = "unstructured"
    hypothesis: Hypothesis | None = None
    sign: int | None = None  # of a one-sided alternative; 0 for both sides, None without any
    distribution: Distribution | None = None
    adjustments: tuple[Adjustment, ...] = ()
    closing: Closing | None = None
    is_auto: bool = False
    omissions: tuple[Finding, ...] = ()  # what it left out, beyond what the model did
    cautions: tuple[str, ...] = ()
    nouns: Nouns = Nouns()

    @property
    def adjustment(self) -> Adjustment:
        return self.adjustments[0] if self.adjustments else Adjustment("none", 0)
