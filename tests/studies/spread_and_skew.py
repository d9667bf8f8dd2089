"""Where equal effects are not equal distributions: python tests/studies/spread_and_skew.py.

Prints the rates of a false rejection at 5 %, and the power, in per cent.
"""

import argparse
import warnings

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import nparfactorial as npf

FITS = [{}, {"inference": "auto"}, {"inference": "auto", "hypothesis": "H0p"}]


def groups(sizes, spread, shift):
    """The first group has this standard deviation, and the shift in the runs for power."""
    g = np.repeat(range(len(sizes)), sizes)

    def draw(rng, is_shifted):
        y = rng.normal(size=len(g)) * np.where(g == 0, spread, 1) + is_shifted * shift * (g == 0)
        return npf.rank_model("y ~ g", {"g": g, "y": y})

    return draw


def progression(sizes):
    """Five stages, from which a tenth move on; for the power, 45 % of the first group."""
    g = np.repeat([0, 1], sizes)

    def draw(rng, is_shifted):
        pre = rng.integers(5, size=len(g))
        post = pre + (rng.random(len(g)) < 0.1 + 0.35 * is_shifted * (g == 0))
        data = pd.DataFrame({"g": g, "pre": pre, "post": post})
        return npf.rank_model("repeated(pre, post, name='t') ~ g * t", data)

    return draw


def skewed_change(n):
    """Turning a circle keeps the margins equal, while most rise a little and a tenth fall far."""

    def draw(rng, is_shifted):
        pre = rng.random(n)
        values = stats.norm.ppf([pre, (pre + 0.1) % 1])
        data = {"pre": values[0], "post": values[1] + 0.6 * is_shifted}
        return npf.rank_model("repeated(pre, post, name='t') ~ t", data)

    return draw


CASES = [
    ("4 + 4", groups((4, 4), 1, 2.5), "ats()"),
    ("4 of fourfold spread + 4", groups((4, 4), 4, 7), "ats()"),
    ("4 of fourfold spread + 30", groups((4, 30), 4, 7), "ats()"),
    ("the same", groups((4, 30), 4, 7), "pairwise('g')"),
    ("4 of tenfold spread + 30", groups((4, 30), 10, 17), "pairwise('g')"),
    ("four groups of 3", groups((3,) * 4, 1, 4), "posthoc('g')"),
    ("four groups of 6", groups((6,) * 4, 1, 2.5), "posthoc('g')"),
    ("the same, one of fourfold spread", groups((6,) * 4, 4, 6), "posthoc('g')"),
    ("the same", groups((6,) * 4, 4, 6), "pairwise('g')"),
    ("3 of fourfold spread, three groups of 10", groups((3, 10, 10, 10), 4, 8), "posthoc('g')"),
    ("20 + 80, a tenth progress", progression((20, 80)), "ats('g:t')"),
    ("20 + 200, a tenth progress", progression((20, 200)), "ats('g:t')"),
    ("20 pairs, a skewed change", skewed_change(20), "ats()"),
    ("the same", skewed_change(20), "pairwise('t')"),
]


def rejections(model, call):
    results = (eval(f"res.{call}", {"res": model.fit(**options)}) for options in FITS)
    return [result.table["pvalue"].min() <= 0.05 for result in results]


def row(number, runs):
    name, draw, call = CASES[number]
    rng = np.random.default_rng([6, number])
    warnings.simplefilter("ignore", npf.RankWarning)
    levels, powers = (
        100 * np.mean([rejections(draw(rng, is_shifted), call) for _ in range(count)], axis=0)
        for is_shifted, count in ((False, runs), (True, runs // 4))
    )
    shown = (f"{level:.1f} / {power:.0f}" for level, power in zip(levels, powers, strict=True))
    return f"| {name} | `{call}` | {' | '.join(shown)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="4 runs, to check that it works")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    print("| design | call | default | auto | auto, H0p |\n|---|---|--:|--:|--:|")
    for line in joblib.Parallel(options.jobs, return_as="generator", batch_size=1)(
        joblib.delayed(row)(number, 4 if options.quick else 1000) for number in range(len(CASES))
    ):
        print(line, flush=True)


if __name__ == "__main__":
    main()
