"""pairwise() of few independent subjects under "auto", against enumeration from the definition."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import arrangements, count, study
from scipy import stats
from sides import auto, groups

from nparfactorial import thresholds

pytestmark = pytest.mark.filterwarnings("ignore:No outcome")


def unbiased_variance(earlier, later):
    """theta^2 is estimated by the products of two pairs that share no subject."""
    wins = count(later, earlier)
    n, m = wins.shape
    apart = np.einsum("ik,jl,ij,kl->", wins, wins, 1 - np.eye(n), 1 - np.eye(m))
    return wins.mean() ** 2 - apart / (n * (n - 1) * m * (m - 1))


def studentised(y, labels, strata):
    """z of every arrangement, and of the observed one."""

    def effect_and_variance(labels):
        sides = [[y[(strata == h) & (labels == g)] for g in (0, 1)] for h in np.unique(strata)]
        weights = np.array([len(a) * len(b) / (len(a) + len(b) + 1) for a, b in sides])
        weights /= weights.sum()
        effect = weights @ [count(b, a).mean() for a, b in sides]
        return effect, weights**2 @ [unbiased_variance(*pair) for pair in sides]

    each = [*arrangements(labels, strata), labels]
    effect, variance = np.transpose(list(map(effect_and_variance, each)))
    at_half = variance / np.maximum(4 * effect * (1 - effect), 1e-9)
    z = (effect - 0.5) / np.sqrt(np.maximum(effect[:-1].var(), at_half))
    return z[:-1], z[-1]


@pytest.fixture
def unguarded(monkeypatch):
    monkeypatch.setitem(thresholds.SPREAD_ALLOWANCE, "H0F", np.inf)


@pytest.mark.usefixtures("unguarded")
@pytest.mark.parametrize("digits", [6, 0])
@pytest.mark.parametrize(("sizes", "strata"), [((3, 5), 1), ((4, 4), 1), ((2, 2), 2)])
def test_a_pair_has_the_pvalue_of_all_its_arrangements(sizes, strata, digits):
    data = study(3, sizes=sizes, strata=strata, digits=digits)
    drawn, z = studentised(*(data[name].to_numpy() for name in "ygs"))
    res = auto("y ~ g | s" if strata > 1 else "y ~ g", data)
    both, greater = (res.pairwise("g", alternative=side) for side in ("two-sided", "greater"))
    assert_allclose(both.table["statistic"], z)
    assert_allclose(both.pvalue, np.mean(abs(drawn) >= abs(z) - 1e-9))
    assert_allclose(greater.pvalue, np.mean(drawn >= z - 1e-9))
    assert both.reference.startswith("exact permutation")


@pytest.mark.usefixtures("unguarded")
def test_blocks_of_one_subject_a_level_give_the_sign_test():
    data = pd.DataFrame(np.ndindex(9, 2), columns=["s", "g"]).eval("y = (g == 1) == (s > 0)")
    assert_allclose(auto("y ~ g | s", data).pairwise("g").pvalue, stats.binomtest(8, 9).pvalue)


@pytest.mark.parametrize(("hypothesis", "allowance"), [("H0F", 1.6), ("H0p", 1.3)])
def test_the_guard_is_the_chance_of_separation_under_fourfold_spread(hypothesis, allowance):
    wide, narrow = np.random.default_rng(1).normal(size=(2, 100_000, 4))
    chance = 2 * np.mean(4 * wide.min(axis=1) > narrow.max(axis=1))
    test = auto("y ~ g", groups(4, 4, shift=2), hypothesis=hypothesis).pairwise("g")
    assert 2 / 70 < test.pvalue < 0.05
    assert test.pvalue == pytest.approx(chance / allowance, abs=0.006)
    assert "allowance for unequal spread" in test.reference


def test_two_values_need_no_guard():
    data = {"g": [0] * 100 + [1] * 10, "y": [1] * 5 + [0] * 95 + [1] * 4 + [0] * 6}
    test = auto("y ~ g", data).pairwise("g")
    assert test.pvalue == pytest.approx(stats.hypergeom(110, 9, 10).sf(3), abs=0.002)
    assert "allowance" not in test.reference


def test_under_h0p_every_test_of_two_small_groups_is_this_one():
    res = auto("y ~ g", study(1, sizes=(4, 9), digits=6), hypothesis="H0p")
    pair = res.pairwise("g")
    assert_allclose([res.ats().pvalue, res.wald().pvalue, res.posthoc("g").pvalue], pair.pvalue)
    assert_allclose(res.posthoc("g").table["lower"] + 0.5, pair.table["lower"])


def test_the_limits_solve_wilsons_equation_with_one_critical_value():
    row = auto("y ~ g", study(2, sizes=(6, 7), digits=6)).pairwise("g").table.iloc[0]
    limits = row[["lower", "upper"]].to_numpy(float)
    ratios = (row["estimate"] - limits) ** 2 / (limits * (1 - limits))
    assert_allclose(ratios[0], ratios[1])
    se_at_half = (row["estimate"] - 0.5) / row["statistic"]
    assert 1.8 < np.sqrt(ratios[0]) / (2 * se_at_half) < 2.2


def test_a_pair_does_not_depend_on_the_other_levels():
    data = study(4, sizes=(4, 6, 5), digits=0)
    family = auto("y ~ g", data).pairwise("g").table
    alone = [
        auto("y ~ g", data[data["g"].isin(pair)]).pairwise("g").pvalue
        for pair in combinations(range(3), 2)
    ]
    assert_allclose(family["pvalue_raw"], alone)


@given(
    st.integers(0, 999),
    st.lists(st.integers(2, 8), min_size=2, max_size=4),
    st.sampled_from([6, 0]),
    st.sampled_from(["two-sided", "greater", "less"]),
    st.sampled_from([1, 2]),
)
def test_intervals_and_pvalues_agree(seed, sizes, digits, alternative, strata):
    data = study(seed, sizes=sizes, digits=digits, strata=strata).eval("y = y + 2 * g")
    res = auto("y ~ g | s" if strata > 1 else "y ~ g", data)
    table = res.pairwise("g", alternative=alternative, alpha=0.1).table
    is_clear = abs(table["pvalue"] - 0.1) > 1e-3
    leaves_out = (table["lower"] > 0.5) | (table["upper"] < 0.5)
    assert (leaves_out == (table["pvalue"] <= 0.1))[is_clear].all()
    assert (table["pvalue"] >= table["pvalue_raw"] - 1e-9).all()
    assert table["se"].notna().all()


def test_a_scale_that_makes_no_difference_is_named():
    res = auto("y ~ g", study(4, sizes=(5, 6), digits=6))
    logit, normal = (res.pairwise("g", ci=ci) for ci in ("logit", "normal"))
    assert logit.table.equals(normal.table)
    (added,) = set(normal.notes) - set(logit.notes)
    assert added.startswith("ci= does not change")


def test_one_lost_block_leaves_the_exact_binomial_limit():
    data = pd.DataFrame(np.ndindex(9, 2), columns=["s", "g"]).eval("y = (g == 1) == (s > 0)")
    exact = stats.binomtest(8, 9).proportion_ci().high
    assert_allclose(auto("y ~ g | s", data).pairwise("g").table["upper"], exact)
    mirrored = auto("y ~ g | s", data.assign(y=~data["y"])).pairwise("g", alternative="greater")
    one_sided = stats.binomtest(1, 9, alternative="greater").proportion_ci().low
    assert_allclose(mirrored.table["lower"], one_sided)
