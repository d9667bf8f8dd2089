"""Studies drawn at random from every kind of design, and every public call that gives a number."""

import re
import warnings
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd
from layouts import LAYOUTS, pick

import nparfactorial as npf

REFUSALS = (npf.FormulaError, npf.DataError, npf.DesignError)
RIGHT_SIDES = [
    "g",
    "g",
    "trend(g)",
    "umbrella(g)",
    "g | s",
    "trend(g) | s",
    "g * b",
    "g * b | s",
    "b / g",
    "g + covariate(x)",
    "g + covariate(x) | s",
    "trend(g) * t",
    "g * t | s",
    "g * t + covariate(x)",
]
SCALES = {
    "normal": lambda y: y,
    "rounded": lambda y: np.round(2 * y) / 2,
    "grades": lambda y: np.clip(np.round(y), -1, 2),
    "binary": lambda y: 1.0 * (y > 0.5),
    "rare": lambda y: 1.0 * (y > 1.8),
    "floor": lambda y: np.maximum(y, 0.5),
}
FITS = [{}] * 5 + [
    {"effect": "unweighted"},
    {"effect": "unweighted", "hypothesis": "H0p"},
    {"hypothesis": "H0p"},
    {"cov_type": "pooled"},
    {"cov_type": "cs"},
    {"align": True},
    {"estimator": "linear"},
]


@dataclass(frozen=True)
class Study:
    formula: str
    data: pd.DataFrame
    model: dict
    fit: dict
    control: object = 0  # a level of g

    def fitted(self):
        return npf.rank_model(self.formula, self.data, **self.model).fit(**self.fit)

    def renamed(self):
        """New labels, which sort the other way round, and the rows in another order."""
        data = self.data.sample(frac=1, random_state=0)
        names = {name: "L" + (99 - data[name]).astype(str) for name in "gbs"}
        data = data.assign(**names, id=9999 - data["id"])
        return replace(self, data=data, control="L99")

    def negated(self):
        return replace(self, data=self.data.assign(y=-self.data["y"], z=-self.data["z"]))


def random_study(seed, inference):
    rng = np.random.default_rng(seed)

    def one_of(choices):
        return choices[rng.integers(len(choices))]

    right = one_of(RIGHT_SIDES)
    has_visits = "* t" in right
    g_is_repeated = not has_visits and rng.random() < 0.2
    n_levels = one_of([2, 2, 3, 4])
    n_strata = one_of([2, 3, 9]) if "|" in right else 1
    sizes = one_of(
        [[1], [1, 2, 3], [2, 3]] if n_strata == 9 else [[2, 3, 4], [5], [3, 8, 22], [12]]
    )
    replicates = one_of([1] * 7 + [3])
    step, spread = one_of([0, 0.5, 1, 4]), one_of([1, 1, 2])
    groups = [None] if g_is_repeated else range(n_levels)
    rows, subject = [], 0
    for s, b, group in product(range(n_strata), range(2 if "b" in right.split() else 1), groups):
        for _ in range(one_of(sizes)):
            subject, x = subject + 1, rng.normal()
            levels = range(n_levels) if g_is_repeated else [group]
            for g, t in product(levels, range(3 if has_visits else 1)):
                for _ in range(rng.integers(1, replicates + 1)):
                    noise = rng.normal(size=2) * (spread if g == 0 else 1)
                    y, z = 0.6 * x + step * g + 0.3 * t + 0.2 * s + 0.8 * noise
                    rows.append((subject, s, b, g, t, x, y, z))
    data = pd.DataFrame(rows, columns=["id", "s", "b", "g", "t", "x", "y", "z"])
    scale, lost = SCALES[one_of(list(SCALES))], one_of([0, 0, 0.1])
    for endpoint in "yz":
        data[endpoint] = np.where(rng.random(len(data)) < lost, np.nan, scale(data[endpoint]))
    model = {}
    if has_visits or g_is_repeated or replicates > 1:
        model = {"subject": "id"}
    if has_visits:
        model["missing"] = one_of(["available", "drop", "impute"])
    left = one_of(["y", "y", "y", "y + z", "y + z", "margin(y, 0.4)", "priority(y, z)"])
    fit = one_of(FITS)
    misfits = {"cs": not has_visits, "pooled": bool(model) or "covariate" in right}
    if misfits.get(fit.get("cov_type")) or ("align" in fit and not right.endswith(" | s")):
        fit = {}
    return Study(f"{left} ~ {right}", data, model, fit | {"inference": inference})


def random_linear_study(seed, inference):
    """Of a design beyond the full crossing. The kinds take turns."""
    rng = np.random.default_rng(seed)
    layout = list(LAYOUTS.values())[seed % len(LAYOUTS)](rng)
    data = pd.DataFrame({"id": layout.rows.index, "b": 0, "s": 0}).drop(
        columns=layout.rows, errors="ignore"
    )
    data = data.join(layout.rows)
    scale, lost = SCALES[pick(rng, *SCALES)], pick(rng, 0, 0, 0.1)
    mean = pick(rng, 0, 0.5, 4) * data["g"] + pick(rng, 0, 1) * np.cos(data[layout.nuisance[0]])
    for endpoint in "yz":
        values = scale(mean + rng.normal(size=len(data)))
        data[endpoint] = np.where(rng.random(len(data)) < lost, np.nan, values)
    right = layout.right
    if "numeric(g)" in right:
        data = data.assign(dose=data["g"], g=data["b"], b=0)
        right = "numeric(dose) * g"
    right = re.sub(r"\bg\b", pick(rng, "g", "g", "trend(g)", "umbrella(g)"), right, count=1)
    model = {}
    if layout.subject:
        model = {"subject": "id", "missing": pick(rng, "available", "available", "drop", "impute")}
    left = pick(rng, "y", "y", "y", "y + z", "y + z", "priority(y, z)")
    fit = pick(rng, {}, {}, {"hypothesis": "H0p"}, {"estimator": "linear"})
    return Study(f"{left} ~ {right}", data, model, fit | {"inference": inference})


