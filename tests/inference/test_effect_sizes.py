"""Effect sizes, against SciPy's statistics and statsmodels' analysis of variance of the ranks."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import anova_lm

import nparfactorial as npf
from nparfactorial.numerics.tails import noncentrality_at

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
DATA = pd.DataFrame(product(range(12), range(3)), columns=["id", "g"]).eval("b = id % 2")
DATA["y"] = (DATA["g"] + np.random.default_rng(0).normal(size=36)).round()


def fit(formula, data=DATA, **options):
    return npf.rank_model(formula, data, **options).fit()


def test_epsilon_squared_and_its_limits():
    row = fit("y ~ g").effect_sizes(alpha=0.1).table.loc["g"]
    columns = DATA["y"].to_numpy().reshape(12, 3).T
    assert row["measure"] == "epsilon squared"
    assert row["estimate"] == pytest.approx(stats.kruskal(*columns).statistic / 35)
    f = stats.f_oneway(*stats.rankdata(columns).reshape(3, 12)).statistic
    limits = row[["lower", "upper"]].to_numpy(float)
    below = stats.ncf.cdf(f, 2, 33, 36 * limits / (1 - limits))
    assert below[0] == pytest.approx(0.95, abs=0.015)  # the levels spread about alike
    assert 0.01 < below[1] < 0.06


def test_levels_of_equal_spread_have_the_classical_lower_limit():
    data = DATA.eval("y = g + id % 4")
    lower = fit("y ~ g", data).effect_sizes(alpha=0.1).table["lower"].item()
    f = stats.f_oneway(*data["y"].rank().to_numpy().reshape(12, 3).T).statistic
    assert stats.ncf.cdf(f, 2, 33, 36 * lower / (1 - lower)) == pytest.approx(0.95)


def test_a_binary_endpoint_has_the_limits_of_its_risks():
    # With risks of p and 1 - p, eta is 1 - 2p, and its z has the variance 1 / (N (1 - eta^2)).
    g = np.arange(2000) % 2
    row = fit("y ~ g", {"g": g, "y": g ^ (np.arange(2000) < 200)}).effect_sizes().table.loc["g"]
    z = np.arctanh(0.8) + np.array([0, -1.96, 1.96]) / np.sqrt(2000 * 0.36)
    assert row[["estimate", "lower", "upper"]].tolist() == pytest.approx(np.tanh(z) ** 2, abs=1e-4)


def test_a_small_group_of_wide_spread_is_weak_evidence():
    data = {"g": [0] * 5 + [1] * 40, "y": [-9, 8, 9, 10, 11, *np.linspace(0, 1, 40)]}
    assert stats.kruskal(data["y"][:5], data["y"][5:]).pvalue < 0.05
    assert fit("y ~ g", data).effect_sizes().table["lower"].item() == 0


@pytest.mark.parametrize("right", ["g", "g * b"])
def test_levels_that_are_constant_inside_explain_all(right):
    table = fit(f"y ~ {right}", DATA.eval("y = g")).effect_sizes().table
    assert table.loc["g", "estimate"] == table.loc["g", "upper"] == 1
    exceptions = stats.binomtest(0, 36).proportion_ci().high
    assert (1 - 2 * exceptions) ** 2 - 0.07 < table.loc["g", "lower"] < (1 - 2 * exceptions) ** 2
    assert table["estimate"].drop("g").isna().all()


@pytest.mark.parametrize(("formula", "subject"), [("y ~ g | id", None), ("y ~ g", "id")])
def test_kendalls_w_needs_complete_blocks(formula, subject):
    row = fit(formula, subject=subject).effect_sizes().table.loc["g"]
    statistic = stats.friedmanchisquare(*DATA["y"].to_numpy().reshape(12, 3).T).statistic
    assert (row["measure"], row["estimate"]) == ("Kendall's W", pytest.approx(statistic / 24))
    with_gap = fit(formula, DATA[1:], subject=subject).effect_sizes().table
    assert with_gap["measure"].item() == "partial eta squared"


def test_blocks_that_agree_leave_doubt():
    row = fit("y ~ g | id", DATA.eval("y = g")).effect_sizes().table.loc["g"]
    assert row["estimate"] == row["upper"] == 1
    assert 0.5 < row["lower"] < 0.8


def test_partial_eta_squared_of_a_balanced_design():
    ranks = DATA.assign(r=DATA["y"].rank())
    squares = anova_lm(smf.ols("r ~ C(g) * C(b)", ranks).fit())["sum_sq"].to_numpy()
    table = fit("y ~ g * b").effect_sizes().table
    assert table["estimate"].tolist() == pytest.approx(squares[:3] / (squares[:3] + squares[3]))


def test_slopes_and_unequal_groups_have_their_sums_of_squares():
    data = DATA.assign(b=DATA.index < 4, x=np.sin(DATA.index) ** 3, r=DATA["y"].rank())
    squares = anova_lm(smf.ols("r ~ b + x", data).fit(), typ=2)["sum_sq"].to_numpy()
    table = fit("y ~ b + numeric(x)", data).effect_sizes().table
    assert table["estimate"].tolist() == pytest.approx(squares[:2] / (squares[:2] + squares[2]))


def test_a_mixed_design_has_each_terms_own_error():
    ranks = DATA.assign(r=DATA["y"].rank())
    formula = "r ~ C(b) + C(id // 2):C(b) + C(g) + C(g):C(b)"
    squares = anova_lm(smf.ols(formula, ranks).fit())["sum_sq"]
    table = fit("y ~ b * g", subject="id").effect_sizes().table["estimate"]
    for term, own, error in (("b", "C(b)", "C(id // 2):C(b)"), ("g", "C(g)", "Residual")):
        assert table[term] == pytest.approx(squares[own] / (squares[own] + squares[error]))


def test_each_endpoint_has_its_own_rows():
    data = DATA.assign(z=DATA["y"].mask(DATA.index < 4), w=-DATA["y"])
    table = fit("y + z + w ~ g * b", data).effect_sizes().table
    for name in "yzw":
        pd.testing.assert_frame_equal(
            table.loc[name], fit(f"{name} ~ g * b", data).effect_sizes().table
        )


def test_one_imputed_value_changes_little():
    whole = fit("y ~ g * b", subject="id").effect_sizes().table
    imputed = fit("y ~ g * b", DATA[:-1], subject="id", missing="impute").effect_sizes().table
    pd.testing.assert_frame_equal(imputed, whole, atol=0.08)


def test_a_constant_endpoint_has_none():
    with pytest.warns(npf.RankWarning, match="no effect size"):
        assert fit("y ~ g", DATA.assign(y=2.5)).effect_sizes().table["estimate"].isna().all()


def test_apa_sentences_carry_it_where_it_belongs():
    res = fit("y ~ g * b")
    assert pickle.loads(pickle.dumps(res.ats())).report("apa").count("partial η² = .") == 3
    assert "ε² = ." in fit("y ~ g").homogeneity_test().report("apa")
    assert "η²" not in res.ats().report() + res.ats("g", by="b").report("apa")


@pytest.mark.parametrize("statistic", [3.0, 40.0, 5000.0])
@pytest.mark.parametrize("df_denom", [4.0, 90.0, 1e5])
def test_noncentralities(statistic, df_denom):
    found = noncentrality_at(0.025, statistic, 3.0, df_denom)
    assert stats.ncf.cdf(statistic, 3, df_denom, found) == pytest.approx(0.025, abs=1e-3)
