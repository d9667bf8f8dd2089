"""The customary effect size of each term, which is always a share of the ranks' variation.

    one factor between subjects     epsilon^2 = H / (N - 1), with Kruskal and Wallis's H
    one factor in complete blocks   Kendall's W = chi^2 / (n (k - 1)), with Friedman's chi^2
    any other term                  partial eta^2 = q F / (q F + f0), with the linear model's F

The first two are that partial eta^2 too, with the classical F of their ranks. So all have the
limits lambda / (lambda + f0 + q + 1), for those of the F's noncentrality lambda (Steiger 2004).
A large W varies more than that says, so its interval also takes in a jackknife's.
"""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..design.structure import Design, Term
from ..errors import DesignError
from ..estimation.choice import Choice, options_of_cells
from ..estimation.estimate import Estimate
from ..estimation.estimator import FitOptions
from ..estimation.fit import Fit
from ..estimation.linear.coefficients import Coefficients
from ..estimation.linear.regression import Regression
from ..estimation.missing.rubins_rules import RubinsRules
from ..estimation.ranking import order_inside
from ..findings import Finding, NoEffectSize, OrdinaryRanksUsed, merged
from ..numerics.arrays import Bools, Floats, Ints, compact, divide, sums_by, traces
from ..numerics.quadratic_forms import anova_form, box_df
from ..numerics.tails import f_isf, f_sf, noncentrality_at, t_isf
from ..options import check_alpha
from .outcomes import EffectSizes, Rows
from .records import Call
from .small_sample.degrees_of_freedom import corrected_df

EPSILON = "epsilon squared"
KENDALL = "Kendall's W"
PARTIAL_ETA = "partial eta squared"
_ONE_SWAP = 1.0  # about the residual sum of squares that two neighbouring ranks make by swapping


class _Share(NamedTuple):
    """Each is by endpoint, or one for all."""

    estimate: Floats | float
    statistic: Floats | float  # F
    df_num: Floats | float
    df_denom: Floats | float
    scale: Floats | float  # the noncentrality at which the share is 1/2
    least: Floats | float = np.nan  # these two are values that the interval must hold
    most: Floats | float = np.nan


def effect_sizes(call: Call[float]) -> EffectSizes:
    check_alpha(alpha := call.options)
    null = call.requested_null()
    design = call.fit.design
    call.findings.extend(map(OrdinaryRanksUsed, options_of_cells(call.fit.options)[:1]))
    terms = call.fit.parameters.terms
    plain = Fit(design, FitOptions(), call.fit.completed, call.fit.codes, choice=Choice("linear"))
    measures = np.full((len(design.endpoints), len(terms)), PARTIAL_ETA, object)
    figures = np.full((len(_Share._fields), *measures.shape), np.nan)
    findings: list[Finding] = []
    refusals = []
    groups = list(_with_same_rows(plain))
    for endpoints, used in groups:
        if measure := _classical_measure(plain, used):
            measures[endpoints] = measure
            shares = [_of_one_factor(design, plain.codes[endpoints], used, alpha)]
        else:
            try:
                shares = list(_of_terms(plain, terms, endpoints, used, findings))
            except DesignError as refusal:
                refusals.append(refusal)
                continue
        for place, share in enumerate(shares):
            figures[:, endpoints, place] = np.broadcast_arrays(*share, endpoints)[:-1]
    if len(refusals) == len(groups):
        raise refusals[0]

    whole = _Share(*figures.reshape(len(figures), -1))
    lower, upper = _limits(whole, alpha)
    names, labels = design.inside_endpoints(["term"], [(design.term_name(t),) for t in terms])
    call.findings.extend(merged(findings) if len(groups) > 1 else findings)
    if lacking := list(compress(labels, np.isnan(lower))):
        call.findings.append(NoEffectSize(lacking))
    table = {
        "measure": measures.ravel(),
        "estimate": np.asarray(whole.estimate),
        "lower": lower,
        "upper": upper,
    }
    pvalues = f_sf(whole.statistic, whole.df_num, whole.df_denom)
    return EffectSizes(call, null, Rows(names, labels, table), pvalues)


def _limits(share: _Share, alpha: float) -> tuple[Floats, Floats]:
    """An F below its median counts as that for the upper limit, which could otherwise be 0."""
    df = (share.df_num, share.df_denom)
    of_lower = noncentrality_at(1 - alpha / 2, share.statistic, *df)
    of_upper = noncentrality_at(alpha / 2, np.maximum(share.statistic, f_isf(0.5, *df)), *df)
    lower = np.minimum(of_lower / (of_lower + share.scale), np.fmin(share.estimate, share.least))
    upper = np.maximum(of_upper / (of_upper + share.scale), np.fmax(share.estimate, share.most))
    return lower, upper


def _with_same_rows(fit: Fit) -> Iterator[tuple[Ints, Bools]]:
    """Some endpoints, and the rows that they have. Imputed tables take the batch for themselves."""
    observed = (fit.completed or fit).design.endpoints.observed
    alike: dict[object, list[int]] = {}
    for endpoint, used in enumerate(observed):
        alike.setdefault(endpoint if fit.completed else used.tobytes(), []).append(endpoint)
    for endpoints in alike.values():
        if observed[endpoints[0]].any():
            yield np.array(endpoints), observed[endpoints[0]]


