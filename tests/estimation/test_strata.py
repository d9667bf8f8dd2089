"""Standard errors and contrasts inside strata, against their definitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import Definition, study
from scipy import stats

import nparfactorial as npf
from nparfactorial.numerics import arrays

pytestmark = pytest.mark.filterwarnings("ignore:Since")
RAGGED = study(1, sizes=(3, 9, 5), strata=3).query("s != 1 or g != 2")


def blocks(count, levels, step=0.5):
    block, level = np.divmod(np.arange(count * levels), levels)
    noise = np.random.default_rng(count).normal(size=len(block))
    columns = {"s": block, "g": level, "a": level // 2, "b": level % 2}
    return pd.DataFrame(columns | {"y": step * level + block + noise})


def block_effects(data):
    ranks = data.pivot(index="s", columns="g", values="y").rank(axis=1)
    return (ranks - 0.5) / ranks.shape[1]


@pytest.mark.parametrize("entries", [60, arrays.CHUNK_ENTRIES])
def test_one_stratum_gives_the_covariance_of_none(monkeypatch, entries):
    monkeypatch.setattr(arrays, "CHUNK_ENTRIES", entries)
    data = study(2, sizes=(9, 12, 8), digits=0)
    res = npf.rank_model("y + z ~ g | s", data).fit()
    assert_allclose(res.cov_params(), sum(Definition(data, ["y", "z"], ["g"]).general), atol=1e-14)
    assert_allclose(
        res.posthoc("g").table, npf.rank_model("y + z ~ g", data).fit().posthoc("g").table
    )


def test_the_covariance_is_each_stratums_carried_through_the_information():
    information, middle = np.zeros((2, 3, 3))
    for _, part in RAGGED.groupby("s"):
        levels, n = np.unique(part["g"], return_counts=True)
        weight, own = n * n.sum() / (n.sum() + 1), np.ix_(levels, levels)
        information[own] += np.diag(weight) - np.outer(weight, n) / n.sum()
        middle[own] += np.outer(weight, weight) * sum(Definition(part, ["y"], ["g"]).general)
    shares = RAGGED["g"].value_counts(normalize=True).sort_index().to_numpy()
    carry = (np.eye(3) - shares) @ np.linalg.pinv(information)
    assert_allclose(
        npf.rank_model("y ~ g | s", RAGGED).fit().cov_params(), carry @ middle @ carry.T
    )


@pytest.mark.parametrize("pair", [(0, 1), (0, 2), (1, 2)])
def test_a_pair_is_the_weighted_mean_of_its_differences_in_the_strata(pair):
    parts = []
    for _, part in RAGGED.groupby("s"):
        if set(pair) <= set(part["g"]):
            slow = Definition(part, ["y"], ["g"])
            contrast = np.diff(np.eye(len(slow.sizes))[list(pair)], axis=0)[0]
            variance = contrast @ sum(slow.general) @ contrast
            parts.append((stats.hmean(slow.sizes[list(pair)]), contrast @ slow.effects, variance))
    weights, estimates, variances = np.transpose(parts)
    weights /= weights.sum()
    res = npf.rank_model("y ~ g | s", RAGGED).fit()
    row = res.posthoc("g").table.loc[f"{pair[1]} - {pair[0]}"]
    assert_allclose(row[["estimate", "se"]], [weights @ estimates, np.sqrt(weights**2 @ variances)])
    assert_allclose(res.t_test({pair[0]: -1, pair[1]: 1}).effect, row["estimate"])


def test_a_third_level_that_varies_by_site_does_not_part_two_equal_ones():
    sizes = {(0, 0): 30, (0, 1): 3, (0, 2): 30, (1, 0): 3, (1, 1): 30, (1, 2): 30}
    rows = [
        (s, g, i % 3 + 9 * (g == 2) * (s - 0.5)) for (s, g), n in sizes.items() for i in range(n)
    ]
    res = npf.rank_model("y ~ g | s", pd.DataFrame(rows, columns=["s", "g", "y"])).fit()
    assert abs(res.params[1] - res.params[0]) > 0.3
    test = res.posthoc("g")
    assert_allclose(test.table.loc["1 - 0", ["estimate", "pvalue"]], [0, 1], atol=1e-12)
    assert "strata that they share" in test.notes[0]
    assert_allclose(res.ats(contrast=[-1, 1, 0]).table["pvalue"], 1)


def test_levels_without_a_common_stratum_are_compared_through_others():
    res = npf.rank_model("y ~ g | s", study(3, strata=2).query("g != 2 * s")).fit()
    test = res.posthoc("g")
    assert_allclose(test.table.loc["2 - 0", "estimate"], res.params[2] - res.params[0])
    assert "1 contrast share no stratum" in test.notes[0]


def test_many_blocks_are_the_units():
    data = blocks(12, 4)
    res, effects = npf.rank_model("y ~ g | s", data).fit(), block_effects(data)
    assert_allclose(res.cov_params(), effects.cov() / 12, atol=1e-14)
    test = res.posthoc("g")
    assert_allclose([test.table["se"].iloc[0], test.df], [(effects[1] - effects[0]).sem(), 11])
    limits = stats.t.interval(0.95, 11, effects.mean(), effects.sem())
    assert_allclose(res.conf_int(ci="normal").T, limits)


@pytest.mark.filterwarnings("ignore:For the comparisons")
@pytest.mark.parametrize(("count", "levels"), [(6, 3), (10, 8)])
def test_blocks_that_agree_give_nemenyis_statistics(count, levels):
    table = npf.rank_model("y ~ g | s", blocks(count, levels, step=50)).fit().posthoc("g").table
    z = np.arange(1, levels) / np.sqrt(levels * (levels + 1) / 6 / count)
    assert_allclose(table["statistic"].iloc[: levels - 1], z)
    expected = stats.studentized_range.sf(z[-1] * np.sqrt(2), levels, np.inf)
    assert_allclose(table["pvalue"].iloc[levels - 2], expected, rtol=0.03)


def test_a_factorial_in_complete_blocks_is_a_t_test_of_the_blocks_contrasts():
    data = blocks(9, 4)
    res, effects = npf.rank_model("y ~ a * b | s", data).fit(), block_effects(data)
    for term, contrast in {"a": [-1, -1, 1, 1], "b": [-1, 1, -1, 1], "a:b": [1, -1, -1, 1]}.items():
        expected = stats.ttest_1samp(effects @ contrast, 0)
        row = [expected.statistic**2, 1, 8, expected.pvalue]
        assert_allclose(res.ats(term).table, [row], atol=1e-12)
    assert 0 < res.ats("b", inference="wild", rng=0).table["pvalue"].item() < 1
    with pytest.raises(npf.DesignError, match=r"\(a=0, b=0\) in s=0"):
        npf.rank_model("y ~ a * b | s", data.iloc[1:]).fit(estimator="cells").ats()


@pytest.mark.parametrize(
    ("right", "expected"),
    [("g + s", "g | s"), ("s + trend(g)", "trend(g) | s"), ("a * b + C(s)", "a * b | s")],
)
def test_blocks_as_a_factor_are_pointed_to_strata(right, expected):
    with pytest.raises(npf.DesignError) as error:
        npf.rank_model(f"y ~ {right}", blocks(6, 4)).fit(estimator="cells").ats()
    assert f"'y ~ {expected}'" in str(error.value)


def test_visits_in_small_sites_leave_out_each_subjects_own_pairs():
    data = study(4, sizes=(36,), visits=2).assign(s=lambda d: d["id"] % 12)
    res = npf.rank_model("y ~ t | s", data, subject="id").fit()
    sites = [Definition(part, ["y"], [], ["t"]).without_own_pairs for _, part in data.groupby("s")]
    assert_allclose(res.params, np.mean(sites, axis=0))
    assert_allclose(res.bse, stats.sem(sites))


def test_sites_of_one_subject_can_be_tested_but_their_effects_warn():
    data = study(4, sizes=(12,), visits=3).assign(s=lambda d: d["id"])
    res = npf.rank_model("y ~ t | s", data, subject="id").fit()
    assert_allclose(res.ats().table["df_denom"], 11 * res.ats().table["df_num"])
    with pytest.warns(npf.RankWarning, match="In 12 of 12 strata"):
        res.effects()
