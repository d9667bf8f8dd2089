"""Westfall and Young's p-values, against their definition."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import arrangements, screen

import nparfactorial as npf
from nparfactorial.inference.multiplicity.step_down import _reach_by_step
from nparfactorial.inference.trend import pair_signs

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")


@given(st.integers(1, 900), st.floats(0, 3), st.floats(0, 5), st.booleans())
def test_the_open_steps_suffice(count, shared, effect, has_gaps):
    rng = np.random.default_rng(count)
    drawn = (rng.normal(size=(6, count)) + shared * rng.normal(size=(6, 1))).round(1)
    drawn[has_gaps & (rng.random(drawn.shape) < 0.001)] = np.nan
    strengths = (rng.normal(size=count) + effect * (rng.random(count) < 0.2)).round(1)
    chain = np.argsort(-strengths)
    largest = np.transpose([drawn[:, chain[step:]].max(axis=1) for step in range(count)])
    found = np.empty(drawn.shape, bool)
    _reach_by_step(drawn, chain, strengths[chain], found)
    assert_array_equal(found, ~(largest < strengths[chain]))


def step_down(observed, drawn):
    order = np.argsort(-observed.round(10), kind="stable")
    steps = [
        (drawn[:, order[at:]].max(axis=1) >= observed[j] - 1e-9).mean()
        for at, j in enumerate(order)
    ]
    return np.maximum.accumulate(steps)[np.argsort(order)]


def correlations(ranks, g):
    return abs(np.corrcoef(g, ranks.T)[0, 1:])


def anova_type(ranks, g):
    groups = [np.ma.masked_invalid(ranks[g == level]) for level in np.unique(g)]
    means = np.array([own.mean(axis=0) for own in groups])
    variances = [own.var(axis=0, ddof=1) / own.count(axis=0) for own in groups]
    return means.var(axis=0, ddof=1) / np.mean(variances, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options", "statistic", "gaps"),
    [
        ("linear-rank", {"alternative": "two-sided"}, correlations, 0),
        ("ats", {}, anova_type, 0),
        ("ats", {}, anova_type, 25),
    ],
)
def test_the_adjusted_pvalues_are_those_of_the_definition(method, options, statistic, gaps):
    rng, g = np.random.default_rng(0), np.repeat([0, 1, 2], [3, 3, 4])
    values = pd.DataFrame((rng.normal(size=(10, 40)) + g[:, None] * np.linspace(0, 3, 40)).round(1))
    values = values.mask((np.arange(10)[:, None] == np.arange(40) % 10) & (np.arange(40) < gaps))
    ranks = values.rank().to_numpy()
    drawn = np.array([statistic(ranks, labels) for labels in arrangements(g)])
    expected = step_down(statistic(ranks, g), drawn)
    data = values.add_prefix("e").assign(g=g, e40=1.0)
    res = npf.rank_model("columns('e*') ~ trend(g)", data).fit()
    exact = res.closed_test(method, combine="max", inference="exact", **options).table
    assert_allclose(exact["pvalue_adj"], [*expected, np.nan])
    assert 0 < exact["reject"].sum() < 30
    random = res.closed_test(method, combine="max", inference="permutation", rng=1, **options).table
    assert_allclose(random["pvalue_adj"], exact["pvalue_adj"], atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("right", "model", "method", "inference"),
    [
        *(
            ("trend(g)", {}, m, "permutation")
            for m in (None, "obrien", "jonckheere", "tsai-koziol")
        ),
        ("umbrella(g) | s", {}, None, "permutation"),
        ("trend(g)", {}, None, "auto"),
        ("g | s", {}, None, None),
        ("trend(g)", {"subject": "id"}, None, "wild"),
        ("g", {"subject": "id"}, None, None),
    ],
)
def test_thousands_of_endpoints_need_no_covariance(right, model, method, inference):
    data = screen(9000, sizes=(5, 4, 5), strata=2, visits=1 + bool(model))
    res = npf.rank_model(f"columns('e*') ~ {right}", data, **model).fit()
    closed = res.closed_test(method, combine="max", inference=inference, n_resamples=49, rng=0)
    table = closed.table.dropna()
    assert len(table) > 8000 and (table["pvalue_adj"] >= table["pvalue"]).all()
    assert table["pvalue_adj"].min() < 1 and len(closed.intersections) == len(table)
    assert len(str(closed).splitlines()) < 40 and len(closed.report()) < 250
    assert_array_equal(closed.plot().lines[1].get_ydata(), np.sort(table["pvalue_adj"]))


@pytest.mark.parametrize("call", ["ats", "wald", "trend_test", "closed_test", "cov_params"])
def test_joint_tests_of_thousands_are_refused_with_the_way_out(call):
    res = npf.rank_model("columns('e*') ~ trend(g)", screen(9000)).fit()
    with pytest.raises(npf.DesignError, match=r"by_endpoint=True|combine='max'"):
        getattr(res, call)()


@pytest.mark.parametrize("align", [False, True])
@pytest.mark.parametrize(
    ("method", "right"),
    [
        ("jonckheere", "trend(g) | s"),
        ("tsai-koziol", "trend(g) | s"),
        ("mack-wolfe", "umbrella(g) | s"),
    ],
)
def test_products_of_pairs_equal_their_running_sums(method, right, align, monkeypatch):
    res = npf.rank_model(f"columns('e*') ~ {right}", screen(40, strata=2)).fit(align=align)
    options = {"combine": "max", "inference": "permutation", "n_resamples": 199, "rng": 0}
    products = res.closed_test(method, **options).table
    monkeypatch.setattr(pair_signs, "_MANY_ENDPOINTS", 41)
    pd.testing.assert_frame_equal(products, res.closed_test(method, **options).table)


@pytest.mark.parametrize("right", ["trend(g)", "trend(g) | s"])
def test_the_gaps_of_many_endpoints_move_with_their_rows(right):
    rng, g, s = np.random.default_rng(0), np.tile([0, 0, 1, 2], 2), np.repeat([0, 1], 4)
    values = pd.DataFrame(rng.normal(size=(8, 40)) + g[:, None] * np.linspace(0, 4, 40))
    values = values.mask(np.arange(8)[:, None] == np.arange(40) % 13)
    block = s * ("|" in right)
    by_block = values.groupby(block)
    scores = (by_block.rank() / (by_block.transform("count") + 1) - 0.5).fillna(0).to_numpy()
    drawn = np.array(
        [d for d in arrangements(g) if (np.sort(block * 3 + d) == np.sort(block * 3 + g)).all()]
    )
    deviation = (drawn @ scores).std(axis=0)
    expected = step_down(g @ scores / deviation, drawn @ scores / deviation)
    data = values.add_prefix("e").assign(g=g, s=s, e40=np.nan)
    res = npf.rank_model(f"columns('e*') ~ {right}", data).fit()
    closed = res.closed_test("linear-rank", combine="max", inference="exact")
    assert_allclose(closed.table["pvalue_adj"], [*expected, np.nan])
