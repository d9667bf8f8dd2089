"""What one result did, in the sentences of a paper's methods section."""

import re
import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .. import findings as found
from ..design.names import listed_names
from ..errors import count_of, in_prose
from ..estimation.fit import Fit
from ..inference.adjustment import adjustment_title
from ..inference.comparisons.named_methods import Named
from ..inference.directional.interface import Context
from ..inference.outcomes import (
    Closure,
    Comparisons,
    LevelTests,
    Outcome,
    PairTests,
    Pairwise,
    SingleOutcome,
)
from ..inference.records import Call, Method
from ..inference.term_rows import Selection
from .headings import Heading, reference_in_words
from .tables import confidence

_CLASSICAL_SOURCES = {
    "Wilcoxon-Mann-Whitney test": "Mann & Whitney, 1947; Wilcoxon, 1945",
    "Kruskal-Wallis test": "Kruskal & Wallis, 1952",
    "Stratified Kruskal-Wallis test": "Kruskal & Wallis, 1952; van Elteren, 1960",
    "Friedman test": "Friedman, 1937",
    "van Elteren test": "van Elteren, 1960",
    "Hodges-Lehmann aligned rank test": "Hodges & Lehmann, 1962",
}
_ADJUSTMENT_SOURCES = {
    "holm": "Holm, 1979",
    "sidak": "Šidák, 1967",
    "holm-sidak": "Holm, 1979; Šidák, 1967",
    "simes-hochberg": "Hochberg, 1988",
    "hommel": "Hommel, 1988",
    "fdr_bh": "Benjamini & Hochberg, 1995",
    "fdr_by": "Benjamini & Yekutieli, 2001",
    "fdr_tsbh": "Benjamini et al., 2006",
    "fdr_tsbky": "Benjamini et al., 2006",
    "fdr_gbs": "Gavrilov et al., 2009",
}
_SETTINGS = {
    "Endpoints joined by": 'the endpoints were combined by the rule "{}"',
    "Partial tests": 'the partial tests used the statistic "{}"',
    "Cuts joined by": 'the cuts of the levels were combined by the rule "{}"',
    "Rank scores": "the rank scores were {} scores",
    "Strata order": "the order of the strata was {}",
    "Moments": "the moments were {}",
}
_IN_A_SENTENCE = {
    "small-sample": "{0}, with a correction for small samples",
    "exact": "the exact permutation distribution",
    "permutation": "{1:,} random permutations",
    "wild": "a wild bootstrap with {1:,} resamples",
}
_PLAIN_WORDS = ("Multivariate", "Stratified", "Aligned", "Nonparametric")
_KEYED_ROWS = 1000
_AUTO = (
    "The software's automatic rule chose each reference distribution, from properties of the data "
    "such as the sizes of the cells and the ties."
)
DESCRIBED = "The values are described by their medians and quartiles."


class Procedure(NamedTuple):
    fit: str  # tells one fit from another, without holding its data
    passages: list[str]
    cautions: list[str]


def fit_key(fit: Fit) -> str:
    design, options = fit.design, fit.options
    sample = zlib.crc32(design.endpoints.values[0, :_KEYED_ROWS].tobytes())
    imputations = fit.completed and len(fit.completed.codes)
    sizes = (design.nobs, design.n_subjects, imputations, sample)
    return f"{design.formula} {options.changed} {options.align} {sizes}"


def of_test(outcome: Outcome, heading: Heading, alpha: float, cautions: list[str]) -> Procedure:
    call = outcome.call
    if isinstance(outcome, LevelTests):
        sentences = _compared(outcome, heading)
    elif isinstance(outcome, Closure):
        sentences = _closed(outcome, heading, alpha)
    else:
        sentences = [_tested(outcome, heading)]
    sentences += [_directed(call, heading)] if isinstance(call, Context) else []
    sentences += [_referred(outcome, heading.approximation), *_left_out(call.findings)]
    if not isinstance(outcome, Closure | Comparisons):
        sentences.append(of_adjustment(outcome, heading))
    passages = [" ".join(filter(None, sentences)), *[_AUTO] * call.plan.is_auto]
    return Procedure(fit_key(call.fit), passages, cautions)


