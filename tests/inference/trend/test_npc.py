"""The nonparametric combination against its definition, over every arrangement."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import arrangements, study
from scipy import stats

import nparfactorial as npf


@pytest.mark.parametrize("partial", ["rank", "mean", "ks"])
@pytest.mark.parametrize(
    ("splits", "combine"), [("iterated", "liptak"), ("fisher", "tippett"), ("tippett", "iterated")]
)
def test_nonparametric_combination_matches_the_definition(partial, splits, combine):
    data = study(7, sizes=(2, 3, 2))
    labels = np.array(list(arrangements(data["g"])))
    observed = (labels == data["g"].to_numpy()).all(axis=1).argmax()

    def two_sample(y, upper):
        if partial == "ks":
            return max((y[~upper] <= v).mean() - (y[upper] <= v).mean() for v in y)
        return (stats.rankdata(y) if partial == "rank" else y)[upper].mean()

    def level(t, less=0.5):
        return ((t >= t[:, None] - 1e-9).sum(axis=1) - less) / len(t)

    def join(columns, how):
        p = np.array([level(t) for t in columns])
        if how == "iterated":
            return join([join(columns, h) for h in ("tippett", "fisher", "liptak")], "fisher")
        return {
            "tippett": (1 - p).max(0),
            "fisher": -2 * np.log(p).sum(0),
            "liptak": stats.norm.isf(p).sum(0),
        }[how]

    values = {"y": data["y"].to_numpy(), "z": -data["z"].to_numpy(), "x": data["x"].to_numpy()}
    single = {
        e: join([np.array([two_sample(y, g > cut) for g in labels]) for cut in (0, 1)], splits)
        for e, y in values.items()
    }
    subsets = [s for size in (1, 2, 3) for s in combinations(values, size)]
    pvalues = {s: level(join([single[e] for e in s], combine), 0)[observed] for s in subsets}
    res = npf.rank_model("y + decreasing(z) + x ~ trend(g)", data).fit()
    options = {
        "partial": partial,
        "combine": combine,
        "combine_splits": splits,
        "inference": "exact",
    }
    assert_allclose(res.trend_test("npc", **options).pvalue, pvalues[subsets[-1]])
    expected = [max(p for s, p in pvalues.items() if e in s) for e in values]
    assert_allclose(res.closed_test("npc", **options).table["pvalue_adj"], expected)
