"""Whether a covariate differs between the levels of a factor by more than chance.

Koch's adjustment and that of the cells take any difference as chance. The linear model does not,
but rests on the shape that it gives the covariate.
"""

from typing import NamedTuple

import numpy as np

from ... import thresholds
from ...design.structure import Design, Term
from ...numerics.arrays import Floats, Ints, centre_weighted, cross, divide, sums_by
from ...numerics.tails import f_sf
from ..ranking import order_inside


class Imbalance(NamedTuple):
    covariate: int
    term: Term
    pvalue: float


def imbalances(design: Design, codes: dict[int, Ints], terms: list[Term]) -> list[Imbalance]:
    """Of some covariates, each given as tie codes [columns, rows]; the least p-value first.

    Each has the F test of its subjects' mean ranks inside the strata, with Bonferroni's adjustment.
    """
    if not codes or not terms:
        return []
    unbalanced = []
    for index, columns in codes.items():
        scores = order_inside(columns, design.stratum, design.n_strata).scores("wilcoxon")
        pvalues = [_pvalues(design, scores, term).min() * len(columns) for term in terms]
        if min(pvalues) * len(codes) * len(terms) <= thresholds.IMBALANCE_LEVEL:
            unbalanced.append(Imbalance(index, terms[int(np.argmin(pvalues))], float(min(pvalues))))
    return sorted(unbalanced, key=lambda imbalance: imbalance.pvalue)


def _pvalues(design: Design, scores: Floats, term: Term) -> Floats:
    group, groups = cross([design.stratum, design.level_codes(term)[0][design.cell]])
    if design.subject is not None:
        unit, table = cross([group, design.subject])
        scores = sums_by(scores, unit, len(table)) / np.bincount(unit)
        group = table[:, 0]
    ones = np.ones(len(group))
    total = (centre_weighted(scores, ones, groups[group, 0], design.n_strata) ** 2).sum(axis=1)
    within = (centre_weighted(scores, ones, group, len(groups)) ** 2).sum(axis=1)
    df_between = len(groups) - design.n_strata
    df_within = len(group) - len(groups)
    if min(df_between, df_within) < 1:
        return np.ones(len(scores))
    statistic = divide((total - within).clip(0) / df_between, within / df_within, np.inf)
    return np.where(total > 0, f_sf(statistic, df_between, df_within), 1)
