"""Levels of pvalues, t_test_pairwise and misalignment: python tests/studies/further_pvalues.py.

Prints the rates of a false rejection at 5 %, in per cent, as the default's / "auto"'s.
"""

import argparse

import joblib
import numpy as np
from simulate import error_rates

import nparfactorial as npf

DRAWS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.exponential(size=n),
    "five grades": lambda rng, n: rng.integers(0, 5, n),
    "an event in 20 %": lambda rng, n: 1 * (rng.random(n) < 0.2),
}


def one_effect(rng, draw, sizes, inference):
    g = np.repeat(range(len(sizes)), sizes)
    res = npf.rank_model("y ~ g", {"g": g, "y": draw(rng, len(g))}).fit(inference=inference)
    return res.pvalues.iloc[0]


def pairs_beside_an_effect(rng, draw, sizes, inference):
    g = np.repeat(range(len(sizes)), sizes)
    y = draw(rng, len(g)) + 2 * (g == g[-1])
    res = npf.rank_model("y ~ g", {"g": g, "y": y}).fit(inference=inference)
    table = res.t_test_pairwise("g").result_frame
    return table["pvalue-hs"][~table.index.str.startswith(str(g[-1]))].min()


def misalignment(rng, draw, sizes, inference):
    """Both strata hold the levels in one proportion, so nothing is misaligned."""
    s, g = np.divmod(np.repeat(range(4), sizes), 2)
    data = {"s": s, "g": g, "y": draw(rng, len(g)) + g + 3.0 * s}
    res = npf.rank_model("y ~ g | s", data).fit(inference=inference)
    return res.misalignment(n_resamples=399, rng=rng).pvalue


ROWS = {
    "`pvalues`, a cell of 5 beside 30": (one_effect, (5, 30)),
    "`pvalues`, three cells of 20": (one_effect, (20, 20, 20)),
    "`t_test_pairwise`, 4, 8 and 30 beside 10 that differ": (
        pairs_beside_an_effect,
        (4, 8, 30, 10),
    ),
    "`t_test_pairwise`, three of 15 beside one that differs": (pairs_beside_an_effect, (15,) * 4),
    "`misalignment`, cells of 4": (misalignment, (4, 4, 4, 4)),
    "`misalignment`, cells of 5 and 15, 10 and 30": (misalignment, (5, 15, 10, 30)),
}


def rates(title, kind, runs):
    scenario, sizes = ROWS[title]

    def both(rng):
        return {way: scenario(rng, DRAWS[kind], sizes, way) for way in ("asymptotic", "auto")}

    found = error_rates(both, f"{title} {kind}", runs)
    return " / ".join(f"{100 * found[way][0]:.1f}" for way in ("asymptotic", "auto"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few runs, to check that it runs")
    runs = 10 if parser.parse_args().quick else 1000
    print(f"| | {' | '.join(DRAWS)} |\n|---" + "|--:" * len(DRAWS) + "|")
    for title in ROWS:
        cells = joblib.Parallel(-1)(joblib.delayed(rates)(title, kind, runs) for kind in DRAWS)
        print(f"| {title} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
