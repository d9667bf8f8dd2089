"""The sentence of report(), from a result's record and its table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import count_of, in_prose, listing
from ...inference.outcomes import Verdict
from ...numerics.tails import hotelling_as_f
from ..tables import by_other_labels, format_count, format_raw, label_text
from . import headings, margins, sizes
from .procedure import Comparison, Direction, Procedure, Shift
from .styles import Style


def sentence(procedure: Procedure, clauses: str) -> str:
    """It names every reference but the published one, and every side but both."""
    opening = headings.title(procedure)
    task = procedure.task
    distribution = procedure.distribution
    if isinstance(task, Comparison) and task.margins:
        opening += f", {margins.named_test(task, procedure.sign or 0)}"
    elif procedure.sign and isinstance(task, Comparison):
        opening += f", {headings.SIDES[procedure.sign]}"
    if distribution and distribution.is_resampled:
        opening += f" ({headings.reference(procedure)})"
    elif distribution and any(kind == "small-sample" for kind, _ in distribution.used):
        opening += " (corrected for small samples)"
    if isinstance(task, Direction):
        clauses += f" (alternative: {headings.alternative(task)})"
    return f"{opening}: {clauses}."


def of_verdict(symbol: str, verdict: Verdict, style: Style) -> str:
    """Such as "t(26) = -5.945, p = 1.4e-06"."""
    dfs = [verdict.df] if verdict.df is not None and np.isfinite(verdict.df) else []
    return f"{style.test(symbol, dfs, verdict.statistic)}, {style.pvalue(verdict.pvalue)}"


def symbol_of(procedure: Procedure) -> str:
    distribution = procedure.distribution
    assert distribution is not None
    return distribution.symbol or {"chi-square": "chi2"}.get(distribution.family, "F")


def of_rows(
    procedure: Procedure, table: pd.DataFrame, style: Style, of_size: pd.DataFrame | None = None
) -> str:
    """`of_size` has the effect sizes of some of the rows."""
    clauses = []
    for label, row in table.iterrows():
        symbol = symbol_of(procedure)
        dfs = []
        statistic = row["statistic"]
        if isinstance(procedure.task, Direction):
            dfs = [row["df"]] if np.isfinite(row.get("df", np.inf)) else []
        elif "df_num" in row:
            dfs = [row["df_num"], row["df_denom"]]
        elif procedure.is_linear and "df" in row:
            dfs = [row["df"], row["df_denom"]]
            statistic = hotelling_as_f(statistic, *dfs)
        elif np.isfinite(row.get("df_denom", np.inf)):
            symbol = "T2"
            dfs = [row["df"], row["df_denom"]]
        elif "df" in row:
            symbol = "chi2"
            dfs = [row["df"]]
        parts = [style.test(symbol, dfs, statistic), style.pvalue(row["pvalue"])]
        if "pvalue_adj" in row:
            parts.append(style.pvalue(row["pvalue_adj"], "adjusted p"))
        if of_size is not None and label in of_size.index:
            parts += sizes.beside_test(of_size.loc[label], style)
        clauses.append(", ".join([label_text(label), *parts]))
    return "; ".join(clauses) + _adjusted_by(procedure)


def _adjusted_by(procedure: Procedure) -> str:
    return f" ({headings.adjustment_name(procedure)})" if procedure.adjustment.applies else ""


def counts(procedure: Procedure, table: pd.DataFrame, style: Style) -> str:
    """How many of many endpoints are significant."""
    column, kind = (
        ("pvalue_adj", "adjusted p") if "pvalue_adj" in table else ("pvalue", "unadjusted p")
    )
    if isinstance(procedure.task, Comparison):
        kind = headings.column_words(procedure).pvalue
    phrases = [
        f"{(pvalues <= procedure.alpha).sum():,} of {len(pvalues):,} endpoints"
        + ("" if label is None else f" for {label_text(label)}")
        for label, pvalues in by_other_labels(table[column].dropna())
    ]
    return f"{kind} ≤ {style.level()} in {listing(phrases, quote=False) or 'none'}"


def of_many(procedure: Procedure, table: pd.DataFrame, style: Style) -> str:
    if procedure.closing:
        return f"{_at_level(procedure, style)}, {counts(procedure, table, style)}"
    return counts(procedure, table, style) + _adjusted_by(procedure)


def _is_each(procedure: Procedure) -> bool:
    return procedure.hypothesis is not None and procedure.hypothesis.endpoints == "each"


def _at_level(procedure: Procedure, style: Style) -> str:
    where = " in each endpoint" if _is_each(procedure) else ""
    return f"at the family-wise level {style.level()}{where}"


def _doses(table: pd.DataFrame, style: Style) -> str:
    """Each endpoint's lowest rejected level, or the highest level's failure."""
    clauses = []
    for endpoint, rows in table.dropna(subset="pvalue").groupby(level=0, sort=False):
        rejected = rows["pvalue_adj"][rows["reject"]]
        if len(rejected):
            dose = rejected.index[0][1]
            figure = style.pvalue(rejected.iloc[0], "adjusted p")
        else:
            dose = "none"
            figure = f"{style.pvalue(rows['pvalue'].iloc[-1])} at {rows.index[-1][1]}"
        clauses.append(f"{dose} for {endpoint} ({figure})")
    return f"the minimum effective dose was {in_prose(clauses, len(table)) or 'not found'}"


def of_closure(procedure: Procedure, table: pd.DataFrame, style: Style) -> str:
    if _is_each(procedure):
        parts = [_doses(table, style), *_untested(table)]
        return f"{_at_level(procedure, style)}, {'; '.join(parts)}"
    is_tested = table["pvalue"].notna()
    parts = []
    for verdict, rows in (
        ("significant", table[table["reject"]]),
        ("not significant", table[~table["reject"] & is_tested]),
    ):
        clauses = []
        for label, row in rows.iterrows():
            figures = style.pvalue(row["pvalue_adj"], "adjusted p")
            if len(table) == 1:
                statistic = style.test(symbol_of(procedure), [], row["statistic"])
                figures = f"{statistic}, {style.pvalue(row['pvalue'])}"
            clauses.append(f"{label_text(label)} ({figures})")
        if clauses:
            parts.append(f"{verdict} for {', '.join(clauses)}")
    return f"{_at_level(procedure, style)}, {'; '.join([*parts, *_untested(table)])}"


def _untested(table: pd.DataFrame) -> list[str]:
    labels = list(map(label_text, table.index[table["pvalue"].isna()]))
    return [f"no p-value for {listing(labels, quote=False)}"] if labels else []


def figures(procedure: Procedure, row: pd.Series, style: Style, df: float | None = None) -> str:
    """Of one comparison, and with `df` its statistic too."""
    task = procedure.task
    words = headings.column_words(procedure)
    assert isinstance(task, Comparison)
    shown = row.map(lambda value: style.number(value, task.estimand.is_bounded))
    if task.estimand.has_units:
        shown = row.map(format_raw)
    parts = [f"{task.estimand.name} {shown['estimate']}"]
    if "lower" in row:
        parts.append(style.interval(words.interval, shown["lower"], shown["upper"]))
    parts += [f"{name} = {format_count(row[name])}" for name in ("U", "W") if name in row]
    if df is not None and "statistic" in row:
        symbol, dfs = ("t", [df]) if np.isfinite(df) else ("z", [])
        parts.append(style.test(symbol, dfs, row["statistic"]))
    parts.append(style.pvalue(row["pvalue"], words.pvalue))
    if "rank_biserial" in row:
        parts.append(f"rank-biserial r = {style.number(row['rank_biserial'], True)}")
    if row.get("n_zero"):
        parts.append(count_of(int(row["n_zero"]), "zero difference"))
    return ", ".join(parts)


def of_comparisons(
    procedure: Procedure, table: pd.DataFrame, df: Sequence[float], style: Style
) -> str:
    """A lone one in full, and pairwise estimates whether or not they are significant."""
    task = procedure.task
    assert isinstance(task, Comparison)

    def listed(rows: pd.DataFrame, df: float | None = None) -> str:
        return "; ".join(
            f"{label_text(label)} ({figures(procedure, row, style, df)})"
            + margins.conclusion(task, procedure.sign or 0, row["pvalue"], style)
            for label, row in rows.iterrows()
        )

    stated = _adjusted_by(procedure) if procedure.adjustment.is_two_stage else ""
    if len(table) == 1:
        return listed(table, df[0])
    if task.kind in ("pairs", "units"):
        return listed(table) + stated
    significant = table[table["pvalue"] <= procedure.alpha]
    level = f"{headings.column_words(procedure).level} {style.level()}"
    if procedure.adjustment.name == "own" and procedure.adjustment.is_sliced:
        level += " in each endpoint and slice"
    text = f"{len(significant)} of {table['pvalue'].count()} significant at the {level}"
    if len(significant):
        text += f", namely {listed(significant)}"
    return "; ".join([text, *_untested(table)])


def of_shifts(procedure: Procedure, table: pd.DataFrame, style: Style) -> str:
    assert isinstance(procedure.task, Shift)
    kind = f"95% {headings.INTERVALS[procedure.task.interval]}"
    clauses = []
    for (endpoint, name), row in table.iterrows():
        estimate, lower, upper = map(format_raw, row)
        clauses.append(f"{endpoint}, {name} = {estimate} ({style.interval(kind, lower, upper)})")
    return "; ".join(clauses)
