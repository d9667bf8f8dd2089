"""Plans for designs of the linear model, against simulations that are written out."""

import numpy as np
import pytest
from layouts import grid, subjects
from scipy.stats import norm
from sides import says

import nparfactorial as npf

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
RUNS = {"n_resamples": 60, "rng": 1}


def crossover(effect):
    cells = {
        (sequence, period, drug): norm(effect * (drug == "B") + 0.5 * period)
        for sequence in ("AB", "BA")
        for period, drug in enumerate(sequence)
    }
    return npf.assume(cells, factors=["seq", "period", "g"], within=["period", "g"], corr=0.6)


def blocks(count, effect, seed=0):
    rows = grid(block=count, g=4)
    noise = np.random.default_rng(seed).normal(size=len(rows))
    return rows.assign(y=effect * rows["g"] + np.sin(rows["block"]) + noise)


@pytest.mark.slow
def test_the_power_of_a_crossover_is_that_of_its_studies():
    rng = np.random.default_rng(0)
    rows = subjects(8, 8).rename(columns={"g": "seq"}).merge(grid(period=2), how="cross")
    rows["g"] = (rows["seq"] + rows["period"]) % 2
    found = []
    for _ in range(600):
        noise = 0.6**0.5 * rng.normal(size=16)[rows["id"]] + 0.4**0.5 * rng.normal(size=32)
        data = rows.assign(y=0.6 * rows["g"] + 0.5 * rows["period"] + noise)
        test = npf.rank_model("y ~ g + period + seq", data, subject="id").fit().ats("g")
        found.append(test.pvalue <= 0.05)
    plan = npf.power("y ~ g + period + seq", crossover(0.6), 8, term="g", n_resamples=600, rng=1)
    assert plan.nobs == 16
    assert plan.power == pytest.approx(np.mean(found), abs=0.08)


@pytest.mark.slow
def test_the_power_in_blocks_is_that_of_studies_of_the_pilots_blocks():
    pilot = blocks(60, 0.4)
    rng = np.random.default_rng(0)
    values = pilot["y"].to_numpy().reshape(60, 4)
    found = []
    for _ in range(600):
        data = grid(block=8, g=4).assign(y=values[rng.integers(60, size=8)].ravel())
        found.append(npf.rank_model("y ~ g + block", data).fit().ats("g").pvalue <= 0.05)
    plan = npf.power("y ~ g + block", pilot, 8, term="g", n_resamples=600, rng=1)
    assert plan.nobs == 32
    assert plan.power == pytest.approx(np.mean(found), abs=0.08)


def test_a_plan_says_that_it_is_simulated_and_has_no_formula():
    plan = npf.power("y ~ g + block", blocks(6, 0.8), 5, term="g", **RUNS)
    assert says(plan, "no formula for the linear model") and says(plan, "has no interval")
    assert "in a linear model of the ranks" in plan.report() and "in 5 blocks" in plan.report()
    with pytest.raises(npf.DesignError, match="the linear model"):
        npf.power("y ~ g + block", blocks(6, 0.8), 5, term="g", method="formula")


def test_the_sample_size_of_a_crossover_reaches_its_power():
    plan = npf.sample_size("y ~ g + period + seq", crossover(1.2), term="g", **RUNS)
    assert plan.power >= 0.8 and 3 <= plan.n.min() <= 8


def test_a_dose_as_a_number_is_not_taken_for_groups_in_silence():
    doses = npf.assume({dose: norm(dose / 4) for dose in (0, 1, 2, 4)}, factors=["dose"])
    with pytest.warns(npf.RankWarning, match=r"trend\(dose, scores='values'\)"):
        assert npf.power("y ~ numeric(dose)", doses, 12, **RUNS).nobs == 12
    assert npf.power("y ~ trend(dose, scores='values')", doses, 12).nobs == 48


def test_a_square_has_no_one_kind_of_block_to_add():
    square = blocks(4, 0.5).assign(col=lambda d: (d["g"] + d["block"]) % 4)
    with pytest.raises(npf.DesignError, match="write them after"):
        npf.power("y ~ g + row + col", square.rename(columns={"block": "row"}), 4, term="g")
