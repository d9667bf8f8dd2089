"""The one step from an estimate to its statistic, limits and p-value."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.proportion import proportion_confint, proportions_ztest

from nparfactorial.inference.wald_step import IDENTITY, Fisher, Logit, Wald, Wilson

SHARES = st.floats(0.05, 0.95)
LINKS = st.sampled_from([IDENTITY, Logit(), Logit(-1.0, 2.0), Fisher(np.array(1.5))])


@given(SHARES, st.floats(0.005, 0.05), st.sampled_from([5, 30, np.inf]), LINKS)
def test_a_limit_taken_as_the_null_value_has_the_pvalue_alpha(estimate, se, df, link):
    given = (np.array(estimate), np.array(se), df)
    lower, upper = Wald(*given, 0.5, link).interval(0.1)
    assert lower < estimate < upper
    assert_allclose(Wald(*given, lower, link).pvalues(), 0.1)
    assert_allclose(Wald(*given, lower, link).pvalues(1), 0.05)
    assert_allclose(Wald(*given, upper, link).pvalues(-1), 0.05)


@given(SHARES, LINKS)
def test_a_link_has_its_own_derivative_and_inverse(x, link):
    x = np.array(x)
    assert_allclose(link.inverse(link(x)), x)
    assert_allclose((link(x + 1e-6) - link(x - 1e-6)) / 2e-6, link.derivative(x), rtol=1e-6)


@pytest.mark.parametrize("null", [0.0, 0.3])
def test_without_a_link_it_is_the_t_test(null):
    values = np.random.default_rng(0).normal(size=12)
    ours = Wald(values.mean(), stats.sem(values), 11, null)
    theirs = stats.ttest_1samp(values, null)
    assert_allclose([ours.statistic, ours.pvalues()], theirs)
    assert_allclose(ours.interval(0.05), theirs.confidence_interval())


@given(st.integers(0, 20), SHARES)
def test_wilson(events, null):
    ours = Wilson(np.array(events / 20), np.array(20.0), np.inf, null)
    assert_allclose(ours.interval(0.05), proportion_confint(events, 20, 0.05, "wilson"), atol=1e-12)
    theirs = proportions_ztest(events, 20, null, prop_var=null)
    assert_allclose([ours.statistic, ours.pvalues()], theirs, atol=1e-12)


def test_an_estimate_at_the_end_of_its_range_keeps_its_own_scale():
    pivot = Wald(np.array([1.0, 0.8]), np.array([0.1, 0.0]), np.inf, 0.5, Logit())
    assert_allclose(pivot.statistic, [5, np.nan])
