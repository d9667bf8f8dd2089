"""The two tests of a term in the linear model, whose degrees of freedom come from the design.

The q contrasts b of a term are uncorrelated with equal variances if the errors are. Their
covariance V varies as a Wishart matrix with eta degrees of freedom, and tr V as a chi-square with
f0 (estimation/linear/degrees_of_freedom.py).
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ...estimation.covariance import DesignDf
from ...numerics.arrays import Bools, Floats, divide
from ...numerics.quadratic_forms import anova_form, box_df, wald_form
from ..null_distribution import NullDistribution
from ..small_sample.moderated import Moderated, design_df, moderated
from ..small_sample.violations import Violations
from .anova_type import AnovaType
from .term_statistics import TermRow, TermStatistic
from .wald_type import WaldType, lacks_df


class _OnDesignDf(TermStatistic):
    @abstractmethod
    def _row(self, covariance: Floats, df: Floats, among: Bools) -> TermRow:
        """`df` has the two of `DesignDf`, each [batch]."""

    @cached_property
    def moderated(self) -> Moderated:
        n_contrasts = self.estimate.n_columns / self.call.fit.batching.joined
        return moderated(self.estimate, n_contrasts, self.call.inference_options.screened)

    def published(self, among: Bools) -> TermRow:
        df = np.outer(np.array(design_df(self.estimate)), np.ones(len(self.estimate.values)))
        return self._row(self.estimate.covariance, df, among)

    def small_sample(self, among: Bools) -> TermRow:
        df = np.outer(np.array(design_df(self.estimate)), self.moderated.gain)
        return self._row(self.moderated.covariance, df, among)

    def _violations(self, published: TermRow, requested: NullDistribution) -> Violations:
        return self.moderated.violations

    def _may_permute(self, requested: NullDistribution) -> bool:
        return False


class LinearAnovaType(_OnDesignDf, AnovaType):
    """F = b'b / tr V, against F(f, f0 f / q). In a balanced design it is the usual F of ranks."""

    def _row(self, covariance: Floats, df: Floats, among: Bools) -> TermRow:
        f, df_denom = corrected_df(box_df(covariance), DesignDf(*df), self.estimate.n_columns)
        statistic = anova_form(self.estimate.values, covariance)
        return TermRow({"statistic": statistic, "df_num": f, "df_denom": df_denom})


def corrected_df(f1: Floats, df: DesignDf, q: Floats | int) -> tuple[Floats, Floats]:
    """f = ((eta + 1) f1 - 2) / (eta - f1), between 1 and q; and f0 f / q.

    Box's f1 = tr(V)^2 / tr(VV) is too small, and this is Huynh and Feldt's (1976) correction.
    """
    eta = df.wishart
    top = (eta + 1) * f1 - 2
    # One degree of freedom gives 0 / 0, which says nothing on f, whatever rounding makes of it.
    f = np.where(top > 1e-9, divide(top, eta - f1, np.inf), f1).clip(1, q)
    return f, df.per_contrast * f


class LinearWaldType(_OnDesignDf, WaldType):
    """Q = b'V^+ b, where (eta - q + 1) Q / (eta q) follows F(q, eta - q + 1).

    This is the approximate Hotelling test of Tipton and Pustejovsky (2015).
    """

    def _row(self, covariance: Floats, df: Floats, among: Bools) -> TermRow:
        statistic, rank = wald_form(self.estimate.values, covariance)
        rank = np.where(rank > 0, rank, np.nan)
        eta = df[1]
        full = np.full(rank.shape, float(self.estimate.n_columns))
        lacks = lacks_df(full, eta)
        findings = self._on_few_df(full, eta, lacks & among) + self._on_lost_rank(
            rank, among & ~lacks
        )
        rank = np.where(lacks, full, rank)
        eta = np.where(lacks | np.isnan(rank), np.nan, eta)
        statistic = np.where(np.isnan(eta), np.nan, statistic)
        if not self.call.options.use_f:
            return TermRow({"statistic": statistic, "df": rank, "df_denom": eta}, findings)
        df_denom = eta - rank + 1
        as_f = statistic * df_denom / (eta * rank)
        return TermRow({"statistic": as_f, "df_num": rank, "df_denom": df_denom}, findings)
