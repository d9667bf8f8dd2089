"""Questions on random designs for pairwise(), the named post-hoc tests and the limits of shifts."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from populations import SCALES, Population, draw_sizes, draw_strata
from questions import (
    SITE,
    TIME,
    A,
    B,
    Question,
    draw_population,
    nuisance,
    pick,
    rising,
    tested_axis,
    with_spread,
)

MEASURES = {
    "effect": lambda wins, losses: 0.5 + (wins - losses) / 2,
    "win-ratio": lambda wins, losses: wins / losses,
}


def shares_by_stratum(population, axis):
    """[pairs of levels, won or lost, the other three axes]"""
    chances = np.moveaxis(population.chances().reshape(*population.shape[:4], -1), axis, 0)
    below = np.cumsum(chances, axis=-1) - chances
    if not isinstance(SCALES[population.scale], tuple):  # only a floor has real ties
        below[..., 1:] += chances[..., 1:] / 2
    pairs = combinations(range(len(chances)), 2)
    return [np.sum([chances[b] * below[a], chances[a] * below[b]], axis=-1) for a, b in pairs]


def true_shares(by_stratum, shape, data, axis, by):
    """[won or lost, comparisons], with the weights that these data give."""
    seen = data.dropna().drop_duplicates(["id", "t"])[["site", "a", "b", "t"]].T.to_numpy()
    counts = np.bincount(np.ravel_multi_index(seen, shape), minlength=np.prod(shape))
    counts, found = np.moveaxis(counts.reshape(shape), axis, 0), []
    for (n, m), shares in zip(combinations(counts, 2), by_stratum, strict=True):
        weights = n * m / (n + m + 1)
        over = (-3, -2) if by else (-3, -2, -1)
        found.append((shares * weights).sum(axis=over) / (weights.sum(axis=over) + 1e-300))
    return np.moveaxis(found, 0, -1).reshape(2, -1)


def misses(population, axis=A, measure="effect", by=None, **options):
    by_stratum, shape = shares_by_stratum(population, axis), population.shape[:4]

    def errs(res, data, _):
        table = res.pairwise("a" if axis == A else "t", measure=measure, by=by, **options).table
        with np.errstate(invalid="ignore"):  # of levels that share no stratum
            truth = MEASURES[measure](*true_shares(by_stratum, shape, data, axis, by))
        return ((truth < table["lower"] * (1 - 1e-9)) | (truth > table["upper"] * (1 + 1e-9))).any()

    return errs


def pair_interval(rng):
    """Up to complete separation. A subject alone in its stratum shows another effect of visits."""
    while True:
        population = draw_population(rng, endpoints=(1,))
        axis = pick(rng, tested_axis(population), TIME if population.visits > 1 else A)
        if axis == A or len(population.sizes) == 1 or population.sizes.min() > 1:
            break
    size, axes = pick(rng, 0.3, 1.0, 1.5), [x for x in (A, B, TIME) if population.shape[x] > 1]
    shifts = (population.along(x, size * rng.normal(size=population.shape[x])) for x in axes)
    population = population.shifted(sum(shifts))
    population = with_spread(rng, population, axis) if rng.random() < 0.4 else population
    measure = pick(rng, "effect", *MEASURES)
    by = "t" if axis == A and 1 < population.visits < 6 and rng.random() < 0.5 else None
    call = f"pairwise({'at'[axis == TIME]}, {measure}, by={by}), effects of size {size}"

    def finds(res, *_):
        table = res.pairwise("a" if axis == A else "t", measure=measure, by=by).table
        return table["pvalue"].min() <= 0.05

    return Question(call, population, misses(population, axis, measure, by), finds=finds)


def with_others_apart(rng, population, axis):
    """The first two levels or all are alike."""
    k = population.shape[axis]
    alike = pick(rng, 2, k)
    apart = pick(rng, 1.0, 3.0) * rng.normal(size=k) * (np.arange(k) >= alike)
    return population.shifted(population.along(axis, apart)), alike == k


def rejects(table, all_alike):
    is_true = table.index.get_level_values("contrast") == "1 - 0"
    return table["pvalue"][is_true | all_alike].min() <= 0.05


def pair_test(rng):
    population = draw_population(rng, endpoints=(1, 1, 1, 2))
    axis = tested_axis(population)
    population, all_alike = with_others_apart(rng, population, axis)
    if population.scale in ("normal", "skewed") and rng.random() < 0.5:
        population = with_spread(rng, population, axis)
    options = {
        "contrasts": pick(rng, "tukey", "dunnett"),
        "measure": pick(rng, "effect", "effect", "win-ratio"),
        "ci": pick(rng, "logit", "logit", "logit", "normal"),
        "alternative": pick(rng, "two-sided", "two-sided", "greater"),
    }

    def errs(res, *_):
        return rejects(res.pairwise("a" if axis == A else "t", **options).table, all_alike)

    effect = 1.2 * rising(population, axis, np.arange(population.shape[axis]) == 1)
    others = named_competitors(population, axis, all_alike, options)
    call = f"pairwise({options}), all alike {all_alike}"
    return Question(call, population, errs, effect, others=others)


def named_competitors(population, axis, all_alike, options):
    """The tests that also rank each pair by itself, though they assume equal spread."""
    term, family = "a" if axis == A else "t", options["contrasts"]
    arguments = {"alternative": options["alternative"]}
    calls = {"signed-rank": {"inference": "auto"}, "mann-whitney": {"inference": "auto"}}
    calls["dscf" if family == "tukey" else "steel"] = {}

    def competitor(method, extra):
        return lambda res, _: rejects(
            res.posthoc(term, family, method=method, **arguments, **extra).table, all_alike
        )

    return {method: competitor(method, extra) for method, extra in calls.items()}


def named_test(rng):
    k, scale = int(rng.integers(2, 7)), pick(rng, "normal", "normal", *SCALES)
    if rng.random() < 0.6:
        methods = ("dunn", "conover", "nemenyi", "steel", "dscf", "mann-whitney")
        population = Population(draw_sizes(rng, (1, k, 1)), scale)
    else:
        methods = ("dunn", "conover", "nemenyi", "signed-rank")
        sizes = np.full((1, 1, 1), pick(rng, 3, 4, 6, 10, 20, 60))
        population = Population(sizes, scale, k, correlation=0.8, fading=rng.random() < 0.5)
    axis, method = tested_axis(population), pick(rng, *methods)
    population, all_alike = with_others_apart(rng, population, axis)

    def errs(res, _, draws):
        draws = draws and draws | {"n_resamples": 999}  # Holm needs small p-values
        table = res.posthoc("a" if axis == A else "t", method=method, **draws).table
        return rejects(table, all_alike)

    effect = 1.2 * rising(population, axis, np.arange(k) == 1)
    return Question(f"{method}, all alike {all_alike}", population, errs, effect, resamples=True)


def shift_limits(rng):
    if rng.random() < 0.4:
        sizes = np.full((1, 1, 1), pick(rng, 6, 8, 12, 30))
        population, axis = Population(sizes, "normal", visits=2), TIME
    else:
        sizes = draw_strata(rng, 2, 0) if rng.random() < 0.7 else draw_sizes(rng, (1, 2))
        population, axis = Population(sizes.clip(0, 12).reshape(-1, 2, 1), "normal"), A
    truth, method = pick(rng, 0, 1, 3), pick(rng, "moses", "exact")
    population = replace(population, mean=nuisance(rng, population, SITE))
    population = population.shifted(population.along(axis, [0, truth]))

    def errs(res, *_):
        lower, upper = res.shift().conf_int(method=method)
        return not lower <= truth <= upper

    return Question(f"shift() of {truth}, {method}", population, errs)


PAIR_FAMILIES = {  # and the share of the designs that each gets
    "`pairwise`, simultaneous intervals": (pair_interval, 4),
    "`pairwise`, tests": (pair_test, 3),
    "named post-hoc tests": (named_test, 4),
    "Moses' and exact limits": (shift_limits, 1),
}
