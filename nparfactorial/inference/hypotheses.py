"""Turn term=, contrast= and by= into hypotheses K'p = 0 about the effects."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..design import contrasts
from ..design.structure import Design, Term
from ..errors import DesignError, Log, listing
from ..estimation.covariance import Covariance
from ..estimation.fit import Fit
from .quadratic import clipped


@dataclass(frozen=True)
class Hypothesis:
    label: tuple[Any, ...]  # the levels of by=, then the term
    basis: Array  # orthonormal columns over (endpoint, cell) pairs
    repeated: bool  # compares visits of the same subjects


def term_hypotheses(
    design: Design, term: Any, contrast: Any, by: Any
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


def _chosen(design: Design, bases: dict[Term, Array], wanted: Term | None) -> dict[Term, Array]:
    if wanted is None:
        return bases
    chosen = {term: basis for term, basis in bases.items() if set(term) == set(wanted)}
    if not chosen:
        raise DesignError(
            f"{design.term_name(wanted)!r} is not a term of the formula, whose terms here are "
            f"{listing(map(design.term_name, bases))}. Add it to the formula, or pass contrast=."
        )
    return chosen


def _compares_visits(design: Design, basis: Array) -> bool:
    """Whether two visits of one group have different coefficients, other than zero."""
    columns = np.hstack(np.split(basis, len(basis) // design.n_cells))
    rows = np.vstack([columns, np.zeros(columns.shape[1])])[design.group_cells]
    used = (abs(rows) > 1e-9).any(axis=2)
    first = rows[np.arange(len(rows)), used.argmax(axis=1)]
    return bool((used & (abs(rows - first[:, None]) > 1e-9).any(axis=2)).any())


def project(fit: Fit, columns: Array, covariance: Covariance, log: Log) -> tuple[Array, Array]:
    """The estimates of some contrasts, and their covariance without noise or negative parts."""
    total = covariance.total
    matrix = columns.T @ total @ columns
    varies = abs(matrix.diagonal()) > 1e-12 * (total.diagonal() @ columns**2)
    matrix *= np.outer(varies, varies)
    if fit.design.within or len(fit.codes) > 1:
        repaired = clipped(matrix) if fit.design.gaps.any() else matrix
        if repaired is not matrix:
            log.note(
                "Missing values made the estimated covariance indefinite; its negative "
                "eigenvalues are set to zero."
            )
            matrix = repaired
    return columns.T @ fit.effects, matrix


def no_variance(fit: Fit, what: str) -> str:
    other = "homogeneity_test()" if len(fit.design.factors) == 1 else "a one-factor model"
    if fit.options.hypothesis == "H0p":
        return (
            f"There is no variance to test {what}, so the result is NaN: its cells are constant "
            f"or do not overlap. Use hypothesis='H0F', or {other} with inference='exact'."
        )
    return (
        f"There is no variance to test {what}, so the result is NaN: the ranks behind it are the "
        f"same for all subjects of a cell. If the cells differ, use {other} with inference='exact'."
    )


def null_hypothesis(fit: Fit, what: str) -> str:
    if fit.options.hypothesis == "H0p":
        return f"H0p: {what} on the relative effects"
    inside = " inside strata" if fit.design.strata else ""
    return f"H0F: {what} on the distributions{inside}"