def _classical_measure(fit: Fit, used: Bools) -> str | None:
    design = fit.design
    if len(design.factors) != 1 or design.covariates or fit.completed or design.has_replicates:
        return None
    if not design.within and design.n_strata == 1:
        return EPSILON
    sizes = np.bincount(_blocks(design)[used])
    cells = _blocks(design)[used] * design.n_cells + design.cell[used]
    is_complete = np.isin(sizes, (0, design.n_cells)).all() and np.bincount(cells).max() == 1
    return KENDALL if is_complete else None


def _blocks(design: Design) -> Ints:
    return design.blocks if design.within else design.stratum


def _of_one_factor(design: Design, codes: Ints, used: Bools, alpha: float) -> _Share:
    """The share of the ranks' sum of squares, inside any blocks, that lies between the levels."""
    block, blocks = compact(_blocks(design)[used], design.nobs)
    level, levels = compact(design.cell[used], design.n_cells)
    ranks = order_inside(codes[:, used], block, len(blocks)).midranks()
    ranks -= (len(block) / len(blocks) + 1) / 2
    total = (ranks**2).sum(axis=1)
    between = (sums_by(ranks, level, len(levels)) ** 2 / np.bincount(level)).sum(axis=1)
    q = len(levels) - 1
    f0 = len(block) - len(blocks) - q
    # Ranks that agree perfectly in a few blocks need not do so in all.
    statistic = divide(between * f0, q * np.maximum(total - between, _ONE_SWAP))
    statistic = np.where((total > 0) & (f0 > 0), statistic, np.nan)
    share = divide(between, total).clip(max=1)
    if len(blocks) == 1:
        return _Share(share, statistic, q, f0, len(block))
    by_block = ranks[:, np.lexsort([level, block])].reshape(len(ranks), len(blocks), -1)
    return _Share(share, statistic, q, f0, f0 + q, *_jackknife_limits(by_block, share, alpha))


def _jackknife_limits(ranks: Floats, concordance: Floats, alpha: float) -> Floats:
    """Of W, on the scale of log(1 - W), from the centred ranks [endpoints, blocks, levels].

    Blocks that all agree count as if one pair of neighbours had swapped.
    """
    n = ranks.shape[1]
    squares = (ranks**2).sum(axis=2)
    total = squares.sum(axis=1)
    of_others = ((ranks.sum(axis=1, keepdims=True) - ranks) ** 2).sum(axis=2)
    left_out = divide(of_others, (n - 1) * (total[:, None] - squares), 0.0)
    least_gap = divide(_ONE_SWAP, total)
    gap = np.maximum(1 - concordance, least_gap)
    error = np.where(gap > least_gap, np.sqrt((n - 1) * left_out.var(axis=1)) / gap, 1)
    margins = np.outer([1, -1], t_isf(alpha / 2, n - 1) * error).clip(max=100)
    return (1 - gap * np.exp(margins)).clip(0, 1)


def _of_terms(
    fit: Fit, terms: tuple[Term, ...], endpoints: Ints, used: Bools, findings: list[Finding]
) -> Iterator[_Share]:
    regression = fit.regression_of(used)
    codes = fit.completed.codes[:, endpoints[0]] if fit.completed else fit.codes[endpoints]
    model = fit.linear_model_of(regression, codes)
    model.check_usable()
    bases = Coefficients(fit.design, regression, False, terms).term_bases()
    for term in terms:
        basis, of_basis = bases[term]
        findings += of_basis
        if not basis.size:
            yield _Share(*[np.nan] * len(_Share._fields))
            continue
        estimate = model.estimate(basis, "test", "joint")
        share = _share_of(estimate, regression)
        yield _pooled(estimate, share) if fit.completed else share


def _share_of(estimate: Estimate, regression: Regression) -> _Share:
    """The test's own f0 is small for slopes and in unequal groups, and would inflate the share.

    So independent rows take the classical F, and subjects at least the residual degrees of freedom
    between them. In a balanced design that changes nothing.
    """
    q = estimate.n_columns
    df = estimate.pooling.design_df()
    units = regression.units
    statistic = of_share = anova_form(estimate.values, estimate.covariance)
    df_num, df_denom = corrected_df(box_df(estimate.covariance), df, q)
    f0 = df.per_contrast * q
    if not units.are_strata.any():
        f0 = np.maximum(f0, regression.pooled.df)
    excess = np.where(np.isnan(statistic), np.nan, 1.0)  # of the test's variance over the share's
    if len(units) == len(units.rows) and (pooled := estimate.pooling.pooled):
        of_share = excess * anova_form(estimate.values, pooled.covariance)
        excess = divide(traces(estimate.covariance), traces(pooled.covariance))
    share = divide(q * of_share, q * of_share + f0)
    return _Share(share, statistic, df_num, df_denom, divide((f0 + q + 1) * df_num, q * excess))


def _pooled(estimate: Estimate, each: _Share) -> _Share:
    """The mean of the imputed tables' shares. Imputing takes from the F, and so from its scale."""
    mean = _Share._make(float(np.mean(figure)) for figure in each)
    rules = RubinsRules(estimate.values)
    within = estimate.covariance.mean(axis=0)
    total = rules.covariance(within)
    statistic = anova_form(estimate.values.mean(axis=0), total)
    df_denom = rules.df(rules.added_variances.sum(), traces(total), mean.df_denom)
    scale = mean.scale * divide(traces(within), traces(total))
    return mean._replace(statistic=statistic, df_denom=df_denom, scale=scale)
