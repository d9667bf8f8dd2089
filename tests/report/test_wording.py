"""Every finding has a sentence, and only those that leave a result in doubt warn."""

import re
from typing import get_args

import pytest

from nparfactorial import findings as found
from nparfactorial.design.nouns import BLOCK, PLOT, Nouns
from nparfactorial.report.prose.notes import word

PRIVATE_WORDS = "liberal|holds? (its|their) level|reference|singular|indefinite|tails|rare event"
NOTES = {
    found.RoundedTies("y", 2): "In 'y', 2 values differed",
    found.IncompleteRows(1): "leaves out 1 row.",
    found.IncompleteRows(3, 1, "mv_test()"): "leaves out 3 rows and 1 level.",
    found.OneLevelStrata(2, 1200, are_subjects=True): "in 2 of 1,200 subjects",
    found.Confounded(("a:b",), ("block",), 2, 4): "2 of its 4 degrees of freedom",
    found.LinearModelUsed("each cell has one subject"): "since each cell has one subject.",
    found.ApproximationReplaced(found.Violation("few values", 0.3)): "standard errors are raised",
    found.Replicates(counts_rows=False): "Each subject counts once",
    found.UnevenFollowUp(2, 12): "2 to 12 rows",
    found.BorrowedVariance(): "single subject",
    found.OnlyByModel("gen"): "posthoc('gen')",
    found.PilotTakenAsTrue(): "overstate",
    found.RankedCovariates(): "each number by its ranks",
    found.UnequalCells(): "effect='unweighted'",
    found.LimitAtNull(0.8): "exactly at 0.8.",
    found.PolynomialScores("dose", (0, 5), (1, 2), True): "trend(dose, scores='values')",
    found.PolynomialScores("dose", (0, 5), (0, 5), False): "at the scores 0, 5",
    found.LackingCells(1): "1 comparison for which",
    found.OrdinaryRanksUsed("differences()", ("align=True",)): "does not use align=True",
    found.BinaryEndpoint("arm"): "pairwise('arm', measure='net-benefit') gives the risk difference",
    found.NoisyCombination(): "more between seeds",
    found.ZeroStandardError(): "understates",
    found.EffectOutOfRange(): "the plain one",
    found.UnstructuredBetweenSubjects(): "between subjects",
    found.IndefiniteCovariance(): "set to zero",
    found.WaldLosesRank("a:b", 2, 4): "'a:b' has 2 df, not 4",
    found.SingularScores(1, 3): "1 of 3 df",
    found.AveragedStrataOrder(9999): "9,999 bootstrap resamples",
    found.EqualScores("low"): "up to 'low'",
    found.ApproximationReplaced(found.Violation("df", 6.25)): "only 6.25 degrees of freedom",
    found.IndirectComparisons(2): "2 contrasts share no stratum",
    found.ContrastsInsideStrata(): "strata that they share",
    found.UnboundedInterval(is_resampled=False): "no end",
    found.OrderOfLevels("dose", ("0", "5 mg"), is_evident=True): "as '0', '5 mg'.",
    found.TakenAsControl("placebo", is_evident=True): "'placebo' is read",
    found.OpposedEndpoints((("z", True),), -3, matters=False): "remove decreasing() from 'z'",
    found.LoneSubjects(2, 9): "In 2 of 9 strata",
    found.OtherMethod(("g1",), "linear-rank"): "'linear-rank' is used for 'g1'",
    found.RoundedTies("g1", 2, others=40): "in 40 further endpoints",
    found.ApproximationReplaced(found.Violation("endpoints", 2000)): "among 2,000 endpoints",
    found.Imputed(25): "25 imputations",
    found.BoundedVariance((("b - a",),)): "Wilson's",
    found.UnsharedStrata(1): "up to 1 value,",
    found.AssumesEqualSpread("dose"): "pairwise('dose')",
    found.CovTypeUnused(): "whatever cov_type is",
    found.FewOnEachSide(): "no evidence against",
    found.WeakWald((("t",),)): "has little power",
    found.ScaleUnused(): "has a permutation test",
    found.NoFormula("an unknown peak"): "for an unknown peak, so",
    found.RecurringGaps(0.125): "12.5% of the pilot's",
    found.UndefinedRuns(8, 0.004, None, matters=False): "no variance",
    found.SharedVariance(): "similar spread",
    found.NoChance((), 0.1, 0.05, "", matters=False): "Only more data can help.",
}
CAUTIONS = {
    found.NoChance((("b - a",),), 0.1, 0.01, "Do this.", matters=True): "at 0.01 for 'b - a':",
    found.UntestedEndpoints(tuple("abcdefghi"), ValueError("Why.")): "... (9 in all)",
    found.FewerCells(("g1",)): "no value of 'g1'",
    found.LevelsWithoutValues(("g1",)): "no value of 'g1', so its effect",
    found.FewResamples(9999, 2, 999999): "n_resamples=999999",
    found.IncompleteRows(50, matters=True): "by_endpoint=True",
    found.NoStandardErrors(ValueError("Merge them.")): "No standard errors. Merge them.",
    found.NoVariance((("y", "dose"),), "H0p", None): "'y, dose'",
    found.UndefinedCriteria(("wilks",)): "NaN for 'wilks'",
    found.FlatEndpoints(("z",), others_vary=True): "'z', so it is left out",
    found.MirroredEndpoints(): "decreasing()",
    found.FlatComparisons((("b - a",),), vary_under_null=True): "'b - a' the groups do not overlap",
    found.Unreliable(found.Violation("ties", 0.9), ("g",), 0.001, 0.6): "90% of the ranks",
    found.Unreliable(found.Violation("events", 3), ("g",), 0.04, None): "far off",
    found.ShortIntervals(found.Violation("overlap", 0.1), (("a",),), 0.12): "up to 0.12 further",
    found.TooFewForWald("t", 9, 7): "9 degrees of freedom for the term",
    found.ThinBootstrap(2, "moses"): "conf_int(method='moses')",
    found.OrderOfLevels("a b", ("high", "low"), is_evident=False): "C(`a b`, levels=",
    found.TakenAsControl("A", is_evident=False): "control='A'",
    found.InformativeDropout("y", 0.8, 1e-5, 30, True): "higher values of 'y'",
    found.StrainedImputation("'y' in (t=3)", 9, 40, False): "9 of 40 values",
    found.UntestedPairs((("b - a",),), "unconnected"): "No p-value for 'b - a'",
    found.OwnPairs(("post - pre",), 0.06): "by 0.06",
    found.NotReversed("pain", matters=True): "priority(decreasing(pain))",
    found.IncompleteBlocks(9, 12, False, matters=True): "9 of 12 blocks",
    found.OpposedEndpoints((("z", False),), -3, matters=True): "write decreasing(z)",
    found.SerialCorrelation(0.6, 0.001, "ats()"): "only 60% as much",
    found.IntervalWithoutWidth(is_resampled=True): "no width",
    found.EstimateBeyondLimits(is_resampled=False): "shift('van-elteren')",
    found.IntervalAgainstTest(0.04, 0.05, is_auto=False): "95% interval and the test (p = 0.0400)",
    found.SlowBootstrap(): "conf_int(method='percentile')",
    found.NoInterval(ValueError("Why.")): "Why.",
    found.QuestionableUnits("As worded."): "As worded.",
    found.InformativeSize("y", 0.11, 0.001, counts_rows=False): "lower values of 'y'",
    found.InformativeSize("y", 0.11, 0.001, counts_rows=True): "counts every row",
    found.Confounded(("a:b",), ("block",), 0, 1): "no p-value: it is confounded with 'block'",
    found.NotEstimable("comparisons", (("b - a",),)): "are NaN: 'b - a'",
    found.UnbalancedCovariate("age", "arm", 0.001, "Do this", matters=True): "covariate 'age'",
    found.CurvedCovariate(("body weight",), ("arm",), 0.01, 0.3): "covariate(`body weight`, df=4)",
    found.SmallStrata(3, matters=True): "about 3 subjects",
    found.TrendTheOtherWay(("z",)): "the other way in 'z'",
    found.FewPlanned(4.8, "strata"): "as few as 4.8 strata",
    found.FewPlannedEvents(2.5): "(about 2.5)",
    found.LiberalPlan(11, 0.12): "about 12.0%",
    found.UndefinedRuns(3, 0.5, ValueError("Why."), matters=True): "refused: Why.",
    found.RandomNumbers(("dose",), matters=True): "trend(dose, scores='values')",
    found.UnclearPilot(0.3): "(p = 0.3000)",
    found.WithoutLimit((("b - a",),), 0.05): "no evidence against an effect",
    found.PinnedByTies((("b - a",),), "arm"): "Use pairwise('arm')",
    found.UnfittedSlice(((4, "b - a"),), ValueError("Why.")): "'4, b - a'. Why.",
    found.MarginsTooNarrow((("b - a",),)): "no evidence of a difference",
    found.NoEffectSize((("arm",),)): "ats() says which",
}


