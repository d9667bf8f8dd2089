"""Jaeckel's (1972) estimate: the coefficients whose residuals e have the least dispersion

    D = sum over strata of (1 / N) sum over i < j of |e_i - e_j| = 2 sum of (H(e) - 1/2) e

The second form costs one sort, and its gradient is -2 X'(H(e) - 1/2). D is convex, and linear
wherever the residuals keep their order. A descent comes near the minimum, and near_pairs.py then
finds it exactly. For two groups it is Hodges and Lehmann's (1963) estimate.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Floats, Ints, order_by, ranges
from .near_pairs import NearPairs

_CONVERGED = 1e-13  # a step, in units of the values' spread
_MOST_TRIALS = 60  # of one line search
# Wolfe's conditions: the shares of the first slope that a step must gain, and may leave.
_GAIN = 1e-4
_SLOPE_LEFT = 0.5


def spread_of(values: Floats) -> float:
    """A scale for steps and tolerances, which neither outliers nor ties move much."""
    distances = abs(values - np.median(values))
    distances = distances[distances > 0]
    return float(np.quantile(distances, 0.5, method="lower")) if len(distances) else 1.0


def least_dispersion(basis: Floats, values: Floats, stratum: Ints) -> Floats:
    """The coefficients of `basis`, whose columns are orthonormal and centred inside the strata."""
    spread = spread_of(values)
    root = np.sqrt(len(values))
    columns = basis * root
    standard = (values - np.median(values)) / spread
    # Least squares without outliers, and then off any kink, where a gradient can point uphill.
    start = standard.clip(-5, 5) @ basis / root
    start += 1e-3 * np.sin(1 + np.arange(len(start))) / root
    descent = _descent(columns, standard, stratum, start)
    pairs = NearPairs(columns, standard, stratum)
    window = pairs.window(start)
    coefficients = _last(takewhile(lambda step: step.reach > window / 8, descent), start)
    window = pairs.window(coefficients)
    while (near := pairs.within(window, coefficients)) is not None:
        if (exact := near.minimum()) is not None:
            return (coefficients + exact) * spread * root
        if np.isinf(near.window):
            break
        coefficients = _last(islice(descent, 5 + len(start)), coefficients)
        window *= 4
    # Where too many residuals tie for a programme, the minimum is sharp, and the descent finds it.
    return _last(descent, coefficients) * spread * root


class _Step(NamedTuple):
    coefficients: Floats
    reach: float  # how far it moved the residuals against each other


def _last(steps: Iterator[_Step], start: Floats) -> Floats:
    return reduce(lambda _, step: step.coefficients, steps, start)


def _descent(
    columns: Floats, values: Floats, stratum: Ints, coefficients: Floats
) -> Iterator[_Step]:
    """Quasi-Newton steps, until they no longer move.

    BFGS converges on functions with kinks too, if its line search asks only for Wolfe's weak
    conditions (Lewis and Overton 2013). SciPy's asks for the strong ones, and stops at a kink.
    """
    sizes = np.bincount(stratum)
    of_place, place = ranges(np.zeros_like(sizes), sizes)
    in_order = ((place + 0.5) / sizes[of_place] - 0.5) / len(values)

    def scores_of(residuals: Floats) -> Floats:
        order = np.argsort(residuals)
        if len(sizes) > 1:
            order = order[order_by(stratum[order])]
        scores = np.empty(len(order))
        scores[order] = in_order
        return scores

    residuals = values - columns @ coefficients
    scores = scores_of(residuals)
    gradient = -scores @ columns
    inverse_hessian: Floats = 4 * spread_of(residuals) * np.eye(len(coefficients))
    for _ in range(200 + 100 * len(coefficients)):
        direction = -inverse_hessian @ gradient
        moved = columns @ direction
        slope = gradient @ direction
        short = 0.0
        long = np.inf
        length = 1.0
        for _ in range(_MOST_TRIALS):
            new_scores = scores_of(residuals - length * moved)
            new_slope = -new_scores @ moved
            # The change in D, written so that outliers cancel before they are summed.
            change = (new_scores - scores) @ residuals + length * new_slope
            if change >= _GAIN * length * slope:
                long = length
            elif new_slope < _SLOPE_LEFT * slope:
                short = length
            else:
                break
            length = 2 * short if np.isinf(long) else (short + long) / 2
        else:
            return
        step = length * direction
        coefficients = coefficients + step
        residuals = values - columns @ coefficients
        scores = new_scores
        turn = -scores @ columns - gradient
        gradient = gradient + turn
        reach = length * float(np.ptp(moved))
        yield _Step(coefficients, reach)
        if reach < _CONVERGED or not turn @ step > 0:
            return
        inverse_hessian = _updated(inverse_hessian, step, turn)


def _updated(inverse_hessian: Floats, step: Floats, turn: Floats) -> Floats:
    """Broyden, Fletcher, Goldfarb and Shanno's formula. `turn` is the change of the gradient."""
    scaled = step / (turn @ step)
    mapped = inverse_hessian @ turn
    mixed = np.outer(mapped, scaled)
    return inverse_hessian - mixed - mixed.T + np.outer(scaled, step + (turn @ mapped) * scaled)
