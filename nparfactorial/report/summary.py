"""The summary of a fit: the design in words, the effects, the default tests, and notes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Ints
from ..design.cells import parents
from ..design.structure import Design
from ..errors import USER_ERRORS, count_of, listing
from ..estimation.fit import Fit
from ..inference.closure import closed_test
from ..inference.descriptives import effect_table
from ..inference.directional.interface import Request
from ..inference.directional.trend import trend_test
from ..inference.methods import ATS, WALD, run
from ..inference.references import Plan
from ..inference.terms import Selection
from .printable import Printable
from .render import Section
from .result_classes import ClosedTest, TermTests, TrendTest
from .tables import frame
from .wording import word

_COVARIANCES = {
    "cs": "compound symmetry",
    "permutation": "exact under permutation inside strata, also for the standard errors",
}


def sections_or_reason(title: str, compute: Callable[[], Printable | Section]) -> list[Section]:
    """A part that cannot be computed says why, and leaves the rest standing."""
    try:
        part = compute()
    except USER_ERRORS as error:
        return [Section(title, notes=[f"Not computed. {error}"])]
    return [part] if isinstance(part, Section) else part._sections()


def summary_sections(fit: Fit, model_notes: list[str], alpha: float) -> list[Section]:
    parts: dict[str, Callable[[], Printable | Section]] = {
        "Relative effects": partial(_effects, fit, alpha),
        ATS.title: lambda: TermTests(run(ATS, fit, Selection(), Plan())),
        WALD.title: lambda: TermTests(run(WALD, fit, Selection(), Plan())),
    }
    for name in (factor.name for factor in fit.design.factors if factor.shape):
        parts[f"Trend test of {name}"] = partial(_trend, fit, name)
        if len(fit.codes) > 1:
            parts[f"Closed test of {name}"] = partial(_closed, fit, name, alpha)
    general = model_notes + word(fit.findings + fit.estimator.findings).notes
    sections, told = [design_section(fit)], set(general)
    for title, compute in parts.items():
        for section in sections_or_reason(title, compute):
            fresh = [n for n in section.notes if n not in told or section.table is None]
            sections.append(replace(section, notes=fresh))
            told |= set(fresh)
    notes = general + word(fit.estimator.weaknesses()).notes
    return sections + [Section("Notes", notes=notes)] * bool(notes)


def _effects(fit: Fit, alpha: float) -> Section:
    facts = {
        "Effect": "the chance that a value of the cell exceeds one of the mean distribution, ties "
        "counting half; 0.5 is no tendency",
        "Intervals": f"{100 * (1 - alpha):g}%, on the logit scale, not simultaneous",
    }
    rows, findings = effect_table(fit, None, alpha, "logit")
    return Section("Relative effects", facts, frame(rows), word(findings).notes)


def _closed(fit: Fit, factor: str, alpha: float) -> ClosedTest:
    return ClosedTest(closed_test(fit, Request(term=[factor]), Plan()), alpha)


def _trend(fit: Fit, factor: str) -> TrendTest:
    test = TrendTest(trend_test(fit, Request(term=[factor]), Plan()))
    if test.pvalue > 0.975:
        test.notes.append(
            "This test is one-sided, and the data point the other way. trend_test() also takes "
            "alternative='decreasing' and 'two-sided'."
        )
    return test


def _factor_in_words(design: Design, index: int) -> str:
    factor = design.factors[index]
    traits = [{"trend": "ordered", "umbrella": "umbrella", None: ""}[factor.shape]]
    if design.within:
        traits.append("repeated" if index in design.within else "between subjects")
    if above := parents(design.terms, index):
        traits.append(f"nested in {design.term_name(above)}")
    count = f" ({factor.size:,} levels)" if factor.size > 8 else ""
    levels = listing(factor.levels, quote=False) + count
    return "; ".join([f"{factor.name}: {levels}", *filter(None, traits)])


def design_facts(design: Design) -> dict[str, str]:
    marked = zip(design.endpoints.names, design.endpoints.decreasing, strict=True)
    names = [f"{name} (decreasing)" if falls else name for name, falls in marked]
    facts = {"Formula": design.formula}
    facts["Endpoint" + "s" * (len(names) > 1)] = listing(names, 12, False)
    for index in design.all_factors:
        number = f" {index + 1}" if len(design.factors) > 1 else ""
        facts[f"Factor{number}"] = _factor_in_words(design, index)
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
    options, facts = fit.options, design_facts(fit.design)
    kind = "mid-ranks" if options.effect == "weighted" else "pseudo-ranks"
    ranks = f"{kind} ({options.effect} effects)"
    if fit.design.strata:
        ranks += ", after aligning the strata" if options.align else ", inside strata"
    covariance = _COVARIANCES.get(fit.estimator.covariance_name, options.cov_type)
    return Section("Rank-based analysis", facts | {"Ranks": ranks, "Covariance": covariance})


def _range(sizes: Ints) -> str:
    return f"{sizes.min():,}" + (f" to {sizes.max():,}" if np.ptp(sizes) else "")
