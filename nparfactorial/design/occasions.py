"""Which repeated factors say when a subject is due. The others say what it gets then.

In a crossover the period is such an occasion, and the treatment follows from it. A subject was
never to attend the other treatments in that period, so those cells are not missing.
"""

import re
from itertools import combinations

from ..numerics.arrays import Ints, cross, varies_inside
from .structure import Term, Variables

_TIME_NAME = re.compile(r"(?i)^per|period|visit|time|week|day|session|phase|occasion|round")


def occasions_of(variables: Variables, subject: Ints, within: Term) -> Term:
    """The repeated factors, or the fewest of them that tell a subject's cells apart.

    There are none where a subject's rows are told apart by a covariate, such as irregular days.
    """
    if not within:
        return ()

    def count(term: Term, *further: Ints) -> int:
        return len(cross([*further, *(variables.factors[index].codes for index in term)])[1])

    n_visits = count(within, subject)
    has_replicates = n_visits < variables.nobs
    if has_replicates and any(varies_inside(x, subject) for x in variables.covariates.sortable):
        return ()
    subsets = (term for size in range(1, len(within)) for term in combinations(within, size))
    enough = [term for term in subsets if count(term, subject) == n_visits]
    if not enough or _are_nested(variables, within, min(map(count, enough))):
        return within
    return min(enough, key=lambda term: (count(term), not is_time(variables, term), len(term)))


def _are_nested(variables: Variables, within: Term, n_occasions: int) -> bool:
    """As days are in phases: all subjects then have the same cells."""
    return len(cross([variables.factors[index].codes for index in within])[1]) == n_occasions


def is_time(variables: Variables, term: Term) -> bool:
    return all(_TIME_NAME.search(name) for name in variables.factor_names(term))
