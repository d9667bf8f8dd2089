"""Adjust a family's p-values from those p-values alone, by statsmodels' names."""

import math

import numpy as np
from statsmodels.stats.multitest import multipletests, multitest_alias, multitest_methods_names

from ...numerics.arrays import Floats
from ...options import check_choice

_NAMES = (
    *("holm", "bonferroni", "sidak", "holm-sidak", "simes-hochberg", "hommel"),
    *("fdr_bh", "fdr_by", "fdr_tsbh", "fdr_tsbky", "fdr_gbs", "none"),
)
_OF_R = {"bh": "fdr_bh", "fdr": "fdr_bh", "by": "fdr_by", "hochberg": "simes-hochberg"}
_SPELLINGS = _OF_R | {
    alias: name
    for name in _NAMES
    for alias, key in multitest_alias.items()
    if key == multitest_alias.get(name)
}


def adjustment_named(given: object, *others: str) -> str:
    name = _SPELLINGS.get(str(given).lower(), given)
    check_choice("adjust", name, (*others, *_NAMES))
    return str(name)


def adjustment_title(name: str) -> str | None:
    return multitest_methods_names.get(multitest_alias.get(name))


def adjusted(raw: Floats, name: str, alpha: float) -> Floats:
    """Rows without a p-value are no part of the family."""
    pvalues = raw.copy()
    tested = ~np.isnan(raw)
    if name == "holm":
        pvalues[tested] = _holm(raw[tested])
    elif name in multitest_alias and tested.sum() > 1:
        with np.errstate(divide="ignore"):  # Sidak's logarithm of 1 - 1
            pvalues[tested] = np.minimum(multipletests(raw[tested], alpha, name)[1], 1)
    return pvalues


def _holm(raw: Floats) -> Floats:
    """The running maximum of (m - i + 1) p_(i) (Holm 1979).

    statsmodels' version collects all of Python's garbage, which takes longer than a small analysis.
    """
    order = np.argsort(raw)
    pvalues = np.empty(len(raw))
    pvalues[order] = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1))
    return np.minimum(pvalues, 1)


def level_of_each(name: str, alpha: float, count: int) -> float | None:
    """That makes intervals simultaneous; stepwise methods have none."""
    count = max(count, 1)
    sidak = -math.expm1(math.log1p(-alpha) / count)  # 1 - (1 - alpha)^(1 / count)
    return {"bonferroni": alpha / count, "sidak": sidak}.get(name)
