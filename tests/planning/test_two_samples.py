"""Sizes for two samples are those of other programs. The data are from Happ et al. (2019)."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nparfactorial as npf
from nparfactorial.planning import search

pytestmark = pytest.mark.filterwarnings("ignore:The pilot itself")

SEIZURES = np.array(
    [3, 3, 5, 4, 21, 7, 2, 12, 5, 0, 22, 4, 2, 12, 9, 5, 3, 29, 5, 7, 4, 4, 5, 8, 25, 1, 2, 12]
)
KIDNEYS = np.array([6.62, 6.65, 5.78, 5.63, 6.05, 6.48, 5.5, 5.37])
TIMES = np.array([315, 375, 356, 374, 412, 418, 445, 403, 431, 410, 391, 475, 379])


def pilot(first, second):
    return pd.DataFrame({"g": np.repeat([1, 2], [len(first), len(second)]), "y": [*first, *second]})


def graded(first, second):
    return npf.assume({1: first, 2: second}, factors="g")


EPILEPSY, KIDNEY = pilot(SEIZURES, SEIZURES // 2), pilot(KIDNEYS, KIDNEYS + 0.3)
MUCOSA = graded([0.8, 0.15, 0.05, 0], [0.6, 0.3125, 0.075, 0.0125])
ALBUMIN = graded([0.85, 0.1, 0.05], [0.9, 0.075, 0.025])
CYSTITIS = graded([0.01, 0.04, 0.2, 0.5, 0.2, 0.04, 0.01], [0.01, 0.03, 0.15, 0.35, 0.3, 0.1, 0.06])
AS_ROWS = {"null_variance": "pilot"}


def size(population, **options):
    return npf.sample_size("y ~ g", population, test="mann-whitney", **options)


@pytest.mark.parametrize(
    ("population", "options", "total"),
    [
        # R, WMWssp 0.5.3
        (EPILEPSY, {}, 46.577039412098),
        (MUCOSA, {}, 169.34603221),
        (MUCOSA, {"allocation": [3, 1], **AS_ROWS}, 231.578204102),
        (MUCOSA, {"allocation": [3, 1]}, 213.063851489),  # given 240 + 80 rows
        (KIDNEY, {}, 59.640680587),
        (CYSTITIS, {"alternative": "greater"}, 150.453658513),
        # statsmodels 0.15.0, samplesize_rank_compare_onetail
        (EPILEPSY, {"alternative": "less"}, 36.35548694582047),
        # R, rankFD 0.1.1, WMWSSP
        (KIDNEY, {"allocation": [1, 3], "alpha": 0.01, "power": 0.9, **AS_ROWS}, 153.1191929074),
    ],
)
def test_totals(population, options, total):
    plan = size(population, **options)
    assert plan.unrounded == pytest.approx(total, rel=1e-8)
    assert 0 <= plan.nobs - total < sum(options.get("allocation", [1, 1]))


@pytest.mark.parametrize(
    ("population", "power", "share", "total"),
    [
        (EPILEPSY, 0.8, 0.490479736859, 46.560175520251),
        (ALBUMIN, 0.9, 0.518961777744, 1749.760455835),
    ],
)
def test_best_allocation(population, power, share, total, monkeypatch):
    """R, WMWssp 0.5.3, WMWssp_minimize."""
    found, best = [], search.with_best_allocation
    monkeypatch.setattr(
        search, "with_best_allocation", lambda *a: found.append(best(*a)) or found[0]
    )
    plan = size(population, power=power, allocation="optimal", **AS_ROWS)
    ratio = found[0].enrolment.ratio
    assert ratio[0] / ratio.sum() == pytest.approx(share, abs=1e-6)
    assert plan.unrounded == pytest.approx(total, rel=1e-8)
    assert plan.n[1] == pytest.approx(share * total, abs=2)


def test_power():
    """R, WMWssp 0.5.3, WMWssp_maximize."""
    plan = npf.power("y ~ g", pilot(TIMES, TIMES - 20), n=56, test="mann-whitney")
    assert plan.power == pytest.approx(0.802280650293)


@pytest.mark.parametrize(
    ("options", "total"),
    [
        ({"effect": 0.75, "power": 0.9, "allocation": [1, 2]}, 63.044538368644),  # rankFD, noether
        ({"effect": 0.349, "probabilities": np.array([2, 2, 1, 1]) / 6}, 105.182615136),  # WMWssp
        ({"odds_ratio": 1.2, "probabilities": [0.1, 0.2, 0.4, 0.3]}, 3148.25839555),  # Hmisc 5.2-5
    ],
)
def test_an_effect_alone(options, total):
    assert npf.sample_size(**options).unrounded == pytest.approx(total, rel=1e-8)


def test_shifted_odds():
    """R, Hmisc 5.2-5, pomodm."""
    expected = [0.0526315789474, 0.1238390092879, 0.3619909502262, 0.4615384615385]
    assert npf.shift_odds([0.1, 0.2, 0.4, 0.3], 2) == pytest.approx(expected)


def test_dropout_divides_the_total():
    assert size(MUCOSA, dropout=0.2).unrounded == pytest.approx(169.34603221 / 0.8)
    assert npf.sample_size(effect=0.7, dropout=0.5).unrounded == pytest.approx(
        2 * npf.sample_size(effect=0.7).unrounded
    )


def test_scipys_distributions_give_their_effect():
    population = npf.assume({"a": stats.expon(), "b": stats.expon(scale=3)}, factors="g")
    assert size(population).effects.diff().iloc[1] + 0.5 == pytest.approx(0.75, abs=1e-3)
    counts = npf.assume({"a": stats.binom(2, 0.5), "b": stats.binom(2, 0.7)}, factors="g")
    listed = npf.assume({"a": [0.25, 0.5, 0.25], "b": [0.09, 0.42, 0.49]}, factors="g")
    assert size(counts).unrounded == pytest.approx(size(listed).unrounded)
