"""Label arrays as pandas objects, and format their numbers."""

from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ..data.table import Origin
from ..design.structure import Design
from ..estimation.descriptive.quartiles import SHARES
from ..inference.outcomes import EndpointLabels, Rows
from ..numerics.arrays import Floats, Ints, cross, order_by, starts_of
from ..options import Label

_DECIMALS = {"statistic": 3, "rank_mean": 2, "wins": 1, "losses": 1, "ties": 1}
PVALUES = ("pvalue", "pvalue_adj", "pvalue_raw")


def label_index(names: list[str], labels: Sequence[Label]) -> pd.Index:
    """Levels keep the model's order, so that unstacking and sorting keep it too."""
    if isinstance(labels, EndpointLabels):
        outer = pd.Index(labels.endpoints, name=names[0])
        inner = names[1:]
        if not inner:
            return outer.take(labels.endpoint)
        rests = label_index(inner, labels.rests)
        rests = rests if len(inner) > 1 else pd.MultiIndex([rests], [np.arange(len(rests))])
        places = [labels.endpoint, *(level_codes[labels.rest] for level_codes in rests.codes)]
        return pd.MultiIndex([outer, *rests.levels], places, names=names, verify_integrity=False)
    parts = [pd.Index(part, tupleize_cols=False) for part in zip(*labels, strict=True)]
    if len(names) == 1:
        return parts[0].rename(names[0])
    codes, levels = zip(*(part.factorize() for part in parts), strict=True)
    return pd.MultiIndex(levels, codes, names=names)


def frame(rows: Rows) -> pd.DataFrame:
    return pd.DataFrame(rows.columns, index=label_index(rows.names, rows.labels))


def labelled_series(labels: tuple[list[str], list[Label]], values: Floats, name: str) -> pd.Series:
    return pd.Series(values.ravel(), label_index(*labels), name=name, copy=True)


def effect_series(design: Design, values: Floats, name: str) -> pd.Series:
    return labelled_series(design.effect_labels(), values, name)


def rows_frame(values: Floats, rows: Ints, origin: Origin) -> pd.Series | pd.DataFrame:
    """From [endpoints, some rows] to the shape of the user's table, with NaN in the other rows."""
    names = origin.columns
    spread = len(names) // len(values)
    whole = np.full((len(origin.rows), len(values), spread), np.nan)
    whole[rows // spread, :, rows % spread] = values.T
    table = pd.DataFrame(whole.reshape(len(whole), len(names)), origin.rows, names)
    return table.iloc[:, 0] if len(names) == 1 else table


def one_or_all(column: pd.Series) -> Any:
    return column.item() if len(column) == 1 else column


def by_other_labels(column: pd.Series) -> list[tuple[object, pd.Series]]:
    """The endpoints' values for each term or comparison; under None if there are no such labels."""
    if not (levels := list(range(1, column.index.nlevels))):
        return [(None, column)]
    return list(column.groupby(level=levels if len(levels) > 1 else 1, sort=False))


def strongest(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """The endpoints with the least p-values, for each of the other labels in turn."""
    # This decides among equal Monte Carlo p-values.
    strength = -table.get("statistic", table["pvalue"]).abs().to_numpy()
    order = np.lexsort([strength, table["pvalue"].to_numpy()])
    if table.index.nlevels == 1:
        return table.iloc[order[:count]]
    rest = cross([codes.astype(np.intp) for codes in table.index.codes[1:]])[0]
    order = order[order_by(rest[order])]
    return table.iloc[
        order[np.arange(len(order)) - starts_of(np.bincount(rest))[rest[order]] < count]
    ]


def label_text(label: object) -> str:
    """Such as "week 2, new - old"."""
    return parts_text(label) if isinstance(label, tuple) else str(label)


def row_labels(index: pd.Index) -> Iterable[Label]:
    """As tuples, also where a label has one part."""
    return index if index.nlevels > 1 else zip(index)


def parts_text(label: Iterable[object]) -> str:
    """Such as "placebo, 1993"."""
    return ", ".join(map(str, label))


def format_pvalue(value: float) -> str:
    """At least two significant digits, and never zero."""
    if np.isnan(value) or value < 1e-300:
        return "NaN" if np.isnan(value) else "<1e-300"
    return f"{value:.4f}" if value >= 1e-3 else f"{value:.5f}" if value >= 1e-4 else f"{value:.1e}"


def pvalue_phrase(value: float, name: str = "p") -> str:
    return _phrase(name, format_pvalue(value))


def _phrase(name: str, text: str) -> str:
    return f"{name} {text[0]} {text[1:]}" if text[0] in "<>" else f"{name} = {text}"


def apart_from(marks: tuple[float, ...], value: float, decimals: int) -> str:
    """With more decimals, while rounding would put the value on a mark that it is not on."""
    while round(value, decimals) in marks and abs(value - round(value, decimals)) > 1e-12:
        decimals += 1
    return f"{value:z.{decimals}f}"


def short_pvalue(value: float, alpha: float) -> str:
    """For a figure: two digits, and more where those would put it on the level."""
    if np.isnan(value) or value < 1e-4:
        return "NaN" if np.isnan(value) else "<0.0001"
    if 0.995 <= value < 1:
        return ">0.99"
    return apart_from((alpha,), value, 2 if value >= 0.1 else 3 if value >= 0.01 else 4)


def short_phrase(value: float, alpha: float) -> str:
    return _phrase("p", short_pvalue(value, alpha))


def confidence(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"


def format_df(value: float) -> str:
    return f"{value:.2f}".removesuffix(".00").replace("nan", "NaN")


def format_number(value: float, decimals: int = 4) -> str:
    if not np.isfinite(value) or abs(value) < 1e-13:
        return "NaN" if np.isnan(value) else "0" if np.isfinite(value) else str(value)
    return f"{value:.{decimals}f}" if 10.0**-decimals <= abs(value) < 1e9 else f"{value:.1e}"


def format_count(value: float) -> str:
    """Of pairs or ranks, which ties can leave at a half."""
    return f"{value:.1f}".removesuffix(".0").replace("nan", "NaN")


def format_raw(value: float) -> str:
    """A value in the data's own units: four digits, or its whole part if that is longer."""
    return (f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}").replace("nan", "NaN")


def format_cell(column: str, value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral) or not isinstance(value, Real) or column == "peak":
        return "" if value is None else str(value)
    if column in SHARES:
        return format_raw(float(value))
    if column in ("U", "W"):
        return format_count(float(value))
    if column in PVALUES:
        return format_pvalue(float(value))
    if column.startswith("df"):
        return format_df(float(value))
    return format_number(float(value), _DECIMALS.get(column, 4))
