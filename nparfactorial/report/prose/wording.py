"""The sentence for each finding, and whether it is a note or a caution that also warns."""

from collections.abc import Iterable, Sequence

import numpy as np

from ... import findings
from ...errors import Log, count_of, counted_listing, listing
from ...labels.column_names import as_typed
from ..tables import confidence, label_text, pvalue_phrase
from .amount_wording import of_amounts
from .model_wording import of_model

_CAUTIONS = (
    findings.NoStandardErrors,
    findings.NoVariance,
    findings.UndefinedCriteria,
    findings.FlatEndpoints,
    findings.MirroredEndpoints,
    findings.FlatComparisons,
    findings.IntervalWithoutWidth,
    findings.EstimateBeyondLimits,
    findings.IntervalAgainstTest,
    findings.SlowBootstrap,
    findings.NoInterval,
    findings.Unreliable,
    findings.ShortIntervals,
    findings.TooFewForWald,
    findings.ThinBootstrap,
    findings.InformativeDropout,
    findings.QuestionableUnits,
    findings.InformativeSize,
    findings.TrendTheOtherWay,
    findings.SerialCorrelation,
    findings.StrainedImputation,
    findings.UntestedPairs,
    findings.OwnPairs,
    findings.UntestedEndpoints,
    findings.FewerCells,
    findings.LevelsWithoutValues,
    findings.FewResamples,
    findings.FewPlanned,
    findings.FewPlannedEvents,
    findings.LiberalPlan,
    findings.UnclearPilot,
    findings.NotEstimable,
    findings.CurvedCovariate,
    findings.WithoutLimit,
    findings.PinnedByTies,
    findings.UnfittedSlice,
    findings.MarginsTooNarrow,
    findings.NoEffectSize,
)
_WITHOUT_FIGURES = {
    findings.UnequalCells: "The cells differ much in size, and these effects depend on those "
    "sizes. Pseudo-ranks, fit(effect='unweighted'), give effects that do not.",
    findings.NoisyCombination: "The combined p-values come from the same draws, so the result "
    "varies more between seeds than its standard error says: by half, and threefold in the "
    "smallest samples. There, pass inference='exact'.",
    findings.ZeroStandardError: "A standard error of 0 comes from a cell that is constant or "
    "overlaps no other; it understates the uncertainty.",
    findings.EffectOutOfRange: "An effect at or beyond the end of its range has the normal "
    "interval instead.",
    findings.UnstructuredBetweenSubjects: "Compound symmetry concerns comparisons inside subjects; "
    "those between subjects use the unstructured covariance.",
    findings.IndefiniteCovariance: "Missing values made the estimated covariance indefinite; its "
    "negative eigenvalues are set to zero.",
    findings.MirroredEndpoints: "Some endpoints mirror each other, so their sum has no variance "
    "and its test is NaN. Mark one with decreasing(), or use combine='max'.",
    findings.ContrastsInsideStrata: "Levels are compared in the strata that they share, so these "
    "estimates are not the differences of the overall effects.",
    findings.SharedVariance: "This relies on a similar spread in all levels. A small group that "
    "spreads four times as much can double the error rate, or more in a group of three. "
    "fit(hypothesis='H0p') allows for that.",
    findings.CovTypeUnused: "Post-hoc tests use the general covariance, whatever cov_type is.",
    findings.FewOnEachSide: "A comparison has so few subjects that its two sides often fail to "
    "overlap by chance. It can be significant only if values of other cells lie between them, so "
    "a large p-value is no evidence against an effect.",
    findings.ScaleUnused: "ci= does not change the p-value of a pair that is permuted, nor its "
    "interval unless values are tied.",
    findings.SlowBootstrap: "The limits are NaN, since with this many rows the bootstrap is slow. "
    "conf_int(method='percentile') runs it.",
    findings.BorrowedVariance: "Some level or cell rests on a single subject, which shows no "
    "spread. It is taken to vary as the others do on average.",
    findings.PilotTakenAsTrue: "This plan takes the pilot's effect as the true one, and has no "
    "interval for its chance. A small pilot tends to overstate its effect.",
}
_UNTESTED = {
    "unconnected": "the two levels have no values to compare, in the same stratum or subject.",
    "tied": "all the values that are compared are tied. Check the endpoint.",
    "agreeing": "the ranks do not vary inside the levels. Use method='dunn'.",
}
_AUTO = "fit(inference='auto')"
_USE_AUTO = f"Pass inference='auto', or use {_AUTO}."
_EACH_DOSE = (
    " closed_test(over='levels', alternative='two-sided', by_endpoint=True) gives each endpoint "
    "its own minimum effective dose."
)


