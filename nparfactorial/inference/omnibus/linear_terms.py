"""The two tests of a term in the linear model, whose degrees of freedom come from the design.

The q contrasts b of a term are uncorrelated with equal variances if the errors are. Their
covariance V varies as a Wishart matrix with eta degrees of freedom, and tr V as a chi-square with
f0 (estimation/linear/degrees_of_freedom.py).
"""

from ...numerics.arrays import Bools
from ..null_distribution import NullDistribution
from ..small_sample.violations import Violations
from .anova_type import AnovaType
from .term_statistics import TermRow, TermStatistic
from .wald_type import WaldType


class _OnDesignDf(TermStatistic):
    def published(self, among: Bools) -> TermRow:
        estimate = self.estimate
        df = estimate.pooling.design_df()
        return self.on_design_df(estimate.values, estimate.covariance, df, among)

    def violations(self, published: TermRow, requested: NullDistribution) -> Violations:
        return self.moderated.violations

    def _may_permute(self, requested: NullDistribution) -> bool:
        return False


class LinearAnovaType(_OnDesignDf, AnovaType): ...


class LinearWaldType(_OnDesignDf, WaldType): ...
