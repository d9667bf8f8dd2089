"""Where a term's levels go in a plot: along the axis, into profiles, and into panels."""

from typing import NamedTuple

import numpy as np

from ....design.cells import LAYOUT_NAME
from ....design.structure import Design, Term
from ....labels.order import evident_order, is_mere_numbering
from ....numerics.arrays import Ints, cross
from ...tables import parts_text


class Grouping(NamedTuple):
    """The combinations of some factors."""

    factors: Term
    codes: Ints  # by level of the term
    names: list[str]


class Arrangement(NamedTuple):
    term: Term
    along: int
    codes: Ints  # by level of the term: its level of `along`
    profiles: Grouping
    panels: Grouping
    is_joined: bool


def has_order(design: Design, index: int) -> bool:
    """Whether a line from one level to the next means something."""
    factor = design.factors[index]
    is_repeated = index in design.within
    if factor.shape or factor.is_ordinal or (is_repeated and factor.is_declared):
        return True
    is_layout = bool(LAYOUT_NAME.search(factor.name)) and index not in design.occasions
    if factor.is_categorical or is_layout or evident_order(factor.levels) is None:
        return False
    return is_repeated or not is_mere_numbering(factor.levels)


def along_factor(design: Design, term: Term) -> int:
    """The repeated factor, else an ordered one, else that with most levels."""

    def merit(index: int) -> tuple[bool, bool, bool, int]:
        factor = design.factors[index]
        is_series = factor.size > 2 and has_order(design, index)
        return index in design.within, bool(factor.shape), is_series, factor.size

    return max(term, key=merit)


def arranged(design: Design, term: Term, compared: Term, has_panels: bool) -> Arrangement:
    """A third factor gets panels, but those that are `compared` by brackets share one."""
    along = along_factor(design, compared if len(compared) > 1 else term)
    others = [index for index in term if index != along]
    of_profiles = [index for index in others if index in compared] or others[:1]
    if not has_panels:
        of_profiles = others
    of_panels = [index for index in others if index not in of_profiles]
    table = design.level_codes(term)[1]

    def grouping(factors: Term) -> Grouping:
        if not factors:
            return Grouping((), np.zeros(len(table), np.intp), [""])
        codes, combinations = cross([table[:, term.index(index)] for index in factors])
        labels = design.labels(factors, combinations)
        return Grouping(factors, codes, [parts_text(label) for label in labels])

    is_series = bool(others or design.factors[along].shape or along in design.within)
    return Arrangement(
        term,
        along,
        table[:, term.index(along)],
        grouping(tuple(of_profiles)),
        grouping(tuple(of_panels)),
        is_series and has_order(design, along),
    )
