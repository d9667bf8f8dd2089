"""The shortcuts for thousands of effects give what the plain algebra gives."""

from contextlib import ExitStack
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nparfactorial as npf
from nparfactorial.design import contrasts
from nparfactorial.estimation.cells import influence
from nparfactorial.estimation.conditional import level_contrasts
from nparfactorial.inference.small_sample import degrees_of_freedom
from nparfactorial.numerics import matrices

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")

AS_IF_LARGE = [
    (matrices, "_LARGE", 1),
    (matrices, "_SPARSE", 1),
    (influence, "_MANY_EFFECTS", 0),
    (influence, "_CACHED_ENTRIES", 300),
    (level_contrasts, "_MANY_WEIGHTS", 0),
]


def uneven(decimals):
    rng = np.random.default_rng(decimals + 1)
    cells = pd.MultiIndex.from_product([range(5), range(3), range(2)], names=["a", "b", "s"])
    subjects = cells.repeat(rng.integers(2, 6, len(cells))).to_frame(index=False)
    data = subjects.reset_index(names="id").merge(pd.DataFrame({"t": range(3)}), "cross")
    values = rng.normal(size=(len(data), 2)) * (1 + data[["b"]].to_numpy()) + data[["a"]].to_numpy()
    data[["y", "z"]] = (2 * values).round(decimals)
    return data.assign(z=data["z"].mask(rng.random(len(data)) < 0.03))


@pytest.mark.slow
@pytest.mark.parametrize("decimals", [-1, 3])
@pytest.mark.parametrize("inference", ["asymptotic", "auto"])
@pytest.mark.parametrize(
    ("formula", "model", "options"),
    [
        ("y ~ a", {}, {}),
        ("y ~ a * b", {}, {"hypothesis": "H0p", "effect": "unweighted"}),
        ("y ~ a + b + s", {}, {"cov_type": "pooled"}),
        ("y ~ a / b", {}, {}),
        ("y ~ a / b", {"subset": "a + b > 0"}, {}),
        ("y + z ~ a * t", {"subject": "id"}, {}),
        ("y + z ~ a | s", {}, {}),
        ("y ~ a | s", {}, {"align": True}),
    ],
)
def test_small_designs_on_the_paths_of_large_ones(formula, model, options, inference, decimals):
    def answers():
        res = npf.rank_model(formula, uneven(decimals), **model).fit(inference=inference, **options)
        tests = (res.ats(), res.wald(), res.posthoc("a"), res.ats(by_endpoint=True))
        return [res.effects(), res.cov_params(), *(test.table for test in tests)]

    plain = answers()
    with ExitStack() as stack:
        for patched in AS_IF_LARGE:
            stack.enter_context(mock.patch.object(*patched))
        for found, expected in zip(answers(), plain, strict=True):
            assert_allclose(found, expected, rtol=1e-6, atol=1e-12)


def test_walds_statistic_of_400_levels_is_the_weighted_sum_of_squares():
    rng = np.random.default_rng(0)
    g = np.repeat(np.arange(400), rng.integers(4, 9, 400))
    data = pd.DataFrame({"g": g, "y": rng.normal(size=len(g))})
    cells = data["y"].rank().groupby(g)
    weights = cells.size() / cells.var()
    expected = weights @ (cells.mean() - np.average(cells.mean(), weights=weights)) ** 2
    res = npf.rank_model("y ~ g", data).fit()
    assert_allclose(res.wald().table[["statistic", "df"]].iloc[0], [expected, 399])
    kruskal = stats.kruskal(*(own for _, own in data.groupby("g")["y"]))
    assert_allclose(res.homogeneity_test().pvalue, kruskal.pvalue)


def test_the_leverages_of_a_whole_factor_are_those_of_its_projection():
    variances, columns = np.array([[1.0], [4], [0.3], [2]]), contrasts._halvings(4)
    scaled = np.sqrt(variances) * columns
    found = degrees_of_freedom._leverages(columns, variances, np.arange(4))
    assert_allclose(found[:, 0], (scaled @ np.linalg.pinv(scaled)).diagonal())


@pytest.mark.parametrize("terms", [((0,), (1,)), ((0,), (1,), (2,), (1, 0), (0, 2))])
def test_the_bases_of_crossed_factors_span_those_of_sum_coding(terms):
    grid = np.random.default_rng(0).permutation(list(np.ndindex(5, 3, 2)))
    general = contrasts._general_bases(grid, terms, ((),) * 3)
    for term, basis in contrasts._crossed_bases(grid, terms).items():
        assert_allclose(basis.T @ basis, np.eye(basis.shape[1]), atol=1e-12)
        assert_allclose(basis @ basis.T, general[term] @ general[term].T, atol=1e-12)


def test_a_nearly_singular_matrix_has_no_factor():
    columns = np.random.default_rng(0).normal(size=(300, 299))
    assert matrices.regular_factor(columns @ columns.T + 1e-9 * np.eye(300)) is None
    assert matrices.regular_factor(columns @ columns.T + np.eye(300)) is not None