def of_shift(call: Call, title: str, model: str, interval: str, cautions: list[str]) -> Procedure:
    what, _, estimator = title.removesuffix(")").partition(" (")
    sources = call.method.sources + "; Larock, 2023" * bool(call.fit.design.strata and estimator)
    kind, _, source = interval.partition(", ")
    sentences = [
        f"The {what.lower()} was estimated{f' by the {estimator}' * bool(estimator)} ({sources}), "
        f"assuming that {model}. The {kind} interval{' (Efron, 1987)' * ('BCa' in kind)} came "
        f"{source}.",
        *_left_out(call.findings),
    ]
    return Procedure(fit_key(call.fit), [" ".join(sentences)], cautions)


def of_intervals(alpha: float, ci: str, findings: Iterable[found.Finding]) -> str:
    scale = {
        "logit": "on the logit scale",
        "normal": "without a transformation",
        "bounded": "on the logit scale of their attainable range",
    }[ci]
    widened = ", and widened for small samples where the data called for it"
    return (
        f"The {confidence(alpha)} confidence intervals of the relative effects were formed "
        f"{scale}{widened * any(isinstance(f, found.Mended) for f in findings)}; they are not "
        "simultaneous."
    )


def _cited(title: str, sources: str) -> str:
    name = title[0].lower() + title[1:] if title.startswith(_PLAIN_WORDS) else title
    article = "" if "'s " in title or title.endswith("tests") else "the "
    return article + name + f" ({sources})" * bool(sources)


def cited_test(heading: Heading, method: Method) -> str:
    return _cited(heading.title, _CLASSICAL_SOURCES.get(heading.title, method.sources))


def _null(fit: Fit) -> str:
    return "the relative effects" if fit.options.hypothesis == "H0p" else "the distributions"


def _inside(by: str | Sequence[str] | None) -> str:
    return f", within each level of {in_prose(listed_names(by))}" if by else ""


def _tested(outcome: Outcome, heading: Heading) -> str:
    call, fit, options = outcome.call, outcome.call.fit, outcome.call.options
    what, where = f"The effect of {fit.design.factors[0].name}", ""
    if isinstance(call, Context):
        what = f"The effect of {call.factor.name}"
        where = " at " + ", ".join(f"{k} {v}" for k, v in options.at.items()) if options.at else ""
    elif isinstance(options, Selection):
        labels = getattr(outcome.rows.labels, "rests", outcome.rows.labels)
        terms = list(dict.fromkeys(label[-1] for label in labels))
        what, where = (
            f"The effect{'s' * (len(terms) > 1)} of {in_prose(terms)}",
            _inside(options.by),
        )
        if options.contrast is not None:
            what = "The effects of the stated contrasts"
    if len(fit.design.endpoints) > 1:
        is_joint = "endpoint" not in outcome.rows.names[:1] or isinstance(outcome, SingleOutcome)
        where += ", for all endpoints jointly" if is_joint else ", for each endpoint by itself"
    verb = "were" if what.startswith("The effects") else "was"
    return f"{what} on {_null(fit)} {verb} tested with {cited_test(heading, call.method)}{where}."


def _directed(context: Context, heading: Heading) -> str:
    facts, sides = heading.facts, "two" if context.options.two_sided else "one"
    clauses = [text.format(facts[name]) for name, text in _SETTINGS.items() if name in facts]
    return in_prose([f"The test was {sides}-sided ({facts['Alternative']})", *clauses]) + "."


def _closed(outcome: Closure, heading: Heading, alpha: float) -> list[str]:
    call, kind, sources = outcome.call, "a closed test of the endpoints", "Marcus et al., 1976"
    if outcome.by_level:
        kind = "a closed test that stepped down from the highest level"
    elif heading.facts.get("Endpoints joined by") == "max" and outcome.reference.resamples:
        kind, sources = "a step-down test of the largest statistic", "Westfall & Young, 1993"
    return [
        f"The {'levels' if outcome.by_level else 'endpoints'} at which {outcome.term} has an "
        f"effect were identified by {kind} ({sources}) at the family-wise level {alpha:g}, with "
        f"{_cited(call.method.title, call.method.sources)}."
    ]


