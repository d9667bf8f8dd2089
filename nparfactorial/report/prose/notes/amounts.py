"""The sentences on shifts and differences in the endpoint's units, margins and effect sizes."""

from .... import findings
from ....design.nouns import Nouns
from ....errors import listing
from ...tables import confidence, pvalue_phrase
from .phrases import USE_AUTO, named


def of_amounts(finding: findings.Finding, nouns: Nouns) -> str | None:
    hides = (
        "It understates the uncertainty, and can hide a change in some of the "
        f"{nouns.subject.many}."
    )
    same = "so many of the differences between these tied values are the same"
    match finding:
        case findings.WithoutLimit(comparisons, alpha):
            return (
                f"The values are too few to set a limit for {named(comparisons)}: however large "
                f"the difference, it would not be significant at {alpha:g}. So this is no evidence "
                "against an effect. A larger alpha=, or fewer comparisons, may give limits."
            )
        case findings.UnboundedInterval(is_resampled):
            few = "values or the resamples" if is_resampled else "values"
            return (
                f"The {few} are too few to set a limit, so an interval has no end. A larger alpha= "
                "may give one."
            )
        case findings.PinnedByTies(comparisons, term):
            return (
                f"The interval of {named(comparisons)} has next to no width, because {same}. "
                f"{hides} Use pairwise({term!r})."
            )
        case findings.IntervalWithoutWidth(is_resampled):
            if is_resampled:
                same = "nearly all resamples of these tied values give the same median"
            return f"An interval has no width, because {same}. {hides} Use effects()."
        case findings.LimitAtNull(value):
            return (
                f"Tied values put a limit exactly at {value:g}. That value itself lies outside the "
                "interval, so go by the p-value."
            )
        case findings.ThinBootstrap(smallest, remedy):
            way_out = f"Merge small {nouns.stratum.many}."
            if remedy:
                way_out = f"Use conf_int(method={remedy!r})."
            return (
                f"With as few as {smallest} in a cell, the bootstrap's interval is too short. "
                f"{way_out}"
            )
        case findings.EstimateBeyondLimits(True):
            return (
                "The estimate lies beyond nearly all its resamples, so the interval was extended "
                "to hold it. Do not rely on that limit."
            )
        case findings.EstimateBeyondLimits(False):
            return (
                "The estimate lies outside the limits of van Elteren's test, as when the shift "
                f"differs between the {nouns.stratum.many}, so the interval was extended to hold "
                "it. Use shift('van-elteren'), whose estimate belongs to those limits."
            )
        case findings.IntervalAgainstTest(pvalue, alpha, is_auto):
            advice = "Take the result as undecided." if is_auto else USE_AUTO
            return (
                f"The {confidence(alpha)} interval and the test ({pvalue_phrase(pvalue)}) "
                "contradict each other on a shift of 0, since they rest on different "
                f"approximations. {advice}"
            )
        case findings.SlowBootstrap():
            return (
                "The limits are NaN, since with this many rows the bootstrap is slow. "
                "conf_int(method='percentile') runs it."
            )
        case findings.NoInterval(refusal):
            return str(refusal)
        case findings.UnfittedSlice(comparisons, refusal):
            return f"The result is NaN for {named(comparisons)}. {refusal}"
        case findings.MarginsTooNarrow(comparisons):
            return (
                f"The interval of {named(comparisons)} is wider than the margins are apart, so "
                "these data are too few or too variable to show equivalence. That is no evidence "
                "of a difference."
            )
        case findings.OrdinaryRanksUsed(called, options):
            return f"{called} does not use {listing(options, quote=False)}; it is the same without."
        case findings.NoEffectSize(tests):
            return (
                f"There is no effect size with an interval for {named(tests)}: the term cannot be "
                "estimated, or the ranks have no variation left beside it. ats() says which."
            )
    return None
