"""Questions for designs that need the linear model. As in questions.py, the hypothesis is true.

The yardstick for power is generalised least squares that is told the errors' true covariance, up
to a factor. No analyst has that, so it shows what could be had at most. The same on the ranks is
the classical competitor.
"""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import patsy
from competitors import family_rows, rejected
from scipy import linalg, stats

import nparfactorial as npf

sys.path.append(str(Path(__file__).parents[1]))
from layouts import LAYOUTS, Layout, pick

SCALES = {
    "normal": lambda y: y,
    "grades": lambda y: np.digitize(y, [-1.2, -0.4, 0.4, 1.2]),
    "binary": lambda y: 1 * (y > 0),
    "floor": lambda y: np.maximum(y, -0.2),
}
NUMBERS = ("x", "day")


@dataclass(frozen=True)
class Population:
    layout: Layout
    scale: str
    mean: np.ndarray
    spread: np.ndarray
    endpoints: int = 1

    def __str__(self):
        spread = f"spread {self.spread.max() / self.spread.min():.1f}"
        return f"{len(self.mean)} rows, {self.scale}, means {self.mean.std():.1f}, {spread}"

    @property
    def kind(self):
        return "binary or floored" if self.scale in ("binary", "floor") else "normal or graded"

    @property
    def cells(self):
        """The subjects at each level of g."""
        rows = self.layout.rows
        by_level = rows.groupby("g")
        return (by_level["id"].nunique() if self.layout.subject else by_level.size()).tolist()

    def shifted(self, effect):
        return replace(self, mean=self.mean + effect)

    @cached_property
    def root(self):
        """Of the errors' covariance. Subjects differ in their level, and in their slope."""
        rows, covariance = self.layout.rows, np.eye(len(self.mean))
        if self.layout.subject:
            ids = rows["id"].to_numpy()
            slope = (rows["day"].to_numpy() - 5) / 6 if "day" in rows else np.zeros(len(ids))
            covariance = (covariance + (ids[:, None] == ids) * (1 + np.outer(slope, slope))) / 2
        return self.spread[:, None] * np.linalg.cholesky(covariance)

    def values(self, rng, count):
        noise = rng.normal(size=(count, len(self.mean)))
        return SCALES[self.scale](self.mean + noise @ self.root.T)

    def sample(self, rng):
        noise = rng.normal(size=(self.endpoints + 1, len(self.mean)))
        values = SCALES[self.scale](self.mean + (noise[1:] + noise[0]) / 2**0.5 @ self.root.T)
        return self.layout.rows.assign(**{f"y{j}": y for j, y in enumerate(values)})


