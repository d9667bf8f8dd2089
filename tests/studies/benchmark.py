"""Speed as ratios from one run, and peak memory: python tests/studies/benchmark.py [--quick].

Every time counts from the formula to the result, and is the best of several runs that alternate
with the yardstick's. R's coin takes part if Rscript has it.
"""

import argparse
import csv
import os
import platform
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import auto_speed
import growth
import linear_speed
import numpy as np
import pandas as pd
import scipy
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import anova_lm
from timing import best_times, fit, genes, peak_bytes, show, simulated

import nparfactorial as npf
from nparfactorial.design.contrasts import bases_on_grid
from nparfactorial.estimation.shift import recounting

COIN = """
suppressMessages(library(coin))
a <- commandArgs(TRUE); d <- read.csv(a[1]); d$site <- factor(d$site)
run <- function() system.time(pvalue(independence_test(
  y1 + y2 + y3 ~ dose | site, data = d, alternative = "greater",
  ytrafo = function(y) trafo(y, numeric_trafo = rank_trafo, block = d$site),
  distribution = approximate(nresample = as.integer(a[2])))))[["elapsed"]]
cat(min(replicate(3, run())))
"""


def against_one_sort(rows):
    data = simulated(rows)
    data["small"] = np.arange(rows) // 10
    data["many"] = np.random.default_rng(1).integers(5000, size=rows)
    jobs = {
        "3 x 4 design, `ats()`": (lambda: fit("y1 ~ a * dose", data).ats(), 2),
        "the same, `summary()`": (lambda: str(fit("y1 ~ a * dose", data).summary()), 2),
        "2 levels, `pairwise()`": (lambda: fit("y1 ~ site", data).pairwise("site"), 3),
        "4 levels in 2 strata, `pairwise()`": (
            lambda: fit("y1 ~ dose | site", data).pairwise("dose"),
            3,
        ),
        "Jonckheere, 4 levels": (lambda: fit("y1 ~ trend(dose)", data).trend_test("jonckheere"), 3),
        "Jonckheere, 5,000 levels": (
            lambda: fit("y1 ~ trend(many)", data).trend_test("jonckheere"),
            None,
        ),
        "strata of 10 rows, `summary()`": (
            lambda: str(fit("y1 ~ trend(dose) | small", data).summary()),
            None,
        ),
        "2 aligned strata, `trend_test()`": (
            lambda: fit("y1 ~ trend(dose) | site", data, align=True).trend_test(),
            None,
        ),
    }
    for work, (job, target) in jobs.items():
        ours, sort = best_times(job, lambda: stats.rankdata(data["y1"]))
        show(f"{rows:,} rows, {work}", ours / sort, "x `rankdata`", target)


def auto_against_default(rows):
    data = simulated(rows, 2)
    jobs = {
        "3 x 4 design, `ats()`": lambda **o: fit("y1 ~ a * dose", data, **o).ats(),
        "two endpoints in strata, `summary()`": lambda **o: fit(
            "y1 + y2 ~ trend(dose) | site", data, **o
        ).summary(),
        "`posthoc()`": lambda **o: fit("y1 ~ dose", data, **o).posthoc("dose"),
    }
    for work, job in jobs.items():
        auto, default = best_times(lambda job=job: job(inference="auto"), job, repeats=9)
        show(f'{rows:,} rows, {work}, `"auto"`', auto / default, "x the default", 1.2)


def hierarchical(subjects):
    data = simulated(2 * subjects, 3).assign(arm=lambda d: d.index % 2, died=lambda d: d["a"] == 0)
    formula = "priority(censored(y1, died), margin(y2, 0.5), decreasing(y3)) ~ arm"
    peak = peak_bytes(lambda: fit(formula, data).pairwise("arm", measure="win-ratio"))
    show(f"peak memory, `priority()` of 3 parts, {subjects:,} an arm", peak / 1e6, "MB", 1000)


def bootstrap_of_shifts(sizes, draws):
    for data in map(simulated, sizes):

        def interval(data=data):
            return fit("y1 ~ site", data).shift(n_resamples=draws, rng=0).conf_int()

        def anew(interval=interval):
            with mock.patch.object(recounting, "_MAX_LISTED", 0):
                return interval()

        ours, slow = best_times(interval, anew, repeats=3)
        work = f"BCa interval of a shift, {len(data):,} rows"
        show(work, slow / ours, "x as fast as finding each median anew", 5, at_least=True)


