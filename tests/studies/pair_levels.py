"""Coverage and family-wise level by size: python tests/studies/pair_levels.py [--quick].

Prints Markdown tables of error rates, as the default's and then "auto"'s.
"""

import zlib
from dataclasses import replace
from functools import partial

import numpy as np
from hard_cases import cells
from pair_questions import misses
from questions import SITE, TIME, A, Question
from random_designs import outcomes
from table_command import parsed, print_cells

import nparfactorial as npf


def interval(population, shift=0.0, measure="effect", axis=A, spread=(1, 1)):
    population = population.shifted(population.along(axis, [0, shift]))
    population = replace(population, spread=population.along(axis, spread))
    return Question("", population, misses(population, axis, measure))


def family(population, method=None, by=None, spread=1, shift=0.0):
    """The first level has this spread, and the last this shift."""
    axis = A if population.shape[A] > 1 else TIME
    term, place = "a" if axis == A else "t", np.arange(population.shape[axis])
    population = population.shifted(population.along(axis, shift * (place == place[-1])))
    population = replace(population, spread=population.along(axis, np.where(place, 1, spread)))

    def errs(res, *_):
        result = res.posthoc(term, method=method) if method else res.pairwise(term, by=by)
        return result.table["pvalue"].min() <= 0.05

    return Question("", population, errs)


class Hierarchical(Question):
    """Death in 30 %, then a score with a margin. The arms are alike, so the win ratio is 1."""

    def __init__(self, population):
        super().__init__("", replace(population, endpoints=3), None)

    def ask(self, data, inference, rng, for_power=False):
        data = data.assign(time=np.minimum(data["y0"], data["y2"] - 0.6))
        data["died"] = data["time"] == data["y0"]
        formula = "priority(censored(time, died), margin(y1, 0.5)) ~ a | site"
        res = npf.rank_model(formula, data).fit(inference=inference)
        lower, upper = res.pairwise("a", measure="win-ratio").table.iloc[0][["lower", "upper"]]
        return lower > 1 or upper < 1


def in_sites(shape, levels=2, scale="normal", **traits):
    count, most = shape
    sizes = np.random.default_rng(count).integers(1, most + 1, (count, levels, 1))
    population = cells(sizes, scale, **traits)
    return population.shifted(population.along(SITE, np.linspace(-1, 1, count)))


BY_SIZE = {f"{n} a level": n for n in (5, 10, 20, 50)}
BY_STRATA = {"10 of 1 + 1": (10, 1), "30 of 1 + 1": (30, 1), "6 of 1 to 5": (6, 5)}
BY_STRATA |= {"20 of 1 to 5": (20, 5)}
TABLES = {
    "an interval of `pairwise` misses": (
        BY_SIZE,
        {
            "effect 0.5": lambda n: interval(cells([n, n])),
            "effect 0.76": lambda n: interval(cells([n, n]), 1),
            "effect 0.92": lambda n: interval(cells([n, n]), 2),
            "fourfold spread, against three times as many": lambda n: interval(
                cells([n, 3 * n]), spread=(4, 1)
            ),
            "five grades, win ratio": lambda n: interval(
                cells([n, n], "five grades"), 0.7, "win-ratio"
            ),
            "an event in 20 %, against five times as many": lambda n: interval(
                cells([n, 5 * n], "uncommon")
            ),
            "a covariate": lambda n: interval(cells([n, n], covariate=True), 1),
            "before and after": lambda n: interval(cells([n], visits=2), 0.7, axis=TIME),
            "`priority()`, win ratio": lambda n: Hierarchical(cells([n, n])),
        },
    ),
    "any true hypothesis is rejected": (
        BY_SIZE,
        {
            "`pairwise`, 4 groups": lambda n: family(cells([n] * 4)),
            "the same, one of tenfold spread": lambda n: family(cells([n] * 4), spread=10),
            "`pairwise`, 2 arms at 4 visits": lambda n: family(cells([n, n], visits=4), by="t"),
            **{
                f"`{name}`, 4 groups": lambda n, name=name: family(cells([n] * 4), name)
                for name in ("dunn", "conover", "nemenyi", "steel", "dscf", "mann-whitney")
            },
            "`dunn`, one of tenfold spread": lambda n: family(cells([n] * 4), "dunn", spread=10),
            **{
                f"`{name}`, 4 visits": lambda n, name=name: family(cells([n], visits=4), name)
                for name in ("conover", "nemenyi", "signed-rank")
            },
        },
    ),
    "in thin strata": (
        BY_STRATA,
        {
            "an interval misses 0.5": lambda s: interval(in_sites(s)),
            "an interval misses 0.76": lambda s: interval(in_sites(s), 1),
            "the same, with a covariate": lambda s: interval(in_sites(s, covariate=True), 1),
            "the same, over 4 visits with gaps": lambda s: interval(
                in_sites(s, visits=4, gaps=0.25, correlation=0.8), 1
            ),
            "five grades, win ratio": lambda s: interval(
                in_sites(s, scale="five grades"), 0.7, "win-ratio"
            ),
            "`priority()`, win ratio": lambda s: Hierarchical(in_sites(s)),
            "any true hypothesis of 3 arms is rejected": lambda s: family(in_sites(s, 3)),
        },
    ),
    "power, for a shift of 4.5 / √n": (
        BY_SIZE,
        {
            "`pairwise`, 2 groups": lambda n: family(cells([n, n]), shift=4.5 / n**0.5),
            "`pairwise`, 4 groups": lambda n: family(cells([n] * 4), shift=4.5 / n**0.5),
            "`dunn`, 4 groups": lambda n: family(cells([n] * 4), "dunn", shift=4.5 / n**0.5),
        },
    ),
}


def rates(title, name, size, runs):
    asked, seed = TABLES[title][1][name](size), zlib.crc32(f"{title} {name} {size}".encode())
    found = (outcomes(asked, asked.population, i, runs, seed) for i in ("asymptotic", "auto"))
    digits = 0 if title.startswith("power") else 1
    return " / ".join(f"{100 * own[:, 0].mean():.{digits}f}" for own in found)


def main():
    options = parsed(__doc__, only="tables whose title")
    for title in (title for title in TABLES if options.only in title):
        columns, rows = TABLES[title]
        print()
        print_cells(title, rows, columns, partial(rates, title), options)


if __name__ == "__main__":
    main()
