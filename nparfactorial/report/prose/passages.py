"""What one result did, in the sentences of a paper's methods section."""

from ... import findings
from ...errors import count_of, in_prose
from ...inference.multiplicity.adjustment import adjustment_title
from ..tables import confidence
from . import headings, margins, sizes
from .citations import Citations
from .procedure import (
    Adjustment,
    Closing,
    Comparison,
    Description,
    Direction,
    Distribution,
    Effects,
    Hypothesis,
    Procedure,
    Shift,
    Sizes,
)

_ADJUSTMENT_SOURCES = {
    "holm": ["Holm, 1979"],
    "sidak": ["Šidák, 1967"],
    "holm-sidak": ["Holm, 1979", "Šidák, 1967"],
    "simes-hochberg": ["Hochberg, 1988"],
    "hommel": ["Hommel, 1988"],
    "fdr_bh": ["Benjamini & Hochberg, 1995"],
    "fdr_by": ["Benjamini & Yekutieli, 2001"],
    "fdr_tsbh": ["Benjamini et al., 2006"],
    "fdr_tsbky": ["Benjamini et al., 2006"],
    "fdr_gbs": ["Gavrilov et al., 2009"],
}
_ADJUSTMENTS = {  # where statsmodels' title does not fit a sentence
    "fdr_bh": "Benjamini-Hochberg",
    "fdr_by": "Benjamini-Yekutieli",
    "fdr_tsbh": "two-stage Benjamini-Hochberg",
    "fdr_tsbky": "two-stage Benjamini-Krieger-Yekutieli",
    "fdr_gbs": "adaptive Gavrilov-Benjamini-Sarkar",
}
_REFERENCES = {  # with the approximation, and the number of draws
    "small-sample": "{0}, with a correction for small samples",
    "exact": "the exact permutation distribution",
    "permutation": "{1:,} random permutations",
    "wild": "a wild bootstrap with {1:,} resamples",
}
_INFINITE_DF = {
    "none": "",
    "some": ", with infinite denominator degrees of freedom for some terms",
    "all": ", with infinite denominator degrees of freedom",
}
_EFFECT_SCALES = {
    "logit": "on the logit scale",
    "normal": "without a transformation",
    "bounded": "on the logit scale of their attainable range",
}
_ENDPOINTS = {
    "one": "",
    "jointly": ", for all endpoints jointly",
    "each": ", for each endpoint by itself",
}
_SIDES = {0: "two-sided", 1: "one-sided, greater", -1: "one-sided, less"}


def passage(procedure: Procedure, cite: Citations) -> list[str]:
    """Its sentences, but for those on the ranking, which results can share."""
    task = procedure.task
    if isinstance(task, Description):
        return _described(task)
    if isinstance(task, Effects):
        return [_effects(task, procedure.alpha)]
    if isinstance(task, Shift):
        return [*_shifted(procedure, task, cite), *_left_out(procedure)]
    if isinstance(task, Sizes):
        return sizes.passage(task, procedure.alpha, cite)
    hypothesis = procedure.hypothesis
    distribution = procedure.distribution
    assert hypothesis is not None and distribution is not None
    if isinstance(task, Comparison):
        sentences = _compared(procedure, task, hypothesis, cite)
        sentences.append(margins.passage(task, procedure.sign or 0, procedure.alpha, cite))
    elif procedure.closing:
        sentences = [_closed(procedure, procedure.closing, hypothesis, cite)]
    else:
        sentences = [_tested(procedure, hypothesis, cite)]
    if isinstance(task, Direction):
        sentences.append(_directed(task))
    sentences.append(_referred(procedure, distribution))
    sentences += _left_out(procedure)
    if not (isinstance(task, Comparison) and task.kind == "differences"):
        sentences += [
            _adjusted(procedure, adjustment, cite) for adjustment in procedure.adjustments
        ]
    return list(filter(None, sentences))


def cited_test(procedure: Procedure, cite: Citations) -> str:
    return procedure.name.in_text + cite(*procedure.name.sources)


def _described(description: Description) -> list[str]:
    sentences = []
    if description.has_quartiles:
        sentences.append("The values are described by their medians and quartiles.")
    if description.has_censoring:
        sentences.append("Those of censored times are Kaplan-Meier estimates.")
    if description.has_events:
        sentences.append("Binary endpoints are described by the number and per cent of events.")
    return sentences


