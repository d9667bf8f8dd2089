"""The permutation p-values of the named post-hoc tests, for one endpoint."""

import numpy as np

from ... import thresholds
from ...design.layout import Layout
from ...estimation.batching import Batching
from ...estimation.conditional.permutation_moments import linear_moments
from ...estimation.ranking import tie_codes
from ...numerics.arrays import Floats
from ...resampling.cell_sums import linear_resampler
from ...resampling.permutations import Shuffler
from ..null_distribution import NullDistribution
from ..pvalues import PValues, Statistic, pvalue_without_variance, pvalues_of
from .comparing import ComparisonOptions
from .named_statistics import Scored, Scores

_LEAST_SHARE = 1e-9  # of the ranks' sum of squares, left inside levels that are constant


def two_levels_permuted(
    null: NullDistribution, options: ComparisonOptions, scores: Scores, endpoint: int
) -> PValues:
    """Only these two levels exchange their values, so no third one can move the p-value."""
    earlier = scores.earlier[endpoint]
    later = scores.later[endpoint]
    if scores.in_blocks:
        differs = np.nan_to_num(later - earlier) != 0
        earlier = earlier[differs]
        later = later[differs]
    earlier = earlier[~np.isnan(earlier)]
    later = later[~np.isnan(later)]
    values = np.concatenate([earlier, later])[:, None]
    if not len(values) or np.ptp(values) == 0:
        return PValues(pvalue_without_variance(null), null)
    block = np.tile(np.arange(len(later)), 2) if scores.in_blocks else np.zeros(len(values), int)
    layout = Layout.of(block, np.repeat([0, 1], [len(earlier), len(later)]), 2)
    is_later = layout.indicators()[:, 1:]
    shuffler = Shuffler(layout, tie_codes(values.T)[0])
    drawn = linear_resampler(shuffler, is_later, values)
    test = Statistic(
        options.evidence(linear_moments(layout, is_later, values, Batching(1, 1))[0].ravel()),
        np.asarray,
        lambda _: drawn.then(lambda sums: options.evidence(sums[:, 0])),
        is_quick=len(values) <= thresholds.CONVOLVED_VALUES,
    )
    return pvalues_of(test, null)


def needs_all_levels(pair: Scored, endpoint: int) -> bool:
    """Two small levels have too few arrangements for any p-value to survive an adjustment."""
    if pair.among is None or len(pair.among.ranks) == 2:
        return False
    n_values = sum(ranks.shape[1] for ranks in pair.among.ranks)
    is_small = pair.subjects[endpoint] < thresholds.FEW_SUBJECTS
    return bool(is_small) and n_values <= thresholds.MOST_PERMUTED_VALUES


def all_levels_permuted(
    null: NullDistribution,
    options: ComparisonOptions,
    pairs: list[Scored],
    statistics: Floats,
    endpoint: int,
) -> PValues:
    """Some pairs' statistics on the same joint ranks, against their values where all levels mix.

    That is exact if no level differs. Where others do, it needs the guard for unequal spread, which
    the `statistics` must already have.
    """
    joint = [pair.among for pair in pairs if pair.among]
    by_level = [ranks[endpoint][~np.isnan(ranks[endpoint])] for ranks in joint[0].ranks]
    sizes = np.array([len(ranks) for ranks in by_level])
    among_present = np.cumsum(sizes > 0) - 1
    earlier, later = among_present[np.transpose([each.pair for each in joint])]
    sizes = sizes[sizes > 0]
    ranks = np.concatenate(by_level)[:, None]
    total = len(ranks) * ranks.var()
    fixed = np.array([pair.variance[endpoint] for pair in pairs])

    def statistics_of(means: Floats) -> Floats:
        """From the levels' centred mean ranks [draws, levels]."""
        variances = fixed
        if joint[0].is_residual:
            within = np.maximum(total - means**2 @ sizes, _LEAST_SHARE * total)
            residual = within / max(len(ranks) - len(sizes), 1)
            variances = np.outer(residual, 1 / sizes[earlier] + 1 / sizes[later])
        return (means[:, later] - means[:, earlier]) / np.sqrt(variances)

    level = np.repeat(np.arange(len(sizes)), sizes)
    means = np.bincount(level, ranks[:, 0]) / sizes - ranks.mean()
    observed = np.where(np.isnan(statistics), statistics_of(means[None])[0], statistics)
    layout = Layout.of(np.zeros(len(ranks), int), level, len(sizes))
    sums = linear_resampler(Shuffler(layout, tie_codes(ranks.T)[0]), layout.indicators(), ranks)
    drawn = sums.then(lambda sums: options.evidence(statistics_of(sums[:, 0] / sizes)), len(pairs))
    return pvalues_of(Statistic(options.evidence(observed), np.asarray, lambda _: drawn), null)
