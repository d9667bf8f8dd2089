"""Random permutations are uniform, and an enumeration is complete."""

from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reference import arrangements
from scipy import stats

from nparfactorial.design.layout import Layout
from nparfactorial.resampling import key_sort
from nparfactorial.resampling.permutations import Shuffler

STRATUM, LEVEL = np.array([0, 0, 0, 0, 0, 1, 1, 1, 2]), np.array([0, 0, 1, 1, 2, 0, 1, 1, 2])


def shuffler():
    return Shuffler(Layout.of(STRATUM, LEVEL, 3), np.arange(9)[None])


@pytest.mark.parametrize("short", [512, 5, 2])
@pytest.mark.parametrize("random_bits", [None, 5])
def test_permutations_are_uniform_with_halving_and_with_collisions(monkeypatch, short, random_bits):
    monkeypatch.setattr(key_sort, "_SHORT", short)
    layout = Layout.of(STRATUM, LEVEL, 3)
    sorter = key_sort.KeySorter(layout)
    if random_bits:  # about a third of the draws now collide
        sorter._random_mask &= np.uint32((2**random_bits - 1) << 8)
    drawn = Counter(
        map(tuple, np.vstack(list(sorter.draw(np.random.default_rng(0), [30_000] * 3))).tolist())
    )
    assert set(drawn) == {tuple(a) for a in arrangements(layout.cell, STRATUM)}
    assert stats.chisquare(list(drawn.values())).pvalue > 0.001


@pytest.mark.parametrize(
    ("sizes", "levels"), [([3000, 40, 700], 3), ([70_000], 900), ([3] * 5000, 3)]
)
def test_large_draws_keep_each_stratums_labels(sizes, levels):
    rng, stratum = np.random.default_rng(1), np.repeat(np.arange(len(sizes)), sizes)
    layout = Layout.of(stratum, rng.integers(levels, size=len(stratum)), levels)
    for cells in next(key_sort.KeySorter(layout).draw(rng, [3])):
        assert_array_equal(layout.cell_stratum[cells], stratum)
        assert_array_equal(np.bincount(cells), layout.cell_sizes)
        assert abs(stats.spearmanr(layout.cell_level[cells], np.arange(len(cells)))[0]) < 0.07


def test_enumeration_visits_each_arrangement_once():
    source = shuffler()
    listed = source.arrangements(0, int(source.n_arrangements)).tolist()
    assert sorted(listed) == sorted(a.tolist() for a in arrangements(source.layout.cell, STRATUM))
