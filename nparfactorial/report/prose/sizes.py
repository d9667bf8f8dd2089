"""Effect sizes in words."""

import numpy as np
import pandas as pd

from ...inference.effect_sizes.table import EPSILON, KENDALL, PARTIAL_ETA
from ..tables import confidence, label_text
from .citations import Citations
from .procedure import Sizes
from .styles import Style

_MOST_LISTED = 40
_DEFINITIONS = {
    EPSILON: "epsilon squared, the Kruskal-Wallis statistic over N - 1",
    KENDALL: "Kendall's W",
    PARTIAL_ETA: "the partial eta squared of the ranks, from the F statistic of their linear model",
}


def beside_test(row: pd.Series, style: Style) -> list[str]:
    """The estimate and its interval, or nothing if there is none."""
    if np.isnan(row["lower"]):
        return []
    estimate, lower, upper = (style.number(row[k], True) for k in ("estimate", "lower", "upper"))
    interval = style.interval(confidence(style.alpha), lower, upper)
    return [f"{style.symbol(row['measure'])} = {estimate}", interval]


def sentence(table: pd.DataFrame, style: Style) -> str:
    if len(table) > _MOST_LISTED:
        low, high = (style.number(end, True) for end in table["estimate"].agg(["min", "max"]))
        return f"Effect sizes: {table['estimate'].count():,} of them, from {low} to {high}."
    clauses = (
        ", ".join([label_text(label), *(beside_test(row, style) or ["not available"])])
        for label, row in table.iterrows()
    )
    return f"Effect sizes: {'; '.join(clauses)}."


def source(cited: str = "") -> str:
    """Of the intervals."""
    return (
        f"the noncentral F distribution{cited}, widened where a robust standard error on Fisher's "
        "z scale reached further"
    )


def passage(sizes: Sizes, alpha: float, cite: Citations) -> list[str]:
    measures = [
        _DEFINITIONS[name] + (cite("Kendall & Babington Smith, 1939") if name == KENDALL else "")
        for name in sizes.measures
    ]
    return [
        f"The effect size was {', or '.join(measures)}.",
        f"Its {confidence(alpha)} confidence intervals came from {source(cite('Steiger, 2004'))}.",
    ]
