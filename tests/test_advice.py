"""Advice works when it is pasted: the calls, options and formulas in messages are run."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from reference import study

import nparfactorial as npf

VISITS = study(sizes=(4, 4, 3), visits=3)
ROWS = study(sizes=(5, 7, 6), strata=2)
BLOCKS = study(sizes=(8,), visits=4).assign(a=lambda d: d["t"] // 2, b=lambda d: d["t"] % 2)
RARE = pd.DataFrame({"g": [0] * 10 + [1] * 100, "y": [0] * 100 + [1] * 10})
APART = pd.DataFrame({"g": np.repeat(list("ABC"), 6), "y": range(18), "z": range(0, -18, -1)})
SETS = pd.DataFrame({"g": [0, 0, 1, 1] * 20, "s": np.arange(80) // 4, "y": np.sin(np.arange(80))})

# A formula, its data, the options of the model, and those of the fit.
MODELS = [
    ("y ~ g", RARE, {}, {}),
    ("y ~ trend(g)", RARE, {}, {"effect": "unweighted"}),
    ("y ~ g", APART, {}, {}),
    ("y ~ g", APART.assign(y=APART["g"] == "A"), {}, {"hypothesis": "H0p"}),
    ("y + z ~ g", APART.assign(y=APART["g"] == "A"), {}, {}),
    (
        "y + z ~ trend(g, levels=['A', 'B', 'C'])",
        APART.assign(z=lambda d: d["z"] + 9 * (d["y"] % 2)),
        {},
        {},
    ),
    ("y ~ g | s", SETS, {}, {}),
    ("y ~ g", ROWS.iloc[:7], {}, {}),
    ("y ~ trend(x)", ROWS, {}, {}),
    ("y + z ~ trend(g) | s", ROWS, {}, {}),
    ("y ~ umbrella(g) | s", ROWS, {}, {"align": True}),
    ("y ~ trend(g) * s", ROWS, {}, {"cov_type": "pooled"}),
    ("y ~ trend(g) + covariate(x)", ROWS, {}, {}),
    ("y + z ~ g * trend(t)", VISITS, {"subject": "id"}, {}),
    ("y ~ trend(t)", VISITS, {"subject": "id"}, {"cov_type": "cs"}),
    ("y ~ trend(day)", VISITS.assign(day=VISITS["t"] + VISITS["id"] / 99), {"subject": "id"}, {}),
    ("y ~ t + id", BLOCKS, {}, {}),
    ("y ~ id + trend(t)", BLOCKS, {}, {}),
    ("y ~ a * b + C(id)", BLOCKS, {}, {}),
    ("y ~ t + id", BLOCKS.iloc[1:], {}, {}),
    ("y ~ a * b | id", BLOCKS, {}, {}),
]
CALLS = [
    *(f"{name}()" for name in ("ats", "wald", "homogeneity_test", "mv_test", "conf_int")),
    *(f"{name}()" for name in ("trend_test", "closed_test", "summary")),
    "posthoc(first)",
    "posthoc(first, 'dunnett')",
    "posthoc(first, method='conover')",
    "posthoc(first, method='signed-rank')",
    "pairwise(first)",
    "differences(first, 'dunnett')",
    "wald(use_f=True)",
    "ats(inference='wild', n_resamples=99, rng=0)",
    "ats(inference='permutation', n_resamples=99, rng=0)",
    "trend_test('jonckheere')",
    "trend_test('obrien')",
    "trend_test(inference='wild', n_resamples=99, rng=0)",
    "shift(n_resamples=99, rng=0).conf_int()",
]
METHODS = "|".join(name for name in dir(npf.RankResults) if not name.startswith("_"))


def said(formula, data, model, fit, call):
    """The error, or else the warnings and the printed notes, and whether it was an error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", npf.RankWarning)
        try:
            res = npf.rank_model(formula, data, **model).fit(**fit)
            result = eval(f"res.{call}", {"res": res, "first": res._design.factors[0].name})
        except (npf.DesignError, npf.DataError) as error:
            return str(error), True
    notes = [note for section in getattr(result, "_own", ()) for note in section.notes]
    return " ".join([*(str(entry.message) for entry in caught), *notes]), False


def with_option(call, name, value):
    """The last call in the chain, with that option, and without any that the advice replaces."""
    node = ast.parse(call, mode="eval").body
    replaced = {name, "use_f"} | ({"n_resamples", "rng"} if value == "'asymptotic'" else set())
    node.keywords = [keyword for keyword in node.keywords if keyword.arg not in replaced]
    node.args = node.args[: call.startswith("posthoc") if name == "method" else None]
    node.keywords.append(ast.keyword(name, ast.parse(value, mode="eval").body))
    return ast.unparse(node)


def advised(message, formula, fit, call):
    """Each formula, fit and call that the sentences after the first lead to."""
    advice = " ".join(re.split(r"(?<=\.) ", message)[1:])
    advice = re.sub(r"Not computed\. .*?\. |The tests and effects need .*?\. ", "", advice)
    for blocks in re.findall(r"compare inside them: '(.*?)'", advice):
        yield blocks, fit, "ats()"
    for name in re.findall(r"write decreasing\((\w+)\)", advice):
        yield formula.replace(name, f"decreasing({name})", 1), fit, call
    for options in re.findall(r"\bfit\((\w+=.*?)\)", advice):
        yield formula, fit | eval(f"dict({options})"), re.sub(r"inference='\w+',?", "", call)
    for other in re.findall(rf"(?<![.\w])((?:{METHODS})\(.*?\))", advice):
        if other.startswith("conf_int(method"):
            yield formula, fit, call.rsplit(".", 1)[0] + "." + other
        else:
            yield (
                formula,
                fit,
                re.sub(r"(posthoc|pairwise|differences)\(\)", r"\1(first)", other).replace(
                    "t_test()", "bse"
                ),
            )
    if not call.startswith("summary"):
        for name, value in re.findall(
            r"(?<![(\w])(?<!, )(inference|method|control)=('.*?')", advice
        ):
            yield formula, fit, with_option(call, name, value)


@pytest.mark.slow
@pytest.mark.parametrize(("formula", "data", "model", "fit"), MODELS, ids=[m[0] for m in MODELS])
def test_advice_runs_and_mends(formula, data, model, fit):
    followed, faults = 0, []
    for call in CALLS:
        message, _ = said(formula, data, model, fit, call)
        for step in advised(message, formula, fit, call):
            after, is_error = said(step[0], data, model, *step[1:])
            after = re.sub(r"posthoc\([^)]*\) has a chance", "", after)  # that is another call
            still_advised = "inference='auto'" in str(step[1:]) and "inference='auto'" in after
            if is_error or (still_advised and "ats(" not in after):
                faults.append((call, message, step, after))
            followed += 1
    assert followed
    assert not faults
