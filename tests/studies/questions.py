"""A question for each random design: a call, and what would make its answer an error.

Every hypothesis that is tested is true, while the other factors, strata and endpoints are free to
have effects. `effect` is what makes it false, for the power. The power of an interval is its chance
to leave out the value of no effect.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from competitors import RankAnova, family_rows
from populations import SCALES, SYMMETRIC, Population, draw_sizes, draw_strata, true_effects

import nparfactorial as npf

SITE, A, B, TIME, ENDPOINT = range(5)


@dataclass
class Question:
    call: str
    population: Population
    errs: Callable  # given the results, the data, and options for calls that can resample
    effect: np.ndarray | None = None
    options: dict = field(default_factory=dict)
    factor: str = "a"
    others: dict = field(default_factory=dict)  # competitors by name, given the results and data
    resamples: bool = False  # so that the package's own resampling competes too
    finds: Callable | None = None  # for an interval, in place of `errs` and `effect`

    @property
    def formula(self):
        strata, _, b, visits, endpoints = self.population.shape
        factors = [self.factor] * (self.population.shape[A] > 1) + ["b"] * (b > 1)
        time = "t" if self.population.shape[A] > 1 else self.factor.replace("(a", "(t")
        factors += [time if time != "a" else "t"] * (visits > 1)
        right = " * ".join(factors) + " + covariate(x)" * self.population.covariate
        return f"{' + '.join(f'y{j}' for j in range(endpoints))} ~ {right}" + " | site" * (
            strata > 1
        )

    def __str__(self):
        return f"{self.call} of {self.formula} {self.options or ''}: {self.population}"

    @property
    def kind(self):
        return self.population.kind + ", H0p" * ("hypothesis" in self.options)

    @property
    def competitors(self):
        """The classical ones assume equal spread, so they do not compete under H0p."""
        others = [] if "hypothesis" in self.options else list(self.others)
        return ["asymptotic", *["permutation", "wild"] * self.resamples, *others]

    def ask(self, data, method, rng, for_power=False):
        is_repeated = self.population.visits * self.population.replicates > 1
        model = npf.rank_model(self.formula, data, subject="id" if is_repeated else None)
        res = model.fit(inference="auto" if method == "auto" else "asymptotic", **self.options)
        if method in self.others:
            return bool(self.others[method](res, data))
        # With a new seed for each run, a permutation test's level does not depend on its draws.
        draws = {"n_resamples": 199, "rng": rng, "inference": method}
        answer = self.finds if for_power and self.finds else self.errs
        return bool(answer(res, data, {} if method == "asymptotic" else draws))


def classical(population, term, verdict):
    """The analysis of variance of the ranks as a competitor, if there is one endpoint."""
    if population.endpoints > 1:
        return {}
    return {"rank ANOVA": lambda _, data: verdict(RankAnova(data, term, population.covariate))}


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def draw_population(rng, *, plain=False, endpoints=(1, 1, 1, 2, 3), scales=tuple(SCALES), levels=2):
    """`plain` is for the classical tests: one factor, and exchangeable rows."""
    kinds = ["groups", "groups", "strata", "strata", "visits"]
    kinds += [] if plain else ["crossed", "crossed", "mixed", "mixed", "any"]
    kind, a, b, visits = pick(rng, *kinds), rng.integers(levels, 7), 1, 1
    if kind in ("crossed", "mixed", "any"):
        a = rng.integers(levels, 5)
    if kind == "crossed" or (kind == "any" and rng.random() < 0.5):
        b = rng.integers(2, 4)
    elif kind in ("visits", "mixed", "any"):
        visits = max(pick(rng, 2, 2, 3, 4, 6, 12), levels)
        a = 1 if kind == "visits" or (kind == "any" and rng.random() < 0.4) else a
    if kind in ("strata", "any"):
        sizes = draw_strata(rng, a * b, least=kind == "any").reshape(-1, a, b)
    else:
        sizes = draw_sizes(rng, (1, a, b)) + 2 * (kind == "visits")
    count, is_roomy = pick(rng, *endpoints), sizes.min() >= 6
    population = Population(
        sizes,
        pick(rng, "normal", *scales),
        visits,
        count,
        correlation=pick(rng, 0.2, 0.5, 0.8, 0.9),
        fading=rng.random() < 0.5 and not plain,
        gaps=pick(rng, 0, 0.1, 0.25) * (is_roomy and visits * count > 1),
        covariate=bool(not plain and is_roomy and rng.random() < 0.15),
        replicates=1 + int(not plain and sizes.min() > 0 and rng.random() < 0.08),
    )
    return population.shifted(nuisance(rng, population, SITE))


def nuisance(rng, population, *axes):
    size = pick(rng, 0, 0.4, 1.0)
    return sum(population.along(x, size * rng.normal(size=population.shape[x])) for x in axes)


def with_spread(rng, population, *axes):
    """Standard deviations that differ up to fourfold along these axes."""
    factors = (population.along(x, 2 ** rng.uniform(-1, 1, population.shape[x])) for x in axes)
    return replace(population, spread=population.spread * np.prod(np.broadcast_arrays(*factors), 0))


def tested_axis(population):
    return A if population.shape[A] > 1 else TIME


def rising(population, axis, pattern=None):
    """A shift along an axis, of a size that normal data would mostly show."""
    levels = population.shape[axis]
    pattern = np.linspace(-0.5, 0.5, levels) if pattern is None else np.asarray(pattern, float)
    if axis == TIME:
        information = population.sizes.sum() / (1 - population.correlation) * np.ones(levels)
    else:
        information = population.sizes.sum(axis=(0, 2))
    centred = pattern - np.average(pattern, weights=information)
    return population.along(axis, 3.2 * pattern / np.sqrt(information @ centred**2))


def special_fit(rng, population):
    """Now and then an option that has assumptions of its own, where the population meets them."""
    strata, _, b, visits, _ = population.shape
    if population.gaps or population.covariate or population.replicates > 1 or rng.random() > 0.25:
        return {}
    if strata > 1:
        return {"align": True} if b * visits == 1 else {}
    return (
        {"cov_type": "pooled"} if visits == 1 else {} if population.fading else {"cov_type": "cs"}
    )


def true_null(rng, population, axis, may_change_fit=True):
    """No effect along the axis: on the distributions, or with unequal spread on the effects."""
    others = [other for other in (A, B, TIME) if other != axis]
    options = pick(rng, {}, {}, {"effect": "unweighted"}) if may_change_fit else {}
    complete = population.sizes.min() > 0
    if may_change_fit and complete and population.scale in SYMMETRIC and rng.random() < 0.5:
        population = replace(population, mean=np.zeros(1))
        return with_spread(rng, population, axis), options | {"hypothesis": "H0p"}
    if may_change_fit and (special := special_fit(rng, population)):
        return population, special
    population = population.shifted(nuisance(rng, population, *others))
    population = with_spread(rng, population, *others) if rng.random() < 0.3 else population
    return population, options if complete else {}


def term_test(rng, test):
    population = draw_population(rng)
    axis = pick(rng, tested_axis(population), TIME if population.visits > 1 else A)
    population, options = true_null(rng, population, axis)
    present = [x for x in (A, B, TIME) if population.shape[x] > 1]
    axes = sorted({axis, pick(rng, axis, *present)})
    term, effect = ":".join({A: "a", B: "b", TIME: "t"}[x] for x in axes), rising(population, axis)
    for other in set(axes) - {axis}:
        effect = effect * population.along(other, np.linspace(-1.2, 1.2, population.shape[other]))

    others = [
        name for name, x in (("a", A), ("b", B), ("t", TIME)) if x in set(present) - set(axes)
    ]
    by = others[0] if others and rng.random() < 0.3 else None

    def errs(res, _, draws):
        return getattr(res, test)(term, by=by, **draws).table["pvalue"].iloc[0] <= 0.05

    factors = term.split(":")
    others = classical(population, factors, lambda anova: anova.rejects_term(factors, by))
    if test == "ats":
        others["wald"] = lambda res, _: res.wald(term, by=by).table["pvalue"].iloc[0] <= 0.05
    call = f"{test}({term!r}, by={by!r})"
    return Question(call, population, errs, effect, options, others=others, resamples=True)


def classical_test(rng):
    population = draw_population(rng, plain=True)
    axis = tested_axis(population)
    is_plain = axis == A and len(population.sizes) == 1 and population.endpoints > 1
    row = rng.integers(4) if is_plain else None

    def errs(res, _, draws):
        test = res.homogeneity_test if row is None else res.mv_test
        return test(**draws).table["pvalue"].iloc[row or 0] <= 0.05

    call = "homogeneity_test()" if row is None else f"mv_test()[{row}]"
    term = "a" if axis == A else "t"
    others = classical(population, term, lambda anova: anova.rejects_term(term, None))
    return Question(call, population, errs, rising(population, axis), others=others, resamples=True)


def trend_test(rng):
    plain = rng.random() < 0.6
    population = draw_population(rng, plain=plain)
    axis, method = tested_axis(population), None
    population, options = true_null(rng, population, axis, may_change_fit=not plain)
    factor = pick(rng, "trend(a)", "trend(a)", "trend(a)", "umbrella(a)")
    if plain:
        methods = [None, "linear-rank", "pattern", "kendall"]
        methods += ["jonckheere", "npc"] * (factor == "trend(a)")
        methods += [None, "obrien"] * (axis == A and len(population.sizes) == 1)
        method = pick(rng, *methods)
    side = pick(rng, "increasing", "increasing", "decreasing", "two-sided")
    arguments = {"alternative": side}
    if population.endpoints > 1 and method != "npc":
        joined = {"increasing": ["chibar"], "two-sided": ["quadratic"]}.get(side, [])
        arguments["combine"] = pick(rng, "sum", "max", *joined * (factor == "trend(a)"))

    def errs(res, _, draws):
        draws = draws or {"rng": 0, "n_resamples": 199} if method == "npc" else draws
        return res.trend_test(method, **arguments, **draws).pvalue <= 0.05

    effect = rising(population, axis) * (-0.85 if side == "decreasing" else 0.85)
    term, scores = "a" if axis == A else "t", np.linspace(-1, 1, population.shape[axis])[None]
    scores, is_two_sided = -scores if side == "decreasing" else scores, side == "two-sided"
    others = classical(
        population, term, lambda anova: anova.rejected(term, scores, is_two_sided)[0]
    )
    call = f"trend_test({method!r}, {arguments})"
    others = others if factor == "trend(a)" else {}  # an unknown peak is a wider question
    return Question(call, population, errs, effect, options, factor, others, resamples=True)


def closed_test(rng):
    """The first endpoint, or the highest dose, has an effect; an error is to find another."""
    by_level = rng.random() < 0.25
    endpoints = (1, 2) if by_level else (2, 3, 4)
    population = draw_population(rng, endpoints=endpoints, levels=2 + by_level)
    axis = tested_axis(population)
    population, options = true_null(rng, population, axis, may_change_fit=False)
    effect, top = rising(population, axis), np.arange(population.shape[axis])[::-1] == 0
    if by_level:
        arguments, rows = {"over": "levels"}, slice(-1)
        population = population.shifted(population.along(axis, 3.0 * top))
    else:
        term = {"method": "ats", "term": "a" if axis == A else "t"}
        arguments, rows = pick(rng, {}, {"combine": "max"}, term, term), slice(1, None)
        first = population.along(ENDPOINT, np.arange(population.endpoints) == 0)
        population = population.shifted(2 * effect * first)

    def errs(res, _, draws):
        return res.closed_test(**arguments, **draws).table["reject"].iloc[rows].any()

    call = f"closed_test({arguments})"
    return Question(call, population, errs, effect, options, "trend(a)", resamples=True)


def comparison(rng):
    """The first two levels or all are alike, while the others vary from stratum to stratum."""
    population = draw_population(rng, endpoints=(1, 1, 1, 1, 2))
    axis = tested_axis(population)
    term, k = "a" if axis == A else "t", population.shape[axis]
    population, options = true_null(rng, population, axis)
    call = pick(rng, "tukey", "tukey", "dunnett", "williams", "t_test", "ats")
    alike = k if call == "williams" or "hypothesis" in options else pick(rng, 2, k)
    varying = rng.normal(size=(population.shape[SITE], k)) * (np.arange(k) >= alike)
    shape = [size if x in (SITE, axis) else 1 for x, size in enumerate(population.shape)]
    population = population.shifted(pick(rng, 0.7, 2.0) * varying.reshape(shape))
    side = pick(rng, "two-sided", "two-sided", "greater")

    def errs(res, _, draws):
        if call == "t_test":
            return np.ravel(res.t_test({0: -1, 1: 1}, term).pvalue)[0] <= 0.05
        if call == "ats":
            return res.ats(term, contrast={0: -1, 1: 1}, **draws).table["pvalue"].item() <= 0.05
        pvalues = res.posthoc(term, call, alternative=side).table["pvalue"]
        is_true = pvalues.index.get_level_values("contrast") == "1 - 0"
        return pvalues[is_true | (alike == k)].min() <= 0.05

    effect = rising(population, axis, np.arange(k) > 0 if call == "williams" else np.arange(k) == 1)

    def by_anova(anova):
        is_two_sided = side == "two-sided" or call in ("t_test", "ats")
        rejected = anova.rejected(term, family_rows(call, k), is_two_sided)
        return rejected.any() if alike == k else rejected[0]

    others = classical(population, term, by_anova)
    described = f"{call}, {side}, {alike} alike"
    return Question(described, population, errs, 1.2 * effect, options, others=others)


def interval(rng, simultaneous):
    """Of one cell's effect or of all pairs' differences, up to complete separation."""
    while True:
        population = replace(draw_population(rng, endpoints=(1,)), covariate=False)
        # A subject alone in its stratum shows another effect of the visits, as a warning says.
        has_lone_subjects = population.visits > 1 and population.sizes.min() == 1
        if len(population.sizes) == 1 or not (simultaneous or has_lone_subjects):
            break
    size, axes = pick(rng, 0.3, 1.0, 2.0), [x for x in (A, B, TIME) if population.shape[x] > 1]
    population = population.shifted(
        sum(population.along(x, size * rng.normal(size=population.shape[x])) for x in axes)
        / len(axes)
    )
    population = with_spread(rng, population, *axes[:1]) if rng.random() < 0.4 else population
    options = pick(rng, {}, {"effect": "unweighted"}) if population.sizes.min() else {}
    is_one_way = axes == [A] and population.replicates == 1 and not options
    above, axis = population.above(), tested_axis(population)
    row = rng.integers(above.shape[1])

    def errs(res, data, _):
        seen = data.dropna()
        place = np.ravel_multi_index(
            seen[["site", "a", "b", "t"]].T.to_numpy(), population.shape[:4]
        )
        counts = np.bincount(place, minlength=above[..., 0].size).reshape(above.shape[:2])
        used = counts.any(axis=1)
        truth = true_effects(above[used], counts[used], bool(options), is_one_way)
        if not simultaneous:
            lower, upper = res.conf_int().iloc[row]
            return truth[row] < lower - 1e-9 or truth[row] > upper + 1e-9
        by_level = np.moveaxis(truth.reshape(population.shape[1:4]), axis - 1, 0).mean(axis=(1, 2))
        gaps = (by_level - by_level[:, None])[np.triu_indices(len(by_level), 1)]
        table = res.posthoc("a" if axis == A else "t").table
        return ((gaps < table["lower"] - 1e-9) | (gaps > table["upper"] + 1e-9)).any()

    call = f"{'posthoc()' if simultaneous else f'conf_int()[{row}]'}, effects of size {size}"

    def finds(res, *_):
        if simultaneous:
            return res.posthoc("a" if axis == A else "t").table["pvalue"].min() <= 0.05
        lower, upper = res.conf_int().iloc[row]
        return lower > 0.5 or upper < 0.5

    return Question(call, population, errs, None, options, finds=finds)


def shift_interval(rng):
    sizes = (
        draw_strata(rng, 2, least=0) if rng.random() < 0.6 else draw_sizes(rng, (1, 2)).clip(0, 40)
    )
    population = Population(sizes.reshape(-1, 2, 1), pick(rng, *["normal"] * 6, *SCALES))
    population = population.shifted(nuisance(rng, population, SITE))
    truth = pick(rng, 0, 1, 3) * (population.scale == "normal")
    population = population.shifted(population.along(A, [0, truth]))
    if population.scale == "normal" and rng.random() < 0.3:
        population = with_spread(rng, population, A)

    def errs(res, *_):
        lower, upper = res.shift(n_resamples=199, rng=0).conf_int()
        return not lower - 1e-9 <= truth <= upper + 1e-9

    def finds(res, *_):
        return res.shift(n_resamples=199, rng=0).conf_int()[0] > 0

    return Question(f"shift() of {truth}", population, errs, finds=finds if truth else None)


FAMILIES = {  # and the share of the designs that each gets
    "`ats`": (lambda rng: term_test(rng, "ats"), 5),
    "`wald`": (lambda rng: term_test(rng, "wald"), 3),
    "`homogeneity_test`, `mv_test`": (classical_test, 1),
    "`trend_test`": (trend_test, 4),
    "`closed_test`": (closed_test, 2),
    "`posthoc`, `t_test`, contrasts": (comparison, 4),
    "intervals of effects": (lambda rng: interval(rng, False), 3),
    "simultaneous intervals": (lambda rng: interval(rng, True), 1),
    "intervals of shifts": (shift_interval, 1),
}