def test_these_are_all_the_findings():
    assert set(map(type, NOTES | CAUTIONS)) == set(found.Finding.__subclasses__())


@pytest.mark.parametrize("finding", NOTES | CAUTIONS, ids=lambda finding: type(finding).__name__)
def test_a_finding_is_told_once(finding):
    log = word([finding, finding], Nouns())
    (sentence,) = log.notes
    assert (NOTES | CAUTIONS)[finding] in sentence
    assert log.cautions == ([sentence] if finding in CAUTIONS else [])


EVERY_CAUSE = [
    found.ApproximationReplaced(found.Violation(cause, figure))
    for cause in get_args(found.Cause)
    for figure in (4, 74)
]


@pytest.mark.parametrize(
    "finding", [*NOTES, *CAUTIONS, *EVERY_CAUSE], ids=lambda f: type(f).__name__
)
def test_a_sentence_has_the_readers_words(finding):
    (sentence,) = word([finding], Nouns(PLOT, BLOCK)).notes
    assert not re.search(PRIVATE_WORDS, sentence)
    # Plans count subjects by definition, and the others quote the words that they are given.
    general = (found.FewPlanned, found.RandomNumbers, found.LinearModelUsed, found.UntestedPairs)
    if not isinstance(finding, general):
        assert not re.search("subject|strat(a|um)", sentence.lower())
