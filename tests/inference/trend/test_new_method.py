"""A directional method needs one function and one record; the package does the rest."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import arrangements, study
from scipy import stats

import nparfactorial as npf
from nparfactorial.inference.methods import METHODS, ONE_WAY
from nparfactorial.inference.trend.interface import Directional
from nparfactorial.inference.trend.linear import linear_statistics


def top_against_rest(context):
    layout = context.one_way.layout
    is_top = layout.cell_level[:, None] == layout.n_levels - 1
    return linear_statistics(context, is_top.astype(float), context.one_way.scores())


@pytest.mark.slow
def test_a_toy_method_gets_every_kind_of_test(monkeypatch):
    toy = Directional("toy", "Top-dose test", top_against_rest, needs=ONE_WAY)
    monkeypatch.setitem(METHODS, toy.name, toy)
    data = study(1, sizes=(4, 3, 4), digits=6)
    res, top = npf.rank_model("y + z ~ trend(g)", data).fit(), (data["g"] == 2).to_numpy()
    ranks = data[["y", "z"]].rank().to_numpy()
    total = ranks.sum(axis=1)
    joint = stats.norm.sf(np.sqrt(len(top) - 1) * stats.pearsonr(total, top * 1.0)[0])
    exact = np.mean([total @ drawn >= total @ top for drawn in arrangements(top * 1)])
    alone = stats.mannwhitneyu(ranks[top], ranks[~top], False, "greater", method="asymptotic")[1]

    assert_allclose(res.trend_test("toy").pvalue, joint)
    assert_allclose(res.trend_test("toy", inference="exact").pvalue, exact)
    assert_allclose(res.trend_test("toy", inference="permutation", rng=1).pvalue, exact, atol=0.015)
    assert_allclose(res.closed_test("toy").table["pvalue_adj"], np.maximum(alone, joint))
    assert str(res.trend_test("toy")).startswith("Top-dose test for a trend")
    assert f"p = {joint:.4f}" in res.trend_test("toy").report()
