"""An endpoint as the amounts whose differences are estimated, or the reason why it has none."""

from typing import NamedTuple

import numpy as np

from ...design.structure import Notation
from ...errors import DesignError, count_of
from ...labels.column_names import as_typed
from ...limits import ENORMOUS
from ...numerics.arrays import Floats, value_per_group
from ..descriptive.events import event_values
from ..fit import Fit

_FAR = 1000  # times the range of the measured values


class Amounts(NamedTuple):
    """[tables, rows], NaN where missing. There is one table, unless gaps are imputed.

    A value beyond a limit of measurement is put far out, and so has the rank that it must have.
    """

    values: Floats
    nearest: Floats  # the same, with such a value as near to the others as it can be
    extent: float  # the range of the measured values

    @property
    def is_censored(self) -> bool:
        return self.nearest is not self.values

    def is_far(self, difference: float) -> bool:
        """Whether it shows only where those values were put."""
        return self.is_censored and _FAR / 100 * self.extent < abs(difference) < np.inf


def amounts_of(fit: Fit, endpoint: int, term: str, on_logarithms: bool) -> Amounts:
    """Of an endpoint that `check_units` has passed."""
    endpoints = fit.design.endpoints
    name = endpoints.names[endpoint]
    values = endpoints.as_written[endpoint]
    notation = endpoints.notations.get(name, Notation())
    edges = notation.edges
    if on_logarithms:
        _check_positive(values, name, term, -np.inf in notation.limits)
        values = np.log(values, out=values.copy(), where=np.isfinite(values))
        edges = {end: np.log(edge) for end, edge in edges.items() if edge > 0}
    tables = values[None]
    if fit.completed:
        codes = fit.codes[endpoint]
        of_code = value_per_group(values[codes >= 0], codes[codes >= 0], int(codes.max()) + 1)
        tables = of_code[fit.completed.codes[:, endpoint]]
    measured = values[np.isfinite(values)]
    low = measured.min()
    high = measured.max()
    extent = float(high - low) or 1.0
    if not np.isinf(values).any():
        return Amounts(tables, tables, extent)
    low = min(low, edges.get(-np.inf, low))
    high = max(high, edges.get(np.inf, high))
    far = tables.clip(low - _FAR * extent, high + _FAR * extent)
    return Amounts(far, tables.clip(low, high), extent)


def check_units(fit: Fit, endpoint: int, term: str) -> None:
    endpoints = fit.design.endpoints
    name = endpoints.names[endpoint]
    values = endpoints.values[endpoint]
    start = "differences() is in the endpoint's units"
    if not endpoints.metric[endpoint]:
        raise DesignError(
            f"{start}, and {name!r} holds grades or times, which have an order but no units. Use "
            f"pairwise({term!r}), or convert it to numbers whose steps have a meaning."
        )
    if not np.isfinite(values).any() or (abs(values[np.isfinite(values)]) >= ENORMOUS).any():
        raise DesignError(
            f"{start}, and the values of {name!r} are enormous, infinite or beyond a limit of "
            f"measurement. Use pairwise({term!r}), which needs only their order."
        )
    event = event_values(endpoints.only(np.array([endpoint])), fit.codes[[endpoint]])
    if not np.isnan(event).all():
        raise DesignError(
            f"{name!r} is binary, so a median of its differences says nothing. Use "
            f"pairwise({term!r}, measure='net-benefit'), which gives the risk difference."
        )


def _check_positive(values: Floats, name: str, term: str, has_lower_limit: bool) -> None:
    count = int(np.count_nonzero((values <= 0) & ~(np.isinf(values) & has_lower_limit)))
    if count:
        raise DesignError(
            f"ratio=True works on logarithms, and {name!r} has {count_of(count, 'value')} of 0 or "
            f"less. Use differences({term!r}) without it. If a 0 stands for a value below a limit "
            f"of detection, write it in the column {as_typed(name)} as text, such as '<0.5'."
        )
