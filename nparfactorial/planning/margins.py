"""The distribution of one endpoint in one cell: SciPy's, or probabilities of ordered categories."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import DesignError, Log, listing
from ..labels.order import evident_order
from ..numerics.arrays import Floats, floats_or_empty

_MOST_LISTED = 12
_EXAMPLE = "such as scipy.stats.norm(0.5), or category probabilities such as [0.2, 0.5, 0.3]"


def in_order_of_categories(given: Sequence[Any], what: str) -> list[Any]:
    """Each Series among them as a list over all their categories, from the lowest up.

    value_counts() sorts by frequency, and leaves out the categories that do not occur.
    """
    indexes = [margin.index for margin in given if isinstance(margin, pd.Series)]
    if not indexes:
        return list(given)
    if any(not index.is_unique or index.to_frame().isna().any(axis=None) for index in indexes):
        raise DesignError(f"The index of {what} must name each category once, and no missing one.")
    categories = _categories(indexes, what)
    return [
        [margin.to_dict().get(label, 0) for label in categories]
        if isinstance(margin, pd.Series)
        else margin
        for margin in given
    ]


def _categories(indexes: list[pd.Index], what: str) -> list[Any]:
    labels = list(dict.fromkeys(label for index in indexes for label in index))
    for index in indexes:
        if getattr(index, "ordered", False) and set(labels) <= set(index.categories):
            return [label for label in index.categories if label in labels]
    if (order := evident_order(labels)) is not None and not order.other_reading:
        return [labels[place] for place in order.places]
    way_out = "Give the probabilities as a list, from the lowest category to the highest."
    if any(index.tolist() != labels for index in indexes):
        raise DesignError(
            f"The order of the categories {listing(labels)} of {what} is not evident, and the "
            f"cells list them differently. {way_out}"
        )
    log = Log()
    log.caution(
        f"The order of the categories of {what} is not evident, and is taken as "
        f"{listing(labels, 12)}. {way_out}"
    )
    log.warn()
    return labels


def probabilities_of(given: Any, what: str) -> Floats:
    shares = floats_or_empty(in_order_of_categories([given], what)[0])
    if shares.ndim != 1 or len(shares) < 2:
        raise DesignError(f"{what} must be a distribution, {_EXAMPLE}; not {given!r}.")
    if not ((shares >= 0).all() and abs(shares.sum() - 1) < 1e-6):
        raise DesignError(
            f"{what} must be probabilities of 0 or more that sum to 1, and "
            f"{listing(shares.tolist())} sum to {shares.sum():g}. Divide counts or rounded shares "
            "by their sum."
        )
    return shares / shares.sum()


def check_odds_ratio(odds_ratio: object) -> None:
    if not isinstance(odds_ratio, Real) or not 0 < float(odds_ratio) < np.inf:
        raise DesignError(f"odds_ratio must be a positive number, such as 2, not {odds_ratio!r}.")


def shift_odds(probabilities: ArrayLike, odds_ratio: float) -> list[float]:
    """The probabilities of ordered categories, once every odds of a higher one is multiplied.

    Parameters
    ----------
    probabilities : list of float
        Of the control, from the lowest category to the highest. A Series is sorted by its index.
    odds_ratio : float
        The same at each cut of the scale.

    Returns
    -------
    list of float
        The treated group's probabilities, in the same order.

    Notes
    -----
    A cumulative probability c becomes ``c / (c + odds_ratio (1 - c))``: the proportional odds
    model.

    References
    ----------
    Whitehead (1993).

    Examples
    --------
    >>> import nparfactorial as npf
    >>> [round(share, 2) for share in npf.shift_odds([0.5, 0.3, 0.2], 4)]
    [0.2, 0.3, 0.5]
    """
    check_odds_ratio(odds_ratio)
    below = np.cumsum(probabilities_of(probabilities, "probabilities")).clip(0, 1)
    return np.diff(below / (below + odds_ratio * (1 - below)), prepend=0).tolist()


class Margin:
    def __init__(self, given: Any, what: str) -> None:
        self._what = what
        self.n_categories = None
        self._ppf = getattr(given, "ppf", None) or getattr(given, "icdf", None)
        self.is_discrete = self._ppf is None or hasattr(given, "pmf")
        if self._ppf is None:
            self._shares = probabilities_of(given, what)
            self.n_categories = len(self._shares)
            self.text = f"probabilities {', '.join(f'{share:.3g}' for share in self._shares)}"
        else:
            self.text = _written(given)

    def quantiles(self, size: int) -> Floats:
        """At the middles of `size` equal steps."""
        middles = (np.arange(size) + 0.5) / size
        if self._ppf is None:
            return np.cumsum(self._shares)[:-1].searchsorted(middles).astype(float)
        try:
            values = np.asarray(self._ppf(middles), float)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape != middles.shape or np.isnan(values).any():
            raise DesignError(
                f"{self._what}, {self.text}, has no quantiles. Give it one valid value for each "
                "parameter, as in scipy.stats.gamma(2, scale=1.5)."
            )
        return values


def _written(distribution: Any) -> str:
    """As in "gamma(2, scale=1.5)"."""
    family = getattr(distribution, "dist", distribution)
    is_unnamed = str(getattr(family, "name", "")).lower() == "distribution"  # SciPy's default
    if is_unnamed:
        return _described(distribution)
    if not hasattr(distribution, "kwds"):
        return str(getattr(distribution, "name", distribution))

    def shown(value: object) -> str:
        return f"{float(value):.4g}" if isinstance(value, Real) else str(value)

    named = [f"{name}={shown(value)}" for name, value in distribution.kwds.items()]
    return f"{distribution.dist.name}({', '.join([*map(shown, distribution.args), *named])})"


def _described(distribution: Any) -> str:
    """One that the user built, from a table of values or otherwise."""
    if 0 < len(getattr(distribution, "xk", ())) <= _MOST_LISTED:
        return f"values {_listed(distribution.xk)} with probabilities {_listed(distribution.pk)}"
    try:
        quantiles = distribution.ppf([0.1, 0.25, 0.5, 0.75, 0.9])
    except (TypeError, ValueError):  # quantiles() says what it lacks
        return "a distribution of your own"
    return f"a distribution with the 10, 25, 50, 75 and 90% points {_listed(quantiles)}"


def _listed(numbers: Any) -> str:
    return ", ".join(f"{number:.4g}" for number in numbers)
