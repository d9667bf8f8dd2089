"""The values of a term's levels in one slice: independent groups, or a table of blocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...design.cells import parents
from ...design.structure import Design, Term
from ...estimation.fit import Fit
from ...numerics.arrays import Floats, Ints, compact, cross
from .comparing import Levels


class LevelSample(NamedTuple):
    fit: Fit
    # By level. In blocks each has a place for every block, -1 where it is absent.
    rows: Sequence[Ints]
    in_blocks: bool

    def codes(self, level: int) -> Ints:
        """[endpoints, places], -1 where a value is missing."""
        return np.where(self.rows[level] < 0, -1, self.fit.codes[:, self.rows[level]])

    def values(self, level: int) -> Floats:
        values = self.fit.design.endpoints.as_written[:, self.rows[level]]
        return np.where(self.rows[level] < 0, np.nan, values)


def blocks_of(design: Design, term: Term) -> Ints | None:
    """The subjects for a repeated term, and otherwise the strata, if there are several."""
    if set(term) & set(design.within):
        return design.subject
    return design.stratum if design.n_strata > 1 else None


def layout_obstacle(design: Design, term: Term, held: Term) -> str | None:
    """What stops the levels from being independent groups, or single values in blocks."""
    blocks = blocks_of(design, term)
    repeated = set(term) & set(design.within)
    others = [index for index in design.all_factors if index not in term + held]
    if repeated and repeated != set(term):
        return "compares groups or visits, not both at once (make one of them by=)"
    if others := [index for index in others if not repeated or index in design.within]:
        name = design.factors[others[0]].name
        way_out = f" (pass by={name!r})"
        if set(parents(design.terms, others[0])) & set(term):
            way_out = ""
        elif design.n_cells == design.nobs:  # a slice would have one value of each level
            way_out = " (if it marks blocks, write it after '|')" if len(others) == 1 else ""
        return f"would ignore the factor {name!r}{way_out}"
    if design.has_replicates:
        return "does not allow for several rows of a subject in one cell"
    if blocks is not None and len(cross([blocks, design.cell])[1]) < design.nobs:
        return "takes strata only as blocks, with one value of each level"
    return None


def level_sample(fit: Fit, term: Term, levels: Levels) -> LevelSample:
    design = fit.design
    inside = levels.means > 0
    rows = [np.flatnonzero(cells[design.cell]) for cells in inside]
    if (blocks := blocks_of(design, term)) is None:
        return LevelSample(fit, rows, False)
    block, used = compact(blocks[np.concatenate(rows)], int(blocks.max()) + 1)
    table = np.full((len(rows), len(used)), -1)
    table[np.repeat(np.arange(len(rows)), list(map(len, rows))), block] = np.concatenate(rows)
    return LevelSample(fit, list(table), True)
