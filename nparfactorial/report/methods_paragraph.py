"""The methods paragraph of a paper: the data, the ranking, each result's passage, the sources."""

import platform
from collections.abc import Sequence
from functools import cache
from importlib import resources

import numpy as np
import pandas as pd
import scipy

from ..design.attendance import attendance
from ..design.cells import parents
from ..design.structure import Design
from ..errors import DesignError, count_of, in_prose
from ..estimation.fit import Fit
from ..findings import RoundedTies
from ..version import __version__
from .printable import Printable
from .procedures import Procedure, fit_key
from .render import Section

_COVARIANCES = {
    "pooled": "Tests assumed one variance of the ranks in all cells.",
    "cs": "Tests within subjects assumed compound symmetry.",
}


class MethodsParagraph(Printable):
    """The result of ``methods``. It prints with its references.

    Attributes
    ----------
    text : str
        The paragraph, in one line.
    references : list of str
        The works that it cites.
    notes : list of str
        The warnings of the results that it describes. They are no part of the text.
    """

    def __init__(self, fit: Fit, results: Sequence[object]) -> None:
        procedures = [_procedure_of(result, fit) for result in results]
        passages = dict.fromkeys(passage for own in procedures for passage in own.passages)
        software = (
            f"The analysis used nparfactorial {__version__} (Python {platform.python_version()}, "
            f"NumPy {np.__version__}, SciPy {scipy.__version__})."
        )
        sentences = [*_design(fit.design), *_ranking(fit), *_missing(fit), *passages, software]
        self.text = " ".join(filter(None, sentences))
        self.references = cited_in(self.text)
        self.notes = list(dict.fromkeys(note for own in procedures for note in own.cautions))

    def _sections(self) -> list[Section]:
        return [
            Section("Statistical methods", text=[self.text], key="methods"),
            Section("References", text=self.references, key="references"),
            *[Section("Warnings to settle first", notes=self.notes, key="warnings")]
            * bool(self.notes),
        ]


@cache
def bibliography() -> dict[str, str]:
    """Each work in full, by its citation in a text."""
    lines = (resources.files(__package__) / "bibliography.txt").read_text("utf-8").splitlines()
    return dict(line.split(" | ") for line in lines)


def cited_in(text: str) -> list[str]:
    return [full for cited, full in bibliography().items() if cited in text]


def _procedure_of(result: object, fit: Fit) -> Procedure:
    procedure = getattr(result, "_procedure", None)
    if isinstance(result, pd.DataFrame) and "procedure" in result.attrs:
        procedure = Procedure(*result.attrs["procedure"])
    if not isinstance(procedure, Procedure):
        raise DesignError(
            f"methods() takes the results that the paper reports, as in res.methods(res.ats()), "
            f"not a {type(result).__name__}."
        )
    if procedure.fit != fit_key(fit):
        raise DesignError(
            "One of these results comes from a fit with other data or options, which this "
            "paragraph would misstate. Call methods() of that fit for it."
        )
    return procedure


def _factor(design: Design, index: int) -> str:
    factor = design.factors[index]
    traits = [f"{factor.size:,} {'ordered ' * bool(factor.shape)}levels"]
    if design.within:
        traits.append("within subjects" if index in design.within else "between subjects")
    if above := parents(design.terms, index):
        traits.append(f"nested in {design.term_name(above)}")
    return f"{factor.name} ({', '.join(traits)})"


def _design(design: Design) -> list[str]:
    endpoints, factors = design.endpoints, [_factor(design, i) for i in design.all_factors]
    what = in_prose(endpoints.names) if len(endpoints) <= 8 else f"{len(endpoints):,} endpoints"
    if endpoints.is_priority:
        what = f"a hierarchical outcome ({', then '.join(endpoints.names)})"
    size = count_of(design.nobs, "independent observation")
    if design.subject is not None:
        size = f"{design.nobs:,} observations of {count_of(design.n_subjects, 'subject')}"
    covariates = in_prose(design.covariates.names)
    return [
        f"We analysed {what} in {size} with nonparametric, rank-based methods.",
        f"The factor{' was' if len(factors) == 1 else 's were'} {in_prose(factors)}.",
        f"A subset of the data was used ({design.facts.get('Subset')})."
        * ("Subset" in design.facts),
        f"The analysis was stratified by {design.strata.name} ({design.n_strata:,} strata)."
        if design.strata
        else "",
        f"It was adjusted for the ranks of {covariates}." * bool(covariates),
        "A subject's replicates in a cell were treated as dependent." * design.has_replicates,
    ]


def _ranking(fit: Fit) -> list[str]:
    design, options, endpoints = fit.design, fit.options, fit.design.endpoints
    limits = [text for own in endpoints.notations.values() for text in own.limits.values()]
    further = [
        f"Values beyond a limit of measurement ({in_prose(dict.fromkeys(limits), 4)}) were tied at "
        "the bottom or the top, with any measured value that lay beyond the widest limit."
        * bool(limits),
        "Values that differed only by rounding error counted as tied."
        * any(isinstance(finding, RoundedTies) for finding in fit.findings),
    ]
    if endpoints.is_priority:
        return [
            "The first part that decided a pair of subjects made it a win or a loss, and a pair "
            "that no part decided was a tie.",
            *further,
        ]
    ranked = "The values were" if len(endpoints) == 1 else "Each endpoint's values were"
    how = "ranked within strata" if design.strata else "ranked together"
    if options.align:
        how = (
            "centred within strata and then ranked together (Hodges & Lehmann, 1962; Larock, 2023)"
        )
    has_ties = options.align or (fit.codes.max(axis=1) + 1 < design.cell_sizes.sum(axis=1)).any()
    pooled = "the pooled data (Brunner & Puri, 2001)"
    if options.effect == "unweighted":
        pooled = "the cells' unweighted mean distribution (pseudo-ranks; Brunner et al., 2017)"
    return [
        f"{ranked} {how}; " + ("tied values got mid-ranks." if has_ties else "there were no ties."),
        *further,
        "A relative effect is the probability that a value from its cell exceeds a value from "
        f"{pooled}, with ties counting half.",
        _COVARIANCES.get(options.cov_type, ""),
    ]


def _missing(fit: Fit) -> list[str]:
    design, count = fit.design, len(fit.codes)
    planned, unplaced = attendance(design)
    total, used = int(planned.sum()) * count, int(design.cell_sizes.sum())
    lost = f"We left out {count_of(unplaced, 'row')} with a missing label or a level without data."
    if total == used:
        return [lost if unplaced else "No values were missing."]
    share = f"Of {total:,} values, {total - used:,} ({1 - used / total:.1%})"
    if fit.completed:
        handling = (
            f"{share} were missing or unusable. The missing visits of the analysed subjects were "
            f"imputed {len(fit.completed.codes):,} times by regression on normal scores within "
            "groups, assuming that they are missing at random, and the results were pooled "
            "(Rubin, 1987)."
        )
    elif design.with_incomplete:
        dropped = count_of(
            design.with_incomplete.n_subjects - design.n_subjects, "incomplete subject"
        )
        handling = (
            f"{share} were missing or were left out with {dropped}, which assumes that values are "
            "missing completely at random."
        )
    else:
        handling = (
            f"{share} were missing or unusable. None was imputed and the others were used, which "
            "assumes that values are missing completely at random."
        )
    return [lost * bool(unplaced), handling]
