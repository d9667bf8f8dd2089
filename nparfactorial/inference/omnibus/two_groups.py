"""Under "auto" and H0p, two small independent groups take the test of pairwise(), as z^2."""

from dataclasses import replace

import numpy as np

from ...estimation.fit import Fit
from ..comparisons.two_levels import guarded_null, guarded_pair, has_two_exchangeable_levels
from ..null_distribution import NullDistribution, choose
from .term_statistics import ALL_TESTS, TermRow, TermStatistic

_OF_A_SQUARE = {"df": 1.0, "df_num": 1.0, "df_denom": np.inf}


def applies(fit: Fit, requested: NullDistribution) -> bool:
    is_asked = requested.is_auto and fit.options.hypothesis == "H0p" and not requested.screened
    return is_asked and has_two_exchangeable_levels(fit) and bool(fit.varies.any())


def tested(term: TermStatistic, requested: NullDistribution) -> tuple[TermRow, NullDistribution]:
    """A permuted row has its p-value. Otherwise it is the published one."""
    fit = term.call.fit
    published = term.published(ALL_TESTS)
    violations = term.violations(published, requested).where(fit.varies)
    null = choose(replace(requested, may_permute=True), violations, exchangeable=True)
    if not null.permutes:
        return published, null
    pairs = [guarded_pair(fit, 0, endpoint) for endpoint in range(fit.batching.size)]
    columns = {
        name: np.full(len(pairs), figure)
        for name, figure in _OF_A_SQUARE.items()
        if name in published.columns
    }
    columns["statistic"] = np.array([pair.statistic**2 for pair in pairs])
    columns["pvalue"] = np.array([pair.pvalue() for pair in pairs])
    null = null.with_least(min(pair.least_pvalue() for pair in pairs), columns["pvalue"])
    least_exact = min(pairs, key=lambda pair: pair.distribution.is_exact)
    return TermRow(columns), guarded_null(least_exact, null)
