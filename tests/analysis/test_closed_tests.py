"""Closed tests against separate fits of every subset."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import study

import nparfactorial as npf


def three_endpoints(seed=5):
    return study(seed, sizes=(9, 8, 10, 9)).assign(w=lambda d: d["x"] + d["g"] / 2)


@pytest.mark.parametrize(
    ("factor", "method", "options"),
    [
        *(
            ("trend(g)", m, {})
            for m in (
                "bathke",
                "linear-rank",
                "pattern",
                "jonckheere",
                "tsai-koziol",
                "obrien",
                "sim-johnson",
            )
        ),
        *(("trend(g)", "bathke", {"combine": c}) for c in ("max", "quadratic", "chibar")),
        ("trend(g)", "jonckheere", {"combine": "max", "alternative": "two-sided"}),
        ("umbrella(g)", "kendall", {}),
        ("umbrella(g)", "bathke", {"combine": "max"}),
    ],
)
def test_closure_is_the_largest_pvalue_of_separate_fits(factor, method, options):
    data, names = three_endpoints(), ["y", "z", "w"]
    subsets = [s for size in (1, 2, 3) for s in combinations(names, size)]
    fits = {s: npf.rank_model(f"{' + '.join(s)} ~ {factor}", data).fit() for s in subsets}
    pvalues = {s: fit.trend_test(method, **options).pvalue for s, fit in fits.items()}
    closed = fits[subsets[-1]].closed_test(method, **options)
    expected = [max(p for s, p in pvalues.items() if name in s) for name in names]
    integrated = options.get("combine") == "max"
    assert_allclose(closed.table["pvalue_adj"], expected, rtol=0.02 if integrated else 1e-7)
    for name, pvalue in closed.intersections["pvalue"].items():
        assert_allclose(
            pvalue, pvalues[tuple(name.split(" & "))], rtol=0.02 if integrated else 1e-7
        )


@pytest.mark.parametrize("df_denom", ["auto", "finite"])
def test_closure_of_the_anova_type_test(df_denom):
    data, names = three_endpoints().assign(b=np.arange(36) % 2), ["y", "z", "w"]
    subsets = [s for size in (1, 2, 3) for s in combinations(names, size)]
    fits = {s: npf.rank_model(f"{' + '.join(s)} ~ g * b", data).fit() for s in subsets}
    pvalues = {s: fit.ats("g", df_denom=df_denom).table["pvalue"].item() for s, fit in fits.items()}
    table = fits[subsets[-1]].closed_test(term="g", df_denom=df_denom).table
    assert_allclose(
        table["pvalue_adj"], [max(p for s, p in pvalues.items() if n in s) for n in names]
    )


def test_minimum_effective_dose_ranks_again_at_each_step():
    data = three_endpoints().assign(y=lambda d: d["x"] + 3 * (d["g"] >= 2))
    closed = npf.rank_model("y ~ trend(g)", data).fit().closed_test(over="levels")
    steps = [
        npf.rank_model("y ~ trend(g)", data[data["g"] <= top]).fit().trend_test().pvalue
        for top in (1, 2, 3)
    ]
    assert_allclose(closed.table["pvalue"], steps)
    assert_allclose(closed.table["pvalue_adj"], [max(steps[i:]) for i in range(3)])
    assert closed.minimum_effective_dose == 2


def test_many_endpoints_step_down_or_are_refused():
    rng = np.random.default_rng(6)
    data = {f"e{j}": rng.normal(size=400) + np.repeat([0, 0.6 * (j < 5)], 200) for j in range(60)}
    res = npf.rank_model(
        " + ".join(data) + " ~ trend(g)", data | {"g": np.repeat([0, 1], 200)}
    ).fit()
    with pytest.raises(npf.DesignError, match="combine='max'"):
        res.closed_test()
    table = res.closed_test(combine="max").table.sort_values("pvalue")
    # These endpoints are all but independent, so Sidak's step-down is the answer.
    sidak = np.maximum.accumulate(-np.expm1(np.arange(60, 0, -1) * np.log1p(-table["pvalue"])))
    assert_allclose(table["pvalue_adj"], sidak, rtol=0.05)


def test_a_constant_endpoint_is_left_out_with_a_warning():
    data = three_endpoints().assign(c=1)
    with pytest.warns(npf.RankWarning, match="'c', so it is left out") as caught:
        table = npf.rank_model("y + c + z ~ trend(g)", data).fit().closed_test().table
    assert len(caught) == 1
    assert np.isnan(table.loc["c", "pvalue_adj"])
    assert not table.loc["c", "reject"]
    expected = npf.rank_model("y + z ~ trend(g)", data).fit().closed_test().table
    pd.testing.assert_frame_equal(table.drop("c"), expected)


@pytest.mark.parametrize("endpoints", ["y + z", "c + d"])
@pytest.mark.parametrize(
    ("factors", "options", "message"),
    [
        ("g * b", {"term": "g", "inference": "permutation"}, "Use inference='wild'"),
        ("trend(g) * b", {"inference": "exact"}, "Use inference='wild'"),
        ("g", {"n_resamples": 99}, "draws nothing"),
        ("trend(g)", {"rng": 1}, "draws nothing"),
    ],
)
def test_resampling_options_are_checked_even_if_nothing_varies(
    endpoints, factors, options, message
):
    data = three_endpoints().assign(b=np.arange(36) % 2, c=1, d=2)
    with pytest.raises(npf.DesignError, match=message):
        npf.rank_model(f"{endpoints} ~ {factors}", data).fit().closed_test(**options)


@pytest.mark.parametrize("inference", ["permutation", "wild"])
def test_a_resampled_closure_of_the_anova_type_test_uses_its_options(inference):
    res = npf.rank_model("y + z ~ g", three_endpoints()).fit()
    options = {"inference": inference, "n_resamples": 499, "rng": 2}
    closed = res.closed_test(**options)
    assert "499" in closed.reference
    assert closed.intersections["pvalue"]["y & z"] == res.ats(**options).table["pvalue"].item()


@pytest.mark.parametrize("method", [None, "jonckheere", "pattern", "npc"])
def test_an_endpoint_that_runs_against_the_others_is_named(method):
    data = study(1, sizes=(25, 25, 25)).assign(
        y=lambda d: d["y"] + d["g"], z=lambda d: d["z"] - 1.5 * d["g"]
    )
    res = npf.rank_model("y + z ~ trend(g)", data).fit(inference="auto")
    options = {"combine": "liptak", "combine_splits": "liptak"} if method == "npc" else {}
    for test in (res.trend_test, res.closed_test):
        with pytest.warns(npf.RankWarning, match=r"write decreasing\(z\)"):
            test(method, **options)
    assert not npf.rank_model("y + decreasing(z) ~ trend(g)", data).fit().closed_test().notes
    assert "runs against" in res.closed_test(combine="max").notes[0]  # which hides nothing
    assert not res.trend_test(combine="quadratic").notes
