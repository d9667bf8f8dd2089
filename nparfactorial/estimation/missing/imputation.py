"""Complete a design with missing visits several times over, inside each group."""

import zlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import thresholds
from ...design.structure import Design, cell_places
from ...errors import DesignError
from ...findings import Finding, Imputed, StrainedImputation
from ...limits import check_entries
from ...numerics.arrays import Bools, Floats, Ints, divide, group_sums, value_per_group
from ..assumptions.serial_correlation import visit_order
from ..ranking import commonest_count
from .visit_regression import Scale, VisitRegressions


class Completed(NamedTuple):
    """With a row for each subject and visit. Imputed values are among the observed ones."""

    design: Design  # whose values say only that none is missing
    codes: Ints  # [imputations, endpoints, rows]
    covariates: Ints
    observed: Floats  # [endpoints, cells]: the share of the values that were
    findings: list[Finding]

    def only(self, endpoints: Ints) -> "Completed":
        design = replace(self.design, endpoints=self.design.endpoints.only(endpoints))
        codes = self.codes[:, endpoints]
        observed = self.observed[endpoints]
        return self._replace(design=design, codes=codes, observed=observed)


def complete(
    design: Design, codes: Ints, covariates: Ints, count: int, entropy: tuple[int, ...]
) -> Completed:
    assert design.subject is not None
    n = design.n_subjects
    p = len(codes)
    order = visit_order(design)
    check_entries(4 * count * n * len(order) * p, "These imputations", "Lower n_imputations.")
    group, visit = (place[design.cell] for place in cell_places(design.group_cells))
    row = value_per_group(np.arange(design.nobs), design.subject, n)
    group = group[row]
    table = np.full((n, len(order), p), -1)
    table[design.subject, visit] = codes.T
    table = table[:, order]
    cells = design.group_cells[:, order]
    subject, place = np.nonzero(cells[group] >= 0)
    filled = _with_rows(design, row[subject], cells[group[subject], place])
    findings = [Imputed(count), *_strain(design, codes, filled.cell_sizes)]
    groups: list[tuple[Ints, Bools]] = [
        (np.flatnonzero(group == g), visits >= 0) for g, visits in enumerate(cells)
    ]
    predictors: list[Floats] = []
    for coding, covariate in zip(design.codings, covariates[:, row], strict=True):
        is_nominal = coding.kind == "indicators"
        predictors.append(
            _of_stratum(table, groups, covariate) if is_nominal else Scale(covariate).scores
        )
    if design.n_strata > 1:
        predictors.append(_of_stratum(table, groups, design.stratum[row]))
    baseline = np.column_stack([np.empty((n, 0)), *predictors])
    tables = np.tile(table, (count, 1, 1, 1))
    for members, planned in groups:
        profiles = table[members][:, planned].reshape(len(members), -1)
        # The draws follow the values, so that neither the order of the rows nor a label counts.
        ranked = np.lexsort(np.column_stack([profiles, baseline[members].round(9)]).T)
        members = members[ranked]
        profiles = profiles[ranked]
        rng = np.random.default_rng([*entropy, zlib.crc32(profiles.astype("<i8").tobytes())])
        drawn = VisitRegressions(profiles, p, baseline[members], count, rng).completed()
        tables[:, members[:, None], planned] = drawn.reshape(count, len(members), -1, p)
    completed = np.ascontiguousarray(tables[:, subject, place].swapaxes(1, 2))
    observed = design.cell_sizes / filled.cell_sizes
    return Completed(filled, completed, covariates[:, row[subject]], observed, findings)


def _with_rows(design: Design, rows: Ints, cell: Ints) -> Design:
    """Each of these rows once more, but in the given cell."""
    assert design.subject is not None
    shape = (len(design.endpoints), len(rows))
    factors = enumerate(design.factors)
    return replace(
        design,
        endpoints=replace(design.endpoints, values=np.zeros(shape), places=None),
        covariates=design.covariates.take(rows),
        factors=tuple(replace(factor, codes=design.grid[cell, i]) for i, factor in factors),
        strata=design.strata and design.strata.take(rows),
        ids=design.ids and design.ids.take(rows),
        rows=design.rows[rows],
        cell=cell,
        subject=design.subject[rows],
    )


def _of_stratum(table: Ints, groups: list[tuple[Ints, Bools]], stratum: Ints) -> Floats:
    """[subjects, endpoints]: the mean score of a stratum's or category's others, shrunk if few."""
    scores = np.zeros(table.shape)
    for members, planned in groups:
        of_group = np.apply_along_axis(
            lambda codes: Scale(codes).scores, 0, table[members][:, planned]
        )
        scores[members[:, None], planned] = of_group
    means = divide(scores.sum(axis=1), (table >= 0).sum(axis=1), 0.0)
    sizes = np.bincount(stratum)
    return (group_sums(means, stratum, len(sizes))[stratum] - means) / sizes[stratum, None]


def _strain(design: Design, codes: Ints, planned: Ints) -> list[Finding]:
    """Refuse a visit that has too few values to impute from, and tell of the worst of the rest."""
    observed = design.cell_sizes
    is_coarse = commonest_count(codes) > thresholds.COARSE_TO_IMPUTE * observed.sum(axis=1)
    most = np.where(
        is_coarse[:, None] | (observed < thresholds.FEW_TO_IMPUTE_FROM),
        thresholds.MOST_IMPUTED_IF_THIN,
        thresholds.MOST_IMPUTED,
    )
    lack = (1 - observed / planned) / most
    is_refused = (observed < thresholds.FEWEST_TO_IMPUTE_FROM) & (lack > 0)
    j, cell = np.unravel_index(np.where(is_refused, np.inf, lack).argmax(), lack.shape)
    where = f"{design.endpoints.names[j]!r} in {design.describe_cell(design.grid[cell])}"
    if is_refused.any():
        raise DesignError(
            f"Imputing needs {thresholds.FEWEST_TO_IMPUTE_FROM} observed values in a cell, and "
            f"{where} has {observed[j, cell]}. Leave out that visit with subset=, or merge "
            "small groups."
        )
    worst = StrainedImputation(
        where, int(observed[j, cell]), int(planned[j, cell]), bool(is_coarse[j])
    )
    return [worst] if lack[j, cell] > 1 + 1e-9 else []
