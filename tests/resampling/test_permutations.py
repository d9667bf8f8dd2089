"""The grid's draws are uniform and independent in pairs, and an enumeration is complete."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import arrangements, study
from scipy import stats

import nparfactorial as npf
from nparfactorial.design.layout import Layout
from nparfactorial.estimation.cells import redraws
from nparfactorial.resampling import engine, tiles
from nparfactorial.resampling.engine import Resampler, Sampling, collect
from nparfactorial.resampling.permutations import Shuffler
from nparfactorial.resampling.products import Products

STRATUM, LEVEL = np.array([0, 0, 0, 0, 0, 1, 1, 1, 2]), np.array([0, 0, 1, 1, 2, 0, 1, 1, 2])


def shuffler(stratum=STRATUM, level=LEVEL):
    return Shuffler(Layout.of(stratum, level, level.max() + 1), np.arange(len(level))[None])


def drawn(source, n_resamples, seed, reduce=np.asarray):
    return collect(Resampler(source, reduce, np.asarray, 1), Sampling(n_resamples, (seed,), 1), 1)


def test_each_draw_is_uniform():
    source, rng = shuffler(), np.random.default_rng(0)
    draws = (source.composed(*source.halves(rng, 1, 1))[0].tolist() for _ in range(9000))
    counts = Counter(map(tuple, draws))
    assert set(counts) == {tuple(a) for a in arrangements(source.layout.cell, STRATUM)}
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", [shuffler(np.zeros(3, int), np.array([0, 1, 1])), tiles.Signs(2)]
)
def test_any_two_draws_are_independent(source):
    grids = np.array([drawn(source, 3 + (source.identity is None), seed) for seed in range(1500)])
    numbers = grids @ 2 ** np.arange(source.size)
    for a, b in zip(*np.triu_indices(numbers.shape[1], 1), strict=True):
        table = stats.contingency.crosstab(numbers[:, a], numbers[:, b]).count
        assert stats.chisquare(table.ravel()).pvalue > 0.001


@given(st.integers(1, 3000), st.integers(2, 60), st.integers(1, 400))
def test_there_are_as_many_draws_as_resamples(n_resamples, side, strip):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiles, "_MAX_SIDE", side)
        patch.setattr(engine, "_STRIP_DRAWS", strip)
        cells = drawn(shuffler(), n_resamples, 0)
        assert len(cells) == len(drawn(tiles.Signs(4), n_resamples, 0)) == n_resamples
    assert_array_equal(np.sort(cells), np.tile(np.sort(shuffler().layout.cell), (n_resamples, 1)))


@pytest.mark.slow
@pytest.mark.parametrize("n_resamples", [3, 4, 10])
def test_the_datas_rank_among_the_draws_is_uniform(n_resamples):
    """Two rows decide this statistic, so the entries of a grid depend strongly on each other."""
    rng, ranks = np.random.default_rng(1), []
    for seed in range(3000):
        level = rng.permutation(6)
        source = shuffler(np.zeros(6, int), level)
        others = drawn(source, n_resamples, seed)[:, :2] @ [6, 1]
        own = level[:2] @ [6, 1]
        ranks.append((others > own).sum() + rng.integers((others == own).sum() + 1))
    assert stats.chisquare(np.bincount(ranks)).pvalue > 0.001


@pytest.mark.parametrize("n_features", [2, 200])
@pytest.mark.parametrize("blocks", [None, np.array([5, 3, 1])])
@pytest.mark.parametrize("source", [shuffler(), tiles.Signs(9)])
def test_products_are_the_sums_of_the_draws_themselves(source, blocks, n_features):
    rng = np.random.default_rng(2)
    regressors, features = rng.normal(size=(6, 2)), rng.normal(size=(9, n_features))
    regressors[1] = -regressors[0]
    sums = drawn(source, 300, 5, Products((regressors, features), blocks=blocks))
    each = regressors[drawn(source, 300, 5)][:, :, None] * features[:, :, None]
    expected = each.sum(axis=1) if blocks is None else np.add.reduceat(each, [0, 5, 8], axis=1)
    assert_allclose(np.sort(sums, axis=0), np.sort(expected, axis=0), atol=1e-12)


@pytest.mark.parametrize(
    ("sizes", "levels"), [([3000, 40, 700], 3), ([70_000], 900), ([3] * 5000, 3)]
)
def test_large_draws_keep_each_stratums_labels(sizes, levels):
    rng, stratum = np.random.default_rng(1), np.repeat(np.arange(len(sizes)), sizes)
    source = shuffler(stratum, rng.integers(levels, size=len(stratum)))
    for cells in drawn(source, 3, 0):
        assert_array_equal(source.layout.cell_stratum[cells], stratum)
        assert_array_equal(np.bincount(cells), source.layout.cell_sizes)
        assert (
            abs(stats.spearmanr(source.layout.cell_level[cells], np.arange(len(cells)))[0]) < 0.07
        )


@pytest.mark.parametrize("formula", ["y ~ g", "y + z ~ g * t", "y + z ~ g * t | s"])
@pytest.mark.parametrize("cov_type", ["unstructured", "pooled"])
def test_cell_sums_give_what_estimating_each_permutation_gives(monkeypatch, formula, cov_type):
    data = study(3, sizes=(2, 4, 3), visits=2, strata=2, digits=0)
    res = npf.rank_model(formula, data).fit(cov_type=cov_type)
    quick = res.wald(inference="permutation", n_resamples=999, rng=1).table
    monkeypatch.setattr(redraws, "CHUNK_ENTRIES", 0)
    assert_allclose(quick, res.wald(inference="permutation", n_resamples=999, rng=1).table)


def test_enumeration_visits_each_arrangement_once():
    source = shuffler()
    listed = source.arrangements(0, int(source.n_arrangements)).tolist()
    assert sorted(listed) == sorted(a.tolist() for a in arrangements(source.layout.cell, STRATUM))
