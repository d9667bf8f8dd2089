"""The one step from an estimate, a link and a null value to a statistic, limits and a p-value.

All three come from the same pivot, so they agree: an interval leaves out the null value exactly
where the test rejects it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..numerics.arrays import Bools, Floats, divide
from ..numerics.tails import t_isf, t_tail

_EDGE = 1e-9  # of a link's range, where only rounding error keeps an estimate inside


class Link:
    """A rising function g, on whose scale an estimate is taken as normal. This one is g(x) = x."""

    def holds(self, x: Floats) -> Bools:
        return np.ones(np.shape(x), bool)

    def __call__(self, x: Floats | float) -> Floats:
        return np.asarray(x)

    def derivative(self, x: Floats) -> Floats:
        return np.ones(np.shape(x))

    def inverse(self, z: Floats) -> Floats:
        return z


IDENTITY = Link()


@dataclass(frozen=True)
class Logit(Link):
    """g(x) = log((x - low) / (high - x)), which keeps limits between low and high."""

    low: Floats | float = 0.0
    high: Floats | float = 1.0
    edge: float = _EDGE

    def _share(self, x: Floats | float) -> Floats:
        return divide(x - self.low, self.high - self.low)

    def holds(self, x: Floats) -> Bools:
        share = self._share(x)
        return (share > self.edge) & (share < 1 - self.edge)

    def __call__(self, x: Floats | float) -> Floats:
        return special.logit(self._share(x))

    def derivative(self, x: Floats) -> Floats:
        share = self._share(x)
        return divide(1.0, (self.high - self.low) * share * (1 - share))

    def inverse(self, z: Floats) -> Floats:
        return self.low + (self.high - self.low) * special.expit(z)


@dataclass(frozen=True)
class Fisher(Link):
    """g(x) = artanh(x / reach), for differences of effects (Konietschke et al. 2012)."""

    reach: Floats

    def holds(self, x: Floats) -> Bools:
        return abs(x) < self.reach * (1 - _EDGE)

    def __call__(self, x: Floats | float) -> Floats:
        return np.arctanh(x / self.reach)

    def derivative(self, x: Floats) -> Floats:
        return 1 / self.reach / (1 - (x / self.reach) ** 2)

    def inverse(self, z: Floats) -> Floats:
        return self.reach * np.tanh(z)


class Pivot(ABC):
    """Statistics that follow t(df) if the null value is true. Arrays have the estimates' shape."""

    statistic: Floats
    df: Floats | float

    @abstractmethod
    def limit(self, side: int, critical: Floats) -> Floats:
        """The value below (-1) or above (1) the estimate whose statistic would be `critical`."""

    def limits(
        self, critical: Floats, sign: int = 0, ends: tuple[float, float] = (-np.inf, np.inf)
    ) -> Floats:
        """[2, ...]. A one-sided alternative, with the `sign` -1 or 1, leaves that end open."""
        lower = ends[0] if sign < 0 else self.limit(-1, critical)
        upper = ends[1] if sign > 0 else self.limit(1, critical)
        return np.array(np.broadcast_arrays(lower, upper))

    def interval(self, alpha: float) -> Floats:
        """[2, ...]: two-sided, each by itself."""
        return self.limits(t_isf(alpha / 2, self.df))

    def pvalues(self, sign: int = 0) -> Floats:
        """Each by itself."""
        return t_tail(evidence(self.statistic, sign), self.df, sign)


def evidence(statistic: Floats, sign: int) -> Floats:
    """Large against the hypothesis, for the alternative on one side or, with 0, on both."""
    return abs(statistic) if sign == 0 else sign * statistic


class Wald(Pivot):
    """By the delta method, for an estimate x with the standard error se:

        t = (g(x) - g(null)) / (se g'(x))        limits = g^-1(g(x) -+ critical se g'(x))

    An estimate outside the link's range keeps its own scale, as does one that `on_link` leaves out.
    Without a standard error the statistic is NaN.
    """

    def __init__(
        self,
        estimate: Floats,
        se: Floats,
        df: Floats | float,
        null: float,
        link: Link = IDENTITY,
        on_link: Bools | bool = True,
    ) -> None:
        self.estimate = estimate
        self.null = null
        self.df = df
        self.is_transformed = link.holds(estimate) & on_link
        self._link = link
        inside = np.where(self.is_transformed, estimate, np.nan)
        self._centre = np.where(self.is_transformed, link(inside), estimate)
        self._spread = np.where(self.is_transformed, se * link.derivative(inside), se)
        origin = np.where(self.is_transformed, link(null), null)
        self.statistic = divide(self._centre - origin, self._spread)

    def limit(self, side: int, critical: Floats) -> Floats:
        moved = self._centre + side * critical * self._spread
        return np.where(self.is_transformed, self._link.inverse(moved), moved)


class Wilson(Pivot):
    """For a share x of n independent trials, with the variance of the value that is tested:

        t = (x - null) / sqrt(null (1 - null) / n)

    Its limits are Wilson's (1927).
    """

    def __init__(self, share: Floats, count: Floats, df: Floats | float, null: float) -> None:
        self._share = share
        self._count = count
        self.df = df
        self.statistic = (share - null) * np.sqrt(count / (null * (1 - null)))

    def limit(self, side: int, critical: Floats) -> Floats:
        successes = self._count * self._share
        margin = critical * np.sqrt(successes * (1 - self._share) + critical**2 / 4)
        return divide(successes + critical**2 / 2 + side * margin, self._count + critical**2)
