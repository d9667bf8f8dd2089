"""A family of differences or ratios, with simultaneous intervals and p-values that agree."""

from collections.abc import Iterator
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from ... import thresholds
from ...errors import DesignError
from ...estimation.differences.amounts import amounts_of
from ...estimation.differences.rank_regression import (
    RankRegression,
    check_differences,
    with_own_units,
)
from ...estimation.fit import Fit
from ...estimation.linear.coefficients import Coefficients
from ...estimation.linear.regression import Regression
from ...estimation.linear.units import Units
from ...findings import (
    BorrowedVariance,
    Finding,
    LimitAtNull,
    NotEstimable,
    PinnedByTies,
    SharedVariance,
    UnfittedSlice,
    WithoutLimit,
)
from ...limits import FEWER_COMPARISONS, check_entries
from ...numerics.arrays import Floats, add_up, grams, scattered
from ...numerics.quadratic_forms import correlation_of
from ...options import Label
from ...resampling.progress import with_progress
from ..comparisons.comparing import Compared, ComparisonOptions, Levels
from ..comparisons.margins import OneTest, evidence_against, of_equivalence, too_narrow
from ..comparisons.simultaneous import maximum_test
from ..outcomes import Differences, Rows
from ..records import Call
from .residual_test import ResidualTest


class _Part(NamedTuple):
    """One endpoint in one slice. A comparison that cannot be estimated has no test."""

    names: list[str]
    tests: list[ResidualTest | None]
    regression: Regression
    refusal: DesignError | None = None


def differences(call: Call[ComparisonOptions]) -> Differences:
    options = call.options
    compared = Compared(call, is_joint=True)
    check_differences(call.fit, compared.term)  # so that a refusal's advice names this term
    null = call.requested_null()
    sides = options.sides(1.0, (0, np.inf)) if options.ratio else options.sides(0.0)
    if options.ratio:
        sides = [OneTest(sign, np.log(value)) for sign, value in sides]
    parts = list(_parts(call, compared))
    labels = compared.labels([part.names for part in parts[: len(compared.slices)]])
    is_tested = np.array([test is not None for part in parts for test in part.tests])
    call.findings.extend(_untested(parts, labels))
    tests = [test for part in parts for test in part.tests if test]
    tested = list(compress(labels, is_tested))

    scores = [np.array([test.score(side.null) for test in tests]) for side in sides]
    evidence = evidence_against(sides, scores)
    if options.is_equivalence:
        pvalues, critical = of_equivalence(evidence, options.alpha)
    else:
        covariance = _correlation(parts) if len(tests) > 1 else np.eye(len(tests))
        pvalues, critical = maximum_test(evidence, covariance, np.inf, options.sign, options.alpha)
    each = (_figures(test, sides, critical) for test in with_progress(tests, "Finding limits"))
    figures = np.reshape(list(each), (-1, 3)).T

    call.findings.extend(call.fit.cautions)
    call.note_ordinary_ranks()
    _check_censored(call, compared.term, tests, tested, figures)
    call.findings.extend(_remarks(call, tests, tested, figures, sides, pvalues))
    is_pinned = np.array([test.is_pinned(critical) for test in tests], bool) | (
        figures[1] == figures[2]
    )
    if is_pinned.any():
        call.findings.append(PinnedByTies(list(compress(tested, is_pinned)), compared.term))
    call.findings.extend(too_narrow(sides, figures[1:], tested))
    figures = np.exp(figures) if options.ratio else figures
    columns = scattered(np.vstack([figures, pvalues]), is_tested)
    table = dict(zip(("estimate", "lower", "upper", "pvalue"), columns, strict=True))
    rows = Rows(compared.names, labels, table)
    df = scattered(np.array([test.df for test in tests]), is_tested)
    return Differences(call, null, rows, compared.term, compared.letters(table["pvalue"]), df)


def _parts(call: Call[ComparisonOptions], compared: Compared) -> Iterator[_Part]:
    """Each slice is fitted by itself, since visits differ in spread, and with all its values."""
    fit = with_own_units(call.fit)
    design = (fit.completed or fit).design
    endpoints = range(len(design.endpoints))
    amounts = [amounts_of(fit, j, compared.term, call.options.ratio) for j in endpoints]
    regressions: dict[int, tuple[bytes, Regression]] = {}  # the latest of each slice
    pairs = list(product(endpoints, enumerate(compared.slices)))
    for endpoint, (place, levels) in with_progress(pairs, "Fitting by ranks"):
        is_inside = np.zeros(design.n_cells, bool)
        is_inside[levels.part.cells] = True
        used = design.endpoints.observed[endpoint] & is_inside[design.cell]
        if regressions.get(place, (None,))[0] != used.tobytes():
            regressions[place] = used.tobytes(), fit.regression_of(used)
        regression = regressions[place][1]
        parameters = Coefficients(fit.design, regression, False, ())
        sizes = (levels.means > 0) @ fit.design.cell_sizes[endpoint]
        names, matrix = compared.matrix(levels, sizes)
        contrasts = matrix @ parameters.level_means(compared.factors, levels.part)[1]
        _check_in_model(contrasts, names, compared.term)
        tests: list[ResidualTest | None] = [None] * len(names)
        if refusal := _refusal(regression, used.any(), levels):
            yield _Part(names, tests, regression, refusal)
            continue
        if (is_estimable := parameters.is_estimable(contrasts)).any():
            model = RankRegression(fit, regression, amounts[endpoint])
            term = _shared_term(fit, parameters, contrasts[is_estimable])
            for row in np.flatnonzero(is_estimable).tolist():
                tests[row] = ResidualTest(model, contrasts[row], term)
        yield _Part(names, tests, regression)


