"""Degrees of freedom for variances that few subjects estimate.

Satterthwaite's and Box's are estimated from those same variances, and are largest just when a small
cell's variance comes out too low. So they are capped by what the design alone gives.
"""

import numpy as np

from ...estimation.diagnostics import Diagnostics
from ...estimation.pooling import DesignDf
from ...numerics.arrays import Floats, Ints, divide, transposed
from ...numerics.matrices import regular_factor, weighted_gram, whitened
from ...numerics.satterthwaite import satterthwaite_df


def for_ranks(df: Floats | float) -> Floats:
    """df - df / (df + 1): with their short tails, the t test of very few ranks is liberal."""
    return df - 1 / (1 + 1 / np.asarray(df))


def contrast_df(
    diagnostics: Diagnostics, squares: Floats, estimated: Floats, sizes: Floats | None = None
) -> Floats:
    """[batch, k]: the `estimated` ones, or the design's if those are fewer.

    `squares` are the columns' squared coefficients. `sizes` are each column's own, where its cells
    are independent.
    """
    estimated = np.maximum(estimated, 1)  # of a repaired covariance they can be next to none
    if sizes is not None:
        of_column = satterthwaite_df(squares / sizes, np.maximum(sizes - 1, 1), axis=0)
        estimated = np.minimum(estimated, for_ranks(of_column))
    return np.minimum(estimated, for_ranks(design_df(diagnostics, squares)))


def design_df(diagnostics: Diagnostics, squares: Floats) -> Floats:
    """[batch, k]: Satterthwaite's if all cells spread alike, from the squared coefficients."""
    parts, df = diagnostics.by_part(squares / diagnostics.column(diagnostics.sizes))
    return satterthwaite_df(parts, df, axis=1)


def _huynh_feldt(f1: Floats, nu: Floats | float) -> Floats:
    """((nu + 1) f1 - 2) / (nu - f1), since Box's f1 = tr(V)^2 / tr(VV) is too small.

    Huynh and Feldt (1976), in Lecoutre's (1991) form for several groups.
    """
    top = (nu + 1) * f1 - 2
    # One degree of freedom gives 0 / 0, which says nothing, whatever rounding makes of it.
    return np.where(top > 1e-9, divide(top, nu - f1, np.inf), f1)


def corrected_df(f1: Floats, df: DesignDf, q: Floats | int) -> tuple[Floats, Floats]:
    """Of the small-sample F: Box's f1 corrected with eta, between 1 and q; and f0 f / q."""
    f = _huynh_feldt(f1, df.wishart).clip(1, q)
    return f, df.per_contrast * f


def anova_df(
    f1: Floats | float, f0: Floats | float, nu: Floats, rank: Ints | int, is_profile: bool
) -> tuple[Floats, Floats]:
    """What the published F is held against: Box's f1 and f0, capped by the design's `nu`.

    A profile spans a subject's visits or endpoints. There f1 is corrected, up to the rank.
    """
    if not is_profile:
        return np.asarray(f1), np.minimum(f0, for_ranks(nu))
    corrected = _huynh_feldt(np.asarray(f1), nu).clip(f1, rank)
    return corrected, np.minimum(corrected * np.divide(f0, f1), for_ranks(corrected * nu))


def _leverages(columns: Floats, variances: Floats, part: Ints) -> Floats:
    """Of the projection on the scaled columns: its diagonal, and its squares inside each part."""
    is_alone = len(part) == part.max() + 1
    if is_alone and columns.shape[1] == len(columns) - 1:  # all that is left out is the mean
        precision = 1 / variances[..., 0]
        leverage = 1 - precision / precision.sum(axis=-1, keepdims=True)
        return np.stack([leverage, leverage**2], axis=-1)
    scaled = np.sqrt(variances) * columns
    factor = regular_factor(weighted_gram(columns, variances))
    unit = np.linalg.qr(scaled)[0] if factor is None else whitened(factor, scaled)
    leverage = np.einsum("...ar,...ar->...a", unit, unit)
    if is_alone:
        return np.stack([leverage, leverage**2], axis=-1)
    inside = ((unit @ transposed(unit)) ** 2 * (part == part[:, None])).sum(axis=-1)
    return np.stack([leverage, inside], axis=-1)


def hotelling_df(diagnostics: Diagnostics, columns: Floats) -> Floats:
    """[batch]: of the Wishart matrix that varies as much as the r columns' covariance.

    With the parts V_i whitened by their sum, as in Krishnamoorthy and Yu (2004),

        df = r (r + 1) / sum_i (tr(V_i)^2 + tr(V_i V_i)) / df_i

    It is the lesser for cells that spread alike and cells that spread as they do in the data.
    """
    part = diagnostics.part_of_effects
    r = columns.shape[1]
    df = diagnostics.by_part((columns**2).sum(axis=1, keepdims=True))[1]
    most = np.where(np.isfinite(df), df, 0).sum(axis=(-2, -1))
    if (most < r - 1).all():
        return most
    in_data = diagnostics.column(diagnostics.variance)
    in_data = in_data + in_data.mean(axis=1, keepdims=True) / 100 + 1e-12  # none may be zero
    matched = []
    for variance in (1.0, in_data):
        variances = variance / diagnostics.column(diagnostics.sizes)
        sums, df = diagnostics.by_part(_leverages(columns, variances, part))
        matched.append(r * (r + 1) / ((sums[..., 0] ** 2 + sums[..., 1]) / df[..., 0]).sum(axis=-1))
    left = np.minimum(*matched) - r + 1  # the denominator's in the F form
    left = np.where(left > 0, for_ranks(np.maximum(left, 1e-300)), left)
    return np.where(most < r - 1, most, r - 1 + left)


def score_df(df: Floats) -> Floats:
    """For a score variance, where `df` is that of the estimated one.

    The hypothesis supplies most of it, but in the smallest cells it is still only a guess at how
    far they spread.
    """
    return np.maximum(df, df**2 / 2)
