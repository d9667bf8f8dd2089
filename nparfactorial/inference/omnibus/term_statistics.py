"""What the tests of a term share: the choice between their published and small-sample forms."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import thresholds
from ...estimation.estimate import Estimate
from ...estimation.pooling import DesignDf
from ...findings import FewOnEachSide, Finding
from ...numerics.arrays import Bools, Floats, diagonals
from ...options import Contrast, Denominator, Factors
from ..hypotheses import Hypothesis
from ..null_distribution import NullDistribution, choose
from ..records import Call
from ..small_sample import conditions
from ..small_sample.heavy_ties import covariance_for_heavy_ties
from ..small_sample.inside_terms import least_if_few
from ..small_sample.moderated import Moderated, Moderation, scaled_df
from ..small_sample.violations import Violations

ALL_TESTS = np.array(True)


@dataclass(frozen=True)
class TermOptions:
    term: Factors = None
    contrast: Contrast | None = None
    by: Factors = None
    use_f: bool = False
    df_denom: Denominator = "auto"


class TermRow(NamedTuple):
    columns: dict[str, Floats]  # the statistic and its degrees of freedom, each [batch]
    findings: tuple[Finding, ...] = ()

    def where(self, is_kept: Bools, other: "TermRow") -> "TermRow":
        """The other's in the remaining tests. A row without a denominator has an infinite one."""
        columns = {
            name: np.where(is_kept, self.columns.get(name, np.inf), other.columns.get(name, np.inf))
            for name in self.columns | other.columns
        }
        return TermRow(columns, self.findings + other.findings)


@dataclass(frozen=True)
class TermStatistic(ABC):
    """A quadratic form in the estimate of one hypothesis. It changes nothing that it is given.

    An argument `among` marks the tests of the batch whose findings count.
    """

    call: Call[TermOptions]
    hypothesis: Hypothesis
    estimate: Estimate

    holds_in_far_tails = False

    @staticmethod
    @abstractmethod
    def value(estimate: Floats, covariance: Floats) -> Floats:
        """From [..., k] and [..., k, k], of the data or of their draws."""

    @abstractmethod
    def published(self, among: Bools) -> TermRow: ...

    @abstractmethod
    def on_design_df(
        self, values: Floats, covariance: Floats, df: DesignDf, among: Bools
    ) -> TermRow:
        """The linear model's test, of contrasts that are uncorrelated and alike if errors are."""

    def small_sample(self, among: Bools) -> TermRow:
        fit = self.call.fit
        estimate = self.estimate
        small = self.moderated
        covariance = small.covariance
        floored: tuple[Finding, ...] = ()
        if estimate.n_columns == fit.batching.joined:  # one contrast for each endpoint
            least = least_if_few(fit, estimate) / estimate.pooling.unit_variances
            if (least > diagonals(covariance)).any():
                floored = (FewOnEachSide(),)
                covariance = covariance.copy()
                diagonals(covariance)[:] = np.maximum(diagonals(covariance), least)
        df = scaled_df(estimate.pooling.design_df(), small.gain)
        row = self.on_design_df(small.values, covariance, df, among)
        return row._replace(findings=row.findings + floored)

    @abstractmethod
    def df_violations(self, published: TermRow) -> Violations:
        """Where the small-sample degrees of freedom would give another level."""

    def tested(self, requested: NullDistribution) -> tuple[TermRow, NullDistribution]:
        """The null distribution that the data call for, and the row that goes with it."""
        fit = self.call.fit
        published = self.published(ALL_TESTS)
        if not fit.varies.any():
            return published, requested
        violations = self.violations(published, requested).where(fit.varies)
        if self.estimate.traits.is_exact:  # it has no other small-sample form
            requested = replace(requested, may_permute=True)
        null = choose(requested, violations, self._may_permute(requested))
        is_replaced = violations.holds & null.is_small_sample
        if is_replaced.all():
            return self.small_sample(is_replaced), null
        if is_replaced.any():
            replaced = self.small_sample(is_replaced)
            return replaced.where(is_replaced, self.published(~is_replaced)), null
        if (pooled := self.pooled_covariance(null)) is not None:
            return self._also_against(pooled, published), null
        return published, null

    def violations(self, published: TermRow, requested: NullDistribution) -> Violations:
        fit = self.call.fit
        if self.estimate.traits.is_exact:
            return conditions.of_permutation_test(fit)
        violations = conditions.of_term(fit, self.estimate)
        if not violations.holds.all():
            violations |= self.df_violations(published)
        if not requested.resamples:
            violations |= conditions.of_far_tails(fit, requested.screened, self.holds_in_far_tails)
        if not violations.holds.all():
            violations |= conditions.of_few_values(fit, self.estimate, each=False)
        return violations

    def _may_permute(self, requested: NullDistribution) -> bool:
        """Whether the hypothesis makes the rows exchangeable, and permuting them is affordable."""
        fit = self.call.fit
        if self.estimate.traits.is_exact:
            return True
        is_whole = len(fit.design.factors) == 1 and self.call.options.contrast is None
        if not is_whole or fit.options.hypothesis != "H0F":
            return False
        if requested.resamples:
            return True
        # A screen needs smaller p-values than draws can give, so only small cells permute.
        if requested.screened and not conditions.has_small_cells(fit):
            return False
        has_few_effects = len(self.estimate.columns) <= thresholds.MOST_PERMUTED_EFFECTS
        return has_few_effects and fit.n_values <= thresholds.MOST_PERMUTED_VALUES

    def pooled_covariance(self, null: NullDistribution) -> Floats | None:
        return covariance_for_heavy_ties(self.estimate) if null.guards_against_ties else None

    def _also_against(self, pooled: Floats, published: TermRow) -> TermRow:
        """The lesser statistic. Without a variance of its own, a test takes the pooled one's df."""
        estimate = self.estimate
        lesser = np.fmin(published.columns["statistic"], self.value(estimate.values, pooled))
        row = published
        if not estimate.varies.all():
            with_pooled = replace(self, estimate=replace(estimate, covariance=pooled))
            row = published.where(estimate.varies, with_pooled.published(~estimate.varies))
        return row._replace(columns=row.columns | {"statistic": lesser})

    @cached_property
    def moderated(self) -> Moderated:
        fit = self.call.fit
        moderation = Moderation.of(fit, self.call.inference_options.screened)
        return moderation.together(self.estimate, self.estimate.n_columns / fit.batching.joined)
