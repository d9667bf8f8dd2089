"""The statistics of the named post-hoc tests. Each is a difference of two levels' mean scores."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from ... import thresholds
from ...estimation.ranking import commonest_count, order_inside, tie_codes
from ...numerics.arrays import Floats, Ints, divide
from ...numerics.pairwise_medians import hodges_lehmann_centres
from ...options import Zeros
from .level_samples import LevelSample


class Scores:
    """Of two levels: [endpoints, places], NaN where missing. In blocks the places match."""

    def __init__(self, earlier: Floats, later: Floats, in_blocks: bool) -> None:
        self.earlier = earlier
        self.later = later
        self.in_blocks = in_blocks
        samples = [later - earlier] if in_blocks else [earlier, later]
        self.sizes, means, squares = np.swapaxes([_moments(sample) for sample in samples], 0, 1)
        self._within = squares.sum(axis=0)
        self._scale = divide(1.0, self.sizes).sum(axis=0)
        self.difference = means[0] if in_blocks else means[1] - means[0]
        self.df = self.sizes.sum(axis=0) - len(samples)

    @property
    def own_variance(self) -> Floats:
        """Of the difference, from the spread inside these two levels."""
        return divide(self._within * self._scale, self.df)

    @property
    def permutation_variance(self) -> Floats:
        return divide(self._within * self._scale + self.difference**2, self.df + 1)


class JointRanks(NamedTuple):
    """Of all levels of independent subjects, for one comparison."""

    ranks: list[Floats]  # by level, as in `Scores`
    is_residual: bool  # their variance is taken inside the levels
    pair: Ints  # the places of the two levels


class Scored(NamedTuple):
    """By endpoint."""

    scores: Scores
    estimate: Floats
    variance: Floats  # of the scores' difference
    df: Floats
    subjects: Floats  # of the smaller level, or the pairs that differ
    tied: Floats  # the commonest rank's share. In blocks a sum is symmetric, and this is 0
    among: JointRanks | None = None
    customary: dict[str, Floats] = {}  # further columns, which papers report with this test


def _commonest(ranks: list[Floats]) -> Floats:
    doubled = np.nan_to_num(2 * np.hstack(ranks)).astype(np.intp)
    most = commonest_count(doubled - 1)
    return divide(most * (most > 1), np.count_nonzero(doubled, axis=1), 0.0)


def _moments(values: Floats) -> tuple[Floats, Floats, Floats]:
    """The count, the mean and the sum of squares, along the last axis."""
    count = (~np.isnan(values)).sum(axis=-1) * 1.0
    mean = divide(np.nansum(values, axis=-1), count)
    squares = np.nansum((values - mean[..., None]) ** 2, axis=-1)
    return count, mean, np.where(squares > 1e-9, squares, 0.0)


def _ranks(codes: Ints) -> Floats:
    """Along the last axis."""
    flat = codes.reshape(-1, codes.shape[-1])
    return np.where(codes < 0, np.nan, order_inside(flat).midranks(flat >= 0).reshape(codes.shape))


def _ranked_together(sample: LevelSample, levels: Iterable[int]) -> list[Floats]:
    codes = [sample.codes(level) for level in levels]
    ends = np.cumsum([of_level.shape[1] for of_level in codes])
    return np.split(_ranks(np.hstack(codes)), ends[:-1], axis=1)


def ranks_among_all(sample: LevelSample) -> list[Floats]:
    """By level. In blocks they are Friedman's, and NaN in a block that lacks a level."""
    levels = range(len(sample.rows))
    if not sample.in_blocks:
        return _ranked_together(sample, levels)
    codes = np.stack([sample.codes(level) for level in levels], axis=2)
    by_block = _ranks(np.where((codes < 0).any(axis=2, keepdims=True), -1, codes))
    return list(np.moveaxis(by_block, 2, 0))


