"""What plans from simulated pilots are worth: python tests/studies/pilots.py [--quick].

The truth is the formula's answer for the population that the pilots are drawn from.
"""

import argparse
import warnings
from functools import cache

import joblib
import numpy as np
from plan_designs import DESIGNS
from scipy import optimize

import nparfactorial as npf

NAMES = (
    "Mann-Whitney",
    "Kruskal-Wallis, 4 groups, counts",
    "trend, 4 doses",
    "`ats`, group × time",
)
NEEDED, PILOTS = 40, (10, 20, 40)


def row(number, name, size, runs):
    design, found = DESIGNS[name], []
    warnings.simplefilter("ignore", npf.RankWarning)

    @cache
    def power(strength, n):
        return npf.power(design.formula, design.population(strength), n, **design.options)

    strength = optimize.brentq(lambda s: power(s, NEEDED).power - 0.8, 0.02, 1, rtol=1e-4)
    options = design.options | ({"subject": "id"} if "t" in design.levels else {})
    rng = np.random.default_rng([17, number, size])
    for pilot in design.studies(strength, power(strength, size).n.to_numpy(), runs, rng):
        try:
            plan = npf.sample_size(design.formula, pilot, **options)
        except npf.DesignError:  # it points the other way
            continue
        n, copies = int(plan.n.min()), plan._answer.copies.n
        true, (low, high) = power(strength, n).power, plan.n_interval
        warned = any("pilot itself" in note for note in plan.notes)
        found.append([true, warned, copies[1] < NEEDED, high < NEEDED, low > NEEDED])
    true, *shares = np.transpose(found)
    shown = [np.median(true), np.mean(true < 0.6), *map(np.mean, shares)]
    return f"| {name} | {size} | " + " | ".join(f"{100 * share:.0f}" for share in shown) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 runs, to check that it works")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    print(
        "| design | pilot | true power, median | below 60 % | warned | above the copies | "
        "above the interval | below it |"
    )
    print("|---" + "|--:" * 7 + "|")
    for line in joblib.Parallel(options.jobs, return_as="generator", batch_size=1)(
        joblib.delayed(row)(number, name, size, 3 if options.quick else options.runs)
        for number, name in enumerate(NAMES)
        for size in PILOTS
    ):
        print(line, flush=True)


if __name__ == "__main__":
    main()
