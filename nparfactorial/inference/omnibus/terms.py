"""Wald-type and ANOVA-type tests of terms and contrasts, for every design."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from ...design.cells import continuous_hint
from ...errors import DesignError
from ...estimation.estimator import Redrawn
from ...estimation.fit import Fit
from ...findings import NoVariance
from ...numerics.arrays import Floats, scattered, starts_of
from ...numerics.tails import chi2_sf, f_sf, hotelling_sf
from ...options import UNSAMPLED, WILD, Denominator, Label, Limits, check_choice, check_flag
from ...resampling.engine import Resampler, Scheme
from ..hypotheses import Hypothesis, term_hypotheses
from ..null_distribution import NullDistribution
from ..outcomes import COLUMNS, Outcome, Rows
from ..pvalues import Statistic, all_draws_agree, pvalues_of
from ..records import Call
from . import two_groups
from .anova_type import AnovaType
from .linear_terms import LinearAnovaType, LinearWaldType
from .term_statistics import TermOptions, TermRow, TermStatistic
from .wald_type import WaldType


def wald_tests(call: Call[TermOptions]) -> Outcome:
    check_flag("use_f", call.options.use_f)
    limits: Limits = {"with use_f=True, which is itself an approximation": UNSAMPLED}
    kind = LinearWaldType if call.fit.estimator.traits.has_design_df else WaldType
    return _test_terms(call, limits if call.options.use_f else {}, kind)


def anova_tests(call: Call[TermOptions]) -> Outcome:
    return _test_terms(call, anova_limits(call), anova_type_of(call.fit))


def anova_type_of(fit: Fit) -> type[AnovaType]:
    return LinearAnovaType if fit.estimator.traits.has_design_df else AnovaType


def anova_limits(call: Call[TermOptions]) -> Limits:
    fit = call.fit
    df_denom = call.options.df_denom
    check_choice("df_denom", df_denom, Denominator)
    limits: Limits = {}
    if df_denom != "auto":
        limits["with df_denom=, which sets the F approximation"] = UNSAMPLED
    whole = len(fit.design.factors) == 1 and call.options.contrast is None
    if df_denom == "inf" and fit.completed:
        raise DesignError("df_denom='inf' would ignore that the imputations are few. Leave it out.")
    if fit.estimator.traits.has_design_df:
        if df_denom == "inf":
            raise DesignError(
                "df_denom='inf' does not apply to the linear model, whose degrees of freedom come "
                "from the design. Leave it out."
            )
    elif fit.estimator.traits.is_exact:
        if df_denom == "finite":
            raise DesignError(
                "df_denom='finite' does not apply to one factor inside strata: the covariance is "
                "exact there, not estimated. Leave it out."
            )
    elif not whole or fit.options.hypothesis == "H0p":
        what = "of a factorial term or a contrast, or under H0p: unlike that of wald(), its"
        limits[f"{what} distribution depends on the cells' variances"] = WILD
    return limits


def no_variance(fit: Fit, tests: Sequence[Label], remedy: str = "inference='auto'") -> NoVariance:
    """Under "auto" only a constant endpoint has none."""
    is_constant = (fit.codes.max(axis=1) <= 0).any()
    remedy_if_any = None if is_constant else remedy
    return NoVariance(tests, fit.options.hypothesis, remedy_if_any, fit.choice.is_linear)


def _test_terms(call: Call[TermOptions], limits: Limits, kind: type[TermStatistic]) -> Outcome:
    fit = call.fit
    design = fit.design
    options = call.options
    null = call.requested_null(limits)
    if design.strata and design.n_cells > design.nobs / 2 and (hint := continuous_hint(design)):
        raise DesignError(f"Most levels have one observation, too few to compare them.{hint}")
    names, hypotheses = term_hypotheses(fit, options.term, options.contrast, options.by)
    labels = [hypothesis.label for hypothesis in hypotheses]
    call.findings.extend(finding for hypothesis in hypotheses for finding in hypothesis.findings)
    is_testable = np.array([hypothesis.basis.size > 0 for hypothesis in hypotheses])
    columns: dict[str, Floats] = dict.fromkeys(
        _names_of(kind, options), np.empty((fit.batching.size, 0))
    )
    if is_testable.any():
        columns, null = _tested(call, list(compress(hypotheses, is_testable)), kind, null)
    if "df" in columns and fit.estimator.traits.has_design_df:  # as clubSandwich prints them
        columns["df_denom"] = columns["df_denom"] - columns["df"] + 1
    columns = {name: scattered(column, is_testable) for name, column in columns.items()}
    return Outcome(call, null, Rows.of_batch(names, labels, columns))


def _names_of(kind: type[TermStatistic], options: TermOptions) -> list[str]:
    """Of the linear model's columns."""
    is_f = issubclass(kind, AnovaType) or options.use_f
    return ["statistic", "df_num" if is_f else "df", "df_denom", "pvalue"]


