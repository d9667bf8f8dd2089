"""How a fit adjusts for its covariates: whether they are balanced, and the fits that check that."""

from functools import cached_property
from typing import TYPE_CHECKING

from .. import thresholds
from ..design.structure import Coding, Term
from ..findings import Finding, UnbalancedCovariate
from ..numerics.arrays import Ints
from .assumptions.balance import Imbalance, imbalances
from .choice import Choice, options_of_cells
from .ranking import as_ranked

if TYPE_CHECKING:
    from .fit import Fit


class Adjustment:
    def __init__(self, fit: "Fit", covariates: Ints) -> None:
        """`covariates` are tie codes."""
        self._fit = fit
        self._design = fit.design
        self._covariates = covariates

    @cached_property
    def imbalances(self) -> list[Imbalance]:
        """Of the covariates with one slope: among the groups, or in the linear model any factor."""
        design = self._design
        choice = self._fit.choice
        codes = {
            index: self._covariates[[index]]
            for index, coding in enumerate(design.codings)
            if coding.kind in ("ranks", "slope") and coding.df == 1
        }
        if design.endpoints.is_priority:
            return []
        if choice.is_linear and not choice.is_stand_in:
            return imbalances(design, codes, [(index,) for index in design.all_factors])
        between = tuple(index for index in design.all_factors if index not in design.within)
        return imbalances(design, codes, [between] if between else [])

    def imbalances_in(self, term: Term) -> list[Imbalance]:
        """Of any covariate, among the levels of a term."""
        design = self._design
        indexes = range(len(design.codings))
        codes = {index: as_ranked(design, self._covariates, [index]) for index in indexes}
        return imbalances(design, codes, [term])

    def findings(self, matters: bool) -> list[Finding]:
        """The cells' adjustment ignores the error of its slopes, which an imbalance multiplies."""
        if self._fit.choice.is_linear or not self.imbalances:
            return []
        index, term, pvalue = self.imbalances[0]
        remedy = "Use fit(estimator='linear')"
        if unusable := options_of_cells(self._fit.options):
            remedy += f", without {unusable[0]}"
        name = self._design.covariates.names[index]
        return [UnbalancedCovariate(name, self._design.term_name(term), pvalue, remedy, matters)]

    def _stand_in(self, reason: str) -> "Fit":
        """The linear model in place of the cells, unless the options rule that out."""
        fit = self._fit
        if fit.choice.is_linear or fit.options.estimator or options_of_cells(fit.options):
            return fit
        choice = Choice("linear", reason, keeps_cells=True, is_stand_in=True)
        return fit.as_linear(choice, self._design.codings)

    @cached_property
    def with_tests(self) -> "Fit":
        """Of the covariates themselves, which the adjustment of the cells does not have."""
        return self._stand_in("a covariate is tested")

    @cached_property
    def for_any_groups(self) -> "Fit":
        if self._fit.choice.is_linear or not self.imbalances:
            return self._fit
        name = self._design.covariates.names[self.imbalances[0].covariate]
        return self._stand_in(f"the groups differ in the covariate {name!r} beyond chance")

    @cached_property
    def with_curves(self) -> "Fit | None":
        """The linear model with a spline in the ranks of each unbalanced covariate, if any is."""
        fit = self._fit
        df = thresholds.CHECKING_SPLINE_DF
        codings = list(self._design.codings)
        for index, *_ in self.imbalances if fit.choice.is_linear else ():
            if self._covariates[index].max() + 1 >= 2 * df:
                codings[index] = Coding("ranks", df)
        is_changed = tuple(codings) != self._design.codings
        return fit.as_linear(fit.choice, tuple(codings)) if is_changed else None