def joint_ranks(
    sample: LevelSample, pairs: Ints, spread: Literal["untied", "total", "residual"]
) -> Iterator[Scored]:
    """Two levels' difference in mean rank among all k, with the variance S^2 (1/n + 1/m).

    - "total": S^2 is the variance of all ranks (Dunn 1964).
    - "untied": S^2 = N (N + 1) / 12, as if there were no ties (Nemenyi 1963).
    - "residual": S^2 is their variance inside the levels, with N - k degrees of freedom (Conover
      and Iman 1979).

    In n blocks the ranks are Friedman's. S^2 is then k (k + 1) / 12, or for "residual" that of the
    two-way analysis of variance, with (n - 1)(k - 1) degrees of freedom.
    """
    k = len(sample.rows)
    ranks = ranks_among_all(sample)
    sizes, _, squares = np.swapaxes([_moments(of_level) for of_level in ranks], 0, 1)
    total = sizes.sum(axis=0)
    df = np.full(sizes.shape[1], np.inf)
    ranked = np.full(total.shape, k) if sample.in_blocks else total
    variance = ranked * (ranked + 1) / 12
    if spread == "residual":
        df = (sizes[0] - 1) * (k - 1) if sample.in_blocks else total - (sizes > 0).sum(axis=0)
        variance = divide(squares.sum(axis=0), df)
    elif spread == "total" and not sample.in_blocks:
        variance = divide(_moments(np.hstack(ranks))[2], total - 1)
    tied = np.zeros(total.shape) if sample.in_blocks else _commonest(ranks)
    for pair in pairs:
        scores = Scores(ranks[pair[0]], ranks[pair[1]], sample.in_blocks)
        of_difference = variance * divide(1.0, sizes[pair]).sum(axis=0)
        subjects = sizes[pair].min(axis=0)
        among = None if sample.in_blocks else JointRanks(ranks, spread == "residual", pair)
        yield Scored(scores, scores.difference, of_difference, df, subjects, tied, among)


def rank_sums(sample: LevelSample, pairs: Ints) -> Iterator[Scored]:
    """Each pair ranked by itself, with its exact permutation variance (Mann and Whitney 1947).

    The effect is 1/2 + (difference of mean ranks) / (n + m). There is no continuity correction.
    """
    for pair in pairs:
        ranks = _ranked_together(sample, pair)
        earlier, later = ranks
        scores = Scores(earlier, later, in_blocks=False)
        effect = 0.5 + divide(scores.difference, scores.sizes.sum(axis=0))
        df = np.full(len(effect), np.inf)
        subjects = scores.sizes.min(axis=0)
        yield Scored(scores, effect, scores.permutation_variance, df, subjects, _commonest(ranks))


def mann_whitney(sample: LevelSample, pairs: Ints) -> Iterator[Scored]:
    """With the later level's U, and the rank-biserial correlation 2 U / (n m) - 1."""
    for scored in rank_sums(sample, pairs):
        wins = np.round(2 * scored.estimate * scored.scores.sizes.prod(axis=0)) / 2
        yield scored._replace(customary={"U": wins, "rank_biserial": 2 * scored.estimate - 1})


def signed_ranks(sample: LevelSample, pairs: Ints, zeros: Zeros = "drop") -> Iterator[Scored]:
    """The mean of the signed ranks R, with the variance sum R^2 / n^2 (Wilcoxon 1945).

    Zero differences get no rank, or by Pratt's (1959) rule the lowest ones, which are then left
    out. They always count in the estimate, the median of the Walsh averages. W is the sum W+ of the
    positive ranks, and the rank-biserial correlation (W+ - W-) / (W+ + W-).
    """
    for pair in pairs:
        earlier, later = map(sample.values, pair)
        gaps = later - earlier
        size = np.maximum(abs(earlier), abs(later))
        gaps[(sample.codes(pair[0]) == sample.codes(pair[1])) & ~np.isnan(gaps)] = 0
        is_zero = gaps == 0
        lengths = np.where(is_zero, np.nan, abs(gaps))
        ranks = _ranks(tie_codes(lengths, np.nan_to_num(thresholds.TIE_TOLERANCE * size))[0])
        if zeros == "pratt":
            ranks += is_zero.sum(axis=1, keepdims=True)
        signed = np.sign(gaps) * ranks
        customary = {
            "W": np.nansum(signed.clip(0), axis=1),
            "n_zero": is_zero.sum(axis=1),
            "rank_biserial": divide(np.nansum(signed, axis=1), np.nansum(ranks, axis=1)),
        }
        counts = (~np.isnan(gaps)).sum(axis=1)
        centres = np.full(len(gaps), np.nan)
        if counts.any():
            runs = gaps[~np.isnan(gaps)][None]
            centres[counts > 0] = hodges_lehmann_centres(runs, counts[counts > 0])[0]
        scores = Scores(np.zeros(gaps.shape), signed, in_blocks=True)
        df = np.full(len(gaps), np.inf)
        subjects = scores.sizes[0]
        variance = scores.permutation_variance
        yield Scored(scores, centres, variance, df, subjects, np.zeros(len(gaps)), None, customary)
