"""Designs beyond the full crossing, drawn at random. Each has a treatment `g`, and no endpoint."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Layout:
    rows: pd.DataFrame
    right: str  # of the formula
    nuisance: list[str]  # columns that may have effects while g has none
    terms: list[str] = field(default_factory=lambda: ["g"])  # that hold g
    subject: str | None = None
    compares: bool = True  # g's levels can be compared on average over the rest


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def grid(**sizes):
    return pd.DataFrame(product(*map(range, sizes.values())), columns=list(sizes))


def losing(rng, rows, *counts):
    lost = rng.choice(len(rows), pick(rng, *counts), replace=False)
    return rows.drop(index=rows.index[lost]).reset_index(drop=True)


def subjects(*sizes):
    return pd.DataFrame({"g": np.repeat(range(len(sizes)), sizes)}).rename_axis("id").reset_index()


def latin_square(rng):
    k = rng.integers(4, 9)
    rows = grid(row=k, col=k)
    rows["g"] = (rng.permutation(k)[rows["row"]] + rng.permutation(k)[rows["col"]]) % k
    return Layout(losing(rng, rows, 0, 0, 1, k // 3), "g + row + col", ["row", "col"])


def complete_blocks(rng):
    rows = grid(block=rng.integers(3, 7), g=pick(rng, 3, 4, 6, 8, 12))
    return Layout(losing(rng, rows, 0, 1, 1 + (len(rows) > 20)), "g + block", ["block"])


def incomplete_blocks(rng):
    k, offsets = pick(rng, (7, [0, 1, 3]), (13, [0, 1, 3, 9]), (6, [0, 1, 3]), (9, [0, 1, 2, 5]))
    rows = grid(block=k * pick(rng, 1, 1, 2), plot=len(offsets))
    rows["g"] = (rows["block"] + np.take(offsets, rows["plot"])) % k
    return Layout(losing(rng, rows, 0, 1), "g + block", ["block"])


def factorial_in_blocks(rng):
    rows = grid(block=rng.integers(3, 8), g=rng.integers(2, 5), b=rng.integers(2, 4))
    right = pick(rng, "g * b + block", "g * b | block")
    return Layout(losing(rng, rows, 1, 2), right, ["block", "b"], ["g", "g:b"])


def split_plot(rng):
    whole, sub = pick(rng, ("g", "b"), ("b", "g"))
    rows = grid(block=rng.integers(3, 7), **{whole: rng.integers(2, 4), sub: rng.integers(2, 5)})
    rows["id"] = 4 * rows["block"] + rows[whole]
    return Layout(losing(rng, rows, 0, 1, 2), "block + g * b", ["block", "b"], ["g", "g:b"], "id")


def factorial_with_control(rng):
    treated = grid(g=rng.integers(2, 5), b=rng.integers(2, 4)) + 1
    controls = pd.DataFrame({"g": [0] * pick(rng, 1, 1, 3), "b": 0})
    rows = grid(block=rng.integers(3, 6)).merge(pd.concat([controls, treated]), how="cross")
    return Layout(rows, "block + g * b", ["block", "b"], ["g", "g:b"], compares=False)


def fractional_factorial(rng):
    names = list("gbcdef")[: pick(rng, 5, 6)]
    rows = grid(copy=pick(rng, 1, 2), **dict.fromkeys(names[:-1], 2))
    rows[names[-1]] = rows[names[:-1]].sum(axis=1) % 2
    return Layout(rows, " + ".join(names) + " + g:b", names[1:], ["g", "g:b"])


def crossover(rng):
    orders = pick(
        rng,
        ["01", "10"],
        ["01", "10"],
        ["012", "120", "201", "021", "102", "210"],
        ["0132", "1203", "2310", "3021"],
        ["01", "12", "20", "10", "21", "02"],
        ["0101", "1010"],
    )
    sizes = rng.integers(4, 14, 2) if len(orders) == 2 else np.full(len(orders), rng.integers(2, 5))
    rows = (
        subjects(*sizes)
        .rename(columns={"g": "seq"})
        .merge(grid(period=len(orders[0])), how="cross")
    )
    rows["g"] = [int(orders[s][p]) for s, p in zip(rows["seq"], rows["period"], strict=True)]
    leaves = (rng.random(sizes.sum()) < pick(rng, 0, 0.15))[rows["id"]]
    rows = rows[~(leaves & (rows["period"] == rows["period"].max()))].reset_index(drop=True)
    right = pick(rng, "g + period", "g + period + seq")
    return Layout(rows, right, ["period"], subject="id")


def growth_curves(rng):
    people = subjects(*rng.integers(4, 16, pick(rng, 2, 2, 3)))
    rows = people.loc[people.index.repeat(rng.integers(3, 9, len(people)))].reset_index(drop=True)
    rows["day"] = rng.uniform(0, 10, len(rows))
    right, slope = pick(rng, ("g * numeric(day)", "g:day"), ("g * cr(day, df=3)", "g:day"))
    return Layout(rows, right, ["day"], ["g", slope, slope], "id")


def clusters(rng):
    units = subjects(*rng.integers(4, 13, 2))
    rows = units.loc[units.index.repeat(rng.integers(3, 20, len(units)))].reset_index(drop=True)
    rows["x"] = rng.normal(size=len(rows))
    rows["sex"] = rng.integers(2, size=len(rows))
    return Layout(rows, "g + covariate(x) + covariate(C(sex))", ["x", "sex"], subject="id")


def observational(rng):
    """The groups differ in both covariates. With x alone, the cells' estimator is the default."""
    n = pick(rng, 30, 60, 120, 300)
    rows = pd.DataFrame({"x": rng.normal(size=n), "site": rng.permutation(n) % pick(rng, 2, 3, 5)})
    propensity = pick(rng, 0.5, 1, 1.5) * rows["x"] + 0.3 * rows["site"] + rng.logistic(size=n)
    rows["g"] = pd.qcut(propensity, pick(rng, 2, 3, [0, 0.75, 1]), labels=False)
    right = pick(rng, "g + covariate(x)", "g + covariate(x, df=3)", "g * covariate(x)")
    if right == "g + covariate(x)" and rng.random() < 0.6:
        return Layout(rows, right, ["x"])
    return Layout(rows, f"{right} + covariate(C(site))", ["x", "site"])


