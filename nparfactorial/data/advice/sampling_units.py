"""Notice a unit of sampling that the model does not treat as one, and write the call that does.

Rows that share a plot, a litter or a rater are alike. Counted as independent, they give false
findings that no reference distribution mends.
"""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...design.cells import BLOCK_NAME, parents
from ...design.structure import Factor, Term, Variables
from ...errors import Log
from ...formula.parser import Formula
from ...labels.order import evident_order
from ...numerics.arrays import Ints, cross

_UNIT = re.compile(
    r"(?i)plot|bl[oc]+k|^rep|tank|cage|^pen|litter|^dam|^pot|tray|dish|plate|flask|batch|herd|farm|"
    r"field|site|cent(re|er)|clinic|hospital|ward|school|class|famil|household|village|cluster|"
    r"colony|nest|chamber|transect|quadrat|study|trial|cohort|experiment"
)
_MEMBER = re.compile(r"(?i)(^|[\W_])id$|subj|patient|participant|animal|mouse|^rat$|plant|tree")
_CHOSEN = re.compile(r"(?i)year|month|week|day|time|visit|period|dose|conc|level|sex|stage|grade")
_LAYOUT = re.compile(r"(?i)bl[oc]+k|^rep|seq|order|square|^loc|^env")
_CENTRE = re.compile(r"(?i)site|cent(re|er)")
_GROUP = re.compile(r"(?i)group|^arm|treat|^trt|condition|sex")


def is_determined(factor: Factor, by: Sequence[Factor]) -> bool:
    """Whether each combination of `by` has one level of the factor. Gaps do not count."""
    codes = np.array([column.codes for column in (*by, factor)])
    codes = codes[:, (codes >= 0).all(axis=0)]
    return not codes.size or _count(codes) == _count(codes[:-1])


def _count(codes: Ints) -> int:
    return len(cross(list(codes))[1])


def model_call(formula: str, subject: Sequence[str], within: Sequence[str] | None) -> str:
    options = f"subject={subject[0] if len(subject) == 1 else list(subject)!r}"
    if within is not None:
        options += f", within={list(within)!r}"
    return f"rank_model({formula!r}, data, {options})"


def _looks_sampled(factor: Factor, above: Sequence[Factor]) -> bool:
    """Its levels are numbered or are each parent's own, and are no doses or times."""
    if factor.shape or _CHOSEN.search(factor.name):
        return False
    if _UNIT.search(factor.name) or _MEMBER.search(factor.name):
        return True
    if all(re.fullmatch(r"\D*\d+", str(level)) for level in factor.levels):
        return True
    is_amount = evident_order(factor.levels) is not None
    return not is_amount and all(is_determined(parent, [factor]) for parent in above)


def _call_with_unit(formula: Formula, variables: Variables, index: int, above: list[Factor]) -> str:
    factors = variables.factors
    unit = variables.factors[index]
    has_own_labels = all(is_determined(parent, [unit]) for parent in above)
    subject = [unit] if has_own_labels else [*above, unit]
    kept = sorted({other for term in variables.terms if index not in term for other in term})
    within = [factors[other].name for other in kept if not is_determined(factors[other], subject)]
    restarts = variables.strata is not None and not is_determined(variables.strata, subject)
    names = [column.name for column in subject]
    return model_call(formula.rewritten([index]), names, within if within or restarts else None)


def nested_units(formula: Formula, variables: Variables) -> tuple[str, ...]:
    """A caution on the outermost nested factor that looks like the unit of sampling."""
    nesting = {i: parents(variables.terms, i) for i in range(len(variables.factors))}
    for index in sorted(filter(nesting.get, nesting), key=lambda i: len(nesting[i])):
        factor = variables.factors[index]
        above = [variables.factors[i] for i in nesting[index]]
        ids = variables.ids
        is_repeated = ids is not None and not is_determined(factor, [*above, ids])
        if _looks_sampled(factor, above) and not is_repeated:
            outer = variables.term_name(nesting[index])
            return (
                f"The levels of {factor.name!r} are taken as fixed, so {outer!r} is tested against "
                f"the spread inside them, and holds for these levels alone. If they are a sample, "
                f"as plots or litters are, that gives many false findings; write "
                f"{_call_with_unit(formula, variables, index, above)}.",
            )
    return ()