def word(noted: Iterable[findings.Finding]) -> Log:
    log = Log()
    for finding in noted:
        tell = log.caution if _is_caution(finding) else log.note
        tell(_sentence(finding))
    return log


def _is_caution(finding: findings.Finding) -> bool:
    if isinstance(finding, findings.OrderOfLevels | findings.TakenAsControl):
        return not finding.is_evident
    return isinstance(finding, _CAUTIONS) or getattr(finding, "matters", False)


def _sentence(finding: findings.Finding) -> str:
    match finding:
        case findings.RoundedTies(variable, count, others):
            further = f" So it is in {count_of(others, 'further endpoint')}." if others else ""
            return (
                f"In {variable!r}, {count_of(count, 'value')} differed from another only by "
                f"rounding error (1e-12 of its size); such values are tied.{further}"
            )
        case findings.IncompleteRows(rows, levels, method, matters):
            needs = f"{method} needs" if method else "Conditional tests and effects need"
            lost = count_of(rows, "row") + (f" and {count_of(levels, 'level')}" if levels else "")
            remedy = " That is most of them; by_endpoint=True uses every value." if matters else ""
            return f"{needs} rows with every endpoint, which leaves out {lost}.{remedy}"
        case findings.OneLevelStrata(count, total, are_subjects):
            lone = f"{count:,} of {total:,} {'subjects' if are_subjects else 'strata'}"
            return f"{lone} hold only one level, and add nothing to comparisons inside them."
        case findings.ApproximationReplaced(violation, count) if violation.cause == "few values":
            which = f" for {count_of(count, 'endpoint')}" if count else ""
            return f"Since {_cause(violation)}, it is raised towards that{which}."
        case findings.ApproximationReplaced(violation, count):
            which = f" for {count_of(count, 'endpoint')}" if count else ""
            first = "in the first of them " if count and count > 1 else ""
            cause = _cause(violation)
            return f"The large-sample approximation is not used{which}, since {first}{cause}."
        case findings.UntestedEndpoints(endpoints, refusal):
            first = "In the first: " if len(endpoints) > 1 else ""
            named = counted_listing(endpoints)
            return (
                f"Too many values are missing to test {named}, so the result is NaN. "
                f"{first}{refusal}"
            )
        case findings.FewerCells(endpoints):
            return (
                f"Some level or cell has no value of {counted_listing(endpoints)}, so only the "
                "other levels are compared there."
            )
        case findings.LevelsWithoutValues(endpoints):
            return (
                f"Some level or cell has no value of {counted_listing(endpoints)}, so its effect "
                "there is NaN."
            )
        case findings.OtherMethod(endpoints, method):
            named = counted_listing(endpoints)
            return f"With the values that they have, {named} take the method {method!r}."
        case findings.FewResamples(n_resamples, count, needed):
            return (
                f"In {count_of(count, 'test')}, none of the {n_resamples:,} resamples was as "
                "extreme as the data, yet that least p-value does not survive the adjustment. "
                f"Pass n_resamples={needed}, or use closed_test(combine='max')."
            )
        case findings.Unreliable(violation, test, pvalue, under_auto):
            claim = f"Since {_cause(violation)}, {pvalue_phrase(pvalue)} for {label_text(test)!r}"
            if under_auto is None:
                return f"{claim} may be far off. {_USE_AUTO}"
            if np.isnan(under_auto):
                return f"{claim} cannot be relied on. Use ats(inference='auto')."
            other = f"a reference that holds its level gives {pvalue_phrase(under_auto)}"
            return f"{claim} cannot be relied on: {other}. {_USE_AUTO}"
        case findings.ShortIntervals(violation, effects, beyond):
            named = listing(map(label_text, effects), 4)
            return (
                f"Since {_cause(violation)}, the intervals of {named} "
                f"are too short: those that hold their level reach up to {beyond:.2g} further. "
                + _USE_AUTO
            )
        case findings.TooFewForWald(term, rank, df, endpoints):
            return (
                f"Wald's test of {term!r} is NaN{_in(endpoints)}: it inverts the covariance of "
                f"{rank} contrasts, which has only {df:.3g} degrees of freedom. Use "
                "ats(inference='auto')."
            )
        case findings.WeakWald(term, rank, df):
            return (
                f"Wald's test of {term!r} has little power: it inverts the covariance of {rank} "
                f"contrasts, which has only {df:.3g} degrees of freedom. ats() needs fewer."
            )
        case findings.ThinBootstrap(smallest, remedy):
            way_out = f"Use conf_int(method={remedy!r})." if remedy else "Merge small strata."
            return (
                f"The bootstrap resamples inside cells, and with as few as {smallest} in a cell "
                f"its interval is too short. {way_out}"
            )
        case findings.IntervalWithoutWidth(is_resampled):
            cause = "so many of the differences between these tied values are the same"
            if is_resampled:
                cause = "nearly all resamples of these tied values give the same median"
            return (
                f"An interval has no width, because {cause}. It understates the uncertainty, and "
                "can hide a change in some of the subjects. Use effects()."
            )
        case findings.EstimateBeyondLimits(is_resampled):
            if is_resampled:
                return (
                    "The estimate lies beyond nearly all its resamples, so the interval was "
                    "extended to hold it. Do not rely on that limit."
                )
            return (
                "The estimate lies outside the limits of van Elteren's test, as when the shift "
                "differs between the strata, so the interval was extended to hold it. Use "
                "shift('van-elteren'), whose estimate belongs to those limits."
            )
        case findings.IntervalAgainstTest(pvalue, alpha, is_auto):
            advice = "Take the result as undecided." if is_auto else _USE_AUTO
            return (
                f"The {confidence(alpha)} interval and the test ({pvalue_phrase(pvalue)}) "
                "contradict each other on a shift of 0, since they rest on different "
                f"approximations. {advice}"
            )
        case findings.UnboundedInterval(is_resampled):
            few = "values or the resamples" if is_resampled else "values"
            return f"The {few} are too few to set a limit, so an interval has no end."
        case findings.NoInterval(refusal):
            return str(refusal)
        case findings.NoStandardErrors(refusal):
            return f"No standard errors. {refusal}"
        case findings.NoVariance(tests, hypothesis, remedy, is_linear):
            cause = "the ranks behind it are the same for all subjects of a cell"
            if is_linear:
                cause = "the model fits the ranks behind it exactly"
            elif hypothesis == "H0p":
                cause = "its cells are constant or do not overlap"
            named = counted_listing(list(map(label_text, tests)))
            return f"There is no variance to test {named}, so the result is NaN: {cause}. " + (
                f"If the cells differ, use {remedy}." if remedy else "Check the endpoint."
            )
        case findings.WaldLosesRank(term, rank, full, endpoints):
            return (
                f"Wald's test of {term!r} loses rank ({rank} df, not {full}){_in(endpoints)}, "
                "since the covariance is singular, and ignores differences that have no variance. "
                "The ANOVA-type test does not."
            )
        case findings.SingularScores(rank, full, endpoints):
            return f"The covariance is singular{_in(endpoints)}, which leaves {rank} of {full} df."
        case findings.UndefinedCriteria(criteria):
            return (
                f"The F statistic is NaN for {listing(criteria)}: there are too few subjects for "
                "this many endpoints, or an endpoint is constant inside groups or repeats others. "
                "Use the 'anova' row, or fewer endpoints."
            )
        case findings.FlatEndpoints(endpoints, others_vary, remedy):
            fate = "it is left out" if others_vary else "the statistic is NaN"
            cause = (
                "it is constant, or the same for all subjects of each level. In the second case "
                f"use method={remedy!r}, on one factor with the default fit()."
                if remedy
                else "its values are tied wherever levels can be compared. Check the endpoint."
            )
            return f"There is no variance to test {counted_listing(endpoints)}, so {fate}: {cause}"
        case findings.AveragedStrataOrder(n_resamples):
            over = f"{n_resamples:,} bootstrap resamples"
            return f"The order of the strata is averaged over {over}, and then treated as given."
        case findings.IndirectComparisons(count):
            return (
                f"The levels of {count_of(count, 'contrast')} share no stratum, and are compared "
                "through other levels. That assumes the same effects in every stratum."
            )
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
        case findings.InformativeDropout(endpoint, effect, pvalue, missed, can_impute):
            remedy = ", or pass missing='impute' to rank_model()" if can_impute else ""
            return (
                f"Subjects who miss a visit had {'higher' if effect > 0.5 else 'lower'} values of "
                f"{endpoint!r} at the one before than those who stay (effect {effect:.2f}, "
                f"{pvalue_phrase(pvalue)}, {count_of(missed, 'visit')} missed). So values are not "
                "missing completely at random, and the effects and tests of visits with gaps are "
                "biased. Neither a reference distribution nor dropping those subjects mends that. "
                f"Rely on the visits before the gaps{remedy}."
            )
        case findings.QuestionableUnits(message):
            return message
        case findings.InformativeSize(endpoint, offset, pvalue, True):
            return (
                f"Subjects with more rows have {'lower' if offset > 0 else 'higher'} values of "
                f"{endpoint!r} ({pvalue_phrase(pvalue)}). The linear model counts every row, so "
                "they weigh more, and a treatment that changes the number of rows can show as a "
                "change in the values. Compare with an analysis of each subject's median."
            )
        case findings.InformativeSize(endpoint, offset, pvalue, False):
            return (
                f"Subjects with more rows have {'lower' if offset > 0 else 'higher'} values of "
                f"{endpoint!r} ({pvalue_phrase(pvalue)}). Each counts once in its cell, but "
                f"ordinary ranks count every row, which moves all effects by about {offset:+.2f}. "
                "Use fit(effect='unweighted'). A treatment that changes the number of rows can "
                "also show as a change in the values."
            )
        case findings.Imputed(count):
            return f"Estimates and their covariance are pooled over {count:,} imputations."
        case findings.StrainedImputation(cell, observed, planned, is_coarse):
            tied = ", and most values are the same" if is_coarse else ""
            return (
                f"Only {observed:,} of {planned:,} values of {cell} are observed{tied}. Imputation "
                "then removes only part of the bias, and a 5% test can err in up to 10%. Compare "
                "with an analysis of the earlier visits."
            )
        case findings.UntestedPairs(comparisons, cause):
            return f"No p-value for {listing(map(label_text, comparisons), 4)}: {_UNTESTED[cause]}"
        case findings.BoundedVariance(comparisons):
            return (
                f"For {listing(map(label_text, comparisons), 4)} no variance can be estimated, as "
                "when levels do not overlap. The largest possible one gives Wilson's interval."
            )
        case findings.UnsharedStrata(most):
            return (
                f"A comparison leaves out up to {count_of(most, 'value')}, in strata that hold "
                "only one of its levels."
            )
        case findings.OwnPairs(comparison, bias):
            return (
                "In small strata many pairs are a subject's with itself. That biases "
                f"{label_text(comparison)!r} by {bias:.2g} on the scale from 0 to 1. {_USE_AUTO}"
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
        case findings.IncompleteBlocks(count, total, are_subjects, matters):
            remedy = " pairwise() uses every value." if matters else ""
            return (
                f"Up to {count:,} of {total:,} {'subjects' if are_subjects else 'blocks'} lack a "
                f"level that is needed, and are left out.{remedy}"
            )
        case findings.NoChance(tests, least, alpha, remedy, _):
            named = f" for {counted_listing(list(map(label_text, tests)))}" if tests else ""
            return (
                f"No outcome could have been significant at {alpha:g}{named}: with so few "
                f"subjects or so many ties, the best possible is {pvalue_phrase(least)}. So "
                f"this is no evidence against an effect. {remedy or 'Only more data can help.'}"
            )
        case findings.AssumesEqualSpread(term):
            return (
                "This test assumes that the levels spread alike, and can reject too often if they "
                f"do not. pairwise({term!r}) allows any spread, and gives intervals."
            )
        case findings.OpposedEndpoints(endpoints, z, _, over_levels):
            steps = (
                f"remove decreasing() from {name!r}"
                if is_marked
                else f"write decreasing({as_typed(name)})"
                for name, is_marked in endpoints
            )
            return (
                f"{listing(name for name, _ in endpoints)} runs against the other endpoints "
                f"(z = {z:.2f}), which can hide their effect. If that direction was expected "
                f"before the study, {listing(steps, quote=False)} in the formula."
                + (_EACH_DOSE if over_levels else "")
            )
        case findings.TrendTheOtherWay(endpoints):
            return (
                f"The test is one-sided, and the data point the other way{_in(endpoints)}, so it "
                "finds no effective dose. To allow either direction, pass alternative='two-sided'."
            )
        case findings.LoneSubjects(count, total, _):
            return (
                f"In {count:,} of {total:,} strata a group has one subject, whose visits can only "
                "be ranked against each other. Tests hold, but that overstates the effects of "
                "visits. Merge those strata."
            )
        case findings.SerialCorrelation(ratio, pvalue, remedy):
            return (
                "This test takes a subject's visits as exchangeable, but the ranks of neighbouring "
                f"visits differ only {ratio:.0%} as much as any two ({pvalue_phrase(pvalue)}), so "
                f"it rejects too often. Use {remedy}, which allows any correlation."
            )
        case findings.EqualScores(up_to):
            return f"The scores are equal up to {up_to!r}: nothing is tested."
        case findings.FlatComparisons(comparisons, vary_under_null):
            cause = "there is no variance, so they are NaN"
            if vary_under_null:
                cause = "the groups do not overlap, so their variance under H0F stands in"
            named = listing(map(label_text, comparisons))
            return f"For the comparisons {named} {cause}. Pass inference='auto' to do without it."
    elsewhere = of_model(finding) or of_amounts(finding) or _of_plan(finding)
    return elsewhere or _WITHOUT_FIGURES[type(finding)]


def _of_plan(finding: findings.Finding) -> str | None:
    match finding:
        case findings.FewPlanned(count, units):
            return (
                f"With as few as {count:.3g} {units}, the formula can be off by five points of "
                "power or more, and is often too high. Pass method='simulation'."
            )
        case findings.FewPlannedEvents(count):
            return (
                f"In one cell, few values will differ from the commonest (about {count:.2g}). That "
                "is too few for a formula, or for the test's own approximation. Pass "
                "inference='auto', to simulate a test that holds its level."
            )
        case findings.LiberalPlan(n, level):
            return (
                f"At n = {n:,} this test rejects about {level:.1%} of studies without any effect, "
                "and that is part of its power. Pass inference='auto', to simulate a test that "
                "holds its level."
            )
        case findings.UndefinedRuns(n, share, refusal, _):
            cause = f"The first was refused: {refusal}" if refusal else "They have no variance."
            return (
                f"At n = {n:,}, {share:.1%} of the simulated studies give no p-value, and count as "
                f"not significant. {cause}"
            )
        case findings.NoFormula(obstacle):
            return f"There is no formula for {obstacle}, so the power is simulated."
        case findings.UnclearPilot(pvalue):
            evidence = "it gives no p-value" if np.isnan(pvalue) else pvalue_phrase(pvalue)
            return (
                f"The pilot itself does not show this effect ({evidence}). What it has may be "
                "chance, and the true power as low as alpha, whatever its bootstrap copies give. "
                "Plan for the least effect that matters, with assume()."
            )
        case findings.RandomNumbers(names):
            return (
                f"Subjects get their {listing(names)} at random, so n counts those of all its "
                "values together. To plan n subjects at each of some fixed doses, write "
                f"trend({as_typed(names[0])}, scores='values')."
            )
        case findings.RecurringGaps(share):
            return (
                f"{share:.1%} of the pilot's values are missing. Such gaps are taken to recur, and "
                "dropout= adds to them."
            )
    return None


def _in(endpoints: Sequence[str]) -> str:
    return f" in {counted_listing(endpoints)}" if endpoints else ""


def _cause(violation: findings.Violation) -> str:
    figure = violation.figure
    return {
        "subjects": f"a cell has as few as {count_of(round(figure), 'subject')}",
        "strata": f"the variance rests on as few as {figure:.0f} independent units",
        "ties": f"{figure:.0%} of the ranks share one value, which leaves few others at each level",
        "events": "the ranks take few values, and one cell "
        + (
            f"varies only as much as {count_of(round(figure), 'rare event')} would"
            if figure > 0.5
            else "hardly varies"
        ),
        "overlap": f"cells hardly overlap or vary, which leaves {figure:.0%} of the usual variance",
        "own pairs": f"about {figure:.0%} of the pairs are a subject's with itself",
        "shared units": f"{figure:.0%} of the weight is on comparisons of single subjects or plots "
        "that share their site or block with others",
        "spread": f"two levels have {figure:.2g} times the variance that this test gives them all",
        "endpoints": f"the largest of {figure:,.0f} statistics lies far in their tails",
        "tails": f"adjusting for {figure:,.0f} endpoints moves the decisions far into the tails",
        "few values": "ties or a few subjects carry the variance, which is below the pooled one",
        "few df": f"a comparison's own variance has only {figure:.3g} degrees of freedom",
        "df": f"the covariance has only {figure:.3g} degrees of freedom",
    }[violation.cause]
