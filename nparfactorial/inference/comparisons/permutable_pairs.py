"""Which comparisons of a family "auto" permutes: those of independent subjects, if not too many."""

from typing import NamedTuple

import numpy as np

from ... import thresholds
from ...estimation.fit import Fit
from ...estimation.pairs.pair_effects import PairsWanted, places_of
from ...numerics.arrays import Bools, Ints, order_by
from .pair_permutation import PermutedPair


class PairRows(NamedTuple):
    """Sorted by stratum and value, of the strata that have both levels."""

    stratum: Ints
    codes: Ints
    is_later: Bools

    def permuted(self, fit: Fit, sign: int) -> PermutedPair:
        allowance = thresholds.SPREAD_ALLOWANCE[fit.options.hypothesis]
        return PermutedPair(*self, sign, allowance)


def permutable_pairs(fit: Fit, wanted: PairsWanted, needs: Bools) -> dict[int, PairRows]:
    """By their place among the endpoints and pairs, of those that `needs` marks."""
    design = fit.design
    endpoints = design.endpoints
    if design.covariates or fit.completed or endpoints.is_priority or endpoints.are_many:
        return {}
    places = places_of(design, wanted.varying)[0]
    of_side = np.split(order_by(places.side), np.cumsum(np.bincount(places.side))[:-1])
    permutable = {}
    work = 0
    for place in np.flatnonzero(needs).tolist():
        endpoint, pair = divmod(place, len(wanted.pairs))
        earlier, later = wanted.pairs[pair]
        rows = np.concatenate([of_side[earlier], of_side[later]])
        rows = rows[fit.codes[endpoint, rows] >= 0]
        is_later = places.side[rows] == later
        stratum = places.stratum[rows]
        rows = rows[np.isin(stratum, np.intersect1d(stratum[is_later], stratum[~is_later]))]
        is_independent = design.subject is None or len(set(design.subject[rows])) == len(rows)
        if not is_independent or len(rows) > thresholds.MOST_PERMUTED_VALUES:
            continue
        if (work := work + len(rows)) > thresholds.MOST_VALUES_OF_PERMUTED_PAIRS:
            return {}
        rows = rows[np.lexsort([fit.codes[endpoint, rows], places.stratum[rows]])]
        codes = fit.codes[endpoint, rows]
        permutable[place] = PairRows(places.stratum[rows], codes, places.side[rows] == later)
    return permutable
