"""The Wald-type statistic."""

import numpy as np

from ... import thresholds
from ...errors import DesignError
from ...estimation.fit import Fit
from ...estimation.pooling import DesignDf
from ...findings import Finding, TooFewForWald, WaldLosesRank, WeakWald
from ...numerics.arrays import Bools, Floats
from ...numerics.quadratic_forms import wald_form
from ..small_sample import conditions
from ..small_sample.degrees_of_freedom import hotelling_df
from ..small_sample.violations import Violations
from .term_statistics import TermRow, TermStatistic


class WaldType(TermStatistic):
    """For the projection T on a term, and the covariance V of the effects p:

        Q = p'T (TVT)^+ Tp, against chi-square with r = rank(TVT) degrees of freedom

    Brunner and Puri (2001), equations 1.18 and 2.13. Where V has only nu degrees of freedom, Q is
    referred to Hotelling's T^2: Q (nu - r + 1) / (nu r) follows F(r, nu - r + 1).
    """

    @staticmethod
    def value(estimate: Floats, covariance: Floats) -> Floats:
        statistic, rank = wald_form(estimate, covariance)
        return np.where(rank > 0, statistic, np.nan)

    def published(self, among: Bools) -> TermRow:
        estimate = self.estimate
        statistic, rank = wald_form(estimate.values, estimate.covariance)
        statistic = np.where(estimate.varies, statistic, np.nan)
        rank = np.where(estimate.varies, rank, np.nan)
        findings = self._on_lost_rank(rank, among)
        if self.call.options.use_f:
            statistic, df_denom = _as_f(self.call.fit, statistic, rank)
            return TermRow({"statistic": statistic, "df_num": rank, "df_denom": df_denom}, findings)
        if estimate.imputation_df == np.inf:
            return TermRow({"statistic": statistic, "df": rank}, findings)
        nu = np.full(rank.shape, estimate.imputation_df)
        lacks = lacks_df(rank, nu)
        columns = {"statistic": np.where(lacks, np.nan, statistic), "df": rank, "df_denom": nu}
        return TermRow(columns, findings + self._on_few_df(rank, nu, lacks & among))

    def on_design_df(
        self, values: Floats, covariance: Floats, df: DesignDf, among: Bools
    ) -> TermRow:
        """Hotelling's test with nu = eta, as Tipton and Pustejovsky (2015) approximate it."""
        statistic, rank = wald_form(values, covariance)
        rank = np.where(rank > 0, rank, np.nan)
        eta = np.broadcast_to(df.wishart, rank.shape)
        full = np.full(rank.shape, float(self.estimate.n_columns))
        lacks = lacks_df(full, eta)
        findings = self._on_few_df(full, eta, lacks & among)
        findings += self._on_lost_rank(rank, among & ~lacks)
        if (among & ~lacks & (full > 1) & (eta < 2 * full)).any():
            findings += (WeakWald([(self._term,)]),)
        rank = np.where(lacks, full, rank)
        eta = np.where(lacks | np.isnan(rank), np.nan, eta)
        statistic = np.where(np.isnan(eta), np.nan, statistic)
        if not self.call.options.use_f:
            return TermRow({"statistic": statistic, "df": rank, "df_denom": eta}, findings)
        df_denom = eta - rank + 1
        as_f = statistic * df_denom / (eta * rank)
        return TermRow({"statistic": as_f, "df_num": rank, "df_denom": df_denom}, findings)

    def df_violations(self, published: TermRow) -> Violations:
        diagnostics = self.estimate.diagnostics
        rank = self.estimate.n_columns
        fewest = diagnostics.column(diagnostics.df).min(axis=(1, 2))  # a quick lower bound
        may_fail = conditions.of_chi_square(rank, fewest).holds
        if "df_denom" in published.columns or not may_fail.any():
            return Violations.of()
        nu = hotelling_df(diagnostics, self.estimate.columns)
        return conditions.of_chi_square(rank, nu).where(may_fail)

    @property
    def _term(self) -> str:
        return str(self.hypothesis.label[-1])

    def _on_lost_rank(self, rank: Floats, among: Bools) -> tuple[Finding, ...]:
        full = self.estimate.n_columns
        loses = among & (rank < full)
        if not loses.any():
            return ()
        names = self.call.fit.names_where(loses)
        return (WaldLosesRank(self._term, int(rank[loses][0]), full, names),)

    def _on_few_df(self, rank: Floats, nu: Floats, lacks: Bools) -> tuple[Finding, ...]:
        if not lacks.any():
            return ()
        names = self.call.fit.names_where(lacks)
        return (TooFewForWald(self._term, int(rank.max()), float(nu[lacks][0]), names),)


def lacks_df(rank: Floats, nu: Floats) -> Bools:
    return nu - rank + 1 < thresholds.LEAST_HOTELLING_DF


def _as_f(fit: Fit, statistic: Floats, rank: Floats) -> tuple[Floats, Floats]:
    """The two F forms that are published, each with its denominator's degrees of freedom.

    With a pooled variance, Q / r follows F(r, N - d), as in Brunner and Puri (2001) after 1.25. For
    one group of n repeated measures, (n - r) Q / (r (n - 1)) follows F(r, n - r), section 2.5.2.
    """
    design = fit.design
    if fit.options.cov_type == "pooled" and fit.batching.joined == 1:
        return statistic / rank, np.full(rank.shape, float(fit.estimator.df))
    n = design.n_subjects
    is_one_group = len(design.group_cells) == 1 and not design.strata and not design.covariates
    if is_one_group and fit.options.cov_type == "unstructured" and not design.gaps.any():
        return (n - rank) * statistic / (rank * (n - 1)), n - rank
    raise DesignError(
        "use_f=True needs one endpoint with cov_type='pooled', or one group of complete repeated "
        "measures with the default cov_type. Leave it out, and pass inference='auto'."
    )