def visits_with_baseline(rng):
    people = subjects(*rng.integers(8, 30, 2))
    people["x"] = rng.normal(size=len(people))
    people["site"] = rng.permutation(len(people)) % pick(rng, 2, 4)
    rows = people.merge(grid(t=pick(rng, 2, 3, 4)), how="cross")
    last = np.where(rng.random(len(people)) < pick(rng, 0, 0.2), 0, 9)
    rows = rows[rows["t"] <= last[rows["id"]]].reset_index(drop=True)
    right = "g * t + covariate(x) + covariate(x):t + covariate(C(site))"
    return Layout(rows, right, ["x", "t", "site"], ["g", "g:t"], "id")


def ragged_factorial(rng):
    """With an empty cell, or a cell of one."""
    cells = grid(g=rng.integers(3, 5), b=rng.integers(2, 4))
    sizes = rng.integers(2, pick(rng, 5, 9), len(cells))
    least = sizes[rng.integers(len(cells))] = pick(rng, 0, 1)
    rows = cells.loc[cells.index.repeat(sizes)].reset_index(drop=True)
    return Layout(rows, "g * b", ["b"], ["g", "g:b"], compares=bool(least))


def slopes_in_strata(rng):
    sizes = pick(rng, rng.integers(15, 40, 3), rng.integers(4, 9, 12), rng.integers(3, 30, 6))
    rows = pd.DataFrame({"site": np.repeat(range(len(sizes)), sizes)})
    rows["g"] = np.arange(len(rows)) % pick(rng, 2, 3)
    rows["x"] = rng.normal(size=len(rows))
    return Layout(rows, "g + numeric(x) | site", ["x", "site"])


def dose_as_a_number(rng):
    """g itself is the slope's variable, with few subjects at doses that are far out."""
    doses = pick(rng, [0, 1, 2, 3], [0, 1, 3, 10], [0, 1, 2, 4, 8, 16])
    rows = grid(g=len(doses), b=2, copy=rng.integers(2, 6))
    rows["g"] = np.take(doses, rows["g"])
    return Layout(rows, "numeric(g) * b", ["b"], ["g", "g:b"], compares=False)


LAYOUTS = {
    "Latin squares": latin_square,
    "complete blocks": complete_blocks,
    "incomplete blocks": incomplete_blocks,
    "factorials in blocks": factorial_in_blocks,
    "split-plots": split_plot,
    "factorials with a control": factorial_with_control,
    "fractional factorials": fractional_factorial,
    "crossovers": crossover,
    "growth curves": growth_curves,
    "clusters with covariates": clusters,
    "observational studies": observational,
    "visits, baseline and sites": visits_with_baseline,
    "empty and single cells": ragged_factorial,
    "slopes in strata": slopes_in_strata,
    "doses as numbers": dose_as_a_number,
}
