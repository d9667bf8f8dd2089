"""The estimator for any design: the effects of the cells in each stratum, combined."""

from contextlib import suppress
from functools import cached_property
from numbers import Real

import numpy as np

from ... import thresholds
from ...design.cells import block_hint, continuous_hint, second_column_hint
from ...design.lookalikes import typo_hint
from ...design.structure import Design, cell_places
from ...errors import DesignError, listing
from ...findings import Finding, LoneSubjects
from ...labels.column_names import as_typed
from ...limits import check_entries
from ...numerics.arrays import Bools, Floats, Ints, for_rows, group_sums
from ...numerics.satterthwaite import satterthwaite_df
from ...options import PERMUTED, WILD, Limits
from ...resampling.engine import Resampler, Scheme
from ..batching import EndpointMode
from ..covariance import (
    BetweenStrata,
    Covariance,
    SharedCovariance,
    UnstructuredCovariance,
    pooled_covariance,
    symmetric_covariance,
)
from ..diagnostics import Diagnostics, scale_of
from ..effects import Effects, Sample, Weighting, estimate_effects, residual_df
from ..estimate import CovarianceTraits, Estimate
from ..estimator import (
    FitOptions,
    Purpose,
    Redrawn,
    Scope,
    check_effect_count,
)
from ..one_way import one_way_obstacle
from .cell_pooling import CellPooling
from .influence import GeneralCovariance
from .own_pairs import without_own_pairs
from .redraws import CovarianceOf, permuted_effects, permutes_gaps, wild_bootstrap

_SHARED = {"pooled": pooled_covariance, "cs": symmetric_covariance}


