"""Intervals in the endpoint's units, beside least squares: python tests/studies/differences.py.

Prints a Markdown table. Each cell has the share of simulated studies in which some interval of
differences() misses, that of least squares, and the ratio of their median widths.
"""

import warnings
import zlib
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import patsy
from scipy import stats
from table_command import print_table

import nparfactorial as npf

# Tied values are whole numbers, and so are the shifts that are added to them.
ERRORS = {
    "normal": lambda z: z,
    "skewed": np.exp,
    "tied": lambda z: np.round(1.5 * z),
}


class Layout(NamedTuple):
    """The level g shifts the values by g."""

    rows: pd.DataFrame
    right: str = "g"
    squares: str = "C(g)"  # the terms of least squares
    shared: float = 0.0  # the share of the variance that a subject's rows have in common
    spread: float = 1.0  # of the first level
    fit: dict = {}
    averages: bool = False  # least squares takes each subject's mean

    def draw(self, errors, rng):
        rows = self.rows
        z = np.sqrt(1 - self.shared) * rng.normal(size=len(rows))
        if self.shared:
            z += np.sqrt(self.shared) * rng.normal(size=len(rows))[rows["id"]]
        noise = ERRORS[errors](z) - ERRORS[errors](0.0)
        noise = noise * np.where(rows["g"] == 0, self.spread, 1)
        nuisance = sum(rows[name] for name in ("x", "block", "period") if name in rows)
        data = rows.assign(y=rows["g"] + nuisance + noise)
        is_binary = data["y"].nunique() <= 2  # which differences() refuses
        return self.draw(errors, rng) if is_binary else data

    def by_ranks(self, data):
        model = npf.rank_model(f"y ~ {self.right}", data, subject="id" if self.shared else None)
        return model.fit(**self.fit).differences("g").table[["lower", "upper"]].to_numpy().T


class LeastSquares:
    """Tukey's intervals, which for two levels are Student's."""

    def __init__(self, layout):
        self._averages = layout.averages
        matrix = patsy.dmatrix(layout.squares, self._units(layout.rows))
        levels = matrix.design_info.term_name_slices["C(g)"]
        self._inverse = np.linalg.pinv(matrix)
        self._residual = np.eye(len(matrix)) - matrix @ self._inverse
        weights = np.vstack([np.zeros(len(matrix)), self._inverse[levels]])
        earlier, later = np.triu_indices(len(weights), 1)
        self.truth = later - earlier
        self._weights = weights[later] - weights[earlier]
        self._df = round(np.trace(self._residual))
        self._critical = stats.studentized_range.isf(0.05, len(weights), self._df) / np.sqrt(2)

    def _units(self, data):
        return data.groupby("id").mean() if self._averages else data

    def limits(self, data):
        y = self._units(data)["y"].to_numpy()
        variances = y @ self._residual @ y / self._df * (self._weights**2).sum(axis=1)
        return self._weights @ y + np.outer([-1, 1], self._critical * np.sqrt(variances))


def groups(*sizes, **traits):
    return Layout(pd.DataFrame({"g": np.repeat(range(len(sizes)), sizes)}), **traits)


def crossing(**sizes):
    return pd.DataFrame(product(*map(range, sizes.values())), columns=list(sizes))


def with_covariate(n):
    rows = groups(n, n).rows.assign(x=np.round(2 * np.random.default_rng(n).normal(size=2 * n)))
    return Layout(rows, "g + covariate(x)", "C(g) + x")


def in_blocks(k, n, sign):
    return Layout(crossing(block=n, g=k), f"g {sign} block", "C(g) + C(block)")


def latin_square(k):
    rows = crossing(block=k, period=k).eval(f"g = (block + period) % {k}")
    return Layout(rows, "g + block + period", "C(g) + C(block) + C(period)")


def crossover(first, second):
    rows = crossing(id=first + second, period=2)
    rows = rows.assign(seq=(rows["id"] >= first) * 1).eval("g = (seq + period) % 2")
    return Layout(rows, "g + period + seq", "C(g) + C(period) + C(id)", shared=0.7)


def clusters(count, size):
    return Layout(crossing(id=2 * count, row=size).eval("g = id % 2"), shared=0.3, averages=True)


STRICT = {"hypothesis": "H0p"}
LAYOUTS = {
    "4 + 4": groups(4, 4),
    "6 + 6": groups(6, 6),
    "20 + 20": groups(20, 20),
    "4 + 30": groups(4, 30),
    "four groups of 4": groups(4, 4, 4, 4),
    "four groups of 8": groups(8, 8, 8, 8),
    "2 × 2, 4 a cell": Layout(crossing(g=2, block=2, row=4), "g * block", "C(g) + C(block)"),
    "6 + 6, a covariate": with_covariate(6),
    "40 + 40, a covariate": with_covariate(40),
    "3 treatments `+` 4 blocks": in_blocks(3, 4, "+"),
    "3 treatments `\\|` 8 blocks": in_blocks(3, 8, "|"),
    "2 arms `\\|` 3 sites of 4 + 4": Layout(
        crossing(block=3, g=2, row=4), "g | block", "C(g) + C(block)"
    ),
    "a 4 × 4 Latin square": latin_square(4),
    "a crossover of 4 + 4": crossover(4, 4),
    "a crossover of 16 + 8": crossover(16, 8),
    "4 + 4 clusters of 5": clusters(4, 5),
    "6 of threefold spread + 20": groups(6, 20, spread=3),
    "the same, H0p": groups(6, 20, spread=3, fit=STRICT),
}


def cell(name, errors, runs):
    warnings.simplefilter("ignore", npf.RankWarning)
    layout = LAYOUTS[name]
    squares = LeastSquares(layout)
    rng = np.random.default_rng(zlib.crc32(f"{name} {errors}".encode()))
    studies = (layout.draw(errors, rng) for _ in range(runs))
    limits = np.array([[layout.by_ranks(data), squares.limits(data)] for data in studies])
    lower, upper = np.moveaxis(limits, 2, 0)
    ours, theirs = 100 * ((lower > squares.truth) | (upper < squares.truth)).any(axis=2).mean(
        axis=0
    )
    widths = np.median(upper - lower, axis=(0, 2))
    return f"{ours:.1f} / {theirs:.1f}; {widths[0] / widths[1]:.2f}"


if __name__ == "__main__":
    print_table(__doc__, LAYOUTS, {name: name for name in ERRORS}, cell)
