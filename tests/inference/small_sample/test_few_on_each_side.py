"""Contrasts of so few subjects that chance often sets their two sides apart."""

from itertools import combinations

import numpy as np
import pytest
from sides import auto, says

NOTE = "one side often lies wholly above"
CALLS = {
    "slice": lambda res: res.ats("a", by="b"),
    "wald": lambda res: res.wald("a", by="b"),
    "pattern": lambda res: res.trend_test(at={"b": 0}, alternative="two-sided"),
}


def beside_a_higher_slice(earlier, later):
    a = np.repeat([0, 1], [len(earlier), len(later)])
    y = np.array([*earlier, *later])
    data = {"a": np.tile(a, 2), "b": np.repeat([0, 1], len(a)), "y": np.append(y, y + 100)}
    return auto("y ~ trend(a) * b", data)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("n", "m"), [(3, 3), (2, 4), (3, 4)])
def test_the_level_over_all_orders_of_a_slice(n, m, call):
    values = range(n + m)
    pvalues = []
    for earlier in combinations(values, n):
        res = beside_a_higher_slice(earlier, sorted(set(values) - set(earlier)))
        pvalues.append(np.ravel(CALLS[call](res).pvalue)[0])
    assert np.mean(np.array(pvalues) <= 0.05) == pytest.approx(2 / 35 if n + m == 7 else 0)


@pytest.mark.parametrize("call", CALLS)
def test_the_result_says_why_it_finds_nothing(call):
    assert says(CALLS[call](beside_a_higher_slice([1, 2, 3], [4, 5, 6])), NOTE)
    assert not says(CALLS[call](beside_a_higher_slice([1, 2, 3, 4], [5, 6, 7, 8])), NOTE)


def test_values_of_other_cells_in_between_are_evidence():
    data = {"a": [0, 0, 0, 1, 1, 1] * 2, "b": [0] * 6 + [1] * 6}
    data["y"] = [1, 2, 3, 10, 11, 12, 4, 6, 8, 5, 7, 9]
    assert auto("y ~ a * b", data).ats("a", by="b").pvalue.iloc[0] < 0.02


def test_three_against_three_is_no_finding_of_a_t_test():
    res = auto("y ~ g", {"g": [0, 0, 0, 1, 1, 1], "y": range(6)})
    assert res.t_test({0: -1, 1: 1}, "g").pvalue > 0.1
