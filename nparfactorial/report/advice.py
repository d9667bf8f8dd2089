"""What the summary says about known weaknesses at a design's size.

The thresholds are where the simulation study's error rates leave the band of 3.5 to 6.5 %.
"""

import math

import numpy as np

from ..estimation.fit import Fit

_SUBJECTS_PER_WALD_DF = 12
_SUBJECTS_FOR_INTERVALS = 20
_SUBJECTS_FOR_APPROXIMATIONS = 10


def advice(fit: Fit) -> list[str]:
    design = fit.design
    if design.subject is None:
        smallest = int(fit.cell_sizes.min())
    else:
        smallest = int(fit.sample.group_sizes.reshape(design.n_strata, -1).sum(axis=0).min())
    if fit.is_conditional:
        return _conditional(fit, smallest)
    notes = _small_samples(fit, smallest) if smallest > 1 else []
    if np.ptp(design.cell_sizes, axis=1).any() and fit.options.effect == "weighted":
        notes.append(
            "The cells differ in size, so these effects depend on the sample sizes. Pseudo-ranks, "
            "fit(effect='unweighted'), give effects that do not."
        )
    return notes


def _conditional(fit: Fit, smallest: int) -> list[str]:
    if smallest >= _SUBJECTS_FOR_APPROXIMATIONS * min(len(fit.codes), 2):
        return []
    return [
        f"With as few as {smallest} values a level, the chi-square approximation rejects too "
        "rarely. inference='permutation' holds the level."
    ]


def _small_samples(fit: Fit, smallest: int) -> list[str]:
    design, notes = fit.design, []
    size = f"With as few as {smallest} subjects a cell"
    df = max(math.prod(design.factors[i].size - 1 for i in term) for term in design.terms)
    if fit.options.cov_type == "unstructured":
        if smallest < _SUBJECTS_PER_WALD_DF * df * len(fit.codes):
            exchangeable = design.subject is None and design.complete_rows.all()
            inference = "permutation" if exchangeable else "wild"
            notes.append(
                f"{size}, the Wald-type test rejects too often. Report the ANOVA-type test, or "
                f"wald(inference={inference!r})."
            )
        if smallest < _SUBJECTS_FOR_APPROXIMATIONS and len(fit.codes) > 1:
            notes.append(
                f"{size}, the ANOVA-type test of several endpoints is slightly liberal. Check it "
                "with ats(inference='wild')."
            )
    if smallest < _SUBJECTS_FOR_INTERVALS:
        other = "" if design.covariates else " effects(ci='bounded') holds the level better."
        notes.append(f"{size}, the intervals are somewhat too short.{other}")
    return notes
