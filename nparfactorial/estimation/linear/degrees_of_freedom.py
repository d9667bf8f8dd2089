"""How much the sandwich covariance varies, if the errors are independent and alike.

Take q contrasts with orthonormal loadings L. With Z_g = A_g Q_g L and W_g = Z_g'Q_g, the terms that
the units g and h add to the estimate have the covariance

    C_gh = Z_g'Z_g - W_g W_g' if g = h, and otherwise -W_g W_h'

Then tr V has the two moments of a chi-square with f0 degrees of freedom (Bell and McCaffrey 2002),
and V those of a Wishart matrix with eta (Tipton and Pustejovsky 2015):

    f0 = q^2 / sum |C_gh|^2        eta = q (q + 1) / sum (tr(C_gh C_gh) + tr(C_gh)^2)

The sums over all pairs of units are found without an array of them.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Floats, add_up, chunks, grams, squared_norms, traces, transposed
from .leverage import Compact

_NEGLIGIBLE = 1e-3  # of eta, which is then in the thousands
_MOST_WORK = 1e11  # multiplications
_MOST_ENTRIES = 2**24


class Spread(NamedTuple):
    """Sums over all pairs of units."""

    squares: float  # |C|^2
    products: float  # tr(C C)
    traces: float  # tr(C)^2


def spread_of(runs: list[Compact], loadings: Floats) -> Spread:
    """Of the columns together."""
    q = loadings.shape[1]
    inside = np.zeros((2, 2))  # of C_gg and of W_g W_g': the sums of tr(C C) and of tr(C)^2
    weighted = np.zeros((runs[0].hat.shape[2],) * 2)  # the sum of W_g'W_g
    for hat, weights in _in_chunks(runs, loadings):
        outer = weights @ transposed(weights)
        fitted = outer @ hat
        through = fitted @ transposed(hat)
        inside += [_trace_sums(outer - through), _trace_sums(through)]
        weighted += _flat(hat).T @ _flat(fitted)
    across = max(float(np.sum(np.square(weighted))) - inside[1, 0], 0)
    # These bounds are attained by one contrast, and by the rows of a one-way layout.
    rank = min(q, max(run.hat.shape[1] for run in runs))
    sums = np.array([across, rank * across])
    if q > 1 and sums.sum() > _NEGLIGIBLE * inside[0].sum():
        exact = _pair_sums(runs, loadings)
        sums = sums if exact is None else exact - inside[1]
    return Spread(inside[0, 0] + across, *(inside[0] + sums))


def _in_chunks(runs: list[Compact], loadings: Floats, width: int = 0) -> list[Compact]:
    """With Z in place of AQ. Each unit may take `width` further entries."""
    return [
        Compact(hat[part], adjusted[part] @ loadings)
        for hat, adjusted in runs
        for part in chunks(len(hat), 4 * hat[0].size + width)
    ]


def _flat(by_unit: Floats) -> Floats:
    return by_unit.reshape(-1, by_unit.shape[-1])


def _trace_sums(matrices: Floats) -> Floats:
    return np.array([np.sum(matrices * transposed(matrices)), np.sum(traces(matrices) ** 2)])


def _pair_sums(runs: list[Compact], loadings: Floats) -> Floats | None:
    """Of tr(C C) and tr(C)^2 for C = W_g W_h', by the cheaper way; None if both take too long."""
    q = loadings.shape[1]
    r = runs[0].hat.shape[2]
    n_units, n_rows, squares = add_up(len(hat) * hat.shape[1] ** np.arange(3.0) for hat, _ in runs)
    by_moments = n_units * (q * r) ** 2 if (q * r) ** 2 <= _MOST_ENTRIES else np.inf
    by_tiles = n_rows * (n_rows * (q + r + 200) + 20 * squares)
    if min(by_moments, by_tiles) > _MOST_WORK:
        return None
    if by_tiles < by_moments:
        return _by_tiles(_in_chunks(runs, loadings))
    each = (transposed(z) @ hat for hat, z in _in_chunks(runs, loadings, q * r))
    moments = add_up(grams(w.reshape(len(w), -1)) for w in each).reshape(q, r, q, r)
    return np.array([np.einsum("satb,tasb->", moments, moments), np.sum(moments**2)])


def _by_tiles(runs: list[Compact]) -> Floats:
    """C has the traces of P_gh Z_h Z_g', which has only as many rows as a unit."""
    sums = np.zeros(2)
    for first, second in product(runs, runs):
        shape = (-1, first.hat.shape[1], *second.hat.shape[:2])
        for part in chunks(len(first.hat), 2 * int(np.prod(shape[1:]))):
            hat, outer = (
                (_flat(one[part]) @ _flat(other).T).reshape(shape).swapaxes(1, 2)
                for one, other in zip(first, second, strict=True)
            )
            sums += _trace_sums(hat @ transposed(outer))
    return sums


def single_spreads(runs: list[Compact], loadings: Floats) -> Floats:
    """[k]: the sum of C_gh^2 for each column by itself."""
    n_units = sum(len(hat) for hat, _ in runs)
    r = runs[0].hat.shape[2]
    k = loadings.shape[1]
    are_rows = len(runs) == 1 and runs[0].hat.shape[1] == 1
    if are_rows and n_units * (r + k) < k * r * min(r, n_units):
        return _of_rows(runs[0].hat[:, 0], (runs[0].adjusted[:, 0] @ loadings) ** 2)
    spreads = np.empty(k)
    for part in chunks(k, n_units * r):
        weights = [transposed(adjusted @ loadings[:, part]) for _, adjusted in runs]
        fitted = np.concatenate([z @ run.hat for z, run in zip(weights, runs, strict=True)])
        through = (fitted**2).sum(axis=2)
        inside = np.concatenate([(z**2).sum(axis=2) for z in weights]) - through
        by_column = np.ascontiguousarray(fitted.swapaxes(0, 1))
        pairs = squared_norms(grams(by_column if r < n_units else transposed(by_column)))
        spreads[part] = (inside**2).sum(axis=0) + (pairs - (through**2).sum(axis=0)).clip(0)
    return spreads


def _of_rows(hat: Floats, squares: Floats) -> Floats:
    """Independent rows have C_gh = z_g z_h (I - P)_gh, so all columns share the tiles of I - P."""
    spreads = np.zeros(squares.shape[1])
    for part in chunks(len(hat), len(hat)):
        tile = hat[part] @ hat.T
        tile[np.arange(len(tile)), np.arange(len(hat))[part]] -= 1
        spreads += (squares[part] * (tile**2 @ squares)).sum(axis=0)
    return spreads
