"""The sentences on how far a p-value or an interval can be trusted."""

import numpy as np

from .... import findings, thresholds
from ....design.nouns import STRATUM, Nouns
from ....errors import count_of
from ...tables import label_text, pvalue_phrase
from .phrases import USE_AUTO, in_endpoints, named


def of_reliability(finding: findings.Finding, nouns: Nouns) -> str | None:
    subject = nouns.subject
    match finding:
        case findings.ApproximationReplaced(violation, count):
            which = f" for {count_of(count, 'endpoint')}" if count else ""
            first = "in the first of them " if count and count > 1 else ""
            done = "A small-sample method is used"
            if violation.cause == "few values":
                done = "The standard errors are raised"
            return f"{done}{which}, since {first}{_cause(violation, nouns)}."
        case findings.Unreliable(violation, test, pvalue, under_auto):
            cause = _cause(violation, nouns)
            claim = f"Since {cause}, {pvalue_phrase(pvalue)} for {label_text(test)!r}"
            if under_auto is None:
                return f"{claim} may be far off. {USE_AUTO}"
            if np.isnan(under_auto):
                return f"{claim} cannot be relied on. Use ats(inference='auto')."
            other = f"a method made for such data gives {pvalue_phrase(under_auto)}"
            return f"{claim} cannot be relied on: {other}. {USE_AUTO}"
        case findings.ShortIntervals(violation, effects, beyond):
            return (
                f"Since {_cause(violation, nouns)}, the intervals of {named(effects)} are too "
                f"short: those made for such data reach up to {beyond:.2g} further. {USE_AUTO}"
            )
        case findings.NoChance(tests, least, alpha, remedy, _):
            which = f" for {named(tests, 8)}" if tests else ""
            return (
                f"No outcome could have been significant at {alpha:g}{which}: with so few "
                f"{subject.many} or so many ties, the best possible is {pvalue_phrase(least)}. So "
                f"this is no evidence against an effect. {remedy or 'Only more data can help.'}"
            )
        case findings.TooFewForWald(term, rank, df, endpoints):
            return (
                f"Wald's test of {term!r} is NaN{in_endpoints(endpoints)}: there are too few "
                f"{subject.many} for it ({rank} degrees of freedom for the term, and only {df:.3g} "
                "for its error). Use ats(inference='auto')."
            )
        case findings.WeakWald(tests):
            return (
                f"With so few {subject.many}, Wald's test has little power for {named(tests, 8)}. "
                "Use the ANOVA-type test, ats()."
            )
        case findings.SharedVariance():
            return (
                "This relies on a similar spread in all levels, as an ANOVA does. If a small group "
                "spreads far more, false findings can be twice as frequent, or more in a group of "
                "three; then use fit(hypothesis='H0p')."
            )
        case findings.FewOnEachSide():
            return (
                f"A comparison has so few {subject.many} that one side often lies wholly above the "
                "other by chance. It can be significant only if values of other cells lie between "
                "the two, so a large p-value is no evidence against an effect."
            )
        case findings.SerialCorrelation(ratio, pvalue, remedy):
            return (
                f"This test assumes that any two visits of {subject.with_article} are equally "
                f"alike, but the ranks of neighbouring visits differ only {ratio:.0%} as much as "
                f"any two ({pvalue_phrase(pvalue)}), so it rejects too often. Use {remedy}, which "
                "allows any correlation."
            )
        case findings.QuestionableUnits(message):
            return message
        case findings.FewResamples(n_resamples, count, needed):
            return (
                f"In {count_of(count, 'test')}, {n_resamples:,} resamples are too few: the p-value "
                "is the smallest that they can give, and still not significant after the "
                f"adjustment. Pass n_resamples={needed}, or use closed_test(combine='max')."
            )
    return None


def _cause(violation: findings.Violation, nouns: Nouns) -> str:
    """It continues "since"."""
    figure = violation.figure
    subject, stratum, cell = nouns
    match violation.cause:
        case "subjects" if figure < thresholds.FEW_SUBJECTS_FOR_PAIRS:
            return f"a {cell} has as few as {subject.counted(round(figure))}"
        case "subjects":
            size = subject.counted(round(figure))
            return f"the standard errors are themselves uncertain, even with {size} in a {cell}"
        case "strata":
            example = "" if stratum == STRATUM else f", such as {stratum.many}"
            return f"the standard errors rest on as few as {figure:.0f} independent units{example}"
        case "ties":
            return f"{figure:.0%} of the ranks are the same, which leaves few others in a {cell}"
        case "events":
            return f"the ranks take few distinct values, and vary too little in some {cell}"
        case "overlap":
            return (
                f"the {cell}s hardly overlap or vary (the variance is {figure:.0%} of that "
                "expected without an effect)"
            )
        case "own pairs":
            return f"about {figure:.0%} of the pairs compare {subject.with_article} with itself"
        case "shared units":
            return (
                f"{figure:.0%} of the evidence comes from comparisons that share "
                f"{nouns.block.with_article} and so are not independent"
            )
        case "spread":
            return f"two levels have {figure:.2g} times the variance that this test assumes"
        case "endpoints" | "tails":
            return (
                f"among {figure:,.0f} endpoints only very small p-values count, and those are the "
                "hardest to get right"
            )
        case "few values":
            return "ties or a few extreme values make the variance look too small"
        case "few df":
            return f"a comparison by itself has only {figure:.3g} degrees of freedom"
        case "df":
            return f"the error has only {figure:.3g} degrees of freedom"
