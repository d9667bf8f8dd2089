"""Effects and their covariances against the definitions, for every kind of design."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import Definition, anova_type, count, projection, study, wald_type
from scipy import stats

import nparfactorial as npf
from nparfactorial.numerics import arrays

CASES = list(product([["y"], ["y", "z"]], [1, 2], [0.0, 0.1], [1, 3], ["weighted", "unweighted"]))


def combined(data, endpoints, within, unweighted):
    """Strata weighted by the harmonic mean of each endpoint's cell sizes."""
    strata = [part for _, part in data.groupby("s")]
    fits = [Definition(part, endpoints, ["g"], within, unweighted) for part in strata]
    weights = np.array(
        [
            [
                stats.hmean(s.dropna(subset=e).groupby(["g", *within])["id"].nunique())
                for e in endpoints
            ]
            for s in strata
        ]
    )
    weights = np.repeat(
        weights / weights.sum(axis=0), len(fits[0].effects) // len(endpoints), axis=1
    )
    is_corrected = bool(within) and len(strata) > 1
    gains = [(f.sizes @ f.sizes / (f.sizes @ (f.sizes - 1))) ** is_corrected for f in fits]
    effects = [fit.without_own_pairs if is_corrected else fit.effects for fit in fits]
    pairs = list(zip(weights * np.sqrt(gains)[:, None], fits, strict=True))
    parts = {
        name: [np.outer(w, w) * v for w, fit in pairs for v in getattr(fit, kind)]
        for name, kind in (("H0F", "null"), ("H0p", "general"))
    }
    return (weights * effects).sum(axis=0), parts, np.concatenate([f.sizes for f in fits])


@pytest.mark.parametrize(("endpoints", "strata", "missing", "replicates", "effect"), CASES)
@pytest.mark.filterwarnings("ignore:Since")
def test_split_plot_matches_the_definition(endpoints, strata, missing, replicates, effect):
    data = study(1, sizes=(9, 12), visits=3, strata=strata, missing=missing, replicates=replicates)
    formula = " + ".join(endpoints) + " ~ g * t" + " | s" * (strata > 1)
    effects, parts, sizes = combined(data, endpoints, ["t"], effect == "unweighted")
    for hypothesis in ("H0F", "H0p"):
        res = npf.rank_model(formula, data, subject="id").fit(effect=effect, hypothesis=hypothesis)
        assert_allclose(res.params, effects)
        assert_allclose(res.cov_params(), sum(parts["H0p"]), atol=1e-14)
        ats, wald = res.ats(df_denom="finite").table, res.wald().table
        for term, levels in (("g", (2, -3)), ("t", (-2, 3)), ("g:t", (2, 3))):
            t = np.kron(np.eye(len(endpoints)), projection(*levels))
            assert_allclose(ats.loc[term], anova_type(effects, parts[hypothesis], sizes, t))
            assert_allclose(wald.loc[term], wald_type(effects, parts[hypothesis], t))


@pytest.mark.parametrize("subject", [None, "id"])
def test_chunks_do_not_change_the_covariance(monkeypatch, subject):
    visits = 3 if subject else 1
    data = study(2, sizes=(9, 12, 8), visits=visits, missing=0.1, digits=0)
    monkeypatch.setattr(arrays, "CHUNK_ENTRIES", 60)
    res = npf.rank_model("y + z ~ g * t" if subject else "y + z ~ g", data, subject=subject).fit()
    expected = Definition(data, ["y", "z"], ["g"], ["t"] if subject else [])
    assert_allclose(res.cov_params(), sum(expected.general), atol=1e-14)


def test_one_stratum_gives_the_ordinary_effects_and_kruskal_wallis():
    data = study(6)
    res = npf.rank_model("y ~ g | s", data).fit()
    assert_allclose(res.params, npf.rank_model("y ~ g", data).fit().params)
    assert_allclose(
        res.wald().table["statistic"], stats.kruskal(*(d["y"] for _, d in data.groupby("g")))[0]
    )


def test_conditional_effects_are_a_weighted_regression_inside_strata():
    data = study(7, strata=4).iloc[:30]
    sizes = data.groupby("s")["y"].transform("size")
    score = (data.groupby("s")["y"].rank() - 0.5) / sizes
    columns = np.column_stack([pd.get_dummies(data["g"]), pd.get_dummies(data["s"])]) * 1.0
    root = np.sqrt(sizes / (sizes + 1)).to_numpy()
    slopes = np.linalg.lstsq(columns * root[:, None], score * root, rcond=None)[0][:3]
    res = npf.rank_model("y ~ g | s", data).fit()
    assert_allclose(res.params, 0.5 + slopes - slopes[data["g"]].mean())
    assert_allclose(res.wald().table["statistic"], res.homogeneity_test().statistic)