def _compared(outcome: LevelTests, heading: Heading) -> list[str]:
    call, options, design = outcome.call, outcome.call.options, outcome.call.fit.design
    title, family = heading.title.rsplit(": ", 1)
    sides = heading.hypothesis.rsplit("; ", 1)[1].replace(" (", ", ").removesuffix(")")
    start = f"The levels of {outcome.term} were compared ({family}; {sides})"
    title, where = title.removesuffix(f" of {outcome.term}"), _inside(options.by)
    if isinstance(outcome, Comparisons):
        return [
            f"{start} by differences of relative effects{where}, with adjusted p-values and "
            f"{confidence(options.alpha)} simultaneous confidence intervals "
            f"({call.method.sources})."
        ]
    if not isinstance(outcome, Pairwise):
        return [f"{start} with {_cited(title, call.method.sources)}{where}."]
    is_win = design.endpoints.is_priority or options.measure == "win-ratio"
    sources = call.method.sources + "; Pocock et al., 2012" * is_win
    measure = title if options.measure == "effect" else title.lower()
    interval = heading.facts["Intervals"].split(",")[0]
    return [
        f"{start} by the {measure} of each pair{where}, with {interval} confidence intervals "
        f"({sources}).",
        f"Subjects were compared {heading.facts.get('Pairs')} (van Elteren, 1960)."
        * bool(outcome.strata),
        "The estimates were adjusted for the covariates' chance imbalance (Kawaguchi et al., 2011)."
        * bool(design.covariates),
    ]


def _referred(outcome: Outcome, approximation: str) -> str:
    name, _, scale = re.sub(r"\(.*?\)", "", approximation).partition(", ")
    large = f"distribution of the {name}" if name.startswith("maximum") else f"{name} distribution"
    large = "the " * ("'s " not in large) + large + f", {scale}" * bool(scale)
    if (df := outcome.rows.columns.get("df_denom")) is not None and name == "F":
        is_infinite = np.isinf(df)
        which = "" if is_infinite.all() else " for some terms"
        large += f", with infinite denominator degrees of freedom{which}" * bool(is_infinite.any())
    sources = reference_in_words(outcome, large, _IN_A_SENTENCE)
    start = "Unadjusted p" if "pvalue_raw" in outcome.rows.columns else "P"
    return f"{start}-values came from {sources}."


def of_adjustment(outcome: Outcome, heading: Heading) -> str:
    method, count = outcome.call.method, np.count_nonzero(~np.isnan(outcome.conclusions[1]))
    name = outcome.adjust if isinstance(outcome, PairTests) else outcome.adjusted_by or "none"
    if isinstance(method, Named) and method.adjustment:
        return f"The adjustment for multiple comparisons was {heading.facts['Adjustment']}."
    if count < 2 or isinstance(outcome, SingleOutcome):
        return ""
    if name == "none":
        return "The p-values were not adjusted for multiple testing."
    way = "the distribution of the largest statistic"
    if title := adjustment_title(name):
        way = _cited(f"{title.removeprefix('FDR ')} method", _ADJUSTMENT_SOURCES.get(name, ""))
    rate = "false discovery rate" if name.startswith("fdr") else "family-wise error rate"
    return f"The {count:,} p-values were adjusted by {way}, to control the {rate}."


def _left_out(findings: Iterable[found.Finding]) -> list[str]:
    """What a test does not use, beyond what the model left out."""
    sentences: dict[str, None] = {}
    for finding in findings:
        match finding:
            case found.IncompleteRows(rows):
                lost = f"{count_of(rows, 'observation')} that lacked an endpoint"
            case found.IncompleteBlocks(count, _, are_subjects):
                unit = "subject" if are_subjects else "block"
                lost = f"up to {count_of(count, unit)} that lacked a level"
            case found.UnsharedStrata(most):
                lost = f"up to {count_of(most, 'value')} in strata that lacked a level"
            case found.UntestedEndpoints(endpoints):
                lost = f"{count_of(len(endpoints), 'endpoint')} with too few values"
            case _:
                continue
        sentences[f"This analysis left out {lost}."] = None
    return list(sentences)
