"""The statistic and the limits of each pairwise estimate, as a share between 0 and 1."""

import numpy as np

from ...estimation.effects import NO_TENDENCY
from ...estimation.pairs.pair import NET
from ...estimation.pairs.pair_effects import PairEffects
from ...numerics.arrays import Floats, divide
from ...numerics.tails import t_on_other_df
from ...options import PairInterval
from ..small_sample.degrees_of_freedom import for_ranks
from ..small_sample.score_variance import Cells, ScoreVariance
from ..wald_step import IDENTITY, Logit, Pivot, Wald, Wilson

_NOISE = 1e-12


class PairPivot(Pivot):
    """Brunner and Munzel's (2000) statistic, as it is or on the logit scale.

    An estimate x without a variance takes the largest that there can be, x (1 - x) / n, with
    Wilson's interval.
    """

    df: Floats

    def __init__(self, pairs: PairEffects, ci: PairInterval, null: float = NO_TENDENCY) -> None:
        self.pairs = pairs
        share = pairs.estimate
        se = np.sqrt(pairs.variance)
        self.is_flat = ~(se > _NOISE) | ~(share * (1 - share) > _NOISE)
        self.se = np.where(self.is_flat, np.nan, se)
        self.df = pairs.imputation_df
        link = Logit(edge=0) if ci == "logit" else IDENTITY
        self._wald = Wald(share, self.se, self.df, null, link)
        self._wilson = Wilson(share, pairs.least_count, self.df, null)
        self.statistic = np.where(self.is_flat, self._wilson.statistic, self._wald.statistic)

    def limit(self, side: int, critical: Floats) -> Floats:
        by_wilson = self._wilson.limit(side, critical)
        return np.where(self.is_flat, by_wilson, self._wald.limit(side, critical)).clip(0, 1)


class SmallSamplePairPivot(PairPivot):
    """On few degrees of freedom, and also with the variance that the value would itself give."""

    def __init__(
        self, pairs: PairEffects, ci: PairInterval, of_decided: bool, is_dependent: bool
    ) -> None:
        super().__init__(pairs, ci)
        self._of_decided = of_decided
        design_df = np.where(np.isfinite(pairs.design_df), pairs.design_df, 1)
        self.df = np.minimum(np.minimum(pairs.df, pairs.imputation_df), for_ranks(design_df))
        # Away from 1/2 the logit scale is cautious enough, and so is the largest variance.
        centrality = 4 * pairs.estimate * (1 - pairs.estimate) if ci == "logit" else 1
        self._wald_df = divide(self.df, np.where(self.is_flat, 0, centrality), np.inf)
        self._effect = (NO_TENDENCY + NET @ pairs.shares).clip(0, 1)
        dependent = pairs.effect_variance if is_dependent else None
        self._score = ScoreVariance(self._cells(), np.ones(pairs.sizes.shape), True, dependent)

        by_wald = t_on_other_df(abs(self.statistic), self._wald_df, self.df)
        by_score = self._score.statistic(self._effect - NO_TENDENCY, pairs.effect_variance, self.df)
        self.statistic = np.sign(pairs.estimate - NO_TENDENCY) * np.minimum(by_wald, by_score)

    def _cells(self) -> Cells:
        """The two levels' placements."""
        pairs = self.pairs
        variance, above, below = pairs.spread
        step = pairs.coarseness / 2
        # The values that were seen need not reach the ends of the scale.
        lacking = (1 - step - above - below).clip(0)
        above = np.minimum(above + lacking, 1 - self._effect)
        below = np.minimum(below + lacking, self._effect)
        # Against one other subject, a pair is won, lost or tied, with nothing in between.
        extremity = np.maximum(pairs.coarseness, 2 * pairs.one_pair - 1)
        return Cells(pairs.sizes, variance, above, below, extremity, step)

    def limit(self, side: int, critical: Floats) -> Floats:
        by_wald = super().limit(side, t_on_other_df(critical, self.df, self._wald_df))
        margin = self._score.margin(self.pairs.effect_variance, critical, self.df, side > 0)
        return side * np.maximum(side * by_wald, side * self._moved(side, margin).clip(0, 1))

    def _moved(self, side: int, margin: Floats) -> Floats:
        """The estimate, once pairs that are all won, or all lost, have moved the effect so far."""
        if not self._of_decided:
            return self._effect + side * margin
        room = 1 - self._effect if side > 0 else self._effect
        mixed = divide(margin, room, 1.0).clip(0, 1)
        kept = (1 - mixed) * self.pairs.shares.sum(axis=0)
        won = mixed if side > 0 else 0
        return divide(kept * self.pairs.estimate + won, kept + mixed)
