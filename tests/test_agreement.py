"""Over random designs and all public calls, the numbers and words of a result agree.

STUDIES=2000 tries that many designs in place of the usual few.
"""

import ast
import os
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from random_studies import (
    OTHER_CALLS,
    REFUSALS,
    SYMMETRIC_CALLS,
    answer,
    random_linear_study,
    random_study,
)

import nparfactorial as npf

STUDIES = int(os.environ.get("STUDIES", 30))
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, STUDIES))]
NULL_VALUES = {"win-odds": 1, "win-ratio": 1, "net-benefit": 0, "res.pairwise": 0.5}
INTEGRATION_ERROR = 4e-3
SLIP = re.compile(r"\bNone\b(?! was)|\bnan\b|[{}]|  | [,.;] |\(\)")  # of generated text


def fitted(study):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", npf.RankWarning)
        try:
            return study.fitted()
        except REFUSALS:
            return None


def monte_carlo_error(result, call, pvalues):
    """Of the difference of two runs. Adjusting multiplies it by up to the family's size."""
    reference = getattr(result, "reference", "")
    if not ("n_resamples" in call or "random" in reference):
        return 0
    draws = 499 if "n_resamples" in call else 1999
    factor = 3 if "npc" in call or "shift" in call else 1
    return factor * np.sqrt(2 * pvalues.clip(0.01, 0.5) / draws)


def changed_pvalues(call, first, second):
    if (first is None) != (second is None):
        return "only one is refused"
    if first and "effect_sizes" in call:
        one, other = (own.table[["estimate", "lower", "upper"]] for own in (first, second))
        return None if np.allclose(one, other, atol=1e-6, equal_nan=True) else f"{one} and {other}"
    for column in ("pvalue", "pvalue_adj", "pvalue_raw") if first else ():
        if column in first.table:
            one, other = (np.sort(own.table[column].to_numpy(float)) for own in (first, second))
            error = monte_carlo_error(first.result, call, one)
            is_adjusted = column == "pvalue_adj" or (column == "pvalue" and "posthoc" in call)
            allowed = INTEGRATION_ERROR + 4 * error * (len(one) if is_adjusted else 1)
            if (abs(one - other) > allowed).any() or (np.isnan(one) != np.isnan(other)).any():
                return f"{column} is {one} and {other}"
    return None


def contradiction(call, found):
    table = found.table
    numbers = table.filter(regex="^(pvalue.*|estimate|lower|upper)$")
    if numbers.isna().any(axis=None) and not found.warned:
        return "a NaN has no warning"
    if "lower" not in table:
        return None
    estimate, lower, upper = (
        table[name].to_numpy(float) for name in ("estimate", "lower", "upper")
    )
    if ((estimate < lower - 1e-9) | (estimate > upper + 1e-9)).any():
        return "an estimate lies outside its interval"
    if "pvalue" not in table or "holm" in call:  # whose intervals each hold by themselves
        return None
    null = next((value for name, value in NULL_VALUES.items() if name in call), 0)
    if margin := re.search(r"null=(\(.*?\)|[\d.]+)", call):
        null = ast.literal_eval(margin[1])
    pvalue = table["pvalue"].to_numpy(float)
    if isinstance(null, tuple):  # the null hypothesis is all that lies outside
        holds_null = (lower < null[0] - 1e-9) | (null[1] + 1e-9 < upper)
        excludes_null = (lower > null[0] + 1e-9) & (upper < null[1] - 1e-9)
    else:
        holds_null = (lower < null - 1e-9) & (null + 1e-9 < upper)
        excludes_null = (lower > null + 1e-9) | (upper < null - 1e-9)
    if ((pvalue < 0.0499) & holds_null | (pvalue > 0.0501) & excludes_null).any():
        # A default shift has the published interval and the published test, which can differ.
        is_told = "contradict" in found.warned
        return None if is_told else "an interval and its p-value disagree"
    return None


def false_letters(call, found):
    letters = getattr(found.result, "letters", None)
    if letters is None or letters.index.nlevels > 1:
        return None
    by_name = {str(level): own for level, own in letters.dropna().items()}
    for name, pvalue in found.table["pvalue"].items():
        first, second = map(by_name.get, name.split(" - "))
        is_lettered = first and second
        if is_lettered and (np.isnan(pvalue) or bool(set(first) & set(second)) != (pvalue > 0.05)):
            return f"the letters of {name} do not follow from p = {pvalue}"
    return None


def untrue_words(call, found, res):
    if isinstance(found.result, pd.Series) or "predict" in call:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", npf.RankWarning)
        paragraph = res.methods(found.result).text
        sentence = found.result.report("apa") if hasattr(found.result, "report") else None
    if slip := SLIP.search(text := f"{paragraph} {sentence or ''}"):
        return f"the text has {slip[0]!r}: {text}"
    if re.search("'(less|greater)'", call) and "one-sided" not in sentence:
        return f"the side is hidden: {sentence}"
    if sentence and len(found.table) == 1 and not re.search("shift|misal|effect_sizes", call):
        return None if re.search(r"\bp ([=<>]|not)|no p-value", sentence) else f"no p: {sentence}"
    return None


def false_hopelessness(found):
    """A result that denies every chance has nothing significant, and nothing below its bound."""
    notes = " ".join(getattr(found.result, "notes", ()))
    if not (said := re.search(r"significant at 0.05: .*? best possible is p = (\d\.\d+)", notes)):
        return None
    pvalues = found.table.get("pvalue_adj", getattr(found.result, "pvalue", np.nan))
    if np.nanmin(np.asarray(pvalues, float)) < max(float(said[1]) - 1e-4, 0.05):
        return f"the p-values {pvalues} lie below the best possible: {notes}"
    return None


def effects_against_half(res, study):
    intervals, tests = (answer(res, study, call) for call in ("res.conf_int()", "res.pvalues"))
    if intervals is None:
        return None
    (lower, upper), pvalue = intervals.table.to_numpy().T, tests.table["pvalue"].to_numpy()
    null = 0 if res._fit.parameters.are_coefficients else 0.5
    holds = (lower < null - 1e-9) & (upper > null + 1e-9)
    excludes = (lower > null + 1e-9) | (upper < null - 1e-9)
    if ((pvalue < 0.0499) & holds | (pvalue > 0.0501) & excludes).any():
        return "conf_int() and pvalues disagree"
    return None


def faults_of(study):
    if (res := fitted(study)) is None:
        return
    twins = {"renamed": study.renamed(), "negated": study.negated()}
    if study.model.get("missing") == "impute":  # -y gets other draws, whose error is not reported
        del twins["negated"]
    fits = {name: fitted(twin) for name, twin in twins.items()}
    yield "effects", effects_against_half(res, study)
    for call in SYMMETRIC_CALLS + OTHER_CALLS:
        if found := answer(res, study, call):
            yield call, contradiction(call, found)
            yield call, false_letters(call, found)
            yield call, false_hopelessness(found)
            yield call, untrue_words(call, found, res)
        for name, twin in twins.items() if call in SYMMETRIC_CALLS else ():
            other = answer(fits[name], twin, call)
            yield f"{call}, {name}", changed_pvalues(call, found, other)


@pytest.mark.parametrize("inference", ["asymptotic", "auto"])
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("draw", [random_study, random_linear_study])
def test_numbers_agree_and_ignore_names_order_and_sign(draw, seed, inference):
    faults = [(call, fault) for call, fault in faults_of(draw(seed, inference)) if fault]
    assert not faults
