"""The design and the fit's options, as the facts at the head of a summary."""

from functools import partial

import numpy as np

from ...design.cells import parents
from ...design.nouns import PLOT, named_blocks, nouns_of
from ...design.structure import Design
from ...errors import count_of, counted_listing, listing
from ...estimation.fit import Fit
from ...inference.options import InferenceOptions
from ...numerics.arrays import Ints
from ..formats.render import Section

_COVARIANCES = {
    "unstructured": "unstructured, which allows for unequal spread{correlation}",
    "pooled": "pooled, so all {cell}s are taken to have the same spread",
    "cs": "compound symmetry, so all visits are taken to be equally correlated",
    "permutation": "for tests, from the ways to reorder each {stratum.one}; for standard errors, "
    "from the spread of the data",
    "between strata": "from the differences between the {stratum.many}",
    "sandwich": "a sandwich estimate (CR2), which allows for unequal spread{correlation}",
    "imputed": "within and between the imputations",
}
_HYPOTHESES = {
    "H0F": "H0F, of equal distributions. No effect means that the levels are alike in the size, "
    "spread and shape of their values. The tests detect values that tend to be higher or lower",
    "H0p": "H0p, of equal relative effects. No effect means that the values of no level tend to be "
    "higher or lower. Their spread may differ",
}


def role_of(design: Design, index: int) -> str:
    """Of a factor, such as "between plots"."""
    return f"{'within' if index in design.within else 'between'} {nouns_of(design).subject.many}"


def _factor_in_words(design: Design, index: int) -> str:
    factor = design.factors[index]
    traits = [{"trend": "ordered", "umbrella": "umbrella", None: ""}[factor.shape]]
    if design.within:
        traits.append(role_of(design, index))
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
    subject, stratum, _ = nouns_of(fit.design)
    if not are_strata.any():
        return subject.one
    return stratum.one if are_strata.all() else f"small {stratum.one} or other {subject.one}"


def design_facts(design: Design) -> dict[str, str]:
    marked = zip(design.endpoints.names, design.endpoints.decreasing, strict=True)
    names = [f"{name} (decreasing)" if falls else name for name, falls in marked]
    facts = {"Formula": design.formula, **design.facts}
    if design.endpoints.is_priority:
        facts["Outcome"] = ", then ".join(design.endpoints.names)
    else:
        facts["Endpoints" if len(names) > 1 else "Endpoint"] = counted_listing(names, 12, False)
    if design.endpoints.is_unnamed:
        facts["Endpoint"] += "; to name it, add value='...' inside the brackets"
    for index in design.all_factors:
        number = f" {index + 1}" if len(design.factors) > 1 else ""
        facts[f"Factor{number}"] = _factor_in_words(design, index)
    if design.covariates:
        facts["Covariates"] = listing(
            map(partial(covariate_in_words, design), range(len(design.codings))), 12, False
        )
    if design.strata:
        strata = nouns_of(design).stratum.counted(design.n_strata)
        sizes = _range(np.bincount(design.stratum))
        facts["Strata"] = f"{design.strata.name}: {strata}, of {sizes} rows"
    return facts | {"Data": _data_in_words(design)}


def _data_in_words(design: Design) -> str:
    subject, _, cell = nouns_of(design)
    blocks = named_blocks(design)
    if design.subject is not None and design.ids is not None:
        column = "" if design.ids.name == subject.one else f" ({design.ids.name})"
        text = f"{design.nobs:,} rows of {subject.counted(design.n_subjects)}{column}"
    elif design.strata or subject == PLOT:
        text = subject.counted(design.nobs)
    else:
        text = count_of(design.nobs, f"independent {subject.one}")
    if blocks and blocks is not design.strata:
        text += f" in {count_of(blocks.size, 'block')}"
    if not design.factors or design.n_cells == design.nobs:
        return text
    return f"{text}, in {count_of(design.n_cells, cell)} of {_range(np.bincount(design.cell))}"


def design_section(fit: Fit, inference_options: InferenceOptions) -> Section:
    facts = design_facts(fit.design)
    if not fit.design.endpoints.is_priority:
        model = f"an effect for each {nouns_of(fit.design).cell}"
        if fit.choice.is_linear:
            model = "linear model of the formula's terms, fitted to the ranks by least squares"
        facts |= {"Model": model, "Ranks": _ranks_in_words(fit)}
        facts["Covariance"] = _covariance_in_words(fit)
        facts["Hypothesis"] = _HYPOTHESES[fit.options.hypothesis]
    if inference_options.is_auto:
        facts["Inference"] = (
            "auto, which suits each p-value to the data. A table's line Reference says where its "
            "p-values come from"
        )
    return Section("Rank-based analysis", facts)


def _ranks_in_words(fit: Fit) -> str:
    options = fit.options
    stratum = nouns_of(fit.design).stratum
    where = f"inside each {stratum.one}" if fit.design.strata else "of all values together"
    if options.align:
        where = f"of all values together, after aligning the {stratum.many}"
    if options.effect == "weighted":
        return f"{where}; ties share their mean rank (weighted effects)"
    return f"pseudo-ranks {where}, which do not depend on the cells' sizes (unweighted effects)"


def _covariance_in_words(fit: Fit) -> str:
    subject, stratum, cell = nouns_of(fit.design)
    name = fit.typical.estimator.traits.name
    unit = unit_of(fit) if name == "sandwich" else subject.one
    correlation = f" and for any correlation inside each {unit}"
    if unit == subject.one and fit.design.subject is None:
        correlation = ""
    words = _COVARIANCES.get(name) or _COVARIANCES[fit.options.cov_type]
    return words.format(cell=cell, stratum=stratum, correlation=correlation)


def _range(sizes: Ints) -> str:
    return f"{sizes.min():,}" + (f" to {sizes.max():,}" if np.ptp(sizes) else "")
