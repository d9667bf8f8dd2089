"""Tests in statsmodels' own result classes, with `reference` and `notes` added."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults

from ...inference.multiplicity.adjustment import adjusted, adjustment_named
from ...inference.outcomes import Outcome
from ...numerics.arrays import Floats
from ...numerics.tails import hotelling_as_f
from ..prose import headings, of_tests
from ..prose.notes import word
from ..prose.procedure import Procedure
from ..tables import frame, one_or_all

_Form = TypeVar("_Form")


def _annotated(form: _Form, outcomes: Sequence[Outcome], procedures: list[Procedure]) -> _Form:
    findings = (finding for outcome in outcomes for finding in outcome.call.findings)
    log = word(findings, procedures[0].nouns)
    reference = " or ".join(dict.fromkeys(map(headings.reference, procedures)))
    vars(form).update(reference=reference, notes=log.notes, _procedures=procedures)
    log.warn()
    return form


def t_tests(outcome: Outcome) -> ContrastResults:
    effect, sd, t, df, _ = outcome.rows.columns.values()
    form = ContrastResults(effect=effect, sd=sd, t=t, df_denom=df if len(df) > 1 else df.item())
    form.c_names = [name for (name,) in outcome.rows.labels]
    return _annotated(form, [outcome], [of_tests.of_t_tests(outcome)])


def pairs(
    outcome: Outcome, matrix: Floats, term: str, methods: str | Sequence[str], alpha: float
) -> MultiCompResult:
    names = [methods] if isinstance(methods, str) else methods
    adjustments = {name: adjustment_named(name) for name in names}
    tests = t_tests(outcome)
    (procedure,) = tests._procedures
    if adjustments:
        each = tuple(procedure.adjustment._replace(name=name) for name in adjustments.values())
        tests._procedures = [replace(procedure, alpha=alpha, adjustments=each)]
    table = tests.summary_frame(alpha=alpha)
    for name, adjustment in adjustments.items():
        pvalues = adjusted(np.ravel(tests.pvalue), adjustment, alpha)
        table[f"pvalue-{name}"] = pvalues
        table[f"reject-{name}"] = pvalues <= alpha
    form = MultiCompResult(
        result_frame=table,
        contrasts=matrix,
        term=term,
        contrast_labels=tests.c_names,
        term_encoding_matrix=None,
    )
    vars(form).update({k: vars(tests)[k] for k in ("reference", "notes", "pvalue", "_procedures")})
    return form


def _wald_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """Chi-square statistics, or else all as F, since statsmodels has no Hotelling's T2."""
    table = pd.concat([frame(outcome.rows) for outcome in outcomes])
    if "df_num" in table:
        table["df"] = table["df_num"]
    elif outcomes[0].call.fit.choice.is_linear:
        table["statistic"] = hotelling_as_f(table["statistic"], table["df"], table["df_denom"])
    elif "df_denom" in table:
        df = table["df"]
        df_denom = table["df_denom"].fillna(np.inf)
        table["statistic"] *= (1 - (df - 1) / df_denom) / df
        table["df_denom"] = df_denom - df + 1
    kept = table.filter(["statistic", "pvalue", "df", "df_denom"])
    return kept.rename(columns={"df": "df_constraint"}).rename_axis(None)


def wald_test(outcome: Outcome, scalar: bool) -> ContrastResults:
    statistic, pvalue, df, *df_denom = _wald_table([outcome]).iloc[0]
    statistic = statistic if scalar else np.array([[statistic]])
    if df_denom:
        form = ContrastResults(F=statistic, df_num=df, df_denom=df_denom[0])
    else:
        form = ContrastResults(
            statistic=statistic, df_denom=df, distribution="chi2", dist_args=(df,)
        )
    form.pvalue = np.float64(pvalue)  # it may be resampled
    return _annotated(form, [outcome], [of_tests.of_terms(outcome)])


def wald_tests(
    of_terms: Outcome, further: Sequence[tuple[str, Outcome]], skip_single: bool
) -> WaldTestResults:
    outcomes = [of_terms, *(outcome for _, outcome in further)]
    table = _wald_table(outcomes)
    terms = [term for (term,) in of_terms.rows.labels]
    table.index = pd.Index([*terms, *(name for name, _ in further)])
    is_single = (table["df_constraint"] == 1) & (np.arange(len(table)) < len(terms))
    table = table[~(is_single & skip_single)]
    form = WaldTestResults(None, "F" if "df_denom" in table else "chi2", None, table=table)
    form.pvalue = one_or_all(table["pvalue"])
    return _annotated(form, outcomes, list(map(of_tests.of_terms, outcomes)))
