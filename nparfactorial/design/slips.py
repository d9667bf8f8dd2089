"""A slip in the data leaves cells empty or single, and the linear model would take those too."""

from numbers import Real

import numpy as np

from .. import thresholds
from ..errors import DesignError, Log, count_of
from ..labels.column_names import as_typed
from .cells import BLOCK_NAME, continuous_hint, empty_cells
from .structure import Design, Factor


def warn_of_slips(design: Design, log: Log) -> None:
    """What only explains a refusal elsewhere is a warning here."""
    has_empty_cells = bool(empty_cells(design))
    if has_empty_cells and (hint := continuous_hint(design)):
        raise DesignError(f"Most cells are empty.{hint}")
    if not (has_empty_cells or np.bincount(design.cell).min() == 1):
        return
    slips = list(log.suspects)
    if has_empty_cells:
        slips = slips or [_rare_level(factor) for factor in design.factors]
        slips += [_many_numbers(factor) for factor in design.factors]
    for slip in filter(None, slips):
        log.caution(slip)


def _rare_level(factor: Factor) -> str:
    """One stray level. Where many are rare, as unreplicated entries are, that is the design."""
    counts = np.bincount(factor.codes)
    others = np.sort(counts)[1:]
    if counts.min() > thresholds.STRAY_ROWS or counts.min() > thresholds.RARE_LABEL * others.min():
        return ""
    return (
        f"{factor.name!r} is {factor.levels[counts.argmin()]!r} in only "
        f"{count_of(int(counts.min()), 'row')}, which leaves cells empty. If that is a slip, "
        "correct it."
    )


def _many_numbers(factor: Factor) -> str:
    """Blocks and entries are numbered too, but have about the same number of rows."""
    counts = np.bincount(factor.codes)
    is_marked = factor.shape or factor.is_categorical or BLOCK_NAME.search(factor.name)
    is_uneven = counts.max() > thresholds.UNEQUAL_CELLS * counts.min()
    has_many = factor.size > thresholds.MANY_NUMBERED_LEVELS
    if is_marked or not (has_many and is_uneven and isinstance(factor.levels[0], Real)):
        return ""
    name = as_typed(factor.name)
    return (
        f"{factor.name!r} is taken as a factor with {factor.size:,} levels. If it is a quantity, "
        f"write numeric({name}) or covariate({name}); if its numbers are labels, C({name})."
    )
