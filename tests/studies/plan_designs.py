"""Planned designs, and studies drawn from them by code that shares nothing with planning/."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import nparfactorial as npf


def grades(*cuts):
    return lambda shift: np.diff(stats.norm.cdf([-np.inf, *cuts, np.inf], shift))


SCALES = {
    "normal": stats.norm,
    "widening": lambda shift: stats.norm(shift, 1 + abs(shift) / 2),
    "exponential": stats.expon,
    "heavy": lambda shift: stats.t(2, shift),
    "counts": lambda shift: stats.poisson(2 * np.exp(shift / 2)),
    "grades": grades(-1.0, -0.2, 0.6, 1.4),
    "floor": grades(0.25, 1.0, 1.7),
    "binary": grades(0.5),
    "rare": grades(1.65),
}


@dataclass
class Assumed:
    """`shifts` gives each endpoint's from the cell's levels: a, b, t (repeated) and s (strata)."""

    formula: str
    levels: dict
    shifts: object
    scale: str = "normal"
    corr: object = 0.0
    options: dict = field(default_factory=dict)

    def margins(self, strength):
        found = {}
        for cell in product(*map(range, self.levels.values())):
            at = dict(zip(self.levels, cell, strict=True))
            site = 0.5 * at.pop("s", 0)
            shifts = strength * np.atleast_1d(self.shifts(**at)) + site
            names = ["y"] if len(shifts) == 1 else [f"y{j + 1}" for j in range(len(shifts))]
            found[cell] = dict(zip(names, map(SCALES[self.scale], shifts), strict=True))
        return found

    def population(self, strength):
        within = "t" if "t" in self.levels else None
        return npf.assume(
            self.margins(strength), factors=list(self.levels), within=within, corr=self.corr
        )

    def studies(self, strength, sizes, runs, rng):
        """The repeated factor comes last, and the strata just before it."""
        margins, visits = self.margins(strength), self.levels.get("t", 1)
        names = list(next(iter(margins.values())))
        width, shares = (
            len(names) * visits,
            self.options.get("strata", [1] * self.levels.get("s", 1)),
        )
        corr = self.corr if np.ndim(self.corr) else self.corr + (1 - self.corr) * np.eye(width)
        ends = np.floor(np.outer(sizes, np.cumsum(shares)) / sum(shares) + 0.5)
        counts = np.diff(ends, prepend=0).astype(int).ravel()
        pool, cells = np.repeat(np.arange(len(counts)), counts), list(margins)
        cell = (pool[:, None] * visits + np.arange(visits)).ravel()
        labels = pd.DataFrame(np.array(cells)[cell], columns=list(self.levels))
        labels["id"] = np.arange(len(cell)) // visits

        points = rng.multivariate_normal(np.zeros(width), corr, (runs, len(pool)))
        values = np.stack(np.split(stats.norm.cdf(points), len(names), axis=2), axis=-1)
        values = values.reshape(runs, len(cell), -1)
        for (place, key), (j, name) in product(enumerate(cells), enumerate(names)):
            margin, at = margins[key][name], cell == place
            quantile = margin.ppf if hasattr(margin, "ppf") else np.cumsum(margin).searchsorted
            values[:, at, j] = quantile(values[:, at, j])
        for own in values:
            data = labels.assign(**dict(zip(names, own.T, strict=True)))
            yield staying(data, visits, self.options, rng)


def staying(data, visits, options, rng):
    lost = options.get("dropout", 0) * (np.linspace(0, 1, visits) if visits > 1 else np.ones(1))
    return data[(rng.random((len(data) // visits, 1)) >= lost).ravel()]


@dataclass
class InBlocks:
    """A simulated pilot of 150 blocks, with `rows` subjects of each cell in every one."""

    formula: str
    levels: dict
    shifts: object
    rows: int = 1
    options: dict = field(default_factory=dict)

    def population(self, strength):
        cells = pd.DataFrame(product(*map(range, self.levels.values())), columns=list(self.levels))
        data = pd.concat([cells] * 150 * self.rows, ignore_index=True)
        data["s"], rng = data.index // (len(cells) * self.rows), np.random.default_rng(0)
        noise = rng.normal(size=len(data)) + 2 * rng.normal(size=150)[data["s"]]
        return data.assign(y=noise + strength * self.shifts(**data[list(self.levels)]))

    def studies(self, strength, sizes, runs, rng):
        pilot, count = self.population(strength), sizes[0] // self.rows
        rows = np.arange(len(pilot)).reshape(150, -1)
        site = np.repeat(np.arange(count), rows.shape[1])
        for drawn in rng.integers(150, size=(runs, count)):
            yield pilot.iloc[rows[drawn].ravel()].assign(s=site)


def tested(design, data, inference=None):
    """The p-value, through the public interface."""
    options, name = dict(design.options), design.options.get("test", "ats")
    model = npf.rank_model(
        design.formula,
        data,
        subject="id" if "t" in design.levels else None,
        missing=options.get("missing", "available"),
    )
    res = model.fit(**{k: options[k] for k in ("effect", "hypothesis") if k in options})
    if name in ("ats", "wald"):
        own = {k: options[k] for k in ("term", "contrast") if k in options}
        return getattr(res, name)(**own, inference=inference).pvalue
    if name in ("homogeneity", "mann-whitney"):
        return res.homogeneity_test(inference=inference).pvalue
    alternative, method = (
        options.get("alternative", "increasing"),
        None if name == "trend" else name,
    )
    return res.trend_test(method, alternative=alternative, inference=inference).pvalue


def assumed(formula, levels, shifts, scale="normal", corr=0.0, **options):
    return Assumed(formula, levels, shifts, scale, corr, options)


def in_blocks(formula, levels, shifts, rows=1, **options):
    return InBlocks(formula, levels, shifts, rows, options)


def decay(visits, corr):
    return corr ** abs(np.subtract.outer(*[np.arange(visits)] * 2))


def rise(a, **_):
    return a


def both(a, **_):
    return [a, 0.6 * a]


def parting(a, t):
    return a * t


TWO, THREE, FOUR, SQUARE = {"a": 2}, {"a": 3}, {"a": 4}, {"a": 2, "b": 2}
MW, KW, TREND = ({"test": name} for name in ("mann-whitney", "homogeneity", "trend"))
PARTING = ("y ~ a * t", {"a": 2, "t": 4}, parting)
DESIGNS = {
    "Mann-Whitney": assumed("y ~ a", TWO, rise, **MW),
    "the same, five grades, 1:2": assumed("y ~ a", TWO, rise, "grades", allocation=[1, 2], **MW),
    "the same, exponential, 20 % dropout": assumed(
        "y ~ a", TWO, rise, "exponential", dropout=0.2, **MW
    ),
    "van Elteren, 3 strata": assumed("y ~ a | s", TWO | {"s": 3}, rise, strata=[3, 2, 2], **MW),
    "Kruskal-Wallis, 4 groups, counts": assumed("y ~ a", FOUR, rise, "counts", **KW),
    "the same, 3 groups, 2 endpoints": assumed("y1 + y2 ~ a", THREE, both, corr=0.4, **KW),
    "the same, 3 groups in 2 strata, a floor": assumed(
        "y ~ a | s", THREE | {"s": 2}, rise, "floor", **KW
    ),
    "Friedman, 4 visits, 20 % dropout": assumed(
        "y ~ t", {"t": 4}, lambda t: t, corr=0.5, dropout=0.2, **KW
    ),
    "Friedman, 3 levels in blocks": in_blocks("y ~ a | s", THREE, rise, **KW),
    "van Elteren, sites of 2 + 2": in_blocks("y ~ a | s", TWO, rise, 2, **KW),
    "`ats`, 2 groups, binary": assumed("y ~ a", TWO, rise, "binary"),
    "`ats`, 3 groups, 2:1:1, heavy tails": assumed(
        "y ~ a", THREE, rise, "heavy", allocation=[2, 1, 1]
    ),
    "`ats`, 2 × 2 interaction": assumed("y ~ a * b", SQUARE, lambda a, b: a * b, term="a:b"),
    "`ats`, 3 × 2, five grades, pseudo-ranks, unequal": assumed(
        "y ~ a * b",
        {"a": 3, "b": 2},
        lambda a, b: a + b,
        "grades",
        term="a",
        effect="unweighted",
        allocation=[1, 1, 1, 2, 2, 3],
    ),
    "`ats`, H0p, unequal spread, 2:1": assumed(
        "y ~ a", TWO, rise, "widening", hypothesis="H0p", allocation=[2, 1]
    ),
    "`ats`, a contrast of 4 groups": assumed("y ~ a", FOUR, rise, contrast=[-1, 0, 0, 1]),
    "`ats`, 3 endpoints": assumed("y1 + y2 + y3 ~ a", TWO, lambda a: [a, a, 0], corr=0.3),
    "`ats`, a covariate": assumed("y1 ~ a + covariate(y2)", TWO, lambda a: [a, 0], corr=0.6),
    "`ats`, 3 groups in 3 strata": assumed("y ~ a | s", THREE | {"s": 3}, rise),
    "`ats`, 2 × 2 in 2 strata": assumed(
        "y ~ a * b | s", SQUARE | {"s": 2}, lambda a, b: a + b, term="a"
    ),
    "`ats`, 2 × 2 in blocks": in_blocks("y ~ a * b | s", SQUARE, lambda a, b: a + b / 2, term="a"),
    "`ats`, pairs": assumed("y ~ t", {"t": 2}, lambda t: t, corr=0.6),
    "`ats`, 8 visits, fading correlation": assumed(
        "y ~ t", {"t": 8}, lambda t: t / 7, corr=decay(8, 0.7)
    ),
    "`ats`, group × time": assumed(*PARTING, corr=0.5, term="a:t"),
    "the same, five grades, 30 % dropout": assumed(
        *PARTING, "grades", 0.5, term="a:t", dropout=0.3
    ),
    "the same, complete subjects only": assumed(
        *PARTING, "grades", 0.5, term="a:t", dropout=0.3, missing="drop"
    ),
    "the same, the group effect, 1:2": assumed(*PARTING, corr=0.5, term="a", allocation=[1, 2]),
    "the same, interaction, in 2 strata": assumed(
        "y ~ a * t | s", {"a": 2, "s": 2, "t": 3}, parting, corr=0.5, term="a:t"
    ),
    "the same, 2 endpoints": assumed(
        "y1 + y2 ~ a * t", {"a": 2, "t": 3}, lambda a, t: both(a * t), corr=0.4, term="a:t"
    ),
    "`wald`, 3 × 2 interaction": assumed(
        "y ~ a * b", {"a": 3, "b": 2}, lambda a, b: a * b, test="wald", term="a:b"
    ),
    "`wald`, group × time": assumed(*PARTING, corr=decay(4, 0.6), test="wald", term="a:t"),
    "`wald`, 3 groups, 2 endpoints": assumed("y1 + y2 ~ a", THREE, both, corr=0.4, test="wald"),
    "trend, 4 doses": assumed("y ~ trend(a)", FOUR, rise, **TREND),
    "the same, two-sided, 2:1:1:1, a floor": assumed(
        "y ~ trend(a)",
        FOUR,
        rise,
        "floor",
        alternative="two-sided",
        allocation=[2, 1, 1, 1],
        **TREND,
    ),
    "the same, 2 endpoints, one falling": assumed(
        "y1 + decreasing(y2) ~ trend(a)", THREE, lambda a: [a, -a / 2], corr=0.2, **TREND
    ),
    "the same, 2 endpoints in 2 strata": assumed(
        "y1 + y2 ~ trend(a) | s", FOUR | {"s": 2}, both, corr=0.5, **TREND
    ),
    "Jonckheere, counts, 15 % dropout": assumed(
        "y ~ trend(a)", FOUR, rise, "counts", test="jonckheere", dropout=0.15
    ),
    "umbrella with a known peak": assumed(
        "y ~ umbrella(a, peak=2)", FOUR, lambda a: [0, 1, 2, 0.5][a], **TREND
    ),
    "pattern, dose × sex, 2 endpoints": assumed(
        "y1 + y2 ~ trend(a) * b", {"a": 3, "b": 2}, both, corr=0.3, **TREND
    ),
    "pattern over 5 visits, 20 % dropout": assumed(
        "y ~ trend(t)", {"t": 5}, lambda t: t, corr=decay(5, 0.6), dropout=0.2, **TREND
    ),
    "Page, 4 levels in blocks": in_blocks("y ~ trend(a) | s", FOUR, rise, test="page"),
    "`ats`, 2 groups, an event in 5 %": assumed("y ~ a", TWO, rise, "rare"),
    "Mann-Whitney, the same, 1:3": assumed("y ~ a", TWO, rise, "rare", allocation=[1, 3], **MW),
}
