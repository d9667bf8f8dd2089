"""The sentences on the values: ties, gaps, dropout and replicates."""

from .... import findings
from ....design.nouns import Nouns
from ....errors import count_of, counted_listing
from ...tables import pvalue_phrase


def of_data(finding: findings.Finding, nouns: Nouns) -> str | None:
    subject = nouns.subject
    match finding:
        case findings.RoundedTies(variable, count, others):
            further = f" So it is in {count_of(others, 'further endpoint')}." if others else ""
            return (
                f"In {variable!r}, {count_of(count, 'value')} differed from another only by "
                f"rounding error (1e-12 of its size); such values are tied.{further}"
            )
        case findings.IncompleteRows(rows, levels, method, matters):
            needs = f"{method} needs" if method else "The tests and effects need"
            lost = count_of(rows, "row") + (f" and {count_of(levels, 'level')}" if levels else "")
            remedy = " That is most of them; by_endpoint=True uses every value." if matters else ""
            return f"{needs} rows with every endpoint, which leaves out {lost}.{remedy}"
        case findings.OneLevelStrata(count, total, are_subjects):
            units = subject if are_subjects else nouns.stratum
            return (
                f"Only one level occurs in {count:,} of {units.counted(total)}, so those add "
                "nothing to the comparison."
            )
        case findings.UntestedEndpoints(endpoints, refusal):
            first = "In the first: " if len(endpoints) > 1 else ""
            return (
                f"Too many values are missing to test {counted_listing(endpoints)}, so the result "
                f"is NaN. {first}{refusal}"
            )
        case findings.FewerCells(endpoints):
            return (
                f"Some {nouns.cell} has no value of {counted_listing(endpoints)}, so only the "
                "others are compared there."
            )
        case findings.LevelsWithoutValues(endpoints):
            return (
                f"Some {nouns.cell} has no value of {counted_listing(endpoints)}, so its effect "
                "there is NaN."
            )
        case findings.UnequalCells():
            return (
                f"The {nouns.cell}s differ much in size, and these effects depend on those sizes. "
                "fit(effect='unweighted') gives effects that do not."
            )
        case findings.Replicates(counts_rows):
            weight = "Every row counts"
            if not counts_rows:
                weight = f"Each {subject.one} counts once, however many it has"
            return (
                f"Some {subject.many} have several rows in one {nouns.cell}. They are treated "
                f"as dependent replicates, and add no {subject.many}. {weight}."
            )
        case findings.UnevenFollowUp(least, most):
            return (
                f"{subject.many.capitalize()} have {least:,} to {most:,} rows. All are used, which "
                "assumes that their number does not depend on their values."
            )
        case findings.InformativeSize():
            return _of_sizes(finding, nouns)
        case findings.InformativeDropout(endpoint, effect, pvalue, missed, can_impute):
            remedy = ", or pass missing='impute' to rank_model()" if can_impute else ""
            return (
                f"{subject.many.capitalize()} that miss a visit had "
                f"{'higher' if effect > 0.5 else 'lower'} values of {endpoint!r} at the one before "
                f"than those that stay (Mann-Whitney effect {effect:.2f}, {pvalue_phrase(pvalue)}, "
                f"{count_of(missed, 'visit')} missed). So values are not missing completely at "
                "random, and the effects and tests of visits with gaps are biased. Neither "
                f"inference='auto' nor dropping those {subject.many} mends that. Rely on the "
                f"visits before the gaps{remedy}."
            )
        case findings.Imputed(count):
            return f"The results are pooled over {count:,} imputations of the missing visits."
        case findings.StrainedImputation(cell, observed, planned, is_coarse):
            tied = ", and most values are the same" if is_coarse else ""
            return (
                f"Only {observed:,} of {planned:,} values of {cell} are observed{tied}. Imputation "
                "then removes only part of the bias, and false findings can be twice as frequent. "
                "Compare with an analysis of the earlier visits."
            )
    return None


def _of_sizes(finding: findings.InformativeSize, nouns: Nouns) -> str:
    subject = nouns.subject
    seen = (
        f"{subject.many.capitalize()} with more rows have "
        f"{'lower' if finding.offset > 0 else 'higher'} values of {finding.endpoint!r} "
        f"({pvalue_phrase(finding.pvalue)})."
    )
    if finding.counts_rows:
        return (
            f"{seen} The linear model counts every row, so they weigh more, and a treatment that "
            "changes the number of rows can show as a change in the values. Compare with an "
            f"analysis of each {subject.one}'s median."
        )
    return (
        f"{seen} Each counts once, but ordinary ranks count every row, which moves all effects by "
        f"about {finding.offset:+.2f}. Use fit(effect='unweighted'). A treatment that changes the "
        "number of rows can also show as a change in the values."
    )
