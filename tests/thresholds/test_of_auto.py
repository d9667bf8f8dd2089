"""When "auto" leaves an approximation, and what it takes instead: docs/reference/p-values.md."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sides import auto, either_side, groups, says, with_endpoints

import nparfactorial as npf
from nparfactorial.design.layout import Layout
from nparfactorial.estimation.diagnostics import coarseness_of
from nparfactorial.estimation.pairs.pair_effects import PairsWanted
from nparfactorial.inference.small_sample import conditions
from nparfactorial.resampling.tie_tables import tie_tables

REPLACED = "small-sample method is used"
SCREEN = {"by_endpoint": True, "adjust": "fdr_bh"}


@either_side("n", 9, 10)
@pytest.mark.parametrize(
    "test",
    [
        lambda res: res.homogeneity_test(),
        lambda res: res.ats(),
        lambda res: res.t_test([-1, 1]),
        lambda res: res.posthoc("g", method="mann-whitney"),
    ],
    ids=["homogeneity", "ats", "t", "named"],
)
def test_ten_subjects_in_a_cell(test, n, crosses):
    assert says(test(auto("y ~ g", groups(n, 14, shift=0.1))), REPLACED) == crosses


@either_side("n_blocks", 9, 10)
def test_ten_strata_as_units(n_blocks, crosses):
    rows = pd.DataFrame(np.ndindex(n_blocks, 2, 2, 9), columns=["s", "g", "t", "id"])
    rows["id"] += 10 * rows["g"] + 20 * rows["s"]
    rows["y"] = np.random.default_rng(0).normal(size=len(rows))
    test = auto("y ~ g * t | s", rows, subject="id").ats("g")
    assert says(test, "independent units") == crosses


@either_side("n", 9, 10)
def test_a_trend_needs_twenty_subjects_at_its_ends(n, crosses):
    assert says(auto("y ~ trend(g)", groups(n, 200, 10)).trend_test(), REPLACED) == crosses


@either_side("share", 0.21, 0.19)
def test_a_cell_counts_with_a_fifth_of_the_weight(share, crosses):
    small = np.sqrt(share * 5 / 100)
    test = auto("y ~ g", groups(5, 100, 100, shift=0.01)).t_test([small, 1 - small, -1])
    assert says(test, "as few as 5 observations") == crosses


@either_side("events", 30, 31)
def test_thirty_steps_between_tied_values(events, crosses):
    # k events among n have the sum of squares k (1 - k / n).
    data = groups(1000, 1000).eval(f"y = y < {events / 1000}")
    assert says(auto("y ~ g", data).t_test([-1, 1]), "vary too little") == crosses


@pytest.mark.parametrize(
    ("tied", "n", "crosses"),
    [(0.5, 38, True), (0.5, 40, False), (0.75, 156, True), (0.75, 160, False)],
)
def test_the_others_beside_a_common_value(tied, n, crosses):
    data = groups(n, 200)
    data["y"] = data["y"].clip(tied)
    assert says(auto("y ~ g", data).homogeneity_test(), "ranks are the same") == crosses


def test_six_equally_common_values_count_as_untied():
    assert coarseness_of(np.array([1 / 36, 0.031])).tolist() == [0, 0.124]


@either_side("tied", 0.375, 0.36)
def test_ties_are_coarse_from_a_value_of_37_percent(tied, crosses):
    data = groups(5, 1000)
    data["y"] = data["y"].clip(tied)
    assert says(auto("y ~ g", data).t_test([-1, 1]), "few distinct values") == crosses


@either_side("tied", 0.47, 0.43)
@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
def test_heavy_ties_bring_in_the_pooled_variance(tied, crosses):
    data = groups(5, 200)
    data["y"] = (data["y"] * data["g"]).clip(tied)
    published = npf.rank_model("y ~ g", data).fit().ats().statistic
    assert (auto("y ~ g", data).ats(n_resamples=99).statistic < 0.9 * published) == crosses


@pytest.mark.parametrize(("subject", "little"), [(None, 0.6), ("id", 0.05)])
def test_the_share_of_variance_that_counts_as_little_overlap(subject, little):
    data = groups(20, 20).assign(id=np.arange(40) % 20)
    fit = auto("y ~ g", data, subject=subject)._fit
    variances = little * np.array([[0.95, 1.05]]) * (2 / 12 / 20)
    violations = conditions.of_contrasts(fit, np.ones((2, 2)), variances)
    assert [violation.cause for violation in violations] == ["overlap", "subjects"]


@either_side("df", 37, 38)
def test_a_chi_square_is_judged_at_5_percent(df, crosses):
    assert (2 * stats.t.sf(stats.norm.isf(0.025), df) > 0.0575) == crosses
    assert conditions.of_chi_square(1, df).holds == crosses


def test_the_levels_at_which_an_approximation_is_kept():
    levels = np.array([0.034, 0.036, 0.057, 0.058])
    assert conditions.of_level(levels, 10).holds.tolist() == [True, False, False, True]


@either_side("n", 25, 27)
@pytest.mark.parametrize("call", ["posthoc", "pairwise"])
def test_fifty_degrees_of_freedom_for_intervals(call, n, crosses):
    assert says(getattr(auto("y ~ g", groups(n, n)), call)("g"), REPLACED) == crosses


@either_side("count", 37, 36)
def test_a_screen_has_more_than_36_endpoints(count, crosses):
    res = auto("columns('e*') ~ g", with_endpoints(groups(60, 60), count))
    assert says(res.wald(**SCREEN), "only very small p-values") == crosses


@pytest.mark.parametrize(
    ("sizes", "crosses"), [((23, 23), True), ((23, 24), False), ((40, 61), True), ((40, 60), False)]
)
def test_far_tails_need_45_df_in_even_cells(sizes, crosses):
    res = auto("columns('e*') ~ g", with_endpoints(groups(*sizes), 37))
    assert says(res.ats(**SCREEN), "only very small p-values") == crosses


@pytest.mark.parametrize(
    ("field", "beyond", "inside", "cause"),
    [
        ("own", 0.026, 0.024, "own pairs"),  # times the root of 100 subjects
        ("thin_shared", 0.051, 0.049, "shared units"),
        ("sizes", 19, 20, "subjects"),
    ],
)
def test_conditions_of_pairs(field, beyond, inside, cause):
    wanted = PairsWanted((0,), ((0, 1),), of_decided=False, joint=False)
    pairs = auto("y ~ g", groups(100, 100))._fit.pair_effects(wanted)

    def violation(value):
        changed = np.full(getattr(pairs, field).shape, float(value))
        return conditions.of_pairs(pairs._replace(**{field: changed})).first

    assert violation(beyond).cause == cause
    assert violation(inside) is None


@either_side("ratio", 1.16, 1.14)
def test_unequal_spread_on_joint_ranks(ratio, crosses):
    assert conditions.of_shared_variance(np.array([1, ratio])).holds == crosses


@pytest.mark.parametrize(
    ("sizes", "crosses"),
    [([5, 1996], True), ([5, 1995], False), ([3] * 31, True), ([3] * 30, False)],
)
def test_terms_permute_up_to_2000_values_and_30_effects(sizes, crosses):
    test = auto("y ~ g", groups(*sizes)).ats(n_resamples=99)
    assert ("permutation" not in test.reference) == crosses


@either_side("n", 199, 198)
def test_up_to_20000_arrangements_are_exact(n, crosses):
    # Two of 200 rows can be chosen in 19,900 ways, and two of 201 in 20,100.
    test = auto("y ~ g", groups(2, n)).homogeneity_test(n_resamples=20_000)
    assert ("exact" not in test.reference) == crosses


@either_side("n", 3010, 2990)
def test_up_to_3000_tables_of_ties_are_exact(n, crosses):
    layout = Layout.of(np.zeros(2 * n, int), np.repeat([0, 1], n), 2)
    assert (tie_tables(layout, np.array([n, n]), np.zeros(2, int)) is None) == crosses


@pytest.mark.parametrize(("n", "draws"), [(495, "9,999"), (496, "1,999")])
def test_fewer_draws_beyond_500_values(n, draws):
    assert draws in auto("y ~ g", groups(5, n)).homogeneity_test().reference


@either_side("n", 146, 145)
def test_a_pair_is_exact_up_to_150_values(n, crosses):
    test = auto("y ~ g", groups(5, n)).posthoc("g", method="mann-whitney")
    assert ("exact" not in test.reference) == crosses


@either_side("count", 17, 16)
def test_16_endpoints_get_the_draws_of_their_own_fits(count, crosses):
    data = with_endpoints(groups(8, 30), count)
    draws = {"inference": "permutation", "n_resamples": 999, "rng": 1}
    each = auto("columns('e*') ~ g", data).homogeneity_test(by_endpoint=True, **draws)
    alone = [auto(f"e{j} ~ g", data).homogeneity_test(**draws).pvalue for j in range(4)]
    assert (each.table["pvalue"].iloc[:4].tolist() != alone) == crosses
