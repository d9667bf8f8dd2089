"""null= of pairwise() and differences()."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.nonparametric import rank_compare_2indep

import nparfactorial as npf

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")


def fitted(n, k=2, inference="asymptotic", decimals=9, right="g"):
    rng = np.random.default_rng(n)
    g = np.arange(n * k) % k
    data = pd.DataFrame(
        {"g": g, "y": 0.3 * g + rng.normal(size=n * k), "x": rng.normal(size=n * k)}
    )
    return npf.rank_model(f"y ~ {right}", data.round(decimals)).fit(inference=inference), data


def test_against_statsmodels():
    res, data = fitted(30)
    theirs = rank_compare_2indep(data["y"][1::2], data["y"][::2], use_t=False)
    for ours, side in (("greater", "larger"), ("less", "smaller"), ("two-sided", "two-sided")):
        pvalue = res.pairwise("g", null=0.45, alternative=ours, ci="normal").pvalue
        assert pvalue == pytest.approx(theirs.test_prob_superior(0.45, side).pvalue)
    both = res.pairwise("g", null=(0.35, 0.7), ci="normal")
    assert both.pvalue == pytest.approx(theirs.tost_prob_superior(0.35, 0.7).pvalue)
    assert both.table[["lower", "upper"]].iloc[0].tolist() == pytest.approx(
        theirs.conf_int(alpha=0.1)
    )


@pytest.mark.parametrize(("measure", "null"), [("win-odds", 2 / 3), ("net-benefit", -0.2)])
def test_a_margin_is_on_the_scale_of_the_measure(measure, null):
    res = fitted(30)[0]
    expected = res.pairwise("g", null=0.4).pvalue
    assert res.pairwise("g", measure=measure, null=null).pvalue == pytest.approx(expected)


@pytest.mark.parametrize("method", ["pairwise", "differences"])
@pytest.mark.parametrize(
    "study", [(30, 2), (8, 2, "auto"), (8, 2, "auto", 0), (8, 2, "auto", 9, "g + covariate(x)")]
)
def test_a_test_turns_at_the_limit_of_its_interval(method, study):
    compare = getattr(fitted(*study)[0], method)
    lower = compare("g", alternative="greater").table["lower"].item()
    upper = compare("g", alternative="less").table["upper"].item()
    for room in (-1e-4, 1e-4):
        assert (compare("g", null=lower - room, alternative="greater").pvalue <= 0.05) == (room > 0)
        assert (compare("g", null=upper + room, alternative="less").pvalue <= 0.05) == (room > 0)
        assert (compare("g", null=(lower - 1e-4, upper + room)).pvalue <= 0.05) == (room > 0)


def test_an_estimate_beyond_its_margin_has_a_pvalue_over_one_half():
    res = fitted(8, inference="auto")[0]
    estimate = res.pairwise("g").table["estimate"].item()
    nulls = estimate + np.array([-0.1, 0.05, 0.1])
    pvalues = [res.pairwise("g", null=null, alternative="greater").pvalue for null in nulls]
    assert pvalues[0] < 0.5 < pvalues[1] < pvalues[2] < 0.95


def test_a_family_of_equivalence_tests_takes_bonferroni_and_has_no_letters():
    result = fitted(40, 3)[0].pairwise("g", null=(0.25, 0.75))
    assert result.pvalue.tolist() == pytest.approx(
        (3 * result.table["pvalue_raw"]).clip(0, 1).tolist()
    )
    assert result.letters is None
    assert "Bonferroni" in str(result)


@pytest.mark.parametrize(
    ("null", "side", "words"),
    [
        (0.2, "greater", "with the margin 0.2: .* which shows non-inferiority"),
        (0.9, "greater", "which does not show superiority by that margin"),
        (0.9, "less", "which shows non-inferiority"),
        ((0.49, 0.51), "two-sided", "90% CI .* which does not show equivalence"),
    ],
)
def test_the_sentence_has_the_margin_and_the_conclusion(null, side, words):
    sentence = fitted(30)[0].pairwise("g", null=null, alternative=side).report()
    assert pd.Series([sentence]).str.contains(words).all(), sentence


@pytest.mark.parametrize("method", ["pairwise", "differences"])
def test_margins_that_no_interval_fits_between_warn(method):
    with pytest.warns(npf.RankWarning, match="wider than the margins are apart"):
        getattr(fitted(30)[0], method)("g", null=(0.45, 0.55))


def test_a_margin_off_the_scale_is_refused():
    with pytest.raises(npf.DesignError, match="between 0 and 1"):
        fitted(30)[0].pairwise("g", null=1.25)
