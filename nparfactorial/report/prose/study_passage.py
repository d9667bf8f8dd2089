"""The sentences of a methods section that its results share: the design, ranks and gaps."""

from collections.abc import Sequence

import numpy as np

from ...design.attendance import attendance
from ...design.build import follows_unevenly
from ...design.cells import BLOCK_NAME, empty_cells, parents
from ...design.nouns import STRATUM, Noun, nouns_of
from ...design.structure import Design
from ...errors import count_of, in_prose
from ...estimation.fit import Fit
from ...findings import RoundedTies
from .citations import Citations
from .design_facts import covariate_in_words, role_of, unit_of
from .procedure import Procedure, Ranking

_COVARIANCES = {
    "pooled": "Tests of the effects assumed one variance of the ranks in all cells.",
    "cs": "Tests of the effects within subjects assumed compound symmetry.",
}


def _factor(design: Design, index: int) -> str:
    factor = design.factors[index]
    levels = "ordered levels" if factor.shape else "levels"
    traits = [f"{factor.size:,} {levels}"]
    if design.within:
        traits.append(role_of(design, index))
    if above := parents(design.terms, index):
        traits.append(f"nested in {design.term_name(above)}")
    return f"{factor.name} ({', '.join(traits)})"


def _size(design: Design) -> str:
    subject = nouns_of(design).subject
    if design.subject is not None:
        return f"{count_of(design.nobs, 'observation')} of {subject.counted(design.n_subjects)}"
    # Rows that share a block, or a nested factor's level, may well be alike.
    is_nested = any(parents(design.terms, index) for index in design.all_factors)
    has_blocks = any(BLOCK_NAME.search(factor.name) for factor in design.categorical.values())
    if design.strata or is_nested or has_blocks or design.unit_cautions:
        return subject.counted(design.nobs)
    return count_of(design.nobs, f"independent {subject.one}")


def on_design(
    design: Design, is_rank_based: bool, has_model: bool, ranks_covariates: bool
) -> list[str]:
    endpoints = design.endpoints
    nouns = nouns_of(design)
    factors = [_factor(design, i) for i in design.all_factors]
    what = in_prose(endpoints.titles("the outcome"))
    if len(endpoints) > 8:
        what = f"{len(endpoints):,} endpoints"
    if endpoints.is_priority and len(endpoints) > 1:
        what = f"a hierarchical outcome ({', then '.join(endpoints.names)})"
    how = " with nonparametric, rank-based methods" if is_rank_based else ""
    sentences = [
        f"We analysed {what} in {_size(design)}{how}.",
    ]
    if factors:
        sentences.append(
            f"The factor{' was' if len(factors) == 1 else 's were'} {in_prose(factors)}."
        )
    if subset := design.facts.get("Subset"):
        sentences.append(f"A subset of the data was used ({subset}).")
    if strata := design.strata:
        size = nouns.stratum.counted(strata.size)
        sentences.append(f"The analysis was stratified by {strata.name} ({size}).")
    if ranks_covariates:
        sentences += _on_covariates(design, has_model)
    elif design.covariates:
        sentences.append(f"The analysis was adjusted for {in_prose(design.covariates.names)}.")
    if design.has_replicates and not design.changing_covariates:
        sentences.append(f"Replicates of the same {nouns.subject.one} were treated as dependent.")
    return sentences


def _on_covariates(design: Design, has_model: bool) -> list[str]:
    """Comparisons of pairs have no model, and take every number by its ranks."""
    ranked = []
    adjusted = []
    numbers = []
    for index, (name, coding) in enumerate(
        zip(design.covariates.names, design.codings, strict=True)
    ):
        if coding.kind == "indicators":
            adjusted.append(covariate_in_words(design, index))
        elif not has_model:
            ranked.append(coding.variable or name)
        elif coding.kind == "slope":
            numbers.append(f"a slope in {name}")
        elif coding.kind == "curve":
            numbers.append(f"the spline {name}")
        elif coding.df > 1:
            adjusted.append(
                f"a natural spline in the ranks of {name} ({coding.df} degrees of freedom)"
            )
        else:
            ranked.append(name)
    if ranked:
        adjusted.append(f"the ranks of {in_prose(ranked)}")
    sentences = [f"The model had {in_prose(numbers)}."] if numbers else []
    if adjusted:
        sentences.append(f"The analysis was adjusted for {in_prose(adjusted)}.")
    return sentences


def _on_linear_model(fit: Fit, is_for_all: bool, cite: Citations) -> list[str]:
    design = fit.design
    terms = in_prose(map(design.term_name, design.model_terms), 30)
    start = "The" if is_for_all else "Where stated, the"
    sentences = [
        f"{start} relative effects came from a linear model with the term"
        f"{'s' if len(design.model_terms) > 1 else ''} {terms}, fitted to the ranks by least "
        "squares.",
        f"Its covariance was the bias-reduced sandwich estimate{cite('Bell & McCaffrey, 2002')}, "
        f"with each {unit_of(fit.adjustment.with_tests)} as an independent unit, and with "
        f"degrees of freedom for small samples{cite('Tipton & Pustejovsky, 2015')}.",
    ]
    if design.factors:
        held = ", with numbers at their means" if design.covariates else ""
        if len(design.categorical) > 1:
            sentences.append(f"A level's effect was averaged equally over the other factors{held}.")
    return sentences


def _has_ties(fit: Fit) -> bool:
    """Imputed values are among the observed ones, and so tie with them."""
    n_distinct = fit.codes.max(axis=1) + 1
    n_values = fit.design.cell_sizes.sum(axis=1)
    return bool(fit.completed or (n_distinct < n_values).any())


