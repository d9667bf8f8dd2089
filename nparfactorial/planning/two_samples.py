"""The published formulas for two samples, which leave out the far tail of a two-sided test."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from ..errors import DesignError
from ..inference.comparisons.margins import OneTest
from ..numerics.arrays import Floats, add_up, divide
from . import tails
from .assumptions import Assumptions
from .formulas import Formula, Moments
from .margins import check_odds_ratio, probabilities_of

_ON_LOGITS = "a normal approximation on the logit scale"
_LATER_LESS_EARLIER = np.array([[-1.0], [1.0]])


def _one_tail(mean: Floats, null: Floats, spread: Floats, alpha: float, sign: int) -> Floats:
    if sign:
        return tails.normal(sign * mean, null, spread, alpha, 1)
    return tails.normal(abs(mean), null, spread, alpha / 2, 1)


def of_distributions(moments: Moments, alpha: float, sign: int, ties_of_pilot: bool) -> Formula:
    """Phi((|p - 1/2| - z s_0) / s_1), for the Mann-Whitney effect p (Happ et al. 2019).

    s_0^2 is the variance of its estimate under permutation, and s_1^2 the true one. `ties_of_pilot`
    takes s_0 from the pilot's pooled values, and not from their mixture at the planned allocation.
    """
    at = moments.sums()
    ties: Floats | float = 1.0
    if ties_of_pilot:
        sizes = moments.level_sizes
        planned = moments.of_subjects.squares[:, 0, :, 0, 0] @ sizes / sizes.sum()
        ties = divide((1 - moments.population.tie_shares[1]) / 12, planned)

    def power(units: Floats, strength: Floats) -> Floats:
        sums = at(units)
        moved = tails.mapped(strength * sums.mean, _LATER_LESS_EARLIER, sums.null, sums.spread)
        mean, null, spread = (moment.ravel() for moment in moved)
        return _one_tail(mean, null * ties, spread, alpha, sign)

    name = "the formula for two distributions"
    if moments.population.design.n_strata > 1:
        name += ", summed over the strata"
    return Formula(name, power, sources=("Happ et al., 2019",))


def at_margins(
    effect: Floats, variance: Floats, strength: Floats, sides: list[OneTest], alpha: float
) -> Floats:
    """Phi(d - z), with d = (logit p - logit margin) p (1 - p) / s, as pairwise() tests it.

    Equivalence needs both of its tests to reject, which has about the chance of their powers' sum
    less 1.
    """
    powers = []
    for sign, margin in sides:
        with np.errstate(invalid="ignore"):  # groups that do not overlap have no formula
            distance = (special.logit(effect) - special.logit(margin)) * effect * (1 - effect)
        powers.append(_one_tail(strength * distance, variance, variance, alpha, sign))
    return (add_up(powers) - len(sides) + 1).clip(0)


def of_margins(moments: Moments, sides: list[OneTest], alpha: float) -> Formula:
    """With Brunner and Munzel's variance in the population."""
    at = moments.estimates(_LATER_LESS_EARLIER, general=True)

    def power(units: Floats, strength: Floats) -> Floats:
        estimates = at(units)
        effect = (0.5 + estimates.mean[:, 0]).clip(0, 1)
        variance = estimates.parts.sum(axis=1).ravel()
        return at_margins(effect, variance, strength[:, 0], sides, alpha)

    return Formula(_ON_LOGITS, power)


def _untied(shares: Floats | None) -> float:
    """The share of the variance that ties leave."""
    return 1.0 if shares is None else 1 - float((shares**3).sum())


class EffectAlone(NamedTuple):
    """Two samples, of which only the Mann-Whitney effect p and the pooled shares q are known.

    Both variances are then (1 - sum of q^3) / 12 (1 / n_1 + 1 / n_2), as in Noether (1987). A
    common odds ratio gives p = 1/2 + log(odds ratio) (1 - sum of q^3) / 6, and so Whitehead's
    (1993) size.
    """

    effect: float
    odds_ratio: float | None  # if the effect was given so
    probabilities: Floats | None

    @property
    def untied(self) -> float:
        return _untied(self.probabilities)

    @classmethod
    def of(cls, effect: Any, odds_ratio: Any, probabilities: Any) -> "EffectAlone":
        shares = None
        if probabilities is not None:
            shares = probabilities_of(probabilities, "probabilities=")
        if (effect is None) == (odds_ratio is None):
            raise DesignError(
                "Give a formula and a population, as in sample_size('y ~ arm', pilot). For two "
                "samples, one of effect=0.7 and odds_ratio=2 will do."
            )
        if odds_ratio is None:
            if not isinstance(effect, Real) or not 0 < float(effect) < 1:
                raise DesignError(
                    "effect= is the chance that a value of the second group exceeds one of the "
                    f"first, between 0 and 1, such as 0.7; not {effect!r}."
                )
            return cls(float(effect), None, shares)
        check_odds_ratio(odds_ratio)
        effect = 0.5 + np.log(float(odds_ratio)) * _untied(shares) / 6
        if not 0 < effect < 1:
            raise DesignError(
                "Whitehead's formula does not reach so strong an odds ratio. Plan from both "
                "groups' probabilities, with assume() and shift_odds()."
            )
        return cls(float(effect), float(odds_ratio), shares)

    def population(self) -> Assumptions:
        """Shifted normal distributions with this effect."""
        shift = np.sqrt(2) * special.ndtri(self.effect)
        cells = {"first": stats.norm(0), "second": stats.norm(shift)}
        return Assumptions(cells, factors="group", within=None, corr=0)

    def _variance(self, moments: Moments, units: Floats) -> Floats:
        return self.untied / 12 * (1 / (units * moments.enrolment.retention[:, 0])).sum(1)

    def formula_at(self, moments: Moments, sides: list[OneTest], alpha: float) -> Formula:
        def power(units: Floats, strength: Floats) -> Floats:
            variance = self._variance(moments, units)
            return at_margins(np.array(self.effect), variance, strength[:, 0], sides, alpha)

        return Formula(f"{_ON_LOGITS}, with Noether's variance", power, sources=("Noether, 1987",))

    def formula(self, moments: Moments, alpha: float, sign: int) -> Formula:
        def power(units: Floats, strength: Floats) -> Floats:
            variance = self._variance(moments, units)
            return _one_tail(strength[:, 0] * (self.effect - 0.5), variance, variance, alpha, sign)

        if self.odds_ratio is None:
            return Formula("Noether's formula", power, sources=("Noether, 1987",))
        return Formula("Whitehead's formula", power, sources=("Whitehead, 1993",))
