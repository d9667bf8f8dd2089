"""Whether the data in hand are enough for a large-sample approximation.

The thresholds are where, in simulation, a 5 % test starts to err in more than about 6 % of runs.
"""

import numpy as np

from ... import thresholds
from ...estimation.fit import Fit
from ...estimation.pairs.pair_effects import PairEffects
from ...estimation.ranking import commonest_count
from ...findings import Cause, Violation
from ...numerics.arrays import Bools, Floats, diagonals, divide, totals, traces
from ...numerics.tails import f_isf, hotelling_sf
from ..hypotheses import Projection
from .degrees_of_freedom import design_df
from .violations import Violations

_LEVELS = (0.035, 0.0575)


def of_permutation_test(fit: Fit, pattern: Floats | None = None) -> Violations:
    """For a test of one factor, or of a `pattern` of its levels."""
    design = fit.design
    if design.strata or design.subject is not None:
        one_way = fit.one_way
        ordering = fit.one_way.ordering
        sizes = one_way.compared_sizes
        counts = totals(ordering.codes, one_way.observed, ordering.size)
        commonest = np.maximum.reduceat(counts, ordering.first_ties).reshape(ordering.n_ties.shape)
        tied = commonest.sum(axis=1) / one_way.level_sizes.sum(axis=1)
    else:
        sizes = design.cell_sizes.astype(float)
        tied = divide(commonest_count(fit.codes), sizes.sum(axis=1), 1)
    subjects = smallest = np.where(sizes > 0, sizes, np.inf).min(axis=1)
    needed = thresholds.FEW_SUBJECTS
    if pattern is not None:
        # As many subjects as would give the same variance, if all had the most extreme score.
        squares = (pattern - divide(sizes @ pattern, sizes.sum(axis=1))[:, None]) ** 2
        subjects = divide((sizes * squares).sum(axis=1), squares.max(axis=1), np.inf)
        needed = thresholds.FEW_SUBJECTS_FOR_TRENDS
    lacks = _lacks_others(subjects, tied)
    is_few = subjects < needed
    if not fit.endpointwise:
        most_tied = (tied * lacks).max()
        return Violations.of(
            ("ties", lacks.any(), most_tied), ("subjects", is_few.any(), smallest.min())
        )
    return Violations.of(("ties", lacks, tied), ("subjects", is_few, smallest))


def _lacks_others(subjects: Floats, tied: Floats) -> Bools:
    """The more values are tied, the more skewed a sum is, and the more others it needs."""
    return (tied < 1) & (np.where(tied < 1, subjects, 0) * (1 - tied) < 80 * (tied - 0.25))


def of_two_levels(subjects: Floats, tied: Floats, ranks_anew: bool) -> Violations:
    """For named tests. Few subjects make those on joint ranks cautious, not liberal."""
    is_few = ranks_anew & (subjects > 0) & (subjects < thresholds.FEW_SUBJECTS)
    return Violations.of(
        ("ties", _lacks_others(subjects, tied), tied), ("subjects", is_few, subjects)
    )


def of_shared_variance(ratio: Floats) -> Violation | None:
    """`ratio` is each pair's own variance over the one that all levels share."""
    largest = float(np.nan_to_num(ratio, posinf=0).max(initial=0))
    return Violation("spread", largest) if largest > thresholds.UNEQUAL_SPREAD else None


def of_pairs(found: PairEffects) -> Violations:
    """For pairwise effects, which assume no hypothesis."""
    sizes = found.sizes
    variance = found.spread[0]
    subjects = found.sizes.min(axis=0)
    squares = np.minimum((sizes * variance).min(axis=0), subjects**2 * found.effect_variance)
    steps = divide(squares, (found.coarseness / 2) ** 2, np.inf)
    null = (1 - (1 - found.shares.sum(axis=0)) ** 2) / 12 * (1 / sizes).sum(axis=0)
    share = divide((variance / sizes).sum(axis=0), null, 0.0)
    is_short = share.clip(0, 1) < thresholds.FEW_DF_FOR_INTERVALS / found.design_df
    causes: list[tuple[Cause, Bools, Floats]] = [
        ("own pairs", found.own * np.sqrt(subjects) > thresholds.OWN_PAIRS, found.own),
        ("shared units", found.thin_shared > thresholds.SHARED_UNITS, found.thin_shared),
        (
            "events",
            (found.coarseness >= thresholds.COARSE) & (steps < thresholds.FEW_EVENTS),
            steps,
        ),
        ("overlap", is_short & (share < 0.6), share),
        ("strata", is_short & (found.design_df + 2 < subjects), found.design_df + 1),
        ("subjects", is_short | (subjects < thresholds.FEW_SUBJECTS_FOR_TRENDS), subjects),
    ]
    is_tested = ~np.isnan(found.estimate)
    return Violations.of(*((cause, holds & is_tested, figure) for cause, holds, figure in causes))


