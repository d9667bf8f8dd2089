"""Level and power on designs drawn at random: python tests/studies/random_designs.py [--quick].

Prints a Markdown table, and fails if "auto" is liberal beyond chance on any design. A design and
its data depend only on its number, so --only repeats one by itself.
"""

import argparse
import gc
import sys
import warnings
from collections import defaultdict

import joblib
import numpy as np
from linear_questions import LINEAR_FAMILIES
from pair_questions import PAIR_FAMILIES
from questions import FAMILIES

import nparfactorial as npf

BLOCK = 120_000  # of numbers, for each set of families in turn
SETS = [FAMILIES, PAIR_FAMILIES, LINEAR_FAMILIES]
DESIGNS = [480, 144, 240]


def turns(families):
    return [name for name, (_, share) in families.items() for _ in range(share)]


def question(number):
    families = SETS[number // BLOCK]
    family = turns(families)[number % len(turns(families))]
    return family, families[family][0](np.random.default_rng([0, number]))


def outcomes(asked, population, inference, runs, seed):
    """[usable runs, 2]: whether the answer was an error or a finding, and whether it warned."""
    rng, seen = np.random.default_rng(seed), []
    gc.freeze()  # statsmodels collects all garbage for each adjustment by Holm's method
    for run in range(runs):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("always", npf.RankWarning)
            try:
                errs = asked.ask(population.sample(rng), inference, run)
            except npf.DesignError:  # gaps left a cell with too few subjects
                continue
        seen.append((errs, any(entry.category is npf.RankWarning for entry in caught)))
    return np.array(seen, bool).reshape(-1, 2)


def bound(runs, errors):
    return 0.05 + errors * np.sqrt(0.05 * 0.95 / max(runs, 1))


def study(number, runs, auto_only):
    """A rate that is two standard errors high is measured anew, on five times as many runs."""
    family, asked = question(number)
    auto = outcomes(asked, asked.population, "auto", runs, [1, number])[:, 0]
    if len(auto) < runs / 2:
        return {"number": number, "family": family, "usable": False}
    found = {"number": number, "family": family, "usable": True, "auto": auto.mean()}
    if auto.mean() > bound(len(auto), 2):
        again = outcomes(asked, asked.population, "auto", 5 * runs, [2, number])[:, 0]
        found |= {"again": again.mean(), "liberal": again.mean() > bound(len(again), 3)}
    if not auto_only:
        errs, warned = outcomes(asked, asked.population, "asymptotic", runs, [1, number]).T
        found |= {"default": errs.mean(), "silent": (errs & ~warned).mean()}
    if not auto_only and asked.effect is not None:
        other = asked.population.shifted(asked.effect)
        for name, inference in (("default power", "asymptotic"), ("auto power", "auto")):
            found[name] = outcomes(asked, other, inference, runs // 4, [3, number])[:, 0].mean()
        if getattr(asked, "has_yardstick", False):
            found["yardstick"] = asked.yardstick(other, 2000)
    return found


def table_row(name, found, runs):
    def rates(key, among=found):
        return np.array(
            [entry.get("again", entry[key]) if key == "auto" else entry[key] for entry in among]
        )

    high = bound(runs, 3)
    cells = [name, len(found)]
    for key in ("default", "silent", "auto"):
        cells.append(f"{100 * rates(key).mean():.1f} / {100 * rates(key).max():.1f}")
    cells.insert(3, (rates("default") > high).sum())
    fair = [
        entry for entry in found if "auto power" in entry and entry["default"] <= bound(runs, 2)
    ]
    powers = (f"{100 * rates(f'{key} power', fair).mean():.0f}" for key in ("default", "auto"))
    cells.append(" / ".join(powers) if fair else "")
    if measured := [entry for entry in found if "yardstick" in entry]:
        both = (f"{100 * rates(key, measured).mean():.0f}" for key in ("auto power", "yardstick"))
        cells.append(" / ".join(both))
    return "| " + " | ".join(map(str, cells)) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", action="store_true", help="pairwise, named tests and shifts")
    parser.add_argument("--linear", action="store_true", help="designs for the linear model")
    parser.add_argument("--designs", type=int, help="by default 480; --pairs 144, --linear 240")
    parser.add_argument("--first", type=int, default=0, help="the number of the first design")
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of some designs")
    parser.add_argument("--auto-only", action="store_true", help="skip the default and the power")
    parser.add_argument("--quick", action="store_true", help="few designs of 60 runs, auto only")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    chosen = 2 if options.linear else int(options.pairs)
    options.first += BLOCK * chosen
    options.designs = options.designs or DESIGNS[chosen]
    if options.quick:
        options.designs = len(turns(SETS[chosen]))
        options.runs, options.auto_only = 60, True
    results = joblib.Parallel(options.jobs, return_as="generator", batch_size=1)(
        joblib.delayed(study)(number, options.runs, options.auto_only)
        for number in options.only or range(options.first, options.first + options.designs)
    )
    by_family, liberal = defaultdict(list), []
    for found in results:
        number, family = found.pop("number"), found.pop("family")
        shown = " ".join(f"{key} {value:.3f}" for key, value in found.items() if key != "usable")
        print(number, shown or "refused", "|", question(number)[1], file=sys.stderr, flush=True)
        if found["usable"]:
            by_family[family].append(found)
        liberal += [number] * bool(found.get("liberal"))
    if not options.auto_only:
        header = "| calls | designs | default | liberal on | default, unwarned | auto | power |"
        if options.linear:
            header = header.replace("calls", "kind") + " auto / least squares |"
        print(header)
        print("|---" + "|--:" * (6 + options.linear) + "|")
        by_family["all"] = [found for family in by_family.values() for found in family]
        for name, found in by_family.items():
            print(table_row(name, found, options.runs))
    sys.exit(f'"auto" is liberal on the designs {liberal}' if liberal else 0)


if __name__ == "__main__":
    main()
