"""The order and the control of a term's levels, for the families in which they have a meaning."""

from collections.abc import Hashable

import numpy as np

from ...design.structure import Factor, bare
from ...findings import Finding, OrderOfLevels, TakenAsControl
from ...labels.order import evident_control, evident_order
from ...numerics.arrays import Ints
from ...options import Label


def in_order(
    factors: list[Factor], levels: list[Label], control: int | None, findings: list[Finding]
) -> Ints:
    """The places of the levels, lowest first. A control's label need not fit in with the others."""
    keys = []
    for factor, labels in zip(factors, zip(*levels, strict=True), strict=True):
        ordered = [level for level in factor.levels if level in labels]
        if not factor.is_declared and _has_text(ordered):
            others = {label for place, label in enumerate(labels) if place != control}
            if (order := evident_order(ordered)) is None and len(others) < len(ordered):
                ordered = [level for level in ordered if level in others]
                order = evident_order(ordered)
            ordered = ordered if order is None else [ordered[place] for place in order.places]
            is_evident = order is not None and not order.other_reading
            if len(ordered) > 1:
                findings.append(OrderOfLevels(factor.name, ordered, is_evident))
        rank = {level: place for place, level in enumerate(ordered)}
        keys.append([rank.get(label, -1) for label in labels])
    return np.lexsort(keys[::-1])


def default_control(factors: list[Factor], levels: list[Label], findings: list[Finding]) -> int:
    """In each factor the first declared level, else the word for a control, else the lowest."""
    places = list(range(len(levels)))
    is_evident = True
    is_read = False
    for index, factor in enumerate(factors):
        labels = list(dict.fromkeys(levels[place][index] for place in places))
        chosen = 0
        word = evident_control(labels)
        if factor.is_declared:
            is_evident &= word in (None, 0)
        elif _has_text(labels):
            order = evident_order(labels)
            is_read = True
            lowest = None if order is None or order.other_reading else int(order.places[0])
            chosen = next((place for place in (word, lowest) if place is not None), 0)
            is_evident &= (word, lowest) != (None, None)
        places = [place for place in places if levels[place][index] == labels[chosen]]
    if is_read or not is_evident:
        findings.append(TakenAsControl(bare(levels[places[0]]), is_evident))
    return places[0]


def _has_text(labels: list[Hashable]) -> bool:
    return any(isinstance(label, str) for label in labels)
