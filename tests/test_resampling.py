"""The resampling engine: uniform draws, exact p-values, seeds and workers."""

import io
from collections import Counter
from itertools import combinations, product

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import arrangements, projection, study
from scipy import stats

import nparfactorial as npf
from nparfactorial.design.layout import Layout
from nparfactorial.resampling import engine, key_sort
from nparfactorial.resampling.permutations import Shuffler

STRATUM, LEVEL = np.array([0, 0, 0, 0, 0, 1, 1, 1, 2]), np.array([0, 0, 1, 1, 2, 0, 1, 1, 2])


def shuffler():
    return Shuffler(Layout.of(STRATUM, LEVEL, 3), np.arange(9)[None])


@pytest.mark.parametrize("short", [512, 5, 2])
@pytest.mark.parametrize("random_bits", [None, 5])
def test_permutations_are_uniform_with_halving_and_with_collisions(monkeypatch, short, random_bits):
    monkeypatch.setattr(key_sort, "_SHORT", short)
    layout = Layout.of(STRATUM, LEVEL, 3)
    sorter = key_sort.KeySorter(layout)
    if random_bits:  # about a third of the draws now collide
        sorter._random_mask &= np.uint32((2**random_bits - 1) << 8)
    drawn = Counter(
        map(tuple, np.vstack(list(sorter.draw(np.random.default_rng(0), [30_000] * 3))).tolist())
    )
    assert set(drawn) == {tuple(a) for a in arrangements(layout.cell, STRATUM)}
    assert stats.chisquare(list(drawn.values())).pvalue > 0.001


@pytest.mark.parametrize(
    ("sizes", "levels"), [([3000, 40, 700], 3), ([70_000], 900), ([3] * 5000, 3)]
)
def test_large_draws_keep_each_stratums_labels(sizes, levels):
    rng, stratum = np.random.default_rng(1), np.repeat(np.arange(len(sizes)), sizes)
    layout = Layout.of(stratum, rng.integers(levels, size=len(stratum)), levels)
    for cells in next(key_sort.KeySorter(layout).draw(rng, [3])):
        assert_array_equal(layout.cell_stratum[cells], stratum)
        assert_array_equal(np.bincount(cells), layout.cell_sizes)
        assert abs(stats.spearmanr(layout.cell_level[cells], np.arange(len(cells)))[0]) < 0.07


def test_enumeration_visits_each_arrangement_once():
    source = shuffler()
    listed = source.arrangements(0, int(source.n_arrangements)).tolist()
    assert sorted(listed) == sorted(a.tolist() for a in arrangements(source.layout.cell, STRATUM))


@pytest.mark.parametrize("alternative", ["increasing", "decreasing", "two-sided"])
def test_exact_tests_match_scipy(alternative):
    data = study(1, sizes=(19, 23), digits=8)
    theirs = {"increasing": "greater", "decreasing": "less"}.get(alternative, alternative)
    a, b = (d["y"] for _, d in data.groupby("g"))
    res, options = (
        npf.rank_model("y ~ trend(g)", data).fit(),
        {"alternative": alternative, "inference": "exact"},
    )
    for method in ("linear-rank", "jonckheere"):
        assert_allclose(
            res.trend_test(method, **options).pvalue,
            stats.mannwhitneyu(b, a, alternative=theirs, method="exact").pvalue,
        )
    few = data.iloc[:12]
    kendall = stats.kendalltau(few["x"], few["y"], method="exact", alternative=theirs)
    assert_allclose(
        npf.rank_model("y ~ trend(x)", few).fit().trend_test("jonckheere", **options).pvalue,
        kendall.pvalue,
    )
    pairs = study(2, sizes=(60,), visits=2, digits=8)
    rises = int((pairs.pivot(index="id", columns="t", values="y").diff(axis=1)[1] > 0).sum())
    sign_test = npf.rank_model("y ~ trend(t) | id", pairs).fit().trend_test(**options)
    assert_allclose(sign_test.pvalue, stats.binomtest(rises, 60, alternative=theirs).pvalue)


