"""The distribution of the largest of correlated normal or t statistics, singular ones too.

The bulk is an average over fixed directions on the sphere, with the radius integrated exactly.
In a far tail few directions matter, so there we sample given that one
statistic exceeds the threshold, and correct for the others that do. Both use fixed Sobol points.
"""

from functools import cached_property, lru_cache, reduce

import numpy as np
from scipy import optimize, special
from scipy.stats import qmc

from .arrays import Floats, Ints, chunks
from .tails import f_sf, t_isf, t_sf

_HEIGHTS = 512  # directions are averaged into this many heights
_TAIL_QUANTILES = 256
_TAIL_GRID = 32


@lru_cache(maxsize=8)
def sobol_normals(dimension: int, power: int) -> Floats:
    """[dimension, 2**power], the same on every call."""
    uniform = qmc.Sobol(dimension, rng=np.random.default_rng(1)).random_base2(power)
    return np.ascontiguousarray(special.ndtri(uniform.clip(1e-12, 1 - 1e-12)).T)


@lru_cache(maxsize=8)
def _directions(dimension: int, power: int) -> Floats:
    normals = sobol_normals(dimension, power)
    return normals / np.linalg.norm(normals, axis=0)


def _factor(correlation: Floats) -> Floats:
    """Cholesky's factor without its null columns.

    Eigenvectors would do, but rounding error can rotate them, and the digits would then depend on
    the order of the rows.
    """
    factor = np.zeros(correlation.shape)
    rank = 0
    for j in range(len(correlation)):
        column = correlation[j:, j] - factor[j:, :rank] @ factor[j, :rank]
        if column[0] > 1e-8:
            factor[j:, rank] = column / np.sqrt(column[0])
            rank += 1
    return factor[:, :rank] / np.linalg.norm(factor, axis=1, keepdims=True)


