"""The studentised permutation test of two levels of independent subjects, inside any strata.

For the Mann-Whitney effect theta, its permutation variance V0, and its estimated variance V,

    z = (theta - 1/2) / sqrt(max(V0, V / (4 theta (1 - theta))))

V is unbiased (Brunner and Konietschke 2025), and the divisor takes it to theta = 1/2. A stratum in
which a level has one subject is a unit of its own. Permuting is exact for equal distributions. In
small groups it is not for unequal spread, so a p-value is never much below the one that normal
data would give if one level spread several times as much.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ... import thresholds
from ...design.layout import Layout
from ...estimation.effects import NO_TENDENCY
from ...numerics.arrays import Bools, Floats, Ints, chunks, divide, starts_of
from ...resampling.engine import Resampler, Sampling
from ...resampling.permutations import Shuffler
from ..null_distribution import NullDistribution
from ..permuted import Distribution
from ..wald_step import Wilson, evidence

SAMPLING = Sampling.of(thresholds.PAIR_RESAMPLES, thresholds.AUTO_SEED, 1)
_LEAST_TAIL = thresholds.FEWEST_HITS / thresholds.PAIR_RESAMPLES


class Stratum(NamedTuple):
    earlier: int  # subjects, as is the next
    later: int
    ties: tuple[int, ...]  # how often each value occurs, in ascending order

    def swapped(self) -> "Stratum":
        return Stratum(self.later, self.earlier, self.ties)

    def mirrored(self) -> "Stratum":
        return self._replace(ties=self.ties[::-1])

    def untied(self) -> "Stratum":
        return self._replace(ties=(1,) * (self.earlier + self.later))


@dataclass(frozen=True)
class Margins:
    """What permuting leaves as it is. Rows are sorted by stratum, and then by value."""

    strata: tuple[Stratum, ...]

    def each(self, change: Callable[[Stratum], Stratum]) -> "Margins":
        return Margins(tuple(sorted(map(change, self.strata))))

    def standard(self, sign: int) -> "Margins":
        """The same for any order of levels and strata, and with the evidence in the upper tail."""
        swapped = self.each(Stratum.swapped)
        same = swapped.each(Stratum.swapped)
        rising = [same, swapped.each(Stratum.mirrored)]
        falling = [swapped, same.each(Stratum.mirrored)]
        equivalent = {1: rising, -1: falling, 0: rising + falling}[sign]
        return min(equivalent, key=lambda margins: margins.strata)

    @cached_property
    def sizes(self) -> Ints:
        """[strata, levels]"""
        return np.array([stratum[:2] for stratum in self.strata])

    @cached_property
    def ties(self) -> Ints:
        return np.concatenate([stratum.ties for stratum in self.strata])

    @cached_property
    def layout(self) -> Layout:
        stratum, level = np.divmod(np.repeat(np.arange(self.sizes.size), self.sizes.ravel()), 2)
        return Layout.of(stratum, level, 2)

    def studentised(self, is_later: Bools) -> tuple[Floats, Floats]:
        """theta and the variance in z, for each of some arrangements [draws, rows]."""
        n, m = self.sizes.T.astype(float)
        n_ties = np.array([len(stratum.ties) for stratum in self.strata])

        def by_stratum(values: Floats) -> Floats:
            return np.add.reduceat(values, starts_of(n_ties), axis=-1)

        def below(counts: Floats, totals: Floats) -> Floats:
            """In its stratum, with ties counting half."""
            in_earlier_strata = np.repeat(totals.cumsum() - totals, n_ties)
            return np.cumsum(counts, axis=-1) - counts / 2 - in_earlier_strata

        later = is_later.astype(float)
        if len(self.ties) < later.shape[1]:
            later = np.add.reduceat(later, starts_of(self.ties), axis=1)
        earlier = self.ties - later
        all_below = below(self.ties.astype(float), n + m)
        later_below = below(later, m)
        earlier_below = all_below - later_below
        wins = later * earlier_below
        effects = by_stratum(wins) / (n * m)
        squares = by_stratum(wins * earlier_below + earlier * (later_below**2 + later / 4))
        squares -= n * m * (n * effects**2 + m * (1 - effects) ** 2 + effects * (1 - effects))

        weights = n * m / (n + m + 1)
        weights /= weights.sum()
        effect = effects @ weights
        is_thin = np.minimum(n, m) == 1
        variance = squares @ divide(weights**2, n * (n - 1) * m * (m - 1), 0.0)
        if is_thin.any():
            between = divide(is_thin * weights**2, 1 - weights, 0.0)
            variance += (effects - effect[:, None]) ** 2 @ between
        spread = by_stratum(self.ties * (all_below - np.repeat((n + m) / 2, n_ties)) ** 2)
        permuted = weights**2 @ (spread / ((n + m) * (n + m - 1) * n * m))
        largest = effect * (1 - effect)
        return effect, np.maximum(permuted, divide(variance, 4 * largest * (largest > 1e-12), 0.0))

    def statistics(self, is_later: Bools, sign: int) -> Floats:
        effect, variance = self.studentised(is_later)
        return evidence(divide(effect - NO_TENDENCY, np.sqrt(variance), 0.0), sign)


@lru_cache(maxsize=512)
def _permuted(margins: Margins, sign: int) -> Distribution:
    layout = margins.layout
    shuffler = Shuffler(layout, np.repeat(np.arange(len(margins.ties)), margins.ties)[None])
    is_later = layout.cell_level == 1

    def reduce(cells: Ints) -> Floats:
        return margins.statistics(is_later[cells], sign)[:, None]

    resampler = Resampler(shuffler, reduce, np.ravel, 1)
    null = NullDistribution("permutation", SAMPLING, is_auto=True)
    return Distribution.permuted(resampler, null, sign, is_quick=True).down_to(_LEAST_TAIL)


@lru_cache(maxsize=512)
def _under_spread(margins: Margins, sign: int) -> Distribution:
    """For normal data, of which the earlier level spreads more."""
    layout = margins.layout
    is_later = layout.cell_level[layout.cell] == 1
    spread = np.where(is_later, 1, thresholds.GUARDED_SPREAD)
    rng = np.random.default_rng(thresholds.AUTO_SEED)
    count = thresholds.PAIR_RESAMPLES
    draws = []
    for part in chunks(count, 64 * len(spread)):
        values = spread * rng.normal(size=(len(range(count)[part]), len(spread)))
        order = np.argsort(values + 100 * thresholds.GUARDED_SPREAD * layout.stratum)
        draws.append(margins.statistics(is_later[order], sign))
    return Distribution.of(np.concatenate(draws), sign).down_to(_LEAST_TAIL)


class PermutedPair:
    """`allowance` is the factor by which unequal spread may raise the level."""

    def __init__(
        self, stratum: Ints, codes: Ints, is_later: Bools, sign: int, allowance: float
    ) -> None:
        """The rows must be sorted by stratum and value, and each stratum must have both levels."""
        strata = []
        for rows in np.split(np.arange(len(codes)), np.flatnonzero(np.diff(stratum)) + 1):
            later = int(is_later[rows].sum())
            ties = np.unique(codes[rows], return_counts=True)[1]
            strata.append(Stratum(len(rows) - later, later, tuple(ties.tolist())))
        margins = Margins(tuple(strata))
        self.effect, self.variance = (x.item() for x in margins.studentised(is_later[None]))
        self.statistic = divide(self.effect - NO_TENDENCY, np.sqrt(self.variance), 0.0).item()
        self.evidence = float(evidence(np.array(self.statistic), sign))
        self.distribution = _permuted(margins.standard(sign), abs(sign))
        self._allowance = allowance
        self._n_pairs = int(margins.sizes.prod(axis=1).sum())
        self._guards: list[Distribution] = []
        if len(np.unique(codes)) > 2:  # two values cannot differ in spread alone
            untied = margins.each(Stratum.untied)
            # In one stratum, more spread in the larger level only makes the test cautious.
            both = sorted({untied, untied.each(Stratum.swapped)}, key=lambda each: each.strata)
            self._guards = [_under_spread(each, abs(sign)) for each in both[: len(strata)]]

    @property
    def is_guarded(self) -> bool:
        return bool(self._guards)

    def pvalues_of(self, evidence: Floats, share: float = 1.0) -> Floats:
        """In a family, one level of unequal spread is in only a `share` of the pairs."""
        pvalues = permuted = self.distribution.sf(evidence)
        for guard in self._guards:
            unequal = share * guard.sf(evidence) + (1 - share) * permuted
            pvalues = np.maximum(pvalues, unequal / self._allowance)
        return pvalues

    def pvalue(self, share: float = 1.0) -> float:
        return self.pvalues_of(np.array(self.evidence), share).item()

    def least_pvalue(self, share: float = 1.0) -> float:
        """Of any arrangement of these values. Random draws do not show it, and then it is small."""
        if not self.distribution.is_exact:
            return 0.0
        return self.pvalues_of(self.distribution.values[-1:], share).item()

    def critical(self, alpha: float, share: float = 1.0) -> float:
        return self.distribution.critical(
            alpha, self.evidence, partial(self.pvalues_of, share=share)
        )

    def limit(self, side: int, alpha: float, share: float = 1.0) -> float:
        """Solves (theta_hat - theta)^2 = c^2 4 V theta (1 - theta), with the test's V and c."""
        critical = self.critical(alpha, share)
        if np.isinf(critical):
            return float(side > 0)
        count = 1 / (4 * self.variance)
        wilson = Wilson(np.array(self.effect), np.array(count), np.inf, NO_TENDENCY)
        limit = wilson.limit(side, np.array(critical)).clip(0, 1).item()
        if side * (self.effect - NO_TENDENCY) <= 0:
            return limit
        return side * max(side * limit, side * self._binomial_limit(side, alpha))

    def _binomial_limit(self, side: int, alpha: float) -> float:
        """Clopper and Pearson's (1934), as if all pairs of subjects were independent.

        Where only one or two of them go the other way, the test's own limit stops too far from the
        end of the range, as Wilson's does for a proportion (Brown, Cai and DasGupta 2001).
        """
        tail = alpha if self.distribution.sign else alpha / 2
        contrary = self._n_pairs * (1 - self.effect if side > 0 else self.effect)
        if contrary <= 0:
            return float(side > 0)
        distance = float(special.betaincinv(contrary, self._n_pairs - contrary + 1, tail))
        return 1 - distance if side > 0 else distance
