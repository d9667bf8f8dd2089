"""The formulas' moments are those of the real estimators, and their tails normal theory's."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.power import FTestAnovaPower, TTestIndPower, TTestPower

import nparfactorial as npf
from nparfactorial.planning import arguments, tails
from nparfactorial.planning.subject_moments import Estimates

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")


def pilot(sizes=(9, 12), visits=3, strata=1, seed=0):
    cells = product(range(strata), enumerate(sizes))
    subjects = pd.DataFrame([(s, g) for s, (g, n) in cells for _ in range(n)], columns=["s", "g"])
    data = (
        subjects.rename_axis("id")
        .reset_index()
        .merge(pd.Series(range(visits), name="t"), how="cross")
    )
    rng = np.random.default_rng(seed)
    own = rng.normal(size=len(subjects))[data["id"]] + 0.4 * data["g"] * (data["t"] + 1)
    noise = rng.normal(size=(2, len(data))) * (1 + data["s"].to_numpy())
    return data.assign(y=(own + noise[0]).round(), z=(own / 2 + noise[1]).round(1))


def repeated(data, times):
    """Each subject `times[its group]` times over."""
    rows = data.loc[data.index.repeat(np.array(times)[data["g"]])]
    copy = rows.groupby(level=0).cumcount()
    return rows.assign(copy=copy, id=rows["id"] * 10_000 + copy).reset_index(drop=True)


def study_of(formula, data, test="ats", term="g", allocation=None, dropout=0, **options):
    given = arguments.Arguments(
        formula, data, test, term, 0.05, None, allocation, None, dropout, options
    )
    return arguments.planned(given, {}, None).study


@pytest.mark.parametrize("hypothesis", ["H0F", "H0p"])
@pytest.mark.parametrize("effect", ["weighted", "unweighted"])
@pytest.mark.parametrize("dropout", [[0, 0, 0], [0.25, 0.25, 0.5]])
def test_moments_are_those_of_a_large_study_of_the_pilots_subjects(hypothesis, effect, dropout):
    data, options = pilot(), {"effect": effect, "hypothesis": hypothesis}
    large = repeated(data, [400, 600])  # 3,600 and 7,200 subjects
    large = large[large["copy"] % 4 / 4 >= np.array(dropout)[large["t"]]]
    estimator = npf.rank_model("y + z ~ g * t", large, subject="id").fit(**options)._fit.estimator
    study = study_of(
        "y + z ~ g * t", data, allocation=[1, 2], dropout=dropout, subject="id", **options
    )
    found = study.own_moments.estimates(np.eye(12), hypothesis == "H0p")(
        study.enrolment.units([3600])
    )
    assert found.mean[0] == pytest.approx(estimator.effects.ravel(), rel=1e-4)
    expected = estimator.covariance("test").total[0]
    assert found.parts[0].sum(axis=0) == pytest.approx(expected, abs=1e-3 * expected.max())


def test_covariates_and_strata():
    data, formula = pilot(visits=1, strata=2), "y ~ g + covariate(z) | s"
    estimator = npf.rank_model(formula, repeated(data, [400, 300])).fit()._fit.estimator
    study = study_of(formula, data)
    found = study.own_moments.estimates(np.eye(2), False)(study.enrolment.units([7200]))
    assert found.mean[0] == pytest.approx(estimator.effects.ravel(), rel=1e-4)
    assert found.parts[0].sum(axis=0) == pytest.approx(
        estimator.covariance("test").total[0], rel=2e-3
    )


@pytest.mark.parametrize(
    ("formula", "data", "options"),
    [
        ("y + z ~ g | s", pilot((9, 9, 9), 1, 2), {}),
        ("y + z ~ g | s", pilot((1, 2, 1), 1, 15), {}),
        ("y + z ~ t", pilot((12, 12)), {"subject": "id"}),
    ],
)
def test_sums_give_the_homogeneity_statistic_of_a_large_study(formula, data, options):
    study = study_of(formula, data, "homogeneity", None, **options)
    large = repeated(data, [200] * 3)
    if study.population.whole_strata:
        large["s"] = large["s"] * 10_000 + large["copy"]
    n = study.population.counts.sum(axis=0).min() * 200
    sums = study.own_moments.sums()(study.enrolment.units([n]))
    expected = npf.rank_model(formula, large, **options).fit().homogeneity_test().statistic
    form = sums.mean[0] @ np.linalg.pinv(sums.null[0], 1e-10) @ sums.mean[0]
    assert form == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("formula", ["y ~ g * t", "y ~ t"])
def test_copies_are_pilots_of_their_own(formula):
    data, test = pilot(), ("ats", "g:t") if "g" in formula else ("homogeneity", None)
    study = study_of(formula, data, *test, dropout=0.3, subject="id")
    pool = np.sort(study.population.pool)
    copies = study.population.units_at(pool, np.random.default_rng(1).random((3, len(pool))))
    together = study.test.formula(study.probe, study.moments(copies))
    powers = together.power(study.enrolment.units([15] * 3), np.ones((3, 1)))
    for power, units in zip(powers, copies, strict=True):
        own = pd.concat(data[data["id"] == unit].assign(id=k) for k, unit in enumerate(units))
        alone = study_of(formula, own, *test, dropout=0.3, subject="id")
        assert power == pytest.approx(alone.predicted(15))


def test_tails_are_those_of_t_and_f_tests():
    n, mean = 14, np.array([[0.7]])
    one = Estimates(mean, np.full((1, 1, 1, 1), 1 / n), np.array([[n - 1.0]]))
    two = Estimates(mean, np.full((1, 2, 1, 1), 1 / n), np.full((1, 2), n - 1.0))
    larger = TTestPower().power(0.7, n, 0.05, alternative="larger")
    assert tails.studentised(one, np.ones((1, 1)), 0.05, 1) == pytest.approx(larger)
    both = TTestIndPower().power(0.7, n, 0.05)
    assert tails.studentised(two, np.ones((1, 1)), 0.05, 2) == pytest.approx(both)
    assert tails.anova_type(two, 0.05, True) == pytest.approx(both)
    beyond = stats.nct.sf(stats.norm.isf(0.025), n - 1, 0.7 * n**0.5)
    assert tails.wald_type(one, 0.05) == pytest.approx(beyond, abs=1e-4)
    # The pooled variance of three groups, as one part.
    three = Estimates(
        np.array([[0.6, 0.3]]), np.eye(2)[None, None] / n, np.array([[1.5 * (n - 1)]])
    )
    anova = FTestAnovaPower().power((0.45 / 3) ** 0.5, 3 * n, 0.05, k_groups=3)
    assert tails.anova_type(three, 0.05, True) == pytest.approx(anova)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "data", "options"),
    [
        ("y ~ g * t", pilot(), {"subject": "id", "term": "g:t", "dropout": 0.3}),
        ("y + z ~ g * t", pilot(), {"subject": "id", "term": "t", "test": "wald"}),
        (
            "y + decreasing(z) ~ trend(t) * g",
            pilot(),
            {"subject": "id", "alternative": "two-sided"},
        ),
        ("y + z ~ trend(g)", pilot((9, 7, 12), 1), {"allocation": [2, 1, 1]}),
        ("y ~ trend(g) | s", pilot((9, 7, 12), 1, 2), {"test": "jonckheere"}),
        ("y + z ~ g | s", pilot((9, 7, 12), 1, 2), {}),
        ("y ~ t", pilot(), {"subject": "id", "test": "homogeneity", "dropout": 0.4}),
        ("y ~ g * t | s", pilot((1, 1), 2, 30), {"term": "g"}),
    ],
)
def test_the_formula_is_near_the_real_test(formula, data, options):
    plan = npf.sample_size(formula, data, power=0.7, **options)
    n = max(plan.n.min(), 15)
    predicted = npf.power(formula, data, n, method="formula", **options).power
    real = npf.power(formula, data, n, method="simulation", n_resamples=500, **options)
    assert predicted == pytest.approx(real.power, abs=0.02 + 2.5 * real.power_se)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.floats(0.2, 0.9),
    st.floats(0.5, 0.95),
    st.sampled_from(["ats", "wald", "trend", "homogeneity", "pattern"]),
    st.sampled_from([None, [2, 1, 1], [1, 1, 3]]),
)
def test_a_sample_size_is_the_least_that_has_the_power(shift, target, test, allocation):
    doses = npf.assume({k: stats.logistic(k * shift) for k in range(3)}, factors="dose")
    options = {"test": test, "allocation": allocation}
    plan = npf.sample_size("y ~ trend(dose)", doses, power=target, **options)
    n = plan.n.min()
    fewer, enough = npf.power("y ~ trend(dose)", doses, [n - 1, n], **options).power
    assert fewer < target <= enough == plan.power
    assert npf.power("y ~ trend(dose)", doses, plan.n, test=test).power == pytest.approx(enough)


def test_the_pilots_sizes_order_and_labels_do_not_count():
    data, options = pilot(), {"subject": "id", "term": "g:t", "n": 20}
    expected = npf.power("y ~ g * t", data, **options).power
    other = repeated(data, [3, 1]).sample(frac=1, random_state=0)
    other = other.assign(g=other["g"].map({0: "z", 1: "a"}), y=np.exp(other["y"]))
    assert npf.power("y ~ g * t", other, **options).power == pytest.approx(expected)


def test_a_liberal_tests_errors_do_not_make_the_smallest_study_enough():
    panic, formula = npf.datasets.load("panic"), "CGI + PGI ~ treatment"
    n = npf.sample_size(formula, panic, test="wald").n.min()
    assert npf.power(formula, panic, range(n, 20), test="wald").power.min() >= 0.8
