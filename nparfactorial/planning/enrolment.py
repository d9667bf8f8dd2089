"""How the planned subjects are shared among groups and strata, and how many of them stay.

`n` is always the size of the smallest group.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import thresholds
from ..design.lookup import find_level
from ..design.structure import bare
from ..errors import DesignError, listing
from ..numerics.arrays import Floats, Ints, floats_or_empty
from ..options import Label
from .population import Population

_SLACK = 1e-9


@dataclass(frozen=True)
class Enrolment:
    ratio: Floats  # by group; the least is 1
    strata: Floats  # their shares of each group
    retention: Floats  # [groups, visits]: the share of the enrolled that is seen
    in_a_stratum: float | None = None  # the smallest group's mean size, if strata are taken whole
    step: int = 1  # between the sizes at which the ratio is exact

    def units(self, n: ArrayLike, rounded: bool = True) -> Floats:
        """[..., pools], enrolled. A group's subjects are shared among the strata in fractions."""
        n = np.asarray(n, float)[..., None]
        whole = n * self.ratio if self.in_a_stratum is None else n / self.in_a_stratum
        whole = np.ceil(whole - _SLACK) if rounded else whole
        return (self.strata[:, None] * whole[..., None, :]).reshape(*n.shape[:-1], -1)

    def counts(self, n: int) -> Ints:
        """By pool, in whole numbers."""
        passed = np.floor(np.cumsum(self.units(n).reshape(len(self.strata), -1), axis=0) + 0.5)
        return np.diff(passed, axis=0, prepend=0).astype(np.intp).ravel()

    def groups(self, n: int) -> Ints:
        """Their sizes; in whole strata, those to be expected."""
        if self.in_a_stratum is None:
            return np.ceil(n * self.ratio - _SLACK).astype(int)
        return np.floor(self.units(n) * self.in_a_stratum * self.ratio + _SLACK).astype(int)

    def cell_sizes(self, population: Population) -> Floats:
        """After dropout, relative to each other."""
        group, time = population.places
        return self.ratio[group] * self.retention[group, time]

    @property
    def fewest(self) -> int:
        """The n that leaves two units in each pool, which a variance needs."""
        if self.in_a_stratum is not None:
            return math.floor(self.in_a_stratum) + 1
        return math.ceil(
            2 / (self.ratio * self.retention[:, -1]).min() / self.strata.min() - _SLACK
        )


def enrolment_of(population: Population, allocation: Any, strata: Any, dropout: Any) -> Enrolment:
    """`strata` are their shares, or None for the population's."""
    counts = population.counts
    groups = population.groups
    retention = _retention(population, dropout)
    if population.whole_strata:
        if allocation is not None:
            raise DesignError(
                "These strata are small, so a larger study has more of them, each with the groups "
                "as the pilot has them. Leave out allocation=, and give n as one number."
            )
        mean = counts.mean(axis=0)
        return Enrolment(mean / mean.min(), np.ones(1), retention, float(mean.min()))
    ratio = (
        np.ones(len(groups)) if allocation is None else weights(allocation, groups, "allocation")
    )
    shares = counts.sum(axis=1).astype(float)
    if strata is not None:
        assert population.design.strata is not None
        shares = weights(strata, [(level,) for level in population.design.strata.levels], "strata")
    ratio = ratio / ratio.min()
    multiples = np.arange(1, thresholds.SIMPLE_ALLOCATION + 1)[:, None] * ratio
    step = 1 + int((abs(multiples - multiples.round()) < _SLACK).all(axis=1).argmax())
    return Enrolment(ratio, shares / shares.sum(), retention, None, step)


def _by_label(given: Any, labels: Sequence[Label], option: str) -> list[Any]:
    """From a dict or Series with an entry for each."""
    shown = list(map(bare, labels))
    by_place = {find_level(shown, key, f"{option}="): value for key, value in given.items()}
    if absent := [label for place, label in enumerate(shown) if place not in by_place]:
        raise DesignError(f"{option}= has no entry for {listing(absent)}. Add it.")
    return [by_place[place] for place in range(len(shown))]


def weights(given: Any, labels: Sequence[Label], option: str) -> Floats:
    is_labelled = isinstance(given, Mapping | pd.Series)
    values = floats_or_empty(_by_label(given, labels, option) if is_labelled else given)
    if values.shape != (len(labels),) or not (np.isfinite(values) & (values > 0)).all():
        shown = listing(map(bare, labels))
        raise DesignError(
            f"{option}= takes a positive number for each of {shown}, as a list or a dict; not "
            f"{given!r}."
        )
    return values


def _retention(population: Population, dropout: Any) -> Floats:
    groups = population.groups
    n_visits = int(population.places[1].max()) + 1
    is_labelled = isinstance(dropout, Mapping | pd.Series)
    each = _by_label(dropout, groups, "dropout") if is_labelled else [dropout] * len(groups)
    return np.array([1 - _lost(of_group, n_visits) for of_group in each])


def _lost(given: Any, n_visits: int) -> Floats:
    """By visit. One number is reached at the last, in even steps from 0 at the first."""
    lost = floats_or_empty(given)
    if lost.ndim == 0:
        lost = lost * (np.linspace(0, 1, n_visits) if n_visits > 1 else np.ones(1))
    if lost.shape != (n_visits,) or not (np.diff(lost, prepend=0) >= 0).all() or lost[-1] >= 1:
        by_visit = ""
        if n_visits > 1:
            by_visit = f", a list of the shares lost by each of the {n_visits} visits"
        raise DesignError(
            f"dropout= is a share from 0 to below 1, such as 0.2{by_visit}, or a dict by group; "
            f"not {given!r}."
        )
    return lost
