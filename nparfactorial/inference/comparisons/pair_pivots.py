"""The statistic and the limits of each pairwise estimate, as a share between 0 and 1."""

from functools import cached_property

import numpy as np

from ...estimation.effects import NO_TENDENCY
from ...estimation.pairs.pair import NET
from ...estimation.pairs.pair_effects import PairEffects
from ...numerics.arrays import Floats, divide
from ...numerics.tails import t_isf, t_on_other_df, t_tail
from ...options import PairInterval
from ..small_sample.degrees_of_freedom import for_ranks
from ..small_sample.score_variance import Cells, ScoreVariance
from ..wald_step import IDENTITY, Logit, Pivot, Wald, Wilson, evidence
from .margins import OneTest, evidence_against
from .pair_permutation import PermutedPair

_NOISE = 1e-12
_GREATEST_SCORE = 12.0
_HALVINGS = 30


class PairPivot(Pivot):
    """Brunner and Munzel's (2000) statistic, as it is or on the logit scale.

    An estimate x without a variance takes the largest that there can be, x (1 - x) / n, with
    Wilson's interval.
    """

    df: Floats

    def __init__(self, pairs: PairEffects, ci: PairInterval, null: float = NO_TENDENCY) -> None:
        self.pairs = pairs
        self._ci = ci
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

    def normal_scores(self, sign: int) -> Floats:
        """The evidence of each, on the scale of the maximum over the family."""
        return t_on_other_df(evidence(self.statistic, sign), self.df, np.inf)

    def scores_against(self, null: float, sign: int) -> Floats:
        """Standard normal if the share is `null`, and positive above it."""
        return t_on_other_df(PairPivot(self.pairs, self._ci, null).statistic, self.df, np.inf)

    def bounds(self, critical: Floats | float, sign: int) -> Floats:
        """[2, pairs], from a critical value on the normal scale."""
        each = t_on_other_df(np.full(len(self.df), critical), np.inf, self.df)
        return self.limits(each, sign, ends=(0, 1))


class SmallSamplePairPivot(PairPivot):
    """On few degrees of freedom, and also with the variance that the value would itself give.

    That variance grows towards 1/2, which is what the logit scale allows for too. So that this is
    not done twice, `ci` only keeps a limit from running into the end of the range.
    """

    def __init__(
        self, pairs: PairEffects, ci: PairInterval, of_decided: bool, is_dependent: bool
    ) -> None:
        super().__init__(pairs, ci)
        self._of_decided = of_decided
        design_df = np.where(np.isfinite(pairs.design_df), pairs.design_df, 1)
        self.df = np.minimum(np.minimum(pairs.df, pairs.imputation_df), for_ranks(design_df))
        self._plain = PairPivot(pairs, "normal")
        self._wald_df = np.where(self.is_flat, np.inf, self.df)  # the largest variance is known
        self._effect = (NO_TENDENCY + NET @ pairs.shares).clip(0, 1)
        dependent = pairs.effect_variance if is_dependent else None
        self._score = ScoreVariance(self._cells(), np.ones(pairs.sizes.shape), dependent)

        by_wald = t_on_other_df(abs(self._plain.statistic), self._wald_df, self.df)
        by_score = self._score.statistic(self._effect - NO_TENDENCY, pairs.effect_variance, self.df)
        self.statistic = np.sign(pairs.estimate - NO_TENDENCY) * np.minimum(by_wald, by_score)

    def scores_against(self, null: float, sign: int) -> Floats:
        """The critical value at which the interval reaches `null`, so that the two agree."""
        estimate = self.pairs.estimate
        if null == NO_TENDENCY:
            return (sign or np.sign(estimate - null)) * self.normal_scores(sign)
        side = np.where(estimate < null, -1, 1)
        low = np.zeros(len(estimate))
        high = np.full(len(estimate), _GREATEST_SCORE)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            bounds = self.bounds(middle, sign)
            if (side == -sign).any():  # its open end, which gives a p-value over 1/2
                bounds = np.where(side == sign, bounds, PairPivot.bounds(self, middle, 0))
            limit = np.where(side > 0, bounds[0], bounds[1])
            rejects = side * (limit - null) > 0
            low = np.where(rejects, middle, low)
            high = np.where(rejects, high, middle)
        return np.where(np.isnan(estimate), np.nan, side * low)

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
        of_wald = t_on_other_df(critical, self.df, self._wald_df)
        on_scales = np.array([super().limit(side, of_wald), self._plain.limit(side, of_wald)])
        by_wald = (side * on_scales).min(axis=0)
        margin = self._score.margin(self.pairs.effect_variance, critical, self.df, side > 0)
        return side * np.maximum(by_wald, side * self._moved(side, margin).clip(0, 1))

    def _moved(self, side: int, margin: Floats) -> Floats:
        """The estimate, once pairs that are all won, or all lost, have moved the effect so far."""
        if not self._of_decided:
            return self._effect + side * margin
        room = 1 - self._effect if side > 0 else self._effect
        mixed = divide(margin, room, 1.0).clip(max=1)
        kept = (1 - mixed) * self.pairs.shares.sum(axis=0)
        won = mixed if side > 0 else 0
        return divide(kept * self.pairs.estimate + won, kept + mixed)


