"""Level and power on named designs, side by side: python tests/studies/hard_cases.py [--quick].

Prints a Markdown table. The power is against the shift of `questions.rising`, or the one given.
"""

import argparse
from dataclasses import replace

import joblib
import numpy as np
from populations import Population
from questions import TIME, A, Question, rising
from random_designs import outcomes


def cells(sizes, scale="normal", **traits):
    """`sizes` is [a], [a, b] or [strata, a, b]."""
    sizes = np.array(sizes)
    return Population(
        sizes if sizes.ndim == 3 else sizes.reshape(1, len(sizes), -1), scale, **traits
    )


def test(name, term):
    return lambda res, _, draws: getattr(res, name)(term, **draws).table["pvalue"].item() <= 0.05


def trend(res, _, draws):
    return res.trend_test(**draws).pvalue <= 0.05


def pairs(rows=slice(None)):
    return lambda res, *_: res.posthoc("a").table["pvalue"].iloc[rows].min() <= 0.05


def case(population, errs, axis=A, effect=None, factor="a", **options):
    effect = rising(population, axis) if effect is None else population.along(axis, effect)
    return Question("", population, errs, effect, options, factor)


WIDE = replace(cells([4, 30]), spread=cells([4, 30]).along(A, [4, 1]))
CASES = {
    "2 × 2, 15 a cell, `ats`": case(cells([[15, 15]] * 2), test("ats", "a")),
    "4 groups of 15, all pairs": case(cells([15] * 4), pairs()),
    "4 groups of 6, five grades, all pairs": case(cells([6] * 4, "five grades"), pairs()),
    "2 × 2 in 10 blocks, `ats`": case(cells(np.ones((10, 2, 2), int)), test("ats", "a")),
    "an event in 8 %, 10 against 100, `ats`": case(
        cells([10, 100], "rare"), test("ats", "a"), A, [1.4, 0]
    ),
    "the same in 2 × 2, cells of 8, 60, 60, 60": case(
        cells([[8, 60], [60, 60]], "rare"), test("ats", "a"), A, [1, 0]
    ),
    "the same, 10, 80, 80, all pairs": case(cells([10, 80, 80], "rare"), pairs(), A, [1.8, 0, 0]),
    "binary, 2 groups of 15, 4 visits, `ats`": case(
        cells([15, 15], "binary", visits=4), test("ats", "t"), TIME
    ),
    "6 pairs, `ats`": case(cells([6], visits=2), test("ats", "t"), TIME),
    "8 subjects, 40 visits, `ats`": case(
        cells([8], visits=40), test("ats", "t"), TIME, np.linspace(0, 0.7, 40)
    ),
    "2 groups of 8, 5 visits, `wald`": case(cells([8, 8], visits=5), test("wald", "t"), TIME),
    "3 groups of 6, 3 endpoints, `wald`": case(cells([6] * 3, endpoints=3), test("wald", "a")),
    "3 on top of 40, `trend_test`": case(cells([40, 3]), trend, A, [0, 3], "trend(a)"),
    "a pair of 40 beside a group of 2": case(cells([40, 40, 2]), pairs([0]), A, [0, 1.2, 0]),
    "4 of fourfold spread against 30, H0p": case(
        WIDE, test("ats", "a"), A, [6, 0], hypothesis="H0p"
    ),
}


def row(number, name, runs):
    asked = CASES[name]
    default, auto, *powers = (
        outcomes(asked, population, inference, runs, [4, number])
        for population in (asked.population, asked.population.shifted(asked.effect))
        for inference in ("asymptotic", "auto")
    )
    levels = (default[:, 0], default[:, 0] & ~default[:, 1], auto[:, 0])
    shown = [f"{100 * level.mean():.1f}" for level in levels]
    shown += [f"{100 * power[:, 0].mean():.0f}" for power in powers]
    return f"| {name} | {' | '.join(shown)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 runs, to check that it works")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    print("| design | default | default, unwarned | auto | power, default | power, auto |")
    print("|---" + "|--:" * 5 + "|")
    for line in joblib.Parallel(options.jobs, return_as="generator", batch_size=1)(
        joblib.delayed(row)(number, name, 3 if options.quick else 1000)
        for number, name in enumerate(CASES)
    ):
        print(line, flush=True)


if __name__ == "__main__":
    main()
