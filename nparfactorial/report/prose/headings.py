"""What stands above a result's table: its title, hypothesis, reference and settings."""

from typing import NamedTuple

import numpy as np

from ...errors import count_of, in_prose, listing
from ...inference.comparisons.pairwise import MAX_T
from ...inference.multiplicity.adjustment import adjustment_title
from ..tables import confidence
from . import margins
from .procedure import Comparison, Direction, Distribution, Homogeneity, Procedure, Shift

_FAMILIES = {"sequen": "successive", "grandmean": "grand-mean", "changepoint": "change-point"}
_FAMILIES |= {"poly": "polynomial", "interaction": "interaction"}
_PAIRS = {"tukey": "all pairs", "dunnett": "each level against the control", "sequen": "neighbours"}
SIDES = {0: "two-sided", 1: "one-sided (greater)", -1: "one-sided (less)"}
SCALES = {"logit": ", on the logit scale", "Fisher": ", on Fisher's scale", None: ""}
_WITH_DF = {
    "normal": "standard normal",
    "F": "F(df_num, df_denom)",
    "chi-square": "chi-square(df)",
    "Hotelling": "Hotelling's T2(df, df_denom)",
    "Hotelling as F": "Hotelling's T2, scaled to F(df, df_denom)",
}
_REFERENCES = {  # with the approximation, and the number of draws
    "small-sample": "{0}, corrected for small samples",
    "exact": "exact permutation distribution",
    "permutation": "{1:,} random permutations",
    "wild": "wild bootstrap, {1:,} resamples",
}
_AFFECTED = {"H0F": "the distribution of the values", "H0p": "the relative effects"}
ESTIMATORS = {
    "van-elteren": "van Elteren estimator",
    "rashid": "Rashid estimator",
    "aligned": "aligned Hodges-Lehmann estimator",
    "Hodges-Lehmann": "Hodges-Lehmann estimator",
    "pairs": "Hodges-Lehmann estimator for pairs",
}
INTERVALS = {"bca": "BCa bootstrap", "percentile": "percentile bootstrap", "moses": "Moses"}


def title(procedure: Procedure) -> str:
    task = procedure.task
    text = procedure.name.title
    term = (
        procedure.hypothesis.terms[0] if procedure.hypothesis and procedure.hypothesis.terms else ""
    )
    if isinstance(task, Comparison):
        return f"{text} {'by' if task.kind == 'units' else 'of'} {term}: {family(task)}"
    if isinstance(task, Shift):
        return f"{text} ({ESTIMATORS[task.estimator]})" if task.estimator else text
    if isinstance(task, Direction):
        text += " for a trend" if task.shape == "trend" else " for an umbrella"
    elif procedure.closing:
        text += f" of {term}"
    if not procedure.closing:
        return text
    kind = "Step-down test over levels" if procedure.closing.over_levels else "Closed test"
    return f"{kind}: {text}"


def family(comparison: Comparison) -> str:
    name = comparison.family
    if not comparison.takes_any_contrast or (comparison.kind == "units" and name in _PAIRS):
        return _PAIRS.get(str(name), "given pairs")
    return f"{_FAMILIES.get(name, name.capitalize()) if name else 'given'} contrasts"


def hypothesis(procedure: Procedure) -> str:
    null = procedure.hypothesis
    task = procedure.task
    assert null is not None
    if isinstance(task, Comparison) and task.margins:
        return margins.hypothesis(task, procedure.sign or 0)
    if isinstance(task, Comparison):
        claim = {
            "units": f"the {task.estimand.name} is {task.estimand.null:g}",
            "differences": "H0p: the difference of relative effects is 0",
            "named": "H0F: the two levels have the same distribution",
            "pairs": f"the {task.estimand.name} is {task.estimand.null:g}",
        }[task.kind]
        if task.kind == "differences" and null.null == "H0F":
            claim = "H0F: the levels that are compared have the same distribution"
        return f"{claim}; {SIDES[procedure.sign or 0]}"
    if isinstance(task, Homogeneity):
        where = f" in each {procedure.nouns.within(null.inside).one}" if null.inside else ""
        return f"H0F: all levels of {null.terms[0]} have the same distribution{where}"
    if isinstance(task, Direction):
        text = f"{null.null}: {null.terms[0]} has no effect on {_AFFECTED[null.null]}"
        if null.at:
            text += " at " + ", ".join(f"{factor}={level}" for factor, level in null.at)
        if null.by:
            text += f" at this level of {in_prose(null.by)}"
        return text
    claim = "the term has no effect" if null.terms else "the contrast is zero"
    if procedure.closing:
        claim = f"{null.terms[0]} has no effect"
    text = f"{null.null}: {claim} on {_AFFECTED[null.null]}"
    if null.inside:
        text += f" inside {procedure.nouns.within(null.inside).many}"
    is_joint = null.endpoints == "jointly" and not procedure.closing
    return f"{text}, for all endpoints jointly" if is_joint else text


