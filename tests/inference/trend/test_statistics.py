"""Directional statistics against their definitions, with moments from full enumeration."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import Definition, aligned, arrangements, study, umbrella_orderings
from scipy import optimize, stats

import nparfactorial as npf
from nparfactorial.inference.trend.chibar import mixture_weights, orthant_fit
from nparfactorial.inference.trend.patterns import shares_below

TIED = pd.DataFrame(
    {
        "s": [0, 0, 0, 0, 0, 1, 1, 1, 2, 2],
        "g": [0, 1, 1, 2, 3, 0, 2, 2, 1, 3],
        "y": [1, 3, 3, 4, 2, 5, 9, 5, 2, 1],
        "z": [2, 2, 5, 1, 7, 3, 4, 6, 0, 4],
    }
)


def listed_shares(k, peak):
    return np.mean([r[:, None] > r for r in umbrella_orderings(k, peak)], axis=0)


@pytest.mark.parametrize(("k", "peak"), [(k, peak) for k in range(2, 8) for peak in range(k)])
def test_umbrella_weights_match_the_extremal_set(k, peak):
    assert_allclose(shares_below(k, peak), listed_shares(k, peak), atol=1e-14)


def raw_statistic(data, g, endpoint, method, peak, align, order):
    """One endpoint's statistic, uncentred, for the labels g."""
    y = aligned(data, endpoint) if align else data[endpoint].to_numpy()
    s, sizes = data["s"].to_numpy(), np.bincount(g, minlength=4)
    block = np.zeros(len(s), int) if align else s
    n, place = np.bincount(block)[block], np.argsort(order)[s] if order else np.zeros(len(s))
    shares = np.tri(4, k=-1) if peak is None else listed_shares(4, peak)
    in_level = (g[:, None] == g) * np.sign(place - place[:, None])
    if method in ("linear-rank", "sim-johnson"):
        pattern = g if peak is None else (shares @ sizes + (sizes + 1) / 2)[g]
        if method == "sim-johnson":
            passed = np.r_[0, np.cumsum(sizes)]
            return (-np.diff(np.sqrt(passed * (len(g) - passed))) / sizes)[g] @ y
        return (pattern - in_level.sum(axis=1) / 2) @ (pd.Series(y).groupby(block).rank() / (n + 1))
    weights = shares.T - shares
    if method == "mack-wolfe":
        weights[:peak, peak + 1 :] = weights[peak + 1 :, :peak] = 0
    pairs = (weights[g][:, g] + in_level) * (block[:, None] == block) / (n + 1)
    if method == "tsai-koziol":
        cell = np.bincount(block * 4 + g)[block * 4 + g]
        pairs = pairs / np.outer(cell, cell)
    return (pairs * np.sign(y - y[:, None])).sum() / 2


METHODS = [
    *((m, None) for m in ("linear-rank", "jonckheere", "tsai-koziol", "sim-johnson")),
    *((m, peak) for m in ("linear-rank", "kendall", "mack-wolfe") for peak in (1, "unknown")),
]
SETTINGS = [
    pytest.param(method, peak, strata, order, marks=() if strata == "none" else pytest.mark.slow)
    for (method, peak), strata, order in product(
        METHODS, ["none", "inside", "aligned", "as one"], [None, [1, 2, 0]]
    )
    if not (method == "sim-johnson" and strata in ("aligned", "as one"))
    and not (order and (strata in ("none", "inside") or peak is None or method == "mack-wolfe"))
    and not (strata == "as one" and order)
]


