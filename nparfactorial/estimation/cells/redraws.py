"""Estimate contrasts of the cell effects and their covariance again, for a batch of draws."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...design.layout import Layout
from ...limits import CHUNK_ENTRIES, check_entries
from ...numerics.arrays import Floats, Ints, add_up, grams
from ...resampling.cell_sums import cell_sum_resampler
from ...resampling.engine import Resampler
from ...resampling.permutations import Shuffler
from ...resampling.products import Products
from ...resampling.tiles import Signs
from ..conditional.concordance import sign_balance
from ..covariance import BetweenStrata, Covariance, UnstructuredCovariance, pooled_covariance
from ..effects import Effects, Sample, Weighting, estimate_effects
from ..estimator import Redrawn
from ..ranking import order_inside

CovarianceOf = Callable[[Sample, Effects], Covariance]


def permutes_gaps(sample: Sample, unweighted: bool, covariance_of: CovarianceOf) -> bool:
    """Whether missing values can move with their rows, which changes the cells' sizes."""
    is_plain = sample.n_strata == 1 and not len(sample.covariates) and not unweighted
    is_small = sample.n_cells**3 <= CHUNK_ENTRIES  # so that the cells' sums are used
    is_single = sample.batching.joined == 1
    return is_single and is_plain and is_small and covariance_of is UnstructuredCovariance


def permuted_effects(
    sample: Sample, weighting: Weighting, covariance_of: CovarianceOf, basis: Floats
) -> Resampler[Redrawn]:
    """Deal the rows of each stratum to its cells anew, and estimate basis' p with its covariance.

    A statistic that is studentised by this covariance keeps its large-sample distribution even
    where the rows are not exchangeable (Pauly, Brunner and Konietschke 2015).
    """
    layout = Layout.of(sample.stratum, sample.cell, sample.n_cells)
    shuffler = Shuffler(layout, np.vstack([sample.responses, sample.covariates]))
    keeps_ranks = not (weighting.unweighted and np.ptp(weighting.subjects, axis=2).any())
    is_pooled = covariance_of is pooled_covariance
    has_sums = (is_pooled or covariance_of is UnstructuredCovariance) and not len(sample.covariates)
    if keeps_ranks and has_sums and basis.size**2 <= sample.n_cells * CHUNK_ENTRIES:
        return _from_cell_sums(sample, weighting, is_pooled, basis, shuffler)
    return _estimated_anew(sample, weighting.unweighted, covariance_of, basis, shuffler)


def _from_cell_sums(
    sample: Sample, weighting: Weighting, is_pooled: bool, basis: Floats, shuffler: Shuffler
) -> Resampler[Redrawn]:
    """Under H0F, each cell's sums of ranks and of their products are all that it takes."""
    batch, joined = sample.batching
    n_endpoints = len(sample.responses)
    k = basis.shape[1]
    stratum_sizes = shuffler.layout.stratum_sizes
    observed = weighting.mask
    # As whole numbers, so that a constant cell has no variance at all.
    ordering = order_inside(sample.responses, sample.stratum, sample.n_strata)
    ranks = sign_balance(ordering, observed).T
    first, second = sample.batching.pairs()
    features = [ranks, ranks[:, first] * ranks[:, second]]
    if observed is None:
        scale = (weighting.stratum_weights[0] / (2 * stratum_sizes))[:, None, None, None]
    else:
        scale = 1 / (2 * observed.sum(axis=1))[:, None, None]
        features.append(observed.T.astype(float))
    fixed_sizes = weighting.subjects[0][:, None, :, None]

    # What each pair of endpoints in each cell adds to basis' V basis.
    rows = basis.reshape(joined, sample.n_cells, k)
    one, other = np.triu_indices(joined)
    outer = np.einsum("xcr,xcs->rsxc", rows[one], rows[other])
    outer += outer.swapaxes(0, 1) * (one != other)[:, None]

    def finish(drawn: Floats) -> Redrawn:
        by_feature = np.moveaxis(drawn, 0, -1)  # [strata, features, cells, draws]
        sums, squares, counts = np.split(by_feature, [n_endpoints, n_endpoints + len(first)], 1)
        sizes = fixed_sizes if observed is None else np.where(counts > 1, counts, np.nan)
        products = sums**2 if joined == 1 else sums[:, first] * sums[:, second]
        within = sizes * squares - products
        if is_pooled:
            within = (within / sizes).sum(2, keepdims=True) / (sizes - 1).sum(2, keepdims=True)
            variance = within * (scale**2 / sizes)
        else:
            variance = within * (scale**2 / sizes**2 / (sizes - 1))
        effects = add_up(sums * (scale / sizes)).reshape(batch, -1, len(drawn))
        covariance = outer.reshape(k * k, -1) @ add_up(variance).reshape(batch, -1, len(drawn))
        estimate = np.moveaxis(basis.T @ effects, -1, 0)
        return estimate, np.moveaxis(covariance, -1, 0).reshape(*estimate.shape, k)

    levels = (shuffler.layout.indicators(), np.hstack(features))
    return cell_sum_resampler(shuffler, levels, blocks=stratum_sizes).then(finish, batch * k * k)


