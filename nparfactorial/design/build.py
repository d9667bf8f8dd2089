"""Build a Design from coded variables, accounting for every row that is left out."""

from dataclasses import fields, replace

import numpy as np

from ..errors import DataError, DesignError, Log, count_of, listing
from ..limits import MAX_IMPUTED_VARIABLES
from ..numerics.arrays import Bools, Ints
from ..options import Missing, check_choice
from .cells import arrange_cells, cells_by_group
from .nouns import nouns_of
from .occasions import occasions_of
from .slips import warn_of_slips
from .structure import Design, RowLabels, Term, Variables
from .subjects import identify_subjects, infer_within


def build_design(variables: Variables, missing: Missing, log: Log) -> Design:
    check_choice("missing", missing, Missing)
    with log.naming_suspects():
        usable = _usable_rows(variables, missing, log)
        row_labels = variables.labelled if usable.nobs < variables.nobs else None
        design = _assemble(usable, log, row_labels)
    is_complete = design.nobs == variables.nobs and not _has_gaps(design)
    may_lack = not is_complete or follows_unevenly(design)
    if missing == "impute" and may_lack and (obstacle := imputation_obstacle(design)):
        raise DesignError(
            f"missing='impute' {obstacle}. Pass missing='available' to use every value."
        )
    design = _apply_missing_policy(design, missing, log)
    if not is_complete and not (design.imputes and design.gaps.any()):
        log.note(
            "Values are assumed to be missing completely at random, that is, for reasons that have "
            "nothing to do with the outcome."
        )
    for before, after in zip(variables.factors, design.factors, strict=True):
        if after.size < before.size:
            kept = set(after.levels)
            lost = listing(level for level in before.levels if level not in kept)
            log.note(f"Levels of {before.name!r} without usable data are left out: {lost}.")
    warn_of_slips(design, log)
    return design


def follows_unevenly(design: Design) -> bool:
    """Whether subjects without set visits differ in their number of rows."""
    if design.subject is None or design.occasions or not design.changing_covariates:
        return False
    return bool(np.ptp(np.bincount(design.subject)))


def imputation_obstacle(design: Design) -> str | None:
    if design.changing_covariates:
        name = design.changing_covariates[0]
        return (
            f"fills in set visits from baseline values, and {name!r} changes within subjects (if "
            "it is the time of set visits, make it a factor)"
        )
    if not design.within:
        return "fills in the visits of a subject, and this model has no repeated factor"
    if design.has_replicates:
        return "needs one row for each subject and visit, and some have several"
    if not design.groups_follow_schedule:
        if design.is_scheduled:
            return "needs to know what a subject was to get (add its sequence to the formula)"
        return "imputes inside groups, and some group has no value at one of its visits"
    if design.endpoints.is_priority:
        return f"does not apply to {design.endpoints.marker}(), where a gap decides no pair"
    if len(design.endpoints) * design.group_cells.shape[1] > MAX_IMPUTED_VARIABLES:
        return f"takes up to {MAX_IMPUTED_VARIABLES} endpoints x visits"
    return None


def restrict(design: Design, keep: Bools, endpoints: Ints | None = None) -> Design:
    """The design of some rows or endpoints, as if the others had never been in the data."""
    if endpoints is not None:
        design = replace(design, endpoints=design.endpoints.only(endpoints))
    keep = keep & design.endpoints.observed.any(axis=0)
    if keep.all():
        return design
    check_some_rows(keep)
    return replace(_assemble(design.take(keep), Log()), imputes=design.imputes)


def check_some_rows(complete: Bools) -> None:
    if not complete.any():
        raise DataError(
            "No row has a value for every endpoint, which this analysis needs. Test the "
            "endpoints with by_endpoint=True, which uses all the values of each."
        )


