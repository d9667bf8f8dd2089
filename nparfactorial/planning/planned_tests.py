"""The tests that can be planned: how each is run, and which formula gives its power.

A `probe` is the test's outcome on data of the planned design. It says which method was chosen.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, get_args

import numpy as np

from ..analysis import running
from ..analysis.trend_tests import trend_test
from ..design.contrasts import find_factors, find_variables
from ..design.structure import Design, Term
from ..errors import DesignError, listing, suggestion
from ..estimation.fit import Fit
from ..inference import methods
from ..inference.comparisons.comparing import ComparisonOptions
from ..inference.hypotheses import term_hypotheses
from ..inference.omnibus.term_statistics import TermOptions
from ..inference.options import InferenceOptions
from ..inference.outcomes import Outcome
from ..inference.records import Method
from ..inference.trend import linear, studentised
from ..inference.trend.interface import TrendCall, TrendOptions
from ..inference.trend.pair_signs import pair_signs
from ..numerics.arrays import Floats
from ..options import Combine, Factors, NullVariance, Side, check_choice
from . import formulas, tails, two_samples
from .formulas import Formula, Moments
from .subject_moments import Estimates

_OF_DIRECTIONS: dict[Callable, Callable[[TrendCall, Moments, float], Formula]] = {
    studentised.bathke: formulas.of_bathke,
    studentised.pattern: formulas.of_pattern,
    linear.linear_rank: formulas.of_linear_rank,
    pair_signs: formulas.of_pair_signs,
}
_DIRECTIONS: dict[int, Any] = {1: "increasing", -1: "decreasing", 0: "two-sided"}


@dataclass(frozen=True)
class PlannedTest:
    term: Factors
    alternative: Side | None
    alpha: float
    options: dict[str, Any] = field(default_factory=dict)

    takes: ClassVar[tuple[str, ...]] = ()  # the options of its own
    has_sides: ClassVar[bool] = False
    has_margin: ClassVar[bool] = False  # so that it can have power without any effect

    @property
    def sign(self) -> int:
        """Of a one-sided alternative, or else 0."""
        return ComparisonOptions(None, alternative=self.alternative or "two-sided").sign

    def prepared(self, design: Design) -> Design:
        """The population's design, once it is known to suit the test."""
        if self.term is not None:
            find_factors(design, self.term)
        return design

    def run(self, fit: Fit, inference_options: InferenceOptions) -> Outcome:
        raise NotImplementedError

    def tested(self, probe: Outcome) -> str:
        return str(probe.conclusions[0][0][-1])

    def formula(self, probe: Outcome, moments: Moments) -> Formula:
        """Where there is an obstacle, that of a similar test."""
        raise NotImplementedError

    def obstacle(self, probe: Outcome) -> str | None:
        """Continues "There is no formula for"."""
        return None


def _terms_to_plan(design: Design) -> list[Term]:
    """What covariate() only adjusts for is not meant, unless it is named."""
    kinds = enumerate((coding.kind for coding in design.codings), len(design.factors))
    adjusted = {index for index, kind in kinds if kind in ("ranks", "indicators")}
    return [term for term in design.model_terms if not adjusted & set(term)] or [
        *design.model_terms
    ]


class _TermTest(PlannedTest):
    method: ClassVar[Method]

    def prepared(self, design: Design) -> Design:
        terms = _terms_to_plan(design)
        if self.term is None and "contrast" not in self.options and len(terms) > 1:
            names = listing(map(design.term_name, terms))
            raise DesignError(f"Name the term to plan for with term=: {names}.")
        return design

    def run(self, fit: Fit, inference_options: InferenceOptions) -> Outcome:
        term = self.term
        if term is None and "contrast" not in self.options:
            term = fit.design.factor_names(_terms_to_plan(fit.design)[0])
        return running.run(self.method, fit, TermOptions(term, **self.options), inference_options)

    def obstacle(self, probe: Outcome) -> str | None:
        is_exact = probe.call.fit.estimator.traits.is_exact
        return "a contrast inside strata" if is_exact and "contrast" in self.options else None

    def formula(self, probe: Outcome, moments: Moments) -> Formula:
        fit = probe.call.fit
        (hypothesis,) = term_hypotheses(fit, self.term, self.options.get("contrast"), None)[1]
        if fit.estimator.traits.is_exact:
            return self._under_permutation(moments, hypothesis.basis)
        at = moments.estimates(hypothesis.basis, fit.options.hypothesis == "H0p")
        return formulas.of_estimates(at, self._tail(probe))

    def _under_permutation(self, moments: Moments, basis: Floats) -> Formula:
        raise NotImplementedError

    def _tail(self, probe: Outcome) -> Callable[[Estimates], Floats]:
        raise NotImplementedError