def _approximation(procedure: Procedure, distribution: Distribution) -> str:
    shape = _WITH_DF.get(distribution.family, distribution.family)
    task = procedure.task
    if isinstance(task, Direction) or procedure.closing:  # whose tables have no degrees of freedom
        shape = "standard normal" if distribution.family == "normal" else distribution.family
        return f"maximum of correlated {shape} statistics" if distribution.is_maximum else shape
    if distribution.df == "own":
        shape = "t, each contrast on its own df" if isinstance(task, Comparison) else "t(df_denom)"
    elif distribution.df is not None:
        shape = "normal" if distribution.df == np.inf else f"t({distribution.df:.4g})"
    if distribution.is_maximum:
        shape = f"maximum of a multivariate {shape}"
    return shape + SCALES[distribution.scale]


def each_reference(distribution: Distribution, approximation: str, wording: dict[str, str]) -> str:
    """Under "auto", endpoints or steps that are tested by themselves can differ in theirs."""
    each = (wording.get(kind, "{0}").format(approximation, n) for kind, n in distribution.used)
    text = " or ".join(dict.fromkeys(each))
    if distribution.is_guarded:
        text += ", with an allowance for unequal spread"
    if distribution.is_carried:
        text += ", carried to the margin through the interval"
    return text


def reference(procedure: Procedure) -> str:
    distribution = procedure.distribution
    assert distribution is not None
    return each_reference(distribution, _approximation(procedure, distribution), _REFERENCES)


def facts(procedure: Procedure) -> dict[str, str]:
    """Those beside the hypothesis and the reference."""
    task = procedure.task
    shown = dict[str, str | None]()
    if isinstance(task, Comparison):
        shown = _of_comparison(procedure, task)
    elif isinstance(task, Shift):
        shown = {"Model": shift_model(task), "Interval": shift_interval(task)}
    elif isinstance(task, Direction):
        shown = _of_direction(task)
    elif procedure.closing and procedure.closing.by_maximum:
        shown = {"Endpoints joined by": "max"}
    if not isinstance(task, Comparison) and procedure.adjustment.name != "none":
        tested = count_of(procedure.adjustment.n_tests, "test")
        shown["Adjustment"] = f"{adjustment_name(procedure)}, over {tested}"
    return {name: fact for name, fact in shown.items() if fact}


def adjustment_name(procedure: Procedure) -> str:
    adjustment = procedure.adjustment
    if adjustment.name == MAX_T:
        return "the maximum of the correlated statistics"
    name = adjustment_title(adjustment.name) or "none"
    return f"{name}, for the level {procedure.alpha:g} only" if adjustment.is_two_stage else name


def _of_direction(direction: Direction) -> dict[str, str | None]:
    options = direction.options
    return {
        "Alternative": alternative(direction),
        "Endpoints joined by": options.combine,
        "Partial tests": options.partial,
        "Cuts joined by": options.combine_splits,
        "Rank scores": options.rank_scores,
        "Strata order": strata_order(direction),
        "Moments": None if options.conditional else "unconditional, as for one stratum",
    }


def strata_order(direction: Direction) -> str:
    order = () if direction.options.strata_order is None else direction.options.strata_order
    return order if isinstance(order, str) else " < ".join(map(str, order))


