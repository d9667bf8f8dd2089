"""Multiple imputation: the draws, Rubin's rules, and what refuses them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import projection, study
from scipy import stats

import nparfactorial as npf

pytestmark = pytest.mark.filterwarnings("ignore:Since")
GAPS = study(1, sizes=(22, 25), visits=3, strata=2, missing=0.12)


def fit(formula="y ~ g * trend(t)", data=GAPS, missing="impute", **options):
    return npf.rank_model(formula, data, subject="id", missing=missing).fit(**options)


def completed_fits(res, formula):
    """Each completed table, analysed as the user's own data."""
    filled = res._fit.completed
    labels = {factor.name: factor.codes for factor in filled.design.factors}
    labels |= {"id": filled.design.subject, "s": filled.design.stratum}
    for codes in filled.codes:
        columns = dict(zip(res.model.endog_names, codes, strict=True))
        yield fit(formula, labels | columns, "raise", hypothesis="H0p")


def dropout(n, grades=None, returns=False, seed=0):
    """All visits are alike, and whoever is high at one mostly misses the next."""
    rng = np.random.default_rng(seed)
    values = rng.multivariate_normal(
        np.zeros(3), 0.7 ** abs(np.arange(3) - np.arange(3)[:, None]), n
    )
    values = values if grades is None else np.digitize(values, grades) * 1.0
    for t in (1, 2):
        leaves = (values[:, t - 1] > 0.5) & (rng.random(n) < 0.7)
        values[leaves | (np.isnan(values[:, t - 1]) & (not returns)), t] = np.nan
    return pd.DataFrame(values, columns=["a", "b", "c"])


@pytest.mark.filterwarnings("ignore:Only")
@pytest.mark.parametrize("grades", [None, (0.5, 1.2, 1.8), (0.85,)])
@pytest.mark.parametrize("returns", [False, True])
def test_imputation_removes_the_bias_that_the_warning_names(grades, returns):
    data, formula = dropout(6000, grades, returns), "repeated(a, b, c) ~ time"
    available = npf.rank_model(formula, data).fit()
    with pytest.warns(npf.RankWarning, match="missing='impute'"):
        available.ats()
    imputed = npf.rank_model(formula, data, missing="impute").fit(n_imputations=5)
    assert np.ptp(imputed.params) < min(0.012, np.ptp(available.params) / 3)
    assert not any("miss a visit" in note for note in imputed.ats().notes)


def test_rare_grades_are_imputed_as_often_as_they_occur():
    data = dropout(6000, (0.85,)).assign(b=lambda d: d["a"].sample(frac=1, random_state=1).values)
    data.loc[::2, "b"] = np.nan
    res = npf.rank_model("repeated(a, b) ~ time", data, missing="impute").fit(n_imputations=5)
    assert_allclose(res.params, 0.5, atol=0.003)


@pytest.mark.parametrize("formula", ["y ~ g * t", "y + z ~ g * t | s"])
def test_effects_and_tests_follow_rubins_rules(formula):
    res, m = fit(formula, n_imputations=4, hypothesis="H0p"), 4
    each = list(completed_fits(res, formula))
    estimates = np.array([own.params for own in each])
    between = (1 + 1 / m) * np.cov(estimates.T)
    total = np.mean([own.cov_params() for own in each], axis=0) + between
    assert_allclose(res.params, estimates.mean(axis=0))
    assert_allclose(res.cov_params(), total, atol=1e-15)
    t = np.kron(np.eye(len(res.model.endog_names)), projection(2, 3))
    first = each[0].ats("g:t", df_denom="finite").table.iloc[0]
    share, nu = np.trace(t @ between) / np.trace(t @ total), first["df_denom"] / first["df_num"]
    d = 1 / (share**2 / (m - 1) + 1 / (nu * (1 - share)))
    value = res.params @ t @ res.params / np.trace(t @ total)
    f = np.trace(t @ total) ** 2 / np.trace(t @ total @ t @ total)
    assert_allclose(res.ats("g:t").table.iloc[0], [value, f, f * d, stats.f.sf(value, f, f * d)])
    wald, r = res.params @ np.linalg.pinv(t @ total @ t, 1e-10) @ res.params, round(np.trace(t))
    expected = [wald, r, d, stats.f.sf(wald * (d - r + 1) / d / r, r, d - r + 1)]
    assert_allclose(res.wald("g:t").table.iloc[0], expected)


def test_pairwise_effects_follow_rubins_rules():
    formula = "y + z ~ g * t | s"
    res = fit(formula, n_imputations=4)
    pooled = res.pairwise("g", by="t")
    each = pd.concat(own.pairwise("g", by="t").table for own in completed_fits(res, formula))
    estimates, se = each[["estimate", "se"]].to_numpy().T.reshape(2, 4, -1)
    assert_allclose(pooled.table["estimate"], estimates.mean(axis=0))
    variance = (se**2).mean(axis=0) + 1.25 * estimates.var(axis=0, ddof=1)
    assert_allclose(pooled.table["se"] ** 2, variance)
    assert_allclose(res._fit._pairs.popitem()[1].covariance.diagonal(), variance)
    assert pooled.df.between(3, 96).all()
    assert_allclose(
        pooled.table["pvalue_raw"], 2 * stats.t.sf(abs(pooled.table["statistic"]), pooled.df)
    )


