"""Limits of shifts without resampling, and the bootstrap's quick way to its medians."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import arrangements, study, walsh_median
from scipy import stats

import nparfactorial as npf
from nparfactorial.estimation.shift import recounting
from nparfactorial.inference.shift import exact_limits


def shift_of(earlier, later):
    data = {"g": [0] * len(earlier) + [1] * len(later), "y": [*earlier, *later]}
    return npf.rank_model("y ~ g", data).fit().shift()


def test_the_reaction_times_of_sas_npar1way():
    """Example "Hodges-Lehmann Estimation" in the SAS/STAT User's Guide."""
    first = np.repeat([1.94, 2.92, 3.27, 3.70, 3.74], [2, 4, 4, 2, 1])
    shift = shift_of(first, [3.27, 3.27, 3.27, 3.70, 3.70, 3.74])
    assert_allclose(shift.estimate, 0.35)
    assert_allclose(shift.conf_int(0.02, "moses"), [0, 0.82])
    assert_allclose(shift.conf_int(0.02, "exact"), [0, 1.33])


def test_hollander_and_wolfes_depression_scores_as_sas_gives_them():
    """SAS's output is from the CAMIS project's comparison of programs."""
    a = [1.83, 0.50, 1.62, 2.48, 1.68, 1.88, 1.55, 3.06, 1.30]
    shift = shift_of([0.878, 0.647, 0.598, 2.050, 1.060, 1.290, 1.060, 3.140, 1.290], a)
    assert_allclose(shift.conf_int(method="moses"), [-0.37, 1.183])
    assert_allclose(shift.conf_int(method="exact"), [-0.22, 1.082])


def van_elteren_pvalue(data, shift):
    """Twice the smaller tail, over all arrangements inside the strata."""
    ranks = (data["y"] - shift * data["g"]).groupby(data["s"]).rank()
    scores = (ranks / (ranks.groupby(data["s"]).transform("size") + 1)).to_numpy()
    gaps = np.array(list(arrangements(data["g"], data["s"]))) @ scores - scores @ data["g"]
    return 2 * min(np.mean(gaps >= -1e-9), np.mean(gaps <= 1e-9))


@pytest.mark.parametrize(("seed", "sizes"), [(0, (1, 1)), (1, (1, 2)), (2, (2, 1))])
def test_exact_limits_in_strata_are_where_the_enumerated_test_turns(seed, sizes, monkeypatch):
    data = study(seed, sizes=sizes, strata=3, digits=6)
    shift = npf.rank_model("y ~ g | s", data).fit().shift()
    limits = shift.conf_int(0.1, "exact")
    for limit, outwards in zip(limits, (-1e-7, 1e-7), strict=True):
        assert van_elteren_pvalue(data, limit + outwards) <= 0.1
        assert van_elteren_pvalue(data, limit - outwards) > 0.1
    monkeypatch.setattr(exact_limits, "_GRID", 37)
    coarse = shift.conf_int(0.1, "exact")
    assert coarse.lower <= limits.lower
    assert limits.upper <= coarse.upper


def test_exact_limits_reach_strata_of_many_sizes():
    shift = npf.rank_model("y ~ g | s", study(sizes=(3, 4), strata=14, digits=6)).fit().shift()
    assert_allclose(shift.conf_int(method="exact"), shift.conf_int(method="moses"), atol=0.02)


def test_exact_limits_beyond_reach_name_moses():
    with pytest.raises(npf.DesignError, match="method='moses'"):
        shift_of(np.arange(3000), np.arange(3000) + 0.5).conf_int(method="exact")


def paired(n, **options):
    data = study(n, sizes=(n,), visits=2, digits=6, **options)
    gaps = data.pivot(index="id", columns="t", values="y").diff(axis=1)[1].dropna().to_numpy()
    return npf.rank_model("y ~ t", data, subject="id").fit(), gaps


