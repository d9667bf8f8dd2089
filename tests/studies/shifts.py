"""Coverage and power of shifts in strata: python tests/studies/shifts.py [--quick].

Prints a Markdown table. The true shift is 1, and the power is the share of intervals above 0.
"""

import argparse
import warnings
import zlib

import joblib
import numpy as np

import nparfactorial as npf

METHODS = ("van-elteren", "rashid", "aligned")
DESIGNS = {  # strata, the two levels' sizes in each, and the second level's spread
    "3 of 3 + 3": (3, 3, 3, 1),
    "3 of 6 + 6": (3, 6, 6, 1),
    "3 of 12 + 3, the 3 of fourfold spread": (3, 12, 3, 4),
    "3 of 20 + 6, the 6 of fourfold spread": (3, 20, 6, 4),
}


def cells(name, method, runs):
    """The default's misses, those without a warning, "auto"'s misses, and the two powers."""
    (strata, n, m, spread), rng = DESIGNS[name], np.random.default_rng(zlib.crc32(name.encode()))
    site, g = np.repeat(range(strata), n + m), np.tile(np.arange(n + m) >= n, strata)
    seen = np.zeros((runs, 2, 3), bool)
    for run in range(runs):
        y = rng.normal(size=len(g)) * np.where(g, spread, 1) + g + site
        model = npf.rank_model("y ~ g | site", {"site": site, "g": g, "y": y})
        for place, inference in enumerate(("asymptotic", "auto")):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                shift = model.fit(inference=inference).shift(method, n_resamples=999, rng=run)
                lower, upper = shift.conf_int()
            misses = not lower <= 1 <= upper
            seen[run, place] = misses, misses and not caught, lower > 0
    (misses, unwarned, power), (auto, _, auto_power) = 100 * seen.mean(axis=0)
    return f"{misses:.1f} | {unwarned:.1f} | {auto:.1f} | {power:.0f} / {auto_power:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 runs, to check that it works")
    runs = 2 if parser.parse_args().quick else 1000
    print("| strata | estimator | default | default, unwarned | auto | power |")
    print("|---|---" + "|--:" * 4 + "|")
    rows = [(name, method) for name in DESIGNS for method in METHODS]
    found = joblib.Parallel(-1, return_as="generator")(
        joblib.delayed(cells)(*r, runs) for r in rows
    )
    for (name, method), own in zip(rows, found, strict=True):
        print(f"| {name} | {method} | {own} |", flush=True)


if __name__ == "__main__":
    main()
