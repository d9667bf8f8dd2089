"""The values that options take, as types, and the checks of what a user passed."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from .errors import DesignError, listing, suggestion

Missing: TypeAlias = Literal["available", "drop", "impute", "raise"]
Effect: TypeAlias = Literal["weighted", "unweighted"]
NullHypothesis: TypeAlias = Literal["H0F", "H0p"]
CovType: TypeAlias = Literal["unstructured", "pooled", "cs"]
EstimatorName: TypeAlias = Literal["cells", "linear"]
EffectInterval: TypeAlias = Literal["logit", "normal", "bounded"]
Inference: TypeAlias = Literal["asymptotic", "permutation", "exact", "wild", "auto"]
FitInference: TypeAlias = Literal["asymptotic", "auto"]
Denominator: TypeAlias = Literal["auto", "finite", "inf"]
RankScores: TypeAlias = Literal["wilcoxon", "normal", "savage", "median"]
Direction: TypeAlias = Literal["increasing", "decreasing", "two-sided"]
Combine: TypeAlias = Literal["sum", "max", "quadratic", "chibar"]
CombiningFunction: TypeAlias = Literal["fisher", "liptak", "tippett", "iterated"]
PartialTest: TypeAlias = Literal["rank", "mean", "ks"]
Over: TypeAlias = Literal["endpoints", "levels"]
Family: TypeAlias = Literal[
    "tukey", "dunnett", "sequen", "williams", "changepoint", "grandmean", "poly", "interaction"
]
Side: TypeAlias = Literal["two-sided", "greater", "increasing", "less", "decreasing"]
ShiftMethod: TypeAlias = Literal["van-elteren", "rashid", "aligned"]
ShiftInterval: TypeAlias = Literal["bca", "percentile", "moses", "exact"]
Measure: TypeAlias = Literal["effect", "win-odds", "net-benefit", "win-ratio"]
Zeros: TypeAlias = Literal["drop", "pratt"]
PairInterval: TypeAlias = Literal["logit", "normal"]
ReportStyle: TypeAlias = Literal["plain", "apa"]
PowerMethod: TypeAlias = Literal["formula", "simulation"]
NullVariance: TypeAlias = Literal["planned", "pilot"]
PlotKind: TypeAlias = Literal["effects", "grades"]
NamedPlotKind: TypeAlias = Literal["critical-difference"]
Spacing: TypeAlias = Literal["auto", "linear", "log", "equal"]

Label: TypeAlias = tuple[Hashable, ...]  # of a row of results: an endpoint, some levels, a term
Factors: TypeAlias = str | Sequence[str] | None
Margins: TypeAlias = float | Sequence[float] | None
Contrast: TypeAlias = ArrayLike | Mapping
StrataOrder: TypeAlias = Sequence[Hashable] | Literal["adaptive"]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None

# Circumstances that rule out some reference distributions, each with those that it leaves.
Limits: TypeAlias = dict[str, tuple[Inference, ...]]
PERMUTED: tuple[Inference, ...] = ("asymptotic", "permutation", "exact", "auto")
WILD: tuple[Inference, ...] = ("asymptotic", "wild", "auto")
UNSAMPLED: tuple[Inference, ...] = ("asymptotic", "auto")


def check_choice(option: str, value: object, choices: object) -> None:
    """`choices` is one of the Literal types, or a collection of names."""
    names = choices if isinstance(choices, dict | list | tuple) else get_args(choices)
    if not isinstance(value, str) or value not in names:
        raise DesignError(
            f"{option} must be one of {listing(names, 20)}, not {value!r}."
            + suggestion(value, names)
        )


def check_flag(option: str, value: object) -> None:
    """Text such as "no" would otherwise count as true."""
    if isinstance(value, str) or value not in (True, False):
        raise DesignError(f"{option} must be True or False, not {value!r}.")


def check_alpha(alpha: object) -> None:
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise DesignError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha!r}.")
