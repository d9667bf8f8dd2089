"""Seeds, workers and the progress bar."""

import io

import joblib
import numpy as np
import pandas as pd
import pytest
from reference import study

import nparfactorial as npf
from nparfactorial.resampling import progress

SEEDED = [
    ("y + z ~ trend(g) | s", {}, lambda r, **o: r.closed_test(inference="permutation", **o).table),
    ("y + z ~ trend(g)", {}, lambda r, **o: r.trend_test("npc", **o).table),
    ("y ~ g * t", {}, lambda r, **o: r.wald(inference="permutation", **o).table),
    ("y ~ g * t", {}, lambda r, **o: r.ats(inference="wild", **o).table),
    ("y ~ g * t", {"subject": "id"}, lambda r, **o: r.ats(inference="wild", **o).table),
    ("y ~ t | s", {}, lambda r, **o: r.shift(**o).table),
]


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["sequential", "threading", "multiprocessing", "loky"])
@pytest.mark.parametrize(("formula", "model", "call"), SEEDED)
def test_each_back_end_gives_the_same_result(backend, formula, model, call):
    data = study(8, sizes=(3, 4, 3), visits=2, strata=2, digits=0)
    res = npf.rank_model(formula, data, **model).fit()
    with joblib.parallel_config(backend=backend):
        table = call(res, n_resamples=17_000, rng=3, n_jobs=2)
    pd.testing.assert_frame_equal(table, call(res, n_resamples=17_000, rng=3))


@pytest.mark.slow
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


@pytest.fixture
def terminal(monkeypatch):
    """On which every run counts as long."""
    monkeypatch.setattr(progress, "_SILENT_SECONDS", -1)
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    return type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()


def permute():
    res = npf.rank_model("y ~ trend(g)", study()).fit()
    return res.trend_test(inference="permutation", n_resamples=30_000, rng=0).pvalue


def test_only_long_runs_show_a_progress_bar(monkeypatch, terminal):
    monkeypatch.setattr("sys.stderr", terminal)
    permute()
    assert "Resampling" in (shown := terminal.getvalue())
    monkeypatch.setattr(progress, "_SILENT_SECONDS", np.inf)
    permute()
    assert terminal.getvalue() == shown


def test_the_bar_can_be_disabled_and_needs_no_terminal(monkeypatch, terminal):
    monkeypatch.setattr("sys.stderr", None)
    pvalue = permute()
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setenv("TQDM_DISABLE", "1")
    assert permute() == pvalue
    assert terminal.getvalue() == ""


def test_exact_named_tests_show_a_bar(monkeypatch, terminal):
    monkeypatch.setattr("sys.stderr", terminal)
    npf.rank_model("y ~ g", study()).fit().posthoc("g", method="mann-whitney", inference="exact")
    assert "Comparing levels" in terminal.getvalue()
