"""The hypotheses K'p = 0 that term=, contrast= and by= mean."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..design import contrasts
from ..design.contrasts import Slice
from ..design.structure import Design, Term
from ..errors import DesignError, listing
from ..estimation.fit import Fit
from ..estimation.parameters import Parameters, TermBasis
from ..findings import Finding
from ..numerics.arrays import Floats
from ..options import Contrast, Factors, Label


@dataclass(frozen=True)
class Hypothesis:
    """K'p = 0 for orthonormal columns K, so that T = KK' projects on the term.

    For crossed factors T is the Kronecker product of I - J/k over the term's factors and J/k over
    the others (Brunner and Puri 2001, section 1.6). Joint endpoints make it I (x) T. In the
    linear model p holds the coefficients, and it is their weights on the rows that are orthonormal.
    """

    label: Label  # the levels of by=, then the term
    basis: Floats  # K: [effects, k]. It has no columns if the term cannot be estimated.
    repeated: bool  # compares visits of the same subjects
    findings: Sequence[Finding] = ()


def term_hypotheses(
    fit: Fit, term: Factors, contrast: Contrast | None, by: Factors
) -> tuple[list[str], list[Hypothesis]]:
    """The names of the labels' parts, and a hypothesis for each slice and term."""
    design = fit.design
    parameters = fit.parameters
    joined = fit.batching.joined
    wanted = None if term is None else parameters.find_term(term)

    def of_rows(label: Label, rows: Floats) -> Hypothesis:
        basis = parameters.basis_of(rows)
        is_of_cells = not fit.estimator.traits.has_design_df
        return Hypothesis(label, basis, is_of_cells and _compares_visits(design, basis))

    if wanted is None and by is None and joined > 1 and parameters.spans_endpoints(contrast):
        return ["term"], [of_rows(("contrast",), parameters.across_endpoints(contrast)[1])]
    slices = contrasts.slices_by(design, by, wanted or ())
    hypotheses = []
    for part in slices:
        if contrast is None:
            for factors, (basis, findings) in _chosen(parameters, part, wanted).items():
                repeated = bool(set(factors) & set(design.within))
                label = (*part.label, design.term_name(factors))
                hypotheses.append(Hypothesis(label, basis, repeated, findings))
        else:
            name = f"contrast of {design.term_name(wanted)}" if wanted else "contrast"
            rows = parameters.contrasts(contrast, wanted, part).rows
            hypotheses.append(of_rows((*part.label, name), rows))
    if joined > 1:
        hypotheses = [replace(one, basis=np.kron(np.eye(joined), one.basis)) for one in hypotheses]
    return [*design.factor_names(slices[0].held), "term"], hypotheses


def _chosen(parameters: Parameters, part: Slice, wanted: Term | None) -> dict[Term, TermBasis]:
    design = parameters.design
    chosen = parameters.term_bases(part, wanted)
    if wanted and not chosen:
        terms = contrasts.terms_inside(parameters.terms, part)
        raise DesignError(
            f"{design.term_name(wanted)!r} is not a term of the formula, whose terms here are "
            f"{listing(map(design.term_name, terms))}. Add it to the formula, or pass contrast=."
        )
    return chosen


def _compares_visits(design: Design, basis: Floats) -> bool:
    """Whether two visits of one group have different coefficients, other than zero."""
    columns = np.hstack(np.split(basis, len(basis) // design.n_cells))
    rows = np.vstack([columns, np.zeros(columns.shape[1])])[design.group_cells]
    used = (abs(rows) > 1e-9).any(axis=2)
    first = rows[np.arange(len(rows)), used.argmax(axis=1)]
    return bool((used & (abs(rows - first[:, None]) > 1e-9).any(axis=2)).any())