@pytest.mark.parametrize(("method", "peak", "strata", "order"), SETTINGS)
def test_moments_and_exact_pvalues_match_enumeration(method, peak, strata, order):
    data = {"none": TIED.iloc[:6].assign(s=0), "as one": TIED.iloc[1:7]}.get(strata, TIED)
    align = strata in ("aligned", "as one")
    if align:  # aligning once here saves doing it for every arrangement
        data = data.assign(y=aligned(data, "y"), z=aligned(data, "z"))
    peaks = range(4) if peak == "unknown" else [peak]

    def statistics(g):
        return [[raw_statistic(data, g, e, method, p, align, order) for e in "yz"] for p in peaks]

    g = data["g"].to_numpy()
    everything = np.array(
        [statistics(a) for a in arrangements(g, None if strata == "as one" else data["s"])]
    )
    draws = np.concatenate([[statistics(g)], everything]) - everything.mean(axis=0)
    sums = []
    for centred in draws.swapaxes(0, 1):
        covariance = np.cov(centred[1:].T, ddof=0)
        weights = {
            "jonckheere": np.ones(2),
            "sim-johnson": np.linalg.inv(covariance).sum(axis=0),
        }.get(method, np.diag(covariance) ** -0.5)
        sums.append(centred @ weights / np.sqrt(weights @ covariance @ weights))
    factor = (
        "trend(g)"
        if peak is None
        else "umbrella(g)"
        if peak == "unknown"
        else "umbrella(g, peak=1)"
    )
    res = npf.rank_model(f"y + z ~ {factor}" + " | s" * (strata != "none"), data).fit(align=align)
    options = {"combine": "sum", "strata_order": order, "conditional": strata != "as one"}
    test, best = res.trend_test(method, **options), np.max(sums, axis=0)
    assert_allclose(test.statistic, best[0])
    assert_allclose(
        test.table["statistic"], (draws[0] / draws[1:].std(axis=0)).max(axis=0), atol=1e-12
    )
    if peak == "unknown":
        assert_allclose(sums[test.peak][0], best[0])
        normal = stats.multivariate_normal(
            cov=np.corrcoef(np.array(sums)[:, 1:]), allow_singular=True
        )
        assert_allclose(
            test.pvalue, (normal.rvs(200_000, 1).max(axis=1) > best[0]).mean(), atol=0.004
        )
    if strata != "as one":
        exact = res.trend_test(method, inference="exact", **options)
        assert_allclose(exact.pvalue, (best[1:] >= best[0] - 1e-9).mean())


def test_bathke_with_missing_values_matches_the_definition():
    data, terms, sums = study(1, sizes=(7, 9, 8), missing=0.15), [], []
    for endpoint, sign in (("y", 1), ("z", -1)):
        own = data.dropna(subset=endpoint)
        middle, sizes = (len(own) + 1) / 2, own.groupby("g")["g"].transform("size")
        term = (
            sign
            * (own["g"].map({0: 0, 1: 5, 2: 2}).rank() - middle)
            * (own[endpoint].rank() - middle)
        )
        sums.append(term.sum())
        terms.append((term * np.sqrt(sizes / (sizes - 1))).reindex(data.index, fill_value=0))
    covariance = np.array(terms) @ np.array(terms).T
    deviation = np.sqrt(np.diag(covariance))
    z, correlation = sums / deviation, covariance / np.outer(deviation, deviation)
    res = npf.rank_model("y + decreasing(z) ~ trend(g, scores=[0, 5, 2])", data).fit()
    assert_allclose(res.trend_test().statistic, z.sum() / np.sqrt(correlation.sum()))
    assert_allclose(
        res.trend_test(combine="quadratic").statistic, z @ np.linalg.solve(correlation, z)
    )
    expected = 1 - stats.multivariate_normal(cov=correlation).cdf([z.max()] * 2)
    assert_allclose(res.trend_test(combine="max").pvalue, expected, atol=1e-4)


def test_pattern_umbrella_in_repeated_measures():
    data = study(2, sizes=(8, 9), visits=4)
    slow = Definition(data, ["y"], ["g"], ["t"])
    contrasts = [np.tile(listed_shares(4, peak).sum(axis=1) - 1.5, 2) for peak in range(4)]
    t = [q @ slow.effects / np.sqrt(q @ sum(slow.null) @ q) for q in contrasts]
    res = npf.rank_model("y ~ g * umbrella(t)", data, subject="id").fit()
    assert_allclose(res.trend_test().statistic, max(t))
    assert res.trend_test().peak == np.argmax(t)
    valley = res.trend_test(alternative="decreasing")
    assert_allclose([valley.statistic, valley.peak], [min(t), np.argmin(t)])


