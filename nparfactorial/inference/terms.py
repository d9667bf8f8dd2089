"""Wald-type and ANOVA-type tests of terms and contrasts, for every design."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, divide, group_sums, starts_of
from ..design import contrasts
from ..design.cells import continuous_hint
from ..errors import DesignError, Log, check_choice, check_flag, listing
from ..estimation.descriptives import ranks
from ..estimation.fit import Fit
from ..estimation.ranking import order_inside
from .distributions import chi2_sf, f_sf
from .hypotheses import Hypothesis, no_variance, null_hypothesis, project, term_hypotheses
from .outcomes import Outcome, Rows
from .quadratic import anova_form, wald_form
from .resampling.engine import Plan, resampled_pvalues
from .resampling.redraws import effect_resampler

Row = dict[str, float]


@dataclass(frozen=True)
class Selection:
    term: Any = None
    contrast: Any = None
    by: Any = None
    by_endpoint: bool = False


def wald_tests(fit: Fit, selection: Selection, use_f: bool, plan: Plan, log: Log) -> Outcome:
    check_flag("use_f", use_f)
    if use_f:
        plan.require("use_f=True, which is itself an approximation", "asymptotic")

    def row(own: Fit, hypothesis: Hypothesis) -> Row:
        return _wald_row(own, hypothesis, use_f, log)

    def statistic(estimate: Array, covariance: Array) -> Array:
        value, rank = wald_form(estimate, covariance)
        return np.where(rank > 0, value, np.nan)

    rows = _rows(fit, selection, row, statistic, plan, "wald()", log)
    reference = plan.describe("F(df_num, df_denom)" if use_f else "chi-square(df)")
    return Outcome("Wald-type test", _hypothesis(fit, selection), reference, rows)


def anova_tests(fit: Fit, selection: Selection, df_denom: str, plan: Plan, log: Log) -> Outcome:
    check_denominator(fit, df_denom, plan)
    if selection.contrast is not None or len(fit.design.factors) > 1:
        require_pivotal(fit, plan, "ats() of a factorial term or contrast")
    elif fit.options.hypothesis == "H0p":
        require_pivotal(fit, plan, "ats() under H0p")

    def row(own: Fit, hypothesis: Hypothesis) -> Row:
        return anova_row(own, hypothesis, df_denom, log)

    rows = _rows(fit, selection, row, anova_form, plan, "ats()", log)
    reference = plan.describe("F(df_num, df_denom)")
    return Outcome("ANOVA-type test", _hypothesis(fit, selection), reference, rows)


def check_denominator(fit: Fit, df_denom: str, plan: Plan) -> None:
    check_choice("df_denom", df_denom, ("auto", "finite", "inf"))
    if df_denom != "auto":
        plan.require("df_denom=, which sets the F approximation", "asymptotic")
    if df_denom == "finite" and fit.is_conditional:
        raise DesignError(
            "df_denom='finite' does not apply to one factor inside strata: the covariance is "
            "exact there, not estimated. Leave it out."
        )


def require_pivotal(fit: Fit, plan: Plan, test: str) -> None:
    """Permuting the ANOVA-type statistic is valid only if all cells are exchangeable."""
    if not fit.is_conditional and plan.inference in ("permutation", "exact"):
        other = "" if fit.design.subject is not None else ", or wald(inference='permutation')"
        raise DesignError(
            f"inference={plan.inference!r} is not valid for {test}, whose distribution depends on "
            f"the cells' variances. Use inference='wild'{other}."
        )


def _hypothesis(fit: Fit, selection: Selection) -> str:
    what = "the term has no effect" if selection.contrast is None else "the contrast is zero"
    joint = len(fit.codes) > 1 and not selection.by_endpoint
    return null_hypothesis(fit, what) + (", for all endpoints jointly" if joint else "")


def _rows(
    fit: Fit,
    selection: Selection,
    row: Callable[[Fit, Hypothesis], Row],
    statistic: Callable[[Array, Array], Array],
    plan: Plan,
    test: str,
    log: Log,
) -> Rows:
    check_flag("by_endpoint", selection.by_endpoint)
    split = selection.by_endpoint and len(fit.codes) > 1
    labels: list[tuple[Any, ...]] = []
    rows: list[Row] = []
    for j in range(len(fit.codes) if split else 1):
        own = fit.restricted(endpoint=j) if split else fit
        own.check_covariance(pooled=own.options.cov_type == "pooled")
        if own.is_conditional and own.design.n_cells > own.design.nobs / 2:
            _refuse_continuous(own)
        names, hypotheses = term_hypotheses(
            own.design, selection.term, selection.contrast, selection.by
        )
        own_rows = [row(own, hypothesis) for hypothesis in hypotheses]
        if plan.inference != "asymptotic":
            _resample(own, hypotheses, own_rows, statistic, plan, test)
        prefix = (fit.design.endpoints.names[j],) if split else ()
        labels += [(*prefix, *hypothesis.label) for hypothesis in hypotheses]
        rows += own_rows
    columns = {key: np.array([entry[key] for entry in rows]) for key in rows[0]}
    undefined = [label for label, r in zip(labels, rows, strict=True) if np.isnan(r["statistic"])]
    if undefined:
        log.caution(no_variance(fit, listing(" ".join(map(str, label)) for label in undefined)))
    columns |= plan.error_columns(columns["pvalue"])
    return Rows(["endpoint", *names] if split else names, labels, columns)


def _refuse_continuous(fit: Fit) -> None:
    if hint := continuous_hint(fit.design):
        raise DesignError(f"Most levels have one observation, too few to compare them.{hint}")


def _resample(
    fit: Fit,
    hypotheses: list[Hypothesis],
    rows: list[Row],
    statistic: Callable[[Array, Array], Array],
    plan: Plan,
    test: str,
) -> None:
    widths = np.array([hypothesis.basis.shape[1] for hypothesis in hypotheses])
    blocks = [slice(at, at + width) for at, width in zip(starts_of(widths), widths, strict=True)]
    resampler = effect_resampler(fit, np.hstack([h.basis for h in hypotheses]), plan, test)
    observed = np.array([row["statistic"] for row in rows])
    tested = np.flatnonzero(~np.isnan(observed))
    if not len(tested):
        if plan.inference != "wild" and fit.codes.max() == 0:
            for row in rows:
                row["pvalue"] = 1.0  # every permutation of constant values is the same
        return

    def evidence(draws: tuple[Array, Array]) -> Array:
        estimate, covariance = draws
        chosen = (blocks[index] for index in tested)
        return np.column_stack([statistic(estimate[:, b], covariance[:, b, b]) for b in chosen])

    pvalues = resampled_pvalues(resampler, evidence, observed[tested], plan)
    for index, pvalue in zip(tested, pvalues, strict=True):
        rows[index]["pvalue"] = pvalue


def _wald_row(fit: Fit, hypothesis: Hypothesis, use_f: bool, log: Log) -> Row:
    basis = hypothesis.basis
    estimate, covariance = project(fit, basis, fit.test_covariance(basis, log), log)
    value, rank = map(float, wald_form(estimate, covariance)) if covariance.any() else (np.nan,) * 2
    if rank < basis.shape[1]:
        log.note(
            f"Wald's test of {hypothesis.label[-1]!r} loses rank ({rank:.0f} df, not "
            f"{basis.shape[1]}), since the covariance is singular, and ignores differences that "
            "have no variance. The ANOVA-type test does not."
        )
    if not use_f:
        return {"statistic": value, "df": rank, "pvalue": float(chi2_sf(value, rank))}
    value, df_denom = _as_f(fit, value, rank)
    pvalue = float(f_sf(value, rank, df_denom))
    return {"statistic": value, "df_num": rank, "df_denom": df_denom, "pvalue": pvalue}


def _as_f(fit: Fit, value: float, rank: float) -> tuple[float, float]:
    design, n = fit.design, fit.design.n_subjects
    if fit.options.cov_type == "pooled" and len(fit.codes) == 1:
        return value / rank, design.nobs - design.n_strata * design.n_cells
    one_group = len(design.group_cells) == 1 and not design.strata and not design.covariates
    if one_group and fit.options.cov_type == "unstructured" and not design.gaps.any():
        return (n - rank) * value / (rank * (n - 1)), n - rank
    raise DesignError(
        "use_f=True needs one endpoint with cov_type='pooled', or one group of complete repeated "
        "measures with the default cov_type. In small samples otherwise, use ats() or mv_test()."
    )


def anova_row(fit: Fit, hypothesis: Hypothesis, df_denom: str, log: Log) -> Row:
    basis = hypothesis.basis
    parts = fit.test_covariance(basis, log)
    estimate, covariance = project(fit, basis, parts, log)
    if not covariance.any():
        return dict.fromkeys(("statistic", "df_num", "df_denom", "pvalue"), np.nan)
    value, trace = float(anova_form(estimate, covariance)), np.trace(covariance)
    f1, f0 = trace**2 / (covariance**2).sum(), np.inf
    between = len(fit.codes) == 1 and not hypothesis.repeated
    if df_denom == "finite" or (df_denom == "auto" and between):
        f0 = _placement_df(fit) or float(divide(trace**2, parts.trace_spread(basis), np.inf))
    return {"statistic": value, "df_num": f1, "df_denom": f0, "pvalue": float(f_sf(value, f1, f0))}


def _placement_df(fit: Fit) -> float | None:
    """The denominator under H0p for one endpoint of independent rows, as rankFD has it."""
    design = fit.design
    plain = design.subject is None and not design.strata and not design.covariates
    if fit.options.hypothesis != "H0p" or not plain or len(fit.codes) > 1:
        return None
    inner = order_inside(fit.codes, design.cell, design.n_cells).midranks()[0]
    placement, sizes = ranks(fit)[:, 0] - inner, design.cell_sizes[0]
    placement -= (np.bincount(design.cell, placement) / sizes)[design.cell]
    squares = group_sums(placement[:, None] ** 2, design.cell, design.n_cells)[:, 0]
    spread = squares / (sizes - 1) / (design.nobs - sizes)
    return float(divide(spread.sum() ** 2, (spread**2 / (sizes - 1)).sum(), 0.0))


def contrast_tests(fit: Fit, contrast: Any, term: Any, log: Log) -> Rows:
    """A t test for each row of a contrast, with Satterthwaite's degrees of freedom."""
    design = fit.design
    fit.check_covariance(pooled=fit.options.cov_type == "pooled")
    if term is None and contrasts.spans_endpoints(design, contrast):
        names, matrix = contrasts.effect_contrasts(design, contrast)
    else:
        factors = None if term is None else contrasts.find_factors(design, term)
        names, matrix = contrasts.cell_contrasts(design, contrast, factors, contrasts.whole(design))
        if len(fit.codes) > 1:
            names = [f"{endpoint}: {name}" for endpoint in design.endpoints.names for name in names]
            matrix = np.kron(np.eye(len(fit.codes)), matrix)
    estimate, variance, df = np.transpose([_single_contrast(fit, row, log) for row in matrix])
    if (variance == 0).any():
        log.caution(no_variance(fit, listing(np.array(names)[variance == 0].tolist())))
    se = np.sqrt(variance)
    return Rows.flat(
        "contrast", names, estimate=estimate, se=se, statistic=divide(estimate, se), df=df
    )


def _single_contrast(fit: Fit, row: Array, log: Log) -> tuple[float, float, float]:
    parts = fit.test_covariance(row[:, None], log)
    estimate, variance = (value.item() for value in project(fit, row[:, None], parts, log))
    return (
        estimate,
        variance,
        float(divide(variance**2, parts.contrast_spread(row[:, None])[0], np.inf)),
    )
