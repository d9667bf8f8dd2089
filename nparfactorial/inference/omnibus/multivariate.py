"""Rank versions of the four MANOVA tests, with F approximations for small samples."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...findings import IncompleteRows, UndefinedCriteria
from ...numerics.arrays import Floats, Ints, divide, group_sums
from ...numerics.quadratic_forms import ZERO_EIGENVALUE
from ...numerics.tails import chi2_sf, f_sf
from ...resampling.cell_sums import cell_sum_resampler
from ..null_distribution import Statistic
from ..outcomes import Rows, SingleOutcome, Verdict
from ..records import Call
from ..small_sample import conditions

_TESTS = ("anova", "lawley-hotelling", "pillai", "wilks")


def multivariate_tests(call: Call[None]) -> SingleOutcome:
    """The four tests, and as the verdict the chi-square form of Lawley and Hotelling's."""
    design = call.fit.design
    complete = call.fit.restricted(design.complete_rows)
    if lost := design.nobs - complete.design.nobs:
        levels = design.n_cells - complete.design.n_cells
        call.findings.append(IncompleteRows(lost, levels, call.method.called))
    reference = replace(call, fit=complete).choose()
    covariance = complete.estimator.covariance("null").total
    reference.consider(conditions.of_multivariate_test(complete), exchangeable=True)
    one_way = complete.one_way
    layout = complete.one_way.layout
    sizes = layout.cell_sizes
    a = layout.n_cells
    n = len(layout.cell)
    ranks = one_way.ordering.midranks().T - (n + 1) / 2
    total = ranks.T @ ranks
    varying = np.linalg.eigvalsh(total)
    is_regular = varying[0] > ZERO_EIGENVALUE * varying[-1]
    whiten = np.linalg.inv(np.linalg.cholesky(total)) if is_regular else total * np.nan
    features = np.column_stack([ranks, (ranks**2).sum(axis=1)])
    criteria = partial(_criteria, sizes=sizes, whiten=whiten)
    observed = criteria(group_sums(features, layout.cell, a).T[None])[0]
    spread = np.einsum("jala->jl", covariance.reshape(len(total), a, -1, a))
    statistic, df_num, df_denom = np.transpose(_as_f(observed, spread, sizes))
    if np.isnan(statistic).any():
        call.findings.append(UndefinedCriteria(np.array(_TESTS)[np.isnan(statistic)].tolist()))
    test = Statistic(
        observed,
        lambda _: f_sf(statistic, df_num, df_denom),
        lambda _: cell_sum_resampler(one_way.shuffler, (np.eye(a), features)).then(criteria, a * a),
        n - a,
    )
    pvalue = reference.pvalues(test)
    columns = {"statistic": statistic, "df_num": df_num, "df_denom": df_denom, "pvalue": pvalue}
    rows = Rows.flat("test", _TESTS, **columns, **reference.errors(pvalue))
    chi2 = float((n - a) * observed[1])
    df = len(total) * (a - 1)
    return SingleOutcome(call, reference, rows, Verdict(chi2, df, float(chi2_sf(chi2, df))))


def _criteria(sums: Floats, sizes: Ints, whiten: Floats) -> Floats:
    """From each group's sums of ranks and of their squares: [draws, test], large if extreme."""
    means = sums[:, :-1] / sizes
    a = len(sizes)
    within = (sums[:, -1] - sizes * (means**2).sum(axis=1)) / (sizes * (sizes - 1))
    within[within < 1e-12 * sums[:, -1] / sizes**2] = 0
    between = ((means - means.mean(axis=2, keepdims=True)) ** 2).sum(axis=(1, 2)) / (a - 1)
    anova = divide(between, within.mean(axis=1))
    if np.isnan(whiten).any():
        return np.column_stack([anova, np.full((len(anova), 3), np.nan)])
    # The eigenvalues of H (H + G)^-1, from which the other three follow.
    scaled = whiten @ means * np.sqrt(sizes)
    roots = np.linalg.eigvalsh(scaled.swapaxes(1, 2) @ scaled).clip(0, 1)
    rest = np.where(1 - roots > ZERO_EIGENVALUE, 1 - roots, np.nan)
    others = [(roots / rest).sum(axis=1), roots.sum(axis=1), -np.log(rest).sum(axis=1)]
    return np.column_stack([anova, *others])


def _as_f(criteria: Floats, spread: Floats, sizes: Ints) -> list[tuple[float, ...]]:
    anova, lawley, pillai, log_wilks = criteria.tolist()
    a = len(sizes)
    n = int(sizes.sum())
    p = len(spread)
    k = p * (a - 1)
    g = min(a - 1, p)
    undefined = (np.nan,) * 3
    f = float(divide((a - 1) * np.trace(spread) ** 2, (spread**2).sum()))
    rows: list[tuple[float, ...]] = [(anova, f, f * a**2 / ((a - 1) * (1 / (sizes - 1)).sum()))]
    rows += [undefined] * 3
    if n - a - p - 3 > 0:
        b = (n - p - 2) * (n - a - 1) / ((n - a - p) * (n - a - p - 3))
        d = 4 + (k + 2) / (b - 1)
        rows[1] = (lawley * (n - a - p - 1) * d / (k * (d - 2)), k, d)
    if n - a + g - p > 0 and n > p and pillai / g < 1 - ZERO_EIGENVALUE:
        z = g * (n - a + g - p) * (n + 2) * (n - 1) / ((n - a) * (n - p)) - 2
        v1 = k * z / (g * (n - 1))
        v2 = (n - a + g - p) * z / n
        w = pillai / g
        rows[2] = (w / v1 / ((1 - w) / v2), v1, v2) if z > 0 else undefined
    t = np.sqrt((k**2 - 4) / (p**2 + (a - 1) ** 2 - 5)) if p**2 + (a - 1) ** 2 > 5 else 1.0
    if (rao := (n - 1 - (p + a) / 2) * t - (k - 2) / 2) > 0:
        rows[3] = (np.expm1(log_wilks / t) * rao / k, k, rao)
    return rows