class CellModel:
    """Every cell of the crossing has its own effect (Brunner and Puri 2001, chapters 1 and 2).

    Each stratum h is ranked by itself, and p = sum w_h p_h has the covariance sum w_h^2 V_h. Where
    a stratum has too few subjects for its V_h, the strata are the independent units.
    """

    has_endpointwise_errors = True

    def __init__(
        self,
        design: Design,
        options: FitOptions,
        codes: Ints,
        covariates: Ints,
        endpoint_mode: EndpointMode = "joint",
    ) -> None:
        self._design = design
        self._options = options
        self._endpoint_mode = endpoint_mode
        self._sample = Sample.of(design, codes, covariates, endpoint_mode)
        self.findings: list[Finding] = []
        if design.within and design.n_strata > 1:
            is_lone = self._sample.group_sizes.reshape(design.n_strata, -1) == 1
            if count := int(is_lone.any(axis=1).sum()):
                self.findings.append(LoneSubjects(count, design.n_strata))
        under_h0f = _SHARED.get(options.cov_type, UnstructuredCovariance)
        self._tested_with = GeneralCovariance if options.hypothesis == "H0p" else under_h0f
        self._covariances: dict[CovarianceOf, Covariance] = {}

    def check_usable(self) -> None:
        # pairwise() takes any strata, and tests of one factor any cells, so there a refusal waits.
        if self._options.changed or (one_way_obstacle(self._design) and not self._design.strata):
            _ = self._weighting

    def kinds(self) -> Floats:
        weighting = self._counted
        left = residual_df(self._sample) - len(self._design.covariates)
        subjects = weighting.subjects.reshape(len(left), -1)
        traits = [
            subjects > 0,
            subjects.min(axis=1) > 1,
            self._has_units(subjects.min(axis=1), weighting.strata_df),
        ]
        if self._design.covariates:
            traits.append(left.min(axis=1) > 1)
        return np.column_stack(traits)

    @cached_property
    def _counted(self) -> Weighting:
        size = self._design.n_strata * self._design.n_cells
        check_entries(size, "Every cell in every stratum", "Merge some.")
        return Weighting(self._sample, self._options.effect == "unweighted")

    @cached_property
    def _weighting(self) -> Weighting:
        """With a value in every cell."""
        design = self._design
        weighting = self._counted
        if design.strata and (empty := self._cells_below(1, weighting)):
            raise DesignError(
                "With further factors, subject=, covariates or other fit options, every cell needs "
                f"a value in every stratum. These have none: {empty}. Merge or leave out those "
                f"strata, or use fit(estimator='linear') or pairwise({design.factors[0].name!r}), "
                "which take any strata with the default options."
            )
        if empty := self._cells_below(1, weighting):
            raise DesignError(
                f"Some cells have no value: {empty}. Use fit(estimator='linear'), merge levels, "
                "or leave that endpoint out."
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
        effects = estimate_effects(self._sample, self._weighting)
        is_biased = self._design.within and self._design.n_strata > 1
        return without_own_pairs(self._sample, effects) if is_biased else effects

    @cached_property
    def _strata_are_units(self) -> bool:
        if self._design.n_strata == 1 or self._options.cov_type != "unstructured":
            return False
        weighting = self._weighting
        return bool(self._has_units(weighting.subjects.min(), weighting.strata_df.min()))

    def _has_units(self, smallest: Floats, strata_df: Floats) -> Bools:
        """Where a stratum has too few subjects for a covariance of its own."""
        is_few = bool(self._design.within) & (smallest < thresholds.SUBJECTS_FOR_OWN_COVARIANCE)
        return (smallest < 2) | is_few & (strata_df + 1 >= thresholds.FEWEST_STRATA_AS_UNITS)

    @cached_property
    def traits(self) -> CovarianceTraits:
        with suppress(DesignError):  # a summary still describes a design that has no effects
            if self._strata_are_units:
                return CovarianceTraits("between strata", strata_are_units=True, needs_df=True)
        return CovarianceTraits(self._options.cov_type)

    @property
    def df(self) -> float:
        if self._strata_are_units:
            return float(self._weighting.strata_df.min())
        return self._design.n_subjects - self._sample.n_groups

    @cached_property
    def effects(self) -> Floats:
        return self._estimated.combine(self._estimated.by_stratum)

    @property
    def slopes(self) -> Floats:
        estimated = self._estimated
        return -np.einsum("rjh,jh->jr", estimated.coefficients[1:], estimated.stratum_weights)

    @cached_property
    def sizes(self) -> Ints:
        return self._design.cell_sizes

    @cached_property
    def rank_means(self) -> Floats:
        """N p + 1/2 before any adjustment, averaged over the strata."""
        weighting = self._weighting
        endpoints = self._estimated.variables[0]
        by_stratum = weighting.stratum_sizes[..., None] * endpoints.effects + 0.5
        return np.average(by_stratum, axis=1, weights=weighting.subjects)

    @cached_property
    def ranks(self) -> Floats:
        """N H + 1/2. Mid-ranks are counted directly, which keeps them exact."""
        weighting = self._weighting
        ordering = self._estimated.variables[0].ordering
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
        return self._estimated.combine(self._weighting.cell_shares())

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """With one variance for all cells, they are one part."""
        by_cell = self._of_each_cell
        if self._options.cov_type != "pooled":
            return by_cell
        return by_cell._replace(
            df=np.broadcast_to(self.df, by_cell.df.shape), part=np.zeros_like(by_cell.part)
        )

    @cached_property
    def _of_each_cell(self) -> Diagnostics:
        weighting = self._weighting
        estimated = self._estimated
        endpoints = estimated.variables[0]
        batching = self._sample.batching
        weights = estimated.stratum_weights
        # What each stratum adds to an effect's variance, if every value has the variance 1.
        unit_parts = weights[..., None] ** 2 / weighting.subjects
        df = satterthwaite_df(unit_parts, np.maximum(weighting.subjects - 1, 1), axis=1)
        part = cell_places(self._design.group_cells)[0]
        if self._strata_are_units:
            of_tests = batching.split(weighting.strata_df).min(axis=1)
            df = np.broadcast_to(of_tests[:, None], df.shape)
            part = np.zeros_like(part)
        within = weighting.cell_means(endpoints.deviations**2)
        between = (endpoints.effects - estimated.combine(endpoints.effects)[:, None]) ** 2
        overall = weighting.overall() if weighting.unweighted else None
        return Diagnostics(
            1 / unit_parts.sum(axis=1),
            df,
            estimated.combine(within + between),
            estimated.combine(weighting.cell_shares()),
            part,
            *scale_of(endpoints.ordering, weights, weighting.mask, overall),
            batching,
        )

    def _kind(self, purpose: Purpose) -> CovarianceOf:
        kinds = {"test": self._tested_with, "general": GeneralCovariance}
        return (
            BetweenStrata if self._strata_are_units else kinds.get(purpose, UnstructuredCovariance)
        )

    def check_covariance(self, purpose: Purpose) -> None:
        design = self._design
        check_effect_count(design, self._sample.batching)
        kind = self._kind(purpose)
        if kind is BetweenStrata:
            return
        if kind is pooled_covariance and (self._weighting.subjects > 1).any(axis=2).all():
            return
        if thin := self._cells_below(2, self._weighting):
            way_out = " Use the default cov_type." if design.n_strata > 1 else block_hint(design)
            typos = "".join(f" {hint}" for hint in map(typo_hint, design.factors) if hint)
            raise DesignError(
                f"A variance needs two subjects in each cell, and these have one: {thin}."
                + (typos or continuous_hint(design) or way_out or self._with_one_subject())
                + self._without_replication()
            )

    def _with_one_subject(self) -> str:
        design = self._design
        factor = max(design.factors, key=lambda factor: factor.size)
        advice = " Merge or drop those levels, or"
        if factor.size <= design.nobs / 2:
            return f"{advice} use fit(estimator='linear') without other options."
        advice += f" if {factor.name!r} is a quantity write numeric({as_typed(factor.name)})."
        if len(design.factors) == 1 and isinstance(factor.levels[0], Real):
            advice += second_column_hint(design, factor)
        return advice

    def _without_replication(self) -> str:
        design = self._design
        if one_way_obstacle(design) or self._options.changed:
            return ""
        if design.ordered_factors:
            return " trend_test('linear-rank') needs no replication."
        if design.n_cells <= design.nobs / 2:
            return " homogeneity_test() needs no replication."
        return ""

    def covariance(self, purpose: Purpose) -> Covariance:
        """Each kind is made once, so tests and standard errors share their work."""
        if (kind := self._kind(purpose)) not in self._covariances:
            self.check_covariance(purpose)
            self._covariances[kind] = kind(self._sample, self._estimated)
        return self._covariances[kind]

    def estimate(self, columns: Floats, purpose: Purpose, scope: Scope) -> Estimate:
        values = self._sample.batching.vectors(self.effects) @ columns
        return Estimate.of(self, columns, values, self.covariance(purpose))

    def pooling(self, columns: Floats, parts: Covariance) -> CellPooling:
        is_pooled = isinstance(parts, SharedCovariance) and self._options.cov_type == "pooled"
        return CellPooling(
            columns,
            self.diagnostics if is_pooled else self._of_each_cell,
            cell_places(self._design.group_cells)[0],
            lambda: parts if is_pooled else self.covariance("null"),
            self._unit_terms,
            self._sample.responses.size,
            is_pooled,
        )

    def _unit_terms(self, columns: Floats) -> tuple[Floats, Floats]:
        """[batch, units, k] each: the terms under H0F, and the squares that the design expects.

        A residual among n subjects keeps (n - 1) / n of the variance.
        """
        sample = self._sample
        weighting = self._weighting
        n = weighting.subjects
        kept = 1 if self._strata_are_units else (n - 1) / n
        by_row = weighting.of_rows((weighting.stratum_weights[..., None] / n) ** 2 * kept)
        by_row = by_row if weighting.share is None else by_row * weighting.share
        squares = (columns**2).reshape(sample.batching.joined, sample.n_cells, -1)
        shares = np.einsum("bjr,jrk->brk", sample.batching.split(by_row), squares[:, sample.cell])
        unit = sample.stratum if self._strata_are_units else sample.subject
        if unit is not None:
            shares = group_sums(shares, unit, int(unit.max()) + 1)
        return self.covariance("null").subject_terms(columns), shares

    @cached_property
    def limits(self) -> Limits:
        limits: Limits = {}
        if self._design.subject is not None:
            limits["with dependent rows, which are not exchangeable"] = WILD
        moves = permutes_gaps(self._sample, self._options.effect == "unweighted", self._tested_with)
        if self._endpoint_mode != "separate" and not moves and not self._design.complete_rows.all():
            limits["with endpoints missing in some rows"] = WILD
        if self._strata_are_units:
            limits["where the strata are the independent units"] = WILD
        if self._options.cov_type != "unstructured":
            limits["unless cov_type= is the default, where no groups share a variance"] = PERMUTED
        return limits

    def resampler(
        self, basis: Floats, scheme: Scheme, scope: Scope = "joint"
    ) -> Resampler[Redrawn]:
        if scheme == "wild":
            return wild_bootstrap(self._sample, self.covariance("test"), basis)
        return permuted_effects(self._sample, self._weighting, self._tested_with, basis)
