"""Medians of pairs, alignment, shifts and their bootstrap, against listing every pair."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import aligned, study, walsh_median
from scipy import stats

import nparfactorial as npf
from nparfactorial.numerics import pairwise_medians


def van_elteren(data, value, factor, strata):
    weighted = []
    for _, part in data.groupby(strata):
        if part[factor].nunique() == 2:
            first, second = (d[value].to_numpy() for _, d in part.groupby(factor))
            weighted += [
                (d, Fraction(1, len(part) + 1)) for d in np.subtract.outer(second, first).ravel()
            ]
    values, weights = zip(*sorted(weighted), strict=True)
    passed = np.cumsum(weights)
    return (
        values[np.argmax(2 * passed >= passed[-1])] + values[np.argmax(2 * passed > passed[-1])]
    ) / 2


def two_sample(data, value):
    return np.median(
        np.subtract.outer(*(data.loc[data["g"] == g, value].to_numpy() for g in (1, 0)))
    )


@pytest.mark.parametrize("listed", [50_000, 20])
@pytest.mark.parametrize(("seed", "digits"), [(0, 3), (1, 0), (2, 1), (3, -1)])
def test_shift_estimators(monkeypatch, listed, seed, digits):
    monkeypatch.setattr(pairwise_medians, "_MAX_LISTED", listed)
    data = study(seed, sizes=(12, 17), strata=3, digits=3).iloc[5:]
    data["y"] = (3 * data["y"]).round(digits)
    res, strata = npf.rank_model("y ~ g | s", data).fit(), [d for _, d in data.groupby("s")]
    assert_allclose(res.shift().estimate, van_elteren(data, "y", "g", "s"), atol=1e-9)
    weights = [stats.hmean(d["g"].value_counts()) for d in strata]
    rashid = np.average([two_sample(d, "y") for d in strata], weights=weights)
    assert_allclose(res.shift("rashid").estimate, rashid, atol=1e-9)
    assert_allclose(
        res.shift("aligned").estimate, two_sample(data.assign(a=aligned(data, "y")), "a"), atol=1e-9
    )


@pytest.mark.parametrize("size", [1, 2, 7, 320, 1001, 1500])
@pytest.mark.parametrize("distinct", [2, 5, 10**9])
def test_hodges_lehmann_centre(size, distinct):
    values = np.random.default_rng(size).integers(distinct, size=size) / 7
    centre = pairwise_medians.hodges_lehmann_centres(values[None], np.array([size])).item()
    assert centre == walsh_median(values)


def test_aligned_ranks_tie_what_only_the_subtraction_parts():
    data = pd.DataFrame({"s": np.repeat([0, 1, 2], 5), "g": [0, 1, 0, 1, 1] * 3})
    data["y"] = np.tile([0.1, 0.2, 0.3, 0.7, 1.3], 3) + np.repeat([0, 1000.1, -77777.7], 5)
    ranks = npf.rank_model("y ~ g | s", data).fit(align=True).ranks
    assert ranks.tolist() == [2, 5, 8, 11, 14] * 3


def test_misalignment_is_coherent():
    data = study(4, strata=3).iloc[:45]
    data["a"] = aligned(data, "y")
    direct = [
        van_elteren(data[data["s"].isin(pair)], "a", "s", "g") for pair in ((0, 1), (0, 2), (1, 2))
    ]
    gap = (direct[0] + direct[2] - direct[1]) / 3
    estimate = npf.rank_model("y ~ g | s", data).fit(align=True).misalignment().estimate
    assert_allclose(estimate, direct - gap * np.array([1, -1, 1]), atol=1e-9)
    two = npf.rank_model("y ~ g | s", data[data["s"] < 2]).fit(align=True).misalignment()
    assert_allclose(two.estimate, direct[0], atol=1e-9)


@pytest.mark.parametrize("method", ["bca", "percentile"])
def test_intervals_match_scipy_on_the_same_replicates(method):
    data = study(5, sizes=(7, 9), strata=2, digits=6)
    data["y"] = np.exp(data["y"] / 2)
    shift = npf.rank_model("y ~ g | s", data).fit().shift("rashid", n_resamples=4000, rng=1)
    cells = [d["y"].to_numpy() for _, d in data.groupby(["s", "g"])]

    def rashid(a, b, c, d):
        medians = [np.median(np.subtract.outer(*pair)) for pair in ((b, a), (d, c))]
        return np.average(
            medians, weights=[stats.hmean([len(a), len(b)]), stats.hmean([len(c), len(d)])]
        )

    rng = np.random.default_rng(2)
    theirs = [rashid(*(rng.choice(cell, len(cell)) for cell in cells)) for _ in range(1000)]
    assert stats.ks_2samp(np.round(theirs, 9), shift.replicates.round(9)).pvalue > 0.001
    previous = type("Previous", (), {"bootstrap_distribution": shift.replicates})
    expected = stats.bootstrap(
        cells, rashid, n_resamples=0, method=method, bootstrap_result=previous, vectorized=False
    )
    assert_allclose(shift.conf_int(method=method), expected.confidence_interval, rtol=0.01)


def test_a_bootstrap_that_cannot_vary_says_so():
    shift = npf.rank_model("y ~ t | id", study(sizes=(9,), visits=2)).fit().shift()
    with pytest.raises(npf.DesignError, match="every cell has one observation"):
        shift.conf_int(method="bca")
    assert "95% Moses" in str(shift)


def listed_moses(data, alpha):
    """From all weighted differences, at the normal quantile of van Elteren's statistic."""
    gaps, weights, variance = [], [], 0
    for _, part in data.groupby("s"):
        x, y = (part["y"][part["g"] == level].to_numpy() for level in (0, 1))
        gaps += list(np.subtract.outer(y, x).ravel())
        weights += [1 / (len(part) + 1)] * (len(x) * len(y))
        variance += (
            len(x)
            * len(y)
            / len(part)
            * np.nan_to_num(part["y"].rank().var())
            / (len(part) + 1) ** 2
        )
    gaps, weights = np.array(sorted(zip(gaps, weights, strict=True))).T
    cut = weights.sum() / 2 - stats.norm.isf(alpha / 2) * np.sqrt(variance) - weights.max()
    return gaps[np.cumsum(weights) > cut][0], gaps[::-1][np.cumsum(weights[::-1]) > cut][0]