def _shared_term(fit: Fit, parameters: Coefficients, contrasts: Floats) -> Floats | None:
    return parameters.basis_of(contrasts) if fit.options.hypothesis == "H0F" else None


def _check_in_model(contrasts: Floats, names: list[str], term: str) -> None:
    if zero := list(compress(names, abs(contrasts).max(axis=1) < 1e-9)):
        raise DesignError(
            f"differences() fits the formula's terms, and they make {zero[0]!r} 0. Add the term "
            f"{term!r} to the formula."
        )


def _refusal(regression: Regression, has_rows: bool, levels: Levels) -> DesignError | None:
    start = "by= fits each level by itself, and one has too few values. " if levels.prefix else ""
    if not has_rows:
        return DesignError(f"{start}All its values are missing.")
    try:
        _ = regression.pooled
    except DesignError as refusal:
        return DesignError(f"{start}Leave out by=, or simplify the formula.") if start else refusal
    return None


def _untested(parts: list[_Part], labels: list[Label]) -> list[Finding]:
    refusals = [part.refusal for part in parts if part.refusal]
    if len(refusals) == len(parts):
        raise refusals[0]
    is_refused = [part.refusal is not None for part in parts for _ in part.tests]
    is_aliased = [not (test or part.refusal) for part in parts for test in part.tests]
    findings: list[Finding] = []
    if refusals:
        findings.append(UnfittedSlice(list(compress(labels, is_refused)), refusals[0]))
    if any(is_aliased):
        findings.append(NotEstimable("comparisons", list(compress(labels, is_aliased))))
    return findings


def _correlation(parts: list[_Part]) -> Floats:
    """Of the estimates, from each independent unit's terms.

    Few units would overstate it, and so lower the critical value. Then it is that of errors that
    are independent and alike, and none between slices or endpoints.
    """
    by_part = [(part.regression, list(filter(None, part.tests))) for part in parts]
    tests = [test for _, of_part in by_part for test in of_part]
    ends = np.cumsum([len(of_part) for _, of_part in by_part])
    if min(test.df for test in tests) < thresholds.FEW_DF_FOR_INTERVALS:
        covariance = np.zeros((len(tests), len(tests)))
        for end, (_, of_part) in zip(ends, by_part, strict=True):
            if of_part:
                block = slice(end - len(of_part), end)
                covariance[block, block] = grams(np.column_stack([t.loadings for t in of_part]))
        return correlation_of(covariance)
    design = parts[0].regression.design
    units = Units(design, np.ones(design.nobs, bool))
    check_entries(len(units) * len(tests), "These comparisons", FEWER_COMPARISONS)
    terms = []
    for regression, of_part in by_part:
        for test in of_part:
            of_rows = np.zeros(design.nobs)
            of_rows[regression.units.rows] = add_up(test.terms())
            terms.append(units.sums(of_rows[units.rows]))
    return correlation_of(grams(np.column_stack(terms)))


def _figures(test: ResidualTest, sides: list[OneTest], critical: float) -> list[float]:
    """The estimate and its limits. A one-sided alternative leaves its own end open."""
    limits = {-1: -np.inf, 1: np.inf}
    for sign, null in sides:
        for side in (-sign,) if sign else (-1, 1):
            limits[side] = test.limit(side, critical, null)
    nulls = [side.null for side in sides]
    return [test.rounded(figure, nulls) for figure in (test.estimate, *limits.values())]


def _check_censored(
    call: Call, term: str, tests: list[ResidualTest], labels: list[Label], figures: Floats
) -> None:
    for test, label, values in zip(tests, labels, figures.T.tolist(), strict=True):
        if any(map(test.depends_on_censored, values)):
            names = call.fit.design.endpoints.names
            name = label[0] if len(names) > 1 else names[0]
            raise DesignError(
                f"{name!r} has values that are infinite or beyond a limit of measurement, and the "
                f"difference {' '.join(map(str, label[len(names) > 1 :]))!r} or its interval "
                f"depends on where they lie. Use pairwise({term!r}), which needs only their order."
            )


def _remarks(
    call: Call[ComparisonOptions],
    tests: list[ResidualTest],
    labels: list[Label],
    figures: Floats,
    sides: list[OneTest],
    pvalues: Floats,
) -> list[Finding]:
    options = call.options
    _, lower, upper = figures
    remarks: list[Finding] = []
    is_open = (np.isinf(lower) & (options.sign >= 0)) | (np.isinf(upper) & (options.sign <= 0))
    if is_open.any():
        remarks.append(WithoutLimit(list(compress(labels, is_open)), options.alpha))
    for _, null in sides:
        if (figures[1:, pvalues <= options.alpha] == null).any():
            remarks.append(LimitAtNull(float(np.exp(null)) if options.ratio else null))
    if any(test.shares_variance for test in tests):
        remarks.append(SharedVariance())
    if any(test.borrows for test in tests):
        remarks.append(BorrowedVariance())
    return remarks
