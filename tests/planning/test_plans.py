"""What a plan takes, what it refuses, and what it tells."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.stats import norm

import nparfactorial as npf

ROOF = npf.datasets.load("roof")
TWO = npf.assume({"old": norm(), "new": norm(0.6)}, factors="g")
VISITS = {(arm, t): norm(0.4 * t * (arm == "new")) for arm in ("old", "new") for t in range(3)}
TRIAL = npf.assume(VISITS, factors=["arm", "t"], within="t", corr=0.5)
SITES = npf.assume(
    {(arm, s, t): margin for (arm, t), margin in VISITS.items() for s in range(2)},
    factors=["arm", "s", "t"],
    within="t",
)
SEPARATE = pd.DataFrame({"g": list("aaabbb"), "y": [0, 0, 0, 1, 1, 1]})


def roof_plan(**options):
    return npf.sample_size(
        "vitality ~ area * year", ROOF, subject="tree", term="area:year", **options
    )


def test_levels_keep_their_order_and_the_copula_its_correlation():
    cells = {t: {"u": stats.expon(), "v": norm()} for t in ("pre", "after")}
    corr = np.kron([[1, -0.3], [-0.3, 1]], [[1, 0.7], [0.7, 1]])
    table = npf.assume(cells, factors="t", within="t", corr=corr)._table
    wide = table.pivot(index="assumed subject", columns="t")
    assert list(wide.columns) == [("u", "pre"), ("u", "after"), ("v", "pre"), ("v", "after")]
    spearman = 6 / np.pi * np.arcsin(corr / 2)
    assert wide.corr("spearman").to_numpy() == pytest.approx(spearman, abs=0.005)
    assert list(npf.sample_size("y ~ g", TWO).n.index) == ["old", "new"]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ({"a": norm()}, {}, "two or more cells"),
        ({"a": norm(), ("b", 1): norm()}, {}, "one level of each"),
        ({"a": [20, 30], "b": [0.5, 0.5]}, {}, "sum to 50"),
        ({"a": [0.5, 0.5], "b": [0.5, 0.3, 0.2]}, {}, "different numbers of categories"),
        ({"a": 0.3, "b": 0.5}, {}, "must be a distribution"),
        ({"a": norm(0, -1), "b": norm()}, {}, "no quantiles"),
        ({"a": norm([0, 1]), "b": norm()}, {}, "no quantiles"),
        ({"a": {"u": norm()}, "b": {"v": norm()}}, {}, "same endpoints"),
        ({"a": norm(), "b": norm()}, {"corr": 0.5}, "within="),
        ({"a": norm(), "b": norm()}, {"within": "t"}, "not among"),
        ({"a": norm(), "b": norm()}, {"within": "g", "corr": 1}, "below 1"),
        (dict(list(VISITS.items())[:-1]), {"factors": ["a", "t"], "within": "t"}, "every visit"),
    ],
)
def test_bad_assumptions(cells, options, message):
    with pytest.raises(npf.DesignError, match=message):
        npf.assume(cells, **{"factors": "g"} | options)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (
            ("y ~ g", npf.assume({"a": norm(), "b": norm(0, 3)}, factors="g")),
            {},
            "no effect of 'g'",
        ),
        (("y ~ arm * t", TRIAL), {"contrast": "old:2 = old:0", "inference": "auto"}, "no effect"),
        (("y ~ g", npf.assume({"a": norm(), "b": norm(0.002)}, factors="g")), {}, "so small"),
        (("y ~ trend(g)", TWO), {"alternative": "decreasing"}, "points against"),
        (("y ~ g", SEPARATE), {}, "no variance"),
        (("y ~ g", SEPARATE[2:]), {}, "two subjects"),
        (("y ~ g", TWO), {"power": 1}, "below 1"),
        (("y ~ arm * t", TRIAL), {}, "Name the term"),
        (("y ~ arm * t", TRIAL), {"test": "mann-whitney"}, "two independent groups"),
        (("y ~ arm * t", TRIAL), {"term": "t", "by": "arm"}, "one test"),
        (("y ~ arm * t", TRIAL), {"term": "t", "dropout": [0, 0.3, 0.1]}, "each of the 3 visits"),
        (("y ~ arm * t", TRIAL), {"term": "t", "subject": "id"}, "for a pilot"),
        (("y ~ g", TWO), {"dropout": 20}, "share from 0"),
        (("y ~ g", TWO), {"dropout": 0.1, "missing": "raise"}, "missing values"),
        (("y ~ g", TWO), {"allocation": [1, 2, 3]}, "each of 'old', 'new'"),
        (("y ~ g", TWO), {"allocation": {"old": 1}}, "no entry for 'new'"),
        (("y ~ g", TWO), {"allocation": "optimal"}, "mann-whitney"),
        (("y ~ g", TWO), {"alternative": "greater"}, "no direction"),
        (("y ~ g", TWO), {"strata": [1, 2]}, "after '|'"),
        (("y ~ g", TWO), {"n_resamples": 100}, "draws nothing"),
        (("y ~ g", TWO), {"df_demon": "inf"}, "Did you mean 'df_denom'"),
        (("y ~ g", TWO), {"method": "formula", "inference": "auto"}, "no formula"),
        (("y ~ trend(g)", TWO), {"method": "jonckheere"}, "test='jonckheere'"),
        (("y ~ g", TWO), {"effect": 0.7}, "already has"),
        (("vitality ~ year | tree", ROOF), {"allocation": [1, 1, 1, 2]}, "strata are small"),
        (("y ~ g",), {}, "a formula and then a population"),
        ((), {}, "effect=0.7"),
        ((), {"effect": 70}, "between 0 and 1"),
        ((), {"effect": 0.5}, "no effect"),
        ((), {"effect": 0.505, "method": "simulation", "power": 0.9999}, "200,000 values"),
        ((), {"odds_ratio": 2, "probabilities": [0.5, 0.5], "method": "simulation"}, "shift_odds"),
    ],
)
def test_refusals(given, options, message):
    with pytest.raises(npf.DesignError, match=message):
        npf.sample_size(*given, **options)


@pytest.mark.parametrize("n", [None, 1, 10.5, [], "20", [[10, 20]], True])
def test_bad_sizes(n):
    with pytest.raises(npf.DesignError, match="whole number"):
        npf.power("y ~ g", TWO, n)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (("y ~ g", TWO, [6, 30]), {}, "as few as 6 subjects a group.*method='simulation'"),
        (("y ~ g", TWO, 12), {"dropout": 0.5}, "as few as 6 subjects"),
        (("y ~ g", TWO, 30), {"hypothesis": "H0p"}, "30 subjects a group under hypothesis='H0p'"),
        (("y ~ arm * t | s", SITES, 16), {"term": "arm:t"}, "8 subjects of a group in a stratum"),
        (("y ~ arm * t", TRIAL, 10), {"term": "t", "test": "wald"}, "rejects about 8.*'auto'"),
        (
            ("y ~ g", npf.assume({0: [0.98, 0.02], 1: [0.8, 0.2]}, factors="g"), 50),
            {},
            "about 1\\)",
        ),
        (("vitality ~ year | tree", ROOF, 15), {"effect": "unweighted"}, "as few as 15 strata"),
        (("vitality ~ area * year", ROOF, 40), {"subject": "tree", "term": "area"}, "pilot itself"),
    ],
)
def test_cautions(given, options, message):
    with pytest.warns(npf.RankWarning, match=message) as caught:
        plan = npf.power(*given, **options)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert all(note in " ".join(str(plan).split()) for note in plan.notes)


def test_allocation_is_kept_exactly():
    assert npf.sample_size("y ~ g", TWO, allocation=[2, 3]).n.tolist() == [40, 60]
    assert npf.power("y ~ g", TWO, {"new": 31, "old": 47}).n.to_dict() == {"old": 47, "new": 31}


def test_the_formula_sees_the_callers_names():
    order = ["new", "old"]
    plan = npf.sample_size("y ~ trend(g, levels=order)", TWO, alternative="decreasing")
    assert list(plan.n.index) == order


def test_a_pilots_interval_narrows_with_its_size():
    small = roof_plan()
    copies = pd.concat(ROOF.assign(tree=ROOF["tree"].astype(str) + f"-{k}") for k in range(16))
    large = npf.sample_size("vitality ~ area * year", copies, subject="tree", term="area:year")
    assert small.n.tolist() == large.n.tolist() == [20, 20, 20]
    assert (
        small.n_interval[0] < large.n_interval[0] < 20 < large.n_interval[1] < small.n_interval[1]
    )
    # Noise adds to an effect of several degrees of freedom, so the truth needs more.
    assert small.n_interval[1] > 1.5 * small._answer.copies.n[1]
    at_most = npf.power(
        "vitality ~ area * year", ROOF, int(small.n_interval[1]), subject="tree", term="area:year"
    )
    assert at_most.table["pilot_lower"].item() == pytest.approx(0.8, abs=0.02)
    assert roof_plan(rng=5).n_interval != small.n_interval == roof_plan().n_interval


def test_a_pilots_gaps_recur():
    gaps = ROOF.drop(ROOF.index[3::8])
    plan = npf.sample_size("vitality ~ area * year", gaps, subject="tree", term="year", power=0.99)
    assert "12.5% of the pilot's values are missing" in plan.notes[-1]


def test_the_paragraph_states_the_plan():
    plan = npf.sample_size("y ~ arm * t", TRIAL, term="arm:t", dropout=0.2, allocation=[1, 2])
    old, new = plan.n
    for words in (
        "The effect of arm:t on y will be tested with the ANOVA-type test (Brunner",
        "norm(0.8) for new:2",
        "a correlation of 0.5",
        "10% by t 1 and 20% by t 2",
        f"{plan.nobs} subjects ({old} in old and {new} in new), which gives {plan.power:.1%}",
        npf.__version__,
    ):
        assert words in plan.report()
    assert "level .05" in plan.report("apa") and len(plan.references) == 2
    assert "bootstrap copies" in roof_plan().report()
    one_sided = npf.sample_size("y ~ g", TWO, test="mann-whitney", alternative="greater").report()
    assert "one-sided level 0.05 (alternative: new is higher than old)" in one_sided


def test_a_curve_is_plotted_and_survives_pickle():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", npf.RankWarning)
        curve = npf.power("vitality ~ year", ROOF, [10, 20, 40], subject="tree")
    curve = pickle.loads(pickle.dumps(curve))
    assert curve.n.shape == (3, 1) and curve.nobs.tolist() == [10, 20, 40]
    line, points = curve.plot().lines
    assert points.get_ydata().tolist() == curve.power.tolist()
    assert np.interp(20, *line.get_data()) == curve.power[20]
    assert "bootstrap" in plt.gca().get_legend().get_texts()[1].get_text()
    assert "pilot_lower" in curve.summary().as_html()
    plt.close("all")


def test_no_size_is_planned_that_the_test_would_refuse():
    cells = {g: {"y": norm(9 * g), "u": norm(), "v": norm(), "w": norm()} for g in (0, 1)}
    formula = "y ~ g + covariate(u) + covariate(v) + covariate(w)"
    with pytest.warns(npf.RankWarning, match="as few as 4"):
        npf.sample_size(formula, npf.assume(cells, factors="g"), power=0.2)


@pytest.mark.parametrize("labels", [[1, 2, 3], ["grade 1", "grade 2", "grade 10"]])
def test_value_counts_go_by_their_index(labels):
    counts = {"a": [60, 40, 0], "b": [25, 45, 30]}
    shares = {
        k: pd.Series(np.repeat(labels, n)).value_counts(normalize=True) for k, n in counts.items()
    }
    listed = {arm: np.divide(n, 100) for arm, n in counts.items()}
    plans = [npf.sample_size("y ~ arm", npf.assume(own, factors="arm")) for own in (shares, listed)]
    assert plans[0].n.tolist() == plans[1].n.tolist()


def test_value_counts_of_words_without_an_order_are_refused():
    a, b = pd.Series([0.7, 0.3], ["ill", "well"]), pd.Series([0.6, 0.4], ["well", "ill"])
    with pytest.raises(npf.DesignError, match="from the lowest category"):
        npf.assume({"a": a, "b": b}, factors="arm")


def test_a_labelled_correlation_goes_by_its_labels():
    corr = pd.DataFrame([[1, 0.8, 0.1], [0.8, 1, 0.3], [0.1, 0.3, 1]])
    powers = [
        npf.power(
            "y ~ arm * t",
            npf.assume(VISITS, factors=["arm", "t"], within="t", corr=own),
            n=30,
            term="arm:t",
        ).power
        for own in (corr.to_numpy(), corr.iloc[::-1, ::-1])
    ]
    assert powers[0] == powers[1]


def test_power_falls_steadily_down_to_tiny_levels():
    powers = [npf.power("y ~ g", TWO, n=500, alpha=10.0**-k).power for k in (15, 16, 17, 18)]
    assert (np.diff(powers) < 0).all()
    assert powers[-1] > 0.3


def test_power_takes_the_sizes_of_a_plan_in_blocks():
    plan = npf.sample_size("vitality ~ year | tree", ROOF)
    assert npf.power("vitality ~ year | tree", ROOF, n=plan.n).power == pytest.approx(plan.power)


def test_a_pilot_without_a_complete_subject_in_an_arm_is_refused():
    pilot = ROOF[(ROOF["area"] != ROOF["area"].iloc[0]) | ((ROOF["tree"] + ROOF["year"]) % 4 > 0)]
    with pytest.raises(npf.DesignError, match="missing='available'"):
        npf.power("vitality ~ area * year", pilot, subject="tree", n=9, term="area", missing="drop")
