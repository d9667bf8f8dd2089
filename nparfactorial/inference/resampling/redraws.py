"""Resample contrasts of the effects together with their covariance.

Each resampler here yields an estimate [draws, r] and its covariance [draws or 1, r, r].
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, starts_of
from ...errors import DesignError
from ...estimation.conditional import Layout
from ...estimation.covariance import SumOverSubjects
from ...estimation.effects import Weighting, estimate_effects
from ...estimation.fit import Fit
from ...limits import check_entries
from .cell_sums import linear_resampler
from .engine import Plan, Resampler
from .permutations import Shuffler


def effect_resampler(fit: Fit, basis: Array, plan: Plan, test: str) -> Resampler:
    design = fit.design
    if fit.is_conditional:
        plan.require(f"{test} inside strata", "permutation", "exact", "asymptotic")
        return _conditional(fit, basis)
    if plan.inference == "wild":
        return _wild(fit, basis)
    if design.subject is not None:
        plan.require(
            f"{test} with dependent rows, which are not exchangeable", "wild", "asymptotic"
        )
    if not design.complete_rows.all():
        plan.require(f"{test} with endpoints missing in some rows", "wild", "asymptotic")
    return _studentised(fit, basis)


def _conditional(fit: Fit, basis: Array) -> Resampler:
    one_way = fit.one_way
    covariance = one_way.covariance.by_stratum(basis)
    # The last level's sum is minus the others'.
    to_effects = one_way.to_effects[:, :-1] - one_way.to_effects[:, -1:]

    def finish(sums: Array) -> tuple[Array, Array]:
        return (sums @ to_effects.T).reshape(len(sums), -1) @ basis, covariance

    shuffler = Shuffler(one_way.layout, one_way.codes)
    return linear_resampler(shuffler, one_way.layout.indicators()[:, :-1], one_way.scores(), finish)


def _unpack(packed: Array) -> tuple[Array, Array]:
    return packed[:, 0], packed[:, 1:]


def _studentised(fit: Fit, basis: Array) -> Resampler:
    """Estimate everything again, with each permutation as a further set of strata."""
    sample, options = fit.sample, fit.options
    layout = Layout.of(sample.stratum, sample.cell, sample.n_cells)
    shuffler = Shuffler(layout, np.vstack([sample.responses, sample.covariates]))
    order, n_strata = shuffler.order, sample.n_strata

    def reduce(cells: Array) -> Array:
        draws = len(cells)
        stacked = replace(
            sample,
            responses=np.tile(sample.responses.take(order, axis=1), draws),
            covariates=np.tile(sample.covariates.take(order, axis=1), draws),
            cell=layout.cell_level[cells.ravel()],
            stratum=(np.arange(draws)[:, None] * n_strata + sample.stratum[order]).ravel(),
            n_strata=draws * n_strata,
        )
        endpoints = estimate_effects(stacked, Weighting(stacked, options.effect == "unweighted"))
        effects = np.hstack(endpoints.by_stratum * endpoints.stratum_weights[..., None])
        covariance = options.covariance(stacked, endpoints).by_stratum(basis)
        # The strata's weights sum to 1 over all draws together, hence the factors.
        packed = np.concatenate([(effects @ basis)[:, None] * draws, covariance * draws**2], axis=1)
        return packed.reshape(draws, n_strata, *packed.shape[1:]).sum(axis=1)

    width = 4 * len(order) * len(sample.responses) + n_strata * max(basis.shape) ** 2
    return Resampler(shuffler, reduce, _unpack, width)


@dataclass(frozen=True)
class _Signs:
    size: int

    def draw(self, rng: np.random.Generator, counts: list[int]) -> Iterator[Array]:
        return (rng.integers(0, 2, (count, self.size), np.int8) * 2.0 - 1 for count in counts)


def _wild(fit: Fit, basis: Array) -> Resampler:
    if fit.options.cov_type != "unstructured":
        raise DesignError(
            "The wild bootstrap estimates each group's own covariance, which "
            f"cov_type={fit.options.cov_type!r} rules out. Use the default cov_type."
        )
    sample, r = fit.sample, basis.shape[1]
    check_entries(sample.n_subjects * r, "The wild bootstrap", "Use inference='asymptotic'.")
    covariance = fit.general_covariance if fit.options.hypothesis == "H0p" else fit.null_covariance
    assert isinstance(covariance, SumOverSubjects)
    terms = covariance.subject_terms(basis)
    # Subjects are numbered by their ids, and rows are put in order of value, so that a seed does
    # not depend on the order of the data.
    keys = [*sample.responses, *sample.covariates] if sample.subject is None else []
    order = np.lexsort([*keys, sample.subject_group])
    terms, sizes = terms[order], sample.group_sizes
    scaled = terms * np.repeat(np.sqrt(sizes / (sizes - 1)), sizes)[:, None]
    uncentred, starts = scaled.T @ scaled, starts_of(sizes)
    floor = 1e-12 * uncentred.diagonal()

    def reduce(signs: Array) -> Array:
        sums = np.stack([np.add.reduceat(signs * column, starts, 1) for column in terms.T], axis=1)
        estimate = sums.sum(axis=2)
        sums /= np.sqrt(sizes - 1)
        redone = uncentred - sums @ sums.swapaxes(1, 2)
        varies = np.einsum("baa->ba", redone) > floor
        redone *= varies[:, None] & varies[:, :, None]
        return np.concatenate([estimate[:, None], redone], axis=1)

    return Resampler(_Signs(len(terms)), reduce, _unpack, r * (r + len(sizes)))
