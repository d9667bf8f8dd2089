"""Measure error rates at 5 %: python tests/studies/simulate.py [--quick] [--only TEXT].

Prints Markdown tables. Each cell has its own seed, so a part can be repeated by itself. The quick
version fails if a test that should hold its level is far from it.
"""

import argparse
import sys
import warnings
import zlib
from collections import defaultdict
from itertools import product

import joblib
import numpy as np
from scenarios import ASYMPTOTIC, RESAMPLED
from scipy import stats

import nparfactorial as npf

KINDS, SIZES = ("normal", "skewed", "ordinal"), (5, 10, 20)


def error_rates(scenario, seed_text, runs, *arguments):
    """By outcome, the share of errors among the runs in which it could be computed."""
    rng, errors = np.random.default_rng(zlib.crc32(seed_text.encode())), defaultdict(list)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", npf.RankWarning)
        for _ in range(runs):
            try:
                outcomes = scenario(rng, *arguments)
            except npf.DesignError:  # missing values left a cell with one subject
                continue
            for name, outcome in outcomes.items():
                if not np.isnan(outcome):
                    errors[name].append(outcome if isinstance(outcome, bool) else outcome <= 0.05)
    return {name: (np.mean(found), len(found)) for name, found in errors.items()}


def is_far_off(name, rate, runs):
    """Beyond chance from the band of 3 to 8 %. Wald's chi-square test is known to be liberal."""
    if name.startswith("wald") and "permutation" not in name and "wild" not in name:
        return False
    low, high = stats.binom.ppf(1e-4, runs, 0.03), stats.binom.isf(1e-4, runs, 0.08)
    return not low <= rate * runs <= high


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few runs, at 20 subjects a cell")
    parser.add_argument("--only", default="", help="scenarios whose title has this text")
    parser.add_argument("--jobs", type=int, default=-1)
    options, faults = parser.parse_args(), []
    columns = [("skewed", 20)] if options.quick else list(product(KINDS, SIZES))
    for family, scenarios, runs in (
        ("asymptotic", ASYMPTOTIC, 10_000),
        ("resampled", RESAMPLED, 2000),
    ):
        runs = runs // 20 if options.quick else runs
        chosen = [title for title in scenarios if options.only in f"{family}: {title}"]
        cells = joblib.Parallel(options.jobs, return_as="generator", batch_size=1)(
            joblib.delayed(error_rates)(scenarios[title], f"{title} {kind} {n}", runs, kind, n)
            for title in chosen
            for kind, n in columns
        )
        print(
            f"\n{family}, {runs:,} runs\n\n| | " + " | ".join(f"{k} {n}" for k, n in columns) + " |"
        )
        print("|---" + "|--:" * len(columns) + "|")
        for title in chosen:
            rates = [next(cells) for _ in columns]
            fewest = min(count for cell in rates for _, count in cell.values())
            print(
                f"| **{title}**"
                + f" (at least {fewest:,} usable runs)" * (fewest < runs)
                + " |" * (len(columns) + 1)
            )
            for name in rates[-1]:
                shown = (f"{100 * cell[name][0]:.1f}" for cell in rates)
                print(f"| {name} | {' | '.join(shown)} |", flush=True)
                if options.quick and is_far_off(name, *rates[-1][name]):
                    faults.append(f"{title}: {name}")
        list(cells)
    sys.exit(f"Far from 5 %: {faults}" if faults else 0)


if __name__ == "__main__":
    main()