TWO_SIDED = "alternative='two-sided'"
DRAWS = "n_resamples=499, rng=1"
TRENDS = "linear-rank pattern jonckheere kendall mack-wolfe tsai-koziol obrien sim-johnson page"
# Whatever these say of both sides is the same for any order of the levels, and for -y.
SYMMETRIC_CALLS = [
    "res.effects()",
    "res.effects('g', ci='bounded')",
    "res.effects(ci='normal')",
    "res.pvalues if not res._fit.parameters.are_coefficients else res.ats()",
    "res.ats('x')",
    "res.ats()",
    "res.ats(by_endpoint=True, adjust='fdr_tsbky')",
    "res.ats('g', by=other)",
    "res.wald()",
    "res.wald('g', by=other, by_endpoint=True)",
    "res.wald(use_f=True)",
    f"res.wald(inference='permutation', {DRAWS})",
    f"res.ats(inference='wild', {DRAWS})",
    "res.wald_test_terms()",
    "res.t_test_pairwise('g')",
    "res.homogeneity_test()",
    "res.homogeneity_test(rank_scores='normal', by_endpoint=True)",
    "res.mv_test()",
    f"res.trend_test({TWO_SIDED})",
    f"res.trend_test({TWO_SIDED}, by_endpoint=True)",
    f"res.trend_test({TWO_SIDED}, combine='max')",
    *(f"res.trend_test({method!r}, {TWO_SIDED})" for method in TRENDS.split()),
    f"res.trend_test('npc', {TWO_SIDED}, {DRAWS})",
    f"res.closed_test({TWO_SIDED})",
    "res.closed_test('ats', term='g')",
    "res.posthoc('g')",
    "res.posthoc('g', 'dunnett', control=control, by=other)",
    "res.posthoc('g', 'grandmean')",
    *(f"res.posthoc('g', method={name!r}, by=other)" for name in ("dunn", "conover", "nemenyi")),
    *(f"res.posthoc('g', method={name!r})" for name in ("dscf", "mann-whitney", "signed-rank")),
    "res.posthoc('g', method='steel', control=control)",
    "res.pairwise('g')",
    "res.pairwise('g', by=other, measure='win-odds', adjust='bonferroni')",
    "res.pairwise('g', 'dunnett', control=control, measure='win-ratio')",
    "res.pairwise('g', measure='net-benefit', ci='normal', adjust='holm')",
    "res.pairwise('g', null=(0.2, 0.8))",
    "res.posthoc('g', method='signed-rank', zeros='pratt')",
    "res.posthoc(['g', other], 'interaction')",
    "res.differences('g', 'dunnett', control=control)",
    "res.differences('g', by=other, null=(-1.5, 1.5))",
    "res.effect_sizes()",
    f"res.trend_test({TWO_SIDED}, by=other, adjust='holm')",
    f"res.shift({DRAWS})",
    f"res.shift('rashid', {DRAWS})",
    f"res.shift('aligned', {DRAWS})",
]
OTHER_CALLS = [
    "res.describe()",
    "res.params",
    "res.bse",
    "res.predict()",
    "res.summary()",
    "res.trend_test()",
    "res.trend_test(alternative='decreasing', by_endpoint=True)",
    "res.closed_test(over='levels')",
    "res.closed_test(over='levels', by_endpoint=True)",
    "res.posthoc('g', 'williams', control=control, alternative='greater')",
    "res.posthoc('g', method='dunn', alternative='less')",
    "res.pairwise('g', alternative='less')",
    "res.pairwise('g', null=0.4, alternative='greater')",
    "res.pairwise('g', null=1.5, measure='win-ratio')",
    "res.posthoc('g', 'poly')",
    "res.differences('g', 'sequen', null=0.5, alternative='less')",
    "res.trend_test(by=other, by_endpoint=True)",
    f"res.misalignment({DRAWS})",
]


@dataclass(frozen=True)
class Answer:
    result: object
    table: pd.DataFrame
    warned: str


def answer(res, study, call):
    """None if the call is refused. Any warning but ours is an error."""
    others = [name for name in ("t", "b") if name in study.formula.split()]
    names = {"res": res, "control": study.control, "other": others[0] if others else None}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", npf.RankWarning)
        try:
            result = eval(call, names)
            table = _table_of(result)
        except REFUSALS:
            return None
    return Answer(result, table, " ".join(str(entry.message) for entry in caught))


def _table_of(result):
    if isinstance(result, pd.Series | pd.DataFrame):
        return pd.DataFrame(result).rename(columns={"effect": "estimate"})
    if hasattr(result, "result_frame"):
        names = {"coef": "estimate", "P>|t|": "pvalue"}
        names |= {"Conf. Int. Low": "lower", "Conf. Int. Upp.": "upper"}
        return result.result_frame.rename(columns=names)
    if hasattr(result, "conf_int"):
        return result.table.assign(pvalue=np.ravel(result.pvalue))
    return getattr(result, "table", pd.DataFrame())