def error_terms(formula: Formula, variables: Variables) -> tuple[str, ...]:
    """A caution on block x treatment written as a split-plot's error, as PROC GLM takes it.

    A trial's centres are fixed by custom, so their interactions are meant as they stand.
    """
    if variables.ids:
        return ()
    for index, factor in enumerate(variables.factors):
        if not BLOCK_NAME.search(factor.name) or _CENTRE.search(factor.name):
            continue
        if errors := _block_by_treatment(variables, index):
            whole_plot = min(errors, key=len)
            nesting = parents(variables.terms, index)
            treatment = tuple(other for other in whole_plot if other not in (index, *nesting))
            if all(set(whole_plot) <= set(term) for term in errors):
                call = _call_with_whole_plot(formula, variables, errors)
            else:  # strips cross each other, so only the blocks are independent
                above = [variables.factors[other] for other in nesting]
                call = _call_with_unit(formula, variables, index, above)
            return (
                f"{variables.term_name(whole_plot)!r} is taken as fixed, and not as an error term, "
                f"so {variables.term_name(treatment)!r} is tested against the residual. In a "
                "split-plot or with repeated measures that gives many false findings; write "
                f"{call}.",
            )
    return ()


def _call_with_whole_plot(formula: Formula, variables: Variables, errors: list[Term]) -> str:
    subject = [variables.factors[index] for index in min(errors, key=len)]
    within = [factor.name for factor in variables.factors if not is_determined(factor, subject)]
    names = [factor.name for factor in subject]
    return model_call(formula.rewritten(less=errors), names, within or None)


def _block_by_treatment(variables: Variables, block: int) -> list[Term]:
    """The block's interactions with treatments, unless the formula crosses it with them all.

    A slope or a curve splits a plot as a factor does.
    """
    terms = variables.terms
    n_factors = len(variables.factors)
    codings = enumerate(variables.codings, start=n_factors)
    amounts = [index for index, coding in codings if coding.is_amount]
    if any({*range(n_factors), *amounts} <= set(term) for term in variables.model_terms):
        return []
    holding = [term for term in terms if block in term]
    treatments = {
        index
        for index, factor in enumerate(variables.factors)
        if index not in (block, *parents(terms, block))
        and block not in parents(terms, index)
        and not _LAYOUT.search(factor.name)
    }
    return [term for term in holding if treatments.intersection(term)]


def suspect_unit_as_factor(formula: Formula, variables: Variables, log: Log) -> None:
    """Crossed with the treatment that it belongs to, a plot leaves cells empty."""
    for index, factor in enumerate(variables.factors):
        if parents(variables.terms, index) or not 3 < factor.size <= variables.nobs / 2:
            continue
        # Blocks inside replicates, and subjects inside sequences, are meant as terms.
        treatments = (other for other in variables.factors if not _LAYOUT.search(other.name))
        others = (other for other in treatments if 1 < other.size < factor.size)
        is_named = _UNIT.search(factor.name) or _MEMBER.search(factor.name)
        if is_named and (above := [other for other in others if is_determined(other, [factor])]):
            log.suspect(
                f"Each {factor.name!r} has one {above[0].name!r}. If it is the unit that was "
                f"sampled, write {_call_with_unit(formula, variables, index, above)}.",
                warns=False,
            )
            return


def crossed_subjects(columns: Sequence[Factor], variables: Variables) -> tuple[str, ...]:
    """A caution where `subject=` names, say, people and the items that they all rate.

    Ids that start again in each site are crossed with the sites too. Only the names can tell.
    """
    modelled = {variable.name for variable in filter(None, (*variables.factors, variables.strata))}
    for first, second in combinations(columns, 2):
        if is_determined(first, [second]) or is_determined(second, [first]):
            continue
        names = first.name, second.name
        if any(name in modelled or _UNIT.search(name) or _GROUP.search(name) for name in names):
            continue
        return (
            f"{first.name!r} and {second.name!r} are crossed, but subject= takes each of their "
            "combinations as an independent subject. That is right only if the labels of one "
            f"start again in each of the other. {on_crossed_units(*names)}",
        )
    return ()


def on_crossed_units(first: str, second: str) -> str:
    return (
        f"There is no model here for two crossed samples. Fit once with subject={first!r} and "
        f"once with subject={second!r}, and report a finding only where both show it."
    )
