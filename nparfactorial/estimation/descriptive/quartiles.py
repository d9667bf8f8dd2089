"""The order statistics behind the extremes and quartiles of each endpoint in each group."""

from typing import NamedTuple

import numpy as np

from ...design.structure import Endpoints
from ...numerics.arrays import Bools, Floats, Ints, starts_of, sums_by

SHARES = {"min": 0.0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1.0}


class Quartiles(NamedTuple):
    """A quantile lies `step` of the way from `below` to `above`: [quantiles, endpoints, groups]."""

    sizes: Ints  # [endpoints, groups]
    below: Floats
    above: Floats
    step: Floats
    observed: Floats  # the least value that reaches the share, where no value lies between two

    @property
    def numbers(self) -> Floats:
        is_between = np.isfinite(self.below) & np.isfinite(self.above) & (self.below < self.above)
        below, above = np.where(is_between, [self.below, self.above], 0)
        return np.where(is_between, (1 - self.step) * below + self.step * above, self.observed)


def quartiles(endpoints: Endpoints, codes: Ints, group: Ints, n_groups: int) -> Quartiles:
    """`codes` are the tie codes, which spare a second sort of the values."""
    width = int(codes.max()) + 2
    # Missing values have the code -1, and so come last: in this table, and in their group.
    by_code = np.full((len(codes), width), np.nan)
    np.put_along_axis(by_code, codes, endpoints.values, axis=1)
    keys = np.where(codes < 0, width - 1, codes) + group * width
    keys = np.sort(keys.astype(np.int32) if n_groups * width < 2**31 else keys)
    starts = starts_of(np.bincount(group, minlength=n_groups))
    sizes = sums_by(endpoints.observed, group, n_groups).astype(np.intp)
    share = np.reshape([*SHARES.values()], (-1, 1, 1))
    endpoint = np.arange(len(codes))[:, None]

    def at(places: Floats) -> Floats:
        inside = places.clip(0).astype(np.intp)
        return by_code[endpoint, keys[endpoint, starts + inside] % width]

    place = share * (sizes - 1)
    described = Quartiles(
        sizes, at(np.floor(place)), at(np.ceil(place)), place % 1, at(np.ceil(share * sizes) - 1)
    )
    for part in np.flatnonzero(has_censoring(endpoints)):
        assert endpoints.censored is not None
        seen = endpoints.observed[part]
        times = endpoints.values[part, seen]
        censored = endpoints.censored[part, seen]
        for level in np.unique(group[seen]):
            in_level = group[seen] == level
            survival = _survival_quartiles(times[in_level], censored[in_level])
            for values in (described.below, described.above, described.observed):
                values[1:-1, part, level] = survival
    return described


def has_censoring(endpoints: Endpoints) -> Bools:
    if endpoints.censored is None:
        return np.zeros(len(endpoints), bool)
    return np.any(endpoints.censored & endpoints.observed, axis=1)


def _survival_quartiles(times: Floats, censored: Bools) -> Floats:
    """The first times at which Kaplan and Meier's curve has fallen that far, or else NaN."""
    distinct, place = np.unique(times, return_inverse=True)
    at_risk = np.cumsum(np.bincount(place)[::-1])[::-1]
    fallen = 1 - np.cumprod(1 - np.bincount(place, ~censored) / at_risk)
    shares = np.array([*SHARES.values()])[1:-1]
    return np.append(distinct, np.nan)[np.searchsorted(fallen, shares - 1e-12)]
