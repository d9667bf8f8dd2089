"""Tie laboratory values such as "<0.5" and ">100" at the bottom and the top."""

import numpy as np

from ... import thresholds
from ...design.structure import Notation
from ...errors import DataError, Log, count_of
from ...numerics.arrays import Floats, Ints
from .measurements import Reading


def tied_at_limits(reading: Reading, counts: Ints, name: str, log: Log) -> tuple[Floats, Notation]:
    """The distinct values, with -inf and inf for all that lie beyond the widest limits, and those.

    `counts` has the rows in use with each value; a limit in no such row does not count.
    """
    numbers = reading.numbers.astype(float)
    used = reading.present & (counts > 0)
    measured = used & (reading.signs == "")
    values = numbers.copy()
    sides = []
    written: dict[float, str] = {}
    edges: dict[float, float] = {}
    for sign, outwards, where, end in (("<", -1, "below", "bottom"), (">", 1, "above", "top")):
        beyond = np.char.startswith(reading.signs, sign)
        values[beyond] = outwards * np.inf
        # A named limit is taken to lie beyond every value. Lower limits are mirrored.
        limits = np.where(beyond & used & ~np.isnan(numbers), outwards * numbers, np.inf)
        widest = limits.min()
        is_closed = widest < np.inf and (reading.signs[limits == widest] == f"{sign}=").any()
        inside = measured & (np.greater_equal if is_closed else np.greater)(
            outwards * numbers, widest
        )
        values[inside] = outwards * np.inf
        sides.append((widest, is_closed, reading.text[limits.argmin()]))
        if not (n_beyond := int(counts[beyond].sum())):
            continue
        written[outwards * np.inf] = (
            sides[-1][2] if widest < np.inf else min(reading.text[beyond & used])
        )
        if widest < np.inf:
            edges[outwards * np.inf] = outwards * widest
        told = f"{name!r} has {count_of(n_beyond, 'value')} {where} a limit, tied at the {end}"
        if n_inside := int(counts[inside].sum()):
            told += f" with {n_inside:,} measured inside the widest limit, {sides[-1][2]!r}"
        if n_inside > thresholds.MANY_INSIDE_LIMIT * counts[measured].sum():
            log.caution(f"{told}. That hides much of their order; check that limit.")
        else:
            log.note(f"{told}.")
    (low, low_closed, low_text), (high, high_closed, high_text) = sides
    if -low > high or (-low == high and low_closed and high_closed):
        raise DataError(
            f"In {name!r} the limits {low_text!r} and {high_text!r} overlap, so such values have "
            "no order. Correct them, or declare the order of grades with C(y, levels=[...])."
        )
    return values, Notation(limits=written, edges=edges)