class Maximum:
    def __init__(self, correlation: Floats, df: float, two_sided: bool) -> None:
        self._factor = _factor(correlation)
        self._size, self._rank = self._factor.shape
        self._df = df
        self._sides = 1 + two_sided
        self._power = 16 if self._rank > 4 and self._size <= 128 else 14

    def sf(self, thresholds: Floats) -> Floats:
        """P(largest > t) for each t."""
        thresholds = np.asarray(thresholds, float)
        if self._size == 1:
            return self._single(thresholds)
        bulk = np.array([self._bulk(t, self._heights) for t in thresholds])
        tail = np.flatnonzero(np.isnan(bulk))
        if len(tail):
            grid = np.unique(thresholds[tail])
            if len(grid) > _TAIL_GRID:  # the share of Bonferroni's bound changes slowly
                grid = np.quantile(grid, np.linspace(0, 1, _TAIL_GRID))
            shares = np.interp(thresholds[tail], grid, [self._tail_share(t, 0) for t in grid])
            bulk[tail] = shares * self._size * self._single(thresholds[tail])
        pvalues = self._bounded(bulk, thresholds, self._size)
        descending = np.argsort(-thresholds)
        pvalues[descending] = np.maximum.accumulate(pvalues[descending])
        return pvalues

    def isf(self, alpha: float) -> float:
        low, high = t_isf(np.array([alpha, alpha / self._size]) / self._sides, self._df)

        def excess(threshold: float) -> float:
            return float(self.sf(np.array([threshold]))[0]) - alpha

        if excess(low) <= 0 or excess(high) >= 0:
            return float(low if excess(low) <= 0 else high)
        return float(optimize.brentq(excess, low, high, xtol=1e-7))

    def step_down(self, thresholds: Floats, width: int) -> Floats:
        """Step s leaves out the first s blocks of `width` statistics."""
        pvalues = np.empty(len(thresholds))
        largest = np.full(2**self._power, -np.inf)
        for step in reversed(range(len(thresholds))):
            first = step * width
            threshold = thresholds[step]
            largest = np.maximum(largest, self._largest(slice(first, first + width)))
            pvalues[step] = self._bulk(threshold, _averaged(largest))
            if np.isnan(pvalues[step]):
                bound = (self._size - first) * self._single(threshold)
                pvalues[step] = self._tail_share(threshold, first) * bound
        return self._bounded(pvalues, thresholds, self._size - width * np.arange(len(thresholds)))

    def _single(self, thresholds: Floats | float) -> Floats:
        return np.minimum(self._sides * t_sf(thresholds, self._df), 1)

    def _bounded(self, pvalues: Floats, thresholds: Floats, count: Ints | int) -> Floats:
        single = self._single(thresholds)
        return pvalues.clip(single, np.minimum(count * single, 1))

    def _largest(self, block: slice) -> Floats:
        rows = self._factor[block, : block.stop]  # the factor is triangular
        projected = rows @ _directions(self._rank, self._power)[: block.stop]
        return (abs(projected) if self._sides == 2 else projected).max(axis=0)

    @cached_property
    def _heights(self) -> Floats:
        return _averaged(reduce(np.maximum, map(self._largest, chunks(self._size, 2**self._power))))

    def _bulk(self, threshold: float, heights: Floats) -> float:
        """NaN where too few directions carry the probability."""
        if threshold <= 0:
            falling = heights[heights < 0]
            below = f_sf((threshold / falling) ** 2 / self._rank, self._rank, self._df)
            return float(1 - below.sum() / len(heights))
        chances = f_sf((threshold / heights[heights > 0]) ** 2 / self._rank, self._rank, self._df)
        effective = chances.sum() ** 2 / max((chances**2).sum(), 1e-300)
        is_tail = chances.sum() < 0.2 * len(heights)
        return np.nan if is_tail and effective < _HEIGHTS / 12 else chances.sum() / len(heights)

    @cached_property
    def _tail_draws(self) -> tuple[Floats, Ints, Floats, Floats]:
        normals = sobol_normals(self._rank + 3, 13 if self._size <= 256 else 11)
        pick, depth, spread = special.ndtr(normals[:3])
        chi2 = special.chdtri(self._df + 1, spread) if self._df < 1e10 else np.empty(0)
        return pick, (depth * _TAIL_QUANTILES).astype(int), chi2, normals[3:].T @ self._factor.T

    @cached_property
    def _correlation(self) -> Floats:
        return self._factor @ self._factor.T

    def _tail_share(self, threshold: float, first: int) -> float:
        """P(any exceeds) over Bonferroni's bound: the mean of 1 / (how many do), given one."""
        pick, depth, chi2, normals = self._tail_draws
        chosen = first + (pick * (self._size - first)).astype(int)
        beyond = t_sf(threshold, self._df) * (np.arange(_TAIL_QUANTILES) + 0.5) / _TAIL_QUANTILES
        value = t_isf(beyond, self._df)
        value = np.where(np.isfinite(value) & (value > threshold), value, threshold * (1 + 1e-9))
        value = value[depth]
        scale = np.sqrt((self._df + value**2) / chi2) if len(chi2) else np.ones(len(value))
        pull = value - scale * normals[np.arange(len(chosen)), chosen]
        others = self._correlation[chosen, first:] * pull[:, None]
        others += normals[:, first:] * scale[:, None]
        exceeding = np.count_nonzero((abs(others) if self._sides == 2 else others) > threshold, 1)
        return float((1 / np.maximum(exceeding, 1)).mean())


def _averaged(largest: Floats) -> Floats:
    return np.sort(largest).reshape(_HEIGHTS, -1).mean(axis=1)


def range_sf(thresholds: Floats, count: int) -> Floats:
    """Of the range of standard normals. SciPy's takes 1 - cdf, which loses the far tail.

    Given the largest value z, some other lies below z - t.
    """
    if len(parts := list(chunks(len(thresholds), 1024 * thresholds[0].size))) > 1:
        return np.concatenate([range_sf(thresholds[part], count) for part in parts])
    offsets, step = np.linspace(-9, 9, 361, retstep=True)
    t = np.nan_to_num(thresholds).clip(0, 60)[..., None]
    z = t / 2 + offsets
    below = special.log_ndtr(z)
    inside = np.log1p(-np.exp(special.log_ndtr(z - t) - below).clip(0, 1 - 1e-16))
    density = count * np.exp((count - 1) * below - z**2 / 2) / np.sqrt(2 * np.pi)
    tails = step * (density * -np.expm1((count - 1) * inside)).sum(axis=-1)
    return np.where(np.isnan(thresholds), np.nan, tails.clip(0, 1))
