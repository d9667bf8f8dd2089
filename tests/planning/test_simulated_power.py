"""A simulation runs the real test on the planned design, the same way on every run."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nparfactorial as npf
from nparfactorial.planning import planned_tests
from nparfactorial.resampling import progress

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
EVENTS = npf.assume({"a": [0.9, 0.1], "b": [0.5, 0.5]}, factors="g")
DOSES = npf.assume({dose: stats.norm(0.5 * dose) for dose in range(3)}, factors="dose")
ROOF = npf.datasets.load("roof")


@pytest.fixture
def designs(monkeypatch):
    """Those that the ANOVA-type test is run on."""
    seen, run = [], planned_tests.AnovaType.run
    monkeypatch.setattr(
        planned_tests.AnovaType, "run", lambda s, f, p: seen.append(f.design) or run(s, f, p)
    )
    return seen


@pytest.mark.slow
@pytest.mark.parametrize(("test", "inference"), [("ats", None), ("homogeneity", "auto")])
def test_power_is_that_of_all_tables_of_events(test, inference):
    n, exact = 8, 0.0
    for first, second in np.ndindex(n + 1, n + 1):
        data = {
            "g": np.repeat(["a", "b"], n),
            "y": np.r_[np.arange(n) < first, np.arange(n) < second],
        }
        res = npf.rank_model("y ~ g", data).fit()
        pvalue = (res.ats if test == "ats" else res.homogeneity_test)(inference=inference).pvalue
        exact += (pvalue <= 0.05) * stats.binom.pmf([first, second], n, [0.1, 0.5]).prod()
    plan = npf.power(
        "y ~ g", EVENTS, n, test=test, inference=inference, method="simulation", n_resamples=800
    )
    assert plan.power == pytest.approx(exact, abs=3 * plan.power_se)
    wilson = stats.binomtest(round(800 * plan.power), 800).proportion_ci(method="wilson")
    assert plan.table[["lower", "upper"]].iloc[0].tolist() == pytest.approx(list(wilson))


def test_a_study_has_the_planned_sizes_and_dropout(designs):
    options = {"allocation": {"D2": 2, "D0": 1, "D1": 1}, "dropout": {"D0": 0, "D1": 0.6, "D2": 0}}
    simulate = {"method": "simulation", "n_resamples": 100}
    npf.power(
        "vitality ~ area * year", ROOF, 20, subject="tree", term="area", **options, **simulate
    )
    drawn = [design for design in designs if design.n_subjects == 80]
    assert len(drawn) == 100
    sizes = np.mean([design.cell_sizes[0] for design in drawn], axis=0)
    assert sizes == pytest.approx([20] * 5 + [16, 12, 8] + [40] * 4, abs=0.7)


def test_strata_keep_their_shares_and_blocks_grow_in_number(designs):
    trial, simulate = npf.datasets.load("dose_trial"), {"method": "simulation", "n_resamples": 1}
    npf.power("endpoint1 ~ dose | stratum", trial, 20, strata=[2, 1, 1], **simulate)
    (drawn,) = (design for design in designs if design.nobs == 80)
    assert np.bincount(drawn.stratum).tolist() == [40, 20, 20]
    plan = npf.power("vitality ~ year | tree", ROOF, 100, **simulate)
    (drawn,) = (design for design in designs if design.nobs == 400)
    assert drawn.n_strata == 100 and "in 100 strata" in str(plan)


@pytest.mark.slow
def test_only_the_seed_changes_a_result():
    def power(**more):
        options = {"inference": "permutation", "n_resamples": 60}
        return npf.power("y ~ trend(dose)", DOSES, [5, 8, 11], **options, **more).table

    pd.testing.assert_frame_equal(power(), power(n_jobs=2))
    assert not power(rng=1).equals(power())


@pytest.mark.slow
def test_a_simulated_size_is_the_first_that_reaches_the_power():
    options = {"test": "obrien", "n_resamples": 200}
    plan = npf.sample_size("y ~ trend(dose)", DOSES, **options)
    n = plan.n.min()
    fewer, enough = npf.power("y ~ trend(dose)", DOSES, [n - 1, n], **options).power
    assert fewer < 0.8 <= enough == plan.power
    assert plan.method == "simulation" and "no formula for test='obrien'" in plan.notes[0]


@pytest.mark.slow
def test_a_size_is_found_where_a_similar_test_has_no_power():
    cells = {g: {"u": stats.norm(g), "v": stats.norm(-g)} for g in (0, 1)}
    population = npf.assume(cells, factors="g")
    with pytest.raises(npf.DesignError, match="No sample size"):
        npf.sample_size("u + v ~ trend(g)", population)
    plan = npf.sample_size("u + v ~ trend(g)", population, combine="max", n_resamples=100)
    assert 12 <= plan.n.min() <= 24


def test_studies_without_a_pvalue_are_counted_and_told():
    with pytest.warns(npf.RankWarning, match="give no p-value.*first was refused"):
        plan = npf.power("y ~ g", EVENTS, 3, dropout=0.5, n_resamples=100)
    assert plan.power < 0.2


def test_a_long_simulation_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SILENT_SECONDS", -1)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True, raising=False)
    npf.power("y ~ dose", DOSES, 12, method="simulation", n_resamples=60)
    assert "Simulating n = 12" in capsys.readouterr().err