@pytest.mark.parametrize(
    ("formula", "call"),
    [
        ("y ~ trend(g) | s", lambda r, **o: r.trend_test(**o).pvalue),
        (
            "y ~ trend(g, scores=[0, 0.3, 1.5]) | s",
            lambda r, **o: r.trend_test(rank_scores="median", **o).pvalue,
        ),
        ("y ~ trend(g) | s", lambda r, **o: r.trend_test("jonckheere", **o).pvalue),
        ("y ~ trend(g) | s", lambda r, **o: r.trend_test("tsai-koziol", **o).pvalue),
        ("y + z ~ trend(g) | s", lambda r, **o: r.closed_test(**o).table["pvalue_adj"]),
        ("y ~ umbrella(g, peak=1) | s", lambda r, **o: r.trend_test("kendall", **o).pvalue),
        ("y ~ g | s", lambda r, **o: r.homogeneity_test(**o).pvalue),
        ("y ~ g | s", lambda r, **o: r.ats(**o).table["pvalue"]),
    ],
)
def test_convolution_agrees_with_enumeration(monkeypatch, formula, call):
    res = npf.rank_model(formula, study(3, sizes=(2, 1, 2), strata=2, digits=0)).fit()
    enumerated = call(res, inference="exact")
    monkeypatch.setattr(engine, "_ALWAYS_ENUMERATED", 0)
    monkeypatch.setattr(engine, "MAX_ENUMERATED", 0)
    assert_allclose(call(res, inference="exact"), enumerated)


def statistic_of(result):
    return np.atleast_1d(getattr(result, "statistic", result.table["statistic"]))


def pvalue_of(result):
    return np.atleast_1d(getattr(result, "pvalue", result.table["pvalue"]))


@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@pytest.mark.parametrize(
    ("formula", "fit", "test", "options"),
    [
        ("y + z ~ trend(g)", {}, "trend_test", {}),
        ("y + gaps ~ trend(g)", {}, "trend_test", {"combine": "max"}),
        ("y + z ~ umbrella(g)", {}, "trend_test", {"method": "bathke"}),
        ("y + z ~ trend(g)", {}, "trend_test", {"combine": "quadratic"}),
        ("y + z ~ trend(g)", {}, "trend_test", {"method": "obrien"}),
        ("y + z ~ trend(g)", {}, "trend_test", {"combine": "chibar"}),
        ("y + z ~ g", {}, "homogeneity_test", {"rank_scores": "savage"}),
        ("y ~ g", {}, "ats", {}),
        ("y + z ~ g", {}, "mv_test", {}),
        ("y ~ g", {"cov_type": "pooled"}, "wald", {}),
        ("y ~ g", {"effect": "unweighted", "hypothesis": "H0p"}, "wald", {}),
        ("y ~ g + covariate(x)", {}, "wald", {}),
    ],
)
def test_exact_pvalue_is_the_share_of_refitted_arrangements(formula, fit, test, options):
    data = study(4, sizes=(3, 5), digits=1)
    data["gaps"] = data["z"].mask(data["id"] == 5)

    def run(labels, **extra):
        return getattr(npf.rank_model(formula, data.assign(g=labels)).fit(**fit), test)(
            **options, **extra
        )

    observed, g = statistic_of(run(data["g"])), data["g"].to_numpy()
    refitted = np.array([statistic_of(run(labels)) for labels in arrangements(g)])
    expected = np.where(np.isnan(observed), np.nan, (~(refitted < observed - 1e-9)).mean(axis=0))
    exact = pvalue_of(run(g, inference="exact"))
    assert_allclose(exact, expected)
    assert_allclose(pvalue_of(run(g, inference="permutation", rng=1)), exact, atol=0.02)


def test_studentised_permutation_stays_inside_strata():
    data = study(5, sizes=(2, 2), strata=2, digits=2)

    def wald(labels, **options):
        res = npf.rank_model("y ~ g | s", data.assign(g=labels)).fit(effect="unweighted")
        return res.wald(**options).table.iloc[0]

    refitted = np.array([wald(a)["statistic"] for a in arrangements(data["g"], data["s"])])
    exact = wald(data["g"], inference="exact")
    assert_allclose(exact["pvalue"], (refitted >= exact["statistic"] - 1e-9).mean())