def of_multivariate_test(fit: Fit) -> Violation | None:
    """One of these statistics has each cell's own variance, and so needs more events."""
    each = np.ones((fit.estimator.sizes.size, 1))
    return of_permutation_test(fit).first or of_contrasts(fit, each).first


def of_contrasts(fit: Fit, squares: Floats, general: Floats | None = None) -> Violations:
    """For each column of squared coefficients over (endpoint, cell) pairs.

    `general` holds the columns' variances, if they are estimated without a hypothesis.
    """
    diagnostics = fit.estimator.diagnostics
    weights = squares / diagnostics.column(diagnostics.sizes)
    matters = weights >= 0.2 * weights.max(axis=-2, keepdims=True)

    def least(values: Floats) -> Floats:
        return np.where(matters, diagnostics.column(values), np.inf).min(axis=-2)

    subjects = least(diagnostics.sizes)
    units = least(diagnostics.df) + 1
    steps = np.array(np.inf)
    if diagnostics.coarseness.max() >= thresholds.COARSE:
        steps = least(divide(diagnostics.sizes * diagnostics.variance, diagnostics.step**2, np.inf))
        steps = np.where(least(-diagnostics.coarseness) > -thresholds.COARSE, np.inf, steps)
    causes: list[tuple[Cause, Bools, Floats]] = [
        ("events", steps < thresholds.FEW_EVENTS, steps),
        ("subjects", subjects < thresholds.FEW_SUBJECTS - 1e-6, subjects),
    ]
    causes.append(("strata", units < thresholds.FEW_SUBJECTS - 1e-6, units))
    if general is not None:
        nu = design_df(diagnostics, squares)
        share = divide(
            general, (diagnostics.column(diagnostics.variance) * weights).sum(axis=-2), 0.0
        )
        is_short = nu * np.minimum(share, 1) < thresholds.FEW_DF_FOR_INTERVALS
        is_separated = is_short & (share < 0.6) & (fit.design.subject is None or share < 0.05)
        causes.insert(1, ("overlap", is_separated, share))
        causes.append(("subjects", is_short, subjects))
    return Violations.of(*causes)


def of_family(fit: Fit, at: Projection) -> Violation | None:
    """The first about any column. Two levels can be large, and share only a small stratum."""
    if (
        at.sizes is not None
        and (shared := at.sizes[at.columns != 0].min()) < thresholds.FEW_SUBJECTS - 1e-6
    ):
        return Violation("subjects", float(shared))
    return of_contrasts(fit, at.columns**2, diagonals(at.covariance)).first


def of_term(fit: Fit, at: Projection) -> Violations:
    """For the columns together."""
    general = traces(at.covariance)[..., None] if fit.options.hypothesis == "H0p" else None
    found = of_contrasts(fit, (at.columns**2).sum(axis=1, keepdims=True), general).of_any()
    return Violations.of(("overlap", ~at.varies, 0.0)) | found


def of_far_tails(fit: Fit, screened: int, is_robust: bool) -> Violations:
    """For estimated variances, where only p-values of about 1 / `screened` will count.

    There only a `robust` statistic holds, the ANOVA-type one or a t, and only in even cells.
    """
    if not screened:
        return Violations.of()
    sizes = fit.estimator.diagnostics.sizes
    is_even = sizes.max(axis=1) <= thresholds.EVEN_CELLS * sizes.min(axis=1)
    holds = is_even & ((sizes - 1).sum(axis=1) >= thresholds.DF_FOR_FAR_TAILS)
    return Violations.of(("tails", ~(holds & is_robust & (fit.design.subject is None)), screened))


def has_small_cells(fit: Fit) -> bool:
    return bool(np.bincount(fit.design.cell).min() < thresholds.FEW_SUBJECTS)


def of_chi_square(rank: int, df: Floats | float) -> Violations:
    """For a quadratic form whose covariance is estimated with `df` degrees of freedom."""
    return of_level(hotelling_sf(rank * f_isf(0.05, rank, np.inf), rank, df), df)


def of_level(level: Floats, df: Floats | float) -> Violations:
    """`level` is how often the approximation rejects at 5 %, by the small-sample distribution."""
    return Violations.of(("df", ~((_LEVELS[0] <= level) & (level <= _LEVELS[1])), df))
