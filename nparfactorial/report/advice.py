"""What the summary says about known weaknesses of the tests for a design of this size."""

import numpy as np

from ..estimation.fit import Fit


def advice(fit: Fit) -> list[str]:
    design, notes = fit.design, []
    if (
        np.ptp(design.cell_sizes, axis=1).any()
        and fit.options.effect == "weighted"
        and not fit.is_conditional
    ):
        notes.append(
            "The cells differ in size, so these effects depend on the sample sizes. Pseudo-ranks, "
            "fit(effect='unweighted'), give effects that do not."
        )
    return notes
