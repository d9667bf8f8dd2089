"""Rank versions of the four MANOVA tests, with F approximations for small samples."""

import numpy as np

from ..arrays import Array, divide, group_grams, group_sums
from ..errors import DesignError, Log, count_of, listing
from ..estimation.fit import Fit
from .distributions import chi2_sf, f_sf
from .hypotheses import null_hypothesis
from .outcomes import Outcome, Rows, Verdict
from .quadratic import ZERO_EIGENVALUE
from .resampling.cell_sums import cell_products
from .resampling.engine import Plan, Resampler, resampled_pvalues
from .resampling.permutations import Shuffler

_TESTS = ("anova", "lawley-hotelling", "pillai", "wilks")


def multivariate_tests(fit: Fit, plan: Plan, log: Log) -> tuple[Outcome, Verdict]:
    """The four tests, and the chi-square form of Lawley and Hotelling's."""
    plan.require("mv_test()", "permutation", "exact", "asymptotic")
    complete = _complete_cases(fit, log)
    one_way, layout = complete.one_way, complete.one_way.layout
    sizes, a, n = layout.cell_sizes, layout.n_cells, len(layout.cell)
    ranks = one_way.ordering.midranks().T - (n + 1) / 2
    total = ranks.T @ ranks
    varying = np.linalg.eigvalsh(total)
    is_regular = varying[0] > ZERO_EIGENVALUE * varying[-1]
    whiten = np.linalg.inv(np.linalg.cholesky(total)) if is_regular else total * np.nan
    features = np.column_stack([ranks, (ranks**2).sum(axis=1)])

    def criteria(sums: Array) -> Array:
        return _criteria(sums, sizes, whiten)

    observed = criteria(group_sums(features, layout.cell, a).T[None])[0]
    means = group_sums(ranks, layout.cell, a) / sizes[:, None]
    within = group_grams(ranks - means[layout.cell], layout.cell, a)
    spread = (within / (sizes * (sizes - 1))[:, None, None]).mean(axis=0)
    statistic, df_num, df_denom = np.transpose(_as_f(observed, spread, sizes))
    if plan.inference == "asymptotic":
        pvalue = np.array([f_sf(*row) for row in zip(statistic, df_num, df_denom, strict=True)])
    else:
        shuffler = Shuffler(layout, one_way.codes)
        reduce = cell_products(layout.indicators(), features[shuffler.order])
        resampler = Resampler(shuffler, reduce, criteria, a * (a + features.shape[1]))
        pvalue = resampled_pvalues(resampler, np.asarray, observed, plan)
    if np.isnan(statistic).any():
        undefined = listing(np.array(_TESTS)[np.isnan(statistic)].tolist())
        log.caution(
            f"The F statistic is NaN for {undefined}: "
            "there are too few subjects for this many endpoints, or an endpoint is constant inside "
            "groups or repeats others. Use the 'anova' row, or fewer endpoints."
        )
    columns = {"statistic": statistic, "df_num": df_num, "df_denom": df_denom, "pvalue": pvalue}
    rows = Rows.flat("test", _TESTS, **columns, **plan.error_columns(pvalue))
    hypothesis = null_hypothesis(fit, f"{fit.design.factors[0].name} has no effect")
    chi2, df = (n - a) * observed[1], ranks.shape[1] * (a - 1)
    outcome = Outcome(
        "Multivariate rank tests", hypothesis, plan.describe("F(df_num, df_denom)"), rows
    )
    return outcome, Verdict("chi2", float(chi2), df, float(chi2_sf(chi2, df)))


def _complete_cases(fit: Fit, log: Log) -> Fit:
    design = fit.design
    if len(design.factors) > 1 or design.subject is not None or design.strata or design.covariates:
        raise DesignError(
            "mv_test() needs one factor of independent groups, without strata or covariates. "
            "ats() and wald() test several endpoints jointly in any design."
        )
    if fit.options.changed:
        raise DesignError(f"mv_test() cannot honour {fit.options.changed[0]}. Use ats() or wald().")
    complete = fit.restricted(design.complete_rows)
    if lost := design.nobs - complete.design.nobs:
        levels = design.n_cells - complete.design.n_cells
        log.note(
            f"mv_test() needs rows with every endpoint, which leaves out {count_of(lost, 'row')}"
            + (f" and {count_of(levels, 'level')}." if levels else ".")
        )
    complete.check_covariance()
    return complete


def _criteria(sums: Array, sizes: Array, whiten: Array) -> Array:
    """From each group's sums of ranks and of their squares: [draws, test], large if extreme."""
    means, a = sums[:, :-1] / sizes, len(sizes)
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


def _as_f(criteria: Array, spread: Array, sizes: Array) -> list[tuple[float, ...]]:
    anova, lawley, pillai, log_wilks = criteria.tolist()
    a, n, p = len(sizes), int(sizes.sum()), len(spread)
    k, g, undefined = p * (a - 1), min(a - 1, p), (np.nan,) * 3
    f = float(divide((a - 1) * np.trace(spread) ** 2, (spread**2).sum()))
    rows: list[tuple[float, ...]] = [(anova, f, f * a**2 / ((a - 1) * (1 / (sizes - 1)).sum()))]
    rows += [undefined] * 3
    if n - a - p - 3 > 0:
        b = (n - p - 2) * (n - a - 1) / ((n - a - p) * (n - a - p - 3))
        d = 4 + (k + 2) / (b - 1)
        rows[1] = (lawley * (n - a - p - 1) * d / (k * (d - 2)), k, d)
    if n - a + g - p > 0 and n > p and pillai / g < 1 - ZERO_EIGENVALUE:
        z = g * (n - a + g - p) * (n + 2) * (n - 1) / ((n - a) * (n - p)) - 2
        v1, v2, w = k * z / (g * (n - 1)), (n - a + g - p) * z / n, pillai / g
        rows[2] = (w / v1 / ((1 - w) / v2), v1, v2) if z > 0 else undefined
    t = np.sqrt((k**2 - 4) / (p**2 + (a - 1) ** 2 - 5)) if p**2 + (a - 1) ** 2 > 5 else 1.0
    if (rao := (n - 1 - (p + a) / 2) * t - (k - 2) / 2) > 0:
        rows[3] = (np.expm1(log_wilks / t) * rao / k, k, rao)
    return rows
