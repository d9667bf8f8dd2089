"""A share of variation, and its limits.

They are lambda / (lambda + f0 + q + 1), for the limits of its F's noncentrality lambda (Steiger
2004). That presumes errors like normal ones. A large share of tied or serial values varies far
more, so the interval also takes in one from each independent unit's influence on the share.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.tails import f_isf, noncentrality_at, t_isf


class Share(NamedTuple):
    """Each is by endpoint, or one for all."""

    estimate: Floats | float
    statistic: Floats | float  # F
    df_num: Floats | float
    df_denom: Floats | float
    scale: Floats | float  # the noncentrality at which the share is 1/2
    least: Floats | float  # these two are the limits from the units' influence
    most: Floats | float

    def limits(self, alpha: float) -> tuple[Floats, Floats]:
        """For the upper limit, which could be 0, an F below its median counts as that."""
        df = (self.df_num, self.df_denom)
        at_least_median = np.maximum(self.statistic, f_isf(0.5, *df))
        of_lower = noncentrality_at(1 - alpha / 2, self.statistic, *df)
        of_upper = noncentrality_at(alpha / 2, at_least_median, *df)
        lower = np.fmin(of_lower / (of_lower + self.scale), self.least)
        upper = np.fmax(of_upper / (of_upper + self.scale), self.most)
        return np.minimum(lower, self.estimate), np.maximum(upper, self.estimate)


def fisher_limits(share: Floats, error: Floats, df: float, alpha: float) -> Floats:
    """[2, endpoints], from the standard error of Fisher's z = atanh(sqrt(share)), below 1."""
    margins = np.outer([-1, 1], t_isf(alpha / 2, df) * error)
    return np.tanh(np.maximum(np.arctanh(np.sqrt(share)) + margins, 0)) ** 2
