"""A plan in words: the facts above its table, and the paragraph for a protocol."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import in_prose
from ...inference.outcomes import Pairwise
from ...inference.trend.interface import TrendCall
from ...numerics.arrays import Floats
from ...options import Label
from ...planning.answers import Answer
from ...planning.arguments import Planned
from ...planning.planned_tests import Homogeneity, MannWhitney
from ...planning.study import Study
from ...thresholds import PILOT_COVERAGE
from ...version import __version__
from . import headings, margins, of_estimates, of_tests
from .citations import Citations
from .passages import cited_test
from .populations import population_of
from .procedure import Comparison, Name, Procedure
from .styles import Style

_BRUNNER_MUNZEL = Name(
    "Brunner-Munzel test", "the Brunner-Munzel test", ("Brunner & Munzel, 2000",)
)


def percent(share: float) -> str:
    """Never 100 %, which no study has."""
    return "over 99.9%" if share > 0.9995 else f"{share:.1%}"


@dataclass(frozen=True)
class Protocol:
    """It holds words only, and so no data."""

    facts: dict[str, str]
    opening: str  # up to the level
    closing: str
    test: Procedure
    title: str  # of that test
    references: list[str]

    def paragraph(self, style: Style) -> str:
        return f"{self.opening} {style.level()}{self.closing}"


def protocol_of(planned: Planned, answer: Answer) -> Protocol:
    study = planned.study
    probe = study.probe
    design = study.population.design
    test = _procedure(study)
    cite = Citations()
    if study.test.has_margin:
        test = replace(test, name=_BRUNNER_MUNZEL)
    name = test.name.title if study.test.has_margin else headings.title(test)
    title = f"{name} of {study.test.tested(probe)}"
    is_one_sided = study.is_one_sided
    settings = {**_test_settings(study, test), **_settings(study)}
    level = f"{study.test.alpha:g}"
    facts = {
        "Formula": design.formula,
        "Test": title,
        "Hypothesis": headings.hypothesis(test),
        **settings,
        "Level": f"{level}, one-sided" if is_one_sided else level,
        "Population": population_of(planned),
        **design.facts,
        "Blocks" if study.population.blocks else "Strata": _strata(study),
        "Dropout": _dropout(study),
        "Method": _method(study, answer, cite),
        "Subjects": _subjects(study, int(answer.n[0])) if len(answer.n) == 1 else "",
        "Bootstrap": _bootstrap(answer),
    }
    endpoints = in_prose(design.endpoints.names)
    if len(design.endpoints) > 1:
        endpoints += " jointly"
    sides = "one-sided " if is_one_sided else "two-sided " if study.test.has_sides else ""
    model = " in a linear model of the ranks" if test.is_linear else ""
    opening = (
        f"The effect of {study.test.tested(probe)} on {endpoints} will be tested with "
        f"{cited_test(test, cite)}{model} at the {sides}level"
    )
    stated = "; ".join(f"{name.lower()}: {value}" for name, value in settings.items())
    pilot = "the distributions of " if study.is_pilot else ""
    layout = "blocked by" if study.population.blocks else "stratified by"
    sentences = [
        f" ({stated})." if stated else ".",
        f"The plan assumes {pilot}{facts['Population']}.",
        f"The study is {layout} {_strata(study)}." if design.strata else "",
        f"It allows for a dropout of {facts['Dropout']}." if facts["Dropout"] else "",
        _answer(study, answer),
        f"The power was found by {facts['Method']}, with nparfactorial {__version__}.",
        facts["Bootstrap"],
    ]
    shown = {name: fact for name, fact in facts.items() if fact}
    closing = " ".join(filter(None, sentences))
    return Protocol(shown, opening, closing, test, title, cite.references)


def _procedure(study: Study) -> Procedure:
    probe = study.probe
    alpha = study.test.alpha
    if isinstance(probe, Pairwise):
        return replace(of_estimates.of_pairwise(probe), cautions=())
    if isinstance(study.test, MannWhitney | Homogeneity):
        return of_tests.of_homogeneity(probe, alpha)
    if isinstance(probe.call, TrendCall):
        return of_tests.of_direction(probe, len(probe.call.signs), None, alpha)
    return of_tests.of_terms(probe, alpha)


def _test_settings(study: Study, procedure: Procedure) -> dict[str, str]:
    if not isinstance(study.test, MannWhitney):
        return headings.facts(procedure)
    earlier, later = study.probe.call.fit.design.factors[0].levels
    if isinstance(procedure.task, Comparison):
        return {"Aim": margins.aim_of_plan(procedure.task, study.test.sign, later, earlier)}
    if not study.test.sign:
        return {}
    side = "higher" if study.test.sign > 0 else "lower"
    return {"Alternative": f"{later} is {side} than {earlier}"}


def _settings(study: Study) -> dict[str, str]:
    """Those that differ from the defaults, and that the test's heading does not show."""
    options = list(study.options.changed)
    if study.options.align:
        options.append("align=True")
    if study.inference:
        options.append(f"inference={study.inference!r}")
    if study.missing != "available":
        options.append(f"missing={study.missing!r}")
    if not study.test.has_sides or type(study.test) is MannWhitney:
        for name, value in study.test.options.items():
            options.append(f"{name}={' '.join(repr(value).split())}")
    return {"Options": ", ".join(options)} if options else {}


