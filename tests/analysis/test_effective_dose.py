"""The minimum effective dose of each endpoint, and of endpoints that oppose each other."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import study

import nparfactorial as npf

DOSE = np.repeat(range(4), 10)
NOISE = np.random.default_rng(0).normal(size=(3, 40))
TOXICITY = pd.DataFrame(
    {"dose": DOSE, "up": 3 * DOSE + NOISE[0], "down": NOISE[1] - 3 * (DOSE == 3), "flat": NOISE[2]}
)


def each(formula, data, alternative="two-sided", inference="asymptotic", **options):
    res = npf.rank_model(formula, data, **options).fit(inference=inference)
    return res.closed_test(over="levels", alternative=alternative, by_endpoint=True)


def test_each_endpoint_has_its_own_dose():
    test = each("up + down + flat ~ trend(dose)", TOXICITY)
    assert test.minimum_effective_dose.to_dict() == {"up": 1, "down": 3, "flat": None}
    assert "1 for up, 3 for down, none for flat" in str(test)
    assert "dose was 1 for up (adjusted p < .001), 3 for down" in test.report("apa")
    assert "none for flat (p = .367 at 3)" in test.report("apa")
    assert test.plot().get_yticklabels()


@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@pytest.mark.parametrize("inference", ["asymptotic", "auto"])
@pytest.mark.parametrize("missing", [0, 0.15])
@pytest.mark.parametrize(
    ("right", "layout", "options"),
    [
        ("trend(g)", {}, {}),
        ("trend(g) | s", {"strata": 2}, {}),
        ("trend(g) + covariate(x)", {}, {}),
        ("trend(t)", {"visits": 4}, {"subject": "id"}),
    ],
)
def test_it_is_the_result_of_a_fit_of_its_own(right, layout, options, missing, inference):
    data = study(sizes=(9, 8, 10, 9), missing=missing, **layout)
    together = each(f"y + z ~ {right}", data, inference=inference, **options)
    for name in "yz":
        res = npf.rank_model(f"{name} ~ {right}", data, **options).fit(inference=inference)
        alone = res.closed_test(over="levels", alternative="two-sided")
        error = 0.03 if "pvalue_adj_se" in together.table or "pvalue_adj_se" in alone.table else 0
        columns = ["pvalue", "pvalue_adj"]
        assert_allclose(together.table.loc[name, columns], alone.table[columns], atol=error)


def test_many_endpoints_are_counted_and_keep_their_doses():
    genes = pd.DataFrame(np.random.default_rng(1).normal(size=(40, 60))).add_prefix("gene")
    genes["gene7"] += 4 * (DOSE >= 2)
    test = each("columns('gene*') ~ trend(dose)", genes.assign(dose=DOSE))
    assert len(test.minimum_effective_dose) == 60
    assert test.minimum_effective_dose["gene7"] == 2


@pytest.mark.parametrize("alternative", ["increasing", "two-sided"])
def test_opposed_endpoints_are_warned_of_when_taken_together(alternative):
    data = TOXICITY.assign(down=NOISE[1] - 3 * DOSE)
    res = npf.rank_model("up + down ~ trend(dose)", data).fit()
    with pytest.warns(npf.RankWarning, match="by_endpoint=True"):
        test = res.closed_test(over="levels", alternative=alternative)
    assert "none, for the endpoints taken together" in str(test)


def test_a_one_sided_test_says_that_the_data_point_the_other_way():
    with pytest.warns(npf.RankWarning, match="the other way in 'down'"):
        each("up + down ~ trend(dose)", TOXICITY, "increasing")
    with pytest.warns(npf.RankWarning, match="the other way"):
        npf.rank_model("down ~ trend(dose)", TOXICITY).fit().closed_test(over="levels")


def test_by_endpoint_is_only_for_levels():
    with pytest.raises(npf.DesignError, match="over='levels'"):
        npf.rank_model("up + down ~ trend(dose)", TOXICITY).fit().closed_test(by_endpoint=True)
