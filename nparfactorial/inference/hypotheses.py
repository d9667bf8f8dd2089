"""Turn term=, contrast= and by= into hypotheses K'p = 0 about the effects."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..design import contrasts
from ..design.structure import Design, Term
from ..errors import DesignError, listing
from ..options import Contrast, Factors, Label


@dataclass(frozen=True)
class Hypothesis:
    label: Label  # the levels of by=, then the term
    basis: Floats  # orthonormal columns over (endpoint, cell) pairs
    repeated: bool  # compares visits of the same subjects


def term_hypotheses(
    design: Design, term: Factors, contrast: Contrast | None, by: Factors
) -> tuple[list[str], list[Hypothesis]]:
    """The names of the labels' parts, and a hypothesis for each slice and term."""
    wanted = None if term is None else contrasts.find_factors(design, term)
    if wanted is None and by is None and contrasts.spans_endpoints(design, contrast):
        basis = contrasts.orthonormal(contrasts.effect_contrasts(design, contrast)[1].T)
        return ["term"], [Hypothesis(("contrast",), basis, _compares_visits(design, basis))]
    parts, found = contrasts.slices_by(design, by, wanted or ()), []
    for part in parts:
        if contrast is None:
            for own, basis in _chosen(design, contrasts.term_bases(design, part), wanted).items():
                repeated = bool(set(own) & set(design.within))
                found.append(((*part.label, design.term_name(own)), basis, repeated))
        else:
            matrix = contrasts.cell_contrasts(design, contrast, wanted, part)[1]
            basis = contrasts.orthonormal((matrix / abs(matrix).max(axis=1, keepdims=True)).T)
            name = f"contrast of {design.term_name(wanted)}" if wanted else "contrast"
            found.append(((*part.label, name), basis, _compares_visits(design, basis)))
    each = np.eye(len(design.endpoints))
    names = [*(design.factors[index].name for index in parts[0].held), "term"]
    return names, [Hypothesis(label, np.kron(each, basis), rep) for label, basis, rep in found]


def _chosen(design: Design, bases: dict[Term, Floats], wanted: Term | None) -> dict[Term, Floats]:
    if wanted is None:
        return bases
    chosen = {term: basis for term, basis in bases.items() if set(term) == set(wanted)}
    if not chosen:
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
