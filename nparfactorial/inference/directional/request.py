"""The options of a directional test: their defaults for a design, and which of them apply."""

from dataclasses import dataclass, fields, replace
from typing import Any

from ...design.contrasts import find_factors
from ...errors import DesignError, check_choice, check_flag, listing
from ...estimation.fit import Fit
from ...estimation.one_way import one_way_obstacle
from ...estimation.ranking import RANK_SCORES
from ..resampling.engine import Plan

TITLES = {
    "bathke": "Bathke's rank test",
    "linear-rank": "Terpstra's linear rank test",
    "pattern": "Brunner-Puri pattern test",
    "jonckheere": "Jonckheere-Terpstra test",
    "kendall": "Kendall-distance test",
    "mack-wolfe": "Mack-Wolfe test",
    "tsai-koziol": "Tsai-Koziol test",
    "obrien": "O'Brien's rank-sum test",
    "sim-johnson": "Sim-Johnson test",
    "npc": "Nonparametric combination",
}
COMBINATIONS = ("sum", "max", "quadratic", "chibar")
COMBINING_FUNCTIONS = ("fisher", "liptak", "tippett", "iterated")
_ALIGNED_PAIRS = ("linear-rank", "jonckheere", "kendall", "mack-wolfe", "tsai-koziol")
_APPLIES_TO = {
    "at": ("pattern",),
    "rank_scores": ("linear-rank", "npc"),
    "strata_order": ("linear-rank", "kendall"),
    "partial": ("npc",),
    "combine_splits": ("npc",),
}


@dataclass(frozen=True)
class Request:
    method: Any = None
    alternative: str = "increasing"
    combine: Any = None
    term: Any = None
    at: Any = None
    rank_scores: Any = None
    strata_order: Any = None
    conditional: bool = True
    partial: Any = None
    combine_splits: Any = None

    @property
    def given(self) -> list[str]:
        """The options that differ from their defaults."""
        pairs = ((field.name, getattr(self, field.name), field.default) for field in fields(self))
        return [name for name, value, default in pairs if repr(value) != repr(default)]

    @property
    def two_sided(self) -> bool:
        return self.alternative == "two-sided"

    @property
    def is_adaptive(self) -> bool:
        return isinstance(self.strata_order, str) and self.strata_order == "adaptive"


def ordered_factor(fit: Fit, term: Any) -> int:
    design = fit.design
    ordered = design.ordered_factors
    names = [design.factors[index].name for index in ordered]
    if not ordered:
        name = design.factors[0].name
        raise DesignError(
            f"A directional test needs an ordered factor. Write trend({name}) or umbrella({name}) "
            "in the formula."
        )
    chosen = tuple(ordered) if term is None else find_factors(design, term)
    if len(chosen) > 1 or chosen[0] not in ordered:
        raise DesignError(
            f"Name one ordered factor with term=; they are {listing(names)}. Other terms are "
            "tested by ats() and closed_test('ats')."
        )
    return chosen[0]


def default_method(fit: Fit, request: Request) -> str:
    design = fit.design
    if len(design.factors) > 1 or design.subject is not None or design.covariates:
        return "pattern"
    if fit.options.changed:
        return "pattern"
    conditional = design.strata or design.factors[0].shape == "umbrella"
    return "linear-rank" if conditional or design.cell_sizes.min() < 2 else "bathke"


def resolve(fit: Fit, request: Request, plan: Plan) -> Request:
    """Fill in the defaults, and refuse whatever would be ignored."""
    shape = fit.design.factors[ordered_factor(fit, request.term)].shape
    method = default_method(fit, request) if request.method is None else request.method
    check_choice("method", method, TITLES)
    check_choice("alternative", request.alternative, ("increasing", "decreasing", "two-sided"))
    for option, methods in _APPLIES_TO.items():
        if getattr(request, option) is not None and method not in methods:
            raise DesignError(
                f"{option}= does not apply to the method {method!r}. Leave it out, or use "
                + " or ".join(f"method={name!r}" for name in methods)
                + "."
            )
    _check_design(fit, method, shape)
    _check_alignment(fit, request, method, shape)
    if method == "pattern":
        plan.require("the method 'pattern'", "wild", "asymptotic")
    else:
        valid = ("permutation", "exact", "asymptotic")[: 2 if method == "npc" else 3]
        plan.require(f"the method {method!r}", *valid)
    if request.rank_scores is not None:
        check_choice("rank_scores", request.rank_scores, RANK_SCORES)
    request = replace(request, method=method)
    return _resolve_npc(request) if method == "npc" else _resolve_combination(request)


