"""The command of a study that prints a table, with a simulation in each row or cell."""

import argparse
from itertools import product

import joblib


def parsed(description, only=None, runs=1000, quick_runs=1):
    """`only` says what --only picks, if the study has it."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="only check that it works")
    parser.add_argument("--runs", type=int, default=runs)
    if only:
        parser.add_argument("--only", default="", help=f"{only} has this text")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    if options.quick:
        options.runs = quick_runs
    return options


def simulated(function, cases, options):
    """Its results in order, as they come. It takes a case's items, and then the runs."""
    return joblib.Parallel(options.jobs, return_as="generator", batch_size=1)(
        joblib.delayed(function)(*case, options.runs) for case in cases
    )


def print_cells(corner, names, columns, cell, options):
    """`columns` has the setting under each heading, and `cell` takes a name, that and the runs."""
    cells = simulated(cell, product(names, columns.values()), options)
    print(f"| {corner} | {' | '.join(columns)} |\n|---" + "|--:" * len(columns) + "|")
    for name in names:
        print(f"| {name} | {' | '.join(next(cells) for _ in columns)} |", flush=True)
    list(cells)


def print_table(description, designs, columns, cell):
    options = parsed(description, only="designs whose name")
    names = [name for name in designs if options.only in name]
    print_cells("design", names, columns, cell, options)
