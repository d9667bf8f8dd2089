"""The sentences on differences in the endpoint's units, margins, effect sizes and contrasts."""

from collections.abc import Sequence

from ... import findings
from ...errors import count_of, counted_listing, listing
from ...labels.column_names import as_typed
from ...options import Label
from ..tables import label_text


def _named(labels: Sequence[Label]) -> str:
    return counted_listing(list(map(label_text, labels)), 4)


def of_amounts(finding: findings.Finding) -> str | None:
    match finding:
        case findings.WithoutLimit(comparisons, alpha):
            return (
                f"The values are too few to set a limit for {_named(comparisons)}: however large "
                f"the difference, it would not be significant at {alpha:g}. So this is no evidence "
                "against an effect. A larger alpha=, or fewer comparisons, may give limits."
            )
        case findings.PinnedByTies(comparisons, term):
            return (
                f"The interval of {_named(comparisons)} has next to no width, because so many "
                "differences between these tied values are the same. It understates the "
                "uncertainty, and can hide a change in some of the subjects. Use "
                f"pairwise({term!r})."
            )
        case findings.LimitAtNull(value):
            return (
                f"Tied values put a limit exactly at {value:g}. The test rejects that value, but "
                "not one just beside it."
            )
        case findings.UnfittedSlice(comparisons, refusal):
            return f"The result is NaN for {_named(comparisons)}. {refusal}"
        case findings.MarginsTooNarrow(comparisons):
            return (
                f"The interval of {_named(comparisons)} is wider than the margins are apart, so "
                "these data are too few or too variable to show equivalence. That is no evidence "
                "of a difference."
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
        case findings.OrdinaryRanksUsed(called, options):
            return (
                f"{called} takes ordinary ranks and a variance of its own, so it is the same "
                f"without {listing(options, quote=False)}."
            )
        case findings.NoEffectSize(tests):
            return (
                f"There is no effect size with an interval for {_named(tests)}: the term cannot be "
                "estimated, or the ranks have no variation left beside it. ats() says which."
            )
    return None
