"""What an ordered factor expects: scores of its levels, and weights of pairs of levels.

There is one candidate for a trend or a known peak, and one for each level if the peak is unknown.
"""

import numpy as np
from scipy import stats

from ...design.structure import Factor
from ...estimation.ranking import tie_codes
from ...limits import check_entries
from ...numerics.arrays import Floats, Ints

_FEWER_LEVELS = "Group the levels, or use trend() with method='jonckheere' or 'linear-rank'."


def candidate_peaks(factor: Factor) -> list[int]:
    return list(range(factor.size)) if factor.peak is None else [factor.levels.index(factor.peak)]


def shares_below(k: int, peak: int) -> Floats:
    """[i, j]: the share of the umbrella's orderings in which level j lies below level i.

    It is 0 or 1 on one side of the peak, and a hypergeometric tail across it (Alvo 2008).
    """
    i, j = np.indices((k, k))
    rising = (i <= peak) & (j <= peak)
    falling = (i >= peak) & (j >= peak)
    shares = ((rising & (j < i)) | (falling & (j > i))).astype(float)
    low = i[:peak, peak + 1 :]
    high = j[:peak, peak + 1 :]
    if low.size:
        across = stats.hypergeom.sf(k - high - 1, k - 1, k - peak - 1, low + k - high)
        shares[:peak, peak + 1 :] = across
        shares[peak + 1 :, :peak] = 1 - across.T
    return shares


def _all_shares(factor: Factor) -> Floats:
    peaks = candidate_peaks(factor)
    entries = 16 * len(peaks) * factor.size**2
    check_entries(entries, f"An umbrella over {factor.size:,} levels", _FEWER_LEVELS)
    return np.array([shares_below(factor.size, peak) for peak in peaks])


def level_scores(factor: Factor, sizes: Floats) -> Floats:
    """[candidate, level]. An umbrella's are each level's mean rank over its orderings."""
    if factor.shape == "trend":
        # A power of two rescales exactly, and keeps extreme scores from overflowing.
        return np.ldexp(factor.pattern, -np.frexp(abs(factor.pattern).max())[1])[None]
    return _all_shares(factor) @ sizes + (sizes + 1) / 2


def level_classes(scores: Floats) -> Ints:
    """Levels numbered in the order of their scores, equal scores alike."""
    return tie_codes(scores[None])[0][0]


def pattern_ranks(classes: list[Ints], sizes: Ints | Floats) -> tuple[Floats, Floats]:
    """The pattern's centred ranks, plain and times sqrt(n / (n - 1)): [candidate, ..., level]."""
    centred = []
    for candidate in classes:
        order = np.argsort(candidate)
        passed = np.insert(np.cumsum(sizes[..., order], axis=-1), 0, 0, axis=-1)
        below = passed[..., np.searchsorted(candidate[order], candidate, "left")]
        through = passed[..., np.searchsorted(candidate[order], candidate, "right")]
        centred.append((below + through - passed[..., -1:]) / 2)
    return np.array(centred), np.array(centred) * np.sqrt(sizes / np.maximum(sizes - 1, 1))


def pair_weights(factor: Factor, across_peak: bool) -> Floats:
    """[candidate, a, b]: antisymmetric, and positive where level b should lie above level a."""
    if factor.shape == "trend":
        what = f"Weights for all pairs of {factor.size:,} levels"
        check_entries(4 * factor.size**2, what, _FEWER_LEVELS)
        classes = level_classes(factor.pattern)
        return np.sign(classes - classes[:, None]).astype(float)[None]
    shares = _all_shares(factor)
    weights = shares.swapaxes(1, 2) - shares
    if not across_peak:
        for matrix, peak in zip(weights, candidate_peaks(factor), strict=True):
            matrix[:peak, peak + 1 :] = matrix[peak + 1 :, :peak] = 0
    return weights
