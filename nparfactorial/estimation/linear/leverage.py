"""Bell and McCaffrey's (2002) adjustment of each unit's residuals, known as CR2.

A fit draws a unit's residuals towards 0. With the hat matrix P = QQ', multiplying them by

    A_g = (I - P_gg)^(-1/2)

undoes that on average. No matrix is larger than the lesser of a unit's rows and Q's columns, since
A_g = I + Q_g f(Q_g'Q_g) Q_g' with f(x) = ((1 - x)^(-1/2) - 1) / x.

Where P_gg has the eigenvalue 1, as for a cell of one subject, the residual is 0 whatever the error
was. A_g is 0 there, and that part of an estimate is `unseen`: its variance has to be borrowed.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Floats, Ints, chunks, grams, transposed
from .least_squares import LeastSquares
from .units import Run, Units

_WHOLE = 1 - 1e-9  # a leverage that leaves no residual


class Compact(NamedTuple):
    """Units of one size, rotated to no more rows than Q has columns: [units, rows, columns]."""

    hat: Floats  # Q, with the strata's intercepts
    adjusted: Floats  # AQ, without them


class Leverage:
    def __init__(self, fit: LeastSquares, units: Units) -> None:
        # A thin stratum's intercept is orthogonal to all else in its unit, and changes nothing.
        strata = np.flatnonzero(~units.is_thin)
        intercepts = (units.stratum[:, None] == strata) / np.sqrt(
            np.bincount(units.stratum)[strata]
        )
        self.hat = np.hstack([fit.basis, intercepts])
        self._rank = fit.rank
        self.adjusted = np.empty(fit.basis.shape)  # AQ
        self.adjusted_ones = np.empty(len(fit.basis))  # A1
        self.compact: list[Compact] = []
        self._unseen: list[tuple[Ints, Floats]] = []
        for run in units.runs:
            self._adjust(run)
        # The rows of the units that have an unseen part, and that part of Q.
        self.unseen_rows = np.concatenate([np.empty(0, np.intp), *(at for at, _ in self._unseen)])
        self.unseen = np.vstack([np.empty((0, fit.rank)), *(part for _, part in self._unseen)])

    def has_unseen(self, span: Floats) -> bool:
        """Whether some contrast, with loadings of length 1, has to borrow variance."""
        return bool((abs(self.unseen @ span) > 1e-7).any())

    def _adjust(self, run: Run) -> None:
        hat = run.by_unit(self.hat)
        adjusted = run.by_unit(self.adjusted)
        ones = run.by_unit(self.adjusted_ones[:, None])
        is_tall = run.size > hat.shape[2]
        rotated = []
        for part in chunks(len(hat), 4 * hat[0].size):
            values, vectors = _principal_rows(hat[part])
            left = np.sqrt(np.where(values < _WHOLE, 1 - values, 1))
            gain = np.where(values < _WHOLE, 1 / (left * (1 + left)), -1)[..., None]  # f
            along = transposed(vectors) @ hat[part, :, : self._rank]
            adjusted[part] = hat[part, :, : self._rank] + vectors @ (gain * along)
            ones[part] = 1 + vectors @ (gain * vectors.sum(axis=1)[..., None])
            is_whole = values >= _WHOLE
            if len(at := np.flatnonzero(is_whole.any(axis=1))):
                rows = run.rows.start + run.size * (part.start + at)[:, None] + np.arange(run.size)
                unseen = vectors[at] @ (is_whole[at, :, None] * along[at])
                self._unseen.append((rows.ravel(), unseen.reshape(rows.size, -1)))
            if is_tall:
                rotation = transposed(np.linalg.qr(hat[part])[0])
                rotated.append((rotation @ hat[part], rotation @ adjusted[part]))
        if is_tall:
            hat, adjusted = map(np.concatenate, zip(*rotated, strict=True))
        self.compact.append(Compact(hat, adjusted))


def _principal_rows(hat: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of each P_gg, and its eigenvectors times their roots: [units, rows, m]."""
    if hat.shape[1] == 1:
        values = (hat**2).sum(axis=2)
        return values, np.sqrt(values)[..., None]
    if hat.shape[1] > hat.shape[2]:
        values, vectors = np.linalg.eigh(grams(hat))
        return values, hat @ vectors
    values, vectors = np.linalg.eigh(hat @ transposed(hat))
    return values, vectors * np.sqrt(values.clip(0))[:, None, :]
