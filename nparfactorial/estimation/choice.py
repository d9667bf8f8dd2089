"""A design's estimator: that of the cells wherever it can answer, and else the linear model."""

from typing import Literal, NamedTuple

from .. import thresholds
from ..design.cells import continuous_hint, empty_cells
from ..design.structure import Design
from ..errors import DesignError, in_prose
from ..limits import MAX_COLUMNS, MAX_MODEL_ENTRIES
from ..numerics.arrays import Floats, Ints, cross, sums_by, varies_inside
from .effects import Sample, residual_df
from .estimator import FitOptions
from .one_way import one_way_obstacle

_LISTED = 4
_SCHEDULED = "not every subject was to get every combination of levels, as in a crossover"
_SINGLE = "no combination of levels is replicated"


class Choice(NamedTuple):
    estimator: Literal["cells", "conditional", "linear"]
    reason: str = ""  # for the linear model, unless the call makes it plain; continues "since"
    keeps_cells: bool = False  # as its `params`
    is_stand_in: bool = False  # for single calls of a fit of the cells
    may_wait: bool = False  # its refusal, since other tests may still take the design

    @property
    def is_linear(self) -> bool:
        return self.estimator == "linear"

    @property
    def has_coefficients(self) -> bool:
        return self.is_linear and not self.keeps_cells


def choose_estimator(design: Design, options: FitOptions) -> Choice:
    if options.estimator == "linear":
        _check_linear(options, "estimator='linear' asks for it")
        return Choice("linear")
    is_plain = len(design.factors) == 1 and design.subject is None and not design.covariates
    if design.endpoints.is_priority:  # only pairwise() takes it, which needs no estimator
        return Choice("cells")
    if is_plain and design.strata and not options.changed:
        return Choice("conditional")
    in_formula = _of_formula(design)
    if reason := in_formula or _of_data(design):
        if options.estimator == "cells":
            raise DesignError(
                f"The cells cannot each have an effect of their own, since {reason}. Use "
                "fit(estimator='linear')."
            )
        _check_linear(options, reason)
        return Choice("linear", "" if in_formula else reason)
    if options.estimator == "cells" or options_of_cells(options):
        return Choice("cells")
    if design.is_scheduled:
        return Choice("linear", _SCHEDULED)
    return _if_thin(design) or Choice("cells")


def options_of_cells(options: FitOptions) -> list[str]:
    """Those in force that the linear model does not have."""
    changed = [name for name in options.changed if name.startswith(("effect", "cov_type"))]
    return [*changed, "align=True"] if options.align else changed


def _check_linear(options: FitOptions, reason: str) -> None:
    if unusable := options_of_cells(options):
        raise DesignError(
            f"{unusable[0]} is not for the linear model, which is needed since {reason}. That "
            "takes ordinary ranks, and allows for any spread and correlation. Leave the option out."
        )


def _of_formula(design: Design) -> str:
    """Why effects of the cells cannot answer it."""
    first = len(design.factors)
    for index, (name, coding) in enumerate(
        zip(design.covariates.names, design.codings, strict=True)
    ):
        if coding.kind == "indicators":
            return f"the covariate {name!r} has categories"
        if coding.kind != "ranks" or coding.df > 1:
            shape = "slope" if coding.kind == "slope" else "curve"
            return f"the formula has a {shape} in {coding.variable or name!r}"
        if any(first + index in term and len(term) > 1 for term in design.model_terms):
            return f"the covariate {name!r} is in an interaction"
    return ""


def _of_data(design: Design) -> str:
    """Why the cells cannot each have an effect."""
    if changing := design.changing_covariates:
        return f"the covariate {changing[0]!r} changes within subjects"
    if empty := empty_cells(design):
        return _SCHEDULED if design.is_scheduled else f"some cells are empty: {_listed(empty)}"
    for name, values in zip(design.covariates.names, design.covariates.sortable, strict=True):
        if not varies_inside(values, design.cell):
            is_single = design.n_cells == design.nobs
            return _SINGLE if is_single else f"the covariate {name!r} is constant inside every cell"
    return ""


def _listed(cells: list[str]) -> str:
    return in_prose([*cells[:_LISTED], "others"] if len(cells) > _LISTED else cells)


def _if_thin(design: Design) -> Choice | None:
    """Where no endpoint has enough subjects for a covariance of the cells."""
    if design.n_strata * design.n_cells > design.nobs:
        return Choice("linear", "some strata lack a cell", may_wait=True)
    subjects = _subjects_by_cell(design)
    least = subjects.min(axis=(1, 2))
    if design.n_strata > 1 and least.max() < 1:
        return Choice("linear", "some strata lack a cell", may_wait=True)
    if design.covariates and _lacks_df_for_slopes(design):
        return Choice("linear", "too few subjects share a group for the slopes", may_wait=True)
    if design.n_strata > 1 or least.max() != 1 or _has_no_use_for_terms(design):
        return None
    single = design.grid[subjects[least.argmax(), 0] == 1]
    cells = _listed(list(map(design.describe_cell, single[: _LISTED + 1])))
    reason = f"some cells are not replicated: {cells}"
    if len(single) == design.n_cells:
        reason = _SINGLE
    is_saturated = any(len(term) == len(design.factors) for term in design.terms)
    return Choice("linear", reason, keeps_cells=is_saturated)


def _subjects_by_cell(design: Design) -> Floats:
    """[endpoints, strata, cells]"""
    shape = (-1, design.n_strata, design.n_cells)
    if design.n_strata == 1 and not design.has_replicates:
        return design.cell_sizes.reshape(shape).astype(float)
    seen = design.endpoints.observed
    place: Ints = design.stratum * design.n_cells + design.cell
    if design.subject is not None and design.has_replicates:
        visit, table = cross([place, design.subject])
        seen = sums_by(seen, visit, len(table)) > 0
        place = table[:, 0]
    return sums_by(seen, place, design.n_strata * design.n_cells).reshape(shape)


def _lacks_df_for_slopes(design: Design) -> bool:
    codes = design.endpoints.observed - 1
    df = residual_df(Sample.of(design, codes, codes[:0])).min(axis=1).max()
    return bool(df - len(design.covariates) < 2)


def _has_no_use_for_terms(design: Design) -> bool:
    """A continuous variable as a factor, or one factor with very many levels.

    Its trend tests need no replication and no matrix, and the other tests say what to write.
    """
    if design.n_cells == design.nobs and not (design.ordered_factors or design.within):
        # No test could use it, so the linear model refuses it at once. A few rows can be ranked.
        return design.nobs <= thresholds.SINGLE_LEVELS and len(design.factors) == 1
    if continuous_hint(design):
        return True
    is_large = design.n_cells > MAX_COLUMNS or design.n_cells * design.nobs > MAX_MODEL_ENTRIES
    is_sparse = design.n_cells > design.nobs / 2 and bool(design.ordered_factors or design.within)
    return not one_way_obstacle(design) and (is_large or is_sparse)


def check_options_of_cells(design: Design, options: FitOptions) -> None:
    if options.align:
        raise DesignError(
            "align=True needs strata and one factor, as in 'y ~ dose | site', without "
            "subject=, covariates or other fit options. Leave it out to rank inside the strata."
        )
    if options.cov_type != "unstructured" and (
        obstacle := _shared_variance_obstacle(design, options)
    ):
        raise DesignError(
            f"cov_type={options.cov_type!r} {obstacle}. Use the default, 'unstructured'."
        )


def _shared_variance_obstacle(design: Design, options: FitOptions) -> str | None:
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
