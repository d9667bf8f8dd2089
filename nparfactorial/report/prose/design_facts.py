"""The design and the fit's options, as the facts at the head of a summary."""

from functools import partial

import numpy as np

from ...design.cells import parents
from ...design.structure import Design
from ...errors import count_of, counted_listing, listing
from ...estimation.fit import Fit
from ...inference.options import InferenceOptions
from ...numerics.arrays import Ints
from ..formats.render import Section

_COVARIANCES = {
    "cs": "compound symmetry",
    "permutation": "exact under permutation inside strata for tests, general for standard errors",
    "between strata": "from the spread of the strata, which are too small for their own",
    "sandwich": "from each {unit}'s residuals (CR2), with degrees of freedom from the design",
    "imputed": "within and between the imputations",
}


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


def covariate_in_words(design: Design, index: int) -> str:
    name = design.covariates.names[index]
    coding = design.codings[index]
    if coding.kind == "indicators":
        return f"{name} ({design.categorical[len(design.factors) + index].size:,} categories)"
    if design.endpoints.is_priority:  # it has only pairs, which take every number by its ranks
        return coding.variable or name
    if coding.kind == "ranks":
        return name if coding.df == 1 else f"{name} (a spline of its ranks, {coding.df} df)"
    return f"{name} (a slope, centred)" if coding.kind == "slope" else name


def unit_of(fit: Fit) -> str:
    """What the linear model takes as independent."""
    are_strata = fit.typical.regression.units.are_strata
    own = "row" if fit.design.subject is None else "subject"
    if not are_strata.any():
        return own
    return "stratum" if are_strata.all() else f"small stratum or other {own}"


def design_facts(design: Design) -> dict[str, str]:
    marked = zip(design.endpoints.names, design.endpoints.decreasing, strict=True)
    names = [f"{name} (decreasing)" if falls else name for name, falls in marked]
    facts = {"Formula": design.formula, **design.facts}
    if design.endpoints.is_priority:
        facts["Outcome"] = ", then ".join(design.endpoints.names)
    else:
        facts["Endpoints" if len(names) > 1 else "Endpoint"] = counted_listing(names, 12, False)
    for index in design.all_factors:
        number = f" {index + 1}" if len(design.factors) > 1 else ""
        facts[f"Factor{number}"] = _factor_in_words(design, index)
    if design.covariates:
        facts["Covariates"] = listing(
            map(partial(covariate_in_words, design), range(len(design.codings))), 12, False
        )
    if design.strata:
        sizes = _range(np.bincount(design.stratum))
        facts["Strata"] = f"{design.strata.name}: {design.n_strata:,}, of {sizes} rows"
    cells = f", in {design.n_cells:,} cells of {_range(np.bincount(design.cell))}"
    if not design.factors:
        cells = ""
    if design.subject is None or design.ids is None:
        facts["Data"] = f"{count_of(design.nobs, 'independent row')}{cells}"
    else:
        subjects = f"{count_of(design.n_subjects, 'subject')} ({design.ids.name})"
        facts["Data"] = f"{design.nobs:,} rows of {subjects}{cells}"
    return facts


def design_section(fit: Fit, inference_options: InferenceOptions) -> Section:
    options = fit.options
    facts = design_facts(fit.design)
    kind = "mid-ranks" if options.effect == "weighted" else "pseudo-ranks"
    ranks = f"{kind} ({options.effect} effects)"
    if fit.design.strata:
        ranks += ", after aligning the strata" if options.align else ", inside strata"
    if not fit.design.endpoints.is_priority:
        covariance = _COVARIANCES.get(fit.typical.estimator.traits.name, options.cov_type)
        model = "an effect for each cell"
        if fit.choice.is_linear:
            model = "linear model of the formula's terms, fitted to the ranks by least squares"
            covariance = covariance.format(unit=unit_of(fit))
        facts |= {"Model": model, "Ranks": ranks, "Covariance": covariance}
    if inference_options.is_auto:
        facts["Inference"] = "auto; each table names the reference that was chosen for it"
    return Section("Rank-based analysis", facts)


def _range(sizes: Ints) -> str:
    return f"{sizes.min():,}" + (f" to {sizes.max():,}" if np.ptp(sizes) else "")
