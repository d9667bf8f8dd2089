"""The sentences on the choice of a model, on what it cannot estimate, and on its covariates."""

from .... import findings
from ....design.nouns import Nouns
from ....errors import in_prose
from ....labels.column_names import as_typed
from ....thresholds import CHECKING_SPLINE_DF as SPLINE_DF
from ...tables import label_text, pvalue_phrase
from .phrases import named

_INSTEAD = {
    "effects": "Ask for the effects of a term whose cells have data, such as the interaction.",
    "comparisons": "Compare cells that have data: the levels of the interaction, or with by=.",
    "coefficients": "The tests of terms, and predict(), do not need them.",
}


def of_model(finding: findings.Finding, nouns: Nouns) -> str | None:
    subject, stratum, _ = nouns
    match finding:
        case findings.LinearModelUsed(reason):
            return f"A linear model of the formula's terms is used, as in an ANOVA, since {reason}."
        case findings.Confounded(test, others, left, full):
            return _confounded(label_text(test), in_prose(map(repr, others)), left, full)
        case findings.NotEstimable(what, tests):
            return (
                f"These {what} cannot be estimated, and are NaN: {named(tests)}. They need a cell "
                f"that is empty, or are confounded with another term. {_INSTEAD[what]}"
            )
        case findings.RankedCovariates():
            return (
                "These comparisons adjust for each number by its ranks. They do not use the "
                "formula's slopes, curves or interactions with covariates."
            )
        case findings.OnlyByModel(term):
            return f"posthoc({term!r}) compares such levels through the linear model."
        case findings.SmallStrata(subjects, _):
            return (
                f"With about {subjects:.0f} {subject.many} in {stratum.with_article}, the values "
                f"of {subject.with_article} are largely ranked against each other. The p-values "
                f"are valid, but the effects of what changes within {subject.many} are overstated. "
                f"To avoid that, write the {stratum.many} as a term, with '+' in place of '|'."
            )
        case findings.LoneSubjects(count, total, _):
            return (
                f"In {count:,} of {stratum.counted(total)} a group has one {subject.one}, whose "
                "visits can only be ranked against each other. The p-values are valid, but the "
                f"effects of visits are overstated. Merge those {stratum.many}."
            )
        case findings.UnbalancedCovariate(covariate, term, pvalue, remedy, _):
            return (
                f"The levels of {term!r} differ in the covariate {covariate!r} by more than chance "
                f"({pvalue_phrase(pvalue)}). This adjustment is for randomised groups, and in "
                f"others gives too many false findings. {remedy}."
            )
        case findings.CurvedCovariate(covariates, test, pvalue, with_curves):
            curves = " and ".join(
                f"covariate({as_typed(name)}, df={SPLINE_DF})" for name in covariates
            )
            return (
                f"The groups differ in {in_prose(map(repr, covariates))}, and the conclusion "
                f"depends on the shape of that adjustment: {label_text(test)!r} has "
                f"{pvalue_phrase(pvalue)} with a straight line, and {pvalue_phrase(with_curves)} "
                f"with a curve. Write {curves}."
            )
    return None


def _confounded(test: str, others: str, left: int, full: int) -> str:
    if left:
        return (
            f"{test!r} is partly confounded with {others or 'the other terms together'}, so "
            f"{left} of its {full} degrees of freedom are tested."
        )
    cause = f"it is confounded with {others or 'the other terms together'}"
    if not (full or others):
        cause = "it has only one level there"
    return (
        f"{test!r} cannot be estimated, so it has no p-value: {cause}. The other tests hold; to "
        "test it, leave out what it is confounded with."
    )
