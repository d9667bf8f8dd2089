"""`params` with their standard errors, intervals and tests: the cells' effects, or coefficients."""

from collections.abc import Callable
from itertools import compress

import numpy as np

from ...errors import DesignError
from ...estimation.fit import Fit
from ...findings import Finding, NotEstimable
from ...numerics.arrays import Floats
from ...options import UNSAMPLED, EffectInterval, Label, check_alpha, check_choice
from ..endpoints.in_batches import Columns, described, levels_of
from ..options import InferenceOptions
from ..outcomes import Described, Rows
from ..wald_step import IDENTITY
from .effects import cell_errors, effect_columns
from .linear import linear_columns


def _of_params(fit: Fit, describe: Callable[[Fit], Columns], only_effects: bool = False) -> Columns:
    if not fit.parameters.are_coefficients:
        return described(fit, describe, levels_of(fit.design.all_factors), None, only_effects)
    labels = fit.parameters.own_labels

    def same_labels(part: Fit) -> Columns:
        if part.parameters.own_labels != labels:
            raise DesignError(
                "Some level has no value, which would change what the coefficients mean."
            )
        return describe(part)

    return described(fit, same_labels, lambda _: labels, None, only_effects)


def params_of(fit: Fit) -> tuple[Floats, list[Finding]]:
    """[endpoints, params]"""

    def describe(part: Fit) -> Columns:
        params = part.parameters.params_of(part.estimator.effects)
        lost = list(compress(part.parameters.own_labels, np.isnan(params[0])))
        finding = NotEstimable(
            "coefficients" if part.parameters.are_coefficients else "effects", lost
        )
        return {"params": params}, [finding] if lost else []

    columns, findings = _of_params(fit, describe, only_effects=True)
    return columns["params"], findings


def standard_errors(fit: Fit, inference_options: InferenceOptions) -> tuple[Floats, list[Finding]]:
    if fit.typical.estimator.traits.has_design_df:
        columns, findings = param_columns(fit, 0.05, "logit", inference_options)
        return columns["se"], [finding for finding in findings if isinstance(finding, NotEstimable)]
    columns, findings = _of_params(fit, cell_errors)
    return columns["se"], findings


def param_columns(
    fit: Fit, alpha: float, ci: EffectInterval, inference_options: InferenceOptions
) -> Columns:
    """With `statistic` and `pvalue`, such that they agree with the intervals."""
    check_alpha(alpha)
    check_choice("ci", ci, EffectInterval)

    def describe(part: Fit) -> Columns:
        if part.parameters.are_coefficients:
            return _coefficient_columns(part, alpha, ci, inference_options)
        return effect_columns(part, None, alpha, ci, inference_options, tests=True)

    columns, findings = _of_params(fit, describe)
    return columns, [*fit.cautions, *fit.on_model(matters=True), *findings]


def _coefficient_columns(
    fit: Fit, alpha: float, ci: EffectInterval, inference_options: InferenceOptions
) -> Columns:
    if ci == "bounded":
        raise DesignError("Coefficients have no bounds. Leave out ci=, or use effects().")
    requested = inference_options.requested("intervals of coefficients", fit, {"": UNSAMPLED})
    rows = np.eye(fit.parameters.size)
    labels = fit.parameters.own_labels
    return linear_columns(fit, labels, rows, "coefficients", alpha, IDENTITY, requested)


def covariance_of_params(fit: Fit) -> Floats:
    parameters = fit.parameters
    if not fit.estimator.traits.has_design_df:
        return fit.estimator.covariance("general").total[0]
    if not fit.design.complete_rows.all() and not fit.completed:
        raise DesignError(
            "In the linear model each endpoint has its own rows, so their covariance needs "
            "complete data. Pass missing='drop', or fit one endpoint."
        )
    rows = np.kron(np.eye(len(fit.codes)), parameters.params_rows)
    total = fit.estimate(rows.T, "general", "each").covariance[0]
    is_estimable = parameters.is_estimable(rows)
    return np.where(np.outer(is_estimable, is_estimable), total, np.nan)


def slope_table(fit: Fit, alpha: float, inference_options: InferenceOptions) -> Described:
    """The coefficients of the terms that hold a numeric() variable."""
    design = fit.design
    columns, findings = param_columns(fit, alpha, "normal", inference_options)
    slopes = {len(design.factors) + i for i, c in enumerate(design.codings) if c.kind == "slope"}
    is_shown = np.zeros(fit.parameters.size, bool)
    for term, place in fit.regression.matrix.places.items():
        is_shown[place] = bool(slopes & set(term))
    labels: list[Label] = list(compress(fit.parameters.own_labels, is_shown))
    names = {"effect": "estimate", "se": "se", "lower": "lower", "upper": "upper"}
    shown = {name: columns[key][:, is_shown] for key, name in names.items()}
    return Rows.of_batch(*design.inside_endpoints(["coefficient"], labels), shown), findings
