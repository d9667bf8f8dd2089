"""The maximum of correlated statistics, and the post-hoc tests that rest on it."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import Definition, study
from scipy import integrate, stats

import nparfactorial as npf
from nparfactorial.inference.comparisons.families import letters_of_tested
from nparfactorial.numerics.maximum import Maximum


@pytest.mark.slow
@pytest.mark.parametrize(("k", "df"), [(3, 5), (5, 12), (12, 20), (12, np.inf), (25, 60)])
def test_maximum_matches_the_studentised_range_far_into_the_tail(k, df):
    pairs = np.array([np.eye(k)[a] - np.eye(k)[b] for a, b in combinations(range(k), 2)])
    reference, levels = Maximum(pairs @ pairs.T / 2, df, True), np.array([0.6, 0.05, 1e-3, 1e-6])
    thresholds = stats.studentized_range.isf(levels, k, df) / np.sqrt(2)
    assert_allclose(reference.sf(thresholds), levels, rtol=0.03)
    assert_allclose(reference.isf(0.05), thresholds[1], rtol=2e-3)


@pytest.mark.parametrize("size", [2, 6, 300])
def test_one_sided_maximum_of_equicorrelated_normals(size):
    thresholds = np.array([-0.5, 0, 1.5, 3, 5, 7])

    def tail(t):
        def given(x):
            return -np.expm1(size * stats.norm.logcdf(t * np.sqrt(2) - x)) * stats.norm.pdf(x)

        return integrate.quad(given, -9, 14, epsabs=0, points=[0, 3, 6])[0]

    reference = Maximum((np.eye(size) + 1) / 2, np.inf, False)
    assert_allclose(reference.sf(thresholds), [tail(t) for t in thresholds], rtol=0.04)


def test_families_pool_levels_by_size():
    res = npf.rank_model("y ~ g", study(sizes=(4, 6, 10))).fit()
    expected = {
        "tukey": [[-1, 1, 0], [-1, 0, 1], [0, -1, 1]],
        "dunnett": [[-1, 1, 0], [-1, 0, 1]],
        "sequen": [[-1, 1, 0], [0, -1, 1]],
        "williams": [[-1, 0, 1], [-1, 6 / 16, 10 / 16]],
        "changepoint": [[-1, 6 / 16, 10 / 16], [-0.4, -0.6, 1]],
        "grandmean": np.eye(3) - [0.2, 0.3, 0.5],
    }
    for family, matrix in expected.items():
        table = res.posthoc("g", family).table
        assert_allclose(table["estimate"], np.array(matrix) @ res.params)
        assert_allclose(table, res.posthoc("g", matrix).table)
    assert list(res.posthoc("g", "dunnett", control=2).table.index) == ["0 - 2", "1 - 2"]


def test_one_comparison_is_a_t_test_on_fishers_scale():
    data = study(1, sizes=(8, 11))
    slow, q = Definition(data, ["y"], ["g"]), np.array([-1, 1])
    parts, delta = np.array([q @ v @ q for v in slow.general]), q @ slow.effects
    df, spread = (
        parts.sum() ** 2 / (parts**2 / (slow.sizes - 1)).sum(),
        np.sqrt(parts.sum()) / (1 - delta**2),
    )
    res, t = npf.rank_model("y ~ g", data).fit(), np.arctanh(delta) / spread
    bounds = np.tanh(np.arctanh(delta) + spread * stats.t.ppf([0.025, 0.975, 0.05], df))
    columns = ["statistic", "lower", "upper", "pvalue"]
    assert_allclose(
        res.posthoc("g").table[columns].iloc[0], [t, *bounds[:2], 2 * stats.t.sf(abs(t), df)]
    )
    greater = res.posthoc("g", alternative="greater").table[columns].iloc[0]
    assert_allclose(greater, [t, bounds[2], 1, stats.t.sf(t, df)])


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.filterwarnings("ignore:Since")
def test_one_family_spans_endpoints_and_slices(alternative):
    data = study(2, sizes=(12, 14, 13), visits=2).assign(
        z=lambda d: d["z"] - 2 * d["g"], y=lambda d: d["y"] + 3 * d["g"]
    )
    res = npf.rank_model("y + z ~ g * t", data, subject="id").fit()
    test = res.posthoc("g", by="t", alternative=alternative)
    table = test.table
    assert table.index.names == ["endpoint", "t", "contrast"]
    assert_allclose(
        table.loc[("z", 1, "2 - 0"), "estimate"], res.params["z", 2, 1] - res.params["z", 0, 1]
    )
    excludes_zero = (table["lower"] > 0) | (table["upper"] < 0)
    assert 0 < excludes_zero.sum() < 12
    assert (excludes_zero == (table["pvalue"] <= 0.05)).all()
    assert table.equals(res.posthoc("g", by="t", alternative=alternative).table)
    assert len(res.posthoc("g:t").table) == 30


def test_groups_without_overlap_fall_back_with_a_warning():
    res = npf.rank_model("y ~ g", {"g": np.repeat([0, 1, 2], 6), "y": range(18)}).fit()
    with pytest.warns(npf.RankWarning, match="do not overlap"):
        test = res.posthoc("g")
    assert_allclose(test.table["se"], res.t_test([-1, 1, 0]).sd.item())
    assert test.letters.tolist() == ["a", "b", "c"]


@given(
    st.integers(2, 8).flatmap(
        lambda k: st.tuples(
            st.just(k),
            st.lists(st.booleans(), min_size=k * (k - 1) // 2, max_size=k * (k - 1) // 2),
        )
    )
)
def test_levels_share_a_letter_exactly_if_they_do_not_differ(case):
    k, differs = case
    letters = letters_of_tested(np.array(differs), np.zeros(len(differs), bool), k)
    assert all(letters)
    assert [not set(a) & set(b) for a, b in combinations(letters, 2)] == differs
