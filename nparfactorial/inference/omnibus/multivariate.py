"""Rank versions of the four MANOVA tests, with F approximations (Bathke et al. 2008).

N complete rows of p endpoints fall into a groups. H and G are the sums of squares and products of
their ranks, between and within the groups.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...findings import IncompleteRows, UndefinedCriteria
from ...numerics.arrays import Floats, Ints, divide, group_sums
from ...numerics.quadratic_forms import ZERO_EIGENVALUE, box_df
from ...numerics.tails import chi2_sf, f_sf
from ...resampling.cell_sums import cell_sum_resampler
from ..null_distribution import choose
from ..outcomes import Rows, SingleOutcome, Verdict
from ..pvalues import Statistic, all_draws_agree, pvalues_of
from ..records import Call
from ..small_sample import conditions

_TESTS = ("anova", "lawley-hotelling", "pillai", "wilks")


class _FForm(NamedTuple):
    """NaN where the subjects are too few for it."""

    statistic: float = np.nan
    df_num: float = np.nan
    df_denom: float = np.nan


def multivariate_tests(call: Call[None]) -> SingleOutcome:
    """The four tests. The verdict is (N - a) tr(H G^-1) against chi-square (Melese 2021, 2.22)."""
    design = call.fit.design
    complete = call.fit.restricted(design.complete_rows)
    if lost := design.nobs - complete.design.nobs:
        levels = design.n_cells - complete.design.n_cells
        call.findings.append(IncompleteRows(lost, levels, call.method.called))
    requested = replace(call, fit=complete).requested_null()
    covariance = complete.estimator.covariance("null").total
    null = choose(requested, conditions.of_multivariate_test(complete), exchangeable=True)

    one_way = complete.one_way
    sizes = one_way.layout.cell_sizes
    a = len(sizes)
    p, n = one_way.codes.shape
    ranks = one_way.ordering.midranks().T - (n + 1) / 2
    features = np.column_stack([ranks, (ranks**2).sum(axis=1)])
    criteria = partial(_criteria, sizes=sizes, whiten=_whitening(ranks.T @ ranks))
    observed = criteria(group_sums(features, one_way.layout.cell, a).T[None])[0]
    anova, lawley, pillai, log_wilks = observed.tolist()
    forms = [
        _anova_f(anova, np.einsum("jala->jl", covariance.reshape(p, a, p, a)), sizes),
        _lawley_hotelling_f(lawley, n, a, p),
        _pillai_f(pillai, n, a, p),
        _wilks_f(log_wilks, n, a, p),
    ]
    statistic, df_num, df_denom = np.transpose(forms)
    if np.isnan(statistic).any():
        call.findings.append(UndefinedCriteria(np.array(_TESTS)[np.isnan(statistic)].tolist()))

    test = Statistic(
        observed,
        lambda _: f_sf(statistic, df_num, df_denom),
        lambda _: cell_sum_resampler(one_way.shuffler, (np.eye(a), features)).then(criteria, a * a),
        all_draws_agree(complete, is_studentised=True).item(),
    )
    pvalues = pvalues_of(test, null)
    columns = {"statistic": statistic, "df_num": df_num, "df_denom": df_denom, **pvalues.columns}
    chi2 = (n - a) * lawley
    df = p * (a - 1)
    verdict = Verdict(chi2, df, float(chi2_sf(chi2, df)))
    return SingleOutcome(call, pvalues.null, Rows.flat("test", _TESTS, **columns), verdict)


def _whitening(total: Floats) -> Floats:
    """The inverse of Cholesky's factor of H + G, or NaN if that is singular."""
    eigenvalues = np.linalg.eigvalsh(total)
    if eigenvalues[0] > ZERO_EIGENVALUE * eigenvalues[-1]:
        return np.linalg.inv(np.linalg.cholesky(total))
    return np.full(total.shape, np.nan)


def _criteria(sums: Floats, sizes: Ints, whiten: Floats) -> Floats:
    """[draws, test], from each group's sums of ranks and of their squares: [draws, p + 1, a].

    They are the ANOVA-type F, tr(H G^-1), tr(H (H + G)^-1) and -log(det G / det(H + G)).
    """
    means = sums[:, :-1] / sizes
    within = (sums[:, -1] - sizes * (means**2).sum(axis=1)) / (sizes * (sizes - 1))
    within[within < 1e-12 * sums[:, -1] / sizes**2] = 0
    between = ((means - means.mean(axis=2, keepdims=True)) ** 2).sum(axis=(1, 2)) / (len(sizes) - 1)
    anova = divide(between, within.mean(axis=1))
    if np.isnan(whiten).any():
        return np.column_stack([anova, np.full((len(anova), 3), np.nan)])
    # The eigenvalues of H (H + G)^-1, from which the other three follow.
    scaled = whiten @ means * np.sqrt(sizes)
    roots = np.linalg.eigvalsh(scaled.swapaxes(1, 2) @ scaled).clip(0, 1)
    rest = np.where(1 - roots > ZERO_EIGENVALUE, 1 - roots, np.nan)
    others = [(roots / rest).sum(axis=1), roots.sum(axis=1), -np.log(rest).sum(axis=1)]
    return np.column_stack([anova, *others])


def _anova_f(statistic: float, spread: Floats, sizes: Ints) -> _FForm:
    """f = (a - 1) tr(S)^2 / tr(SS), and f a^2 / ((a - 1) sum 1 / (n_i - 1)).

    S, the `spread`, sums over the groups their covariance of the ranks, divided by n_i.
    """
    a = len(sizes)
    f = (a - 1) * float(box_df(spread))
    return _FForm(statistic, f, f * a**2 / ((a - 1) * (1 / (sizes - 1)).sum()))


def _lawley_hotelling_f(trace: float, n: int, a: int, p: int) -> _FForm:
    """McKeon's (1974) approximation."""
    if n - a - p - 3 <= 0:
        return _FForm()
    df_num = p * (a - 1)
    b = (n - p - 2) * (n - a - 1) / ((n - a - p) * (n - a - p - 3))
    df_denom = 4 + (df_num + 2) / (b - 1)
    statistic = trace * (n - a - p - 1) * df_denom / (df_num * (df_denom - 2))
    return _FForm(statistic, df_num, df_denom)


def _pillai_f(trace: float, n: int, a: int, p: int) -> _FForm:
    """Muller's (1998) approximation."""
    g = min(a - 1, p)
    share = trace / g
    left = n - a + g - p
    if left <= 0 or n <= p or not share < 1 - ZERO_EIGENVALUE:
        return _FForm()
    z = g * left * (n + 2) * (n - 1) / ((n - a) * (n - p)) - 2
    if z <= 0:
        return _FForm()
    df_num = p * (a - 1) * z / (g * (n - 1))
    df_denom = left * z / n
    return _FForm(share / df_num / ((1 - share) / df_denom), df_num, df_denom)


def _wilks_f(minus_log_lambda: float, n: int, a: int, p: int) -> _FForm:
    """Rao's (1951) approximation."""
    df_num = p * (a - 1)
    squares = p**2 + (a - 1) ** 2
    t = np.sqrt((df_num**2 - 4) / (squares - 5)) if squares > 5 else 1.0
    df_denom = (n - 1 - (p + a) / 2) * t - (df_num - 2) / 2
    if df_denom <= 0:
        return _FForm()
    return _FForm(np.expm1(minus_log_lambda / t) * df_denom / df_num, df_num, df_denom)
