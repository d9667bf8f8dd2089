"""Repeat rows of the papers' own simulations: python tests/studies/papers.py [--quick].

Prints the rejection rates at 5 %, in per cent, as ours / theirs.
"""

import argparse

import joblib
import numpy as np
from simulate import error_rates

import nparfactorial as npf


def two_groups(normals, correlations):
    """`normals` are [2, n, endpoints], and each group has its own correlation."""
    _, n, endpoints = normals.shape
    roots = [np.linalg.cholesky(r + (1 - r) * np.eye(endpoints)) for r in correlations]
    y = np.vstack([own @ root.T for own, root in zip(normals, roots, strict=True)])
    data = {f"y{j}": column for j, column in enumerate(y.T)}
    return npf.rank_model(
        " + ".join(data) + " ~ trend(g)", data | {"g": np.repeat([0, 1], n)}
    ).fit()


def melese(rng, endpoints, correlation, n):
    res = two_groups(rng.normal(size=(2, n, endpoints)), [correlation] * 2)
    return {"O'Brien": res.trend_test("obrien").pvalue, "M_v": res.trend_test().pvalue}


def finos(rng, correlation, shift):
    g = np.repeat([0, 1, 2], 5)
    y = rng.normal(size=(15, 2)) @ np.linalg.cholesky([[1, correlation], [correlation, 1]]).T
    y[g == 2] += shift * np.sqrt(1 - correlation**2)
    res = npf.rank_model("u + v ~ trend(g)", {"g": g, "u": y[:, 0], "v": y[:, 1]}).fit()
    splits = "liptak" if correlation < 0 else "iterated"
    return {
        "LR": res.trend_test("sim-johnson", combine="chibar").pvalue,
        "L": res.trend_test("sim-johnson").pvalue,
        "Dietz": res.trend_test("jonckheere").pvalue,
        "NPC": res.trend_test(
            "npc", partial="mean", combine_splits=splits, n_resamples=999, rng=rng
        ).pvalue,
    }


def larock(rng, peak, distribution, measure):
    cell = np.repeat(np.arange(10), 5)
    step = 0 if measure == "level" else 1 / 4 if peak == "known" else 1 / 3
    noise = (
        rng.normal(size=len(cell)) if distribution == "normal" else rng.exponential(size=len(cell))
    )
    data = {"g": cell % 5 + 1, "s": cell // 5 + 1, "y": noise + step * (2 - abs(cell % 5 - 2))}
    factor = "umbrella(g, peak=3)" if peak == "known" else "umbrella(g)"
    res = npf.rank_model(f"y ~ {factor} | s", data).fit(align=True)
    return {
        "no order": res.trend_test(conditional=False).pvalue,
        "stratum 2 above 1": res.trend_test(conditional=False, strata_order=[1, 2]).pvalue,
    }


STUDIES = [
    (
        "Melese (2021), table 3.2",
        "endpoints, correlation, n",
        melese,
        4000,
        {
            (2, 0.9, 5): (3.50, 3.38),
            (2, 0.9, 20): (4.54, 4.37),
            (2, 0.35, 10): (5.38, 4.50),
            (2, -0.35, 10): (5.04, 4.59),
            (5, 0.35, 5): (4.83, 3.88),
        },
    ),
    (
        "Finos, Salmaso and Solari (2007), table 1",
        "correlation, shift",
        finos,
        1000,
        {
            (-0.7, 1.0): (67.6, 78.6, 70.9, 79.8),
            (0.0, 0.5): (20.2, 25.5, 25.9, 26.2),
            (0.0, 1.0): (48.1, 60.9, 59.2, 65.8),
            (0.7, 1.5): (41.4, 48.8, 48.4, 53.2),
        },
    ),
    (
        "Larock (2023), tables 4.4 and 4.7, m = 5",
        "peak, errors, measure",
        larock,
        4000,
        {
            ("known", "normal", "level"): (5.16, 4.65),
            ("known", "normal", "power"): (34.80, 32.64),
            ("known", "exponential", "level"): (4.97, 4.46),
            ("known", "exponential", "power"): (57.40, 54.85),
            ("unknown", "normal", "level"): (4.82, 4.07),
            ("unknown", "normal", "power"): (33.00, 30.06),
            ("unknown", "exponential", "power"): (56.75, 53.53),
        },
    ),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few runs, to check that it runs")
    quick = parser.parse_args().quick
    for title, settings, scenario, runs, rows in STUDIES:
        runs = runs // 200 if quick else runs
        rates = joblib.Parallel(-1)(
            joblib.delayed(error_rates)(scenario, f"{title} {row}", runs, *row) for row in rows
        )
        print(f"\n{title}; {runs:,} runs\n\n| {settings} | {' | '.join(rates[0])} |")
        print("|---" + "|--:" * len(rates[0]) + "|")
        for (row, printed), ours in zip(rows.items(), rates, strict=True):
            pairs = zip(ours.values(), printed, strict=True)
            shown = " | ".join(f"{100 * rate:.1f} / {theirs:.1f}" for (rate, _), theirs in pairs)
            print(f"| {', '.join(map(str, row))} | {shown} |", flush=True)


if __name__ == "__main__":
    main()
