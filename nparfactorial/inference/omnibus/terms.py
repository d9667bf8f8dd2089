"""Wald-type, ANOVA-type and t tests of terms and contrasts, for every design."""

from collections.abc import Sequence

import numpy as np

from ...design import contrasts
from ...design.cells import continuous_hint
from ...errors import DesignError
from ...estimation.estimator import Redrawn
from ...estimation.fit import Fit
from ...findings import NoVariance
from ...numerics.arrays import Floats, divide, starts_of
from ...numerics.tails import chi2_sf, f_sf, hotelling_sf, t_sf
from ...options import UNSAMPLED, WILD, Denominator, Label, Limits, check_choice, check_flag
from ..hypotheses import Hypothesis, Projector, term_hypotheses
from ..null_distribution import NullDistribution, Statistic
from ..outcomes import COLUMNS, Outcome, Rows
from ..records import Call
from ..small_sample.single_contrasts import variances_and_df
from .term_statistics import (
    ANOVA_FORM,
    WALD_FORM,
    Form,
    Row,
    TermOptions,
    pooled_variances,
    term_row,
)


def wald_tests(call: Call[TermOptions]) -> Outcome:
    check_flag("use_f", call.options.use_f)
    limits: Limits = {"with use_f=True, which is itself an approximation": UNSAMPLED}
    return _test_terms(call, limits if call.options.use_f else {}, WALD_FORM)


def anova_tests(call: Call[TermOptions]) -> Outcome:
    return _test_terms(call, anova_limits(call), ANOVA_FORM)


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


def no_variance(fit: Fit, tests: Sequence[Label], remedy: str = "inference='auto'") -> NoVariance:
    """Under "auto" only a constant endpoint has none."""
    is_constant = (fit.codes.max(axis=1) <= 0).any()
    return NoVariance(tests, fit.options.hypothesis, None if is_constant else remedy)


def _test_terms(call: Call[TermOptions], limits: Limits, form: Form) -> Outcome:
    fit = call.fit
    options = call.options
    reference = call.choose(limits)
    design = fit.design
    if design.strata and design.n_cells > design.nobs / 2 and (hint := continuous_hint(design)):
        raise DesignError(f"Most levels have one observation, too few to compare them.{hint}")
    project = Projector(call)
    names, found = term_hypotheses(fit, options.term, options.contrast, options.by)
    columns = _columns([term_row(form, call, reference, h, project(h.basis)) for h in found])
    pvalues = _pvalues(reference, found, columns, form)
    labels = [h.label for h in found]
    columns |= {"pvalue": pvalues} | reference.errors(pvalues)
    is_flat = np.isnan(columns["df" if "df" in columns else "df_num"]).reshape(-1, len(labels))
    if is_flat.any():
        own = [(name,) for name in design.endpoints.names] if fit.endpointwise else [()]
        tests = [own[j] + labels[i] for j, i in np.argwhere(is_flat).tolist()]
        call.findings.append(no_variance(fit, tests))
    return Outcome(call, reference, Rows(names, labels, columns))


def _columns(rows: list[Row]) -> dict[str, Floats]:
    """Each [..., rows]. A row that "auto" answers in another way can lack its denominator."""
    absent = np.full(rows[0]["statistic"].shape, np.inf)
    keys = set().union(*rows)
    return {k: np.stack([row.get(k, absent) for row in rows], -1) for k in COLUMNS if k in keys}


def _pvalues(
    reference: NullDistribution, hypotheses: list[Hypothesis], table: dict[str, Floats], form: Form
) -> Floats:
    estimator = reference.fit.estimator
    bases = [hypothesis.basis for hypothesis in hypotheses]
    widths = np.array([basis.shape[1] for basis in bases])
    blocks = [slice(at, at + width) for at, width in zip(starts_of(widths), widths, strict=True)]

    pooled = pooled_variances(reference, bases[0])

    def statistics(drawn: Redrawn) -> Floats:
        estimate, covariance = drawn
        each = [form.statistic(estimate[..., b], covariance[..., b, b]) for b in blocks]
        own = each[0][..., None] if len(each) == 1 else np.stack(each, axis=-1)
        if pooled is None:
            return own
        return np.fmin(own, form.statistic(estimate, pooled[None])[..., None])

    df = {name: column for name, column in table.items() if name.startswith("df")}
    tail = f_sf if "df_num" in df else hotelling_sf if "df_denom" in df else chi2_sf
    test = Statistic(
        table["statistic"],
        lambda observed: tail(observed, *df.values()),
        lambda scheme: estimator.resampler(np.hstack(bases), scheme).then(statistics),
        estimator.df,
    )
    return reference.pvalues(test)


def t_tests(call: Call[TermOptions]) -> Outcome:
    """Two-sided, of each row of a contrast."""
    reference = call.choose()
    project = Projector(call)
    design = call.fit.design
    contrast = call.options.contrast
    term = call.options.term
    if term is None and contrasts.spans_endpoints(design, contrast):
        names, matrix = contrasts.effect_contrasts(design, contrast)
    else:
        factors = None if term is None else contrasts.find_factors(design, term)
        names, matrix = contrasts.cell_contrasts(design, contrast, factors)
        if len(design.endpoints) > 1:
            names = [f"{endpoint}: {name}" for endpoint in design.endpoints.names for name in names]
            matrix = np.kron(np.eye(len(design.endpoints)), matrix)
    each = [project(row[:, None]) for row in matrix]
    estimate = np.concatenate([at.estimate for at in each])
    variance, df = np.hstack([variances_and_df(reference, at) for at in each])
    if flat := np.flatnonzero(variance == 0).tolist():
        call.findings.append(no_variance(call.fit, [(names[index],) for index in flat]))
    se = np.sqrt(variance)
    t = divide(estimate, se)
    pvalue = reference.pvalues(Statistic(abs(t), lambda observed: 2 * t_sf(observed, df)))
    rows = Rows.flat("contrast", names, effect=estimate, sd=se, t=t, df=df, pvalue=pvalue)
    return Outcome(call, reference, rows)
