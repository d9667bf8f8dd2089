"""Condensed influences, against those of every single row."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import nparfactorial as npf
from nparfactorial.estimation.cells import influence, large_cells

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")


def answers(formula, data, effect, condenses):
    with (
        mock.patch.object(influence, "has_large_cells", lambda sample: condenses),
        mock.patch.object(large_cells, "_TABLE_ENTRIES", 1),
    ):
        res = npf.rank_model(formula, data).fit(effect=effect, hypothesis="H0p")
        return res.cov_params(), res.ats().table, res.effects(inference="auto")


@given(
    st.integers(0, 2**32),
    st.sampled_from(["y ~ a * b", "y ~ a | b", "y ~ a", "y ~ b + b:a"]),
    st.sampled_from(["weighted", "unweighted"]),
    st.sampled_from([0.3, 3, 1e6]),
    st.sampled_from([0, 2, 100]),
)
def test_the_same_as_row_by_row(seed, formula, effect, fineness, distance):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {"a": rng.choice(3, 900, p=[0.1, 0.3, 0.6]), "b": rng.integers(2, size=900)}
    )
    data["y"] = ((rng.normal(size=900) + distance * (data["a"] == 2)) * fineness).round()
    for short, long in zip(
        *(answers(formula, data, effect, c) for c in (True, False)), strict=True
    ):
        assert_allclose(short, long, rtol=1e-7, atol=1e-15)
        assert_array_equal(short.to_numpy().diagonal() == 0, long.to_numpy().diagonal() == 0)


def test_two_large_samples_have_brunner_and_munzels_variance():
    rng = np.random.default_rng(1)
    x, y = rng.poisson(3, 4000), rng.poisson(3.1, 2500)
    data = {"y": np.append(x, y), "g": np.repeat([0, 1], [4000, 2500])}
    res = npf.rank_model("y ~ g", data).fit(hypothesis="H0p")
    assert large_cells.has_large_cells(res._fit.estimator._sample)
    assert_allclose(res.t_test([-1, 1]).tvalue, stats.brunnermunzel(x, y).statistic)