@pytest.mark.parametrize(("n", "missing"), [(6, 0), (13, 0), (30, 0.1)])
def test_paired_limits_are_where_scipys_signed_rank_test_turns(n, missing):
    res, gaps = paired(n, missing=missing)
    shift = res.shift()
    assert_allclose(shift.estimate, walsh_median(gaps))
    for limit, outwards in zip(shift.conf_int(method="exact"), (-1e-8, 1e-8), strict=True):
        outside, inside = (
            stats.wilcoxon(gaps - limit - step).pvalue for step in (outwards, -outwards)
        )
        assert outside <= 0.05 < inside
    n, means = len(gaps), np.sort(np.add.outer(gaps, gaps)[np.triu_indices(len(gaps))] / 2)
    place = int(len(means) / 2 - stats.norm.isf(0.025) * np.sqrt(n * (n + 1) * (2 * n + 1) / 24))
    assert_allclose(shift.conf_int(), [means[place - 1], means[-place]])
    assert ("Only one level occurs" in " ".join(shift.notes)) == bool(missing)


def test_the_paired_bootstrap_resamples_subjects():
    res, gaps = paired(12)
    rng = np.random.default_rng(0)
    theirs = np.round([walsh_median(rng.choice(gaps, len(gaps))) for _ in range(1000)], 9)
    assert stats.ks_2samp(theirs, res.shift(rng=1).replicates.round(9)).pvalue > 0.001
    assert paired(5)[0].shift().conf_int(method="exact") == (-np.inf, np.inf)
    with pytest.raises(npf.DesignError, match="without a method"):
        res.shift("rashid")


@given(
    seed=st.integers(0, 10**6),
    sizes=st.sampled_from([(2, 2), (1, 4), (7, 5), (60, 45)]),
    strata=st.integers(1, 3),
    digits=st.integers(-1, 3),
    reach=st.sampled_from([0.3, 5.0]),
)
@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
def test_recounting_gives_the_medians_of_the_listed_differences(seed, sizes, strata, digits, reach):
    data = study(seed, sizes=sizes, strata=strata, digits=3)
    data[["y", "z"]] = (4 * data[["y", "z"]]).round(digits)
    res, found = npf.rank_model("y + z ~ g | s", data.query("g + s != 2")).fit(), []
    for most in (2**22, 0):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(recounting, "_MAX_LISTED", most)
            patch.setattr(recounting, "_REACH", reach)
            shift = res.shift(n_resamples=50, rng=seed)
            found.append(pd.concat([shift.replicates.T, shift.conf_int(method="bca")], axis=1))
    assert_allclose(*found, atol=1e-12)
    assert pickle.loads(pickle.dumps(shift)).replicates.equals(shift.replicates)


@pytest.mark.parametrize("seed", range(20))
def test_under_auto_a_shifts_pvalue_is_small_only_if_its_interval_excludes_zero(seed):
    y = np.random.default_rng(seed).normal(size=60) * np.repeat([4, 1], [12, 48]) + np.repeat(
        [0, 1.5], [12, 48]
    )
    model = npf.rank_model("y ~ g", {"g": np.repeat([0, 1], [12, 48]), "y": y})
    shift = model.fit(inference="auto").shift()
    lower, upper = shift.conf_int(alpha=shift.pvalue * 1.001)
    assert lower >= 0 or upper <= 0


@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@pytest.mark.parametrize("inference", ["asymptotic", "auto"])
@pytest.mark.parametrize("method", ["van-elteren", "rashid", "aligned"])
@pytest.mark.parametrize("interval", [None, "moses", "exact"])
def test_a_shift_that_differs_by_stratum_lies_in_its_interval(inference, method, interval):
    s, g = np.repeat(range(3), 40), np.tile([0, 1], 60)
    data = {"s": s, "g": g, "y": np.random.default_rng(1).normal(size=120) + 10 * g * (s == 2)}
    res = npf.rank_model("y ~ g | s", data).fit(inference=inference)
    shift = res.shift(method, n_resamples=499, rng=0)
    lower, upper = shift.conf_int(method=interval)
    assert lower <= shift.estimate <= upper


@pytest.mark.parametrize("n", [24, 25, 26])
def test_the_bootstrap_where_its_window_just_reaches_the_last_difference(n):
    y = np.random.default_rng(0).normal(size=n + 30)
    shift = shift_of(y[:n], y[n:])
    assert_allclose(shift.conf_int(), shift.conf_int(method="moses"), atol=0.2)


def test_an_interval_without_width_says_so():
    pre, change = np.arange(100) % 5, np.repeat([0, 1], [90, 10])
    data = {"pre": pre, "post": pre + change}
    shift = npf.rank_model("repeated(pre, post) ~ time", data).fit().shift()
    with pytest.warns(npf.RankWarning, match="no width"):
        assert shift.conf_int() == (0, 0)
