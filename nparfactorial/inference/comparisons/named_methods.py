"""What a named post-hoc test's record adds, and the adjustments that some of them carry."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from ...design import contrasts
from ...estimation.fit import Fit
from ...numerics.arrays import Floats, Ints
from ...numerics.maximum import Maximum, range_sf
from ...options import Family
from ..outcomes import NamedOutcome
from ..records import Call, Method
from .comparing import ComparisonOptions
from .level_samples import LevelSample, blocks_of, layout_obstacle
from .named_statistics import Scored

# From one slice's normal statistics [endpoints, pairs], the sizes [2, endpoints, pairs], the number
# of levels and the alternative's sign, to adjusted p-values.
OwnAdjustment: TypeAlias = Callable[[Floats, Floats, int, int], Floats]


@dataclass(frozen=True, kw_only=True)
class Named(Method[Call[ComparisonOptions], NamedOutcome]):
    statistics: Callable[..., Iterator[Scored]]  # of a sample and its pairs
    estimand: str
    ranks_anew: bool = True  # each pair by itself
    takes: tuple[Literal["groups", "blocks"], ...] = ("groups",)
    family: Family | None = None  # the one that its own adjustment is made for
    adjustment: OwnAdjustment | None = None
    takes_zeros: bool = False
    asks: Literal["which pairs"] = "which pairs"

    @property
    def permutes_rows(self) -> bool:
        return False  # but only those of two levels

    def statistics_with(
        self, options: ComparisonOptions
    ) -> Callable[[LevelSample, Ints], Iterator[Scored]]:
        return partial(self.statistics, zeros=options.zeros) if options.zeros else self.statistics

    def misfit(self, fit: Fit, options: ComparisonOptions) -> str | None:
        """Continues a sentence that starts with the method."""
        design = fit.design
        term = contrasts.find_factors(design, options.term)
        held = contrasts.slices_by(design, options.by, term)[0].held
        if obstacle := self.obstacle(fit) or layout_obstacle(design, term, held):
            return obstacle
        if blocks_of(design, term) is None and "groups" not in self.takes:
            return "is for pairs of values from one subject or block, and these groups have none"
        if blocks_of(design, term) is not None and "blocks" not in self.takes:
            return "is for independent groups, and these levels share subjects or blocks"
        if self.family not in (None, options.name):
            return f"is made for contrasts={self.family!r}"
        if self.family == "tukey" and options.sign:
            return "is two-sided"
        if self.adjustment and options.adjust is not None:
            return "carries its own adjustment, so adjust= does not apply"
        return None


def by_range(evidence: Floats, sizes: Floats, n_levels: int, sign: int) -> Floats:
    """sqrt(2) |z| against the range of k normals (Nemenyi 1963; Critchlow and Fligner 1991)."""
    return range_sf(np.sqrt(2) * evidence, n_levels)


def against_control(evidence: Floats, sizes: Floats, n_levels: int, sign: int) -> Floats:
    """Against the largest of normals that share a control of size m (Steel 1959).

    Their correlations are l_i l_j, with l_i = sqrt(n_i / (n_i + m)).
    """
    pvalues = np.full(evidence.shape, np.nan)
    loadings = np.where(np.isnan(evidence), 0, np.sqrt(sizes[1] / sizes.sum(axis=0).clip(1)))
    for loading in np.unique(loadings[loadings.any(axis=1)], axis=0):
        alike = np.ix_((loadings == loading).all(axis=1), loading > 0)
        loading = loading[loading > 0]
        correlation = np.outer(loading, loading) + np.diag(1 - loading**2)
        tails = Maximum(correlation, np.inf, sign == 0).sf(evidence[alike].ravel())
        pvalues[alike] = tails.reshape(-1, len(loading))
    return pvalues
