"""Exact, permutation and wild p-values against refitting, and what constant data give."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import arrangements, projection, study

import nparfactorial as npf
from nparfactorial.inference.null_distribution import NullDistribution, choose
from nparfactorial.inference.small_sample.violations import Violations
from nparfactorial.resampling.engine import Sampling


def statistic_of(result):
    return np.atleast_1d(getattr(result, "statistic", result.table["statistic"]))


def pvalue_of(result):
    return np.atleast_1d(getattr(result, "pvalue", result.table["pvalue"]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@pytest.mark.parametrize(
    ("formula", "fit", "test", "options"),
    [
        ("y + z ~ trend(g)", {}, "trend_test", {}),
        ("y + gaps ~ trend(g)", {}, "trend_test", {"combine": "max"}),
        ("y + z ~ umbrella(g)", {}, "trend_test", {"method": "bathke"}),
        ("y + z ~ trend(g)", {}, "trend_test", {"combine": "quadratic"}),
        ("y + z ~ trend(g)", {}, "trend_test", {"method": "obrien"}),
        ("y + z ~ trend(g)", {}, "trend_test", {"combine": "chibar"}),
        ("y + z ~ g", {}, "homogeneity_test", {"rank_scores": "savage"}),
        ("y ~ g", {}, "ats", {}),
        ("y + z ~ g", {}, "mv_test", {}),
        ("y ~ g", {"cov_type": "pooled"}, "wald", {}),
        ("y ~ g", {"effect": "unweighted", "hypothesis": "H0p"}, "wald", {}),
        ("y ~ g + covariate(x)", {}, "wald", {}),
    ],
)
def test_exact_pvalue_is_the_share_of_refitted_arrangements(formula, fit, test, options):
    data = study(4, sizes=(3, 5), digits=1)
    data["gaps"] = data["z"].mask(data["id"] == 5)

    def run(labels, **extra):
        return getattr(npf.rank_model(formula, data.assign(g=labels)).fit(**fit), test)(
            **options, **extra
        )

    observed, g = statistic_of(run(data["g"])), data["g"].to_numpy()
    refitted = np.array([statistic_of(run(labels)) for labels in arrangements(g)])
    expected = np.where(np.isnan(observed), np.nan, (~(refitted < observed - 1e-9)).mean(axis=0))
    exact = pvalue_of(run(g, inference="exact"))
    assert_allclose(exact, expected)
    assert_allclose(pvalue_of(run(g, inference="permutation", rng=1)), exact, atol=0.02)


@pytest.mark.filterwarnings("ignore:Since")
def test_studentised_permutation_stays_inside_strata():
    data = study(5, sizes=(2, 2), strata=2, digits=2)

    def wald(labels, **options):
        res = npf.rank_model("y ~ g | s", data.assign(g=labels)).fit(effect="unweighted")
        return res.wald(**options).table.iloc[0]

    refitted = np.array([wald(a)["statistic"] for a in arrangements(data["g"], data["s"])])
    exact = wald(data["g"], inference="exact")
    assert_allclose(exact["pvalue"], (refitted >= exact["statistic"] - 1e-9).mean())


def test_wild_bootstrap_matches_every_choice_of_signs():
    data = study(6, sizes=(5, 6), visits=3)
    res = npf.rank_model("y ~ g * trend(t)", data, subject="id").fit()
    ranks = data.assign(r=res.ranks).pivot(index=["g", "id"], columns="t", values="r")
    centred, t = (ranks - ranks.groupby("g").transform("mean")).to_numpy(), projection(-2, 3)
    q, drawn = np.tile([-1, 0, 1], 2), []
    for signs in product([-1, 1], repeat=11):
        groups = np.split(centred * np.array(signs)[:, None], [5])
        p, v = np.concatenate([x.mean(axis=0) for x in groups]), np.zeros((6, 6))
        v[:3, :3], v[3:, 3:] = (np.cov(x.T) / len(x) for x in groups)
        drawn.append(
            [
                p @ t @ p / np.trace(t @ v),
                p @ t @ np.linalg.pinv(t @ v @ t, 1e-10) @ t @ p,
                q @ p / np.sqrt(q @ v @ q),
            ]
        )
    options = {"inference": "wild", "n_resamples": 100_000, "rng": 1}
    tests = [res.ats("t", **options), res.wald("t", **options), res.trend_test(**options)]
    expected = (np.array(drawn) >= np.concatenate([statistic_of(test) for test in tests])).mean(
        axis=0
    )
    assert_allclose(np.concatenate([pvalue_of(test) for test in tests]), expected, atol=0.006)


def test_monte_carlo_pvalues_are_never_zero():
    data = {"g": np.repeat([0, 1, 2], 20), "y": np.arange(60)}
    test = (
        npf.rank_model("y ~ trend(g)", data)
        .fit()
        .trend_test(inference="permutation", n_resamples=99, rng=0)
    )
    assert test.pvalue == 0.01
    assert_allclose(test.pvalue_se, 0.01)


ON_CONSTANT_DATA = {
    "trend": lambda res, **o: res.trend_test(**o).pvalue,
    "homogeneity": lambda res, **o: res.homogeneity_test(**o).pvalue,
    "wald": lambda res, **o: res.wald(**o).table["pvalue"],
    "ats": lambda res, **o: res.ats(**o).table["pvalue"],
    "closed trend": lambda res, **o: res.closed_test(**o).table["pvalue_adj"],
    "closed ats": lambda res, **o: res.closed_test("ats", **o).table["pvalue_adj"],
    "mv": lambda res, **o: res.mv_test(**o).table["pvalue"],
}


@pytest.mark.parametrize("inference", ["asymptotic", "permutation", "exact"])
@pytest.mark.parametrize(
    ("test", "strata"),
    [(test, s) for test, s in product(ON_CONSTANT_DATA, ["", "| s"]) if not (s and test == "mv")],
)
def test_constant_data_give_one_under_permutation_and_else_nan(test, strata, inference):
    data = study(strata=2).assign(y=lambda d: d["s"] * bool(strata), z=7)
    res = npf.rank_model(f"y + z ~ trend(g) {strata}", data).fit()
    with pytest.warns(npf.RankWarning, match="NaN") as caught:
        pvalues = np.atleast_1d(ON_CONSTANT_DATA[test](res, inference=inference))
    assert len(caught) == 1
    assert_allclose(pvalues, np.full(len(pvalues), np.nan if inference == "asymptotic" else 1))


def test_cells_that_differ_completely_do_not_pass_for_constant_data():
    res = npf.rank_model("y ~ g", study().assign(y=lambda d: d["g"])).fit()
    with pytest.warns(npf.RankWarning, match="no variance"):
        assert res.ats(inference="permutation").table["pvalue"].isna().all()


@pytest.mark.parametrize(
    ("kind", "is_auto", "exchangeable", "chosen"),
    [
        ("asymptotic", True, True, "permutation"),
        ("asymptotic", True, False, "small-sample"),
        ("asymptotic", False, True, "asymptotic"),
        ("wild", False, False, "wild"),
    ],
)
def test_the_choice_of_a_null_distribution(kind, is_auto, exchangeable, chosen):
    requested = NullDistribution(kind, Sampling.of(99, 0, 1), is_auto, may_permute=True)
    assert choose(requested, Violations.of(("subjects", False, 12)), exchangeable) is requested
    null = choose(requested, Violations.of(("subjects", True, 4)), exchangeable)
    assert null.kind == chosen
    assert null.violations.first == ("subjects", 4)
    assert requested.violations.first is None
