"""Record the comparisons of levels, the shifts, and the tables that describe a fit."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ...design.contrasts import find_factors
from ...estimation.descriptive.events import is_binary
from ...estimation.fit import Fit
from ...findings import UnbalancedCovariate
from ...inference.comparisons.margins import EQUIVALENCE_ADJUSTMENT
from ...inference.comparisons.named_methods import Named
from ...inference.comparisons.pairwise import MAX_T
from ...inference.multiplicity.adjustment import level_of_each
from ...inference.outcomes import (
    Comparisons,
    Differences,
    EffectSizes,
    LevelTests,
    NamedOutcome,
    Pairwise,
)
from ...inference.shift.intervals import Shifts
from ...options import NullHypothesis
from .of_tests import count_tested, distribution_of, of_call, ranking_of_effects, strata_of
from .procedure import (
    Adjustment,
    Blocks,
    Comparison,
    Description,
    Distribution,
    Effects,
    Estimand,
    Hypothesis,
    Name,
    Procedure,
    Ranking,
    Shift,
    Sizes,
)

_MEASURES = {
    "effect": Estimand(
        "Mann-Whitney effect", "wins + ties / 2, as a share of all pairs", 0.5, True
    ),
    "win-odds": Estimand("win odds", "(wins + ties / 2) / (losses + ties / 2)", 1),
    "net-benefit": Estimand("net benefit", "wins - losses, as a share of all pairs", 0, True),
    "win-ratio": Estimand("win ratio", "wins / losses", 1),
}
_DIFFERENCE = Estimand("difference", "the shift in the endpoint's units", has_units=True)
_RATIO = Estimand("ratio", "of the level named first to the other", 1)
_OF_EVENTS = {
    "net-benefit": Estimand(
        "risk difference", "the net benefit: wins - losses, as a share of all pairs", 0, True
    ),
    "win-ratio": Estimand("odds ratio", "the win ratio: wins / losses", 1),
}


def _of_levels(outcome: LevelTests, null: NullHypothesis) -> Procedure:
    call = outcome.call
    design = outcome.call.fit.design
    options = outcome.call.options
    held = () if options.by is None else find_factors(design, options.by)
    hypothesis = Hypothesis(null, (outcome.term,), by=tuple(design.factor_names(held)))
    return replace(of_call(call, options.alpha), hypothesis=hypothesis, sign=options.sign)


def _t_or_normal(outcome: LevelTests, df: Any) -> Distribution:
    return distribution_of(outcome, "t" if np.isfinite(df).any() else "normal")


def of_differences(outcome: Comparisons) -> Procedure:
    count = count_tested(outcome)
    estimand = Estimand("difference of effects", is_bounded=True)
    intervals: Literal["each", "simultaneous"] = "simultaneous" if count > 1 else "each"
    return replace(
        _of_levels(outcome, outcome.hypothesis),
        task=Comparison("differences", outcome.call.options.name, estimand, intervals),
        uses_effects=True,
        distribution=_t_or_normal(outcome, outcome.df)._replace(
            is_maximum=count > 1,
            df=outcome.df if isinstance(outcome.df, float) else "own",
            scale="Fisher" if outcome.is_transformed else None,
        ),
        adjustments=(Adjustment(MAX_T, count),),
    )


def of_units(outcome: Differences) -> Procedure:
    fit = outcome.call.fit
    design = fit.design
    options = outcome.call.options
    count = count_tested(outcome)
    procedure = _of_levels(outcome, fit.options.hypothesis)
    assert procedure.hypothesis is not None
    estimand = _RATIO if options.ratio else _DIFFERENCE
    comparison = Comparison(
        "units",
        options.name,
        estimand,
        "simultaneous" if count > 1 else "each",
        design.strata.name if design.strata else "",
        tuple(design.covariates.names),
        margins=options.margins,
        terms=tuple(map(design.term_name, design.model_terms)),
    )
    adjust = EQUIVALENCE_ADJUSTMENT if options.is_equivalence else MAX_T
    is_maximum = count > 1 and adjust == MAX_T
    return replace(
        procedure,
        name=procedure.name._replace(title=f"{estimand.title}s"),
        task=comparison,
        ranking=Ranking("residuals", strata_of(fit), procedure.hypothesis.by),
        distribution=distribution_of(outcome, "t")._replace(is_maximum=is_maximum, df="own"),
        adjustments=(Adjustment(adjust, count),),
        is_auto=False,
    )


def of_sizes(outcome: EffectSizes) -> Procedure:
    measures = tuple(dict.fromkeys(map(str, outcome.rows.columns["measure"])))
    procedure = of_call(outcome.call, outcome.call.options)
    return replace(procedure, task=Sizes(measures), ranking=None, is_auto=False)


def of_named(outcome: NamedOutcome) -> Procedure:
    method = outcome.call.method
    design = outcome.call.fit.design
    options = outcome.call.options
    procedure = _of_levels(outcome, "H0F")
    assert isinstance(method, Named) and procedure.hypothesis is not None
    name = procedure.name
    blocks: Blocks = None
    if outcome.in_blocks and not method.ranks_anew:
        name = Name(f"{name.title} after Friedman", f"{name.in_text} after Friedman", name.sources)
        is_repeated = set(find_factors(design, options.term)) & set(design.within)
        blocks = "subjects" if is_repeated else "strata"
    ranking = Ranking(
        "differences" if outcome.in_blocks and method.ranks_anew else "values",
        blocks,
        procedure.hypothesis.by,
        method.ranks_anew,
        options.zeros == "pratt",
    )
    estimand = Estimand(method.estimand, is_bounded=method.estimand == _MEASURES["effect"].name)
    adjust = "own" if method.adjustment else outcome.adjust
    return replace(
        procedure,
        name=name,
        task=Comparison("named", options.name, estimand, "none"),
        ranking=ranking,
        distribution=_t_or_normal(outcome, outcome.df),
        adjustments=(Adjustment(adjust, outcome.n_tested, outcome.is_sliced),),
    )


def of_pairwise(outcome: Pairwise) -> Procedure:
    fit = outcome.call.fit
    options = outcome.call.options
    count = outcome.n_tested
    procedure = _of_levels(outcome, "H0p")
    is_priority = fit.design.endpoints.is_priority
    estimand = _MEASURES[options.measure]
    sources = procedure.name.sources
    if options.measure in _OF_EVENTS and is_binary(fit):
        estimand = _OF_EVENTS[options.measure]
    elif is_priority or options.measure == "win-ratio":
        sources += ("Pocock et al., 2012",)
    is_joint = outcome.adjust == MAX_T or level_of_each(outcome.adjust, options.alpha, count)
    comparison = Comparison(
        "pairs",
        options.name,
        estimand,
        "simultaneous" if is_joint and count > 1 else "each",
        outcome.strata,
        tuple(fit.design.covariates.names),
        any(isinstance(finding, UnbalancedCovariate) for finding in outcome.call.findings),
        options.margins,
    )
    ranking = Ranking("values", "strata" if outcome.strata else None, by_pair=True)
    is_logit = options.ci == "logit" and outcome.null.kind == "asymptotic"
    return replace(
        procedure,
        name=Name(estimand.title, f"the {estimand.name}", sources),
        task=comparison,
        ranking=Ranking("decided pairs") if is_priority else ranking,
        distribution=_t_or_normal(outcome, outcome.df)._replace(
            scale="logit" if is_logit else None,
            is_carried=bool(options.margins) and any(null.resamples for null in outcome.nulls),
        ),
        adjustments=(Adjustment(outcome.adjust, count),),
    )


def of_shift(shifts: Shifts) -> Procedure:
    call = shifts.call
    intervals = shifts.intervals
    procedure = of_call(call, 0.05)
    estimator = call.options
    name = procedure.name
    if intervals.is_paired:
        estimator = "pairs"
    elif estimator and not strata_of(call.fit):
        estimator = "Hodges-Lehmann"
    elif estimator:
        name = name._replace(sources=(*name.sources, "Larock, 2023"))
    n_resamples = call.inference_options.sampling.n_resamples
    shift = Shift(estimator, intervals.default, n_resamples, intervals.allows_for)
    return replace(procedure, name=name, task=shift, ranking=None, is_auto=False)


def as_attrs(fit: Fit, task: Effects | Description, alpha: float, cautions: list[str]) -> dict:
    """For a DataFrame, in plain values, which every format that pandas writes can hold."""
    kind = "effects" if isinstance(task, Effects) else "description"
    return {"fit": fit.key, kind: list(task), "alpha": alpha, "cautions": cautions}


def from_attrs(attrs: Any, fit: Fit) -> Procedure:
    """What is not such a record counts as that of another fit."""
    if not isinstance(attrs, dict):
        return Procedure("", Name(""), Description(False, False, False))
    common = {"alpha": attrs["alpha"], "cautions": tuple(attrs["cautions"])}
    if "description" in attrs:
        task = Description(*attrs["description"])
        return Procedure(attrs["fit"], Name("Raw values"), task, **common)
    name = Name("Relative effects")
    effects = Effects(*attrs["effects"])
    ranking = ranking_of_effects(fit)
    return Procedure(
        attrs["fit"],
        name,
        effects,
        ranking=ranking,
        uses_effects=True,
        is_linear=effects.is_linear,
        **common,
    )
