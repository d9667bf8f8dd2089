"""The sentence for each finding, and whether it is a note or a caution that also warns."""

from collections.abc import Iterable

from .. import findings as found
from ..errors import Log, count_of, listing
from .tables import label_text


def word(findings: Iterable[found.Finding]) -> Log:
    log = Log()
    for finding in findings:
        _tell(finding, log)
    return log


def _tell(finding: found.Finding, log: Log) -> None:
    match finding:
        case found.RoundedTies(variable, count):
            log.note(
                f"In {variable!r}, {count_of(count, 'value')} differed from another only by "
                "rounding error (1e-12 of its size); such values are tied."
            )
        case found.IncompleteRows(rows):
            log.note(
                "Conditional tests and effects need rows with every endpoint, which leaves out "
                f"{count_of(rows, 'row')}."
            )
        case found.CompleteCasesOnly(rows, levels):
            lost = count_of(rows, "row") + (f" and {count_of(levels, 'level')}" if levels else "")
            log.note(f"mv_test() needs rows with every endpoint, which leaves out {lost}.")
        case found.OneLevelStrata(count, total, are_subjects):
            log.note(
                f"{count:,} of {total:,} {'subjects' if are_subjects else 'strata'} hold only one "
                "level, and add nothing to comparisons inside them."
            )
        case found.UnequalCells():
            log.note(
                "The cells differ in size, so these effects depend on the sample sizes. "
                "Pseudo-ranks, fit(effect='unweighted'), give effects that do not."
            )
        case found.FewSubjects(smallest, affected, remedy):
            log.note(f"With as few as {smallest} {_weakness(affected, remedy)}")
        case found.NoStandardErrors(refusal):
            log.caution(f"No standard errors. {refusal}")
        case found.ZeroStandardError():
            log.note(
                "A standard error of 0 comes from a cell that is constant or overlaps no other; it "
                "understates the uncertainty."
            )
        case found.EffectOutOfRange():
            log.note("An effect at or beyond the end of its range has the normal interval instead.")
        case found.UnstructuredBetweenSubjects():
            log.note(
                "Compound symmetry concerns comparisons inside subjects; those between subjects "
                "use the unstructured covariance."
            )
        case found.IndefiniteCovariance():
            log.note(
                "Missing values made the estimated covariance indefinite; its negative "
                "eigenvalues are set to zero."
            )
        case found.NoVariance(tests, hypothesis, n_factors):
            other = "homogeneity_test()" if n_factors == 1 else "a one-factor model"
            cause = "the ranks behind it are the same for all subjects of a cell"
            first = "If the cells differ, use"
            if hypothesis == "H0p":
                cause = "its cells are constant or do not overlap"
                first = "Use hypothesis='H0F', or"
            log.caution(
                f"There is no variance to test {listing(map(label_text, tests))}, so the result "
                f"is NaN: {cause}. {first} {other} with inference='exact'."
            )
        case found.WaldLosesRank(term, rank, full):
            log.note(
                f"Wald's test of {term!r} loses rank ({rank} df, not {full}), since the covariance "
                "is singular, and ignores differences that have no variance. The ANOVA-type test "
                "does not."
            )
        case found.SingularScores(rank, full):
            log.note(f"The covariance is singular, which leaves {rank} of {full} df.")
        case found.UndefinedCriteria(criteria):
            log.caution(
                f"The F statistic is NaN for {listing(criteria)}: there are too few subjects for "
                "this many endpoints, or an endpoint is constant inside groups or repeats others. "
                "Use the 'anova' row, or fewer endpoints."
            )
        case found.FlatEndpoints(endpoints, others_vary, remedy):
            fate = "it is left out" if others_vary else "the statistic is NaN"
            cause = (
                "it is constant, or the same for all subjects of each level. In the second case "
                f"use method={remedy!r}, on one factor with the default fit()."
                if remedy
                else "its values are tied wherever levels can be compared. Check the endpoint."
            )
            log.caution(f"There is no variance to test {listing(endpoints)}, so {fate}: {cause}")
        case found.MirroredEndpoints():
            log.caution(
                "Some endpoints mirror each other, so their sum has no variance and its test is "
                "NaN. Mark one with decreasing(), or use combine='max'."
            )
        case found.AveragedStrataOrder(n_resamples):
            log.note(
                f"The order of the strata is averaged over {n_resamples:,} bootstrap resamples, "
                "and then treated as given."
            )
        case found.EqualScores(up_to):
            log.note(f"The scores are equal up to {up_to!r}: nothing is tested.")
        case found.CovTypeUnused():
            log.note("Post-hoc tests use the general covariance, whatever cov_type is.")
        case found.FlatComparisons(comparisons, vary_under_null):
            cause = "there is no variance, so they are NaN; use an exact homogeneity_test()"
            if vary_under_null:
                cause = "the groups do not overlap, so their variance under H0F stands in"
            log.caution(f"For the comparisons {listing(map(label_text, comparisons))} {cause}.")
        case found.IntervalWithoutWidth():
            log.caution(
                "An interval has no width, because nearly all resamples of these tied values give "
                "the same median. It understates the uncertainty; use effects() or posthoc()."
            )
        case _:
            raise NotImplementedError(f"{finding} has no sentence.")


def _weakness(affected: str, remedy: str | None) -> str:
    return {
        "chi-square": "values a level, the chi-square approximation rejects too rarely. "
        f"inference={remedy!r} holds the level.",
        "wald": "subjects a cell, the Wald-type test rejects too often. Report the ANOVA-type "
        f"test, or wald(inference={remedy!r}).",
        "joint ats": "subjects a cell, the ANOVA-type test of several endpoints is slightly "
        f"liberal. Check it with ats(inference={remedy!r}).",
        "ci": "subjects a cell, the intervals are somewhat too short."
        + (f" effects(ci={remedy!r}) holds the level better." if remedy else ""),
    }[affected]