def against_ols():
    data = simulated(240)

    def first_call():
        bases_on_grid.cache_clear()
        fit("y1 ~ a * dose", data).ats()

    ours, ols = best_times(
        first_call,
        lambda: anova_lm(smf.ols("y1 ~ C(a) * C(dose)", data).fit()),
        repeats=100,
    )
    show("240 rows, `ats()`", ours / ols, "x `ols` with `anova_lm`", 0.5)
    two = simulated(200)
    ours, ols = best_times(
        lambda: fit("y1 ~ site", two).shift().conf_int(method="moses"),
        lambda: smf.ols("y1 ~ C(site)", two).fit().conf_int(),
        repeats=100,
    )
    show("200 rows, a shift with Moses' interval", ours / ols, "x `ols`", 1)


def permutation_test(formula, data, draws, method=None):
    options = {"inference": "permutation", "n_resamples": draws, "rng": 1}
    return lambda: fit(formula, data).trend_test(method, **options)


def coin_seconds(data, draws):
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "coin.R"), Path(folder, "data.csv")
        script.write_text(COIN)
        data.to_csv(table, index=False)
        run = subprocess.run(["Rscript", script, table, str(draws)], capture_output=True, text=True)
    return float(run.stdout) if run.returncode == 0 else None


def one_by_one(data, draws):
    """As NumPy draws them, with no more work than one product."""
    rng, y = np.random.default_rng(0), data[["y1", "y2", "y3"]].to_numpy()
    doses = data["dose"].to_numpy(float)
    return lambda: [
        rng.permuted(np.tile(doses, (1000, 1)), axis=1) @ y for _ in range(draws // 1000)
    ]


def against_coin(draws):
    for rows, strata, target in ((200, " | site", 15), (2000, " | site", 25), (2000, "", 12)):
        data = simulated(rows, 3)
        job = permutation_test(f"y1 + y2 + y3 ~ trend(dose){strata}", data, draws)
        ours, each = best_times(job, one_by_one(data, draws), repeats=3)
        work = f"{draws:,} permutations, {rows:,} rows, 3 endpoints, "
        work += "2 strata" if strata else "M_v"
        show(work, each / ours, "x as fast as one by one", target, at_least=True)
        if strata and (coin := coin_seconds(data, draws)):
            show("the same", coin / ours, "x as fast as coin")
        elif strata:
            print("| the same | not measured: Rscript with coin was not found | |")


def many_endpoints(count):
    data, gaps, each = genes(count), genes(count, 0.03), {"by_endpoint": True, "adjust": "fdr_bh"}
    values = data.filter(like="gene_").to_numpy().copy(order="C")

    def many(right, table=data, subject=None):
        return fit(f"columns('gene_*') ~ {right}", table, subject)

    jobs = {
        "`ats`": (lambda: many("g").ats(**each), 2),
        "`ats`, 3 % missing": (lambda: many("g", gaps).ats(**each), None),
        "`ats` of group x time": (lambda: many("g * t", subject="id").ats(**each), 4),
        "`trend_test`": (lambda: many("trend(g)").trend_test(**each), 2),
        "`summary()`": (lambda: str(many("trend(g)").summary()), None),
    }
    for work, (job, target) in jobs.items():
        ours, kruskal = best_times(job, lambda: stats.kruskal(*np.split(values, 3), axis=0))
        show(f"{count:,} endpoints, 60 rows, {work}", ours / kruskal, "x `kruskal`", target)
    patterns = np.random.default_rng(0).normal(size=(1000, 60))
    for method, target in (
        ("linear-rank", 4),
        ("bathke", None),
        ("ats", None),
        ("jonckheere", None),
    ):
        ours, products = best_times(
            lambda m=method: many("trend(g)").closed_test(
                m, combine="max", inference="permutation"
            ),
            lambda: [(patterns @ values).max(axis=1) for _ in range(10)],
            repeats=3 if target else 1,
        )
        work = f"the same, 9,999 permutations of the maximum, `{method}`"
        show(work, ours / products, "x one matrix product", target)


def against_scipy(draws):
    """SciPy gets the same statistic, in the quickest form that we found for it."""
    data = simulated(200)
    dose, sizes = data["dose"].to_numpy(float), data.groupby("dose")["dose"].transform("size")
    pattern = stats.rankdata(dose) - 100.5
    spread = pattern**2 * (sizes / (sizes - 1)).to_numpy()
    statistics = {
        "bathke": lambda ranks, axis: ranks @ pattern / np.sqrt(ranks**2 @ spread),
        "linear-rank": lambda ranks, axis: ranks @ dose,
    }
    for method, statistic in statistics.items():
        ours, theirs = best_times(
            permutation_test("y1 ~ trend(dose)", data, draws, method),
            lambda statistic=statistic: stats.permutation_test(
                [stats.rankdata(data["y1"]) - 100.5],
                statistic,
                permutation_type="pairings",
                vectorized=True,
                n_resamples=draws,
                alternative="greater",
                rng=1,
            ),
        )
        work = f"{draws:,} permutations, 200 rows, 1 endpoint, `{method}`"
        show(work, theirs / ours, "x as fast as `permutation_test`", 5, at_least=True)


def plans():
    """From the distributions or the pilot to the printed result, with the pilot's bootstrap."""

    def assumed(arms, visits, margin, names=("y",)):
        cells = {
            (arm, t): dict.fromkeys(names, margin(0.8 * arm * t / visits))
            for arm, t in np.ndindex(arms, visits)
        }
        population = npf.assume(cells, factors=["arm", "t"], within="t", corr=0.5)
        return npf.sample_size(
            f"{' + '.join(names)} ~ arm * t", population, term="arm:t", dropout=0.2
        )

    def grades(shift):
        return npf.shift_odds([0.2] * 5, np.exp(shift))

    roof, large = npf.datasets.load("roof"), simulated(2000, 2).eval("y1 = y1 + 0.1 * dose")
    jobs = {
        "an effect alone": lambda: npf.sample_size(effect=0.7),
        "2 arms x 4 visits, five grades": lambda: assumed(2, 4, grades),
        "3 arms x 10 visits, 2 normal endpoints": lambda: assumed(3, 10, stats.norm, ("u", "v")),
        "a pilot of 72 subjects x 4 visits": lambda: npf.sample_size(
            "vitality ~ area * year", roof, subject="tree", term="area:year"
        ),
        "a pilot of 2,000 rows, 2 endpoints, a trend in strata": lambda: npf.sample_size(
            "y1 + y2 ~ trend(dose) | site", large
        ),
    }
    small = simulated(240)
    for work, job in jobs.items():
        ours, test = best_times(
            lambda job=job: str(job()), lambda: fit("y1 ~ a * dose", small).ats()
        )
        show(f"`sample_size`, {work}", ours, "s", 1)
        show("the same", ours / test, "x `ats()` of 240 rows")


def clean_files(rows):
    """Each is a table, and the options of `to_csv` and `read_csv`."""
    rng, long = np.random.default_rng(2), simulated(rows)
    long["a"] = np.array(["placebo", "low", "high"])[long["a"]]
    short = long.round(2).assign(y1=lambda d: d["y1"].mask(rng.random(rows) < 0.05))
    ids = short.assign(id=[f"{i:07}" for i in range(rows)], a=long["a"].mask(short["y1"] > 2))
    genes = pd.DataFrame(rng.normal(8, 2, (100, rows // 50))).add_prefix("gene").round(3)
    genes = genes.mask(rng.random(genes.shape) < 0.01)
    wide = pd.concat([long["a"][:100], genes], axis=1)
    european = {"sep": ";", "decimal": ","}
    as_in_r = {"index": True, "quoting": csv.QUOTE_NONNUMERIC, "lineterminator": "\r\n"}
    yield f"{rows:,} rows, 17 digits", long, {}, {}
    yield f"{rows:,} rows, 2 decimals, gaps", short, {}, {}
    yield f"{rows:,} rows, ids like 007, `NA`", ids, {"na_rep": "NA", "float_format": "%.2f"}, {}
    yield f"{rows:,} rows, decimal commas", short, european, european
    yield f"{rows:,} rows, quotes, row names, CRLF", long, as_in_r, {}
    yield f"{genes.shape[1]:,} columns, 100 rows", wide, {}, {}
    yield f"{genes.shape[1]:,} columns, 10 rows", wide[:10], {}, {}


def against_read_csv(rows):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "data.csv")
        for work, data, writing, reading in clean_files(rows):
            data.to_csv(file, **{"index": False} | writing)
            ours, theirs = best_times(
                lambda: npf.read_data(file), lambda o=reading: pd.read_csv(file, **o)
            )
            show(f"CSV, {work}", ours / theirs, "x `read_csv`", 3)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    warnings.simplefilter("ignore", npf.RankWarning)
    rows, draws = (20_000, 2000) if parser.parse_args().quick else (10**6, 10**5)
    print(
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}, "
        f"pandas {pd.__version__}; {platform.machine()}, {os.cpu_count()} processors\n"
    )
    print("| work | measured | target |\n|---|---|---|")
    against_one_sort(rows)
    auto_against_default(rows // 10)
    auto_speed.run()
    hierarchical(rows // 100)
    bootstrap_of_shifts((200, rows // 250), draws // 10)
    against_ols()
    plans()
    against_coin(draws)
    against_scipy(draws)
    many_endpoints(rows // 50)
    linear_speed.run(rows)
    against_read_csv(rows)
    growth.of_rows(rows)
    growth.of_parts(rows)
    growth.of_levels(2500 if rows == 10**6 else 300)


if __name__ == "__main__":
    main()
