"""Work out who is who: the repeated factors, and the subject of each row."""

import re

import numpy as np

from .. import thresholds
from ..errors import DesignError, Log, listing
from ..numerics.arrays import Ints, cross, varies_inside
from .occasions import occasions_of
from .structure import Factor, Term, Variables

_SEQUENCE_NAME = re.compile(r"(?i)seq|order")
_RESHAPE = (
    "If each visit is a column, name them in the formula: 'repeated(pre, post) ~ group * time'."
)


def infer_within(variables: Variables, ids: Factor, log: Log) -> Term:
    """The repeated factors: those named, the only one that varies inside ids, or a crossover's."""
    factors = variables.factors
    strata = variables.strata
    if ids.size == variables.nobs:
        message = (
            f"subject={subject_columns(ids)!r} has one row per subject, so nothing is repeated"
        )
        if variables.within:
            raise DesignError(f"{message}. {_RESHAPE}")
        log.caution(f"{message} and the rows are analysed as independent. {_RESHAPE}")
        return ()
    varying = tuple(i for i, f in enumerate(factors) if varies_inside(f.codes, ids.codes))
    if variables.within is not None:
        return variables.within
    changing = filter(None, [*(factors[index] for index in varying), strata])
    slips = [slip for factor in changing if (slip := rare_changes(factor, ids))]
    for slip in slips:
        log.suspect(slip)
    names = [factors[index].name for index in varying]
    if strata and varies_inside(strata.codes, ids.codes):
        names.append(strata.name)
    elif len(varying) < 2:
        if not (numbers := _crossed_numbers(variables, ids, varying)):
            return varying
        names += numbers
    elif not slips and _is_crossover(variables, ids, varying):
        return varying
    example = ""
    if len(names) == len(varying):  # so all are factors
        example = f" If all are, as in a split-plot, pass within={names}."
    raise DesignError(
        f"Inside one value of {ids.name!r}, these vary: {listing(names)}. Either they are repeated "
        "or the ids restart in each group or stratum, and the data look the same both ways. Name "
        f"the factors measured on the same subject with within=[...].{example}"
    )


def _is_crossover(variables: Variables, ids: Factor, varying: Term) -> bool:
    """A subject has one sequence, so if that varies, the ids start again in each."""
    if any(_SEQUENCE_NAME.search(name) for name in variables.factor_names(varying)):
        return False
    return occasions_of(variables, ids.codes, varying) != varying


def _crossed_numbers(variables: Variables, ids: Factor, varying: Term) -> list[str]:
    """The numeric() variables, such as days, of which an id has the same at several levels."""
    names = []
    for index, coding in enumerate(variables.codings):
        values = variables.covariates.values[index]
        if varying and coding.is_amount and varies_inside(values, ids.codes):
            visit = cross([ids.codes, np.unique(values, return_inverse=True)[1]])[0]
            if varies_inside(variables.factors[varying[0]].codes, visit):
                names.append(variables.covariates.names[index])
    return names


def rare_changes(factor: Factor, ids: Factor) -> str:
    """One wrong label makes a group look like a repeated factor."""
    n_levels = np.bincount(cross([ids.codes, factor.codes])[1][:, 0])
    changing = np.flatnonzero(n_levels > 1)
    could_change = (np.bincount(ids.codes) > 1).sum()
    if 0 < len(changing) <= thresholds.RARE_CHANGES * could_change:
        return (
            f"{factor.name!r} changes inside only {len(changing):,} of {ids.size:,} values of "
            f"{ids.name!r}: {listing(ids.levels[code] for code in changing)}. If a subject has one "
            f"{factor.name}, correct those rows."
        )
    return ""


def subject_columns(ids: Factor) -> str | list[str]:
    """As `subject=` takes them."""
    return list(ids.parts) or ids.name


def identify_subjects(variables: Variables, ids: Factor, within: Term, log: Log) -> Ints | None:
    """A subject is its id, its stratum and its between-subject levels."""
    between = [f.codes for index, f in enumerate(variables.factors) if index not in within]
    subject, table = cross([variables.stratum, *between, ids.codes])
    for index in within:
        factor = variables.factors[index]
        if not varies_inside(factor.codes, subject):
            raise DesignError(
                f"within= names {factor.name!r}, but no subject has two of its levels. Leave it "
                f"out of within=, or check {ids.name!r}. {_RESHAPE}"
            )
    if len(table) > ids.size and within:
        _caution_on_split_ids(variables, ids, within, subject, table[:, -1], log)
    return None if len(table) == variables.nobs else subject


def _caution_on_split_ids(
    variables: Variables, ids: Factor, within: Term, subject: Ints, id_of_subject: Ints, log: Log
) -> None:
    """Restarted ids share their visits; a mistyped group leaves an id in disjoint pieces."""
    visit = cross([variables.factors[index].codes for index in within])[0]
    by_subject = np.bincount(id_of_subject[cross([subject, visit])[1][:, 0]])
    by_id = np.bincount(cross([ids.codes, visit])[1][:, 0])
    split = np.flatnonzero((np.bincount(id_of_subject) > 1) & (by_subject == by_id))
    if len(split):
        log.caution(
            f"{ids.name} {listing(ids.levels[code] for code in split)}: the same id is in several "
            "groups or strata with no visit in common, and counts as a subject in each. If it is "
            "one subject, correct its group, or add the factor that changes to within=."
        )
