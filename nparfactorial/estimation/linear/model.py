"""The estimator for any model matrix."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ... import thresholds
from ...findings import BorrowedVariance, Finding, IncompleteRows, SmallStrata
from ...numerics.arrays import Floats, Ints, divide, sums_by, value_per_group
from ...options import UNSAMPLED
from ...resampling.engine import Resampler, Scheme
from ..batching import Batching, EndpointMode
from ..covariance import Covariance
from ..diagnostics import Diagnostics
from ..estimate import CovarianceTraits, Estimate
from ..estimator import FitOptions, Purpose, Redrawn, Scope, check_effect_count
from .regression import Regression
from .sandwich import Ranks, Sandwich, SandwichPooling


class LinearModel:
    """A row with the predictors x has the relative effect x'beta.

    beta is estimated by least squares of H(Y) = (R - 1/2) / N on the model matrix. That is SAS's
    PROC RANK and then PROC MIXED, and the probabilistic index model with the identity link (Thas et
    al. 2012). With a column for each cell it is `CellModel`. Its `effects` are the coefficients.
    """

    traits = CovarianceTraits("sandwich", needs_df=True, has_design_df=True)
    limits = {"in the linear model": UNSAMPLED}
    cell_shares = None
    has_endpointwise_errors = True

    def __init__(
        self,
        regression: Regression,
        options: FitOptions,
        codes: Ints,
        endpoint_mode: EndpointMode = "joint",
    ) -> None:
        self._regression = regression
        self._design = regression.design
        self._options = options
        self._codes = codes
        self._batching = Batching.of(len(codes), endpoint_mode)
        self.findings = _findings(regression)

    def kinds(self) -> Floats:
        """Endpoints share a model matrix only if they have the same rows."""
        return self._design.endpoints.observed.astype(float)

    def check_usable(self) -> None:
        _ = self._regression.pooled

    def check_covariance(self, purpose: Purpose) -> None:
        self.check_usable()
        check_effect_count(self._design, self._batching, self._regression.matrix.n_columns)

    @cached_property
    def _ranks(self) -> Ranks:
        return Ranks(self._regression, self._codes, self._batching)

    @property
    def df(self) -> float:
        return self._regression.pooled.df

    @cached_property
    def effects(self) -> Floats:
        return self._regression.least_squares.coefficients(self._ranks.scores)

    @property
    def slopes(self) -> Floats:
        return np.empty((len(self._codes), 0))  # they are among the coefficients

    @cached_property
    def sizes(self) -> Ints:
        cell = self._design.cell[self._regression.units.rows]
        return np.tile(np.bincount(cell, minlength=self._design.n_cells), (len(self._codes), 1))

    @cached_property
    def rank_means(self) -> Floats:
        sums = sums_by(np.nan_to_num(self.ranks), self._design.cell, self._design.n_cells)
        return divide(sums, self.sizes, 0.0)

    @cached_property
    def ranks(self) -> Floats:
        ranks = np.full(self._codes.shape, np.nan)
        ranks[:, self._regression.units.rows] = self._ranks.ordering.midranks()
        return ranks

    @property
    def diagnostics(self) -> Diagnostics:
        raise NotImplementedError  # they are of cells, and its degrees of freedom need none

    def _sandwich(self, columns: Floats, purpose: Purpose) -> Sandwich:
        self.check_covariance(purpose)
        is_strict = purpose == "test" and self._options.hypothesis == "H0p"
        return Sandwich(self._ranks, columns, is_strict or purpose == "general")

    def covariance(self, purpose: Purpose) -> Covariance:
        size = self._batching.joined * self._regression.matrix.n_columns
        return self._sandwich(np.eye(size), purpose)

    def estimate(self, columns: Floats, purpose: Purpose, scope: Scope) -> Estimate:
        sandwich = self._sandwich(columns, purpose)
        values = self._batching.vectors(self.effects) @ columns
        estimate = Estimate.of(self, columns, values, sandwich, np.eye(columns.shape[1]))
        return replace(estimate, findings=[BorrowedVariance()]) if sandwich.borrows else estimate

    def pooling(self, columns: Floats, parts: Covariance) -> SandwichPooling:
        assert isinstance(parts, Sandwich)
        return SandwichPooling(parts, columns.shape[1])

    def resampler(
        self, basis: Floats, scheme: Scheme, scope: Scope = "joint"
    ) -> Resampler[Redrawn]:
        raise NotImplementedError


def _findings(regression: Regression) -> list[Finding]:
    design = regression.design
    findings: list[Finding] = []
    used = len(regression.units.rows)
    if incomplete := design.nobs - used:
        findings.append(IncompleteRows(incomplete, 0, "A joint analysis", incomplete > used))
    changes = design.within or design.changing_covariates
    if design.subject is not None and design.n_strata > 1 and changes:
        sizes = np.bincount(value_per_group(design.stratum, design.subject, design.n_subjects))
        if (size := np.median(sizes)) < thresholds.SUBJECTS_FOR_OWN_COVARIANCE:
            findings.append(SmallStrata(float(size)))
    return findings