def ranked(ranking: Ranking, fit: Fit, cite: Citations) -> str:
    """A clause, without a capital or a full stop."""
    if ranking.of == "decided pairs":
        if len(fit.design.endpoints) == 1:
            return "each pair of subjects was a win or a loss, or if undecided a tie"
        return (
            "the first part that decided a pair of subjects made it a win or a loss, and a pair "
            "that no part decided was a tie"
        )
    nouns = nouns_of(fit.design)
    values = "the values" if len(fit.design.endpoints) == 1 else "each endpoint's values"
    if ranking.of == "nothing":
        return f"{values} were not ranked, so the test is a parametric one, on the raw values"
    if ranking.of == "differences":
        zeros = "without the zeros and with mid-ranks for ties"
        if ranking.keeps_zeros:
            source = cite("Pratt, 1959")
            zeros = f"with mid-ranks for ties; the zeros were left out after ranking{source}"
        return f"for each pair of levels, the sizes of the paired differences were ranked, {zeros}"
    if ranking.of == "residuals":
        where = f"within {nouns.stratum.many}" if ranking.inside else "together"
        if ranking.slice_factors:
            where += f", separately at each level of {in_prose(ranking.slice_factors)}"
        return f"the model's residuals were ranked {where}, with mid-ranks for ties"
    if ranking.of == "aligned values":
        sources = cite("Hodges & Lehmann, 1962", "Larock, 2023")
        how = f"centred within {nouns.stratum.many} and then ranked together{sources}"
        return f"{values} were {how}; tied values got mid-ranks"
    among = f"within each {nouns.within(ranking.inside).one}" if ranking.inside else "together"
    text = f"{values} were ranked {among}"
    if ranking.by_pair:
        text = f"{values} were ranked anew for each pair of levels"
        text += f", {among}" if ranking.inside else ""
    if ranking.slice_factors:
        text += f", separately at each level of {in_prose(ranking.slice_factors)}"
    return text + ("; tied values got mid-ranks" if _has_ties(fit) else "; there were no ties")


def on_values(fit: Fit) -> list[str]:
    notations = fit.design.endpoints.notations
    sentences = []
    if limits := [text for notation in notations.values() for text in notation.limits.values()]:
        sentences.append(
            f"Values beyond a limit of measurement ({in_prose(dict.fromkeys(limits), 4)}) were "
            "tied at the bottom or the top, with any measured value that lay beyond the widest "
            "limit."
        )
    if any(isinstance(finding, RoundedTies) for finding in fit.findings):
        sentences.append("Values that differed only by rounding error counted as tied.")
    return sentences


def mean_distribution(fit: Fit) -> str:
    """What a relative effect compares a cell with."""
    text = "the pooled data"
    if fit.options.effect == "unweighted":
        text = "the cells' unweighted mean distribution"
    if fit.options.align:
        return f"{text} after alignment"
    if not fit.design.strata:
        return text
    stratum = nouns_of(fit.design).stratum
    return f"{text} of the same stratum" + ("" if stratum == STRATUM else f" ({stratum.one})")


def on_effects(fit: Fit, procedures: Sequence[Procedure], cite: Citations) -> list[str]:
    if not any(procedure.uses_effects for procedure in procedures):
        return []
    source = cite("Brunner & Puri, 2001")
    if fit.options.effect == "unweighted":
        source += f"; it was estimated from pseudo-ranks{cite('Brunner et al., 2017')}"
    definition = (
        "A relative effect is the probability that a value from its cell exceeds a value from "
        f"{mean_distribution(fit)}, with ties counting half{source}."
    )
    assumed = {procedure.cov_type for procedure in procedures}
    sentences = [definition, *(text for name, text in _COVARIANCES.items() if name in assumed)]
    if any(procedure.is_linear for procedure in procedures):
        sentences += _on_linear_model(fit, not mixes_models(procedures), cite)
    return sentences


def mixes_models(procedures: Sequence[Procedure]) -> bool:
    return len({procedure.is_linear for procedure in procedures if procedure.uses_effects}) > 1


def on_missing_values(fit: Fit, cite: Citations) -> list[str]:
    design = fit.design
    subject = nouns_of(design).subject
    count = len(fit.codes)
    _, planned, unplaced = attendance(design)
    total = int(planned.sum()) * count
    used = int(design.cell_sizes.sum())
    lost = f"We left out {count_of(unplaced, 'row')} with a missing label or a level without data."
    if total == used and design.subject is not None and follows_unevenly(design):
        sizes = np.bincount(design.subject)
        uneven = (
            f"{subject.many.capitalize()} had {sizes.min():,} to {sizes.max():,} observations, and "
            "all were used, which assumes that their number does not depend on their values."
        )
        return [lost, uneven] if unplaced else [uneven]
    if total == used and unplaced:
        return [lost]
    if total == used:
        # An empty cell may be a plot that was lost, or one that was never planned.
        is_known = design.subject is not None or not empty_cells(design)
        return ["No values were missing."] if is_known else []
    share = f"Of {total:,} values, {total - used:,} ({1 - used / total:.1%})"
    if fit.completed:
        handling = (
            f"{share} were missing or unusable. The missing visits of the analysed {subject.many} "
            f"were imputed {len(fit.completed.codes):,} times by regression on normal scores "
            "within groups, assuming that they are missing at random, and the results were pooled"
            f"{cite('Rubin, 1987')}."
        )
    elif design.with_incomplete:
        n_dropped = design.with_incomplete.n_subjects - design.n_subjects
        dropped = Noun(*(f"incomplete {form}" for form in subject)).counted(n_dropped)
        handling = (
            f"{share} were missing or were left out with {dropped}, which assumes that values are "
            "missing completely at random."
        )
    else:
        handling = (
            f"{share} were missing or unusable. None was imputed and the others were used, which "
            "assumes that values are missing completely at random."
        )
    return [lost, handling] if unplaced else [handling]