def _estimated_anew(
    sample: Sample, unweighted: bool, covariance_of: CovarianceOf, basis: Floats, shuffler: Shuffler
) -> Resampler[Redrawn]:
    """Each permutation is estimated as a further set of strata."""
    order = shuffler.order
    n_strata = sample.n_strata

    def reduce(cells: Ints) -> Floats:
        draws = len(cells)
        stacked = replace(
            sample,
            responses=np.tile(sample.responses.take(order, axis=1), draws),
            covariates=np.tile(sample.covariates.take(order, axis=1), draws),
            cell=shuffler.layout.cell_level[cells.ravel()],
            stratum=(np.arange(draws)[:, None] * n_strata + sample.stratum[order]).ravel(),
            n_strata=draws * n_strata,
        )
        estimated = estimate_effects(stacked, Weighting(stacked, unweighted))
        weighted = estimated.by_stratum * estimated.stratum_weights[..., None]
        effects = sample.batching.unit_vectors(weighted)
        covariance = covariance_of(stacked, estimated).by_stratum(basis)
        # The strata's weights sum to 1 over all draws together, hence the factors.
        parts = [(effects @ basis)[..., None, :] * draws, covariance * draws**2]
        packed = np.moveaxis(np.concatenate(parts, axis=-2), -3, 0)
        return packed.reshape(draws, n_strata, *packed.shape[1:]).sum(axis=1)

    width = 4 * sample.responses.size + sample.batching.size * n_strata * max(basis.shape) ** 2
    return Resampler(shuffler, reduce, lambda both: (both[..., 0, :], both[..., 1:, :]), width)


def wild_bootstrap(sample: Sample, covariance: Covariance, basis: Floats) -> Resampler[Redrawn]:
    """Give each independent unit's centred contribution t_k to basis' p a random sign e_k.

    A draw's estimate is sum e_k t_k. Its covariance is sum_i n_i / (n_i - 1) times the scatter of
    the e_k t_k in group i (Friedrich, Konietschke and Pauly 2017).
    """
    check_entries(
        sample.n_subjects * basis.shape[1], "The wild bootstrap", "Use inference='asymptotic'."
    )
    terms = covariance.subject_terms(basis)
    if isinstance(covariance, BetweenStrata):
        sizes = np.array([sample.n_strata])
        tested: Floats = sizes[None].astype(float)
    else:
        # Subjects are numbered by their ids, and rows are put in order of value, so that a seed
        # does not depend on the order of the data.
        keys = [sample.responses, sample.covariates] if sample.subject is None else []
        terms = terms[:, np.lexsort(np.vstack([*keys, sample.subject_group]))]
        sizes = sample.group_sizes
        tested = sample.tested_sizes
    correction = np.repeat(np.sqrt(tested / (tested - 1)), sizes, axis=1)
    uncentred = grams(terms * correction[..., None])[..., None]  # [batch, k, k, 1]
    floor = 1e-12 * np.einsum("baad->bad", uncentred)
    per_df = 1 / np.sqrt(tested.T - 1)[..., None, None]

    def finish(drawn: Floats) -> Redrawn:
        sums = np.moveaxis(drawn, 0, -1).reshape(len(sizes), *floor.shape[:-1], -1)
        means = sums * per_df  # [groups, batch, k, draws]
        scatter = uncentred - np.einsum("gbad,gbcd->bacd", means, means)
        varies = np.einsum("baad->bad", scatter) > floor
        scatter *= varies[:, :, None] & varies[:, None]
        return np.moveaxis(sums.sum(axis=0), -1, 0), np.moveaxis(scatter, -1, 0)

    features = terms.swapaxes(0, 1).reshape(sizes.sum(), -1)
    sums = Products((np.array([[-1.0], [1.0]]), features), blocks=sizes)
    return Resampler(Signs(len(features)), sums, finish, uncentred.size + sums.width)
