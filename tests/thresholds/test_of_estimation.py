"""Ties, strata and imputation: docs/reference/data.md, methods.md and dropout.md."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sides import auto, either_side, groups, says, warning_of

import nparfactorial as npf

STRAINED = "removes only part of the bias"


@either_side("gap", 0.9e-12, 1.1e-12)
def test_ties_within_rounding_error(gap, crosses):
    data = {"g": [0, 0, 1, 1], "y": [0.1, 0.7, 0.7 * (1 + gap), 0.9]}
    assert (npf.rank_model("y ~ g", data).fit().ranks.nunique() == 3) == crosses


@pytest.mark.parametrize(
    ("n_strata", "n", "are_units"), [(8, 9, True), (7, 9, False), (8, 10, False)]
)
def test_eight_strata_with_under_ten_subjects_are_the_units(n_strata, n, are_units):
    data = pd.DataFrame(np.ndindex(n_strata, n, 2), columns=["s", "id", "t"])
    data["id"] += n * data["s"]
    data["y"] = np.random.default_rng(0).normal(size=len(data))
    res = npf.rank_model("y ~ t | s", data, subject="id").fit()
    assert res._fit.estimator.traits.strata_are_units == are_units


@either_side("n", 61, 60)
def test_a_summary_remarks_on_cells_of_over_twice_the_size(n, crosses):
    summary = npf.rank_model("y ~ g", groups(30, n)).fit().summary()
    assert ("differ much in size" in summary.as_text()) == crosses


@either_side("limit", 26, 25)
def test_a_limit_may_hide_a_quarter_of_the_values(limit, crosses):
    values = [f"<{limit + 0.5}", *map(str, range(1, 101))]
    data = {"y": values, "g": np.arange(101) % 2}
    assert ("hides much" in warning_of(lambda: npf.rank_model("y ~ g", data))) == crosses


def imputed(n, lost, tied=0.0):
    """Of n subjects, so many miss the second of two visits."""
    data = pd.DataFrame(np.ndindex(n, 2), columns=["id", "t"])
    data = data[(data["t"] == 0) | (data["id"] >= lost)]
    shares = (np.random.default_rng(0).permutation(len(data)) + 0.5) / len(data)
    data = data.assign(y=shares.clip(tied))
    return npf.rank_model("y ~ t", data, subject="id", missing="impute").fit()


@pytest.mark.parametrize(
    ("n", "lost", "tied", "warns"),
    [
        (100, 51, 0, True),  # over half
        (100, 50, 0, False),
        (14, 5, 0, True),  # under 10 values are left
        (15, 5, 0, False),
        (100, 21, 0.8, True),  # over a fifth of a nearly constant endpoint
        (100, 20, 0.8, False),
        (100, 30, 0.56, True),  # what counts as nearly constant
        (100, 30, 0.54, False),
    ],
)
def test_strained_imputation(n, lost, tied, warns):
    assert (STRAINED in warning_of(imputed(n, lost, tied).ats)) == warns


@either_side("left", 3, 4)
def test_imputing_needs_four_values(left, crosses):
    with pytest.raises(npf.DesignError, match="Imputing needs") if crosses else nullcontext():
        assert STRAINED in warning_of(imputed(8, 8 - left).ats)


def test_there_are_25_imputations():
    assert says(imputed(60, 6).ats(), "over 25 imputations")


@either_side("shift", 0.2, 0.15)
def test_a_covariate_that_differs_at_the_5_percent_level(shift, crosses):
    data = groups(25, 25, shift=shift).assign(z=lambda d: np.sin(d.index))
    ranks = data["y"].rank().to_numpy().reshape(2, -1)
    assert (stats.f_oneway(*ranks).pvalue <= 0.05) == crosses
    assert says(auto("z ~ g + covariate(y)", data).ats(), "groups differ in") == crosses


@either_side("outlier", 1.55, 1.45)
def test_a_residual_counts_up_to_three_times_the_median(outlier, crosses):
    rng = np.random.default_rng(0)
    data = groups(100, 100).assign(x=rng.normal(size=200))
    errors = 2 * data["y"] - 1  # their median size is 1/2

    def limits(greatest):
        values = errors.mask(errors.index == 99, greatest)
        res = npf.rank_model("y ~ g + numeric(x)", data.assign(y=values)).fit()
        return res.differences("g").table[["lower", "upper"]].to_numpy()

    assert np.allclose(limits(outlier), limits(100), rtol=0, atol=1e-9) == crosses


@either_side("reach", 0.29, 0.31)
def test_ties_pin_an_interval_below_a_third_of_a_means_width(reach, crosses):
    values = np.r_[np.repeat([-1, 1], 25), np.repeat(np.linspace(-reach, reach, 10), 5)]
    res = npf.rank_model("y ~ g", groups(100, 100).assign(y=np.tile(values, 2))).fit()
    with pytest.warns(npf.RankWarning, match="next to no width") if crosses else nullcontext():
        upper = res.differences("g").table["upper"].item()
    assert (upper < 1.96 * values.std() * np.sqrt(2 / 100) / 3) == crosses