def _effects(effects: Effects, alpha: float) -> str:
    if effects.of_slopes:
        return f"The slopes have {confidence(alpha)} confidence intervals from the t distribution."
    widened = ", and widened for small samples where the data called for it"
    return (
        f"The {confidence(alpha)} confidence intervals of the relative effects were formed "
        f"{_EFFECT_SCALES[effects.ci]}{widened if effects.is_widened else ''}; they are not "
        "simultaneous."
    )


def _shifted(procedure: Procedure, shift: Shift, cite: Citations) -> list[str]:
    estimator = f" by the {headings.ESTIMATORS[shift.estimator]}" if shift.estimator else ""
    source = cite("Efron, 1987") if shift.interval == "bca" else ""
    return [
        f"The {procedure.name.title.lower()} was estimated from the values themselves{estimator}"
        f"{cite(*procedure.name.sources)}, assuming that {headings.shift_model(shift)}.",
        f"The 95% {headings.INTERVALS[shift.interval]} interval{source} came from "
        f"{headings.interval_source(shift)}.",
    ]


def _where(hypothesis: Hypothesis) -> str:
    where = ""
    if hypothesis.at:
        where += " at " + ", ".join(f"{factor} {level}" for factor, level in hypothesis.at)
    if hypothesis.by:
        where += f", within each level of {in_prose(hypothesis.by)}"
    return where


def _tested(procedure: Procedure, hypothesis: Hypothesis, cite: Citations) -> str:
    null = "the relative effects" if hypothesis.null == "H0p" else "the distributions"
    what = f"The stated contrasts of {null} were"
    if len(hypothesis.terms) == 1:
        what = f"The effect of {hypothesis.terms[0]} on {null} was"
    elif hypothesis.terms:
        what = f"The effects of {in_prose(hypothesis.terms)} on {null} were"
    where = _where(hypothesis) + _ENDPOINTS[hypothesis.endpoints]
    return f"{what} tested with {cited_test(procedure, cite)}{where}."


def _directed(direction: Direction) -> str:
    options = direction.options
    settings = {
        'the endpoints were combined by the rule "{}"': options.combine,
        'the partial tests used the statistic "{}"': options.partial,
        'the cuts of the levels were combined by the rule "{}"': options.combine_splits,
        "the rank scores were {} scores": options.rank_scores,
        "the order of the strata was {}": headings.strata_order(direction),
        "the moments were unconditional, as for one stratum": not options.conditional,
    }
    sides = "two-sided" if options.two_sided else "one-sided"
    clauses = [clause.format(value) for clause, value in settings.items() if value]
    return in_prose([f"The test was {sides} ({headings.alternative(direction)})", *clauses]) + "."


def _closed(procedure: Procedure, closing: Closing, hypothesis: Hypothesis, cite: Citations) -> str:
    assert procedure.distribution is not None
    kind = "a closed test of the endpoints"
    source = "Marcus et al., 1976"
    where = _where(hypothesis)
    if closing.over_levels:
        kind = "a closed test that stepped down from the highest level, leaving out one at a time"
        where += _ENDPOINTS[hypothesis.endpoints]
    elif closing.by_maximum and procedure.distribution.is_resampled:
        kind = "a step-down test of the largest statistic"
        source = "Westfall & Young, 1993"
    return (
        f"The {'levels' if closing.over_levels else 'endpoints'} at which {hypothesis.terms[0]} "
        f"has an effect were identified by {kind}{cite(source)} at the family-wise level "
        f"{procedure.alpha:g}, with {cited_test(procedure, cite)}{where}."
    )