@pytest.mark.parametrize(
    "method", ["bathke", "linear-rank", "pattern", "jonckheere", "obrien", "sim-johnson"]
)
def test_the_statistic_keeps_its_sign_under_every_alternative(method):
    res = npf.rank_model("y + z ~ trend(g)", study(3)).fit()
    up, down, both = (
        res.trend_test(method, alternative=a) for a in ("increasing", "decreasing", "two-sided")
    )
    assert_allclose([down.statistic, both.statistic], up.statistic)
    assert_allclose([down.pvalue, both.pvalue], [1 - up.pvalue, 2 * min(up.pvalue, down.pvalue)])


def test_a_valley_keeps_the_stated_order_of_strata():
    data = study(4, sizes=(3, 6, 4), strata=2).iloc[:24]
    formula = "y ~ umbrella(g, peak=1) | s"
    valley = (
        npf.rank_model(formula, data)
        .fit(align=True)
        .trend_test(alternative="decreasing", strata_order=[0, 1])
    )
    peak = (
        npf.rank_model(formula, data.assign(y=-data["y"]))
        .fit(align=True)
        .trend_test(strata_order=[1, 0])
    )
    assert_allclose([valley.statistic, valley.pvalue], [-peak.statistic, peak.pvalue])


@pytest.mark.parametrize("method", ["linear-rank", "kendall"])
def test_adaptive_order_follows_a_clear_misalignment(method):
    g = np.repeat([0, 1, 2, 0, 1, 2], [20, 4, 20, 4, 30, 4])
    data = {
        "g": g,
        "s": np.repeat(["a", "b"], [44, 38]),
        "y": 9 * (g == 1) + np.random.default_rng(0).normal(size=82),
    }
    res = npf.rank_model("y ~ umbrella(g, peak=1) | s", data).fit(align=True)
    assert res.misalignment().estimate < 0
    adaptive = res.trend_test(method, strata_order="adaptive", n_resamples=99, rng=1)
    assert_allclose(adaptive.statistic, res.trend_test(method, strata_order=["b", "a"]).statistic)


@pytest.mark.parametrize(
    ("formula", "model", "fit", "method"),
    [
        ("y ~ trend(g)", {}, {}, "bathke"),
        ("y ~ trend(g) | s", {}, {}, "linear-rank"),
        ("y ~ umbrella(g)", {}, {}, "linear-rank"),
        ("y ~ trend(x)", {}, {}, "linear-rank"),
        ("y ~ trend(g) * t", {}, {}, "pattern"),
        ("y ~ trend(t)", {"subject": "id"}, {}, "pattern"),
        ("y ~ trend(g) + covariate(x)", {}, {}, "pattern"),
        ("y ~ trend(g) | s", {}, {"effect": "unweighted"}, "pattern"),
        ("y ~ umbrella(g)", {}, {"hypothesis": "H0p"}, "pattern"),
    ],
)
def test_default_method(formula, model, fit, method):
    data = study(visits=2, strata=2)
    data = data.query("t == 0") if "trend(x)" in formula else data
    assert npf.rank_model(formula, data, **model).fit(**fit).trend_test().method == method


@pytest.mark.parametrize("p", [2, 3, 6])
def test_orthant_fit_and_its_weights(p):
    rng = np.random.default_rng(p)
    correlation = np.corrcoef(rng.normal(size=(p, p + 3)))
    z, root = (
        rng.multivariate_normal(np.zeros(p), correlation, 4000),
        np.linalg.inv(np.linalg.cholesky(correlation)),
    )
    fits = np.array([optimize.nnls(root, root @ row)[0] for row in z])
    assert_allclose(orthant_fit(z, correlation)[0], ((fits @ root.T) ** 2).sum(axis=1), atol=1e-6)
    shares = np.bincount((fits > 0).sum(axis=1), minlength=p + 1) / len(z)
    assert_allclose(mixture_weights(correlation), shares, atol=0.025)
