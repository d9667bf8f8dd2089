"""Wald-type, ANOVA-type and t tests of terms and contrasts, for every design."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from ..arrays import Floats, centre_inside, divide, starts_of
from ..design import contrasts
from ..design.cells import continuous_hint
from ..errors import DesignError
from ..estimation.estimator import Redrawn
from ..estimation.fit import Fit
from ..estimation.ranking import order_inside
from ..findings import NoVariance, WaldLosesRank
from ..options import WILD, Contrast, Denominator, Factors, Label, Limits, check_choice, check_flag
from .distributions import chi2_sf, f_sf
from .hypotheses import Hypothesis, Projection, Projector, term_hypotheses
from .outcomes import Described, Outcome, Rows
from .quadratic import anova_form, wald_form
from .records import Call
from .references import Reference, Test


@dataclass(frozen=True)
class Selection:
    term: Factors = None
    contrast: Contrast | None = None
    by: Factors = None
    by_endpoint: bool = False
    use_f: bool = False
    df_denom: Denominator = "auto"


_Row: TypeAlias = Callable[[Call[Selection], Hypothesis, Projection], dict[str, float]]
_Form: TypeAlias = Callable[[Floats, Floats], Floats]


def wald_tests(call: Call[Selection]) -> Outcome:
    check_flag("use_f", call.options.use_f)
    limits: Limits = {"with use_f=True, which is itself an approximation": ("asymptotic",)}
    return _test_terms(call, limits if call.options.use_f else {}, _wald_row, _wald_statistic)


def anova_tests(call: Call[Selection]) -> Outcome:
    return _test_terms(call, anova_limits(call), anova_row, anova_form)


def anova_limits(call: Call[Selection]) -> Limits:
    fit, df_denom = call.fit, call.options.df_denom
    check_choice("df_denom", df_denom, Denominator)
    limits: Limits = {}
    if df_denom != "auto":
        limits["with df_denom=, which sets the F approximation"] = ("asymptotic",)
    whole = len(fit.design.factors) == 1 and call.options.contrast is None
    if fit.estimator.df == np.inf:
        if df_denom == "finite":
            raise DesignError(
                "df_denom='finite' does not apply to one factor inside strata: the covariance is "
                "exact there, not estimated. Leave it out."
            )
    elif not whole or fit.options.hypothesis == "H0p":
        what = "of a factorial term or a contrast, or under H0p: unlike that of wald(), its"
        limits[f"{what} distribution depends on the cells' variances"] = WILD
    return limits


def no_variance(fit: Fit, tests: Sequence[Label]) -> NoVariance:
    return NoVariance(tests, fit.options.hypothesis, len(fit.design.factors))


def _test_terms(call: Call[Selection], limits: Limits, row: _Row, form: _Form) -> Outcome:
    fit, selection = call.fit, call.options
    check_flag("by_endpoint", selection.by_endpoint)
    split = selection.by_endpoint and len(fit.codes) > 1
    labels: list[Label] = []
    tables = []
    for j, endpoint in enumerate(fit.design.endpoints.names[: None if split else 1]):
        own = replace(call, fit=fit.restricted(endpoint=j)) if split else call
        reference, design = own.choose(limits), own.fit.design
        if design.strata and design.n_cells > design.nobs / 2 and (hint := continuous_hint(design)):
            raise DesignError(f"Most levels have one observation, too few to compare them.{hint}")
        project = Projector(own)
        names, found = term_hypotheses(design, selection.term, selection.contrast, selection.by)
        rows = [row(own, hypothesis, project(hypothesis.basis)) for hypothesis in found]
        table = {key: np.array([entry[key] for entry in rows]) for key in rows[0]}
        tables.append(table | {"pvalue": _pvalues(reference, found, table, form)})
        labels += [(endpoint,) * split + hypothesis.label for hypothesis in found]
    columns = {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}
    if undefined := np.flatnonzero(np.isnan(columns["statistic"])).tolist():
        call.findings.append(no_variance(fit, [labels[index] for index in undefined]))
    columns |= reference.errors(columns["pvalue"])
    return Outcome(call, reference, Rows(["endpoint"] * split + names, labels, columns))


def _pvalues(
    reference: Reference, hypotheses: list[Hypothesis], table: dict[str, Floats], form: _Form
) -> Floats:
    estimator, bases = reference.fit.estimator, [hypothesis.basis for hypothesis in hypotheses]
    widths = np.array([basis.shape[1] for basis in bases])
    blocks = [slice(at, at + width) for at, width in zip(starts_of(widths), widths, strict=True)]

    def statistics(drawn: Redrawn) -> Floats:
        estimate, covariance = drawn
        return np.column_stack([form(estimate[:, b], covariance[:, b, b]) for b in blocks])

    df = {name: column for name, column in table.items() if name.startswith("df")}
    test = Test(
        table["statistic"],
        partial(chi2_sf if "df" in df else f_sf, **df),
        lambda scheme: estimator.resampler(np.hstack(bases), scheme).then(statistics),
        estimator.df,
    )
    return reference.pvalues(test)


def _wald_statistic(estimate: Floats, covariance: Floats) -> Floats:
    value, rank = wald_form(estimate, covariance)
    return np.where(rank > 0, value, np.nan)


def _wald_row(call: Call[Selection], hypothesis: Hypothesis, at: Projection) -> dict[str, float]:
    value = rank = np.nan
    if at.covariance.any():
        value, rank = map(float, wald_form(at.estimate, at.covariance))
    if rank < len(at.estimate):
        call.findings.append(WaldLosesRank(str(hypothesis.label[-1]), int(rank), len(at.estimate)))
    if not call.options.use_f:
        return {"statistic": value, "df": rank}
    value, df_denom = _as_f(call.fit, value, rank)
    return {"statistic": value, "df_num": rank, "df_denom": df_denom}


def _as_f(fit: Fit, value: float, rank: float) -> tuple[float, float]:
    design, n = fit.design, fit.design.n_subjects
    if fit.options.cov_type == "pooled" and len(fit.codes) == 1:
        return value / rank, fit.estimator.df
    one_group = len(design.group_cells) == 1 and not design.strata and not design.covariates
    if one_group and fit.options.cov_type == "unstructured" and not design.gaps.any():
        return (n - rank) * value / (rank * (n - 1)), n - rank
    raise DesignError(
        "use_f=True needs one endpoint with cov_type='pooled', or one group of complete repeated "
        "measures with the default cov_type. In small samples otherwise, use ats() or mv_test()."
    )


def anova_row(call: Call[Selection], hypothesis: Hypothesis, at: Projection) -> dict[str, float]:
    if not at.covariance.any():
        return dict.fromkeys(("statistic", "df_num", "df_denom"), np.nan)
    f1, f0 = np.trace(at.covariance) ** 2 / (at.covariance**2).sum(), np.inf
    between = len(call.fit.codes) == 1 and not hypothesis.repeated
    if call.options.df_denom == "finite" or (call.options.df_denom == "auto" and between):
        f0 = _placement_df(call.fit) or at.trace_df()
    value = float(anova_form(at.estimate, at.covariance))
    return {"statistic": value, "df_num": f1, "df_denom": f0}


def _placement_df(fit: Fit) -> float | None:
    """The denominator under H0p for one endpoint of independent rows, as rankFD has it."""
    design = fit.design
    plain = design.subject is None and not design.strata and not design.covariates
    if fit.options.hypothesis != "H0p" or not plain or len(fit.codes) > 1:
        return None
    inner = order_inside(fit.codes, design.cell, design.n_cells).midranks()
    placement = centre_inside((fit.estimator.ranks - inner).T, design.cell, design.n_cells)
    sizes = design.cell_sizes[0]
    spread = np.bincount(design.cell, placement[:, 0] ** 2) / (sizes - 1) / (design.nobs - sizes)
    return float(divide(spread.sum() ** 2, (spread**2 / (sizes - 1)).sum(), 0.0))


def t_tests(call: Call[Selection]) -> Described:
    """A t statistic for each row of a contrast, which statsmodels' own class then tests."""
    project, design = Projector(call), call.fit.design
    contrast, term = call.options.contrast, call.options.term
    if term is None and contrasts.spans_endpoints(design, contrast):
        names, matrix = contrasts.effect_contrasts(design, contrast)
    else:
        factors = None if term is None else contrasts.find_factors(design, term)
        names, matrix = contrasts.cell_contrasts(design, contrast, factors)
        if len(design.endpoints) > 1:
            names = [f"{endpoint}: {name}" for endpoint in design.endpoints.names for name in names]
            matrix = np.kron(np.eye(len(design.endpoints)), matrix)
    each = (project(row[:, None]) for row in matrix)
    estimate, variance, df = np.hstack([[p.estimate, p.covariance[0], p.column_df()] for p in each])
    se = np.sqrt(variance)
    if flat := np.flatnonzero(se == 0).tolist():
        call.findings.append(no_variance(call.fit, [(names[index],) for index in flat]))
    rows = Rows.flat("contrast", names, effect=estimate, sd=se, t=divide(estimate, se), df=df)
    return rows, call.findings