def _compared(
    procedure: Procedure, task: Comparison, hypothesis: Hypothesis, cite: Citations
) -> list[str]:
    sides = _SIDES[procedure.sign or 0]
    where = _where(hypothesis)
    sides = "two one-sided tests" if task.is_equivalence else sides
    start = f"The levels of {hypothesis.terms[0]} were compared ({headings.family(task)}; {sides})"
    if task.kind == "named":
        return [f"{start} with {cited_test(procedure, cite)}{where}."]
    intervals = f"{headings.column_words(procedure).interval} confidence intervals"
    if task.kind == "units":
        return _in_units(procedure, task, f"{start}{where}", intervals, cite)
    intervals += cite(*procedure.name.sources)
    if task.kind == "differences":
        adjusted = "adjusted p-values and " if procedure.adjustment.applies else ""
        differences = f"by differences of relative effects{where}"
        sentences = [f"{start} {differences}, with {adjusted}{intervals}."]
        if hypothesis.null == "H0F":
            sentences.append("They assumed a similar spread in all levels.")
        return sentences
    sentences = [f"{start} by {procedure.name.in_text} of each pair{where}, with {intervals}."]
    if task.strata:
        sentences.append(
            f"Values were compared inside {task.strata}, with van Elteren's weights"
            f"{cite('van Elteren, 1960')}."
        )
    if task.covariates:
        source = cite("Kawaguchi et al., 2011")
        adjusted = f"for the covariates' chance imbalance{source}"
        if task.is_unbalanced:
            adjusted = (
                f"for the covariates by a method for randomised groups{source}, although the "
                "groups differed in them by more than chance"
            )
        sentences.append(f"The estimates were adjusted {adjusted}.")
    return sentences


def _in_units(
    procedure: Procedure, task: Comparison, start: str, intervals: str, cite: Citations
) -> list[str]:
    what = "ratios" if task.estimand.null == 1 else "differences in the endpoint's units"
    sentences = [
        f"{start}, by {what} from a rank regression{cite(*procedure.name.sources)}, which extends "
        f"the Hodges-Lehmann estimate{cite('Hodges & Lehmann, 1963')}.",
        f"It assumed that {headings.units_model(procedure, task)}.",
        f"The {intervals} came from inverting a rank test of the residuals, with a bias-reduced "
        f"sandwich variance{cite('Bell & McCaffrey, 2002')}.",
    ]
    if task.covariates:
        sentences.insert(2, "In it, a covariate with units entered by its values, not its ranks.")
    return sentences


def _referred(procedure: Procedure, distribution: Distribution) -> str:
    shape = "standard normal" if distribution.family == "normal" else distribution.family
    large = f"the {shape} distribution"
    if distribution.is_maximum:
        large = f"the distribution of the maximum of correlated {shape} statistics"
    elif distribution.family == "Hotelling":
        large = "Hotelling's T2 distribution"
    elif distribution.family == "Hotelling as F":
        large = "an approximation by Hotelling's T2 distribution"
    large += headings.SCALES[distribution.scale] + _INFINITE_DF[distribution.infinite_df]
    task = procedure.task
    has_both = isinstance(task, Comparison) and not task.takes_any_contrast
    start = "Unadjusted p-values" if has_both and procedure.adjustment.applies else "P-values"
    return f"{start} came from {headings.each_reference(distribution, large, _REFERENCES)}."


def _adjusted(procedure: Procedure, adjustment: Adjustment, cite: Citations) -> str:
    name = adjustment.name
    if adjustment.n_tests < 2:
        return ""
    if name == "own":
        return f"The adjustment for multiple comparisons was {headings.own_adjustment(procedure)}."
    if name == "none":
        return "The p-values were not adjusted for multiple testing."
    way = "the distribution of the largest statistic"
    if title := _ADJUSTMENTS.get(name) or adjustment_title(name):
        way = f"the {title} method{cite(*_ADJUSTMENT_SOURCES.get(name, ()))}"
    rate = "false discovery rate" if adjustment.controls_fdr else "family-wise error rate"
    if adjustment.is_two_stage:
        rate += f" at {procedure.alpha:g}, the only level for which they hold"
    return f"The {adjustment.n_tests:,} p-values were adjusted by {way}, to control the {rate}."


def _left_out(procedure: Procedure) -> list[str]:
    sentences: dict[str, None] = {}
    nouns = procedure.nouns
    for finding in procedure.omissions:
        match finding:
            case findings.IncompleteRows(rows):
                lost = f"{count_of(rows, 'observation')} that lacked an endpoint"
            case findings.IncompleteBlocks(count, _, are_subjects):
                blocks = nouns.of_blocks(are_subjects)
                lost = f"up to {blocks.counted(count)} that lacked a level"
            case findings.UnsharedStrata(most):
                lost = (
                    f"up to {count_of(most, 'value')} in {nouns.stratum.many} that lacked a level"
                )
            case findings.UntestedEndpoints(endpoints):
                lost = f"{count_of(len(endpoints), 'endpoint')} with too few values"
        sentences[f"This analysis left out {lost}."] = None
    return list(sentences)
