"""Label arrays as pandas objects, and format their numbers."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ..design.structure import Design, Term
from ..inference.outcomes import Rows


def label_index(names: list[str], labels: list[tuple[Any, ...]]) -> pd.Index:
    """Levels keep the model's order, so that unstacking and sorting keep it too."""
    parts = [pd.Index(part, tupleize_cols=False) for part in zip(*labels, strict=True)]
    if len(names) == 1:
        return parts[0].rename(names[0])
    codes, levels = zip(*(part.factorize() for part in parts), strict=True)
    return pd.MultiIndex(levels, codes, names=names)


def effect_index(
    design: Design, term: Term | None = None, labels: list[tuple[Any, ...]] | None = None
) -> pd.Index:
    """Over the cells or a term's levels, inside the endpoints if there are several."""
    term = term or design.all_factors
    names, labels = (
        [design.factors[i].name for i in term],
        labels or design.labels(term, design.grid),
    )
    if len(design.endpoints) == 1:
        return label_index(names, labels)
    inside = [(endpoint, *label) for endpoint in design.endpoints.names for label in labels]
    return label_index(["endpoint", *names], inside)


def frame(rows: Rows) -> pd.DataFrame:
    return pd.DataFrame(rows.columns, index=label_index(rows.names, rows.labels))


def format_pvalue(value: float) -> str:
    """At least two significant digits, and never zero."""
    if np.isnan(value) or value < 1e-300:
        return "NaN" if np.isnan(value) else "<1e-300"
    return f"{value:.4f}" if value >= 1e-3 else f"{value:.5f}" if value >= 1e-4 else f"{value:.1e}"


def pvalue_phrase(value: float, name: str = "p") -> str:
    text = format_pvalue(value)
    return f"{name} < {text[1:]}" if text.startswith("<") else f"{name} = {text}"


def format_df(value: float) -> str:
    return f"{value:.2f}".removesuffix(".00").replace("nan", "NaN")


def format_number(value: float, decimals: int = 4) -> str:
    if not np.isfinite(value) or abs(value) < 1e-13:
        return "NaN" if np.isnan(value) else "0" if np.isfinite(value) else str(value)
    return f"{value:.{decimals}f}" if 10.0**-decimals <= abs(value) < 1e9 else f"{value:.1e}"


def format_cell(column: str, value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral) or not isinstance(value, Real) or column == "peak":
        return "" if value is None else str(value)
    if column in ("pvalue", "pvalue_adj"):
        return format_pvalue(float(value))
    if column.startswith("df"):
        return format_df(float(value))
    return format_number(float(value), {"statistic": 3, "rank_mean": 2}.get(column, 4))
