"""The one place where a statistic becomes a p-value, under any null distribution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import thresholds
from ..estimation.fit import Fit
from ..limits import CHUNK_ENTRIES
from ..numerics.arrays import Bools, Floats, add_up, chunks
from ..resampling.engine import Resampler, Scheme, collect, count_hits
from .null_distribution import NullDistribution

_TOLERANCE = 1e-9


def reaches(drawn: Floats, bounds: Floats) -> Bools:
    """A draw without variance has no statistic; counting it errs on the safe side."""
    return ~(drawn < bounds)


@dataclass(frozen=True)
class Statistic:
    """Statistics that are large against the hypothesis, and NaN where they have no variance."""

    observed: Floats  # [..., statistics]
    approximate: Callable[[Floats], Floats]  # their upper tails in large samples
    resampler: Callable[[Scheme], Resampler[Floats]] | None = None  # of the same, [draws, ...]
    draws_agree: Bools | bool = True  # [...]: as `all_draws_agree` gives it
    way_out: str = ""  # of an exact distribution that is too large
    is_quick: bool = False  # to find exactly
    hits: Callable[[Floats, Floats], Bools] = reaches  # of draws and the statistics' thresholds


class PValues(NamedTuple):
    values: Floats
    null: NullDistribution  # as it was used: random permutations can have become exact

    @property
    def columns(self) -> dict[str, Floats]:
        return {"pvalue": self.values} | self.null.monte_carlo_errors(self.values)


def all_draws_agree(fit: Fit, is_studentised: bool) -> Bools:
    """[batch]: whether a statistic without variance would be the same in every permutation.

    A variance that is estimated inside the cells also vanishes where they differ completely.
    """
    return ~fit.varies | (not is_studentised)


def pvalue_without_variance(null: NullDistribution, draws_agree: Bools | bool = True) -> Floats:
    """1 if every permutation reaches the observed one; otherwise there is none."""
    return np.where(np.logical_and(draws_agree, null.permutes), 1.0, np.nan)


def pvalues_of(statistic: Statistic, null: NullDistribution) -> PValues:
    undefined = np.isnan(statistic.observed)
    if undefined.all():
        values = np.full(undefined.shape, np.nan)
    elif null.resamples:
        values, null = _resampled(statistic, null)
        values = np.where(undefined, np.nan, values)
    else:
        return PValues(statistic.approximate(statistic.observed), null)
    is_flat = undefined.all(axis=-1, keepdims=True)
    if is_flat.any():
        fallback = pvalue_without_variance(null, statistic.draws_agree)[..., None]
        values = np.where(is_flat, fallback, values)
    return PValues(values, null)


def _resampled(statistic: Statistic, null: NullDistribution) -> PValues:
    """The exact share of the arrangements that reach the statistic, or (b + 1) / (B + 1)."""
    assert statistic.resampler is not None
    threshold = lowered(statistic.observed)
    draws = statistic.resampler(null.scheme)
    hits = draws.then(lambda drawn: statistic.hits(drawn, threshold), threshold.size // 2)
    null = null.exact_if_few(hits.source, statistic.is_quick)
    if null.seeks_exact and (support := hits.support(null.may_convolve(statistic.is_quick))):
        sums, chances = support
        parts = chunks(len(sums), hits.width)
        shares = add_up(np.tensordot(chances[part], hits.finish(sums[part]), 1) for part in parts)
        shares = np.where(shares > 1 - 1e-12, 1.0, np.maximum(shares, np.finfo(float).tiny))
        least = _least(draws.finish(sums), chances) if _is_small(len(sums), shares) else 0.0
        return PValues(shares, replace(null, kind="exact").with_least(least, shares))
    count, total = count_hits(hits, null.sampling, statistic.way_out)
    pvalues = count / total if null.kind == "exact" else (count + 1) / (total + 1)
    least = 0.0
    if null.kind == "exact" and _is_small(total, pvalues):
        least = _least(collect(draws, null.sampling, threshold.size), np.full(total, 1 / total))
    return PValues(pvalues, null.with_least(least, pvalues))


def _is_small(n_outcomes: int, pvalues: Floats) -> bool:
    """Whether an exact distribution may lack small p-values, and is quick to search for them."""
    return n_outcomes <= thresholds.FEW_TIE_TABLES and n_outcomes * pvalues.size <= CHUNK_ENTRIES


def _least(drawn: Floats, chances: Floats) -> float:
    """The least p-value that any of the statistics has in an exact distribution."""
    largest = np.where(np.isnan(drawn), -np.inf, drawn).max(axis=0)
    return float(np.tensordot(chances, reaches(drawn, lowered(largest)), 1).min())


class AllDraws:
    """The observed statistics and then every draw's, for a test that combines p-values."""

    def __init__(
        self, observed: Floats, resampler: Resampler[Floats], null: NullDistribution
    ) -> None:
        self.null = null.exact_if_few(resampler.source)
        drawn = collect(resampler, self.null.sampling, observed.size)
        self.statistics = np.concatenate([observed, drawn])

    def pvalues(self, column: Floats, less: float = 0.0) -> Floats:
        """Of each entry of a column over these draws, less a fraction of one draw."""
        # An enumeration already holds the observed arrangement.
        ascending = np.sort(column[1:] if self.null.kind == "exact" else column)
        order = np.argsort(column)
        reaching = np.empty(len(column))
        reaching[order] = len(ascending) - np.searchsorted(ascending, lowered(column[order]))
        return (reaching - less) / len(ascending)


def lowered(statistics: Floats | float) -> Floats:
    """So that a draw counts if only rounding error keeps it below."""
    return statistics - _TOLERANCE * np.clip(np.abs(statistics), 1, np.finfo(float).max)
