"""What stands above a test's table: its title, hypothesis, reference and settings, in words."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from ..errors import listing
from ..estimation.fit import Fit
from ..estimation.one_way import OneWay
from ..inference.directional.interface import Context
from ..inference.outcomes import Closure, Outcome

_F = "F(df_num, df_denom)"
_SCORES = {"normal": "van der Waerden", "savage": "Savage", "median": "Brown-Mood median"}
_QUADRATIC = {"quadratic": ("chi2", "chi-square"), "chibar": ("chibar2", "chi-bar-square")}
_IN_A_HEADING = {  # with the approximation, and the number of draws
    "small-sample": "{0}, in its small-sample form",
    "exact": "exact permutation distribution",
    "permutation": "{1:,} random permutations",
    "wild": "wild bootstrap, {1:,} resamples",
}


class Heading(NamedTuple):
    title: str
    hypothesis: str
    approximation: str  # the reference, unless the test was resampled
    facts: dict[str, str] = {}


def reference_in_words(
    outcome: Outcome, approximation: str, wording: dict[str, str] = _IN_A_HEADING
) -> str:
    """Under "auto", endpoints or steps that are tested by themselves can differ in theirs."""
    each = (
        wording.get(own.kind, "{0}").format(approximation, own.sampling.n_resamples)
        for own in outcome.call.references
    )
    return " or ".join(dict.fromkeys(each))


def _null(fit: Fit, what: str) -> str:
    if fit.options.hypothesis == "H0p":
        return f"H0p: {what} on the relative effects"
    return f"H0F: {what} on the distributions" + (" inside strata" if fit.design.strata else "")


def of_terms(outcome: Outcome) -> Heading:
    call = outcome.call
    what = "the term has no effect" if call.options.contrast is None else "the contrast is zero"
    joint = call.fit.n_joined > 1
    hypothesis = _null(call.fit, what) + (", for all endpoints jointly" if joint else "")
    columns = outcome.rows.columns
    wald = "Hotelling's T2(df, df_denom)" if "df_denom" in columns else "chi-square(df)"
    approximation = wald if "df" in columns else _F
    return Heading(call.method.title, hypothesis, approximation)


def of_multivariate(outcome: Outcome) -> Heading:
    fit = outcome.call.fit
    hypothesis = _null(fit, f"{fit.design.factors[0].name} has no effect")
    return Heading(outcome.call.method.title, hypothesis, _F)


def of_homogeneity(outcome: Outcome) -> Heading:
    one_way, design = outcome.call.one_way, outcome.call.fit.design
    hypothesis = f"H0F: all levels of {design.factors[0].name} have the same distribution"
    if one_way.layout.n_strata > 1:
        hypothesis += " in each subject" if design.within else " in each stratum"
    scores = outcome.call.options if isinstance(outcome.call.options, str) else None
    name = _classical_name(one_way, scores)
    if outcome.call.fit.n_joined > 1:
        name = "Multivariate " + name.replace("Strat", "strat").replace("Align", "align")
    return Heading(f"{name} test", hypothesis, "chi-square(df)")


def _classical_name(one_way: OneWay, rank_scores: str | None) -> str:
    layout = one_way.layout
    if rank_scores in _SCORES:
        kind = "Aligned " if one_way.aligned else "Stratified " if layout.n_strata > 1 else ""
        return kind + _SCORES[rank_scores]
    if one_way.aligned:
        return "Hodges-Lehmann aligned rank"
    if layout.n_strata == 1:
        return "Wilcoxon-Mann-Whitney" if layout.n_levels == 2 else "Kruskal-Wallis"
    if (layout.cell_sizes == 1).all() and layout.n_cells == layout.n_strata * layout.n_levels:
        return "Friedman"
    return "van Elteren" if layout.n_levels == 2 else "Stratified Kruskal-Wallis"


def of_closure(outcome: Closure) -> Heading:
    call, kind = outcome.call, "Step-down test over levels" if outcome.by_level else "Closed test"
    if isinstance(call, Context):
        heading = of_direction(call, outcome.n_joined, outcome.df)[1]
        return heading._replace(title=f"{kind}: {heading.title}")
    hypothesis = _null(call.fit, f"{outcome.term} has no effect")
    facts = {"Endpoints joined by": "max"} if call.fit.apart else {}
    return Heading(f"{kind}: {call.method.title} of {outcome.term}", hypothesis, "F", facts)


def of_direction(context: Context, n_joined: int, df: float | None) -> tuple[str, Heading]:
    """The statistic's symbol, and the heading."""
    request, method, factor = context.options, context.method, context.factor
    combine = request.combine if n_joined > 1 else None
    symbol = "z" if df == np.inf and method.symbol == "t" else method.symbol
    symbol = method.sum_symbol or symbol if combine == "sum" else symbol
    shape = "t" if df is not None and np.isfinite(df) else "standard normal"
    if factor.searches_peak or combine == "max":
        symbol, shape = f"max {symbol}", f"maximum of correlated {shape} statistics"
    if context.fit.joining != "apart":
        symbol, shape = _QUADRATIC.get(str(request.combine), (symbol, shape))
    hypothesis = f"{context.fit.options.hypothesis}: {factor.name} has no effect"
    if request.at is not None:
        hypothesis += " at " + ", ".join(f"{k}={v}" for k, v in request.at.items())
    order = () if request.strata_order is None else request.strata_order
    facts = {
        "Alternative": _alternative(context),
        "Endpoints joined by": combine,
        "Partial tests": request.partial,
        "Cuts joined by": request.combine_splits,
        "Rank scores": request.rank_scores,
        "Strata order": order if isinstance(order, str) else " < ".join(map(str, order)),
        "Moments": None if request.conditional else "unconditional, as for one stratum",
    }
    title = f"{method.title} for {'a trend' if factor.shape == 'trend' else 'an umbrella'}"
    return symbol, Heading(title, hypothesis, shape, {k: v for k, v in facts.items() if v})


def _alternative(context: Context) -> str:
    factor, alternative = context.factor, context.options.alternative
    order, endpoints = listing(factor.levels, quote=False), context.fit.design.endpoints
    if factor.shape == "umbrella":
        turn = {"increasing": "a peak", "decreasing": "a valley", "two-sided": "a peak or valley"}
        peak = "some level" if factor.peak is None else factor.peak
        text = f"{turn[alternative]} at {peak} of {order}"
    elif factor.scores is None:
        text = f"{'a rise or fall' if alternative == 'two-sided' else alternative} over {order}"
    else:
        scores = listing((f"{score:g}" for score in factor.scores), quote=False)
        text = f"{alternative} with the scores {scores} of {order}"
    flipped = listing(compress(endpoints.names, endpoints.decreasing), quote=False)
    return f"{text}; reversed for {flipped}" if flipped else text
