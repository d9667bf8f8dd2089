"""From the arguments of power() and sample_size() to a Study."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from ..data.variables import DataOptions, read_variables
from ..design.build import build_design
from ..design.contrasts import find_variables
from ..design.structure import Design
from ..errors import DesignError, Log, listing
from ..estimation.estimator import FitOptions
from ..estimation.fit import Fit
from ..inference.methods import directional_methods
from ..limits import MAX_PLANNED
from ..numerics.arrays import Ints
from ..options import Factors, Missing, Side, check_alpha, check_choice
from . import search
from .assumptions import Assumptions
from .blocks import BlockTerm
from .enrolment import enrolment_of, weights
from .planned_tests import MannWhitney, planned_test
from .population import Population
from .study import Study
from .two_samples import EffectAlone

_FIT = ("effect", "hypothesis", "cov_type", "align", "estimator", "n_imputations")


class Arguments(NamedTuple):
    formula: str | None
    population: Any
    test: str | None
    term: Factors
    alpha: float
    alternative: Side | None
    allocation: Any
    strata: Any
    dropout: Any
    options: dict[str, Any]

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Arguments":
        return cls(*map(arguments.__getitem__, cls._fields))


class Planned(NamedTuple):
    study: Study
    assumed: EffectAlone | Assumptions | None  # None for a pilot
    log: Log  # of reading the population


def planned(given: Arguments, namespace: Mapping[str, object], method: object) -> Planned:
    check_alpha(given.alpha)
    if isinstance(method, str) and method in directional_methods():
        raise DesignError(f"method= is 'formula' or 'simulation' here. Pass test={method!r}.")
    options = {k: v for k, v in given.options.items() if v is not None}
    log = Log()
    alone = _effect_alone(given, options)
    if alone:
        given = given._replace(formula="y ~ group", population=alone.population())
    missing = options.pop("missing", "available")
    inference = options.pop("inference", None)
    check_choice("missing", missing, Missing)
    design = _design(given, options, missing, namespace, log)
    fit_options = FitOptions(**{name: options.pop(name) for name in _FIT if name in options})
    name = given.test or (alone and "mann-whitney")
    test = planned_test(name, design, given.term, given.alternative, given.alpha, options)
    if alone:
        if not isinstance(test, MannWhitney):
            raise DesignError(
                "An effect alone plans test='mann-whitney'. For others, use assume()."
            )
        test = replace(test, alone=alone)
    is_pilot = not isinstance(given.population, Assumptions)
    design = test.prepared(design)
    tested = () if given.term is None else find_variables(design, given.term)
    whole_strata = _takes_whole_strata(given, design, is_pilot)
    population = Population(design, whole_strata, BlockTerm.of(design, tested))
    allocation = None if _is_optimal(given) else given.allocation
    strata = None if population.whole_strata else given.strata
    enrolment = enrolment_of(population, allocation, strata, given.dropout)
    if missing == "raise" and enrolment.retention.min() < 1:
        raise DesignError("With dropout= there are missing values. Leave out missing='raise'.")
    study = Study(population, enrolment, test, fit_options, missing, inference, is_pilot)
    _check_simulable(alone, study, method)
    assumed = None if is_pilot else alone or given.population
    return Planned(study, assumed, log)


def _takes_whole_strata(given: Arguments, design: Design, is_pilot: bool) -> bool | None:
    """None leaves it to the pilot's strata."""
    if given.strata is None:
        return None if is_pilot else False
    takes_more = isinstance(given.strata, str) and given.strata == "more"
    if not design.strata or (takes_more and not is_pilot):
        raise DesignError(
            "strata= gives the shares of the strata after '|' in the formula, or for a pilot is "
            "'more'. Leave it out."
        )
    return takes_more


def _effect_alone(given: Arguments, options: dict[str, Any]) -> EffectAlone | None:
    if given.formula is None and given.population is None:
        return EffectAlone.of(
            *(options.pop(k, None) for k in ("effect", "odds_ratio", "probabilities"))
        )
    if given.formula is None or given.population is None:
        raise DesignError(
            "Give a formula and then a population, which is a pilot table or assume(...). For two "
            "samples, effect=0.7 will do without either."
        )
    if isinstance(options.get("effect"), Real) or {"odds_ratio", "probabilities"} & set(options):
        raise DesignError(
            "The population already has its effect. Leave out the number, or else the formula and "
            "the population."
        )
    return None