def test_wild_bootstrap_matches_every_choice_of_signs():
    data = study(6, sizes=(5, 6), visits=3)
    res = npf.rank_model("y ~ g * trend(t)", data, subject="id").fit()
    ranks = data.assign(r=res.ranks).pivot(index=["g", "id"], columns="t", values="r")
    centred, t = (ranks - ranks.groupby("g").transform("mean")).to_numpy(), projection(-2, 3)
    q, drawn = np.tile([-1, 0, 1], 2), []
    for signs in product([-1, 1], repeat=11):
        groups = np.split(centred * np.array(signs)[:, None], [5])
        p, v = np.concatenate([x.mean(axis=0) for x in groups]), np.zeros((6, 6))
        v[:3, :3], v[3:, 3:] = (np.cov(x.T) / len(x) for x in groups)
        drawn.append(
            [
                p @ t @ p / np.trace(t @ v),
                p @ t @ np.linalg.pinv(t @ v @ t, 1e-10) @ t @ p,
                q @ p / np.sqrt(q @ v @ q),
            ]
        )
    options = {"inference": "wild", "n_resamples": 100_000, "rng": 1}
    tests = [res.ats("t", **options), res.wald("t", **options), res.trend_test(**options)]
    expected = (np.array(drawn) >= np.concatenate([statistic_of(test) for test in tests])).mean(
        axis=0
    )
    assert_allclose(np.concatenate([pvalue_of(test) for test in tests]), expected, atol=0.006)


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


SEEDED = [
    ("y + z ~ trend(g) | s", {}, lambda r, **o: r.closed_test(inference="permutation", **o).table),
    ("y + z ~ trend(g)", {}, lambda r, **o: r.trend_test("npc", **o).table),
    ("y ~ g * t", {}, lambda r, **o: r.wald(inference="permutation", **o).table),
    ("y ~ g * t", {}, lambda r, **o: r.ats(inference="wild", **o).table),
    ("y ~ g * t", {"subject": "id"}, lambda r, **o: r.ats(inference="wild", **o).table),
    ("y ~ t | s", {}, lambda r, **o: r.shift(**o).table),
]


@pytest.mark.parametrize(("formula", "model", "call"), SEEDED)
def test_a_seed_fixes_the_result_for_any_row_order_and_workers(formula, model, call):
    data = study(8, sizes=(3, 4, 3), visits=2, strata=2, digits=0)

    def run(rows, **options):
        return call(npf.rank_model(formula, rows, **model).fit(), n_resamples=9000, **options)

    expected = run(data, rng=3)
    pd.testing.assert_frame_equal(
        run(data.iloc[::-1], rng=np.random.default_rng(3), n_jobs=2), expected
    )
    if "pvalue" in expected:
        assert not run(data, rng=4)["pvalue"].equals(expected["pvalue"])


def test_batches_run_on_a_dask_cluster():
    from distributed import Client, LocalCluster, get_task_stream

    res = npf.rank_model("y ~ trend(g)", study(9)).fit()
    options = {"inference": "permutation", "n_resamples": 30_000, "rng": 1}
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "n_workers": 2,
        "threads_per_worker": 1,
    }
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        with get_task_stream(client) as tasks, joblib.parallel_config(backend="dask"):
            remote = res.trend_test(**options)
        assert len(tasks.data) > 0
    assert remote.pvalue == res.trend_test(**options).pvalue


def test_monte_carlo_pvalues_are_never_zero_and_tied_data_give_one():
    data = {"g": np.repeat([0, 1, 2], 20), "y": np.arange(60), "c": np.ones(60)}
    test = (
        npf.rank_model("y ~ trend(g)", data)
        .fit()
        .trend_test(inference="permutation", n_resamples=99, rng=0)
    )
    assert test.pvalue == 0.01
    assert_allclose(test.pvalue_se, 0.01)
    tied = npf.rank_model("c ~ trend(g)", data).fit()
    for method, inference in product(
        (tied.trend_test, tied.homogeneity_test, tied.wald), ("permutation", "exact")
    ):
        with pytest.warns(npf.RankWarning, match="no variance"):
            assert pvalue_of(method(inference=inference)) == 1


def test_only_long_runs_show_a_progress_bar(monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr("sys.stderr", terminal)
    res = npf.rank_model("y ~ trend(g)", study()).fit()
    monkeypatch.setattr(engine, "_SILENT_SECONDS", np.inf)
    res.trend_test(inference="permutation", n_resamples=30_000)
    assert terminal.getvalue() == ""
    monkeypatch.setattr(engine, "_SILENT_SECONDS", -1)
    res.trend_test(inference="permutation", n_resamples=30_000)
    assert "Resampling" in terminal.getvalue()
