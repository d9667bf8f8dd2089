"""What every estimator of the effects makes, and all that a test may know of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from ..findings import Finding, IndefiniteCovariance
from ..numerics.arrays import Bools, Floats, diagonals
from ..numerics.matrices import projected
from ..numerics.quadratic_forms import clipped
from ..numerics.satterthwaite import matched_df
from ..options import CovType
from .covariance import Covariance
from .diagnostics import Diagnostics
from .pooling import Pooling

CovarianceName: TypeAlias = (
    CovType | Literal["permutation", "between strata", "imputed", "sandwich"]
)

_NOISE = 1e-30  # the variance of an effect that only rounding error moves


class CovarianceTraits(NamedTuple):
    """What a covariance rests on. Tests ask for a trait, and never for the estimator."""

    name: CovarianceName  # only to be printed
    is_exact: bool = False  # that of permuting the rows, which costs no degrees of freedom
    strata_are_units: bool = False  # so that one independent unit holds all the cells
    needs_df: bool = False  # they stay few in large studies, so no test may take them as infinite
    has_design_df: bool = False  # the design alone gives them, as in the linear model

    @property
    def has_normal_intervals(self) -> bool:
        """As published. None are published for the other covariances, which take a t quantile."""
        return not (self.is_exact or self.needs_df)


class Source(Protocol):
    """The part of an estimator that its estimates carry with them."""

    @property
    def traits(self) -> CovarianceTraits: ...
    @property
    def diagnostics(self) -> Diagnostics: ...

    def pooling(self, columns: Floats, parts: Covariance) -> Pooling: ...


@dataclass(frozen=True)
class Estimate:
    """Linear combinations K'p of the effects p, with their covariance K'VK.

    V is a sum of independent parts V_i, each with its own degrees of freedom.
    """

    columns: Floats  # K: [effects, k]
    values: Floats  # [batch, k]
    covariance: Floats  # [batch, k, k]
    parts: Covariance
    loadings: Floats  # the columns, over the entries of `parts`
    traits: CovarianceTraits
    diagnose: Callable[[], Diagnostics]  # takes a pass over the rows, which some tests can spare
    pool: Callable[[], Pooling]
    findings: Sequence[Finding] = ()
    sizes: Floats | None = None  # [effects, k], if a column rests on only some subjects

    @classmethod
    def of(
        cls,
        source: Source,
        columns: Floats,
        values: Floats,
        parts: Covariance,
        loadings: Floats | None = None,
    ) -> "Estimate":
        """A variance that is all rounding error becomes zero."""
        loadings = columns if loadings is None else loadings
        covariance = projected(parts.total, loadings)
        noise = 1e-12 * (diagonals(parts.total) @ loadings**2) + _NOISE * (columns**2).sum(axis=0)
        varies = abs(diagonals(covariance)) > noise
        covariance *= varies[:, :, None] & varies[:, None, :]
        later = (lambda: source.diagnostics, lambda: source.pooling(columns, parts))
        return cls(columns, values, covariance, parts, loadings, source.traits, *later)

    def without_negative_parts(self) -> "Estimate":
        """With gaps, each entry of V has its own subjects, and so V can be indefinite."""
        repaired = clipped(self.covariance)
        if repaired is self.covariance:
            return self
        varies = np.asarray(self.covariance.any(axis=1))  # the others would get rounding error
        repaired = repaired * (varies[:, :, None] & varies[:, None, :])
        return replace(self, covariance=repaired, findings=[*self.findings, IndefiniteCovariance()])

    @property
    def diagnostics(self) -> Diagnostics:
        return self.diagnose()

    @cached_property
    def pooling(self) -> Pooling:
        return self.pool()

    @property
    def n_columns(self) -> int:
        return self.columns.shape[1]

    @property
    def variances(self) -> Floats:
        """[batch, k]"""
        return diagonals(self.covariance)

    @cached_property
    def varies(self) -> Bools:
        """[batch]"""
        return np.asarray(self.covariance.any(axis=(1, 2)))

    @property
    def squares(self) -> Floats:
        """[effects, 1]: how much each effect counts in the columns together."""
        return (self.columns**2).sum(axis=1, keepdims=True)

    def column_df(self) -> Floats:
        """[batch, k]: (q'Vq)^2 / sum((q'V_i q)^2 / df_i) for each column q.

        Brunner and Puri (2001), equation 1.23.
        """
        df = matched_df(self.variances, self.parts.contrast_spread(self.loadings))
        return np.where(self.variances > 0, df, np.inf)

    def trace_df(self, chosen: Bools | slice = slice(None)) -> Floats:
        """[batch]: tr(TV)^2 / sum(tr(T V_i T V_i) / df_i), with T = KK' of the chosen columns.

        This is Box's f0, as SAS has it; Brunner and Puri's (2001) equation 1.21 is a special case.
        """
        trace = self.variances[:, chosen].sum(axis=1)
        df = matched_df(trace, self.parts.trace_spread(self.loadings[:, chosen]))
        return np.where(trace > 0, df, np.inf)

    @cached_property
    def imputation_df(self) -> float:
        """Of the columns together; infinite unless imputations are pooled."""
        return self.parts.imputation_df(self.loadings)
