"""The sentences on values that vary too little for a test or a standard error."""

from .... import findings
from ....design.nouns import Nouns
from ....errors import counted_listing, listing
from .phrases import USE_AUTO, in_endpoints, named


def of_variance(finding: findings.Finding, nouns: Nouns) -> str | None:
    subject, _, cell = nouns
    match finding:
        case findings.NoStandardErrors(refusal):
            return f"No standard errors. {refusal}"
        case findings.NoVariance(tests, hypothesis, remedy, is_linear):
            cause = f"the ranks behind it are the same for all {subject.many} of a {cell}"
            if is_linear:
                cause = "the model fits the ranks behind it exactly"
            elif hypothesis == "H0p":
                cause = f"its {cell}s are constant or do not overlap"
            way_out = f"If the {cell}s differ, use {remedy}." if remedy else "Check the endpoint."
            return (
                f"There is no variance to test {named(tests, 8)}, so the result is NaN: {cause}. "
                f"{way_out}"
            )
        case findings.FlatEndpoints(endpoints, others_vary, remedy):
            fate = "it is left out" if others_vary else "the statistic is NaN"
            cause = "its values are tied wherever levels can be compared. Check the endpoint."
            if remedy:
                cause = (
                    f"it is constant, or the same for all {subject.many} of each level. In the "
                    f"second case use method={remedy!r}, on one factor with the default fit()."
                )
            return f"There is no variance to test {counted_listing(endpoints)}, so {fate}: {cause}"
        case findings.FlatComparisons(comparisons, vary_under_null, is_auto):
            cause = "there is no variance, so they are NaN"
            if vary_under_null:
                cause = "the groups do not overlap, so their standard errors are only rough"
            way_out = "Check for constant values, or try pairwise()." if is_auto else USE_AUTO
            return f"For the comparisons {named(comparisons, 8)} {cause}. {way_out}"
        case findings.BoundedVariance(comparisons):
            return (
                f"For {named(comparisons)} no standard error can be estimated, as when levels do "
                "not overlap. The interval is a cautious one, Wilson's, and can be reported."
            )
        case findings.ZeroStandardError():
            return (
                f"A standard error of 0 comes from a {cell} that is constant or overlaps no other. "
                "It understates the uncertainty, so do not report it."
            )
        case findings.BorrowedVariance():
            return (
                f"Some level or cell has a single {subject.one}, which shows no spread. It is "
                "taken to vary as the others do on average."
            )
        case findings.EffectOutOfRange():
            return (
                "An effect lies at or beyond the end of its range, so its interval is the plain "
                "one, the estimate plus and minus a multiple of its standard error."
            )
        case findings.WaldLosesRank(term, rank, full, endpoints):
            return (
                f"Wald's test of {term!r} has {rank} df, not {full}{in_endpoints(endpoints)}: some "
                "differences have no variance, and it ignores them however large they are. The "
                "ANOVA-type test, ats(), does not."
            )
        case findings.SingularScores(rank, full, endpoints):
            return (
                f"The test has {rank} of {full} df{in_endpoints(endpoints)}, since some "
                "comparisons have no variance or repeat others. Check for levels that never meet, "
                "and for endpoints that are constant or rank alike."
            )
        case findings.UndefinedCriteria(criteria):
            return (
                f"The F statistic is NaN for {listing(criteria)}: there are too few "
                f"{subject.many} for this many endpoints, or an endpoint is constant inside groups "
                "or repeats others. Use the 'anova' row, or fewer endpoints."
            )
        case findings.IndefiniteCovariance():
            return (
                "Because of the missing values, some combination of visits or endpoints came out "
                "with a negative variance, which is set to zero. If a conclusion is close, compare "
                "with rank_model(..., missing='drop')."
            )
        case findings.UnstructuredBetweenSubjects():
            return (
                f"cov_type='cs' applies to comparisons inside {subject.many}; those between "
                f"{subject.many} do not use it."
            )
        case findings.CovTypeUnused():
            return "Post-hoc tests are the same whatever cov_type is."
    return None