def _resolve_combination(request: Request) -> Request:
    default = "quadratic" if request.method == "tsai-koziol" else "sum"
    combine = default if request.combine is None else request.combine
    check_choice("combine", combine, COMBINATIONS)
    if combine == "chibar" and request.two_sided:
        raise DesignError("combine='chibar' is one-sided. For both sides, use 'quadratic'.")
    if combine != "quadratic":
        return replace(request, combine=combine)
    if request.alternative == "decreasing":
        raise DesignError(
            "combine='quadratic' has no direction, so alternative='decreasing' does not apply. "
            "Use combine='sum', 'max' or 'chibar'."
        )
    return replace(request, combine=combine, alternative="two-sided")


def _resolve_npc(request: Request) -> Request:
    defaults = {"partial": "rank", "combine": "liptak", "combine_splits": "iterated"}
    chosen: dict[str, Any] = {
        k: v if getattr(request, k) is None else getattr(request, k) for k, v in defaults.items()
    }
    check_choice("partial", chosen["partial"], ("rank", "mean", "ks"))
    check_choice("combine", chosen["combine"], COMBINING_FUNCTIONS)
    check_choice("combine_splits", chosen["combine_splits"], COMBINING_FUNCTIONS)
    if request.rank_scores is not None and chosen["partial"] != "rank":
        raise DesignError("rank_scores= applies only to partial='rank'. Leave one of them out.")
    return replace(request, **chosen)


def _check_design(fit: Fit, method: str, shape: str | None) -> None:
    design = fit.design
    if method == "pattern":
        return
    if obstacle := one_way_obstacle(design):
        raise DesignError(f"The method {method!r} {obstacle}. Use method='pattern'.")
    if fit.options.changed:
        raise DesignError(
            f"The method {method!r} cannot honour {fit.options.changed[0]}. Use method='pattern', "
            "or the default fit()."
        )
    if method in ("bathke", "obrien") and (design.strata or design.subject is not None):
        raise DesignError(
            f"The method {method!r} is for independent groups without strata. Use "
            "method='linear-rank' or 'pattern'."
        )
    if shape == "umbrella" and method in ("jonckheere", "tsai-koziol", "sim-johnson", "npc"):
        raise DesignError(
            f"The method {method!r} tests a monotone trend. For an umbrella, use "
            "method='linear-rank', 'kendall' or 'mack-wolfe'."
        )


def _check_alignment(fit: Fit, request: Request, method: str, shape: str | None) -> None:
    check_flag("conditional", request.conditional)
    ordered = request.strata_order is not None
    if (ordered or not request.conditional) and not fit.options.align:
        option = "strata_order=" if ordered else "conditional=False"
        raise DesignError(f"{option} is for aligned strata. Use fit(align=True).")
    raw = method == "sim-johnson" or request.partial == "mean"
    if fit.options.align and raw:
        raise DesignError(
            "align=True changes ranks, and this method uses the raw values. Use the default fit()."
        )
    if not request.conditional and method not in _ALIGNED_PAIRS:
        raise DesignError(
            f"conditional=False applies only to the methods {listing(_ALIGNED_PAIRS)}."
        )
    if not ordered:
        return
    if shape != "umbrella":
        raise DesignError(
            "strata_order= refines an umbrella's ordering. For a monotone trend, write "
            "umbrella(x, peak=<its last level>)."
        )
    mixed = len(set(fit.design.endpoints.decreasing)) > 1
    if request.two_sided or request.combine == "quadratic" or mixed:
        raise DesignError(
            "strata_order= needs one direction for the whole test. Use a one-sided alternative "
            "and combination, and endpoints that move the same way."
        )
