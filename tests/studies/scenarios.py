"""The simulated studies. Each draws one data set and returns its outcomes by name.

An outcome is a p-value, to be compared with 5 %, or a bool that says whether an error was made:
a true hypothesis rejected, or a true value outside its interval.
"""

from functools import cache, partial

import numpy as np

import nparfactorial as npf

GRADES = [-1.2, -0.4, 0.4, 1.2]
UNBALANCED = np.array([1, 1, 1.5, 1.5, 2, 2])


def errors(rng, kind, subjects, columns=1, correlation=0.5):
    """Errors with variance 1, correlated between the columns."""
    shape = (subjects, columns + 1)
    parts = rng.exponential(size=shape) - 1 if kind == "skewed" else rng.normal(size=shape)
    if columns == 1:
        return parts[:, :1]
    return correlation**0.5 * parts[:, :1] + (1 - correlation) ** 0.5 * parts[:, 1:]


def recorded(values, kind, rng=None, missing=0.0):
    values = np.digitize(values, GRADES) * 1.0 if kind == "ordinal" else values
    return np.where(rng.random(values.shape) < missing, np.nan, values) if missing else values


def labels(n, ratios):
    return np.repeat(np.arange(len(ratios)), np.ceil(n * np.asarray(ratios)).astype(int))


def resampling(rng, inference):
    return {"inference": inference, "n_resamples": 199, "rng": rng}


def pvalues(name, test):
    return {f"{name}, {term}": value for term, value in test.table["pvalue"].items()}


