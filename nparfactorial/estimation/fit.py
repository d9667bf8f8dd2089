"""A design with its fit options, and everything estimated from them, computed on first use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, varies_inside
from ..design.build import restrict
from ..design.cells import continuous_hint
from ..design.structure import Design, group_membership
from ..errors import DesignError, Log, check_choice, check_flag, count_of, listing
from ..limits import MAX_EFFECTS, check_entries
from .covariance import (
    Covariance,
    UnstructuredCovariance,
    pooled_covariance,
    symmetric_covariance,
)
from .effects import Effects, Sample, Weighting, estimate_effects
from .influence import GeneralCovariance
from .one_way import OneWay, one_way_obstacle
from .ranking import tie_codes


@dataclass(frozen=True)
class Options:
    effect: str = "weighted"
    hypothesis: str = "H0F"
    cov_type: str = "unstructured"
    align: bool = False

    def __post_init__(self) -> None:
        check_choice("effect", self.effect, ("weighted", "unweighted"))
        check_choice("hypothesis", self.hypothesis, ("H0F", "H0p"))
        check_choice("cov_type", self.cov_type, ("unstructured", "pooled", "cs"))
        check_flag("align", self.align)

    @property
    def changed(self) -> list[str]:
        """The options that only the cell-effects model honours, where they are not the default."""
        names = ("effect", "hypothesis", "cov_type")
        return [
            f"{n}={getattr(self, n)!r}" for n in names if getattr(self, n) != getattr(Options, n)
        ]

    def covariance(self, sample: Sample, endpoints: Effects) -> Covariance:
        """The estimator that the tests use."""
        if self.hypothesis == "H0p":
            return GeneralCovariance(sample, endpoints)
        if self.cov_type == "pooled":
            return pooled_covariance(sample, endpoints)
        if self.cov_type == "cs":
            return symmetric_covariance(sample, endpoints)
        return UnstructuredCovariance(sample, endpoints)


class Fit:
    """Strata with one factor and default options are analysed conditionally (`one_way`).

    Every other design goes through the cell effects of each stratum (`endpoints`).
    """

    def __init__(self, design: Design, options: Options) -> None:
        self.design, self.options = design, options
        plain = len(design.factors) == 1 and design.subject is None and not design.covariates
        self.is_conditional = bool(design.strata and plain and not options.changed)
        self._check_options()
        self.codes, rounded = tie_codes(design.endpoints.sortable)
        self._covariate_codes, also_rounded = tie_codes(design.covariates.sortable)
        names, counts = design.endpoints.names + design.covariates.names, [*rounded, *also_rounded]
        self._rounded = {name: int(n) for name, n in zip(names, counts, strict=True) if n}

    def check_usable(self) -> None:
        """Refuse at once what no test could use."""
        if self.is_conditional:
            self.one_way.check_connected()
        elif one_way_obstacle(self.design) or self.options.changed:
            _ = self.weightings

    def restricted(self, keep: Array | None = None, endpoint: int | None = None) -> "Fit":
        keep = np.ones(self.design.nobs, bool) if keep is None else keep
        design = restrict(self.design, keep, endpoint)
        return self if design is self.design else Fit(design, self.options)

    def note_rounding(self, log: Log) -> None:
        for name, count in self._rounded.items():
            log.note(
                f"In {name!r}, {count_of(count, 'value')} differed from another only by rounding "
                "error (1e-12 of its size); such values are tied."
            )

    def _check_options(self) -> None:
        design, options = self.design, self.options
        if options.align and not self.is_conditional:
            raise DesignError(
                "align=True needs strata and one factor, as in 'y ~ dose | site', without "
                "subject=, covariates or other fit options. Leave it out to rank inside the strata."
            )
        for name, values in zip(design.covariates.names, design.covariates.sortable, strict=True):
            if not varies_inside(values, design.cell):
                raise DesignError(
                    f"The covariate {name!r} is constant inside every cell, so its slope "
                    "cannot be estimated. Remove it."
                )
            if design.subject is not None and varies_inside(values, design.subject):
                raise DesignError(
                    f"The covariate {name!r} changes within subjects, but adjustment is "
                    "valid only for a baseline value. Give each subject's rows its baseline."
                )
        if options.cov_type != "unstructured" and (obstacle := self._shared_variance_obstacle()):
            raise DesignError(
                f"cov_type={options.cov_type!r} {obstacle}. Use the default, 'unstructured'."
            )

    def _shared_variance_obstacle(self) -> str | None:
        design = self.design
        if self.options.hypothesis == "H0p":
            return "rests on equal distributions, which hypothesis='H0p' does not assume"
        if design.covariates:
            return "does not allow for covariates"
        if self.options.cov_type == "pooled" and design.subject is not None:
            return "is for independent observations, not for several rows of a subject"
        if self.options.cov_type == "cs" and (not design.within or design.has_replicates):
            return "is for repeated measures with one row for each subject and visit"
        if design.gaps.any():
            return "needs complete data (pass missing='drop' to keep only those)"
        return None

    @cached_property
    def one_way(self) -> OneWay:
        return OneWay(self.design, self.codes, self.options.align)

    @cached_property
    def sample(self) -> Sample:
        design = self.design
        return Sample(
            self.codes,
            self._covariate_codes,
            design.cell,
            design.n_cells,
            design.stratum,
            design.n_strata,
            design.subject,
            design.group_cells,
        )

    @cached_property
    def weightings(self) -> Weighting:
        design = self.design
        check_entries(
            design.n_strata * design.n_cells, "Every cell in every stratum", "Merge some."
        )
        unweighted = self.options.effect == "unweighted"
        weightings = Weighting(self.sample, unweighted)
        if design.strata and (thin := self._cells_below(2, weightings)):
            raise DesignError(
                "With further factors, subject=, covariates or other fit options, every cell needs "
                f"two subjects in every stratum. These have fewer: {thin}. Merge small strata, or "
                "analyse one factor with the default fit(), which takes strata of any size."
            )
        if empty := self._cells_below(1, weightings):
            raise DesignError(
                f"Some cells have no value: {empty}. Analyse that endpoint by itself, or drop or "
                "merge levels."
            )
        return weightings

    def _cells_below(self, needed: int, weightings: Weighting) -> str:
        design = self.design
        thin = np.argwhere(weightings.subjects < needed)
        return listing(
            (
                design.describe_cell(design.grid[cell])
                + (f" in {design.strata.name}={design.strata.levels[h]}" if design.strata else "")
                + (f" for {design.endpoints.names[j]}" if len(self.codes) > 1 else "")
                for j, h, cell in thin[:6]
            ),
            5,
            quote=False,
        )

    @cached_property
    def endpoints(self) -> Effects:
        return estimate_effects(self.sample, self.weightings)

    @cached_property
    def effects(self) -> Array:
        """One vector over (endpoint, cell) pairs."""
        if self.is_conditional:
            return self.one_way.effects
        return self.endpoints.combine(self.endpoints.by_stratum).ravel()

    @property
    def cell_sizes(self) -> Array:
        """The values behind each effect: [endpoints, cells]."""
        if not self.is_conditional:
            return self.design.cell_sizes
        return np.tile(self.one_way.layout.level_sizes.astype(int), (len(self.codes), 1))

    def check_covariance(self, pooled: bool = False) -> None:
        """Say why no covariance matrix can be had, before any large array is made."""
        design = self.design
        size = len(design.endpoints) * design.n_cells
        if size > MAX_EFFECTS:
            raise DesignError(
                f"This needs the covariance of {size:,} effects (endpoints x cells), and the limit "
                f"is {MAX_EFFECTS:,}. Use fewer endpoints or levels; trend_test() has no such "
                f"limit.{continuous_hint(design)}"
            )
        if self.is_conditional or (pooled and design.nobs > design.n_cells):
            return
        if thin := self._cells_below(2, self.weightings):
            others = " trend_test() and homogeneity_test() need no replication."
            raise DesignError(
                f"A variance needs two subjects in each cell, and these have one: {thin}."
                + (continuous_hint(design) or " Merge or drop those levels.")
                + (others if len(design.factors) == 1 else "")
            )

    @cached_property
    def general_covariance(self) -> Covariance:
        """Valid under any alternative: for standard errors, intervals and post-hoc tests."""
        self.check_covariance()
        if self.is_conditional:
            return self.one_way.covariance
        return GeneralCovariance(self.sample, self.endpoints)

    @cached_property
    def null_covariance(self) -> Covariance:
        """Unstructured, under H0F."""
        self.check_covariance()
        if self.is_conditional:
            return self.one_way.covariance
        return UnstructuredCovariance(self.sample, self.endpoints)

    @cached_property
    def _shared_covariance(self) -> Covariance:
        self.check_covariance(pooled=self.options.cov_type == "pooled")
        return self.options.covariance(self.sample, self.endpoints)

    def test_covariance(self, contrasts: Array, log: Log) -> Covariance:
        """The covariance with which to test these columns."""
        if self.is_conditional:
            self.one_way.note_rows(log)
        if self.options.hypothesis == "H0p":
            return self.general_covariance
        if self.options.cov_type == "cs" and not self._inside_subjects(contrasts):
            log.note(
                "Compound symmetry concerns comparisons inside subjects; those between subjects "
                "use the unstructured covariance."
            )
        elif self.options.cov_type != "unstructured":
            return self._shared_covariance
        return self.null_covariance

    def _inside_subjects(self, contrasts: Array) -> bool:
        design = self.design
        by_endpoint = contrasts.reshape(len(design.endpoints), design.n_cells, -1)
        sums = group_membership(design.group_cells) @ by_endpoint
        return bool((abs(sums) <= 1e-6 * abs(contrasts).max(initial=0)).all())
