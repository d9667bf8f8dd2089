"""The ANOVA-type statistic (Brunner, Dette and Munk 1997)."""

import numpy as np

from ... import thresholds
from ...estimation.effects import ROUNDING
from ...estimation.fit import Fit
from ...estimation.pooling import DesignDf
from ...estimation.ranking import order_inside
from ...numerics.arrays import Bools, Floats, centre_weighted, sums_by
from ...numerics.quadratic_forms import anova_form, box_df
from ...numerics.satterthwaite import satterthwaite_df
from ...numerics.tails import f_isf, f_sf
from ..small_sample import conditions
from ..small_sample.degrees_of_freedom import anova_df, corrected_df, design_df
from ..small_sample.violations import Violations
from .term_statistics import TermRow, TermStatistic


class AnovaType(TermStatistic):
    """For the projection T on a term, and the covariance V = sum of V_i of the effects p:

        F  = p'Tp / tr(TV), against F(f1, f0)
        f1 = tr(TV)^2 / tr(TVTV)
        f0 = tr(TV)^2 / sum_i tr(T V_i T V_i) / (n_i - 1)

    Brunner and Puri (2001), equations 1.19 to 1.21. For repeated measures they take f0 as infinite
    (2.15 and 2.16), as the default does wherever a term spans a subject's visits or endpoints.
    """

    holds_in_far_tails = True

    @staticmethod
    def value(estimate: Floats, covariance: Floats) -> Floats:
        return anova_form(estimate, covariance)

    def published(self, among: Bools) -> TermRow:
        estimate = self.estimate
        f0 = np.array(np.inf)
        if self._has_denominator and estimate.varies.any():
            f0 = _placement_df(self.call.fit)
            if not f0.all():
                f0 = np.where(f0 > 0, f0, estimate.trace_df())
        return TermRow(
            {
                "statistic": anova_form(estimate.values, estimate.covariance),
                "df_num": box_df(estimate.covariance),
                "df_denom": np.where(estimate.varies, f0, np.nan),
            }
        )

    def on_design_df(
        self, values: Floats, covariance: Floats, df: DesignDf, among: Bools
    ) -> TermRow:
        """F = b'b / tr V, against F(f, f0 f / q). If balanced, it is the usual F of ranks."""
        f, df_denom = corrected_df(box_df(covariance), df, self.estimate.n_columns)
        statistic = anova_form(values, covariance)
        return TermRow({"statistic": statistic, "df_num": f, "df_denom": df_denom})

    def df_violations(self, published: TermRow) -> Violations:
        f1 = published.columns["df_num"]
        f0 = published.columns["df_denom"]
        nu = self.design_df()
        small_f1, small_f0 = self._capped_df(f1, f0, nu)
        # So near each other, the two distributions cannot differ by enough; quantiles are slow.
        differs = ~((small_f1 == f1) & (small_f0 >= np.maximum(0.95 * f0, 20)))
        critical = f_isf(thresholds.NOMINAL_LEVEL, np.where(differs, f1, np.nan), f0)
        return conditions.of_level(f_sf(critical, small_f1, small_f0), nu).where(differs)

    def design_df(self) -> Floats:
        """[batch]: those of the variance, if all cells spread alike."""
        return design_df(self.estimate.diagnostics, self.estimate.squares)[:, 0]

    def _capped_df(self, f1: Floats, f0: Floats, nu: Floats) -> tuple[Floats, Floats]:
        is_profile = self._spans_subjects_values or self.estimate.traits.strata_are_units
        return anova_df(f1, f0, nu, self.estimate.n_columns, is_profile)

    @property
    def _spans_subjects_values(self) -> bool:
        return self.hypothesis.repeated or self.call.fit.batching.joined > 1

    @property
    def _has_denominator(self) -> bool:
        df_denom = self.call.options.df_denom
        if df_denom in ("finite", "inf"):
            return df_denom == "finite"
        return self.estimate.traits.needs_df or not self._spans_subjects_values


def _placement_df(fit: Fit) -> Floats:
    """[batch]: f0 under H0p for one endpoint of independent rows (Brunner et al. 2017); else 0.

        f0 = (sum s_c)^2 / sum s_c^2 / (n_c - 1)

    s_c is cell c's variance of the overall rank less the rank inside the cell, over N - n_c.
    """
    design = fit.design
    is_plain = design.subject is None and not design.strata and not design.covariates
    if fit.options.hypothesis != "H0p" or not is_plain or fit.batching.joined > 1:
        return np.zeros(fit.batching.size)
    cells = (design.cell, design.n_cells)
    observed = fit.codes >= 0
    sizes = design.cell_sizes
    inside = order_inside(fit.codes, *cells).midranks(observed)
    placements = centre_weighted(np.nan_to_num(fit.estimator.ranks) - inside, observed, *cells)
    placements[abs(placements) < ROUNDING] = 0
    others = sizes.sum(axis=1, keepdims=True) - sizes
    parts = sums_by(placements**2, *cells) / (sizes - 1) / others
    return satterthwaite_df(parts, sizes - 1, otherwise=0.0)
