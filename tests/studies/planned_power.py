"""Predicted against real power: python tests/studies/planned_power.py [--quick] [--runs N].

For each design and size, the effect is scaled until the formula predicts the stated power. Prints
by how many points that lies above the real test's; * marks a prediction that came with a warning.
"""

import argparse
import contextlib
import warnings

import joblib
import numpy as np
from plan_designs import DESIGNS, tested
from scipy import optimize

import nparfactorial as npf

COLUMNS = ((5, 0.8), (11, 0.5), (11, 0.8), (11, 0.95), (30, 0.8), (100, 0.8))


def predicted(design, strength, n):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        population = design.population(strength)
        plan = npf.power(design.formula, population, n, method="formula", **design.options)
    return plan, any("pilot itself" not in str(warning.message) for warning in caught)


def gap(number, name, staying, target, runs):
    design = DESIGNS[name]
    n = int(np.ceil(staying / (1 - design.options.get("dropout", 0))))
    try:
        weak = 0.02
        while predicted(design, 1.5 * weak, n)[0].power < target and weak < 8:
            weak *= 1.5
        strength = optimize.brentq(
            lambda s: predicted(design, s, n)[0].power - target,
            -1.0 * (weak == 0.02),
            1.5 * weak,
            rtol=0.003,
        )
    except ValueError:  # no formula at this size, or no effect gives that power
        return np.nan, False
    plan, warned = predicted(design, strength, n)
    rng, rejected = np.random.default_rng([16, number, staying, round(100 * target)]), 0
    warnings.simplefilter("ignore", npf.RankWarning)
    for data in design.studies(strength, plan.n.to_numpy(), runs, rng):
        with contextlib.suppress(npf.DesignError):
            rejected += tested(design, data) <= 0.05
    return 100 * (plan.power - rejected / runs), warned


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few runs, to check that it works")
    parser.add_argument("--runs", type=int, default=4000)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--columns", type=int, nargs="+", default=range(len(COLUMNS)))
    options = parser.parse_args()
    columns = [COLUMNS[2]] if options.quick else [COLUMNS[place] for place in options.columns]
    runs = 3 if options.quick else options.runs
    print("| design | " + " | ".join(f"{n}, {power:.0%}" for n, power in columns) + " |")
    print("|---" + "|--:" * len(columns) + "|")
    gaps = joblib.Parallel(options.jobs, return_as="generator", batch_size=1)(
        joblib.delayed(gap)(number, name, *column, runs)
        for number, name in enumerate(DESIGNS)
        for column in columns
    )
    for name in DESIGNS:
        own = (next(gaps) for _ in columns)
        cells = (
            "" if np.isnan(value) else f"{value:z.1f}" + "\\*" * warned for value, warned in own
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
