"""Estimate contrasts of the cell effects and their covariance again, for a batch of draws."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints, starts_of
from ..design.layout import Layout
from ..limits import check_entries
from ..resampling.engine import Independent, Resampler
from ..resampling.permutations import Shuffler
from .covariance import BetweenStrata, Covariance
from .effects import Effects, Sample, Weighting, estimate_effects
from .estimator import Redrawn

CovarianceOf = Callable[[Sample, Effects], Covariance]


def _unpack(packed: Floats) -> Redrawn:
    return packed[:, 0], packed[:, 1:]


def permuted_effects(
    sample: Sample, unweighted: bool, covariance_of: CovarianceOf, basis: Floats
) -> Resampler[Redrawn]:
    """Each permutation is estimated as a further set of strata."""
    layout = Layout.of(sample.stratum, sample.cell, sample.n_cells)
    shuffler = Shuffler(layout, np.vstack([sample.responses, sample.covariates]))
    order, n_strata = shuffler.order, sample.n_strata

    def reduce(cells: Ints) -> Floats:
        draws = len(cells)
        stacked = replace(
            sample,
            responses=np.tile(sample.responses.take(order, axis=1), draws),
            covariates=np.tile(sample.covariates.take(order, axis=1), draws),
            cell=layout.cell_level[cells.ravel()],
            stratum=(np.arange(draws)[:, None] * n_strata + sample.stratum[order]).ravel(),
            n_strata=draws * n_strata,
        )
        estimated = estimate_effects(stacked, Weighting(stacked, unweighted))
        effects = np.concatenate(estimated.by_stratum * estimated.stratum_weights[..., None], 1)
        covariance = covariance_of(stacked, estimated).by_stratum(basis)
        # The strata's weights sum to 1 over all draws together, hence the factors.
        packed = np.concatenate([(effects @ basis)[:, None] * draws, covariance * draws**2], axis=1)
        return packed.reshape(draws, n_strata, *packed.shape[1:]).sum(axis=1)

    width = 4 * len(order) * len(sample.responses) + n_strata * max(basis.shape) ** 2
    return Resampler(shuffler, reduce, _unpack, width)


def wild_bootstrap(sample: Sample, covariance: Covariance, basis: Floats) -> Resampler[Redrawn]:
    """Each independent unit's centred contribution gets a random sign."""
    r = basis.shape[1]
    check_entries(sample.n_subjects * r, "The wild bootstrap", "Use inference='asymptotic'.")
    terms, sizes = covariance.subject_terms(basis), np.array([sample.n_strata])
    if not isinstance(covariance, BetweenStrata):
        # Subjects are numbered by their ids, and rows are put in order of value, so that a seed
        # does not depend on the order of the data.
        keys = [*sample.responses, *sample.covariates] if sample.subject is None else []
        terms, sizes = terms[np.lexsort([*keys, sample.subject_group])], sample.group_sizes
    scaled = terms * np.repeat(np.sqrt(sizes / (sizes - 1)), sizes)[:, None]
    uncentred, starts = scaled.T @ scaled, starts_of(sizes)
    floor = 1e-12 * uncentred.diagonal()

    def reduce(coins: Ints) -> Floats:
        signs = coins * 2.0 - 1
        sums = np.stack([np.add.reduceat(signs * column, starts, 1) for column in terms.T], axis=1)
        estimate = sums.sum(axis=2)
        sums /= np.sqrt(sizes - 1)
        redone = uncentred - sums @ sums.swapaxes(1, 2)
        varies = np.einsum("baa->ba", redone) > floor
        redone *= varies[:, None] & varies[:, :, None]
        return np.concatenate([estimate[:, None], redone], axis=1)

    coins = Independent(len(terms), lambda rng, shape: rng.integers(0, 2, shape, np.int8))
    return Resampler(coins, reduce, _unpack, r * (r + len(sizes)))