@dataclass
class Question:
    call: str
    population: Population
    errs: Callable
    term: str = "g"
    effect: np.ndarray | None = None
    hypothesis: str = "H0F"
    is_ordered: bool = False
    has_yardstick: bool = False
    finds: Callable | None = None
    family: str | None = None  # of the contrasts of g, for the classical competitor

    @property
    def formula(self):
        right = self.population.layout.right
        right = re.sub(r"\bg\b", "trend(g)", right, count=1) if self.is_ordered else right
        return f"{' + '.join(f'y{j}' for j in range(self.population.endpoints))} ~ {right}"

    def __str__(self):
        return f"{self.call} of {self.formula}, {self.hypothesis}: {self.population}"

    def fitted(self, data, inference):
        model = npf.rank_model(self.formula, data, subject=self.population.layout.subject)
        return model.fit(inference=inference, hypothesis=self.hypothesis)

    @property
    def kind(self):
        return self.population.kind + ", H0p" * (self.hypothesis == "H0p")

    @property
    def competitors(self):
        """The classical one assumes equal spread, so it does not compete under H0p."""
        has_classical = (self.has_yardstick or bool(self.family)) and self.hypothesis == "H0F"
        return ["asymptotic", *["rank ANOVA"] * has_classical]

    def ask(self, data, method, rng, for_power=False):
        if method == "rank ANOVA":
            ranks = stats.rankdata(data["y0"])
            if self.family:
                return self._finds_a_difference(ranks)
            return bool(self._rejects(self.population, ranks[None])[0])
        answer = self.finds if for_power and self.finds else self.errs
        return bool(answer(self.fitted(data, method)))

    def yardstick(self, population, runs):
        return self._rejects(population, population.values(np.random.default_rng(4), runs)).mean()

    @cached_property
    def _models(self):
        return whitened_models(self.population, self.term)

    def _rejects(self, population, values):
        """Generalised least squares, for each row of the values."""
        smaller, larger = self._models
        y = linalg.solve_triangular(population.root, values.T, lower=True)
        left, fewer = ((y**2).sum(0) - ((basis.T @ y) ** 2).sum(0) for basis in (larger, smaller))
        q, df = larger.shape[1] - smaller.shape[1], len(y) - larger.shape[1]
        with np.errstate(all="ignore"):
            return stats.f.sf((fewer - left) / q / (left / df), q, df) <= 0.05

    @cached_property
    def _contrasts(self):
        """The whitened model's orthonormal basis, and the family as weights on the rows."""
        data, terms = coded(self.population.layout)
        matrix = patsy.dmatrix(" + ".join(term.name() for term in terms), data)
        levels = data["g"].cat.categories
        at_each = (data.assign(g=pd.Categorical([g] * len(data), levels)) for g in levels)
        means = [patsy.build_design_matrices([matrix.design_info], d)[0].mean(0) for d in at_each]
        rows = family_rows(self.family, len(levels))
        if self.is_ordered:
            rows = np.linspace(-1, 1, len(levels))[None]
        white = np.linalg.solve(self.population.root, matrix)
        return linalg.orth(white, 1e-9), rows @ means @ np.linalg.pinv(white, 1e-9)

    def _finds_a_difference(self, values):
        """Tukey's, Dunnett's or a linear contrast's test, by generalised least squares."""
        basis, weights = self._contrasts
        y = linalg.solve_triangular(self.population.root, values, lower=True)
        df = len(y) - basis.shape[1]
        variance = max(y @ y - np.sum((basis.T @ y) ** 2), 1e-20) / df
        covariance = variance * weights @ weights.T
        return rejected(weights @ y, covariance, df, not self.is_ordered).any()


def coded(layout):
    """The data and the terms, as least squares takes them."""
    numbers = [*NUMBERS, *["g"] * ("numeric(g)" in layout.right)]
    data = layout.rows.apply(lambda c: c if c.name in numbers else c.astype("category"))
    right = re.sub(r"(covariate|numeric|cr)\((C\()?(\w+)[^)]*\)+", r"\3", layout.right)
    return data, patsy.ModelDesc.from_formula(right.replace("|", "+")).rhs_termlist[1:]


def whitened_models(population, term):
    """Orthonormal bases of the terms that do not contain this one, without it and with it."""
    data, terms = coded(population.layout)
    others = [t.name() for t in terms if not set(term.split(":")) <= set(t.name().split(":"))]
    matrices = (patsy.dmatrix(" + ".join(["1", *t]), data) for t in (others, [*others, term]))
    return [linalg.orth(np.linalg.solve(population.root, matrix), 1e-9) for matrix in matrices]


def standardised(values):
    return (values - values.mean()) / values.std()


def draw_population(rng, layout, is_strict):
    """Under H0p the levels of g spread unequally. Under H0F another variable's may."""
    rows, size = layout.rows, pick(rng, 0, 0.4, 0.8)
    scale = pick(rng, "normal", "normal", "normal", "grades", "grades", "binary", "floor")
    mean, spread = np.zeros(len(rows)), np.ones(len(rows))
    for name in [] if is_strict else layout.nuisance:
        codes = np.unique(rows[name], return_inverse=True)[1]
        effect = rows[name].to_numpy() if name in NUMBERS else rng.normal(size=len(rows))[codes]
        mean += size * standardised(effect) * np.sqrt(2 / max(len(layout.nuisance), 2))
    varying = "g" if is_strict else pick(rng, *layout.nuisance)
    if varying not in NUMBERS and (is_strict or rng.random() < 0.3):
        spread = 2 ** rng.uniform(-0.8, 0.8, len(rows))[np.unique(rows[varying], False, True)[1]]
    return Population(layout, "normal" if is_strict and scale == "floor" else scale, mean, spread)


