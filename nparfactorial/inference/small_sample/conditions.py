"""Whether the data in hand are enough for a large-sample approximation.

Each function lists causes in the order in which a note names them. thresholds.py has the figures.
"""

import numpy as np

from ... import thresholds
from ...estimation.estimate import Estimate
from ...estimation.fit import Fit
from ...estimation.pairs.pair_effects import PairEffects
from ...estimation.ranking import commonest_count
from ...findings import Cause
from ...numerics.arrays import Bools, Floats, divide, totals, traces
from ...numerics.tails import f_isf, hotelling_sf
from .degrees_of_freedom import design_df
from .moderated import Moderation
from .violations import Violations

_FEW_SUBJECTS = thresholds.FEW_SUBJECTS - 1e-6  # effective sizes have rounding error


def of_permutation_test(fit: Fit, pattern: Floats | None = None) -> Violations:
    """[batch]: for a test of one factor, or of a `pattern` of its levels."""
    sizes, tied = _sizes_and_ties(fit)
    smallest = np.where(sizes > 0, sizes, np.inf).min(axis=1)
    if pattern is None:
        subjects = smallest
        is_few = subjects < thresholds.FEW_SUBJECTS
    else:
        # As many subjects as would give the same variance, if all had the most extreme score.
        squares = (pattern - divide(sizes @ pattern, sizes.sum(axis=1))[:, None]) ** 2
        subjects = divide((sizes * squares).sum(axis=1), squares.max(axis=1), np.inf)
        is_few = subjects < thresholds.FEW_SUBJECTS_FOR_TRENDS
    lacks = _lacks_others(subjects, tied)
    by_test = fit.batching.split
    return Violations.of(
        ("ties", by_test(lacks).any(axis=1), by_test(tied * lacks).max(axis=1)),
        ("subjects", by_test(is_few).any(axis=1), by_test(smallest).min(axis=1)),
    )


def _sizes_and_ties(fit: Fit) -> tuple[Floats, Floats]:
    """By endpoint, the levels' sizes, and the share of the ranks that are their commonest value."""
    design = fit.design
    if not design.strata and design.subject is None:
        sizes = design.cell_sizes.astype(float)
        return sizes, divide(commonest_count(fit.codes), sizes.sum(axis=1), 1)
    one_way = fit.one_way
    ordering = one_way.ordering
    counts = totals(ordering.codes, one_way.observed, ordering.size)
    commonest = np.maximum.reduceat(counts, ordering.first_ties).reshape(ordering.n_ties.shape)
    return one_way.compared_sizes, commonest.sum(axis=1) / one_way.level_sizes.sum(axis=1)


def _lacks_others(subjects: Floats, tied: Floats) -> Bools:
    """The more values are tied, the more skewed a sum is, and the more others it needs."""
    expected = np.where(tied < 1, subjects, 0) * (1 - tied)
    needed = thresholds.OTHERS_PER_TIED_SHARE * (tied - thresholds.HARMLESS_TIED_SHARE)
    return (tied < 1) & (expected < needed)


def of_two_levels(subjects: Floats, tied: Floats, ranks_anew: bool) -> Violations:
    """For named tests. Few subjects make those on joint ranks cautious, not liberal."""
    is_few = ranks_anew & (subjects > 0) & (subjects < thresholds.FEW_SUBJECTS)
    return Violations.of(
        ("ties", _lacks_others(subjects, tied), tied), ("subjects", is_few, subjects)
    )


def of_shared_variance(ratio: Floats) -> Violations:
    """`ratio` is each pair's own variance over the one that all levels share."""
    largest = np.nan_to_num(ratio, posinf=0).max(initial=0)
    return Violations.of(("spread", largest > thresholds.UNEQUAL_SPREAD, largest))


def of_pairs(pairs: PairEffects) -> Violations:
    """By pairwise effect, which assumes no hypothesis."""
    sizes = pairs.sizes
    variance = pairs.spread[0]
    subjects = sizes.min(axis=0)
    squares = np.minimum((sizes * variance).min(axis=0), subjects**2 * pairs.effect_variance)
    steps = divide(squares, (pairs.coarseness / 2) ** 2, np.inf)
    has_few_events = (pairs.coarseness >= thresholds.COARSE) & (steps < thresholds.FEW_EVENTS)

    tied = 1 - pairs.shares.sum(axis=0)
    null_variance = (1 - tied**2) / 12 * (1 / sizes).sum(axis=0)
    share = divide((variance / sizes).sum(axis=0), null_variance, 0.0)
    is_short = share.clip(0, 1) < thresholds.FEW_DF_FOR_INTERVALS / pairs.design_df
    violations = Violations.of(
        ("own pairs", pairs.own * np.sqrt(subjects) > thresholds.OWN_PAIRS, pairs.own),
        ("shared units", pairs.thin_shared > thresholds.SHARED_UNITS, pairs.thin_shared),
        ("events", has_few_events, steps),
        ("overlap", is_short & (share < thresholds.LITTLE_OVERLAP), share),
        ("strata", is_short & (pairs.design_df + 2 < subjects), pairs.design_df + 1),
        ("subjects", is_short | (subjects < thresholds.FEW_SUBJECTS_FOR_PAIRS), subjects),
    )
    return violations.where(~np.isnan(pairs.estimate))


