"""A whole permutation distribution, for a test whose interval needs its critical value."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import Floats, chunks
from ..numerics.tails import t_isf, t_tail
from ..resampling.engine import Resampler, collect
from .null_distribution import NullDistribution
from .pvalues import lowered

_BEYOND = np.geomspace(0.01, 100, 400)  # steps past the largest value, where a limit is sought


@dataclass(frozen=True)
class Distribution:
    """Of a statistic on the scale of a standard normal one, or of its absolute value.

    Past its largest value the tail goes on as a normal one, which is wider if that value lies far
    out. That sets limits where no arrangement is significant, and p-values past the draws.
    """

    values: Floats  # distinct, and ascending
    tails: Floats  # the chance of each or more
    is_exact: bool
    sign: int  # 0 if it is two-sided

    @classmethod
    def of(cls, draws: Floats, sign: int, chances: Floats | None = None) -> "Distribution":
        """Random draws have no `chances`, and give (b + 1) / (B + 1)."""
        order = np.argsort(draws)
        draws = draws[order]
        if chances is None:
            tails = 1 - np.arange(len(draws)) / (len(draws) + 1)
        else:
            tails = np.cumsum(chances[order][::-1])[::-1] / chances.sum()
        is_first = np.append(True, draws[:-1] < lowered(draws[1:]))
        return cls(draws[is_first], tails[is_first].clip(1e-300, 1), chances is not None, sign)

    @classmethod
    def permuted(
        cls, statistic: Resampler[Floats], null: NullDistribution, sign: int, is_quick: bool = False
    ) -> "Distribution":
        """Exact wherever "auto" can afford that."""
        null = null.exact_if_few(statistic.source, is_quick)
        if support := statistic.support(null.may_convolve(is_quick)):
            sums, chances = support
            each = [statistic.finish(sums[part]) for part in chunks(len(sums), statistic.width)]
            return cls.of(np.concatenate(each), sign, chances)
        draws = collect(statistic, null.sampling, 1)
        return cls.of(draws, sign, np.ones(len(draws)) if null.kind == "exact" else None)

    def down_to(self, least: float) -> "Distribution":
        """Without the values whose tail is less, since few random draws say little of it."""
        kept = self.is_exact | (self.tails >= least)
        return replace(self, values=self.values[kept], tails=self.tails[kept])

    def used(self, null: NullDistribution) -> NullDistribution:
        return replace(null, kind="exact" if self.is_exact else "permutation")

    def sf(self, statistics: Floats | float) -> Floats:
        """The chance of reaching each."""
        places = np.searchsorted(self.values, lowered(statistics))
        largest = self.values[-1]
        score = t_isf(min(self.tails[-1], 0.999) / (1 if self.sign else 2), np.inf)
        slope = np.clip(score / max(largest, 1.0), 0.5, 1.0)
        beyond = t_tail(score + slope * (statistics - largest), np.inf, self.sign)
        return np.where(places < len(self.values), self.tails.take(places, mode="clip"), beyond)

    def critical(
        self, alpha: float, observed: float, pvalue_of: Callable[[Floats], Floats] | None = None
    ) -> float:
        """Midway between the last value that is not significant and the first that is.

        The `observed` one counts among them, so that an interval agrees with its p-value.
        """
        values = np.sort(np.concatenate([self.values, self.values[-1] + _BEYOND, [observed]]))
        first = int(np.count_nonzero((pvalue_of or self.sf)(values) > alpha))
        if first == len(values):
            return np.inf
        return float(values[max(first - 1, 0)] + values[first]) / 2
