"""Named post-hoc tests, against SciPy, their definitions and full enumeration."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import arrangements, study, walsh_median
from scipy import stats
from statsmodels.stats.multitest import multipletests

import nparfactorial as npf
from nparfactorial import thresholds
from nparfactorial.numerics.maximum import range_sf

pytestmark = pytest.mark.filterwarnings("ignore:Since")
GROUPS = study(2, sizes=(6, 9, 7, 8), digits=0)
VISITS = study(3, sizes=(11,), visits=4, digits=1)
WIDE = VISITS.pivot(index="id", columns="t", values="y")
PAIRS = list(combinations(range(4), 2))


def posthoc(method, data=GROUPS, formula="y ~ g", term="g", **options):
    subject = "id" if data["id"].duplicated().any() and "| id" not in formula else None
    return (
        npf.rank_model(formula, data, subject=subject).fit().posthoc(term, method=method, **options)
    )


def samples(data=GROUPS):
    return [own.to_numpy() for _, own in data.groupby("g")["y"]]


def test_dunn_of_two_levels_is_kruskal_and_wallis_and_conover_is_least_squares_on_ranks():
    two = GROUPS[GROUPS["g"] < 2]
    assert_allclose(posthoc("dunn", two).table["pvalue"], stats.kruskal(*samples(two)).pvalue)
    ranks = samples(GROUPS.assign(y=GROUPS["y"].rank()))
    tukey, conover = stats.tukey_hsd(*ranks), posthoc("conover")
    assert_allclose(conover.table["estimate"], [tukey.statistic[b, a] for a, b in PAIRS])
    ranges = stats.studentized_range.sf(abs(conover.table["statistic"]) * 2**0.5, 4, conover.df)
    assert_allclose(ranges, [tukey.pvalue[pair] for pair in PAIRS], 1e-6)
    assert_allclose(
        conover.table["pvalue"], multipletests(conover.table["pvalue_raw"], 0.05, "holm")[1]
    )


def test_nemenyi_is_dunn_without_the_tie_correction_on_the_studentised_range():
    dunn, nemenyi = posthoc("dunn").table, posthoc("nemenyi").table
    z = dunn["statistic"] * np.sqrt(stats.tiecorrect(GROUPS["y"].rank()))
    assert_allclose(nemenyi["statistic"], z)
    assert_allclose(nemenyi["pvalue"], stats.studentized_range.sf(abs(z) * 2**0.5, 4, np.inf), 1e-6)


@pytest.mark.parametrize("count", [2, 3, 10, 77])
def test_the_range_is_right_in_the_bulk_and_the_far_tail(count):
    bulk, far = np.array([0.0, 0.5, 2, 4, 6.5]), np.array([20.0, 40])
    assert_allclose(range_sf(bulk, count), stats.studentized_range.sf(bulk, count, np.inf), 1e-5)
    assert_allclose(range_sf(far, count), count * (count - 1) * stats.norm.sf(far / 2**0.5), 1e-4)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_mann_whitney_is_scipys(alternative):
    table, own = posthoc("mann-whitney", alternative=alternative).table, samples()
    for (a, b), row in zip(PAIRS, table.itertuples(), strict=True):
        expected = stats.mannwhitneyu(own[b], own[a], False, alternative, method="asymptotic")
        assert_allclose([row.estimate * len(own[a]) * len(own[b]), row.pvalue_raw], expected)


def test_dscf_and_steel_adjust_those_statistics():
    z, sizes = posthoc("mann-whitney").table["statistic"], np.array([6, 9, 7, 8])
    ranges = stats.studentized_range.sf(abs(z) * 2**0.5, 4, np.inf)
    assert_allclose(posthoc("dscf").table["pvalue"], ranges, 1e-6)
    means = np.random.default_rng(0).normal(size=(400_000, 4)) / np.sqrt(sizes)
    largest = ((means[:, 1:] - means[:, :1]) / np.sqrt(1 / sizes[1:] + 1 / sizes[0])).max(axis=1)
    steel = posthoc("steel", alternative="greater").table
    assert list(steel.index) == ["1 - 0", "2 - 0", "3 - 0"]
    assert_allclose(steel["pvalue"], [np.mean(largest > own) for own in z[:3]], atol=3e-3)


@pytest.mark.parametrize("formula", ["y ~ t", "y ~ t | id"])
def test_friedman_forms(formula):
    ranks, n = WIDE.rank(axis=1), len(WIDE)
    gaps = np.array([ranks[b].mean() - ranks[a].mean() for a, b in PAIRS])
    dunn, conover = (posthoc(name, VISITS, formula, "t") for name in ("dunn", "conover"))
    assert_allclose(dunn.table["statistic"], gaps / np.sqrt(4 * 5 / 6 / n))
    residual = ((ranks - ranks.mean()) ** 2).sum().sum() / (3 * (n - 1))
    expected = 2 * stats.t.sf(abs(gaps) / np.sqrt(2 * residual / n), 3 * (n - 1))
    assert_allclose(conover.table["pvalue_raw"], expected)
    assert "after Friedman" in dunn.method


def test_signed_ranks_are_scipys_with_rounding_error_tied():
    table = posthoc("signed-rank", VISITS, "y ~ t", "t").table
    for (a, b), row in zip(PAIRS, table.itertuples(), strict=True):
        gaps = (WIDE[b] - WIDE[a]).round(9).to_numpy()
        assert_allclose(row.pvalue_raw, stats.wilcoxon(gaps, method="approx").pvalue)
        assert_allclose(row.estimate, walsh_median(gaps), atol=1e-12)


@pytest.mark.parametrize("method", ["mann-whitney", "dunn"])
@pytest.mark.parametrize("inference", ["exact", "permutation"])
def test_exact_tests_exchange_the_values_of_one_pair(method, inference):
    data = study(4, sizes=(3, 4, 3), digits=0)
    options = {"inference": inference} | ({} if inference == "exact" else {"rng": 1})
    found = posthoc(method, data, **options).table["pvalue_raw"]["1 - 0"]
    pair = data.assign(joint=data["y"].rank()).query("g < 2")
    scores = pair["joint"] if method == "dunn" else pair["y"].rank()
    sums = [abs((scores - scores.mean()) @ g) for g in (pair["g"], *arrangements(pair["g"]))]
    expected = np.mean(np.array(sums[1:]) >= sums[0] - 1e-9)
    assert_allclose(found, expected, atol=1e-12 if inference == "exact" else 0.02)


@pytest.mark.parametrize("n", [7, 25])
def test_exact_signed_ranks_are_scipys(n):
    data = study(5, sizes=(n,), visits=2, digits=9)
    gaps = data.pivot(index="id", columns="t", values="y").diff(axis=1)[1]
    found = posthoc("signed-rank", data, "y ~ t", "t", inference="exact", alternative="greater")
    expected = stats.wilcoxon(gaps, method="exact", alternative="greater")
    assert_allclose(found.table["pvalue"], expected.pvalue)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["dunn", "conover", "mann-whitney", "steel", "nemenyi"])
def test_each_slice_and_endpoint_is_ranked_by_itself(method):
    data = study(6, sizes=(8, 9, 10), visits=2, missing=0.15)
    table = posthoc(method, data, "y + z ~ g * t", by="t").table
    for (endpoint, t), own in table.groupby(level=[0, 1]):
        alone = posthoc(method, data[data["t"] == t], f"{endpoint} ~ g").table
        columns = slice(None) if method in ("steel", "nemenyi") else slice(3)
        assert_allclose(own.iloc[:, columns], alone.iloc[:, columns])
    if method == "dunn":
        assert_allclose(table["pvalue"], multipletests(table["pvalue_raw"], method="holm")[1])


def test_incomplete_blocks_are_counted():
    gaps = VISITS.drop(VISITS.query("t == 3 and id < 4").index)
    result = posthoc("nemenyi", gaps, "y ~ t", "t")
    assert result.table.equals(posthoc("nemenyi", VISITS.query("id >= 4"), "y ~ t", "t").table)
    assert "3 of 11 subjects" in result.notes[0]
    with pytest.raises(npf.DesignError, match="Use method='signed-rank'"):
        posthoc("dunn", VISITS[VISITS["t"] != VISITS["id"] % 4], "y ~ t | id", "t")


def test_letters_follow_the_adjusted_pvalues():
    data = GROUPS.assign(y=GROUPS["y"] + 3 * GROUPS["g"])
    result = posthoc("dunn", data, adjust="BH")
    for (a, b), pvalue in zip(PAIRS, result.table["pvalue"], strict=True):
        assert bool(set(result.letters[a]) & set(result.letters[b])) == (pvalue > 0.05)
    assert result.letters.nunique() > 1
    assert "false discovery rate" in result.report()


def test_auto_is_exact_for_few_subjects_and_the_default_warns():
    data = pd.DataFrame({"id": range(6), "g": [0, 0, 0, 1, 1, 1], "y": range(6)})
    with pytest.warns(npf.RankWarning, match="p = 0.0495.*p = 0.1000"):
        posthoc("mann-whitney", data)
    with pytest.warns(npf.RankWarning, match="No outcome"):
        result = posthoc("mann-whitney", data, inference="auto")
    assert result.reference == "exact permutation distribution"
    assert_allclose(result.table["pvalue"], 0.1)


def test_auto_gives_a_pair_its_own_variance_where_the_shared_one_is_too_small():
    data = study(7, sizes=(12,) * 5, digits=6)
    data["y"] += 50 * data["g"] * (data["g"] > 1)
    ranks = samples(data.assign(y=data["y"].rank()))
    default, auto = (posthoc("conover", data, inference=i).table for i in ("asymptotic", "auto"))
    assert_allclose(auto["pvalue_raw"]["1 - 0"], stats.ttest_ind(*ranks[:2]).pvalue)
    assert auto["pvalue_raw"]["1 - 0"] > default["pvalue_raw"]["1 - 0"]


@pytest.mark.filterwarnings("ignore:No outcome")
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize("method", ["dunn", "conover"])
def test_auto_mixes_all_small_levels_where_ties_are_heavy(method, alternative, monkeypatch):
    monkeypatch.setattr(thresholds, "UNEQUAL_SPREAD", np.inf)
    labels = np.repeat([0, 1, 2], [3, 2, 3])
    y = np.array([0, 0, 1, 0, 0, 2, 3, 0])
    ranks = stats.rankdata(y)

    def statistics(labels):
        levels = [ranks[labels == level] for level in range(3)]
        inside = sum(len(level) * level.var() for level in levels) / 5
        variance = inside if method == "conover" else ranks.var(ddof=1)
        pairs = combinations(levels, 2)
        z = [
            (b.mean() - a.mean()) / (variance * (1 / len(a) + 1 / len(b))) ** 0.5 for a, b in pairs
        ]
        return np.abs(z) if alternative == "two-sided" else np.array(z)

    drawn = np.array([statistics(each) for each in arrangements(labels, np.zeros(8))])
    data = pd.DataFrame({"id": range(8), "g": labels, "y": y})
    result = posthoc(method, data, inference="auto", alternative=alternative)
    assert_allclose(result.table["pvalue_raw"], (drawn >= statistics(labels) - 1e-9).mean(axis=0))
    assert result.reference == "exact permutation distribution"


@pytest.mark.parametrize("method", ["dunn", "conover", "nemenyi"])
@pytest.mark.parametrize("top", [[1] * 5, range(1, 6)])
def test_auto_finds_the_one_small_level_above_a_floor(method, top):
    data = pd.DataFrame({"id": range(25), "g": np.repeat(range(5), 5), "y": [*top] + [0] * 20})
    pvalues = posthoc(method, data, inference="auto").table["pvalue"]
    assert (pvalues[:4] < 0.01).all()
    assert_allclose(pvalues[4:], 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No outcome", "ignore:No p-value")
def test_auto_holds_for_two_small_levels_beside_a_large_one_on_the_floor():
    g = np.repeat([0, 1, 2], [5, 5, 40])
    rejected = []
    for seed in range(200):
        y = np.random.default_rng(seed).normal(size=50).clip(0.3) * (g < 2) + 0.3 * (g == 2)
        data = pd.DataFrame({"id": range(50), "g": g, "y": y})
        tables = [posthoc("conover", data, inference=each).table for each in (None, "auto")]
        rejected.append([table["pvalue"]["1 - 0"] <= 0.05 for table in tables])
    default, auto = np.mean(rejected, axis=0)
    assert auto < 0.07 and default > 0.25


def test_no_variance_is_nan_with_its_cause():
    with pytest.warns(npf.RankWarning, match="are tied"):
        assert posthoc("dscf", GROUPS.assign(y=1)).table["pvalue"].isna().all()
    with pytest.warns(npf.RankWarning, match="Use method='dunn'"):
        table = posthoc("conover", VISITS.assign(y=VISITS["t"]), "y ~ t", "t").table
    assert table["pvalue"].isna().all()


MIXED = study(sizes=(6, 6), visits=3, strata=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "data", "formula", "term", "options", "advice"),
    [
        ("signed-rank", GROUPS, "y ~ g", "g", {}, "method='mann-whitney'"),
        ("mann-whitney", VISITS, "y ~ t", "t", {}, "method='signed-rank'"),
        ("steel", VISITS, "y ~ t | id", "t", {}, "method='signed-rank'"),
        ("signed-rank", VISITS, "C(y > 0, levels=[False, True]) ~ t", "t", {}, "method='dunn'"),
        ("steel", GROUPS, "y ~ g", "g", {"contrasts": "tukey"}, "method='dscf'"),
        ("dscf", GROUPS, "y ~ g", "g", {"contrasts": "dunnett"}, "method='steel'"),
        ("nemenyi", GROUPS, "y ~ g", "g", {"alternative": "less"}, "method='dunn'"),
        ("nemenyi", GROUPS, "y ~ g", "g", {"adjust": "holm"}, "method='dunn'"),
        ("dunn", GROUPS, "y ~ g + covariate(x)", "g", {}, "pairwise('g')"),
        ("dunn", MIXED.query("t == 0"), "y ~ g | s", "g", {}, "pairwise('g')"),
        ("dunn", MIXED, "y ~ g * t", "g", {}, "by='t'"),
        ("dunn", MIXED, "y ~ g * t", "g:t", {}, "pairwise('g:t')"),
        ("dunn", MIXED, "y ~ g", "g", {}, "pairwise('g')"),
    ],
)
def test_a_method_that_does_not_fit_names_those_that_do(
    method, data, formula, term, options, advice
):
    with pytest.raises(npf.DesignError, match=re.escape(advice)) as error:
        posthoc(method, data, formula, term, **options)
    for other in re.findall(r"method='(.*?)'", str(error.value))[1:]:
        assert posthoc(other, data, formula, term, **options).table["pvalue"].notna().all()


def test_options_that_need_a_method_are_refused_without_one():
    for options in ({"adjust": "holm"}, {"inference": "exact"}, {"rng": 1}):
        with pytest.raises(npf.DesignError, match=next(iter(options))):
            posthoc(None, **options)


def test_a_tests_name_in_place_of_the_family_is_not_taken_for_dunnett():
    with pytest.raises(npf.DesignError, match="Pass method='dunn'"):
        posthoc(None, contrasts="Dunn")