def factorial(rng, kind, n, ratios=(1,) * 6, spread=None, resample=False):
    cell = labels(n, ratios)
    if spread is None:
        y, options = errors(rng, kind, len(cell))[:, 0], {}
    else:  # every cell is symmetric about one point, on some scale, so all effects are 1/2
        y = rng.normal(size=len(cell)) * np.asarray(spread)[cell]
        y, options = (
            np.exp(y) if kind == "skewed" else y,
            {"effect": "unweighted", "hypothesis": "H0p"},
        )
    data = {"a": cell % 2, "b": cell // 2, "y": recorded(y, kind)}
    res = npf.rank_model("y ~ a * trend(b)", data).fit(**options)
    if resample:
        wild = resampling(rng, "wild")
        return {
            **pvalues("ats, wild", res.ats("a:b", **wild)),
            **pvalues("wald, wild", res.wald("a:b", **wild)),
            **pvalues("wald, permutation", res.wald("a:b", **resampling(rng, "permutation"))),
            "pattern, wild": res.trend_test(**wild).pvalue,
        }
    return {
        **pvalues("ats", res.ats()),
        **pvalues("wald", res.wald("a:b")),
        "pattern": res.trend_test().pvalue,
    }


def repeated(rng, kind, n, ratios=(1, 1), missing=0.0, resample=False):
    group = labels(n, ratios)
    y = recorded(errors(rng, kind, len(group), 4), kind, rng, missing)
    subject, time = np.indices(y.shape).reshape(2, -1)
    data = {"id": subject, "group": group[subject], "time": time, "y": y.ravel()}
    res = npf.rank_model("y ~ group * trend(time)", data, subject="id").fit()
    options, name = (resampling(rng, "wild"), ", wild") if resample else ({}, "")
    return {
        **pvalues(f"ats{name}", res.ats(**options)),
        **pvalues(f"wald{name}", res.wald("group:time", **options)),
        f"pattern{name}": res.trend_test(**options).pvalue,
    }


def three_endpoints(rng, kind, n, ratios, missing=0.0, slope=0.0):
    dose = labels(n, ratios)
    y = recorded(
        errors(rng, kind, len(dose), 3) + np.outer(dose, [slope, 0, 0]), kind, rng, missing
    )
    data = {"dose": dose} | dict(zip(("y1", "y2", "y3"), y.T, strict=True))
    return npf.rank_model("y1 + y2 + y3 ~ trend(dose)", data).fit()


def dose_response(rng, kind, n, ratios=(1,) * 4, missing=0.0):
    res = three_endpoints(rng, kind, n, ratios, missing)
    trend = res.trend_test()
    outcomes = {"M_v": trend.pvalue, "bathke, one endpoint": trend.table["pvalue"].iloc[0]}
    outcomes |= {"ats": res.ats().table["pvalue"].item(), "wald": res.wald().table["pvalue"].item()}
    outcomes["homogeneity"] = res.homogeneity_test().pvalue
    return outcomes if missing else outcomes | pvalues("mv_test", res.mv_test())


def dose_response_resampled(rng, kind, n):
    res, permutation = (
        three_endpoints(rng, kind, n, (2, 1, 1, 1), 0.1),
        resampling(rng, "permutation"),
    )
    arm = labels(n, (1, 1.5))
    two = {"arm": arm, "y": recorded(errors(rng, kind, len(arm))[:, 0], kind)}
    return {
        "M_v, permutation": res.trend_test(**permutation).pvalue,
        "npc": res.trend_test("npc", **permutation).pvalue,
        "homogeneity, permutation": res.homogeneity_test(**permutation).pvalue,
        "ats, wild": res.ats(**resampling(rng, "wild")).table["pvalue"].item(),
        "two groups, exact": npf.rank_model("y ~ trend(arm)", two)
        .fit()
        .trend_test("linear-rank", inference="exact")
        .pvalue,
    }


def stratified_data(rng, kind, n):
    cell = labels(n, (1, 2, 2, 1, 1.5, 1, 1, 1.5))
    y = errors(rng, kind, len(cell))[:, 0] + 0.7 * (cell // 4)
    return {"dose": cell % 4, "site": cell // 4, "y": recorded(y, kind)}


def stratified(rng, kind, n):
    data = stratified_data(rng, kind, n)
    res, umbrella = (
        npf.rank_model("y ~ trend(dose) | site", data).fit(),
        npf.rank_model("y ~ umbrella(dose) | site", data),
    )
    return {
        "linear-rank": res.trend_test().pvalue,
        "wald": res.wald().table["pvalue"].item(),
        "ats": res.ats().table["pvalue"].item(),
        "unknown peak, aligned": umbrella.fit(align=True).trend_test().pvalue,
    }


def adaptive(rng, kind, n):
    res = npf.rank_model("y ~ umbrella(dose, peak=1) | site", stratified_data(rng, kind, n)).fit(
        align=True
    )
    options = {"strata_order": "adaptive", "n_resamples": 39, "rng": rng}
    return {
        "adaptive": res.trend_test(**options).pvalue,
        "adaptive, permutation": res.trend_test(inference="permutation", **options).pvalue,
    }


def covariates(rng, kind, n):
    group = labels(n, (1, 1, 1))
    values = recorded(errors(rng, kind, len(group), 3), kind)
    data = {"g": group} | dict(zip(("y", "u", "v"), values.T, strict=True))
    return pvalues("ats", npf.rank_model("y ~ g + covariate(u) + covariate(v)", data).fit().ats())


SHIFTS = np.array([0, 0, 0, 1.0])


@cache
def true_effects(kind):
    """From four million values, to about 0.0002."""
    base = np.sort(errors(np.random.default_rng(0), kind, 4_000_000)[:, 0])
    low, high = recorded(base, kind), recorded(base + 1, kind)
    above = (
        sum(np.searchsorted(low, high, side).mean() for side in ("left", "right")) / 2 / len(base)
    )
    return 0.5 + (above - 0.5) * (SHIFTS - SHIFTS.mean())


def intervals(rng, kind, n):
    group, truth = labels(n, (1,) * 4), true_effects(kind)
    y = recorded(errors(rng, kind, len(group))[:, 0] + SHIFTS[group], kind)
    res, outcomes = npf.rank_model("y ~ g", {"g": group, "y": y}).fit(), {}
    for ci in ("logit", "normal", "bounded"):
        lower, upper = res.effects(ci=ci).to_numpy()[-1, -2:]
        outcomes[f"{ci} interval misses"] = not lower <= truth[-1] <= upper
    return outcomes


def posthoc(rng, kind, n):
    group = labels(n, (1,) * 4)
    y = recorded(errors(rng, kind, len(group))[:, 0] + SHIFTS[group], kind)
    table = npf.rank_model("y ~ g", {"g": group, "y": y}).fit().posthoc("g").table
    truth = (true_effects(kind) - true_effects(kind)[:, None])[np.triu_indices(4, 1)]
    return {
        "Tukey, a true hypothesis rejected": bool(
            (table["pvalue"].to_numpy()[truth == 0] <= 0.05).any()
        ),
        "Tukey, an interval misses": bool(
            ((table["lower"] > truth) | (table["upper"] < truth)).any()
        ),
    }


def closure(rng, kind, n, resample=False):
    res = three_endpoints(rng, kind, n, (1,) * 4, slope=0.8)
    options, name = (resampling(rng, "permutation"), ", permutation") if resample else ({}, "")
    outcomes = {f"sum{name}": res.closed_test(**options)}
    if resample:
        outcomes[f"max{name}"] = res.closed_test(combine="max", **options)
        outcomes["ats, wild"] = res.closed_test("ats", **resampling(rng, "wild"))
    return {key: bool(test.table["reject"].iloc[1:].any()) for key, test in outcomes.items()}


def shift_intervals(rng, kind, n):
    cell = labels(n, (1, 1, 1, 1))
    y = recorded(errors(rng, kind, len(cell))[:, 0] + 0.7 * (cell // 2), kind) + cell % 2
    res = npf.rank_model("y ~ arm | site", {"arm": cell % 2, "site": cell // 2, "y": y}).fit()
    shift, outcomes = res.shift(n_resamples=399, rng=rng), {}
    for method in ("bca", "percentile"):
        lower, upper = shift.conf_int(method=method)
        outcomes[f"{method} interval misses"] = not lower <= 1 <= upper
    return outcomes


SPREAD = (2, 1, 1, 1.5, 1, 0.7)  # the smallest cell has the largest spread
ASYMPTOTIC = {
    "2 x 3, balanced": factorial,
    "2 x 3, unbalanced": partial(factorial, ratios=UNBALANCED),
    "2 x 3, unbalanced, unequal spread, H0p": partial(factorial, ratios=UNBALANCED, spread=SPREAD),
    "2 groups x 4 visits": repeated,
    "2 groups x 4 visits, unbalanced, 15 % missing": partial(
        repeated, ratios=(1, 1.5), missing=0.15
    ),
    "4 doses, 3 endpoints": dose_response,
    "4 doses, 3 endpoints, unbalanced, 10 % missing": partial(
        dose_response, ratios=(2, 1, 1, 1), missing=0.1
    ),
    "4 doses in 2 strata, unbalanced": stratified,
    "3 groups, 2 covariates": covariates,
    "4 groups, one shifted: its effect": intervals,
    "4 groups, one shifted: post-hoc": posthoc,
    "closed test, 1 of 3 endpoints has a trend": closure,
}
RESAMPLED = {
    "2 x 3, unbalanced": partial(factorial, ratios=UNBALANCED, resample=True),
    "2 x 3, unbalanced, unequal spread, H0p": partial(
        factorial, ratios=UNBALANCED, spread=SPREAD, resample=True
    ),
    "2 groups x 4 visits, unbalanced, 15 % missing": partial(
        repeated, ratios=(1, 1.5), missing=0.15, resample=True
    ),
    "4 doses, 3 endpoints, unbalanced, 10 % missing": dose_response_resampled,
    "closed test, 1 of 3 endpoints has a trend": partial(closure, resample=True),
    "umbrella in 2 aligned strata, unbalanced": adaptive,
    "shift in 2 strata": shift_intervals,
}