def test_pseudo_ranks_and_intervals():
    data = study(8)
    res = npf.rank_model("y ~ g", data).fit(effect="unweighted")
    mean = np.mean(
        [count(data["y"].to_numpy(), d["y"].to_numpy()).mean(axis=1) for _, d in data.groupby("g")],
        axis=0,
    )
    assert_allclose(res.ranks, len(data) * mean + 0.5)
    p, margin = res.params.to_numpy()[:, None], np.outer(res.bse, [-1, 1]) * stats.norm.isf(0.05)
    assert_allclose(res.conf_int(0.1, ci="normal"), p + margin)
    for ci, low in (("logit", 0), ("bounded", 1 / 6)):
        q, width = (p - low) / (1 - 2 * low), 1 - 2 * low
        odds = q / (1 - q) * np.exp(margin / width / (q * (1 - q)))
        assert_allclose(res.conf_int(0.1, ci=ci), low + width * odds / (1 + odds))


@pytest.mark.filterwarnings("ignore:.*are too short")
def test_a_terms_effects_average_its_cells():
    res = npf.rank_model("y + z ~ g * t", study(9, visits=2), subject="id").fit()
    means = np.kron(np.eye(2), np.kron(np.full((1, 3), 1 / 3), np.eye(2)))
    assert_allclose(res.effects("t")["effect"], means @ res.params)
    assert_allclose(
        res.effects("t")["se"] ** 2, np.diag(means @ res.cov_params().to_numpy() @ means.T)
    )
    assert_allclose(res.effects("t:g").loc[("z", 1, 2)], res.effects().loc[("z", 2, 1)])


def test_bias_is_what_pairs_inside_a_subject_add():
    data = study(10, sizes=(9,), visits=3)
    res, wide = (
        npf.rank_model("y ~ t", data, subject="id").fit(),
        data.pivot(index="id", columns="t", values="y").to_numpy(),
    )
    unbiased = np.mean(
        [count(wide[k], np.delete(wide, k, 0).ravel()).mean(axis=1) for k in range(9)], axis=0
    )
    assert_allclose(res.params - res.bias(), unbiased)


def test_adjusted_covariance_is_that_of_the_combined_effects():
    data = study(11, sizes=(12, 14, 9))
    joint, adjusted = (npf.rank_model(f, data).fit() for f in ("y + x ~ g", "y ~ g + covariate(x)"))
    slope = ((joint.params["y"] - adjusted.params) / (joint.params["x"] - 0.5)).iloc[0]
    mix = np.kron([1, -slope], np.eye(3))
    assert_allclose(adjusted.cov_params(), mix @ joint.cov_params().to_numpy() @ mix.T * 32 / 30)


@pytest.mark.parametrize("effect", ["weighted", "unweighted"])
@pytest.mark.parametrize("right", ["g * t", "g * t | s", "g * t + covariate(x)"])
def test_endpoints_fitted_together_equal_each_by_itself(right, effect):
    data = study(3, sizes=(9, 12), visits=2, strata=2, missing=0.1, replicates=2)
    # Floats would tie these integers, and the other endpoints differ in ties and scale.
    data["long"] = 2**60 + np.random.default_rng(3).integers(40, size=len(data))
    data["few"] = (data["y"] > 1).where(data["y"].notna()) * 1e-300
    names = ["y", "long", "z", "few"]

    def fit(endpoints):
        return npf.rank_model(f"{endpoints} ~ {right}", data, subject="id").fit(effect=effect)

    together = fit(" + ".join(names))
    for name in names:
        alone = fit(name)
        assert_allclose(together.params[name], alone.params)
        assert_allclose(together.ranks[name], alone.ranks)
    assert together.ranks["long"].nunique() > 30


def test_tests_and_standard_errors_share_one_covariance():
    model = npf.rank_model("y ~ g", study())
    default, general = (model.fit(hypothesis=h)._fit.estimator for h in ("H0F", "H0p"))
    assert default.covariance("test") is default.covariance("null")
    assert general.covariance("test") is general.covariance("general")


def test_two_large_samples_have_brunner_and_munzels_variance():
    rng = np.random.default_rng(1)
    x, y = rng.poisson(3, 4000), rng.poisson(3.1, 2500)
    data = {"y": np.append(x, y), "g": np.repeat([0, 1], [4000, 2500])}
    res = npf.rank_model("y ~ g", data).fit(hypothesis="H0p")
    assert_allclose(res.t_test([-1, 1]).tvalue, stats.brunnermunzel(x, y).statistic)
