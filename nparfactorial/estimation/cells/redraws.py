"""Estimate contrasts of the cell effects and their covariance again, for a batch of draws."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...design.layout import Layout
from ...limits import CHUNK_ENTRIES, check_entries
from ...numerics.arrays import Floats, Ints, add_up, transposed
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
    return sample.endpointwise and is_plain and is_small and covariance_of is UnstructuredCovariance


def permuted_effects(
    sample: Sample, weighting: Weighting, covariance_of: CovarianceOf, basis: Floats
) -> Resampler[Redrawn]:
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
    p = len(sample.responses)
    k = sample.n_cells
    r = basis.shape[1]
    sizes = weighting.subjects[0]
    n = shuffler.layout.stratum_sizes[:, None]
    # As whole numbers, so that a constant cell has no variance at all.
    ordering = order_inside(sample.responses, sample.stratum, sample.n_strata)
    seen = weighting.mask
    ranks = sign_balance(ordering, seen).T
    first, second = np.diag_indices(p) if sample.endpointwise else np.triu_indices(p)
    features = np.hstack(
        [ranks, ranks[:, first] * ranks[:, second], *([] if seen is None else [seen.T])]
    )
    scale = weighting.stratum_weights[0][:, None] / (2 * n)
    rows = basis.reshape(-1, k, r)
    joined = np.triu_indices(len(rows))
    outer = np.einsum("xcr,xcs->rsxc", rows[joined[0]], rows[joined[1]])
    outer += outer.swapaxes(0, 1) * (joined[0] != joined[1])[:, None]
    tests = p if sample.endpointwise else 1
    scale = scale[:, None, :, None]
    fixed = sizes[:, None, :, None]
    if seen is not None:
        scale = 1 / (2 * seen.sum(axis=1))[:, None, None]

    def finish(drawn: Floats) -> Redrawn:
        sums, squares, counts = np.split(np.moveaxis(drawn, 0, -1), [p, p + len(first)], axis=1)
        sizes = fixed if seen is None else np.where(counts > 1, counts, np.nan)
        within = sizes * squares - (sums**2 if tests == p else sums[:, first] * sums[:, second])
        if is_pooled:
            within = (within / sizes).sum(2, keepdims=True) / (sizes - 1).sum(2, keepdims=True)
            variance = within * (scale**2 / sizes)
        else:
            variance = within * (scale**2 / sizes**2 / (sizes - 1))
        effects = add_up(sums * (scale / sizes)).reshape(tests, -1, len(drawn))
        covariance = outer.reshape(r * r, -1) @ add_up(variance).reshape(tests, -1, len(drawn))
        shape = (len(drawn), *[p] * sample.endpointwise, r)
        estimate = np.moveaxis(basis.T @ effects, -1, 0).reshape(shape)
        return estimate, np.moveaxis(covariance, -1, 0).reshape(*shape, r)

    levels = (shuffler.layout.indicators(), features)
    return cell_sum_resampler(shuffler, levels, blocks=n[:, 0]).then(finish, tests * r * r)


def _estimated_anew(
    sample: Sample, unweighted: bool, covariance_of: CovarianceOf, basis: Floats, shuffler: Shuffler
) -> Resampler[Redrawn]:
    """Each permutation is estimated as a further set of strata."""
    order = shuffler.order
    n_strata = sample.n_strata
    p = len(sample.responses)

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
        effects = sample.vectors(estimated.by_stratum * estimated.stratum_weights[..., None])
        covariance = covariance_of(stacked, estimated).by_stratum(basis)
        # The strata's weights sum to 1 over all draws together, hence the factors.
        parts = [(effects @ basis)[..., None, :] * draws, covariance * draws**2]
        packed = np.moveaxis(np.concatenate(parts, axis=-2), -3, 0)
        return packed.reshape(draws, n_strata, *packed.shape[1:]).sum(axis=1)

    width = 4 * len(order) * p + n_strata * max(basis.shape) ** 2 * (
        p if sample.endpointwise else 1
    )
    return Resampler(shuffler, reduce, lambda both: (both[..., 0, :], both[..., 1:, :]), width)


def wild_bootstrap(sample: Sample, covariance: Covariance, basis: Floats) -> Resampler[Redrawn]:
    """Each independent unit's centred contribution gets a random sign."""
    check_entries(
        sample.n_subjects * basis.shape[1], "The wild bootstrap", "Use inference='asymptotic'."
    )
    terms = covariance.subject_terms(basis)
    sizes = np.array([sample.n_strata])
    tested: Floats | Ints = sizes
    if not isinstance(covariance, BetweenStrata):
        # Subjects are numbered by their ids, and rows are put in order of value, so that a seed
        # does not depend on the order of the data.
        keys = [sample.responses, sample.covariates] if sample.subject is None else []
        terms = terms[..., np.lexsort(np.vstack([*keys, sample.subject_group])), :]
        sizes = sample.group_sizes
        tested = sample.tested_sizes
    scaled = terms * np.repeat(np.sqrt(tested / (tested - 1)), sizes, axis=-1)[..., None]
    uncentred = (transposed(scaled) @ scaled)[..., None]
    floor = 1e-12 * np.einsum("...aad->...ad", uncentred)
    per_df = 1 / np.sqrt(np.moveaxis(tested, -1, 0) - 1)[..., None, None]

    def finish(drawn: Floats) -> Redrawn:
        sums = np.moveaxis(drawn, 0, -1).reshape(len(sizes), *floor.shape[:-1], -1)
        means = sums * per_df
        redone = uncentred - np.einsum("g...ad,g...bd->...abd", means, means)
        varies = np.einsum("...aad->...ad", redone) > floor
        redone *= varies[..., None, :] & varies[..., None, :, :]
        return np.moveaxis(sums.sum(axis=0), -1, 0), np.moveaxis(redone, -1, 0)

    features = np.moveaxis(terms, -2, 0).reshape(sizes.sum(), -1)
    sums = Products((np.array([[-1.0], [1.0]]), features), blocks=sizes)
    return Resampler(Signs(len(features)), sums, finish, uncentred.size + sums.width)
