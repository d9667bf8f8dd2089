"""The summary of a fit: the design in words, the effects, the default tests, and notes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..design.cells import parents
from ..design.structure import Design, Term
from ..errors import USER_ERRORS, Log, count_of, listing
from ..estimation.descriptives import effect_table
from ..estimation.fit import Fit
from ..inference.closure import close_directional
from ..inference.directional.request import Request, resolve
from ..inference.directional.statistics import Context
from ..inference.directional.trend import trend_test
from ..inference.resampling.engine import ASYMPTOTIC
from ..inference.terms import Selection, anova_tests, wald_tests
from .advice import advice
from .printable import Printable
from .render import Section
from .result_classes import ClosedTest, TermTests, TrendTest
from .tables import effect_index


def effects_frame(fit: Fit, term: Term | None, alpha: float, ci: str, log: Log) -> pd.DataFrame:
    table = effect_table(fit, term, alpha, ci, log)
    return pd.DataFrame(table.columns, effect_index(fit.design, term, table.labels))


def sections_or_reason(title: str, compute: Callable[[], Printable | Section]) -> list[Section]:
    """A part that cannot be computed says why, and leaves the rest standing."""
    try:
        part = compute()
    except USER_ERRORS as error:
        return [Section(title, notes=[f"Not computed. {error}"])]
    return [part] if isinstance(part, Section) else part._sections()


def summary_sections(fit: Fit, model_notes: list[str], alpha: float) -> list[Section]:
    parts: dict[str, Callable[[Log], Printable | Section]] = {
        "Relative effects": partial(_effects, fit, alpha),
        "ANOVA-type test": lambda log: TermTests(
            anova_tests(fit, Selection(), "auto", ASYMPTOTIC, log), log
        ),
        "Wald-type test": lambda log: TermTests(
            wald_tests(fit, Selection(), False, ASYMPTOTIC, log), log
        ),
    }
    for index in fit.design.ordered_factors:
        name = fit.design.factors[index].name
        parts[f"Trend test of {name}"] = partial(_trend, fit, name)
        if len(fit.codes) > 1:
            parts[f"Closed test of {name}"] = partial(_closed, fit, name, alpha)
    general = Log(list(model_notes))
    fit.note_rounding(general)
    if fit.is_conditional:
        fit.one_way.note_rows(general)
    sections, told = [design_section(fit)], set(general.notes)
    for title, compute in parts.items():
        for section in sections_or_reason(title, partial(compute, Log())):
            fresh = [n for n in section.notes if n not in told or section.table is None]
            sections.append(replace(section, notes=fresh))
            told |= set(fresh)
    notes = general.notes + advice(fit)
    return sections + [Section("Notes", notes=notes)] * bool(notes)


def _effects(fit: Fit, alpha: float, log: Log) -> Section:
    facts = {
        "Effect": "the chance that a value of the cell exceeds one of the mean distribution, ties "
        "counting half; 0.5 is no tendency",
        "Intervals": f"{100 * (1 - alpha):g}%, on the logit scale, not simultaneous",
    }
    return Section(
        "Relative effects", facts, effects_frame(fit, None, alpha, "logit", log), log.notes
    )


def _context(fit: Fit, name: str, log: Log) -> Context:
    return Context(fit, resolve(fit, Request(term=[name]), ASYMPTOTIC), ASYMPTOTIC, log)


def _trend(fit: Fit, name: str, log: Log) -> TrendTest:
    trend = trend_test(_context(fit, name, log))
    if trend.verdict.pvalue > 0.975:
        log.note(
            "This test is one-sided, and the data point the other way. trend_test() also takes "
            "alternative='decreasing' and 'two-sided'."
        )
    return TrendTest(trend, log)


def _closed(fit: Fit, name: str, alpha: float, log: Log) -> ClosedTest:
    return ClosedTest(close_directional(_context(fit, name, log), alpha), alpha, log)


def _factor_in_words(design: Design, index: int) -> str:
    factor = design.factors[index]
    traits = [{"trend": "ordered", "umbrella": "umbrella", None: ""}[factor.shape]]
    if design.within:
        traits.append("repeated" if index in design.within else "between subjects")
    if above := parents(design.terms, index):
        traits.append(f"nested in {design.term_name(above)}")
    levels = listing(factor.levels, quote=False) + (
        f" ({factor.size:,} levels)" if factor.size > 8 else ""
    )
    return "; ".join([f"{factor.name}: {levels}", *filter(None, traits)])


def design_facts(design: Design) -> dict[str, str]:
    marked = zip(design.endpoints.names, design.endpoints.decreasing, strict=True)
    names = [f"{name} (decreasing)" if falls else name for name, falls in marked]
    facts = {
        "Formula": design.formula,
        "Endpoint" + "s" * (len(names) > 1): listing(names, 12, False),
    }
    for index in design.all_factors:
        facts["Factor" + f" {index + 1}" * (len(design.factors) > 1)] = _factor_in_words(
            design, index
        )
    if design.covariates:
        facts["Covariates"] = listing(design.covariates.names, 12, False)
    if design.strata:
        sizes = _range(np.bincount(design.stratum))
        facts["Strata"] = f"{design.strata.name}: {design.n_strata:,}, of {sizes} rows"
    cells = f"in {design.n_cells:,} cells of {_range(np.bincount(design.cell))}"
    if design.subject is None or design.ids is None:
        facts["Data"] = f"{count_of(design.nobs, 'independent row')}, {cells}"
    else:
        subjects = f"{count_of(design.n_subjects, 'subject')} ({design.ids.name})"
        facts["Data"] = f"{design.nobs:,} rows of {subjects}, {cells}"
    return facts


def design_section(fit: Fit) -> Section:
    options = fit.options
    ranks = (
        "mid-ranks (weighted effects)"
        if options.effect == "weighted"
        else "pseudo-ranks (unweighted effects)"
    )
    if fit.design.strata:
        ranks += ", after aligning the strata" if options.align else ", inside strata"
    covariance = {"cs": "compound symmetry"}.get(options.cov_type, options.cov_type)
    if fit.is_conditional:
        covariance = "exact under permutation inside strata, also for the standard errors"
    return Section(
        "Rank-based analysis", design_facts(fit.design) | {"Ranks": ranks, "Covariance": covariance}
    )


def _range(sizes: np.ndarray) -> str:
    return f"{sizes.min():,}" + (f" to {sizes.max():,}" if np.ptp(sizes) else "")
