"""Degrees of freedom for variances that few subjects estimate.

Satterthwaite's and Box's are estimated from those same variances, and are largest just when a small
cell's variance comes out too low. So they are capped by what the design alone gives.
"""

import numpy as np

from ..arrays import Floats, Ints, divide, group_sums
from ..design.contrasts import orthonormal
from ..estimation.profile import Profile


def _parts(profile: Profile, squares: Floats) -> tuple[Floats, Floats]:
    """Sums of [(endpoint, cell), columns] by part, and the least df of the cells that count."""
    part, n_parts = np.tile(profile.part, len(profile.sizes)), int(profile.part.max()) + 1
    counts = (squares > 1e-12 * squares.max(axis=0)).any(axis=1)
    df = np.full(n_parts, np.inf)
    np.minimum.at(df, part[counts], profile.df.ravel()[counts])
    return group_sums(squares, part, n_parts), df[:, None]


def for_ranks(df: Floats | float) -> Floats:
    """Up to one less: with their short tails, the t test of very few ranks is liberal."""
    return df - 1 / (1 + 1 / np.asarray(df))


def contrast_df(
    profile: Profile, squares: Floats, estimated: Floats, sizes: Floats | None = None
) -> Floats:
    """`sizes` are each column's own, where its cells are independent."""
    if sizes is not None:
        parts = squares / sizes
        own = parts.sum(axis=0) ** 2 / (parts**2 / np.maximum(sizes - 1, 1)).sum(axis=0)
        estimated = np.minimum(estimated, for_ranks(own))
    return np.minimum(estimated, for_ranks(design_df(profile, squares)))


def design_df(profile: Profile, squares: Floats) -> Floats:
    """Satterthwaite's if all cells spread alike, from each column's squared coefficients."""
    parts, df = _parts(profile, squares / profile.sizes.reshape(-1, 1))
    return divide(parts.sum(axis=0) ** 2, (parts**2 / df).sum(axis=0), np.inf)


def anova_df(
    f1: Floats | float, f0: Floats | float, nu: float, rank: Ints | int, is_profile: bool
) -> tuple[Floats, Floats]:
    """From Box's f1 and f0, and the design's `nu`. A profile spans a subject's visits or endpoints.

    There f1 is too small, by much if the subjects are fewer than the visits; the correction is
    Huynh and Feldt's, for several groups.
    """
    if not is_profile:
        return np.asarray(f1), np.minimum(f0, for_ranks(nu))
    corrected = np.clip(divide((nu + 1) * f1 - 2, nu - f1, np.inf), f1, rank)
    return corrected, np.minimum(corrected * np.divide(f0, f1), for_ranks(corrected * nu))


def hotelling_df(profile: Profile, columns: Floats) -> float:
    """Of the Wishart matrix that varies as much as the columns' covariance.

    It is the lesser for cells that spread alike and cells that spread as they do in the data.
    """
    part, found = np.tile(profile.part, len(profile.sizes)), []
    df = _parts(profile, (columns**2).sum(axis=1, keepdims=True))[1]
    if (most := df[np.isfinite(df)].sum()) < columns.shape[1] - 1:
        return float(most)
    for variance in (1.0, profile.variance + profile.variance.mean() / 100 + 1e-12):
        unit = orthonormal(np.sqrt(variance / profile.sizes).reshape(-1, 1) * columns)
        inside = ((unit @ unit.T) ** 2 * (part == part[:, None])).sum(axis=1)
        sums, df = _parts(profile, np.column_stack([(unit**2).sum(axis=1), inside]))
        r = unit.shape[1]
        found.append(r * (r + 1) / ((sums[:, 0] ** 2 + sums[:, 1]) / df[:, 0]).sum())
    left = min(found) - r + 1  # the denominator's in the F form
    return float(r - 1 + (for_ranks(left) if left > 0 else left))


def score_df(df: Floats) -> Floats:
    """For a score variance, where `df` is that of the estimated one.

    The hypothesis supplies most of it, but in the smallest cells it is still only a guess at how
    far they spread.
    """
    return np.maximum(df, df**2 / 2)
