"""The sentence for each finding, and whether it is a note or a caution that also warns."""

from collections.abc import Iterable

from .. import findings as found
from ..errors import Log, count_of, listing
from .tables import label_text

_CAUTIONS = (
    found.NoStandardErrors,
    found.NoVariance,
    found.UndefinedCriteria,
    found.FlatEndpoints,
    found.MirroredEndpoints,
    found.FlatComparisons,
    found.IntervalWithoutWidth,
)
_WITHOUT_FIGURES = {
    found.UnequalCells: "The cells differ in size, so these effects depend on the sample sizes. "
    "Pseudo-ranks, fit(effect='unweighted'), give effects that do not.",
    found.ZeroStandardError: "A standard error of 0 comes from a cell that is constant or overlaps "
    "no other; it understates the uncertainty.",
    found.EffectOutOfRange: "An effect at or beyond the end of its range has the normal interval "
    "instead.",
    found.UnstructuredBetweenSubjects: "Compound symmetry concerns comparisons inside subjects; "
    "those between subjects use the unstructured covariance.",
    found.IndefiniteCovariance: "Missing values made the estimated covariance indefinite; its "
    "negative eigenvalues are set to zero.",
    found.MirroredEndpoints: "Some endpoints mirror each other, so their sum has no variance and "
    "its test is NaN. Mark one with decreasing(), or use combine='max'.",
    found.CovTypeUnused: "Post-hoc tests use the general covariance, whatever cov_type is.",
    found.IntervalWithoutWidth: "An interval has no width, because nearly all resamples of these "
    "tied values give the same median. It understates the uncertainty; use effects() or posthoc().",
}


def word(findings: Iterable[found.Finding]) -> Log:
    log = Log()
    for finding in findings:
        tell = log.caution if isinstance(finding, _CAUTIONS) else log.note
        tell(_sentence(finding))
    return log


def _sentence(finding: found.Finding) -> str:
    match finding:
        case found.RoundedTies(variable, count):
            return (
                f"In {variable!r}, {count_of(count, 'value')} differed from another only by "
                "rounding error (1e-12 of its size); such values are tied."
            )
        case found.IncompleteRows(rows, levels, method):
            needs = f"{method} needs" if method else "Conditional tests and effects need"
            lost = count_of(rows, "row") + (f" and {count_of(levels, 'level')}" if levels else "")
            return f"{needs} rows with every endpoint, which leaves out {lost}."
        case found.OneLevelStrata(count, total, are_subjects):
            lone = f"{count:,} of {total:,} {'subjects' if are_subjects else 'strata'}"
            return f"{lone} hold only one level, and add nothing to comparisons inside them."
        case found.FewSubjects(smallest, affected, remedy):
            return f"With as few as {smallest} {_weakness(affected, remedy)}"
        case found.NoStandardErrors(refusal):
            return f"No standard errors. {refusal}"
        case found.NoVariance(tests, hypothesis, n_factors):
            other = "homogeneity_test()" if n_factors == 1 else "a one-factor model"
            cause = "the ranks behind it are the same for all subjects of a cell"
            first = "If the cells differ, use"
            if hypothesis == "H0p":
                cause = "its cells are constant or do not overlap"
                first = "Use hypothesis='H0F', or"
            return (
                f"There is no variance to test {listing(map(label_text, tests))}, so the result "
                f"is NaN: {cause}. {first} {other} with inference='exact'."
            )
        case found.WaldLosesRank(term, rank, full):
            return (
                f"Wald's test of {term!r} loses rank ({rank} df, not {full}), since the covariance "
                "is singular, and ignores differences that have no variance. The ANOVA-type test "
                "does not."
            )
        case found.SingularScores(rank, full):
            return f"The covariance is singular, which leaves {rank} of {full} df."
        case found.UndefinedCriteria(criteria):
            return (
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
            return f"There is no variance to test {listing(endpoints)}, so {fate}: {cause}"
        case found.AveragedStrataOrder(n_resamples):
            over = f"{n_resamples:,} bootstrap resamples"
            return f"The order of the strata is averaged over {over}, and then treated as given."
        case found.EqualScores(up_to):
            return f"The scores are equal up to {up_to!r}: nothing is tested."
        case found.FlatComparisons(comparisons, vary_under_null):
            cause = "there is no variance, so they are NaN; use an exact homogeneity_test()"
            if vary_under_null:
                cause = "the groups do not overlap, so their variance under H0F stands in"
            return f"For the comparisons {listing(map(label_text, comparisons))} {cause}."
    return _WITHOUT_FIGURES[type(finding)]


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
