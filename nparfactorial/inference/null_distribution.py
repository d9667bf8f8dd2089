"""The one place where a statistic becomes a p-value. No other file reads `inference`.

`InferenceOptions` hold what the user asked for. They choose a `NullDistribution` within the limits
of the method and the data, which gives each `Statistic` its p-value. Under "auto" that is the
approximation, until the test finds one of its conditions violated (small_sample/conditions.py).
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, cast, get_args

import numpy as np

from .. import thresholds
from ..errors import DesignError
from ..estimation.fit import Fit
from ..findings import Violation
from ..numerics.arrays import Bools, Floats, add_up, chunks
from ..options import FitInference, Inference, Limits, Seed, check_choice
from ..resampling.engine import Resampler, Sampling, Scheme, collect, count_hits
from ..resampling.permutations import Shuffler
from .small_sample.violations import Violations


class _Unchosen(int):
    """A default, which "auto" may lower, unlike the same number from the user."""


DEFAULT_RESAMPLES: int = _Unchosen(9999)
_RANDOM = ("permutation", "wild")
_TOLERANCE = 1e-9
_AUTO_SEED = 0
_MANY_VALUES = 500  # beyond which "auto" draws fewer permutations
_FEWER_RESAMPLES = 1999

Kind: TypeAlias = Literal["asymptotic", "small-sample", "permutation", "exact", "wild"]


def reaches(drawn: Floats, thresholds: Floats) -> Bools:
    """A draw without variance has no statistic; counting it errs on the safe side."""
    return ~(drawn < thresholds)


@dataclass(frozen=True)
class Statistic:
    """Statistics that are large against the hypothesis, and NaN where they have no variance."""

    observed: Floats  # [..., statistics]
    approximate: Callable[[Floats], Floats]  # their upper tails in large samples
    resampler: Callable[[Scheme], Resampler[Floats]] | None = None  # yields [draws, statistics]
    variance_df: float = np.inf  # finite if the variance is estimated inside the cells
    way_out: str = ""  # of an exact distribution that is too large
    is_quick: bool = False  # to find exactly, so that "auto" does
    hits: Callable[[Floats, Floats], Bools] = reaches  # of draws and the statistics' thresholds


def resamples(inference: Inference | Kind | None) -> bool:
    return inference in ("exact", *_RANDOM)


@dataclass
class NullDistribution:
    kind: Kind
    sampling: Sampling
    fit: Fit
    is_auto: bool = False
    may_permute: bool = False
    violation: Violation | None = None  # the first found, unless this distribution is immune to it
    needs_draws: bool = False  # permuting is the remedy for that violation
    violations: Violations = Violations.of()  # one for each endpoint, if they are tested singly
    defers: bool = False  # such permutations are left to a second pass
    screened: int = 0  # the endpoints that its p-values will be adjusted for, if they are many

    @property
    def resamples(self) -> bool:
        return resamples(self.kind)

    @property
    def is_small_sample(self) -> bool:
        return self.kind == "small-sample"

    @property
    def has_deferred(self) -> bool:
        return self.is_auto and self.needs_draws and not self.resamples

    def without_violations(self) -> "NullDistribution":
        """For the endpoints that meet the conditions, among some that are tested singly."""
        return replace(self, kind="asymptotic")

    def consider(self, violation: Violation | None, exchangeable: bool = False) -> bool:
        """Record a violation, and say whether the test must use its small-sample form.

        Permuting is valid despite any violation if the hypothesis makes the rows exchangeable.
        """
        permutes = exchangeable and self.may_permute
        if violation is None or (permutes and self.resamples and self.kind != "wild"):
            return False
        self.violation = self.violation or violation
        self.needs_draws = permutes
        if self.is_auto and not self.resamples and not (permutes and self.defers):
            self.kind = "permutation" if permutes else "small-sample"
        return self.is_small_sample

    def consider_each(self, violations: Violations, exchangeable: bool = False) -> Bools:
        """The same, for each test on the leading axes."""
        needs_small_sample = self.consider(violations.first, exchangeable)
        if self.violation:
            self.violations |= violations
        return violations.holds & needs_small_sample

    def _enumerate_if_quick(self, resampler: Resampler, is_quick: bool = False) -> None:
        """Under "auto", wherever that costs little more than the random draws."""
        most = min(
            np.inf if is_quick else 2 * self.sampling.n_resamples + 2, thresholds.FEW_ARRANGEMENTS
        )
        source = resampler.source
        if self.is_auto and isinstance(source, Shuffler) and source.n_arrangements <= most:
            self.kind = "exact"
            self.sampling = replace(self.sampling, enumerates=True)

    def pvalues(self, test: Statistic) -> Floats:
        undefined = np.isnan(test.observed)
        if not undefined.all() and not self.resamples:
            return test.approximate(test.observed)
        drawn = np.nan if undefined.all() else self._resampled(test)
        pvalues = np.where(undefined, np.nan, drawn)
        is_flat = undefined.all(-1, keepdims=True)
        if not is_flat.any():
            return pvalues
        return np.where(is_flat, self.without_variance(test.variance_df)[..., None], pvalues)

    def without_variance(self, variance_df: float) -> Floats:
        """The p-value if nothing varies: every permutation then gives the same, so it is 1.

        A variance that is estimated inside the cells also vanishes where they differ completely.
        """
        tied = (variance_df == np.inf) | ~self.fit.varies
        return np.where(tied & (self.kind in ("permutation", "exact")), 1.0, np.nan)

    def _resampled(self, test: Statistic) -> Floats:
        assert test.resampler is not None
        threshold = _lowered(test.observed)
        resampler = test.resampler("wild" if self.kind == "wild" else "permutation")
        hits = resampler.then(lambda drawn: test.hits(drawn, threshold), threshold.size // 2)
        self._enumerate_if_quick(hits, test.is_quick)
        seeks_exact = self.kind == "exact" or self.is_auto
        if seeks_exact and (support := hits.support(convolves=test.is_quick or not self.is_auto)):
            self.kind = "exact"
            sums, chances = support
            parts = chunks(len(sums), hits.width)
            pvalues = add_up(np.tensordot(chances[at], hits.finish(sums[at]), 1) for at in parts)
            return np.where(pvalues > 1 - 1e-12, 1.0, np.maximum(pvalues, np.finfo(float).tiny))
        count, total = count_hits(hits, self.sampling, test.way_out)
        return count / total if self.kind == "exact" else (count + 1) / (total + 1)

    def errors(self, pvalues: Floats, name: str = "pvalue_se") -> dict[str, Floats]:
        """A column with the Monte Carlo standard error, where there is one."""
        error = np.sqrt(pvalues * (1 - pvalues) / self.sampling.n_resamples)
        return {name: error} if self.kind in _RANDOM else {}

    def with_draws(self, observed: Floats, resampler: Resampler[Floats]) -> Floats:
        """The observed row and then every draw's, for a test that combines p-values."""
        self._enumerate_if_quick(resampler)
        return np.concatenate([observed, collect(resampler, self.sampling, observed.size)])

    def pvalues_among(self, column: Floats, less: float = 0.0) -> Floats:
        """The p-value of every row of `with_draws`, less a fraction of one draw."""
        # An enumeration already holds the observed arrangement.
        ascending = np.sort(column[self.kind == "exact" :])
        order = np.argsort(column)
        reaching = np.empty(len(column))
        reaching[order] = len(ascending) - np.searchsorted(ascending, _lowered(column[order]))
        return (reaching - less) / len(ascending)


