"""How far the data support the effects' usual intervals, and wider ones where they do not."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ... import thresholds
from ...estimation.effects import NO_TENDENCY, ROUNDING
from ...estimation.fit import Fit
from ...findings import Finding, ShortIntervals
from ...numerics.arrays import Bools, Floats, diagonals, divide
from ...numerics.matrices import projected
from ...numerics.satterthwaite import matched_df
from ...options import Label
from ..wald_step import Link, Pivot, Wald
from . import conditions
from .degrees_of_freedom import contrast_df, for_ranks
from .inside_terms import Borrowed, borrowing
from .score_variance import ScoreVariance, WaldAndScore
from .violations import Violations

_LISTED = 20


class IntervalSupport:
    """For the cells' effects, or for some `means` of them. Arrays are [batch, effects]."""

    def __init__(self, fit: Fit, means: Floats | None, se: Floats) -> None:
        self._fit = fit
        self._se = se
        means = np.eye(fit.design.n_cells) if means is None else means
        endpoints = np.eye(fit.batching.joined)
        self._columns = np.kron(endpoints, means.T)
        # An effect less 1/2 is a contrast: of its cells against the mean distribution.
        shares = fit.batching.split(fit.estimator.diagnostics.shares)
        overall = np.einsum("bjc,jl->bjcl", shares, endpoints).reshape(len(se), -1, len(endpoints))
        self._contrasts = self._columns - np.repeat(overall, len(means), axis=2)
        self.violations = conditions.of_contrasts(fit, self._contrasts**2, se**2)

    @cached_property
    def _estimated_df(self) -> Floats:
        spread = self._fit.estimator.covariance("general").contrast_spread(self._columns)
        return np.where(self._se > 0, matched_df(self._se**2, spread), np.inf)

    @property
    def usual_df(self) -> Floats | float:
        return np.inf if self._fit.estimator.traits.has_normal_intervals else self._estimated_df

    def small_sample_form(self, effect: Floats, link: Link) -> Pivot:
        """Under H0F, an effect's variance also borrows from the others', as in posthoc()."""
        fit = self._fit
        df = contrast_df(fit.estimator.diagnostics, self._contrasts**2, self._estimated_df)
        variances = self._se**2
        if fit.options.hypothesis == "H0p":
            shared = Borrowed(variances, df)
        else:
            variances = self._own_variances()
            shared = self._borrowed(Borrowed(variances, df))
        # Near the ends of the link's range, only an effect's own variance is on the right scale.
        wald = Wald(effect, np.sqrt(variances), shared.df, NO_TENDENCY, link)
        score = ScoreVariance.of(fit, self._contrasts)
        return WaldAndScore(wald, score, shared.variances, self._step())

    def _step(self) -> Floats:
        """By which an effect moves if one of its values gains a rank in its stratum."""
        fit = self._fit
        sizes = fit.estimator.sizes
        in_stratum = sizes.sum(axis=1, keepdims=True) / fit.design.n_strata
        return divide(1.0, fit.batching.vectors(sizes * in_stratum) @ (self._columns > 0), 0.0)

    def _own_variances(self) -> Floats:
        """In few blocks the standard errors are those of permuting, which hold the effects too."""
        estimator = self._fit.estimator
        is_permuted = estimator.covariance("general").assumes_null(self._columns)
        if not is_permuted.any():
            return self._se**2
        residual = projected(estimator.covariance("residual").total, self._columns)
        return np.where(is_permuted, diagonals(residual), self._se**2)

    def _borrowed(self, own: Borrowed) -> Borrowed:
        """Each endpoint's mean variance, in proportion to those that equal spread would give."""
        fit = self._fit
        joined = fit.batching.joined
        general = fit.estimator.covariance("general")
        contrasts = self._contrasts
        if (contrasts == contrasts[0]).all():  # unless gaps give the endpoints other shares
            contrasts = contrasts[0]
        parts = []
        for members in np.split(np.arange(self._columns.shape[1]), joined):
            pooling = fit.estimator.pooling(contrasts[..., members], general)
            units = pooling.unit_variances
            of_endpoint = Borrowed(own.variances[:, members], own.df[:, members])
            shared = divide(of_endpoint.variances, units, 0.0).mean(axis=1, keepdims=True) * units
            parts.append(borrowing(of_endpoint, shared, for_ranks(pooling.mean_df)[:, None]))
        return Borrowed(*np.concatenate(parts, axis=-1))


def too_short(
    bounds: Floats,
    wide: Floats,
    violations: Violations,
    labels: Sequence[Label],
    surely: Bools | bool = False,
) -> list[Finding]:
    """The intervals [2, ...] that the wider ones overreach by much, on both sides together.

    For the rows that `surely` marks, any overreach counts.
    """
    lower, upper = bounds.reshape(2, -1)
    wide_lower, wide_upper = wide.reshape(2, -1)
    beyond = np.maximum(lower - wide_lower, wide_upper - upper)
    added = (lower - wide_lower).clip(0) + (wide_upper - upper).clip(0)
    allowed = np.where(surely, 0, thresholds.OVERREACH) * (upper - lower)
    short = np.flatnonzero(added > allowed + ROUNDING)
    if not len(short):
        return []
    worst = int(short[beyond[short].argmax()])
    if (violation := violations[worst]) is None:
        return []
    listed = [labels[row] for row in short[:_LISTED].tolist()]
    return [ShortIntervals(violation, listed, float(beyond[worst]))]
