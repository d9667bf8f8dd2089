"""Which statistic of its columns a row shows, and how likely a subject is to show the same."""

import numpy as np

from ....numerics.arrays import Floats
from ....quiet import ignoring

SAMPLE = 2_000  # rows, that tell how a long column is written


def _last_digit(values: Floats) -> Floats:
    """The worth of the last digit that each number shows, such as 0.1 for 13.5."""
    units = 10.0 ** -np.arange(10)
    with np.errstate(invalid="ignore", over="ignore"):
        scaled = values[..., None] / units
        is_whole = abs(scaled - scaled.round()) < 1e-4
    return np.where(is_whole.any(axis=-1), units[is_whole.argmax(axis=-1)], units[-1])


def agrees(shown: Floats, exact: Floats) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return abs(shown - exact) <= 0.5001 * _last_digit(shown) + 1e-9 * abs(exact)


def statistics_of(above: Floats) -> dict[str, Floats]:
    with ignoring(RuntimeWarning):  # of columns without values
        n = np.sum(~np.isnan(above), axis=0)
        mean = np.nanmean(above, axis=0)
        statistics = {"mean": mean, "sum": np.nansum(above, axis=0)}
        for kind, lost in (("", 1), (" of the population", 0)):
            sd = np.nanstd(above, axis=0, ddof=lost)
            spreads = {"sd": sd, "se": sd / np.sqrt(n), "variance": sd**2}
            spreads |= {"cv": sd / mean, "percent cv": 100 * sd / mean}
            statistics |= {name + kind: value for name, value in spreads.items()}
        quantiles = np.nanquantile(above, [0, 0.25, 0.5, 0.75, 1], axis=0)
    statistics |= dict(zip(["min", "q1", "median", "q3", "max"], quantiles, strict=True))
    statistics |= {"iqr": quantiles[3] - quantiles[1], "range": quantiles[4] - quantiles[0]}
    return statistics | {"n": n}


def statistic_of(row: Floats, statistics: dict[str, Floats]) -> str:
    given = ~np.isnan(row) & (statistics["n"] > 0)
    agreeing = (name for name, exact in statistics.items() if agrees(row, exact)[given].all())
    return next(agreeing, "") if given.any() else ""


def chance_of_row(row: Floats, above: Floats, statistics: dict[str, Floats]) -> float:
    """Roughly that of a subject's showing just these values: a last digit over the spread.

    A value with more digits than its column is evidence by itself. Of the others the rarest counts
    in full, and the rest by their roots if they lie far out, since a subject who is ordinary or
    extreme in one column tends to be so in the next.
    """
    sample = above[:SAMPLE]
    step = np.where(np.isnan(sample), 1, _last_digit(sample)).min(axis=0)
    step_of_row = _last_digit(row)
    sd = statistics["sd"]
    distance = abs(row - statistics["mean"])
    width = np.fmax(np.fmax(np.sqrt(2 * np.pi) * sd, distance), step)
    chances = np.maximum(np.minimum(step, step_of_row) / width, (above == row).mean(axis=0))
    given = ~np.isnan(distance)
    is_finer = given & (step_of_row < step)
    others = given & ~is_finer
    is_far = others & (distance > np.fmax(4 * sd, 2 * step))
    rarest = chances[others].min(initial=1)
    of_others = min(rarest, np.sqrt(rarest * chances[is_far].prod()))
    has_most_digits = 1 / (len(above) + 1) if is_finer.any() else 1
    return float(has_most_digits * chances[is_finer].prod() * of_others)


def holds_mean(rows: Floats, above: Floats) -> bool:
    total = np.nansum(above, axis=0)
    n = np.sum(~np.isnan(above), axis=0)
    agree = agrees(rows, np.array([total, total / np.maximum(n, 1)])[:, None])
    return bool((agree | np.isnan(rows) | (n == 0)).all(axis=-1).any())