def _tested(
    call: Call[TermOptions],
    hypotheses: list[Hypothesis],
    kind: type[TermStatistic],
    null: NullDistribution,
) -> tuple[dict[str, Floats], NullDistribution]:
    fit = call.fit
    if len(hypotheses) == 1 and two_groups.applies(fit, null):
        term = kind(call, hypotheses[0], call.estimate(hypotheses[0].basis))
        row, null = two_groups.tested(term, null)
        table = _table([row])
        if "pvalue" not in table:
            table["pvalue"] = _tail(table)(table["statistic"])
        return table, null
    rows = []
    for hypothesis in hypotheses:
        term = kind(call, hypothesis, call.estimate(hypothesis.basis))
        row, null = term.tested(null)
        call.findings.extend(row.findings)
        rows.append(row)

    table = _table(rows)
    bases = [hypothesis.basis for hypothesis in hypotheses]
    # Ties are guarded against only where the one term is the whole factor.
    resampler = _resampler(fit, bases, kind, term.pooled_covariance(null))
    draws_agree = all_draws_agree(fit, is_studentised=not fit.estimator.traits.is_exact)
    pvalues = pvalues_of(Statistic(table["statistic"], _tail(table), resampler, draws_agree), null)
    if flat := _without_variance(fit, table, [hypothesis.label for hypothesis in hypotheses]):
        call.findings.append(no_variance(fit, flat))
    return table | pvalues.columns, pvalues.null


def _table(rows: list[TermRow]) -> dict[str, Floats]:
    """Each column is [batch, rows]. A row without a denominator has an infinite one."""
    infinite = np.full(rows[0].columns["statistic"].shape, np.inf)
    names = [name for name in COLUMNS if any(name in row.columns for row in rows)]
    return {
        name: np.column_stack([row.columns.get(name, infinite) for row in rows]) for name in names
    }


def _tail(table: dict[str, Floats]) -> Callable[[Floats], Floats]:
    if "df_num" in table:
        return lambda statistic: f_sf(statistic, table["df_num"], table["df_denom"])
    if "df_denom" in table:
        return lambda statistic: hotelling_sf(statistic, table["df"], table["df_denom"])
    return lambda statistic: chi2_sf(statistic, table["df"])


def _resampler(
    fit: Fit, bases: list[Floats], kind: type[TermStatistic], pooled: Floats | None
) -> Callable[[Scheme], Resampler[Floats]]:
    """Of all terms' statistics from the same draws: [draws, batch, terms]."""
    widths = np.array([basis.shape[1] for basis in bases])
    blocks = [slice(at, at + width) for at, width in zip(starts_of(widths), widths, strict=True)]

    def statistics(drawn: Redrawn) -> Floats:
        estimate, covariance = drawn
        each = [kind.value(estimate[..., block], covariance[..., block, block]) for block in blocks]
        values = each[0][..., None] if len(each) == 1 else np.stack(each, axis=-1)
        if pooled is None:
            return values
        return np.fmin(values, kind.value(estimate, pooled[None])[..., None])

    return lambda scheme: fit.estimator.resampler(np.hstack(bases), scheme).then(statistics)


def _without_variance(fit: Fit, table: dict[str, Floats], labels: list[Label]) -> list[Label]:
    places = np.argwhere(np.isnan(table["df" if "df" in table else "df_num"])).tolist()
    if fit.endpointwise:
        return [(fit.design.endpoints.names[test], *labels[row]) for test, row in places]
    return [labels[row] for _, row in places]