@pytest.mark.parametrize(("sizes", "strata"), [((9, 12), 1), ((1, 3), 6), ((300, 250), 2)])
@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_moses_limits_are_weighted_order_statistics(sizes, strata, alpha):
    data = study(5, sizes=sizes, strata=strata, digits=2)
    shift = npf.rank_model("y ~ g | s", data).fit().shift()
    assert_allclose(shift.conf_int(alpha, "moses"), listed_moses(data, alpha))


def test_cells_of_one_default_to_moses_and_thin_bootstraps_warn():
    shift = (
        npf.rank_model("y ~ g | s", study(5, sizes=(1, 3), strata=3)).fit().shift(n_resamples=99)
    )
    assert shift.conf_int() == shift.conf_int(method="moses")
    assert "Moses CI" in shift.report()
    with pytest.warns(npf.RankWarning, match="as few as 1 in a cell"):
        shift.conf_int(method="bca")


def test_auto_allows_for_a_small_level_that_spreads_more():
    y = np.r_[np.linspace(-1, 1, 60), np.linspace(-9, 9, 12)]
    model = npf.rank_model("y ~ g", {"g": [0] * 60 + [1] * 12, "y": y})
    plain, auto = model.fit().shift().conf_int(method="moses"), model.fit(inference="auto").shift()
    assert auto.conf_int().upper > 1.4 * plain.upper


def test_too_few_values_give_an_interval_without_ends():
    shift = npf.rank_model("y ~ g", {"g": [0, 1, 1], "y": [1, 2, 3]}).fit().shift()
    assert shift.conf_int() == (-np.inf, np.inf)
    assert "has no end" in " ".join(str(shift).split())