def effect_of(population, term, noncentrality):
    """A rise with g, or its product with the other variable, that least squares mostly finds."""
    rows = population.layout.rows
    effect = np.prod([standardised(rows[name].to_numpy(float)) for name in term.split(":")], axis=0)
    smaller, larger = whitened_models(population, term)
    white = np.linalg.solve(population.root, effect)
    size = np.sum((larger.T @ white) ** 2) - np.sum((smaller.T @ white) ** 2)
    q = larger.shape[1] - smaller.shape[1]
    return effect * np.sqrt((noncentrality + 3.5 * (np.sqrt(q) - 1)) / size)


def term_test(rng, population, test):
    term = pick(rng, *population.layout.terms)
    if test == "joint":
        population, test = replace(population, endpoints=pick(rng, 2, 3)), "ats"

    def errs(res):
        return getattr(res, test)(term).pvalue <= 0.05

    effect = effect_of(population, term, 9)
    is_single = population.endpoints == 1
    return Question(f"{test}({term!r})", population, errs, term, effect, has_yardstick=is_single)


def trend_test(rng, population):
    def errs(res):
        return res.trend_test().pvalue <= 0.05

    effect = effect_of(population, "g", 4)
    return Question(
        "trend_test()", population, errs, effect=effect, is_ordered=True, family="trend"
    )


def comparison(rng, population):
    family = pick(rng, "tukey", "dunnett")

    def errs(res):
        return (res.posthoc("g", family).table["pvalue"] <= 0.05).any()

    effect = effect_of(population, "g", 10)
    return Question(f"posthoc({family!r})", population, errs, effect=effect, family=family)


def interval(rng, population, is_simultaneous):
    """The truth is the model's fit to each row's true relative effect. g has an effect here."""
    population = population.shifted(pick(rng, 0.7, 1.5) * effect_of(population, "g", 9))
    asked = Question("posthoc()" if is_simultaneous else "effects('g')", population, None)
    row = pick(rng, 0, -1)

    def errs(res):
        truth = true_effects(population, res._fit)
        if is_simultaneous:
            table = res.posthoc("g").table
            truth = (truth - truth[:, None])[np.triu_indices(len(truth), 1)]
        else:
            table, truth = res.effects("g").iloc[[row]], truth[row]
        return ((truth < table["lower"] - 1e-9) | (truth > table["upper"] + 1e-9)).any()

    def finds(res):
        if is_simultaneous:
            return res.posthoc("g").table["pvalue"].min() <= 0.05
        lower, upper = res.effects("g").iloc[row][["lower", "upper"]]
        return lower > 0.5 or upper < 0.5

    return replace(asked, call=f"intervals of {asked.call}", errs=errs, finds=finds)


def true_effects(population, fit):
    if "truth" not in vars(population):
        fit = fit.adjustment.with_tests
        regression = fit.regression
        values = population.values(np.random.default_rng(5), 4000)
        shares = np.empty(values.shape[1])
        for stratum in range(fit.design.n_strata):
            inside = values[:, fit.design.stratum == stratum]
            ranks = stats.rankdata(inside).reshape(inside.shape)
            shares[fit.design.stratum == stratum] = (ranks.mean(axis=0) - 0.5) / inside.size
        beta = regression.least_squares.coefficients(shares[None, regression.units.rows])[0]
        means = fit.parameters.level_means(fit.parameters.find_term("g"))[1]
        vars(population)["truth"] = means @ beta
    return vars(population)["truth"]


def question_on(draw_layout, rng):
    layout = draw_layout(rng)
    kinds = ["ats"] * 5 + ["wald", "joint"]
    kinds += ["posthoc", "posthoc", "trend", "effects", "differences"] * layout.compares
    kind = pick(rng, *kinds)
    is_strict = kind not in ("effects", "differences") and rng.random() < 0.15
    population = draw_population(rng, layout, is_strict)
    if kind in ("effects", "differences"):
        return interval(rng, population, kind == "differences")
    others = {"posthoc": comparison, "trend": trend_test}
    asked = others[kind](rng, population) if kind in others else term_test(rng, population, kind)
    return replace(asked, hypothesis="H0p") if is_strict else asked


LINEAR_FAMILIES = {
    name: (lambda rng, draw=draw: question_on(draw, rng), 1) for name, draw in LAYOUTS.items()
}
