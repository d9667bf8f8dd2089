"""The benchmarks of the linear model: python tests/studies/linear_speed.py, or with the others."""

import warnings
from functools import partial

import numpy as np
import statsmodels.formula.api as smf
from scipy import stats
from timing import best_times, fit, genes, peak_bytes, show, simulated

import nparfactorial as npf

FORMULA = "y1 ~ a * dose + covariate(C(block)) + numeric(x)"
OF_OLS = "y1 ~ C(a) * C(dose) + C(block) + x"


def in_blocks(rows, units):
    """`a` is the unit's, and all else its rows'. A chance imbalance of x would add a second fit."""
    data = simulated(rows).assign(id=lambda d: d.index % units, x=lambda d: np.sin(d.index // 12))
    return data.assign(a=data["id"] % 3, block=np.random.default_rng(1).integers(10, size=rows))


def every_test(data, subject):
    return fit(FORMULA, data, subject).ats()


def against_ols(rows):
    data = in_blocks(rows, rows // 10)
    ours, ols = best_times(
        partial(every_test, data, None), lambda: smf.ols(OF_OLS, data).fit(cov_type="HC3")
    )
    show(f"{rows:,} rows, 22 columns, `ats()`", ours / ols, "x `ols` with HC3", 0.5)
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": data["id"]}}
    ours, ols = best_times(
        partial(every_test, data, "id"), lambda: smf.ols(OF_OLS, data).fit(**clusters)
    )
    show(f"the same in {rows // 10:,} subjects", ours / ols, "x `ols` with clusters", 1)


def differences(rows):
    data = in_blocks(rows, rows)
    ours, ols = best_times(
        lambda: fit(FORMULA, data).differences("dose", "dunnett"),
        lambda: smf.ols(OF_OLS, data).fit(cov_type="HC3").conf_int(),
    )
    show(f"{rows:,} rows, `differences()` from a control", ours / ols, "x `ols` with HC3", 5)


def many_endpoints(count):
    for work, missing, target in (("", 0, 3), (", 3 % missing", 0.03, None)):
        data = genes(count // (20 if missing else 1), missing).assign(block=lambda d: d.index % 20)
        values = data.filter(like="gene_").to_numpy().copy(order="C")
        ours, kruskal = best_times(
            lambda d=data: fit("columns('gene_*') ~ g + block", d).ats("g", by_endpoint=True),
            lambda v=values: stats.kruskal(*np.split(v, 3), axis=0),
        )
        work = f"{values.shape[1]:,} endpoints, 60 rows in 20 blocks{work}"
        show(work, ours / kruskal, "x `kruskal`", target)


def growth(rows):
    cases = {"": (None, 10), " in subjects of 10": ("id", 10), " in 12 clusters": ("id", None)}
    for work, (subject, size) in cases.items():
        few, many = (
            partial(every_test, in_blocks(count, count // size if size else 12), subject)
            for count in (rows // 10, rows)
        )
        short, long = best_times(few, many)
        show(f"{rows:,} against {rows // 10:,} rows{work}", long / short, "x the time", 12)
        show("the same", peak_bytes(many) / peak_bytes(few), "x the memory", 12)


def many_columns(count):
    data = simulated(3 * count).assign(
        g=lambda d: d.index % count, block=lambda d: d.index // count
    )
    data = data[1:]
    ours, ols = best_times(
        lambda: str(fit("y1 ~ g + block", data).summary()),
        lambda: smf.ols("y1 ~ C(g) + C(block)", data).fit(cov_type="HC2").summary(),
        repeats=2,
    )
    show(f"{count:,} varieties in 3 blocks, `summary()`", ours / ols, "x `ols` with HC2")


def run(rows):
    against_ols(rows)
    differences(rows // 10)
    many_endpoints(rows // 50)
    growth(rows)
    many_columns(rows // 2000)


if __name__ == "__main__":
    warnings.simplefilter("ignore", npf.RankWarning)
    run(10**6)
