"""The statistic and the limits of each pairwise estimate, as a share between 0 and 1."""

import numpy as np
from scipy import special

from ...estimation.pairs.pair import NET
from ...estimation.pairs.pair_effects import PairEffects
from ...numerics.arrays import Floats, divide
from ...numerics.tails import t_on_other_df
from ...options import PairInterval
from ..small_sample.degrees_of_freedom import for_ranks
from ..small_sample.score_variance import Cells, ScoreVariance


class PairScale:
    """As published. Without a variance, Wilson's interval takes the largest that there can be."""

    def __init__(self, found: PairEffects, ci: PairInterval) -> None:
        self.found = found
        self._is_logit = ci == "logit"
        share = found.estimate
        se = np.sqrt(found.variance)
        self.is_flat = ~(se > 1e-12) | ~(share * (1 - share) > 1e-12)
        self.se = np.where(self.is_flat, np.nan, se)
        self.df = found.imputation_df
        inside = np.where(self.is_flat, 0.5, share)
        self._centre = special.logit(inside) if self._is_logit else inside - 0.5
        self._spread = self.se / (inside * (1 - inside)) if self._is_logit else self.se

    def statistic(self) -> Floats:
        bounded = (2 * self.found.estimate - 1) * np.sqrt(self.found.least_count)
        return np.where(self.is_flat, bounded, self._centre / self._spread)

    def limit(self, side: int, critical: Floats) -> Floats:
        moved = self._centre + side * critical * self._spread
        usual = special.expit(moved) if self._is_logit else moved + 0.5
        return np.where(self.is_flat, self._wilson(side, critical), usual).clip(0, 1)

    def _wilson(self, side: int, critical: Floats) -> Floats:
        share = self.found.estimate
        count = self.found.least_count
        margin = critical * np.sqrt(count * share * (1 - share) + critical**2 / 4)
        return divide(count * share + critical**2 / 2 + side * margin, count + critical**2)


class SmallSampleScale(PairScale):
    """A value is rejected only if it also is with the variance that it would itself give."""

    def __init__(
        self, found: PairEffects, ci: PairInterval, of_decided: bool, is_dependent: bool
    ) -> None:
        super().__init__(found, ci)
        self._of_decided = of_decided
        df = np.where(np.isfinite(found.design_df), found.design_df, 1)
        self.df = np.minimum(np.minimum(found.df, found.imputation_df), for_ranks(df))
        # Away from 1/2 the logit scale is cautious enough, and so is the largest variance.
        centrality = 4 * found.estimate * (1 - found.estimate) if ci == "logit" else 1
        self._own_df = divide(self.df, np.where(self.is_flat, 0, centrality), np.inf)
        self._effect = effect = (0.5 + NET @ found.shares).clip(0, 1)
        variance, above, below = found.spread
        coarseness = found.coarseness
        # The values that were seen need not reach the ends of the scale.
        lacking = (1 - coarseness / 2 - above - below).clip(0)
        above = np.minimum(above + lacking, 1 - effect)
        below = np.minimum(below + lacking, effect)
        # Against one other subject, a pair is won, lost or tied, with nothing in between.
        extremity = np.maximum(coarseness, 2 * found.one_pair - 1)
        cells = Cells(found.sizes, variance, above, below, extremity, coarseness / 2)
        dependent = found.effect_variance if is_dependent else None
        self._score = ScoreVariance(cells, np.ones(found.sizes.shape), True, dependent)

    def statistic(self) -> Floats:
        own = t_on_other_df(abs(super().statistic()), self._own_df, self.df)
        score = self._score.statistic(self._effect - 0.5, self.found.effect_variance, self.df)
        return np.sign(self.found.estimate - 0.5) * np.minimum(own, score)

    def limit(self, side: int, critical: Floats) -> Floats:
        own = super().limit(side, t_on_other_df(critical, self.df, self._own_df))
        margin = self._score.margin(self.found.effect_variance, critical, self.df, side > 0)
        return side * np.maximum(side * own, side * self._moved(side, margin).clip(0, 1))

    def _moved(self, side: int, margin: Floats) -> Floats:
        """The estimate, once pairs that are all won, or all lost, have moved the effect so far."""
        if not self._of_decided:
            return self._effect + side * margin
        mixed = divide(margin, 1 - self._effect if side > 0 else self._effect, 1.0).clip(0, 1)
        kept = (1 - mixed) * self.found.shares.sum(axis=0)
        return divide(kept * self.found.estimate + mixed * (side > 0), kept + mixed)
