"""The sentences on which levels are compared, in which order, and on which of their values."""

from .... import findings
from ....design.nouns import Nouns
from ....errors import count_of, listing
from ....labels.column_names import as_typed
from ...tables import label_text
from .phrases import USE_AUTO, named


def of_comparisons(finding: findings.Finding, nouns: Nouns) -> str | None:
    subject, stratum, _ = nouns
    match finding:
        case findings.OrderOfLevels(factor, levels, True):
            return f"The order of {factor!r} is read from its labels as {listing(levels, 12)}."
        case findings.OrderOfLevels(factor, levels, False):
            return (
                f"The order of {factor!r} is not evident, and is taken as {listing(levels, 12)}. "
                f"Declare it in the formula, with C({as_typed(factor)}, levels=[first, ..., last])."
            )
        case findings.TakenAsControl(level, True):
            return f"{level!r} is read as the control."
        case findings.TakenAsControl(level, False):
            return (
                f"{level!r} is taken as the control only because it comes first. Pass "
                f"control={level!r} to confirm that, or name another level."
            )
        case findings.PolynomialScores(factor, levels, scores, are_default):
            start = f"The polynomials take the levels {listing(levels, 12)} of {factor!r}"
            if are_default:
                return (
                    f"{start} as equally spaced. For the levels' own distances, write "
                    f"trend({as_typed(factor)}, scores='values')."
                )
            return f"{start} at the scores {listing((f'{s:g}' for s in scores), 12, quote=False)}."
        case findings.LackingCells(count):
            return f"Left out {count_of(count, 'comparison')} for which a cell has no data."
        case findings.UntestedPairs(comparisons, cause):
            return f"No p-value for {named(comparisons)}: {_untested(cause, nouns)}"
        case findings.IndirectComparisons(count):
            return (
                f"The levels of {count_of(count, 'contrast')} share no {stratum.one}, and are "
                f"compared through other levels. That assumes the same effects in every "
                f"{stratum.one}."
            )
        case findings.ContrastsInsideStrata():
            return (
                f"Levels are compared in the {stratum.many} that they share, so these estimates "
                "are not the differences of the overall effects."
            )
        case findings.UnsharedStrata(most):
            return (
                f"A comparison leaves out up to {count_of(most, 'value')}, in {stratum.many} that "
                "hold only one of its levels."
            )
        case findings.IncompleteBlocks(count, total, are_subjects, matters):
            blocks = nouns.of_blocks(are_subjects)
            remedy = " pairwise() uses every value." if matters else ""
            return (
                f"Up to {count:,} of {blocks.counted(total)} lack a level that is needed, and are "
                f"left out.{remedy}"
            )
        case findings.OwnPairs(comparison, bias):
            return (
                f"In small {stratum.many}, many pairs compare {subject.with_article} with itself. "
                f"That biases {label_text(comparison)!r} by {bias:.2g} on the scale from 0 to 1. "
                f"{USE_AUTO}"
            )
        case findings.AssumesEqualSpread(term):
            return (
                "This test assumes that the levels spread alike, and can reject too often if they "
                f"do not. pairwise({term!r}) allows any spread, and gives intervals."
            )
        case findings.ScaleUnused():
            return (
                "ci= does not change the p-value of a pair that has a permutation test, nor its "
                "interval unless values are tied."
            )
        case findings.BinaryEndpoint(term):
            return (
                f"The outcome is binary, with its higher value as the event. pairwise({term!r}, "
                "measure='net-benefit') gives the risk difference, and measure='win-ratio' the "
                "odds ratio."
            )
        case findings.NotReversed(endpoint, _):
            return (
                f"decreasing() does not reverse {endpoint!r} here, so its higher value wins. For "
                f"the lower, write priority(decreasing({as_typed(endpoint)})) as the outcome."
            )
    return None


def _untested(cause: findings.Untested, nouns: Nouns) -> str:
    return {
        "unconnected": "the two levels have no values to compare, in the same "
        f"{nouns.stratum.one} or subject.",
        "tied": "all the values that are compared are tied. Check the endpoint.",
        "agreeing": "the ranks do not vary inside the levels. Use method='dunn'.",
    }[cause]
