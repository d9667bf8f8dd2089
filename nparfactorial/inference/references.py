"""The one place where a statistic becomes a p-value. No other file reads `inference`.

A `Plan` holds what the user asked for. It chooses a `Reference` within the limits of the method and
the data, and the reference answers each `Test`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from ..arrays import Floats, add_up, chunks
from ..errors import DesignError
from ..estimation.fit import Fit
from ..options import Inference, Limits, Seed, check_choice
from ..resampling.engine import Resampler, Sampling, Scheme, collect, count_hits

DEFAULT_RESAMPLES = 9999
_RANDOM = ("permutation", "wild")
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Test:
    """Statistics that are large against the hypothesis, and NaN where they have no variance."""

    observed: Floats
    approximate: Callable[[Floats], Floats]  # their upper tails in large samples
    resampler: Callable[[Scheme], Resampler[Floats]] | None = None  # yields [draws, statistics]
    variance_df: float = np.inf  # finite if the variance is estimated inside the cells
    way_out: str = ""  # of an exact distribution that is too large


def resamples(inference: Inference | None) -> bool:
    return inference not in (None, "asymptotic")


@dataclass(frozen=True)
class Reference:
    kind: Inference
    sampling: Sampling
    fit: Fit

    @property
    def resamples(self) -> bool:
        return resamples(self.kind)

    def pvalues(self, test: Test) -> Floats:
        undefined = np.isnan(test.observed)
        if undefined.all():
            return np.full(len(undefined), self.without_variance(test.variance_df))
        if not self.resamples:
            return test.approximate(test.observed)
        return np.where(undefined, np.nan, self._resampled(test))

    def without_variance(self, variance_df: float) -> float:
        """The p-value if nothing varies: every permutation then gives the same, so it is 1.

        A variance that is estimated inside the cells also vanishes where they differ completely.
        """
        tied = variance_df == np.inf or self.fit.codes.max() == 0
        return 1.0 if tied and self.kind in ("permutation", "exact") else np.nan

    def _resampled(self, test: Test) -> Floats:
        assert test.resampler is not None
        threshold = _lowered(test.observed)
        resampler = test.resampler("wild" if self.kind == "wild" else "permutation")
        # A draw without variance has no statistic; counting it errs on the safe side.
        hits = resampler.then(lambda drawn: ~(drawn < threshold), len(threshold))
        if self.kind == "exact" and (support := hits.support()):
            sums, chances = support
            parts = chunks(len(sums), hits.width)
            pvalues = add_up(chances[part] @ hits.finish(sums[part]) for part in parts)
            return np.where(pvalues > 1 - 1e-12, 1.0, np.maximum(pvalues, np.finfo(float).tiny))
        count, total = count_hits(hits, self.sampling, test.way_out)
        return count / total if self.kind == "exact" else (count + 1) / (total + 1)

    def errors(self, pvalues: Floats, name: str = "pvalue_se") -> dict[str, Floats]:
        """A column with the Monte Carlo standard error, where there is one."""
        error = np.sqrt(pvalues * (1 - pvalues) / self.sampling.n_resamples)
        return {name: error} if self.kind in _RANDOM else {}

    def with_draws(self, observed: Floats, resampler: Resampler[Floats]) -> Floats:
        """The observed row and then every draw's, for a test that combines p-values."""
        return np.concatenate([observed, collect(resampler, self.sampling, observed.size)])

    def pvalues_among(self, column: Floats, less: float = 0.0) -> Floats:
        """The p-value of every row of `with_draws`, less a fraction of one draw."""
        # An enumeration already holds the observed arrangement.
        ascending, order = np.sort(column[self.kind == "exact" :]), np.argsort(column)
        reaching = np.empty(len(column))
        reaching[order] = len(ascending) - np.searchsorted(ascending, _lowered(column[order]))
        return (reaching - less) / len(ascending)


def _lowered(statistics: Floats) -> Floats:
    return statistics - _TOLERANCE * np.maximum(abs(statistics), 1)


class Plan:
    def __init__(
        self,
        inference: Inference | None = None,
        n_resamples: int = DEFAULT_RESAMPLES,
        rng: Seed = None,
        n_jobs: int | None = 1,
    ) -> None:
        if inference is not None:
            check_choice("inference", inference, Inference)
        self._inference, self.sampling = inference, Sampling.of(n_resamples, rng, n_jobs)
        self._given = {"n_resamples": n_resamples != DEFAULT_RESAMPLES, "rng": rng is not None}

    def choose(self, test: str, fit: Fit, limits: Limits, draws_anyway: bool) -> Reference:
        """The reference that was asked for, or else the first that every limit leaves."""
        valid = [k for k in get_args(Inference) if all(k in left for left in limits.values())]
        kind = self._inference or valid[0]
        for circumstance, left in limits.items():
            if kind not in left:
                options = " or ".join(f"inference={k!r}" for k in (*valid[1:], valid[0]))
                refused = f"{test} {circumstance}".strip()
                raise DesignError(f"inference={kind!r} is not valid for {refused}. Use {options}.")
        has_workers = self.sampling.n_jobs not in (1, None)
        for name, is_given in (self._given | {"n_jobs": has_workers and kind != "exact"}).items():
            if is_given and kind not in _RANDOM and not draws_anyway:
                raise DesignError(
                    f"{name}= does not apply to inference={kind!r}, which draws nothing. "
                    "Leave it out, or pass inference='permutation' or 'wild'."
                )
        return Reference(kind, replace(self.sampling, enumerates=kind == "exact"), fit)
