"""Run a method of the table, or refuse it and name those that take the design."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from ..design.contrasts import find_variables
from ..errors import DesignError
from ..estimation.fit import Fit
from ..inference.comparisons.comparing import ComparisonOptions
from ..inference.comparisons.named_methods import Named
from ..inference.endpoints.screening import Family, screened
from ..inference.methods import METHODS, PAIRWISE, POSTHOC, named_methods
from ..inference.omnibus.term_statistics import TermOptions
from ..inference.options import InferenceOptions
from ..inference.outcomes import Outcome
from ..inference.records import Call, Method
from ..inference.second_opinion import checked
from ..options import check_choice
from .chances import with_chances

_Options = TypeVar("_Options")
_Result = TypeVar("_Result")
_Outcome = TypeVar("_Outcome", bound=Outcome)


def named_method(name: str | None, family: object, zeros: object) -> Named | None:
    if isinstance(family, str) and family.lower() in named_methods():
        raise DesignError(f"{family!r} is a test, not a family. Pass method={family.lower()!r}.")
    if name is not None:
        check_choice("method", name, named_methods())
    method = None if name is None else named_methods()[name]
    if zeros is not None and not (method and method.takes_zeros):
        raise DesignError("zeros= applies only to method='signed-rank'. Leave it out.")
    return method


def admit_named(method: Named, fit: Fit, options: ComparisonOptions) -> None:
    """As `admit`, but here the term and the family decide too."""
    fit.check_ranked()
    if misfit := method.misfit(fit, options):
        others = [other for other in named_methods().values() if not other.misfit(fit, options)]
        others.sort(key=lambda other: other.ranks_anew != method.ranks_anew)
        general = [m for m in (POSTHOC, PAIRWISE) if not m.obstacle(fit) and not _refusal(m, fit)]
        calls = " or ".join(f"{other.name}({options.term!r})" for other in general)
        raise DesignError(f"{method.called} {misfit}. Use {one_of(others[:3]) or calls}.")


def one_of(methods: Iterable[Method]) -> str:
    return " or ".join(", ".join(method.called for method in methods).rsplit(", ", 1))


def admit(method: Method, fit: Fit) -> None:
    """Refuse a design that the method does not take, and name those that do."""
    if method.needs_ranks:
        fit.check_ranked()
    if obstacle := method.obstacle(fit):
        others = [m for m in METHODS.values() if m.asks == method.asks and not m.obstacle(fit)]
        others.sort(key=lambda other: other.name != method.wider)
        refusals = [_refusal(other, fit) for other in others]
        usable = [other for other, refusal in zip(others, refusals, strict=True) if not refusal]
        advice = f"Use {one_of(usable[:3])}." if usable else refusals[0]
        raise DesignError(f"{method.called} {obstacle}. {advice}")


def _refusal(method: Method, fit: Fit) -> str:
    try:
        if method.check:
            method.check(fit)
    except DesignError as error:
        return str(error)
    return ""


def run(
    method: Method[Call[_Options], _Result],
    fit: Fit,
    options: _Options,
    inference_options: InferenceOptions,
) -> _Result:
    admit(method, fit)
    return method.function(Call(method, fit, options, inference_options))


def run_checked(
    method: Method[Call[_Options], _Outcome],
    fit: Fit,
    options: _Options,
    inference_options: InferenceOptions,
    alpha: float = 0.05,
) -> _Outcome:
    def test(serving: Fit, inference_options: InferenceOptions) -> _Outcome:
        return run(method, serving, options, inference_options)

    return reviewed(test, _testing(fit, options), inference_options, alpha)


def reviewed(
    test: Callable[[Fit, InferenceOptions], _Outcome],
    fit: Fit,
    inference_options: InferenceOptions,
    alpha: float,
) -> _Outcome:
    """With the findings on its assumptions, its approximation and its chances."""
    return with_chances(checked(test, fit, inference_options, alpha), alpha)


def _testing(fit: Fit, options: object) -> Fit:
    """The fit that can test the term, which may be a covariate."""
    if not isinstance(options, TermOptions) or options.term is None or not fit.design.covariates:
        return fit
    if max(find_variables(fit.design, options.term)) < len(fit.design.factors):
        return fit
    fit.check_ranked()
    if not fit.adjustment.with_tests.choice.is_linear:
        raise DesignError(
            "Only the linear model tests a covariate. Use fit(estimator='linear'), with the "
            "default effect= and cov_type=."
        )
    return fit.adjustment.with_tests


def run_family(
    method: Method[Call[_Options], Outcome],
    fit: Fit,
    options: _Options,
    family: Family,
    inference_options: InferenceOptions,
    alpha: float = 0.05,
) -> Outcome:
    def test(batch: Fit, inference_options: InferenceOptions) -> Outcome:
        return run(method, batch, options, inference_options)

    tested = _testing(fit, options)
    outcome = screened(tested, test, method.batch_rule, family, inference_options, alpha)
    return with_chances(outcome, alpha)