class AnovaType(_TermTest):
    method = methods.ATS
    takes = ("contrast", "df_denom")

    def _under_permutation(self, moments: Moments, basis: Floats) -> Formula:
        return formulas.of_conditional_anova(moments, basis, self.alpha)

    def _tail(self, probe: Outcome) -> Callable[[Estimates], Floats]:
        is_finite = not np.isinf(np.asarray(probe.rows.columns["df_denom"], float)).any()
        return partial(tails.anova_type, alpha=self.alpha, is_finite=is_finite)


class WaldType(_TermTest):
    method = methods.WALD
    takes = ("contrast", "use_f")

    def _under_permutation(self, moments: Moments, basis: Floats) -> Formula:
        return formulas.of_homogeneity(moments, self.alpha)

    def _tail(self, probe: Outcome) -> Callable[[Estimates], Floats]:
        return partial(tails.wald_type, alpha=self.alpha)


class Homogeneity(PlannedTest):
    takes = ("rank_scores",)

    def run(self, fit: Fit, inference_options: InferenceOptions) -> Outcome:
        scores = self.options.get("rank_scores", "wilcoxon")
        return running.run(methods.HOMOGENEITY, fit, scores, inference_options)

    def formula(self, probe: Outcome, moments: Moments) -> Formula:
        return formulas.of_homogeneity(moments, self.alpha)


@dataclass(frozen=True)
class Trend(PlannedTest):
    method: str | None = None

    takes = tuple(
        name for name in vars(TrendOptions()) if name not in ("method", "alternative", "term")
    )
    has_sides = True

    def run(self, fit: Fit, inference_options: InferenceOptions) -> Outcome:
        alternative = _DIRECTIONS[self.sign if self.alternative else 1]
        options = TrendOptions(self.method, alternative, term=self.term, **self.options)
        return trend_test(fit, options, inference_options)

    def obstacle(self, probe: Outcome) -> str | None:
        call = probe.call
        assert isinstance(call, TrendCall)
        if call.method.function not in _OF_DIRECTIONS:
            return f"test={call.method.name!r}"
        if call.factor.searches_peak:
            return "an unknown peak"
        return None if call.options.combine == "sum" else f"combine={call.options.combine!r}"

    def formula(self, probe: Outcome, moments: Moments) -> Formula:
        call = probe.call
        assert isinstance(call, TrendCall)
        formula_of = _OF_DIRECTIONS.get(call.method.function, formulas.of_linear_rank)
        if call.options.combine not in get_args(Combine):  # p-values are joined, much as a sum
            call = replace(call, options=replace(call.options, combine="sum"))
        return formula_of(call, moments, self.alpha)


