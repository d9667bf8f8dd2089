"""Estimate contrasts of the effects, with their covariance and its degrees of freedom."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, divide
from ..design.structure import Design, group_membership
from ..estimation.covariance import Covariance
from ..findings import IndefiniteCovariance, UnstructuredBetweenSubjects
from .quadratic import clipped
from .records import Call


@dataclass(frozen=True)
class Projection:
    columns: Floats  # over (endpoint, cell) pairs
    estimate: Floats
    covariance: Floats  # without noise or negative parts
    parts: Covariance

    def column_df(self) -> Floats:
        """Satterthwaite's, for each contrast."""
        variance, spread = self.covariance.diagonal(), self.parts.contrast_spread(self.columns)
        return np.where(variance > 0, divide(variance**2, spread, np.inf), np.inf)

    def trace_df(self, chosen: Bools | slice = slice(None)) -> float:
        """Box's, for some of the contrasts together."""
        spread = self.parts.trace_spread(self.columns[:, chosen])
        return float(divide(self.covariance.diagonal()[chosen].sum() ** 2, spread, np.inf))


class Projector:
    """Make it before the contrasts, so that a design without a covariance is refused at once."""

    def __init__(self, call: Call, covariance: Covariance | None = None) -> None:
        self._fit, self._findings = call.fit, call.findings
        self._is_symmetric = covariance is None and call.fit.options.cov_type == "cs"
        self._parts = covariance or call.fit.estimator.test_covariance
        call.findings.extend(call.fit.estimator.findings)

    def __call__(self, columns: Floats) -> Projection:
        design, estimator, parts = self._fit.design, self._fit.estimator, self._parts
        if self._is_symmetric and not _inside_subjects(design, columns):
            self._findings.append(UnstructuredBetweenSubjects())
            parts = estimator.null_covariance
        matrix = columns.T @ parts.total @ columns
        varies = abs(matrix.diagonal()) > 1e-12 * (parts.total.diagonal() @ columns**2)
        matrix *= np.outer(varies, varies)
        has_gaps = (design.within or len(design.endpoints) > 1) and design.gaps.any()
        repaired = clipped(matrix) if has_gaps else matrix
        if repaired is not matrix:
            self._findings.append(IndefiniteCovariance())
        return Projection(columns, columns.T @ estimator.effects.ravel(), repaired, parts)


def _inside_subjects(design: Design, columns: Floats) -> bool:
    by_endpoint = columns.reshape(len(design.endpoints), design.n_cells, -1)
    sums = group_membership(design.group_cells) @ by_endpoint
    return bool((abs(sums) <= 1e-6 * abs(columns).max(initial=0)).all())
