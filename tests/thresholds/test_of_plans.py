"""When a plan warns, and when it takes whole strata: docs/reference/planning.md."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sides import either_side, groups, warning_of

import nparfactorial as npf
from nparfactorial.planning.study import Study

OFF = "the formula can be off"
TWO = npf.assume({"old": norm(), "new": norm(0.6)}, factors="g")


def warning_at(formula, population, n, **options):
    return warning_of(lambda: npf.power(formula, population, n, **options))


def sites(count, n):
    """A pilot with a clear effect, and n subjects in each cell of each site."""
    data = pd.DataFrame(np.ndindex(count, 2, 2, n), columns=["s", "g", "b", "k"])
    return data.assign(y=data["g"] + np.random.default_rng(0).normal(size=len(data)))


@either_side("n", 9, 10)
def test_ten_subjects_in_a_group(n, crosses):
    assert (OFF in warning_at("y ~ g", TWO, n)) == crosses


@either_side("n", 39, 40)
def test_forty_subjects_under_h0p(n, crosses):
    assert (OFF in warning_at("y ~ g", TWO, n, hypothesis="H0p")) == crosses


@either_side("n", 11, 12)
def test_three_subjects_in_a_stratum(n, crosses):
    population = npf.assume({(g, s): norm(g) for g, s in np.ndindex(2, 4)}, factors=["g", "s"])
    assert (OFF in warning_at("y ~ g | s", population, n)) == crosses


@either_side("n", 19, 20)
def test_ten_subjects_in_a_stratum_with_visits(n, crosses):
    cells = {(s, t): norm(t) for s, t in np.ndindex(2, 2)}
    population = npf.assume(cells, factors=["s", "t"], within="t")
    assert (OFF in warning_at("y ~ t | s", population, n)) == crosses


@either_side("n", 18, 20)
def test_ten_small_strata(n, crosses):
    assert (OFF in warning_at("y ~ g | s", sites(30, 1), n)) == crosses  # two in a stratum


@either_side("n", 19, 20)
def test_twenty_small_strata_for_a_variance(n, crosses):
    assert (OFF in warning_at("y ~ g * b | s", sites(30, 1), n, term="g")) == crosses


@either_side("lost", 1, 0)
def test_a_pilots_strata_are_small_under_four_subjects_of_a_group(lost, crosses):
    plan = npf.power("y ~ g | s", sites(10, 2)[lost:], 60)
    assert ("as many strata" in plan.report()) == crosses


@pytest.mark.parametrize(
    ("commonest", "n", "warns"),
    [(0.9, 49, True), (0.9, 51, False), (0.61, 12, True), (0.59, 12, False)],
)
def test_five_others_beside_a_value_of_60_percent(commonest, n, warns):
    grades = {"old": [commonest, 1 - commonest], "new": [0.5, 0.5]}
    warning = warning_at("y ~ g", npf.assume(grades, factors="g"), n)
    assert ("differ from the commonest" in warning) == warns


@either_side("level", 0.076, 0.074)
def test_a_level_of_one_and_a_half_times_alpha(level, crosses, monkeypatch):
    monkeypatch.setattr(Study, "predicted", lambda self, n, strength=1: 0.8 if strength else level)
    assert ("without any effect" in warning_at("y ~ g", TWO, 30)) == crosses


@pytest.mark.parametrize(("shift", "pvalues"), [(0.066, (0.05, 0.06)), (0.069, (0.04, 0.05))])
def test_a_pilot_shows_its_effect_at_5_percent(shift, pvalues):
    pilot = groups(150, 151, shift=shift)
    pvalue = npf.rank_model("y ~ g", pilot).fit().ats().pvalue
    assert pvalues[0] < pvalue < pvalues[1]
    assert ("does not show" in warning_at("y ~ g", pilot, 100)) == (pvalue > 0.05)


@pytest.mark.parametrize(("n", "copies"), [(1250, 200), (1251, 199), (6000, 50)])
def test_a_pilot_of_over_2500_values_gets_fewer_copies(n, copies):
    plan = npf.power("y ~ g", groups(n, n, shift=0.2), 30)
    assert f"Of {copies} bootstrap copies of the pilot, the middle 80%" in plan.report()


@either_side("least", 6, 5)
def test_a_simple_allocation_is_kept_exactly(least, crosses):
    first, second = npf.sample_size("y ~ g", TWO, allocation=[least, least + 1]).n
    assert (first * (least + 1) != second * least) == crosses
