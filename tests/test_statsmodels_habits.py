"""Written contrasts, statsmodels' result classes, summary_col, and a p-value on every result."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import study
from scipy import stats
from statsmodels.iolib.summary2 import summary_col
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults

import nparfactorial as npf

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")

DATA = study(sizes=(12, 12, 12), visits=2).assign(
    arm=lambda d: np.array(["high", "low", "low dose"])[d["g"]], visit=lambda d: 4 * d["t"]
)
RES = npf.rank_model("y ~ arm * visit", DATA, subject="id").fit()


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("high - low = 0", [[1, 1, -1, -1, 0, 0]]),
        ("low dose = low", [[0, 0, -1, -1, 1, 1]]),
        ("(low + low dose) / 2 - arm[high]", [[-1, -1, 0.5, 0.5, 0.5, 0.5]]),
        ("2 * high - low - low dose", [[2, 2, -1, -1, -1, -1]]),
        ("high = low = low dose", [[1, 1, -1, -1, 0, 0], [0, 0, 1, 1, -1, -1]]),
        ("high = low, 4 - 0", [[1, 1, -1, -1, 0, 0], np.array([-1, 1] * 3) * 2 / 3]),
        ("visit[4] - visit[0] = 0", [np.array([-1, 1] * 3) * 2 / 3]),
        ("low:4 - 0:low = arm[high]:visit[4] - high:0", [[2, -2, -2, 2, 0, 0]]),
        (["high - low", "low - high"], [[1, 1, -1, -1, 0, 0], [-1, -1, 1, 1, 0, 0]]),
    ],
)
def test_a_written_contrast_is_its_coefficients(text, rows):
    assert_allclose(RES.t_test(text).effect, np.dot(rows, RES.params) / 2)
    assert RES.ats(contrast=text).pvalue == pytest.approx(RES.ats(contrast=rows).pvalue)


@given(
    st.lists(
        st.text("ab1 -+(),.=*:<é", min_size=1, max_size=5), min_size=3, max_size=3, unique=True
    )
)
def test_the_names_of_the_params_work_with_any_label(labels):
    data = study(sizes=(6, 6, 6)).assign(g=lambda d: np.array(labels, object)[d["g"]])
    res = npf.rank_model("y ~ g", data).fit()
    first, *_, last = res.model.exog_names
    assert res.t_test(f"{last} - {first} = 0").effect == pytest.approx(
        np.diff(res.params.iloc[[0, -1]])
    )


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("hig - low", r"The levels are arm\[high\]"),
        ("highlow", "no sum of levels"),
        ("", "no sum of levels"),
        ("high * low", "no sum of levels"),
        ("high / 0 - low", "no sum of levels"),
        ("high - low = 0.1", "has a constant"),
        ("high = 0", "sum to zero"),
        ("high:low - low", "No cell"),
    ],
)
def test_a_faulty_contrast_says_why(text, reason):
    with pytest.raises(npf.DesignError, match=reason):
        RES.t_test(text)


def test_a_level_of_two_factors_must_be_written_in_full():
    data = study(sizes=(9, 9), visits=2).replace(
        {"g": {0: "no", 1: "yes"}, "t": {0: "no", 1: "yes"}}
    )
    res = npf.rank_model("y ~ g * t", data).fit()
    with pytest.raises(npf.DesignError, match=r"'g\[yes\]', 't\[yes\]'"):
        res.t_test("yes - no")
    assert res.t_test("t[yes] - t[no]").pvalue == pytest.approx(res.t_test("yes - no", "t").pvalue)


def test_written_contrasts_with_endpoints_slices_and_post_hoc_tests():
    both = npf.rank_model("y + z ~ arm * visit", DATA, subject="id").fit()
    assert_allclose(both.t_test("z:high - z:low").effect, both.t_test("high - low").effect[1:])
    sliced = RES.ats("arm", contrast="high = low", by="visit").pvalue
    assert sliced.iloc[1] == pytest.approx(RES.ats(contrast="high:4 = low:4").pvalue)
    for compare in (RES.posthoc, RES.pairwise):
        expected = compare("arm").table.loc["low - high", "estimate"]
        assert compare("arm", "low - high").table["estimate"].item() == pytest.approx(expected)
        assert list(compare("arm", {"mine": "low - high"}).table.index) == ["mine"]


def test_pooled_tests_are_statsmodels_own_on_the_ranks():
    data = study(sizes=(12, 12, 12), visits=2).assign(r=lambda d: d["y"].rank())
    ours = npf.rank_model("y ~ g * t", data).fit(cov_type="pooled")
    theirs = smf.ols("r ~ C(g, Sum) * C(t, Sum)", data).fit().wald_test_terms(scalar=True).table
    table = ours.wald_test_terms(use_f=True).table
    assert list(table) == list(theirs)
    assert_allclose(table, theirs.iloc[1:].astype(float))
    one = npf.rank_model("y ~ g", data).fit(cov_type="pooled")
    pairs = one.t_test_pairwise("C(g)", ["hs", "fdr_bh"])
    frame = smf.ols("r ~ C(g)", data).fit().t_test_pairwise("C(g)", ["hs", "fdr_bh"]).result_frame
    assert isinstance(pairs, MultiCompResult)
    pd.testing.assert_frame_equal(
        pairs.result_frame.iloc[:, [2, 3, 6, 7, 8, 9]], frame.iloc[:, [2, 3, 6, 7, 8, 9]]
    )
    assert_allclose(pairs.contrasts @ one.params, pairs.result_frame["coef"])


@pytest.mark.parametrize("options", [{}, {"inference": "auto"}])
def test_wald_tests_agree_with_wald_and_with_their_own_distribution(options):
    terms, own = RES.wald_test_terms(**options), RES.wald(**options)
    assert isinstance(terms, WaldTestResults)
    assert (terms.distribution == "F") == bool(options)
    assert_allclose(terms.pvalue, own.pvalue)
    assert terms.reference == own.reference
    test = RES.wald_test("high = low = low dose", **options)
    assert isinstance(test, ContrastResults)
    assert test.pvalue == pytest.approx(own.pvalue["arm"])
    assert test.dist.sf(test.statistic, *test.dist_args) == pytest.approx(test.pvalue)
    assert "statistic" in str(test) or "F=" in str(test)


def test_the_options_of_statsmodels():
    table = RES.wald_test_terms(True, [("mine", "high - low")], ["visit"]).table
    assert list(table.index) == ["arm", "arm:visit", "visit", "mine"]
    each_arm = "high:4 = high:0, low:4 = low:0, low dose:4 = low dose:0"
    assert table.loc["visit", "pvalue"] == pytest.approx(RES.wald_test(each_arm).pvalue)
    assert RES.wald_test("high - low", scalar=False).statistic.shape == (1, 1)
    drawn = {"inference": "wild", "rng": 1, "n_resamples": 99}
    assert RES.wald_test("4 - 0", **drawn).pvalue == RES.wald("visit", **drawn).pvalue
    assert RES.t_test_pairwise("visit", factor_labels="xy").contrast_labels == ["y-x"]
    for call in (
        lambda: RES.t_test_pairwise("arm", "best"),
        lambda: RES.t_test_pairwise("arm", factor_labels=["x"]),
        lambda: RES.t_test_pairwise("arm", factor_labels=["x"] * 3),
        lambda: RES.wald_test_terms(scalar=False),
        lambda: RES.wald_test(None),
    ):
        with pytest.raises(npf.DesignError):
            call()


def test_summary_col_beside_another_model():
    table = summary_col([RES, smf.ols("y ~ arm", DATA).fit()], stars=True).tables[0]
    assert list(table) == ["y I", "y II"]
    assert table.loc["arm[low]:visit[4]", "y I"].startswith(f"{RES.params['low', 4]:.4f}")


@pytest.mark.slow
@given(st.integers(0, 999), st.sampled_from(["y ~ g", "y + z ~ g * t", "y ~ g | s"]), st.booleans())
def test_an_effect_s_pvalue_is_where_its_interval_reaches_a_half(seed, formula, is_auto):
    data = study(seed, sizes=(4 + seed % 9, 7, 20), visits=2, strata=2).round(seed % 2)
    res = npf.rank_model(formula, data).fit(inference="auto" if is_auto else "asymptotic")
    assert_allclose(np.sign(res.tvalues) * abs(res.params - 0.5), res.params - 0.5, atol=1e-12)
    for alpha in (0.01, 0.05, 0.3):
        limits = res.conf_int(alpha)
        assert ((res.pvalues < alpha) == ((limits[0] > 0.5) | (limits[1] < 0.5))).all()


def test_every_result_has_the_pvalues_of_its_table():
    res = npf.rank_model("y + z ~ trend(g)", study(sizes=(12, 12, 12))).fit()
    tests = [res.mv_test(), res.closed_test(), res.posthoc("g"), res.pairwise("g")]
    for test in (*tests, res.posthoc("g", method="dunn"), res.ats(by_endpoint=True, adjust="holm")):
        pd.testing.assert_series_equal(test.pvalue, test.table["pvalue"])
        assert hasattr(test, "pvalue_adj") == ("pvalue_adj" in test.table)
    assert isinstance(RES.pairwise("visit").pvalue, float)


def test_a_shift_has_the_pvalue_of_its_rank_test():
    data = study(sizes=(25, 30), visits=2)
    first = data[data["t"] == 0]
    shift = pickle.loads(pickle.dumps(npf.rank_model("y + z ~ g", first).fit().shift()))
    groups = (own[["y", "z"]] for _, own in first.groupby("g"))
    assert_allclose(shift.pvalue, stats.mannwhitneyu(*groups, use_continuity=False).pvalue)
    paired = npf.rank_model("y ~ t", data, subject="id").fit().shift()
    differences = np.diff(data.pivot(index="id", columns="t", values="y")).ravel().round(12)
    assert paired.pvalue == pytest.approx(stats.wilcoxon(differences, method="approx").pvalue)


@pytest.mark.slow
@pytest.mark.parametrize("inference", ["asymptotic", "auto"])
@pytest.mark.parametrize("seed", range(4))
def test_a_misalignment_s_pvalue_is_where_its_interval_reaches_zero(inference, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {"s": np.repeat([0, 1], 30), "g": np.repeat([0, 1, 0, 1], [20, 10, 10, 20])}
    )
    data["y"] = rng.exponential(size=60) + 0.8 * data["g"]
    gap = npf.rank_model("y ~ g | s", data).fit(inference=inference).misalignment(rng=1)
    assert (
        np.prod(gap.conf_int(0.8 * gap.pvalue))
        <= 0
        < np.prod(gap.conf_int(min(1.25 * gap.pvalue, 0.999)))
    )
