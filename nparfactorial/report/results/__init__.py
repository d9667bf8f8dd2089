"""The results, as users hold them. Their classes can be imported from here, for annotations."""

from .comparisons import LevelDifferences, NamedTests, PairwiseEffects, PosthocTests
from .effect_sizes import EffectSizeTable
from .methods_paragraph import MethodsParagraph
from .power import PowerAnalysis
from .shift import ShiftEstimate
from .tests import (
    ClosedTest,
    EndpointTests,
    HomogeneityTest,
    MultivariateTests,
    Result,
    TermTests,
    TrendTest,
)

__all__ = [
    "ClosedTest",
    "EffectSizeTable",
    "EndpointTests",
    "HomogeneityTest",
    "LevelDifferences",
    "MethodsParagraph",
    "MultivariateTests",
    "NamedTests",
    "PairwiseEffects",
    "PosthocTests",
    "PowerAnalysis",
    "Result",
    "ShiftEstimate",
    "TermTests",
    "TrendTest",
]