class PermutedPairPivot(SmallSamplePairPivot):
    """Some pairs are permuted, with the limits that match their test.

    Ties make a variance depend on the effect in other ways, most of all for rare events. So with
    them a limit is no nearer than the score variance's, unless it would contradict the test.
    """

    def __init__(
        self,
        pairs: PairEffects,
        ci: PairInterval,
        of_decided: bool,
        is_dependent: bool,
        permuted: dict[int, PermutedPair],
        share: float,
    ) -> None:
        """`share` is that of the family's pairs in which one level takes part."""
        super().__init__(pairs, ci, of_decided, is_dependent)
        self.permuted = permuted
        self._share = share
        self._places = np.array(list(permuted))
        self.statistic[self._places] = [pair.statistic for pair in permuted.values()]
        # Levels that do not overlap have no variance but that of permuting.
        of_tests = np.sqrt([pair.variance for pair in permuted.values()])
        if of_decided:
            of_tests = divide(of_tests, pairs.shares.sum(axis=0)[self._places])
        self.se = self.se.copy()
        self.se[self._places] = np.where(
            self.is_flat[self._places], of_tests, self.se[self._places]
        )
        self.df[self._places] = self._wald_df[self._places] = np.inf

    def pvalues(self, sign: int = 0) -> Floats:
        pvalues = super().pvalues(sign)
        pvalues[self._places] = [pair.pvalue() for pair in self.permuted.values()]
        return pvalues

    def normal_scores(self, sign: int) -> Floats:
        scores = super().normal_scores(sign)
        pvalues = [pair.pvalue(self._share) for pair in self.permuted.values()]
        scores[self._places] = normal_scores_of(np.array(pvalues), sign)
        return scores

    def least_pvalues(self) -> Floats:
        """Each by itself, of any arrangement; 0 where that is not known."""
        least = np.zeros(len(self.df))
        least[self._places] = [pair.least_pvalue(self._share) for pair in self.permuted.values()]
        return least

    def bounds(self, critical: Floats | float, sign: int) -> Floats:
        bounds = super().bounds(critical, sign)
        levels = t_tail(np.full(len(self.df), critical), np.inf, sign).tolist()
        is_tied = self.pairs.shares.sum(axis=0) < 1 - _NOISE
        for row, side in enumerate((-1, 1)):
            if side == sign:
                continue
            matching = self._effect.copy()
            matching[self._places] = [
                pair.limit(side, levels[place], self._share)
                for place, pair in self.permuted.items()
            ]
            rejects = side * (matching - NO_TENDENCY) < 0
            matching = self._moved(side, side * (matching - self._effect))
            wider = side * np.maximum(side * matching, side * bounds[row])
            bounds[row, self._places] = np.where(is_tied & ~rejects, wider, matching)[self._places]
        return bounds


class AtMargins:
    """The tests of some pivots against other shares than 1/2, each with its own side."""

    def __init__(self, pivots: list[PairPivot], sides: list[OneTest]) -> None:
        self.pairs = pivots[0].pairs
        self._each = list(zip(pivots, sides, strict=True))
        self._sides = sides

    @cached_property
    def _scores(self) -> list[Floats]:
        return [pivot.scores_against(null, sign) for pivot, (sign, null) in self._each]

    @property
    def statistic(self) -> Floats:
        """Of the weaker test."""
        first = evidence(self._scores[0], self._sides[0].sign)
        score = np.where(first == self.normal_scores(), self._scores[0], self._scores[-1])
        return t_on_other_df(score, np.inf, self._each[0][0].df)

    def normal_scores(self, _: int = 0) -> Floats:
        return evidence_against(self._sides, self._scores)

    def pvalues(self, sign: int) -> Floats:
        return t_tail(self.normal_scores(), np.inf, sign)

    def bounds(self, critical: float, _: int) -> Floats:
        each = [pivot.bounds(critical, side.sign) for pivot, side in self._each]
        return np.array([each[0][0], each[-1][1]])


def normal_scores_of(pvalues: Floats, sign: int) -> Floats:
    return t_isf(pvalues.clip(1e-300, 1 - 1e-12) / (1 if sign else 2), np.inf)
