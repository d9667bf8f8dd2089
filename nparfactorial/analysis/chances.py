"""Notice where no outcome could have been significant, and find a call that has a chance.

An exact test knows its least p-value. Comparisons are also repeated on the best case: the same
values, dealt out so that the levels do not overlap.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, product
from typing import TypeVar

import numpy as np

from ..errors import DesignError
from ..estimation.fit import Fit
from ..findings import Finding, NoChance
from ..inference.comparisons.comparing import Compared, ComparisonOptions
from ..inference.methods import POSTHOC
from ..inference.multiplicity.adjustment import adjusted
from ..inference.options import InferenceOptions
from ..inference.outcomes import LevelTests, Outcome, Pairwise
from ..inference.records import Call
from ..numerics.arrays import Floats, Ints

_Outcome = TypeVar("_Outcome", bound=Outcome)


def with_chances(outcome: _Outcome, alpha: float) -> _Outcome:
    """Add the finding, if it is due."""
    if isinstance(outcome, LevelTests) and outcome.call.options.margins:
        return outcome  # levels that are apart are not its best case
    if outcome.call.fit.varies.any() and not np.isnan(outcome.conclusions[1]).all():
        outcome.call.findings.extend(_no_chance(outcome, alpha))
    return outcome


def _no_chance(outcome: Outcome, alpha: float) -> list[Finding]:
    labels, pvalues = outcome.conclusions
    call = outcome.call
    matters = call.inference_options.is_auto
    if isinstance(outcome, Pairwise) and (is_hopeless := outcome.least > alpha).any():
        are_all = is_hopeless[~np.isnan(pvalues)].all()
        listed = () if are_all else list(compress(labels, is_hopeless))
        remedy = _remedy(call, int(is_hopeless.argmax()))
        return [NoChance(listed, outcome.least[is_hopeless].min(), alpha, remedy, matters)]
    if (pvalues <= alpha).any():
        return []
    least = min(np.nan_to_num(null.least_pvalue) for null in outcome.nulls)
    is_lost_by_adjusting = False
    if isinstance(outcome, LevelTests) and not (len(labels) == 1 and least):
        least = _in_best_case(call, len(labels))
    elif outcome.adjusted_by and least:
        is_lost_by_adjusting = least <= alpha
        at_best = np.where(np.isnan(pvalues), np.nan, least)
        least = float(np.nanmin(adjusted(at_best, outcome.adjusted_by, alpha)))
    if least <= alpha or np.nanmin(pvalues) < least * (1 - 1e-9):
        return []
    if is_lost_by_adjusting:
        remedy = "With adjust='fdr_bh', several effects together have a chance."
    elif isinstance(outcome, LevelTests):
        remedy = _remedy(call)
    else:
        remedy = _remedy_of_a_test(call, alpha)
    return [NoChance((), least, alpha, remedy, matters)]


def _in_best_case(call: Call[ComparisonOptions], n_comparisons: int) -> float:
    """The least p-value; 0 where the data leave no doubt that it is small."""
    fit = call.fit
    if not _can_rearrange(fit):
        return 0.0
    design = fit.design
    compared = Compared(_without_findings(call), is_joint=False)
    level = design.level_codes(compared.factors)[0][design.cell]
    of_slices = max(n_comparisons // max(level.max() * (level.max() + 1) // 2, 1), 1)
    subjects = np.sort(np.bincount(level))[-2] * design.n_subjects / design.nobs / of_slices
    differing = max((codes >= 0).sum() - np.bincount(codes + 1)[1:].max() for codes in fit.codes)
    # So many signs that all agree are significant in any test.
    if n_comparisons * 2.0 ** (2 - min(subjects, differing)) <= call.options.alpha:
        return 0.0
    return _least_pvalue(call, None)


def _least_pvalue(call: Call[ComparisonOptions], row: int | None) -> float:
    """Of that row if its levels were apart, or else of any. Any that is significant will do."""
    least = 1.0
    try:
        for fit in _best_cases(call, row):
            pvalues = call.method.function(replace(_without_findings(call), fit=fit)).conclusions[1]
            least = np.fmin.reduce(pvalues if row is None else pvalues[[row]], initial=least)
            if least <= call.options.alpha:
                break
    except DesignError:
        return 1.0
    return float(least)


def _without_findings(call: Call) -> Call:
    """So that what it notices stays out of the result."""
    return replace(call, findings=[])


def _can_rearrange(fit: Fit) -> bool:
    endpoints = fit.design.endpoints
    return not (endpoints.is_priority or endpoints.are_many or fit.completed)


def _best_cases(call: Call[ComparisonOptions], row: int | None) -> Iterator[Fit]:
    """The values rise, and then fall, with the coefficients of the row.

    Without one, of the most precise and the least: a few events can fill only a small group.
    """
    fit = call.fit
    design = fit.design
    compared = Compared(_without_findings(call), is_joint=False)
    sizes = np.bincount(design.cell, minlength=design.n_cells)
    each = [(levels, (levels.means > 0) * 1.0) for levels in compared.slices]
    rows = np.vstack([compared.matrix(levels, cells @ sizes)[1] @ cells for levels, cells in each])
    variances = rows**2 @ (1 / np.maximum(sizes, 1)) / abs(rows).sum(axis=1) ** 2
    tried = [variances.argmin(), variances.argmax()] if row is None else [row % len(rows)]
    for place, direction in product(dict.fromkeys(tried), (1, -1)):
        coefficients = rows[place, design.cell]
        endpoints = design.endpoints
        order = np.lexsort([design.cell, direction * coefficients, design.stratum])
        source = np.array(
            [_ascending(values, design.stratum, order) for values in endpoints.sortable]
        )
        values = np.take_along_axis(endpoints.values, source, axis=1)
        places = (
            None if endpoints.places is None else np.take_along_axis(endpoints.places, source, 1)
        )
        dealt = replace(design, endpoints=replace(endpoints, values=values, places=places))
        yield Fit(dealt, fit.options, choice=fit.choice)


def _ascending(values: Floats, stratum: Ints, order: Ints) -> Ints:
    """For each row, the row of its stratum whose value it gets. Gaps stay where they are."""
    source = np.arange(len(values))
    by_value = np.lexsort([values, stratum])
    source[order[~np.isnan(values[order])]] = by_value[~np.isnan(values[by_value])]
    return source


def _remedy(call: Call[ComparisonOptions], row: int | None = None) -> str:
    """posthoc() under H0F, whose comparisons share a variance; or else the same on one side."""
    fit = call.fit
    options = call.options
    if not _can_rearrange(fit):
        return ""
    as_h0f = Fit(fit.design, replace(fit.options, hypothesis="H0F"), choice=fit.choice)
    shared = replace(options, adjust=None)
    is_strict = fit.options.hypothesis == "H0p"
    if (call.method is not POSTHOC or is_strict) and _has_chance(as_h0f, shared, row):
        prefix = "fit(hypothesis='H0F')." if is_strict else ""
        return f"{prefix}{_written(shared)} has a chance, and relies on a similar spread."
    if options.sign == 0 and _has_chance(fit, replace(shared, alternative="greater"), row):
        one_sided = _written(replace(shared, alternative="greater"))
        return (
            f"If the direction was expected before the study, {one_sided} or 'less' has a chance."
        )
    return ""


def _remedy_of_a_test(call: Call, alpha: float) -> str:
    design = call.fit.design
    if len(design.factors) > 1 or design.n_cells > 2 or len(design.endpoints) > 1:
        return ""
    options = ComparisonOptions(design.factors[0].name, alpha=alpha)
    return _remedy(Call(POSTHOC, call.fit.joined("joint"), options, call.inference_options))


def _has_chance(fit: Fit, options: ComparisonOptions, row: int | None) -> bool:
    call = Call(POSTHOC, fit, options, InferenceOptions("auto"))
    return not POSTHOC.obstacle(fit) and _least_pvalue(call, row) <= options.alpha


def _written(options: ComparisonOptions) -> str:
    arguments = [repr(options.term)]
    if options.name != "tukey":
        arguments.append(repr(options.name) if options.name else "contrasts")
    for name in ("control", "by", "alternative", "alpha"):
        if (value := getattr(options, name)) != getattr(ComparisonOptions, name):
            arguments.append(f"{name}={value!r}")
    return f"posthoc({', '.join(arguments)}, inference='auto')"
