"""Whether the size of a litter, a class or another subject with replicates goes with its values.

Each subject counts once in its cell, while ordinary ranks count every row. If large subjects have
low values, all effects then lie above 1/2, even those of cells that are alike.
"""

import numpy as np
from scipy import special

from ... import thresholds
from ...design.structure import Design, visits
from ...findings import Finding, InformativeSize
from ...numerics.arrays import Ints, centre_weighted, divide, sums_by, value_per_group
from ..ranking import order_inside


def informative_size(design: Design, codes: Ints, counts_rows: bool) -> list[Finding]:
    """z = sum of t_k / sqrt(sum of t_k^2), with Bonferroni's adjustment over the endpoints.

    t_k is subject k's product of its size and its mean rank score, both centred inside the cells.
    """
    if design.subject is None or not design.has_replicates:
        return []
    observed = codes >= 0
    ranks = order_inside(codes, design.stratum, design.n_strata).scores("wilcoxon", observed)
    visit, owner = visits(design.subject, design.cell)
    sizes = sums_by(observed, visit, len(owner))
    means = divide(sums_by(ranks * observed, visit, len(owner)), sizes, 0.0)
    cell = value_per_group(design.cell, visit, len(owner))
    size, mean = (
        centre_weighted(of_visits, sizes > 0, cell, design.n_cells) for of_visits in (sizes, means)
    )
    # Summed by subject, since its visits are dependent.
    products = sums_by(size * mean, owner, design.n_subjects)
    total = products.sum(axis=1)
    spread = np.sqrt((products**2).sum(axis=1))
    pvalues = 2 * special.ndtr(-divide(abs(total), np.where(spread > 1e-9, spread, 0), 0.0))
    offsets = divide(-total, sizes.sum(axis=1), 0.0)
    pvalues[abs(offsets) < thresholds.CLUSTER_SIZE_OFFSET] = 1
    best = int(pvalues.argmin())
    if pvalues[best] * len(codes) > thresholds.CLUSTER_SIZE_LEVEL:
        return []
    name = design.endpoints.names[best]
    return [InformativeSize(name, float(offsets[best]), float(pvalues[best]), counts_rows)]
