"""Whether missing a visit depends on the value at the visit before.

At each visit and in each group, those who miss the next visit are ranked against those who stay.
These comparisons are the strata of one rank test.
"""

import numpy as np
from scipy import special

from ... import thresholds
from ...design.build import imputation_obstacle
from ...design.structure import Design, cell_places, visits
from ...findings import Finding, InformativeDropout
from ...numerics.arrays import Bools, Floats, Ints, centre_weighted, compact, divide, sums_by
from ..ranking import order_inside, tie_codes
from .serial_correlation import in_time


def informative_dropout(design: Design) -> list[Finding]:
    if design.subject is None or not design.occasions or not design.gaps.any():
        return []
    group, visit = cell_places(design.group_cells)
    is_planned = design.group_cells >= 0
    if not design.groups_follow_schedule:
        group, visit, is_planned = design.schedule
    order = in_time(design, visit)
    group = group[design.cell]
    visit = visit[design.cell]
    n_visits = len(order)
    next_visit = np.full(n_visits, -1)
    next_visit[order[:-1]] = order[1:]
    following = next_visit[visit]
    observed = design.endpoints.observed
    seen = sums_by(observed, design.subject * n_visits + visit, design.n_subjects * n_visits) > 0
    is_due = (following >= 0) & is_planned[group, following]
    rows = np.flatnonzero(is_due)
    observed = observed[:, rows]
    leaves = observed & ~seen[:, design.subject[rows] * n_visits + following[rows]]
    if not len(tested := np.flatnonzero(leaves.any(axis=1))):
        return []
    codes = tie_codes(design.endpoints.sortable[tested][:, rows])[0]
    effect, pvalue = _compare(design, rows, codes, leaves[tested], group[rows])
    best = int(pvalue.argmin())
    if pvalue[best] * len(observed) > thresholds.DROPOUT_LEVEL:
        return []
    name = design.endpoints.names[tested[best]]
    missed = int(leaves[tested[best]].sum())
    can_impute = imputation_obstacle(design) is None
    return [InformativeDropout(name, float(effect[best]), float(pvalue[best]), missed, can_impute)]


def _compare(
    design: Design, rows: Ints, codes: Ints, leaves: Bools, group: Ints
) -> tuple[Floats, Floats]:
    """By endpoint, the effect of those who leave, and the two-sided p-value.

    With the rank score a and the indicator l of leaving, both centred inside each cell and stratum,
    z = sum of a l / sqrt(sum of s^2 l^2), where s^2 is the variance of a there. It is taken of all
    groups together and, with Bonferroni's adjustment, of each; the least p-value counts.
    """
    assert design.subject is not None
    places = design.stratum[rows] * design.n_cells + design.cell[rows]
    observed = codes >= 0
    stratum, used = compact(places, design.n_strata * design.n_cells)
    inside = (stratum, len(used))
    n_groups = int(group.max()) + 1
    scores = order_inside(codes, *inside).scores("wilcoxon", observed)
    score, left = (centre_weighted(values, observed, *inside) for values in (scores, 1.0 * leaves))
    # Replicates leave together, so they do not count as further subjects.
    visit, owner = visits(design.subject[rows], design.cell[rows])
    n_visits = np.count_nonzero(sums_by(observed, visit, len(owner)), axis=1)
    replicates = (observed.sum(axis=1) / n_visits)[:, None]
    sizes = sums_by(observed, *inside)
    spread = divide(sums_by(score**2, *inside), sizes - 1, 0.0) * replicates
    parts = [score * left, *(w[:, stratum] * left**2 for w in (spread, sizes / (sizes + 1)))]
    by_group = sums_by(np.array(parts), group, n_groups)
    sums, variances, weights = np.concatenate([by_group.sum(2, keepdims=True), by_group], axis=2)
    pvalues = 2 * special.ndtr(-divide(abs(sums), np.sqrt(variances), 0.0))
    pvalues[:, 1:] *= n_groups
    best = np.arange(len(codes)), pvalues.argmin(axis=1)
    return 0.5 + divide(sums[best], weights[best], 0.0), pvalues[best]
