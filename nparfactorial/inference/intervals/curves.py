"""The linear model's effect along a number, for each level of the factors in a term with it."""

from typing import NamedTuple

import numpy as np

from ...design.linear.marginal_means import marginal_means
from ...design.structure import Term
from ...estimation.fit import Fit
from ...findings import Finding
from ...numerics.arrays import Floats, combinations_of
from ...options import UNSAMPLED, Label, check_alpha
from ..options import InferenceOptions
from ..wald_step import IDENTITY
from .linear import linear_columns

_POINTS = 41


class Curves(NamedTuple):
    labels: list[Label]  # of the levels
    x: Floats  # [levels, points], over the range that each level has
    values: Floats  # [effect or lower or upper, levels, points]
    findings: list[Finding]


def curves_of(fit: Fit, term: Term, alpha: float, inference_options: InferenceOptions) -> Curves:
    """Of one endpoint. The other factors count equally, and other numbers are at their means.

    A straight line can reach 0 or 1, so its band is not on the logit scale.
    """
    check_alpha(alpha)
    design = fit.design
    regression = fit.regression
    factors = tuple(index for index in term if index in design.categorical)
    (number,) = set(term) - set(factors)
    codes = np.array([design.categorical[i].codes for i in factors], np.intp).reshape(
        -1, design.nobs
    )
    level, levels = combinations_of(codes.T)
    values = design.covariates.values[number - len(design.factors)]
    ranges = ((values[level == at].min(), values[level == at].max()) for at in range(len(levels)))
    x = np.array([np.linspace(low, high, _POINTS) for low, high in ranges])
    basis = regression.numbers[number].of(x.ravel(), np.zeros(x.size, np.intp))

    # The rows are linear in the number's columns.
    middle = marginal_means(regression.matrix, factors, levels)
    steps = [
        marginal_means(regression.matrix, factors, levels, {number: unit}) - middle
        for unit in np.eye(basis.shape[1])
    ]
    rows = middle[:, None] + np.einsum("lpc,clk->lpk", basis.reshape(*x.shape, -1), steps)
    labels = design.labels(factors, levels)
    points = [(*label, f"{at:.4g}") for label, row in zip(labels, x, strict=True) for at in row]
    requested = inference_options.requested("intervals of effects", fit, {"": UNSAMPLED})
    flat = rows.reshape(x.size, -1)
    columns, findings = linear_columns(fit, points, flat, "effects", alpha, IDENTITY, requested)
    drawn = np.reshape([columns[name] for name in ("effect", "lower", "upper")], (3, *x.shape))
    return Curves(labels, x, drawn, [*fit.cautions, *findings])
