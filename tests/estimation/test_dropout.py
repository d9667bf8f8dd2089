"""The warning on values whose absence depends on the visit before."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import study
from scipy import stats

import nparfactorial as npf

DATA = study(1, sizes=(40, 40), visits=3, digits=3).sort_values(["id", "t"])
FIRST = DATA.groupby("id")["y"].transform("first")


def fit(data, formula="y ~ g * t", **options):
    return npf.rank_model(formula, data, subject="id", **options).fit()


def test_two_visits_give_the_mann_whitney_test_of_those_who_leave():
    data = DATA[(DATA["t"] < 2) & (DATA["g"] == 0)]
    first = data[data["t"] == 0]
    leaves = first["y"] + first["z"] > 1
    gone = data["id"].isin(first["id"][leaves]) & (data["t"] == 1)
    (found,) = fit(data[~gone], "y ~ t")._fit.cautions
    expected = stats.mannwhitneyu(
        first["y"][leaves], first["y"][~leaves], False, method="asymptotic"
    )
    effect = expected.statistic / leaves.sum() / (~leaves).sum()
    assert_allclose(
        [found.effect, found.pvalue, found.missed], [effect, expected.pvalue, gone.sum()]
    )


@pytest.mark.parametrize("missing", ["available", "drop"])
@pytest.mark.parametrize(
    "labels", [(0, 1, 2), ("Baseline", "Week 8", "Month 3"), ("in", "on", "end")]
)
def test_every_result_warns_once(missing, labels):
    data = DATA[(FIRST < 0.8) | (DATA["t"] == 0)].assign(t=lambda d: np.array(labels)[d["t"]])
    res = fit(data, missing=missing)
    for call in (res.ats, res.conf_int, lambda: res.posthoc("t", inference="auto")):
        with pytest.warns(npf.RankWarning, match="higher values of 'y'") as caught:
            call()
        assert len(caught) == 1
    assert " ".join(str(res.summary()).split()).count("Subjects that miss") == 1


def test_arms_that_lose_opposite_ends_do_not_cancel():
    extreme = np.where(DATA["g"] == 0, FIRST > 0.8, FIRST < -0.8)
    with pytest.warns(npf.RankWarning, match="Subjects that miss"):
        fit(DATA[~extreme | (DATA["t"] == 0)]).ats()


def test_gaps_at_random_rarely_warn():
    rng = np.random.default_rng(0)
    samples = (DATA[rng.random(len(DATA)) < 0.8] for _ in range(200))
    assert pd.Series([bool(fit(data)._fit.cautions) for data in samples]).mean() < 0.08


def test_the_summary_names_the_assumption_and_the_smallest_cell():
    text = " ".join(str(fit(DATA[(DATA["t"] < 2) | (DATA["id"] % 40 < 3)]).summary()).split())
    assert "assumed to be missing completely at random" in text
    assert "as few as 3 subjects" in text
