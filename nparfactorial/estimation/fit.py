"""A design with its fit options: the tie codes, and the one choice of an estimator."""

from functools import cached_property

import numpy as np

from ..arrays import Bools, varies_inside
from ..design.build import restrict
from ..design.structure import Design
from ..errors import DesignError
from ..findings import Finding, RoundedTies
from .cell_model import CellModel
from .conditional_model import ConditionalModel
from .dropout import informative_dropout
from .estimator import Estimator, FitOptions
from .one_way import OneWay
from .ranking import tie_codes


class Fit:
    def __init__(self, design: Design, options: FitOptions) -> None:
        self.design, self.options = design, options
        values, p = design.endpoints.sortable, len(design.endpoints)
        values = np.vstack([values, design.covariates.sortable]) if design.covariates else values
        codes, rounded = tie_codes(values)
        self.codes, covariates = codes[:p], codes[p:]
        pairs = zip(design.endpoints.names + design.covariates.names, rounded.tolist(), strict=True)
        self.findings: list[Finding] = [RoundedTies(name, count) for name, count in pairs if count]
        self.estimator: Estimator
        plain = len(design.factors) == 1 and design.subject is None and not design.covariates
        if design.strata and plain and not options.changed:
            self.estimator = ConditionalModel(self.one_way)
        else:
            _check_options(design, options)
            self.estimator = CellModel(design, options, self.codes, covariates)

    @cached_property
    def one_way(self) -> OneWay:
        """For the tests that permute the rows of one factor, whatever estimates the effects."""
        return OneWay(self.design, self.codes, self.options.align)

    @cached_property
    def cautions(self) -> list[Finding]:
        """What puts every test and interval in doubt."""
        return informative_dropout(self.design.with_incomplete or self.design)

    def restricted(self, keep: Bools | None = None, endpoint: int | None = None) -> "Fit":
        keep = np.ones(self.design.nobs, bool) if keep is None else keep
        design = restrict(self.design, keep, endpoint)
        return self if design is self.design else Fit(design, self.options)


def _check_options(design: Design, options: FitOptions) -> None:
    if options.align:
        raise DesignError(
            "align=True needs strata and one factor, as in 'y ~ dose | site', without "
            "subject=, covariates or other fit options. Leave it out to rank inside the strata."
        )
    for name, values in zip(design.covariates.names, design.covariates.sortable, strict=True):
        if not varies_inside(values, design.cell):
            raise DesignError(
                f"The covariate {name!r} is constant inside every cell, so its slope cannot be "
                "estimated. Remove it."
            )
        if design.subject is not None and varies_inside(values, design.subject):
            raise DesignError(
                f"The covariate {name!r} changes within subjects, but adjustment is valid only "
                "for a baseline value. Give each subject's rows its baseline."
            )
    if options.cov_type != "unstructured" and (obstacle := _sharing_obstacle(design, options)):
        raise DesignError(
            f"cov_type={options.cov_type!r} {obstacle}. Use the default, 'unstructured'."
        )


def _sharing_obstacle(design: Design, options: FitOptions) -> str | None:
    if options.hypothesis == "H0p":
        return "rests on equal distributions, which hypothesis='H0p' does not assume"
    if design.covariates:
        return "does not allow for covariates"
    if options.cov_type == "pooled" and design.subject is not None:
        return "is for independent observations, not for several rows of a subject"
    if options.cov_type == "cs" and (not design.within or design.has_replicates):
        return "is for repeated measures with one row for each subject and visit"
    if design.gaps.any():
        return "needs complete data (pass missing='drop' to keep only those)"
    return None
