"""The command of a study whose table has a row for each design, and a simulation in each cell."""

import argparse
from itertools import product

import joblib


def print_table(description, designs, columns, cell):
    """`columns` has the setting under each heading, and `cell` takes a name, that and the runs."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="1 run, to check that it works")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--only", default="", help="designs whose name has this text")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    names = [name for name in designs if options.only in name]
    cells = joblib.Parallel(options.jobs, return_as="generator", batch_size=1)(
        joblib.delayed(cell)(name, setting, 1 if options.quick else options.runs)
        for name, setting in product(names, columns.values())
    )
    print(f"| design | {' | '.join(columns)} |\n|---" + "|--:" * len(columns) + "|")
    for name in names:
        print(f"| {name} | {' | '.join(next(cells) for _ in columns)} |", flush=True)
    list(cells)
