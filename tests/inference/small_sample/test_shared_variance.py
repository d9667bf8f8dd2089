"""Terms, comparisons and intervals of few subjects, which borrow variance under H0F."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from linear_reference import Definition
from numpy.testing import assert_allclose
from reference import arrangements, study
from scipy import stats
from sides import auto, groups, says
from statsmodels.stats.anova import anova_lm

import nparfactorial as npf

SPREAD = "similar spread"


def crossed(seed, sizes, digits=6):
    return study(seed, sizes=sizes, visits=2, digits=digits).rename(columns={"t": "b"})


def test_a_balanced_factorial_has_the_f_statistics_of_its_ranks():
    data = crossed(0, (3, 3, 3))
    expected = anova_lm(smf.ols("y ~ C(g) * C(b)", data.assign(y=data["y"].rank())).fit())
    table = auto("y ~ g * b", data).ats().table
    assert_allclose(table["statistic"], expected["F"][:3])
    assert_allclose(table.loc["b", "pvalue"], expected.loc["C(b)", "PR(>F)"])


def test_unequal_cells_follow_the_definition_of_the_saturated_model():
    data = crossed(2, (3, 5, 8))
    cells = pd.get_dummies(data["g"] * 2 + data["b"])
    defined = Definition(cells, np.kron(np.diff(np.eye(3), axis=0), [1, 1]), data["y"])
    res = auto("y ~ g * b", data)
    assert_allclose(res.ats("g").table.iloc[0], defined.ats())
    assert_allclose(res.wald("g").pvalue, defined.wald()[-1])


@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@given(
    st.integers(0, 999),
    st.lists(st.integers(3, 8), min_size=2, max_size=3),
    st.sampled_from([6, 0]),
    st.sampled_from([None, "id"]),
)
def test_the_cells_agree_with_the_linear_model(seed, sizes, digits, subject):
    data = crossed(seed, sizes, digits)
    cells, linear = (auto("y ~ g * b", data, subject, estimator=e) for e in ("cells", "linear"))
    for term in ("g", "g:b"):  # each of which has a small cell
        assert_allclose(cells.ats(term).pvalue, linear.ats(term).pvalue, 1e-6)
        assert_allclose(cells.wald(term).pvalue, linear.wald(term).pvalue, 1e-6)


def test_groups_that_spread_alike_get_about_tukeys_test_of_the_ranks():
    data = groups(5, 5, 5, shift=0.05)
    ranks = data["y"].rank().groupby(data["g"])
    expected = stats.tukey_hsd(*(values for _, values in ranks)).pvalue[[1, 2, 2], [0, 0, 1]]
    test = auto("y ~ g", data).posthoc("g")
    assert_allclose(test.table["pvalue"], expected, atol=0.01)
    assert_allclose(test.df, 12)


def test_more_controls_make_four_outstanding_subjects_more_significant():
    pvalues = [auto("y ~ g", groups(n, 4, shift=2)).posthoc("g").pvalue for n in (6, 12, 100)]
    assert_allclose(pvalues[:2], [2 / 210, 2 / 1820])
    assert pvalues[2] < pvalues[1]


@pytest.mark.filterwarnings("ignore:No outcome")
@given(st.integers(0, 999), st.sampled_from([(3, 6), (5, 5), (4, 30)]), st.sampled_from([6, 0]))
def test_two_levels_get_the_test_of_their_factor(seed, sizes, digits):
    res = auto("y ~ g", study(seed, sizes=sizes, digits=digits))
    assert_allclose(res.posthoc("g").pvalue, res.ats().pvalue, 1e-9)


def test_levels_that_keep_their_order_by_chance_have_the_variance_of_neighbours():
    data = groups(3, 3, 3, 3, shift=2)
    table = auto("y ~ g", data).posthoc("g").table
    assert_allclose(table["se"], np.sqrt(np.var(np.arange(6), ddof=1) * 2 / 3) / 12)


def test_a_treatment_that_wins_every_block_has_an_interval_above_a_half():
    data = pd.DataFrame(np.ndindex(4, 8), columns=["block", "g"])
    data["y"] = np.random.default_rng(0).normal(size=32) + 9 * (data["g"] == 7)
    res = auto("y ~ g | block", data)
    assert res.effects()["lower"].iloc[-1] > 0.55
    letters = res.posthoc("g").letters
    assert not set(letters.iloc[-1]) & set(letters[res.params.idxmin()])


@pytest.mark.parametrize("hypothesis", ["H0F", "H0p"])
def test_no_interval_of_three_against_three_leaves_out_a_half(hypothesis):
    """Complete separation has the chance 0.1."""
    for labels in arrangements([0, 0, 0, 1, 1, 1]):
        table = auto("y ~ g", {"g": labels, "y": range(6)}, hypothesis=hypothesis).effects()
        assert (table["lower"] < 0.5).all() & (table["upper"] > 0.5).all()


def test_few_changes_from_baseline_are_noticed_though_the_endpoint_has_few_ties():
    stage = np.arange(200) % 8
    changes = np.isin(np.arange(200), np.arange(50, 200, 15))
    data = pd.DataFrame({"g": np.arange(200) >= 40, "pre": stage, "post": stage + 4 * changes})
    model = npf.rank_model("repeated(pre, post, name='t') ~ g * t", data)
    with pytest.warns(npf.RankWarning, match="cannot be relied on"):
        assert model.fit().ats("g:t").pvalue < 0.01
    assert model.fit(inference="auto").ats("g:t").pvalue > 0.05


def test_a_result_that_relies_on_similar_spread_says_so_once():
    data = study(sizes=(6, 7, 8))
    res = auto("y ~ g", data)
    assert " ".join(res.posthoc("g").notes).count(SPREAD) == 1
    assert " ".join(str(res.summary()).split()).count(SPREAD) == 1
    assert SPREAD in res.methods(res.posthoc("g")).text
    assert not says(res.pairwise("g"), SPREAD)
    assert not says(auto("y ~ g", data, hypothesis="H0p").posthoc("g"), SPREAD)
    assert not says(auto("y ~ g", study(sizes=(90, 80, 70))).posthoc("g"), SPREAD)


@pytest.mark.parametrize("subject", [None, "id"])
def test_a_constant_endpoint_beside_another_has_no_comparisons(subject):
    data = study(sizes=(4, 7, 3), visits=4).assign(y=lambda d: d["y"] == d["y"].max(), z=0)
    with pytest.warns(npf.RankWarning):
        table = auto("y + z ~ g * t", data, subject).posthoc("g", "williams").table
    assert table.loc["z", "pvalue"].isna().all()
    assert table.loc["y", "pvalue"].min() > 0.05


@pytest.mark.parametrize("sizes", [(3, 100), (3, 50, 50)])
def test_a_small_group_without_an_event_could_have_many(sizes):
    """None in three is likely enough if 50 % have it; effects differ by half the risks' gap."""
    g = np.repeat(range(len(sizes)), sizes)
    data = {"g": g, "y": np.isin(np.arange(len(g)), [10, 20, 60, 70]) * 1}
    row = auto("y ~ g", data).posthoc("g").table.iloc[0]
    assert -0.5 < row["lower"] < (0.04 - 0.5) / 2
    assert row["pvalue"] > 0.5


@pytest.mark.filterwarnings("ignore:No outcome")
@given(st.integers(0, 999), st.lists(st.integers(3, 12), min_size=2, max_size=4), st.booleans())
def test_intervals_of_a_binary_endpoint_agree_with_their_pvalues(seed, sizes, is_one_sided):
    g = np.repeat(range(len(sizes)), sizes)
    y = np.random.default_rng(seed).random(len(g)) < np.where(g == 1, 0.9, 0.15)
    y[:2] = [False, True]
    alternative = "greater" if is_one_sided else "two-sided"
    table = auto("y ~ g", {"g": g, "y": y}).posthoc("g", alternative=alternative).table
    leaves_out = (table["lower"] > 0) | (table["upper"] < 0)
    assert (leaves_out == (table["pvalue"] <= 0.05)).all()


def test_a_small_group_of_events_alone_could_have_far_fewer():
    """Three in three are likely enough if 50 % have it."""
    g = np.repeat(range(3), (3, 50, 50))
    data = {"g": g, "y": np.isin(np.arange(len(g)), [0, 1, 2, 10]) * 1}
    row = auto("y ~ g", data).posthoc("g").table.iloc[0]
    assert (0.02 - 0.5) / 2 < row["upper"] < 0