def _check_simulable(alone: EffectAlone | None, study: Study, method: object) -> None:
    if alone and alone.untied < 1 and (method == "simulation" or study.obstacle):
        raise DesignError(
            "Mean probabilities do not fix the two distributions that a simulation needs. Give "
            "both, as in assume({'old': p, 'new': shift_odds(p, 2)}, factors='arm')."
        )


def _design(
    given: Arguments,
    options: dict[str, Any],
    missing: Missing,
    namespace: Mapping[str, object],
    log: Log,
) -> Design:
    """With its gaps, which each simulated study treats as `missing` says."""
    given_options = {name: options.pop(name, None) for name in DataOptions._fields}
    data = given.population
    reading = DataOptions(**given_options)
    if isinstance(data, Assumptions):
        if unused := [name for name, value in given_options.items() if value is not None]:
            raise DesignError(f"{unused[0]}= is for a pilot; assume() says that. Leave it out.")
        reading = data._reading
        data = data._table
    variables = read_variables(cast(str, given.formula), data, namespace, reading, log)[0]
    design = build_design(variables, "raise" if missing == "raise" else "available", log)
    Fit(design, FitOptions()).check_ranked()
    if missing == "drop":
        _check_complete_subjects(design)
    return design


def _check_complete_subjects(design: Design) -> None:
    is_complete = design.gaps == 0
    rows = is_complete if design.subject is None else is_complete[design.subject]
    if len(lacking := np.setdiff1d(design.cell, design.cell[rows])):
        cell = design.describe_cell(design.grid[lacking[0]])
        raise DesignError(
            f"No subject of the pilot is complete in {cell}, so missing='drop' would leave that "
            "cell empty. Pass missing='available'."
        )


def _is_optimal(given: Arguments) -> bool:
    return isinstance(given.allocation, str) and given.allocation == "optimal"


def allocated(given: Arguments, study: Study, target: float | None) -> Study:
    """With the best allocation, if that was asked for."""
    if not _is_optimal(given):
        return study
    if target is None or not isinstance(study.test, MannWhitney) or study.population.whole_strata:
        raise DesignError(
            "allocation='optimal' is for sample_size() with test='mann-whitney'. Give the groups' "
            "shares, as in allocation=[1, 2]."
        )
    return search.with_best_allocation(study, target)


def sizes_of(n: Any, given: Arguments, study: Study) -> tuple[Study, Ints]:
    """A dict has each group's size, and so is an allocation too."""
    if isinstance(n, Mapping | pd.Series):
        if given.allocation is not None:
            raise DesignError("n= has each group's size, so leave out allocation=.")
        each = _whole(weights(n, study.population.groups, "n").tolist())
        if study.population.whole_strata:
            return study, _in_whole_strata(each, study)
        ratio = enrolment_of(study.population, each, None, 0).ratio
        study = replace(study, enrolment=replace(study.enrolment, ratio=ratio))
        n = each.min()
    return study, _whole(n)


def _in_whole_strata(each: Ints, study: Study) -> Ints:
    """The groups then grow together, so only their own proportions can be asked for."""
    expected = study.enrolment.groups(int(each.min()))
    if (expected != each).any():
        raise DesignError(
            "These strata are small, so a larger study has more of them, each with the groups as "
            f"the pilot has them. That gives the sizes {listing(expected.tolist())}, not "
            f"{listing(each.tolist())}. Give n as one number, the size of the smallest group."
        )
    return each.min(keepdims=True)


def _whole(n: Any) -> Ints:
    sizes = np.atleast_1d(np.asarray(list(n) if pd.api.types.is_list_like(n) else n))
    is_valid = sizes.dtype.kind in "iuf" and sizes.ndim == 1 and len(sizes)
    if not (is_valid and ((sizes >= 2) & (sizes <= MAX_PLANNED) & (sizes % 1 == 0)).all()):
        raise DesignError(
            f"n= is the size of the smallest group, a whole number from 2 to {MAX_PLANNED:,}, or a "
            f"list of these for a curve, or a dict with each group's; not {n!r}."
        )
    return sizes.astype(int)


def check_target(power: object, alpha: float) -> None:
    if not isinstance(power, Real) or not alpha < float(power) < 1:
        raise DesignError(
            f"power must lie above alpha and below 1, such as 0.8, not {power!r}. No sample size "
            "makes a test certain."
        )