def alternative(direction: Direction) -> str:
    side = direction.options.alternative
    order = listing(direction.levels, quote=False)
    if direction.shape == "umbrella":
        turn = {"increasing": "a peak", "decreasing": "a valley", "two-sided": "a peak or valley"}
        peak = "some level" if direction.peak is None else direction.peak
        text = f"{turn[side]} at {peak} of {order}"
    elif direction.scores is None:
        text = f"{'a rise or fall' if side == 'two-sided' else side} over {order}"
    else:
        scores = listing((f"{score:g}" for score in direction.scores), quote=False)
        text = f"{side} with the scores {scores} of {order}"
    flipped = listing(direction.reversed_for, quote=False)
    return f"{text}; reversed for {flipped}" if flipped else text


class ColumnWords(NamedTuple):
    """What the numbers of a comparison are called, in sentences and plots."""

    interval: str
    pvalue: str
    level: str


def column_words(procedure: Procedure) -> ColumnWords:
    task = procedure.task
    adjustment = procedure.adjustment
    assert isinstance(task, Comparison)
    interval = confidence(procedure.alpha * (2 if task.is_equivalence else 1))
    if procedure.sign:
        interval = f"one-sided {interval}"
    if task.intervals == "simultaneous":
        interval += " simultaneous"
    if not adjustment.applies:
        return ColumnWords(interval, "p", "level")
    level = "false discovery rate" if adjustment.controls_fdr else "family-wise level"
    return ColumnWords(interval, "adjusted p", level)


def own_adjustment(procedure: Procedure) -> str:
    sliced = ", for each endpoint and slice apart" if procedure.adjustment.is_sliced else ""
    return f"the test's own{sliced}"


def _of_comparison(procedure: Procedure, task: Comparison) -> dict[str, str | None]:
    adjustment = procedure.adjustment
    interval = column_words(procedure).interval
    if task.kind == "differences":
        return {
            "Intervals": f"{interval}; p-values are adjusted" if adjustment.applies else interval
        }
    adjusted = "none"
    if adjustment.name == "own":
        adjusted = own_adjustment(procedure)
    elif adjustment.applies:
        adjusted = f"{adjustment_name(procedure)}, over {adjustment.n_tests:,} comparisons"
    if task.kind == "named":
        is_pratt = procedure.ranking and procedure.ranking.keeps_zeros
        zeros = "ranked, and then left out (Pratt's rule)" if is_pratt else None
        return {"Estimate": task.estimand.name, "Zeros": zeros, "Adjustment": adjusted}
    if task.kind == "units":
        return {
            "Estimate": f"{task.estimand.definition}, by rank regression",
            "Model": units_model(procedure, task),
            "Intervals": interval,
            "Adjustment": adjusted if adjustment.applies else None,
        }
    wins = "with the higher value"
    if procedure.ranking and procedure.ranking.of == "decided pairs":
        wins = "by the first part that decides"
    is_family = adjustment.n_tests > 1
    if is_family and task.intervals == "each":
        interval += ", not simultaneous"
    return {
        "Estimate": f"{task.estimand.definition}. The level named first wins a pair {wins}",
        "Pairs": task.strata and f"inside {task.strata}, with van Elteren's weights",
        "Covariates": ", ".join(task.covariates),
        "Intervals": interval,
        "Adjustment": adjusted if is_family else None,
    }


def units_model(procedure: Procedure, task: Comparison) -> str:
    assert procedure.hypothesis is not None
    values = "logarithms" if task.estimand.null == 1 else "values"
    text = f"the {values} are shifted by {in_prose(task.terms, 30)}"
    if task.strata:
        text += f", inside each {task.strata}"
    if by := procedure.hypothesis.by:
        text += f", with a fit of its own for each level of {in_prose(by)}"
    return text


def shift_model(shift: Shift) -> str:
    if shift.estimator == "pairs":
        return "the subjects' differences are symmetric about the shift"
    return "the distributions differ by a shift, the same throughout"


def interval_source(shift: Shift) -> str:
    source = f"{shift.n_resamples:,} resamples inside cells"
    if shift.interval == "moses":
        source = "inverting the rank test"
    return f"{source}, allowing for {shift.allows_for}" if shift.allows_for else source


def shift_interval(shift: Shift) -> str:
    return f"95% {INTERVALS[shift.interval]}, from {interval_source(shift)}"