def test_observed_values_stay_and_are_the_ones_counted():
    res = fit()
    assert res.effects()["n"].tolist() == GAPS.groupby(["g", "t"])["y"].count().tolist()
    assert res.nobs == GAPS["y"].count()
    filled, design = res._fit.completed, res._design
    rows = pd.MultiIndex.from_arrays([filled.design.subject, filled.design.cell])
    seen = rows.get_indexer(pd.MultiIndex.from_arrays([design.subject, design.cell]))
    assert (filled.codes[:, :, seen] == res._fit.codes).all()


def test_order_labels_scale_and_absent_rows_change_nothing():
    formula = "y ~ g * t + covariate(x) | s"
    other = GAPS.dropna(subset="y").sample(frac=1, random_state=5)
    other = other.assign(id=-other["id"], g=1 - other["g"], s=1 - other["s"], y=np.exp(other["y"]))
    assert_allclose(fit(formula, other).ats().table, fit(formula).ats().table)


def test_the_seed_is_fixed_unless_it_is_given():
    assert fit().params.equals(pickle.loads(pickle.dumps(fit())).params)
    assert fit(rng=1).params.equals(fit(rng=1).params)
    assert not fit(rng=1).params.equals(fit().params)


def test_complete_data_are_left_alone():
    data = study(sizes=(15,), visits=3)
    imputed, plain = (fit("y ~ t", data, missing) for missing in ("impute", "available"))
    assert imputed.ats().table.equals(plain.ats().table)
    assert imputed.homogeneity_test().pvalue == plain.homogeneity_test().pvalue


def test_one_endpoint_keeps_the_imputations_of_all():
    res = fit("y + z ~ g * t")
    alone = res.ats("t", by_endpoint=True).table.loc["z"]
    contrasts = np.kron([0, 1], projection(-2, 3))
    assert_allclose(alone["statistic"], res.ats(contrast=contrasts).table["statistic"], 0.02)


@pytest.mark.parametrize("inference", ["asymptotic", "auto"])
def test_every_pooled_result_says_so(inference):
    res = fit(inference=inference)
    for result in (res.ats(), res.wald(), res.trend_test(), res.posthoc("t"), res.pairwise("t")):
        assert "pooled over 25 imputations" in " ".join(result.notes)
    assert np.isfinite(res.trend_test().df)
    assert "completely at random" not in " ".join(str(res.summary()).split())


@pytest.mark.parametrize(
    "call",
    [
        *[
            "ranks",
            "homogeneity_test()",
            "mv_test()",
            "closed_test()",
            "shift()",
            "t_test([-1,0,1])",
        ],
        *("trend_test('page')", "posthoc('t', method='dunn')", "ats(inference='wild')"),
        "trend_test(inference='wild')",
    ],
)
def test_anything_else_refuses(call):
    res = fit("y ~ trend(t)")
    with pytest.raises(npf.DesignError, match="missing='impute'"):
        eval(f"res.{call}", {"res": res})


def test_designs_and_options_that_cannot_be_imputed():
    for message, make in {
        "no repeated factor": lambda: npf.rank_model("y ~ g", GAPS, missing="impute"),
        "some have several": lambda: fit("y ~ t", pd.concat([GAPS, GAPS])),
        "priority": lambda: fit("priority(y, z) ~ t"),
        r"\(t=2\) has 3": lambda: fit("y ~ t", GAPS.query("t < 2 or id in (1, 2, 3)").fillna(0)),
        "are for missing='impute'": lambda: fit(missing="available", rng=1),
        "2 or more": lambda: fit(n_imputations=1),
        "imputations are few": lambda: fit().ats(df_denom="inf"),
    }.items():
        with pytest.raises(npf.DesignError, match=message):
            make()


def test_a_visit_that_is_mostly_missing_warns():
    with pytest.warns(npf.RankWarning, match=r"of 96 values of 'y' in \(t=2\) are observed"):
        fit("y ~ t", GAPS.query("t < 2 or id % 4 == 0").fillna(0)).ats()
    with pytest.warns(npf.RankWarning, match="most values are the same"):
        npf.rank_model(
            "repeated(a, b, c) ~ time", dropout(300, (0.85,)), missing="impute"
        ).fit().ats()


@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@pytest.mark.parametrize("seed", [0, 1, 57, 67, 135])
def test_draws_for_few_subjects_with_grades_stay_on_the_scale(seed):
    """With an unbounded prior, the scores of the last three overflow."""
    rng, cuts = np.random.default_rng(seed), [-1.5, -0.5, 0.5, 1.5]
    values = np.digitize(rng.normal(size=(8, 1)) + rng.normal(size=(8, 4)), cuts)
    gaps = rng.permuted(np.eye(8, 4, dtype=bool) | np.eye(8, 4, -4, dtype=bool), axis=0)
    data = pd.DataFrame(np.where(gaps, np.nan, values), columns=list("abcd"))
    res = npf.rank_model("repeated(a, b, c, d) ~ time", data, missing="impute").fit()
    assert res.bse.between(0.01, 0.2).all()
    assert 0 < res.ats().pvalue <= 1
