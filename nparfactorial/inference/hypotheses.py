"""Contrasts K'p of the effects: those that term=, contrast= and by= mean, and their estimates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..design import contrasts
from ..design.structure import Design, Term, group_membership
from ..errors import DesignError, listing
from ..estimation.covariance import Covariance
from ..estimation.estimator import Purpose, Scope
from ..estimation.fit import Fit
from ..findings import IndefiniteCovariance, UnstructuredBetweenSubjects
from ..numerics.arrays import Bools, Floats, diagonals, divide
from ..numerics.matrices import projected
from ..numerics.quadratic_forms import clipped
from ..options import Contrast, Factors, Label
from .records import Call

_NOISE = 1e-30  # the variance of an effect that only rounding error moves


@dataclass(frozen=True)
class Hypothesis:
    label: Label  # the levels of by=, then the term
    basis: Floats  # orthonormal columns over (endpoint, cell) pairs
    repeated: bool  # compares visits of the same subjects


def term_hypotheses(
    fit: Fit, term: Factors, contrast: Contrast | None, by: Factors
) -> tuple[list[str], list[Hypothesis]]:
    """The names of the labels' parts, and a hypothesis for each slice and term."""
    design = fit.design
    p = fit.n_joined
    wanted = None if term is None else contrasts.find_factors(design, term)
    if wanted is None and by is None and p > 1 and contrasts.spans_endpoints(design, contrast):
        basis = contrasts.orthonormal(contrasts.effect_contrasts(design, contrast)[1].T)
        return ["term"], [Hypothesis(("contrast",), basis, _compares_visits(design, basis))]
    parts = contrasts.slices_by(design, by, wanted or ())
    found = []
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
    names = [*design.factor_names(parts[0].held), "term"]
    if p > 1:
        found = [(label, np.kron(np.eye(p), basis), repeated) for label, basis, repeated in found]
    return names, [Hypothesis(*entry) for entry in found]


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


@dataclass(frozen=True)
class Projection:
    columns: Floats  # over (endpoint, cell) pairs
    estimate: Floats  # endpoints tested singly are a leading axis of this and the next
    covariance: Floats  # without noise or negative parts
    parts: Covariance
    loadings: Floats  # the columns, over the entries of `parts`
    sizes: Floats | None  # [effects, columns], if a column rests on only some subjects

    @cached_property
    def varies(self) -> Bools:
        return np.asarray(self.covariance.any(axis=(-2, -1)))

    def column_df(self) -> Floats:
        """Satterthwaite's, for each contrast."""
        variance = diagonals(self.covariance)
        spread = self.parts.contrast_spread(self.loadings)
        return np.where(variance > 0, divide(variance**2, spread, np.inf), np.inf)

    @cached_property
    def imputation_df(self) -> float:
        return self.parts.imputation_df(self.loadings)

    def trace_df(self, chosen: Bools | slice = slice(None)) -> Floats:
        """Box's, for some of the contrasts together."""
        spread = self.parts.trace_spread(self.loadings[:, chosen])
        trace = diagonals(self.covariance)[..., chosen].sum(axis=-1)
        return np.where(trace > 0, divide(trace**2, spread, np.inf), np.inf)


class Projector:
    def __init__(self, call: Call, purpose: Purpose = "test") -> None:
        self._fit = call.fit
        self._findings = call.findings
        self._purpose = purpose
        call.findings.extend(call.fit.estimator.findings)

    def __call__(self, columns: Floats, scope: Scope = "joint") -> Projection:
        design = self._fit.design
        purpose = self._purpose
        is_symmetric = purpose == "test" and self._fit.options.cov_type == "cs"
        if is_symmetric and not _inside_subjects(design, columns):
            self._findings.append(UnstructuredBetweenSubjects())
            purpose = "null"
        estimated = self._fit.estimator.contrasts(columns, purpose, scope)
        estimate, parts, loadings, found, sizes = estimated
        self._findings.extend(found)
        matrix = projected(parts.total, loadings)
        noise = 1e-12 * (diagonals(parts.total) @ loadings**2) + _NOISE * (columns**2).sum(axis=0)
        varies = abs(diagonals(matrix)) > noise
        matrix *= varies[..., None] & varies[..., None, :]
        has_gaps = (design.within or self._fit.n_joined > 1) and design.gaps.any()
        repaired = clipped(matrix) if has_gaps else matrix
        if repaired is not matrix:
            self._findings.append(IndefiniteCovariance())
        return Projection(columns, estimate, repaired, parts, loadings, sizes)


def _inside_subjects(design: Design, columns: Floats) -> bool:
    by_endpoint = columns.reshape(-1, design.n_cells, columns.shape[1])
    sums = group_membership(design.group_cells) @ by_endpoint
    return bool((abs(sums) <= 1e-6 * abs(columns).max(initial=0)).all())