@dataclass(frozen=True)
class MannWhitney(PlannedTest):
    """On both sides the homogeneity test of two levels, and on one their linear rank test."""

    alone: two_samples.EffectAlone | None = None

    takes: ClassVar[tuple[str, ...]] = ("null_variance",)
    has_sides = True

    @property
    def _ties_of_pilot(self) -> bool:
        null_variance = self.options.get("null_variance", "planned")
        check_choice("null_variance", null_variance, NullVariance)
        return null_variance == "pilot"

    def prepared(self, design: Design) -> Design:
        is_plain = design.subject is None and not design.covariates
        if design.n_cells > 2 or len(design.endpoints) > 1 or not is_plain:
            raise DesignError(
                "test='mann-whitney' is for one endpoint in two independent groups, without "
                "covariates. Use test='ats', or for one factor test='homogeneity'."
            )
        factor = design.factors[0]
        if self._ties_of_pilot and (design.strata or self.alone):
            raise DesignError(
                "null_variance= is for two distributions without strata. Leave it out."
            )
        # The sides are those of posthoc(): the later level against the earlier.
        endpoints = replace(design.endpoints, decreasing=np.zeros(1, bool))
        factors = (replace(factor, shape="trend", scores=None, peak=None),)
        return replace(super().prepared(design), factors=factors, endpoints=endpoints)

    def run(self, fit: Fit, inference_options: InferenceOptions) -> Outcome:
        if not self.sign:
            return running.run(methods.HOMOGENEITY, fit, "wilcoxon", inference_options)
        return trend_test(
            fit, TrendOptions("linear-rank", _DIRECTIONS[self.sign]), inference_options
        )

    def formula(self, probe: Outcome, moments: Moments) -> Formula:
        if self.alone:
            return self.alone.formula(moments, self.alpha, self.sign)
        return two_samples.of_distributions(moments, self.alpha, self.sign, self._ties_of_pilot)


@dataclass(frozen=True)
class Margin(MannWhitney):
    """pairwise() of the two groups, against a margin on their Mann-Whitney effect."""

    takes = ("null",)
    has_margin = True

    def _comparison(self, design: Design) -> ComparisonOptions:
        name = design.factors[0].name
        side = self.alternative or "two-sided"
        return ComparisonOptions(
            name, alternative=side, alpha=self.alpha, adjust="none", null=self.options["null"]
        )

    def run(self, fit: Fit, inference_options: InferenceOptions) -> Outcome:
        return running.run(methods.PAIRWISE, fit, self._comparison(fit.design), inference_options)

    def tested(self, probe: Outcome) -> str:
        return probe.call.fit.design.factors[0].name

    def obstacle(self, probe: Outcome) -> str | None:
        return "a margin in strata" if probe.call.fit.design.strata else None

    def formula(self, probe: Outcome, moments: Moments) -> Formula:
        sides = probe.call.options.sides(0.5, (0, 1))
        if self.alone:
            return self.alone.formula_at(moments, sides, self.alpha)
        return two_samples.of_margins(moments, sides, self.alpha)


_KINDS: dict[str, type[PlannedTest]] = {
    "ats": AnovaType,
    "wald": WaldType,
    "trend": Trend,
    "homogeneity": Homogeneity,
    "mann-whitney": MannWhitney,
}
_ONE_ROW = dict.fromkeys(
    ("by", "by_endpoint", "adjust"),
    " A plan is for one test: name it with term= or contrast=, and for a family lower alpha=.",
)


def planned_test(
    name: str | None,
    design: Design,
    term: Factors,
    alternative: Side | None,
    alpha: float,
    options: dict[str, Any],
) -> PlannedTest:
    """By default the trend test of an ordered factor, and otherwise the ANOVA-type test."""
    if "null" in options:
        if name not in (None, "mann-whitney"):
            raise DesignError(
                "null= is a margin on the Mann-Whitney effect of two groups. Pass "
                "test='mann-whitney', or leave it out."
            )
        name = "mann-whitney"
    if name is None:
        factors = design.ordered_factors[:1] if term is None else find_variables(design, term)
        is_ordered = len(factors) == 1 and factors[0] in design.ordered_factors
        name = "trend" if is_ordered and "contrast" not in options else "ats"
    check_choice("test", name, [*_KINDS, *methods.directional_methods()])
    kind = Margin if "null" in options else _KINDS.get(name, Trend)
    if unknown := [option for option in options if option not in kind.takes]:
        hint = _ONE_ROW.get(unknown[0]) or suggestion(unknown[0], kind.takes)
        raise DesignError(
            f"{unknown[0]}= does not apply to test={name!r}, whose own options are "
            f"{listing(kind.takes)}.{hint}"
        )
    test = kind(term, alternative, alpha, options)
    if test.sign and not test.has_sides:
        raise DesignError(
            f"test={name!r} has no direction, so alternative= does not apply. Leave it out, or "
            "write trend() in the formula and pass test='trend'."
        )
    return test if name in _KINDS else Trend(term, alternative, alpha, options, name)
