"""Quantiles invert SciPy's tails, also at the levels of a screen of many endpoints."""

import numpy as np
import pytest
from scipy import stats

from nparfactorial.numerics.tails import f_isf


@pytest.mark.parametrize("probability", [0.9, 0.05, 1e-8, 1e-17, 1e-40])
def test_the_f_quantile_has_the_tail_that_was_asked_for(probability):
    df_num, df_denom = np.meshgrid([1, 2.7, 40], [1, 4.5, 998, 1e6])
    quantile = f_isf(probability, df_num, df_denom)
    tail = stats.f.sf(quantile, df_num, df_denom)
    np.testing.assert_allclose(tail, probability, rtol=1e-6)
    limit = f_isf(probability, 3, np.inf)
    np.testing.assert_allclose(stats.chi2.sf(3 * limit, 3), probability, rtol=1e-6)
