"""The estimator for any design: the effects of the cells in each stratum, combined."""

import math
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, for_rows, totals
from ..design.cells import continuous_hint
from ..design.structure import Design
from ..errors import DesignError, listing
from ..findings import FewSubjects, Finding, UnequalCells
from ..limits import check_entries
from ..options import PERMUTED, WILD, Limits, NullHypothesis
from ..resampling.engine import Resampler, Scheme
from .covariance import Covariance, UnstructuredCovariance, pooled_covariance, symmetric_covariance
from .effects import Effects, Sample, Weighting, estimate_effects
from .estimator import CovarianceName, FitOptions, Redrawn, check_effect_count
from .influence import GeneralCovariance
from .one_way import one_way_obstacle
from .redraws import CovarianceOf, permuted_effects, wild_bootstrap

_SHARED = {"pooled": pooled_covariance, "cs": symmetric_covariance}
_SUBJECTS_PER_WALD_DF = 12
_SUBJECTS_FOR_INTERVALS = 20
_SUBJECTS_FOR_JOINT_TESTS = 10


class CellModel:
    general_hypothesis: NullHypothesis = "H0p"

    def __init__(self, design: Design, options: FitOptions, codes: Ints, covariates: Ints) -> None:
        self._design, self._options = design, options
        rows = (design.cell, design.stratum, design.n_strata, design.subject)
        self._sample = Sample(codes, covariates, *rows, design.group_cells)
        self.covariance_name: CovarianceName = options.cov_type
        self.findings: list[Finding] = []
        self.df: float = design.n_subjects - self._sample.n_groups
        under_h0f = _SHARED.get(options.cov_type, UnstructuredCovariance)
        self._tested_with = GeneralCovariance if options.hypothesis == "H0p" else under_h0f
        self._covariances: dict[CovarianceOf, Covariance] = {}

    def check_usable(self) -> None:
        # Tests of one factor take cells of any size, so there the refusal waits for its first use.
        if one_way_obstacle(self._design) or self._options.changed:
            _ = self._weighting

    @cached_property
    def _weighting(self) -> Weighting:
        design, size = self._design, self._design.n_strata * self._design.n_cells
        check_entries(size, "Every cell in every stratum", "Merge some.")
        weighting = Weighting(self._sample, self._options.effect == "unweighted")
        if design.strata and (thin := self._cells_below(2, weighting)):
            raise DesignError(
                "With further factors, subject=, covariates or other fit options, every cell needs "
                f"two subjects in every stratum. These have fewer: {thin}. Merge small strata, or "
                "analyse one factor with the default fit(), which takes strata of any size."
            )
        if empty := self._cells_below(1, weighting):
            raise DesignError(
                f"Some cells have no value: {empty}. Analyse that endpoint by itself, or drop or "
                "merge levels."
            )
        return weighting

    def _cells_below(self, needed: int, weighting: Weighting) -> str:
        design = self._design
        cells = (
            design.describe_cell(design.grid[cell])
            + (f" in {design.strata.name}={design.strata.levels[h]}" if design.strata else "")
            + (f" for {design.endpoints.names[j]}" if len(design.endpoints) > 1 else "")
            for j, h, cell in np.argwhere(weighting.subjects < needed)
        )
        return listing(cells, 5, quote=False)

    @cached_property
    def _estimated(self) -> Effects:
        return estimate_effects(self._sample, self._weighting)

    @cached_property
    def effects(self) -> Floats:
        return self._estimated.combine(self._estimated.by_stratum)

    @cached_property
    def sizes(self) -> Ints:
        return self._design.cell_sizes

    @cached_property
    def rank_means(self) -> Floats:
        weighting, own = self._weighting, self._estimated.variables[0]
        by_stratum = weighting.stratum_sizes[..., None] * own.effects + 0.5
        return np.average(by_stratum, axis=1, weights=weighting.subjects)

    @cached_property
    def ranks(self) -> Floats:
        """N H + 1/2. Mid-ranks are counted directly, which keeps them exact."""
        weighting, ordering = self._weighting, self._estimated.variables[0].ordering
        if weighting.unweighted:
            sizes = for_rows(weighting.stratum_sizes, weighting.stratum)
            ranks = sizes * weighting.mean_distribution(ordering) + 0.5
        else:
            ranks = ordering.midranks(weighting.observed)
        return np.where(weighting.observed, ranks, np.nan)

    @cached_property
    def cell_shares(self) -> Floats | None:
        if self._design.covariates:
            return None
        weighting = self._weighting
        mass = totals(weighting.place, weighting.overall(), weighting.subjects.size)
        return self._estimated.combine(mass.reshape(weighting.subjects.shape))

    def _covariance(self, kind: CovarianceOf) -> Covariance:
        """Each kind is made once, so tests and standard errors share their work."""
        design, pooled = self._design, kind is pooled_covariance
        check_effect_count(design)
        if not (pooled and self.df > 0) and (thin := self._cells_below(2, self._weighting)):
            others = " trend_test() and homogeneity_test() need no replication."
            raise DesignError(
                f"A variance needs two subjects in each cell, and these have one: {thin}."
                + (continuous_hint(design) or " Merge or drop those levels.")
                + (others if len(design.factors) == 1 else "")
            )
        if kind not in self._covariances:
            self._covariances[kind] = kind(self._sample, self._estimated)
        return self._covariances[kind]

    @cached_property
    def null_covariance(self) -> Covariance:
        return self._covariance(UnstructuredCovariance)

    @cached_property
    def general_covariance(self) -> Covariance:
        return self._covariance(GeneralCovariance)

    @cached_property
    def test_covariance(self) -> Covariance:
        return self._covariance(self._tested_with)

    @cached_property
    def limits(self) -> Limits:
        limits: Limits = {}
        if self._design.subject is not None:
            limits["with dependent rows, which are not exchangeable"] = WILD
        if not self._design.complete_rows.all():
            limits["with endpoints missing in some rows"] = WILD
        if self._options.cov_type != "unstructured":
            limits["unless cov_type= is the default, where no groups share a variance"] = PERMUTED
        return limits

    def resampler(self, basis: Floats, scheme: Scheme) -> Resampler[Redrawn]:
        if scheme == "wild":
            return wild_bootstrap(self._sample, self.test_covariance, basis)
        unweighted = self._weighting.unweighted
        return permuted_effects(self._sample, unweighted, self._tested_with, basis)

    def weaknesses(self) -> list[Finding]:
        design, p = self._design, len(self._design.endpoints)
        by_group = self._sample.group_sizes.reshape(design.n_strata, -1).sum(axis=0)
        smallest = int((self.sizes if design.subject is None else by_group).min())
        widest = max(math.prod(design.factors[i].size - 1 for i in term) for term in design.terms)
        found: list[Finding] = []
        if smallest > 1 and self._options.cov_type == "unstructured":
            if smallest < _SUBJECTS_PER_WALD_DF * widest * p:
                scheme: Scheme = "wild" if self.limits else "permutation"
                found.append(FewSubjects(smallest, "wald", scheme))
            if smallest < _SUBJECTS_FOR_JOINT_TESTS and p > 1:
                found.append(FewSubjects(smallest, "joint ats", "wild"))
        if 1 < smallest < _SUBJECTS_FOR_INTERVALS:
            found.append(FewSubjects(smallest, "ci", None if design.covariates else "bounded"))
        if np.ptp(self.sizes, axis=1).any() and self._options.effect == "weighted":
            found.append(UnequalCells())
        return found
