"""What a method's record holds, and what its function is given. methods.py is the table."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Generic, Literal, NamedTuple, TypeAlias, TypeVar

from ..estimation.batches import SAME_ROWS, BatchRule
from ..estimation.choice import options_of_cells
from ..estimation.estimate import Estimate
from ..estimation.estimator import Purpose, Scope
from ..estimation.fit import Fit
from ..estimation.one_way import OneWay
from ..findings import Finding, OrdinaryRanksUsed
from ..numerics.arrays import Floats
from ..options import PERMUTED, Inference, Limits
from .null_distribution import NullDistribution
from .options import InferenceOptions

Question: TypeAlias = Literal["whether", "how much", "which way", "which pairs"]
_Options = TypeVar("_Options")
_Call = TypeVar("_Call")
_Result = TypeVar("_Result")


class Requirement(NamedTuple):
    label: str  # in the manual's table
    obstacle: Callable[[Fit], str | None]  # continues a sentence that starts with the method


@dataclass(frozen=True)
class Method(Generic[_Call, _Result]):
    name: str
    title: str
    function: Callable[[_Call], _Result]
    _: KW_ONLY
    in_text: str = ""  # its name inside a sentence, unless that is "the" and its title
    sources: str = ""  # as a methods paragraph cites them; bibliography.txt has them in full
    needs: tuple[Requirement, ...] = ()
    references: tuple[Inference, ...] = PERMUTED  # the null distributions that it accepts
    check: Callable[[Fit], None] | None = None  # refuses data that are too thin for it
    on_effects: bool = False  # tests the fit's effects, and so shares its estimator's limits
    compares_effects: bool = False  # estimates their differences, without those limits
    asks: Question = "whether"  # a refusal names the like
    wider: str = ""  # the method that answers the same in more designs, which it names first
    needs_ranks: bool = True  # and so refuses priority()
    is_pooled: bool = False  # over the tables of missing="impute"
    batch_rule: BatchRule = SAME_ROWS  # of the endpoints in one pass of by_endpoint=True

    @property
    def called(self) -> str:
        """As a user writes it."""
        is_chosen = self.asks in ("which way", "which pairs")  # by trend_test() or posthoc()
        return f"method={self.name!r}" if is_chosen else f"{self.name}()"

    @property
    def uses_effects(self) -> bool:
        return self.on_effects or self.compares_effects

    @property
    def permutes_rows(self) -> bool:
        """Its hypothesis is that the rows of a stratum, or of a subject, are exchangeable."""
        return not self.on_effects and "permutation" in self.references

    def obstacle(self, fit: Fit) -> str | None:
        if fit.completed and not self.is_pooled:
            return "is not pooled over the tables of missing='impute'"
        return next(filter(None, (need.obstacle(fit) for need in self.needs)), None)


@dataclass(frozen=True)
class Call(Generic[_Options]):
    """One run of a method. A copy for a part of the data adds to the same findings."""

    method: Method
    fit: Fit
    options: _Options
    inference_options: InferenceOptions
    findings: list[Finding] = field(default_factory=list)

    def requested_null(
        self, limits: Limits | None = None, draws_anyway: bool = False
    ) -> NullDistribution:
        """Refused unless the method, the estimator and the options' `limits` all allow it."""
        if self.method.check:
            self.method.check(self.fit)
        known: Limits = {"": self.method.references}
        if self.method.on_effects:
            known |= self.fit.estimator.limits
        known |= limits or {}
        return self.inference_options.requested(self.method.called, self.fit, known, draws_anyway)

    def note_ordinary_ranks(self) -> None:
        """For a method that takes the linear model, whatever the fit's options are."""
        if unused := options_of_cells(self.fit.options):
            self.findings.append(OrdinaryRanksUsed(self.method.called, unused))

    def estimate(
        self, columns: Floats, purpose: Purpose = "test", scope: Scope = "joint"
    ) -> Estimate:
        """Whoever tests an estimate also reports what its estimator noticed."""
        estimate = self.fit.estimate(columns, purpose, scope)
        noticed = [*self.fit.estimator.findings, *estimate.findings]
        self.findings.extend(finding for finding in noticed if finding not in self.findings)
        return estimate

    @cached_property
    def one_way(self) -> OneWay:
        """Whoever tests the complete rows also reports what that leaves out."""
        self.findings.extend(self.fit.one_way.findings)
        return self.fit.one_way
