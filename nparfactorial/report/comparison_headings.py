"""The headings of posthoc() and pairwise(), and the words for their numbers."""

from typing import NamedTuple

import numpy as np

from ..inference.adjustment import adjustment_title, level_of_each
from ..inference.comparisons.named_methods import Named
from ..inference.comparisons.pairwise import MAX_T
from ..inference.outcomes import Comparisons, NamedOutcome, Pairwise
from .headings import Heading
from .tables import confidence

_FAMILIES = {"sequen": "successive", "grandmean": "grand-mean", "changepoint": "change-point"}
_PAIRS = {"tukey": "all pairs", "dunnett": "each level against the control", "sequen": "neighbours"}
_SIDES = {0: "two-sided", 1: "one-sided (greater)", -1: "one-sided (less)"}
_MEASURES = {
    "effect": ("Mann-Whitney effect", "wins + ties / 2, as a share of all pairs", 0.5),
    "win-odds": ("win odds", "(wins + ties / 2) / (losses + ties / 2)", 1),
    "net-benefit": ("net benefit", "wins - losses, as a share of all pairs", 0),
    "win-ratio": ("win ratio", "wins / losses", 1),
}


class Terms(NamedTuple):
    estimate: str
    interval: str = ""
    pvalue: str = "adjusted p"
    level: str = "family-wise level"
    null: float = 0  # the estimate's value without a difference
    is_bounded: bool = False  # by -1 and 1

    @property
    def title(self) -> str:
        return self.estimate[0].upper() + self.estimate[1:]


def _adjusted_by(adjust: str, terms: Terms, count: int) -> tuple[str, Terms]:
    if adjust == "none" or count == 1:
        return "none", terms._replace(pvalue="p", level="level")
    if adjust.startswith("fdr"):
        terms = terms._replace(level="false discovery rate")
    name = (
        "the maximum of the correlated statistics" if adjust == MAX_T else adjustment_title(adjust)
    )
    return f"{name}, over {count:,} comparisons", terms


def of_differences(outcome: Comparisons) -> tuple[Heading, Terms]:
    call, options = outcome.call, outcome.call.options
    family = _FAMILIES.get(options.name, options.name.capitalize()) if options.name else "given"
    shape = "t, each contrast on its own df"
    if isinstance(outcome.df, float):
        shape = "normal" if outcome.df == np.inf else f"t({outcome.df:.4g})"
    terms = Terms(
        "difference of effects", f"{confidence(options.alpha)} simultaneous", is_bounded=True
    )
    heading = Heading(
        f"{call.method.title} of {outcome.term}: {family} contrasts",
        f"H0p: the difference of relative effects is 0; {_SIDES[options.sign]}",
        f"maximum of a multivariate {shape}, on Fisher's scale",
        {"Intervals": f"{terms.interval}; p-values are adjusted"},
    )
    return heading, terms


def of_named(outcome: NamedOutcome) -> tuple[Heading, Terms]:
    method, options = outcome.call.method, outcome.call.options
    assert isinstance(method, Named)
    terms = Terms(method.estimand, is_bounded=method.estimand == _MEASURES["effect"][0])
    if method.adjustment:
        adjustment = "the test's own" + ", for each endpoint and slice apart" * outcome.is_sliced
    else:
        adjustment, terms = _adjusted_by(outcome.adjust, terms, outcome.n_tested)
    form = " after Friedman" * (outcome.in_blocks and not method.ranks_anew)
    heading = Heading(
        f"{method.title}{form} of {outcome.term}: {_PAIRS.get(options.name, 'given pairs')}",
        f"H0F: the two levels have the same distribution; {_SIDES[options.sign]}",
        "t" if np.isfinite(outcome.df).any() else "standard normal",
        {"Estimate": method.estimand, "Adjustment": adjustment},
    )
    return heading, terms


def of_pairwise(outcome: Pairwise) -> tuple[Heading, Terms]:
    options, design, count = outcome.call.options, outcome.call.fit.design, outcome.n_tested
    (name, definition, null), adjust = _MEASURES[options.measure], outcome.adjust
    is_joint = count > 1 and (adjust == MAX_T or level_of_each(adjust, options.alpha, count))
    interval = confidence(options.alpha) + " simultaneous" * bool(is_joint)
    terms = Terms(name, interval, null=null, is_bounded=null != 1)
    adjustment, terms = _adjusted_by(adjust, terms, count)
    wins = "with the higher value"
    if design.endpoints.is_priority:
        wins = "by the first part that decides"
    facts = {
        "Estimate": f"{definition}. The level named first wins a pair {wins}",
        "Pairs": outcome.strata and f"inside {outcome.strata}, with van Elteren's weights",
        "Covariates": ", ".join(design.covariates.names),
        "Intervals": terms.interval + ", not simultaneous" * (count > 1 and not is_joint),
        "Adjustment": adjustment if count > 1 else "",
    }
    shape = "t" if np.isfinite(outcome.df).any() else "standard normal"
    heading = Heading(
        f"{terms.title} of {outcome.term}: {_PAIRS.get(options.name, 'given pairs')}",
        f"the {name} is {null}; {_SIDES[options.sign]}",
        shape + ", on the logit scale" * (options.ci == "logit"),
        {title: fact for title, fact in facts.items() if fact},
    )
    return heading, terms
