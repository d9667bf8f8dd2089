"""Level and power on designs drawn at random: python tests/studies/random_designs.py [--quick].

Prints Markdown tables, and fails if "auto" is liberal beyond chance on any design. A design and its
data depend only on its number, so --only repeats one by itself, and --keep resumes a study.
"""

import argparse
import json
import sys
import warnings
from pathlib import Path

import joblib
import numpy as np
from linear_questions import LINEAR_FAMILIES
from pair_questions import PAIR_FAMILIES
from questions import FAMILIES

import nparfactorial as npf

BLOCK = 120_000  # of numbers, for each set of families in turn
SETS = [FAMILIES, PAIR_FAMILIES, LINEAR_FAMILIES]
DESIGNS = [480, 144, 240]
NOTABLE_LOSS = 0.15 + 1e-9


def turns(families):
    return [name for name, (_, share) in families.items() for _ in range(share)]


def question(number):
    families = SETS[number // BLOCK]
    family = turns(families)[number % len(turns(families))]
    return family, families[family][0](np.random.default_rng([0, number]))


def outcomes(asked, population, method, runs, seed, for_power=False):
    """[usable runs, 2]: whether the answer was an error or a finding, and whether it warned."""
    rng, seen = np.random.default_rng(seed), []
    for run in range(runs):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("always", npf.RankWarning)
            try:
                errs = asked.ask(population.sample(rng), method, run, for_power)
            except npf.DesignError:  # gaps left a cell too small, or a competitor does not apply
                if run == 20 and not seen:
                    break
                continue
        seen.append((errs, any(entry.category is npf.RankWarning for entry in caught)))
    return np.array(seen, bool).reshape(-1, 2)


def bound(runs, errors):
    return 0.05 + errors * np.sqrt(0.05 * 0.95 / max(runs, 1))


def study(number, runs, auto_only):
    """A rate that is two standard errors high is measured anew, on five times as many runs."""
    family, asked = question(number)
    auto = outcomes(asked, asked.population, "auto", runs, [1, number])[:, 0]
    found = {"number": number, "family": family, "usable": len(auto) >= runs / 2}
    if not found["usable"]:
        return found
    found |= {"kind": asked.kind, "cells": asked.population.cells, "auto": auto.mean()}
    if auto.mean() > bound(len(auto), 2):
        again = outcomes(asked, asked.population, "auto", 5 * runs, [2, number])[:, 0]
        found |= {"auto": again.mean(), "liberal": bool(again.mean() > bound(len(again), 3))}
    if auto_only:
        return found
    errs, warned = outcomes(asked, asked.population, "asymptotic", runs, [1, number]).T
    found |= {"default": errs.mean(), "silent": (errs & ~warned).mean()}
    if asked.effect is None and asked.finds is None:
        return found
    return found | powers(asked, number, runs, {"asymptotic": errs.mean()})


def powers(asked, number, runs, levels):
    """Of "auto", and on the same data of the strongest competitor that holds its level here."""
    other = asked.population if asked.finds else asked.population.shifted(asked.effect)
    power = {}
    for method in ("auto", *asked.competitors):
        if levels.get(method, 0) <= bound(runs, 2):
            found = outcomes(asked, other, method, runs // 4, [3, number], for_power=True)[:, 0]
            power |= {method: found.mean()} if len(found) >= runs / 8 else {}
    if "auto" not in power:
        return {}
    result = {"power": power.pop("auto")}
    if getattr(asked, "has_yardstick", False):
        result["yardstick"] = asked.yardstick(other, 2000)
    for method in sorted(power, key=power.get, reverse=True):
        if method not in levels:
            errs = outcomes(asked, asked.population, method, runs, [1, number])[:, 0]
            levels[method] = errs.mean()
        if levels[method] <= bound(runs, 2):
            return result | {"best": power[method], "by": method}
    return result


def percent(entries, key, how=np.mean, digits=1):
    return f"{100 * how([entry[key] for entry in entries]):.{digits}f}" if entries else ""


def table_row(name, found, runs):
    cells = [name, len(found)]
    for key in ("default", "silent", "auto"):
        cells.append(f"{percent(found, key)} / {percent(found, key, np.max)}")
    cells.insert(3, sum(entry["default"] > bound(runs, 3) for entry in found))
    for key in ("best", "yardstick"):
        if among := [entry for entry in found if key in entry]:
            cells.append(" / ".join(percent(among, each, digits=0) for each in ("power", key)))
    return "| " + " | ".join(map(str, cells)) + " |"


def print_tables(found, runs, is_linear):
    over = f"designs over {100 * bound(runs, 3):.1f}"
    header = f"| calls | designs | default | {over} | default, unwarned | auto | power |"
    print(header.replace("calls", "kind") + " auto / least squares |" if is_linear else header)
    print("|---" + "|--:" * (6 + is_linear) + "|")
    for family in dict.fromkeys(entry["family"] for entry in found):
        print(table_row(family, [entry for entry in found if entry["family"] == family], runs))
    print(table_row("all", found, runs))

    cells = np.concatenate([entry["cells"] for entry in found])
    compared = [
        entry | {"loss": entry["best"] - entry["power"]} for entry in found if "best" in entry
    ]
    print(f"\n{np.mean((cells >= 3) & (cells <= 8)):.0%} of the cells have 3 to 8 subjects.")
    print(f"The mean loss on {len(compared)} designs is {percent(compared, 'loss')} points.\n")
    print_losses(compared)


def print_losses(compared):
    """Every kind of design on which "auto" falls notably short of a valid competitor."""
    print("| calls | designs | losing over 15 | their kinds, and the greatest loss |")
    print("|---|--:|--:|---|")
    for family in dict.fromkeys(entry["family"] for entry in compared):
        entries = [entry for entry in compared if entry["family"] == family]
        losing = [entry for entry in entries if entry["loss"] > NOTABLE_LOSS]
        greatest = {}
        for entry in sorted(losing, key=lambda entry: -entry["loss"]):
            greatest.setdefault(entry["kind"], entry["loss"])
        kinds = "; ".join(f"{kind} ({100 * loss:.0f})" for kind, loss in greatest.items())
        if losing:
            print(f"| {family} | {len(entries)} | {len(losing)} | {kinds} |")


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
    parser.add_argument("--keep", type=Path, help="a file for each design's result")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    chosen = 2 if options.linear else int(options.pairs)
    options.first += BLOCK * chosen
    options.designs = options.designs or DESIGNS[chosen]
    if options.quick:
        options.designs = len(turns(SETS[chosen]))
        options.runs, options.auto_only = 60, True
    numbers = options.only or range(options.first, options.first + options.designs)
    kept = options.keep.read_text().splitlines() if options.keep and options.keep.exists() else []
    known = {entry["number"]: entry for entry in map(json.loads, kept)}
    for entry in joblib.Parallel(options.jobs, return_as="generator_unordered", batch_size=1)(
        joblib.delayed(study)(number, options.runs, options.auto_only)
        for number in numbers
        if number not in known
    ):
        known[entry["number"]] = entry
        shown = (f"{key} {value:.3f}" for key, value in entry.items() if isinstance(value, float))
        asked = question(entry["number"])[1]
        print(entry["number"], *shown, entry.get("by", ""), "|", asked, file=sys.stderr, flush=True)
        if options.keep:
            with options.keep.open("a") as file:
                print(json.dumps(entry), file=file)
    found = [known[number] for number in numbers if known[number]["usable"]]
    if not options.auto_only:
        print_tables(found, options.runs, options.linear)
    liberal = [entry["number"] for entry in found if entry.get("liberal")]
    sys.exit(f'"auto" is liberal on the designs {liberal}' if liberal else 0)


if __name__ == "__main__":
    main()
