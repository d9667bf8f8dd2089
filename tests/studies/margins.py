"""The level of tests at a margin: python tests/studies/margins.py [--quick].

The true value lies exactly on the margin. Prints a Markdown table of the share of simulated studies
that claim non-inferiority or equivalence.
"""

import warnings
import zlib
from functools import partial

import numpy as np
import pandas as pd
from differences import LAYOUTS, crossing, groups
from scipy import special
from table_command import parsed, simulated

import nparfactorial as npf

GREATER = {"alternative": "greater"}


def both_references(data, **options):
    res = npf.rank_model("y ~ g", data).fit()
    return [res.pairwise("g", inference=i, **options).pvalue for i in ("asymptotic", "auto")]


def of_effect(sizes, effect, rng, spread=1, **options):
    rows = groups(*sizes).rows
    errors = rng.normal(size=len(rows)) * np.where(rows["g"], 1, spread)
    shift = special.ndtri(effect) * np.hypot(1, spread)
    return both_references(rows.assign(y=errors + shift * rows["g"]), **options)


def of_risks(n, rng):
    rows = groups(n, n).rows
    data = rows.assign(y=1 * (rng.random(2 * n) < np.where(rows["g"], 0.8, 0.9)))
    return both_references(data, measure="net-benefit", null=-0.1, **GREATER)


def of_difference(name, errors, rng, **options):
    layout = LAYOUTS[name]
    subject = "id" if layout.shared else None
    res = npf.rank_model(f"y ~ {layout.right}", layout.draw(errors, rng), subject=subject).fit()
    return [res.differences("g", **options).pvalue]


def after_dropout(n, rng):
    """Of those in the top 30 % at the first visit, half leave the second arm."""
    rows = crossing(id=2 * n, t=2).eval("g = id % 2")
    y = 0.7**0.5 * rng.normal(size=2 * n)[rows["id"]] + 0.3**0.5 * rng.normal(size=4 * n)
    leaves = (pd.Series(y).shift() > 0.52) & (rng.random(4 * n) < 0.5) & (rows["g"] * rows["t"] > 0)
    data = rows.assign(y=np.where(leaves, np.nan, y + rows["g"]))
    res = npf.rank_model("y ~ g * t", data, subject="id", missing="impute").fit(n_imputations=10)
    return [res.differences("g", by="t", null=1, alternative="less").pvalue.min()]


TESTS = {
    "`pairwise`, above 0.35, 6 + 6": partial(of_effect, (6, 6), 0.35, null=0.35, **GREATER),
    "the same, 20 + 20": partial(of_effect, (20, 20), 0.35, null=0.35, **GREATER),
    "the same, 8 of threefold spread + 30": partial(
        of_effect, (8, 30), 0.35, spread=3, null=0.35, **GREATER
    ),
    "`pairwise`, between 0.3 and 0.7, 50 + 50": partial(of_effect, (50, 50), 0.7, null=(0.3, 0.7)),
    "`pairwise`, a risk difference above −0.1 from 90 %, 30 + 30": partial(of_risks, 30),
    "the same, 150 + 150": partial(of_risks, 150),
    **{
        f"`differences`, one side, {name}, {errors}": partial(
            of_difference, name, errors, null=1, **GREATER
        )
        for name, errors in [
            ("4 + 4", "normal"),
            ("4 + 30", "skewed"),
            ("20 + 20", "tied"),
            ("6 + 6, a covariate", "tied"),
        ]
    },
    "`differences`, equivalence, a crossover of 16 + 8": partial(
        of_difference, "a crossover of 16 + 8", "normal", null=(-1, 1)
    ),
    "`differences`, one side, either of two visits, 30 + 30 with imputed dropout": partial(
        after_dropout, 30
    ),
}


def row(name, runs):
    warnings.simplefilter("ignore", npf.RankWarning)
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    rates = 100 * np.mean([np.less_equal(TESTS[name](rng=rng), 0.05) for _ in range(runs)], axis=0)
    return f"| {name} | {' / '.join(f'{rate:.1f}' for rate in rates)} |"


def main():
    options = parsed(__doc__)
    print("| test | errors |\n|---|--:|")
    for line in simulated(row, zip(TESTS), options):
        print(line, flush=True)


if __name__ == "__main__":
    main()