def _usable_rows(variables: Variables, missing: Missing, log: Log) -> Variables:
    """Drop rows without a label or without any value, so that a NaN equals an absent row."""
    endpoints = variables.endpoints
    covariates = variables.covariates
    empty = ~endpoints.observed.any(axis=1)
    if empty.all() if endpoints.are_many else empty.any():
        name = endpoints.names[empty.argmax()]
        raise DataError(f"Every value of {name!r} is missing. Check the column.")
    labelled = [f for f in (*variables.factors, variables.strata, variables.ids) if f]
    needs = {f"{f.name!r}": f.codes >= 0 for f in labelled}
    needs |= dict(zip(map(repr, covariates.names), covariates.observed, strict=True))
    any_value = repr(endpoints.names[0]) if len(endpoints) == 1 else "every endpoint"
    needs[any_value] = np.any(endpoints.observed, axis=0)
    keep = np.ones(variables.nobs, bool)
    reasons = []
    for name, present in needs.items():
        if lost := int(np.count_nonzero(keep & ~present)):
            reasons.append(f"{name} is missing in {count_of(lost, 'row')}")
            keep &= present
    if not reasons:
        return variables.take(slice(None))  # which drops the levels that no row has
    if missing == "raise":
        raise _missing_error("; ".join(reasons))
    if not keep.any():
        raise DataError(f"No row is usable: {'; '.join(reasons)}. Check those columns.")
    left_out = variables.nobs - np.count_nonzero(keep)
    message = f"Left out {left_out:,} of {variables.nobs:,} rows: {'; '.join(reasons)}."
    log.note(message)
    usable = variables.take(keep)
    if any(factor.size < 2 for factor in usable.factors):
        log.suspect(message, warns=False)
    return usable


def _missing_error(what: str) -> DataError:
    return DataError(
        f"There are missing values, and missing='raise': {what}. Pass missing='available' to use "
        "every value, or missing='drop' to keep complete subjects only."
    )


def _assemble(variables: Variables, log: Log, row_labels: RowLabels | None = None) -> Design:
    within: Term = ()
    occasions: Term = ()
    subject = None
    if variables.ids:
        within = infer_within(variables, variables.ids, log)
        subject = identify_subjects(variables, variables.ids, within, log)
    if subject is not None:
        occasions = occasions_of(variables, subject, within)
    cell, grid = arrange_cells(variables)
    carried = {field.name: getattr(variables, field.name) for field in fields(Variables)}
    carried |= {"within": within, "occasions": occasions}
    carried |= {"group_cells": cells_by_group(grid, within, occasions)}
    return Design(**carried, grid=grid, cell=cell, subject=subject, row_labels=row_labels)


def _has_gaps(design: Design) -> bool:
    return not design.complete_rows.all() if design.subject is None else bool(design.gaps.any())


def _apply_missing_policy(design: Design, missing: Missing, log: Log) -> Design:
    if not _has_gaps(design):
        # A copy would lose what the design has already counted.
        return replace(design, imputes=True) if missing == "impute" else design
    incomplete = design.gaps > 0
    subject = nouns_of(design).subject
    subjects = subject.counted(int(incomplete.sum()))
    extent = f"{count_of(int(design.gaps.sum()), 'value')} missing in {subjects}"
    if missing == "raise":
        raise _missing_error(extent)
    if missing == "available":
        log.note(f"{extent} of {design.n_subjects:,}; their other values are used.")
        return design
    if missing == "impute":
        log.note(
            f"{extent} of {design.n_subjects:,}. They are imputed, which assumes that they are "
            f"missing at random, given the {subject.one}'s group and observed visits."
        )
        return replace(design, imputes=True)
    if incomplete.all():
        raise DataError("No subject is complete. Pass missing='available' to use every value.")
    keep = ~(incomplete if design.subject is None else incomplete[design.subject])
    rows = count_of(int((~keep).sum()), "row")
    log.note(f"Left out {subjects} with missing values ({rows}), since missing='drop'.")
    return replace(restrict(design, keep), with_incomplete=design)
