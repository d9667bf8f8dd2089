"""The hypotheses K'p = 0 that term=, contrast= and by= mean."""

from dataclasses import dataclass, replace

import numpy as np

from ..design import contrasts
from ..design.structure import Design, Term
from ..errors import DesignError, listing
from ..estimation.fit import Fit
from ..numerics.arrays import Floats
from ..options import Contrast, Factors, Label


@dataclass(frozen=True)
class Hypothesis:
    """K'p = 0 for orthonormal columns K, so that T = KK' projects on the term.

    For crossed factors T is the Kronecker product of I - J/k over the term's factors and J/k over
    the others (Brunner and Puri 2001, section 1.6). Joint endpoints make it I (x) T.
    """

    label: Label  # the levels of by=, then the term
    basis: Floats  # K: [effects, k]
    repeated: bool  # compares visits of the same subjects


def term_hypotheses(
    fit: Fit, term: Factors, contrast: Contrast | None, by: Factors
) -> tuple[list[str], list[Hypothesis]]:
    """The names of the labels' parts, and a hypothesis for each slice and term."""
    design = fit.design
    joined = fit.batching.joined
    wanted = None if term is None else contrasts.find_factors(design, term)
    if wanted is None and by is None and joined > 1 and contrasts.spans_endpoints(design, contrast):
        basis = contrasts.orthonormal(contrasts.effect_contrasts(design, contrast)[1].T)
        return ["term"], [Hypothesis(("contrast",), basis, _compares_visits(design, basis))]
    slices = contrasts.slices_by(design, by, wanted or ())
    hypotheses = []
    for part in slices:
        if contrast is None:
            bases = _chosen(design, contrasts.term_bases(design, part), wanted)
            for factors, basis in bases.items():
                repeated = bool(set(factors) & set(design.within))
                label = (*part.label, design.term_name(factors))
                hypotheses.append(Hypothesis(label, basis, repeated))
        else:
            matrix = contrasts.cell_contrasts(design, contrast, wanted, part)[1]
            basis = contrasts.orthonormal((matrix / abs(matrix).max(axis=1, keepdims=True)).T)
            name = f"contrast of {design.term_name(wanted)}" if wanted else "contrast"
            repeated = _compares_visits(design, basis)
            hypotheses.append(Hypothesis((*part.label, name), basis, repeated))
    if joined > 1:
        hypotheses = [replace(one, basis=np.kron(np.eye(joined), one.basis)) for one in hypotheses]
    return [*design.factor_names(slices[0].held), "term"], hypotheses


def _chosen(design: Design, bases: dict[Term, Floats], wanted: Term | None) -> dict[Term, Floats]:
    chosen = {term: b for term, b in bases.items() if wanted is None or set(term) == set(wanted)}
    if wanted and not chosen:
        raise DesignError(
            f"{design.term_name(wanted)!r} is not a term of the formula, whose terms here are "
            f"{listing(map(design.term_name, bases))}. Add it to the formula, or pass contrast=."
        )
    return chosen


def _compares_visits(design: Design, basis: Floats) -> bool:
    """Whether two visits of one group have different coefficients, other than zero."""
    columns = np.hstack(np.split(basis, len(basis) // design.n_cells))
    rows = np.vstack([columns, np.zeros(columns.shape[1])])[design.group_cells]
    used = (abs(rows) > 1e-9).any(axis=2)
    first = rows[np.arange(len(rows)), used.argmax(axis=1)]
    return bool((used & (abs(rows - first[:, None]) > 1e-9).any(axis=2)).any())
