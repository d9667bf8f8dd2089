"""A term's statistic and degrees of freedom: as published, and in their small-sample forms."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ...errors import DesignError
from ...estimation.effects import ROUNDING
from ...estimation.fit import Fit
from ...estimation.ranking import order_inside
from ...findings import TooFewForWald, WaldLosesRank
from ...numerics.arrays import Bools, Floats, centre_weighted, divide, sums_by
from ...numerics.matrices import weighted_gram
from ...numerics.quadratic_forms import anova_form, box_df, wald_form
from ...numerics.tails import f_isf, f_sf
from ...options import Contrast, Denominator, Factors
from ..hypotheses import Hypothesis, Projection
from ..null_distribution import NullDistribution
from ..records import Call
from ..small_sample import conditions
from ..small_sample.degrees_of_freedom import anova_df, design_df, hotelling_df
from ..small_sample.score_variance import ScoreVariance
from ..small_sample.violations import Violations

# Beyond either, estimating every permutation's covariance anew takes many seconds.
_MAX_PERMUTED_VALUES = 2_000
_MAX_PERMUTED_EFFECTS = 30
_HEAVY_TIES = 0.4
_IN_TAILS = 0.3  # in simulation, less was liberal and more cost much power
_LEAST_DF = 0.49  # what the shortest tails leave of one degree of freedom


@dataclass(frozen=True)
class TermOptions:
    term: Factors = None
    contrast: Contrast | None = None
    by: Factors = None
    use_f: bool = False
    df_denom: Denominator = "auto"


Row: TypeAlias = dict[str, Floats]  # each [...], over the endpoints if they are tested singly
# The last argument marks the tests whose findings are to be told.
_RowOf: TypeAlias = Callable[[Call[TermOptions], Hypothesis, Projection, Bools], Row]


class Form(NamedTuple):
    statistic: Callable[[Floats, Floats], Floats]  # of estimates and their covariances
    row: _RowOf
    small_sample_row: _RowOf
    violation: Callable[[Fit, Hypothesis, Projection, Row], Violations]  # of its degrees of freedom


def term_row(
    form: Form,
    call: Call[TermOptions],
    reference: NullDistribution,
    hypothesis: Hypothesis,
    at: Projection,
) -> Row:
    """The row for the reference, which first hears what is doubtful about the approximation."""
    fit = call.fit
    told = len(call.findings)
    row = form.row(call, hypothesis, at, np.array(True))
    if not fit.varies.any():
        return row
    if fit.estimator.df == np.inf:
        found = conditions.of_permutation_test(fit)
        exchangeable = True
    else:
        found = conditions.of_term(fit, at)
        if not found.holds.all():
            found |= form.violation(fit, hypothesis, at, row)
        screened = 0 if reference.resamples else reference.screened
        found |= conditions.of_far_tails(fit, screened, form is ANOVA_FORM)
        plain = len(fit.design.factors) == 1 and call.options.contrast is None
        is_small = fit.n_values <= _MAX_PERMUTED_VALUES and len(at.columns) <= _MAX_PERMUTED_EFFECTS
        # A screen needs smaller p-values than draws can give, so only small cells permute.
        is_small &= not reference.screened or conditions.has_small_cells(fit)
        affordable = reference.resamples or is_small
        exchangeable = plain and fit.options.hypothesis == "H0F" and affordable
    is_small_sample = reference.consider_each(found.where(fit.varies), exchangeable)
    if is_small_sample.any():
        del call.findings[told:]
        under_auto = form.small_sample_row(call, hypothesis, at, is_small_sample)
        if is_small_sample.all():
            return under_auto
        return _either(
            is_small_sample, under_auto, form.row(call, hypothesis, at, ~is_small_sample)
        )
    if (pooled := pooled_variances(reference, at.columns)) is not None:
        least = np.fmin(row["statistic"], form.statistic(at.estimate, pooled))
        if not at.varies.all():
            with_pooled = form.row(call, hypothesis, replace(at, covariance=pooled), ~at.varies)
            row = _either(at.varies, row, with_pooled)
        return row | {"statistic": least}
    return row


def _either(is_first: Bools, first: Row, second: Row) -> Row:
    """A row without a denominator has an infinite one."""
    keys = first | second
    return {k: np.where(is_first, first.get(k, np.inf), second.get(k, np.inf)) for k in keys}


def pooled_variances(reference: NullDistribution, columns: Floats) -> Floats | None:
    """The covariance that a permuted statistic also has to stand up to, if ties are heavy.

    Otherwise the many permutations that leave a small cell constant would outdo any real effect.
    It is zero for the endpoints, of some tested singly, whose ties are light.
    """
    estimator = reference.fit.estimator
    if not (reference.is_auto and reference.resamples) or estimator.df == np.inf:
        return None
    diagnostics = estimator.diagnostics
    is_heavy = diagnostics.column(diagnostics.coarseness).max(axis=-2, keepdims=True) >= _HEAVY_TIES
    if not is_heavy.any():
        return None
    pooled = diagnostics.column((1 - diagnostics.ties) / 12 / diagnostics.sizes)
    return weighted_gram(columns, pooled * is_heavy)


def score_variance(call: Call, at: Projection) -> ScoreVariance:
    general = (call.fit.options.hypothesis == "H0p") | ~at.varies
    return ScoreVariance.of(
        call.fit, at.columns, general, in_tails=_IN_TAILS * bool(call.inference_options.screened)
    )


def _wald_statistic(estimate: Floats, covariance: Floats) -> Floats:
    value, rank = wald_form(estimate, covariance)
    return np.where(rank > 0, value, np.nan)


def _wald_row(call: Call[TermOptions], hypothesis: Hypothesis, at: Projection, tells: Bools) -> Row:
    value, rank = (np.where(at.varies, x, np.nan) for x in wald_form(at.estimate, at.covariance))
    term = str(hypothesis.label[-1])
    full = at.columns.shape[1]
    if (loses := tells & (rank < full)).any():
        names = call.fit.names_where(loses)
        call.findings.append(WaldLosesRank(term, int(rank[loses][0]), full, names))
    if call.options.use_f:
        value, df_denom = _as_f(call.fit, value, rank)
        return {"statistic": value, "df_num": rank, "df_denom": df_denom}
    if at.imputation_df == np.inf:
        return {"statistic": value, "df": rank}
    df = np.array(at.imputation_df)
    value = np.where(_lacks_df(call, hypothesis, rank, df, tells), np.nan, value)
    return {"statistic": value, "df": rank, "df_denom": df}


def _lacks_df(
    call: Call[TermOptions], hypothesis: Hypothesis, rank: Floats, df: Floats, tells: Bools
) -> Bools:
    is_short = df - rank + 1 < _LEAST_DF
    if (told := is_short & tells).any():
        term = str(hypothesis.label[-1])
        names = call.fit.names_where(told)
        call.findings.append(TooFewForWald(term, int(rank.max()), float(df[told][0]), names))
    return is_short


def _as_f(fit: Fit, value: Floats, rank: Floats) -> tuple[Floats, Floats]:
    design = fit.design
    n = fit.design.n_subjects
    if fit.options.cov_type == "pooled" and fit.n_joined == 1:
        return value / rank, np.full(rank.shape, float(fit.estimator.df))
    one_group = len(design.group_cells) == 1 and not design.strata and not design.covariates
    if one_group and fit.options.cov_type == "unstructured" and not design.gaps.any():
        return (n - rank) * value / (rank * (n - 1)), n - rank
    raise DesignError(
        "use_f=True needs one endpoint with cov_type='pooled', or one group of complete repeated "
        "measures with the default cov_type. Leave it out, and pass inference='auto'."
    )


def _hotelling_row(
    call: Call[TermOptions], hypothesis: Hypothesis, at: Projection, tells: Bools
) -> Row:
    df = np.asarray(
        np.minimum(hotelling_df(call.fit.estimator.diagnostics, at.columns), at.imputation_df)
    )
    value = np.full(df.shape, np.nan)
    rank = np.full(df.shape, float(at.columns.shape[1]))
    if not (lacks := _lacks_df(call, hypothesis, rank, df, tells)).all():
        found = score_variance(call, at).wald(at.estimate, at.covariance)
        value = np.where(lacks, value, found[0])
        rank = np.where(lacks, rank, found[1])
    df = np.where(lacks, np.nan, df)
    if not call.options.use_f:
        return {"statistic": value, "df": rank, "df_denom": df}
    left = df - rank + 1
    return {"statistic": divide(value * left, df * rank), "df_num": rank, "df_denom": left}


def _wald_violations(fit: Fit, hypothesis: Hypothesis, at: Projection, row: Row) -> Violations:
    diagnostics = fit.estimator.diagnostics
    rank = at.columns.shape[1]
    may_fail = conditions.of_chi_square(
        rank, diagnostics.column(diagnostics.df).min(axis=(-2, -1))
    ).holds
    if "df_denom" in row or not may_fail.any():
        return Violations.of()
    return conditions.of_chi_square(rank, hotelling_df(diagnostics, at.columns)).where(may_fail)


def _anova_row(call: Call[TermOptions], hypothesis: Hypothesis, at: Projection, _: Bools) -> Row:
    between = call.fit.n_joined == 1 and not hypothesis.repeated
    f0 = np.array(np.inf)
    between |= call.fit.estimator.covariance_name in ("between strata", "imputed")
    is_finite = call.options.df_denom == "finite" or (call.options.df_denom == "auto" and between)
    if is_finite and at.varies.any():
        f0 = _placement_df(call.fit)
        f0 = f0 if f0.all() else np.where(f0 > 0, f0, at.trace_df())
    value = anova_form(at.estimate, at.covariance)
    f1 = box_df(at.covariance)
    return {"statistic": value, "df_num": f1, "df_denom": np.where(at.varies, f0, np.nan)}


def _placement_df(fit: Fit) -> Floats:
    """The denominator under H0p for one endpoint of independent rows, as rankFD has it; else 0."""
    design = fit.design
    plain = design.subject is None and not design.strata and not design.covariates
    if fit.options.hypothesis != "H0p" or not plain or fit.n_joined > 1:
        return np.zeros(())
    cells = (design.cell, design.n_cells)
    observed = fit.codes >= 0
    sizes = design.cell_sizes
    inner = order_inside(fit.codes, *cells).midranks(observed)
    placement = centre_weighted(np.nan_to_num(fit.estimator.ranks) - inner, observed, *cells)
    placement[abs(placement) < ROUNDING] = 0
    spread = sums_by(placement**2, *cells) / (sizes - 1) / (sizes.sum(1, keepdims=True) - sizes)
    df = divide(spread.sum(axis=1) ** 2, (spread**2 / (sizes - 1)).sum(axis=1), 0.0)
    return df.reshape(fit.varies.shape)


def is_profile(fit: Fit, hypothesis: Hypothesis) -> bool:
    """Whether one independent unit holds several of the compared effects."""
    in_strata = fit.estimator.covariance_name == "between strata"
    return hypothesis.repeated or fit.n_joined > 1 or in_strata


def units_df(fit: Fit, at: Projection) -> Floats:
    return design_df(fit.estimator.diagnostics, (at.columns**2).sum(axis=1, keepdims=True))[..., 0]


def _small_anova_row(
    call: Call[TermOptions], hypothesis: Hypothesis, at: Projection, _: Bools
) -> Row:
    fit = call.fit
    covariance = score_variance(call, at).raised(at.estimate, at.covariance)
    rank = at.columns.shape[1]
    nu = units_df(fit, at)
    f1, f0 = anova_df(box_df(covariance), at.trace_df(), nu, rank, is_profile(fit, hypothesis))
    return {"statistic": anova_form(at.estimate, covariance), "df_num": f1, "df_denom": f0}


def _anova_violations(fit: Fit, hypothesis: Hypothesis, at: Projection, row: Row) -> Violations:
    f1 = row["df_num"]
    f0 = row["df_denom"]
    nu = units_df(fit, at)
    df = anova_df(f1, f0, nu, at.columns.shape[1], is_profile(fit, hypothesis))
    # So near each other, the two distributions cannot differ by enough; quantiles are slow.
    differs = ~((df[0] == f1) & (df[1] >= np.maximum(0.95 * f0, 20)))
    level = f_sf(f_isf(0.05, np.where(differs, f1, np.nan), f0), *df)
    return conditions.of_level(level, nu).where(differs)


WALD_FORM = Form(_wald_statistic, _wald_row, _hotelling_row, _wald_violations)
ANOVA_FORM = Form(anova_form, _anova_row, _small_anova_row, _anova_violations)