def _lowered(statistics: Floats) -> Floats:
    return statistics - _TOLERANCE * np.maximum(abs(statistics), 1)


class InferenceOptions:
    """`of_fit` stands in where a test is given no `inference`."""

    def __init__(
        self,
        inference: Inference | None = None,
        n_resamples: int = DEFAULT_RESAMPLES,
        rng: Seed = None,
        n_jobs: int | None = 1,
        *,
        of_fit: FitInference = "asymptotic",
    ) -> None:
        if inference is not None:
            check_choice("inference", inference, Inference)
        self._inference = inference or (of_fit if of_fit == "auto" else None)
        self.is_auto = self._inference == "auto"
        seed = _AUTO_SEED if self.is_auto and rng is None else rng
        self.sampling = Sampling.of(n_resamples, seed, n_jobs)
        self._given = {"n_resamples": n_resamples != DEFAULT_RESAMPLES, "rng": rng is not None}
        self._may_draw_fewer = self.is_auto and isinstance(n_resamples, _Unchosen)
        self._defers = False
        self.screened = 0

    @property
    def resamples(self) -> bool:
        """Whatever the data are."""
        return resamples(self._inference)

    @property
    def is_exact(self) -> bool:
        return self._inference == "exact"

    def deferring(self) -> "InferenceOptions":
        """For a first pass over endpoints tested singly, of which only some will need draws."""
        inference_options = copy(self)
        inference_options._defers = True
        return inference_options

    def screening(self, count: int) -> "InferenceOptions":
        inference_options = copy(self)
        inference_options.screened = count
        return inference_options

    def check(self, test: str, limits: Limits) -> list[Inference]:
        """Refuse a reference that some limit rules out, and list those that are left."""
        valid = [k for k in get_args(Inference) if all(k in left for left in limits.values())]
        for circumstance, left in limits.items():
            if not valid:
                both = " and ".join(filter(None, limits))
                raise DesignError(f"No reference is valid for {test} {both}. Change one of these.")
            if self._inference not in (None, *left):
                # An exact test can be out of reach.
                sure = [k for k in (*valid[1:], valid[0]) if k != "exact"]
                options = " or ".join(f"inference={k!r}" for k in sure)
                refused = f"{test} {circumstance}".strip()
                raise DesignError(
                    f"inference={self._inference!r} is not valid for {refused}. Use {options}."
                )
        return valid

    def choose(self, test: str, fit: Fit, limits: Limits, draws_anyway: bool) -> NullDistribution:
        """The reference that was asked for, or else the first that every limit leaves."""
        valid = self.check(test, limits)
        sampling = self.sampling
        kind = cast(Kind, valid[0] if self.is_auto else self._inference or valid[0])
        has_workers = sampling.n_jobs not in (1, None)
        for name, is_given in (self._given | {"n_jobs": has_workers and kind != "exact"}).items():
            if is_given and kind not in _RANDOM and not (draws_anyway or self.is_auto):
                raise DesignError(
                    f"{name}= does not apply to inference={kind!r}, which draws nothing. "
                    "Leave it out, or pass inference='permutation' or 'wild'."
                )
        if self._may_draw_fewer and fit.n_values > _MANY_VALUES:
            sampling = replace(sampling, n_resamples=_FEWER_RESAMPLES)
        sampling = replace(sampling, enumerates=kind == "exact")
        may_permute = "permutation" in valid
        return NullDistribution(
            kind,
            sampling,
            fit,
            self.is_auto,
            may_permute,
            defers=self._defers,
            screened=self.screened,
        )