def of_multivariate_test(fit: Fit) -> Violations:
    """One of these statistics has each cell's own variance, and so needs more events."""
    each = np.ones((fit.estimator.sizes.size, 1))
    return of_permutation_test(fit) | of_contrasts(fit, each).of_any()


def of_contrasts(fit: Fit, squares: Floats, general: Floats | None = None) -> Violations:
    """[batch, k]: for columns whose squared coefficients are `squares`, [effects, k].

    `general` holds the columns' variances, if they are estimated without a hypothesis.
    """
    diagnostics = fit.estimator.diagnostics
    weights = squares / diagnostics.column(diagnostics.sizes)
    matters = weights >= thresholds.CELL_THAT_MATTERS * weights.max(axis=1, keepdims=True)

    def least(values: Floats) -> Floats:
        return np.where(matters, diagnostics.column(values), np.inf).min(axis=1)

    causes: list[tuple[Cause, Bools, Floats]] = []
    if diagnostics.coarseness.max() >= thresholds.COARSE:
        is_coarse = -least(-diagnostics.coarseness) >= thresholds.COARSE
        steps = least(divide(diagnostics.sizes * diagnostics.variance, diagnostics.step**2, np.inf))
        causes.append(("events", is_coarse & (steps < thresholds.FEW_EVENTS), steps))
    is_short = np.array(False)
    if general is not None:
        null_variance = (diagnostics.column(diagnostics.variance) * weights).sum(axis=1)
        share = divide(general, null_variance, 0.0)
        df = design_df(diagnostics, squares) * np.minimum(share, 1)
        is_short = df < thresholds.FEW_DF_FOR_INTERVALS
        has_visits = fit.design.subject is not None
        little = thresholds.LITTLE_OVERLAP_OF_VISITS if has_visits else thresholds.LITTLE_OVERLAP
        causes.append(("overlap", is_short & (share < little), share))
    subjects = least(diagnostics.sizes)
    units = least(diagnostics.df) + 1
    return Violations.of(
        *causes,
        ("subjects", subjects < _FEW_SUBJECTS, subjects),
        ("strata", units < _FEW_SUBJECTS, units),
        ("subjects", is_short, subjects),
    )


def of_family(fit: Fit, estimate: Estimate) -> Violations:
    """[batch]: about any column. Two levels can be large, and share only a small stratum."""
    violations = of_contrasts(fit, estimate.columns**2, estimate.variances).of_any()
    if estimate.sizes is None:
        return violations
    shared = estimate.sizes[estimate.columns != 0].min()
    return Violations.of(("subjects", shared < _FEW_SUBJECTS, shared)) | violations


def of_term(fit: Fit, estimate: Estimate) -> Violations:
    """[batch]: for the columns together."""
    general = traces(estimate.covariance)[:, None] if fit.options.hypothesis == "H0p" else None
    without_variance = Violations.of(("overlap", ~estimate.varies, 0.0))
    return without_variance | of_contrasts(fit, estimate.squares, general).of_any()


def of_few_values(fit: Fit, estimate: Estimate, each: bool) -> Violations:
    """[batch], or [batch, k] for `each` column: whether moderating raises the variance notably.

    Changes inside subjects or strata, and residuals of covariates, can take few values though the
    endpoint itself has many, as when few subjects move from their baseline.
    """
    design = fit.design
    if design.subject is None and not design.covariates and not design.strata:
        return Violations.of()

    def rise_under(moderation: Moderation) -> Floats:
        if each:
            return moderation.each(estimate).rise
        return moderation.together(estimate, estimate.n_columns).rise

    rise = rise_under(Moderation(screened=1))  # at most; this needs no pass over the rows
    if (rise > thresholds.NOTABLE_MODERATION).any():
        rise = rise_under(Moderation())
    is_raised = np.isfinite(rise) & (rise > thresholds.NOTABLE_MODERATION)
    return Violations.of(("few values", is_raised, 1 - divide(1.0, rise)))


def of_far_tails(fit: Fit, screened: int, is_robust: bool) -> Violations:
    """[batch]: for estimated variances, where only p-values of about 1 / `screened` will count.

    There only a robust statistic holds, the ANOVA-type one or a t, and only in even cells.
    """
    if not screened:
        return Violations.of()
    sizes = fit.estimator.diagnostics.sizes
    is_even = sizes.max(axis=1) <= thresholds.EVEN_CELLS * sizes.min(axis=1)
    has_df = (sizes - 1).sum(axis=1) >= thresholds.DF_FOR_FAR_TAILS
    holds = is_even & has_df & (is_robust and fit.design.subject is None)
    return Violations.of(("tails", ~holds, screened))


def has_small_cells(fit: Fit) -> bool:
    return bool(np.bincount(fit.design.cell).min() < thresholds.FEW_SUBJECTS)


def of_chi_square(rank: int, df: Floats | float) -> Violations:
    """For a quadratic form whose covariance is estimated with `df` degrees of freedom."""
    critical = rank * f_isf(thresholds.NOMINAL_LEVEL, rank, np.inf)
    return of_level(hotelling_sf(critical, rank, df), df)


def of_level(level: Floats, df: Floats | float) -> Violations:
    """`level` is how often the approximation rejects at 5 %, by the small-sample distribution."""
    holds = (level >= thresholds.LEAST_LEVEL) & (level <= thresholds.GREATEST_LEVEL)
    return Violations.of(("df", ~holds, df))
