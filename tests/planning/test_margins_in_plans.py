"""Plans for non-inferiority and equivalence."""

import numpy as np
import pytest
from scipy import special, stats

import nparfactorial as npf

GRADES = npf.assume({"old": [0.2, 0.5, 0.3], "new": [0.15, 0.5, 0.35]}, factors="arm")


def test_the_size_for_a_margin_by_hand():
    distance = special.logit(0.6) / 4
    each = (stats.norm.isf(0.05) + stats.norm.isf(0.2)) ** 2 / (6 * distance**2)
    plan = npf.sample_size(effect=0.5, null=0.4, alternative="greater")
    assert plan.unrounded == pytest.approx(2 * each)
    assert plan.n.tolist() == [np.ceil(each)] * 2
    assert "non-inferiority" in plan.report()
    assert "above 0.4" in plan.report()


@pytest.mark.slow
@pytest.mark.parametrize(
    "margin", [{"null": 0.42, "alternative": "greater"}, {"null": (0.35, 0.68)}]
)
def test_the_formula_has_the_power_of_the_test(margin):
    predicted = npf.power("y ~ arm", GRADES, n=60, **margin).power
    simulated = npf.power("y ~ arm", GRADES, n=60, method="simulation", **margin).power
    assert 0.5 < predicted < 0.95
    assert predicted == pytest.approx(simulated, abs=0.04)


def test_refusals():
    with pytest.raises(npf.DesignError, match="wrong side of a margin"):
        npf.sample_size(effect=0.3, null=0.4, alternative="greater")
    with pytest.raises(npf.DesignError, match="Pass test='mann-whitney'"):
        npf.sample_size("y ~ arm", GRADES, null=0.4, test="ats")