def _strata_noun(study: Study) -> str:
    return "blocks" if study.population.blocks else "strata"


def _strata(study: Study) -> str:
    if not (strata := study.population.design.strata):
        return ""
    if study.population.whole_strata:
        return f"{strata.name}, with as many {_strata_noun(study)} like the pilot's as it needs"
    shares = study.enrolment.strata
    split = in_prose(f"{share:.0%}" for share in shares) if np.ptp(shares) else "equal shares"
    return f"{strata.name}, whose {strata.size:,} strata have {split} of each group"


def _dropout(study: Study) -> str:
    lost = 1 - study.enrolment.retention
    population = study.population
    if not lost.any():
        return ""

    def of_group(shares: Floats) -> str:
        if len(shares) == 1:
            return f"{100 * shares[0]:.3g}%"
        where = f"{population.design.term_name(population.design.occasions)}"
        pairs = zip(shares, population.visits, strict=True)
        return in_prose(
            f"{100 * share:.3g}% by {where} {_spaced(at)}" for share, at in pairs if share
        )

    each = [of_group(shares) or "0%" for shares in lost]
    named = (f"{text} in {_spaced(g)}" for text, g in zip(each, population.groups, strict=True))
    return (each[0] if len(set(each)) == 1 else "; ".join(named)) + ", completely at random"


def _method(study: Study, answer: Answer, cite: Citations) -> str:
    if answer.runs is None:
        return study.formula.name + cite(*study.formula.sources)
    is_effect_alone = isinstance(study.test, MannWhitney) and study.test.alone is not None
    shifted = ", from shifted normal distributions" if is_effect_alone else ""
    bound = "up to " if len(answer.n) > 1 else ""
    error = answer.power_se.max()
    return (
        f"running the test on {answer.runs:,} simulated studies{shifted} (Monte Carlo standard "
        f"error {bound}{100 * error:.1f} points)"
    )


def _subjects(study: Study, n: int) -> str:
    sizes = study.enrolment.groups(n)
    population = study.population
    strata = (
        f", in {study.enrolment.units(n).item():,.0f} {_strata_noun(study)}"
        if population.whole_strata
        else ""
    )
    if len(sizes) == 1:
        return f"{sizes[0]:,} subjects{strata}"
    each = f"{sizes[0]:,} in each of {len(sizes):,} groups"
    if np.ptp(sizes):
        pairs = zip(sizes.tolist(), population.groups, strict=True)
        each = in_prose((f"{size:,} in {_spaced(group)}" for size, group in pairs), 24)
    return f"{sizes.sum():,} subjects ({each}){strata}"


def _answer(study: Study, answer: Answer) -> str:
    pairs = zip(answer.n.tolist(), answer.power.tolist(), strict=True)
    if answer.target is None:
        each = (f"{percent(power)} with {_subjects(study, n)}" for n, power in pairs)
        return f"The power is {in_prose(each, 12)}."
    ((n, power),) = pairs
    return (
        f"For a power of at least {100 * answer.target:g}%, the study must enrol "
        f"{_subjects(study, n)}, which gives {percent(power)}."
    )


def _powers(ends: Floats) -> str:
    return " to ".join(map(percent, ends))


def _sizes(ends: Floats) -> str:
    low, high = ends
    if high < np.inf:
        return f"{low:,.0f} to {high:,.0f}"
    return f"{low:,.0f} upwards without a limit" if low < np.inf else "beyond any reach"


def _bootstrap(answer: Answer) -> str:
    copies = answer.copies
    power = answer.power_interval
    needed = answer.n_interval
    if copies is None or power is None or np.isnan(power[:, -1]).any():
        return ""
    at = f"at n = {answer.n[-1]:,}"
    true = f"{_powers(power[:, -1])} for the power"
    moved = f"a power of {_powers(copies.power)} {at}"
    if needed is not None:
        moved = f"an n of {_sizes(copies.n)}"
        true = f"{_sizes(needed)} for n, and {true} {at}"
    if answer.runs:
        moved += " (by a formula)"
    return (
        f"Of {copies.number:,} bootstrap copies of the pilot, the middle {PILOT_COVERAGE:.0%} give "
        f"{moved}. Allowing for a pilot's tendency to overstate its effect, the "
        f"{PILOT_COVERAGE:.0%} interval is {true}."
    )


def _spaced(label: Label) -> str:
    """Without commas, since these stand in lists."""
    return " ".join(map(str, label))
