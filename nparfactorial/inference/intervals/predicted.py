"""Predictions for every endpoint, each from all the values that it has."""

import numpy as np

from ...estimation.batches import SAME_ROWS, batches
from ...estimation.fit import Fit
from ...estimation.prediction import NewRows, predictions
from ...numerics.arrays import Bools, Floats
from ..endpoints.in_batches import attempts


def predicted(fit: Fit, new: NewRows) -> Floats:
    """[endpoints, rows]"""
    fit.check_ranked()
    design = fit.design
    takes_each = design.endpoints.are_many or fit.choice.is_linear
    if design.complete_rows.all() or fit.completed or not takes_each:
        return predictions(fit, new)
    effects = np.full((len(fit.codes), len(new.stratum)), np.nan)

    def of_batch(part: Fit) -> tuple[Bools, Floats]:
        is_known, rows = new.in_codes_of(part.design, design)
        return is_known, predictions(part, rows)

    for batch, (is_known, values) in attempts(fit, batches(fit, SAME_ROWS), of_batch, []):
        effects[np.ix_(batch, is_known)] = values
    return effects
